"""SOLR: calibration with thrus of which nothing is known but that they are reciprocal."""

from typing import Any

import numpy as np

from rigorvna.calibration import roots
from rigorvna.calibration.bench import Bench, Connection, Pairs
from rigorvna.calibration.one_port import PortTerms, chi_squared
from rigorvna.calibration.osm import assembled, solved_ports
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solt import without_isolation
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.calibration.thrus import (
    connected_thrus,
    detours,
    drop_opaque,
    warn_without_switch_terms,
)
from rigorvna.instrument.figures import Instrument
from rigorvna.network.waves import matrix
from rigorvna.standards.base import UniformLine
from rigorvna.standards.estimates import UnknownThru
from rigorvna.uncertain.array import Number, value_of
from rigorvna.uncertain.errors import warn
from rigorvna.uncertain.graph import Array


def solr(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: Any = None,
    isolation: Any = None,
) -> Calibration:
    """Calibrate two or more ports with known reflections on each, and unknown thrus.

    In the 8-term model T21 T12 = ER1 ER2, and a reciprocal thru reads M21 / M12 = T21 / T12. So
    T21 = ± sqrt(ER1 ER2 M21 / M12), with the sign that makes the corrected thru continuous and
    near its estimate. Any definition of a thru serves as an estimate only.

    `switch_terms` is a two-port recording with the forward term in S21 and the reverse in S12,
    or the pair of one-port recordings `[forward, reverse]`.
    """
    bench = Bench(standards, instrument, switch_terms)
    thrus = connected_thrus(bench, "solr")
    warn_without_switch_terms(bench, "solr")
    leakage = bench.isolation(isolation)
    raws = [without_isolation(bench, thru, leakage) for thru in thrus]
    for thru, raw in zip(thrus, raws, strict=True):
        drop_opaque(bench, thru, raw, "recording")
    ports = solved_ports(bench, bench.ports)
    tracking = {}
    for thru, raw in zip(thrus, raws, strict=True):
        (i, j), raw = thru.ports, bench.kept(raw)
        product = ports[i].tracking * ports[j].tracking
        root = np.sqrt(product * raw[:, 1, 0] / raw[:, 0, 1])
        tracking[j, i] = root * _signs(bench, thru, ports[i], ports[j], root, raw)
        tracking[i, j] = product / tracking[j, i]
    for i, k, j in detours(bench.ports, set(tracking)):
        tracking[i, j] = tracking[i, k] * tracking[k, j] / ports[k].tracking
    paths = {(i, j): (ports[i].source_match, t) for (i, j), t in tracking.items()}
    terms = assembled(bench, ports, paths, leakage)
    return Calibration._of(bench, "solr", terms, chi_squared=chi_squared(list(ports.values())))


def _signs(
    bench: Bench, thru: Connection, one: PortTerms, two: PortTerms, root: Number, raw: Number
) -> Array:
    frequency, root = bench.kept(bench.frequency), value_of(root)
    (d1, s1, r1), (d2, s2, r2) = ([value_of(x) for x in port[:3]] for port in (one, two))
    terms = (
        matrix(d1, 0 * d1, 0 * d1, d2),
        matrix(s1, s1, s2, s2),
        matrix(r1, r1 * r2 / root, root, r2),
    )
    s21 = ErrorTerms(frequency, (1, 2), *terms)._waves(value_of(raw), (1, 2)).s[:, 1, 0]
    if np.median(abs(s21)) > 1.01:
        warn(f"{thru.name} comes out with gain: are the switch terms and the reflections right?")
    name = f"the transmission of {thru.name}"
    standard = thru.standard
    if isinstance(standard, UnknownThru):
        known = standard.delay is not None
        delay = value_of(standard.delay) if known else roots.found_delay(s21, frequency, thru.name)
        estimate = np.exp(-2j * np.pi * frequency * delay)
    elif isinstance(standard, UniformLine):
        gamma = value_of(standard._constants(frequency)[0])
        estimate = np.exp(-1j * gamma.imag * value_of(standard._length()))
    else:
        estimate = bench.kept(value_of(standard._s(bench.frequency)))[:, 1, 0]
    return roots.signs(s21, estimate, frequency, name)
