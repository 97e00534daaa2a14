"""`python -m benchmarks [NAME ...]` measures RigorVNA and its peers, and checks that they agree.

All data is simulated.
"""

import compileall
import importlib.util
import os
import platform
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import skrf

import rigorvna as rv
from benchmarks import model, peers
from benchmarks.complete import complete
from benchmarks.measure import agree, medians, peak_megabytes, python, row
from rigorvna.definitions import instruments
from tests.numerical import covariance_error
from tests.thresholds import unshortened

PRELUDE = "import rigorvna as rv; from benchmarks import model\n"
CERTIFICATE = """
[certificate]
decision_rule = "non-binary"
number = "SIMULATED"
[[specification]]
parameter = "S11"
quantity = "vswr"
max = 1.5
"""


def network(frequency, s):
    return rv.SParameters(frequency, s).to_network()


def ideals(data):
    kit = model.standards(lambda x, u: x)
    return {name: x.definition(data.frequency) for name, x in kit.items()} | {
        "load": rv.SParameters(data.frequency, data.load)
    }


def solt():
    data = model.simulate(1601)
    dut, arguments = model.corrected(data), model.at(data, slice(None))
    measured = {key: network(data.frequency, s) for key, s in data.raw.items()}
    known = {name: x.to_network() for name, x in ideals(data).items()}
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
    row("... faster than GTC", gtc / ours, at_least=3000, detail=f"{gtc:,.0f} us a point")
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


def write_job(folder, points, duts):
    data, job = model.simulate(points), ['[calibration]\nmethod = "solt"\nkit = "kit.toml"']
    job.append('instrument = "instrument.toml"')
    for sub in ("ideals", "duts"):
        (folder / sub).mkdir()
    for name, port in [*model.REFLECTS, ("thru", None)]:
        file = f"{name}{port}.s1p" if port else "thru.s2p"
        rv.SParameters(data.frequency, data.raw[name, port]).write(folder / file)
        job.append(
            f'[[standard]]\nname = "{name}"\nraw = "{file}"' + f"\nport = {port}" * bool(port)
        )
    (folder / "job.toml").write_text("\n".join([*job, '[[dut]]\neach = "duts/*.s2p"']))
    for name, ideal in ideals(data).items():
        ideal.write(folder / f"ideals/{name}.s{ideal.ports}p")
    vna = model.analyser(data.frequency)
    for number in range(duts):
        vna.measure(model.device(data.frequency, number)).write(folder / f"duts/{number}.s2p")
    load = rv.quantity(data.load, covariance=model.LOAD_COVARIANCE)
    rv.SParameters(data.frequency, load).write(folder / "load.sdatcv")
    kit = {"name": "simulated", "standards.load": {"type": "data", "file": "load.sdatcv"}}
    for name, figures in model.KIT.items():
        stated = {
            k: {"value": x[0], "u": x[1]} if isinstance(x, tuple) else x for k, x in figures.items()
        }
        kit[f"standards.{name}"] = {"type": name, **stated}
    (folder / "kit.toml").write_bytes(instruments.encode(kit))
    (folder / "instrument.toml").write_bytes(instruments.encode(model.FIGURES))


def whole_processes(points, duts, workers, repeats):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_job(folder, points, duts)
        run = ["-m", "rigorvna", "run", folder / "job.toml", "--formats", "sdatcv", "--out"]
        ours = [
            lambda n=n: python(*run, tempfile.mkdtemp(dir=folder, prefix="out"), "--jobs", n)
            for n in workers
        ]
        times = medians(lambda: python("-m", "benchmarks.peers", folder), *ours, repeats=repeats)
        theirs = rv.read(folder / "peer/0.s2p").s.value
        for out in folder.glob("out*"):
            agree("the files", abs(rv.read(out / "0.sdatcv").s.value - theirs).max(), 1e-9)
        return times


def process():
    theirs, ours = whole_processes(16_001, 1, [1], repeats=5)
    row(
        "A whole run of 16,001 points, against scikit-rf",
        ours / theirs,
        at_most=1,
        detail=f"{ours:.2f} s and {theirs:.2f} s",
    )


def batch():
    for points in (1601, 201):
        theirs, one, two = whole_processes(points, 1000, [1, 2], repeats=3 if points == 201 else 1)
        name = f"1,000 DUTs of {points:,} points on two workers, against scikit-rf"
        row(name, two / theirs, at_most=1, detail=f"{two:.1f} s and {theirs:.1f} s")
        row("... faster than one worker", one / two, at_least=1.7, detail=f"{one:.1f} s")


def files():
    for points, formats, what in (
        (100_001, (), "the default formats"),
        (16_001, ("--formats", "sdatb"), "`.sdatb`"),
    ):
        with tempfile.TemporaryDirectory() as name:
            write_job(Path(name), points, 1)
            options = f"formats={list(formats[1:])}" if formats else ""
            peak = peak_megabytes(f"{PRELUDE}rv.run('{name}/job.toml', '{name}/out', {options})")
        row(f"Memory for {what} at {points:,} points", peak, at_most=800, unit="MB")
    for duts in (50, 200):
        default_formats(duts)


def default_formats(duts):
    with tempfile.TemporaryDirectory() as name:
        write_job(folder := Path(name), 1601, duts)
        run = ["-m", "rigorvna", "run", folder / "job.toml", "--out"]
        runs = [
            lambda more=more: python(*run, tempfile.mkdtemp(dir=folder), *more)
            for more in ([], ["--formats", "sdatcv"])
        ]
        default, alone = medians(*runs, repeats=3)
    name = f"{duts} DUTs of 1,601 points in the default formats, against `.sdatcv` alone"
    row(name, default / alone, at_most=3, detail=f"{default:.1f} s and {alone:.1f} s")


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
        s11 = model.corrected(model.simulate(points))["S11"]
        items = [(1 + abs(x)) / (1 - abs(x)) for x in s11]
        whole = (1 + abs(s11)) / (1 - abs(s11))
        agree("the loop", abs(np.stack(items).u / whole.u - 1).max(), 1e-9)
        return lambda: np.stack(items).u

    small, large = medians(work(401), work(4001), repeats=3)
    name = "`np.stack` of a loop over points, from 401 to 4,001 points"
    row(name, large / small, at_most=12, detail=f"{small:.3f} s and {large:.3f} s")


def certificates():
    for points in (1601, 201):
        with tempfile.TemporaryDirectory() as name:
            write_job(folder := Path(name), points, 200)
            (folder / "with.toml").write_text((folder / "job.toml").read_text() + CERTIFICATE)
            runs = [
                lambda job=folder / job: python(
                    "-m", "rigorvna", "run", job, "--out", tempfile.mkdtemp(dir=folder)
                )
                for job in ("job.toml", "with.toml")
            ]
            plain, certified = medians(*runs, repeats=3)
        name = f"200 certificates of {points:,} points, against the default formats"
        row(name, certified / plain, at_most=2, detail=f"{certified:.1f} s and {plain:.1f} s")


def batch_memory():
    peaks = []
    for duts in (200, 2000):
        with tempfile.TemporaryDirectory() as name:
            write_job(Path(name), 201, duts)
            job, out = str(Path(name, "job.toml")), str(Path(name, "out"))
            peaks.append(peak_megabytes(f"{PRELUDE}rv.run({job!r}, {out!r})"))
    detail = f"{peaks[1]:.0f} and {peaks[0]:.0f} MB"
    row("Memory for 2,000 DUTs against 200, default formats", peaks[1] / peaks[0], detail=detail)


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


def one_more():
    data = model.simulate(1601)
    many = model.standards(lambda x, u: x + sum(rv.quantity(0.0, u / 20) for _ in range(400)))
    calibrations, raw = (
        [model.calibration(data), model.calibration(data, many)],
        model.measurement(data, "dut", None),
    )
    work = [lambda c=c: c.correct(raw).s.covariance() for c in calibrations]
    medians(*work, repeats=2)
    agree("the two calibrations", covariance_error(work[0](), work[1]()), 1e-9)
    few, more = medians(*work, repeats=25)
    row(
        "One more DUT, with 4,800 more inputs in the calibration",
        more / few,
        at_most=1.1,
        detail=f"{more * 1e3:.1f} and {few * 1e3:.1f} ms",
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
    mine, floor = medians(ours, bare, repeats=3)
    row(
        "Monte Carlo, 10,000 trials of 201 points, against plain numpy",
        mine / floor,
        at_most=2,
        detail=f"{mine:.1f} s and {floor:.1f} s",
    )
    peak = peak_megabytes(PRELUDE + "rv.monte_carlo(model.corrected(model.simulate(201)), 10_000)")
    row("... its memory", peak, at_most=1024, unit="MB")


def growth():
    for name, options in (
        ("From 10,001 to 100,001 points", {}),
        ("... with an interpolated standard", {"load_points": 401}),
        ("... with 100 sweeps of everything", {"sweeps": 100}),
    ):
        sizes = [model.simulate(points, **options) for points in (10_001, 100_001)]
        work = [lambda data=data: model.corrected(data).s.covariance() for data in sizes]
        small, large = medians(*work, repeats=3)
        row(name, large / small, at_most=12, detail=f"{small:.2f} s and {large:.2f} s")
    peak = peak_megabytes(PRELUDE + "model.corrected(model.simulate(100_001)).s.covariance()")
    row("Memory at 100,001 points", peak, at_most=1024, unit="MB")


def gating():
    code = "rv.gate(model.corrected(model.simulate(1601)), -1e-9, 1e-9).s.covariance()"
    peaks = []
    (seconds,) = medians(lambda: peaks.append(peak_megabytes(PRELUDE + code)), repeats=1)
    row(
        "Gating a two-port of 1,601 points, with covariance",
        peaks[0],
        at_most=1024,
        unit="MB",
        detail=f"{seconds:.1f} s in all",
    )
    gated = [rv.gate(model.corrected(model.simulate(n)), -1e-9, 1e-9).s for n in (1601, 16_001)]
    few = slice(None, None, 200)
    shortened = gated[0].covariance()[few]
    with unshortened():
        agree("the gate", covariance_error(shortened, gated[0][few].covariance()), 1e-9)
    small, large = medians(*(x.covariance for x in gated), repeats=3)
    name = "... its covariance, for ten times the points"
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


ALL = {
    f.__name__: f
    for f in (
        complete,
        solt,
        files,
        process,
        multiline,
        batch,
        certificates,
        batch_memory,
        one_more,
        monte_carlo,
        growth,
        gating,
        stacking,
        general,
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
        ALL[chosen]()
