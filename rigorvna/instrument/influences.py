"""The inputs of the measurement model: their figures, their labels and their identity."""

import datetime as dt
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.instrument import linearity
from rigorvna.instrument.drift import Drift, walk
from rigorvna.instrument.figures import FIGURES, Figures
from rigorvna.instrument.measurement import Reading
from rigorvna.network.correlation import make_swept_input, sweep_of_inputs, swept_error
from rigorvna.network.waves import PortTwoPort, matrix_of
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, value_of
from rigorvna.uncertain.inputs import combination, input_like
from rigorvna.uncertain.record.sources import name_on_sweep

NEPER = np.log(10) / 20  # in one dB
CALENDAR = 1e8  # a larger number of seconds is a date; a smaller one is on the user's own clock


def day_of(time: float | None) -> dt.date | None:
    """Return the day of a time in UTC, or None if that is on the user's own clock."""
    if time is None or time <= CALENDAR:
        return None
    return dt.date(1970, 1, 1) + dt.timedelta(seconds=time)


class Noise(NamedTuple):
    """The noise of one recording: what is added to each ratio, and what multiplies it."""

    floor: Number
    gain: Number  # the trace noise of the receiver, times that of the source


class _State(NamedTuple):
    """The state of a cable or a connector on one port. Equal ids are one draw."""

    port: int
    name: str
    id: str


@dataclass(frozen=True, eq=False)
class Influences:
    """Makes the inputs of each effect of the instrument, for one calibration.

    Each effect's method returns None if the instrument has no figures for it.
    """

    figures: Figures
    frequency: Array
    scope: str  # identifies the calibration, within which cable positions have their meaning
    start: float | None = None  # the time from which drift counts
    flush: frozenset[str] = frozenset()  # the recordings of flush thrus
    end: float | None = None  # the time of the last standard; an earlier archive lacks it

    @property
    def first_day(self) -> dt.date | None:
        """The day, in UTC, on which the calibration began, if its times are dates."""
        return day_of(self.start)

    def error(
        self,
        effect: str,
        estimate: complex,
        u: Array | float,
        shape: tuple[int, ...],
        label: str,
        id: str,
    ) -> Uncertain:
        """Make one of an effect's inputs, with the effect's correlation between frequencies."""
        shape, correlated = (len(self.frequency), *shape), self.figures.correlated(effect)
        return swept_error(
            estimate, u, shape, self.frequency, correlated, label=label, group=effect, id=id
        )

    def influence(
        self,
        effect: str,
        key: str,
        ports: Sequence[int],
        columns: int,
        estimate: complex,
        *,
        of: str,
        id: str,
    ) -> Number:
        """Make an input of shape `(points, ports, columns)`; without a figure, its estimate."""
        if not self.figures.states(effect, key):
            return estimate
        label, id = f"{effect} / {of} / {key}", f"{id} {effect} {key}"

        def first() -> Number:
            u = [port and self.figures.u(effect, key, port, self.frequency) for port in ports]
            same = set(map(type, u)) <= {float, int} and u.count(u[0]) == len(u)
            if same and not u[0]:
                return estimate
            figure = u[0] if same else _stack_figures(u)
            return self.error(effect, estimate, figure, (len(ports), columns), label, id)

        return self._input_of_kind(effect, (key, columns, *ports), first, label, id)

    def _input_of_kind(
        self, effect: str, kind: Hashable, first: Callable[[], Number], label: str, id: str
    ) -> Number:
        """Make an input with the figures of an earlier one of its kind, or else call `first`."""
        if known := self._first.get((effect, kind)):
            return input_like(known[0], label=label, id=name_on_sweep(id, known[1]))
        x, correlated = first(), self.figures.correlated(effect)
        if isinstance(x, Uncertain):
            self._first[effect, kind] = x, sweep_of_inputs(self.frequency, correlated)
        return x

    @cached_property
    def _first(self) -> dict[Hashable, tuple[Uncertain, str | None]]:
        """The first input of each kind, whose figures the others take, and the id of its sweep."""
        return {}

    def noise(self, reading: Reading, floor: str, columns: int) -> Noise | None:
        """Return the stated noise of one sweep, on every port of the recording."""
        if not self.figures.has("noise"):
            return None
        ports = [port * (port in reading.ports) for port in reading.recorded]  # 0: unused

        def noise(key: str, estimate: complex, count: int = columns) -> Number:
            return self.influence(
                "noise", key, ports, count, estimate, of=reading.name, id=reading.id
            )

        added = noise(floor, 0j)
        if floor == "floor" and columns > 1 and self.figures.states("noise", "transmission_floor"):
            own = np.eye(columns)
            added = added * own + noise("transmission_floor", 0j) * (1 - own)
        receiver = _gain(noise("trace_magnitude", 1.0), noise("trace_phase_deg", 0.0))
        source = _gain(noise("source_magnitude", 1.0, 1), noise("source_phase_deg", 0.0, 1))
        if not isinstance(source, Uncertain):
            return Noise(added, receiver)
        # It is common to the ratios of one driving port, whose incident wave divides them all.
        return Noise(
            added,
            receiver * (source.mT if floor == "floor" else 1 + (source - 1) * np.array([1, 0])),
        )

    def nonlinearity(
        self, raw: Numbers, ports: tuple[int, ...], receiver: str = ""
    ) -> Number | None:
        """Return the logarithm of each receiver's gain at the levels of `raw`."""
        if not self.figures.has("linearity"):
            return None
        level = linearity.level_db(value_of(raw))
        errors: list[Number] = []
        for row, port in enumerate(ports):  # each port has its own receiver
            own = level[:, row : row + 1]
            error: Number = np.zeros(own.shape)
            for weights, per in ((linearity.local_weights(own), ""), (own[None], "_per_db")):
                levels = None
                for key, unit in ((f"magnitude_db{per}", NEPER), (f"phase_deg{per}", 1j)):
                    if np.any(u := self.figures.u("linearity", key, port, self.frequency)):
                        levels = self._error_at_levels(weights, f"{port}{receiver}", key, levels)
                        size = np.reshape(u, (-1, 1, 1)) if np.ndim(u) else u
                        error = error + levels * (unit * size)
            errors.append(error)
        return errors[0] if len(errors) == 1 else np.concatenate(errors, 1)

    def _error_at_levels(
        self, weights: Array, port: str, key: str, like: Uncertain | None
    ) -> Uncertain:
        """Return a weighted sum of the receiver's errors; the first axis counts its levels.

        `like` is that of another figure, with the same weights.
        """
        label = f"linearity / port {port} / {key}"
        id = f"{self.figures.id('linearity')} {port} {key}"

        def make(shared: bool, name: str) -> Uncertain:
            if like is not None:
                return input_like(like, label=label, id=name)
            return combination(weights, shared=shared, label=label, group="linearity", id=name)

        return make_swept_input(make, self.frequency, self.figures.correlated("linearity"), id)

    def crosstalk(self, ports: tuple[int, ...]) -> Number | None:
        """Return what leaks past the device, which is the same in every measurement."""
        if len(ports) == 1 or not self.figures.has("crosstalk"):
            return None
        nothing = np.broadcast_to(0j, (len(self.frequency), 1, 1))
        prefix = self.figures.id("crosstalk")

        def leak(receiver: int, source: int) -> Numbers:
            if receiver == source:
                return nothing
            path = f"port {source} to {receiver}"
            x = self.influence(
                "crosstalk", "transmission", [receiver], 1, 0j, of=path, id=f"{prefix} {path}"
            )
            return x if isinstance(x, Uncertain) else nothing

        return matrix_of([[leak(i, j) for j in ports] for i in ports])

    def drift(
        self, ports: tuple[int, ...], time: float | None, name: str, draw: str = ""
    ) -> Drift | None:
        """Return what has changed on these ports since the start; None if nothing has.

        A `draw` names another walk, which has the same figures and is independent.
        """
        if not self.figures.has("drift"):
            return None
        if time is None or self.start is None:
            raise RigorError(f"{name} has no time, which the instrument's drift needs")
        if (time > CALENDAR) != (self.start > CALENDAR):
            raise RigorError(f"{name}: give all times as dates, or all as seconds from one moment")
        weights = walk(self.start, time)
        if not weights:
            return None
        change = np.concatenate([self._drift_of_port(port, weights, draw) for port in ports], 1)
        return Drift(*(change[:, :, k : k + 1] for k in range(4)))

    def _drift_of_port(self, port: int, weights: dict[tuple[int, int], float], draw: str) -> Number:
        """Return the drift of one port's four terms, as a weighted sum of random steps."""

        def u(key: str) -> Array | float:
            return self.figures.u("drift", key, port, self.frequency)

        # A tracking term is the product of a receiver's path and a source's, which drift apart.
        path = (u("tracking_magnitude") + 1j * u("tracking_phase_deg")) / np.sqrt(2)
        figures = (1 + 1j) * u("directivity"), (1 + 1j) * u("match"), path, path
        scale = _stack_figures(figures).swapaxes(1, 2)
        clock = "" if self.start and self.start > CALENDAR else self.scope
        prefix = f"{self.figures.id('drift')} {clock}"
        label, steps = f"drift / port {port}", []
        for interval in weights:
            id = f"{prefix} {port} {interval}{draw}"
            first = partial(self.error, "drift", 0j, scale, (1, 4), label, id)
            steps.append(self._input_of_kind("drift", port, first, label, id))
        terms = [weight * step for weight, step in zip(weights.values(), steps, strict=True)]
        return sum(terms[1:], terms[0])

    def cable(self, reading: Reading) -> PortTwoPort | None:
        """Return the two-port by which each cable differs in this recording."""
        if not self.figures.has("cable"):
            return None
        name, id = reading.name, reading.id
        if reading.cable_position is not None:
            name = f"position {reading.cable_position}"
            id = f"{self.scope} {name}"
        states = [_State(port, f"{name} / port {port}", f"{id} {port}") for port in reading.ports]
        return PortTwoPort(*self._reflections("cable", states), self._transmission("cable", states))

    def connector(self, reading: Reading, *, behind: bool = False) -> PortTwoPort | None:
        """Return the two-port of the connection at each test port, or `behind` a two-port."""
        if not self.figures.has("connector"):
            return None

        def variance(port: int) -> float:
            figures = (
                self.figures.u("connector", key, port, self.frequency)
                for key in FIGURES["connector"][:3]
            )
            return float(np.max(sum(u**2 for u in figures)))

        # A flush thru is one connection, and the poorer of the two connectors decides.
        ports = [max(reading.ports, key=variance)] if reading.id in self.flush else reading.ports
        name, id = reading.name, reading.id
        if behind:
            name, id = f"{name} / behind", f"{id} behind"
        elif reading.connection is not None:
            name = f"connection {reading.connection}"
            id = f"{self.scope} {name}"
        states = [
            _State(port, f"{name} / port {port}", f"{id} {port}") if port in ports else None
            for port in reading.ports
        ]
        outer, inner = self._reflections("connector", states)
        series, shunt = (
            self._input_on_each_port("connector", key, 0j, states) for key in ("series", "shunt")
        )
        transmission = self._transmission("connector", states)
        return _connector_two_port(outer, inner, transmission, series, shunt)

    def _transmission(self, effect: str, states: Sequence[_State | None]) -> Number:
        """Return the transmission of a cable or a connector on each port."""
        magnitude = self._input_on_each_port(effect, "transmission_magnitude", 1.0, states)
        phase = self._input_on_each_port(effect, "transmission_phase_deg", 0.0, states)
        return _gain(magnitude, phase)

    def _reflections(self, effect: str, states: Sequence[_State | None]) -> tuple[Number, Number]:
        """Return the outer and the inner reflection of a cable or a connector on each port."""
        outer, inner = (
            self._input_on_each_port(effect, "reflection", 0j, states, x) for x in ("o", "i")
        )
        return outer, inner

    def _input_on_each_port(
        self,
        effect: str,
        key: str,
        estimate: complex,
        states: Sequence[_State | None],
        side: str = "",
    ) -> Number:
        """Return one figure's input for each port; one whose state is None has the estimate."""
        if not self.figures.states(effect, key):
            return estimate
        parts = [
            self.influence(
                effect, key, [state.port], 1, estimate, of=state.name, id=state.id + side
            )
            if state
            else estimate
            for state in states
        ]
        if len(parts) == 1 or not any(isinstance(x, Uncertain) for x in parts):
            return parts[0]
        shape = (len(self.frequency), 1, 1)
        rows = [x if isinstance(x, Uncertain) else np.broadcast_to(x, shape) for x in parts]
        return np.concatenate(rows, 1)


def _gain(magnitude: Number, phase: Number) -> Number:
    """Return the complex gain of a magnitude and a phase in radians."""
    return magnitude * np.exp(1j * phase)


def _connector_two_port(
    outer: Number, inner: Number, transmission: Number, series: Number, shunt: Number
) -> PortTwoPort:
    """Return a connector's two-port, with its series impedance and its shunt admittance.

    A series impedance takes from the transmission what it adds to both reflections.
    """
    transmission = transmission * (1 - series + shunt)
    return PortTwoPort(outer + (series + shunt), inner + (series + shunt), transmission)


def _stack_figures(figures: Sequence[Array | complex]) -> Array:
    """Stack figures, each one number or one for each point, to `(points or 1, figures, 1)`."""
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, figures)), 1)[:, :, None]
