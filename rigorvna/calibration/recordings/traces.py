"""What each standard reads, beside what it roughly is, as plain values and before any solution."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.errors import RigorError
from rigorvna.instrument.measurement import Reading
from rigorvna.network.sweep import SPEED_OF_LIGHT
from rigorvna.notices import silenced
from rigorvna.standards.base import Standard, UniformLine
from rigorvna.standards.estimates import Line, Reflect, UnknownThru, lossless_gamma
from rigorvna.standards.models import definition_of, gamma_of, is_flush, length_of, own_cutoff
from rigorvna.uncertain import Array, value_of

# These figures are our assumptions.
UNLIKE, UNLIKE_ESTIMATES = 0.1, 0.6  # standards this far apart must read differently
FAR = 0.3  # an error of the definitions hardly changes a distance of this size
TINY = 1e-100  # spares a division by 0, and overflows at no scale of raw data


class Trace(NamedTuple):
    """One raw reflection, and the reflection that should have caused it; NaN where unknown."""

    name: str
    raw: Array
    expected: Array
    defined: bool  # or else only estimated


class Step(NamedTuple):
    """How far apart two standards are, and their readings."""

    first: Trace
    second: Trace
    distance: Array
    slope: Array  # the distance of the readings over that of the standards

    @property
    def defined(self) -> bool:
        return self.first.defined and self.second.defined

    @property
    def unlike(self) -> Array:
        """Where the standards are surely not alike."""
        return self.distance > (UNLIKE if self.defined else UNLIKE_ESTIMATES)


def raw_values(reading: Reading) -> Array:
    """Return the recorded ratios between the ports on which the standard was."""
    return np.asarray(reading.recording.s.value.take(reading.index, 1).take(reading.index, 2))


def rough_lag(standard: Standard, frequency: Array) -> Array | None:
    """Return the phase lag in radians that a two-port's length or delay gives, if it has one."""
    if isinstance(standard, UniformLine):
        return np.asarray(value_of(gamma_of(standard, frequency) * length_of(standard)).imag)
    if not isinstance(standard, UnknownThru):
        return None
    if standard.length is not None:
        gamma = lossless_gamma(frequency, standard.eps_r, own_cutoff(standard))
        return np.asarray(value_of(gamma * standard.length).imag)
    return None if standard.delay is None else 2 * np.pi * frequency * value_of(standard.delay)


def is_estimated(measured: MeasuredStandards, standard: Standard) -> bool:
    """Say whether a standard has an estimate in place of a definition."""
    return standard in measured.unknown or (
        isinstance(standard, Reflect | UnknownThru | Line) and not is_flush(standard)
    )


def rough_values(measured: MeasuredStandards, standard: Standard, ports: int) -> Array:
    """Return a standard's definition or estimate, with NaN where it has neither."""
    frequency = measured.frequency
    if isinstance(standard, Reflect):
        trip = 4 * np.pi * frequency * value_of(standard.offset) / SPEED_OF_LIGHT
        return np.asarray(standard.estimate * np.exp(-1j * trip))[:, None, None]
    try:
        if not isinstance(standard, UnknownThru | Line):
            return value_of(measured.preview(standard))
        with silenced():
            if (lag := rough_lag(standard, frequency)) is not None:
                return np.asarray(np.exp(-1j * lag)[:, None, None] * (1 - np.eye(2)))
    except RigorError:  # which the method raises again, if it needs the whole definition
        pass
    return np.full((len(frequency), ports, ports), np.nan + 0j)


def traces_of_one_ports(
    measured: MeasuredStandards, connections: Sequence[Connection]
) -> list[Trace]:
    """Return the traces of these one-port standards, with one for each position of a slide."""
    traces, frequency = [], measured.frequency
    crossover = max((getattr(c.standard, "min_frequency", 0.0) for c in connections), default=0.0)
    below = frequency < value_of(crossover) * (1 - 1e-9)
    for c in connections:
        expected = rough_values(measured, c.standard, 1)[:, 0, 0]
        if c.positions:
            expected = np.where(below, np.nan, expected)
        elif below.any() and np.isnan(expected).all() and not is_estimated(measured, c.standard):
            with silenced():  # a fixed load need be defined only below the sliding one
                expected[below] = value_of(definition_of(c.standard, frequency[below]))[:, 0, 0]
        name = c.name + (f" through '{c.through.name}'" if c.through else "")
        defined = not (c.positions or is_estimated(measured, c.standard))
        traces += [
            Trace(name, raw_values(reading)[:, 0, 0], expected, defined)
            for reading in c.positions or [c.reading]
        ]
    return traces


def steps_between(traces: Sequence[Trace]) -> list[Step]:
    """Return the step between each two traces."""
    steps = []
    for first, second in combinations(traces, 2):
        distance = abs(first.expected - second.expected)
        steps.append(Step(first, second, distance, abs(first.raw - second.raw) / (distance + TINY)))
    return steps


def steepest_slope(steps: Sequence[Step], points: int) -> Array:
    """Return the largest slope between standards that lie far apart, or 0 if none do.

    It is near the size of the port's tracking, whatever the directivity and the loss.
    """
    slopes = [np.where(x.unlike & (x.distance > FAR), x.slope, 0) for x in steps]
    return np.asarray(np.max([np.zeros(points), *slopes], axis=0))


def runs_of(marked: Array) -> list[slice]:
    """Return each run of marked points."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges]


def scatter_of(size: Array) -> float:
    """Return the median change of a size from point to point, in nepers; noise gives over 0.5."""
    return float(np.median(abs(np.diff(np.log(size + TINY)))))
