"""Calibration with any set of standards, known or not."""

from __future__ import annotations

from rigorvna.calibration.general.solver import Solver
from rigorvna.calibration.recordings.arguments import Pairs, SwitchTerms
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Method
from rigorvna.calibration.solving import implements, solve_and_check
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Recording

GENERAL = Method(
    name="general",
    needs_switch_terms=True,
    one_thru=False,
    for_redundancy="a further standard",
)


@implements(GENERAL)
def general(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: SwitchTerms | None = None,
    isolation: Recording | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate one or more ports by weighted least squares over all that the standards say.

    A standard that is not `known` is solved for, from its definition as an estimate: a one-port is
    the same on every port, and a two-port is reciprocal.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording. The forms are those of `solt`. A `Measurement` may be
        `through` a two-port.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        By default they are solved for, where the standards allow it.
    isolation : recording, optional
        A recording in which nothing connects the ports. By default no leakage is subtracted.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms, their checks, and the solved `standards`.

    References
    ----------
    A least-squares calibration of this kind is described in:

    D. F. Williams, J. C. M. Wang and U. Arz, "An optimal vector-network-analyzer calibration
    algorithm", IEEE Transactions on Microwave Theory and Techniques, vol. 51, no. 12, pp.
    2391-2401, 2003.
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge, general=True)
    return solve_and_check(measured, GENERAL, Solver("general", isolation).solve)
