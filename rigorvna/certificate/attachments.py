"""The files that a PDF carries: the whole table, and the S-parameters with their covariance."""

from pathlib import Path
from typing import NamedTuple

from rigorvna.formats import files
from rigorvna.tables.statement import Statement
from rigorvna.tables.values import encode_table
from rigorvna.uncertain import Array
from rigorvna.words import Words

# Our choice: such a file has about 20 MB, and leaves a PDF that can still be sent by mail.
MOST_NUMBERS = 1_000_000
_IN_A_ROW = 7  # numbers of the table


class Attachment(NamedTuple):
    """One file for a PDF. One that would be too large has no data."""

    name: str
    kind: str  # its MIME type
    note: str  # what the certificate says of it
    data: bytes


def make_attachments(
    words: Words, statement: Statement, stem: str, covariance: Array | None = None
) -> list[Attachment]:
    """Encode the table and any S-parameters, under the names that a job gives to their files.

    `covariance` saves working it out again.
    """
    name = f"{stem}.table.csv"
    rows = len(statement.frequency) * (len(statement.columns) + len(statement.unsuited))
    note = words("notes.table", file=name)
    table = Attachment(name, "text/csv", note, b"")
    if rows * _IN_A_ROW <= MOST_NUMBERS:
        table = table._replace(data=encode_table(statement))
    else:
        table = table._replace(note=words("notes.table_too_large"))
    if (result := statement.result) is None:
        return [table]
    name, parts = f"{stem}.sdatcv", 2 * result.ports**2
    if len(result) * parts * (parts + 1) > MOST_NUMBERS:
        return [table, Attachment(name, "text/plain", words("notes.data_too_large"), b"")]
    data = files.encode(result, Path(name), covariance)
    return [table, Attachment(name, "text/plain", words("notes.data", file=name), data)]
