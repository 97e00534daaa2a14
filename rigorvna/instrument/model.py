"""The measurement model, which applies alike to every standard and every device.

From the receivers to the device: noise, linearity, cross-talk, switch terms, drift, error box,
cable, connector. A calibration finds the error box; this module has what lies on either side.
docs/model.md has the same equations, and `influences.py` makes their inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar, cast

import numpy as np

from rigorvna.instrument.drift import Drift
from rigorvna.instrument.influences import Influences, Noise
from rigorvna.instrument.measurement import Reading, recorded_numbers
from rigorvna.instrument.misfit import Misfit
from rigorvna.network.origin import origin_of
from rigorvna.network.waves import PortTwoPort, Waves, diagonal, right_divide, submatrix
from rigorvna.uncertain import Number, Numbers

_Raw = TypeVar("_Raw")
_Influence = TypeVar("_Influence")


def _skip_if_absent(
    equation: Callable[[_Raw, _Influence], _Raw],
) -> Callable[[_Raw, _Influence | None], _Raw]:
    """Make an equation return the raw data unchanged if its influence is None."""
    return lambda raw, influence: raw if influence is None else equation(raw, influence)


@_skip_if_absent
def without_noise(raw: Numbers, noise: Noise) -> Numbers:
    """Return the raw ratios without the noise floor and the trace noise."""
    return (raw - noise.floor) / noise.gain


@_skip_if_absent
def without_nonlinearity(raw: Numbers, log_gain: Number) -> Numbers:
    """Return the raw ratios without the receivers' error of linearity."""
    return raw * np.exp(-log_gain)


@_skip_if_absent
def without_leakage(raw: Numbers, leakage: Number) -> Numbers:
    """Return the raw ratios without the signal that leaks between the ports."""
    return raw - leakage


@_skip_if_absent
def without_switch(raw: Numbers, switch_terms: Numbers) -> Numbers:
    """Return the ratios that an analyser with perfectly matched idle ports would read."""
    return right_divide(raw, np.eye(raw.shape[1]) + switch_terms * raw)


@_skip_if_absent
def without_drift(waves: Waves, drift: Drift) -> Waves:
    """Return the waves behind the small error box that drift has added."""
    b = (waves.b - drift.directivity * waves.a) * np.exp(-drift.receiver)
    return Waves(np.exp(drift.source) * waves.a + drift.match * b, b)


@_skip_if_absent
def without_one_way_gain(raw: Numbers, log_gain: Number) -> Numbers:
    """Return the ratios without the non-reciprocal part of a misfit."""
    return cast(Numbers, raw * np.exp(np.swapaxes(log_gain, 1, 2) - log_gain))


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    """The analyser during one calibration and the measurements that it corrects."""

    influences: Influences
    ports: tuple[int, ...]
    switch_terms: Numbers | None = None  # port i's termination while j drives
    isolation: Numbers | None = None  # as it was recorded, where there are switch terms too
    forward_only: bool = False  # whether a recording's columns must not be mixed
    misfit: Misfit | None = None
    enlarge: bool = False  # whether what the recordings show may be added to the stated figures

    def received_ratios(self, reading: Reading) -> Numbers:
        """Return the raw ratios as perfect receivers would have given them."""
        raw = submatrix(self._noiseless(reading, "floor"), reading.index)
        return without_nonlinearity(raw, self.influences.nonlinearity(raw, reading.ports))

    def ratios(self, reading: Reading) -> Numbers:
        """Return the raw ratios as the error box alone would have given them."""
        # The isolation bypasses the switch, and is put back because the error terms hold it.
        isolation = self._terms_between_ports(self.isolation, reading)
        raw = without_leakage(
            self.received_ratios(reading), self.influences.crosstalk(reading.ports)
        )
        raw = without_leakage(raw, isolation)
        if not origin_of(reading.recording).switch_free:
            raw = without_switch(raw, self._terms_between_ports(self.switch_terms, reading))
        if drift := self.influences.drift(reading.ports, reading.time, reading.name):
            a, b = without_drift(Waves.from_sparameters(raw), drift)
            # With one port driving, the idle port's match is part of the load match.
            raw = b / diagonal(a).swapaxes(1, 2) if self.forward_only else right_divide(b, a)
        raw = without_one_way_gain(
            raw, self.misfit.one_way_log_gain(reading) if self.misfit else None
        )
        return raw if isolation is None else raw + isolation

    def waves(self, reading: Reading) -> Waves:
        """Return raw absolute waves as the error box alone would have given them, in one column."""
        influences, ports = self.influences, reading.ports
        raw = self._noiseless(reading, "wave_floor")
        a, b = raw[:, reading.index, :1], raw[:, reading.index, 1:]
        a = without_nonlinearity(a, influences.nonlinearity(a, ports, " reference"))
        b = without_nonlinearity(b, influences.nonlinearity(b, ports))
        return without_drift(Waves(a, b), influences.drift(ports, reading.time, reading.name))

    def adapter(self, reading: Reading) -> PortTwoPort | None:
        """Return the cable, the connector and any misfit as one two-port on each port."""
        parts = [self.influences.cable(reading), self.influences.connector(reading)]
        parts += [self.misfit.adapter(reading)] if self.misfit else []
        present = [part for part in parts if part]
        return reduce(PortTwoPort.followed_by, present) if present else None

    def _noiseless(self, reading: Reading, floor: str) -> Numbers:
        """Return the recording less its noise, which is stated, or shown by repeated sweeps."""

        def less_stated(raw: Numbers) -> Numbers:
            return without_noise(raw, self.influences.noise(reading, floor, raw.shape[2]))

        raw = recorded_numbers(
            reading.recording, enlarge=self.enlarge, with_noise=less_stated, sweep=reading.sweep
        )
        return raw if len(reading.sweeps) > 1 else less_stated(raw)

    def _terms_between_ports(self, terms: Numbers | None, reading: Reading) -> Numbers | None:
        """Return the part of a matrix that lies between a reading's ports; None for one port."""
        if terms is None or len(reading.ports) == 1:
            return None
        return cast(
            Numbers | None, submatrix(terms, [self.ports.index(port) for port in reading.ports])
        )
