"""Inputs that go through the record together cause the covariance that they cause one by one."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.correlation import swept_error
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.derivatives.bundles import bundle_inputs
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.functions.along_axis import apply_along
from rigorvna.uncertain.internal import covariance_of
from rigorvna.uncertain.record.maps import Convolution
from tests import numerical
from tests.thresholds import LONG_SWEEP, shrunk

F, STEPS, U = np.linspace(1e9, 9e9, 12), 7, 0.01 + 0.03j
TURN = np.exp(1j * F / 2e9)
WEIGHTS = np.random.default_rng(0).normal(size=(3, STEPS)) * [[1], [1], [1j]]


def steps_of(correlated, count=STEPS, estimate=0j, u=U):
    names = {"label": "drift", "group": "drift"}
    return [
        swept_error(estimate, u, F.shape, F, correlated, id=f"step {k}", **names)
        for k in range(count)
    ]


def sums_of(make_steps):
    """Each sum records the steps anew, as each recording does."""
    return [sum(w * x for w, x in zip(row, make_steps(), strict=True)) for row in WEIGHTS.tolist()]


def convolve(x):
    kernel = Convolution(np.exp(1j * np.arange(2 * len(x) - 1) ** 2))
    return kernel.apply(x) if isinstance(x, np.ndarray) else apply_along(x, kernel, 0)


USES = {
    "neighbours": lambda a, b, c: np.gradient(a * TURN + b.conj() + c),
    "two stages": lambda a, b, c: (a * TURN)[1:] + (b * TURN + c)[:-1] + (a + c).real[1:],
    "uneven": lambda a, b, c: np.concatenate([(a * TURN + b)[:3], np.diff(c * TURN + a)]),
    "a fitted number": lambda a, b, c: a * TURN + c - TURN * (b * TURN + a).real.mean(),
    "a mean": lambda a, b, c: (a * TURN + b * TURN.conj() + c).mean(keepdims=True),
    "a running sum": lambda a, b, c: np.cumsum(a * TURN + b) + c * TURN,
    "a gate": lambda a, b, c: convolve(a * TURN + b.conj() + c),
    "a gate that removes": lambda a, b, c: a + c * TURN - convolve(a * TURN + b).conj(),
}


@pytest.mark.parametrize("names", [[], LONG_SWEEP])
@pytest.mark.parametrize("correlated", [False, True, 4e8, 5e9])
@pytest.mark.parametrize("use", USES)
def test_the_steps_of_a_drift_have_the_covariance_of_finite_differences(use, correlated, names):
    def plain(z):
        return USES[use](*sums_of(lambda: z.reshape(STEPS, -1).view(complex)))

    slopes = numerical.jacobian(plain, np.zeros(2 * STEPS * len(F)))
    smoothing = node_of(steps_of(correlated)[0]).params[0].source.smoothing
    weights = np.ones((len(F), 1)) if correlated else np.eye(len(F))
    weights = smoothing.matrix.toarray() if smoothing else weights
    each = np.kron(weights @ weights.T, np.diag([U.real, U.imag]) ** 2)
    expected = slopes @ np.kron(np.eye(STEPS), each) @ slopes.T
    with shrunk(names):
        x = USES[use](*sums_of(lambda: steps_of(correlated)))
        own, full = covariance_of(x), covariance_of(x, full=True)
    assert numerical.covariance_error(full, expected) < 1e-8
    assert numerical.covariance_error(own, numerical.blocks(expected, len(x))) < 1e-8


def test_steps_that_act_through_few_sums_have_few_columns():
    a, b, _ = sums_of(lambda: steps_of(2e9))
    plan = Plan(node_of((a * TURN)[1:] - (b / TURN + a * TURN**2)[:-1]))
    (bundle,) = bundle_inputs(dict.fromkeys(plan.sources, "total"), plan.sources, plan.homes)
    assert bundle.count == 4


def test_a_matrix_that_is_the_identity_at_one_point_hides_no_sum():
    a, b, _ = (x[:, None, None] * np.ones((2, 2)) for x in sums_of(lambda: steps_of(False)))
    matrices = np.eye(2) * (F / F[0])[:, None, None]
    x = a @ matrices + b
    expected = covariance_of(x)
    assert (
        numerical.covariance_error(covariance_of(np.diff(x, axis=0)), expected[1:] + expected[:-1])
        < 1e-12
    )


def test_a_difference_in_which_a_smooth_error_nearly_cancels_keeps_its_digits():
    (x,) = steps_of(1e15, count=1, estimate=0.0, u=1.0)
    weights = node_of(x).params[0].source.smoothing.matrix.toarray()
    expected = np.linalg.norm(np.diff(weights, axis=0), axis=1)
    assert expected.max() < 2e-6
    assert np.diff(x).u == pytest.approx(expected, rel=1e-8)


@pytest.mark.expects("not_defined")
def test_a_point_without_a_derivative_harms_only_the_results_that_use_it():
    a, b, _ = sums_of(lambda: steps_of(2e9))
    values = np.where(np.arange(len(F)) == 5, 0, TURN)
    found, expected = (covariance_of(np.diff(abs(x + a) + b.real)) for x in (values, TURN))
    assert np.flatnonzero(~np.isfinite(found)).tolist() == [4, 5]
    assert np.delete(found, [4, 5]) == pytest.approx(np.delete(expected, [4, 5]), rel=1e-12)


@pytest.mark.parametrize("use", [np.diff, np.cumsum, lambda x: x - x.mean()])
def test_an_input_is_the_same_with_a_smoothing_and_with_a_map_from_its_knots(use):
    """Early archives have the second form."""
    (x,) = steps_of(2e9, count=1)
    source = node_of(x).params[0].source
    knots = rv.quantity(np.zeros(source.points, complex), U)
    node_of(knots).params[0].source.key = source.key
    both = use(x * TURN + apply_along(knots, source.smoothing.stencil, 0))
    for full in (False, True):
        expected = covariance_of(use(x * (TURN + 1)), full=full)
        assert numerical.covariance_error(covariance_of(both, full=full), expected) < 1e-12
