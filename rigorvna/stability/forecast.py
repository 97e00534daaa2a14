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


def expected_date(courses: Sequence[Course], start: datetime, tolerance: float) -> date | None:
    """Return when the fastest trend reaches the tolerance, of those that chance cannot explain."""
    rate = max((float(x.rate.max()) for x in courses if x.drifts.any()), default=0.0)
    return _date_after(start, tolerance / rate) if rate else None


def earliest_date(courses: Sequence[Course], start: datetime, tolerance: float) -> date | None:
    """Return when the upper limits of the trend and of the wander together reach the tolerance."""
    rate = np.array([x.rate + K_ELLIPSE * x.u_rate for x in courses])
    wander = K_ELLIPSE * np.array([x.wander for x in courses])
    # The root of: rate t + wander sqrt(t) = tolerance.
    root = 2 * tolerance / (wander + np.sqrt(wander**2 + 4 * rate * tolerance))
    return _date_after(start, float(root.min()) ** 2)


def _date_after(start: datetime, years: float) -> date | None:
    if years > min(HORIZON, date.max.year - 1 - start.year):
        return None
    return (start + years * YEAR).date()
