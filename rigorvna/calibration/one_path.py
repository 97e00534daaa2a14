"""Calibration of an analyser that drives only one port."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rigorvna.calibration.bench import Bench, Pairs
from rigorvna.calibration.one_port import chi_squared
from rigorvna.calibration.osm import assembled, solved_ports
from rigorvna.calibration.result import Calibration, unmeasured
from rigorvna.calibration.solt import path_terms, without_isolation
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.calibration.thrus import drop_opaque
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Reading
from rigorvna.network.waves import Waves, matrix
from rigorvna.uncertain.array import Number
from rigorvna.uncertain.errors import CalibrationError, warn


def one_path(
    standards: Pairs, *, instrument: Instrument | None = None, isolation: Any = None
) -> Calibration:
    """Calibrate the forward direction: known reflections on the driving port, and a known thru.

    The thru's first port is the one that drives, and only S11 and S21 of a recording are used.
    With `raw_reversed`, the correction is complete. Without it, it is the enhanced response:
    the device's S12 and S22 may be anything passive, and the uncertainty allows for that.
    """
    bench = Bench(standards, instrument, forward_only=True)
    if len(bench.two_ports) != 1 or len(bench.ports) != 2:
        raise CalibrationError("one-path needs two ports, and exactly one thru between them")
    (thru,) = bench.two_ports
    source, receiver = thru.ports
    leakage = bench.isolation(isolation)
    raw = without_isolation(bench, thru, leakage)
    drop_opaque(bench, thru, raw, "recording", both=False)
    drop_opaque(bench, thru, thru.seen, "definition")
    ports = solved_ports(bench, [source])
    path = path_terms(ports[source], bench.kept(raw), bench.kept(thru.seen), 0)
    terms = assembled(bench, ports, {(receiver, source): path}, leakage)
    return OnePath._of(bench, "one-path", terms, chi_squared=chi_squared([ports[source]]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OnePath(Calibration):
    def _forward(self, terms: ErrorTerms, reading: Reading) -> Waves:
        if not terms._known(*terms._index(reading.ports[::-1])):
            raise CalibrationError(f"{reading.name}: port {reading.ports[0]} does not drive")
        waves = terms._waves(self._ratios(reading)[:, :, :1], reading.ports, columns=1)
        return waves.through(self._adapter(reading))

    def _corrected(self, terms: ErrorTerms, reading: Reading, turned: Reading | None) -> Number:
        if len(reading.ports) == 1:
            return super()._corrected(terms, reading, turned)
        a, b = self._forward(terms, reading)
        if turned:
            a_turned, b_turned = self._forward(terms, turned)
            a, b = (
                np.concatenate([a, a_turned[:, ::-1]], 2),
                np.concatenate([b, b_turned[:, ::-1]], 2),
            )
            return Waves(a, b).s
        warn(
            "without the reversed sweep S12 and S22 are not measured: they are given as 0, with "
            "the uncertainty of any passive value"
        )
        s12, s22 = (unmeasured(self._usable, reading, name) for name in ("S12", "S22"))
        a1, a2, b1, b2 = a[:, 0, 0], a[:, 1, 0], b[:, 0, 0], b[:, 1, 0]
        return matrix((b1 - s12 * a2) / a1, s12, (b2 - s22 * a2) / a1, s22)
