"""MDIF files, as analysers and circuit simulators write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.choice import choose_sweep
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells, names, remarks, rows, traces
from rigorvna.formats.text.cells import Line
from rigorvna.formats.text.encoding import excerpt, place, read_text
from rigorvna.formats.text.parameters import from_pairs, in_hertz
from rigorvna.formats.text.table import (
    Table,
    assume_wave_definition,
    check_impedances,
    validate_and_sort,
)
from rigorvna.formats.text.traces import Trace, TraceValues
from rigorvna.formats.touchstone.header import Options, parse_options
from rigorvna.network.ports import MODE_FACTORS
from rigorvna.notices import warn

_VARIABLE = re.compile(r'VAR[\s;,"]+([^\s=(;,"]+)(?: ?\(\w*\))?[\s;,"]*=(.*)', re.IGNORECASE)
_END = re.compile(r'^[ \t"]*+(END|BEGIN)\b.*', re.MULTILINE | re.IGNORECASE)
_NAME = re.compile(r"([^\s;,(\[]++(?:\[[^\]]{0,40}\])?+)(?: ?\((\w+)\))?")
_HALF = re.compile(r"n(\d_?\d|\d{1,3}_\d{1,3})([xy])")
_OPTION_LINE = re.compile(r'(?i)#(?:[\s;,"(]*+(?:ac|[kmgt]?hz|[szyhg]|ri|ma|db|r ?[\d.]++)\b){2}')
_IMPEDANCE = re.compile(r"(?i)z_?(?:0|o|ref)=\+?(\d++(?:\.\d*+)?(?:e[-+]?\d++)?)")
_WIDTHS = {"real": 1, "integer": 1, "int": 1, "complex": 2}


@dataclass
class _Block:
    """What stands between one BEGIN and its END, with the variables above it."""

    terms: list[str]  # its name, and the values of the variables
    line: int
    above: Line | None = None  # an option line outside the blocks
    options: Options | None = None
    columns: list[tuple[str, str]] = field(default_factory=list)  # each name with its type
    data: str = ""
    data_line: int = 0


def read(path: FilePath, result: str | None = None) -> Table:
    """Read one block of S-parameters from an MDIF file.

    `result` names a block, or gives the values of its variables.
    """
    original = read_text(path)
    blocks = [
        block
        for block in _blocks(cells.without_comments(original, "!"), path)
        if any(names.parse_parameter(name) or _HALF.fullmatch(name) for name, _ in block.columns)
    ]
    if not blocks:
        raise FileError(f"{path}: no block has a % line that names S-parameters")
    block = blocks[choose_sweep([block.terms for block in blocks], result, path)]
    if block.above and not block.options:
        block.options = _options(block.above, path)
    table = _read_table(block, path)
    for term in block.terms:
        if (stated := _IMPEDANCE.match(term)) and not (table.z0 == float(stated[1])).any():
            warn(
                "reference_impedance",
                f"{path}: the variable {excerpt(term)} is not taken for the reference impedance",
            )
    return remarks.with_remarks(table, original)


def _blocks(text: str, path: FilePath) -> Iterator[_Block]:
    """Yield each block, with the values that the variables have there."""
    variables: dict[str, str] = {}
    start, number, above = 0, 1, None
    while line := next(cells.lines(text, start, number), None):
        start, number = line.end, line.number + 1
        first, *rest = cells.words(line.text) or [""]
        if variable := _VARIABLE.match(line.text):
            value = ".".join(variable[2].strip(' \t;,"').split(",", 1))
            variables[variable[1]] = f"{variable[1]}={value}"
            limits.check_variables(len(variables), place(path, line.number))
        elif first.upper() == "BEGIN":
            if not (end := _END.search(text, start)) or end[1].upper() != "END":
                raise FileError(
                    f"{place(path, line.number)}: this block has no END; is the file cut off?"
                )
            block = _Block([*rest[:1], *variables.values()], line.number, above)
            _fill_block(block, inside := text[start : end.start()], path)
            yield block
            start, number = end.end(), number + inside.count("\n")
        elif _OPTION_LINE.match(line.text):
            above = line
        elif cells.is_number(first) and rest and cells.is_number(rest[0]):
            raise FileError(f"{place(path, line.number)}: this row stands outside BEGIN and END")


def _fill_block(block: _Block, text: str, path: FilePath) -> None:
    """Sort the text of a block into its column names, its option line and its data."""
    for line in cells.lines(text, 0, block.line + 1):
        if line.text.startswith("%") or _HALF.match(line.text):  # scikit-rf wraps without a mark
            block.columns += _NAME.findall(line.text.removeprefix("%").replace('"', "").lower())
        elif line.text.startswith("#") and block.options is None:
            block.options = _options(line, path)
        else:
            block.data, block.data_line = text[line.start :], line.number
            return


def _options(line: Line, path: FilePath) -> Options:
    """Parse an option line as in Touchstone, or wrapped as in "# AC ( GHz S MA R 50 FC 1 0 )"."""
    text = re.sub(r"(?i)\bac\b|[()]|\bfc\s+1(?:\.0*)?\s+0(?:\.0*)?(?![\d.])", " ", line.text)
    return parse_options(line._replace(text=text), path)


def _read_table(block: _Block, path: FilePath) -> Table:
    """Read the S-parameters and the reference impedances of one block."""
    where = place(path, block.line)
    if block.columns[0][0] not in ("f", "freq", "frequency"):
        raise FileError(
            f"{where}: it is swept over {excerpt(block.columns[0][0])}; only a sweep over "
            "frequency can be read"
        )
    positions, width = _positions(block, where)
    options = _unit_and_form(block, where)
    data, lines = _rows(block, width, path)
    found: dict[Trace, TraceValues] = {}
    for name, pair in positions.items():
        if trace := names.parse_parameter(name):
            if len(pair) != 2 or trace in found:
                raise FileError(f"{where}: {trace} must be given once, as a complex number")
            found[trace] = from_pairs(data[:, pair], options.form, path, lines)[:, 0]
    if not found:
        raise FileError(f"{where}: this block holds no S-parameters")
    table = traces.table_of(in_hertz(data[:, 0], options.unit), found, path)
    ports = traces.ports_of(list(found))
    stated = [positions.get(f"portz[{port}]", []) for port in ports]
    others = [name for name in positions if re.match(r"z_?(?:0|ref)(?![a-z])", name)]
    if others and not any(stated):
        warn(
            "reference_impedance",
            f"{where}: the column {excerpt(others[0])} is not read; only PortZ gives the impedance",
        )
    if any(stated):
        if not all(stated):
            raise FileError(f"{where}: PortZ is given for some of the ports only")
        z0 = np.column_stack([data[:, pair] @ np.array([1, 1j])[: len(pair)] for pair in stated])
    elif block.options:
        if len(options.resistance) != 1:
            raise FileError(f"{where}: the option line must give one reference resistance")
        z0 = np.array([options.resistance[0] * MODE_FACTORS[port.mode] for port in ports], complex)
    else:
        return validate_and_sort(table, path, lines)
    check_impedances(z0, where)
    z0 = z0[0] if z0.ndim > 1 and (z0 == z0[0]).all() else z0
    table = replace(table, z0=z0, z0_assumed=False, waves=assume_wave_definition(z0, path))
    return validate_and_sort(table, path, lines)


def _positions(block: _Block, where: str) -> tuple[dict[str, list[int]], int]:
    """Return the places in a row of each name's numbers, and the length of a row."""
    positions: dict[str, list[int]] = {}
    width = 0
    for name, kind in block.columns:
        if kind and kind not in _WIDTHS:
            raise FileError(f"{where}: the column {excerpt(name)} is neither real nor complex")
        half = _HALF.fullmatch(name)
        name = f"s{half[1]}" if half else re.sub(r"[\s;,]+", ",", name)
        own = positions.setdefault(name, [])
        if len(own) != (1 if half and half[2] == "y" else 0):
            raise FileError(f"{where}: the column {excerpt(name)} is repeated or out of order")
        own += range(width, width := width + _WIDTHS.get(kind, 1))
    return positions, width


def _unit_and_form(block: _Block, where: str) -> Options:
    """Return the options that hold for a block's columns.

    Typed columns are in Hz, real and imaginary; those like n11x follow the option line.
    """
    options = block.options
    if any(_HALF.fullmatch(name) for name, _ in block.columns):
        if options is None or options.kind != "s":
            raise FileError(
                f"{where}: expected an option line for S-parameters, as '# GHz S RI R 50'"
            )
        return options
    if options and options[:3] != ("hz", "s", "ri"):
        raise FileError(
            f"{where}: complex columns are in Hz and RI, which the option line contradicts"
        )
    return options or Options("hz", "s", "ri")


def _rows(
    block: _Block, width: int, path: FilePath
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Parse the rows, and return the line of each too. They may wrap, but all in one way."""
    if not block.data:
        raise FileError(f"{place(path, block.line)}: this block holds no data rows")
    numbers = rows.parse(block.data, path, block.data_line)
    counts = numbers.counts
    span = int(np.searchsorted(np.cumsum(counts), width)) + 1
    if span == 1 or counts[:span].sum() != width:
        return numbers.rows(width, path), numbers.lines
    odd = counts != np.resize(counts[:span], len(counts))
    odd[-1] |= len(counts) % span != 0
    if odd.any():
        raise FileError(
            f"{place(path, numbers.lines[odd.argmax()])}: the row is truncated or damaged; "
            f"it should have {width} numbers on {span} lines"
        )
    return numbers.values.reshape(-1, width), numbers.lines[::span]
