"""The certificate as a workbook. Its numbers are unrounded, and only shown rounded."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from io import BytesIO
from math import isfinite, isnan
from textwrap import wrap
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from rigorvna.certificate import content
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.listing import is_lopsided
from rigorvna.certificate.text import writable
from rigorvna.errors import RigorError
from rigorvna.tables import rounding
from rigorvna.tables.scope import SCOPE_WORDS
from rigorvna.tables.statement import Statement
from rigorvna.tables.values import column_names, rows_of, scope_words
from rigorvna.uncertain.internal import budget_of

if TYPE_CHECKING:
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

MOST_ROWS = 2**20  # of a sheet
TALLEST_ROW = 409  # points; a spreadsheet allows no more
TEXT_WIDTH = 90  # characters
_READING = (
    "The cells hold unrounded numbers. U is k times the linear standard uncertainty, and low and "
    "high are the ends of the coverage interval. Where U is marked †, the quantity is not "
    "linear, and only the interval describes it. An empty U is not defined. The budget lists "
    "standard uncertainties (k = 1), which add in quadrature."
)
_READING_SCOPE = (
    'The column scope says "cmc" where U was raised to the CMC, "within" where it needed no '
    'raising, and "outside" for a value outside the laboratory\'s scope.'
)


class DisplayedNumber(NamedTuple):
    """A number that its cell shows to the place of the second digit of `u`."""

    number: float | None
    u: float | None
    doubtful: bool = False


Cell: TypeAlias = str | float | DisplayedNumber | None


class _Book:
    """A workbook in memory, with the formats and the page layout of a certificate."""

    def __init__(self, certificate: Certificate) -> None:
        from xlsxwriter import Workbook

        self.data, self._certificate = BytesIO(), certificate
        self.book = Workbook(self.data, {"in_memory": True})
        self._formats: dict[str, Format] = {}
        issued = datetime.combine(certificate.particulars.issued, time())
        self.book.set_properties({"title": certificate.title, "created": issued})

    def format(self, **properties: object) -> "Format":
        """Return the cell format with these properties, which is made only once."""
        if (key := str(properties)) not in self._formats:
            self._formats[key] = self.book.add_format(properties)
        return self._formats[key]

    def sheet(self, name: str, widths: Sequence[int]) -> "Worksheet":
        """Add a sheet whose every printed page names the certificate and the device."""
        sheet, certificate = self.book.add_worksheet(name), self._certificate
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        for setter, text, right in (
            (sheet.set_header, f"{certificate.title} {certificate.number}", "&A"),
            (sheet.set_footer, certificate.device, "Page &P of &N"),
        ):
            setter(f"&L{content.shorten(text, 110).replace('&', '&&')}&R{right}")
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        return sheet

    def table(self, name: str, columns: dict[str, int], rows: Iterator[Sequence[Cell]]) -> None:
        """Add a sheet that holds a table. `columns` has the width of each, by its heading."""
        sheet, count = self.sheet(name, list(columns.values())), 0
        heading = self.format(bold=True, bottom=1, align="center")
        for column, text in enumerate(columns):
            sheet.write_string(0, column, text, heading)
        widths = list(columns.values())
        for count, row in enumerate(rows, 1):
            if count >= MOST_ROWS:
                raise RigorError(f"the sheet {name} would be too long: list fewer frequencies")
            lines = 1
            for column, cell in enumerate(row):
                if isinstance(cell, str):
                    # LibreOffice does not make room for wrapped text: it runs over the row above.
                    lines = max(lines, needed := _count_lines(cell, widths[column]))
                    style = self.format(indent=1, text_wrap=needed > 1)
                    sheet.write_string(count, column, cell, style)
                else:
                    self._write(sheet, count, column, cell)
            if lines > 1:
                sheet.set_row(count, min(15 * lines, TALLEST_ROW))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_landscape()

    def _write(
        self, sheet: "Worksheet", row: int, column: int, cell: float | DisplayedNumber | None
    ) -> None:
        """Write an unrounded number into a cell, with the format that shows it rounded."""
        number, u, doubtful = cell if isinstance(cell, DisplayedNumber) else (cell, None, False)
        if number is None or isnan(number):
            return
        if not isfinite(number):
            sheet.write_string(
                row, column, rounding.format_fixed(number, 0), self.format(align="right")
            )
        elif u is not None and isfinite(u) and u >= rounding.NEGLIGIBLE:
            pattern = f"0.{'0' * rounding.decimal_places(u)}".rstrip(".") + (
                '"†"' if doubtful else ""
            )
            sheet.write_number(row, column, number, self.format(num_format=pattern))
        else:
            whole = not column and number.is_integer()  # or hertz would get an exponent
            sheet.write_number(row, column, number, self.format(num_format="0") if whole else None)


def _count_lines(text: str, width: int) -> int:
    """Count the lines that a text needs in a column of this width."""
    room = width - 2  # for the indent
    return 1 if len(text) <= room else len(wrap(text, room))


def encode_workbook(certificate: Certificate) -> bytes:
    """Return the certificate as an .xlsx file: cover, results, conformity and budget."""
    book, statement = _Book(certificate), certificate.statement
    _write_cover(book, certificate)
    widths = (15, 11, 17, 12, 12, 7, 12, 12, 11, 11, 18, 11)
    names = column_names(statement)
    book.table("Results", dict(zip(names, widths, strict=False)), _result_rows(statement))
    if statement.findings:
        columns = {"parameter": 11, "quantity": 17, "limit_low": 11, "limit_high": 11}
        columns |= {"judged_at": 42, "worst_frequency_hz": 20}
        columns |= dict.fromkeys(("value", "U", "low", "high", "least_margin"), 13)
        columns |= {"verdict": 18} | ({"scope": 11} if statement.request.scope else {})
        book.table("Conformity", columns, _conformity_rows(statement))
    columns = {"frequency_hz": 15, "parameter": 11, "group": 38}
    columns |= dict.fromkeys(("u_re", "u_im", "u_magnitude", "u_phase_deg"), 14)
    book.table("Budget", columns, _budget_rows(statement))
    book.book.close()
    return book.data.getvalue()


def _write_cover(book: _Book, certificate: Certificate) -> None:
    """Write the first sheet, which has the certificate's particulars and statements."""
    sheet, given = book.sheet("Certificate", (24, TEXT_WIDTH)), certificate.particulars
    verdict = certificate.verdict
    reading = [_READING, _READING_SCOPE] if certificate.statement.request.scope else [_READING]
    sheet.hide_gridlines(2)
    sheet.write_string(0, 0, certificate.title, book.format(bold=True, font_size=16))
    facts = [
        *(("DRAFT", reason) for reason in certificate.draft),
        ("Certificate number", certificate.number),
        ("Laboratory", "\n".join(given.laboratory.lines) or content.NOT_STATED),
        *certificate.identity(),
        *certificate.procedure(),
        *(
            [("Conformity", verdict), ("Decision rule", certificate.decision_rule())]
            if verdict
            else []
        ),
        *(("Note", note) for note in (*reading, *certificate.notes())),
        ("Scope", f"{content.SCOPE} {content.COPYING}"),
        ("Date of issue", str(given.issued)),
        ("Authorised by", given.signatory or content.NOT_STATED),
    ]
    for row, (name, text) in enumerate(facts, 2):
        colour = "#b3161c" if name == "DRAFT" else "#000000"
        sheet.write_string(row, 0, name, book.format(bold=True, valign="top", font_color=colour))
        # As text, it stays text even if somebody edits the cell.
        plain = book.format(text_wrap=True, valign="top", num_format="@" if len(text) < 256 else "")
        sheet.write_string(row, 1, text, plain)
        lines = sum(len(line) // TEXT_WIDTH + 1 for line in text.split("\n"))
        sheet.set_row(row, min(15 * lines + 3, TALLEST_ROW))


def _estimate_cells(
    value: float, u: float | None, low: float, high: float, lopsided: bool, least: float
) -> list[Cell]:
    """Return the cells of a value, its U, and the ends of its coverage interval."""
    step = rounding.rounding_step(value, u, low, high)
    defined = u is not None and isfinite(u)
    ends = DisplayedNumber(low, step), DisplayedNumber(high, step)
    # A cell cannot round up, so a U that would seem to be below the CMC shows two more digits.
    digits = u / 100 if u and rounding.keep_above_floor(u, least) != u else u
    return [
        DisplayedNumber(value, u if defined else step),
        DisplayedNumber(u, digits, lopsided),
        *ends,
    ]


def _result_rows(statement: Statement) -> Iterator[Sequence[Cell]]:
    """Yield the rows of the sheet Results."""
    marks = np.transpose([is_lopsided(column.listed) for column in statement.columns])
    floors = np.transpose([column.listed.least for column in statement.columns])
    each = marks.ravel().tolist(), floors.ravel().tolist(), scope_words(statement)
    for row, lopsided, least, scope in zip(rows_of(statement), *each, strict=True):
        value, u, low, high = _estimate_cells(row.value, row.U, row.low, row.high, lopsided, least)
        yield [*row[:3], value, u, DisplayedNumber(row.k, 0.1), low, high, *row[-3:], scope or None]


def _conformity_rows(statement: Statement) -> Iterator[Sequence[Cell]]:
    """Yield a row for each specification, at its worst point."""
    for found in statement.findings:
        limits, x = found.specification, found.worst
        yield [
            *(limits.parameter, limits.quantity),
            *(limit if isfinite(limit) else None for limit in (limits.low, limits.high)),
            *(content.judged_text(found), DisplayedNumber(found.frequency, 10.0)),
            *_estimate_cells(
                x.value[0], x.U[0], x.low[0], x.high[0], bool(is_lopsided(x)[0]), x.least[0]
            ),
            *(DisplayedNumber(found.margin, x.U[0]), found.qualified_verdict),
            SCOPE_WORDS[x.scope[0]] or None,
        ]


def _budget_rows(statement: Statement) -> Iterator[Sequence[Cell]]:
    """Yield the standard uncertainties by listed frequency, parameter and group of inputs."""
    if statement.result is None:
        return
    z = statement.listed.s.reshape(len(statement.frequency), -1)
    plain, turned = budget_of(z), budget_of(z * np.exp(-1j * np.angle(z.value)))
    pairs = {writable(name): (u, turned.get(name, 0 * u)) for name, u in plain.items()}
    pairs["combined"] = plain.total, turned.total
    size = np.where(z.value == 0, np.nan, abs(z.value))
    numbers = np.array(
        [(u.real, u.imag, t.real + 0 * size, np.degrees(t.imag / size)) for u, t in pairs.values()]
    ).transpose(2, 3, 0, 1)
    for frequency, point in zip(statement.frequency.tolist(), numbers, strict=True):
        for parameter in (x for x in statement.parameters if x in statement.elements):
            shares = point[statement.elements[parameter]].tolist()
            for group, row in zip(pairs, shares, strict=True):
                if any(row[:2]) or group == "combined":
                    yield [frequency, parameter, group, *(DisplayedNumber(u, u) for u in row)]
