"""The calibration that a job describes."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from rigorvna.calibration.methods import all_methods
from rigorvna.calibration.recordings.bands import band_of_use
from rigorvna.calibration.result import Calibration, solution_of, with_solution
from rigorvna.definitions import kits
from rigorvna.definitions.instruments import load_instrument
from rigorvna.definitions.quantities import stated_quantity
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, RigorError
from rigorvna.formats import files
from rigorvna.formats.archive.archive import read_archive
from rigorvna.instrument.figures import Figures, Instrument
from rigorvna.jobs.read.corrected import calibrate_from_figures
from rigorvna.jobs.read.fixtures import LoadedFixtures
from rigorvna.jobs.read.job import Job, RawFiles, connections
from rigorvna.jobs.read.power_and_phase import apply_power_and_phase
from rigorvna.network.sweep import common_band, frequencies_in_band
from rigorvna.notices import Notice, distinct, issue, watching
from rigorvna.notices.record import only_doubts, overlaps, without_folders
from rigorvna.standards.base import Kit
from rigorvna.standards.dates import new_doubts_of_kit_dates
from rigorvna.standards.estimates import OFFSET, SlidingLoad
from rigorvna.uncertain import digest

_COMMON = ("option_line", "method", "kit", "instrument", "if_bandwidth", "enlarge", "band", "date")


@dataclass(frozen=True)
class Setup:
    """A calibration, and what it was made from."""

    calibration: Calibration
    files: list[Path]
    kit: Kit | None = None  # None for a stored calibration, and for the method residual
    standards: list[tuple[str, RawFiles]] = field(default_factory=list)
    origin: dict[str, Any] | None = None  # the provenance of a stored calibration
    fixtures: LoadedFixtures = field(default_factory=dict)  # of all DUTs


def keys_of(method: str) -> tuple[str, ...]:
    """Return the keys of [calibration] that are a method's own: the options of its function."""
    options = signature(all_methods()[method].calibrate).parameters.values()
    return tuple(x.name for x in options if x.kind is x.KEYWORD_ONLY and x.name not in _COMMON)


def certificate_date(job: Job) -> dt.date | None:
    """Return the date of calibration that the job's certificates state."""
    return kits.read_date(job.top.section("certificate", {}), "date")


def _date_of_calibration(job: Job) -> dt.date | None:
    """Return the day on which the job says that its standards were measured."""
    return kits.read_date(job.top.section("calibration"), "date") or certificate_date(job)


def calibrate(job: Job) -> Setup:
    """Calibrate as the job says, and doubt a kit that is not valid on the certificate's date."""
    setup = _calibrate(job)
    solution = solution_of(setup.calibration)
    doubts = new_doubts_of_kit_dates(solution.kits, certificate_date(job), solution.doubts)
    issue(*doubts)
    return add_to_calibration(setup, doubts)


def _calibrate(job: Job) -> Setup:
    """Read the kit, the instrument and the standards that a job names, and calibrate."""
    section = job.top.section("calibration")
    methods = all_methods()
    own_keys = dict.fromkeys(key for name in methods for key in keys_of(name))
    section.only([*_COMMON, *own_keys, "archive"])
    if "archive" in section:
        return _load_stored_calibration(job, section)
    name = section.choice("method", methods)
    method, keys = methods[name].calibrate, keys_of(name)
    for key in section.table:
        if key not in _COMMON + keys:
            section.fail(key, f"the method {name} does not use this key")
    band = section.band()
    if not methods[name].method.takes_standards:
        return _set_up_without_standards(job, section)
    kit_name = section.text("kit")
    with section.locate_errors("kit"):
        kit_path = kits.kit_path(kit_name, job.path.parent)
    kit, used = kits.read_kit(kit_path)
    kit = kit.on(date) if (date := _date_of_calibration(job)) else kit
    used.insert(0, kit_path)
    with watching() as of_instrument:
        options: dict[str, Any] = {"instrument": _read_instrument(section, used)}
    options["enlarge"] = section.flag("enlarge", True)
    standards, listed = [], []
    for table in job.top.sections("standard"):
        key, found = connections(table, ("raw", "positions"), ["name", "known", "through", "band"])
        with table.locate_errors("name"):
            standard = kit[table.text("name")]
        if isinstance(standard, SlidingLoad) != (key == "positions"):
            table.fail(key, "a sliding load takes 'positions', and every other standard 'raw'")
        if (
            options["instrument"]
            and Figures(options["instrument"]).has("drift")
            and "time" not in table
        ):
            table.fail("", f"'{standard.name}' has no time, which the instrument's drift needs")
        with table.locate_errors("band"):
            used_in = band_of_use(standard, table.band())
        if band and used_in and (used_in[1] < band[0] or band[1] < used_in[0]):
            continue  # it serves nowhere, and its files need have no point in the job's band
        found = [replace(x, used_in=used_in) for x in found]
        with table.locate_errors("through"):
            through = kit[table.text("through")] if "through" in table else None
        known = table.flag("known", True)
        measured = [replace(x.read(band), through=through, known=known) for x in found]
        standards.append((standard, measured if key == "positions" else measured[0]))
        listed += [(standard.name, recording) for recording in found]
    if not standards and job.top.sections("standard"):
        section.fail("band", "it lies outside the band of every standard")
    if not standards:
        job.top.fail("", "the job has no [[standard]]")
    used += [path for _, recording in listed for path in recording.sources]
    options |= _read_method_options(section, kit, used)
    try:
        calibration = with_solution(method(standards, **options), band=band)
    except FileError:
        raise
    except RigorError as error:
        error.add_note(f"in the job {job.path}")
        raise
    with watching() as of_waves:
        calibration = apply_power_and_phase(job, calibration, used)
    setup = Setup(calibration, list(dict.fromkeys(used)), kit, listed)
    return add_to_calibration(setup, of_instrument + of_waves)


def add_to_calibration(setup: Setup, raised: Iterable[Notice]) -> Setup:
    """Return the set-up with these doubts too, and without a folder of this machine in any."""
    doubts = [*solution_of(setup.calibration).doubts, *only_doubts(raised)]
    doubts = [without_folders(doubt, setup.files) for doubt in doubts]
    return replace(setup, calibration=with_solution(setup.calibration, doubts=distinct(doubts)))


def _set_up_without_standards(job: Job, section: Section) -> Setup:
    """Read the instrument and the residual figures, for DUTs that are corrected already."""
    used: list[Path] = []
    with watching() as of_instrument:
        instrument = _read_instrument(section, used)
    calibration = calibrate_from_figures(job, section, instrument)
    calibration = with_solution(calibration, band=section.band(), date=_date_of_calibration(job))
    return add_to_calibration(Setup(calibration, used), of_instrument)


def _load_stored_calibration(job: Job, section: Section) -> Setup:
    """Load the calibration from the archive that the job names."""
    if extra := [key for key in section.table if key not in ("archive", "band")]:
        section.fail(extra[0], "a stored calibration is used as it is, so this key has no effect")
    if "standard" in job.top:
        job.top.fail("standard", "a job with a stored calibration has no standards")
    path = section.file("archive")
    archive = read_archive(path)
    calibration = archive.calibration
    if calibration is None:
        section.fail("archive", f"{path} holds no calibration")
    with section.locate_errors("band"):
        band = common_band(solution_of(calibration).band, section.band())
        span = frequencies_in_band(calibration.frequency, band)[[0, -1]]
    issue(*(doubt for doubt in calibration.doubts if overlaps(doubt, [tuple(span)])))
    used = [path]
    with watching() as of_waves:
        calibration = apply_power_and_phase(job, calibration, used)
    calibration = with_solution(calibration, band=band)
    return add_to_calibration(Setup(calibration, used, origin=archive.provenance), of_waves)


def _read_instrument(section: Section, used: list[Path]) -> Instrument | None:
    """Load the job's instrument at its IF bandwidth, and add its file to `used`."""
    instrument = None
    if "instrument" in section:
        used.append(section.file("instrument"))
        instrument = load_instrument(used[-1])
    if "if_bandwidth" in section:
        bandwidth = section.number("if_bandwidth", "Hz")
        with section.locate_errors("if_bandwidth"):
            return (instrument or Instrument()).at_if_bandwidth(bandwidth)
    return instrument


def _read_method_options(section: Section, kit: Kit, used: list[Path]) -> dict[str, Any]:
    """Read the switch terms, isolation and reference plane, and add their files to `used`."""
    options: dict[str, Any] = {}
    line = section.text("option_line", None)
    read = partial(files.read_sweeps, named_by_path=True, option_line=line, band=section.band())
    for key in ("switch_terms", "isolation"):
        if key in section:
            groups, everything = section.file_groups(key), section.files(key)
            used += everything
            if key == "switch_terms" and len(groups) == 2:
                pair = [read(group) for group in groups]
                if pair[0].ports == 1:
                    options[key] = pair
                    continue
            options[key] = read(everything)
    if "reference_plane" in section:
        options["reference_plane"] = section.choice("reference_plane", ["centre", "center", "ends"])
    if (key := "reference_plane_shift") in section:
        label = "reference plane / shift"
        options[key] = stated_quantity(
            section, key, OFFSET, label, label, digest(kit.name, kit.serial)
        )
    return options
