"""The sheets of a certificate's workbook, and the notes that say how to read them."""

from collections.abc import Iterable, Iterator

from rigorvna.certificate import content, listing
from rigorvna.certificate.content import Certificate, Facts
from rigorvna.certificate.workbook import budget, tables
from rigorvna.certificate.workbook.cells import Cells
from rigorvna.certificate.workbook.sheets import Book

_UNROUNDED = (
    "The cells hold unrounded numbers, and show them rounded. Each is in the unit that the column "
    "Quantity gives. The ends of the coverage interval show one more digit than the value."
)
_BUDGET = (
    "The sheet Budget gives the standard uncertainty (k = 1) from each group of inputs, at "
    "{count} of the {total} listed frequencies. The groups add in quadrature to the combined u."
)
_SCOPE = (
    'The column Scope says "cmc" where U was raised to the CMC, "within" where it needed no '
    'raising, and "outside" for a value outside the laboratory\'s scope. Where the PDF rounds U '
    "up to stay above the CMC, the cell shows two more digits instead."
)


def encode_workbook(certificate: Certificate) -> bytes:
    """Return the certificate as an .xlsx file: cover, results, conformity, budget and change."""
    statement, change = certificate.statement, certificate.change
    sheets = {"Results": tables.result_columns(statement)}
    if statement.findings:
        sheets["Conformity"] = tables.conformity_columns(statement)
    sheets["Budget"] = budget.budget_columns(statement)
    if change and change.columns:
        sheets["Change"] = tables.change_columns(change)
    notes = _notes(certificate, (cells for columns in sheets.values() for cells in columns))
    book, reasons = Book(certificate), [("DRAFT", reason) for reason in certificate.draft]
    book.add_cover("Certificate", reasons, _facts(certificate, notes))
    for name, columns in sheets.items():
        book.add_table(name, columns, frozen=2 if name == "Conformity" else 3)
    return book.encode()


def _facts(certificate: Certificate, notes: Iterable[str]) -> Facts:
    """Return the labels and texts of the first sheet, which are those of the PDF."""
    given, verdict = certificate.particulars, certificate.verdict
    judged: Facts = []
    if verdict:
        judged = [("Conformity", verdict), ("Decision rule", certificate.decision_rule())]
    return [
        ("Certificate number", certificate.number),
        ("Laboratory", "\n".join(given.laboratory.lines) or content.NOT_STATED),
        *certificate.identity(),
        *certificate.procedure(),
        *judged,
        ("Date of issue", str(given.issued)),
        ("Authorised by", given.signatory or content.NOT_STATED),
        *(("Note", note) for note in (content.SCOPE, content.COPYING, *notes)),
    ]


def _notes(certificate: Certificate, columns: Iterable[Cells]) -> Iterator[str]:
    """Yield how to read the sheets, the marks that they use, and the certificate's own notes."""
    statement, change = certificate.statement, certificate.change
    yield _UNROUNDED
    figures = (kind for cells in columns if cells.numbers is not None for kind in cells.kinds)
    shown = "".join(kind.text + kind.pattern for kind in figures)
    marks = listing.MARKS | {listing.BEYOND: listing.BEYOND_NOTE}
    yield from (f"{mark} {text}" for mark, text in marks.items() if mark in shown)
    if statement.request.scope:
        yield _SCOPE
    yield from certificate.notes()
    yield _BUDGET.format(count=len(budget.budget_points(statement)), total=len(statement.frequency))
    if change and change.columns:
        yield change.explanation
