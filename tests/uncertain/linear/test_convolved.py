"""Covariances pass through a gate as a convolution, where that is exact."""

from unittest.mock import patch

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.correlation import swept_error
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.derivatives import columns
from rigorvna.uncertain.inputs import combination
from rigorvna.uncertain.linear import propagation
from rigorvna.uncertain.shortcuts import convolved
from tests.numerical import assert_covariance, covariance_error
from tests.thresholds import unshortened

pytestmark = pytest.mark.expects("transform_error", "method_error_counted")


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
    with patch("rigorvna.network.time_domain.count_gate_error", return_value=0.0):
        result = model(rv.quantity(0 * s, 0.01 + 0.03j), rv.quantity(1.0, 0.02))
        assert_covariance(result, plain, 1 + 2 * points)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("count", [columns.LEAST_SPARSE - 1, columns.LEAST_SPARSE])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("early", "late"), [([1, 4, 7], [4, 9]), ([], [2]), ([3], []), ([], [])])
def test_levels_that_act_before_a_gate_or_after_it_all_count(count, shared, early, late):
    f, rng = np.linspace(1e9, 9e9, 64), np.random.default_rng(count)
    s = 0.4 * np.exp(-2j * np.pi * f * 3e-10)
    weights = np.zeros((2, count, 64))
    for own, levels in zip(weights, (early, late), strict=True):
        own[levels] = 0.01 * rng.normal(size=(len(levels), 64)) * (rng.random(64) < 0.7)

    def model(before, after, noise):
        gated = rv.gate(rv.SParameters(f, s * (1 + before) + noise), 0.0, 8e-10)
        return gated["S11"] * (1 + 1j * after)

    def plain(z):
        levels = z[128:].reshape(count, -1)
        return model(*(weights * levels).sum(1), 1e-3 * (z[:64] + 1j * z[64:128])).value

    errors = [combination(x, shared=shared, label="x", group="x", id="x") for x in weights]
    result = model(*errors, rv.quantity(0 * s, 1e-3))
    assert convolved.convolved_shares(propagation.Plan(node_of(result)), lambda _: "total")
    assert "x" in result.budget() or not early + late
    with patch("rigorvna.network.time_domain.count_gate_error", return_value=0.0):
        result = model(*errors, rv.quantity(0 * s, 1e-3))
        assert_covariance(result, plain, 128 + count * (1 if shared else 64))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_variance_that_a_transform_would_round_away_goes_the_long_way():
    f = np.linspace(1e9, 9e9, 400)
    s = rv.quantity(np.full(400, 0.5 + 0j), np.where(np.arange(400) < 3, 1e-2, 1e-13))
    gated = rv.gate(rv.SParameters(f, s), -5e-9, 5e-9, taper=1).s
    u = gated.u
    with unshortened():
        np.testing.assert_allclose(u, gated.u, rtol=1e-6)


def gated_with_width(width, start, stop):
    f = np.linspace(1e9, 9e9, 200)
    x, y = (
        swept_error(0j, 0.01 + 0.03j, f.shape, f, width, label=name, group=name, id=name)
        for name in "xy"
    )
    s = 0.4 * np.exp(-2j * np.pi * f * 3e-10)
    pair = np.stack([s * (1 + x), s * x.conj() + y, s * y.real, s + 0 * x], 1)
    return rv.gate(rv.SParameters(f, pair.reshape(-1, 2, 2)), start, stop).s


def by_distances(result, least):
    """Its covariance, and whether it was worked out from those between the points."""
    found = []

    def watched(*arguments, banded=convolved._convolve_by_distance):
        found.append(banded(*arguments))
        return found[-1]

    with patch.multiple(convolved, _convolve_by_distance=watched, LEAST_BANDED=least):
        return result.covariance(), found[-1] is not None


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("width", [2e7, 5e7, 4e8, 1e12])
@pytest.mark.parametrize("least", [0, 10**9])
def test_a_smoothed_input_passes_by_its_knots_or_by_its_distances(width, least):
    result = gated_with_width(width, -2e-10, 8e-10)
    covariance, banded = by_distances(result, least)
    assert banded == (least == 0)
    with unshortened():
        assert covariance_error(covariance, result.covariance()) < 1e-9


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("width", "banded"), [(5e7, True), (2e9, False)])
def test_the_distances_are_taken_where_they_are_few(width, banded):
    result = gated_with_width(width, -2e-10, 8e-10)
    assert by_distances(result, convolved.LEAST_BANDED)[1] == banded


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_smooth_error_that_the_gate_takes_out_is_not_lost_in_rounding():
    result = gated_with_width(4e9, 6e-9, 12e-9)
    covariance, banded = by_distances(result, 0)
    assert not banded
    with unshortened():
        assert covariance_error(covariance, result.covariance()) < 1e-6
