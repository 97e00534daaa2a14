"""What a certificate says of the laboratory's scope: where U is the CMC, and what lies outside."""

from collections.abc import Iterator

import numpy as np

from rigorvna.network.sweep import hertz
from rigorvna.tables.quantities import quantity_of
from rigorvna.tables.request import Request
from rigorvna.tables.scope import AT_CMC, OUTSIDE, SCOPE_K
from rigorvna.tables.statement import Statement
from rigorvna.uncertain import Array

MOST_RANGES = 8  # in a note; chosen for legibility


def floor_text(request: Request) -> str:
    """Return the sentences that a scope adds to the words on the uncertainty."""
    if not request.scope:
        return ""
    factor = request.scope_factor
    scaled = f", times {factor:.4g} as it is stated for k = {SCOPE_K:g}" if factor > 1 else ""
    return (
        " Where that U is below the laboratory's calibration and measurement capability (CMC), "
        f"the CMC is stated instead{scaled}, and intervals and verdicts rest on it. Budgets and "
        "data files keep the evaluated uncertainty."
    )


def summary_text(statement: Statement) -> str:
    """Say how many values have the CMC as their U, and how many lie outside the scope."""
    if not statement.request.scope:
        return ""
    marks = np.array([column.listed.scope for column in statement.columns])
    raised, outside = (np.count_nonzero(marks == mark) for mark in (AT_CMC, OUTSIDE))
    text = f"U is the CMC for {raised or 'none'} of the {marks.size} stated values. "
    if outside:
        text += f"Outside the laboratory's scope, and marked so: {outside} of them."
    else:
        text += "All of them are within the laboratory's scope."
    if any(found.outside_scope for found in statement.findings):
        text += " The verdict also rests on values outside the scope."
    return text


def outside_by_parameter(statement: Statement) -> Iterator[tuple[str, str]]:
    """Yield each parameter with those of its quantities and frequencies that are outside the scope.

    The whole sweep counts, since plots and verdicts cover it.
    """
    if not statement.request.scope:
        return
    both = np.concatenate([statement.sweep, statement.frequency])
    frequency, first = np.unique(both, return_index=True)
    found: dict[tuple[str, str], list[str]] = {}
    for parameter, quantity, listed, *_ in statement.columns:
        swept = statement.whole_sweep(parameter, quantity)
        if (outside := np.concatenate([swept.scope, listed.scope])[first] == OUTSIDE).any():
            where = ranges_text(frequency, outside, MOST_RANGES)
            found.setdefault((parameter, where), []).append(quantity_of(quantity).heading)
    for (parameter, where), headings in found.items():
        yield parameter, f"({', '.join(headings)}) at {where}"


def marks_text(frequency: Array, scope: Array) -> str:
    """Name all frequencies at which one quantity's U is the CMC, or it is outside the scope."""
    sentences = {AT_CMC: "The uncertainty is the CMC", OUTSIDE: "Outside the laboratory's scope"}
    return " ".join(
        f"{words} at {ranges_text(frequency, scope == mark, len(frequency))}."
        for mark, words in sentences.items()
        if (scope == mark).any()
    )


def marked_runs(marked: Array) -> Array:
    """Return the first and the last index of each run of marked points, a row for each."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return np.asarray(edges.reshape(-1, 2) - [0, 1])


def ranges_text(frequency: Array, marked: Array, most: int) -> str:
    """Name the runs of marked frequencies, or their number and span if they are too many."""
    if len(runs := frequency[marked_runs(marked)]) > most:
        ends = hertz(runs[0, 0], 12), hertz(runs[-1, 1], 12)
        return f"{np.count_nonzero(marked)} frequencies between {ends[0]} and {ends[1]}"
    return ", ".join(" to ".join(dict.fromkeys(hertz(f, 12) for f in run)) for run in runs.tolist())
