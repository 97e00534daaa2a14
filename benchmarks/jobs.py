"""Workloads that run a job file: whole processes, batches, and the files that they write."""

import tempfile
from pathlib import Path

import numpy as np

import rigorvna as rv
from benchmarks.measure import agree, medians, peak_megabytes, python, row
from rigorvna.definitions import instruments
from tests import light_model as model
from tests.complete_model import FIGURES as COMPLETE, Bench
from tests.numerical import covariance_error
from tests.thresholds import unshortened

CERTIFICATE = """
[certificate]
decision_rule = "non-binary"
number = "SIMULATED"
[[specification]]
parameter = "S11"
quantity = "vswr"
max = 1.5
"""


def write_job(folder, points, duts, figures=model.FIGURES):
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
        job += [f"time = {model.TIMES[name, port]}"] * ("drift" in figures)
    job.append('[[dut]]\neach = "duts/*.s2p"')
    job += [f"time = {model.TIMES['dut', None]}"] * ("drift" in figures)
    (folder / "job.toml").write_text("\n".join(job))
    for name, ideal in model.ideals(data).items():
        ideal.write(folder / f"ideals/{name}.s{ideal.ports}p")
    vna = model.analyser(data.frequency)
    for number in range(duts):
        vna.measure(model.device(data.frequency, number)).write(folder / f"duts/{number}.s2p")
    load = rv.quantity(data.load, covariance=model.LOAD_COVARIANCE)
    rv.SParameters(data.frequency, load).write(folder / "load.sdatcv")
    kit = {"name": "simulated", "standards.load": {"type": "data", "file": "load.sdatcv"}}
    for name, own in model.KIT.items():
        stated = {
            k: {"value": x[0], "u": x[1]} if isinstance(x, tuple) else x for k, x in own.items()
        }
        kit[f"standards.{name}"] = {"type": name, **stated}
    (folder / "kit.toml").write_bytes(instruments.encode(kit))
    (folder / "instrument.toml").write_bytes(instruments.encode(figures))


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
    theirs, one, two = whole_processes(1601, 1000, [1, 2], repeats=1)
    name = "1,000 DUTs of 1,601 points on two workers, against scikit-rf"
    row(name, two / theirs, at_most=1, detail=f"{two:.1f} s and {theirs:.1f} s")
    row("... faster than one worker", one / two, at_least=1.7, detail=f"{one:.1f} s")


def check_file(path, points, figures):
    """The first DUT of `write_job`, against some points of the unshortened sweep."""
    few = slice(None, None, points // 8)
    found = rv.read(path).s[few]
    with unshortened():
        expected = model.corrected(model.simulate(points), figures).s[few]
        covariance = expected.covariance()
    agree(f"the values in {path.name}", abs(found.value - expected.value).max(), 1e-12)
    agree(f"the covariance in {path.name}", covariance_error(found.covariance(), covariance), 1e-9)


def files(figures):
    for points, formats, what, file in (
        (100_001, None, "the default formats", "0.sdatcv"),
        (16_001, ["sdatb"], "`.sdatb`", "0.sdatb"),
    ):
        with tempfile.TemporaryDirectory() as name:
            write_job(Path(name), points, 1, figures)
            peak = peak_megabytes(
                f"{model.PRELUDE}rv.run('{name}/job.toml', '{name}/out', formats={formats})"
            )
            check_file(Path(name, "out", file), points, figures)
        row(f"Memory for {what} at {points:,} points", peak, at_most=800, unit="MB")
    for duts in (50, 200):
        default_formats(duts, figures)


def default_formats(duts, figures):
    with tempfile.TemporaryDirectory() as name:
        write_job(folder := Path(name), 1601, duts, figures)
        run = ["-m", "rigorvna", "run", folder / "job.toml", "--out"]
        runs = [
            lambda more=more: python(*run, tempfile.mkdtemp(dir=folder, prefix="out"), *more)
            for more in ([], ["--formats", "sdatcv"])
        ]
        default, alone = medians(*runs, repeats=3 if duts < 100 else 1)
        for out in folder.glob("out*"):
            check_file(out / "0.sdatcv", 1601, figures)
    name = f"{duts} DUTs of 1,601 points in the default formats, against `.sdatcv` alone"
    row(name, default / alone, at_most=3, detail=f"{default:.1f} s and {alone:.1f} s")


def certificates():
    with tempfile.TemporaryDirectory() as name:
        write_job(folder := Path(name), 1601, 200)
        (folder / "with.toml").write_text((folder / "job.toml").read_text() + CERTIFICATE)
        runs = [
            lambda job=folder / job: python(
                "-m", "rigorvna", "run", job, "--out", tempfile.mkdtemp(dir=folder)
            )
            for job in ("job.toml", "with.toml")
        ]
        plain, certified = medians(*runs, repeats=1)
    name = "200 certificates of 1,601 points, against the default formats"
    row(name, certified / plain, at_most=2, detail=f"{certified:.1f} s and {plain:.1f} s")


def capability():
    with tempfile.TemporaryDirectory() as name:
        write_job(folder := Path(name), 401, 100, COMPLETE)

        def command(verb, *more):
            out = tempfile.mkdtemp(dir=folder)
            python("-m", "rigorvna", verb, folder / "job.toml", "--out", out, *more)

        ours, theirs = medians(lambda: command("cmc"), lambda: command("run"), repeats=3)
    name = "`rigorvna cmc` for 2 ports and 401 points, against a job of 100 DUTs"
    row(name, ours / theirs, at_most=1, detail=f"{ours:.1f} s and {theirs:.1f} s")
    bench = Bench(2, 401)
    calibration = bench.calibration()
    found = rv.cmc(calibration, k=2).rows[1]
    turns = np.exp(2j * np.pi * np.arange(36) / 36)
    each = [abs(calibration.predict(found.level * x, port=1)["S11"]).u.max() for x in turns]
    agree("the CMC and `predict`", abs(2 * max(each) / found.U - 1), 0.01)
    ours, theirs = medians(
        lambda: rv.cmc(calibration),
        lambda: [bench.corrected(calibration, k % 5).covariance() is None for k in range(100)],
        repeats=3,
    )
    name = "... `rv.cmc`, against 100 covariances without any file"
    row(name, ours / theirs, at_most=1, detail=f"{ours:.2f} s and {theirs:.2f} s")
