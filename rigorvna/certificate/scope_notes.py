"""What a certificate says of the laboratory's scope: where U is the CMC, and what lies outside."""

from collections.abc import Iterator

import numpy as np

from rigorvna.certificate.terms import quantity_heading
from rigorvna.tables.request import Request
from rigorvna.tables.scope import AT_CMC, OUTSIDE, SCOPE_K
from rigorvna.tables.statement import Statement
from rigorvna.uncertain import Array
from rigorvna.words import Words

MOST_RANGES = 8  # in a note; chosen for legibility


def floor_text(words: Words, request: Request) -> str:
    """Return the sentences that a scope adds to the words on the uncertainty."""
    if not request.scope:
        return ""
    floor = words("scope.floor")
    if (factor := request.scope_factor) > 1:
        times, k = words.figure(f"{factor:.4g}"), words.figure(f"{SCOPE_K:g}")
        floor = words("scope.scaled_floor", factor=times, k=k)
    return words.sentences([floor, words("scope.evaluated")])


def summary_text(words: Words, statement: Statement) -> str:
    """Say how many values have the CMC as their U, and how many lie outside the scope."""
    if not statement.request.scope:
        return ""
    marks = np.array([column.listed.scope for column in statement.columns])
    raised, outside = (int(np.count_nonzero(marks == mark)) for mark in (AT_CMC, OUTSIDE))
    sentences = [
        words("scope.raised" if raised else "scope.none_raised", count=raised, total=marks.size),
        words("scope.some_outside" if outside else "scope.all_within", count=outside),
    ]
    if any(found.outside_scope for found in statement.findings):
        sentences.append(words("scope.verdict_outside"))
    return words.sentences(sentences)


def outside_notes(words: Words, statement: Statement) -> Iterator[str]:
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
            where = ranges_text(words, frequency, outside, MOST_RANGES)
            found.setdefault((parameter, where), []).append(quantity_heading(words, quantity))
    for (parameter, where), headings in found.items():
        yield words(
            "scope.outside", parameter=parameter, quantities=words.names(headings), bands=where
        )


def marks_text(words: Words, frequency: Array, scope: Array) -> str:
    """Name all frequencies at which one quantity's U is the CMC, or it is outside the scope."""
    return words.sentences(
        words(key, bands=ranges_text(words, frequency, scope == mark, len(frequency)))
        for mark, key in ((AT_CMC, "scope.cmc_at"), (OUTSIDE, "scope.outside_at"))
        if (scope == mark).any()
    )


def marked_runs(marked: Array) -> Array:
    """Return the first and the last index of each run of marked points, a row for each."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return np.asarray(edges.reshape(-1, 2) - [0, 1])


def ranges_text(words: Words, frequency: Array, marked: Array, most: int) -> str:
    """Name the runs of marked frequencies, or their number and span if they are too many."""
    if len(runs := frequency[marked_runs(marked)]) > most:
        low, high = words.hertz(runs[0, 0], 12), words.hertz(runs[-1, 1], 12)
        return words("forms.scattered", count=int(np.count_nonzero(marked)), low=low, high=high)
    ends = ((words.hertz(low, 12), words.hertz(high, 12)) for low, high in runs.tolist())
    return words.figures(words.range_or_one(*x) for x in ends)
