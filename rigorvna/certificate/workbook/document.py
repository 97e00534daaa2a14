"""The sheets of a certificate's workbook, and the notes that say how to read them."""

from collections.abc import Iterable, Iterator

from rigorvna.certificate import listing
from rigorvna.certificate.content import Certificate, Facts
from rigorvna.certificate.workbook import budget, tables
from rigorvna.certificate.workbook.cells import Cells
from rigorvna.certificate.workbook.sheets import Book


def encode_workbook(certificate: Certificate) -> bytes:
    """Return the certificate as an .xlsx file: cover, results, conformity, budget and change."""
    statement, change, words = certificate.statement, certificate.change, certificate.words
    sheets = {"sheets.results": tables.result_columns(words, statement)}
    if statement.findings:
        sheets["sheets.conformity"] = tables.conformity_columns(words, statement)
    sheets["sheets.budget"] = budget.budget_columns(words, statement)
    if change and change.columns:
        sheets["sheets.change"] = tables.change_columns(words, change)
    notes = _notes(certificate, (cells for columns in sheets.values() for cells in columns))
    book, reasons = Book(certificate), [(words("page.draft"), x) for x in certificate.draft]
    book.add_cover(words("sheets.certificate"), reasons, _facts(certificate, notes))
    for key, columns in sheets.items():
        book.add_table(words(key), columns, frozen=2 if key == "sheets.conformity" else 3)
    return book.encode()


def _facts(certificate: Certificate, notes: Iterable[str]) -> Facts:
    """Return the labels and texts of the first sheet, which are those of the PDF."""
    given, verdict, words = certificate.particulars, certificate.verdict, certificate.words
    judged: Facts = []
    if verdict:
        judged = [
            (words("labels.conformity"), verdict),
            (words("labels.decision_rule"), certificate.decision_rule()),
        ]
    return [
        (words("labels.number"), certificate.number),
        (words("labels.laboratory"), "\n".join(given.laboratory.lines) or words.not_stated),
        *certificate.identity(),
        *certificate.procedure(),
        *judged,
        (words("labels.issued"), words.date(given.issued)),
        (words("labels.signatory"), given.signatory or words.not_stated),
        *((words("labels.note"), note) for note in (*certificate.conditions(), *notes)),
    ]


def _notes(certificate: Certificate, columns: Iterable[Cells]) -> Iterator[str]:
    """Yield how to read the sheets, the marks that they use, and the certificate's own notes."""
    statement, change, words = certificate.statement, certificate.change, certificate.words
    yield words("workbook.unrounded")
    figures = (kind for cells in columns if cells.numbers is not None for kind in cells.kinds)
    shown = "".join(kind.text + kind.pattern for kind in figures)
    marks = listing.MARKS | {listing.BEYOND: listing.BEYOND_NOTE}
    yield from (f"{mark} {words(key)}" for mark, key in marks.items() if mark in shown)
    if statement.request.scope:
        yield words("workbook.scope")
    yield from certificate.notes()
    yield words(
        "workbook.budget",
        count=len(budget.budget_points(statement)),
        total=len(statement.frequency),
    )
    if change and change.columns:
        yield change.explanation
