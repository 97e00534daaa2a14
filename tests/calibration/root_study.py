"""Seeded random benches for each method that chooses a root. All are simulated.

`python -m tests.calibration.root_study [BENCHES]` prints the table of docs/validation.md.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import rigorvna as rv

C = 299792458.0
GUIDES = {"WR-90": (22.86e-3, 8.2e9, 12.4e9), "WR-28": (7.112e-3, 26.5e9, 40e9)}


def two_port(s11, s21, s22):
    s11, s21, s22 = np.broadcast_arrays(s11, s21, s22)
    return np.moveaxis(np.array([[s11, s21], [s21, s22]], complex), -1, 0)


def ended(s, g):
    return s[:, 0, 0] + s[:, 0, 1] ** 2 * g / (1 - s[:, 1, 1] * g)


class Bench:
    """A sweep, a medium and an analyser, with standards and their poor estimates."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.size = self.pick(None, None, None, *GUIDES)
        width, low, high = GUIDES.get(self.size) or (np.inf, 0.1e9, self.pick(8e9, 26.5e9, 50e9))
        self.sweep = self.pick("full", "full", "part", "narrow", "sparse", "single")
        share = {"part": rng.uniform(0.25, 0.6), "narrow": rng.uniform(0.005, 0.1)}.get(
            self.sweep, 1
        )
        start = low + rng.uniform() * (1 - share) * (high - low)
        self.f = np.linspace(start, start + share * (high - low), self.pick(21, 51, 101))
        if self.sweep in ("sparse", "single"):
            self.f = np.sort(
                rng.uniform(low, high, rng.integers(2, 8) if self.sweep == "sparse" else 1)
            )
        self.beta = np.sqrt((2 * np.pi * self.f / C) ** 2 - (np.pi / width) ** 2)
        self.unit = 10e-3 if self.size is None else width / 2  # the scale of the hardware
        self.instrument = rv.Instrument(noise={"floor": 10 ** rng.uniform(-5, -2.7)})
        self.vna = rv.SimulatedVNA(self.f, instrument=self.instrument, seed=seed)
        # Only a dense sweep of some width can show that an estimate is beyond its doubt.
        self.poor = 0.5 if self.sweep in ("full", "part") and rng.random() < 0.5 else 0.1

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def rough(self, length):
        is_dense = length * np.diff(self.beta).max(initial=0) < np.pi
        return length * (1 + (self.poor if is_dense else 0.1) * self.rng.uniform(-1, 1))

    def wave(self, length, size=1.0):
        return size * np.exp(-1j * self.beta * length)

    def echo(self, size):
        turn = np.exp(2j * np.pi * self.rng.random())
        return self.wave(self.rng.uniform(0, 6) * self.unit, size * self.rng.random()) * turn

    def thru(self):
        """Return the estimate of a reciprocal two-port, and its truth."""
        length = self.unit * 10 ** self.rng.uniform(-0.5, 1.2)
        s21 = self.wave(length, self.pick(0.9, 0.9, 0.3)) * (1 + self.echo(0.005))
        stated, middle = self.rough(length), len(self.f) // 2
        slowing = 2 * np.pi * self.f[middle] / C / self.beta[middle]
        estimate = self.pick(
            {"length": stated, "size": self.size},
            {"length": stated},
            {"delay": stated / C * slowing},
            {"delay": stated / C / slowing},
            {},
        )
        return rv.UnknownThru(**estimate), two_port(self.echo(0.08), s21, self.echo(0.08))

    def reflect(self, sign, **options):
        """Return the estimate of an open or a short, and its truth."""
        length = self.unit * self.pick(0.02, 0.2, 1) * self.rng.random()
        truth = self.wave(2 * length, 0.99 * sign) * (1 + self.echo(0.005))
        kind, stated = rv.Open if sign > 0 else rv.Short, self.rough(length)
        choices = [rv.Reflect(estimate=sign, offset=stated, name=str(sign)), kind(**options)]
        if self.size is None:
            choices.append(kind(offset_delay=stated / C, **options))
        elif sign < 0:
            choices.append(rv.WaveguideShort(size=self.size, length=stated, **options))
        return self.pick(*choices), truth

    def kit(self):
        """Return three known one-ports, which may or may not show the medium, with their truths."""
        if self.size:
            kit = [rv.WaveguideShort(size=self.size, length=n * self.unit) for n in (0, 0.8)]
        else:
            kit = [rv.Open(c0=2e-14), rv.Short()]
        tables = [x.definition(self.f) for x in (*kit, rv.Load())]
        standards = self.pick([*kit, rv.Load()], tables)
        return [(x, s.s.value[:, 0, 0]) for x, s in zip(standards, tables, strict=True)]

    def on_both(self, standard, g):
        return standard, self.vna.measure(two_port(g + 0 * self.f, 0, g))

    def behind(self, s, g):
        return self.vna.measure(ended(s, g)[:, None, None], [1])

    def is_right(self, method, pairs, lowest=0.0):
        calibration = method(pairs, switch_terms=self.vna.switch_terms())
        raw = self.vna.measure(two_port(0.5 + 0 * self.f, 0.5, 0.5))
        found = calibration.correct(raw)
        is_right = (found.s.value[found.frequency >= lowest].real > 0).all()
        if not is_right and any(row.verdict == "failed" for row in calibration.checks):
            raise rv.CalibrationError("a check failed")
        return is_right


def solr(b, method=rv.solr):
    estimate, truth = b.thru()
    return b.is_right(method, [*(b.on_both(*x) for x in b.kit()), (estimate, b.vna.measure(truth))])


def general(b):
    return solr(b, rv.general)


def adapter(b):
    (estimate, truth), kit = b.thru(), b.kit()
    flush = two_port(0 * b.f, 1, 0)
    tiers = [rv.osm([(x, b.behind(s, g)) for x, g in kit]) for s in (flush, truth)]
    return ((rv.adapter(*tiers, estimate=estimate)["S21"].value / truth[:, 1, 0]).real > 0).all()


def trl(b, method=rv.trl, shares=(0, 1)):
    lowest = b.f[-1] / 15 / shares[-1]  # below 10 degrees of line, the result may be noise
    lines = [
        (rv.Line(length=n, size=b.size), b.vna.measure(two_port(0, b.wave(n, 1 - n / 10), 0)))
        for n in min(2.6 / b.beta[-1], 0.2) * np.array(shares)
    ]
    return b.is_right(method, [*lines, b.on_both(*b.reflect(b.pick(1, -1)))], lowest)


def multiline_trl(b):
    return trl(b, rv.multiline_trl, (0, 1, 2.7, 7))


def lrm(b, method=rv.lrm, signs=None):
    match = b.echo(0.1) if method is rv.lrm else 0 * b.f + 0j
    pairs = [b.on_both(*b.reflect(sign)) for sign in signs or [b.pick(1, -1)]]
    pairs.append(b.on_both(rv.SParameters(b.f, match), match))
    return b.is_right(method, [(rv.Thru(), b.vna.measure(rv.Thru())), *pairs])


def lrrm(b):
    return lrm(b, rv.lrrm, (1, -1))


def srm(b):
    (thru, truth), match = b.thru(), b.echo(0.05)
    pairs = [(thru, b.vna.measure(truth))]
    unknown = [b.reflect(sign, known=False) for sign in (1, -1)]
    for standard, g in [*unknown, (rv.DataStandard(rv.SParameters(b.f, match)), match)]:
        pairs += [
            b.on_both(standard, g),
            (standard, rv.Measurement(b.behind(truth, g), through=thru)),
        ]
    return b.is_right(rv.general, pairs)


METHODS = solr, adapter, general, trl, multiline_trl, lrm, lrrm, srm


def outcome(method, seed):
    """Return "right", "wrong", "refused" for its sign, or "unsolved" for another cause."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.RigorWarning)
        try:
            return "right" if method(Bench(seed)) else "wrong"
        except rv.CalibrationError as error:
            return "refused" if " sign" in str(error) else "unsolved"


def main(count):
    sweeps = ["full", "part", "narrow", "sparse", "single"]
    print("Method", "Wrong", "Unsolved", "Refused", *sweeps, sep=" | ")
    for method in METHODS:
        found = [(Bench(seed).sweep, outcome(method, seed)) for seed in range(count)]
        total = Counter(x for _, x in found)
        shares = [np.mean([x == "refused" for s, x in found if s == sweep]) for sweep in sweeps]
        shares = [f"{100 * x:.0f} %" for x in (total["refused"] / count, *shares)]
        print(method.__name__, total["wrong"], total["unsolved"], *shares, sep=" | ", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
