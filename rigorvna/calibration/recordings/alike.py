"""Readings that are alike, of standards that are not: one of them was never connected.

A port reads M_a - M_b = tracking (G_a - G_b) / ((1 - match G_a) (1 - match G_b)). So the slope
|M_a - M_b| / |G_a - G_b| is about the same for all pairs, and its ratio between two pairs depends
on neither the directivity, nor a loss before the plane, nor the scale of the raw data.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from rigorvna.calibration.recordings import source_match
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.recordings.traces import (
    FAR,
    TINY,
    UNLIKE,
    UNLIKE_ESTIMATES,
    Step,
    Trace,
    is_estimated,
    raw_values,
    rough_values,
    runs_of,
    scatter_of,
    steepest_slope,
    steps_between,
    traces_of_one_ports,
)
from rigorvna.errors import CalibrationError
from rigorvna.network.sweep import covering_bands_text
from rigorvna.standards.base import UniformLine
from rigorvna.standards.models import length_of
from rigorvna.uncertain import Array, as_uncertain, value_of
from rigorvna.uncertain.internal import u_of

# These thresholds are our assumptions.
ALIKE = 0.05  # of the steepest slope; right readings need a source match above 0.9 for this
SAME = 0.01  # the same for a mere band; it needs a source match above 0.98
ALIKE_LINES = 0.1  # of the expected difference; it allows for a cable that has moved
LEAST_RUN = 3  # points that make a band
WEAK = 0.03  # of the expected transmission, or of a lossless one
NOTHING = 3e-4  # a transmission of -70 dB, which is no more than leaks past many a port
NOISY, LEAST_POINTS = 0.3, 6  # the scatter in nepers, and the points that can show it
PART, MOST_PARTS = 48, 8  # the points of a part of the sweep whose scatter is judged alone
BURIED = 3  # standard uncertainties, below which a reading is noise
_ADVICE = "was one standard left connected, or is a file given for the wrong one?"


def screen_readings(measured: MeasuredStandards, *, complete: bool, one_source: bool) -> None:
    """Refuse readings that cannot be of their standards, or leave out the band where they are.

    A method that is not `complete` may drive one way only, and with `one_source` it surely does.
    """
    driven = measured.two_ports[0].ports[:1] if one_source else measured.ports
    ports = {port: _Port(measured, port) for port in driven}
    two_ports = [_TwoPort(c, ports, both_ways=complete) for c in measured.two_ports]
    for two_port in two_ports:
        two_port.screen_transmission(two_ports)
    for first, second in combinations(two_ports, 2):
        first.screen_against(second)
    # One port's fault also spoils the slope that a thru gives the other, so the flattest is first.
    for port in sorted(ports.values(), key=_Port.relative_slope) if two_ports else ports.values():
        port.screen(two_ports, normalised=not complete)
    for port in ports.values():
        source_match.drop_lost_bands(measured, port.number, port.traces)


def _refuse_or_drop(
    measured: MeasuredStandards, judged: Array, alike: Array, band: Array, cause: str
) -> None:
    """Refuse what is `alike` at most of the `judged` points, and else leave out the `band`."""
    alike = alike & judged
    if 2 * alike.sum() > judged.sum():
        where = "every point" if alike.all() else covering_bands_text(measured.frequency, alike)
        raise CalibrationError(f"the calibration is singular at {where}: {cause}; {_ADVICE}")
    measured.drop_points(band & judged, cause)


def _long_runs(marked: Array, changing: Array | None = None) -> Array:
    """Keep the runs that make a band, if given only those over which `changing` changes much."""
    kept = np.zeros(len(marked), bool)
    for run in runs_of(marked):
        moves = changing is None or abs(changing[run] - changing[run][0]).max() > FAR
        kept[run] = run.stop - run.start >= LEAST_RUN and moves
    return kept


class _Port:
    """The reflections that one port has read."""

    def __init__(self, measured: MeasuredStandards, number: int) -> None:
        self.measured, self.number = measured, number
        self.traces = traces_of_one_ports(measured, measured.reflects(number))
        self.steps = steps_between(self.traces)
        self.slope = steepest_slope(self.steps, len(measured.frequency))

    @cached_property
    def _readings(self) -> Array:
        """The raw reflections of all standards on this port, two-ports too."""
        own = [c for c in self.measured.connections if self.number in c.ports]
        rows = [c.ports.index(self.number) for c in own]
        return np.array([raw_values(c.reading)[:, k, k] for c, k in zip(own, rows, strict=True)])

    @cached_property
    def size(self) -> Array:
        """The largest reading, which the tracking hardly exceeds."""
        return np.asarray(abs(self._readings).max(axis=0) + TINY)

    @cached_property
    def span(self) -> Array:
        """How far the readings lie from their mean, which hardly exceeds the tracking."""
        return np.asarray(abs(self._readings - self._readings.mean(axis=0)).max(axis=0) + TINY)

    def relative_slope(self) -> float:
        """Return how much the readings differ, over their size."""
        return float(np.mean(self.span / self.size))

    def screen(self, two_ports: Sequence["_TwoPort"], *, normalised: bool) -> None:
        """Judge each pair of reflections. With `normalised`, the directivity is taken as small."""
        own = [x for x in two_ports if self.number in x.ports and x.transmission.any()]
        ends = [x.reflection_at(self.number) for x in own if x.has_estimate]
        with_ends = [x for end in ends for one in self.traces for x in steps_between([one, end])]
        slope, few = self.slope, len(self.traces) < 3
        if few:  # which cannot judge each other
            others = [self.size] if normalised else [x.tracking_at(self.number) for x in own]
            slope = np.fmax.reduce([slope, steepest_slope(with_ends, len(slope)), *others])
        self._screen_steps(self.steps, slope)
        # A load that is exchanged with an open reads nearly as a thru does; the checks name that.
        self._screen_steps(with_ends, slope if few else slope * (SAME / ALIKE))
        self._screen_behind_two_ports(slope)

    def _screen_behind_two_ports(self, slope: Array) -> None:
        """Judge the standards behind each two-port, and against themselves without it."""
        measured, groups = self.measured, dict[object, list[Connection]]()
        for c in measured.connections:
            if c.through and c.ports == (self.number,):
                groups.setdefault((c.through, c.turned), []).append(c)
        for group in groups.values():
            traces = traces_of_one_ports(measured, group)
            steps = steps_between(traces)
            self._screen_steps(steps, steepest_slope(steps, len(slope)))
            assert group[0].through
            s = rough_values(measured, group[0].through, 2)
            for c, trace in zip(group, traces, strict=False):
                behind = trace._replace(expected=trace.expected * s[:, 1, 0] ** 2, defined=False)
                direct = [x for x in self.traces if x.name == c.name]
                self._screen_steps(steps_between([*direct[:1], behind]), slope)

    def _screen_steps(self, steps: Sequence[Step], slope: Array) -> None:
        """Refuse or leave out the steps that are far flatter than `slope`."""
        for step in steps:
            judged = step.unlike & (slope > 0)
            if not (alike := judged & (step.slope < ALIKE * slope)).any():
                continue
            band = judged & (step.slope < SAME * slope)
            needed = step.defined and len(self.traces) == 3
            cause = (
                f"{step.first.name} and {step.second.name} have the same raw reading on port "
                f"{self.number}, or nearly, although they are not alike"
            )
            _refuse_or_drop(
                self.measured, judged, alike, band if needed else _long_runs(band), cause
            )


class _TwoPort:
    """What a two-port standard has read. `ports` has the analyser's ports that are driven."""

    def __init__(self, connection: Connection, ports: dict[int, _Port], *, both_ways: bool) -> None:
        self.connection, self.measured = connection, connection.measured
        self.ports, self.both_ways = connection.ports, both_ways
        self.ends = [ports[p] for p in self.ports[: 1 + both_ways] if p in ports]
        self.raw = raw_values(connection.reading)
        self.expected = rough_values(self.measured, connection.standard, 2)
        self.defined = not is_estimated(self.measured, connection.standard)
        self.has_estimate = bool(np.isfinite(self.expected).all())
        self.transmission = self._mean_transmission(self.raw)

    def _mean_transmission(self, s: Array) -> Array:
        """Return the size of the transmission; in both ways, the scales of the paths cancel."""
        back = s[:, 0, 1] if self.both_ways else s[:, 1, 0]
        return np.asarray(np.sqrt(abs(s[:, 1, 0])) * np.sqrt(abs(back)))

    def reflection_at(self, port: int) -> Trace:
        """Return its reflection on a port, which the other port's match leaves an estimate."""
        k = self.ports.index(port)
        return Trace(self.connection.name, self.raw[:, k, k], self.expected[:, k, k], False)

    def tracking_at(self, port: int) -> Array:
        """Return a low estimate of a port's tracking, from the transmission and the other port."""
        other = next(end for end in self.ends if end.number != port)
        gain = self.transmission / np.fmax(self._mean_transmission(self.expected), WEAK)
        gain = gain if self.defined else self.transmission
        return np.asarray(gain * (gain / np.fmax(other.slope, 2 * other.span)))

    def screen_transmission(self, others: Sequence["_TwoPort"]) -> None:
        """Refuse a recording without transmission, or leave out a band that has none."""
        judged = self.transmission > 0  # the method names exact zeros
        if not (self.ends and judged.any()):
            return
        expected = self._mean_transmission(self.expected) if self.defined else 1.0
        span, size = (
            np.prod([getattr(end, key) ** (1 / len(self.ends)) for end in self.ends], axis=0)
            for key in ("span", "size")
        )
        if not (weak := self.transmission < WEAK * size * expected).any():
            return
        if self.both_ways:  # or else nothing shows the scale of the receiving port
            faint = self.transmission < WEAK * span * expected
            opaque = faint if self.defined else self.transmission < NOTHING * span
        else:
            faint, opaque = weak, np.zeros(len(weak), bool)
        band = _long_runs(opaque & self.defined)
        throughout = weak.mean() > source_match.NEARLY_ALL
        if not self.defined and (not throughout or self._is_lossy_line(others)):
            opaque = np.zeros(len(weak), bool)  # its own loss may hide it
        elif throughout:
            opaque = opaque | (weak & self._is_noise())
        if 2 * weak.sum() > len(weak):
            opaque = opaque | (faint & self._reads_as_a_reflect())
        cause = f"the recording of {self.connection.name} has no transmission, or next to none"
        _refuse_or_drop(self.measured, judged, opaque, band, cause)

    def _is_lossy_line(self, others: Sequence["_TwoPort"]) -> bool:
        """Say whether the shorter lines lose so much that this line must be weak."""
        lengths = {
            x: float(value_of(length_of(x.connection.standard)))
            for x in others
            if isinstance(x.connection.standard, UniformLine) and x.ports == self.ports
        }
        shorter = sorted(
            (x for x in lengths if lengths[x] < lengths.get(self, 0)), key=lengths.__getitem__
        )
        if not shorter:
            return False
        first = shorter[0]
        second = next((x for x in shorter if lengths[x] > lengths[first]), None)
        if second is None:
            return False
        nepers = np.median(np.log((second.transmission + TINY) / (first.transmission + TINY)))
        times = (lengths[self] - lengths[first]) / (lengths[second] - lengths[first])
        return bool(nepers * times < np.log(WEAK))

    def _is_noise(self) -> bool:
        """Say whether the transmission is within its stated noise, or scatters as noise does.

        That of a lossy standard may be noise in much of the sweep, but not in all of it.
        """
        size = abs(self.raw[:, 1, 0])
        ratios = self.measured.model.received_ratios(self.connection.reading)
        buried = size < BURIED * abs(u_of(as_uncertain(ratios)[:, 1, 0]))
        if self.both_ways:  # which takes out the standard's own ripple
            size = size / (abs(self.raw[:, 0, 1]) + TINY)
        parts = np.array_split(size, min(max(len(size) // PART, 1), MOST_PARTS))
        scatters = len(size) >= LEAST_POINTS and min(map(scatter_of, parts)) > NOISY
        return bool(scatters or buried.mean() > source_match.NEARLY_ALL)

    def _reads_as_a_reflect(self) -> Array:
        """Mark where each end reads as a one-port standard does that it should differ from."""
        marked = np.ones(len(self.raw), bool)
        for end in self.ends:
            own = self.reflection_at(end.number)
            same = [
                (abs(own.raw - x.raw) < ALIKE * end.span)
                & (abs(np.nan_to_num(own.expected) - x.expected) > UNLIKE_ESTIMATES)
                for x in end.traces
            ]
            marked &= np.any(same, axis=0)
        return marked

    def screen_against(self, other: "_TwoPort") -> None:
        """Refuse two unlike two-ports that read alike, or leave out the band where they do."""
        if self.ports != other.ports or not (self.has_estimate and other.has_estimate):
            return
        with np.errstate(all="ignore"):
            turn = self.expected[:, 1, 0] / other.expected[:, 1, 0]
            expected, seen = abs(turn - 1), abs(self.raw[:, 1, 0] / other.raw[:, 1, 0] - 1)
        for k, end in enumerate(self.ends):
            expected = np.fmax(expected, abs(self.expected[:, k, k] - other.expected[:, k, k]))
            seen = np.fmax(seen, abs(self.raw[:, k, k] - other.raw[:, k, k]) / (2 * end.span))
        # Lines do read alike where they differ by whole turns, which an estimate may misplace.
        band = _long_runs(seen < 2 * SAME, turn)
        cause = (
            f"{other.connection.name} and {self.connection.name} have the same raw reading, or "
            "nearly, although they are not alike"
        )
        alike = seen < ALIKE_LINES * np.minimum(expected, 1)
        _refuse_or_drop(self.measured, expected > UNLIKE, alike, band, cause)
