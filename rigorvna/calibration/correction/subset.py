"""A device that was recorded at only some of the calibration's frequencies."""

from dataclasses import replace

import numpy as np

from rigorvna.calibration.solution import Solution
from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Measurement, RawData, Recording, sweep_ids
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.cutting import Swept, cut_to_band, take_points
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.sparameters import as_sparameters
from rigorvna.network.sweep import (
    Band,
    bands_of,
    frequencies_in_band,
    hertz,
    nearest_points,
    span_text,
)
from rigorvna.notices import warn
from rigorvna.uncertain import Array


def is_of_a_standard(raw: RawData, solution: Solution) -> bool:
    """Say whether a recording, cut to the calibration's band, has sweeps of a standard."""
    return bool(solution.sweeps.keys() & sweep_ids(raw))


def cut_repeats(raw: Recording, solution: Solution, band: Band | None) -> Recording:
    """Cut repeated sweeps, so that nothing outside a device's band acts on their mean.

    Those of a standard are cut later, since their mean must be the one that the calibration has.
    """
    if not (band or solution.band) or not isinstance(raw, list | tuple) or len(raw) < 2:
        return raw
    sweeps = [x if isinstance(x, AbsoluteWaves) else as_sparameters(x) for x in raw]
    sweeps = [cut_to_band(x, solution.band) for x in sweeps]
    if is_of_a_standard(sweeps[0], solution):
        return sweeps
    return [cut_to_band(x, band) for x in sweeps]


def cut_measurement(
    measurement: Measurement, calibrated: Band | None, own: Band | None
) -> Measurement:
    """Cut a device's recording to the band of its calibration, and then to its own.

    It keeps the identity that it has in the first, and so its noise is the same in any band.
    """
    if calibrated is None and own is None:
        return measurement
    raw = cut_to_band(measurement.raw, calibrated)
    if own is not None:
        raw = cut_to_band(with_origin(raw, origin_of(raw)._replace(sweeps=sweep_ids(raw))), own)
    return replace(measurement, raw=raw)


def points_in_sweep(raw: RawData, sweep: Array, band: Band | None) -> Array | None:
    """Mark the points of the sweep that a recording has, if it has some of them and no others.

    `band` is the part of the sweep that it is meant to have.
    """
    count = len(raw.frequency)
    if count >= len(sweep):
        return None
    index, same = nearest_points(raw.frequency, sweep)
    if not (same.all() and (np.diff(index) > 0).all()):
        return None
    meant = frequencies_in_band(sweep, band)
    if count < len(meant) and sweep[index[-1]] == meant[count - 1]:
        warn(
            "file_cut_off",
            f"{raw.name or 'the recording'} ends at {hertz(raw.frequency[-1])}, and "
            f"{'its band' if band else 'the calibration'} at {hertz(meant[-1])}: is its file cut "
            "off? If it is meant to end there, say so with band",
            bands=bands_of(sweep, np.arange(len(sweep)) > index[-1]),
        )
    return np.isin(np.arange(len(sweep)), index)


def fill_to_sweep(measurement: Measurement, sweep: Array) -> Measurement:
    """Fill a measurement out to the whole sweep, on which the calibration's inputs are.

    Each gap takes the nearest value, and is dropped again later.
    """
    raw = measurement.raw
    whole = take_points(raw, nearest_points(sweep, raw.frequency)[0], sweep)
    held = tuple(nearest_points(raw.frequency, sweep)[0].tolist())
    origin = origin_of(raw)._replace(sweeps=sweep_ids(raw), held=held)
    return replace(measurement, raw=with_origin(whole, origin))


def fit_to_sweep(
    given: Measurement, cut: RawData, solution: Solution, *, fill: bool
) -> Measurement:
    """Return the measurement to correct: its `cut` recording, if need be filled out to the sweep.

    That of a standard stays whole, so that its errors are just those that the calibration has.
    """
    if not fill:
        return given if cut is given.raw else replace(given, raw=cut)
    whole = cut_to_band(given.raw, solution.band)
    if len(whole.frequency) == len(solution.sweep) and is_of_a_standard(whole, solution):
        return replace(given, raw=whole)
    return fill_to_sweep(replace(given, raw=cut), solution.sweep)


def select_points(result: Swept, kept: Array) -> Swept:
    """Return a result at the points that are marked as `kept`."""
    if not kept.any():
        raise CalibrationError(
            f"{result.name or 'the DUT'}: the calibration is singular at all of its frequencies, "
            f"and has only {span_text(result.frequency)}"
        )
    return take_points(result, np.flatnonzero(kept), result.frequency[kept])
