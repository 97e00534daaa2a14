"""In the test of linearity, plain inputs stand in for those parts of a record that are linear."""

import warnings
from unittest.mock import patch

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.correlation import swept_error
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.internal import correlation_of, skip_linearity_test, u_of
from rigorvna.uncertain.montecarlo import curvature, stand_ins
from rigorvna.uncertain.montecarlo.sampling import Model
from tests.thresholds import LONG_SWEEP, shrunk

DRAWS = 20_000


def sweep(points, u=0.01):
    """Errors of every kind of correlation, and of several distributions."""
    f = np.linspace(1e9, 9e9, points)
    errors = [
        swept_error(0j, u * (1 + 0.5j), f.shape, f, x, label="e", group="e", id=f"error {x}")
        for x in (False, True, 3e9)
    ]
    errors.append(rv.quantity(np.zeros(points), u, distribution="rectangular", id="flat"))
    errors.append(rv.quantity(0j, u, distribution="ring", id="ring"))
    return sum(x * np.exp(1j * k * f / 8e9) for k, x in enumerate(errors))


def assert_scatter(parts, x):
    """The draws, with a row for each real part, have the covariance of `x`."""
    u = np.ascontiguousarray(u_of(x)).view(float)
    assert parts.std(1) == pytest.approx(u, rel=0.025)
    assert np.corrcoef(parts) == pytest.approx(correlation_of(x, full=True), abs=0.03)


@pytest.mark.parametrize("names", [[], LONG_SWEEP])
def test_sweeps_are_drawn_with_all_their_correlations(names):
    with shrunk(names):
        own = rv.quantity(np.zeros(5, complex), 0.01 + 0.02j, id="own")
        x = (1 + sweep(5)) ** 2
        nodes = x - x.real.mean() + own, np.cumsum(x.conj())[::2]
        inputs = stand_ins.replace_by_inputs(
            node_of(both := np.concatenate(nodes)), [node_of(y) for y in nodes]
        ).inputs
        drawn = stand_ins.draws_of_sweeps(inputs)(DRAWS, np.random.default_rng(1))
    parts = [drawn[source.key].transpose(2, 0, 1).reshape(-1, DRAWS) for source in inputs.values()]
    assert_scatter(np.concatenate(parts), both)


def test_a_ring_stays_a_ring():
    x = rv.quantity(np.zeros(3, complex), limit=0.1, distribution="ring") * 2j
    ((_, source),) = (
        inputs := stand_ins.replace_by_inputs(node_of(x + 1), [node_of(x)]).inputs
    ).items()
    parts = stand_ins.draws_of_sweeps(inputs)(10, np.random.default_rng(1))[source.key]
    assert np.hypot(*parts) == pytest.approx(np.full((10, 3), 0.2))


def test_fitted_numbers_stay_correlated_with_the_points_that_are_drawn():
    x = sweep(6)
    real, number = x.real.mean(), (x * np.arange(6)).mean()
    y = (x - 1j * real - number / 2)[[1, 4]]
    stand_in = stand_ins.replace_by_inputs(node_of(y), [node_of(real), node_of(number)])
    root, drawer = stand_ins.draws_of_fitted(*stand_in)
    model, given = Model([root]), drawer(DRAWS, np.random.default_rng(1))
    assert max(node.points or 1 for node in model.nodes) == 2
    (run,) = model.evaluate(DRAWS, lambda source: given[source.key])
    assert_scatter(np.ascontiguousarray(run).view(float).T, y)


def verdict(x):
    """Whether its uncertainty is warned of, and what stood in for the later draws."""
    spy = patch.object(curvature, "draw_departures", side_effect=curvature.draw_departures)
    with spy as calls, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert np.isfinite(x.u).all()
    drawer = calls.call_args.kwargs.get("drawer")
    return any("second-order" in str(w.message) for w in caught), drawer and drawer.__name__


@pytest.mark.parametrize(("reflection", "warned"), [(0.05, False), (0.005, True)])
def test_a_band_mean_is_judged_without_running_the_calibration_again(reflection, warned):
    x = skip_linearity_test((reflection + sweep(50)) * (1 + rv.quantity(0.0, 1e-3, id="gain")))
    assert verdict((abs(x) ** 2).mean() if warned else np.log(abs(x)).mean()) == (
        warned,
        "draw_forwards",
    )


def test_a_band_mean_is_still_warned_of_if_the_calibration_is_not_linear():
    x = skip_linearity_test(1 + 30 * sweep(50) ** 2 + sweep(50) / 10)
    assert verdict(abs(x).mean()) == (True, None)


def test_a_turn_of_phase_is_not_taken_for_a_change_of_magnitude():
    """To first order it moves the value along a tangent, on which the magnitude does grow."""
    x = skip_linearity_test(np.exp(1j * rv.quantity(0.0, 0.1, id="phase")) * (1 + sweep(50, 1e-4)))
    assert not verdict(abs(x).mean())[0]


@pytest.mark.parametrize(("bend", "warned"), [(8, False), (60, True)])
def test_each_point_is_judged_with_a_fitted_number_as_an_input(bend, warned):
    errors = sweep(80)
    fitted = (1 + errors).real.mean()
    x = skip_linearity_test(1 + errors + fitted + bend * errors.real**2)
    assert verdict(abs(x)) == (warned, "draw_jointly")


def test_a_fitted_number_that_is_not_linear_is_fitted_in_every_draw():
    errors = sweep(80)
    x = skip_linearity_test(1 + errors + 100 * (errors.real**2).mean())
    assert verdict(abs(x)) == (True, None)
