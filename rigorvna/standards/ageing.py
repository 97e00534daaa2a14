"""Ageing: a standard's random walk since its calibration, by the same law as drift."""

import datetime as dt
from math import sqrt

from rigorvna.uncertain.random_walk import HOUR, walk

YEAR = 365.25  # days
# Steps of the walk in a day. Its longest interval is then 11 years, so that few inputs are needed.
DAY = 2**10


def ageing_weights(calibrated: dt.date, used: dt.date) -> dict[tuple[int, int], float]:
    """Return the weight of each variable in the change between two days, for a figure of 1.

    >>> weights = ageing_weights(dt.date(2020, 1, 1), dt.date(2024, 1, 1))
    >>> round(sum(weight**2 for weight in weights.values()), 12)
    4.0
    """
    weights = walk(calibrated.toordinal() * DAY, used.toordinal() * DAY)
    return {key: weight * sqrt(HOUR / (YEAR * DAY)) for key, weight in weights.items()}
