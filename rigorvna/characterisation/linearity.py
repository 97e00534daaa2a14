"""Receiver linearity, from a calibrated step attenuator (EURAMET cg-12, 7.3.1)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from rigorvna.characterisation.envelope import BandEdges, Envelope
from rigorvna.characterisation.evaluation import EffectEvaluation, PortEvaluation
from rigorvna.characterisation.result import Characterisation, Curve, Panel
from rigorvna.characterisation.series import (
    chosen_ports,
    places_of_distinct_sweeps,
    require_list,
    validate_sweeps,
)
from rigorvna.characterisation.variance import Variance, mean_square_correlation
from rigorvna.errors import FigureError, RigorError
from rigorvna.instrument.linearity import level_db, local_weights
from rigorvna.network.sparameters import SParameters, SParametersLike
from rigorvna.network.sweep import hertz
from rigorvna.uncertain import Array
from rigorvna.uncertain.masks import refuse_masks

Step: TypeAlias = "SParametersLike | Sequence[SParametersLike]"  # one sweep, or repeated ones
PerStep: TypeAlias = Sequence[float | Sequence[float] | Array] | Array  # a number or a row for each

CROSSTALK_DB = 50  # beyond it, cg-12 expects leakage to show
# The rest are our own assumptions.
FEWEST_STEPS = 4
LEAST_SPAN_DB = 10
LEAST_STEP_DB = 0.1
NARROW_SWEEP = 1.1  # the ratio of its ends, up to which one attenuation holds for a whole sweep
# Each quantity's unit, its factor from the unit used here, and a deviation no receiver has.
_QUANTITIES = {"magnitude_db": ("dB", 1.0, 1.0), "phase_deg": ("deg", 180 / np.pi, 10.0)}


def characterise_linearity(
    steps: Sequence[Step],
    *,
    attenuation_db: PerStep,
    u_db: float | PerStep | None = None,
    phase_deg: PerStep | None = None,
    port: int | None = None,
    bands: BandEdges | None = None,
    envelope: Envelope = "peak",
) -> Characterisation:
    """Find the `[linearity]` figures of an instrument, from a calibrated step attenuator.

    The slope of the deviation against the level gives the figures per dB, and the scatter about
    that line gives the others. Of the certificate's values, only the changes from step to step
    matter.

    Parameters
    ----------
    steps
        The attenuator's transmission at each of at least 4 settings, over at least 10 dB. A step is
        a sweep, or a list of repeated sweeps, whose noise is then deducted.
    attenuation_db
        The certified attenuation in dB: a number for each step, or a row for each step with a
        number for each frequency.
    u_db
        Its standard uncertainty in dB, in the same form or as one number. By default the
        certificate is taken as exact, which is a doubt.
    phase_deg
        The certified phase of the transmission in degrees, in the form of `attenuation_db`. By
        default the linearity of the phase is left out.
    port
        The receiver's port: 2 for S21, and 1 for S12. By default, every recorded port.
    bands
        The upper edge of each band in Hz, ascending. By default, each figure is one number for all
        frequencies.
    envelope
        What stands for a band: its "rms", its "max", or its "peak" (the default). The peak is the
        rms, raised to any peak that chance does not explain.

    Returns
    -------
    Characterisation
        The figures, as standard uncertainties, and the data behind them.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007,
    section 7.3.1.
    """
    sets = _sweeps_by_step(steps)
    first, names = sets[0][0], [step[0].name for step in sets]
    evaluation = EffectEvaluation("linearity", first.frequency, bands, envelope)
    shape = (len(sets), len(first))
    attenuation = _certified_values("attenuation_db", attenuation_db, shape)
    phase = (
        None if phase_deg is None else np.radians(_certified_values("phase_deg", phase_deg, shape))
    )
    u = np.zeros(shape) if u_db is None else _certified_values("u_db", u_db, shape)
    if u.min() < 0:
        raise FigureError("u_db", f"{u.min():g} is negative")
    datum = int(attenuation.mean(1).argmin())
    attenuation = attenuation - attenuation[datum]
    ordered = np.sort(attenuation.mean(1))
    if ordered[-1] < LEAST_SPAN_DB or np.diff(ordered).min() < LEAST_STEP_DB:
        raise FigureError(
            "attenuation_db",
            "the steps must differ and span at least 10 dB; give repeated sweeps as one step",
        )
    curves: dict[str, list[Curve]] = {}
    for colour, number in enumerate(chosen_ports(first, port)[0]):
        part = evaluation.start_port(number, colour, f"{len(sets)} steps over {ordered[-1]:.3g} dB")
        _check_reference(part, ordered[-1], attenuation_db, u_db, phase_deg)
        mean, noise, noise_dof = _mean_transmissions(part, sets)
        level = level_db(mean)
        deviations = {"magnitude_db": (level - level[datum] + attenuation, noise[0])}
        if phase is not None:
            turned = mean / mean[datum] * np.exp(-1j * (phase - phase[datum]))
            deviations["phase_deg"] = np.angle(turned), noise[1]
        for key, (deviation, variance) in deviations.items():
            _check_plausible(key, deviation, names, datum, first.frequency)
            local, slope = _fit_deviation_line(deviation, level, variance, noise_dof)
            if key == "magnitude_db":
                local = _limit_by_certificate(part, local, u)
            figures = part.enter_figure(key, local), part.enter_figure(f"{key}_per_db", slope)
            curves.setdefault(key, []).extend(
                _deviation_curves(part, key, attenuation, deviation, *figures)
            )
    panels = [Panel("attenuation", key, tuple(lines)) for key, lines in curves.items()]
    return evaluation.result(*panels)


def _sweeps_by_step(steps: Any) -> list[list[SParameters]]:
    """Validate the steps, and return the distinct sweeps of each."""
    given = [
        require_list(step, "sweeps") if isinstance(step, list | tuple) else [step]
        for step in require_list(steps, "steps")
    ]
    series = validate_sweeps([sweep for step in given for sweep in step], raw=False)
    if len(given) < FEWEST_STEPS:
        raise RigorError(
            f"too few steps: there are {len(given)}, and at least {FEWEST_STEPS} are needed"
        )
    if series[0].ports > 2:
        raise RigorError(f"{series[0].name} has {series[0].ports} ports, and an attenuator has 2")
    remaining = iter(series)
    sets = [[next(remaining) for _ in step] for step in given]
    return [[step[k] for k in places_of_distinct_sweeps(step)] for step in sets]


def _certified_values(key: str, values: Any, shape: tuple[int, int]) -> Array:
    """Validate values from the certificate, and broadcast them to (steps, points)."""
    refuse_masks(values)
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    shapes = [shape, shape[:1], ()] if key == "u_db" else [shape, shape[:1]]
    if not np.isfinite(array).all() or array.shape not in shapes:
        raise FigureError(
            key,
            f"expected a finite number for each of the {shape[0]} steps, or a row of "
            f"{shape[1]} for each",
        )
    return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape)


def _check_reference(
    part: PortEvaluation, span: float, attenuation_db: Any, u_db: Any, phase_deg: Any
) -> None:
    """Warn of what the attenuator's certificate lacks, and of a span that shows cross-talk."""
    frequency = part.whole.frequency
    if u_db is None:
        part.doubt("no u_db was given, so the attenuator's certificate is taken as exact")
    if phase_deg is None:
        part.warn("no phase_deg was given, so the linearity of the phase is left out")
    if np.ndim(attenuation_db) == 1 and frequency[-1] > NARROW_SWEEP * frequency[0]:
        part.warn(
            "one attenuation stands for all frequencies, so the attenuator's own frequency "
            "response counts as non-linearity"
        )
    if span > CROSSTALK_DB + 1:
        part.warn(f"beyond {CROSSTALK_DB} dB, cross-talk may pass for non-linearity")


def _mean_transmissions(
    part: PortEvaluation, sets: list[list[SParameters]]
) -> tuple[Array, Array, int]:
    """Return each step's mean, the variances of its level and phase, and their dof."""
    row = 0 if sets[0][0].ports == 1 or part.port == 1 else 1
    means, noise = [], []
    for step in sets:
        ratios = np.stack([sweep.s.value[:, row, -1 - row] for sweep in step])
        if not ratios.all():
            raise RigorError(
                f"{step[0].name}: nothing reaches {part.name}; name the port of the receiver"
            )
        means.append(ratios.mean(0))
        relative = np.log(ratios / means[-1])
        squares = [x.var(0) for x in (20 / np.log(10) * relative.real, relative.imag)]
        noise.append(np.array(squares) / max(len(step) - 1, 1))
    if single := [step[0].name for step in sets if len(step) == 1]:
        part.warn(
            f"{len(single)} step(s), such as {single[-1]}, have no repeated sweeps, so the "
            "figures include their noise, and an instrument that has [noise] too counts it twice"
        )
    # The weakest step has nearly all of the noise.
    return np.array(means), np.stack(noise, 1), max(min(map(len, sets)) - 1, 1)


def _check_plausible(
    key: str, deviation: Array, names: list[str], datum: int, frequency: Array
) -> None:
    """Refuse a deviation from the certificate that is too large to be non-linearity."""
    unit, factor, most = _QUANTITIES[key]
    step, point = np.unravel_index(abs(deviation).argmax(), deviation.shape)
    if abs(worst := deviation[step, point] * factor) > most:
        raise RigorError(
            f"{names[step]}: its change from {names[datum]} is {worst:+.3g} {unit} off the "
            f"certificate at {hertz(frequency[point])}, which is no non-linearity; check the "
            "order and the sign of the steps, the receiver's port, and the noise"
        )


def _fit_deviation_line(
    deviation: Array, level: Array, noise: Array, noise_dof: int
) -> tuple[Variance, Variance]:
    """Fit a line to the deviation against the level, at each frequency.

    Return the variance of the error at one level, and that of the slope.
    """
    count = len(level)
    x = level - level.mean(0)
    unit = x / np.linalg.norm(x, axis=0)
    gain = x / (x**2).sum(0)  # of each step in the slope
    slope = (gain * deviation).sum(0)
    residual = deviation - deviation.mean(0) - slope * x
    shared = mean_square_correlation(residual, count - 2)

    # Neighbouring levels share their errors in part, so the line takes up more of them.
    weights = local_weights(level)
    in_slope = ((weights * unit).sum(1) ** 2).sum(0)
    freedom = count - (weights.sum(1) ** 2).sum(0) / count - in_slope
    zero = np.zeros_like(slope)
    left = Variance(((1 - 1 / count - unit**2) * noise).sum(0), zero, noise_dof)
    local = Variance((residual**2).sum(0), zero, count - 2, shared).minus(left).scaled(1 / freedom)
    tilt = Variance(slope**2, zero, 1, shared)
    tilt = tilt.minus(Variance((gain**2 * noise).sum(0), zero, noise_dof))
    return local, tilt.minus(local.scaled(in_slope / (x**2).sum(0)))


def _limit_by_certificate(part: PortEvaluation, local: Variance, u: Array) -> Variance:
    """Raise a variance to that of the certificate, if it is smaller.

    Agreement within the certificate's uncertainty is luck. A step has two levels.
    """
    least = u.max(0) ** 2 / 2
    if local.mean >= least.mean():
        return local
    part.warn(
        "the deviations are smaller than the attenuator's uncertainty, so magnitude_db is set by "
        "the certificate"
    )
    return Variance(least, np.zeros_like(least), local.dof)


def _deviation_curves(
    part: PortEvaluation, key: str, attenuation: Array, deviation: Array, local: Array, slope: Array
) -> list[Curve]:
    """Return curves of the deviations, and of the limits that the figures give for each step."""
    factor = _QUANTITIES[key][1]
    x = np.linspace(0, attenuation.max(), 100)
    u = np.sqrt(2 * local.max() + slope.max() * x**2) * factor
    both = np.concatenate([x, [np.nan], x]), np.concatenate([u, [np.nan], -u])
    label, colour = part.prefix_port, part.colour
    return [
        Curve("points", label("data"), colour, attenuation.ravel(), deviation.ravel() * factor),
        Curve("figure", label("±u"), colour, *both),
        Curve("expanded", label("±2u"), colour, both[0], 2 * both[1]),
    ]
