"""Inputs and models at the edge of what is usual, where a wrong number would look plausible."""

import gc
import pickle

import numpy as np
import pytest
from scipy import stats
from uncertainties import ufloat

import rigorvna as rv
from rigorvna.uncertain import trials

Q = rv.quantity
F = np.linspace(1e9, 5e9, 5)
BETWEEN = (F[1:] + F[:-1]) / 2


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_covariance_keeps_its_correlations_between_unlike_sizes(unit):
    u = np.array([1e-15, 1e-25])
    covariance = np.array([[1, -0.9], [-0.9, 1]]) * np.outer(u, u)
    x = Q([50e-15, -300e-27] if unit == 1 else 1j, covariance=covariance)
    np.testing.assert_allclose(x.covariance(full=True), covariance, rtol=1e-12)


def test_an_impossible_correlation_is_refused_between_unlike_sizes():
    u = np.array([1e-15, 1e-25])
    with pytest.raises(rv.RigorError, match="semi-definite"):
        Q([1.0, 2.0], covariance=np.array([[1, 5], [5, 1]]) * np.outer(u, u))


def test_rounding_error_beside_a_variance_of_zero_is_accepted():
    assert Q(1j, covariance=[[1e-4, 1e-20], [1e-20, 1e-40]]).u.real == pytest.approx(0.01)
    assert Q([1.0, 2.0], covariance=[[1e-4, 1e-20], [1e-20, 0]]).u == pytest.approx([0.01, 0])


@pytest.mark.parametrize("function", [np.sqrt, np.log, np.angle])
def test_a_sweep_times_an_estimate_of_zero_can_be_stored(function):
    x = function(2 + 1j + Q(0.0, 0.1) * F / 1e10)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(x)).u, x.u, rtol=1e-14)


def test_separate_ufloats_stay_independent_in_files(tmp_path):
    for n in range(30):
        rv.SParameters(F, Q(ufloat(0.5, 0.01)) * np.ones(5)).write(tmp_path / f"{n}.sdatb")
        gc.collect(0)
    mean = sum(rv.read(path).s for path in tmp_path.iterdir()) / 30
    np.testing.assert_allclose(mean.u.real, 0.01 / np.sqrt(30))


def test_an_exported_ufloat_can_be_pickled():
    x = Q(1.0, 0.1)
    copy = pickle.loads(pickle.dumps(x.to_ufloat()))
    assert (copy.std_dev, (Q(copy) - x).u) == (pytest.approx(0.1), 0)


@pytest.mark.parametrize(
    "change", [lambda x: rv.interpolate(x, BETWEEN), lambda x: x.compress()[0]]
)
def test_added_inputs_are_shared_by_equal_data_alone(change, tmp_path):
    a, b = (Q(np.zeros(5, complex), 0.01) for _ in range(2))
    stored = []
    for n, x in enumerate((a, b)):
        rv.SParameters(F, x).write(tmp_path / f"{n}.sdatb")
        stored.append(rv.read(tmp_path / f"{n}.sdatb"))
    for first, second in (stored, [rv.SParameters(F, 0.1 + x) for x in (a + b, a - b)]):
        assert abs(change(first).s.correlation(change(second).s)).max() < 1e-12
    assert abs((change(stored[0]).s - change(rv.read(tmp_path / "0.sdatb")).s).u).max() < 1e-16


@pytest.mark.parametrize(
    "model",
    [
        lambda z: np.sqrt(z.real**2 + z.imag**2),
        lambda z: np.linalg.norm(z[None]),
        lambda z: np.linalg.eigvals(np.eye(2) + z.real * np.array([[0, 1.0], [1, 0]]))[0],
    ],
)
def test_a_model_without_a_derivative_has_no_linear_uncertainty(model):
    with pytest.warns(rv.RigorWarning, match="no derivative"):
        assert np.isnan(model(Q(0j, 0.1)).u)


def test_an_exact_zero_factor_leaves_no_uncertainty():
    assert np.sqrt(Q(1.0, 0.1) * 0).u == 0


@pytest.mark.expects("not_defined")
def test_an_undefined_point_does_not_spoil_sums_without_it():
    size = abs(Q([0j, 1, 1], 0.1))
    assert size[1:].sum().u == pytest.approx(0.1 * np.sqrt(2))
    np.testing.assert_allclose(np.cumsum(size[::-1]).u, [0.1, 0.1 * np.sqrt(2), np.nan])


def test_the_batches_of_a_very_long_sweep_do_not_bias_the_intervals(monkeypatch):
    monkeypatch.setattr(trials, "MOST_COUNTS", 1)
    run = rv.monte_carlo(Q(np.zeros(200), 1.0), 20_000, seed=1)
    assert run.high.mean() == pytest.approx(stats.norm.ppf(0.975), abs=0.01)
    assert not run.refuted.any()


def test_draws_without_a_value_give_no_covariance_between_points():
    with pytest.raises(rv.RigorError, match="no covariance between points"):
        rv.monte_carlo(np.sqrt(Q([0.5, 5.0], 1.0)), 1000, seed=1, full=True)


@pytest.mark.parametrize("x", [[[0, 1, 2], [1, 3, 5], [4, 9, 6]], [[0], [1], [4]]])
def test_trapezoid_with_abscissae_of_two_dimensions(x):
    y = np.arange(9.0).reshape(3, 3)
    np.testing.assert_allclose(np.trapezoid(Q(y, 0.1), x, axis=0).value, np.trapezoid(y, x, axis=0))


@pytest.mark.parametrize("join", [np.stack, np.concatenate])
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("empty", [np.s_[:0], np.s_[:, :0]])
def test_empty_arrays_are_joined_as_numpy_joins_them(join, axis, empty):
    x = Q(np.ones((3, 2)), 0.1)[empty]
    assert join([x, x], axis).u.shape == join([x.value, x.value], axis).shape


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: (Q(1.0, 0.1, id="a", dof=3) + Q(2.0, 0.1, id="a")).u, "same id"),
        (lambda: np.fft.fft(Q(F, 0.1), -1), "at least one point"),
        (lambda: np.diff(Q(F, 0.1), -1), "negative"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rv.RigorError, match=message):
        call()


def test_a_variance_that_cancels_to_rounding_keeps_its_degrees_of_freedom():
    turn = np.exp(1j * np.linspace(0, 3, 50))
    z = rv.quantity(np.ones(50), 0.1, dof=5) * turn
    back = z[::-1] / turn[::-1]  # whose imaginary part has no uncertainty
    assert back.imag.dof.min() >= 5 - 1e-9
    np.testing.assert_allclose(back.dof, 5, rtol=1e-9)
    low, high = back.imag.interval()
    assert (high - low).max() < 1e-8


def test_the_budget_of_an_empty_array_lists_no_source():
    assert str(rv.quantity(np.ones(3), 0.1)[:0].budget()).split()[0] == "source"
