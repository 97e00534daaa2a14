"""Reading back a Digital Calibration Certificate that we wrote, and the names of its files."""

import binascii
import re
from base64 import b64decode
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rigorvna.errors import FileError
from rigorvna.formats import atomic
from rigorvna.formats.archive.earlier_doubts import doubts_of_draft
from rigorvna.formats.metas import sdatb, sdatcv
from rigorvna.formats.text import markup
from rigorvna.formats.text.encoding import place, read_text
from rigorvna.formats.text.table import Table
from rigorvna.network.doubts import add_doubts
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import nearest_points
from rigorvna.notices import Notice, issue
from rigorvna.uncertain import Array, Numbers, digest, quantity
from rigorvna.uncertain.inputs import mark_assumed_independent

SDATB, SDATCV = "result.sdatb", "result.sdatcv"
VALUES = "values.sdatcv"  # of a very large result, beside a file for each parameter
_DATA = ("measurementResults", "measurementResult", "results", "result", "data")
_PART_ENDING = re.compile(r"\.[0-9]+-of-[0-9]+$")


def part_name(name: str, number: int, count: int) -> str:
    """Return the name of one part of an embedded file.

    >>> part_name(SDATCV, 2, 12), part_name(SDATCV, 1, 1)
    ('result.sdatcv.002-of-012', 'result.sdatcv')
    """
    return f"{name}.{number:03}-of-{count:03}" if count > 1 else name


def parameter_file(row: int, column: int) -> str:
    """Return the name of the file of one parameter, whose place is counted from 0."""
    return f"parameter-{row + 1}-{column + 1}.sdatcv"


def read(path: Path) -> SParameters:
    """Read the embedded result, with all measured points. It must agree with the listed values."""
    root = markup.parse(read_text(path), path)
    embedded = _EmbeddedFiles(root, path)
    if SDATB in embedded:
        result = sdatb.decode(b"".join(embedded.parts_of(SDATB)), embedded.place_of(SDATB))
    elif SDATCV in embedded:
        table = embedded.read_table(SDATCV)
        result = _as_result(table, _with_covariance(table))
    elif VALUES in embedded:
        result = _join_parameters(embedded, path)
    else:
        raise FileError(f"{path}: it embeds no S-parameters, which only a DCC of RigorVNA does")
    _check_lists(root, result, path)
    return add_doubts(result, doubts_of_draft(_reasons_of_release_0_2(root)))


class _EmbeddedFiles:
    """The files in a DCC by their names. A large one comes in parts."""

    def __init__(self, root: markup.Element, path: Path) -> None:
        self._path = path
        self._elements: dict[str, list[markup.Element]] = {}
        for element in root.all(*_DATA, "byteData"):
            name = _PART_ENDING.sub("", element.text_of("fileName"))
            self._elements.setdefault(name, []).append(element)

    def __contains__(self, name: str) -> bool:
        return name in self._elements

    def place_of(self, name: str) -> str:
        """Name the DCC, the line and the embedded file, as the start of a message."""
        return f"{place(self._path, self._elements[name][0].line)}, {name}"

    def parts_of(self, name: str) -> Iterator[bytes]:
        """Yield the bytes of a file's parts, and refuse it unless all are there and in order."""
        if name not in self:
            raise FileError(f"{self._path}: the embedded {name} is missing")
        for number, element in enumerate(elements := self._elements[name], 1):
            where = place(self._path, element.line)
            if element.text_of("fileName") != part_name(name, number, len(elements)):
                raise FileError(f"{where}: a part of the embedded {name} is missing or misplaced")
            try:
                yield b64decode(element.text_of("dataBase64"))
            except (binascii.Error, ValueError):
                raise FileError(f"{where}: the embedded {name} is damaged") from None

    def read_table(self, name: str) -> Table:
        """Read an embedded .sdatcv file."""
        with TemporaryDirectory() as folder:
            atomic.write_bytes(path := Path(folder, name), self.parts_of(name))
            try:
                return sdatcv.read(path)
            except FileError as error:
                raise FileError(str(error).replace(str(path), self.place_of(name))) from None


def _with_covariance(table: Table, owner: str = "") -> Numbers:
    """Return a table's values, with its covariance as an input that its content identifies."""
    if table.covariance is None or not table.covariance.any():
        return table.s
    identity, label = digest(owner, table.s, table.covariance), "files / DCC / covariance"
    return mark_assumed_independent(
        quantity(table.s, covariance=table.covariance, label=label, id=identity)
    )


def _as_result(table: Table, s: Numbers) -> SParameters:
    """Return S-parameters with the sweep, the ports and the doubts of a table."""
    result = SParameters(table.frequency, s, z0=table.z0, labels=table.ports)
    return add_doubts(result, table.doubts)


def _join_parameters(embedded: _EmbeddedFiles, path: Path) -> SParameters:
    """Read a result that was too large to embed with the covariance between its parameters."""
    values, parameters = embedded.read_table(VALUES), []
    for row, column in np.ndindex(values.s.shape[1:]):
        table = embedded.read_table(name := parameter_file(row, column))
        if not np.array_equal(table.s.ravel(), values.s[:, row, column]):
            raise FileError(f"{embedded.place_of(name)}: its values are not those of {VALUES}")
        parameters.append(_with_covariance(table, name)[:, 0, 0])
    text = (
        f"{path.name} holds the covariance of each parameter, but not that between parameters, "
        "which are taken as independent; the job's archive has both"
    )
    issue(doubt := Notice("correlation_lost", text))
    return add_doubts(_as_result(values, np.stack(parameters, 1).reshape(values.s.shape)), [doubt])


def _reasons_of_release_0_2(root: markup.Element) -> list[str]:
    """Return the reasons why release 0.2 made this a draft. Later releases embed the doubts."""
    if root.text_of("administrativeData", "dccSoftware", "software", "release") != "v0.2.0":
        return []
    statements = root.all("administrativeData", "statements", "statement")
    drafts = (x for x in statements if x.text_of("valid") == "false")
    return [reason.text for x in drafts for reason in x.all("declaration", "content")]


def _check_lists(root: markup.Element, result: SParameters, path: Path) -> None:
    """Refuse a certificate whose listed values were edited, and differ from the embedded result."""

    def numbers(element: markup.Element, *steps: str) -> Array:
        return np.array(element.text_of(*steps).split(), float)

    for listed in root.all(*_DATA, "list"):
        for entry in (x for x in listed.all("quantity") if any(x.all("complexListXMLList"))):
            try:
                frequency = numbers(listed, "quantity", "realListXMLList", "valueXMLList")
                real, imag = (
                    numbers(entry, "complexListXMLList", f"value{part}XMLList")
                    for part in ("Real", "Imag")
                )
                index, same = nearest_points(frequency, result.frequency)
                own = result[entry.text_of("name", "content")].value[index]
                agrees = np.allclose((real + 1j * imag)[same], own[same], 1e-12, 1e-15)
            except (ValueError, IndexError):
                agrees = False
            if not agrees:
                raise FileError(
                    f"{place(path, entry.line)}: these values are not those of the embedded result"
                )
