"""One-port calibration: open, short and match, or any three or more known reflections."""

from collections.abc import Mapping, Sequence

import numpy as np

from rigorvna.calibration.bench import Bench, Pairs
from rigorvna.calibration.one_port import Port, PortTerms, chi_squared
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.instrument.figures import Instrument
from rigorvna.network.waves import matrix_of
from rigorvna.uncertain.array import Number
from rigorvna.uncertain.errors import CalibrationError

# The load match and the transmission tracking, by receiver port and source port.
Paths = Mapping[tuple[int, int], tuple[Number, Number]]


def osm(standards: Pairs, *, instrument: Instrument | None = None) -> Calibration:
    """Calibrate reflection, on each port that has standards.

    `standards` pairs each standard with its raw recording or `Measurement`. A standard may also
    be S-parameters, a constant, or any function of frequency. Three standards give the exact
    solution of M = e00 + e10 G / (1 - e11 G); more are fitted by weighted least squares.
    """
    bench = Bench(standards, instrument)
    if bench.two_ports:
        raise CalibrationError(f"osm takes one-port standards only, not {bench.two_ports[0].name}")
    ports = solved_ports(bench, bench.ports)
    terms = assembled(bench, ports, {})
    return Calibration._of(bench, "osm", terms, chi_squared=chi_squared(list(ports.values())))


def solved_ports(bench: Bench, ports: Sequence[int]) -> dict[int, PortTerms]:
    prepared = [Port(bench, port) for port in ports]  # all drop their singular points first
    return {port.port: port.solve() for port in prepared}


def assembled(
    bench: Bench, ports: Mapping[int, PortTerms], paths: Paths, isolation: Number = 0.0
) -> ErrorTerms:
    """The terms as matrices, with zeros for those that are not determined."""
    frequency = bench.kept(bench.frequency)
    zero = np.zeros(len(frequency), complex)

    def terms(receiver: int, source: int) -> tuple[Number, Number, Number]:
        if receiver == source and source in ports:
            return ports[source][:3]
        return zero, *paths.get((receiver, source), (zero, zero))

    leakage, match, tracking = (
        matrix_of([[terms(i, j)[k] for j in bench.ports] for i in bench.ports]) for k in range(3)
    )
    if np.ndim(isolation):
        leakage = leakage + bench.kept(isolation)
    return ErrorTerms(frequency, bench.ports, leakage, match, tracking)
