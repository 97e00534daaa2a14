"""A result across frequency counts the correlation that nobody stated, and no other result does."""

from itertools import product

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.correlation import swept_error

F = np.linspace(0.25e9, 18e9, 72)
X = F / F[-1]
GROUP = "unstated correlation"


def error(correlated=None, u=1e-3, f=F, estimate=0j):
    return swept_error(estimate, u, f.shape, f, correlated, label="cable", group="cable", id="c")


def sweep(correlated=None, level=0.5, u=1e-3):
    return rv.SParameters(F, level * np.exp(-2j * np.pi * F * 2e-10) * (1 + error(correlated, u)))


def capacitance(correlated=None, degree=0):
    true = rv.Open(c0=50e-15).definition(F)["S11"].value
    measured = rv.SParameters(F, true * (1 + error(correlated)))
    return rv.fit_standard(measured, rv.Open(), degree=degree)


def mean(x, *band):
    return rv.band_average(x, *band, parameter="S11", of=abs)


def delay(x):
    return rv.fit(lambda p: p[0] * np.exp(-2e-12j * np.pi * F * p[1]), x["S11"], [0.5, 200.0])


RESULTS = {
    "mean": lambda c: mean(sweep(c)),
    "fit": lambda c: delay(sweep(c)).parameters,
    "standard": lambda c: capacitance(c).coefficients,
    "gate": lambda c: rv.gate(sweep(c), -0.4e-9, 0.8e-9).s,
    "step": lambda c: rv.time_response(sweep(c), "step", dc=0.5).response,
    "band-pass": lambda c: rv.time_response(sweep(c), "band-pass").response,
    "group delay": lambda c: rv.group_delay(sweep(c), "S11"),
}


@pytest.mark.expects("transform_error", "method_error_counted")
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_no_more_certain_than_with_either_statement(name):
    found, apart, alike = (RESULTS[name](c) for c in (None, False, True))
    np.testing.assert_array_equal(found.value, apart.value)
    for part in (np.real, np.imag):
        assert (part(found.u) >= (1 - 1e-6) * np.maximum(part(apart.u), part(alike.u))).all()
    assert GROUP in {x.group for x in found.inputs()}
    assert GROUP not in {x.group for result in (apart, alike) for x in result.inputs()}
    assert "correlation_unstated" not in {x.code for x in found.doubts}
    assert [x.id for x in found.inputs()] == [x.id for x in RESULTS[name](None).inputs()]


def test_a_mean_has_the_mean_uncertainty_whatever_is_averaged_beside_it():
    u = 1e-3 * (0.1 + X**2)
    expected = np.trapezoid(u, F) / np.ptp(F)
    found = mean(sweep(u=u))
    assert found.u == pytest.approx(0.5 * expected)
    assert list(found.budget()) == [GROUP, "cable"]
    rising, flat = sweep(u=u)["S11"], sweep(level=0.1)["S11"]
    matrix = np.stack([np.stack([rising, flat], 1), np.stack([flat, 0 * flat], 1)], 1)
    all_four = rv.band_average(rv.SParameters(F, matrix), of=abs)
    np.testing.assert_allclose(all_four.u, [[found.u, 1e-4], [1e-4, 0]], rtol=0.01)


def test_a_line_is_covered_for_every_pattern_of_signs_although_an_offset_leaves_its_slope():
    f, x = F[:8], np.linspace(0, 1, 8)
    found = rv.fit(lambda p: p[0] + p[1] * x, x + error(f=f, estimate=0.0), [0, 1]).parameters
    signs = np.array(list(product([-1e-3, 1e-3], repeat=8)))
    slopes, offsets = np.polyfit(x, signs.T, 1)
    pairs = [(found[1], slopes)]
    pairs += [(found[0] + found[1] * at, offsets + slopes * at) for at in (0, 0.5, 1)]
    for result, errors in pairs:
        assert errors.max() <= result.u < 1.3 * errors.max()


def test_a_fitted_polynomial_keeps_the_correlation_of_its_coefficients():
    u = abs(capacitance(degree=3).standard.definition(F)["S11"].u)
    assert 1e-3 < np.median(u) < 2.5e-3


def test_results_that_share_an_error_share_what_is_added():
    ratio = mean(sweep()) / mean(sweep(level=0.25))
    assert ratio.u < 0.1 * 2e-3
    halves = mean(sweep(), 0, F[35]) + mean(sweep(), F[36])
    assert halves.u == pytest.approx(1e-3, rel=0.02)


@pytest.mark.expects("transform_error", "method_error_counted")
def test_a_result_of_a_result_counts_it_once():
    found, alike = (mean(rv.gate(sweep(c), -0.4e-9, 0.8e-9), 4e9, 14e9) for c in (None, True))
    assert found.u == pytest.approx(alike.u, rel=0.1)


def test_an_archive_and_monte_carlo_keep_it(tmp_path):
    found = delay(sweep()).parameters
    rv.write_archive(tmp_path / "a.h5", {"fit": found, "sweep": sweep()})
    stored = rv.read_archive(tmp_path / "a.h5")
    np.testing.assert_allclose((stored["fit"] - found).u, 0, atol=1e-12)
    np.testing.assert_allclose((delay(stored["sweep"]).parameters - found).u, 0, atol=1e-9)
    np.testing.assert_allclose(rv.monte_carlo(found, 2000, seed=1).u, found.u, rtol=0.06)


def test_what_works_point_by_point_gets_neither_an_input_nor_a_warning():
    x = sweep()["S11"]
    routes = x[1:][4] - 0.99 * x[2:][3]  # one point, by two routes that nearly cancel
    each = rv.fit(lambda p: p, x, 0.5 + 0j, each_point=True).parameters
    between = rv.interpolate(sweep(), F[:-1] + 1e8).s
    for result in (routes, each, between, mean(sweep(), F[5], F[5])):
        assert GROUP not in result.budget()
    assert routes.u == pytest.approx(0.01 * x[5].u)
