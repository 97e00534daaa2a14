"""The steps from a folder to a job file."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rigorvna.definitions import kits
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, RigorError
from rigorvna.formats import atomic
from rigorvna.jobs.folder.outputs import make_folder
from rigorvna.jobs.init import text
from rigorvna.jobs.init.devices import take_devices
from rigorvna.jobs.init.entries import Entry, Plan
from rigorvna.jobs.init.files import Recording, find_recordings
from rigorvna.jobs.init.headers import follow_headers, state_ports
from rigorvna.jobs.init.method import choose_band, choose_method
from rigorvna.jobs.init.ports import infer_ports
from rigorvna.jobs.init.series import list_connections, split_series
from rigorvna.jobs.init.standards import take_corrections, take_standards
from rigorvna.jobs.init.waves import ask_about_waves, join_waves
from rigorvna.jobs.read.calibrate import calibrate
from rigorvna.jobs.read.job import Job
from rigorvna.notices import collecting
from rigorvna.standards.base import Kit

_PORT_NUMBER = re.compile(r"(?<=\bport )(\d+)\b")
_HARMLESS = ("a definition of the kit", "it lies in a folder of definitions")


@dataclass(frozen=True)
class ProposedJob:
    """What `rigorvna init` tells the user of the job that it has written."""

    method: str  # with the reason for it
    taken: list[tuple[str, str]]  # files, and what they are taken for
    doubts: list[str]
    to_fill_in: list[str]


def write_new_job(folder: Path, kit_name: str, out: Path) -> ProposedJob:
    """Propose a job for a folder of recordings, and write it to the new file `out`."""
    if os.path.lexists(out):
        raise FileError(f"{out}: this file exists already, and is left as it is")
    kit_path, home = kits.kit_path(kit_name), out.parent
    with collecting() as raised:
        kit, definitions = kits.read_kit(kit_path)
    remarks = [notice.text for notice in raised]
    plan = _plan_job(folder, kit, definitions)
    make_folder(home)
    bundled = kit_path.parent == kits.BUNDLED
    if bundled:
        plan.doubts.append(
            f"a bundled kit's dimensions and figures are not those of yours: write a copy with "
            f"`rigorvna kits {kit_path.stem} --out kit.toml`, enter them, and name it under `kit`"
        )
    places = [folder, folder.resolve().parent, home]
    if not bundled:
        places.append(kit_path.parent)
    found = next((x for place in places if (x := place / "instrument.toml").is_file()), None)
    instrument = text.relative_path(found, home) if found else None
    if instrument:
        plan.doubts.append(f"is {instrument} the instrument on which these were recorded?")
    kit_text = kit_path.stem if bundled else text.relative_path(kit_path, home)
    entries = plan.standards + plan.devices
    to_fill_in = _say_once((x, x.to_fill_in) for x in entries if x.to_fill_in)
    if not any(x.to_fill_in for x in plan.standards):
        remarks = _try_calibration(out, text.job_text(plan, kit_text, instrument, home))
    plan.doubts += _join_ports(remarks)
    to_fill_in += [] if plan.devices else [text.no_device_text(plan)]
    atomic.write_bytes(out, text.job_text(plan, kit_text, instrument, home).encode())
    doubts = plan.doubts + _say_once((x, doubt) for x in entries for doubt in x.doubts)
    taken = list(_file_roles(plan, folder))
    return ProposedJob(f"{plan.method} ({plan.reason})", taken, doubts, to_fill_in)


def _plan_job(folder: Path, kit: Kit, definitions: list[Path]) -> Plan:
    """Sort a folder's recordings into standards, corrections and DUTs, and choose a method."""
    recordings, unused = find_recordings(folder, definitions)
    if not recordings:
        causes = "".join(f"; {path.name}: {cause}" for path, cause in list(unused.items())[:3])
        raise FileError(f"{folder}: it holds no raw recording{causes}")
    plan = Plan(unused=unused)
    recordings = join_waves(plan, recordings, kit)
    scale = max((float(np.median(abs(x.s), axis=0).max()) for x in recordings), default=1)
    recordings = follow_headers(plan, take_corrections(plan, recordings, scale))
    recordings = ask_about_waves(infer_ports(plan, recordings, kit))
    rest = take_standards(plan, recordings, kit, scale)
    rest |= split_series(plan, kit, scale)
    if plan.standards:
        rest |= choose_method(plan, kit, scale)
        list_connections(plan, kit)
    if not any(entry.sweeps for entry in plan.standards):
        raise FileError(
            f"{folder}: no file is named after a standard of the kit '{kit.name}', which has "
            f"{', '.join(kit)}; rename the recordings, as in {next(iter(kit), 'open')}_p1.s1p"
        )
    state_ports(plan)
    choose_band(plan, kit)
    take_devices(plan, rest, scale)
    for entry in plan.standards + plan.devices:
        if entry.sweeps and entry.sweeps[0].question:
            entry.ask(*entry.sweeps[0].question)
    if count := sum(reason not in _HARMLESS for reason in plan.unused.values()):
        plan.doubts.append(f"{count} file(s) are not used: is one of them needed?")
    return plan


def _try_calibration(out: Path, source: str) -> list[str]:
    """Calibrate with the proposed job, and return the findings that no file name can tell."""
    try:
        with collecting() as raised:
            setup = calibrate(Job(Section.parse(out, source), [], is_batch=False))
    except RigorError as error:
        cause = re.sub(rf"^{re.escape(str(out))}, line \d+: ", "", str(error))
        return [*map(str, raised), f"the calibration cannot be made yet: {cause}"]
    enlarged = [row for row in setup.calibration.checks if row.verdict == "enlarged"]
    return [*map(str, raised), *(f"{x.subject}, {x.check}: {x.message}" for x in enlarged)]


def _say_once(remarks: Iterable[tuple[Entry, str]]) -> list[str]:
    """Return each different remark once, after the entries that it is about."""
    subjects: dict[str, dict[str, None]] = {}
    for entry, remark in remarks:
        subjects.setdefault(remark, {})[_subject(entry)] = None
    return [f"{', '.join(names)}: {remark}" for remark, names in subjects.items()]


def _join_ports(lines: Iterable[str]) -> list[str]:
    """Return the lines, with those that differ only in the number of a port as one."""
    ports: dict[tuple[str, str], dict[str, None]] = {}
    for line in lines:
        before, number, after = [*_PORT_NUMBER.split(line, 1), "", ""][:3]
        ports.setdefault((before, after), {})[number] = None
    return [before + " and ".join(numbers) + after for (before, after), numbers in ports.items()]


def _subject(entry: Entry) -> str:
    """Return how a message names an entry: by its first file."""
    return entry.sweeps[0].relative.as_posix() if entry.sweeps else "[[standard]]"


def _file_roles(plan: Plan, folder: Path) -> Iterator[tuple[str, str]]:
    """Yield the names of each group of files, with what they are taken for."""

    def files(sweeps: list[Recording]) -> str:
        return ", ".join(text.names_or_pattern([x.path for x in sweeps], folder))

    def role(entry: Entry, what: str, noun: str = "sweeps") -> str:
        where = f" on port {' and '.join(map(str, entry.ports))}" if entry.ports else ""
        count = f", {len(entry.sweeps)} {noun}" if len(entry.sweeps) > 1 else ""
        waves = ", as b waves with their a waves" if entry.sweeps[0].incident else ""
        return what + where + count + waves

    for entry in plan.standards:
        if entry.sweeps and entry.blank != "raw":
            what = f"the standard '{entry.name}'" if entry.name else "a standard"
            yield files(entry.sweeps), role(entry, what, entry.key.replace("raw", "sweeps"))
    for entry in [*plan.switch_terms, *filter(None, [plan.isolation])]:
        yield files(entry.sweeps), role(entry, f"the {entry.name}")
    for entry in plan.devices:
        if entry.key == "each":
            yield files(entry.sweeps), role(entry, "a batch", "DUTs")
        elif entry.key == "connections":
            for number, sweeps in enumerate([entry.sweeps, *entry.further], 1):
                what = f"connection {number} of the DUT '{entry.name}'"
                yield files(sweeps), role(replace(entry, sweeps=sweeps), what)
        else:
            yield files(entry.sweeps), role(entry, f"the DUT '{entry.name}'")
        if entry.turned:
            yield files(entry.turned), f"the DUT '{entry.name}', turned round"
    yield from ((name, f"nothing: {reason}") for name, reason in text.unused_files(plan, folder))
