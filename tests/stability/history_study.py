"""Seeded histories of a check standard, from real calibrations of simulated recordings.

`python -m tests.stability.history_study [HISTORIES]` prints the table of docs/validation.md.
"""

import sys
import warnings
from datetime import date, timedelta

import numpy as np

import rigorvna as rv
from tests.complete_model import FIGURES

DATES = [date(2025, 1, 15) + timedelta(days=round(30.4 * k)) for k in range(12)]
YEARS = np.array([(day - DATES[0]).days / 365.25 for day in DATES])
# What connectors and cables do from one frequency to the next. Nothing is stated of the first.
CORRELATIONS = {"independent": {}, "smooth": {"correlated": "2 GHz"}, "alike": {"correlated": True}}


def instrument(errors="independent", factor=1):
    """Every effect, with the figures of connectors and cables multiplied by `factor`."""
    figures = {
        effect: {key: factor * x for key, x in FIGURES[effect].items()} | CORRELATIONS[errors]
        for effect in ("connector", "cable")
    }
    return rv.Instrument(**FIGURES | figures)


class Laboratory:
    """One analyser, one kit whose standards differ from their definitions, and a check standard."""

    def __init__(self, seed=0, *, ports=1, points=21, errors="independent", factor=1):
        self.rng, self.ports = np.random.default_rng(seed), ports
        self.f = np.linspace(0.5e9, 8.5e9, points)
        self.stated = instrument(errors)
        self.vna = rv.SimulatedVNA(self.f, ports, instrument=instrument(errors, factor), seed=seed)
        self.clock = 0
        self.replace_kit("first")
        size = [[0.3]] if ports == 1 else [[0.05, 0.5], [0.5, 0.08]]
        self.device = np.exp(-2j * np.pi * self.f * 80e-12)[:, None, None] * size

    def replace_kit(self, name):
        self.kit = []
        for kind, nominal in (("short", -1), ("open", 1), ("load", 0)):
            values = nominal * np.exp(-2j * np.pi * self.f * 60e-12)
            error = rv.quantity(0j, 0.003, label=f"standards / {name} {kind}")
            standard = rv.DataStandard(rv.SParameters(self.f, values + error), name=kind)
            self.kit.append((standard, values + 0.003 * self.rng.normal(size=2) @ [1, 1j]))

    def record(self, truth, ports):
        self.clock += 120
        raw = self.vna.measure(truth, ports, time=self.clock)
        return rv.Measurement(raw, ports=ports, time=self.clock)

    def calibrate(self):
        self.clock += 3600
        ports = range(1, self.ports + 1)
        pairs = [(x, self.record(truth, [port])) for port in ports for x, truth in self.kit]
        if self.ports == 1:
            return rv.osm(pairs, instrument=self.stated)
        pairs.append((rv.Thru(), self.record([[0, 1], [1, 0]], [1, 2])))
        return rv.solt(pairs, instrument=self.stated)

    def measure(self, change=0, calibration=None):
        calibration = calibration or self.calibrate()
        ports = list(range(1, self.ports + 1))
        return calibration.correct(self.record(self.device + change, ports))


def trial(seed, reproducibility, **options):
    """Return the histories of a stable and a drifting standard, and the second one's true slope.

    It changes by three times the reproducibility over the whole time, in a random direction.
    """
    lab, stable, drifting = Laboratory(seed, **options), [], []
    turn = np.exp(2j * np.pi * lab.rng.uniform()) * lab.device / abs(lab.device)
    slope = 3 * reproducibility * turn / YEARS[-1]
    for years in YEARS:
        calibration = lab.calibrate()
        stable.append(lab.measure(0, calibration))
        drifting.append(lab.measure(slope * years, calibration))
    return rv.history(stable, dates=DATES), rv.history(drifting, dates=DATES), slope


def coverage(slope, truth):
    """The share of the real and imaginary parts whose 95 % interval holds the truth."""
    low, high = slope.s.interval()
    return np.mean([(x(low) <= x(truth)) & (x(truth) <= x(high)) for x in (np.real, np.imag)])


def study(histories, **options):
    """The shares that are called stable, covered and found, and the mean factor of scatter."""
    lab, rows = Laboratory(**options), []
    pilot = rv.history([lab.measure(), lab.measure()], dates=DATES[:2])
    for seed in range(histories):
        stable, drifting, slope = trial(seed, pilot.reproducibility, **options)
        covered = coverage(drifting.slope, slope)
        found = not drifting.stable
        rows.append([stable.stable, covered, found, stable.scatter])
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rv.RigorWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for ports, errors in (1, "independent"), (1, "smooth"), (1, "alike"), (2, "smooth"):
        stable, covered, found, scatter = study(count, ports=ports, errors=errors)
        shares = " | ".join(f"{100 * x:.1f} %" for x in (stable, covered, found))
        print(f"| {ports}-port | {errors} | {shares} | {scatter:.2f} |", flush=True)
