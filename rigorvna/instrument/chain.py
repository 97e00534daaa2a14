"""The measurement model, which applies alike to every standard and every device.

From the receivers to the device: noise and linearity, switch terms, drift, error box, cable,
connector. A calibration finds the error box; this module supplies what lies on either side.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rigorvna.instrument import linearity
from rigorvna.instrument.drift import Drift, walk
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Reading
from rigorvna.network.sweep import sweep_id
from rigorvna.network.waves import Adapter, Waves, diagonal, divided, submatrix
from rigorvna.uncertain.array import Number, is_exact, value_of
from rigorvna.uncertain.errors import RigorError
from rigorvna.uncertain.graph import Array
from rigorvna.uncertain.inputs import combination, influence
from rigorvna.uncertain.sources import on_sweep

NEPER = np.log(10) / 20  # in one dB
CALENDAR = 1e8  # a larger number of seconds is a date; a smaller one is on the user's own clock


@dataclass(frozen=True, eq=False)
class Chain:
    """The analyser during one calibration and the measurements that it corrects."""

    instrument: Instrument
    frequency: Array
    scope: str  # identifies the calibration, within which cable positions have their meaning
    start: float | None = None  # the time from which drift counts
    switch_terms: Number = None  # (points, ports, ports): port i's termination while j drives
    ports: tuple[int, ...] = ()  # of the switch terms
    flush: frozenset[str] = field(default_factory=frozenset)  # the recordings of flush thrus
    forward_only: bool = False  # whether a recording's columns must not be mixed
    isolation: Number = None  # as it was recorded, where there are switch terms too

    @cached_property
    def _sweep(self) -> str:
        return sweep_id(self.frequency)

    def id(self, effect: str, name: str) -> str:
        """Of one of an effect's inputs."""
        return on_sweep(name, None if self.instrument._shared(effect) else self._sweep)

    def received(self, reading: Reading) -> Number:
        """The raw ratios as perfect receivers would have given them."""
        raw = submatrix(self._without_noise(reading.recording.s, reading, "floor"), reading.index)
        return self._without_nonlinearity(raw, reading.ports)

    def ratios(self, reading: Reading) -> Number:
        """The raw ratios as the error box alone would have given them."""
        raw = self.received(reading)
        if len(reading.ports) == 1:
            return self._without_drift(raw, reading)
        if self.instrument._has("crosstalk"):
            raw = raw - self._crosstalk(reading.ports)
        index = [self.ports.index(port) for port in reading.ports]
        if self.isolation is None:
            return self._without_drift(self._without_switch(raw, index), reading)
        # It bypasses the switch, and is put back because the error terms hold it.
        leakage = submatrix(self.isolation, index)
        return self._without_drift(self._without_switch(raw - leakage, index), reading) + leakage

    def _without_switch(self, raw: Number, index: list[int]) -> Number:
        if self.switch_terms is None:
            return raw
        return divided(raw, np.eye(len(index)) + submatrix(self.switch_terms, index) * raw)

    def _without_drift(self, raw: Number, reading: Reading) -> Number:
        if (box := self.drift(reading.ports, reading.time, reading.name)) is None:
            return raw
        a, b = box.removed(Waves.of(raw))
        # With one port driving, the idle port's match is part of the load match.
        return b / diagonal(a).swapaxes(1, 2) if self.forward_only else divided(b, a)

    def waves(self, reading: Reading) -> Waves:
        """Raw absolute waves as the error box alone would have given them, in one column."""
        recording = reading.recording
        raw: Number = np.stack([recording.a, recording.b], 2)
        raw = self._without_noise(raw, reading, "wave_floor")[:, reading.index]
        a = self._without_nonlinearity(raw[:, :, :1], reading.ports, " reference")
        waves = Waves(a, self._without_nonlinearity(raw[:, :, 1:], reading.ports))
        box = self.drift(reading.ports, reading.time, reading.name)
        return waves if box is None else box.removed(waves)

    def adapter(self, reading: Reading) -> Adapter | None:
        """The cable and the connector on each port."""
        if not (self.instrument._has("cable") or self.instrument._has("connector")):
            return None
        joined = reading.id in self.flush  # two test ports make one connection
        cable, connector = self._cable(reading), self._connector(reading, joined)
        return cable.then(connector) if cable and connector else cable or connector

    def influence(
        self,
        effect: str,
        key: str,
        ports: Any,
        columns: int,
        estimate: complex,
        *,
        of: str,
        id: str,
    ) -> Number:
        """An input of shape `(points, ports, columns)`, or its estimate if it has no figure."""
        u = [port and self.instrument._u(effect, key, port, self.frequency) for port in ports]
        same = set(map(type, u)) <= {float, int} and u.count(u[0]) == len(u)
        if same and not u[0]:
            return estimate
        return influence(
            estimate,
            u[0] if same else _by_port(u),
            (len(self.frequency), len(ports), columns),
            shared=self.instrument._shared(effect),
            label=f"{effect} / {of} / {key}",
            group=effect,
            id=self.id(effect, f"{id} {effect} {key}"),
        )

    def _without_noise(self, raw: Number, reading: Reading, floor: str) -> Number:
        """The inverse of M (1 + a) exp(j p) + n."""
        raw = raw.value if is_exact(raw) else raw
        if len(reading.sweeps) > 1 or not self.instrument._has("noise"):
            return raw

        def noise(key: str, estimate: complex) -> Number:
            ports = [port * (port in reading.ports) for port in reading.recorded]  # 0: unused
            return self.influence(
                "noise", key, ports, raw.shape[2], estimate, of=reading.name, id=reading.id
            )

        gain = noise("trace_magnitude", 1.0) * np.exp(1j * noise("trace_phase_deg", 0.0))
        return (raw - noise(floor, 0j)) / gain

    def _without_nonlinearity(
        self, raw: Number, ports: tuple[int, ...], receiver: str = ""
    ) -> Number:
        if not self.instrument._has("linearity"):
            return raw
        level = linearity.level_db(value_of(raw))
        local, slope = linearity.local_weights(level), level[None]
        shared = self.instrument._shared("linearity")
        error: Number = 0.0
        for key, weights, unit in (
            ("magnitude_db", local, NEPER),
            ("phase_deg", local, 1j),
            ("magnitude_db_per_db", slope, NEPER),
            ("phase_deg_per_db", slope, 1j),
        ):
            for row, port in enumerate(ports):  # each port has its own receiver
                if np.any(u := self.instrument._u("linearity", key, port, self.frequency)):
                    own = np.arange(len(ports))[:, None] == row
                    id = f"{self.instrument._id('linearity')} {port}{receiver} {key}"
                    error = error + combination(
                        weights * (unit * np.reshape(u, (-1, 1, 1)) * own),
                        shared=shared,
                        label=f"linearity / port {port}{receiver} / {key}",
                        group="linearity",
                        id=self.id("linearity", id),
                    )
        return raw * np.exp(-error)

    def _crosstalk(self, ports: tuple[int, ...]) -> Number:
        """What leaks past the device is the same in every measurement."""
        total: Number = 0.0
        for i, receiver in enumerate(ports):
            for j, source in enumerate(ports):
                if i != j:
                    path = f"port {source} to {receiver}"
                    id = f"{self.instrument._id('crosstalk')} {path}"
                    leak = self.influence(
                        "crosstalk", "transmission", [receiver], 1, 0j, of=path, id=id
                    )
                    total = total + leak * np.outer(*np.eye(len(ports))[[i, j]])
        return total

    def drift(self, ports: tuple[int, ...], time: float | None, name: str) -> Drift | None:
        """What has changed on these ports since the start; None if nothing has."""
        if not self.instrument._has("drift"):
            return None
        if time is None or self.start is None:
            raise RigorError(f"{name} has no time, which the instrument's drift needs")
        if (time > CALENDAR) != (self.start > CALENDAR):
            raise RigorError(f"{name}: give all times as dates, or all as seconds from one moment")
        weights = walk(self.start, time)
        if not weights:
            return None
        change = np.concatenate([self._drift(port, weights) for port in ports], 1)
        return Drift(*(change[:, :, k : k + 1] for k in range(4)))

    def _drift(self, port: int, weights: dict[tuple[int, int], float]) -> Number:
        def u(key: str) -> Any:
            return self.instrument._u("drift", key, port, self.frequency)

        # A tracking term is the product of a receiver's path and a source's, which drift apart.
        path = (u("tracking_magnitude") + 1j * u("tracking_phase_deg")) / np.sqrt(2)
        figures = (1 + 1j) * u("directivity"), (1 + 1j) * u("match"), path, path
        scale = _by_port(figures).swapaxes(1, 2)
        shared = self.instrument._shared("drift")
        clock = "" if self.start and self.start > CALENDAR else self.scope
        prefix = f"{self.instrument._id('drift')} {clock}"
        steps = [
            weight
            * influence(
                0j,
                scale,
                (len(self.frequency), 1, 4),
                shared=shared,
                label=f"drift / port {port}",
                group="drift",
                id=self.id("drift", f"{prefix} {port} {interval}"),
            )
            for interval, weight in weights.items()
        ]
        return sum(steps[1:], steps[0])

    def _on_each_port(
        self, effect: str, key: str, estimate: complex, states: list[Any], side: str = ""
    ) -> Number:
        """`states` gives the port, a name and an id for each port, or None for no effect."""
        parts = [
            self.influence(effect, key, state[:1], 1, estimate, of=state[1], id=state[2] + side)
            if state
            else estimate
            for state in states
        ]
        if len(parts) == 1 or all(map(np.isscalar, parts)):
            return parts[0]
        shape = (len(self.frequency), 1, 1)
        return np.concatenate(
            [np.broadcast_to(x, shape) if np.isscalar(x) else x for x in parts], 1
        )

    def _reflections(self, effect: str, states: list[Any]) -> tuple[Number, Number]:
        outer, inner = (self._on_each_port(effect, "reflection", 0j, states, x) for x in ("o", "i"))
        return outer, inner

    def _cable(self, reading: Reading) -> Adapter | None:
        if not self.instrument._has("cable"):
            return None
        name, id = reading.name, reading.id
        if reading.cable_position is not None:
            name = f"position {reading.cable_position}"
            id = f"{self.scope} {name}"
        states = [(port, f"{name} / port {port}", f"{id} {port}") for port in reading.ports]
        magnitude = self._on_each_port("cable", "transmission_magnitude", 1.0, states)
        phase = self._on_each_port("cable", "transmission_phase_deg", 0.0, states)
        return Adapter(*self._reflections("cable", states), magnitude * np.exp(1j * phase))

    def _connector(self, reading: Reading, joined: bool) -> Adapter | None:
        if not self.instrument._has("connector"):
            return None
        ports = reading.ports
        if joined:  # where the ports' figures differ, the poorer connector decides
            figure = self.instrument._u
            ports = (
                max(
                    ports,
                    key=lambda p: np.max(figure("connector", "reflection", p, self.frequency)),
                ),
            )
        states = [
            (port, f"{reading.name} / port {port}", f"{reading.id} {port}")
            if port in ports
            else None
            for port in reading.ports
        ]
        return Adapter(*self._reflections("connector", states))


def _by_port(figures: Any) -> Array:
    """Figures, each one number or one for each point, in the shape `(points or 1, figures, 1)`."""
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, figures)), 1)[:, :, None]
