"""SOLT: the 12-term calibration, and its extension to any number of ports."""

from typing import Any

import numpy as np

from rigorvna.calibration.bench import Bench, Connection, Pairs
from rigorvna.calibration.one_port import PortTerms, chi_squared
from rigorvna.calibration.osm import assembled, solved_ports
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.calibration.thrus import connected_thrus, detours, drop_opaque, reviewed
from rigorvna.instrument.figures import Instrument
from rigorvna.network.waves import submatrix
from rigorvna.uncertain.array import Number, value_of
from rigorvna.uncertain.graph import Array

INCONSISTENT = 0.05  # more than the errors of an economy kit explain


def solt(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    isolation: Any = None,
    switch_terms: Any = None,
) -> Calibration:
    """Calibrate two or more ports with known reflections on each, and known thrus between them.

    The reflections are as for `osm`: offset shorts serve as well as an open. A thru is any
    two-port whose four S-parameters are defined. `isolation` is a recording in which nothing
    connects the ports. The model takes the switch terms in, so it does not need them.
    """
    bench = Bench(standards, instrument, switch_terms)
    thrus = connected_thrus(bench, "solt")
    leakage = bench.isolation(isolation)
    raws = [without_isolation(bench, thru, leakage) for thru in thrus]
    for thru, raw in zip(thrus, raws, strict=True):
        drop_opaque(bench, thru, raw, "recording")
        drop_opaque(bench, thru, thru.seen, "definition")
    ports = solved_ports(bench, bench.ports)
    paths = {}
    for thru, raw in zip(thrus, raws, strict=True):
        (first, second), raw, known = thru.ports, bench.kept(raw), bench.kept(thru.seen)
        paths[second, first] = path_terms(ports[first], raw, known, 0)
        paths[first, second] = path_terms(ports[second], raw, known, 1)
    _complete(paths, ports)
    terms = assembled(bench, ports, paths, leakage)
    return Calibration._of(
        bench,
        "solt",
        terms,
        consistency=_consistency(terms, thrus),
        chi_squared=chi_squared(list(ports.values())),
    )


def without_isolation(bench: Bench, thru: Connection, leakage: Number) -> Number:
    if not np.ndim(leakage):
        return thru.raw
    return thru.raw - submatrix(leakage, [bench.ports.index(port) for port in thru.ports])


def path_terms(source: PortTerms, raw: Number, known: Number, i: int) -> tuple[Number, Number]:
    """Load match EL and transmission tracking ET, while the thru's port i is driven.

    The driving port is calibrated, and sees G = S11 + S21 S12 EL / (1 - S22 EL). The other port
    reads M21 = ET S21 / ((1 - ES G) (1 - S22 EL)).
    """
    j = 1 - i
    s11, s21, s12, s22 = known[:, i, i], known[:, j, i], known[:, i, j], known[:, j, j]
    seen = source.corrected(raw[:, i, i])
    excess = seen - s11
    load_match = excess / (s21 * s12 + s22 * excess)
    mismatch = (1 - source.source_match * seen) * (1 - s22 * load_match)
    return load_match, raw[:, j, i] * mismatch / s21


def _complete(paths: dict[tuple[int, int], Any], ports: dict[int, PortTerms]) -> None:
    """The paths that no thru measured, on an analyser whose idle ports have one match each.

    ET_ij = ET_ik ET_kj / (ER_k + ED_k (EL_kj - ES_k)): the denominator takes port k's switch out.
    """
    for i, k, j in detours(tuple(ports), set(paths)):
        (load_match, first), (via_match, second), via = paths[i, k], paths[k, j], ports[k]
        round_trip = via.tracking + via.directivity * (via_match - via.source_match)
        paths[i, j] = load_match, first * second / round_trip


def _consistency(terms: ErrorTerms, thrus: list[Connection]) -> Array:
    """Only 11 of 12 terms are independent: without the switch, ET_21 ET_12 = ER_1 ER_2."""
    leakage, match, t = map(value_of, (terms._leakage, terms._match, terms._tracking))

    def round_trip(i: int, j: int) -> Array:
        return np.asarray(t[:, i, i] + leakage[:, i, i] * (match[:, i, j] - match[:, i, i]))

    pairs = [terms._index(thru.ports) for thru in thrus]
    errors = [
        abs(t[:, i, j] * t[:, j, i] / (round_trip(i, j) * round_trip(j, i)) - 1) for i, j in pairs
    ]
    cause = "is the thru defined rightly, and is each standard on the port that it says?"
    return reviewed(np.max(errors, axis=0), INCONSISTENT, cause)
