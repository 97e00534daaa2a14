"""What a certificate says of Monte Carlo: where it tested, and which intervals it replaced."""

import numpy as np

from rigorvna.tables.statement import Statement
from rigorvna.tables.tested import REPLACED, UNDECIDED, UNTESTED
from rigorvna.uncertain import Array
from rigorvna.words import Words


def summary_text(words: Words, statement: Statement) -> str:
    """Say what the trials have tested and replaced, or return "" without any."""
    if (trials := statement.trials) is None:
        return ""
    listed = np.concatenate([column.listed.tested for column in statement.columns])
    sentences = [words("trials.tested", count=len(trials.frequency))]
    if count := int(np.count_nonzero(listed == REPLACED)):
        percent = words.figure(f"{100 * trials.probability:.4g} %")
        sentences.append(words("trials.refuted", count=count, probability=percent))
    else:
        sentences.append(words("trials.none_refuted"))
    if unlisted := len(_replaced_but_not_listed(statement)):
        sentences.append(words("trials.judged_only", count=unlisted))
    if count := int(np.count_nonzero(listed == UNDECIDED)):
        sentences.append(words("trials.undecided", count=count))
    if (listed == UNTESTED).any() or not np.isin(statement.sweep, trials.frequency).all():
        sentences.append(words("trials.elsewhere"))
    return words.sentences(sentences)


def _replaced_but_not_listed(statement: Statement) -> Array:
    """Return the frequencies at which only a verdict rests on a replaced interval."""
    sweep = statement.sweep
    marked = np.zeros(len(sweep), bool)
    for found in statement.findings:
        parameter, quantity = found.specification[:2]
        x = statement.whole_sweep(parameter, quantity)
        marked |= found.specification.covers(sweep) & (x.tested == REPLACED)
    return np.setdiff1d(sweep[marked], statement.frequency)


def marks_text(words: Words, frequency: Array, tested: Array) -> str:
    """Name all frequencies at which one quantity has the interval of the trials."""
    replaced = words.figures(words.hertz(f, 12) for f in frequency[tested == REPLACED].tolist())
    return words("trials.replaced_at", frequencies=replaced) if replaced else ""
