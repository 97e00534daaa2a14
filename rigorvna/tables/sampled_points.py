"""At which points a statement needs Monte Carlo, and what a refutation means for the others.

A point that is not sampled keeps its linear interval. That is safe where the nearest samples
validate theirs, or find it too wide. Beside a sample whose interval was too narrow, it is in doubt.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rigorvna.tables import conformity
from rigorvna.tables.conformity import Finding
from rigorvna.tables.points import points_near_round_frequencies
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.statement import Statement
from rigorvna.tables.tested import REPLACED, UNTESTED
from rigorvna.uncertain import Array

# These are our own assumptions.
UNDERSTATED = 0.05  # of U, since rounding it down to two digits may take as much
ALLOWANCE = 2  # times the excess of a sampled neighbour, which an unsampled point may have
ALL_UP_TO = 30  # points of a sweep, as a printed table has it


class InDoubt(NamedTuple):
    """The unsampled points of one quantity that a refutation beside them puts in doubt."""

    parameter: str
    quantity: str
    points: Array  # a mark for each point of the sweep


def round_frequencies(sweep: Array, parameters: int) -> Array:
    """Return the frequencies that a printed table lists if none are named."""
    if len(sweep) <= ALL_UP_TO:
        return sweep
    return np.asarray(sweep[points_near_round_frequencies(sweep, 20 if parameters == 1 else 10)])


def first_frequencies(statement: Statement) -> Array:
    """Return the statement's own frequencies, and those nearest to a limit."""
    sweep, stated = statement.sweep, statement.frequency
    if statement.request.frequencies is None:
        stated = round_frequencies(sweep, len(statement.parameters))
    near = []
    for found in statement.findings:
        x, inside = _estimates_of(statement, found), found.specification.covers(sweep)
        limits = found.specification.limits(x.value)
        with np.errstate(all="ignore"):
            gaps = [abs(end - limit) for end in (x.low, x.high) for limit in limits]
            closeness = np.nan_to_num(np.fmin.reduce(gaps) / (x.high - x.low), nan=np.inf)
        near += [found.frequency, found.margin_frequency, sweep[inside][closeness[inside].argmin()]]
    return np.union1d(stated, near)


def deciding_points(statement: Statement) -> Array:
    """Mark the unsampled points on which a verdict rests, now that it no longer does on samples."""
    sweep = statement.sweep
    marked = np.zeros(len(sweep), bool)
    for found in statement.findings:
        if found.worst.tested[0] == UNTESTED:
            x = _estimates_of(statement, found)
            deciding = (_grades(statement, found, x) == found.grade) & (x.tested == UNTESTED)
            marked |= deciding if found.grade else sweep == found.frequency
    return marked


def points_in_doubt(linear: Statement, statement: Statement) -> Iterator[InDoubt]:
    """Yield the unsampled points that may be listed with too narrow an interval, or judged so.

    `linear` is the statement before any interval was replaced.
    """
    sweep = statement.sweep
    for before, column in zip(linear.columns, statement.columns, strict=True):
        old, x = (each.whole_sweep(*column[:2]) for each in (linear, statement))
        frequency = np.concatenate([sweep, statement.frequency])
        sampled = np.concatenate([x.tested, column.listed.tested]) != UNTESTED
        excess = np.concatenate([_excess(old, x), _excess(before.listed, column.listed)])
        # Near zero no linear interval is claimed, and the cautious one has its coverage.
        plain = ~np.concatenate([old.flagged, before.listed.flagged])
        beside, beside_plain = (
            np.where(x.tested == UNTESTED, of_neighbours(sweep, frequency[sampled], y[sampled]), 0)
            for y in (excess, excess * plain)
        )
        marked = np.isin(sweep, statement.frequency) & (beside_plain > UNDERSTATED) & ~x.flagged
        with np.errstate(invalid="ignore"):
            more = np.where(beside > 0, ALLOWANCE * beside * (x.high - x.low) / 2, 0)
            wider = x._replace(low=x.low - more, high=x.high + more)
        for found in statement.findings:
            if found.specification[:2] == column[:2]:
                marked |= _grades(statement, found, wider) > found.grade
        if marked.any():
            yield InDoubt(column.parameter, column.quantity, marked)


def of_neighbours(sweep: Array, frequency: Array, figures: Array) -> Array:
    """Return at each point the larger figure of the samples on its two sides, or its own."""
    frequency, first = np.unique(frequency, return_index=True)
    below, above = np.searchsorted(frequency, sweep, "right") - 1, np.searchsorted(frequency, sweep)
    return np.asarray(np.maximum(*(figures[first].take(k, mode="clip") for k in (below, above))))


def _excess(old: Estimates, new: Estimates) -> Array:
    """Return by how much each replaced interval reaches beyond the old one, in its half widths."""
    with np.errstate(all="ignore"):
        excess = np.fmax(old.low - new.low, new.high - old.high) / ((old.high - old.low) / 2)
    return np.where((new.tested == REPLACED) & (excess > 0), excess, 0)


def _estimates_of(statement: Statement, found: Finding) -> Estimates:
    """Return the quantity that a specification limits, on the whole sweep."""
    parameter, quantity = found.specification[:2]
    return statement.whole_sweep(parameter, quantity)


def _grades(statement: Statement, found: Finding, x: Estimates) -> Array:
    """Return the grade of each point of the sweep against one specification."""
    limits = found.specification.limits(x.value)
    grades = conformity.grade_points(x, *limits, statement.request.rule)
    inside = found.specification.covers(statement.sweep)
    return np.where(inside, grades, conformity.UNJUDGED)
