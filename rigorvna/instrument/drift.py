"""Drift as a random walk in time: its variance grows in proportion to the time elapsed."""

from typing import NamedTuple

from rigorvna.uncertain import Number
from rigorvna.uncertain.random_walk import HOUR, walk

__all__ = ["HOUR", "Drift", "walk"]


class Drift(NamedTuple):
    """A second error box, on the receivers' side of the first. Shape: `(points, ports, 1)`."""

    directivity: Number
    match: Number
    receiver: Number  # the logarithm of the change in the path to each port's receiver
    source: Number
