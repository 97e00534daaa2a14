"""Absolute waves at the harmonics of a signal, and the powers and waveforms that they make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.errors import RigorError
from rigorvna.network.origin import Origin, with_origin
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import (
    Frequencies,
    Values,
    check_same_sweep,
    checked_sweep,
    frequency_tolerance,
    hertz,
    span_text,
)
from rigorvna.network.waves import right_divide
from rigorvna.notices import Notice, distinct
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.functions.along_axis import apply_along
from rigorvna.uncertain.internal import u_of
from rigorvna.uncertain.printing import Printout, number_text, sample_points
from rigorvna.uncertain.record.maps import Matrix
from rigorvna.uncertain.tabular import Tabular
from rigorvna.uncertain.unstated_correlation import add_full_correlation

if TYPE_CHECKING:
    import pandas

SINGULAR = 1e12  # condition number of the incident waves at which a port is idle; our assumption


class Waveforms(NamedTuple):
    """One period of the voltage and the current at each port.

    Attributes
    ----------
    time : numpy.ndarray
        The times, in s.
    voltage : Uncertain
        The voltage in V, of shape `(times, ports)`.
    current : Uncertain
        The current into the device in A, of shape `(times, ports)`.
    """

    time: Array
    voltage: Uncertain
    current: Uncertain

    def to_dataframe(self) -> pandas.DataFrame:
        """Return a row for each voltage and current, with its estimate and its uncertainty.

        Returns
        -------
        pandas.DataFrame
            Plain numbers, without their correlations.
        """
        return cast("pandas.DataFrame", late_imports.dataframe(self))


class Powers(NamedTuple):
    """The powers at each port, in W. Each has the shape `(points, ports)`.

    Attributes
    ----------
    incident : Uncertain
        The power that travels towards the device.
    reflected : Uncertain
        The power that comes out of the device.
    delivered : Uncertain
        What the device absorbs: the incident less the reflected power.
    """

    incident: Uncertain
    reflected: Uncertain
    delivered: Uncertain


def harmonic_orders(frequency: Array, name: str) -> Array:
    """Return which multiple of the lowest frequency each frequency is."""
    if not frequency[0]:
        raise RigorError(f"{name}: absolute waves start at the fundamental, not at DC")
    orders: Array = np.round(frequency / frequency[0])
    if (
        off := abs(frequency - orders * frequency[0]) > orders * frequency_tolerance(frequency)[0]
    ).any():
        raise RigorError(
            f"{name}: absolute waves need a harmonic grid, and {hertz(frequency[off][0])} is no "
            f"multiple of the fundamental, {hertz(frequency[0])}"
        )
    return orders


@dataclass(frozen=True, eq=False, repr=False, init=False)
class AbsoluteWaves(Tabular):
    """The waves into and out of a device's ports, raw or corrected.

    Corrected waves are rms values in root watts, so that `|a|²` is the incident power.

    Parameters
    ----------
    frequency
        The frequencies in Hz, ascending. Waveforms need multiples of the lowest one.
    a
        The waves into the device, of shape `(points, ports)`, or `(points,)` for one port.
    b
        The waves out of the device, of the same shape.
    z0
        The reference impedance in ohm. The default is 50.
    name
        The name in messages. By default there is none.

    Examples
    --------
    >>> import rigorvna as rv
    >>> waves = rv.AbsoluteWaves([1e9, 2e9], a=[0.1, 0], b=[0.05, 0.01])
    >>> print(f"{waves.powers().delivered.value[0, 0]:.4f} W")
    0.0075 W
    """

    frequency: Array
    a: Uncertain
    b: Uncertain
    z0: float = 50.0
    name: str = ""

    def __init__(
        self, frequency: Frequencies, a: Values, b: Values, *, z0: float = 50.0, name: str = ""
    ) -> None:
        frequency = checked_sweep(frequency)
        a, b = as_uncertain(a), as_uncertain(b)
        a, b = (x if x.dtype.kind == "c" else x + 0j for x in (a, b))
        a, b = (x[:, None] if x.ndim == 1 else x for x in (a, b))
        valid = a.ndim == 2 and a.shape == b.shape and len(a) == len(frequency) and a.size
        if not (valid and np.isfinite(a.value).all() and np.isfinite(b.value).all()):
            raise RigorError(
                f"{name or 'waves'}: a and b must be finite, and of the shape "
                f"({len(frequency)}, ports)"
            )
        self.__dict__.update(frequency=frequency, a=a, b=b, z0=z0, name=name)

    @property
    def doubts(self) -> list[Notice]:
        """The doubts about these waves, and about anything that they were made from."""
        return list(distinct(self.a.doubts, self.b.doubts))

    @property
    def ports(self) -> int:
        """The number of ports."""
        return int(self.a.shape[1])

    def powers(self) -> Powers:
        """Return the incident, reflected and delivered power.

        Returns
        -------
        Powers
            The powers in W, at each frequency and port.
        """
        incident, reflected = ((x * x.conj()).real for x in (self.a, self.b))
        return Powers(incident, reflected, incident - reflected)

    def aligned(self, port: int = 1) -> AbsoluteWaves:
        """Shift the waves in time, so that the incident fundamental at a port has phase 0.

        The analyser's origin of time is arbitrary, and so is any delay of the phase reference.

        Parameters
        ----------
        port
            The number of that port. The default is 1.

        Returns
        -------
        AbsoluteWaves
            The shifted waves.
        """
        if port not in range(1, self.ports + 1) or not self.a.value[0, port - 1]:
            raise RigorError(f"there is no incident fundamental at port {port} to align with")
        orders = harmonic_orders(self.frequency, self.name or "waves")[:, None]
        turn = np.exp(np.angle(self.a[0, port - 1]) * (-1j * orders))
        return replace(self, a=self.a * turn, b=self.b * turn)

    def waveforms(self, samples: int = 256) -> Waveforms:
        """Return one period of the voltage and the current, without any DC.

        At each harmonic, `V = (a + b) sqrt(z0)` and `I = (a - b) / sqrt(z0)`.

        Parameters
        ----------
        samples
            The number of times in the period, from 1 to 65536. The default is 256.

        Returns
        -------
        Waveforms
            The times, and the voltage and the current at each port.
        """
        orders = harmonic_orders(self.frequency, self.name or "waves")
        if type(samples) is not int or not 1 <= samples <= 2**16:
            raise RigorError("the number of samples is a whole number from 1 to 65536")
        phases = np.arange(samples) / samples
        synthesis = Matrix(np.sqrt(2) * np.exp(2j * np.pi * np.outer(phases, orders)))
        voltage = apply_along((self.a + self.b) * np.sqrt(self.z0), synthesis, 0).real
        current = apply_along((self.a - self.b) / np.sqrt(self.z0), synthesis, 0).real
        return Waveforms(phases / self.frequency[0], *map(add_full_correlation, (voltage, current)))

    def ratios(self, *others: AbsoluteWaves) -> SParameters:
        """Return raw S-parameters from raw waves, recorded while each port drives in turn.

        Parameters
        ----------
        *others
            The waves of the other drive states. With these, there is one state for each port.

        Returns
        -------
        SParameters
            The raw ratios, which need no switch terms.
        """
        name, states = self.name or "waves", [self, *others]
        for other in others:
            check_same_sweep(other.frequency, other.name or "waves", self.frequency, name)
        if {state.ports for state in states} != {len(states)}:
            raise RigorError(
                f"{name}: the ratios of {self.ports} port(s) need as many drive states"
            )
        a = as_uncertain(np.stack([state.a for state in states], 2))
        b = as_uncertain(np.stack([state.b for state in states], 2))
        if (dead := np.linalg.cond(a.value) > SINGULAR).any():
            raise RigorError(f"{name}: at {hertz(self.frequency[dead][0])} some port is not driven")
        result = SParameters(self.frequency, right_divide(b, a), z0=self.z0, name=self.name)
        # Zeros for the ports that do not drive are no measurement, so the switch is still in there.
        return with_origin(result, Origin(switch_free=bool(a.value.any(axis=0).all())))

    def _table(self) -> Printout:
        """Return the printed form: the waves of each port at up to five frequencies."""
        points = sample_points(len(self.frequency))
        part = as_uncertain(np.stack([self.a[points], self.b[points]], 2))
        values, u = part.value.tolist(), u_of(part).tolist()
        rows = [
            [hertz(f), str(port + 1), *map(number_text, values[k][port], u[k][port])]
            for k, f in enumerate(self.frequency[points])
            for port in range(self.ports)
        ]
        title = (
            f"{self.name or 'Absolute waves'}: {self.ports} port(s), {span_text(self.frequency)}"
        )
        return ["frequency", "port", "a", "b"], rows, title
