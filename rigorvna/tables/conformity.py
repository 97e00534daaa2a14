"""Specifications, and the decision rules of ILAC-G8 that judge a result against them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigorvna.network.sweep import find_gaps, frequency_tolerance, hertz, points_in_band, span_text
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.scope import OUTSIDE
from rigorvna.tables.stating import stated_estimates
from rigorvna.uncertain import Array

RULES = ("simple", "guard-band", "non-binary")
VERDICTS = ("pass", "conditional pass", "conditional fail", "fail")  # by grade, the worst last
UNJUDGED = -1
# These two are our own assumptions.
NEGLIGIBLE_SHARE = 0.05  # of a band, which may be without a result
LONG_STEP = 2.5  # times the usual one, for a step to count as a gap


class Specification(NamedTuple):
    """The limits of one quantity of one parameter, in a band. An unstated limit is infinite."""

    parameter: str
    quantity: str
    low: float
    high: float
    band: tuple[float, float] | None = None

    def covers(self, frequency: Array) -> Array:
        """Mark the frequencies that lie in the band."""
        if self.band is None:
            return np.ones(len(frequency), bool)
        return points_in_band(frequency, self.band)

    def limits(self, value: Array) -> tuple[Array, Array]:
        """Return the lower and the upper limit for each value.

        Limits on both sides of a phase are moved by whole turns, to lie round each value.
        """
        turns = np.zeros(len(value))
        if self.quantity == "phase_deg" and np.isfinite(centre := (self.low + self.high) / 2):
            turns = 360 * np.round((value - centre) / 360)
        return self.low + turns, self.high + turns


def is_partly_unmeasured(
    specification: Specification, sweep: Array, singular: Array, calibrated: Array
) -> bool:
    """Say whether a part of a specification's band has no result.

    That is so if it holds a `singular` point, or reaches beyond the sweep or into a gap of it.

    A sweep seldom ends just where the band does, so a small step beyond it does not count.
    The default band is the `calibrated` sweep, of which a DUT may have only a part.
    """
    if specification.covers(singular).any():
        return True
    if specification.band is None and len(sweep) == len(calibrated):
        return False
    low, high = specification.band or calibrated[[0, -1]]
    little = NEGLIGIBLE_SHARE * (high - low)
    steps = np.diff(sweep)[[0, -1]] if len(sweep) > 1 else np.zeros(2)
    allowed = np.minimum(steps, little) + frequency_tolerance(sweep)[[0, -1]]
    beyond = np.array([sweep[0] - low, high - sweep[-1]])
    between = np.minimum(sweep[1:], high) - np.maximum(sweep[:-1], low)
    gaps = np.flatnonzero(find_gaps(sweep) & (between > little)).tolist()
    if specification.band is None:  # the calibration's own gaps are no part of it
        inside = np.diff(np.searchsorted(calibrated, sweep)) > 1
        gaps = [k for k in gaps if inside[k]]
    return bool((beyond > allowed).any()) or any(_is_long_step(np.diff(sweep), k) for k in gaps)


def _is_long_step(steps: Array, k: int) -> bool:
    """Say whether step k is much longer than the usual step on each side of it.

    A step is not a gap just because an added point or a finer segment is near it.
    """
    sides = steps[max(k - 3, 0) : k], steps[k + 1 : k + 4]
    return all(steps[k] > LONG_STEP * np.median(side) for side in sides if side.size)


def qualify_verdict(verdict: str, *, partly_judged: bool) -> str:
    """Add to a verdict that its band was measured only in part, if that is so.

    A failure stands, whatever the rest of the band would show.
    """
    if partly_judged and verdict in VERDICTS[:-1]:
        return f"{verdict} (band measured only in part)"
    return verdict


def grade_points(x: Estimates, low: Array, high: Array, rule: str) -> Array:
    """Return each point's verdict as its place in VERDICTS. What lies on a limit is within it.

    The guard band is the distance from the value to the end of its coverage interval.
    """
    value_within = (low <= x.value) & (x.value <= high)
    interval_within = value_within & (low <= x.low) & (x.high <= high)
    if rule == "non-binary":
        touches = (low <= x.high) & (x.low <= high)
        return np.select([interval_within, value_within, touches], [0, 1, 2], 3)
    return np.where(value_within if rule == "simple" else interval_within, 0, 3)


def margins(value: Array, low: Array, high: Array) -> Array:
    """Return the distance from each value to the nearer limit: positive within the limits."""
    with np.errstate(invalid="ignore"):  # an infinite value, on a side that has no limit
        return np.asarray(np.fmin(value - low, high - value))


class Finding(NamedTuple):
    """How a result fares against one specification."""

    specification: Specification
    judged: Array  # the swept frequencies of the band
    grade: int
    frequency: float  # of the worst point: that with the least margin among those of this grade
    worst: Estimates  # at that point alone
    margin: float  # the least of all points
    margin_frequency: float
    partly_judged: bool = False  # whether a part of the band was not measured
    outside_scope: int = 0  # how many of the judged points are

    @property
    def stated(self) -> Estimates:
        """The worst point, with NaN for each figure that no document states."""
        return stated_estimates(self.worst, self.specification.quantity, judged=True)

    @property
    def verdict(self) -> str:
        return VERDICTS[self.grade]

    @property
    def qualified_verdict(self) -> str:
        """The verdict, with a remark if the band was measured only in part."""
        return qualify_verdict(self.verdict, partly_judged=self.partly_judged)

    def warning(self) -> str:
        """Return the message that a part of the band has no result."""
        x = self.specification
        band = f"from {hertz(x.band[0])} to {hertz(x.band[1])}" if x.band else "for the whole sweep"
        return (
            f"{x.parameter} {x.quantity} is specified {band}, but its verdict holds only within "
            f"the {span_text(self.judged)}: a part of the band has no result"
        )


def judge_specification(
    specification: Specification, rule: str, frequency: Array, x: Estimates, judged: Array
) -> Finding:
    """Judge a quantity against one specification, and find its worst point.

    `frequency` and `x` hold the points of the band.
    """
    low, high = specification.limits(x.value)
    grades, margin = grade_points(x, low, high, rule), margins(x.value, low, high)
    worst, least = np.lexsort([margin, -grades])[0], margin.argmin()
    return Finding(
        specification,
        judged,
        int(grades[worst]),
        float(frequency[worst]),
        x.at(np.array([worst])),
        float(margin[least]),
        float(frequency[least]),
        outside_scope=int(np.count_nonzero(x.scope == OUTSIDE)),
    )


def tightest_finding(findings: Sequence[Finding]) -> Finding:
    """Return the finding with the least margin.

    Margins in different units do not compare. So the quantity is chosen first: that with the
    worst verdict, and then with the least margin in units of its coverage interval.
    """

    def urgency(found: Finding) -> tuple[int, float]:
        with np.errstate(all="ignore"):
            ratio = found.margin / (found.worst.high - found.worst.low)[0]
        return -found.grade, 0.0 if np.isnan(ratio) else float(ratio)

    quantity = min(findings, key=urgency).specification.quantity
    alike = [found for found in findings if found.specification.quantity == quantity]
    return min(alike, key=lambda found: found.margin)
