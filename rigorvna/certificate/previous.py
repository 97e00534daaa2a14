"""Finding and reading the result of an item's previous calibration."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from rigorvna.certificate.items import Item
from rigorvna.certificate.text import writable
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, RigorError, nearest
from rigorvna.formats import detection, files
from rigorvna.formats.archive.archive import Archive, only_result
from rigorvna.formats.text import markup
from rigorvna.formats.text.encoding import read_bytes, read_text
from rigorvna.network.sparameters import SParameters
from rigorvna.notices import collecting
from rigorvna.words import Words
from rigorvna.words.stored import date_text


class Previous(NamedTuple):
    """Where an item's previous result is, and what its file says of that calibration."""

    path: Path
    result: str | None = None  # its name, in a file of several
    number: str = ""  # of its certificate
    date: str = ""  # of the calibration
    absent: bool = False  # whether the file serves a batch, and has nothing of this item
    checksum: str = ""  # SHA-256 of the file, if that is the certificate itself

    def read(self) -> SParameters:
        """Read the result. It carries any doubt of reading it, of which nothing is said yet."""
        if files.format_of(self.path) == "archive":
            return only_result(_open_archive(self.path).archive, self.result, self.path)
        with collecting():
            return files.read_file(self.path, result=self.result)

    def source_text(self, words: Words) -> str:
        """Say which result this is, without the folders of the laboratory."""
        file = writable(self.path.name)
        if self.absent:
            return words("change.absent", file=file)
        sentences = [words("change.file", file=file)]
        if self.result:
            sentences = [words("change.result", name=writable(self.result), file=file)]
        if self.number:
            sentences.append(words("change.number", number=writable(self.number)))
        if self.date:
            sentences.append(words("change.date", date=date_text(words, writable(self.date))))
        return words.sentences(sentences)


class _Stored(NamedTuple):
    """An archive, with what the job that made it has said of its items."""

    archive: Archive
    serials: Mapping[str, str]  # by the name of each result
    numbers: Mapping[str, str]  # of the clean certificates, likewise
    date: str


def find_previous(path: Path, name: str, item: Item, *, shared: bool) -> Previous:
    """Find an item's result in a file, which several items may have `shared`.

    A result that is known to be of another serial number is refused.
    """
    if path.suffix.casefold() in (".pdf", ".xlsx"):
        raise FileError(
            f"{path}: this kind of certificate is not read: give the archive, the DCC, or the "
            ".sdatcv that is attached to the PDF"
        )
    chosen, kind = item.previous_result or None, files.format_of(path)
    if kind != "archive" and shared and not chosen:
        raise FileError(
            f"{path} cannot be the previous result of several DUTs: give each its own, in its "
            "[[dut]] or in the file of details, or give an archive"
        )
    if kind is None and detection.format_by_content(read_text(path)) == "dcc":
        serial, number, date = _facts_of_dcc(path)
        _check_serial(serial, item, path)
        return Previous(path, chosen, number, date, checksum=sha256(read_bytes(path)).hexdigest())
    if kind != "archive":
        return Previous(path, chosen)
    archive, serials, numbers, date = _open_archive(path)
    if chosen is None:
        alike = [x for x, serial in serials.items() if serial == item.serial and x in archive]
        candidates = alike or list(archive)
        if name in candidates:
            chosen = name
        elif len(candidates) == 1 and (alike or not shared):
            (chosen,) = candidates
        if shared and (chosen is None or _differ(serials.get(chosen, ""), item.serial)):
            return Previous(path, absent=True)
    if chosen is None or chosen not in archive:
        raise FileError(
            f"{path} has no result '{chosen or name}', so name one with previous_result"
            + nearest(chosen or name, archive)
        )
    _check_serial(serials.get(chosen, ""), item, path)
    return Previous(path, chosen, numbers.get(chosen, ""), date)


def _differ(serial: str, other: str) -> bool:
    """Say whether two serial numbers are both known, and are not the same."""
    return bool(serial and other) and serial.casefold() != other.casefold()


def _check_serial(serial: str, item: Item, path: Path) -> None:
    """Refuse the result of another item."""
    if _differ(serial, item.serial):
        raise FileError(f"{path}: that result is of the serial number {serial}, not {item.serial}")


def _facts_of_dcc(path: Path) -> tuple[str, str, str]:
    """Return a DCC's serial number, its own number and its date of calibration."""
    root, core = markup.parse(read_text(path), path), ("administrativeData", "coreData")
    marks = root.all("administrativeData", "items", "item", "identifications", "identification")
    serial = next((x.text_of("value") for x in marks if x.text_of("issuer") == "manufacturer"), "")
    statements = root.all("administrativeData", "statements", "statement")
    if any(x.text_of("valid") == "false" for x in statements):  # a draft, perhaps with stand-ins
        return serial, "", ""
    number, date = (root.text_of(*core, x) for x in ("uniqueIdentifier", "endPerformanceDate"))
    return serial, number, date


def _open_archive(path: Path) -> _Stored:
    """Open an archive once for a whole batch, and again if it has changed."""
    try:
        status = path.stat()
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {error.strerror}") from None
    return _read_archive(path.absolute(), (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=1)
def _read_archive(path: Path, version: tuple[int, ...]) -> _Stored:
    """Read an archive's index and provenance. `version` only tells the cache of a change."""
    archive, serials, numbers, date = Archive(path), {}, {}, ""
    provenance = archive.provenance
    with suppress(RigorError):
        job = Section.parse(Path(), str(provenance.get("job", "")))
        date = str(job.section("certificate", {}).table.get("date", ""))
        tables = (section.table for section in job.sections("dut"))
        serials = {str(x["name"]): str(x["serial"]) for x in tables if {"name", "serial"} <= {*x}}
    with suppress(TypeError, KeyError, AttributeError):
        serials |= {name: str(serial) for name, serial in provenance.get("serials", {}).items()}
        numbers = {x["name"]: str(x["number"]) for x in provenance.get("certificates", [])}
    return _Stored(archive, {name: x for name, x in serials.items() if x}, numbers, date)
