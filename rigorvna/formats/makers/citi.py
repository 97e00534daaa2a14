"""CITIfiles, including Keysight's data-based calibration standards."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.choice import choose_sweep
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells, remarks, rows, traces
from rigorvna.formats.text.cells import Line
from rigorvna.formats.text.encoding import excerpt, place, read_text
from rigorvna.formats.text.parameters import from_pairs
from rigorvna.formats.text.table import (
    Table,
    assume_wave_definition,
    check_impedances,
    validate_and_sort,
)
from rigorvna.formats.text.traces import Trace
from rigorvna.network.ports import Port
from rigorvna.notices import warn

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db"}
_RANKS = {"S": 2, "U": 2, "PORTZ": 1}
_MOST_VARIABLES = 16  # our limit; each is an axis of an array
_COMMENT = re.compile(r'^[ \t"]*COMMENT\b.*', re.MULTILINE | re.IGNORECASE)
_DATA = re.compile(r"DATA[\s;,]+(\w+)\s?(?:\[([0-9\s;,]+)\])?[\s;,]+(\w+)")
_BLOCK_END = re.compile(r'^[ \t"]*(?:VAR_LIST_|SEG_LIST_)?END[ \t";,]*$', re.MULTILINE)


class _Block(NamedTuple):
    """The text between the keyword that opens a block, on `line`, and its end."""

    keyword: str
    line: int
    text: str


class _Array(NamedTuple):
    """What a DATA line declares."""

    name: str
    indices: tuple[int, ...]
    form: str
    line: int


@dataclass
class _Package:
    """The declarations and blocks of a package, each in the file's order."""

    names: list[str] = field(default_factory=list)
    variables: list[tuple[str, int, int]] = field(default_factory=list)  # name, count, line
    lists: list[_Block] = field(default_factory=list)
    arrays: list[_Array] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)
    settings: dict[str, float] = field(default_factory=dict)


def read(path: FilePath, result: str | None = None) -> Table:
    """Read one sweep over frequency. `result` names a package, or values of other variables.

    U[i,j] divided by COVERAGEFACTOR is taken as the standard uncertainty of the real part and
    of the imaginary part of S[i,j], with no correlation.
    """
    original = read_text(path)
    text = _COMMENT.sub("", cells.without_comments(original, "!")).upper()
    package, index = _choose_package(_parse(text, path), result, path)
    sweep = _frequency_axis(package, path)
    frequency, lines = _variable_values(package, sweep, path)
    shape = [count for _, count, _ in package.variables]
    limits.check_points(math.prod(shape), path)
    picked = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), sweep, -1)[index]
    if len(package.blocks) != len(package.arrays):
        raise FileError(
            f"{path}: {len(package.arrays)} DATA lines, but {len(package.blocks)} BEGIN blocks"
        )
    found: dict[tuple[str, tuple[int, ...]], NDArray[np.complex128]] = {}
    for array, block in zip(package.arrays, package.blocks, strict=True):
        if array.name in _RANKS:
            if (array.name, array.indices) in found:
                raise FileError(f"{place(path, array.line)}: this array is declared twice")
            if len(array.indices) != _RANKS[array.name]:
                raise FileError(f"{place(path, array.line)}: expected a line like DATA S[1,1] RI")
            found[array.name, array.indices] = _values(array, block, math.prod(shape), path)[picked]
    table = remarks.with_remarks(_table_of(frequency, found, package, path), original)
    return validate_and_sort(table, path, lines)


def _choose_package(
    packages: list[_Package], result: str | None, path: FilePath
) -> tuple[_Package, tuple[int, ...]]:
    """Return the package that `result` means, and the index of each variable but the frequency."""
    options: list[tuple[_Package, tuple[int, ...]]] = []
    terms: list[list[str]] = []
    for package in packages:
        if not any(array.name == "S" for array in package.arrays):
            continue
        others = [k for k in range(len(package.variables)) if k != _frequency_axis(package, path)]
        counts = [package.variables[k][1] for k in others]
        limits.check_sweeps(len(options) + math.prod(counts), path)
        values = [
            [f"{package.variables[k][0]}={x:.12g}" for x in _variable_values(package, k, path)[0]]
            for k in others
        ]
        options += [(package, index) for index in np.ndindex(*counts)]
        terms += [[*package.names[: len(packages) - 1], *each] for each in product(*values)]
    if not options:
        raise FileError(f"{path}: no DATA line declares S-parameters")
    return options[choose_sweep(terms, result, path)]


def _table_of(
    frequency: NDArray[np.float64],
    found: dict[tuple[str, tuple[int, ...]], NDArray[np.complex128]],
    package: _Package,
    path: FilePath,
) -> Table:
    """Assemble the arrays S, U and PORTZ into a table."""
    ports = sorted({port for name, indices in found if name == "S" for port in indices})
    limits.check_ports(len(ports), path)
    if (stated := package.settings.get("STDNUMPORTS", len(ports))) != len(ports):
        raise FileError(f"{path}: STDNUMPORTS is {stated:g}, but the data have {len(ports)}")

    def gather(name: str) -> NDArray[np.complex128] | None:
        wanted = list(product(ports, repeat=_RANKS[name]))
        if not (given := {indices for other, indices in found if other == name}):
            return None
        if odd := (set(wanted) - given if name == "PORTZ" else given.symmetric_difference(wanted)):
            fault = "does not match the S-parameters" if min(odd) in given else "is missing"
            raise FileError(f"{path}: {name}[{','.join(map(str, min(odd)))}] {fault}")
        return np.stack([found[name, indices] for indices in wanted], axis=1)

    expanded, z0 = gather("U"), gather("PORTZ")
    if expanded is not None or "STDNUMPORTS" in package.settings:
        gather("S")  # the definition of a standard must be whole
    s = {
        Trace("s", Port(key[0]), Port(key[1])): x for (name, key), x in found.items() if name == "S"
    }
    table = traces.table_of(frequency, s, path)
    if expanded is not None:
        table = replace(table, covariance=_covariance(expanded, len(ports), package, path))
    if z0 is None:
        return table
    check_impedances(z0, path)
    z0 = z0[0].copy() if (z0 == z0[0]).all() else z0
    return replace(table, z0=z0, z0_assumed=False, waves=assume_wave_definition(z0, path))


def _statements(text: str, path: FilePath) -> Iterator[Line | _Block]:
    """Yield the lines from CITIFILE on, with each block as one item."""
    line = next((one for one in cells.lines(text) if one.text.startswith("CITIFILE")), None)
    if line is None:
        raise FileError(f"{path}: not a CITIfile: no line starts with CITIFILE")
    start, number = line.end, line.number + 1
    while line := next(cells.lines(text, start, number), None):
        start, number = line.end, line.number + 1
        if line.text not in ("BEGIN", "VAR_LIST_BEGIN", "SEG_LIST_BEGIN"):
            yield line
            continue
        if not (end := _BLOCK_END.search(text, start)):
            raise FileError(f"{place(path, line.number)}: the file ends inside this block")
        block = _Block(line.text, line.number, text[start : end.start()])
        yield block
        start, number = end.end(), number + block.text.count("\n")


def _parse(text: str, path: FilePath) -> list[_Package]:
    """Split the text into packages of declarations and blocks."""
    packages = [package := _Package()]
    for item in _statements(text, path):
        if isinstance(item, _Block):
            (package.blocks if item.keyword == "BEGIN" else package.lists).append(item)
            continue
        where = place(path, item.number)
        match cells.words(item.text):
            case ["CITIFILE", *_]:
                packages.append(package := _Package())
            case ["VAR", name, _, count]:
                points = cells.whole_number(count, path, item.number)
                limits.check_points(points, where)
                package.variables.append((name, points, item.number))
                if len(package.variables) > _MOST_VARIABLES:
                    raise FileError(f"{where}: there are more than {_MOST_VARIABLES} variables")
            case ["DATA", *_]:
                package.arrays.append(_declaration(item, path))
            case ["#PNA", name, *rest] if name.startswith(("COVERAGEFACTOR", "STDNUMPORTS")):
                value = cells.number(" ".join(rest), path, item.number)
                if value <= 0 or package.settings.setdefault(name, value) != value:
                    raise FileError(f"{where}: {name} must have one positive value")
            case ["NAME", *words]:
                package.names = [" ".join(words)]
            case ["CONSTANT", *_]:
                pass
            case _ if not item.text.startswith("#"):
                raise FileError(f"{where}: {excerpt(item.text)} is not a CITIfile statement")
    return packages


def _declaration(line: Line, path: FilePath) -> _Array:
    """Parse a DATA line."""
    text = line.text.replace('"', "")
    if not (match := _DATA.fullmatch(text)):
        words = cells.words(text)
        if len(words) < 3 or re.match(r"(S|U|PORTZ)\b(?!\.)", words[1]):
            raise FileError(f"{place(path, line.number)}: expected a line like DATA S[1,1] RI")
        return _Array(words[1], (), words[-1], line.number)
    name, digits = match[1], re.findall("[0-9]+", match[2] or "")
    if not digits and re.fullmatch("[SU]([1-9]{2})?", name):
        name, digits = name[0], list(name[1:] or "11")
    indices = tuple(cells.whole_number(index, path, line.number) for index in digits)
    return _Array(name, indices, match[3], line.number)


def _frequency_axis(package: _Package, path: FilePath) -> int:
    """Return the place of the frequency among a package's variables."""
    sweeps = [i for i, (name, *_) in enumerate(package.variables) if name in ("FREQ", "FREQUENCY")]
    if len(sweeps) != 1 or len(package.lists) != len(package.variables):
        raise FileError(f"{path}: expected one VAR FREQ line, and a list of values for each VAR")
    return sweeps[0]


def _variable_values(
    package: _Package, number: int, path: FilePath
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return the values of a variable, and the line of each."""
    points, block = package.variables[number][1], package.lists[number]
    if block.keyword == "VAR_LIST_BEGIN":
        data, lines = _parse_block(block, 1, points, path)
        return data[:, 0], lines

    segments, origins, total = [], [], 0
    for segment in cells.lines(block.text, 0, block.line + 1):
        words = cells.words(segment.text)
        if len(words) != 4 or words[0] != "SEG":
            raise FileError(f"{place(path, segment.number)}: expected SEG start stop points")
        start, stop = (cells.number(word, path, segment.number) for word in words[1:3])
        count = cells.whole_number(words[3], path, segment.number)
        if (total := total + count) > points:
            break
        with np.errstate(all="ignore"):  # an overflow is refused later, with its line
            segments.append(np.linspace(start, stop, count))
        origins.append(np.full(count, segment.number))
    if total != points:
        raise FileError(f"{place(path, block.line)}: the segments do not give {points} points")
    return np.concatenate(segments), np.concatenate(origins)


def _parse_block(
    block: _Block, width: int, points: int, path: FilePath
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Parse a block of `points` rows of `width` numbers, and return the line of each too."""
    numbers = rows.parse(block.text, path, block.line + 1, one_column=width == 1)
    data = numbers.rows(width, path)
    if len(data) != points:
        raise FileError(
            f"{place(path, block.line)}: this block has {len(data)} rows, but VAR states {points}"
        )
    return data, numbers.lines


def _values(array: _Array, block: _Block, points: int, path: FilePath) -> NDArray[np.complex128]:
    """Read one array. An uncertainty holds that of the real part + j that of the imaginary part."""
    forms = ("MAG", "RI") if array.name == "U" else tuple(_FORMS)
    if array.form not in forms:
        raise FileError(
            f"{place(path, array.line)}: {array.name} must be given as {' or '.join(forms)}"
        )
    data, lines = _parse_block(block, 1 if array.form == "MAG" else 2, points, path)
    if array.name != "U":
        return from_pairs(data, _FORMS[array.form], path, lines)[:, 0]
    if (negative := (data < 0).any(axis=1)).any():
        raise FileError(f"{place(path, lines[negative.argmax()])}: an uncertainty is negative")
    return from_pairs(data[:, [0, -1]], "ri", path, lines)[:, 0]


def _covariance(
    expanded: NDArray[np.complex128], ports: int, package: _Package, path: FilePath
) -> NDArray[np.float64]:
    """Build diagonal covariances from the expanded uncertainties U."""
    limits.check_covariance_size(len(expanded), ports, path)
    if "COVERAGEFACTOR" not in package.settings:
        warn(
            "coverage_factor",
            f"{path}: no COVERAGEFACTOR is stated, so U is taken as a standard uncertainty",
        )
    with np.errstate(over="ignore"):  # an overflow is refused later, with its line
        variance = (expanded.view(np.float64) / package.settings.get("COVERAGEFACTOR", 1.0)) ** 2
    diagonal = np.arange(2 * ports**2)
    covariance = np.zeros((len(expanded), diagonal.size, diagonal.size))
    covariance[:, diagonal, diagonal] = variance
    return covariance
