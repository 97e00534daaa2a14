"""Masked values are refused wherever an array is taken."""

import operator

import numpy as np
import pytest

import rigorvna as rv

F = np.array([1e9, 2e9, 3e9])
M = np.ma.array([0.1, 0.2, 0.9], mask=[0, 0, 1])
INDEX = np.ma.array([1, 2], mask=[0, 1])
BANDS = np.ma.array([[3e9, 0.01], [9e9, 0.02]], mask=[[0, 0], [0, 1]])
X = rv.quantity([1.0, 2.0, 3.0], 0.1)
S = rv.SParameters(F, np.full((3, 2, 2), 0.3))
CALLS = [
    lambda: rv.type_a([M, M]),
    lambda: rv.quantity([([M],)], 0.1),
    lambda: rv.quantity([[1.0, np.ma.masked]], 0.1),
    lambda: rv.quantity([1.0, 2, 3], M),
    lambda: X[M > 0],
    lambda: X[None, INDEX],
    lambda: np.take(X, indices=INDEX),
    lambda: np.where(M > 0, X, 0),
    lambda: np.trapezoid(X, M),
    lambda: np.gradient(X, M),
    lambda: np.average(X, weights=M),
    lambda: np.hypot(M, X),
    lambda: rv.SParameters(M * 1e9, [0, 0, 0]),
    lambda: rv.SParameters(F, M),
    lambda: rv.renormalise(S, M),
    lambda: rv.interpolate(S, (1 + M) * 1e9),
    lambda: rv.extend_ports(S, INDEX * 1e-12),
    lambda: rv.mixed_mode(S, [INDEX]),
    lambda: S.select(np.ma.masked),
    lambda: rv.fit(lambda p: p[0] * M, X, [1.0]),
    lambda: rv.fit(lambda p: p[0] * F, X, [1.0], frequency=M),
    lambda: rv.Open(phase_deviation_deg=BANDS),
    lambda: rv.Line(length=0.01, impedance=BANDS),
    lambda: rv.source_match_from_phase(M, open_deg=1, short_deg=1),
    lambda: rv.SimulatedVNA(F).measure(M),
    lambda: rv.SimulatedVNA(F).waves(M, M, [1]),
]


@pytest.mark.parametrize("call", CALLS)
def test_a_masked_argument_is_refused(call):
    with pytest.raises(rv.UnsupportedError, match="masked"):
        call()


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow", "matmul"])
def test_an_operator_refuses_masks_in_both_orders(name):
    for pair in ((X, M), (M, X)):
        with pytest.raises(rv.UnsupportedError, match="masked"):
            getattr(operator, name)(*pair)


def test_a_mask_that_hides_nothing_passes():
    assert rv.SParameters(np.ma.array(F), X * np.ma.array([1, 2, 3])).s.value[2] == 9
