"""One-port calibration: open, short and match, or any three or more known reflections."""

from __future__ import annotations

from rigorvna.calibration.one_port.port_terms import build_error_model, collect_output, solve_ports
from rigorvna.calibration.recordings.arguments import Pairs
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Method
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import Instrument

OSM = Method(name="osm", port_by_port=True)


@implements(OSM)
def osm(
    standards: Pairs, *, instrument: Instrument | None = None, enlarge: bool = True
) -> Calibration:
    """Calibrate reflection with three or more known one-port standards on each port.

    Three standards, such as an open, a short and a match, give the exact solution of M = e00 + e10
    G / (1 - e11 G), where G reads as M. More are fitted by weighted least squares, and check each
    other.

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
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms and their checks. Its `correct` gives a device's S-parameters.

    References
    ----------
    R. F. Bauer and P. Penfield, "De-embedding and unterminating", IEEE Transactions on Microwave
    Theory and Techniques, vol. 22, no. 3, pp. 282-288, 1974.

    Examples
    --------
    A simulated analyser stands in for the files that `read` would read. Ideal standards and a
    missing instrument state no uncertainty, so the calibration warns of both.

    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
    >>> standards = [(x, vna.measure(x)) for x in (rv.Open(), rv.Short(), rv.Load())]
    >>> calibration = rv.osm(standards)  # warns: exact_standard  # warns: effect_left_out
    >>> abs(calibration.correct(vna.measure(0.2))["S11"]).value.round(6)
    array([0.2, 0.2, 0.2])
    """
    measured = MeasuredStandards(standards, instrument, enlarge=enlarge)
    if measured.two_ports:
        raise CalibrationError(
            f"osm takes one-port standards only, not {measured.two_ports[0].name}"
        )
    return solve_and_check(measured, OSM, _solve_osm)


def _solve_osm(measured: MeasuredStandards) -> MethodOutput:
    """Solve for the three terms of each port."""
    ports = solve_ports(measured, measured.ports)
    return collect_output(ports, build_error_model(measured, ports, {}))
