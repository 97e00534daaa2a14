"""SOLR: calibration with thrus of which nothing is known but that they are reciprocal."""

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
from rigorvna.calibration.recordings.arguments import Pairs, SwitchTerms
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Method
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.calibration.thru import repeats, thru_residuals
from rigorvna.calibration.thru.paths import (
    connected_thrus,
    detours,
    drop_opaque,
    warn_without_switch_terms,
    without_isolation,
)
from rigorvna.calibration.thru.root_estimates import transmission_signs
from rigorvna.checks import results
from rigorvna.checks.verdicts import CheckResult
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Recording
from rigorvna.network.waves import matrix
from rigorvna.uncertain import Array, Numbers, value_of

SOLR = Method(
    name="solr",
    port_by_port=True,
    needs_switch_terms=True,
    for_redundancy="a fourth one-port standard, or a thru with a definition",
)


@implements(SOLR)
def solr(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: SwitchTerms | None = None,
    isolation: Recording | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate two or more ports with known reflections on each, and unknown reciprocal thrus.

    In the 8-term model T21 T12 = ER1 ER2, and a reciprocal thru reads M21 / M12 = T21 / T12. So T21
    = ± sqrt(ER1 ER2 M21 / M12), with the sign that the corrected thru's phase and its estimate
    show. If they leave it open, the calibration is refused.

    A thru may be listed several times, once for each new connection: the tracking is then the
    mean, and the differences show how well cables and connectors repeat.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording. The forms are those of `solt`. A thru is an
        `UnknownThru`; any other definition of it serves as an estimate only. In waveguide, give it
        a length and a size, since a delay does not tell its phase.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        Leave them out only if the raw data is free of them already.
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
    A. Ferrero and U. Pisani, "Two-port network analyzer calibration using an unknown 'thru'", IEEE
    Microwave and Guided Wave Letters, vol. 2, no. 12, pp. 505-507, 1992.

    Examples
    --------
    A simulated analyser stands in for the files that `read` would read. Ideal standards and a
    missing instrument state no uncertainty, so the calibration warns of both.

    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
    >>> standards = [
    ...     (standard, rv.Measurement(vna.measure(standard, [port]), port=port))
    ...     for standard in (rv.Open(), rv.Short(), rv.Load())
    ...     for port in (1, 2)
    ... ]
    >>> thru = rv.Measurement(vna.measure(rv.Thru(offset_delay=52e-12)))
    >>> calibration = rv.solr(  # warns: exact_standard  # warns: effect_left_out
    ...     [*standards, (rv.UnknownThru(delay=50e-12), thru)], switch_terms=vna.switch_terms()
    ... )
    >>> pad = calibration.correct(vna.measure([[0.1, 0.5], [0.5, 0.1]]))
    >>> abs(pad["S21"]).value.round(6)
    array([0.5, 0.5, 0.5])
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge)
    measured.number_repeated_thrus()
    return solve_and_check(measured, SOLR, partial(_solve_solr, isolation=isolation))


def _solve_solr(measured: MeasuredStandards, isolation: Recording | None) -> MethodOutput:
    """Solve for the terms of each port, and for the tracking of each path by reciprocity."""
    thrus = connected_thrus(measured, "solr")
    warn_without_switch_terms(measured, "solr")
    leakage = measured.isolation(isolation)
    raws = [without_isolation(thru, leakage) for thru in thrus]
    for thru, raw in zip(thrus, raws, strict=True):
        drop_opaque(measured, thru, raw, "recording")
    ports = solve_ports(measured, measured.ports)
    each: list[dict[tuple[int, int], Numbers]] = []
    for thru, raw in zip(thrus, raws, strict=True):
        (i, j), raw = thru.ports, measured.at_usable(raw)
        product = ports[i].tracking * ports[j].tracking
        root = np.sqrt(product * raw[:, 1, 0] / raw[:, 0, 1])
        if earlier := [own[j, i] for own in each if (j, i) in own]:  # one sign for all connections
            forward = root * np.where((value_of(root) / value_of(earlier[0])).real < 0, -1, 1)
        else:
            forward = root * _tracking_signs(measured, thru, ports[i], ports[j], root, raw)
        each.append({(j, i): forward, (i, j): product / forward})
    tracking = repeats.mean_trackings(each)
    for i, k, j in detours(measured.ports, set(tracking)):
        tracking[i, j] = tracking[i, k] * tracking[k, j] / ports[k].tracking
    paths = {(i, j): (ports[i].source_match, t) for (i, j), t in tracking.items()}
    errors = build_error_model(measured, ports, paths, leakage)
    groups = repeats.group_by_pair(thrus)
    residuals = thru_residuals.loop_residuals(ports, paths, [group[0] for group in groups])
    for group in groups:
        residuals += thru_residuals.definition_residuals(measured, errors, group)
        residuals += repeats.repeat_residuals(errors, group, with_transmission=True)
    solved = collect_output(ports, errors, residuals)
    gains = [row for thru in thrus for row in _check_thru_passivity(errors, thru)]
    return solved._replace(checks=[*solved.checks, *gains])


def _check_thru_passivity(errors: ErrorModel, thru: Connection) -> list[CheckResult]:
    """Check that the corrected thru has no gain.

    A passive thru proves little, so only a failure is listed.
    """
    s = repeats.corrected_thru(errors, thru)
    advice = "check the switch terms, and the reflections of both ports"
    row, _ = results.check_passivity(s, errors.frequency, thru.reading.name, advice, enlarge=False)
    return [row] if row.verdict == "failed" else []


def _tracking_signs(
    measured: MeasuredStandards,
    thru: Connection,
    one: PortTerms,
    two: PortTerms,
    root: Numbers,
    raw: Numbers,
) -> Array:
    """Return +1 or -1 at each point: the sign of the `root` that is the forward tracking."""
    frequency, root = measured.at_usable(measured.frequency), value_of(root)
    (d1, s1, r1), (d2, s2, r2) = ([value_of(x) for x in port[:3]] for port in (one, two))
    terms = (
        matrix(d1, 0 * d1, 0 * d1, d2),
        matrix(s1, s1, s2, s2),
        matrix(r1, r1 * r2 / root, root, r2),
    )
    s = value_of(ErrorModel(frequency, (1, 2), *terms).waves(value_of(raw), (1, 2)).s)
    sweep, cutoff = measured.sweep_of(thru.standard), measured.cutoff(thru.ports)

    def choose(frequency: Array, s: Array) -> Array:
        usable = np.isin(sweep, frequency)
        return transmission_signs(s, thru.standard, sweep, usable, thru.name, cutoff)

    key = thru.standard, frozenset(thru.ports)
    return measured.courses.choose_signs(key, choose, frequency, s)
