"""What a history says of the future: a figure of ageing, and when a tolerance is reached."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import ROUND_CEILING, Context

import numpy as np

from rigorvna.comparison.equivalence import K_ELLIPSE
from rigorvna.stability.limits import even_bands
from rigorvna.stability.parameter import K_CHART, Course
from rigorvna.stability.series import YEAR
from rigorvna.uncertain import Array

HORIZON = 100  # years, beyond which no date is given; our choice


def ageing_in_band(courses: Sequence[Course], band: slice) -> float:
    """Return the figure that covers these parameters in a band, rounded up to two digits."""
    largest = max(float(course.ageing[band].max()) for course in courses)
    return float(Context(2, ROUND_CEILING).create_decimal(repr(largest)))


def expected_date(
    courses: Sequence[Course], times: Sequence[datetime], tolerance: float
) -> date | None:
    """Return when a trend that chance cannot explain reaches the tolerance, or a jump did."""
    rate = max((float(x.rate.max()) for x in courses if x.drifts.any()), default=0.0)
    by_trend = _date_after(times[0], tolerance / rate) if rate else None
    by_jumps = (times[k].date() for x in courses for k in _results_beyond(x, tolerance))
    return min(filter(None, [by_trend, *by_jumps]), default=None)


def _results_beyond(course: Course, tolerance: float) -> list[int]:
    """Return the results that have left the tolerance for good, if no line describes them."""
    if not (course.scatters.any() or course.outliers.any()):
        return []
    deviation = course.chart.deviation
    limit = np.maximum(abs(course.chart.limit), K_CHART * _observed_noise(deviation)[:, None])
    beyond = abs(deviation - deviation[:, :1]) > np.hypot(limit, limit[:, :1]).clip(tolerance)
    for_good = np.logical_and.accumulate(beyond[:, ::-1], axis=1)[:, ::-1]
    return list(np.flatnonzero(for_good.any(0)))


def _observed_noise(deviation: Array) -> Array:
    """Return the root mean square error of one result, from the steps between the results.

    Their median ignores a jump.
    """
    steps = np.quantile(abs(np.diff(deviation)), 0.5, axis=1, method="lower")
    for band in even_bands(len(steps)):
        steps[band] = np.maximum(steps[band], np.median(steps[band]))
    return np.asarray(steps / np.sqrt(2 * np.log(2)))  # by Rayleigh's distribution


def earliest_date(
    courses: Sequence[Course], times: Sequence[datetime], tolerance: float
) -> date | None:
    """Return when the upper limits of the trend and of the wander together reach the tolerance."""
    rate = np.array([x.rate + K_ELLIPSE * x.u_rate for x in courses])
    wander = K_ELLIPSE * np.array([x.wander for x in courses])
    # The root of: rate t + wander sqrt(t) = tolerance.
    root = 2 * tolerance / (wander + np.sqrt(wander**2 + 4 * rate * tolerance))
    by_limits = _date_after(times[0], float(root.min()) ** 2)
    return min(filter(None, [by_limits, expected_date(courses, times, tolerance)]), default=None)


def _date_after(start: datetime, years: float) -> date | None:
    if years > min(HORIZON, date.max.year - 1 - start.year):
        return None
    return (start + years * YEAR).date()
