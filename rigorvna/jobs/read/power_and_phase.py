"""The [power] and [phase] tables of a job, which make its calibration absolute."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rigorvna.calibration.methods.nvna import PhaseReference, PowerMeter, absolute
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.definitions.quantities import stated_quantity
from rigorvna.definitions.toml import Section
from rigorvna.formats import files
from rigorvna.formats.text.waves import read_frequencies
from rigorvna.jobs.read.job import Job, connections
from rigorvna.network.sweep import points_in_band
from rigorvna.notices import warn
from rigorvna.standards.base import Range
from rigorvna.uncertain import Array, Number, Uncertain, as_number, digest, quantity

_RATIO = Range("", 0.1, 10, zero=False)
_METER = {"calibration_factor": _RATIO, "instrumentation": _RATIO, "mismatch": _RATIO}
_METER |= {"offset": Range("W", 0, 1, signed=True)}
POWER_KEYS = [*_METER, "readings_w", "readings_dbm", "serial"]
PHASE_KEYS = ["reference", "phase_deg", "u_deg", "covariance_deg2", "reflection", "serial"]


def apply_power_and_phase(job: Job, calibration: Calibration, used: list[Path]) -> Calibration:
    """Make the calibration absolute if the job has [power] or [phase]. Add files to `used`."""
    if "power" not in job.top and "phase" not in job.top:
        return calibration
    pairs: dict[str, Any] = {}
    band = solution_of(calibration).band
    for name, keys, build in (
        ("power", POWER_KEYS, _read_power_meter),
        ("phase", PHASE_KEYS, partial(_read_phase_reference, z0=calibration.z0)),
    ):
        section = job.top.section(name)
        _, (recording,) = connections(section, ("waves",), keys)
        used += recording.sources
        identity = digest(name, str(section.get("serial", str | int, "text", "")))
        figures = build(section, identity, used)
        if band:
            figures = _cut_figures(
                figures, points_in_band(read_frequencies(recording.files[0]), band)
            )
        pairs[name] = figures, recording.read(band)
    with job.top.locate_errors():
        return absolute(calibration, **pairs)


def _cut_figures(
    figures: PowerMeter | PhaseReference, inside: Array
) -> PowerMeter | PhaseReference:
    """Keep the points `inside` the band of each list that is as long as the uncut recording."""
    lists = {key: x for key, x in vars(figures).items() if isinstance(x, np.ndarray | Uncertain)}
    points = np.flatnonzero(inside)
    cut: dict[str, Any] = {key: x[points] for key, x in lists.items() if x.shape == inside.shape}
    return replace(figures, **cut)


def _read_array(section: Section, key: str, unit: str = "") -> Any:
    """Read a number, a list or a matrix as an array in SI units."""

    def convert(value: Any) -> Any:
        return (
            list(map(convert, value))
            if isinstance(value, list)
            else section.to_number(key, value, unit)
        )

    numbers = convert(section.table[key])
    try:
        return np.array(numbers, float)
    except ValueError:
        section.fail(key, "the rows have different lengths")


def _read_power_meter(section: Section, identity: str, used: list[Path]) -> PowerMeter:
    """Read the readings and the figures of the power meter from [power]."""
    if ("readings_w" in section) == ("readings_dbm" in section):
        section.fail(
            "", "give one of readings_w and readings_dbm, with a reading for each frequency"
        )
    if "readings_w" in section:
        readings = _read_array(section, "readings_w", "W")
    else:
        readings = 1e-3 * 10 ** (np.minimum(_read_array(section, "readings_dbm"), 100) / 10)
    figures: dict[str, Number] = {}
    for key in (key for key in _METER if key in section):
        value = section.table[key]
        each = [  # a list has an independent figure for each frequency
            stated_quantity(
                Section(section.path, section.source, {key: item}, section.address),
                *(key, _METER[key], f"power meter / {key}", "power meter", f"{identity} {number}"),
            )
            for number, item in enumerate(value if isinstance(value, list) else [value])
        ]
        figures[key] = as_number(each) if isinstance(value, list) else each[0]
    return PowerMeter(readings=readings, **figures)


def _read_phase_reference(
    section: Section, identity: str, used: list[Path], z0: float
) -> PhaseReference:
    """Read the comb generator's phases and reflection from [phase]. Add files to `used`."""
    group = "phase reference"
    given: dict[str, Any] = {}
    for key, field in (("reference", "wave"), ("reflection", "reflection")):
        if key == "reflection" and isinstance(section.table.get(key), int | float):
            if section.number(key):
                section.fail(key, "expected a one-port file, or 0 if the reflection is negligible")
            given[field] = 0.0
        elif key in section:
            used.append(section.file(key))
            given[field] = files.read_file(used[-1], group=group, z0=z0)
    if "reference" in section and files.format_of(section.file("reference")) not in (
        "sdatb",
        "archive",
    ):
        warn(
            "correlation_lost",
            f"{section.file('reference')}: this format keeps no covariance between harmonics",
        )
    stated = {"u": "u_deg", "covariance": "covariance_deg2"}
    spread = {way: _read_array(section, key) for way, key in stated.items() if key in section}
    if "phase_deg" in section:
        phases = _read_array(section, "phase_deg", "deg")
        id = digest(identity, phases, *spread.values())
        with section.locate_errors():
            given["phase_deg"] = quantity(
                phases, **spread, label=f"{group} / phase", group=group, id=id
            )
    elif spread:
        section.fail("", "u_deg and covariance_deg2 go with phase_deg")
    return PhaseReference(**given)
