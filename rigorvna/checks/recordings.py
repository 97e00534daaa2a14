"""Signs that a recording is not what it is taken for."""

from collections.abc import Sequence

import numpy as np

from rigorvna.checks.verdicts import NOT_APPLIED, CheckResult, make_check_result
from rigorvna.instrument.measurement import RawData, Reading
from rigorvna.network.doubts import doubts_of
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import parameter_names
from rigorvna.notices import warn
from rigorvna.notices.record import Notice, concerns, widen_doubt
from rigorvna.uncertain import Array

LEAST_POINTS = 3
LEAKAGE = 0.1  # more than passes between two probes
# Measured magnitudes have a larger fourth difference than this, for their noise; our assumption.
LEAST_ROUGHNESS = 1e-6
FILLERS = {1.0: "1", 0.0: "0", 1e-10: "-200 dB"}


def constant_traces(reading: Reading, used: Array) -> dict[str, list[str]]:
    """Return the traces of each constant, as an analyser writes for what it did not measure."""
    raw = reading.recording
    values = raw.s.value
    found: dict[str, list[str]] = {}
    for i, j in zip(*(used & (len(values) >= LEAST_POINTS)).nonzero(), strict=True):
        row, column = reading.index[i], reading.index[j]
        trace = values[:, row, column]
        if trace[0] == trace[-1] and (trace == trace[0]).all():
            size = abs(trace[0])
            text = next(
                (x for y, x in FILLERS.items() if abs(size - y) <= 0.5 * min(y, 1e-6)), None
            )
            if text or size < 1e-9:
                found.setdefault(text or f"{size:.2g}", []).append(f"S{row + 1}{column + 1}")
    return found


def check_constant_traces(reading: Reading, used: Array) -> list[CheckResult]:
    """Fail each used trace that holds a constant in place of a measurement."""
    raw = reading.recording
    return [
        make_check_result(
            reading.name,
            "constant trace",
            "failed",
            raw.frequency,
            None,
            f"{raw.name or reading.name} has the constant {text} in {' and '.join(names)}, as an "
            "analyser writes for what it did not measure: record it again, or use the method "
            "one-path or a single port",
        )
        for text, names in constant_traces(reading, used).items()
    ]


def doubts_of_recording(raw: RawData, index: Sequence[int], used: Array) -> list[Notice]:
    """Return the doubts that its file has brought, unless they concern unused traces alone.

    `used` marks the traces between those of its ports that `index` picks.
    """
    if not (doubts := doubts_of(raw)):
        return []
    names = parameter_names(getattr(raw, "labels", range(raw.ports)))
    needed = [(names[index[i] * raw.ports + index[j]], i != j) for i, j in np.argwhere(used)]
    return [widen_doubt(x, keep_bands=True) for x in doubts if any(concerns(x, *p) for p in needed)]


def check_standards_are_raw(readings: Sequence[Reading]) -> list[CheckResult]:
    """Check that no standard's file says that it is corrected already.

    Standards that are all corrected make a second tier, and some alone are a mistake.
    """
    if not all(origin_of(reading.recording).corrected for reading in readings):
        return list(dict.fromkeys(x for reading in readings for x in check_is_raw(reading)))
    warn(
        "second_tier",
        "every standard's file says that it is corrected already, as "
        f"{readings[0].recording.name or readings[0].name} does "
        f"({origin_of(readings[0].recording).corrected}): that is right for a second-tier "
        "calibration only, and the DUTs must then have the same correction",
    )
    return []


def check_is_raw(reading: Reading) -> list[CheckResult]:
    """Fail a recording whose file says that it is corrected already."""
    raw = reading.recording
    if not (words := origin_of(raw).corrected):
        return []
    message = (
        f"{raw.name or reading.name} is corrected already ({words}), unlike the standards with "
        "which it is used: give the raw recording"
    )
    return [make_check_result(reading.name, "raw data", "failed", raw.frequency, None, message)]


def check_corrected_data(reading: Reading) -> list[CheckResult]:
    """Fail what should be the analyser's corrected result, if it is raw or holds fillers."""
    raw, count, rows = reading.recording, len(reading.ports), []
    origin = origin_of(raw)
    words = "it holds waves" if origin.switch_free else origin.uncorrected
    # Where some traces are corrected, a device on fewer ports may well use just those.
    if words and (count == raw.ports or not origin.corrected):
        message = (
            f"{raw.name or reading.name} is raw ({words}), but the method residual corrects "
            "nothing: record it with the analyser's correction on, or calibrate with standards"
        )
        rows.append(
            make_check_result(reading.name, "raw data", "failed", raw.frequency, None, message)
        )
    # In a calculated file, a constant is a value like any other.
    roughness = abs(np.diff(abs(raw.s.value), 4, axis=0))
    if len(roughness) and np.median(roughness, axis=0).max() > LEAST_ROUGHNESS:
        rows += check_constant_traces(reading, np.ones((count, count), bool))
    return rows


def check_wander(reading: Reading, *, enlarge: bool) -> list[CheckResult]:
    """Report repeated sweeps that wander with time."""
    raw = reading.recording
    if (score := origin_of(raw).wander) <= 1:
        return []
    message = "its sweeps wander with time, and that part of their scatter does not average down"
    message += "" if enlarge else NOT_APPLIED
    return [make_check_result(reading.name, "wander", "enlarged", raw.frequency, score, message)]


def check_no_transmission(
    reading: Reading, tracking: Array, ports: Sequence[int], usable: Array
) -> list[CheckResult]:
    """Fail a one-port standard whose recording transmits to another port.

    `tracking` is that between the calibrated `ports`.
    """
    raw, (column,), source = reading.recording, reading.index, ports.index(reading.ports[0])
    for row, port in enumerate(reading.recorded):
        if (
            row != column
            and port in ports
            and (path := tracking[:, ports.index(port), source]).all()
        ):
            trace = raw.s.value[usable, row, column]
            if (trace != trace[0]).any() and (size := np.median(abs(trace / path))) > LEAKAGE:
                message = (
                    f"{raw.name or reading.name} is given for a one-port standard, but it "
                    "transmits "
                    f"{20 * np.log10(size):.0f} dB: is it the recording of a two-port?"
                )
                return [
                    make_check_result(
                        reading.name, "no transmission", "failed", raw.frequency, None, message
                    )
                ]
    return []
