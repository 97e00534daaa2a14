"""Points that several arrays have selected are selected from the inputs, where that is exact."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.linear.groupings import together
from rigorvna.uncertain.shortcuts import convolved
from rigorvna.uncertain.shortcuts.selected import with_fewer_stages
from tests import numerical
from tests.complete_model import Bench
from tests.thresholds import LONG_SWEEP, shrunk, unshortened

SOME, RAMP = [0, 2, 3, 6], np.linspace(1, 2, 7)


def stages(x):
    return len(with_fewer_stages(Plan(node_of(x))).stages)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda x, y, c: (x * y * c)[SOME], 2),  # one selection is not worth it
        (lambda x, y, c: (x * c)[SOME] * (x + y * c)[SOME], 1),
        (lambda x, y, c: (x * c)[SOME] * np.cumsum(y * c)[SOME] * np.sqrt(x)[SOME], 3),
        (lambda x, y, c: (x * c)[SOME] * (x + 1)[SOME] * (y * c)[3:], 2),
        # The first point of the selection is not that of the sweep, so these need the whole input.
        (lambda x, y, c: (x * c)[SOME] * (x + y)[SOME] * x[3:], 4),
        (lambda x, y, c: (x * c)[SOME] * (x + y - x.mean())[SOME], 4),
        (lambda x, y, c: (x * c)[[0, 2, 2]] * (x + y)[[0, 2, 2]], 3),
    ],
)
@pytest.mark.parametrize("names", [[], ["KEPT_POINTS"]])
def test_selections_become_one_stage_only_where_no_input_is_also_used_whole(model, expected, names):
    def plain(z):
        return model(RAMP + 0.01 * RAMP * z[:7], 2 * RAMP + 0.02 * z[7:14], RAMP + 0.01 * z[14])

    with shrunk(names):
        x, y = rv.quantity(RAMP, 0.01 * RAMP), rv.quantity(2 * RAMP, 0.02)
        result = model(x, y, rv.quantity(RAMP, 0.01, shared=True))
        assert stages(result) == expected
        slopes = numerical.jacobian(plain, np.zeros(15), 1e-4)
        numerical.assert_covariance(result, plain, 15)
        assert numerical.covariance_error(result.covariance(full=True), slopes @ slopes.T) < 1e-7


def test_an_input_that_a_file_lists_too_keeps_its_points(tmp_path):
    x = rv.SParameters(RAMP * 1e9, rv.quantity(RAMP + 0j, 0.01 * RAMP))
    x.write(tmp_path / "x.sdatb")
    difference = (2 * x.s)[SOME] - (2 * rv.read(tmp_path / "x.sdatb").s)[SOME]
    assert abs(difference.u).max() < 1e-15


@pytest.mark.expects("assumed_kit", "connector_sex", "points_left_out")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("names", [[], LONG_SWEEP])
@pytest.mark.parametrize("correlation", [{}, {"correlated": "2 GHz"}, {"correlated": True}])
def test_a_point_that_a_calibration_leaves_out_changes_none_of_the_others(correlation, names):
    def results(**options):
        bench = Bench(2, 7, **correlation, **options)
        calibration = bench.calibration()
        return [bench.corrected(calibration, number) for number in range(2)]

    with shrunk(names):
        first, second = results(singular=[1, 4, 5])
        assert stages(first) == 1
        found = [first.covariance(), second.covariance(full=True), first.covariance(second)]
    with unshortened():
        first, second = (x[SOME] for x in results())
        expected = [first.covariance(), second.covariance(full=True), first.covariance(second)]
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=1e-10 * b.max())


@pytest.mark.expects(
    "assumed_kit", "connector_sex", "points_left_out", "transform_error", "method_error_counted"
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_gate_convolves_the_covariances_of_a_calibration_without_its_first_point():
    bench = Bench(2, convolved.LEAST_CONVOLVED + 1, singular=[0])
    dut = rv.SParameters(bench.f[1:], bench.corrected(bench.calibration(), 0)[:, 1, 0])
    gated = rv.gate(dut, -1e-9, 1e-9).s
    assert convolved.convolved_shares(with_fewer_stages(Plan(node_of(gated))), together)
    found = gated.covariance()
    with unshortened():
        assert numerical.covariance_error(found, gated.covariance()) < 1e-9


def test_a_number_that_no_input_moves_is_found_among_selected_points():
    a, b = (rv.quantity(np.ones(9), 0.1) for _ in range(2))
    points = np.arange(2, 7)
    x = np.sqrt((0 * a)[points] * b[points]) + (2 * a)[points]
    assert np.allclose(x.u, 0.2)
