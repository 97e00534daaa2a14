"""Reading a job file. Every file that it names is found here, before any work is done."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

from rigorvna.certificate import items
from rigorvna.definitions.toml import Section
from rigorvna.formats import files, paths
from rigorvna.formats.text.waves import read_one_state
from rigorvna.instrument.measurement import HEADER, Measurement, port_numbers, time_in_seconds
from rigorvna.jobs.read.fixtures import FixtureFiles, find_fixtures
from rigorvna.network.sweep import Band

_PLACE = ("port", "ports", "time", "cable_position", "connection", "turned")
_READING = ("result", "option_line", "incident")


@dataclass(frozen=True)
class RawFiles:
    """The sweeps of one connection, and where and when they were made."""

    files: tuple[Path, ...]
    ports: tuple[int, ...] | None = None
    time: float | Literal["header"] | None = None
    cable_position: str | int | None = None
    waves: bool = False  # whether the files hold absolute waves, and not ratios
    result: str | None = None
    option_line: str | None = None
    incident: tuple[Path, ...] = ()  # the a waves, if the files hold the b waves
    connection: str | int | None = None
    turned: bool = False
    used_in: Band | None = None  # the band of a standard

    @property
    def sources(self) -> list[Path]:
        """Return every file that is read for this connection."""
        return [
            *self.files,
            *self.incident,
            *(p for x in self.files for p in files.support_files(x)),
        ]

    def read(self, within: Band | None = None) -> Measurement:
        """Read the sweeps, cut them to a band, and return them as one measurement."""
        raw: Any
        if self.waves:
            raw = [read_one_state(path, within) for path in self.files]
        else:
            raw = files.read_sweeps(
                self.files,
                named_by_path=True,
                result=self.result,
                option_line=self.option_line,
                used_in=self.used_in,
                incident=self.incident,
                band=within,
            )
        return Measurement(
            raw,
            ports=self.ports,
            time=self.time,
            cable_position=self.cable_position,
            connection=self.connection,
            turned=self.turned,
            band=self.used_in,
        )


@dataclass(frozen=True)
class Device:
    """One DUT of a job."""

    name: str
    connections: tuple[RawFiles, ...]
    turned: tuple[RawFiles, ...] = ()  # for one-path: one for each connection
    certificate: Path | None = None
    active: bool = False
    reciprocal: bool = False
    certificate_result: str | None = None
    item: items.Item = field(default_factory=items.Item)
    in_batch: bool = False
    band: Band | None = None
    fixtures: FixtureFiles = field(default_factory=FixtureFiles)
    table: int = 0  # which [[dut]] names it, from 0

    @property
    def files(self) -> list[Path]:
        """Return every file that is read for this DUT, with any reference values last."""
        raws = [path for r in self.connections + self.turned for path in r.sources]
        if self.certificate:
            return [*raws, *files.support_files(self.certificate), self.certificate]
        return raws


@dataclass(frozen=True)
class Job:
    """A job file: its top-level table, and the DUTs that it names."""

    top: Section
    devices: list[Device] = field(repr=False)
    is_batch: bool

    @property
    def path(self) -> Path:
        return self.top.path


def read_job(path: str | PathLike[str]) -> Job:
    """Read a job file, and find the files of its DUTs."""
    top = Section.read(paths.find_one(path))
    tables = ["calibration", "standard", "dut", "residual", "power", "phase"]
    top.only(["title", *tables, "certificate", "specification"])
    top.text("title", "")
    devices: dict[str, Device] = {}
    sections = top.sections("dut")
    for number, section in enumerate(sections):
        found = _attach_items(section, _read_devices(section))
        band, fixtures = section.band(), find_fixtures(section)
        for device in (replace(x, band=band, fixtures=fixtures, table=number) for x in found):
            if (other := devices.setdefault(device.name, device)) is not device:
                section.fail(
                    "each" if "each" in section else "name",
                    f"two DUTs have the name '{device.name}': "
                    f"{other.files[0]} and {device.files[0]}",
                )
    return Job(top, list(devices.values()), any("each" in section for section in sections))


def _attach_items(section: Section, devices: list[Device]) -> list[Device]:
    """Return the DUTs of a [[dut]], each with what its certificate says of it."""
    found = items.read_items(section, [device.name for device in devices])
    pairs = zip(devices, found, strict=True)
    return [replace(device, item=item, in_batch="each" in section) for device, item in pairs]


def recordings(section: Section, groups: list[list[Path]]) -> tuple[RawFiles, ...]:
    """Return each group of sweeps with the ports, time and cable position of its table.

    A list of times or of cable positions has one for each group.
    """
    with section.locate_errors():
        ports = port_numbers(section.table.get("port"), section.table.get("ports"))

    def for_each(key: str) -> list[Any]:
        value = section.table.get(key)
        if not isinstance(value, list):
            return [value] * len(groups)
        if len(value) != len(groups):
            section.fail(key, f"expected one, or one for each of {len(groups)} connection(s)")
        return value

    found = []
    for group, time, position, connection, turned in zip(
        groups, *map(for_each, _PLACE[2:]), strict=True
    ):
        for key, name in (("cable_position", position), ("connection", connection)):
            if not isinstance(name, str | int | None) or isinstance(name, bool):
                section.fail(key, "expected a name or a whole number")
        if not isinstance(turned, bool | None):
            section.fail("turned", "expected true or false")
        if time == "modified":
            time = fmean(path.stat().st_mtime for path in group)
        elif not isinstance(time, str | int | float | datetime | None):
            section.fail("time", "expected a date and a time, like 2026-03-01T09:30:00")
        with section.locate_errors():
            time = time if time in (None, HEADER) else time_in_seconds(time)
        found.append(
            RawFiles(
                tuple(group), ports, time, position, connection=connection, turned=bool(turned)
            )
        )
    return tuple(found)


def connections(section: Section, keys: tuple[str, ...], others: list[str]) -> tuple[str, Any]:
    """Return which of `keys` names a table's raw files, and the files of each connection.

    `others` are the further keys that the table may have.
    """
    section.only([*keys, *others, *_PLACE, *_READING])
    given = [key for key in keys if key in section]
    if len(given) != 1:
        section.fail("", f"give exactly one of the keys {', '.join(keys)}")
    (key,) = given
    if key in ("raw", "waves"):
        groups = [section.files(key)]
    elif key == "each" or isinstance(section.table[key], str):
        groups = [[path] for path in section.files(key)]
    else:
        groups = section.file_groups(key)
    if key == "waves" and (unused := [name for name in _READING if name in section]):
        section.fail(unused[0], "this key does not go with 'waves'")
    result, line = section.text("result", None), section.text("option_line", None)
    found = [
        replace(r, waves=key == "waves", result=result, option_line=line)
        for r in recordings(section, groups)
    ]
    return key, _attach_incident(section, "incident", found)


def _attach_incident(section: Section, key: str, found: Sequence[RawFiles]) -> tuple[RawFiles, ...]:
    """Give each file of b waves its file of a waves, which `key` lists in the same order."""
    if key not in section:
        return tuple(found)
    incident = section.files(key)
    with section.locate_errors(key):
        paths.check_paired([path for r in found for path in r.files], incident)
    remaining = iter(incident)
    return tuple(replace(r, incident=tuple(islice(remaining, len(r.files)))) for r in found)


def _read_devices(section: Section) -> list[Device]:
    """Read one [[dut]], which gives one DUT or, with `each`, one for each file."""
    keys, others = ("raw", "each", "connections", "waves"), ["name", "raw_reversed", "certificate"]
    companions = {"incident_reversed": "raw_reversed", "certificate_result": "certificate"}
    allowed = [*others, "active", "reciprocal", "band", "deembed", *companions, *items.KEYS]
    key, found = connections(section, keys, allowed)
    for companion, needed in companions.items():
        if companion in section and needed not in section:
            section.fail(companion, f"this key goes with '{needed}'")
    if "raw_reversed" in section and ("incident" in section) != ("incident_reversed" in section):
        section.fail("raw_reversed", "'incident' and 'incident_reversed' go together")
    which = section.text("certificate_result", None)
    active, reciprocal = section.flag("active", False), section.flag("reciprocal", False)
    certificate = section.file("certificate") if "certificate" in section else None
    for unused in {
        "each": ["name", "raw_reversed"],
        "waves": [*others[1:], "reciprocal", "turned", "deembed"],
    }.get(key, []):
        if unused in section:
            section.fail(unused, f"this key does not go with '{key}'")
    if key == "each":
        return [
            Device(r.files[0].stem, (r,), (), certificate, active, reciprocal, which) for r in found
        ]
    name = section.text("name")
    if not name.strip():
        section.fail("name", "the name is empty")
    turned: tuple[RawFiles, ...] = ()
    if "raw_reversed" in section:
        single = key == "raw"
        groups = [section.files("raw_reversed")] if single else section.file_groups("raw_reversed")
        if len(groups) != len(found):
            section.fail(
                "raw_reversed", f"expected a list of {len(found)}, one for each connection"
            )
        turned = tuple(
            replace(r, files=tuple(g), connection=None) for r, g in zip(found, groups, strict=True)
        )
        turned = _attach_incident(section, "incident_reversed", turned)
    return [Device(name, found, turned, certificate, active, reciprocal, which)]
