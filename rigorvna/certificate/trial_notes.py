"""What a certificate says of Monte Carlo: where it tested, and which intervals it replaced."""

import numpy as np

from rigorvna.network.sweep import hertz
from rigorvna.tables.statement import Statement
from rigorvna.tables.tested import REPLACED, UNDECIDED, UNTESTED
from rigorvna.uncertain import Array

TESTED = (
    "Monte Carlo trials (JCGM 101, 7.9 and 8) have tested the linear coverage intervals at "
    "{count} frequencies."
)
NONE_REFUTED = "They refute none of the stated intervals."
REFUTED = (
    "They refute {count} of the stated intervals. Each of those is replaced by the "
    "probabilistically symmetric interval of the trials for a coverage probability of "
    "{percent} %, and verdicts rest on it. U, budgets and data files keep the linear uncertainty."
)
JUDGED_ONLY = (
    "At {count} frequencies that are judged but not listed, the interval of the trials replaces a "
    "refuted one too."
)
NOT_DECIDED = "They leave {count} of the stated intervals undecided, and those stay linear."
ELSEWHERE = "At any other frequency, the interval is the linear one."
REPLACED_AT = (
    "The interval is that of Monte Carlo trials, which refute the linear one, at {frequencies}."
)


def summary_text(statement: Statement) -> str:
    """Say what the trials have tested and replaced, or return "" without any."""
    if (trials := statement.trials) is None:
        return ""
    listed = np.concatenate([column.listed.tested for column in statement.columns])
    sentences = [TESTED.format(count=len(trials.frequency))]
    if count := np.count_nonzero(listed == REPLACED):
        percent = f"{100 * trials.probability:.4g}"
        sentences.append(REFUTED.format(count=count, percent=percent))
    else:
        sentences.append(NONE_REFUTED)
    if unlisted := len(_replaced_but_not_listed(statement)):
        sentences.append(JUDGED_ONLY.format(count=unlisted))
    if count := np.count_nonzero(listed == UNDECIDED):
        sentences.append(NOT_DECIDED.format(count=count))
    if (listed == UNTESTED).any() or not np.isin(statement.sweep, trials.frequency).all():
        sentences.append(ELSEWHERE)
    return " ".join(sentences)


def _replaced_but_not_listed(statement: Statement) -> Array:
    """Return the frequencies at which only a verdict rests on a replaced interval."""
    sweep = statement.sweep
    marked = np.zeros(len(sweep), bool)
    for found in statement.findings:
        parameter, quantity = found.specification[:2]
        x = statement.whole_sweep(parameter, quantity)
        marked |= found.specification.covers(sweep) & (x.tested == REPLACED)
    return np.setdiff1d(sweep[marked], statement.frequency)


def marks_text(frequency: Array, tested: Array) -> str:
    """Name all frequencies at which one quantity has the interval of the trials."""
    replaced = ", ".join(hertz(f, 12) for f in frequency[tested == REPLACED].tolist())
    return REPLACED_AT.format(frequencies=replaced) if replaced else ""
