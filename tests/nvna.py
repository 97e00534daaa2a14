"""A simulated nonlinear analyser with a clipping amplifier, for the API's tests and the job's."""

import numpy as np

import rigorvna as rv
from rigorvna.simulation import SimulatedVNA

F = 1e9 * np.arange(1, 6)
COMB_DEG = np.array([10.0, -35, 80, 170, -100])
COMB_COVARIANCE = 0.2**2 * np.outer(F, F) / 1e18 + 0.1**2 * np.eye(5)  # a delay, and noise
COMB_REFLECTION = 0.1 * np.exp(-1j * F * 1e-9)
FACTOR = 0.97


def true_waves():
    """A 10 dBm drive, and the harmonics of a tanh at the output."""
    time = np.arange(256) / 256
    output = np.fft.rfft(0.3 * np.tanh(2 * np.cos(2 * np.pi * time) + 0.4))[1:6] / 128 / np.sqrt(2)
    a = np.stack([[0.1, 1e-4, 2e-4j, 1e-4, 1e-4], 0.05j * output], 1)
    return a, np.stack([0.2 * a[:, 0] + 0.01 * output, output], 1)


def recordings(instrument=None, seed=1):
    """The raw waves of each standard, with one state for each port that drives, and of the rest."""
    vna = SimulatedVNA(F, instrument=instrument, seed=seed)
    drive, kit = 0.03 * np.exp(1j * np.arange(5)), rv.load_kit("keysight-85033e")
    raw = {}
    for name in ("open", "short", "load"):
        reflection = kit[name].definition(F)["S11"].value
        raw |= {(name, port): [vna.waves(drive, reflection * drive, [port])] for port in (1, 2)}
    states = [np.stack([drive, 0.1j * drive], 1), np.stack([0.07 * drive, drive], 1)]
    raw["thru", None] = [vna.waves(a, a[:, ::-1], [1, 2]) for a in states]
    comb = 0.003 * np.exp(1j * np.radians(COMB_DEG))
    others = {
        "meter": vna.waves(drive, 0.04 * drive, [1]),
        "comb": vna.waves(0.1 * comb, comb + COMB_REFLECTION * 0.1 * comb, [2]),
        "dut": vna.waves(*true_waves(), [1, 2]),
    }
    return raw, others, FACTOR * abs(drive) ** 2
