"""The columns of the sheets Results, Conformity and Change."""

from collections.abc import Sequence

import numpy as np

from rigorvna.certificate.change import Change
from rigorvna.certificate.content import finding_verdict, judged_text
from rigorvna.certificate.listing import BEYOND, frequency_unit, is_lopsided
from rigorvna.certificate.terms import quantity_heading, verdict_words
from rigorvna.certificate.workbook.cells import (
    Cells,
    decimals_of,
    decimals_to_tell_apart,
    limit_cells,
    number_cells,
    text_cells,
)
from rigorvna.tables import rounding
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.scope import AT_CMC, OUTSIDE
from rigorvna.tables.statement import Column, Statement
from rigorvna.tables.tested import REPLACED
from rigorvna.uncertain import Array
from rigorvna.words import Words

# The keys of the words, in the order of SCOPE_WORDS and of TEST_WORDS.
_OF_SCOPE = "workbook.within", "workbook.cmc", "workbook.outside"
_OF_TRIALS = "workbook.validated", "workbook.replaced", "workbook.undecided"


def result_columns(words: Words, statement: Statement) -> list[Cells]:
    """Return a row for each listed frequency, parameter and quantity."""
    columns = statement.columns
    x = _by_frequency([column.stated for column in columns])
    cells = [
        *leading_columns(words, statement.frequency, columns, statement.interpolated),
        *_estimate_columns(words, x),
    ]
    if statement.findings:
        low, high, grades = (
            np.ravel(each, "F")
            for each in zip(*((c.limit_low, c.limit_high, c.grades) for c in columns), strict=True)
        )
        cells += [
            *_limit_columns(words, low, high),
            text_cells(words("columns.verdict"), verdict_words(words), grades),
        ]
    return cells + _remark_columns(words, x)


def conformity_columns(words: Words, statement: Statement) -> list[Cells]:
    """Return a row for each specification, at its worst point."""
    findings = statement.findings
    x = _by_frequency([found.stated for found in findings])
    specifications = [found.specification for found in findings]
    worst, margins = np.transpose([(found.frequency, found.margin) for found in findings])
    return [
        text_cells(words("columns.parameter"), [each.parameter for each in specifications]),
        text_cells(
            words("columns.quantity"),
            [quantity_heading(words, each.quantity) for each in specifications],
        ),
        *_limit_columns(words, *np.transpose([(each.low, each.high) for each in specifications])),
        text_cells(words("columns.judged"), [judged_text(words, found) for found in findings]),
        _frequency_column(words("columns.worst"), worst, statement.frequency[-1]),
        *_estimate_columns(words, x),
        number_cells(words("columns.margin"), margins, _value_decimals(x)),
        text_cells(words("columns.verdict"), [finding_verdict(words, found) for found in findings]),
        *_remark_columns(words, x),
    ]


def change_columns(words: Words, change: Change) -> list[Cells]:
    """Return a row for each change since the previous calibration."""
    x = _by_frequency([column.listed for column in change.columns])
    beyond = abs(x.value) > x.U + rounding.NEGLIGIBLE
    return [
        *leading_columns(words, change.frequency, change.columns),
        number_cells(words("columns.change"), x.value, decimals_of(x.U), {BEYOND: beyond}),
        number_cells("U", x.U, decimals_of(x.U)),
        number_cells("k", x.k, 2),
        text_cells(words("columns.beyond"), ("", words("workbook.yes")), beyond * 1),
    ]


def leading_columns(
    words: Words, frequency: Array, columns: Sequence[Column], interpolated: Array | None = None
) -> list[Cells]:
    """Return the frequency, the parameter and the quantity of each row."""
    count, each = len(columns), np.tile(np.arange(len(columns)), len(frequency))
    marked = None if interpolated is None else interpolated.repeat(count)
    return [
        _frequency_column("f", frequency.repeat(count), frequency[-1], marked),
        text_cells(words("columns.parameter"), [column.parameter for column in columns], each),
        text_cells(
            words("columns.quantity"),
            [quantity_heading(words, column.quantity) for column in columns],
            each,
        ),
    ]


def _by_frequency(columns: Sequence[Estimates]) -> Estimates:
    """Join the estimates of several quantities, so that those of one frequency stay together."""
    return Estimates(*(np.ravel(field, "F") for field in zip(*columns, strict=True)))


def _frequency_column(
    heading: str, frequency: Array, top: float, interpolated: Array | None = None
) -> Cells:
    """Return frequencies in the unit that the PDF has for the highest one, `top`."""
    unit, scale = frequency_unit(top)
    numbers, marks = frequency / scale, {} if interpolated is None else {"*": interpolated}
    return number_cells(f"{heading} / {unit}", numbers, decimals_to_tell_apart(numbers), marks)


def _estimate_columns(words: Words, x: Estimates) -> list[Cells]:
    """Return the value, its U and k, and the ends of its coverage interval."""
    places, u_places = _value_decimals(x), decimals_of(x.U)
    # A cell cannot round up or outwards as the PDF does, so it shows more digits instead.
    step = 10.0**-u_places
    u_places += 2 * ((x.U / step).round() * step < x.least * (1 - 1e-12))
    end_places = decimals_of(_rounding_steps(x)) + 1
    marks = {"‡": (x.scope == AT_CMC) & ~np.isnan(x.U), "†": is_lopsided(x)}
    return [
        number_cells(words("columns.value"), x.value, places, {"§": x.scope == OUTSIDE}),
        number_cells("U", x.U, u_places, marks),
        number_cells("k", x.k, 2),
        number_cells(words("columns.interval_from"), x.low, end_places),
        number_cells(words("columns.interval_to"), x.high, end_places, {"¶": x.tested == REPLACED}),
    ]


def _rounding_steps(x: Estimates) -> Array:
    """Return the uncertainty that sets the last digit of each interval, which is mostly U."""
    steps, odd = x.U.copy(), is_lopsided(x) & ~np.isnan(x.low)
    each = (a[odd].tolist() for a in (x.value, x.U, x.low, x.high))
    steps[odd] = list(map(rounding.rounding_step, *each))
    return steps


def _value_decimals(x: Estimates) -> Array:
    """Return the decimal places to which the PDF prints each value."""
    return decimals_of(np.where(np.isfinite(x.U), x.U, _rounding_steps(x)))


def _limit_columns(words: Words, low: Array, high: Array) -> list[Cells]:
    return [
        limit_cells(words("columns.lower_limit"), low),
        limit_cells(words("columns.upper_limit"), high),
    ]


def _remark_columns(words: Words, x: Estimates) -> list[Cells]:
    """Return the columns that say in words what the marks say, for a filter to find."""
    remarks = [
        text_cells(words("columns.scope"), ["", *map(words, _OF_SCOPE)], x.scope),
        text_cells(words("labels.monte_carlo"), ["", *map(words, _OF_TRIALS)], x.tested),
    ]
    return [cells for cells in remarks if cells.characters]
