"""Quantities that take in several frequencies: group delay and band averages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.doubts import carries_doubts
from rigorvna.network.method_error import METHOD_ERROR, method_error
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import (
    CLEAR,
    LONGEST_DELAY,
    bands_text,
    covering_bands_text,
    find_aliased_steps,
    frequency_tolerance,
    hertz,
    phase_mostly_rises,
    phase_steps,
    span_text,
)
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_uncertain, digest, value_of
from rigorvna.uncertain.internal import check_linearity_once, u_of
from rigorvna.uncertain.unstated_correlation import add_full_correlation, add_worst_correlation

# These thresholds are our assumptions.
TOLERATED = 1e-3  # of the value: the error that is not counted, for data that state no uncertainty
ROUNDING = 1e-9  # of the value: an uncertainty below this counts as none
LEAST_RISE = np.radians(5)  # of the phase over the sweep, for a delay to count as negative
SLIGHT = 0.01  # of a band: so much may lie beyond the sweep


def select_parameter(data: SParameters, parameter: str | None) -> Uncertain:
    """Return the named parameter, or the whole matrix if none is named."""
    return data.s if parameter is None else data[parameter]


@carries_doubts
def group_delay(
    data: SParametersLike,
    parameter: str = "S21",
    *,
    aperture: int = 2,
    delay: Number | Sequence[float] | None = None,
) -> Uncertain:
    """Return the group delay, `-d(phase)/d(omega)`, at each frequency.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    parameter
        The parameter whose phase is used. The default is "S21".
    aperture
        The even number of steps, centred on each point, over which the slope is taken. It is cut
        short at the ends of the sweep. The default is 2.
    delay
        An estimate in s, for all points or for each. Delays that differ by 1 / step give the same
        data, and the one nearest to the estimate is taken. By default that is the one nearest to 0.
        If the phase shows that this cannot be trusted, an estimate is required.

    Returns
    -------
    Uncertain
        The delay in s, of shape `(points,)`.

    Examples
    --------
    >>> import rigorvna as rv
    >>> line = rv.Thru(offset_delay=50e-12).definition([1e9, 2e9, 3e9])
    >>> print(f"{rv.group_delay(line).value[1]:.3g} s")
    5e-11 s
    """
    known = as_sparameters(data)
    if type(aperture) is not int or aperture < 2 or aperture % 2 or len(known) < 2:
        raise RigorError(
            "group delay needs two or more points, and an aperture of 2, 4, 6 ... steps"
        )
    s, frequency = known[parameter], known.frequency
    if not s.value.all():
        where = bands_text(frequency, s.value == 0)
        raise RigorError(f"{parameter} is zero at {where}, so it has no phase")
    steps = np.diff(frequency)
    expected = -2 * np.pi * steps * _estimated_delays(delay, len(known))
    turn = np.angle(np.exp(1j * (phase_steps(s.value) - expected)))
    phase = as_uncertain(np.unwrap(np.angle(s)))
    if (whole := np.round((expected + turn - np.diff(phase.value)) / (2 * np.pi))).any():
        phase = phase + 2 * np.pi * np.concatenate([[0], whole.cumsum()])
    u_phase = abs(u_of(s)) / abs(s.value)
    noisy = CLEAR * u_phase > 1
    if noisy.any():
        warn(
            "not_linear",
            f"group delay is doubtful at {bands_text(frequency, noisy)}: {parameter} is too near "
            "zero for a linear phase",
        )
    alias = _possible_alias(turn, frequency, u_phase, parameter, estimated=delay is not None)
    if aperture > max(len(known) - 1, 2):
        warn(
            "sweep_adapted",
            f"the aperture of {aperture} steps is cut short: the sweep has {len(known) - 1}",
        )
    result = as_uncertain(_delay_from_phase(phase, frequency, aperture // 2))
    smoothing = _smoothing_error(result, phase, frequency, aperture, ~noisy & (alias == 0))
    # A turn that is lost in one step shows in every aperture that holds the step.
    lost = np.convolve(alias, np.ones(aperture - 1))[aperture // 2 - 1 :][: len(alias)] / aperture
    own_error = method_error(
        np.where(lost > 0, lost, smoothing),
        0.0,
        label=f"{METHOD_ERROR} / group delay",
        id=f"delay {aperture} {digest(s.value)}",
    )
    return check_linearity_once(add_full_correlation(result) + own_error)


def _estimated_delays(delay: Number | Sequence[float] | None, count: int) -> Array:
    """Check the user's estimate of the delay, and return it for each step."""
    given = np.asarray(0.0 if delay is None else value_of(cast(Number, delay)))
    if given.dtype.kind not in "iuf" or given.shape not in ((), (count,)):
        raise RigorError("delay: expected one number in seconds, or one for each point")
    if not (abs(given) < LONGEST_DELAY).all():
        raise RigorError("the delay is physically absurd; it is in seconds")
    each = np.broadcast_to(given, count)
    mean: Array = (each[1:] + each[:-1]) / 2
    return mean


def _delay_from_phase(phase: Numbers, frequency: Array, half: int) -> Numbers:
    """Return -d(phase)/d(omega), over `half` steps on each side of each point."""
    points = np.arange(len(frequency))
    low, high = np.maximum(points - half, 0), np.minimum(points + half, points[-1])
    return cast(
        Numbers, (phase[low] - phase[high]) / (2 * np.pi * (frequency[high] - frequency[low]))
    )


def _possible_alias(
    turn: Array, frequency: Array, u_phase: Array, parameter: str, *, estimated: bool
) -> Array:
    """Return the delay by which each point may be aliased, and refuse a sweep that all may be."""
    steps, noise = np.diff(frequency), CLEAR * np.maximum(u_phase[1:], u_phase[:-1])
    steep = abs(turn) > np.pi / 2
    marked = steep | find_aliased_steps(turn, steps, ~steep & (abs(turn) > noise))
    if (steep[1:] & steep[:-1]).any():  # a delay, and not a zero: wider steps hold more of it
        marked |= steps > 1.01 * steps[steep].min()
    cause = "turns by over 90 degrees a step"
    if estimated:
        cause += " more or less than the estimate"
    rise = turn.sum()
    if not estimated and rise > max(LEAST_RISE, noise.min()) and noise.min() < 1:
        # Blocks of steps, since on a fine sweep the noise hides the rise of a single one.
        blocks = np.add.reduceat(turn, np.arange(0, len(turn), max(len(turn) // 16, 1)))
        if phase_mostly_rises(blocks, 0):
            marked[:] = True
            cause = "has a negative delay, as it would if it turned by over 180 degrees a step"
    points: Array = np.append(marked, False) | np.append(False, marked)
    if points.any():
        text = (
            f"group delay is doubtful at {covering_bands_text(frequency, points)}: {parameter} "
            f"{cause}. It may be aliased by a multiple of {1 / steps[marked].max():.4g} s: use "
            f"finer steps, or give {'a better' if estimated else 'an'} estimate as `delay`"
        )
        if marked.all():
            raise RigorError(text)
        warn("transform_error", text)
    period = marked / steps
    return np.asarray(np.maximum(np.append(period, 0), np.append(0, period)))


def _smoothing_error(
    delay: Uncertain, phase: Uncertain, frequency: Array, aperture: int, judged: Array
) -> Array:
    """Return by how much the aperture smooths the delay, beyond what noise explains.

    Twice the aperture errs four times as much, or twice where it is cut short.
    """
    change, u = (
        value_of(_delay_from_phase(phase.value, frequency, aperture)) - delay.value,
        u_of(delay),
    )
    error = _beyond(change, CLEAR * u)
    error[aperture:-aperture] /= 3
    if aperture > 2:  # a ripple that the aperture averages out shows only in a narrower one
        detail = as_uncertain(_delay_from_phase(phase, frequency, 1) - delay)
        ripple = _beyond(-detail.value, CLEAR * np.maximum(u_of(detail), u))
        error = np.where(abs(ripple) > abs(error), ripple, error)
    error *= (u > ROUNDING * abs(delay.value)) & judged
    if (large := error != 0).any():
        warn(
            "method_error_counted",
            f"group delay changes within the aperture at {covering_bands_text(frequency, large)}: "
            f"its mean over the aperture is up to about {abs(error).max():.1g} s from the value "
            "at the point, which is added to the uncertainty; use a smaller aperture or step",
        )
    return error


def _beyond(error: Array, chance: Array) -> Array:
    """Return an error, less in variance what chance may cause."""
    return np.asarray(np.sign(error) * np.sqrt(np.maximum(error**2 - chance**2, 0)))


@carries_doubts
def band_average(
    data: SParametersLike,
    low: float = 0.0,
    high: float = np.inf,
    *,
    parameter: str | None = None,
    of: Callable[[Uncertain], Uncertain] | None = None,
) -> Uncertain:
    """Return the mean over a band of frequencies, by the trapezoidal rule.

    If the points do not span the band, or are too few, the error of that is counted. A band
    that reaches clearly beyond the sweep is refused.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    low, high
        The ends of the band in Hz, both included. By default it is the whole sweep.
    parameter
        One parameter, such as "S21". By default all are averaged.
    of
        A function to apply first, such as `abs`. By default the complex values are averaged.

    Returns
    -------
    Uncertain
        One number, or of shape `(ports, ports)` if no parameter is named.

    Examples
    --------
    >>> import rigorvna as rv
    >>> load = rv.SParameters([1e9, 2e9, 3e9], [0.1, 0.2j, -0.3])
    >>> print(f"{rv.band_average(load, parameter='S11', of=abs).value:.2f}")
    0.20
    """
    known = as_sparameters(data)
    band = known.select(low, high)
    values, frequency = select_parameter(band, parameter), band.frequency
    values = values if of is None else of(values)
    mean = as_uncertain(
        np.trapezoid(values, frequency, axis=0) / np.ptp(frequency) if len(band) > 1 else values[0]
    )
    mean = add_worst_correlation(mean, jointly=False)
    covered = _covered_error(mean, value_of(values))
    # The neighbours of the band show the course at its ends, and between two points.
    first = int(np.searchsorted(known.frequency, frequency[0]))
    ends = max(first - 1, 0), min(first + len(band), len(known) - 1)
    wider = known.select(*known.frequency[list(ends)])
    around = select_parameter(wider, parameter)
    course = value_of(around if of is None else of(around))
    low, high = (
        low if low > 0 else known.frequency[0],
        high if high < np.inf else known.frequency[-1],
    )
    error = _error_of_ends(mean, course, wider.frequency, frequency, (low, high), covered)
    if len(band) > 2:
        error = error + _error_of_rule(mean, value_of(values), frequency, frequency, covered)
    elif len(band) == 2 < len(wider):
        error = error + _error_of_rule(mean, course, wider.frequency, frequency, covered)
    own_error = method_error(
        np.asarray(error, mean.dtype)[None],
        covered,
        label=f"{METHOD_ERROR} / band average",
        id=f"average {digest(value_of(values))}",
    )
    return check_linearity_once(mean + own_error[0] if isinstance(own_error, Uncertain) else mean)


def _covered_error(mean: Uncertain, values: Array) -> Array:
    """Return the error of each mean that its uncertainty covers already."""
    size, u = abs(values).mean(axis=0), abs(u_of(mean))
    return np.where(u > ROUNDING * size, u, TOLERATED * size)


def _error_of_ends(
    mean: Uncertain,
    values: Array,
    sweep: Array,
    used: Array,
    band: tuple[float, float],
    covered: Array,
) -> Array:
    """Return the error from the ends of the band that the points in `used` do not span.

    `values` are those at `sweep`, which has the next point beyond each end too, if there is one.
    """
    from scipy.interpolate import make_interp_spline

    low, high = band
    rounding, asked = frequency_tolerance(sweep), f"the band from {hertz(low)} to {hertz(high)}"
    below, above = used[0] - low, high - used[-1]
    if below + above <= 2 * rounding.max():
        return np.zeros(mean.shape)
    if max(sweep[0] - low, 0) + max(high - sweep[-1], 0) > SLIGHT * (high - low):
        raise RigorError(
            f"{asked} reaches beyond the sweep, which has {span_text(used)} in it: nothing is "
            "extrapolated, so give a band within the sweep"
        )
    middles = used[0] - below / 2, used[-1] + above / 2
    line = make_interp_spline(sweep, values, min(len(sweep) - 1, 1))
    error = np.tensordot([below, above], mean.value - line(middles), 1) / (high - low)
    if (abs(error) > covered).any() or below + above > SLIGHT * (high - low):
        warn(
            "sweep_adapted",
            f"{asked} ends between the points of the sweep: the average is that of "
            f"{span_text(used)}, and the error of that is counted",
        )
    return np.asarray(error)


def _error_of_rule(
    mean: Uncertain, values: Array, known: Array, frequency: Array, covered: Array
) -> Array:
    """Return how far the mean lies from that of a finer rule of integration."""
    from scipy.integrate import simpson
    from scipy.interpolate import CubicSpline

    if len(frequency) > 2:
        finer = simpson(values, x=frequency, axis=0) / np.ptp(frequency)
    else:
        finer = CubicSpline(known, values).integrate(*frequency) / np.ptp(frequency)
    error = np.asarray(mean.value - finer)
    if (abs(error) > covered).any():
        warn(
            "method_error_counted",
            f"the {span_text(frequency)} are too few for their average: the trapezoidal rule errs "
            f"by about {abs(error).max():.1g}, which is added to the uncertainty",
        )
    return error
