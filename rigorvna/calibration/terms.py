"""The error terms of a calibration, by their usual names."""

from __future__ import annotations

from dataclasses import dataclass

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.errors import CalibrationError
from rigorvna.network.doubts import doubts_passed_on
from rigorvna.network.sparameters import NetworkLike, SParameters
from rigorvna.network.tiers import with_tier
from rigorvna.notices import Notice
from rigorvna.uncertain import Array, Numbers, Uncertain, as_number, as_uncertain
from rigorvna.uncertain.record.marks import TierMark


@dataclass(frozen=True, eq=False, repr=False)
class ErrorTerms:
    """The error terms of a calibration. Each is an uncertain array over `frequency`.

    Attributes
    ----------
    frequency : ndarray
        The frequencies, in Hz.
    ports : tuple of int
        The calibrated ports.
    e00 : Uncertain
        The directivity of the first port.
    e11 : Uncertain
        The source match of the first port.
    e10 : Uncertain
        The reflection tracking of the first port.
    """

    _model: ErrorModel
    _doubts: tuple[Notice, ...] = ()
    _tier: TierMark | None = None

    @property
    def frequency(self) -> Array:
        """The frequencies at which the terms are known, in Hz."""
        return self._model.frequency

    @property
    def ports(self) -> tuple[int, ...]:
        """The analyser's ports that have terms, counted from 1."""
        return self._model.ports

    def directivity(self, port: int | None = None) -> Uncertain:
        """Return the directivity ED of a port.

        Parameters
        ----------
        port : int, optional
            The analyser's port. By default it is the first that is calibrated.

        Returns
        -------
        Uncertain
            The complex term at each frequency.
        """
        return self._term(self._model.leakage, port, port)

    def source_match(self, port: int | None = None) -> Uncertain:
        """Return the source match ES of a port.

        Parameters
        ----------
        port : int, optional
            The analyser's port. By default it is the first that is calibrated.

        Returns
        -------
        Uncertain
            The complex term at each frequency.
        """
        return self._term(self._model.match, port, port)

    def reflection_tracking(self, port: int | None = None) -> Uncertain:
        """Return the reflection tracking ER of a port.

        Parameters
        ----------
        port : int, optional
            The analyser's port. By default it is the first that is calibrated.

        Returns
        -------
        Uncertain
            The complex term at each frequency.
        """
        return self._term(self._model.tracking, port, port)

    def isolation(self, receiver: int, source: int) -> Uncertain:
        """Return the isolation EX of a path: (2, 1) is the forward one.

        Parameters
        ----------
        receiver : int
            The port that receives.
        source : int
            The port that drives.

        Returns
        -------
        Uncertain
            The complex term at each frequency.
        """
        return self._term_between_ports(self._model.leakage, receiver, source)

    def load_match(self, receiver: int, source: int) -> Uncertain:
        """Return the load match EL of a path: (2, 1) is the forward one.

        Parameters
        ----------
        receiver : int
            The port that receives.
        source : int
            The port that drives.

        Returns
        -------
        Uncertain
            The complex term at each frequency.
        """
        return self._term_between_ports(self._model.match, receiver, source)

    def transmission_tracking(self, receiver: int, source: int) -> Uncertain:
        """Return the transmission tracking ET of a path: (2, 1) is the forward one.

        Parameters
        ----------
        receiver : int
            The port that receives.
        source : int
            The port that drives.

        Returns
        -------
        Uncertain
            The complex term at each frequency.
        """
        return self._term_between_ports(self._model.tracking, receiver, source)

    e00 = property(directivity, doc="The directivity of the first port.")
    e11 = property(source_match, doc="The source match of the first port.")
    e10 = property(reflection_tracking, doc="The reflection tracking of the first port.")

    def switch_terms(self) -> Uncertain:
        """Return the switch terms that the load matches imply.

        They are 0 in an 8-term model::

            G_ij = (EL_ij - ES_i) / (ER_i + ED_i (EL_ij - ES_i))

        Returns
        -------
        Uncertain
            A matrix at each frequency, with the forward term in the place of S21.
        """
        return with_tier(as_uncertain(self._model.switch_terms()), self._tier, self._doubts)

    def eight_term(self) -> ErrorTerms:
        """Return the terms for raw data from which `switch_terms()` have been removed.

        Returns
        -------
        ErrorTerms
            The 8-term model, in which each load match is its port's source match.
        """
        return ErrorTerms(self._model.eight_term(), self._doubts, self._tier)

    def twelve_term(self, switch_terms: SParameters | NetworkLike | Numbers) -> ErrorTerms:
        """Return the terms for raw data that still has these switch terms.

        With the switch terms G, ET_ij is divided by 1 - ED_i G_ij, and::

            EL_ij = ES_i + ER_i G_ij / (1 - ED_i G_ij)

        Parameters
        ----------
        switch_terms : SParameters, skrf.Network or array
            A matrix at each frequency, with the forward term in S21 and the reverse in S12.

        Returns
        -------
        ErrorTerms
            The 12-term model.
        """
        switch = as_number(getattr(switch_terms, "s", switch_terms))
        doubts = (*self._doubts, *doubts_passed_on(switch))
        return ErrorTerms(self._model.twelve_term(switch), doubts, self._tier)

    def _term(self, matrix: Numbers, receiver: int | None, source: int | None) -> Uncertain:
        """Return one element of a matrix of terms, with the calibration's doubts."""
        i, j = self._model.index([self.ports[0] if p is None else p for p in (receiver, source)])
        if not self._model.has_path(i, j):
            between = f"of port {receiver}" if i == j else f"from port {source} to {receiver}"
            raise CalibrationError(f"this calibration did not determine the terms {between}")
        return with_tier(as_uncertain(matrix[:, i, j]), self._tier, self._doubts)

    def _term_between_ports(self, matrix: Numbers, receiver: int, source: int) -> Uncertain:
        """Return a term of the path between two different ports."""
        if receiver == source:
            raise CalibrationError("this term lies between two different ports")
        return self._term(matrix, receiver, source)

    def __repr__(self) -> str:
        return (
            f"ErrorTerms of port {', '.join(map(str, self.ports))} at {len(self.frequency)} points"
        )
