"""Normalisation to an open, a short, both, or a thru.

Only the tracking is corrected. Directivity, source match and load match remain, as inputs of
estimate 0, and usually dominate the uncertainty.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.one_port.port_terms import PortTerms, build_error_model
from rigorvna.calibration.recordings.arguments import Pairs
from rigorvna.calibration.recordings.measured import MeasuredStandards, at_usable
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Findings, Method, Solution, unmeasured_parameter
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.calibration.thru.paths import drop_opaque
from rigorvna.checks.residuals import Residual
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import FIGURES, Instrument
from rigorvna.instrument.influences import Influences
from rigorvna.instrument.measurement import Reading
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.waves import Waves, matrix
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Numbers, Uncertain, as_number, value_of

ASSUMED = 0.1  # each part of an uncorrected term that the instrument leaves out; our assumption
LEAST_REFLECTION = 0.3  # of an open or a short; our assumption
PASSIVE = 0.5  # each part of a parameter that lies anywhere in the unit disk


class ResponseSolution(Solution):
    """A calibration that corrects the tracking alone."""

    def correct_reading(
        self, terms: ErrorModel, reading: Reading, turned: Reading | None
    ) -> Numbers:
        """Return a device's normalised S-parameters, with the uncertainty of the other terms."""
        if len(reading.ports) == 1:
            return super().correct_reading(terms, reading, turned)
        terms, index = self.errors, terms.index(reading.ports)
        measured = [[terms.has_path(i, j) for j in index] for i in index]
        if not (measured[0][1] or measured[1][0]):
            raise CalibrationError(f"{reading.name}: without a thru, correct one port at a time")
        raw, zero = self.ratios(reading), np.zeros(len(terms.frequency), complex)
        s: list[list[Numbers]] = [[zero, zero], [zero, zero]]
        for i, j in np.argwhere(measured).tolist():
            if i == j:
                s[i][i] = terms.waves(raw[:, i : i + 1, i : i + 1], [reading.ports[i]]).s[:, 0, 0]
            else:
                s[i][j] = raw[:, i, j] / terms.tracking[:, index[i], index[j]]
        estimate = matrix(*(value_of(x) for row in s for x in row))
        # Without the reverse path, the device is taken to be reciprocal for this estimate alone.
        estimate = np.where(measured, estimate, estimate.swapaxes(1, 2))
        unknown = {k: reading.id for k in (0, 1) if not measured[k][k]}
        for i, j in ((0, 1), (1, 0)):
            source, receiver = reading.ports[i], reading.ports[j]
            if measured[j][i]:
                s[j][i] = s[j][i] * _mismatch_factor(
                    self.model.influences, self.usable, source, receiver, estimate, i, unknown
                )
            if measured[i][i]:
                load_match = at_usable(
                    _uncorrected_term(self.model.influences, "load_match", receiver), self.usable
                )
                s[i][i] = s[i][i] - load_match * estimate[:, 0, 1] * estimate[:, 1, 0]
        missing = {f"S{i + 1}{j + 1}": (i, j) for i, j in np.argwhere(~np.array(measured)).tolist()}
        for name, (i, j) in missing.items():
            s[i][j] = unmeasured_parameter(self.usable, reading, name)
        if missing:
            warn(
                "parameters_left_out",
                f"this calibration does not cover {', '.join(missing)}: given as 0, with the "
                "uncertainty of any passive value",
            )
        return Waves.from_sparameters(matrix(*s[0], *s[1])).pass_through(self.adapter(reading)).s


RESPONSE = Method(
    name="response",
    solution=ResponseSolution,
    port_by_port=True,
    complete=False,
    for_redundancy="both an open and a short",
)


@implements(RESPONSE)
def response(
    standards: Pairs, *, instrument: Instrument | None = None, enlarge: bool = True
) -> Calibration:
    """Normalise reflection to the mean of an open and a short (or one), transmission to a thru.

    Only the tracking is corrected. The other error terms remain, and usually dominate the
    uncertainty.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording, on two ports at most. The forms are those of `solt`.
    instrument : Instrument, optional
        The figures of the analyser. Its `uncorrected` ones say how large the remaining error terms
        are; for a missing one 0.1 is assumed, with a warning.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms and their checks. Its `correct` gives a device's S-parameters.

    References
    ----------
    The terms are those of the 12-term model in:

    D. Rytting, "Network analyzer error models and calibration methods", ARFTG/NIST Short Course
    Notes, 1996.
    """
    measured = MeasuredStandards(
        standards, _with_uncorrected_figures(instrument), forward_only=True, enlarge=enlarge
    )
    return solve_and_check(measured, RESPONSE, _solve_response, _check_counts)


def _check_counts(measured: MeasuredStandards) -> None:
    """Refuse more ports or thrus than a normalisation can use."""
    if len(measured.two_ports) > 1 or len(measured.ports) > 2:
        raise CalibrationError("response takes at most two ports and one thru")


def _solve_response(measured: MeasuredStandards) -> MethodOutput:
    """Solve for the tracking of each port that has reflections, and of each path of the thru."""
    for c in measured.connections:
        if len(c.ports) == 2:
            drop_opaque(measured, c, c.raw, "recording", both=False)
            drop_opaque(measured, c, c.embedded, "definition")
        elif (abs(value_of(c.embedded)) < LEAST_REFLECTION).any():
            raise CalibrationError(
                f"response needs an open or a short; {c.name} reflects too little"
            )
        else:
            measured.drop_points(value_of(c.raw)[:, 0, 0] == 0, f"{c.name} reads zero")
    influences = measured.model.influences

    ports, residuals = {}, []
    for port in measured.ports:
        if reflects := measured.reflects(port):
            d, m = (
                measured.at_usable(_uncorrected_term(influences, key, port))
                for key in ("directivity", "source_match")
            )
            pairs = [
                (measured.at_usable(c.raw)[:, 0, 0], measured.at_usable(c.embedded)[:, 0, 0])
                for c in reflects
            ]
            each = [raw / (d + known / (1 - m * known)) for raw, known in pairs]
            tracking = sum(each) / len(pairs)
            ports[port] = PortTerms(d * tracking, m, as_number(tracking))
            if len(each) > 1:
                values = np.stack([np.log(x / each[0]) for x in each[1:]], 1)
                advice = "check the standards, and the instrument's [uncorrected] figures"
                residuals.append(Residual(f"port {port}", "equal tracking", values, advice))

    paths = {}
    for thru in measured.two_ports:
        raw, known = measured.at_usable(thru.raw), measured.at_usable(thru.embedded)
        for i, j in ((0, 1), (1, 0)):
            if value_of(raw)[:, j, i].all():  # an analyser may drive one port only
                source, receiver = thru.ports[i], thru.ports[j]
                mismatch = _mismatch_factor(
                    influences, measured.usable, source, receiver, value_of(known), i, {}
                )
                load_match = measured.at_usable(
                    _uncorrected_term(influences, "load_match", receiver)
                )
                paths[receiver, source] = load_match, raw[:, j, i] * mismatch / known[:, j, i]
    return MethodOutput(build_error_model(measured, ports, paths), Findings(), residuals)


def _with_uncorrected_figures(instrument: Instrument | None) -> Instrument | None:
    """Return the instrument with an assumed value for each `uncorrected` figure that it lacks."""
    instrument = Instrument() if instrument is None else instrument
    if not isinstance(instrument, Instrument):
        return instrument
    effects = instrument.figures()
    stated = effects.setdefault("uncorrected", {})
    if missing := [key for key in FIGURES["uncorrected"] if key not in stated]:
        warn(
            "assumed_error_terms",
            f"the instrument has no [uncorrected] figure for {', '.join(missing)}; "
            f"a standard uncertainty of {ASSUMED} is assumed",
        )
        stated |= dict.fromkeys(missing, ASSUMED)
    return Instrument(name=instrument.name, serial=instrument.serial, **effects)


def _uncorrected_term(influences: Influences, key: str, port: int) -> Numbers:
    """Return an error term that is not corrected, as an input of estimate 0."""
    id = f"{influences.figures.id('uncorrected')} {port}"
    term = influences.influence("uncorrected", key, [port], 1, 0j, of=f"port {port}", id=id)
    return (
        term[:, 0, 0]
        if isinstance(term, Uncertain)
        else np.zeros(len(influences.frequency), complex)
    )


def _product_of_unknowns(
    influences: Influences, first: Array | float, second: Array | float, label: str, id: str
) -> Numbers:
    """Return the product of two unknowns of estimate 0, given their standard uncertainties.

    Its derivatives are zero, so it must be an input of its own, or it would count for nothing.
    """
    id = f"{influences.figures.id('uncorrected')} {id} {label}"
    return influences.error("uncorrected", 0j, np.sqrt(2) * first * second, (), label, id)


def _mismatch_factor(
    influences: Influences,
    usable: Array,
    source: int,
    receiver: int,
    s: Array,
    i: int,
    unknown: Mapping[int, str],
) -> Numbers:
    """Return 1 - ES S11 - EL S22 + ES EL det S, which divides a transmission from port i.

    `unknown` gives an id for each of the device's reflections that was not measured.
    """
    terms = ((i, "source_match", source), (1 - i, "load_match", receiver))
    u = [
        influences.figures.u("uncorrected", key, port, influences.frequency)
        for _, key, port in terms
    ]
    label = f"uncorrected / port {source} / source_match times load_match"
    both = _product_of_unknowns(influences, u[0], u[1], label, "")
    total = 1 + at_usable(both, usable) * np.linalg.det(s)
    for (k, key, port), figure in zip(terms, u, strict=True):
        if k in unknown:
            label = f"{NOT_MEASURED} / the device's reflection times {key} of port {port}"
            total = total - at_usable(
                _product_of_unknowns(influences, figure, PASSIVE, label, unknown[k]), usable
            )
        else:
            total = total - at_usable(_uncorrected_term(influences, key, port), usable) * s[:, k, k]
    return cast(Numbers, total)
