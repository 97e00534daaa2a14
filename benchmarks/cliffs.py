"""Work that needs the correlation between frequencies, against like work that does not.

The times are CPU seconds. All data is simulated, and the figures are assumed: they are of the kind
that `rigorvna characterise` finds, with a correlation width for each effect.
"""

import time
import tracemalloc
from functools import cache

import numpy as np

import rigorvna as rv
from benchmarks.measure import agree, row
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.linear.components import components
from tests.numerical import blocks, covariance_error

NOISE = {"floor": 2e-5, "trace_magnitude": 1e-4, "trace_phase_deg": 0.008}
FIGURES = {
    "connector": {"reflection": 2e-4},
    "cable": {"reflection": 2e-4, "transmission_magnitude": 3e-4, "transmission_phase_deg": 0.05},
    "drift": {"directivity": 1e-4, "tracking_magnitude": 2e-4, "tracking_phase_deg": 0.02},
}
WIDTHS = {"connector": 6e9, "cable": 3e9, "drift": 4e9}
KIT = {
    "open": rv.Open(c0=rv.quantity(10e-15, 5e-16), offset_delay=2e-12, u_magnitude=1e-3),
    "short": rv.Short(offset_delay=rv.quantity(2e-13, 5e-14)),
    "load": rv.Load(resistance=rv.quantity(50.0, 0.35)),
}
SHORT, LONG = 401, 4001  # points


class Lab:
    """An analyser whose recordings are a minute apart."""

    def __init__(self, points, *, widths=True, seed=1):
        self.f, self.clock = np.linspace(0.2e9, 17.8e9, points), 0
        figures = {
            effect: own | ({"correlated": WIDTHS[effect]} if widths else {})
            for effect, own in FIGURES.items()
        }
        self.instrument = rv.Instrument(noise=NOISE, **figures)
        self.vna = rv.SimulatedVNA(self.f, instrument=self.instrument, seed=seed)
        turn = np.exp(-2j * np.pi * self.f * 1e-10)[:, None, None]
        self.device = 0.03 * np.eye(2) + 0.3 * turn * (1 - np.eye(2))

    def record(self, device, ports):
        self.clock += 60
        raw = self.vna.measure(device, ports, time=self.clock)
        return rv.Measurement(raw, ports=ports, time=self.clock)

    def one_ports(self, kit, places):
        return [(kit[name], self.record(KIT[name], [port])) for name, port in places]

    def standards(self, kit=KIT, without=()):
        places = [(name, port) for port in (1, 2) for name in KIT if (name, port) not in without]
        return [*self.one_ports(kit, places), (rv.Thru(), self.record(rv.Thru(), [1, 2]))]

    def solt(self, kit=KIT):
        """A function that calibrates, and returns the corrected DUT."""
        standards, dut = self.standards(kit), self.record(self.device, [1, 2])
        return lambda: rv.solt(standards, instrument=self.instrument).correct(dut)

    def with_match(self, method):
        """A function that returns the calibration by `lrm` or `lrrm`."""
        spare = [("open", 1), ("open", 2)] if method is rv.lrm else [("load", 2)]
        standards, switch = self.standards(without=spare), self.vna.switch_terms()
        return lambda: method(standards, instrument=self.instrument, switch_terms=switch)


@cache
def corrected(points, widths):
    return Lab(points, widths=widths).solt()()


# Each workload is made for so many points. It is a function that returns what it has evaluated.


def evaluated(x):
    x.covariance()
    return x


def interpolation(points, widths=True):
    x = corrected(points, widths)
    return lambda: evaluated(rv.interpolate(x, (x.frequency[1:] + x.frequency[:-1]) / 2).s)


def gate(points, widths=True):
    x = corrected(points, widths)
    return lambda: evaluated(rv.gate(x, -1e-9, 1e-9).s)


def measured_kit(points, widths=True):
    earlier = Lab(points // 4 + 2, widths=widths, seed=2)
    standards = earlier.one_ports(KIT, [(name, 1) for name in KIT])
    calibration = rv.osm(standards, instrument=earlier.instrument)
    results = {name: calibration.correct(earlier.record(x, [1])) for name, x in KIT.items()}
    kit = {name: rv.DataStandard(x, name=name) for name, x in results.items()}
    work = Lab(points, widths=widths).solt(kit)
    return lambda: evaluated(work().s)


def batch(points, method=rv.lrrm):
    lab = Lab(points)
    calibrate = lab.with_match(method)
    duts = [lab.record(lab.device, [1, 2]) for _ in range(10)]

    def work():
        calibration = calibrate()
        for dut in duts:
            (x := evaluated(calibration.correct(dut).s)).budget()
        return x

    return work


def after_lrrm(points):
    lab = Lab(points)
    return lab.with_match(rv.lrrm)().correct(lab.record(lab.device, [1, 2]))


def magnitude(points):
    x = after_lrrm(points)["S11"]
    return lambda: evaluated(abs(x))


def band_mean(points):
    x = corrected(points, True)["S11"]
    return lambda: evaluated((20 * np.log10(abs(x))).mean(keepdims=True))


def seconds(work, repeats=3):
    """The least of some runs, which leaves out imports and busy spells of the machine."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work):
    """The most that the work adds to the memory."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def measure(name, workload, reference, target):
    short, long = workload(SHORT), workload(LONG)
    x, few = short(), slice(None, None, 100)
    found = x.covariance()[few]
    listed = components(node_of(x[few]))[0].matrix  # each variable on its own, as a file lists them
    agree(name, covariance_error(found, blocks((listed @ listed.T).toarray(), len(found))), 1e-9)
    mine, other, longer = seconds(short), seconds(reference), seconds(long, 2)
    row(name, mine / other, at_most=target, detail=f"{mine:.3f} s and {other:.3f} s")
    row(
        "... its time, for ten times the points",
        longer / mine,
        at_most=15,
        detail=f"{longer:.2f} s",
    )
    small, large = megabytes(short), megabytes(long)
    row("... its memory, likewise", large / small, at_most=15, detail=f"{large:.0f} MB")


def cliffs():
    for name, workload, target in (
        ("An interpolation", interpolation, 3),
        ("A gate", gate, 3),
        ("SOLT with a kit of earlier results, interpolated,", measured_kit, 2),
    ):
        measure(f"{name} with widths, against without", workload, workload(SHORT, False), target)
    measure(
        "10 DUTs with budgets after LRRM, against LRM, without any files",
        batch,
        batch(SHORT, rv.lrm),
        3,
    )
    for name, workload, result in (
        ("u of a magnitude after LRRM", magnitude, after_lrrm(SHORT)),
        ("u of the band mean in dB of a reflection of 0.03", band_mean, corrected(SHORT, True)),
    ):
        measure(
            f"{name}, against its parameter's covariance", workload, result["S11"].covariance, 10
        )
    corrected.cache_clear()
