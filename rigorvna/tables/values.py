"""The table of values with their expanded uncertainty: `table`, and the format of that name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import isnan
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from rigorvna.errors import FigureError, RigorError, nearest
from rigorvna.formats import atomic, paths
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text.csv import encode_rows, text_cell
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import hertz
from rigorvna.notices import Notice, distinct, watching
from rigorvna.notices.record import only_doubts
from rigorvna.tables import request, rounding
from rigorvna.tables.conformity import VERDICTS, Specification
from rigorvna.tables.scope import SCOPE_WORDS
from rigorvna.tables.scope_file import read_scope
from rigorvna.tables.statement import Statement, make_statement, parameter_places
from rigorvna.tables.tested import TEST_WORDS
from rigorvna.uncertain import Array
from rigorvna.uncertain.array import warn_if_unreliable
from rigorvna.uncertain.printing import Printed, Printout

TableFrequencies: TypeAlias = (
    float | str | Sequence[float | str] | Array
)  # text has a unit: "1 GHz"
SpecificationKeys: TypeAlias = Mapping[str, str | float | Sequence[float | str] | Array | None]
DecisionRule: TypeAlias = Literal["simple", "guard-band", "non-binary"]

MOST_PRINTED = 60  # rows; chosen for legibility
_WORDS = (*VERDICTS, "")  # so that UNJUDGED, as an index, gives no word


class TableRow(NamedTuple):
    """One row of a result's table, and of NAME.table.csv. What that file leaves empty is None.

    Attributes
    ----------
    frequency_hz : float
        The frequency in Hz.
    parameter : str
        The name of the parameter, such as "S21".
    quantity : str
        The name of the quantity, such as "db". It sets the unit of the numbers.
    value : float
        The estimate.
    U : float or None
        `k` times the linear standard uncertainty, or the CMC if that is larger. None where the
        quantity has no derivative, and for the phase and the dB of a value that may be zero.
    k : float
        The coverage factor.
    low : float
        The lower end of the coverage interval.
    high : float
        The upper end of the coverage interval.
    limit_low : float or None
        The specified lower limit.
    limit_high : float or None
        The specified upper limit.
    verdict : str or None
        "pass", "conditional pass", "conditional fail" or "fail". None without a specification.
    """

    frequency_hz: float
    parameter: str
    quantity: str
    value: float
    U: float | None
    k: float
    low: float
    high: float
    limit_low: float | None
    limit_high: float | None
    verdict: str | None


class ResultTable(Printed):
    """Values with their expanded uncertainties and verdicts, as `table` returns them.

    It prints rounded, as a certificate would.

    Attributes
    ----------
    rows : list of TableRow
        The unrounded rows.
    verdict : str or None
        The worst verdict of all specifications.
    scope : list of str
        With `cmc`, how each row stands to the scope: "cmc", "within" or "outside".
    doubts : list of Notice
        The reasons not to rely on the table.
    """

    def __init__(self, statement: Statement, raised: Sequence[Notice]) -> None:
        assert statement.result is not None
        self._result, self._raised = statement.result, only_doubts(raised)
        self._statement = statement.with_unsuited()

    @property
    def doubts(self) -> list[Notice]:
        """The doubts of the result, and any that came up in making the table."""
        return list(distinct(self._result.doubts, self._raised))

    @property
    def rows(self) -> list[TableRow]:
        """The unrounded rows, ordered by frequency, then parameter, then quantity."""
        return list(rows_of(self._statement))

    @property
    def scope(self) -> list[str]:
        """For each row "cmc" where U was raised, "within" or "outside"; "" without a scope."""
        return scope_words(self._statement)

    @property
    def verdict(self) -> str | None:
        """The worst verdict at any swept point of any specification's band; None without one."""
        return self._statement.verdict or None

    def write(self, path: FilePath) -> None:
        """Write the rows as CSV, unrounded.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.csv`.
        """
        paths.require_suffix(path, ".csv")
        atomic.write_bytes(path, encode_table(self._statement))

    def _table(self) -> Printout:
        rows, cells = self.rows, []
        floors = np.transpose([x.listed.least for x in self._statement.columns]).ravel()
        stated = [column.stated for column in self._statement.columns]
        values = np.ravel([x.value for x in stated], "F")
        lows = np.ravel([x.low for x in stated], "F")
        for row, least, value, low, scope in zip(
            rows[:MOST_PRINTED], floors.tolist(), values, lows, self.scope, strict=False
        ):
            u = row.U and rounding.keep_above_floor(row.U, least)
            step = rounding.rounding_step(row.value, row.U, row.low, row.high)
            cells.append(
                [
                    *(hertz(row.frequency_hz, 12), row.parameter, row.quantity),
                    rounding.format_value_and_uncertainty(value, u or step)[0],
                    rounding.NONE if u is None else rounding.format_two_digits(u),
                    f"{row.k:.2f}",
                    rounding.NONE if isnan(low) else rounding.format_interval(low, row.high, step),
                    row.verdict or "",
                    *([scope] if scope else []),
                ]
            )
        verdict = self._statement.qualified_verdict
        title = self._result.name + (f": {verdict}" if verdict else "")
        if len(rows) > len(cells):
            title += f" (the first {len(cells)} of {len(rows)} rows)"
        header = "frequency parameter quantity value U k interval verdict".split()
        header += ["scope"] if self._statement.request.scope else []
        return header, [[x.replace(rounding.MINUS, "-") for x in row] for row in cells], title


def table(
    result: SParametersLike,
    *,
    frequencies: TableFrequencies | None = None,
    quantities: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    probability: float | None = None,
    k: float | None = None,
    interpolate: bool = False,
    specifications: SpecificationKeys | Sequence[SpecificationKeys] = (),
    decision_rule: DecisionRule | None = None,
    cmc: FilePath | None = None,
    ports: int | Sequence[int] | None = None,
) -> ResultTable:
    """Tabulate a result as a certificate states it: values, expanded uncertainties and verdicts.

    The arguments are the keys of a job's `[certificate]`. U is k times the linear standard
    uncertainty. `low` and `high` are those of `derive`, and verdicts rest on them.

    Parameters
    ----------
    result
        The S-parameters, with their uncertainty.
    frequencies
        The frequencies to list, in Hz or as text such as "1 GHz". By default, all.
    quantities
        Any of "magnitude", "phase_deg", "db", "real", "imag", "return_loss_db" and "vswr"; by
        default the first three. A mapping such as `{"S21": ["db"]}` chooses them for each
        parameter.
    probability
        What the intervals cover, from 0.6827 to below 1; by default 0.95.
    k
        A coverage factor from 1 to 20, in place of `probability`; by default none.
    interpolate
        Whether a frequency between two points of the sweep is interpolated. By default it is
        refused.
    specifications
        Limits to judge against; by default none. Each is a dict with the keys of a job's
        `[[specification]]`: `parameter`, `quantity`, `min` or `max` or both in the quantity's unit,
        and optionally `band` as `[low, high]` in Hz.
    decision_rule
        The rule of ILAC-G8, which specifications need. With "simple", a value within the limits
        passes. With "guard-band", its whole coverage interval must be within them. "non-binary"
        gives a conditional pass or fail where the interval holds a limit.
    cmc
        The CSV file of the laboratory's scope, with the columns `parameter`, `low_hz`, `high_hz`,
        `level`, `quantity` and `U`. No U is then below it, and the intervals and verdicts follow.
        By default there is none.
    ports
        The analyser's port at each port of the result, by which the scope's rows are chosen: 2 for
        a one-port on port 2, or `[2, 1]` for a two-port that was turned round. By default, those
        on which `correct` found the device. Any other result counts by its own port numbers.

    Returns
    -------
    ResultTable
        The rows, and the worst verdict.

    Examples
    --------
    >>> import rigorvna as rv
    >>> dut = rv.SParameters([1e9], rv.quantity([0.08 + 0j], 0.01))
    >>> rv.table(
    ...     dut,
    ...     k=2,
    ...     specifications=[{"parameter": "S11", "quantity": "vswr", "max": 1.2}],
    ...     decision_rule="non-binary",
    ... ).verdict
    'conditional pass'
    """
    data = as_sparameters(result)
    given: tuple[object, ...] = frequencies, interpolate, quantities, k, probability, decision_rule
    listed = [specifications] if isinstance(specifications, Mapping) else specifications
    limits = [parse_specification(keys) for keys in listed]
    wanted = request.read_request(dict(zip(request.KEYS, given, strict=True)), limits)
    request.check_parameters("quantities", wanted.by_parameter, parameter_places(data.labels))
    if cmc is not None:
        wanted = replace(wanted, scope=read_scope(cmc))
    wanted = replace(wanted, placements=placements_of(data, ports))
    with watching() as raised:
        warn_if_unreliable(data.s)
        statement = make_statement(data, wanted)
    return ResultTable(statement, raised)


def placements_of(
    data: SParameters, ports: int | Sequence[int] | None
) -> tuple[tuple[int, ...], ...]:
    """Return the analyser's port at each port of a result: as given, or as it was corrected."""
    known = tuple(x for x in origin_of(data).placements if len(x) == data.ports)
    return known if ports is None else (_parse_ports(ports, data.ports),)


def _parse_ports(ports: int | Sequence[int], count: int) -> tuple[int, ...]:
    """Validate the analyser's ports of a result that has `count` ports."""
    given = np.ravel(np.array(ports, object)).tolist()
    whole = all(isinstance(x, int | np.integer) and x is not True and x > 0 for x in given)
    if not (whole and len(given) == len(set(given)) == count):
        raise FigureError("ports", f"expected {count} different port number(s), not {ports!r}")
    return tuple(map(int, given))


def parse_specification(keys: object, named: tuple[str, str] | None = None) -> Specification:
    """Validate one specification that is given as a dict, perhaps of a `named` quantity."""
    if not isinstance(keys, Mapping):
        raise RigorError("a specification is a dict with parameter, quantity, and max or min")
    for key in keys.keys() - set(request.SPECIFICATION_KEYS):
        raise FigureError(str(key), f"unknown key{nearest(str(key), request.SPECIFICATION_KEYS)}")
    given = {key: x for key, x in keys.items() if x is not None}
    return request.read_limits(given, *named) if named else request.read_specification(given)


def _table_numbers(statement: Statement) -> Array:
    """Return the cells from `value` to `limit_high`, by frequency and column; NaN if empty."""
    # A program finds a number in every value and every end, also where U is not stated.
    numbers = np.array(
        [
            (*column.listed._replace(U=column.stated.U)[:5], column.limit_low, column.limit_high)
            for column in statement.columns
        ]
    ).transpose(2, 0, 1)
    limits = numbers[..., 5:]
    limits[np.isinf(limits)] = np.nan
    return np.ascontiguousarray(numbers)


def _table_grades(statement: Statement) -> Array:
    """Return the grade of each row, by frequency and column."""
    return np.transpose([column.grades for column in statement.columns])


def _table_scopes(statement: Statement) -> Array:
    """Return how each row stands to the scope, by frequency and column."""
    return np.transpose([column.listed.scope for column in statement.columns])


def scope_words(statement: Statement) -> list[str]:
    """Return the cell of each row in the column `scope`."""
    return [SCOPE_WORDS[mark] for mark in _table_scopes(statement).ravel().tolist()]


def trial_words(statement: Statement) -> list[str]:
    """Return the cell of each row in the column `monte_carlo`."""
    marks = np.transpose([column.listed.tested for column in statement.columns])
    return [TEST_WORDS[mark] for mark in marks.ravel().tolist()]


def column_names(statement: Statement) -> tuple[str, ...]:
    """Return the headings of a statement's table. A scope and Monte Carlo each add one."""
    names = (*TableRow._fields, "scope") if statement.request.scope else TableRow._fields
    return (*names, "monte_carlo") if statement.trials else names


def rows_of(statement: Statement) -> Iterator[TableRow]:
    """Yield the rows of a statement, by frequency, then parameter, then quantity."""
    arrays = statement.frequency, _table_numbers(statement), _table_grades(statement)
    for frequency, point, grades in zip(*(x.tolist() for x in arrays), strict=True):
        for column, numbers, grade in zip(statement.columns, point, grades, strict=True):
            cells = [None if isnan(x) else x for x in numbers]
            yield TableRow._make([frequency, *column[:2], *cells, _WORDS[grade] or None])


def encode_table(statement: Statement) -> bytes:
    """Encode a statement's rows as CSV. An interval without an end has inf or -inf there."""
    import orjson

    statement = statement.with_unsuited()
    numbers = _table_numbers(statement)
    # JSON has no infinity, so the largest number stands in for it while the digits are made.
    largest = np.finfo(float).max
    finite = np.clip(numbers, -largest, largest).reshape(-1, numbers.shape[2])
    text = orjson.dumps(finite, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"null", b"")
    if np.isinf(numbers).any():
        text = text.replace(orjson.dumps(float(largest)), b"inf")
    names = [f",{text_cell(x[0])},{text_cell(x[1])},".encode() for x in statement.columns]
    starts = orjson.dumps(statement.frequency.tolist())[1:-1].split(b",")
    scopes = [f",{word}" if word else "" for word in SCOPE_WORDS]
    ends = np.array([[f",{word}{x}".encode() for x in scopes] for word in _WORDS], object)
    cells = np.empty((*numbers.shape[:2], 5), object)
    cells[..., 0], cells[..., 1] = np.array(starts, object)[:, None], np.array(names, object)
    cells[..., 2] = np.array(text.split(b"],["), object).reshape(numbers.shape[:2])
    cells[..., 3] = ends[_table_grades(statement), _table_scopes(statement)]
    cells[..., 4] = b"\n"
    if statement.trials:
        words = [f",{word}\n".encode() for word in trial_words(statement)]
        cells[..., 4] = np.array(words, object).reshape(numbers.shape[:2])
    return encode_rows(column_names(statement), []) + b"".join(cells.ravel().tolist())
