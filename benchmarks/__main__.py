"""`python -m benchmarks [NAME ...]` measures RigorVNA and its peers, and checks that they agree.

All data is simulated.
"""

import compileall
import importlib.util
import os
import platform
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import skrf

import rigorvna as rv
from benchmarks import peers
from benchmarks.checking import general_misfit, monte_carlo_auto
from benchmarks.cliffs import cliffs
from benchmarks.complete import complete
from benchmarks.dcc import dcc
from benchmarks.jobs import batch, capability, certificates, files, process
from benchmarks.measure import agree, medians, peak_megabytes, python, row
from benchmarks.workbook import workbook
from tests import light_model as model
from tests.complete_model import FIGURES as COMPLETE
from tests.numerical import covariance_error
from tests.thresholds import unshortened


def network(frequency, s):
    return rv.SParameters(frequency, s).to_network()


def solt():
    data = model.simulate(1601)
    dut, arguments = model.corrected(data), model.at(data, slice(None))
    measured = {key: network(data.frequency, s) for key, s in data.raw.items()}
    known = {name: x.to_network() for name, x in model.ideals(data).items()}
    points = range(0, 1601, 400)

    def by_skrf():
        return peers.solt(measured, known).apply_cal(measured["dut", None]).s

    def by_numpy():
        return model.plain(*arguments, model.VALUES)

    def by(peer):
        return np.array([peer(data, point) for point in points])

    agree("scikit-rf", abs(by_skrf() - dut.s.value).max(), 1e-12)
    agree("numpy", abs(np.transpose(by_numpy()) - dut.s.value.reshape(-1, 4)).max(), 1e-12)
    agree("GTC", covariance_error(by(model.in_gtc), dut.s.covariance()[points]), 1e-12)
    # Each runs several times in a row, as in real use, where it finds its own code in the cache.
    work = [(lambda: model.corrected(data).s.covariance(), 8), (by_skrf, 1), (by_numpy, 100)]
    work += [(lambda: by(model.in_gtc), 1), (lambda: model.corrected(data, {}).s.covariance(), 8)]
    times = medians(*(lambda f=f, n=n: [f() is None for _ in range(n)] for f, n in work), repeats=9)
    each = (t / n / 1601 * 1e6 for t, (_, n) in zip(times, work, strict=True))
    ours, theirs, floor, gtc, bare = each
    gtc *= 1601 / len(points)
    row("SOLT with covariance, for the standards' uncertainty alone", bare, unit="us a point")
    row("SOLT with covariance, 1,601 points", ours, unit="us a point")
    row("... faster than GTC", gtc / ours, detail=f"{gtc:,.0f} us a point")
    row(
        "... against scikit-rf's values",
        ours / theirs,
        at_most=0.25,
        detail=f"{theirs:.0f} us a point",
    )
    row("... against numpy's values", ours / floor, at_most=40, detail=f"{floor:.2f} us a point")
    if importlib.util.find_spec("metas_unclib"):
        agree("UncLib", covariance_error(by(model.in_unclib), dut.s.covariance()[points]), 1e-9)
        unclib = medians(lambda: by(model.in_unclib), repeats=3)[0] / len(points) * 1e6
        row("... faster than METAS UncLib", unclib / ours, detail=f"{unclib:,.0f} us a point")


def general():
    data = model.simulate(1601)
    raw = model.measurement(data, "dut", None)
    work = [
        lambda m=m: model.calibration(data, method=m).correct(raw).s.covariance()
        for m in (rv.general, rv.solt)
    ]
    mine, named = medians(*work)
    row("The general solver against `solt`", mine / named, at_most=10, detail=f"{mine:.2f} s")


def stacking():
    def work(points):
        s11 = model.corrected(model.simulate(points), COMPLETE)["S11"]
        items = [(1 + abs(x)) / (1 - abs(x)) for x in s11]
        whole = (1 + abs(s11)) / (1 - abs(s11))
        agree("the loop", abs(np.stack(items).u / whole.u - 1).max(), 1e-9)
        return lambda: np.stack(items).u

    small, large = medians(work(401), work(4001), repeats=3)
    name = "`np.stack` of a loop over points, from 401 to 4,001 points"
    row(name, large / small, at_most=12, detail=f"{small:.3f} s and {large:.3f} s")


def multiline():
    f, lengths = np.linspace(0.2e9, 150e9, 750), [200e-6, 450e-6, 900e-6, 1800e-6, 3500e-6]
    instrument = rv.Instrument(noise={"floor": 5e-4})
    vna, gamma = rv.SimulatedVNA(f, instrument=instrument), 2j * np.pi * f * np.sqrt(5 - 0.1j) / 3e8
    *lines, long = (
        vna.measure(np.exp(-gamma * (n - 200e-6))[:, None, None] * (1 - np.eye(2))).to_network()
        for n in [*lengths, 5250e-6]
    )
    short, switch = vna.measure(-np.eye(2)).to_network(), vna.switch_terms().to_network()

    def ours():
        kit = [rv.Line(length=rv.quantity(n, 2e-6), eps_eff=5) for n in lengths]
        pairs = [*zip(kit, lines, strict=True), (rv.Reflect(asymmetry=0.005), short)]
        dut = rv.multiline_trl(pairs, switch_terms=switch, instrument=instrument).correct(long)
        return dut.s.value, dut.s.covariance()

    def theirs():
        return peers.multiline(lines, lengths, short, switch).apply_cal(long).s

    agree("multiline TRL", np.median(abs(ours()[0] - theirs())), 1e-4)
    mine, peer = (t / 750 * 1e6 for t in medians(ours, theirs))
    row(
        "Multiline TRL with covariance, against scikit-rf's values",
        mine / peer,
        at_most=0.25,
        detail=f"{mine:.0f} and {peer:.0f} us a point",
    )


def monte_carlo():
    data = model.simulate(201)
    arguments = model.at(data, slice(None))

    def ours():
        return rv.monte_carlo(model.corrected(data), 10_000, seed=1)

    def bare():
        rng = np.random.default_rng(1)
        return [
            model.plain(*arguments, model.sampled(rng, 40, 201))[2].real.var(0, ddof=1)
            for _ in range(250)
        ]

    agree("Monte Carlo", abs(ours().u[:, 1, 0].real / np.sqrt(np.mean(bare(), 0)) - 1).max(), 0.05)
    mine, floor = medians(ours, bare, repeats=1)
    row(
        "Monte Carlo, 10,000 trials of 201 points, against plain numpy",
        mine / floor,
        at_most=2,
        detail=f"{mine:.1f} s and {floor:.1f} s",
    )
    peak = peak_megabytes(
        model.PRELUDE + "rv.monte_carlo(model.corrected(model.simulate(201)), 10_000)"
    )
    row("... its memory", peak, at_most=1024, unit="MB")


def growth():
    for name, options in (
        ("From 10,001 to 100,001 points", {}),
        ("... with an interpolated standard", {"load_points": 401}),
    ):
        sizes = [model.simulate(points, **options) for points in (10_001, 100_001)]
        work = [lambda data=data: model.corrected(data).s.covariance() for data in sizes]
        small, large = medians(*work, repeats=3)
        row(name, large / small, at_most=12, detail=f"{small:.2f} s and {large:.2f} s")
    peak = peak_megabytes(model.PRELUDE + "model.corrected(model.simulate(100_001)).s.covariance()")
    row("Memory at 100,001 points", peak, at_most=1024, unit="MB")


def gating():
    code = f"rv.gate(model.corrected(model.simulate(1601), {COMPLETE}), -1e-9, 1e-9).s.covariance()"
    peaks = []
    (seconds,) = medians(lambda: peaks.append(peak_megabytes(model.PRELUDE + code)), repeats=1)
    row(
        "Memory for gating a two-port of 1,601 points, with covariance",
        peaks[0],
        at_most=1024,
        unit="MB",
        detail=f"{seconds:.1f} s in all",
    )
    gated = [
        rv.gate(model.corrected(model.simulate(n), COMPLETE), -1e-9, 1e-9).s for n in (1601, 16_001)
    ]
    few = slice(None, None, 200)
    shortened = gated[0].covariance()[few]
    with unshortened():
        agree("the gate", covariance_error(shortened, gated[0][few].covariance()), 1e-9)
    small, large = medians(*(x.covariance for x in gated))
    name = "... the time of its covariance, for ten times the points"
    row(name, large / small, at_most=15, detail=f"{small:.2f} s and {large:.2f} s")


def start():
    commands = {
        "`import rigorvna`": ["-c", "import rigorvna"],
        "... and the first use of its API": ["-c", "import rigorvna; rigorvna.solt"],
        "`rigorvna --help`": ["-m", "rigorvna", "--help"],
    }
    work = [lambda c=c: python(*c) for c in (["-c", "import numpy"], *commands.values())]
    floor, *times = medians(*work, repeats=11)
    for name, seconds in zip(commands, times, strict=True):
        row(
            f"{name}, against `import numpy`",
            seconds / floor,
            at_most=3,
            detail=f"{seconds * 1e3:.0f} and {floor * 1e3:.0f} ms",
        )


def complete_uses():
    """The main workload's kit, with every effect on."""
    files(COMPLETE)
    gating()
    stacking()


ALL = {
    f.__name__: f
    for f in (
        complete,
        cliffs,
        complete_uses,
        solt,
        process,
        multiline,
        batch,
        certificates,
        workbook,
        dcc,
        capability,
        monte_carlo,
        monte_carlo_auto,
        growth,
        general,
        general_misfit,
        start,
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if unknown := set(sys.argv[1:]) - set(ALL):
        sys.exit(f"unknown: {', '.join(unknown)}; known: {', '.join(ALL)}")
    compileall.compile_dir(Path(rv.__file__).parent, quiet=1)  # as an installation does
    versions = f"numpy {np.__version__}, scikit-rf {skrf.__version__}"
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}\n")
    print("| Workload | Figure | Target | Verdict | Detail |\n| --- | --- | --- | --- | --- |")
    for chosen in sys.argv[1:] or ALL:
        print(f"| **{chosen}** | | | | |")
        began = time.perf_counter()
        ALL[chosen]()
        print(f"{chosen} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
