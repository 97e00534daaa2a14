"""LibreVNA's `.calkit`: JSON, in the units that Keysight prints, for 50 ohm."""

import json
from decimal import Decimal
from pathlib import Path

from rigorvna.definitions.makers.imported import ImportedKit, MakersFigure, printable_line
from rigorvna.errors import FileError, nearest
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.network.sweep import SPEED_OF_LIGHT

# For each of its keys, ours and the power of ten of its unit.
_OFFSET = {"delay": ("offset_delay", -12), "loss": ("offset_loss", 9), "Z0": ("offset_z0", 0)}
_LOAD = {"resistance": ("resistance", 0), "Cparallel": ("c0", 0), "Lseries": ("l0", 0)}
_TYPES: dict[str, tuple[str, dict[str, tuple[str, int]]]] = {
    "Open": ("open", {f"C{n}": (f"c{n}", p) for n, p in enumerate([-15, -27, -36, -45])} | _OFFSET),
    "Short": (
        "short",
        {f"L{n}": (f"l{n}", p) for n, p in enumerate([-12, -24, -33, -42])} | _OFFSET,
    ),
    "Load": ("load", _LOAD | _OFFSET),
    "Through": ("thru", _OFFSET),
    "Reflect": ("reflect", {}),
    "Line": ("line", {"delay": ("length", 0)}),  # this delay is in seconds
}
_OTHER_KEYS = ("name", "id", "Cfirst", "isShort")
_REQUIRED = {"load": "resistance", "line": "delay"}


def read(text: str, path: Path) -> ImportedKit:
    """Read the text of a LibreVNA kit."""
    top = _parse_json(text, path)
    if not isinstance(top, dict) or not isinstance(standards := top.get("standards"), list):
        raise FileError(
            f"{path}: it has no list of 'standards'; if an early LibreVNA wrote it, save it again "
            "with a later one"
        )
    maker, serial, description = (
        printable_line(str(top.get(key) or ""))
        for key in ("Manufacturer", "Serialnumber", "Description")
    )
    kit = ImportedKit(maker or path.stem, serial, description)
    for number, entry in enumerate(standards, 1):
        where = f"{path}: standard {number}"
        if not isinstance(entry, dict) or not isinstance(entry.get("params"), dict):
            raise FileError(f"{where}: expected a 'type' and its 'params'")
        _add_standard(kit, str(entry.get("type")), entry["params"], where)
    return kit


def _parse_json(text: str, path: Path) -> object:
    """Parse JSON, and refuse a key that is given twice."""

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(table := dict(pairs)) < len(pairs):
            raise FileError(f"{path}: a key is given twice among {excerpt(', '.join(table))}")
        return table

    try:
        return json.loads(text, parse_int=float, object_pairs_hook=unique, strict=False)
    except json.JSONDecodeError as error:
        raise FileError(f"{place(path, error.lineno)}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise FileError(f"{path}: not valid JSON: it is nested too deeply") from None


def _add_standard(kit: ImportedKit, word: str, params: dict[str, object], where: str) -> None:
    """Add a standard of the LibreVNA type `word` to the kit, or note that it is lost."""
    name = printable_line(str(params.get("name") or ""))
    if word not in _TYPES:
        raise FileError(f"{where}: the type {excerpt(word)} is unknown{nearest(word[:40], _TYPES)}")
    kind, keys = _TYPES[word]
    if "touchstone" in params:
        kit.lost.append(f"the standard '{name}': it is a table; enter its file as a data standard")
        return
    if kind in _REQUIRED and _REQUIRED[kind] not in params:
        raise FileError(f"{where}: the key '{_REQUIRED[kind]}' is missing")
    figures: dict[str, MakersFigure] = {}
    for key, x in params.items():
        if key in keys:
            if not isinstance(x, float) or not abs(x) < 1e100:
                raise FileError(f"{where}: {key} must be a finite number, not {excerpt(str(x))}")
            figures[keys[key][0]] = Decimal(repr(x)).scaleb(keys[key][1])
        elif key not in _OTHER_KEYS and x:
            raise FileError(f"{where}: unknown key {excerpt(key)}{nearest(key[:40], keys)}")
    flags = {key: params.get(key, True) for key in ("Cfirst", "isShort")}
    if not all(isinstance(flag, bool) for flag in flags.values()):
        raise FileError(f"{where}: Cfirst and isShort must be true or false")
    if kind == "load":
        figures["inductance_first"] = not flags["Cfirst"]
    elif kind == "reflect":
        figures["estimate"] = Decimal(-1 if flags["isShort"] else 1)
    elif kind == "line":
        figures["length"] = Decimal(str(figures["length"])) * Decimal(SPEED_OF_LIGHT)
    kit.add(name, kind, figures)
