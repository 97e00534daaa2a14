"""The columns of the sheets Results, Conformity and Change."""

from collections.abc import Sequence

import numpy as np

from rigorvna.certificate.change import Change
from rigorvna.certificate.content import judged_text
from rigorvna.certificate.listing import BEYOND, frequency_unit, is_lopsided
from rigorvna.certificate.workbook.cells import (
    Cells,
    decimals_of,
    decimals_to_tell_apart,
    limit_cells,
    number_cells,
    text_cells,
)
from rigorvna.tables import rounding
from rigorvna.tables.conformity import VERDICTS
from rigorvna.tables.quantities import Estimates, quantity_of
from rigorvna.tables.scope import AT_CMC, OUTSIDE, SCOPE_WORDS
from rigorvna.tables.statement import Column, Statement
from rigorvna.tables.tested import REPLACED, TEST_WORDS
from rigorvna.uncertain import Array


def result_columns(statement: Statement) -> list[Cells]:
    """Return a row for each listed frequency, parameter and quantity."""
    columns = statement.columns
    x = _by_frequency([column.stated for column in columns])
    cells = [
        *leading_columns(statement.frequency, columns, statement.interpolated),
        *_estimate_columns(x),
    ]
    if statement.findings:
        low, high, grades = (
            np.ravel(each, "F")
            for each in zip(*((c.limit_low, c.limit_high, c.grades) for c in columns), strict=True)
        )
        cells += [*_limit_columns(low, high), text_cells("Verdict", (*VERDICTS, ""), grades)]
    return cells + _remark_columns(x)


def conformity_columns(statement: Statement) -> list[Cells]:
    """Return a row for each specification, at its worst point."""
    findings = statement.findings
    x = _by_frequency([found.stated for found in findings])
    specifications = [found.specification for found in findings]
    worst, margins = np.transpose([(found.frequency, found.margin) for found in findings])
    return [
        text_cells("Parameter", [each.parameter for each in specifications]),
        text_cells("Quantity", [quantity_of(each.quantity).heading for each in specifications]),
        *_limit_columns(*np.transpose([(each.low, each.high) for each in specifications])),
        text_cells("Judged at", [judged_text(found) for found in findings]),
        _frequency_column("Worst point / {unit}", worst, statement.frequency[-1]),
        *_estimate_columns(x),
        number_cells("Least margin", margins, _value_decimals(x)),
        text_cells("Verdict", [found.qualified_verdict for found in findings]),
        *_remark_columns(x),
    ]


def change_columns(change: Change) -> list[Cells]:
    """Return a row for each change since the previous calibration."""
    x = _by_frequency([column.listed for column in change.columns])
    beyond = abs(x.value) > x.U + rounding.NEGLIGIBLE
    return [
        *leading_columns(change.frequency, change.columns),
        number_cells("Change", x.value, decimals_of(x.U), {BEYOND: beyond}),
        number_cells("U", x.U, decimals_of(x.U)),
        number_cells("k", x.k, 2),
        text_cells("Larger than U", ("", "yes"), beyond * 1),
    ]


def leading_columns(
    frequency: Array, columns: Sequence[Column], interpolated: Array | None = None
) -> list[Cells]:
    """Return the frequency, the parameter and the quantity of each row."""
    count, each = len(columns), np.tile(np.arange(len(columns)), len(frequency))
    marked = None if interpolated is None else interpolated.repeat(count)
    return [
        _frequency_column("f / {unit}", frequency.repeat(count), frequency[-1], marked),
        text_cells("Parameter", [column.parameter for column in columns], each),
        text_cells("Quantity", [quantity_of(column.quantity).heading for column in columns], each),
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
    return number_cells(heading.format(unit=unit), numbers, decimals_to_tell_apart(numbers), marks)


def _estimate_columns(x: Estimates) -> list[Cells]:
    """Return the value, its U and k, and the ends of its coverage interval."""
    places, u_places = _value_decimals(x), decimals_of(x.U)
    # A cell cannot round up or outwards as the PDF does, so it shows more digits instead.
    step = 10.0**-u_places
    u_places += 2 * ((x.U / step).round() * step < x.least * (1 - 1e-12))
    end_places = decimals_of(_rounding_steps(x)) + 1
    marks = {"‡": (x.scope == AT_CMC) & ~np.isnan(x.U), "†": is_lopsided(x)}
    return [
        number_cells("Value", x.value, places, {"§": x.scope == OUTSIDE}),
        number_cells("U", x.U, u_places, marks),
        number_cells("k", x.k, 2),
        number_cells("Interval from", x.low, end_places),
        number_cells("Interval to", x.high, end_places, {"¶": x.tested == REPLACED}),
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


def _limit_columns(low: Array, high: Array) -> list[Cells]:
    return [limit_cells("Lower limit", low), limit_cells("Upper limit", high)]


def _remark_columns(x: Estimates) -> list[Cells]:
    """Return the columns that say in words what the marks say, for a filter to find."""
    remarks = [
        text_cells("Scope", SCOPE_WORDS, x.scope),
        text_cells("Monte Carlo", TEST_WORDS, x.tested),
    ]
    return [cells for cells in remarks if cells.characters]
