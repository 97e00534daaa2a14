"""Calibration of absolute waves, for a nonlinear network analyser (NVNA).

A relative calibration knows the products T_ij = r_i s_j of port i's path to its receiver and port
j's path from its source. With raw waves a_m and b_m,

    b_i = (b_m - ED_i a_m) / r_i,    a_i = s_i a_m + ES_i b_i,

so one complex factor is left for each frequency. A power meter gives its size, and a comb
generator whose phases are known gives its angle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rigorvna.calibration.correction.subset import cut_measurement
from rigorvna.calibration.result import Calibration, solution_of, with_solution
from rigorvna.calibration.solving import keeps_doubts
from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Recording, as_measurement
from rigorvna.network.absolute import harmonic_orders
from rigorvna.network.connection import renormalise
from rigorvna.network.doubts import doubts_passed_on
from rigorvna.network.sparameters import NetworkLike, SParameters, as_sparameters
from rigorvna.network.sweep import Values, bands_text, nearest_points
from rigorvna.notices import distinct, warn
from rigorvna.standards.base import NOT_STATED, NotStated
from rigorvna.uncertain import Array, Numbers, as_number, as_uncertain, is_exact, value_of
from rigorvna.uncertain.internal import u_of

LEAST_SIGNAL = 3  # standard uncertainties, below which a comb sends nothing; our assumption


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerMeter:
    """A power meter's readings, and its model P = Mu (Pm - t) / (Kb m).

    P is the power incident on the sensor. Each figure is one number or one for each frequency, and
    may be uncertain.

    Parameters
    ----------
    readings
        Pm, in watts.
    calibration_factor
        Kb, as a ratio. The default is 1.
    offset
        t, in watts. The default is 0.
    instrumentation
        m, as a ratio. The default is 1.
    mismatch
        Mu, as a ratio. The default is 1. The incident wave is measured, so this is only for what
        that leaves out, such as an adapter in front of the sensor.
    """

    readings: Values
    calibration_factor: Values = 1.0
    offset: Values = 0.0
    instrumentation: Values = 1.0
    mismatch: Values = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseReference:
    """A characterised comb generator.

    Give one of `wave` and `phase_deg`. Either keeps its covariance between harmonics.

    Parameters
    ----------
    wave : one-port or array, optional
        The wave that it sends into a matched load, at each harmonic. Only its phase is used.
    phase_deg : array, optional
        The phase of that wave at each harmonic, in degrees.
    reflection : one-port, array or number, default 0
        The generator's own reflection. If it is left out, `absolute` raises a doubt.
    """

    wave: SParameters | NetworkLike | Values | None = None
    phase_deg: Values | None = None
    reflection: SParameters | NetworkLike | Values = NOT_STATED


def _incident_power(meter: PowerMeter, frequency: Array) -> Numbers:
    """Check the power meter's figures, and return the power at its sensor in watts."""
    figures = {key: as_number(x) for key, x in vars(meter).items()}
    for key, x in figures.items():
        if x.shape not in ((), frequency.shape) or x.dtype.kind == "c":
            raise CalibrationError(
                f"power meter: {key} must be one real number, or one for each of the "
                f"{len(frequency)} frequencies"
            )
        if (
            key not in ("readings", "offset")
            and not (abs(np.log10(np.maximum(value_of(x), 1e-9))) < 1).all()
        ):
            raise CalibrationError(f"power meter: {key} is a ratio near 1, not per cent or dB")
    readings, factor, offset, instrumentation, mismatch = figures.values()
    power = mismatch * (readings - offset) / (factor * instrumentation) * np.ones(len(frequency))
    if (bad := ~(value_of(power) > 0)).any():
        where = bands_text(frequency, bad)
        raise CalibrationError(f"power meter: the power is not positive at {where}; it is in watts")
    return power


def _comb_reflection(comb: PhaseReference, frequency: Array, z0: float) -> Numbers:
    """Return the comb generator's reflection at each harmonic, referred to `z0`."""
    own = comb.reflection
    return _at_harmonics(
        renormalise(as_sparameters(own), z0) if hasattr(own, "frequency") else own,
        frequency,
        "reflection",
    )


def _comb_phase(comb: PhaseReference, frequency: Array, z0: float) -> Numbers:
    """Return the phase of the comb generator's wave at each harmonic, in radians."""
    if hasattr(comb.wave, "frequency") and (as_sparameters(comb.wave).z0 != z0).any():
        raise CalibrationError(
            f"phase reference: the wave must be that into the calibration's {z0:g} ohm"
        )
    if (comb.wave is None) == (comb.phase_deg is None):
        raise CalibrationError("phase reference: give one of wave and phase_deg")
    if comb.wave is None:
        return np.radians(_at_harmonics(comb.phase_deg, frequency, "phase_deg"))
    wave = _at_harmonics(comb.wave, frequency, "wave")
    if not value_of(wave).all():
        raise CalibrationError("phase reference: a harmonic of the wave is zero")
    return np.angle(wave)


def _at_harmonics(x: object, frequency: Array, key: str) -> Numbers:
    """Return a figure of the comb generator at each harmonic.

    A comb has no value between its lines, so nothing is interpolated.
    """
    if hasattr(x, "frequency"):
        data: SParameters = as_sparameters(x)
        index, same = nearest_points(frequency, data.frequency)
        if data.ports != 1 or not same.all():
            lacking = "" if same.all() else f"; it lacks {bands_text(frequency, ~same)}"
            raise CalibrationError(
                f"phase reference: {key} must be a one-port at each harmonic{lacking}"
            )
        return data.s[index, 0, 0]
    values = as_number(x)
    if values.shape != frequency.shape and (values.ndim or key != "reflection"):
        raise CalibrationError(
            f"phase reference: {key} needs {len(frequency)} values, one a harmonic"
        )
    return values


@keeps_doubts
def absolute(
    calibration: Calibration,
    *,
    power: tuple[PowerMeter, Recording],
    phase: tuple[PhaseReference, Recording],
) -> Calibration:
    """Extend a calibration on a harmonic grid, so that `correct_waves` gives absolute waves.

    Parameters
    ----------
    calibration : Calibration
        A full calibration whose frequencies are harmonics of one fundamental.
    power : (PowerMeter, recording)
        The power meter with its raw `AbsoluteWaves`, or a `Measurement` of them that says on which
        port it was. That port drives.
    phase : (PhaseReference, recording)
        The comb generator with its raw waves, likewise. Its port need not drive.

    Returns
    -------
    Calibration
        The same calibration, with the factor that makes its waves absolute.

    References
    ----------
    M. Lin and Y. Zhang, "Covariance-matrix-based uncertainty analysis for NVNA measurements", IEEE
    Transactions on Instrumentation and Measurement, vol. 61, no. 1, pp. 93-102, 2012.
    """
    frequency, solution = calibration.frequency, solution_of(calibration)
    if not solution.usable.all():
        raise CalibrationError("absolute waves need a calibration that is singular at no harmonic")
    harmonic_orders(frequency, "the calibration")
    (meter, on_meter), (comb, on_comb) = power, phase

    def waves(raw: Recording, name: str) -> tuple[Numbers, Numbers]:
        a, b = solution.relative_waves(
            cut_measurement(as_measurement(raw), solution.band, None), name
        )
        if a.shape[1] != 1:
            raise CalibrationError(f"say on which port the {name} was, with port")
        return a[:, 0, 0], b[:, 0, 0]

    incident, reflected = waves(on_meter, "power meter")
    if (idle := abs(value_of(incident)) <= abs(value_of(reflected))).any():
        where = bands_text(frequency, idle)
        raise CalibrationError(f"the power meter's port does not drive it at {where}")
    a, b = waves(on_comb, "phase reference")
    generated = b - _comb_reflection(comb, frequency, calibration.z0) * a
    if (
        silent := abs(value_of(generated)) <= LEAST_SIGNAL * abs(u_of(as_uncertain(generated)))
    ).any():
        raise CalibrationError(
            f"the phase reference sends nothing at {bands_text(frequency, silent)}"
        )
    watts, radians = _incident_power(meter, frequency), _comb_phase(comb, frequency, calibration.z0)
    for name, figure in (("power meter", watts), ("phase reference", radians)):
        if is_exact(figure):
            warn("exact_standard", f"no uncertainty is stated for the {name}, taken here as exact")
    if isinstance(comb.reflection, NotStated):
        warn(
            "exact_standard",
            "no reflection is stated for the phase reference, taken here as exactly matched: give "
            "its reflection, or 0 if that is negligible",
        )
    scale = np.sqrt(watts) / abs(incident) * np.exp(1j * radians) * (abs(generated) / generated)
    raws = [as_measurement(x).raw for x in (on_meter, on_comb)]
    doubts = distinct(solution.doubts, doubts_passed_on(vars(meter), vars(comb), raws))
    return with_solution(calibration, scale=as_uncertain(scale), doubts=doubts)
