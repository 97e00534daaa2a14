"""Covariances pass through a gate as a convolution, where that is exact."""

from unittest.mock import patch

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.linear import convolved, propagation
from tests.numerical import assert_covariance
from tests.thresholds import unshortened


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("points", [convolved.LEAST_CONVOLVED - 1, convolved.LEAST_CONVOLVED])
@pytest.mark.parametrize("remove", [False, True])
def test_a_gate_convolves_the_covariances(points, remove):
    f = np.linspace(1e9, 9e9, points)
    s = 0.4 * np.exp(-2j * np.pi * f * 3e-10)

    def model(own, common):
        pair = np.stack([(s + own) * common, s * own.conj() + 0.1, s + own, s * common], 1)
        gated = rv.gate(rv.SParameters(f, pair.reshape(-1, 2, 2)), 0.0, 8e-10, remove=remove).s
        return gated * common

    def plain(z):
        return model(0.01 * z[1::2] + 0.03j * z[2::2], 1 + 0.02 * z[0]).value

    result = model(rv.quantity(0 * s, 0.01 + 0.03j), rv.quantity(1.0, 0.02))
    shares = convolved.convolved_shares(propagation.Plan(node_of(result)), lambda _: "total")
    assert (shares is not None) == (points >= convolved.LEAST_CONVOLVED)
    with patch("rigorvna.network.time_domain.warn_of_gate_error"):
        assert_covariance(result, plain, 1 + 2 * points)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_variance_that_a_transform_would_round_away_goes_the_long_way():
    f = np.linspace(1e9, 9e9, 400)
    s = rv.quantity(np.full(400, 0.5 + 0j), np.where(np.arange(400) < 3, 1e-2, 1e-13))
    gated = rv.gate(rv.SParameters(f, s), -5e-9, 5e-9, taper=1).s
    u = gated.u
    with unshortened():
        np.testing.assert_allclose(u, gated.u, rtol=1e-6)
