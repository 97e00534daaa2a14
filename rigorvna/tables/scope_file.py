"""Reading a scope from a CSV file, as `rigorvna cmc` writes it or as it is typed."""

import csv
import re
from collections.abc import Iterator
from io import StringIO
from math import isfinite

from rigorvna.definitions import units
from rigorvna.errors import FigureError, FileError, RigorError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text.cells import without_comment_lines, without_lookalikes
from rigorvna.formats.text.encoding import excerpt, place, read_text
from rigorvna.tables.request import UNITS, is_reflection, parse_choice, parse_parameter
from rigorvna.tables.scope import Scope, ScopeRow

COLUMNS = ("parameter", "low_hz", "high_hz", "level", "quantity", "U")
QUANTITIES = ("magnitude", "db", "phase_deg")
LEAST_TOP = 1e3  # Hz; we assume that a scope that ends below this was typed in MHz or GHz
_NUMERIC = ("low_hz", "high_hz", "level", "U")
_MAYBE_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}(?![\deE])")


def read_scope(path: FilePath) -> Scope:
    """Read a scope, and refuse any mistake in it with its line."""
    records = dict(_read_records(path))
    numbers = [cells[key] for cells in records.values() for key in _NUMERIC]
    plain = "".join(cell for cell in numbers if not _MAYBE_THOUSANDS.match(cell))
    marks = {mark for mark in ".," if mark in plain} or {"."}
    lines: dict[ScopeRow, int] = {}
    first: dict[ScopeRow, ScopeRow] = {}
    for line, cells in records.items():
        try:
            row = _parse_row(cells, marks)
        except FigureError as error:
            raise FileError(f"{place(path, line)}: {error.key}: {error.cause}") from None
        if row is None:
            continue
        if (other := first.setdefault(row._replace(U=0), row)) != row:
            raise FileError(
                f"{place(path, line)}: line {lines[other]} gives another U for the same "
                "parameter, band, level and quantity"
            )
        lines.setdefault(row, line)
    if not lines:
        raise FileError(f"{path}: no row states a U")
    if (top := max(lines, key=lambda row: row.high)).high < LEAST_TOP:
        raise FileError(
            f"{place(path, lines[top])}: high_hz: the scope ends at {top.high:g} Hz; give hertz, "
            f"or a unit as in '{top.high:g} GHz'"
        )
    return Scope(tuple(sorted(lines)))


def _parse_row(cells: dict[str, str], marks: set[str]) -> ScopeRow | None:
    """Validate a row, and return it unless its U is empty. `marks` are the file's decimal marks."""

    def number(key: str, unit: str) -> float:
        cell = cells[key]
        if (grouped := _MAYBE_THOUSANDS.match(cell)) and marks != {grouped[1]}:
            raise FigureError(
                key,
                f"the '{grouped[1]}' in {excerpt(cell)} may be a decimal mark or a thousands "
                "separator; use one decimal mark and no thousands separator",
            )
        try:
            value = units.in_si(cell.replace(",", "."), unit)
        except RigorError:
            expected = f"a number in {unit}" if unit else "a plain number"
            raise FigureError(key, f"expected {expected}, not {excerpt(cell)}") from None
        if not isfinite(value) or value < 0:
            what = "an attenuation in dB" if (key, unit) == ("level", "dB") else "a finite number"
            raise FigureError(key, f"expected {what} of 0 or more, not {excerpt(cell)}")
        return value

    for key in COLUMNS[:-1]:
        if not cells[key]:
            raise FigureError(key, "the cell is empty")
    parameter = parse_parameter("parameter", cells["parameter"])
    quantity = parse_choice("quantity", cells["quantity"], QUANTITIES)
    low, high = number("low_hz", "Hz"), number("high_hz", "Hz")
    if low > high:
        raise FigureError("low_hz", f"{low:g} Hz is above high_hz, which is {high:g} Hz")
    size = number("level", "") if is_reflection(parameter) else 10 ** (-number("level", "dB") / 20)
    if size > 1:
        raise FigureError("level", f"that of a reflection is a magnitude from 0 to 1, not {size:g}")
    if not cells["U"]:
        return None
    if not (expanded := number("U", UNITS.get(quantity, ""))):
        raise FigureError("U", "a CMC is above 0; leave the cell empty to state none")
    return ScopeRow(parameter, quantity, low, high, size, expanded)


def _read_records(path: FilePath) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the line of each row below the header, and its cell in each of the six columns."""
    text = without_comment_lines(without_lookalikes(read_text(path)))
    top, separator, header = _find_header(text, path)
    places = {key: header.index(key) for key in COLUMNS}
    below = StringIO(text.split("\n", top)[-1] if text.count("\n") >= top else "")
    reader = csv.reader(below, delimiter=separator, skipinitialspace=True, strict=True)
    width = max(k for k, heading in enumerate(header, 1) if heading)
    try:
        for cells in reader:
            line, row = top + reader.line_num, [cell.strip() for cell in cells]
            if not any(row) or _column_names(row) == header:
                continue
            # A row may end behind the six columns. Any other length means shifted cells.
            if any(row[width:]) or (len(row) < width and len(row) != max(places.values()) + 1):
                raise FileError(
                    f"{place(path, line)}: {len(row)} cells, under {width} headings; "
                    "a cell that holds the separator needs quotes"
                )
            yield line, {key: row[k] for key, k in places.items()}
    except csv.Error as error:
        raise FileError(f"{place(path, top + reader.line_num)}: not valid CSV: {error}") from None


def _find_header(text: str, path: FilePath) -> tuple[int, str, list[str]]:
    """Return the line of the header, its separator and its names."""
    candidates = (
        (number, separator, _column_names(line.split(separator)))
        for number, line in enumerate(text.split("\n"), 1)
        for separator in ",;\t"
    )
    line, separator, header = max(candidates, key=lambda x: len(set(x[2]) & set(COLUMNS)))
    for key in COLUMNS:
        if header.count(key) != 1:
            fault = "two columns are" if key in header else "no column is"
            raise FileError(
                f"{place(path, line)}: {fault} named {key}; a scope has {', '.join(COLUMNS)}"
            )
    return line, separator, header


def _column_names(cells: list[str]) -> list[str]:
    """Return headings in the spelling of COLUMNS, whatever their capitals and punctuation."""
    known = {name.replace("_", "").casefold(): name for name in COLUMNS}
    bare = (re.sub(r"[\W_]", "", cell.casefold()) for cell in cells)
    return [known.get(name, name) for name in bare]
