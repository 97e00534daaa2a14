"""Tables that analysers and laboratories export: where their header and their rows are.

These are the CSV files of Keysight, Rohde & Schwarz, Copper Mountain and LibreVNA, Keysight's .uNp,
NIST's .w2p and the table of METAS VNA Tools. They differ in little but the names of their columns.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from rigorvna.errors import FileError
from rigorvna.formats.choice import choose_sweep
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import body, cells, named, names, preamble, remarks
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.table import Table
from rigorvna.notices import warn

_BOUND = re.compile(r'^[ \t"]*+(?:BEGIN\b([^\n]{0,80})|END[ \t";,]*+)$', re.M | re.I)
_MARKED = re.compile(r'^[ \t"]*+[!%#].*', re.M)
_COVERAGE = re.compile(r'coverage[\s;,"]+factor[\s;,":=]*(?:k[\s;,"=]*)?(.*)', re.IGNORECASE)
_LONGEST_HEADER = 2**20  # characters; our assumption


class _Sweep(NamedTuple):
    """One block of rows, with its header and the lines above it."""

    name: str
    header: str
    line: int  # the one before the block
    block: str
    above: Sequence[cells.Line] = ()  # from the end of the previous block
    previous: str = ""  # the line before the header
    in_block: bool = False  # whether it stands between BEGIN and END


def read(path: FilePath, text: str, result: str | None = None) -> Table:
    """Read one sweep of an exported table.

    `text` is the file with its comments. `result` names a block or a trace.
    """
    text = cells.without_lookalikes(text)
    sweeps = list(_sweeps(text, path))
    options: list[tuple[_Sweep, str | None]] = []
    for sweep in sweeps:
        rivals = named.rival_traces(_layout(sweep, path)[0])
        options += [(sweep, owner) for owner in rivals] or [(sweep, None)]
    terms = [[name for name in (sweep.name, owner) if name] for sweep, owner in options]
    sweep, owner = options[choose_sweep(terms, result, path)]
    layout, block = _layout(sweep, path)
    sweep = sweep._replace(block=block)
    uncertain = any(column.uncertainty for column in layout.columns.values())
    above = preamble.read(text, path, sweep.line, block, sweep.above)
    units = list(
        map(body.unit_of, cells.words(cells.without_mark(sweep.previous).replace('"', " ")))
    )
    if body.is_row_of_units(units):  # it may be a legend, whose cells belong to no columns
        above.parts |= {"db", "rad"} & set(units)
    table = named.read(
        layout,
        sweep.header,
        _rows_without_comments(sweep, path),
        sweep.line,
        path,
        above,
        owner=owner,
        coverage_factor=_coverage_factor(text, sweep.header, path) if uncertain else 1.0,
    )
    # Keysight's blocks and the traces of Rohde & Schwarz are an analyser's own, with its ports.
    by_analyser = sweep.in_block or any(column.owner for column in layout.columns.values())
    is_one_term = table.origin.trace and table.z0.size == 1
    if by_analyser and not (table.ports or is_one_term):
        ports = tuple(range(1, table.z0.size + 1))
        table = replace(table, origin=table.origin._replace(ports=ports))
    return remarks.with_remarks(table, text)


def holds_export(text: str) -> bool:
    """Say whether a header above the numbers names a frequency, and S-parameters or waves."""
    for line in cells.lines(cells.without_lookalikes(text[:_LONGEST_HEADER])):
        if _is_header(line.text) or re.match(r'(?i)![\s;,"]*data[\s;,"]+freq', line.text):
            return True
        if cells.is_row(line.text):
            break
    return False


def _layout(sweep: _Sweep, path: FilePath) -> tuple[named.Layout, str]:
    """Return what the header and any row of units say of the columns, and the block below them."""
    where, header = place(path, sweep.line), names.split(sweep.header)
    kinds = named.parse_layout(header, where).kinds
    unit_rows, block = body.take_units(sweep.block, sweep.line + 1, kinds, path)
    for row, units in unit_rows.items():
        header = named.with_units(header, units, row)
    return named.parse_layout(header, where), block


def _is_header(line: str) -> bool:
    """Say whether a line, be it a comment or not, names the columns."""
    swept = re.search("(?i)freq|stimulus|power|time|trigger", line)
    return bool(swept) and names.is_header(names.split(cells.without_mark(line)))


def _sweeps(text: str, path: FilePath) -> Iterator[_Sweep]:
    """Yield a sweep for each BEGIN and END, or else one for the whole text."""
    bounds = list(_BOUND.finditer(text))
    if not bounds:
        yield _split_sweep("", text, 1, [], path)
        return
    start, line, above = 0, 1, list[str]()
    for k in range(0, len(bounds), 2):
        begin, end = bounds[k], bounds[k + 1] if k + 1 < len(bounds) else None
        own = _lines_between_blocks(text[start : begin.start()], line, path)
        above = [x.text for x in own] or above
        line += text.count("\n", start, begin.start())
        if begin[1] is None:
            raise FileError(f"{place(path, line)}: this END has no BEGIN")
        if end is None or end[1] is not None:
            raise FileError(f"{place(path, line)}: this block has no END; is the file cut off?")
        inside = text[begin.end() : end.start()]
        own += takewhile(lambda x: not cells.is_row(x.text), cells.lines(inside, 0, line))
        sweep = _split_sweep(begin[1].strip(' \t;,"'), inside, line, above, path)
        yield sweep._replace(above=own, in_block=True)
        start, line = end.end(), line + inside.count("\n")
    _lines_between_blocks(text[start:], line, path)


def _lines_between_blocks(text: str, first: int, path: FilePath) -> list[cells.Line]:
    """Return the lines outside BEGIN and END, and refuse a row of numbers there."""
    lines = list(cells.lines(text, 0, first))
    if stray := next((line for line in lines if cells.is_row(line.text)), None):
        raise FileError(f"{place(path, stray.number)}: this row stands outside BEGIN and END")
    return lines


def _split_sweep(name: str, text: str, first: int, above: list[str], path: FilePath) -> _Sweep:
    """Split the text of a sweep into its header and its rows.

    The last header above the rows counts, be it a comment or not.
    """
    header, previous, last = None, "", ""
    for line in cells.lines(text, 0, first):
        if _is_header(line.text):
            header, previous = line, last
            if line.text[0] not in "!%#":
                break
        elif cells.is_row(line.text):
            break
        last = line.text[:_LONGEST_HEADER]
    if header:
        rows = text[header.end :]
        return _Sweep(name, cells.without_mark(header.text), header.number, rows, previous=previous)
    if stated := _fieldfox_header(above, place(path, first)):
        return _Sweep(name, stated, first, text[1:])
    raise FileError(
        f"{place(path, first)}: no header row above the data names the frequency and an "
        "S-parameter or a wave"
    )


def _fieldfox_header(above: list[str], where: str) -> str:
    """Build a header from a FieldFox's comments: one names its traces, and others their units."""
    units, traces = {}, []
    for line in above:
        text = cells.without_mark(line).replace('"', " ")
        if unit := re.match(r"(?i)(freq|[xy]?data)[\s;,]+unit[\s;,]+(.*)", text):
            units[unit[1].lower()] = unit[2].strip()
        elif data := re.match(r"(?i)data[\s;,]+freq\w*[\s;,]+(.*)", text):
            traces = names.split(data[1])
    if not traces:
        return ""
    if "freq" not in units:
        raise FileError(f"{where}: no FREQ UNIT comment above states the unit of frequency")
    parts = [units[key] for key in ("xdata", "ydata") if key in units] or [units.get("data", "")]
    columns = [
        column
        for name in traces
        for column in (
            [name] if names.parse_column(name) else [f"{name} ({part})" for part in parts]
        )
    ]
    header = [f"Freq({units['freq']})", *columns]
    if not names.is_header(header):
        raise FileError(
            f"{where}: {excerpt(', '.join(columns))} is no S-parameter with its phase; export "
            "real and imaginary parts, or Touchstone"
        )
    return "\t".join(header)


def _rows_without_comments(sweep: _Sweep, path: FilePath) -> str:
    """Return the rows without comments, none of which may start a table of other columns."""
    for comment in _MARKED.finditer(sweep.block):
        text = cells.without_mark(comment[0])
        if _is_header(text) and names.split(text) != names.split(sweep.header):
            line = sweep.line + 1 + sweep.block.count("\n", 0, comment.start())
            raise FileError(f"{place(path, line)}: a second table starts; keep one in each file")
    return cells.without_comment_lines(sweep.block)


def _coverage_factor(text: str, header: str, path: FilePath) -> float:
    """Return the coverage factor of the columns of uncertainty.

    A small u is a standard uncertainty, and a capital one is expanded.
    """
    lines = (line.text for line in cells.lines(text[: 2**15]))
    stated = {
        x[1].strip(' \t;,"').replace(",", ".") for line in lines if (x := _COVERAGE.search(line))
    }
    if "u(" in header:
        if "U(" in header:
            raise FileError(f"{path}: it has columns of both u and U; keep one kind")
        if not all(re.match(r"1(?:\.0*)?(?![\d.])", factor) for factor in stated):
            warn(
                "coverage_factor",
                f"{path}: its coverage factor is not used, since a small u is a standard "
                "uncertainty; if these are expanded ones, name the columns with U",
            )
        return 1.0
    if not stated:
        if "U(" in header:
            raise FileError(f"{path}: U needs its k, in a comment such as '! Coverage factor: k=2'")
        warn("coverage_factor", f"{path}: no coverage factor is stated, so it is taken as 1")
        return 1.0
    factor = stated.pop()
    if stated or not cells.is_number(factor) or not 1 <= float(factor) <= 20:
        raise FileError(f"{path}: expected one coverage factor from 1 to 20, as in k=2")
    return float(factor)
