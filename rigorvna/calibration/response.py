"""Normalisation to an open, a short, both, or a thru.

Only the tracking is corrected. Directivity, source match and load match remain, as inputs of
estimate 0, and usually dominate the uncertainty.
"""

from dataclasses import dataclass

import numpy as np

from rigorvna.calibration.bench import Bench, Pairs, at_usable
from rigorvna.calibration.one_port import PortTerms
from rigorvna.calibration.osm import assembled
from rigorvna.calibration.result import Calibration, unmeasured
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.calibration.thrus import drop_opaque
from rigorvna.instrument.chain import Chain
from rigorvna.instrument.figures import FIGURES, Instrument
from rigorvna.instrument.measurement import Reading
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.waves import Waves, matrix
from rigorvna.uncertain.array import Number, value_of
from rigorvna.uncertain.errors import CalibrationError, warn
from rigorvna.uncertain.inputs import influence

ASSUMED = 0.1  # each part of an uncorrected term, where the instrument states nothing
PASSIVE = 0.5  # each part of a parameter that lies anywhere in the unit disk


def response(standards: Pairs, *, instrument: Instrument | None = None) -> Calibration:
    """Normalise reflection to the mean of an open and a short (or one), transmission to a thru.

    The instrument's `uncorrected` figures say how large the remaining error terms are.
    """
    bench = Bench(standards, _with_uncorrected(instrument), forward_only=True)
    if len(bench.two_ports) > 1 or len(bench.ports) > 2:
        raise CalibrationError("response takes at most two ports and one thru")
    for c in bench.connections:
        if len(c.ports) == 2:
            drop_opaque(bench, c, c.raw, "recording", both=False)
            drop_opaque(bench, c, c.seen, "definition")
        elif (abs(value_of(c.seen)) < 0.3).any():
            raise CalibrationError(
                f"response needs an open or a short; {c.name} reflects too little"
            )
        else:
            bench.drop(value_of(c.raw)[:, 0, 0] == 0, f"{c.name} reads zero")
    chain, kept = bench.chain, bench.kept

    ports = {}
    for port in bench.ports:
        if reflects := bench.reflects(port):
            d, m = (kept(_term(chain, key, port)) for key in ("directivity", "source_match"))
            pairs = [(kept(c.raw)[:, 0, 0], kept(c.seen)[:, 0, 0]) for c in reflects]
            tracking = sum(raw / (d + known / (1 - m * known)) for raw, known in pairs) / len(pairs)
            ports[port] = PortTerms(d * tracking, m, tracking)
    paths = {}
    for thru in bench.two_ports:
        raw, known = kept(thru.raw), kept(thru.seen)
        for i, j in ((0, 1), (1, 0)):
            if value_of(raw)[:, j, i].all():  # an analyser may drive one port only
                source, receiver = thru.ports[i], thru.ports[j]
                mismatch = _mismatch(chain, bench.usable, source, receiver, value_of(known), i)
                load_match = kept(_term(chain, "load_match", receiver))
                paths[receiver, source] = load_match, raw[:, j, i] * mismatch / known[:, j, i]
    return Response._of(bench, "response", assembled(bench, ports, paths))


def _with_uncorrected(instrument: Instrument | None) -> Instrument | None:
    instrument = Instrument() if instrument is None else instrument
    if not isinstance(instrument, Instrument):
        return instrument
    effects = instrument.figures()
    stated = effects.setdefault("uncorrected", {})
    if missing := [key for key in FIGURES["uncorrected"] if key not in stated]:
        warn(
            f"the instrument has no [uncorrected] figure for {', '.join(missing)}; "
            f"a standard uncertainty of {ASSUMED} is assumed"
        )
        stated |= dict.fromkeys(missing, ASSUMED)
    return Instrument(name=instrument.name, serial=instrument.serial, **effects)


def _term(chain: Chain, key: str, port: int) -> Number:
    id = f"{chain.instrument._id('uncorrected')} {port}"
    term = chain.influence("uncorrected", key, [port], 1, 0j, of=f"port {port}", id=id)
    return term[:, 0, 0] if np.ndim(term) else np.zeros(len(chain.frequency), complex)


def _product(chain: Chain, first: Number, second: Number, label: str, id: str) -> Number:
    """The product of two unknowns of estimate 0, given their standard uncertainties.

    Its derivatives are zero, so it must be an input of its own, or it would count for nothing.
    """
    return influence(
        0j,
        np.sqrt(2) * first * second,
        chain.frequency.shape,
        shared=chain.instrument._shared("uncorrected"),
        label=label,
        group="uncorrected",
        id=chain.id("uncorrected", f"{chain.instrument._id('uncorrected')} {id} {label}"),
    )


def _mismatch(
    chain: Chain,
    usable: Number,
    source: int,
    receiver: int,
    s: Number,
    i: int,
    unknown: Number = (),
) -> Number:
    """1 - ES S11 - EL S22 + ES EL det S, by which mismatch divides a transmission from port i.

    `unknown` gives an id for each of the device's reflections that was not measured.
    """
    terms = ((i, "source_match", source), (1 - i, "load_match", receiver))
    u = [chain.instrument._u("uncorrected", key, port, chain.frequency) for _, key, port in terms]
    label = f"uncorrected / port {source} / source_match times load_match"
    both = _product(chain, u[0], u[1], label, "")
    total = 1 + at_usable(both, usable) * np.linalg.det(s)
    for (k, key, port), figure in zip(terms, u, strict=True):
        if k in unknown:
            label = f"{NOT_MEASURED} / the device's reflection times {key} of port {port}"
            total = total - at_usable(_product(chain, figure, PASSIVE, label, unknown[k]), usable)
        else:
            total = total - at_usable(_term(chain, key, port), usable) * s[:, k, k]
    return total


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Calibration):
    def _corrected(self, terms: ErrorTerms, reading: Reading, turned: Reading | None) -> Number:
        if len(reading.ports) == 1:
            return super()._corrected(terms, reading, turned)
        terms, index = self.terms, self.terms._index(reading.ports)
        measured = [[terms._known(i, j) for j in index] for i in index]
        if not (measured[0][1] or measured[1][0]):
            raise CalibrationError(f"{reading.name}: without a thru, correct one port at a time")
        raw, zero = self._ratios(reading), np.zeros(len(self.frequency), complex)
        s = [[zero, zero], [zero, zero]]
        for i, j in np.argwhere(measured).tolist():
            if i == j:
                s[i][i] = terms._waves(raw[:, i : i + 1, i : i + 1], [reading.ports[i]]).s[:, 0, 0]
            else:
                s[i][j] = raw[:, i, j] / terms._tracking[:, index[i], index[j]]
        estimate = matrix(*(value_of(x) for row in s for x in row))
        # Without the reverse path, the device is taken to be reciprocal for this estimate alone.
        estimate = np.where(measured, estimate, estimate.swapaxes(1, 2))
        unknown = {k: reading.id for k in (0, 1) if not measured[k][k]}
        for i, j in ((0, 1), (1, 0)):
            source, receiver = reading.ports[i], reading.ports[j]
            if measured[j][i]:
                s[j][i] = s[j][i] * _mismatch(
                    self._chain, self._usable, source, receiver, estimate, i, unknown
                )
            if measured[i][i]:
                load_match = at_usable(_term(self._chain, "load_match", receiver), self._usable)
                s[i][i] = s[i][i] - load_match * estimate[:, 0, 1] * estimate[:, 1, 0]
        missing = {f"S{i + 1}{j + 1}": (i, j) for i, j in np.argwhere(~np.array(measured)).tolist()}
        for name, (i, j) in missing.items():
            s[i][j] = unmeasured(self._usable, reading, name)
        if missing:
            warn(
                f"this calibration does not cover {', '.join(missing)}: given as 0, with the "
                "uncertainty of any passive value"
            )
        return Waves.of(matrix(*s[0], *s[1])).through(self._adapter(reading)).s
