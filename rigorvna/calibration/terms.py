"""The error model of an analyser with any number of ports.

While port j drives, the raw ratio M_ij and the waves a and b at the device's port i are related by

    b_ij = (M_ij - leakage_ij) / tracking_ij,    a_ij = delta_ij + match_ij b_ij,

and the device is S = b a⁻¹. On the diagonal the three matrices hold directivity, reflection
tracking and source match; off it, isolation, transmission tracking and load match. For one port
this is the 3-term model, and for two the 12-term model. The 8-term model is the case in which a
port's match does not depend on which port drives.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rigorvna.network.waves import Waves, diagonal, submatrix
from rigorvna.uncertain.array import (
    Number,
    Uncertain,
    as_number,
    as_uncertain,
    checkpoint,
    value_of,
)
from rigorvna.uncertain.errors import CalibrationError
from rigorvna.uncertain.graph import Array


@dataclass(frozen=True, eq=False, repr=False)
class ErrorTerms:
    """The error terms of a calibration. Each is an uncertain array over `frequency`."""

    frequency: Array
    ports: tuple[int, ...]
    _leakage: Number
    _match: Number
    _tracking: Number

    def directivity(self, port: int | None = None) -> Uncertain:
        """Of one port, by default the first."""
        return self._term(self._leakage, port, port)

    def source_match(self, port: int | None = None) -> Uncertain:
        return self._term(self._match, port, port)

    def reflection_tracking(self, port: int | None = None) -> Uncertain:
        return self._term(self._tracking, port, port)

    def isolation(self, receiver: int, source: int) -> Uncertain:
        """In the order of S-parameters: (2, 1) is the forward term."""
        return self._between(self._leakage, receiver, source)

    def load_match(self, receiver: int, source: int) -> Uncertain:
        return self._between(self._match, receiver, source)

    def transmission_tracking(self, receiver: int, source: int) -> Uncertain:
        return self._between(self._tracking, receiver, source)

    e00 = property(directivity, doc="The directivity of the first port.")
    e11 = property(source_match, doc="The source match of the first port.")
    e10 = property(reflection_tracking, doc="The reflection tracking of the first port.")

    def switch_terms(self) -> Uncertain:
        """The switch terms that the load matches imply, as a matrix with the forward one at 21.

        G_ij = (EL_ij - ES_i) / (ER_i + ED_i (EL_ij - ES_i)), which is 0 in an 8-term model.
        """
        excess = (self._match - diagonal(self._match)) * self._off_diagonal()
        return as_uncertain(excess / (diagonal(self._tracking) + diagonal(self._leakage) * excess))

    def eight_term(self) -> "ErrorTerms":
        """The model for raw data from which `switch_terms()` have been removed."""
        tracking = self._tracking * (1 - diagonal(self._leakage) * self.switch_terms())
        match = diagonal(self._match) * np.ones(len(self.ports))
        return replace(self, _match=match, _tracking=tracking)

    def twelve_term(self, switch_terms: Any) -> "ErrorTerms":
        """The model that takes in these switch terms, for raw data that still has them.

        EL_ij = ES_i + ER_i G_ij / (1 - ED_i G_ij), and ET_ij is divided by 1 - ED_i G_ij.
        """
        switch = as_number(getattr(switch_terms, "s", switch_terms)) * self._off_diagonal()
        switch = switch + self.switch_terms()
        eight = self.eight_term()
        loop = 1 - diagonal(self._leakage) * switch
        match = eight._match + diagonal(self._tracking) * switch / loop
        return replace(self, _match=match, _tracking=eight._tracking / loop)

    def _off_diagonal(self) -> Array:
        if len(self.ports) < 2:
            raise CalibrationError("a one-port calibration has no switch terms")
        return 1 - np.eye(len(self.ports))

    def _index(self, ports: Sequence[int]) -> list[int]:
        if missing := [port for port in ports if port not in self.ports]:
            known = ", ".join(map(str, self.ports))
            raise CalibrationError(f"port {missing[0]} is not calibrated, only port {known}")
        return [self.ports.index(port) for port in ports]

    def _term(self, matrix: Number, receiver: int | None, source: int | None) -> Uncertain:
        i, j = self._index([self.ports[0] if p is None else p for p in (receiver, source)])
        if not self._known(i, j):
            between = f"of port {receiver}" if i == j else f"from port {source} to {receiver}"
            raise CalibrationError(f"this calibration did not determine the terms {between}")
        return as_uncertain(matrix[:, i, j])

    def _between(self, matrix: Number, receiver: int, source: int) -> Uncertain:
        if receiver == source:
            raise CalibrationError("this term lies between two different ports")
        return self._term(matrix, receiver, source)

    def _known(self, i: int, j: int) -> bool:
        """A path that no standard measured has a tracking of exactly zero."""
        return bool(value_of(self._tracking)[0, i, j])

    def _waves(self, ratios: Number, ports: Sequence[int], columns: int | None = None) -> Waves:
        """The waves at the device; `columns` limits them to the first driving ports."""
        index = self._index(ports)
        leakage, match, tracking = (
            submatrix(x, index)[:, :, :columns] if columns else submatrix(x, index)
            for x in (self._leakage, self._match, self._tracking)
        )
        b = (ratios - leakage) / tracking
        return Waves(np.eye(len(index), columns) + match * b, b)

    def _from_raw_waves(self, raw: Waves, ports: Sequence[int]) -> Waves:
        """The waves at the device, but for one factor, from both raw waves of each port.

        Tracking is a receiver's path times a source's, T_ij = r_i s_j; here s_1 is taken as 1.
        """
        index = self._index(ports)
        if not all(self._known(k, 0) for k in index):
            raise CalibrationError(f"no thru connects these ports to port {self.ports[0]}")
        tracking = self.eight_term()._tracking if any(index) else self._tracking
        directivity, match, round_trip = (
            diagonal(x)[:, index] for x in (self._leakage, self._match, tracking)
        )
        receiver = tracking[:, index, :1]
        b = (raw.b - directivity * raw.a) / receiver
        return Waves(round_trip / receiver * raw.a + match * b, b)

    def _condensed(self) -> "ErrorTerms":
        """The same terms, whose covariance is worked out once for all devices."""
        packed = checkpoint(np.stack([self._leakage, self._match, self._tracking], 1))
        return ErrorTerms(self.frequency, self.ports, packed[:, 0], packed[:, 1], packed[:, 2])

    def __repr__(self) -> str:
        return (
            f"ErrorTerms of port {', '.join(map(str, self.ports))} at {len(self.frequency)} points"
        )
