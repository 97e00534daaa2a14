"""A job's calibration in words, for the report and for certificates."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rigorvna.calibration.result import solution_of
from rigorvna.definitions.toml import Section
from rigorvna.errors import RigorError
from rigorvna.instrument.influences import day_of
from rigorvna.jobs.read.calibrate import Setup, certificate_date
from rigorvna.jobs.read.job import Device, Job
from rigorvna.network.sweep import band_text, bands_text, span_text
from rigorvna.standards.base import UniformLine
from rigorvna.standards.estimates import Line
from rigorvna.standards.models import length_of
from rigorvna.standards.physical import WaveguideLine, WaveguideShort
from rigorvna.uncertain import value_of
from rigorvna.uncertain.record.marks import KitFacts
from rigorvna.words import Words, english, stored as stored_words

WAVEGUIDES = (WaveguideLine, WaveguideShort)


def ports_text(ports: Iterable[int | str]) -> str:
    return ", ".join(map(str, ports))


def original_provenance(setup: Setup) -> dict[str, Any]:
    """Return the provenance of the run that made a stored calibration, through later archives."""
    origin = setup.origin or {}
    while isinstance(origin.get("calibration"), dict):
        origin = origin["calibration"]
    return origin


def date_of_devices(job: Job, setup: Setup) -> dt.date | None:
    """Return the day on which the job's DUTs were measured, as far as it says.

    A stored calibration may be of any earlier day, so its date says nothing.
    """
    times = [r.time for x in job.devices for r in x.connections if isinstance(r.time, float)]
    own = solution_of(setup.calibration).tier().date if setup.origin is None else None
    return own or certificate_date(job) or day_of(min(times, default=None))


def kit_life_text(words: Words, kit: KitFacts) -> str:
    """Say in words what a kit states of its own calibration, which may be nothing."""
    parts = (
        words("facts.kit_certificate", number=kit.certificate) if kit.certificate else "",
        words("facts.kit_calibrated", date=words.date(kit.calibrated)) if kit.calibrated else "",
        words("facts.kit_valid", date=words.date(kit.valid_until)) if kit.valid_until else "",
    )
    return words.names(parts)


def with_serial(words: Words, name: str, serial: str | None) -> str:
    """Name a piece of equipment, with its serial number if it has one."""
    return words.names([name, words("forms.serial", serial=serial) if serial else ""])


def kit_name_and_serial(words: Words, setup: Setup) -> tuple[str, str | None]:
    """Return the kit's name, or "", and its serial number, or None if that is in the name."""
    if (kit := setup.kit) is not None:
        return f"{kit.name} ({kit.description})" if kit.description else kit.name, kit.serial or ""
    if isinstance(stored := original_provenance(setup).get("kit"), dict):
        return str(stored.get("name")), str(stored.get("serial") or "")
    kits = solution_of(setup.calibration).kits
    return " + ".join(with_serial(words, x.name, x.serial) for x in kits), None


def singular_points_text(words: Words, setup: Setup) -> str:
    """Say where the calibration has no result, or return ""."""
    solution = solution_of(setup.calibration)
    if not (dropped := ~solution.usable).any():
        return ""
    where = stored_words.bands_text(words, bands_text(solution.sweep, dropped))
    return words("facts.singular", count=int(dropped.sum()), bands=where)


def calibration_facts(job: Job, setup: Setup) -> dict[str, str]:
    """Describe the calibration by headings: its method, kit, analyser, sweep and so on."""
    return dict(_facts(job, setup))


def _facts(job: Job, setup: Setup) -> Iterator[tuple[str, str]]:
    """Yield each heading of the calibration's description, with its text."""
    calibration, words = setup.calibration, english()
    solution, table = solution_of(calibration), calibration_table(job, setup)
    instrument = solution.model.influences.figures.instrument
    yield "Method", solution.method.title
    name, serial = kit_name_and_serial(words, setup)
    if name:
        yield "Kit", name
    if serial is not None:
        yield "Kit's serial", serial or "not stated"
    if life := words.clauses(kit_life_text(words, kit) for kit in solution.kits):
        yield "Kit's calibration", life
    if solution.standard_bands:
        yield "Standards in bands", "; ".join(solution.standard_bands)
    yield "Analyser", instrument.name or "not stated"
    yield "Analyser's serial", instrument.serial or "not stated"
    yield "Ports", ports_text(calibration.ports)
    yield "Sweep", span_text(solution.sweep)
    if solution.band:
        yield "Band", f"Every recording is cut to {band_text(solution.band)}"
    if singular := singular_points_text(words, setup):
        yield "No result", singular
    plane = "The calibrated test ports"
    if not solution.method.takes_standards:
        plane = "That of the analyser's own calibration"
    if solution.method.uses_lines:
        plane = _reference_plane_text(table) if table else "As chosen for the stored calibration"
    yield "Reference impedance", reference_impedance(setup)
    yield "Reference plane", plane
    if solution.model.switch_terms is not None:
        yield "Switch terms", "measured, and removed"
    elif solution.method.needs_switch_terms:
        yield "Switch terms", "none given"
    if "isolation" in table:
        yield "Isolation", "measured, and subtracted"
    if solution.scale is not None:
        yield "Absolute waves", "By a power meter and a phase reference"


def reference_impedance(setup: Setup) -> str:
    """Say in words to which impedance the results refer.

    Only the kit tells, so an archive keeps the answer.
    """
    nominal, kit, words = f"{setup.calibration.z0:g} Ω", setup.kit, english()
    if isinstance(stored := original_provenance(setup).get("reference_impedance"), str):
        return stored
    used = [kit[name] for name, _ in setup.standards] if kit else []
    if any(isinstance(x, WAVEGUIDES) for x in used):
        return words("impedance.guide", z0=nominal)
    if not solution_of(setup.calibration).method.uses_lines:
        return nominal
    lines = [x for x in used if isinstance(x, UniformLine) and value_of(length_of(x))]
    if not lines:
        return words("impedance.perhaps_lines", z0=nominal)
    if all(isinstance(x, Line) and x.impedance is x.capacitance is None for x in lines):
        return words("impedance.lines", z0=nominal)
    if isinstance(x := lines[0], Line) and x.impedance is x.capacitance is None:
        return words("impedance.of_line", z0=nominal, name=x.name)
    return nominal


def plane_behind_fixtures(device: Device, setup: Setup, words: Words) -> str:
    """Say in words where the reference plane of a DUT with fixtures is."""
    ports, places = len(device.connections[0].ports or setup.calibration.ports), []
    for side, file in enumerate(device.fixtures):
        if file:
            width = setup.fixtures[file].ports // 2
            numbers = range(ports - width + 1, ports + 1) if side else range(1, width + 1)
            key = "plane.fixture_on_ports" if width > 1 else "plane.fixture_on_port"
            places.append(words(key, name=file.name, ports=words.names(map(str, numbers))))
    key = "plane.behind_fixtures" if len(places) > 1 else "plane.behind_fixture"
    return words(key, fixtures=words.all_of(places))


def calibration_table(job: Job, setup: Setup) -> dict[str, Any]:
    """Return the job's [calibration], or that of the job that made its stored calibration."""
    if setup.kit is None:
        return _stored_table(original_provenance(setup))
    return job.top.section("calibration").table


def _stored_table(origin: Mapping[str, object]) -> dict[str, Any]:
    """Return the [calibration] of the job that made a stored calibration, if a job did."""
    with suppress(RigorError):
        return Section.parse(Path(), str(origin.get("job", ""))).section("calibration").table
    return {}


def _reference_plane_text(table: dict[str, Any]) -> str:
    """Say in words where a calibration with lines has its reference plane."""
    plane = f"The {'ends' if table.get('reference_plane') == 'ends' else 'centre'} of the thru"
    if shift := shift_text(table):
        plane += f", moved by {shift} towards the device"
    return plane


def shift_text(table: dict[str, Any]) -> str:
    """Return the shift of the reference plane with its unit, or "" if there is none."""
    if (shift := table.get("reference_plane_shift")) is None:
        return ""
    shift = shift.get("value", 0) if isinstance(shift, dict) else shift
    return shift if isinstance(shift, str) else f"{shift} m"
