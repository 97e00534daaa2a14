"""The adaptive trials, against known distributions and against plain runs of the whole model."""

import numpy as np
import pytest
from scipy import stats

import rigorvna as rv
from rigorvna.uncertain import adaptive
from rigorvna.uncertain.adaptive import Validator
from rigorvna.uncertain.montecarlo.excerpt import curvatures, linear_steps
from rigorvna.uncertain.record.layout import traced_of

POINTS = np.array([0, 30, 63])


def validate(x, points, probability=0.95, seed=0):
    return Validator([x], [0.0], probability, seed).validate(np.asarray(points))[0]


@pytest.mark.parametrize("probability", [0.95, 0.995])
def test_a_magnitude_near_zero_has_the_interval_of_rice(probability):
    sizes = np.array([0.01, 1, 2, 50])
    found = validate(abs(rv.quantity(0.003j * sizes, 0.003)), range(4), probability)
    tails = np.array([1 - probability, 1 + probability]) / 2
    known = stats.rice.ppf(tails, sizes[:, None], scale=0.003)
    assert found.stable.all()
    assert found.refuted[:, 0].tolist() == [True, True, True, False]
    assert (abs(found.ends[..., 0] - known) < 0.03 * np.diff(known) / 2).all()


def test_a_linear_result_is_never_refuted_whatever_the_digits_of_its_u():
    found = validate(rv.quantity(np.ones(96), np.geomspace(1e-3, 1e-2, 96)), range(96))
    assert found.validated.all()
    assert found.trials.min() == 20_000  # two batches
    assert found.trials.max() > 40_000  # for a u of 0.009, whose tolerance is the finest


def test_the_limit_of_trials_leaves_a_close_case_undecided(monkeypatch):

    monkeypatch.setattr(adaptive, "MOST_TRIALS", 20_000)
    x = rv.quantity(np.zeros(2), 0.009) * np.array([1, 0])
    found = validate(x + rv.quantity(np.zeros(2), 0.003, distribution="rectangular"), [0, 1], 0.99)
    assert found.trials.tolist() == [20_000, 20_000]
    assert found.stable[:, 0].tolist() == [False, True]
    assert found.refuted[:, 0].tolist() == [False, True]
    assert not found.validated.any()


def sweep():
    own = rv.quantity(np.full(64, 0.5 + 0j), 0.004)
    return own * (1 + rv.quantity(0j, 0.008, distribution="disk"))


def listed(x, folder):
    rv.SParameters(np.arange(1.0, 65) * 1e8, x).write(folder / "x.sdatb")
    return rv.read(folder / "x.sdatb").s[:, 0, 0]


@pytest.mark.parametrize(
    "model",
    [
        lambda x, _: 8 * (x - x.mean()) + x,
        lambda x, _: (
            x - rv.fit(lambda p: np.full(64, 2.0) * p[0] ** 2, x.real, [0.4]).parameters[0]
        ),
        lambda x, _: np.cumsum(x) / np.arange(1, 65) - 0.5 * x,
        lambda x, folder: listed(x, folder) - 0.9 * x,
    ],
    ids=["mean", "fit", "running mean", "listed"],
)
def test_an_excerpt_has_the_intervals_of_the_whole_model(model, tmp_path):
    y = model(sweep(), tmp_path).real
    found, plain = validate(y, POINTS), rv.monte_carlo(y[POINTS], 20_000, seed=1)
    ends = np.transpose([plain.low, plain.high])
    assert (abs(found.ends[..., 0] - ends) < 0.045 * np.diff(ends) / 2).all()


def test_a_gathering_step_that_is_not_linear_is_run_in_full():
    errors = rv.quantity(np.zeros(64), 1.0)
    assert linear_steps([traced_of(errors + errors.sum()).node])
    y = 1e-3 * errors + (errors**2).sum()
    assert not linear_steps([traced_of(y).node])
    found = validate(y, [5])
    assert found.refuted.all()
    assert found.ends.ravel() == pytest.approx(stats.chi2.ppf([0.025, 0.975], 64), abs=0.5)


def test_the_curvature_is_largest_where_a_magnitude_comes_near_to_zero():
    x = abs(rv.quantity(np.linspace(-1, 1, 201) + 0.02j, 0.01))
    assert abs(curvatures([traced_of(x).node])[0].argmax() - 100) <= 2
