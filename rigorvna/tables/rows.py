"""Arrays as the rows of a table, and a table as a CSV file or a page."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rigorvna.formats.text.csv import encode_rows, text_cell
from rigorvna.formats.text.encoding import format_rows, row_texts
from rigorvna.network.sparameters import order_by_source_port
from rigorvna.notices import Notice
from rigorvna.uncertain import Array
from rigorvna.uncertain.printing import Printed, html_table, table_of

ROWS_AT_ONCE = 2**15  # our choice, which bounds the memory of a long table
_STYLE = (
    "body{font-family:sans-serif}table{border-collapse:collapse}caption{padding:.5em}"
    "td,th{border-bottom:1px solid #bbb;padding:.2em .8em;text-align:right}"
)


class Columns(NamedTuple):
    """Named arrays that broadcast together, with a row for each element that `keep` marks."""

    arrays: Mapping[str, ArrayLike]
    keep: Array | bool = True


def position_columns(shape: tuple[int, ...]) -> dict[str, Array]:
    """Return the index on each axis of an array. The first axis counts the points."""
    indices = enumerate(np.indices(shape, sparse=True))
    return {f"index_{axis}" if axis else "point": index for axis, index in indices}


def encode_page(result: Printed, title: str, note: str, doubts: Sequence[Notice]) -> bytes:
    """Encode the printed table of a result as an HTML page, with a note and the doubts."""
    lines = [note, *(f"Doubt: {doubt.text}." for doubt in doubts)]
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(title)}</title>"
        f"<style>{_STYLE}</style></head><body>{html_table(*table_of(result))}"
        f"{''.join(f'<p>{escape(line)}</p>' for line in lines)}</body></html>\n"
    )
    return page.encode(errors="backslashreplace")


def encode_columns(columns: Mapping[str, Any], keep: Any = True) -> bytes:
    """Encode arrays that broadcast together as CSV: a row for each element that `keep` marks.

    >>> encode_columns({"name": ["=a", "b"], "y": 0.5, "ok": [True, False]})
    b"name,y,ok\\n'=a,0.5,true\\nb,0.5,false\\n"
    """
    arrays = [np.asarray(x) for x in columns.values()]
    kept = np.broadcast_to(keep, np.broadcast_shapes(*(x.shape for x in arrays)))
    cells = [np.broadcast_to(_encode_cells(x), kept.shape)[kept].tolist() for x in arrays]
    rows = [*map(b",".join, zip(*cells, strict=True)), b""]
    return encode_rows(list(columns), []) + b"\n".join(rows)


def _encode_cells(array: Array) -> Array:
    """Encode each element of an array as the bytes of a CSV cell."""
    if array.dtype.kind == "f" and array.size:
        cells = format_rows(array.reshape(1, -1), ",").rstrip().split(b",")
        return np.array(cells, object).reshape(array.shape)
    values, index = np.unique(array, return_inverse=True)
    texts = [text_cell(x) if isinstance(x, str) else str(x).lower() for x in values.tolist()]
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    return np.array(encoded, object)[index.reshape(array.shape), ...]


def in_table_order(array: Any, ports: int) -> Array:
    """Turn the last two axes, or one of names, into one axis in the order S11, S21, S12, S22."""
    array = np.asarray(array)
    ordered: Array = array.reshape(*array.shape[:-2], -1)[..., order_by_source_port(ports)]
    return ordered


def encode_long_table(
    header: Sequence[str], frequency: Array, labels: Sequence[Sequence[str]], numbers: Array
) -> Iterator[bytes]:
    """Encode numbers as CSV in pieces, with a row for each frequency and label.

    `numbers` has the shape (points, labels, columns).
    """
    texts = [",".join(map(text_cell, cells)).encode(errors="backslashreplace") for cells in labels]
    # The frequency joins these into the template of one point's rows.
    forms = [b"", *(b"," + text.replace(b"%", b"%%") + b",%b\n" for text in texts)]
    step = 1 + ROWS_AT_ONCE // max(1, len(labels))
    yield encode_rows(header, [])
    for first in range(0, len(frequency) if labels else 0, step):
        block = slice(first, first + step)
        template = b"".join([f.join(forms) for f in row_texts(frequency[block, None])])
        yield template % tuple(row_texts(numbers[block].reshape(-1, numbers.shape[2])))
