"""A random walk in time: its variance grows in proportion to the time elapsed.

The walk is built from independent variables that belong to fixed intervals of time (the
Levy-Ciesielski construction). Any two measurements, also of different runs, therefore share
exactly the part of the walk that they have in common, without knowing of each other.
"""

from collections import defaultdict
from math import sqrt

HOUR = 3600.0  # the figures are the standard uncertainty after this time
LEVELS = 22  # the longest interval is 2**22 s, or 49 days; the shortest is 1 s


def walk(start: float, end: float) -> dict[tuple[int, int], float]:
    """Return the weight of each variable in the change from `start` to `end`, in seconds.

    >>> round(sum(weight**2 for weight in walk(1000, 1000 + 4 * HOUR).values()), 12)
    4.0
    """
    first, last = round(start), round(end)
    weights: dict[tuple[int, int], float] = defaultdict(float)
    longest = 2**LEVELS
    for index in range(min(first, last) // longest, max(first, last) // longest + 1):
        before, after = (min(max(t - index * longest, 0), longest) for t in (first, last))
        weights[LEVELS + 1, index] = (after - before) / sqrt(longest * HOUR)
    for level in range(1, LEVELS + 1):
        length = 2**level
        for sign, time in ((-1, first), (1, last)):
            index, into = divmod(time, length)
            weights[level, index] += sign * min(into, length - into) / sqrt(length * HOUR)
    return {key: weight for key, weight in weights.items() if weight}
