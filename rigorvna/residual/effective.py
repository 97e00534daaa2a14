"""The effective, or residual, error terms that a rigorous calibration predicts.

The uncertain error terms stand for the true analyser, and their estimates for the correction that
is applied. What the one leaves of the other is an error box of estimate zero, whose covariance
follows from the calibration's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from os import PathLike

import numpy as np

from rigorvna import late_imports
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.calibration.solution import Solution
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.characterisation.envelope import BandEdges
from rigorvna.errors import CalibrationError, RigorError
from rigorvna.network.sweep import bands_of, hertz, span_text
from rigorvna.network.waves import Waves, matrix
from rigorvna.notices.record import without_unverified
from rigorvna.residual.bands import assign_bands, band_below, largest_by_band
from rigorvna.residual.equations import decibels
from rigorvna.residual.figures import (
    DoubtfulBands,
    ExtraRows,
    ResidualFigure,
    ResidualFigures,
    extend_figures,
)
from rigorvna.residual.limits import path_limits, port_limits
from rigorvna.residual.stated import DoubtfulBand
from rigorvna.residual.tabulated import TabulatedResult
from rigorvna.uncertain import Array, Numbers, Uncertain, as_uncertain, value_of
from rigorvna.uncertain.internal import covariance_of, u_of
from rigorvna.uncertain.printing import Printout


@dataclass(frozen=True, eq=False, repr=False)
class EffectiveTerms(TabulatedResult):
    """The errors that a calibration leaves, as `effective_terms` returns them.

    Each term is an uncertain complex array of estimate zero. The terms are correlated with each
    other and with every result of the calibration. With the directivity D, source match M,
    reflection tracking T, isolation X, load match L and transmission tracking TT, a device is read
    with the errors::

        dS11 = D + T S11 + M S11² + L S21 S12
        dS21 = X + S21 (TT + M S11 + L S22)

    That is exact to first order for an 8-term calibration, such as TRL or SOLR. A 12-term one
    leaves further errors, which are smaller by the analyser's raw match.

    Attributes
    ----------
    frequency : ndarray
        The frequencies in Hz.
    ports : tuple of int
        The calibrated ports.
    """

    _terms: ErrorTerms
    _solution: Solution

    @property
    def frequency(self) -> Array:
        """The frequencies of the calibration, in Hz."""
        return self._terms.frequency

    @property
    def ports(self) -> tuple[int, ...]:
        """The calibrated ports of the analyser, counted from 1."""
        return self._terms.ports

    def directivity(self, port: int | None = None) -> Uncertain:
        """Return the effective directivity: the reflection that is read from an ideal match.

        Parameters
        ----------
        port
            The port of the analyser, counted from 1. By default, the first calibrated one.

        Returns
        -------
        Uncertain
            A complex value for each frequency, with the estimate zero.
        """
        return self._effective_port_terms(port)[0]

    def source_match(self, port: int | None = None) -> Uncertain:
        """Return the effective source match of a port.

        Parameters
        ----------
        port
            The port of the analyser, counted from 1. By default, the first calibrated one.

        Returns
        -------
        Uncertain
            A complex value for each frequency, with the estimate zero.
        """
        return self._effective_port_terms(port)[1]

    def reflection_tracking(self, port: int | None = None) -> Uncertain:
        """Return the deviation of a port's effective reflection tracking from 1.

        Parameters
        ----------
        port
            The port of the analyser, counted from 1. By default, the first calibrated one.

        Returns
        -------
        Uncertain
            A complex value for each frequency, with the estimate zero.
        """
        return self._effective_port_terms(port)[2]

    def isolation(self, receiver: int, source: int) -> Uncertain:
        """Return the transmission that is read between two loads. (2, 1) is the forward term.

        Parameters
        ----------
        receiver
            The port that receives, counted from 1.
        source
            The port that drives, counted from 1.

        Returns
        -------
        Uncertain
            A complex value for each frequency, with the estimate zero.
        """
        leakage = self._terms.isolation(receiver, source)
        tracking = self._terms.transmission_tracking(receiver, source)
        return as_uncertain((leakage - leakage.value) / tracking.value)

    def load_match(self, receiver: int, source: int) -> Uncertain:
        """Return the reflection that is read through an ideal thru, less the directivity.

        Parameters
        ----------
        receiver
            The port that receives, counted from 1.
        source
            The port that drives, counted from 1.

        Returns
        -------
        Uncertain
            A complex value for each frequency, with the estimate zero.
        """
        return self._effective_path_terms(receiver, source)[1]

    def transmission_tracking(self, receiver: int, source: int) -> Uncertain:
        """Return the relative error in the transmission of a matched pad, without the isolation.

        This is the limit for a high loss. After SOLT with a flush thru, a matched device has
        `1 - S21 S12` times as much, so that the thru itself has none.

        Parameters
        ----------
        receiver
            The port that receives, counted from 1.
        source
            The port that drives, counted from 1.

        Returns
        -------
        Uncertain
            A complex value for each frequency, with the estimate zero.
        """
        return self._effective_path_terms(receiver, source)[2]

    def correlation(self, port: int | None = None) -> Array:
        """Return the complex correlation coefficient r of directivity and source match.

        For a reflection of phase p, their errors in its magnitude have the correlation `Re(r exp(-2
        j p))` if both are circular. cg-12 takes +1 for every p.

        Parameters
        ----------
        port
            The port of the analyser, counted from 1. By default, the first calibrated one.

        Returns
        -------
        ndarray
            The coefficient at each frequency.
        """
        v = covariance_of(_stack_terms(self._effective_port_terms(port)[:2]))
        product = v[:, 0, 2] + v[:, 1, 3] + 1j * (v[:, 1, 2] - v[:, 0, 3])
        scale = np.sqrt((v[:, 0, 0] + v[:, 1, 1]) * (v[:, 2, 2] + v[:, 3, 3]))
        coefficient: Array = product / np.where(scale > 0, scale, np.inf)
        return coefficient

    def figures(
        self, *, bands: BandEdges = (), **more: ResidualFigure | ExtraRows | DoubtfulBands | str
    ) -> ResidualFigures:
        """Return the terms as the figures of a `[residual]` table.

        They stand for the calibration alone, without the device's own connection and noise. The
        table has no correlations, so the matches and the transmission tracking are raised to
        allow for them.

        Parameters
        ----------
        bands
            The frequencies in Hz at which the sweep is divided, ascending. By default it is one
            band. Each figure is the largest in its band.
        **more
            Further arguments of `ResidualFigures`, such as `connector_repeatability=0.002`.

        Returns
        -------
        ResidualFigures
            The figures, by port if several ports drive. The calibration's doubts are their
            doubtful bands.

        Examples
        --------
        >>> import rigorvna as rv
        >>> vna = rv.SimulatedVNA([1e9], 1)
        >>> kit = [rv.Open(), rv.Short(), rv.Load(resistance=rv.quantity(50.0, 0.4))]
        >>> pairs = [(standard, vna.measure(s)) for standard, s in zip(kit, [1, -1, 0])]
        >>> cal = rv.osm(pairs)  # warns: exact_standard  # warns: effect_left_out
        >>> rv.effective_terms(cal).figures().figures()["directivity"]
        ((1000000000.0, 0.005657),)
        """
        tops, band = assign_bands(self.frequency, bands)
        table: dict[str, ResidualFigure] = {}
        by_key = self._limits()
        for key, by_port in by_key.items():
            rows = {}
            for port, limits in by_port.items():
                largest = largest_by_band(np.max(limits, axis=0), band)
                figures = -decibels(largest) if key == "crosstalk_db" else largest
                rows[port] = [
                    [top, float(f"{x:.4g}")] for top, x in zip(tops.tolist(), figures, strict=True)
                ]
            # If one port drives, a device is turned round, and each of its ports meets these terms.
            alike = len(rows) == 1 == len(by_key["directivity"])
            table[key] = next(iter(rows.values())) if alike else rows
        return extend_figures(table, self._doubtful_bands(), more)

    def write(self, path: str | PathLike[str], *, bands: BandEdges = ()) -> None:
        """Write the terms as a `[residual]` table, with the figures that `figures` returns.

        Parameters
        ----------
        path
            The TOML file to write. A file that holds anything but such figures is refused.
        bands
            The frequencies in Hz at which the sweep is divided, ascending. By default it is one
            band.
        """
        late_imports.write("definitions", self.figures(bands=bands), path)

    def _limits(self) -> dict[str, dict[int, list[Array]]]:
        """Return each figure at each frequency, by key and by receiving port, for every source."""
        by_key: dict[str, dict[int, list[Array]]] = {}
        for receiver, source in product(self.ports, repeat=2):
            if not self._has_path(receiver, source):
                continue
            if receiver == source:
                limits = port_limits(*self._effective_port_terms(source))
            else:
                terms = self._effective_path_terms(receiver, source)
                thru = self._thru_errors(receiver, source)[1]
                limits = path_limits(self.directivity(source), *terms, thru)
            for key, limit in limits.items():
                by_key.setdefault(key, {}).setdefault(receiver, []).append(limit)
        if not by_key:
            raise CalibrationError(
                "this calibration corrects no reflection, so it has no directivity and source "
                "match for a [residual] table"
            )
        return by_key

    def _doubtful_bands(self) -> list[DoubtfulBand]:
        """Return where the calibration has no terms, and where it is in doubt."""
        solution, absent = self._solution, "the calibration has no terms there"
        whole = ((0.0, float(self.frequency[-1])),)
        return [
            *band_below(solution.sweep, absent),
            *(DoubtfulBand(*gap, absent) for gap in bands_of(solution.sweep, ~solution.usable)),
            *(
                DoubtfulBand(*band, f"the calibration is in doubt [{doubt.code}]: {doubt.text}")
                for doubt in without_unverified(solution.doubts)
                for band in doubt.bands or whole
            ),
        ]

    def _effective_port_terms(self, port: int | None) -> tuple[Uncertain, Uncertain, Uncertain]:
        """Return a port's effective directivity, source match and reflection tracking.

        They are those of the true error box, followed by the inverse of the estimated one.
        """
        terms = self._terms
        e00, e11 = terms.directivity(port), terms.source_match(port)
        e10 = terms.reflection_tracking(port)
        offset, gain = (e00 - e00.value) / e10.value, e10 / e10.value
        loop = 1 + e11.value * offset
        return _subtract_estimates(offset / loop, e11 - e11.value * gain / loop, gain / loop**2)

    def _effective_path_terms(
        self, receiver: int, source: int
    ) -> tuple[Uncertain, Uncertain, Uncertain]:
        """Return a path's effective isolation, load match and transmission tracking."""
        forward, reverse = self._both_directions(receiver, source)
        near, far = ((d - d.value) / tracking.value for d, _, tracking, *_ in (forward, reverse))
        _, source_match, _, _, load_match, tracking = forward
        # A pad seems to reflect each port's directivity, and the correction takes that for a
        # mismatch against the raw match of the port.
        pad = tracking / tracking.value - source_match.value * near - load_match.value * far
        return _subtract_estimates(
            self.isolation(receiver, source), self._thru_errors(receiver, source)[0], pad
        )

    def _thru_errors(self, receiver: int, source: int) -> tuple[Uncertain, Uncertain]:
        """Return the errors of an ideal thru's reflection and transmission, without the leakage.

        The true analyser records the thru, and the estimates correct it.
        """
        (b11, b21, a11, a21), (b22, b12, a22, a12) = (
            _corrected_thru_waves(*terms) for terms in self._both_directions(receiver, source)
        )
        s = Waves(matrix(a11, a12, a21, a22), matrix(b11, b12, b21, b22)).s
        return (
            as_uncertain(s[:, 0, 0] - self.directivity(source)),
            as_uncertain(s[:, 1, 0] - 1 - self.isolation(receiver, source)),
        )

    def _both_directions(
        self, receiver: int, source: int
    ) -> tuple[list[Uncertain], list[Uncertain]]:
        """Return the calibration's error terms for a path, and for the way back."""
        forward = self._path_terms(receiver, source)
        # An analyser that drives one port measures the reverse path with the device turned round.
        two_way = self._has_path(source, receiver)
        return forward, self._path_terms(source, receiver) if two_way else forward

    def _path_terms(self, receiver: int, source: int) -> list[Uncertain]:
        """Return the calibration's six error terms for one direction."""
        t = self._terms
        own = (t.directivity, t.source_match, t.reflection_tracking)
        between = (t.isolation, t.load_match, t.transmission_tracking)
        return [term(source) for term in own] + [term(receiver, source) for term in between]

    def _has_path(self, receiver: int, source: int) -> bool:
        """Say whether the calibration has the terms from this source to this receiver."""
        errors = self._solution.errors
        i, j = errors.index([receiver, source])
        return errors.has_path(i, j) and errors.has_path(j, j)

    def _table(self) -> Printout:
        points = np.unique(np.linspace(0, len(self.frequency) - 1, 5).round().astype(int))
        rows = []
        for source in self.ports:
            for receiver in (r for r in self.ports if self._has_path(r, source)):
                if receiver == source:
                    names = ("directivity", "source match", "reflection tracking")
                    terms, where = self._effective_port_terms(source), f"port {source}"
                else:
                    names = ("isolation", "load match", "transmission tracking")
                    terms, where = (
                        self._effective_path_terms(receiver, source),
                        f"port {source} to {receiver}",
                    )
                sizes = abs(u_of(_stack_terms(terms)[points])).T
                for name, size in zip(names, sizes, strict=True):
                    rows.append([f"{name}, {where}", *(f"{x:.2e}" for x in size)])
                if receiver == source:
                    r = abs(self.correlation(source)[points])
                    rows.append(
                        [f"|r| of directivity and match, {where}", *(f"{x:.2f}" for x in r)]
                    )
        title = f"Effective terms, root mean square magnitude: {span_text(self.frequency)}"
        return ["term", *(hertz(f, 4) for f in self.frequency[points])], rows, title


def _stack_terms(terms: Sequence[Uncertain]) -> Uncertain:
    """Stack terms as the columns of one uncertain array."""
    return as_uncertain(np.stack(terms, 1))


def _subtract_estimates(*terms: Numbers) -> tuple[Uncertain, Uncertain, Uncertain]:
    """Subtract from each of three terms its estimate, which leaves only its error."""
    first, second, third = (as_uncertain(term - value_of(term)) for term in terms)
    return first, second, third


def _corrected_thru_waves(*terms: Uncertain) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Return the waves that the correction finds for an ideal thru.

    They are b at the source and at the receiver, and then a at both.
    """
    directivity, source_match, tracking, leakage, load_match, transmission = terms
    loop = 1 - source_match * load_match
    reflected = (directivity + tracking * load_match / loop - directivity.value) / tracking.value
    transmitted = (leakage + transmission / loop - leakage.value) / transmission.value
    return (
        reflected,
        transmitted,
        1 + source_match.value * reflected,
        load_match.value * transmitted,
    )


def effective_terms(calibration: Calibration) -> EffectiveTerms:
    """Predict the directivity, match and tracking that a calibration leaves.

    These are the effective, or residual, error terms. Their covariance follows from that of the
    calibration.

    Parameters
    ----------
    calibration
        A solved calibration, such as `osm` or `solt` returns.

    Returns
    -------
    EffectiveTerms
        The terms, each an uncertain complex array of estimate zero.

    Examples
    --------
    A load that is uncertain by 0.4 ohm leaves a directivity of 0.004:

    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9], 1)
    >>> kit = [rv.Open(), rv.Short(), rv.Load(resistance=rv.quantity(50.0, 0.4))]
    >>> pairs = [(standard, vna.measure(s)) for standard, s in zip(kit, [1, -1, 0])]
    >>> cal = rv.osm(pairs)  # warns: exact_standard  # warns: effect_left_out
    >>> print(abs(rv.effective_terms(cal).directivity().u).round(4))
    [0.004]
    """
    if not isinstance(calibration, Calibration):
        raise RigorError(f"expected a calibration, not {type(calibration).__name__}")
    return EffectiveTerms(calibration.terms, solution_of(calibration))
