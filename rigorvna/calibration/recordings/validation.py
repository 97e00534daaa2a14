"""What a recording must satisfy before it is used, be it of a standard or of a device."""

import numpy as np

from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Measurement, Reading, check_same_impedance
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import check_same_sweep
from rigorvna.notices import warn
from rigorvna.uncertain import Array


def check_recording(
    measurement: Measurement, otherwise: str, frequency: Array, other: str, z0: complex
) -> None:
    """Check that a recording has the frequencies and the impedance of the one named `other`.

    `otherwise` names it in a message, if it has no name of its own.
    """
    raw = measurement.raw
    check_same_sweep(raw.frequency, raw.name or otherwise, frequency, other)
    check_same_impedance(np.atleast_2d(raw.z0)[0], raw.name or otherwise, z0, other)


def check_ratios(measurement: Measurement, name: str) -> None:
    """Refuse a recording of waves where ratios are needed."""
    if not isinstance(measurement.raw, SParameters):
        raise CalibrationError(f"{name} holds waves, where their `ratios` are expected")


def warn_of_exchanged_ports(measurement: Measurement, calibrated: tuple[int, ...]) -> None:
    """Warn if `ports` exchanges the analyser's two ports, where `turned` was probably meant."""
    raw, ports = measurement.raw, tuple(measurement.ports or ())
    plain = getattr(raw, "labels", ("1", "2")) == ("1", "2")
    if plain and not origin_of(raw).ports and len(calibrated) == 2 and ports == calibrated[::-1]:
        warn(
            "port_order",
            f"ports = {list(ports)} says that the first port of {raw.name or 'the recording'} is "
            f"the analyser's port {ports[0]}, which exchanges the error boxes. If it is the device "
            "that was turned round, leave out ports and set turned = true",
        )


def check_overlap(reading: Reading, known: dict[str, tuple[str, ...]]) -> None:
    """Warn if a reading shares some of its sweeps, but not all, with a known one."""
    if any(known.get(sweep, reading.sweeps) != reading.sweeps for sweep in reading.sweeps):
        warn(
            "correlation_lost",
            f"{reading.recording.name or reading.name} has some sweeps in common with another "
            "measurement, but not all; the two are wrongly taken as independent",
        )
