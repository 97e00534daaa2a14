"""What checking costs: `--monte-carlo auto`, and a check of `general` that does not pass."""

import csv
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import rigorvna as rv
from benchmarks.measure import agree, peak_megabytes, row
from rigorvna.jobs import demo
from tests.complete_model import FIGURES

STATED = {effect: FIGURES[effect] for effect in ("noise", "connector", "cable")}


def job_cost(job, out, trials):
    """The CPU seconds and the peak megabytes of a run in a fresh process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    peak = peak_megabytes(
        f"import rigorvna; rigorvna.run('{job}', '{out}', monte_carlo={trials!r})"
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, peak


def compare_with_plain_trials(out):
    """The replaced intervals of |S11| against 200,000 trials at the same frequencies."""
    with (out / "mismatch.table.csv").open() as file:
        rows = [x for x in csv.DictReader(file) if x["quantity"] == "magnitude"]
    rows = [x for x in rows if x["monte_carlo"] == "replaced"][:3]
    frequency, *ends = np.array([[x["frequency_hz"], x["low"], x["high"]] for x in rows], float).T
    result = rv.read_archive(out / "results.h5")["mismatch"]
    magnitude = abs(result["S11"][np.searchsorted(result.frequency, frequency)])
    plain = rv.monte_carlo(magnitude, 200_000, seed=1)
    errors = (np.array(ends) - [plain.low, plain.high]) / ((plain.high - plain.low) / 2)
    agree("the replaced intervals", abs(errors).max(), 0.03)


def monte_carlo_auto():
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        for points in (1601, 16_001):
            folder = Path(name, str(points))
            job = demo.write_demo(folder, np.linspace(1e9, 9e9, points))
            if points == 1601:
                plain, _ = job_cost(job, folder / "plain", None)
            costs[points] = np.array(job_cost(job, folder / "auto", "auto"))
            compare_with_plain_trials(folder / "auto")
    name = "The tutorial's job of 1,601 points with `--monte-carlo auto`, against without"
    row(
        name, costs[1601][0] / plain, at_most=10, detail=f"{costs[1601][0]:.1f} s and {plain:.1f} s"
    )
    for what, growth in zip(("time", "memory"), costs[16_001] / costs[1601], strict=True):
        row(f"... its {what}, for ten times the points", growth, at_most=15)


def calibration_with(fault, points):
    """A function that calibrates with five reflections on each port, and returns the faults."""
    poorer = {"connector": {"reflection": 2e-3}} if fault == "poor" else {}
    f, kit = np.linspace(1e9, 9e9, points), rv.load_kit("keysight-85033e")
    vna = rv.SimulatedVNA(f, instrument=rv.Instrument(**STATED | poorer), seed=1)
    standards = [kit["open"], kit["short"], kit["load"]]
    standards.append(rv.Short(offset_delay=rv.quantity(50e-12, 5e-14), name="offset short"))
    standards.append(rv.Load(resistance=rv.quantity(100, 0.2), name="mismatch"))
    pairs, switch = [(kit["thru"], vna.measure(kit["thru"]))], vna.switch_terms()
    for port in (1, 2):
        raws = [rv.Measurement(vna.measure(x, [port]), port=port) for x in standards]
        if fault == "exchanged" and port == 1:
            raws[:2] = raws[1::-1]
        pairs += zip(standards, raws, strict=True)

    def calibrate():
        checks = rv.general(pairs, instrument=rv.Instrument(**STATED), switch_terms=switch).checks
        return " ".join(x.message for x in checks if x.verdict != "passed")

    return calibrate


def calibration_seconds(fault, points, expected, repeats=3):
    calibrate, times = calibration_with(fault, points), []
    for _ in range(repeats):
        start, found = time.process_time(), calibrate()
        times.append(time.process_time() - start)
        if expected not in found or bool(found) != bool(expected):
            raise AssertionError(f"general says {found!r}, and not {expected!r}")
    return float(np.median(times))


def general_misfit():
    passing = calibration_seconds("", 201, "", repeats=7)
    for fault, words, expected in (
        ("poor", "poorer connectors than stated", "a misfit of each connection explains it"),
        ("exchanged", "two standards exchanged", "'open' and 'short' exchanged on port 1"),
    ):
        short, long = (calibration_seconds(fault, points, expected) for points in (201, 2001))
        name = f"`general` on 201 points with {words}, against a calibration that passes"
        row(name, short / passing, at_most=5, detail=f"{short:.2f} s and {passing:.2f} s")
        row("... its time, for ten times the points", long / short, at_most=15)
    code = "from benchmarks.checking import calibration_with; calibration_with('exchanged', {})()"
    small, large = (peak_megabytes(code.format(points)) for points in (201, 2001))
    row("... its memory, for ten times the points", large / small, at_most=15)
