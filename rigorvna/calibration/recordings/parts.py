"""The parts into which the standards' bands divide a sweep. Each has one set of standards."""

from copy import copy
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.instrument.measurement import Reading
from rigorvna.instrument.part import model_in_part
from rigorvna.network.sweep import frequency_tolerance, points_in_band
from rigorvna.uncertain import Array


def divide_sweep(whole: MeasuredStandards, *, one_thru: bool) -> list[tuple[Array, Array]]:
    """Return the points of each part, and which of the connections are used there.

    Where the bands of two standards only touch, and a method takes but one, the lower one serves.
    That is so for sliding loads, and with `one_thru` for the two-ports of a pair of ports.
    """
    frequency, connections = whole.frequency, whole.connections
    used = np.array([points_in_band(frequency, c.band or (0, np.inf)) for c in connections])
    for (i, low), (j, high) in permutations(enumerate(connections), 2):
        single = (low.positions and high.positions) or (one_thru and len(low.ports) == 2)
        if single and low.band and high.band and set(low.ports) == set(high.ports):
            apart = abs(np.subtract.outer(frequency, (low.band[1], high.band[0]))).max(axis=1)
            used[j] &= ~(used[i] & (apart <= frequency_tolerance(frequency)))
    edges = [0, *(1 + np.flatnonzero(np.diff(used).any(axis=0))).tolist(), len(frequency)]
    return [(np.arange(start, stop), used[:, start]) for start, stop in pairwise(edges)]


def make_part(whole: MeasuredStandards, points: Array, used: Array) -> MeasuredStandards:
    """Return the `used` connections, as if they had been recorded at these points alone."""
    part = copy(whole)
    part.start_afresh(whole.frequency[points])
    part.model = model_in_part(whole.model, points)
    part.unknown, part.carried = set(whole.unknown), list(whole.carried)

    def cut(reading: Reading) -> Reading:
        return replace(reading, recording=part.cut_recording(reading.recording))

    def cut_connection(c: Connection) -> Connection:
        positions = tuple(map(cut, c.positions))
        reading = positions[0] if positions else cut(c.reading)
        return replace(c, reading=reading, measured=part, positions=positions)

    part.connections = [cut_connection(whole.connections[k]) for k in np.flatnonzero(used)]
    return part
