"""The one rule that chooses the sign of a root. It works on values, and its choice is a constant.

A root's phase is measured only to within half turns. Continuity joins the points into stretches.
In each stretch, the phase must lead back to that of the estimate at DC or at the cut-off. If that
leaves both signs open, the estimate decides, provided that only one sign lies within its doubt.
"""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rigorvna.calibration.thru.origin import (
    POINTS,
    Medium,
    half_turns_at_origin,
    is_unsettled_high_pass,
)
from rigorvna.errors import UndecidedSignError
from rigorvna.network.sweep import covering_bands_text
from rigorvna.uncertain import Array

# These figures are our assumptions.
NEIGHBOURS = 4  # on each side, which outvote a noisy point
AGREEMENT = 0.6  # the least length of their mean direction, for that
EVEN = 3  # the largest ratio of their steps, for that
STEP_MARGIN = np.radians(20)  # by which a step may exceed the doubt of the estimate
JUMP = np.radians(60)  # from the trend, beyond which a step may hide a change of sign
NOTCH = 2  # the ratio of neighbouring sizes at which the root may be passing through 0
WEAK = 0.03  # of the largest root: in a stop band the phase may be noise
SMALL_PART = 0.25  # of the sweep, which may be left out if the root is erratic there
ON_LINE = np.radians(30)  # how near a line must come to each point of a sparse sweep
CHANCE, MOST_LINES = 0.05, 1e4  # that one of the lines meets random phases; and how many are tried
BENT = 0.01  # radians rms from a straight line, beyond which a line may be a guide
FEW = 5  # points, below which a bend may not show
GUIDE_LAG, GUIDE_STEP = 0.7, 1.0  # the further doubt of a lag, and of its steps, if it may be one


class Estimate(NamedTuple):
    """What is known of a root beforehand. Phases are lags in radians."""

    value: Array
    slack: float  # the doubt of its phase at any frequency
    doubt: Array  # the further doubt, which grows with the frequency
    medium: Medium
    subject: str
    advice: str
    # Whether it is right at the origin. It is only likely if it may be meant for the band alone.
    origin: Literal["sure", "likely", "unknown"] = "sure"

    @property
    def stated_lag(self) -> Array:
        """The least lag that the estimate allows a cable."""
        return np.asarray(np.maximum(self.medium.lag - self.doubt, 0))


def choose_signs(root: Array, estimate: Estimate, ripple: float = 0.0) -> Array:
    """Return +1 or -1 for the root at each point, or refuse if the evidence does not decide.

    `ripple` is the phase that mismatch may add to that of a plain line.
    """
    ratio, frequency = root * estimate.value.conj(), estimate.medium.frequency
    gain = np.log((abs(root) + 1e-300) / (abs(estimate.value) + 1e-300))
    strong = abs(root) >= WEAK * abs(root).max()
    signs = _signs_by_stretches(ratio, gain, strong, estimate, ripple)
    if signs.all():
        lag = estimate.medium.lag - np.unwrap(np.angle(ratio * signs))
        if is_unsettled_high_pass(lag[strong], estimate.medium.at(strong), ripple):
            raise UndecidedSignError(
                f"the sign of {estimate.subject} cannot be told, as its phase bends like that of a "
                "high-pass filter: estimate it by a table of its phase"
            )
        return signs
    if (of_line := _signs_of_only_line(ratio, estimate)) is not None:
        return of_line
    refusal = UndecidedSignError(
        f"the sign of {estimate.subject} cannot be told at "
        f"{covering_bands_text(frequency, signs == 0)}: {estimate.advice}. "
        "A sweep with closer points, or one that starts lower, may also tell it"
    )
    if np.mean(signs == 0) < SMALL_PART and np.ptp(gain) > np.log(NOTCH):
        refusal.erratic = tuple(frequency[signs == 0])
    raise refusal


def _signs_by_stretches(
    ratio: Array, gain: Array, strong: Array, estimate: Estimate, ripple: float
) -> Array:
    """Return the sign of each continuous stretch at its points, or 0 where it is open."""
    smooth = _continuous_lag(ratio, estimate.medium.beta)
    signs = np.where((ratio * np.exp(1j * smooth)).real < 0, -1.0, 1.0)
    excess = smooth - np.angle(ratio * signs * np.exp(1j * smooth))
    edges = np.flatnonzero(~_sure_steps(smooth, gain, estimate)) + 1
    by_estimate, contradicted = np.zeros(len(ratio), bool), False
    for start, end in pairwise([0, *edges, len(ratio)]):
        rows = start + np.flatnonzero(strong[start:end])
        if not len(rows):
            continue
        near = _half_turns_near_estimate(smooth[rows], estimate, rows)
        possible = None
        if estimate.origin != "unknown":
            medium = estimate.medium.at(rows)
            possible = half_turns_at_origin(excess[rows], gain[rows], medium, ripple)
        chosen = near if possible is None else np.intersect1d(near, possible)
        if possible is None or not _is_one_sign(possible):
            by_estimate[start:end] = True
        elif not len(chosen) and (estimate.origin == "sure" or not len(near)):
            # The estimate is wrong beyond its doubt, so it no longer vouches for large steps.
            contradicted = True
            chosen = possible if abs(np.diff(smooth[start:end])).max() < JUMP else chosen
        signs[start:end] *= (-1) ** (chosen[0] % 2) if _is_one_sign(chosen) else 0
    return np.where(by_estimate & contradicted, 0, signs)  # a failed estimate decides nothing


def _signs_of_only_line(ratio: Array, estimate: Estimate) -> Array | None:
    """Return the signs if, within the doubt, just one line from the origin meets all points.

    This joins points that are too far apart for continuity. There must be so many of them that
    chance would hardly give such a line.
    """
    medium, widest = estimate.medium, estimate.doubt.max()
    lines, hit = 1 + widest / ON_LINE, 2 * ON_LINE / np.pi
    if medium.is_open or estimate.origin == "unknown" or lines * hit ** len(ratio) > CHANCE:
        return None
    if lines > MOST_LINES or not medium.beta.any():
        return None
    slopes = np.linspace(-widest, widest, 8 * int(lines) + 1)[:, None] / abs(medium.beta).max()
    for rows in (slice(None, None, 1 + len(ratio) // POINTS), slice(None)):  # a few points first
        cosines = np.cos(np.angle(ratio[rows]) + slopes * medium.beta[rows])
        meets = (abs(cosines) > np.cos(ON_LINE)).all(1)
        slopes, found = slopes[meets], np.sign(cosines[meets])
    return found[0] if len(found) and (found == found[0]).all() else None


def _is_one_sign(half_turns: Array) -> bool:
    """Say whether there are numbers of half turns, and all of them give the same sign."""
    return len(np.unique(half_turns % 2)) == 1


def _continuous_lag(ratio: Array, beta: Array) -> Array:
    """Return the lag of the ratio to within one multiple of 180 degrees, with noise smoothed."""
    square, width = np.exp(-2j * np.angle(ratio)), 2 * NEIGHBOURS + 1
    if len(square) <= 2 * width:
        return np.asarray(np.unwrap(np.angle(square)) / 2)
    steps, size = np.diff(beta), abs(ratio)
    turns = np.angle(square[1:] * square[:-1].conj())
    trend = beta * _median_slope(turns, steps, np.minimum(size[1:], size[:-1]))
    rest = square * np.exp(-1j * trend)
    mean = np.convolve(rest, np.ones(width) / width, "same")
    around = sliding_window_view(np.pad(abs(steps), NEIGHBOURS, "edge"), width - 1)
    outvoted = (abs(mean) > AGREEMENT) & (around.max(1) <= EVEN * around.min(1))
    return np.asarray((np.unwrap(np.angle(np.where(outvoted, mean, rest))) + trend) / 2)


def _median_slope(turns: Array, steps: Array, weights: Array | float = 1.0) -> float:
    """Return the median slope. Each step counts by its width, as a narrow one is mostly noise."""
    slopes, weights = turns / np.where(steps == 0, np.inf, steps), abs(steps) * weights + 1e-300
    return float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))


def _sure_steps(excess: Array, gain: Array, estimate: Estimate) -> Array:
    """Say of each step between neighbours whether it cannot be half a turn more or less."""
    medium, turns = estimate.medium, np.diff(excess)
    if not len(turns):
        return np.zeros(0, bool)
    steps, doubt = np.diff(medium.beta), abs(np.diff(estimate.doubt)) + STEP_MARGIN
    rest = turns - steps * _median_slope(turns, steps)
    more = doubt
    if medium.is_open and (len(excess) < FEW or np.std(np.cumsum(rest)) > BENT):
        more = doubt + GUIDE_STEP * abs(np.diff(estimate.stated_lag))
    change = np.pad(np.diff(gain), 1)
    notch = (change[:-2] < -np.log(NOTCH)) | (change[2:] > np.log(NOTCH))
    alone = (turns + np.pi > more) & (turns - np.pi < -doubt)
    return np.asarray(alone & (abs(rest) < JUMP) & ~notch)


def _half_turns_near_estimate(excess: Array, estimate: Estimate, rows: Array) -> Array:
    """Return the numbers of half turns without which the lag is within the estimate's doubt."""
    doubt = estimate.slack + estimate.doubt[rows]
    if estimate.medium.is_open:
        doubt += GUIDE_LAG * estimate.stated_lag[rows]
    lowest, highest = (excess - doubt).max() / np.pi, (excess + doubt).min() / np.pi
    return np.arange(np.ceil(lowest), np.floor(highest) + 1)
