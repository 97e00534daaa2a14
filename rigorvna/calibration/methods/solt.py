"""SOLT: the 12-term calibration, and its extension to any number of ports."""

from __future__ import annotations

from functools import partial

import numpy as np

from rigorvna.calibration.one_port.port_terms import (
    Paths,
    PortTerms,
    build_error_model,
    collect_output,
    solve_ports,
)
from rigorvna.calibration.recordings.arguments import Pairs, SwitchTerms
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Method
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.calibration.thru import repeats, thru_residuals
from rigorvna.calibration.thru.paths import (
    connected_thrus,
    detours,
    drop_opaque,
    path_terms,
    without_isolation,
)
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Recording
from rigorvna.uncertain import Numbers, value_of

SOLT = Method(name="solt", port_by_port=True)


@implements(SOLT)
def solt(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    isolation: Recording | None = None,
    switch_terms: SwitchTerms | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate two or more ports with known reflections on each, and known thrus between them.

    This is the 12-term model. Each port needs three or more known reflections: offset shorts serve
    as well as an open. A thru is any two-port whose four S-parameters are defined, and the thrus
    must join all ports. A thru may be listed several times, once for each new connection: the error
    terms are then the mean, and the differences show how well cables and connectors repeat.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording. A standard is one from a kit or an object such as
        `Open()`, S-parameters, a number, or a function of the frequency in Hz. A recording is
        S-parameters from `read` (not a file name), an `skrf.Network`, a list of repeated sweeps, or
        a `Measurement`, which also says on which ports it was made. Without that, an n-port
        recording is of ports 1 to n. A `SlidingLoad` takes a list of recordings, one for each
        position.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    isolation : recording, optional
        A recording in which nothing connects the ports. By default no leakage is subtracted.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        The model does not need them; if they are given, they are removed and checked.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms and their checks. Its `correct` gives a device's S-parameters.

    References
    ----------
    W. Kruppa and K. F. Sodomsky, "An explicit solution for the scattering parameters of a linear
    two-port measured with an imperfect test set", IEEE Transactions on Microwave Theory and
    Techniques, vol. 19, no. 1, pp. 122-123, 1971.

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
    >>> thru = (rv.Thru(), rv.Measurement(vna.measure(rv.Thru()), ports=[1, 2]))
    >>> calibration = rv.solt([*standards, thru])  # warns: exact_standard  # warns: effect_left_out
    >>> pad = calibration.correct(vna.measure([[0.1, 0.5], [0.5, 0.1]]))
    >>> abs(pad["S21"]).value.round(6)
    array([0.5, 0.5, 0.5])
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge)
    measured.number_repeated_thrus()
    return solve_and_check(measured, SOLT, partial(_solve_solt, isolation=isolation))


def _solve_solt(measured: MeasuredStandards, isolation: Recording | None) -> MethodOutput:
    """Solve for the terms of each port, and for the load match and tracking of each path."""
    thrus = connected_thrus(measured, "solt")
    leakage = measured.isolation(isolation)
    raws = [without_isolation(thru, leakage) for thru in thrus]
    for thru, raw in zip(thrus, raws, strict=True):
        drop_opaque(measured, thru, raw, "recording")
        drop_opaque(measured, thru, thru.embedded, "definition")
    ports = solve_ports(measured, measured.ports)
    each: list[Paths] = []
    for thru, raw in zip(thrus, raws, strict=True):
        (first, second), raw, known = (
            thru.ports,
            measured.at_usable(raw),
            measured.at_usable(thru.embedded),
        )
        forward = path_terms(ports[first], raw, known, 0)
        reverse = path_terms(ports[second], raw, known, 1)
        each.append({(second, first): forward, (first, second): reverse})
    paths, groups = repeats.mean_paths(each), repeats.group_by_pair(thrus)
    firsts = [group[0] for group in groups]
    twelfth = thru_residuals.twelfth_term_residual(ports, each, thrus)
    residuals = [twelfth, *thru_residuals.loop_residuals(ports, paths, firsts)]
    if measured.model.switch_terms is not None or measured.switch_free:
        residuals.append(thru_residuals.switch_term_residual(ports, paths, firsts))
    _add_unmeasured_paths(paths, ports)
    errors = build_error_model(measured, ports, paths, leakage)
    for group in groups:  # whose transmissions the twelfth term has compared already
        residuals += repeats.repeat_residuals(errors, group, with_transmission=False)
    consistency = abs(np.expm1(value_of(twelfth.values))).max(axis=1)
    solved = collect_output(ports, errors, residuals, consistency)
    mistake = partial(thru_residuals.find_wrong_delay, twelfth, solved.errors.frequency, thrus)
    return solved._replace(mistake=mistake)


def _add_unmeasured_paths(
    paths: dict[tuple[int, int], tuple[Numbers, Numbers]], ports: dict[int, PortTerms]
) -> None:
    """Add the paths that no thru measured, for an analyser whose idle ports have one match each.

    ET_ij = ET_ik ET_kj / (ER_k + ED_k (EL_kj - ES_k)): the denominator takes port k's switch out.
    """
    for i, k, j in detours(tuple(ports), set(paths)):
        (load_match, first), (via_match, second), via = paths[i, k], paths[k, j], ports[k]
        round_trip = via.tracking + via.directivity * (via_match - via.source_match)
        paths[i, j] = load_match, first * second / round_trip
