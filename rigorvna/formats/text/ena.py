"""The trace CSV of Keysight's ENA, whose header names neither the trace nor its format."""

import re
from itertools import chain

from rigorvna.errors import FileError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells
from rigorvna.formats.text.encoding import place

_ZERO = re.compile(r"[-+]?[0.]+(?:[eE][-+]?\d+)?")
_TOP = 2**12  # characters; only two lines stand above the header
_HEADER = re.compile(r'(?:formatted[ \t;,"]+data\b.*){2}', re.IGNORECASE)


def refuse_scalar_trace(text: str, path: FilePath) -> None:
    """Refuse a trace in a scalar format, for which the analyser fills the last column with 0."""
    if not (header := _HEADER.search(text[:_TOP])):
        return
    rows = (cells.words(text[x.start : x.end]) for x in cells.lines(text, header.end()))
    last = (row[2] for row in rows if len(row) > 2 and cells.is_number(row[0]))
    if (first := next(last, None)) and all(map(_ZERO.fullmatch, chain([first], last))):
        line = 1 + text.count("\n", 0, header.start())
        raise FileError(
            f"{place(path, line)}: the second column of Formatted Data is all zeros, so this trace "
            "has no phase; save it as Touchstone"
        )
