"""A simulated analyser, behind the demo, the tests and the benchmarks.

It is written in plain numpy, from the device outwards, and shares no algebra with the
calibrations, which work from the receivers inwards.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.instrument import drift, linearity
from rigorvna.instrument.figures import Figures, Instrument
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import Frequencies, Values, check_same_sweep, checked_sweep
from rigorvna.standards.base import Standard
from rigorvna.uncertain import Array
from rigorvna.uncertain.masks import refuse_masks

# Stands in for the standard normal numbers, so that a test can disturb one input at a time.
Draw = Callable[[Hashable, tuple[int, ...]], Array]
TrueWaves: TypeAlias = Array | Sequence[complex] | Sequence[Sequence[complex]]
DeviceLike: TypeAlias = Standard | SParametersLike | Values
RIPPLES = 64  # that are summed to an error with a width of correlation
_TRANSMISSION = ("transmission_magnitude", "transmission_phase_deg")


class ConnectionOptions(TypedDict, total=False):
    """The keywords of `SimulatedVNA.positions`."""

    time: float
    cable_position: Hashable
    name: str


def embed_in_two_ports(
    s: Array, outer: Array, inner: Array, inwards: Array, outwards: Array
) -> Array:
    """Put a device behind a two-port on each port, whose terms have the shape `(points, ports)`."""
    identity = np.eye(s.shape[1])
    incident = np.linalg.solve(identity - inner[:, :, None] * s, identity * inwards[:, None, :])
    seen: Array = identity * outer[:, :, None] + outwards[:, :, None] * (s @ incident)
    return seen


class SimulatedVNA:
    """A simulated analyser, with random, smooth error boxes and switch terms.

    Parameters
    ----------
    frequency
        The sweep in Hz, ascending.
    ports
        The number of test ports. The default is 2.
    instrument
        The figures by which noise, drift and the other effects disturb each measurement. By
        default nothing does.
    seed
        The seed of the random numbers. The default is 0.
    perfect
        If true, the error boxes and switch terms are ideal. The default is false.

    Attributes
    ----------
    directivity, match : numpy.ndarray
        The true reflections of each error box, towards the receivers and towards the device. Like
        the other terms, they have the shape `(points, ports)`.
    inwards, outwards : numpy.ndarray
        The true transmissions of each error box, towards the device and back.
    terminations : numpy.ndarray
        The true reflection of each port while another one drives.

    Examples
    --------
    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9], ports=2)
    >>> raw = vna.measure(rv.Short(), ports=[2])
    >>> print(raw.ports, len(raw))
    1 3
    """

    def __init__(
        self,
        frequency: Frequencies,
        ports: int = 2,
        *,
        instrument: Instrument | None = None,
        seed: int = 0,
        perfect: bool = False,
        _draw: Draw | None = None,
    ) -> None:
        self.frequency = checked_sweep(frequency)
        self.instrument = instrument or Instrument()
        self._figures = Figures(self.instrument)
        self._rng = np.random.default_rng(seed)
        self._draw = _draw
        self._drawn: dict[tuple[str, Hashable], Array] = {}
        self._connections = 0
        self._times: list[float] = []

        def term(size: float, delay: float) -> Array:
            sizes, delays, turns, ripples = self._rng.uniform(0.5, 1, (4, ports))
            f = self.frequency[:, None]
            phase = 2 * np.pi * (2 * turns - f * delays * delay)
            value: Array = (
                size * sizes * (1 + 0.2 * np.sin(f * ripples * 1e-9)) * np.exp(1j * phase)
            )
            return value

        self.directivity, self.match = term(0.06, 0.3e-9), term(0.12, 0.7e-9)
        self.inwards, self.outwards = term(0.8, 2e-9), term(0.8, 2e-9)
        self.terminations = term(0.1, 1e-9)  # of each port, while another one drives
        if perfect:
            self.directivity = self.match = self.terminations = np.zeros_like(self.match)
            self.inwards = self.outwards = np.ones_like(self.match)

    def switch_terms(self) -> SParameters:
        """Return the true switch terms.

        Returns
        -------
        SParameters
            Sij is the reflection of port i while port j drives. The diagonal is 0.
        """
        others = 1 - np.eye(self.match.shape[1])
        return SParameters(self.frequency, self.terminations[:, :, None] * others, name="switch")

    def measure(
        self,
        s: DeviceLike,
        ports: Sequence[int] | None = None,
        **options: Unpack[ConnectionOptions],
    ) -> SParameters:
        """Connect a device, and record one sweep.

        Parameters
        ----------
        s
            The true S-parameters: a standard, `SParameters`, one reflection or matrix for all
            points, or one for each point.
        ports
            The test port of each of the device's ports. The default is 1, 2 and so on.
        **options
            `time`, `cable_position` and `name`, as for `positions`.

        Returns
        -------
        SParameters
            The raw recording.
        """
        return self.sweeps(s, ports, 1, **options)[0]

    def sweeps(
        self,
        s: DeviceLike,
        ports: Sequence[int] | None,
        count: int,
        **options: Unpack[ConnectionOptions],
    ) -> list[SParameters]:
        """Connect a device once, and record repeated sweeps.

        Parameters
        ----------
        s
            The true S-parameters: a standard, `SParameters`, one reflection or matrix for all
            points, or one for each point.
        ports
            The test port of each of the device's ports, or None for 1, 2 and so on.
        count
            The number of sweeps.
        **options
            `time`, `cable_position` and `name`, as for `positions`.

        Returns
        -------
        list of SParameters
            The raw recordings, which differ by their noise.
        """
        return self.positions([s] * count, ports, **options)

    def positions(
        self,
        states: Sequence[DeviceLike] | Array,
        ports: Sequence[int] | None = None,
        *,
        time: float = 0.0,
        cable_position: Hashable = None,
        name: str = "",
    ) -> list[SParameters]:
        """Connect a device once, and record a sweep in each of its states.

        Parameters
        ----------
        states
            The true S-parameters in each state, such as the positions of a sliding load. Each is
            given as for `measure`.
        ports
            The test port of each of the device's ports. The default is 1, 2 and so on.
        time
            The time in s, for the drift. With drift it may not go back. The default is 0.
        cable_position
            Any label. Connections with the same label have the same errors of the cables. By
            default the cables move for each connection.
        name
            The name of the recordings. By default there is none.

        Returns
        -------
        list of SParameters
            A raw recording for each state.
        """
        refuse_masks(states, ports)
        self._connections += 1
        recordings, previous = [], None
        for sweep, state in enumerate(states):
            if state is not previous:
                s = np.asarray(self._true_values(state), complex)
                s = s.reshape(-1, 1, 1) if s.ndim < 2 else s
                s = np.broadcast_to(s, (len(self.frequency), *s.shape[-2:]))
                ports = list(ports or range(1, s.shape[1] + 1))
                raw, previous = self._ratios(s, ports, time, cable_position), state
            noisy = self._add_noise(raw, list(ports or ()), sweep)
            recordings.append(SParameters(self.frequency, noisy, name=name))
        self._drawn = {key: x for key, x in self._drawn.items() if key[0] != "connector"}
        return recordings

    def _true_values(self, state: Any) -> Any:
        """Return a device's plain values. A standard or S-parameters stand for their estimate."""
        if hasattr(state, "definition"):
            state = state.definition(self.frequency)
        if hasattr(state, "s"):
            state = as_sparameters(state)
            check_same_sweep(state.frequency, "the device", self.frequency, "the analyser")
            return state.s.value
        return state

    def waves(
        self, a: TrueWaves, b: TrueWaves, ports: Sequence[int], *, time: float = 0.0
    ) -> AbsoluteWaves:
        """Connect a device, and record its raw waves.

        Parameters
        ----------
        a, b
            The true waves into and out of the device in root watts, of shape `(points, ports)`.
        ports
            The test port of each of the device's ports.
        time
            The time in s, for the drift. The default is 0.

        Returns
        -------
        AbsoluteWaves
            The raw waves.
        """
        refuse_masks(a, b, ports)
        self._connections += 1
        ports = list(ports)
        a, b = (np.reshape(x, (len(self.frequency), -1)) for x in (a, b))
        for outer, inner, inwards, outwards in self._two_ports(ports, time, None, flush=False):
            a = (a - inner * b) / inwards
            b = outer * a + outwards * b
        raw = np.stack(
            [
                self._apply_nonlinearity(x[:, :, None], ports, key)[:, :, 0]
                for x, key in ((a, "a"), (b, None))
            ],
            2,
        )
        raw = self._add_noise(raw, ports, 0, "wave_floor")
        return AbsoluteWaves(self.frequency, raw[:, :, 0], raw[:, :, 1])

    def _ratios(self, s: Array, ports: list[int], time: float, cable_position: Hashable) -> Array:
        """Return the raw ratios of one connection, before noise."""
        index = [port - 1 for port in ports]
        flush = s.shape[1] == 2 and bool((s == [[0, 1], [1, 0]]).all())
        for terms in self._two_ports(ports, time, cable_position, flush):
            s = embed_in_two_ports(s, *terms)
        raw = self._apply_switch_terms(s, self.terminations[:, index])
        for i, j in np.argwhere(1 - np.eye(len(ports))).tolist():
            leak = self._error("crosstalk", "transmission", [ports[i]], ports[j], 2)
            raw[:, i, j] += leak.view(complex)[:, 0, 0]
        return self._apply_nonlinearity(raw, ports)

    def _normal(self, effect: str, key: Hashable, count: int) -> Array:
        """Return an error's standard normal numbers, which are the same for the same key."""
        correlated = self._figures.correlated(effect)
        shape = (1 if correlated is True else len(self.frequency), count)
        if self._draw:
            return self._draw((effect, key), shape)
        if effect == "noise":  # never needed again
            return self._random(shape, correlated)
        if (effect, key) not in self._drawn:
            self._drawn[effect, key] = self._random(shape, correlated)
        return self._drawn[effect, key]

    def _random(self, shape: tuple[int, int], correlated: bool | float | None) -> Array:
        """Draw standard normal numbers with that correlation between frequencies."""
        if type(correlated) is not float:
            return self._rng.standard_normal(shape)
        # A sum of ripples, whose Gaussian spectrum gives the correlation exp(-(Δf / width)²).
        rates = self._rng.normal(0, np.sqrt(2) / correlated, (RIPPLES, 1, shape[1]))
        phases = self._rng.uniform(0, 2 * np.pi, rates.shape)
        return np.asarray(
            np.cos(rates * self.frequency[:, None] + phases).sum(0) * np.sqrt(2 / RIPPLES)
        )

    def _error(
        self, effect: str, figure: str, ports: list[int], key: Hashable, count: int
    ) -> Array:
        """Return the real errors that a figure causes, of the shape `(points, ports, count)`."""
        errors = np.zeros((len(self.frequency), len(ports), count))
        for row, port in enumerate(ports):
            if np.any(u := self._figures.u(effect, figure, port, self.frequency)):
                errors[:, row] = np.reshape(u, (-1, 1)) * self._normal(
                    effect, (figure, port, key), count
                )
        return errors

    def _two_ports(
        self, ports: list[int], time: float, position: Hashable, flush: bool
    ) -> Iterator[tuple[Array, ...]]:
        """Yield connector, cable, error box and drift, as terms for `embed_in_two_ports`."""
        r = self._error("connector", "reflection", ports, self._connections, 4).view(complex)
        z, y = (
            self._error("connector", k, ports, self._connections, 2).view(complex)
            for k in ("series", "shunt")
        )
        a, p = (self._error("connector", key, ports, self._connections, 1) for key in _TRANSMISSION)
        for x in (r, z, y, a, p):
            x[:, 1:] *= not flush  # two test ports make one connection
        t = ((1 + a) * np.exp(1j * p) * (1 - z + y))[:, :, 0]
        yield (r + z + y)[:, :, 0], (r + z + y)[:, :, 1], t, t
        state = ("connection", self._connections) if position is None else position
        r = self._error("cable", "reflection", ports, state, 4).view(complex)
        a, p = (self._error("cable", figure, ports, state, 1)[:, :, 0] for figure in _TRANSMISSION)
        t = (1 + a) * np.exp(1j * p)
        yield r[:, :, 0], r[:, :, 1], t, t
        box = (self.directivity, self.match, self.inwards, self.outwards)
        yield tuple(term[:, np.subtract(ports, 1)] for term in box)
        if self._figures.has("drift"):
            yield self._drift(ports, time)

    def _drift(self, ports: list[int], time: float) -> tuple[Array, ...]:
        """Return the terms of the two-port of drift, which is a random walk up to `time`."""
        if self._times and time < self._times[-1]:
            raise RigorError("a simulated analyser measures in the order of time")
        if time not in self._times:
            self._times.append(time)

        def walk(figure: str) -> Array:
            total = np.zeros((len(self.frequency), len(ports), 2))
            for step, elapsed in enumerate(np.diff(self._times)):
                total += self._error("drift", figure, ports, step, 2) * np.sqrt(
                    elapsed / drift.HOUR
                )
            return total

        paths = np.exp((walk("tracking_magnitude") + 1j * walk("tracking_phase_deg")) / np.sqrt(2))
        directivity, match = (walk(key).view(complex)[:, :, 0] for key in ("directivity", "match"))
        return directivity, match, paths[:, :, 0], paths[:, :, 1]

    @staticmethod
    def _apply_switch_terms(s: Array, terminations: Array) -> Array:
        """Return the ratios when each idle port sends back a part of what reaches it."""
        raw, identity = np.empty_like(s), np.eye(s.shape[1])
        for source in range(s.shape[1]):
            returned = s * (terminations * (1 - identity[source]))[:, None, :]
            raw[:, :, source] = np.linalg.solve(identity - returned, s[:, :, source, None])[:, :, 0]
        return raw

    def _apply_nonlinearity(self, raw: Array, ports: list[int], receiver: Hashable = None) -> Array:
        """Apply the receivers' errors of linearity."""
        if not self._figures.has("linearity"):
            return raw
        level = linearity.level_db(raw)
        local = np.moveaxis(linearity.local_weights(level), 0, -1)

        def error(figure: str, slope: str) -> Array:
            at_levels = self._error("linearity", figure, ports, receiver, local.shape[-1])
            total: Array = np.einsum("pijk,pik->pij", local, at_levels)
            total += level * self._error("linearity", slope, ports, receiver, 1)
            return total

        gain = 10 ** (error("magnitude_db", "magnitude_db_per_db") / 20)
        compressed: Array = raw * gain * np.exp(1j * error("phase_deg", "phase_deg_per_db"))
        return compressed

    def _add_noise(self, raw: Array, ports: list[int], sweep: int, floor: str = "floor") -> Array:
        """Apply the trace noise, the source's noise and the noise floor of one sweep."""
        key, count = (self._connections, sweep), raw.shape[2]
        a = self._error("noise", "trace_magnitude", ports, key, count)
        p = self._error("noise", "trace_phase_deg", ports, key, count)
        n = self._error("noise", floor, ports, key, 2 * count).view(complex)
        if floor == "floor" and self._figures.states("noise", "transmission_floor"):
            between = self._error("noise", "transmission_floor", ports, key, 2 * count).view(
                complex
            )
            n = np.where(np.eye(count, dtype=bool), n, between)
        size, angle = (
            self._error("noise", f"source_{x}", ports, key, 1) for x in ("magnitude", "phase_deg")
        )
        source = (1 + size) * np.exp(1j * angle)
        source = source.swapaxes(1, 2) if floor == "floor" else np.where([True, False], source, 1)
        noisy: Array = raw * (1 + a) * np.exp(1j * p) * source + n
        return noisy
