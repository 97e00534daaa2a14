"""The trace CSV of Keysight's ENA, whose header names neither the trace nor its format."""

import re

from rigorvna.errors import FileError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells
from rigorvna.formats.text.encoding import place

_TOP = 2**12  # characters; only two lines stand above the header
_HEADER = re.compile(r'(?:formatted[ \t;,"]+data\b.*){2}', re.IGNORECASE)


def refuse_scalar_trace(text: str, path: FilePath) -> None:
    """Refuse a trace in a scalar format, for which the analyser fills the last column with 0."""
    if not (header := _HEADER.search(text[:_TOP])):
        return
    rows = (cells.words(x.text) for x in cells.lines(text, header.end()) if cells.is_row(x.text))
    if not any(re.match(r"[-+0.]*[1-9]", cell) for row in rows for cell in row[2:3]):
        line = 1 + text.count("\n", 0, header.start())
        raise FileError(
            f"{place(path, line)}: the second column of Formatted Data is all zeros, so this trace "
            "has no phase; save it as Touchstone"
        )
