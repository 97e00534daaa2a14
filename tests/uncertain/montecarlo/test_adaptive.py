"""The adaptive trials, against known distributions and against plain runs of the whole model."""

import numpy as np
import pytest
from scipy import stats

import rigorvna as rv
from rigorvna.network.correlation import swept_error
from rigorvna.uncertain import adaptive
from rigorvna.uncertain.adaptive import Validator
from rigorvna.uncertain.montecarlo import sampling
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


@pytest.mark.expects("monte_carlo")
@pytest.mark.parametrize("k", [None, 2])
def test_a_part_of_three_complex_observations_has_students_interval_of_two_degrees(k):
    x = rv.type_a(np.array([[0.011 + 0.002j], [0.002 - 0.004j], [-0.003 + 0.007j]]))
    (found,) = Validator([x], [0.0], 0.95, 0, k).validate(np.array([0]))
    half = np.diff(found.ends[0], axis=0)[0] / 2
    assert half == pytest.approx(stats.t.ppf(0.975, 2) * x.u.view(float), rel=0.04)
    assert (found.refuted if k else found.validated).all()


@pytest.mark.expects("monte_carlo")
def test_an_interval_that_the_trials_have_not_determined_replaces_none(monkeypatch):
    monkeypatch.setattr(adaptive, "MOST_TRIALS", 20_000)
    x = rv.type_a(np.array([[0.011], [0.002]]))
    (found,) = Validator([x], [0.0], 0.95, 0, 2).validate(np.array([0]))
    assert np.diff(found.ends.ravel()) > 5 * np.diff(found.linear.ravel())
    assert not (found.refuted | found.validated | found.stable).any()


def drifting():
    """The steps of a drift, with a correlation width, of which two recordings share some."""
    f = np.linspace(1e9, 9e9, 64)
    u = np.linspace(0.003, 0.009, 64)
    steps = [swept_error(0j, u, (64,), f, 2e9, label="d", group="d", id=str(n)) for n in range(12)]
    return np.exp(sum(steps[1:8], steps[0])) / np.exp(0.5 * sum(steps[5:], steps[4]))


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
        lambda x, _: x * drifting(),
        lambda x, _: (y := x * drifting()) - 1.5 * np.cumsum(y) / np.arange(1, 65),
        lambda x, _: (y := x * drifting()) - 0.9 * y[np.maximum(np.arange(64) - 2, 0)],
    ],
    ids=["mean", "fit", "running mean", "listed", "drift", "gathered drift", "neighbours"],
)
def test_an_excerpt_has_the_intervals_of_the_whole_model(model, tmp_path):
    y = model(sweep(), tmp_path).real
    found, plain = validate(y, POINTS), rv.monte_carlo(y[POINTS], 20_000, seed=1)
    ends = np.transpose([plain.low, plain.high])
    assert (abs(found.ends[..., 0] - ends) < 0.045 * np.diff(ends) / 2).all()


def test_a_trial_draws_no_more_variables_for_more_points_or_more_steps(monkeypatch):
    counts, draw = [], sampling.draw

    def counted(source, trials, rng, **options):
        counts.append(source.count * (source.points or 1) * trials)
        return draw(source, trials, rng, **options)

    monkeypatch.setattr(sampling, "draw", counted)
    found = validate(drifting(), range(0, 64, 4))
    assert sum(counts) < 5 * found.trials.max()  # two complex sums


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
