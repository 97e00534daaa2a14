"""A table whose columns are named as in `names`: values in any form, perhaps with uncertainties."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import body, names, preamble, traces
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.names import Column, Part
from rigorvna.formats.text.parameters import FREQUENCY_UNITS, from_pairs, in_hertz
from rigorvna.formats.text.table import HIGHEST_FREQUENCY, Table, validate_and_sort
from rigorvna.formats.text.traces import Trace, TraceValues
from rigorvna.notices import warn

Reals: TypeAlias = NDArray[np.float64]
Parts: TypeAlias = dict[Part, Reals]

# What an analyser derives from a trace, which nobody will miss.
_DERIVED = re.compile(
    r"(?i)^(?!ref(?:erence)?\b|system|port (?:\d+ )?imp).*"
    r"(?:swr|delay|resistance|reactance|impedance|capacitance|inductance|quality)"
)
_EXPLICIT = re.compile(r"(?i)lin|deg|[^\x00-\x7f]|\?")  # a degree sign may be garbled


class Layout(NamedTuple):
    """What a header says of each column. `kinds` are as in `body.parse_numbers`."""

    kinds: list[str]
    columns: dict[int, Column]  # by their place among the numbers
    unknown: list[str]
    implied: dict[int, str]  # the names that are linear, or in degrees, without saying so


def parse_layout(header: Sequence[str], where: str) -> Layout:
    """Work out from their names what the columns hold. Exactly one must be the frequency."""
    found, remarks, count = Layout([], {}, [], {}), 0, 0
    for name in header:
        if axis := names.parse_axis(name):
            swept, unit = axis
            if swept in ("power", "time", "trigger") or unit not in ("", *FREQUENCY_UNITS):
                found.unknown.append(name)
                found.kinds.append("")
            else:
                found.kinds.append(f"frequency {unit}".strip())
                count += 1
        elif column := names.parse_column(name):
            if column.parts[1:] and not count:
                raise FileError(
                    f"{where}: {excerpt(name)} stands for two columns, which were moved, so "
                    "their order is in doubt"
                )
            for part in column.parts:
                position = len(found.kinds) - remarks
                found.columns[position] = column._replace(parts=(part,))
                if part in ("mag", "deg") and not _EXPLICIT.search(name):
                    found.implied[position] = name
                found.kinds.append("")
        elif not name or re.fullmatch(body.REMARKS, name, re.IGNORECASE):
            found.kinds.append("remark")
            remarks += 1
        elif re.search(r"(?i)\bu(?:\(|s\d|nc)", name):
            raise FileError(f"{where}: the uncertainty in {excerpt(name)} is of an unknown kind")
        else:
            found.unknown.append(name)
            found.kinds.append("")
    if count != 1:
        swept = next(filter(names.parse_axis, header), header[0])
        cause = (
            "it has several columns of frequency" if count else f"it is swept over {excerpt(swept)}"
        )
        raise FileError(f"{where}: {cause}; only one sweep over frequency can be read")
    return found


def rival_traces(found: Layout) -> list[str]:
    """List the names of the traces, if two of them show the same parameter."""
    owners: dict[Trace, set[str]] = {}
    for column in _live_columns(found).values():
        owners.setdefault(column.trace, set()).add(column.owner)
    if all(len(own) == 1 for own in owners.values()):
        return []
    return list(dict.fromkeys(column.owner for column in found.columns.values()))


def _live_columns(found: Layout) -> dict[int, Column]:
    """Return the columns without the memory traces, unless there are no others."""
    live = {k: c for k, c in found.columns.items() if not re.match(r"(?i)mem\d", c.owner)}
    return live or found.columns


def read(
    found: Layout,
    header: str,
    block: str,
    line: int,
    path: FilePath,
    above: preamble.Preamble,
    *,
    owner: str | None = None,
    coverage_factor: float = 1.0,
) -> Table:
    """Read the rows below a header as a table of S-parameters.

    `block` starts on the line after `line`. An `owner` picks the trace of that name alone.
    """
    where = place(path, line)
    columns = {k: c for k, c in found.columns.items() if c.owner == owner} or _live_columns(found)
    if any(column.trace.kind == "s" for column in columns.values()):
        columns = {k: c for k, c in columns.items() if c.trace.kind == "s"}
    columns = {k: c for k, c in columns.items() if c.trace.kind != "switch"} or columns
    _check_parts(list(columns.values()), where)
    _check_implied(found, columns, above, path, where)
    preamble.check_form(above, {c.parts[0] for c in columns.values() if not c.uncertainty}, where)
    for position, column in columns.items():
        if above.form in ("ma", "db") and column.parts == ("magnitude",) and not column.uncertainty:
            columns[position] = column._replace(parts=("db",) if above.form == "db" else ("mag",))
    numbers = body.parse_numbers(block, line + 1, header, found.kinds, path)
    kinds = [kind for kind in found.kinds if kind != "remark"]
    data, lines = numbers.rows(len(kinds), path), numbers.lines
    if not len(data):
        raise FileError(f"{where}: no data rows follow the header")
    limits.check_points(len(data), path)
    if unknown := [excerpt(name) for name in found.unknown if not _DERIVED.search(name)]:
        warn(
            "file_ambiguous",
            f"{where}: these columns are not understood, and are not read: "
            + ", ".join(unknown[:8]),
        )

    swept, unit = body.frequency_column(kinds)
    frequency = data[:, swept]
    is_nist = not (unit or above.units) and re.search(r"(?i)re[ab]\d+_d\d", header)
    if is_nist:
        preamble.warn_of_other_frequency_unit(above, "ghz", path)
        frequency = gigahertz_to_hertz(frequency, path)
    else:
        frequency = preamble.frequencies_in_hertz(frequency, unit, above, path)
    stated: tuple[dict[Trace, Parts], dict[Trace, Parts]] = {}, {}
    for position, column in columns.items():
        parts = stated[column.uncertainty].setdefault(column.trace, {})
        first = parts.setdefault(column.parts[0], data[:, position])
        if not np.array_equal(first, data[:, position], equal_nan=True):
            raise FileError(f"{where}: two columns give different values for {column.trace}")
    values = {
        trace: _complex_values(trace, parts, path, lines) for trace, parts in stated[0].items()
    }
    table = traces.table_of(frequency, values, path)
    if stated[1]:
        covariance = _covariance(values, stated[1], path, lines) / coverage_factor**2
        table = replace(table, covariance=covariance)
    return validate_and_sort(preamble.apply_stated_impedance(table, above, path), path, lines)


def _check_implied(
    found: Layout, columns: dict[int, Column], above: preamble.Preamble, path: FilePath, where: str
) -> None:
    """Refuse or doubt a magnitude or phase with no unit, if something suggests dB or radians."""
    values = {(c.trace, c.parts[0]) for c in columns.values() if not c.uncertainty}
    assumed: dict[str, str] = {}  # the first name that is taken as not in dB, and as not in rad
    for position in sorted(found.implied.keys() & columns.keys()):
        column = columns[position]
        usual, other = ("linear", "dB") if column.parts == ("mag",) else ("deg", "rad")
        if other.lower() in above.parts:
            cause = "a line above the table"
        elif column.uncertainty and (column.trace, other.lower()) in values:
            cause = "the column of its value"
        else:
            assumed.setdefault(other.lower(), found.implied[position])
            continue
        raise FileError(
            f"{where}: {excerpt(found.implied[position])} has no unit, and {cause} says {other}; "
            f"add ({other}) or ({usual}) to its name"
        )
    for unit, name in assumed.items():
        preamble.warn_of_part_unit(above, unit, name, path)


def with_units(header: Sequence[str], units: Sequence[str], where: str) -> list[str]:
    """Complete each name with the unit that stands below it in a row of units."""
    columns = [names.parse_column(name) for name in header]
    owners = [k for k, c in enumerate(columns) for _ in (c.parts if c else [None])]
    completed = list(header)
    for k, unit in zip(owners, units, strict=True):
        completed[k] = _with_unit(completed[k], unit, where)
    return completed


def _with_unit(name: str, unit: str, where: str) -> str:
    """Add a unit to a column's name, and refuse one that contradicts it."""
    both, column, axis = f"{name} ({unit})", names.parse_column(name), names.parse_axis(name)
    if unit in FREQUENCY_UNITS:
        if axis and axis[1] not in ("", unit):
            raise FileError(f"{where}: the row of units contradicts {excerpt(name)}")
        return f"{axis[0]} ({unit})" if axis else name
    if unit not in body.PART_UNITS or not (column or axis):
        return name
    if column and len(column.parts) == 1 and names.parse_column(both):
        return both
    if column and (unit in column.parts or (unit == "lin" and column.parts[0] in ("re", "im"))):
        return name
    raise FileError(f"{where}: the unit {excerpt(unit)} does not suit {excerpt(name)}")


def gigahertz_to_hertz(frequency: Reals, path: FilePath) -> Reals:
    """Convert the frequencies of NIST's files, which state no unit, and refuse absurd ones."""
    if frequency.max(initial=0) > HIGHEST_FREQUENCY / FREQUENCY_UNITS["ghz"]:
        raise FileError(
            f"{path}: such a file is in GHz, and {frequency.max():g} GHz is absurd; state the unit"
        )
    return in_hertz(frequency, "ghz")


def _complete_pair(parts: Sequence[Part]) -> tuple[Part, Part] | None:
    """Return two parts that make a complex number, such as "db" and "deg", or None."""
    pairs: list[tuple[Part, Part]] = [("re", "im")]
    sizes: tuple[Part, ...] = ("mag", "db", "magnitude")
    angles: tuple[Part, ...] = ("deg", "rad")
    return next(
        (pair for pair in [*pairs, *product(sizes, angles)] if set(pair) <= set(parts)), None
    )


def _check_parts(columns: Sequence[Column], where: str) -> None:
    """Refuse a trace, or its uncertainty, that lacks one of its two parts."""
    parts: dict[tuple[Trace, bool], list[Part]] = {}
    for column in columns:
        parts.setdefault((column.trace, column.uncertainty), []).extend(column.parts)
    uncertain = any(column.uncertainty for column in columns)
    for trace, uncertainty in product(dict.fromkeys(c.trace for c in columns), {False, uncertain}):
        if not _complete_pair(own := parts.get((trace, uncertainty), [])):
            what = f"the uncertainty of {trace}" if uncertainty else str(trace)
            lacks = "has no phase" if {"mag", "db", "magnitude"} & set(own) else "is incomplete"
            raise FileError(
                f"{where}: {what} {lacks}; export real and imaginary parts, or magnitude and phase"
            )


def _complex_values(
    trace: Trace, parts: Parts, path: FilePath, lines: NDArray[np.int64]
) -> TraceValues:
    """Join the two columns of a trace into complex numbers."""
    first, second = _complete_pair(list(parts)) or ("re", "im")
    form = {"re": "ri", "mag": "ma"}.get(first, "db")
    if first == "magnitude" and not (parts[first] < 0).any():
        raise FileError(
            f"{path}: the magnitude of {trace} may be linear or in dB; add (dB) or (linear) to its "
            "name, or export real and imaginary parts"
        )
    with np.errstate(over="ignore"):
        other = np.rad2deg(parts[second]) if second == "rad" else parts[second]
    return from_pairs(np.column_stack([parts[first], other]), form, path, lines)[:, 0]


def _covariance(
    values: dict[Trace, TraceValues],
    stated: dict[Trace, Parts],
    path: FilePath,
    lines: NDArray[np.int64],
) -> Reals:
    """Build the covariance of the real and imaginary parts from the columns of uncertainty.

    There is no correlation between magnitude and phase, or between parameters.
    """
    ports = traces.ports_of(list(values))
    if any(trace.kind != "s" for trace in values):
        raise FileError(f"{path}: raw waves have no uncertainty of their own")
    limits.check_covariance_size(len(lines), len(ports), path)
    covariance = np.zeros((len(lines), 2 * len(ports) ** 2, 2 * len(ports) ** 2))
    for trace, parts in stated.items():
        first, second = _complete_pair(list(parts)) or ("re", "im")
        along, across, z = parts[first], parts[second], values[trace]
        if (negative := (along < 0) | (across < 0)).any():
            raise FileError(f"{place(path, lines[negative.argmax()])}: an uncertainty is negative")
        if first == "magnitude":
            raise FileError(f"{path}: the uncertainty of {trace} may be linear or in dB")
        with np.errstate(all="ignore"):  # an overflow is refused later, with its line
            direction = np.ones_like(z) if first == "re" else np.exp(1j * np.angle(z))
            along = along * abs(z) * np.log(10) / 20 if first == "db" else along
            if first != "re":
                across = abs(z) * (across if second == "rad" else np.deg2rad(across))
            axes = np.column_stack([along * direction, 1j * across * direction])
            root = axes.view(np.float64).reshape(-1, 2, 2)
            k = 2 * (ports.index(trace.receiver) * len(ports) + ports.index(trace.source))
            covariance[:, k : k + 2, k : k + 2] = root.mT @ root
    return covariance
