"""An infinite or undefined slope causes no uncertainty where no input moves its argument."""

import numpy as np
import pytest

import rigorvna as rv

SINGULAR = [
    np.sqrt,
    abs,
    lambda x: abs(x + 0j),
    lambda x: np.angle(x),
    lambda x: x**0.3,
    lambda x: ((x + 0j) ** 0.3).real,
    lambda x: np.exp(np.log(x)),
    lambda x: np.arccos(1 - x),
    lambda x: np.hypot(x, x),
    lambda x: np.sqrt(np.cumsum(x)),
    lambda x: np.sqrt(x * rv.quantity(2.0, 0.001)),
    lambda x: x ** rv.quantity(0.5, 0.001),
]


@pytest.mark.parametrize("function", SINGULAR)
def test_an_exact_zero_adds_nothing(function):
    other = rv.quantity(1.0, 0.003, label="other")
    with np.errstate(divide="ignore", invalid="ignore"):
        y = function(rv.quantity([0, 0.4], [0, 0.001], label="x")) + other
    alone = function(rv.quantity([0.4], [0.001])) + other
    expected = [0.003, alone.u[0]]
    np.testing.assert_allclose(y.u, expected)
    np.testing.assert_allclose(y.covariance(full=True).diagonal() ** 0.5, expected)
    assert y.budget().get("x", [0])[0] == 0
    assert (y.sum() - 2 * other).u == pytest.approx((alone - other).u[0], abs=1e-12)


@pytest.mark.parametrize("suffix", ["h5", "sdatb", "sdatcv"])
def test_an_exact_zero_stays_exact_in_a_file(tmp_path, suffix):
    root = np.sqrt(rv.quantity([0j, 0.25], [0, 0.001]))
    rv.SParameters([1e9, 2e9], root).write(tmp_path / f"root.{suffix}")
    size = abs(rv.read(tmp_path / f"root.{suffix}")["S11"])
    np.testing.assert_allclose(size.u, [0, 0.001])


@pytest.mark.expects("not_defined")
@pytest.mark.parametrize("function", SINGULAR[:6])
def test_an_uncertain_zero_still_has_no_linear_uncertainty(function):
    with np.errstate(invalid="ignore"):
        y = function(rv.quantity([0.0, 0.0], [0, 0.1]))
    assert y.u[0] == 0 and not np.isfinite(y.u[1])


def test_a_jacobian_keeps_its_infinite_slope():
    x = rv.quantity(0.0, 0.0)
    assert np.sqrt(x).jacobian(x) == np.inf
