"""Inputs with a correlation width, whose variables lie at knots that neighbouring points share."""

import json
import pickle
from unittest.mock import patch

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.checks.residuals import Sample, gather_evidence
from rigorvna.network.correlation import swept_error
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.internal import checkpoint
from rigorvna.uncertain.montecarlo.sampling import Model
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.stored import Tape, Writer
from rigorvna.uncertain.serialise import Reader, fingerprint
from rigorvna.uncertain.shortcuts import condensing, convolved
from rigorvna.uncertain.shortcuts.selected import prune_points
from tests import numerical
from tests.complete_model import Bench
from tests.thresholds import LONG_SWEEP, shrunk, unshortened

F, WIDTH = np.linspace(1e9, 9e9, 21), 2e9


def error(f=F, u=1.0, estimate=0.0, id="error"):
    return swept_error(estimate, u, (len(f),), f, WIDTH, label=id, group="test", id=id)


def kernel(f, g):
    """The stated correlation, which eight knots give to 0.002."""
    return np.exp(-(((f[:, None] - g) / WIDTH) ** 2))


def test_each_point_alone_needs_no_sensitivities_to_the_knots():
    x = (1 + error(u=F / 1e11 + 0.02j, estimate=0j)) * np.exp(1j * F / 1e9)
    with patch.object(Smoothing, "pull", autospec=True, side_effect=Smoothing.pull) as pull:
        quick, picked = x.covariance(), x[::-2].covariance()
        assert not pull.called
        with unshortened():
            slow = x.covariance()
        assert pull.called
    assert numerical.covariance_error(quick, slow) < 1e-12
    assert numerical.covariance_error(picked, slow[::-2]) < 1e-12


def test_two_points_that_meet_in_one_result_are_correlated():
    x = error()
    expected = 2 - 2 * kernel(F, F)
    assert np.diff(x).u ** 2 == pytest.approx(expected.diagonal(1), abs=0.004)
    assert (x - x[::-1]).u ** 2 == pytest.approx(expected[::-1].diagonal(), abs=0.004)
    assert (x - x[3]).u ** 2 == pytest.approx(expected[3], abs=0.004)
    assert x.mean().u ** 2 == pytest.approx(kernel(F, F).mean(), abs=0.002)


@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.parametrize("condensed", [False, True])
def test_one_input_on_two_sweeps_of_one_length_is_correlated_as_their_frequencies_are(
    shift, condensed
):
    x, y = error(), error(F + shift)
    x = checkpoint(x + rv.quantity(0 * F, 1.0)) if condensed else x + rv.quantity(0 * F, 1.0)
    add = patch.object(
        condensing.Checkpoint, "add", autospec=True, side_effect=condensing.Checkpoint.add
    )
    with add as added:
        variances = (x - y).u ** 2
    assert added.called == (condensed and not shift)
    assert variances == pytest.approx(3 - 2 * np.exp(-((shift / WIDTH) ** 2)), abs=0.004)
    assert x.covariance(y, full=True) == pytest.approx(kernel(F, F + shift), abs=0.002)
    assert rv.monte_carlo(x - y, 20_000, seed=1).u ** 2 == pytest.approx(variances, rel=0.05)


def test_a_jacobian_is_taken_to_the_error_at_each_point_of_one_sweep():
    x = error()
    assert (F * x).jacobian(x)[:, 0, 0] == pytest.approx(F)
    with pytest.raises(rv.RigorError, match="another sweep"):
        (x - error(F + 1e9)).jacobian(x)


@pytest.mark.expects("transform_error", "method_error_counted")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("points", [convolved.LEAST_CONVOLVED - 1, convolved.LEAST_CONVOLVED])
def test_a_gate_keeps_the_correlation(points):
    f = np.linspace(1e9, 9e9, points)
    x, s = error(f, 0.01), 0.4 * np.exp(-2j * np.pi * f * 3e-10)

    def model(x):
        return rv.gate(rv.SParameters(f, s * (1 + x)), 0.0, 8e-10).s[:, 0, 0] * (1 - 1j * x)

    result = model(x)
    shares = convolved.convolved_shares(Plan(node_of(result)), lambda _: "total")
    assert (shares is not None) == (points >= convolved.LEAST_CONVOLVED)
    with patch("rigorvna.network.time_domain.count_gate_error", return_value=0.0):
        result = model(x)
        slopes = numerical.jacobian(lambda x: model(x).value, np.zeros(points))
    expected = numerical.blocks(slopes @ x.covariance(full=True) @ slopes.T, points)
    assert numerical.covariance_error(result.covariance(), expected) < 1e-6


def test_trials_of_a_few_points_draw_only_their_knots():
    x = error()[[2, 3]] + error(F + 1e9)[[2, 3]]
    assert {source.points for source in Model(prune_points([node_of(x)])).sources.values()} == {10}
    sampled = rv.monte_carlo(x, 40_000, seed=1, full=True).covariance(full=True)
    assert sampled == pytest.approx(x.covariance(full=True), rel=0.03)


@pytest.mark.parametrize("points", [21, 1024, 1025])
def test_the_checks_never_take_it_as_white(points):
    """A sweep may have fewer points than there are knots."""
    x = error(np.linspace(1e9, 9e9, points))
    found = gather_evidence(x, Sample(np.arange(points), np.ones(points, bool), points))
    assert not found.white.any()
    assert found.smooth.min() >= 1


@pytest.mark.expects("assumed_kit", "connector_sex")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("names", [[], LONG_SWEEP])
def test_the_complete_model_has_at_each_point_the_covariance_that_it_has_without_a_width(names):
    def results(**correlation):
        bench = Bench(2, 9, **correlation)
        calibration = bench.calibration()
        first, second = (bench.corrected(calibration, number) for number in range(2))
        return first, second, first - second

    for plain, x in zip(results(), results(correlated="2 GHz"), strict=True):
        with shrunk(names):
            found = [y.covariance() for y in (x, pickle.loads(pickle.dumps(x)))]
            found.append(numerical.blocks(x.covariance(full=True), 9))
        assert numerical.covariance_error(np.array(found), plain.covariance()) < 1e-9


def test_a_stored_record_holds_the_weights_once_and_tells_sweeps_apart():
    sizes = [len(Writer().tape([error(id=str(k)) for k in range(n)]).pool) for n in (1, 20)]
    assert sizes[1] < 1.5 * sizes[0]
    assert fingerprint(error()) == fingerprint(error()) != fingerprint(error(F + 1e9))


@pytest.mark.parametrize("fault", ["weights", "order", "knots", "points"])
def test_a_stored_smoothing_that_is_not_valid_is_refused(fault):
    tape = Writer().tape(error())
    record, pool = json.loads(tape.record), bytearray(tape.pool)
    stored = record["nodes"][0][3][-1]["smoothing"]
    index, weights = (x["array"] for x in stored[:2])
    if fault == "weights":
        np.frombuffer(pool, float, 8, weights[2])[:] = 1
    elif fault == "order":
        np.frombuffer(pool, int, 8, index[2])[:] = 9
    elif fault == "knots":
        stored[2] = 3
    else:
        index[1][0] = weights[1][0] = 20
    with pytest.raises(rv.RigorError, match="not valid"):
        Reader(Tape(json.dumps(record).encode(), bytes(pool)))
