"""The tables of a printed certificate, rounded and set as text."""

from collections.abc import Iterator, Sequence
from math import isfinite, isnan
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np

from rigorvna.certificate.change import Change
from rigorvna.certificate.content import finding_verdict, judged_text, limits_text
from rigorvna.certificate.terms import quantity_heading, subject_text, verdict_words
from rigorvna.certificate.text import width_of
from rigorvna.network.sweep import hertz
from rigorvna.tables import rounding
from rigorvna.tables.conformity import UNJUDGED
from rigorvna.tables.points import points_near_round_frequencies
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.scope import AT_CMC, OUTSIDE
from rigorvna.tables.statement import Column, Statement
from rigorvna.tables.tested import REPLACED
from rigorvna.uncertain import Array
from rigorvna.words import Words

WIDTH = 108  # characters in a line of a table
GAP = 2  # characters between its columns
ALL_UP_TO = 30  # points
# Our assumption, as a part of U: an interval that ends farther from value ± U is printed too.
LOPSIDED = 0.1
# The key of each mark's footnote.
MARKS = {
    "†": "marks.not_linear",
    "*": "marks.interpolated",
    "‡": "marks.cmc",
    "§": "marks.outside",
    "¶": "marks.trials",
}
BEYOND, BEYOND_NOTE = "!", "marks.beyond"
_Columns: TypeAlias = list[tuple[str, list[str]]]  # each with its heading


class Group(TypedDict):
    """A heading that spans several columns of a table."""

    title: str
    span: int


class Listing(TypedDict):
    """One printed table, as the template gets it.

    The cells of a column are padded to one width, with their decimal points in line.
    """

    caption: str
    groups: list[Group]
    header: list[str]
    rows: list[list[str]]


class _Block(NamedTuple):
    """The columns of one quantity, which stay together in a table."""

    title: str
    columns: _Columns

    @property
    def width(self) -> int:
        return sum(width_of(cells[0]) + GAP for _, cells in self.columns)


def printed_points(statement: Statement) -> Array:
    """Return the indices of the frequencies to print: all if asked for or few, else round ones."""
    if statement.request.frequencies_given or len(statement.frequency) <= ALL_UP_TO:
        return np.arange(len(statement.frequency))
    return points_near_round_frequencies(
        statement.frequency, 20 if len(statement.parameters) == 1 else 10
    )


def frequency_unit(top: float) -> tuple[str, float]:
    """Return the unit that suits a highest frequency, and its size in hertz."""
    unit = hertz(top).split()[1]
    return unit, 1e3 ** ["Hz", "kHz", "MHz", "GHz", "THz"].index(unit)


def listings(words: Words, statement: Statement, points: Array) -> Iterator[Listing]:
    """Yield each parameter's tables, with as many quantities side by side as a line holds."""
    first = _frequency_block(words, statement.frequency[points], statement.interpolated[points])
    for parameter in statement.parameters:
        columns = [column for column in statement.columns if column.parameter == parameter]
        if not statement.request.quantities_given:  # a narrow pass band may miss every row
            columns = [x for x in columns if _says_something(x, points)]
        k = _common_factor(words, columns, points, statement.request.k)
        blocks = [_quantity_block(words, column, points, one_factor=bool(k)) for column in columns]
        yield from _fill_lines(f"{parameter} (k = {k})" if k else parameter, first, blocks)


def change_listings(words: Words, change: Change, statement: Statement) -> Iterator[Listing]:
    """Yield each parameter's tables of the change, at the frequencies of the results if it can."""
    if not change.columns:
        return
    printed = statement.frequency[printed_points(statement)]
    points = np.flatnonzero(np.isin(change.frequency, printed))
    if len(points) < min(len(printed), len(change.frequency)) / 2:
        points = points_near_round_frequencies(change.frequency, 10)
    first = _frequency_block(words, change.frequency[points], np.zeros(len(points), bool))
    for parameter in dict.fromkeys(column.parameter for column in change.columns):
        columns = [column for column in change.columns if column.parameter == parameter]
        k = _common_factor(words, columns, points, statement.request.k)
        caption = words("change.caption", parameter=parameter)
        blocks = [_change_block(words, column, points, one_factor=bool(k)) for column in columns]
        yield from _fill_lines(f"{caption} (k = {k})" if k else caption, first, blocks)


def _says_something(column: Column, points: Array) -> bool:
    """Say whether a column has a value or a verdict at any of these points."""
    judged = column.grades[points] != UNJUDGED
    return bool((judged | ~np.isnan(column.stated.value[points])).any())


def _frequency_block(words: Words, frequency: Array, interpolated: Array) -> _Block:
    """Return the first column of a table."""
    unit, scale = frequency_unit(frequency[-1])
    cells = _align_decimal_points(
        words, [words.figure(f"{f:.12g}") for f in (frequency / scale).tolist()]
    )
    return _pad_block("", [(f"f / {unit}", _append_marks(cells, interpolated.tolist(), "*"))])


def _common_factor(
    words: Words, columns: Sequence[Column], points: Array, stated: float | None
) -> str:
    """Return the coverage factor of all these values as text, or "" if they have several."""
    if stated:
        return words.figure(f"{stated:g}")
    every = np.array([column.listed.k[points] for column in columns])
    factors = {f"{k:.2f}" for k in (every.min(), every.max())}
    return words.figure(factors.pop()) if len(factors) == 1 else ""


def _fill_lines(caption: str, first: _Block, others: Sequence[_Block]) -> Iterator[Listing]:
    """Yield tables that start with one block, and go on with as many others as a line holds."""
    blocks = [first]
    for block in others:
        if len(blocks) > 1 and sum(x.width for x in (*blocks, block)) > WIDTH:
            yield _join_blocks(caption, blocks)
            blocks = [first]
        blocks.append(block)
    yield _join_blocks(caption, blocks)


def _change_block(words: Words, column: Column, points: Array, *, one_factor: bool) -> _Block:
    """Return the columns of one quantity's change, with a mark where that is beyond its U."""
    x = column.listed.at(points)
    values, expanded, _ = zip(*round_figures(words, x, [False] * len(points)), strict=True)
    beyond = (abs(x.value) > x.U + rounding.NEGLIGIBLE).tolist()
    marked = _append_marks(_align_decimal_points(words, values), beyond, BEYOND)
    columns = [(words("columns.change"), marked), ("U", _align_decimal_points(words, expanded))]
    if not one_factor:
        columns.append(("k", _factor_cells(words, x)))
    return _pad_block(quantity_heading(words, column.quantity), columns)


def _factor_cells(words: Words, x: Estimates) -> list[str]:
    return _align_decimal_points(words, [words.figure(f"{k:.2f}") for k in x.k.tolist()])


def _join_blocks(caption: str, blocks: Sequence[_Block]) -> Listing:
    """Put blocks of columns side by side as one table."""
    columns = [cells for block in blocks for _, cells in block.columns]
    return {
        "caption": caption,
        "groups": [{"title": block.title, "span": len(block.columns)} for block in blocks],
        "header": [heading for block in blocks for heading, _ in block.columns],
        "rows": [list(row) for row in zip(*columns, strict=True)],
    }


def is_lopsided(x: Estimates) -> Array:
    """Mark the points at which value ± U does not describe the coverage interval."""
    with np.errstate(invalid="ignore"):
        apart = np.maximum(abs(x.high - x.value - x.U), abs(x.value - x.low - x.U))
        return np.asarray(x.flagged | ~(apart <= LOPSIDED * x.U + rounding.NEGLIGIBLE))


def round_figures(
    words: Words, x: Estimates, intervals: Sequence[bool]
) -> Iterator[tuple[str, ...]]:
    """Yield each point's rounded value, its U and, where it is wanted, its interval."""
    each = (a.tolist() for a in (x.value, x.U, x.low, x.high, x.least))
    for value, unrounded, low, high, least, wanted in zip(*each, intervals, strict=True):
        u = rounding.keep_above_floor(unrounded, least)
        if isnan(low):
            yield rounding.NONE, rounding.NONE, rounding.NONE
        elif wanted:
            step = rounding.rounding_step(value, u, low, high)
            shown = rounding.format_value_and_uncertainty(value, u if isfinite(u) else step)[0]
            ends = [words.figure(end) for end in rounding.interval_ends(low, high, step)]
            interval = words.range(*ends) if ends else rounding.NONE
            yield words.figure(shown), words.figure(rounding.format_two_digits(u)), interval
        else:
            yield *map(words.figure, rounding.format_value_and_uncertainty(value, u)), ""


def _quantity_block(words: Words, column: Column, points: Array, *, one_factor: bool) -> _Block:
    """Return the columns of one quantity: value and U, and any k, interval, limits and verdict."""
    x = column.stated.at(points)
    lopsided = is_lopsided(x).tolist()
    values, expanded, intervals = zip(*round_figures(words, x, lopsided), strict=True)
    marked = _append_marks(_align_decimal_points(words, expanded), is_cmc(x, expanded), "‡")
    aligned, outside = _align_decimal_points(words, values), (x.scope == OUTSIDE).tolist()
    columns = [
        (words("columns.value"), _append_marks(aligned, outside, "§")),
        ("U", _append_marks(marked, lopsided, "†")),
    ]
    if not one_factor:
        columns.append(("k", _factor_cells(words, x)))
    if any(lopsided):
        replaced = (x.tested == REPLACED).tolist()
        columns.append((words("columns.interval"), _append_marks(list(intervals), replaced, "¶")))
    if ((grades := column.grades[points]) != UNJUDGED).any():
        limits = np.transpose([column.limit_low[points], column.limit_high[points]]).tolist()
        verdicts = verdict_words(words)
        columns.append((words("columns.limits"), [limits_text(words, *ends) for ends in limits]))
        columns.append((words("columns.verdict"), [verdicts[grade] for grade in grades.tolist()]))
    return _pad_block(quantity_heading(words, column.quantity), columns)


def is_cmc(x: Estimates, printed: Sequence[str]) -> list[bool]:
    """Mark the points whose U is printed, and is the CMC."""
    return [a == AT_CMC and u != rounding.NONE for a, u in zip(x.scope, printed, strict=True)]


def _pad_block(title: str, columns: _Columns) -> _Block:
    """Centre the cells of each column in one width.

    Each column is as wide as its heading at least, and all together as wide as the title.
    """
    least = (width_of(title) - GAP * (len(columns) - 1)) // len(columns)
    padded = []
    for heading, cells in columns:
        width = max(least, width_of(heading), *map(width_of, cells))
        padded.append((heading, [x.center(width - width_of(x) + len(x)) for x in cells]))
    return _Block(title, padded)


def _align_decimal_points(words: Words, cells: Sequence[str]) -> list[str]:
    sign = words("language.decimal")
    parts = [cell.partition(sign) for cell in cells]
    left, right = max(len(p[0]) for p in parts), max(len(p[1] + p[2]) for p in parts)
    return [whole.rjust(left) + (point + rest).ljust(right) for whole, point, rest in parts]


def _append_marks(cells: list[str], marked: Sequence[bool], mark: str) -> list[str]:
    """Put a footnote's mark behind the chosen cells, and keep all of one width."""
    if not any(marked):
        return cells
    return [
        (cell.rstrip() + (mark if is_marked else "")).ljust(len(cell) + 1)
        for cell, is_marked in zip(cells, marked, strict=True)
    ]


def findings(words: Words, statement: Statement) -> Iterator[dict[str, str]]:
    """Yield the row of each specification at its worst point, which need not be a listed one."""
    for found in statement.findings:
        specification = found.specification
        ((value, u, interval),) = round_figures(words, found.stated, [True])
        if found.worst.scope[0] == OUTSIDE:
            value += "§"
        if is_cmc(found.worst, [u])[0]:
            u += "‡"
        if found.worst.tested[0] == REPLACED:
            interval += "¶"
        yield {
            "subject": subject_text(words, *specification[:2]),
            "limits": limits_text(words, specification.low, specification.high),
            "judged": judged_text(words, found),
            "frequency": words.hertz(found.frequency, 12),
            "value": value,
            "U": f"{u}†" if is_lopsided(found.worst)[0] else u,
            "interval": interval,
            "verdict": finding_verdict(words, found),
        }
