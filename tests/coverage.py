"""Whole simulated experiments, to see how often a 95 % ellipse covers the truth.

`python -m tests.coverage` prints the figures.
"""

import warnings

import numpy as np

import rigorvna as rv
from rigorvna.simulation import SimulatedVNA
from tests import benches


def inside(x, truth, k=None):
    """By the Mahalanobis distance, for each complex number."""
    x = x.reshape(-1)
    k = x.coverage_factor(0.95) if k is None else k
    error = np.ravel(x.value - np.ravel(truth)).view(float).reshape(-1, 2, 1)
    return (error.swapaxes(1, 2) @ np.linalg.solve(x.covariance(), error)).ravel() <= k**2


def all_effects(experiments):
    """SOLT with an uncertain kit, noise, cables, connectors, drift, linearity and cross-talk.

    Each point is an experiment of its own: it has its own draw of the kit and of every effect.
    """
    frequency = np.linspace(2e9, 18e9, experiments)
    rng, figures = np.random.default_rng(7), benches.EVERYTHING.figures()
    instrument = rv.Instrument(**{name: {**x, "correlated": False} for name, x in figures.items()})

    def experiment(figure, measure):
        def standard(name, nominal):
            values = nominal.definition(frequency).s.value
            if figure is benches.nominal:
                values = values + 1e-3 * (
                    rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape)
                )
            return rv.DataStandard(rv.SParameters(frequency, values), u=1e-3, name=name)

        *reflects, thru = map(
            standard, "OSLT", [*benches.reflects(benches.nominal), benches.thru(benches.nominal)]
        )
        return rv.solt, [*benches.on_each(measure, reflects, [1, 2]), measure(thru, [1, 2])], {}

    method = benches.Method(experiment, frequency=frequency)
    _, dut = method.run(benches.nominal, benches.uncertain, instrument=instrument, model=instrument)
    return inside(dut.s, benches.device(frequency, 2)).reshape(experiments, 4).mean(axis=0)


def five_sweeps(experiments):
    """OSM where the device's noise, from five sweeps, is all that counts; with and without dof."""
    frequency = np.linspace(2e9, 18e9, experiments)
    quiet, kit = SimulatedVNA(frequency), [rv.Open(), rv.Short(), rv.Load()]
    noisy = SimulatedVNA(frequency, instrument=rv.Instrument(noise={"floor": 1e-3}))
    calibration = rv.osm([(x, quiet.measure(x.definition(frequency).s.value)) for x in kit])
    dut = calibration.correct(noisy.sweeps(0.3, [1], 5)).s
    return inside(dut, 0.3).mean(), inside(dut, 0.3, k=2.448).mean()


def five_sweeps_of_everything(experiments):
    """SOLT where every recording has five sweeps, and noise is the only effect."""
    frequency = np.linspace(4e9, 13e9, experiments)
    method = benches.Method(benches.solt, frequency=frequency)
    noise = rv.Instrument(noise={"floor": 1e-3})
    _, dut = method.run(benches.nominal, benches.nominal, instrument=noise, sweeps=5)
    return inside(dut.s, benches.device(frequency, 2)).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", rv.RigorWarning)
    print("all effects, S11 S12 S21 S22:", all_effects(20_000))
    print("five sweeps of the device, with its dof and with k = 2.45:", five_sweeps(20_000))
    print("five sweeps of everything:", five_sweeps_of_everything(20_000))
