"""Each shortcut is taken where it should be, and gives the covariance of finite differences."""

import pickle
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest

import rigorvna as rv
from benchmarks import model as workload
from benchmarks.complete import Bench
from rigorvna.uncertain import replay
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.inputs import another, combination, influence, unified
from rigorvna.uncertain.linear import (
    columns,
    condensing,
    convolved,
    gram,
    merging,
    propagation,
    slopes,
    stage,
)
from rigorvna.uncertain.linear.groupings import together
from rigorvna.uncertain.record import graph, looped
from rigorvna.uncertain.replay import replayed
from rigorvna.uncertain.tape import fingerprint
from tests import numerical
from tests.thresholds import LONG_SWEEP, shrunk, unshortened


def assert_covariance(result, plain, variables):
    jacobian = numerical.jacobian(plain, np.zeros(variables), 1e-4)
    expected = numerical.blocks(jacobian @ jacobian.T, len(result))
    np.testing.assert_allclose(result.covariance(), expected, rtol=0, atol=1e-7 * expected.max())


def column_count(result):
    with patch.object(gram, "product", wraps=gram.product) as product:
        propagation.covariance(node_of(result))
    return sum(len(rows) for call in product.call_args_list for rows, _ in call.args[0])


@pytest.mark.parametrize("count", [columns.LEAST_FAMILY - 1, columns.LEAST_FAMILY, 20])
@pytest.mark.parametrize("odd", [None, "size", "weight", "group"])
@pytest.mark.parametrize("holomorphic", [True, False])
def test_inputs_that_act_through_few_sums(count, odd, holomorphic):
    rng = np.random.default_rng(count)
    weights, x = rng.normal(size=(3, count)).tolist(), numerical.random_complex(rng, 4, 2)
    sizes = [np.array([[0.01 + 0.02j, 0.03]])] * count
    sizes[-1] = sizes[-1] * (2 if odd == "size" else 1)
    weights[1][1] *= 1j if odd == "weight" else 1

    def model(step):
        a, b, c = (sum(w * step(k) for k, w in enumerate(row)) for row in weights)
        y = np.exp(a * x) * (x + b)[:, ::-1] / (3 + c)
        return y if holomorphic else y * abs(y + 3)

    def step(k):
        group = "other" if odd == "group" and k == 2 else "drift"
        return influence(0j, sizes[k], (4, 2), shared=True, label="step", group=group, id=str(k))

    def plain(z):
        z = z.reshape(count, 2, 2)
        return model(lambda k: z[k, :, 0] * sizes[k].real + 1j * z[k, :, 1] * sizes[k].imag + 0 * x)

    with patch.object(columns, "_scaled", wraps=columns._scaled) as taken:
        assert_covariance(result := model(step), plain, 4 * count)
    if odd is None:
        assert taken.called == (count >= columns.LEAST_FAMILY)
    budget = result.budget()
    with unshortened():
        for name, u in result.budget().items():
            np.testing.assert_allclose(budget[name], u, rtol=1e-10)


@pytest.mark.parametrize(
    ("sizes", "width"),
    [([1 + 1j, 2 + 2j, 0], 1), ([1 + 1j, 2 + 1j, 0], 2), ([1, 2, 0], 1), ([0, 0, 0], None)],
)
def test_the_columns_of_a_family_are_halved_only_if_it_is_circular_everywhere(sizes, width):
    count, u = columns.LEAST_FAMILY, 0.01 * np.array(sizes, complex)
    x = numerical.random_complex(np.random.default_rng(0), 3)

    def model(steps):
        return x * sum((k + 1.5) * step for k, step in enumerate(steps))

    named = {"shared": True, "label": "step", "group": "drift"}
    result = model(influence(0j, u, (3,), id=str(k), **named) for k in range(count))
    assert_covariance(
        result,
        lambda z: model(np.outer(z[::2], u.real) + 1j * np.outer(z[1::2], u.imag)),
        2 * count,
    )
    assert width is None or column_count(result) == width


@pytest.mark.parametrize("count", [columns.LEAST_SPARSE - 1, columns.LEAST_SPARSE])
@pytest.mark.parametrize("names", [[], ["BLOCK_POINTS"]])
def test_variables_of_which_few_act(count, names):
    rng = np.random.default_rng(count)
    weights = 0.01 * rng.normal(size=(2, count, 9, 2)) * (rng.random((2, count, 9, 2)) < 0.2)
    weights[:, :, :3] = 0  # a whole block in which nothing acts

    def model(a, b):
        return np.exp(1j * a + 0.3) * (2 + b[:, ::-1])

    parts = [combination(w, shared=True, label="x", group="x", id="levels") for w in weights]
    with shrunk(names):
        assert_covariance(model(*parts), lambda z: model(*np.tensordot(z, weights, (0, 1))), count)


@pytest.mark.parametrize("count", [columns.LEAST_SPARSE - 1, columns.LEAST_SPARSE])
@pytest.mark.parametrize("odd", [None, "place", "factor", "weights", "banded"])
@pytest.mark.parametrize("holomorphic", [True, False])
def test_a_gain_and_its_phase_share_their_sums_only_if_they_act_alike(count, odd, holomorphic):
    rng = np.random.default_rng(count)
    gains = 0.01 * rng.normal(size=(2, count, 5, 2)) * (rng.random((2, count, 5, 2)) < 0.3)
    phases, x = gains[::-1] if odd == "weights" else gains, numerical.random_complex(rng, 5, 2)

    def model(gain, phase):
        phase = [p * np.arange(1.0, 6)[:, None] for p in phase] if odd == "banded" else phase
        first = x * np.exp(0.5 * gain[0] + 2j * phase[0])
        second = np.exp(0.5 * gain[1] + (3j if odd == "factor" else 2j) * phase[1])
        y = first / (3 + x * second) + (x * phase[0] if odd == "place" else 0)
        return y if holomorphic else y * abs(y + 3)

    def plain(z):
        return model(
            np.tensordot(z[:count], gains, (0, 1)), np.tensordot(z[count:], phases, (0, 1))
        )

    gain = [combination(w, shared=True, label="gain", group="x", id="gain") for w in gains]
    phase = [another(like, label="phase", id="phase") for like in gain]
    result = model(gain, phase[::-1] if odd == "weights" else phase)
    assert_covariance(result, plain, 2 * count)
    summed = columns.Acting._summed
    with patch.object(columns.Acting, "_summed", autospec=True, side_effect=summed) as taken:
        propagation.covariance(node_of(result))
    assert taken.call_count == (count >= columns.LEAST_SPARSE) * (2 if odd else 1)


@pytest.mark.parametrize("first", [0.0, 1e-300, 1.0, 1e150])
def test_shared_sums_survive_factors_that_lie_far_apart(first):
    weights = np.ones((columns.LEAST_SPARSE, 3))
    for order in (1, -1):
        a, b = (combination(weights, shared=True, label="x", group="x", id="x") for _ in range(2))
        terms = [a * first if first else a - a, b * 1e20][::order]
        u = (terms[0] + terms[1]).u
        assert u == pytest.approx((first + 1e20) * np.sqrt(len(weights)), rel=1e-12)


@pytest.mark.parametrize("count", [merging.LEAST_MERGED - 1, merging.LEAST_MERGED, 5])
def test_inputs_that_act_through_one_number_need_two_columns(count):
    x, turns = numerical.random_complex(np.random.default_rng(0), 3), np.exp(1j * np.arange(count))
    result = x * sum(rv.quantity(0.0, 0.01) * turn for turn in turns.tolist())
    with patch.object(merging, "_of_one_array", wraps=merging._of_one_array) as taken:
        assert_covariance(result, lambda z: x * (0.01 * z @ turns), count)
    assert taken.called == (count >= merging.LEAST_MERGED)
    assert column_count(result) == min(count, 2)


@pytest.mark.parametrize("count", [replay.LEAST_SUMMED - 1, replay.LEAST_SUMMED, 7])
@pytest.mark.parametrize("exact", [False, True])
def test_a_weighted_sum_has_the_record_and_the_covariance_of_its_steps(count, exact):
    rng = np.random.default_rng(count)
    weights, x = (
        [1.0, *rng.normal(size=count).tolist()][:count],
        numerical.random_complex(rng, 3, 2),
    )

    def model(total, steps):
        terms = [*steps[:-1], 0.25] if exact and count > 1 else steps
        return np.exp(total(weights, terms) * x) + x * steps[0]

    def stepwise(weights, terms):
        first, *others = (w * term for w, term in zip(weights, terms, strict=True))
        return sum(others, first)

    named = {"shared": True, "label": "x", "group": "x"}
    steps = [influence(0j, 0.01, (3, 2), id=str(k), **named) for k in range(count)]
    result = model(replay.weighted_sum, steps)
    skipped = any(node.slopes for node in graph.ancestors([node_of(result)]))
    assert skipped == (count >= replay.LEAST_SUMMED and not exact)
    assert fingerprint(result) == fingerprint(model(stepwise, steps))
    assert_covariance(
        result,
        lambda z: model(stepwise, list(0.01 * z.copy().view(complex).reshape(-1, 2))),
        4 * count,
    )


@pytest.mark.parametrize("count", [1, 3, 2 * gram.BATCH_NUMBERS + 1])
@pytest.mark.parametrize("outputs", [1, 2])
def test_one_complex_result_needs_no_product_of_matrices(count, outputs):
    rng = np.random.default_rng(count)
    gains, sizes = numerical.random_complex(rng, count, 3, outputs), [1 + 1j, 1 + 2j, 1 + 0j]
    sizes = 0.01 * np.resize(sizes, count)
    result = sum(rv.quantity(0j, u) * slope for u, slope in zip(sizes, gains, strict=True))

    def plain(z):
        return np.tensordot(z[::2] * sizes.real + 1j * z[1::2] * sizes.imag, gains, 1)

    with patch.object(gram, "_of_one_number", wraps=gram._of_one_number) as taken:
        assert_covariance(result, plain, 2 * count)
    assert taken.called == (outputs == 1)


@pytest.mark.parametrize("op", sorted(set(slopes.SLOPES) - {graph.SOLUTION}))
@pytest.mark.parametrize("names", [[], ["LEAST_WEIGHTED"]])
def test_the_quick_derivatives_are_those_of_the_rules(op, names):
    x, function = numerical.random_complex(np.random.default_rng(0), 3, 2), getattr(np, op)
    uncertain = [rv.quantity(value, 0.01 + 0.02j) for value in (x, x[:, :1].real, 0.3 - 0.2j, 2.0)]
    for arguments in product([*uncertain, x, 0.7j], repeat=function.nin):
        result = function(*arguments) * x + rv.quantity(x, 0.001)
        with shrunk(names):
            quick = result.covariance()
        with patch.dict(slopes.SLOPES, clear=True):
            assert numerical.covariance_error(quick, result.covariance()) < 1e-13


WEIGHTED_POINTS = -(-stage.LEAST_WEIGHTED // 3)  # for four outputs


@pytest.mark.parametrize("points", [WEIGHTED_POINTS - 1, WEIGHTED_POINTS])
@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize("holomorphic", [True, False])
def test_inputs_that_act_through_one_number(points, banded, holomorphic):
    rng = np.random.default_rng(points)
    x, mix = numerical.random_complex(rng, points, 1), numerical.random_complex(rng, points, 4)
    sizes = [0.01, 0.03, 0.02 + 0.02j, 0.01 + 0.04j, 0.005 + 0.005j, 0.02]
    sizes = [u * rng.uniform(1, 2, (points, 1)) if banded else u + np.zeros((1, 1)) for u in sizes]

    def model(magnitude, phase, floor, oval, match, delay):
        seen = (x - floor) / ((1 + magnitude) * np.exp((0.2 + 1j) * phase) + oval * (1 - 2j))
        y = mix / (5 + seen + match * x * x - x * delay + delay * mix[:, :1]) + seen
        return y if holomorphic else y * abs(y + 9)

    def plain(z):
        pairs = zip(sizes, z[::2], z[1::2], strict=True)
        return model(*(u.real * a + 1j * u.imag * b for u, a, b in pairs))

    result = model(*(rv.quantity(0 * x.real, u, shared=True) for u in sizes))
    with patch.object(stage, "Adjoints", wraps=stage.Adjoints) as made:
        assert_covariance(result, plain, 2 * len(sizes))
    assert made.call_args.kwargs["weighted"] == (points >= WEIGHTED_POINTS or not holomorphic)


@pytest.mark.parametrize("ratio", [0.0, 1e-12, 1e-6, 1.0])
@pytest.mark.parametrize("turn", [1, 1j])
def test_a_small_variance_survives_beside_a_large_one(ratio, turn):
    a, b, c = (rv.quantity(0.0, u) for u in (3.0, 4.0, ratio))
    u = ((a + b + 1j * c) * turn).u
    assert sorted([u.real, u.imag]) == pytest.approx([ratio, 5.0], rel=1e-14, abs=0)


@pytest.mark.parametrize("u", [1e-170, 1e-161, 1.0, 1e160])
@pytest.mark.parametrize("value", [1.0, 1j])
@pytest.mark.parametrize("names", [[], ["LEAST_WEIGHTED"]])
def test_inputs_whose_squares_leave_the_range_of_numbers(u, value, names):
    def pair(u):
        return rv.quantity(value, u, shared=True) + rv.quantity(value, u, shared=True)

    gain = np.array([1.0, 2]) * (1 + 0.5j)
    expected = (pair(1.0) * gain).u
    with shrunk(names):
        for result in (pair(u) * (gain / u), pair(1.0) * (gain * u) * np.full(2, 1 / u)):
            np.testing.assert_allclose(
                result.covariance().diagonal(0, 1, 2).ravel(),
                numerical.parts(expected) ** 2,
                rtol=1e-12,
            )


@replayed
def cascade(outer, inner, phase, other):
    loop = 1 - inner * other
    t = np.exp(1j * phase) / loop
    return outer + t**2 * other, inner / (2 + loop), t, outer


@pytest.mark.parametrize("plain", [(), (1,), (0, 1, 2), (0, 1, 2, 3)])
@pytest.mark.parametrize("estimates", [(0j, 0j, 0.0, 0j), (0.1j, 0.2 + 0j, 0.3, 0.4j)])
def test_a_copied_record_is_that_of_the_function_itself(plain, estimates):
    x = numerical.random_complex(np.random.default_rng(0), 3, 2)

    def result(function, name):
        named = {"shared": True, "label": "x", "group": "x"}
        given = [
            value if k in plain else influence(value, 0.01, (3, 2), id=f"{name}{k}", **named)
            for k, value in enumerate(estimates)
        ]
        return model(function, given) + rv.quantity(0.0, 0.0, id="none")

    def model(function, given):
        a, b, c, d = function(*given)
        return a + c * x / (1 - b * x) + 2 * d

    def of_variables(z):
        errors = 0.01 * z.copy().view(complex).reshape(4, 2)
        errors = [
            e if isinstance(v, complex) else e.real for e, v in zip(errors, estimates, strict=True)
        ]
        return model(
            cascade,
            [
                v + e * (k not in plain)
                for k, (v, e) in enumerate(zip(estimates, errors, strict=True))
            ],
        )

    first, second = result(cascade, "a"), result(cascade, "b")
    copied = any(node.slopes for node in graph.ancestors([node_of(second)]))
    assert copied == (len(plain) < 4)
    assert fingerprint(second) == fingerprint(result(cascade.__wrapped__, "b"))
    assert not first.covariance(second).any()
    for found in (second, pickle.loads(pickle.dumps(second))):
        assert_covariance(found, of_variables, 16)


def test_inputs_that_are_made_one_are_so_in_a_copied_record_too():
    def gain(name):
        phase = influence(0.0, 0.01, (3,), shared=True, label="x", group="x", id=name)
        return cascade(0j, 0j, phase, 0j)[2]

    first, second = unified([gain("a"), gain("b")], lambda source: source.group)
    assert first.u.imag == pytest.approx(0.01)
    assert not (first - second).u.any()


@pytest.mark.parametrize("names", [[], LONG_SWEEP])
@pytest.mark.parametrize("points", [[4], [0, 3, 4, 8], [2, 3, 4, 5], list(range(9))])
def test_the_covariance_at_some_points_is_that_of_the_sweep(names, points):
    with shrunk(names):
        x = rv.quantity(numerical.random_complex(np.random.default_rng(0), 9, 2), 0.01 + 0.02j)
        y = np.cumsum(x, 0) * x[::-1] * rv.quantity(1.0, 0.1) + x.mean(0)
        chunks = propagation.covariances_at(node_of(y), together, np.array(points))
        found = np.concatenate([shares["total"] for _, shares in chunks])
    assert (
        numerical.covariance_error(found, numerical.blocks(y.covariance(full=True), 9)[points])
        < 1e-12
    )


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


@pytest.mark.parametrize("points", [looped.LEAST_LOOP - 1, looped.LEAST_LOOP])
@pytest.mark.parametrize("alike", [True, False])
def test_a_loop_over_points_becomes_a_sweep(points, alike, tmp_path):
    value = numerical.random_complex(np.random.default_rng(0), points, 2) / 4

    def model(x, common):
        turns = [(k + 1.5) * common / (2 - abs(x[k])) + x[k - 1, 0] for k in range(points)]
        return np.stack(turns if alike else [*turns[1:], turns[0] ** 2], 1).T

    def plain(z):
        return model(value + 0.01 * z[1:].copy().view(complex).reshape(-1, 2), 1 + 0.02 * z[0])

    result = model(rv.quantity(value, 0.01), rv.quantity(1.0, 0.02))
    few = len(graph.ancestors([node_of(result)])) < points + 5
    assert few == (alike and points >= looped.LEAST_LOOP)
    np.testing.assert_allclose(result.value, plain(np.zeros(1 + 4 * points)), rtol=1e-14)
    assert_covariance(result, plain, 1 + 4 * points)
    np.testing.assert_allclose(rv.monte_carlo(result, 4000, seed=1).u.real, result.u.real, rtol=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("ports", "names"), [(2, []), (2, LONG_SWEEP), (4, [])])
def test_the_complete_model_has_the_covariance_of_all_its_columns(ports, names):
    bench = Bench(ports, 9)
    calibration = bench.calibration()
    first, second = (bench.corrected(calibration, number) for number in range(2))
    with shrunk(names):
        found = [x.covariance() for x in (first, second, first - second)]
    with unshortened():
        for x, covariance in zip((first, second, first - second), found, strict=True):
            expected = numerical.blocks(x.covariance(full=True), 9)
            assert numerical.covariance_error(covariance, expected) < 1e-9
    for x, covariance in zip((first, second, first - second), found, strict=True):
        with shrunk(names):  # variances alone have a way of their own
            variances = numerical.parts(x.u) ** 2
        np.testing.assert_allclose(variances, covariance.diagonal(0, 1, 2).ravel(), rtol=1e-9)


@pytest.mark.parametrize(("most", "taken"), [(condensing.MOST_FOR_A_STEP, False), (100, True)])
def test_a_budget_is_condensed_only_where_that_saves_work(most, taken):
    data = workload.simulate(5)
    calibration, raw = workload.calibration(data), workload.measurement(data, "dut", None)
    first, second = calibration.correct(raw).s, calibration.correct(raw).s
    with (
        patch.object(condensing, "MOST_FOR_A_STEP", most),
        patch.object(
            condensing.Checkpoint, "add", autospec=True, side_effect=condensing.Checkpoint.add
        ) as add,
    ):
        budget = second.budget()
        assert add.called == taken
        second.covariance()
        assert add.called
    assert set(budget) == set(first.budget())
    for name, u in first.budget().items():
        np.testing.assert_allclose(budget[name], u, rtol=1e-9)
