"""What a certificate says of its device: from the keys of a [[dut]], or from a CSV file."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from io import StringIO
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rigorvna.certificate.text import LONGEST, text_of, writable
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, nearest
from rigorvna.formats.text.encoding import place, read_names
from rigorvna.notices import warn
from rigorvna.words import Words


class Item(NamedTuple):
    """What a certificate says of the calibrated device."""

    number: str = ""  # of its certificate
    description: str = ""
    manufacturer: str = ""
    model: str = ""
    serial: str = ""
    condition: str = ""
    replaces: str = ""  # the number of an earlier certificate
    connectors: str | tuple[str, ...] = ""  # one text, or one for each port
    port_1: str = ""  # which end that is
    reference_plane: str = ""  # in the laboratory's words, in place of ours
    previous: str = ""  # the file of its last calibration
    previous_result: str = ""  # its name in that file

    def connectors_text(self, words: Words) -> str:
        if isinstance(self.connectors, str):
            return self.connectors
        numbered = enumerate(self.connectors, 1)
        return "\n".join(words.labelled(words("forms.port", port=n), x) for n, x in numbered)


KEYS = (*Item._fields, "details")
_HEADINGS = {name.replace("_", ""): name for name in ("name", *Item._fields)}
_HEADINGS |= dict.fromkeys(("dut", "file", "filename"), "name")
_HEADINGS |= dict.fromkeys(("serialnumber", "serialno", "sn"), "serial")
_HEADINGS |= dict.fromkeys(("certificate", "certificatenumber", "certificateno"), "number")
_Rows: TypeAlias = list[tuple[int, list[str]]]  # each with its line


def read_item(section: Section) -> Item:
    """Read the keys of one item. Its connectors may be a list, with one for each port."""
    texts = {key: text_of(section, key) for key in Item._fields if key != "connectors"}
    if not isinstance(listed := section.table.get("connectors"), list):
        return Item(**texts, connectors=text_of(section, "connectors"))
    if not all(isinstance(x, str) and 0 < len(x.strip()) <= LONGEST for x in listed):
        section.fail("connectors", "expected a text, or a list with a text for each port")
    return Item(**texts, connectors=tuple(map(writable, listed)))


def check_connectors(section: Section, ports: int) -> None:
    """Refuse a list of connectors that does not have one for each of the item's ports."""
    if isinstance(listed := section.table.get("connectors"), list) and len(listed) != ports:
        section.fail("connectors", f"{len(listed)} are listed, but the item has {ports} port(s)")


def read_items(section: Section, names: Sequence[str]) -> list[Item]:
    """Return an item for each DUT of a [[dut]]. A filled cell of its CSV file overrides a key."""
    common = read_item(section)
    for key in ("number", "serial"):
        if key in section and len(names) > 1:
            section.fail(key, "each DUT has its own: list them in a CSV file, named by 'details'")
    if "details" not in section:
        return [common] * len(names)
    path = section.file("details")
    listed, items = _read_details(path), []
    for name in names:
        if (cells := listed.get(_lookup_name(name))) is None:
            section.fail("details", f"{path} has no row for the DUT '{name}'")
        items.append(common._replace(**cells))
    return items


def _lookup_name(name: str) -> str:
    """Return a DUT's name without capitals or extension, since a row may name it by its file."""
    name = re.sub(r"(?i)\.(s\d+p|ts|csv|cti|citi|mdf)$", "", name.strip())
    return unicodedata.normalize("NFC", name).casefold()


def _key_of_heading(heading: str) -> str | None:
    """Return the key that a column's heading stands for, or None."""
    return _HEADINGS.get(re.sub(r"[\W_]", "", heading.casefold()))


def _read_details(path: Path) -> dict[str, dict[str, str]]:
    """Read the CSV file of details, and return the filled cells of each DUT by its name."""
    (top, header), *rows = _read_rows(path)
    keys = [_key_of_heading(heading) for heading in header]
    for heading, key in zip(header, keys, strict=True):
        if key and keys.count(key) > 1:
            raise FileError(f"{place(path, top)}: two columns give the {key}")
        if heading and not key:
            hint = nearest(heading, ("name", *Item._fields))
            warn("not_used", f"{place(path, top)}: the column '{heading}' is not used{hint}")
    found: dict[str, dict[str, str]] = {}
    for line, row in rows:
        if any(row[len(header) :]) or any(keys[len(row) :]):
            raise FileError(
                f"{place(path, line)}: {len(row)} cells, under {len(header)} headings; "
                "a cell that holds the separator needs quotes"
            )
        cells = {key: cell for key, cell in zip(keys, row, strict=False) if key and cell}
        if not (name := cells.pop("name", "")):
            raise FileError(f"{place(path, line)}: the name is empty")
        if any(len(cell) > LONGEST for cell in cells.values()):
            raise FileError(f"{place(path, line)}: a cell has over {LONGEST:,} characters")
        if found.setdefault(_lookup_name(name), cells) is not cells:
            raise FileError(f"{place(path, line)}: a second row for '{name}'")
    return found


def _read_rows(path: Path) -> _Rows:
    """Read a CSV file's rows from the header on, with whichever separator gives a header."""
    text = read_names(path)
    for separator in ",;\t":
        reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        rows: _Rows = []
        try:
            for row in reader:
                cells = [writable(cell) for cell in row]
                keys = set() if rows else set(map(_key_of_heading, cells)) - {None}
                if any(cells) and (rows or ("name" in keys and len(keys) > 1)):
                    rows.append((reader.line_num, cells))
        except csv.Error as error:
            if rows:
                raise FileError(f"{place(path, reader.line_num)}: not valid CSV: {error}") from None
        if rows:
            return rows
    raise FileError(f"{path}: no header row has 'name' and one of {', '.join(Item._fields)}")
