"""The look of a workbook's sheets: headings, filters, widths and printed pages."""

from collections.abc import Sequence
from datetime import datetime, time
from io import BytesIO
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from rigorvna.certificate.content import Certificate, Facts, shorten
from rigorvna.certificate.text import is_wide, width_of
from rigorvna.certificate.workbook.cells import Cells, Kind
from rigorvna.certificate.workbook.rows import Rows, fill_in_rows
from rigorvna.errors import RigorError
from rigorvna.words import Words

if TYPE_CHECKING:
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

MOST_ROWS = 2**20  # of a sheet
TALLEST_ROW = 409  # points; a spreadsheet allows no more
LINE, WIDE_LINE = 15, 18  # points; a script such as Japanese needs the second
# The widths are in characters, and chosen for legibility.
LABEL_WIDTH, TEXT_WIDTH = 24, 90
WIDEST_COLUMN, WIDEST_HEADING = 36, 14
MARGIN, FILTER_BUTTON = 3, 3
ALARM, SHADE = "#b3161c", "#e8eef4"
TOO_LONG = (
    "the sheet {sheet} of the workbook would have {rows:,} rows, and a sheet holds {most:,}: list "
    "fewer frequencies or quantities"
)


class Book:
    """A workbook in memory, with the formats and the page layout of a certificate."""

    def __init__(self, certificate: Certificate) -> None:
        from xlsxwriter import Workbook

        self._data, self._certificate = BytesIO(), certificate
        self._book = Workbook(self._data, {"in_memory": True})
        self._formats: dict[str, Format] = {}
        self._tables: dict[int, Rows] = {}
        issued = datetime.combine(certificate.particulars.issued, time())
        self._book.set_properties({"title": certificate.title, "created": issued})

    def encode(self) -> bytes:
        """Close the workbook, and return the bytes of its file."""
        self._book.close()
        return fill_in_rows(self._data.getvalue(), self._tables)

    def add_cover(self, name: str, alarms: Facts, facts: Facts) -> None:
        """Add a sheet of labels and texts under the certificate's title. `alarms` come first."""
        sheet = self._add_sheet(name, (LABEL_WIDTH, TEXT_WIDTH))
        sheet.hide_gridlines(2)
        _write_text(sheet, 0, 0, self._certificate.title, self._format(bold=True, font_size=16))
        for n, (label, text) in enumerate([*alarms, *facts]):
            colour = ALARM if n < len(alarms) else "#000000"
            bold = self._format(bold=True, valign="top", text_wrap=True, font_color=colour)
            _write_text(sheet, n + 2, 0, label, bold)
            # As text, it stays text even if somebody edits the cell.
            pattern = "@" if len(text) < 256 else ""
            plain = self._format(text_wrap=True, valign="top", num_format=pattern)
            _write_text(sheet, n + 2, 1, text, plain)
            lines = max(_count_lines(label, LABEL_WIDTH), _count_lines(text, TEXT_WIDTH))
            sheet.set_row(n + 2, min(LINE * lines + 3, TALLEST_ROW))

    def add_table(self, name: str, columns: Sequence[Cells], frozen: int) -> None:
        """Add a sheet that holds a table. Its headings and so many columns stay in view."""
        if (count := len(columns[0].chosen)) >= MOST_ROWS:
            raise RigorError(TOO_LONG.format(sheet=name, rows=count + 1, most=MOST_ROWS))
        widths = list(map(_column_width, columns))
        sheet, lines, heading_lines = self._add_sheet(name, widths), np.ones(count, int), 1
        for n, (column, width) in enumerate(zip(columns, widths, strict=True)):
            _write_text(sheet, 0, n, column.heading, self._heading_format(column))
            heading_lines = max(heading_lines, _count_lines(column.heading, width - FILTER_BUTTON))
            # LibreOffice does not make room for wrapped text: it runs over the row above.
            needed = [_count_lines(kind.text, width - MARGIN) for kind in column.kinds]
            lines = np.maximum(lines, np.array(needed)[column.chosen])
            for row, kind in enumerate(column.kinds, 1):
                self._write_sample(sheet, row, n, kind, wrapped=needed[row - 1] > 1)
        sheet.set_row(0, min(LINE * heading_lines + 3, TALLEST_ROW))
        sheet.autofilter(0, 0, count, len(columns) - 1)
        sheet.freeze_panes(1, frozen)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        wide = any(is_wide(c) for column in columns for kind in column.kinds for c in kind.text)
        heights = np.minimum((WIDE_LINE if wide else LINE) * lines, TALLEST_ROW)
        heights[heights == LINE] = 0
        self._tables[len(self._book.worksheets())] = Rows(columns, heights)

    def _heading_format(self, column: Cells) -> "Format":
        """Return the format of a heading, which stands above its cells and clear of the filter."""
        side, indent = ("left", 1) if column.numbers is None else ("right", 2)
        return self._format(
            bold=True,
            bottom=1,
            bg_color=SHADE,
            text_wrap=True,
            valign="top",
            align=side,
            indent=indent,
        )

    def _write_sample(
        self, sheet: "Worksheet", row: int, column: int, kind: Kind, *, wrapped: bool
    ) -> None:
        """Write one cell of a kind, of which `fill_in_rows` makes the others."""
        if kind.pattern:
            style = self._format(num_format=kind.pattern, align="right")
            sheet.write_number(row, column, 0, style)
        elif kind.text:
            side, indent = ("right", 0) if kind.among_numbers else ("left", 1)
            style = self._format(num_format="@", text_wrap=wrapped, align=side, indent=indent)
            _write_text(sheet, row, column, kind.text, style)

    def _format(self, **properties: str | int) -> "Format":
        """Return the cell format with these properties, which is made only once."""
        if (key := str(properties)) not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]

    def _add_sheet(self, name: str, widths: Sequence[int]) -> "Worksheet":
        """Add a sheet whose every printed page names the certificate and the device."""
        sheet, certificate = self._book.add_worksheet(name), self._certificate
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        pages = _page_numbers(certificate.words)
        for setter, text, right in (
            (sheet.set_header, f"{certificate.title} {certificate.number}", "&A"),
            (sheet.set_footer, certificate.device, pages),
        ):
            setter(f"&L{shorten(text, 110).replace('&', '&&')}&R{right}")
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        return sheet


def _write_text(sheet: "Worksheet", row: int, column: int, text: str, style: "Format") -> None:
    """Write a text into a cell. XlsxWriter would take one in <r> and </r> for its own XML."""
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _page_numbers(words: Words) -> str:
    """Return the footer's "Page 1 of 2", in which only our own & start a code."""
    text = words("page.number", page="{P}", pages="{N}").replace("&", "&&")
    return text.replace("{P}", "&P").replace("{N}", "&N")


def _column_width(column: Cells) -> int:
    """Return the width that a column needs for its cells, and for its heading with the filter."""
    heading = min(width_of(column.heading), WIDEST_HEADING) + FILTER_BUTTON + 2
    return max(heading, min(column.characters + MARGIN, WIDEST_COLUMN))


def _count_lines(text: str, width: int) -> int:
    """Count the lines that a text needs in this width. A Japanese character takes two places."""
    spread = "".join(c * 2 if is_wide(c) else c for c in text)
    return sum(len(wrap(line, width)) or 1 for line in spread.split("\n"))
