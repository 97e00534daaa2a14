"""A folder of simulated recordings for `rigorvna init`."""

import tomllib
from pathlib import Path

import numpy as np

import rigorvna as rv
from tests.commands import rigorvna

F = np.linspace(1e9, 4e9, 41)
TRUE = {"open": 1, "short": -1, "load": 0}
PAD = [[0.05, 0.3], [0.3, -0.04]]
LINES = """name = "k"
[standards.thru]
type = "thru"
[standards.line]
type = "line"
length = "{} mm"
[standards.short]
type = "reflect"
"""


def line(length):
    return np.exp(-2j * np.pi * F * length / 299792458)[:, None, None] * [[0, 1], [1, 0]]


class Folder:
    """Simulated recordings in the folder raw, and the job that is proposed for them."""

    def __init__(self):
        Path("raw").mkdir()
        self.vna = rv.SimulatedVNA(F, instrument=rv.Instrument(noise={"floor": 1e-5}), seed=1)
        self.random = np.random.default_rng(1)

    def record(self, name, s, ports=(1, 2)):
        self.vna.measure(s, list(ports)).write(f"raw/{name}")

    def record_reflections(self):
        for word, s in TRUE.items():
            for port in (1, 2):
                self.record(f"{word}_p{port}.s1p", s, [port])

    def record_waves(self, style, s, ports=(1, 2), level=0.1):
        b = self.vna.measure(s, list(ports)).s.value
        a = np.ones_like(b)
        if len(ports) == 2:
            a = np.where(np.eye(2), a, self.vna.switch_terms().s.value * b)
        source = level * np.exp(6j * self.random.random((len(F), 1, len(ports))))
        for letter, wave in (("A", a), ("B", b)):
            rv.SParameters(F, wave * source).write(f"raw/{style.format(letter)}")

    def propose(self, kit="ideal"):
        if kit != "ideal":
            Path("kit.toml").write_text(kit)
        Path("job.toml").unlink(missing_ok=True)
        self.said = rigorvna("init", "raw", "--kit", kit if kit == "ideal" else "kit.toml")
        return tomllib.loads(Path("job.toml").read_text())

    def error(self, name, truth):
        found = rv.run("job.toml", "out", formats="sdatcv").result(name)
        return abs(found.s.value - truth).max()
