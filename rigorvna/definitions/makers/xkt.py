"""Keysight's `.xkt`: XML in SI units."""

import re
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from rigorvna.definitions.makers.imported import ImportedKit, MakersFigure, printable_line
from rigorvna.errors import FileError
from rigorvna.formats.text import cells, markup
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.markup import Element

_TYPES = {"open": "open", "short": "short", "fixedload": "load", "arbitraryimpedance": "load"}
_TYPES |= {"slidingload": "sliding_load", "thru": "thru"}
_OFFSET = {"offset_delay": "OffsetDelay", "offset_loss": "OffsetLoss", "offset_z0": "OffsetZ0"}
_COEFFICIENTS = {"open": "c", "short": "l"}
_NO_LIMIT = Decimal("1e15")  # Hz; the end of a band that states none, by our choice
_DESCRIPTIVE = re.compile(r"label|description|standardnumber|portconnectorids|m..imumfrequencyhz")


class _Connector(NamedTuple):
    z0: Decimal
    is_waveguide: bool


def read(text: str, path: Path) -> ImportedKit:
    """Read the text of a Keysight kit, and note the standards that our models cannot hold."""
    root = markup.parse(text, path)
    if root.tag.casefold() != "calkit":
        raise FileError(f"{path}: its root is {excerpt(root.tag)}, and not CalKit")
    connectors = {
        printable_line(f"{x.text_of('Family')} {x.text_of('Gender')}").casefold(): _Connector(
            _number(x, path, "SystemZ0") or Decimal(50), x.tag.casefold() == "waveguide"
        )
        for listing in root.all("ConnectorList")
        for x in listing.children
    }
    usual = next(iter(Counter(connectors.values()).most_common(1)), None)
    default = usual[0] if usual else _Connector(Decimal(50), False)
    name, description = root.text_of("CalKitLabel"), root.text_of("CalKitDescription")
    kit = ImportedKit(printable_line(name) or path.stem, description=description, z0=default.z0)
    standards = [x for listing in root.all("StandardList") for x in listing.children]
    labels = Counter(x.text_of("Label") for x in standards)
    for element in standards:
        ends = [x.text for x in element.all("PortConnectorIDs")]
        label, sexes = element.text_of("Label"), [end.rpartition(" ")[2].lower() for end in ends]
        if labels[label] > 1:
            label = " ".join([label, *sexes])
        own = {connectors.get(printable_line(end).casefold(), default) for end in ends} or {default}
        kind = _TYPES.get(element.tag.casefold().removesuffix("standard"), "")
        figures = _figures(element, kind, path)
        if cause := _reason_to_skip(element, kind, figures, own, kit.z0, path):
            kit.lost.append(f"the standard '{printable_line(label)}' ({element.tag}): {cause}")
            continue
        if kind != "thru" and sexes in (["male"], ["female"]):
            figures["sex"] = sexes[0]
        low, high = (_number(element, path, f"{end}imumFrequencyHz") for end in ("Min", "Max"))
        low = Decimal(0) if kind == "sliding_load" else low  # which has it as its min_frequency
        if low or high:
            figures["band"] = low, high or _NO_LIMIT
        kit.add(label, kind, figures)
    return kit


def _number(element: Element, path: Path, *steps: str) -> Decimal:
    """Read the number at the end of a path of tags, or zero if it is left out."""
    found = list(element.all(*steps))
    if found[1:]:
        raise FileError(f"{place(path, found[1].line)}: {steps[-1]} is given twice")
    return Decimal(repr(cells.number(found[0].text, path, found[0].line))) if found else Decimal(0)


def _figures(element: Element, kind: str, path: Path) -> dict[str, MakersFigure]:
    """Read a standard's coefficients and offset under our keys."""
    if kind in ("", "sliding_load"):
        return {"min_frequency": _number(element, path, "MinimumFrequencyHz")}
    figures: dict[str, MakersFigure] = {}
    if letter := _COEFFICIENTS.get(kind):
        figures |= {f"{letter}{n}": _number(element, path, f"{letter}{n}") for n in range(4)}
    if "arbitrary" in element.tag.casefold() and element.text_of("TerminationImpedance", "Real"):
        figures["resistance"] = _number(element, path, "TerminationImpedance", "Real")
    return figures | {key: _number(element, path, "Offset", tag) for key, tag in _OFFSET.items()}


def _reason_to_skip(
    element: Element,
    kind: str,
    figures: dict[str, MakersFigure],
    connectors: set[_Connector],
    z0: Decimal,
    path: Path,
) -> str:
    """Say why our model of a standard would not be the maker's, or return ""."""
    if not kind:
        return "its definition cannot be read; enter it from its certificate, as a data standard"
    if any(connector.z0 != z0 for connector in connectors):
        return f"its connector is not of the kit's {float(z0):g} ohm"
    if any(connector.is_waveguide for connector in connectors) and figures.get("offset_delay"):
        return "an offset in waveguide is dispersive; enter it by its dimensions"
    if "arbitrary" in element.tag.casefold() and "resistance" not in figures:
        return "it states no TerminationImpedance"
    if kind == "sliding_load":  # only the centre of its circle counts
        return ""
    read = {*figures, *(tag.casefold() for tag in _OFFSET.values())}
    read |= {"real"} if "resistance" in figures else set()
    for outer in element.children:
        for x in outer.children or [outer]:
            tag = x.tag.casefold()
            placed = (outer.tag.casefold() == "offset") == tag.startswith("offset")
            if (tag in read and placed) or _DESCRIPTIVE.fullmatch(outer.tag.casefold()):
                continue
            if cells.is_number(x.text) and float(x.text) != (z0 if tag == "real" else 0):
                return f"our model has no place for its {x.tag} ({place(path.name, x.line)})"
    return ""
