"""What a history says of the future: a figure of ageing, and when a tolerance is reached."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import ROUND_CEILING, Context

import numpy as np

from rigorvna.comparison.equivalence import K_ELLIPSE
from rigorvna.stability.parameter import Course
from rigorvna.stability.series import YEAR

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
    """Return the results that have clearly left the tolerance, if no line describes them."""
    if not (course.scatters.any() or course.outliers.any()):
        return []
    deviation, limit = course.chart.deviation, abs(course.chart.limit)
    beyond = abs(deviation - deviation[:, :1]) > np.hypot(limit, limit[:, :1]).clip(tolerance)
    return list(np.flatnonzero(beyond.any(0)))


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
