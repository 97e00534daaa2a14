"""The rows below a header, where someone has added a row of units or a column of remarks."""

import csv
import io
import re
from collections.abc import Sequence

from rigorvna.errors import FileError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells, rows
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.parameters import FREQUENCY_UNITS

# Only these are passed over: any other unknown name may be a misspelt one that matters.
REMARKS = r"remarks?|comments?|notes?|description|bemerkung(?:en)?|kommentar|remarques?"
_NO_UNIT = ("", "-", "--", "1", "u", "lin", "none", "ratio", "\u2013", "\u2014")
PART_UNITS = ("db", "deg", "rad", "lin")
_SPELLINGS = {"°": "deg", "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad"}
_SPELLINGS |= {"linear": "lin"}


def numbers(
    block: str,
    first_line: int,
    header: str,
    units: Sequence[str],
    path: FilePath,
) -> tuple[rows.Numbers, str]:
    """The numbers in all columns but the remarks, and the unit of frequency or "".

    `units` says what each column holds: "frequency", "remark", "db", "deg", "rad", or "" for a
    plain number. The frequency may have its unit, as in "frequency ghz".
    """
    unit = next(kind for kind in units if kind.startswith("frequency")).partition(" ")[2]
    if "remark" in units:
        block = _without_remarks(block, first_line, header, units, path)
    first = next(cells.lines(block, 0, first_line), None)
    if first and (stated := _stated_unit(first, units, path)) is not None:
        if unit and stated not in ("", unit):
            raise FileError(
                f"{place(path, first.number)}: this unit of frequency contradicts the header's"
            )
        unit, block, first_line = unit or stated, block[first.end :], first.number + 1
    return rows.parse(block, path, first_line), unit


def unit_of(cell: str) -> str:
    """In our spelling."""
    word = cell.strip(' \t\n"()[]').lower()
    return _SPELLINGS.get(word, word)


def is_row_of_units(row: Sequence[str]) -> bool:
    """Whether cells from `unit_of` hold nothing but units, or marks for none."""
    return set(row) <= {*FREQUENCY_UNITS, *PART_UNITS, *_NO_UNIT}


def _stated_unit(line: cells.Line, units: Sequence[str], path: FilePath) -> str | None:
    """That of the frequency or "", if this is a row of units."""
    words = [unit_of(word) for word in cells.words(line.text.replace('"', " "))]
    found = [word for word in words if word in FREQUENCY_UNITS]
    if not found:
        known = (*_NO_UNIT, *(unit for unit in units if unit in PART_UNITS))
        return "" if all(word in known and word != "1" for word in words) else None
    if found[1:] or any(cells.is_number(word) and word != "1" for word in words):
        return None
    for word in words:
        if word not in (*found, *_NO_UNIT, *units):
            raise FileError(
                f"{place(path, line.number)}: the unit {excerpt(word)} does not suit these columns"
            )
    return found[0]


def _without_remarks(
    block: str, first_line: int, header: str, units: Sequence[str], path: FilePath
) -> str:
    separator = next((mark for mark in "\t;," if mark in re.sub(r"\d[\t;,] ?\d", "", header)), " ")
    reader = csv.reader(io.StringIO(block), delimiter=separator, skipinitialspace=True, strict=True)
    last = len(units) - 1
    lines: list[str] = []
    try:
        for row in reader:
            # Separators in a last remark make more cells, but so does a row that is too long.
            if (
                units[last] == "remark"
                and len(row) > last
                and re.search(r"[^-+.,eE\d\s]", row[last])
            ):
                row = row[:last]
            kept = [x for k, x in enumerate(row) if k > last or units[k] != "remark"]
            lines.append(";".join(" ".join(cell.split()) for cell in kept))
            lines += [""] * (reader.line_num - len(lines))
    except csv.Error as error:
        line = first_line + len(lines)
        raise FileError(f"{place(path, line)}: the cells cannot be told apart: {error}") from None
    return "\n".join(lines) + "\n" * (block.endswith("\n") or units[last] == "remark")
