"""The rows of long tables, put into the file that XlsxWriter has made.

The library takes some 9 µs for a cell, and a long sweep has millions. So it writes one sample of
each kind of cell, with its text and its style, and the rows are made here as copies of those.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from rigorvna.certificate.workbook.cells import Cells
from rigorvna.uncertain import Array

ROWS_AT_ONCE = 5000  # bounds the memory
_SAMPLE = re.compile(rb'<c r="([A-Z]+)(\d+)("[^>]*><v>)(.*?)</v></c>')


class Rows(NamedTuple):
    """What belongs under the headings of one sheet, which so far holds each column's kinds."""

    columns: Sequence[Cells]
    heights: Array  # in points; 0 for the usual


def fill_in_rows(workbook: bytes, tables: Mapping[int, Rows]) -> bytes:
    """Replace the samples of some sheets, which are counted from 1, with all of their rows."""
    by_name, filled = {f"xl/worksheets/sheet{n}.xml": x for n, x in tables.items()}, BytesIO()
    # The usual level of compression would take longer than all the rest.
    with (
        ZipFile(BytesIO(workbook)) as source,
        ZipFile(filled, "w", ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            xml = source.read(name)
            with target.open(name, "w") as part:
                part.writelines(_sheet_xml(xml, by_name[name]) if name in by_name else [xml])
    return filled.getvalue()


def _sheet_xml(xml: bytes, rows: Rows) -> Iterator[bytes]:
    """Yield a sheet in pieces, with its rows in place of its samples."""
    from xlsxwriter.utility import xl_col_to_name

    start, end, count = xml.index(b"</row>") + 6, xml.index(b"</sheetData>"), len(rows.heights)
    letters = [xl_col_to_name(n).encode() for n in range(len(rows.columns))]
    extent = b'<dimension ref="A1:%b%d"/>' % (letters[-1], count + 1)
    yield re.sub(rb"<dimension [^>]*>", extent, xml[:start], count=1)
    samples = {(x[1], int(x[2]) - 2): (x[3], x[4]) for x in _SAMPLE.finditer(xml, start, end)}
    for first in range(0, count, ROWS_AT_ONCE):
        some = slice(first, first + ROWS_AT_ONCE)
        heights = rows.heights[some].tolist()
        numbers = _digits(np.arange(count)[some] + 2)
        pieces = np.empty((len(heights), len(letters) + 2, 5), object)
        pieces[:, [0, -1]] = b""
        pieces[:, 0, 0], pieces[:, 0, 1], pieces[:, -1, 0] = b'<row r="', numbers, b"</row>"
        pieces[:, 0, 2] = [b'" ht="%d" customHeight="1">' % x if x else b'">' for x in heights]
        for n, (letter, column) in enumerate(zip(letters, rows.columns, strict=True), 1):
            own = [samples.get((letter, k), (b"", b"")) for k in range(len(column.kinds))]
            pieces[:, n] = _cell_pieces(column, some, letter, numbers, np.array(own, object))
        yield b"".join(pieces.ravel().tolist())
    yield xml[end:]


def _cell_pieces(column: Cells, some: slice, letter: bytes, rows: Array, samples: Array) -> Array:
    """Return the XML of some cells of a column, in five pieces each.

    `samples` has the attributes and the content of each kind, which are empty for an empty cell.
    """
    chosen = column.chosen[some]
    pieces = np.empty((len(chosen), 5), object)
    pieces[:, 0], pieces[:, 1] = b'<c r="' + letter, rows
    pieces[:, 2:4], pieces[:, 4] = samples[chosen], b"</v></c>"
    numeric = np.array([bool(kind.pattern) for kind in column.kinds])[chosen]
    if column.numbers is not None and numeric.any():
        pieces[numeric, 3] = _digits(column.numbers[some][numeric])
    pieces[(samples[:, 0] == b"")[chosen]] = b""
    return pieces


def _digits(numbers: Array) -> Array:
    """Return the shortest text of each number that reads back as the same."""
    import orjson

    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    return np.array(text[1:-1].split(b","), object)
