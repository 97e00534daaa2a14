"""A laboratory's scope: the least uncertainty that it may state, which is its CMC."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rigorvna.network.sweep import points_in_band
from rigorvna.uncertain import Array

SCOPE_WORDS = ("", "within", "cmc", "outside")
NO_SCOPE, WITHIN, AT_CMC, OUTSIDE = range(len(SCOPE_WORDS))
SCOPE_K = 2.0  # a CMC covers about 95 % (ILAC-P14)
SAME_LEVEL = 1e-9  # our choice: a magnitude this near to a level, relatively, is on it
DB_PER_NEPER = 20 / np.log(10)


class ScopeRow(NamedTuple):
    """The CMC of one quantity of one of the analyser's parameters, in a band and at a level."""

    parameter: str
    quantity: str
    low: float
    high: float
    size: float  # the level as a magnitude, also for a transmission
    U: float


class Floor(NamedTuple):
    """The least expanded uncertainties of one parameter at each point; 0 where there is none."""

    magnitude: Array
    phase_deg: Array
    covers_magnitude: Array  # where the value is within the scope
    covers_phase: Array

    def along_and_across(self, z: Array) -> tuple[Array, Array]:
        """Return the floor of a complex value in its own direction, and at right angles to it.

        That of the magnitude holds in every direction, and that of the phase may add to it.
        """
        return self.magnitude, np.maximum(self.magnitude, abs(z) * np.radians(self.phase_deg))


@dataclass(frozen=True)
class Scope:
    """The rows of a scope that state an uncertainty, sorted."""

    rows: tuple[ScopeRow, ...]

    @property
    def parameters(self) -> set[str]:
        return {row.parameter for row in self.rows}

    def floor_of(self, names: Sequence[str], frequency: Array, z: Array, scale: float) -> Floor:
        """Return the floor of values that were measured as these parameters of the analyser.

        Wherever several entries apply, the largest U holds. Each is multiplied by `scale`.
        """
        least, covered = np.zeros((2, len(z))), np.zeros((2, len(z)), bool)
        entries = {(row.quantity, row.parameter) for row in self.rows if row.parameter in names}
        for quantity, name in sorted(entries):  # the phase last, since it needs the magnitude's
            rows = [row for row in self.rows if row[:2] == (name, quantity)]
            part = int(quantity == "phase_deg")
            for band, sizes, figures in _levels_by_band(rows):
                points = points_in_band(frequency, band)
                size = abs(z[points])
                found = scale * _larger_neighbour(sizes, figures, size)
                found *= size / DB_PER_NEPER if quantity == "db" else 1
                least[part, points] = np.maximum(least[part, points], found)
                # A short or a thru scatters round 1, the highest level that a scope can have.
                spare = least[0, points] if sizes[-1] == 1 else 0
                top = sizes[-1] * (1 + SAME_LEVEL) + spare
                covered[part, points] |= (sizes[0] * (1 - SAME_LEVEL) <= size) & (size <= top)
        return Floor(least[0], least[1], covered[0], covered[1])


def _levels_by_band(rows: Sequence[ScopeRow]) -> Iterator[tuple[tuple[float, float], Array, Array]]:
    """Cut the bands at every edge, and yield each piece with its rising levels and their U."""
    edges = sorted({edge for row in rows for edge in (row.low, row.high)})
    spots = {(row.low, row.high) for row in rows if row.low == row.high}
    for low, high in [*pairwise(edges), *spots]:
        # Of two rows at one level, that with the larger U comes last, and stays.
        levels = dict(sorted((x.size, x.U) for x in rows if x.low <= low and high <= x.high))
        if levels:
            yield (low, high), np.array(list(levels)), np.array(list(levels.values()))


def _larger_neighbour(sizes: Array, figures: Array, size: Array) -> Array:
    """Return the larger U of the levels on each side of a magnitude, or that of the nearest."""
    below = np.searchsorted(sizes, size * (1 + SAME_LEVEL), "right") - 1
    above = np.searchsorted(sizes, size * (1 - SAME_LEVEL))
    return np.asarray(
        np.maximum(figures.take(below, mode="clip"), figures.take(above, mode="clip"))
    )
