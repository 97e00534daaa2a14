"""Roots, fits and the numpy functions that are made of others."""

import warnings

import numpy as np
import pytest
from scipy import optimize

import rigorvna as rv
from tests.numerical import covariance_error

X = np.linspace(0, 2, 12)


def by_differences(function, values, u):
    """The covariance of a function of independent real numbers."""

    def parts(x):
        result = np.ravel(function(x))
        return np.ascontiguousarray(result).view(float) if np.iscomplexobj(result) else result

    steps = 1e-3 * np.eye(values.size).reshape(-1, *values.shape) * u
    jacobian = np.stack([(parts(values + h) - parts(values - h)) / 2e-3 for h in steps], 1)
    return jacobian @ jacobian.T


@pytest.mark.expects("not_linear")
def test_roots_at_each_point_are_those_of_the_closed_form(tmp_path):
    z = rv.quantity(np.exp(1j * X) * (1 + X), 0.05) * rv.quantity(1.0, 0.02)
    root = rv.solve(lambda x: x * x - z, 1)
    assert abs((root - np.sqrt(z)).u).max() < 1e-12
    rv.write_archive(tmp_path / "a.h5", {"difference": root - np.sqrt(z)})
    assert (
        abs(rv.monte_carlo(rv.read_archive(tmp_path / "a.h5")["difference"], 200, seed=1).u).max()
        < 1e-6
    )


def test_a_system_whose_unknowns_have_unlike_units():
    a, b = rv.quantity(3e-15, 1e-16), rv.quantity(2e9, 1e7)
    x = rv.solve(
        lambda x: np.stack([x[0] * x[1] - a * b, x[1] ** 2 / b - b * (x[0] / a)]), [1e-15, 1e9]
    )
    assert x.value == pytest.approx([3e-15, 2e9], rel=1e-9, abs=0)
    assert x.u == pytest.approx([1e-16, 1e7], rel=1e-7, abs=0)


def test_a_band_without_a_root_is_named():
    with pytest.raises(rv.RigorError, match="no root was found at 2 GHz to 3 GHz"):
        rv.solve(
            lambda x: x * x - rv.quantity([1.0, -1, -2, 4], 0.1),
            1.0,
            frequency=[1e9, 2e9, 3e9, 4e9],
        )
    with pytest.raises(rv.RigorError, match=r"4 real equation.* for 2 real unknown"):
        rv.solve(lambda x: np.stack([x[0], x[1], x[0] - 1, x[1] - 2]), [1.0, 1.0])


def test_a_fit_has_the_derivatives_of_its_solution_also_with_a_misfit():
    y = 2 * np.exp(-1.3 * X) + 0.05 * np.sin(9 * X)
    covariance = 0.03**2 * np.eye(12) + 0.02**2 * np.outer(X, X)
    data = rv.quantity(y, 0.03) + rv.quantity(0.0, 0.02) * X
    found = rv.fit(lambda p: p[0] * np.exp(-p[1] * X), data, [1, 1])
    weights = np.linalg.inv(np.linalg.cholesky(covariance))

    def peer(y):
        def gradient(p):
            curve = np.exp(-p[1] * X)
            return (
                (weights @ np.stack([curve, -p[0] * X * curve], 1)).T @ weights @ (p[0] * curve - y)
            )

        return optimize.root(gradient, [2, 1.3], tol=1e-13).x

    assert found.parameters.value == pytest.approx(peer(y), rel=1e-6)
    assert found.chi_squared == pytest.approx(
        np.sum((weights @ found.residuals.value) ** 2), rel=1e-6
    )
    assert found.dof == 10
    jacobian = np.stack([(peer(y + h) - peer(y - h)) / 2e-4 for h in 1e-4 * np.eye(12)], 1)
    assert (
        covariance_error(found.parameters.covariance(full=True), jacobian @ covariance @ jacobian.T)
        < 1e-5
    )


def test_a_complex_fit_at_each_point():
    design = np.array([1, 1j, 2, -1])
    data = rv.quantity((1 + X[:, None]) * design + 0.01 * np.arange(4), 0.1)
    found = rv.fit(lambda p: p[:, None] * design, data, 0j, each_point=True)
    assert abs((found.parameters - data @ design.conj() / 7).u).max() < 1e-9
    assert found.chi_squared.shape == (12,)


def test_a_poor_fit_warns_and_an_idle_parameter_is_refused():
    with pytest.warns(rv.RigorWarning, match="does not fit the data: chi-squared"):
        rv.fit(lambda p: p * X, rv.quantity(X**2, 0.01), 1.0)
    with pytest.raises(rv.RigorError, match="do not determine"):
        rv.fit(lambda p: (p[0] + p[1]) * X, rv.quantity(X, 0.01), [1.0, 1.0])


@pytest.mark.expects("model_misfit")
@pytest.mark.parametrize("each_point", [False, True])
def test_scatter_beyond_the_stated_one_is_counted_and_a_shared_error_stays(each_point):
    x, shape = np.linspace(-1, 1, 400), (3, 400) if each_point else (400,)
    noise = 0.1 * np.random.default_rng(3).normal(size=shape)
    data = rv.quantity(1 + 2 * x + noise, 0.01) + rv.quantity(0.0, 0.05)
    found = rv.fit(lambda p: p[..., :1] + p[..., 1:] * x, data, [0.0, 1], each_point=each_point)
    expected = np.hypot(0.05, 0.1 / 20), 0.1 / np.linalg.norm(x)
    np.testing.assert_allclose(found.parameters.u.reshape(-1, 2)[0], expected, rtol=0.1)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_an_uncertainty_in_proportion_to_the_noisy_value_leaves_no_bias(shuffled, unit):
    rng, x = np.random.default_rng(5), np.linspace(1, 3, 4000)
    x = rng.permutation(x) if shuffled else x
    values = x * (1 + 0.05 * (rng.normal(size=4000) + (unit - 1) * rng.normal(size=4000)))
    found = rv.fit(lambda p: p * x, rv.quantity(values, 0.05 * abs(values)), 1.0).parameters
    assert found.value == pytest.approx(np.mean(values.real / x), abs=0.1 * found.u)


def test_a_resonators_q_agrees_with_monte_carlo():
    f, rng = np.linspace(9.99e9, 10.01e9, 101), np.random.default_rng(1)

    def model(p):
        return (p[2] + 1j * p[3]) / (1 + 2j * p[1] * (f / p[0] - 1))

    s = rv.quantity(
        model([10e9, 5000, 0.3, 0.1]) + 0.004 * rng.standard_normal((101, 2)) @ [1, 1j], 0.004
    )
    q = rv.fit(
        model, s * rv.quantity(1 + 0j, 0.01) + rv.quantity(0j, 0.002), [10.0005e9, 3000, 0.3, 0]
    ).parameters[1]
    assert abs(q.value - 5000) < 3 * q.u
    assert rv.monte_carlo(q, 3000, seed=1).u == pytest.approx(q.u, rel=0.05)


@pytest.mark.parametrize("kind", [rv.Open, rv.Short])
def test_fitted_coefficients_make_a_kit_entry_with_their_covariance(kind, tmp_path):
    f = np.linspace(0.2e9, 18e9, 60)
    true = (
        {"c0": 50e-15, "c1": -3e-25, "c2": 2e-35, "c3": -1e-46}
        if kind is rv.Open
        else {"l0": 2e-12, "l1": -1e-22, "l2": 2e-33, "l3": -1e-44}
    )
    offset = {"offset_delay": 3e-11, "offset_loss": 2e9, "name": "my standard"}
    measured = rv.quantity(kind(**true, **offset).definition(f).s.value, 0.001) * np.exp(
        1j * rv.quantity(0.0, 0.003) * f[:, None, None] / 1e10
    )
    found = rv.fit_standard(rv.SParameters(f, measured), kind(**offset))
    assert found.coefficients.value == pytest.approx(list(true.values()), rel=1e-6, abs=0)
    assert rv.monte_carlo(found.coefficients, 3000, seed=1).u == pytest.approx(
        found.coefficients.u, rel=0.05, abs=0
    )
    found.write(tmp_path / "kit.toml")
    again, fitted = (
        x.definition(f[::9]).s
        for x in (rv.load_kit(tmp_path / "kit.toml")["my standard"], found.standard)
    )
    assert covariance_error(again.covariance(full=True), fitted.covariance(full=True)) < 1e-6
    with pytest.raises(rv.FileError, match="has a standard 'my standard' already"):
        found.write(tmp_path / "kit.toml")


@pytest.mark.expects("not_linear")
@pytest.mark.parametrize(
    "function",
    [
        lambda a: np.polyfit(X[:5], a[:, 0], 2),
        lambda a: np.polyfit(a[:, 1] + np.arange(5), a[:, :2], 1, w=X[1:6]),
        lambda a: np.einsum("ij,kj->ik", a, a * 1j),
        lambda a: np.einsum("ii", a[:3]),
        lambda a: np.einsum("...j,j,i...->...i", a, X[:3], a.T),
        lambda a: np.einsum("ij,ij,ji", a[:3], a[2:], a[1:4]),
        lambda a: np.linalg.pinv(a + 0.1j * a**2),
        lambda a: np.linalg.pinv(a.T),
        lambda a: np.std(a * (1 + 1j), 0, ddof=1),
        lambda a: a.var(),
        lambda a: np.max(a, 1),
        lambda a: a.min(keepdims=True),
        *(lambda a, m=m: np.convolve(a[:, 0], a[0, :2], m) for m in ("full", "same", "valid")),
        lambda a: np.convolve(X[:8], a[:4, 0], "same"),
        lambda a: np.convolve(a[:, 0], [1j, 2, 3]),
        lambda a: np.block([[a[:2], np.eye(2)], [a[2:], a[2:, :2]]]),
        lambda a: np.block([a[0], 1.0, a[1, 1]]),
        lambda a: np.append(a, a[0]),
        lambda a: np.append(a, a[:1], axis=0),
        lambda a: np.sinc(a - 0.3),
        lambda a: np.interp(a[:, 0] + 1, np.arange(5) + a[:, 1] / 2, a[:, 2] * 1j),
        lambda a: np.interp(a[0, 0], X, X**2),
        lambda a: (a - a.mean(0)) * a.sum() + a[:, :1].mean() ** 2,
    ],
)
def test_a_numpy_function_agrees_with_finite_differences(function):
    values = np.random.default_rng(1).random((5, 3))
    values[0, 1] = 0.3
    found = function(rv.quantity(values, 1e-3))
    assert found.shape == np.shape(function(values))
    assert found.value == pytest.approx(function(values), rel=1e-10)
    expected = by_differences(function, values, 1e-3)
    assert found.covariance(full=True) == pytest.approx(expected, abs=1e-6 * abs(expected).max())
    assert abs(np.ravel(found.u)) ** 2 == pytest.approx(
        np.diag(expected).reshape(found.size, -1).sum(1), abs=1e-6 * abs(expected).max()
    )


def test_a_doubtful_maximum_warns():
    with pytest.warns(rv.RigorWarning, match="true extreme may lie further out"):
        np.max(rv.quantity([1.0, 1.01, 0.5], 0.02))


def test_the_permittivity_of_a_real_sample(shared):
    data = rv.read(shared / "data/metas-table/rexolite_PAL.txt").select(1e9, 8e9)

    def equation(permittivity):
        index = np.sqrt(permittivity)
        step = (1 - index) / (1 + index)
        passage = np.exp(-2j * np.pi * data.frequency * index * 149.89e-3 / 299792458)
        return passage * (1 - step**2) / (1 - (step * passage) ** 2) - data["S21"]

    found = rv.solve(equation, 2.5 + 0j, frequency=data.frequency)
    assert np.median(found.value.real) == pytest.approx(2.475, abs=0.001)
    assert np.ptp(found.value.real) < 0.02


def resonance_on(points):
    f = np.linspace(9.99, 10.01, points)
    return lambda p: (p[2] + 1j * p[3]) / (1 + 2j * p[1] * (f / p[0] - 1))


@pytest.mark.parametrize("noise", [3e-3, 1e-5])
@pytest.mark.parametrize("offset", [0, 0.01])
def test_a_common_gain_does_not_pull_a_fit_low(noise, offset):
    model, truth = resonance_on(801), np.array([10, 5000, 0.3, 0.1])
    scatter = noise * np.random.default_rng(1).standard_normal((801, 2)) @ [1, 1j]
    data = rv.quantity(model(truth) + scatter, noise) * rv.quantity(1 + 0j, 0.01)
    found = rv.fit(model, data + rv.quantity(0j, offset), [10.0001, 4500, 0.3, 0])
    assert abs(found.parameters.value[2] - 0.3) < 0.3 * found.parameters.u[2]
    assert found.parameters.u[2] == pytest.approx(0.01 * abs(0.3 + 0.1j), rel=0.05)
    assert found.chi_squared == pytest.approx(found.dof, rel=0.12)


def test_a_fit_to_repeated_sweeps_has_the_uncertainty_of_their_noise():
    model, truth = resonance_on(201), np.array([10, 5000, 0.3, 0.1])
    rng, start = np.random.default_rng(2), [10.0001, 4500, 0.3, 0]
    right = rv.fit(model, rv.quantity(model(truth), 0.003 / np.sqrt(10)), start).parameters.u
    fits = [
        rv.fit(model, rv.type_a(model(truth) + 0.003 * noise @ [1, 1j]), start).parameters
        for noise in rng.standard_normal((12, 10, 201, 2))
    ]
    np.testing.assert_allclose(np.sqrt(np.mean([x.u**2 for x in fits], 0)), right, rtol=0.2)
    assert np.sqrt(np.mean([((x.value - truth) / right) ** 2 for x in fits])) < 1.3


@pytest.mark.parametrize("points", [4096, 4097])
def test_roots_and_fits_of_a_long_sweep(points):
    x = np.linspace(1, 2, points)
    area = rv.quantity(x, 0.01) * 2
    np.testing.assert_allclose(rv.solve(lambda a: a * a - area, 1.0).u, 0.01 / np.sqrt(2 * x))
    slope = rv.fit(lambda p: p[0] * x, area, [1.0]).parameters
    np.testing.assert_allclose(slope.u, 0.02 / np.linalg.norm(x))


@pytest.mark.parametrize("count", [40, 200])
def test_nor_does_a_gain_in_a_covariance_matrix_or_at_each_point(count):
    y = 1 + 0.02 * np.random.default_rng(1).normal(size=(2, count))
    stated = rv.quantity(y[0], covariance=0.02**2 * np.eye(count) + 0.1**2 * np.outer(y[0], y[0]))
    whole = rv.fit(lambda p: p * np.ones(count), stated, [1.0])
    data = rv.quantity(y, 0.02) * rv.quantity(1.0, 0.1)
    each = rv.fit(lambda p: p * np.ones(count), data, np.ones((2, 1)), each_point=True)
    for found in (whole, each):
        np.testing.assert_allclose(found.parameters.value, 1, atol=0.01)
        np.testing.assert_allclose(found.parameters.u, 0.1, rtol=0.02)


def test_a_scatter_that_was_worked_out_by_hand_does_not_choose_the_weights():
    errors = []
    for y in np.random.default_rng(3).normal(size=(60, 3, 60)):
        data = rv.quantity(y.mean(0), y.std(0, ddof=1) / np.sqrt(3), dof=2)
        with warnings.catch_warnings(action="ignore"):
            found = rv.fit(lambda p: p * np.ones(60), data, [0.1]).parameters
        errors.append(found.value / found.u)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("turn", "beside", "shuffled"), [(0, 0, False), (2, 0, False), (0, 0, True), (0, 0.05, False)]
)
@pytest.mark.parametrize("error", [0, 0.03j])
def test_a_common_gain_does_not_bias_a_model_without_a_free_amplitude(
    turn, beside, shuffled, error
):
    """The right fit has the gain act on the noiseless data. `turn` is in radians for each point."""
    resonance, rng = resonance_on(1601), np.random.default_rng(1)
    order = rng.permutation(1601) if shuffled else np.arange(1601)

    def model(p):
        return resonance([p[0], p[1], 0.3, 0.1])[order] * np.exp(1j * turn * order)

    clean, factor = model([10, 5000]), rv.quantity(0j, 0.03)
    noise = 0.02 * rng.standard_normal((1601, 2)) @ [1, 1j]
    noisy = rv.quantity(clean + error * (clean + beside) + noise, 0.02)
    right = rv.fit(model, noisy + factor * (clean + beside), [10, 4500]).parameters
    found = rv.fit(model, noisy + factor * (noisy + beside), [10, 4500]).parameters
    assert (abs(found.value - right.value) < 0.2 * right.u).all()
    np.testing.assert_allclose(found.u, right.u, rtol=0.03)


@pytest.mark.parametrize("values", [[1, 1.5], [1, 1.25, 1.5]])
def test_the_mean_of_few_values_with_a_common_gain(values):
    data = rv.quantity(values, 0.15) * rv.quantity(1.0, 0.2)
    found = rv.fit(lambda p: p[0], data, [1.0]).parameters
    assert found.value[0] == pytest.approx(1.25)
    assert found.u[0] == pytest.approx(np.hypot(0.15 / np.sqrt(len(values)), 0.2 * 1.25))


def test_a_common_gain_costs_a_noisy_fit_no_precision():
    resonance = resonance_on(401)

    def model(p):
        return resonance([p[0], p[1], p[2], 0])

    clean, factor = model([10, 5000, 1]), rv.quantity(0j, 0.03)
    noisy = rv.quantity(
        clean + 0.05 * np.random.default_rng(1).normal(size=(401, 2)) @ [1, 1j], 0.05
    )
    right, found = (rv.fit(model, noisy + factor * x, [10, 4500, 1]) for x in (clean, noisy))
    np.testing.assert_allclose(found.parameters.u, right.parameters.u, rtol=0.03)


@pytest.mark.parametrize("count", [1, 2])
def test_nor_does_a_gain_on_each_of_some_stacked_traces(count):
    resonance, rng = resonance_on(101), np.random.default_rng(1)

    def model(p):
        return resonance([p[0], p[1], p[2], 0]) * np.ones((count, 1))

    noisy = rv.quantity(
        model([10, 5000, 1]) + 0.05 * rng.normal(size=(count, 101, 2)) @ [1, 1j], 0.05
    )
    found = rv.fit(model, noisy * rv.quantity(np.ones((count, 1)), 0.03), [10, 4500, 1]).parameters
    assert abs(found.value[2] - 1) < found.u[2] < 1.2 * 0.03 / np.sqrt(count)


@pytest.mark.expects("model_misfit")
def test_a_misfit_leaves_the_weights_of_independent_points_alone():
    u = np.append(np.tile([0.001, 0.02], 50), 1000)  # the last point is masked
    values = 1 + 0.03 * (u > 0.01)
    found = rv.fit(lambda p: p[0], rv.quantity(values, u), [1.0]).parameters
    assert found.value[0] == pytest.approx(np.average(values, weights=u**-2), abs=1e-7)
    turn, covariance = np.exp(1j * np.linspace(0, 1, 101)), np.array([[1, 0.9], [0.9, 1]]) * 1e-6
    rows = (turn * 1.05 * np.exp(0.02j)).view(float).reshape(-1, 2)
    data = rv.quantity(rows @ [1, 1j], covariance=covariance)
    found = rv.fit(lambda p: turn * (1 + 1j * p[0]), data, [0.0]).parameters
    slopes, left = (1j * turn).view(float).reshape(-1, 2), rows - turn.view(float).reshape(-1, 2)
    weighted = slopes @ np.linalg.inv(covariance)
    assert found.value[0] == pytest.approx(
        np.sum(weighted * left) / np.sum(weighted * slopes), 1e-5
    )
