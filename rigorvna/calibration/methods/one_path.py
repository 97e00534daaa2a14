"""Calibration of an analyser that drives only one port."""

from __future__ import annotations

from functools import partial

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.one_port.port_terms import (
    PortTerms,
    build_error_model,
    collect_output,
    solve_ports,
)
from rigorvna.calibration.recordings.arguments import Pairs
from rigorvna.calibration.recordings.measured import MeasuredStandards, at_usable
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Method, Solution, unmeasured_parameter
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.calibration.thru import repeats
from rigorvna.calibration.thru.paths import (
    connected_thrus,
    drop_opaque,
    path_terms,
    without_isolation,
)
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Reading, Recording
from rigorvna.instrument.model import MeasurementModel
from rigorvna.network.waves import Waves, matrix
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Numbers, as_number, value_of


class OnePathSolution(Solution):
    """A calibration that corrects from forward sweeps alone."""

    def _forward_waves(self, terms: ErrorModel, reading: Reading) -> Waves:
        """Return the waves at both ports of the device while the first one is driven."""
        if not terms.has_path(*terms.index(reading.ports[::-1])):
            raise CalibrationError(f"{reading.name}: port {reading.ports[0]} does not drive")
        waves = terms.waves(self.ratios(reading)[:, :, :1], reading.ports, columns=1)
        i, j = terms.index(reading.ports)
        port = PortTerms(terms.leakage[:, i, i], terms.match[:, i, i], terms.tracking[:, i, i])
        drift = _path_drift(self.model, reading, port, terms.tracking[:, j, i], self.usable)
        if drift:
            match, gain = (x[:, None, None] * np.array([[0], [1]]) for x in drift)
            # The drift's gain is taken out of both waves of the receiving port.
            waves = Waves((waves.a + match * waves.b) / (1 + gain), waves.b / (1 + gain))
        return waves.pass_through(self.adapter(reading))

    def correct_reading(
        self, terms: ErrorModel, reading: Reading, turned: Reading | None
    ) -> Numbers:
        """Return a device's S-parameters: all four if it was `turned` too, else S11 and S21."""
        if len(reading.ports) == 1:
            return super().correct_reading(terms, reading, turned)
        a, b = self._forward_waves(terms, reading)
        if turned:
            a_turned, b_turned = self._forward_waves(terms, turned)
            a, b = (
                np.concatenate([a, a_turned[:, ::-1]], 2),
                np.concatenate([b, b_turned[:, ::-1]], 2),
            )
            return Waves(a, b).s
        warn(
            "parameters_left_out",
            "without the reversed sweep S12 and S22 are not measured: they are given as 0, with "
            "the uncertainty of any passive value",
        )
        s12, s22 = (unmeasured_parameter(self.usable, reading, name) for name in ("S12", "S22"))
        a1, a2, b1, b2 = a[:, 0, 0], a[:, 1, 0], b[:, 0, 0], b[:, 1, 0]
        return matrix((b1 - s12 * a2) / a1, s12, (b2 - s22 * a2) / a1, s22)


ONE_PATH = Method(
    name="one-path",
    solution=OnePathSolution,
    port_by_port=True,
    complete=False,
    takes_reversed=True,
)


@implements(ONE_PATH)
def one_path(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    isolation: Recording | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate the forward direction: known reflections on the driving port, and a known thru.

    Only S11 and S21 of a recording are used. With `raw_reversed`, `Calibration.correct` is
    complete. Without it, it is the enhanced response: the device's S12 and S22 may be anything
    passive, and the uncertainty allows for that.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording. The forms are those of `solt`. The thru's first port
        is the one that drives. The thru may be listed once for each of several connections.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    isolation : recording, optional
        A recording in which nothing connects the ports. By default no leakage is subtracted.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms and their checks. Its `correct` gives a device's S-parameters.

    References
    ----------
    The method uses the forward half of the 12-term model in:

    D. Rytting, "Network analyzer error models and calibration methods", ARFTG/NIST Short Course
    Notes, 1996.
    """
    measured = MeasuredStandards(standards, instrument, forward_only=True, enlarge=enlarge)
    if len({thru.ports for thru in measured.two_ports}) != 1 or len(measured.ports) != 2:
        raise CalibrationError(
            "one-path needs two ports, and a thru between them that is always driven from one"
        )
    measured.number_repeated_thrus()
    return solve_and_check(measured, ONE_PATH, partial(_solve_one_path, isolation=isolation))


def _solve_one_path(measured: MeasuredStandards, isolation: Recording | None) -> MethodOutput:
    """Solve for the terms of the driving port, and of the path to the receiving port."""
    thrus = connected_thrus(measured, "one-path")
    source, receiver = thrus[0].ports
    leakage = measured.isolation(isolation)
    raws = [without_isolation(thru, leakage) for thru in thrus]
    for thru, raw in zip(thrus, raws, strict=True):
        drop_opaque(measured, thru, raw, "recording", both=False)
        drop_opaque(measured, thru, thru.embedded, "definition")
    ports = solve_ports(measured, [source])
    port, matches, trackings = ports[source], [], []
    for thru, raw in zip(thrus, raws, strict=True):
        known = measured.at_usable(thru.embedded)
        match, tracking = path_terms(port, measured.at_usable(raw), known, 0)
        if drift := _path_drift(measured.model, thru.reading, port, tracking, measured.usable):
            match, tracking = match - drift[0], tracking / (1 + drift[1])
        matches.append(match)
        trackings.append(tracking)
    means = repeats.arithmetic_mean(matches), repeats.geometric_mean(trackings)
    errors = build_error_model(measured, ports, {(receiver, source): means}, leakage)
    if len(thrus) == 1:
        return collect_output(ports, errors)
    residuals = [
        repeats.difference_residual(thrus[0], "repeated reflection", matches),
        repeats.difference_residual(
            thrus[0], "repeated transmission", repeats.log_ratios(trackings)
        ),
    ]
    return collect_output(ports, errors, residuals)


def _path_drift(
    model: MeasurementModel, reading: Reading, source: PortTerms, tracking: Numbers, usable: Array
) -> tuple[Numbers, Numbers] | None:
    """Return what the receiving port's `match` drift m adds to EL, and to ET relative to itself.

    They are ER2 m and ED2 m, but that port's terms are not measured. Reciprocal error boxes have
    ER2 = ET² / ER1, and ED / ER is taken as alike on both ports. Only these sizes are known, and
    not the phase between the two, so each gets a walk of its own.
    """
    receiver, time, name = reading.ports[1:], reading.time, reading.name
    first = model.influences.drift(receiver, time, name)
    second = model.influences.drift(receiver, time, name, " through the directivity")
    if first is None or second is None:
        return None
    match, gain = (at_usable(as_number(x.match), usable)[:, 0, 0] for x in (first, second))
    ed1, er1, et = (abs(value_of(x)) for x in (source.directivity, source.tracking, tracking))
    er2 = et**2 / er1
    return match * er2, gain * (er2 * ed1 / er1)
