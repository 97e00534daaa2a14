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

WAVEGUIDES = (WaveguideLine, WaveguideShort)
_LINES_OWN = "The characteristic impedance of the lines, which the kit does not state"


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


def kit_life_text(kit: KitFacts) -> str:
    """Say in words what a kit states of its own calibration, which may be nothing."""
    headings = ("certificate", "calibrated on", "valid until")
    return ", ".join(f"{name} {x}" for name, x in zip(headings, kit[2:], strict=True) if x)


def calibration_facts(job: Job, setup: Setup) -> dict[str, str]:
    """Describe the calibration by headings: its method, kit, analyser, sweep and so on."""
    return dict(_facts(job, setup))


def certificate_facts(job: Job, setup: Setup) -> dict[str, str]:
    """Return those facts of the calibration that a certificate prints."""
    known = calibration_facts(job, setup)
    chosen = {"Method": f"Vector network analyser, calibrated by: {known['Method']}"}
    takes_kit = solution_of(setup.calibration).method.takes_standards
    for name in ("Analyser", "Kit") if takes_kit else ("Analyser",):
        serial = known.get(f"{name}'s serial", "not stated")
        chosen[name] = known.get(name, "not stated")
        if serial != "not stated":
            chosen[name] += f", serial {serial}"
    if life := known.get("Kit's calibration"):
        chosen["Kit"] += f"; {life}"
    others = ("Reference impedance", "Reference plane", "Standards in bands", "No result")
    return chosen | {name: known[name] for name in others if name in known}


def _facts(job: Job, setup: Setup) -> Iterator[tuple[str, str]]:
    """Yield each heading of the calibration's description, with its text."""
    calibration, kit = setup.calibration, setup.kit
    solution, table = solution_of(calibration), calibration_table(job, setup)
    instrument = solution.model.influences.figures.instrument
    yield "Method", solution.method.title
    if kit is None:
        origin = original_provenance(setup)
        if isinstance(stored := origin.get("kit"), dict):
            yield "Kit", str(stored.get("name"))
            yield "Kit's serial", str(stored.get("serial") or "not stated")
        elif solution.kits:
            yield "Kit", " + ".join(x.title for x in solution.kits)
    else:
        yield "Kit", f"{kit.name} ({kit.description})" if kit.description else kit.name
        yield "Kit's serial", kit.serial or "not stated"
    if life := "; ".join(filter(None, map(kit_life_text, solution.kits))):
        yield "Kit's calibration", life
    if solution.standard_bands:
        yield "Standards in bands", "; ".join(solution.standard_bands)
    yield "Analyser", instrument.name or "not stated"
    yield "Analyser's serial", instrument.serial or "not stated"
    yield "Ports", ports_text(calibration.ports)
    yield "Sweep", span_text(solution.sweep)
    if solution.band:
        yield "Band", f"Every recording is cut to {band_text(solution.band)}"
    if (dropped := ~solution.usable).any():
        where = bands_text(solution.sweep, dropped)
        yield "No result", f"{dropped.sum()} singular point(s): {where}"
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
    nominal, kit = f"{setup.calibration.z0:g} Ω", setup.kit
    if isinstance(stored := original_provenance(setup).get("reference_impedance"), str):
        return stored
    used = [kit[name] for name, _ in setup.standards] if kit else []
    if any(isinstance(x, WAVEGUIDES) for x in used):
        return f"That of a perfect guide of the test port's size; the files call it {nominal}"
    if not solution_of(setup.calibration).method.uses_lines:
        return nominal
    lines = [x for x in used if isinstance(x, UniformLine) and value_of(length_of(x))]
    if not lines:
        return f"{nominal}, or the lines' own if their kit states no impedance"
    if all(isinstance(x, Line) and x.impedance is x.capacitance is None for x in lines):
        return f"{_LINES_OWN}; the files call it {nominal}"
    if isinstance(x := lines[0], Line) and x.impedance is x.capacitance is None:
        return f"{nominal}, which '{x.name}' is taken to have"
    return nominal


def plane_behind_fixtures(device: Device, setup: Setup) -> str:
    """Say in words where the reference plane of a DUT with fixtures is."""
    ports, places = len(device.connections[0].ports or setup.calibration.ports), []
    for side, file in enumerate(device.fixtures):
        if file:
            width = setup.fixtures[file].ports // 2
            numbers = range(ports - width + 1, ports + 1) if side else range(1, width + 1)
            places.append(
                f"'{file.name}' on {'ports' if width > 1 else 'port'} {ports_text(numbers)}"
            )
    subject = "fixtures" if len(places) > 1 else "fixture"
    return (
        f"Behind the {subject} {' and '.join(places)}. The results are de-embedded, and are of "
        "the item alone"
    )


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
