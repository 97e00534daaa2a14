"""Kit files, and the kits that come with the package."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import MISSING, fields
from os import PathLike
from pathlib import Path
from typing import Any, cast

from rigorvna.definitions import quantities
from rigorvna.definitions.makers import reading
from rigorvna.definitions.pinned import check_pinned_files
from rigorvna.definitions.quantities import (
    SharedQuantities,
    correlated_coefficients,
    doubts_of_copies,
    stated_impedance,
    stated_quantity,
    states_uncertainty,
)
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, nearest
from rigorvna.formats import atomic, files, paths
from rigorvna.notices import Notice, collecting, distinct, issue, warn, watching
from rigorvna.notices.record import all_from_stored, only_doubts
from rigorvna.standards.base import Z0, Kit, Range, Standard, checked_in_range
from rigorvna.standards.data import DataStandard
from rigorvna.standards.dates import checked_date
from rigorvna.standards.estimates import Line, Reflect, SlidingLoad, UnknownThru
from rigorvna.standards.impedance import Impedance
from rigorvna.standards.models import put_in_kit
from rigorvna.standards.physical import Airline, OffsetShort, WaveguideLine, WaveguideShort
from rigorvna.standards.polynomial import Load, Open, Short, Thru
from rigorvna.uncertain import Number, digest, value_of
from rigorvna.uncertain.record.marks import KitFacts

TYPES: dict[str, type[Standard]] = {
    "open": Open,
    "short": Short,
    "load": Load,
    "thru": Thru,
    "data": DataStandard,
    "airline": Airline,
    "offset_short": OffsetShort,
    "line": Line,
    "reflect": Reflect,
    "unknown_thru": UnknownThru,
    "sliding_load": SlidingLoad,
    "waveguide_line": WaveguideLine,
    "waveguide_short": WaveguideShort,
    "waveguide_offset_short": WaveguideShort,
}
# Their budgets name each dimension, since those are what a laboratory can measure better.
_BY_DIMENSION = (Airline, OffsetShort, WaveguideLine, WaveguideShort)
NOT_KEYS = ("name", "z0", "id", "data", "_stated", "_used", "_kit")
_UNITS = {"u_phase_deg": "deg", "phase_deviation_deg": "deg", "return_loss_db": "dB"}


_PACKAGE = Path(__file__).parent.parent
# The kits lie in the package when it is installed, and else beside it.
BUNDLED = (_PACKAGE if (_PACKAGE / "calkits").is_dir() else _PACKAGE.parent) / "calkits"


def kind_of(standard: Standard) -> str:
    """Name a standard's type in words, after its type in a kit file."""
    name = next(name for name, kind in TYPES.items() if isinstance(standard, kind))
    return "table of data" if name == "data" else name.replace("_", " ")


def bundled_kits() -> dict[str, Path]:
    """Return the file of each kit that comes with the package, by its name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def bundled_path(name: str) -> Path:
    """Return the file of a bundled kit, or raise a `FileError`."""
    kits = bundled_kits()
    if name.casefold() not in kits:
        raise FileError(f"'{name}' is neither a file nor a bundled kit{nearest(name, kits)}")
    return kits[name.casefold()]


def copy_bundled(name: str, target: Path) -> Path:
    """Copy a bundled kit, and return the new file.

    A target that does not end in .toml is a folder.
    """
    source = bundled_path(name)
    if target.is_dir() or target.suffix.casefold() != ".toml":
        target.mkdir(parents=True, exist_ok=True)
        target /= source.name
    if target.exists():
        raise FileError(f"{target}: this file exists already, and is left as it is")
    atomic.write_bytes(target, source.read_bytes())
    return target


def kit_path(name: str | PathLike[str], base: Path = Path()) -> Path:
    """Find the file that a path, or the name of a bundled kit, means."""
    is_name = isinstance(name, str) and not name.casefold().endswith((".toml", *reading.SUFFIXES))
    if is_name and not set(str(name)) & set("/\\\0") and not (base / name).is_file():
        return bundled_path(str(name))
    return paths.find_one(name, base)


def load_kit(name: str | PathLike[str]) -> Kit:
    """Read a kit file, a Keysight `.xkt` or a LibreVNA `.calkit`, or a bundled kit by its name.

    Parameters
    ----------
    name : str or path
        The file, or the name of a kit that comes with the package, such as `"ideal"`.

    Returns
    -------
    Kit
        A mapping of the standards by name.

    Examples
    --------
    >>> import rigorvna as rv
    >>> list(rv.load_kit("ideal"))[:3]  # warns: assumed_kit
    ['open', 'short', 'load']
    """
    return read_kit(kit_path(name))[0]


def read_kit(path: Path) -> tuple[Kit, list[Path]]:
    """Read a kit, and list the files of its data-based standards."""
    with watching() as raised:
        foreign = reading.import_kit(path)
        top = Section.read(path) if foreign is None else reading.section_of(foreign, path)
    for loss in foreign.lost if foreign else ():
        warn("not_kept", f"{path}: not kept: {loss}")
    return _build_kit(top, only_doubts(raised))


def convert_kit(source: Path, target: Path) -> tuple[list[str], dict[str, str]]:
    """Write a maker's kit as a kit file. Returns what is lost, and what each standard lacks."""
    source = paths.find_one(source)
    if (foreign := reading.import_kit(source)) is None:
        raise FileError(f"{source}: only an .xkt or a LibreVNA .calkit converts to a kit file")
    if target.exists():
        raise FileError(f"{target}: this file exists already, and is left as it is")
    _build_kit(reading.section_of(foreign, source))  # which refuses an absurd figure
    atomic.write_bytes(target, foreign.text(source.name).encode())
    return foreign.lost, foreign.missing_uncertainties()


def _build_kit(top: Section, doubts: Sequence[Notice] = ()) -> tuple[Kit, list[Path]]:
    """Build a kit from its file's top table, and list its data files.

    `doubts` are those of reading the file.
    """
    top.only([*KitFacts._fields, "description", "z0", "assumed", "quantities", "standards"])
    facts = _read_facts(top)
    name, serial = facts.name, facts.serial
    with top.locate_errors():
        z0 = float(value_of(checked_in_range("z0", top.number("z0", "ohm", 50.0), Z0)))
    tables = top.section("standards")
    sections = {key: tables.section(key) for key in tables.table}
    check_pinned_files(sections.values())
    named = SharedQuantities(top.section("quantities", {}), digest(name, serial))
    standards = {
        k: _build_standard(s, k, z0, digest(name, serial, k), named, facts.calibrated)
        for k, s in sections.items()
    }
    named.check_used()
    assumed, own = top.flag("assumed", False), doubts_of_copies(top.path, sections)
    if assumed:
        text = (
            f"the uncertainties of the kit '{name}' are assumed: enter those of its certificate, "
            "and remove its line 'assumed = true'"
        )
        doubts = [*doubts, doubt := Notice("assumed_kit", text, (name,))]
    issue(*own, *([doubt] if assumed else []))
    for key, standard in standards.items():
        concerning = [x for x in own if key in x.subjects]
        vars(standard).update(doubts=distinct(doubts, concerning, standard.doubts))
        put_in_kit(standard, facts)
    kit = Kit(
        standards,
        name=name,
        serial=serial,
        description=top.text("description", ""),
        z0=z0,
        assumed=assumed,
        certificate=facts.certificate,
        calibrated=facts.calibrated,
        valid_until=facts.valid_until,
    )
    used = [section.file("file") for section in sections.values() if "file" in section]
    return kit, [*used, *(other for path in used for other in files.support_files(path))]


def _read_facts(top: Section) -> KitFacts:
    """Read what identifies a kit, its certificate and its dates."""
    serial, certificate = (
        str(top.get(x, str | int, "text", "")) for x in ("serial", "certificate")
    )
    calibrated, valid_until = read_date(top, "calibrated"), read_date(top, "valid_until")
    if calibrated and valid_until and valid_until < calibrated:
        top.fail("valid_until", f"{valid_until} is before the kit's calibration, {calibrated}")
    return KitFacts(top.text("name"), serial, certificate, calibrated, valid_until)


def read_date(section: Section, key: str) -> dt.date | None:
    """Read an optional date, which may be given as ISO text."""
    with section.locate_errors(key):
        return checked_date(section.table[key], key) if key in section else None


def extra_keys(kind: type[Standard]) -> list[str]:
    """List the keys of a kit file that are no field of this type of standard."""
    if kind is DataStandard:
        return ["file", "result", "option_line", "sha256"]
    if kind in (Open, Short):
        return [quantities.LENGTH_KEY, "correlation"]
    return [quantities.LENGTH_KEY] if kind in (Load, Thru) else []


def _build_standard(
    section: Section,
    name: str,
    z0: float,
    identity: str,
    named: SharedQuantities,
    calibrated: dt.date | None,
) -> Standard:
    """Build a standard from its table. `identity` goes into the ids of its inputs."""
    kind = TYPES[section.choice("type", TYPES)]
    known = {f.name: f for f in fields(kind) if f.name not in NOT_KEYS}
    section.only(["type", *known, *extra_keys(kind)])
    arguments: dict[str, Any] = {"calibrated": calibrated}
    for key, item in known.items():
        if key not in section:
            if item.default is MISSING:
                section.fail("", f"the key '{key}' is missing")
        elif item.metadata.get("range") and named.is_name(section.table[key]):
            arguments[key] = named.quantity(section, key, item.metadata["range"])
        elif key == "offset_loss" and quantities.has_loss_in_decibels(section):
            continue
        elif allowed := item.metadata.get("range"):
            label = f"standards / {name} / {key}"
            group = label if issubclass(kind, _BY_DIMENSION) else f"standards / {name}"
            arguments[key] = _read_figure(section, key, allowed, label, group, identity)
        else:
            arguments[key] = _read_setting(section, key)

    def quantity_of(key: str, allowed: Range) -> Number:
        if named.is_name(section.table[key]):
            return cast(Number, named.quantity(section, key, allowed))
        group = f"standards / {name}"
        return stated_quantity(section, key, allowed, f"{group} / {key}", group, identity)

    arguments |= quantities.convert_offset(section, arguments, z0, kind.ports, quantity_of)
    if "correlation" in section:
        arguments |= correlated_coefficients(section, arguments, f"standards / {name}", identity)
    # An open or a short that is given a u_magnitude keeps the ids of its other inputs.
    identifying = [*_UNITS, "u", "asymmetry", *(["u_magnitude"] if kind is DataStandard else [])]
    stated = sorted((key, repr(x)) for key, x in arguments.items() if key in identifying)
    arguments["_stated"] = tuple(
        "offset_delay" if key == quantities.LENGTH_KEY else key
        for key, value in section.table.items()
        if states_uncertainty(
            named.section.table.get(value, value) if named.is_name(value) else value
        )
    )
    if kind is DataStandard:
        path, group = section.file("file"), f"standards / {name}"
        # Its doubts come out when the standard is used.
        with section.locate_errors("file"), collecting() as raised:
            result, line = section.text("result", None), section.text("option_line", None)
            data = files.read_file(
                path, result=result, option_line=line, group=group, owner=identity, z0=z0
            )
        issue(*(notice for notice in raised if notice.kind == "note"))
        arguments["data"] = data
        identity = digest(identity, data.s.value)
    with section.locate_errors():
        return kind(name=name, z0=z0, id=digest(identity, str(stated)), **arguments)


def _read_setting(section: Section, key: str) -> Any:
    """Read a key of a standard that is no uncertain quantity."""
    if key in ("inductance_first", "known"):
        return section.flag(key, False)
    if key == "band":
        return section.band()
    value = section.table[key]
    if key == "doubts":
        with section.locate_errors(key):
            return all_from_stored(value)
    if key in ("correlated", "sex", "calibrated"):  # which the standard checks
        return value
    if key in ("estimate", "size") and isinstance(value, list) and len(value) == 2:
        first, second = (section.to_number(key, x, "m" if key == "size" else "") for x in value)
        return (first, second) if key == "size" else complex(first, second)
    if key == "estimate":
        return section.number(key)
    return section.text(key) if key == "size" else section.banded_figure(key, _UNITS.get(key, ""))


def _read_figure(
    section: Section, key: str, allowed: Range, label: str, group: str, id: str
) -> Impedance | tuple[Number, ...]:
    """Read an uncertain quantity of a standard, or one for each end of a line."""
    value = section.table[key]
    if allowed.swept:
        return stated_impedance(section, key, label, group, id)
    two_ends = allowed.pair and TYPES[section.choice("type", TYPES)].ports == 2
    if not two_ends:
        return stated_quantity(section, key, allowed, label, group, id)
    # The two ends of a line are made separately, so their errors are independent.
    ends = value if isinstance(value, list) and len(value) == 2 else [value, value]
    return tuple(
        stated_quantity(
            Section(section.path, section.source, {key: end}, section.address),
            *(key, allowed, f"{label} / end {number}", group, f"{id} {number}"),
        )
        for number, end in enumerate(ends, 1)
    )
