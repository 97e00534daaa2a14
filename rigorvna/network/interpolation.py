"""Interpolation of S-parameters along frequency, with phase in mind."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.doubts import doubts_of, with_doubts
from rigorvna.network.method_error import method_error
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    copy_sparameters_with,
)
from rigorvna.network.sweep import (
    CLEAR,
    Frequencies,
    bands_of,
    bands_text,
    checked_sweep,
    covering_bands_text,
    find_aliased_steps,
    nearest_points,
    phase_mostly_rises,
    phase_steps,
    span_text,
)
from rigorvna.notices import warn, watching
from rigorvna.notices.record import overlaps
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, digest, quantity, value_of
from rigorvna.uncertain.functions.along_axis import neighbours
from rigorvna.uncertain.inputs import make_semi_definite
from rigorvna.uncertain.internal import covariance_of, u_of
from rigorvna.uncertain.record.sources import name_on_sweep
from rigorvna.uncertain.serialise import fingerprint

# All thresholds here are our assumptions.
STEADY_TURN = np.pi / 6  # steps whose turns differ by less than this may be those of one delay
LEAST_RISE = np.radians(10)  # a phase that steadily rises by more in a step is aliased
FEWEST_ERRATIC = 16  # small values that are needed to judge whether they are erratic
# For data that state no uncertainty, and so give no measure of their noise:
NOISE = 0.03  # values below this share of full scale are taken as noise, if they are erratic
LEAST = 0.001  # a reflection below this is not followed, erratic or not
TOLERATED = 0.01  # an error below this share of the value is not named


def interpolate(data: SParametersLike, frequency: Frequencies) -> SParameters:
    """Interpolate S-parameters to other frequencies. Never use this on raw data.

    Magnitude and phase are interpolated linearly; real and imaginary parts are instead where a
    parameter passes close to zero. The uncertainty does not dip between the known points. The
    interpolation's own error is estimated, and is counted where it exceeds the uncertainty.

    Parameters
    ----------
    data : SParameters or skrf.Network
        A corrected result, or the definition of a standard.
    frequency
        The new frequencies in Hz, ascending. They must lie within the sweep of `data`.

    Returns
    -------
    SParameters
        The network at those frequencies.

    Examples
    --------
    >>> import rigorvna as rv
    >>> load = rv.SParameters([1e9, 2e9], [0.10, 0.12])
    >>> print(rv.interpolate(load, [1.5e9])["S11"].value)
    [0.11+0.j]
    """
    known, frequency = as_sparameters(data), checked_sweep(frequency)
    name = known.name or "S-parameters"
    with watching() as raised:
        s = interpolate_matrices(
            known.s, known.frequency, frequency, name, f"interpolation / {name}"
        )
    kept = [x for x in doubts_of(known) if overlaps(x, [(frequency[0], frequency[-1])])]
    return with_doubts(copy_sparameters_with(known, frequency=frequency, s=s), [*kept, *raised])


def interpolate_matrices(
    s: Numbers,
    known: Array,
    frequency: Array,
    name: str,
    label: str,
    *,
    added_u: float | Array = 0.0,
) -> Numbers:
    """Interpolate S-matrices from the `known` frequencies, with the error of doing so.

    `added_u` is an uncertainty of each known point that the caller adds afterwards.
    """
    if np.array_equal(known, frequency):
        return s
    index, same = nearest_points(frequency, known)
    if same.all():
        return s[index]
    frequency = np.where(same, known[index], frequency)
    if (outside := (frequency < known[0]) | (frequency > known[-1])).any():
        raise RigorError(
            f"{name} does not cover the sweep: it has {span_text(known)}, and nothing is "
            f"extrapolated to {bands_text(frequency, outside)}; in a job, band can leave that out"
        )
    index, weights = neighbours(frequency, known)
    lower, upper = s[index[:, 0]], s[index[:, 1]]
    share = weights[:, 1, None, None]

    values = value_of(s)
    u = abs(u_of(s)) / np.sqrt(2) if isinstance(s, Uncertain) else np.zeros(values.shape)
    steps = _judge_steps(values, np.hypot(u, np.reshape(added_u, (-1, 1, 1))), known)
    own_error = _count_error(steps, values, index[:, 0], share, frequency, name, label)
    turn = steps.turn[index[:, 0]]
    lower, upper = lower * np.exp(1j * turn * share), upper * np.exp(1j * turn * (share - 1))
    result = lower * (1 - share) + upper * share
    if isinstance(own_error, Uncertain):
        result = result + own_error
    if not isinstance(s, Uncertain):
        return cast(Numbers, result)
    # The mean of two independent points would look better known than either. This is the amount
    # by which its covariance falls short of the interpolated covariance.
    shortfall = covariance_of(upper - lower) * (share * (1 - share))
    if not shortfall.any():
        return cast(Numbers, result)
    identity = name_on_sweep(fingerprint(s), digest(frequency.astype("f4")))
    return cast(Numbers, result + _input_with_covariance(shortfall, result.shape, label, identity))


class _Steps(NamedTuple):
    """How to interpolate each parameter over each step between known points, and how well."""

    turn: Array  # the phase that is followed; 0 for a straight line
    coarse: Array
    error: Array  # estimated, in the middle of the step
    allowed: Array


def _judge_steps(values: Array, u: Array, frequency: Array) -> _Steps:
    """Decide for each step whether to follow the phase, and estimate the error of doing so."""
    turn, width = phase_steps(values), np.diff(frequency)[:, None, None]
    small, large = np.sort([abs(values[:-1]), abs(values[1:])], axis=0)
    u, similar, steep = np.maximum(u[:-1], u[1:]), 2 * small > large, abs(turn) >= np.pi / 2
    noise = CLEAR * np.sqrt(2) * u  # of a complex value

    # A delay turns the phase alike in five steps running, at any level. Noise does not.
    count = len(turn)
    first = np.clip(np.arange(count) - 2, 0, max(count - 5, 0))
    near = first[:, None] + np.arange(min(count, 5))
    expected = (turn / width)[near] * width[:, None]
    gain = np.diff(np.log2(np.maximum(abs(values), 1e-300)), axis=0)
    alike = (abs(expected - turn[:, None]) < STEADY_TURN) & (abs(gain[near] - gain[:, None]) < 1)
    steady = alike.all(axis=1) & (small > (count < 5) * noise)

    full_scale = np.maximum(np.eye(values.shape[1]), abs(values).max())  # 1 for a reflection
    erratic = _is_erratic(values, abs(values) < NOISE * full_scale)
    unstated = np.where(erratic, NOISE * full_scale, LEAST * np.eye(values.shape[1]))
    floor = np.where(u > 0, noise, unstated)
    clear = steady | (small > floor)
    # A curve that passes close to zero turns sharply in one step, and little beside it.
    beside = abs(near - np.arange(count)[:, None])[..., None, None] == 1
    passing = (count > 1) & (~beside | (2 * abs(expected) < abs(turn)[:, None])).all(axis=1)
    turning = steep & clear & ~passing
    polar = similar & (turning | ~steep)
    polar &= abs(turn) < np.pi * (1 - 1e-9)  # half a turn has no direction

    coarse = (turning & (abs(turn) > np.pi / 2)) | (steady & phase_mostly_rises(turn, LEAST_RISE))
    trusted = clear & similar & ~steep & (abs(turn) * small > CLEAR * u)
    coarse |= clear & find_aliased_steps(turn, width, trusted)
    turn = np.where(polar, turn, 0)
    # A reflection matters against 1, and a transmission against itself.
    tolerated = TOLERATED * np.maximum(large, 0.1 * np.eye(values.shape[1]))
    allowed = np.where(u > 0, u, np.where(steady | (large > floor), tolerated, np.inf))
    return _Steps(turn, coarse, _curvature_error(values, u, frequency, turn), allowed)


def _is_erratic(values: Array, small: Array) -> Array:
    """Say for each parameter whether its `small` values show no tie to their neighbours' phase."""
    phasors, count = np.exp(1j * np.angle(values)) * small, small.sum(axis=0)
    ties = [abs(np.sum(phasors[k:] * phasors[:-k].conj(), axis=0)) for k in (1, 2, 3)]
    return np.asarray((count >= FEWEST_ERRATIC) & (np.max(ties, axis=0) < 3 * np.sqrt(count)))


def _curvature_error(values: Array, u: Array, frequency: Array, turn: Array) -> Array:
    """Estimate each step's error from how far its curve misses the points before and after it."""
    lower, upper, step = values[:-1], values[1:] * np.exp(-1j * turn), np.arange(len(turn))
    error = np.zeros(turn.shape, complex)
    for point in (step - 1, step + 2):
        k = step[(point >= 0) & (point < len(values))]
        t = ((frequency[point[k]] - frequency[k]) / np.diff(frequency)[k])[:, None, None]
        miss = values[point[k]] * np.exp(-1j * turn[k] * t) - (lower[k] * (1 - t) + upper[k] * t)
        noise = 3 * u[k] * np.sqrt(1 + t**2 + (1 - t) ** 2)
        size = (abs(miss) - noise) / (4 * t * (t - 1))
        error[k] = np.where(size > abs(error[k]), size * np.sign(miss), error[k])
    return np.asarray(error * np.exp(0.5j * turn))


def _count_error(
    steps: _Steps, values: Array, step: Array, share: Array, frequency: Array, name: str, label: str
) -> Number:
    """Return the input for the error of the new points in steps that turn or bend too much."""
    bend, allowed = steps.error[step] * 4 * share * (1 - share), steps.allowed[step]
    # If a whole turn may hide in a step, only the size of a value is known, but near the ends.
    lost = np.minimum(2 * np.pi * np.minimum(share, 1 - share), 1) * steps.coarse[step]
    lost = lost * np.maximum(abs(values[step]), abs(values[step + 1]))
    if (coarse := lost.any(axis=(1, 2))).any():
        warn(
            "interpolation_error",
            f"{name} turns by more than 90 degrees between its points, or seems to, at "
            f"{covering_bands_text(frequency, coarse)}: it is too coarse to interpolate reliably, "
            "so the uncertainty there is as large as the value",
            bands=bands_of(frequency, coarse),
        )
    largest = np.where(abs(bend) > allowed, abs(bend), 0).max(axis=(1, 2)) * ~coarse
    if largest.any():
        warn(
            "method_error_counted",
            f"{name} is too coarse for its curvature at "
            f"{covering_bands_text(frequency, largest > 0)}: interpolation errs by up to about "
            f"{largest.max():.1g} there, which is added to its uncertainty; use data with more "
            "points",
            bands=bands_of(frequency, largest > 0),
        )
    error = np.where(lost > abs(bend), lost * np.exp(1j * np.angle(values[step])), bend)
    covered = np.where(lost > 0, 0, allowed)
    return method_error(error, covered, label=f"{label} / own error", id=digest(values))


def _input_with_covariance(
    covariance: Array, shape: tuple[int, ...], label: str, id: str
) -> Uncertain:
    """Make a complex input of estimate 0 that has this covariance at each point."""
    variances = np.einsum("pkk->pk", covariance)
    others = covariance * (1 - np.eye(covariance.shape[1]))
    if (abs(others) <= 1e-12 * variances[:, None, :]).all():
        u = np.ascontiguousarray(np.sqrt(variances)).view(complex).reshape(shape)
        return quantity(0j, u, label=label, id=id)
    valid = make_semi_definite(covariance)
    return quantity(np.zeros(shape, complex), covariance=valid, label=label, id=id)
