"""One huge or tiny uncertainty, or another unit, does not hide what the other numbers show."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.uncertain.inputs import make_semi_definite

X = np.linspace(-1, 1, 15)
BENT = 2 + 0.5 * X + 0.04 * X**2
F = np.linspace(1e9, 4e9, 2)


def chi_squared(keep=slice(None)):
    return np.polyfit(X[keep], BENT[keep], 1, full=True)[1][0] / 0.002**2


def line(p):
    return p[0] + p[1] * X


@pytest.mark.expects("model_misfit")
@pytest.mark.parametrize("dof", [np.inf, 6])
@pytest.mark.parametrize("shape", [(15,), (1, 15), (3, 5)])
def test_a_huge_uncertainty_is_as_good_as_leaving_the_point_out(shape, dof):
    keep = np.arange(15) != 4
    data = rv.quantity(BENT.reshape(shape), np.where(keep, 0.002, 1e7).reshape(shape), dof=dof)
    found = rv.fit(lambda p: line(p).reshape(shape), data, [1.0, 1.0])
    assert found.chi_squared == pytest.approx(chi_squared(keep), rel=1e-6)
    np.testing.assert_allclose(found.parameters.value[::-1], np.polyfit(X[keep], BENT[keep], 1))


@pytest.mark.expects("model_misfit")
def test_a_huge_shared_offset_hides_no_curvature():
    found = rv.fit(line, rv.quantity(BENT, 0.002) + rv.quantity(0.0, 1e4), [1.0, 1.0])
    assert found.chi_squared == pytest.approx(chi_squared(), rel=1e-6)


@pytest.mark.expects("model_misfit")
@pytest.mark.parametrize("dof", [np.inf, 2])
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_a_fit_does_not_depend_on_the_units_of_its_traces(unit, dof):
    units = np.array([1, unit])
    data = rv.quantity(BENT[:, None] * units, 0.002 * units, dof=dof)
    found = rv.fit(lambda p: line(p)[:, None] * units, data, [1.0, 1.0])
    assert found.chi_squared == pytest.approx(2 * chi_squared(), rel=1e-6)


@pytest.mark.expects("model_misfit")
@pytest.mark.parametrize("tiny", [0, 1e-20, 1e-11])
def test_a_tiny_uncertainty_pins_the_model(tiny):
    found = rv.fit(line, rv.quantity(BENT, np.where(X[3] == X, tiny, 0.002)), [1.0, 1.0])
    slope, squares = np.linalg.lstsq((X - X[3])[:, None], BENT - BENT[3])[:2]
    assert found.parameters.value[1] == pytest.approx(slope[0], rel=1e-6)
    assert found.chi_squared == pytest.approx(squares[0] / 0.002**2, rel=1e-5)


@pytest.mark.expects("effect_left_out")
@pytest.mark.parametrize(("method", "poor"), [(rv.osm, 0.04), (rv.osm, 100), (rv.general, 100)])
def test_a_poor_standard_does_not_excuse_a_wrong_one(method, poor):
    def raw(g):
        return rv.SParameters(F, np.full(len(F), 0.04 + 0.8 * g / (1 - 0.1j * g)))

    def calibrate(error):
        standards = zip(
            [1, -1, 0, -1j, 0.6j], [2e-4] * 4 + [poor], [0, 0, 0, error, 0.03], strict=True
        )
        pairs = [
            (rv.SParameters(F, rv.quantity(g + 0j * F, u), name=str(g)), raw(g + off))
            for g, u, off in standards
        ]
        return method(pairs, instrument=rv.Instrument(noise={"floor": 3e-5}))

    assert [x.verdict for x in calibrate(0).checks] == ["passed"]
    wrong = calibrate(0.008)
    found = wrong.correct(raw(0.3))["S11"]
    assert [x.verdict for x in wrong.checks] == ["enlarged"]
    assert (abs(found.value - 0.3) < 2 * abs(found.u)).all()


def test_a_poor_participant_does_not_hide_what_two_others_share():
    shared = rv.quantity(0.1 + 0j * F, 1e-3)
    values = {name: shared + rv.quantity(0j, 1e-3) for name in "ab"}
    values["c"] = rv.quantity(shared.value, 30)
    found = rv.compare({name: rv.SParameters(F, x) for name, x in values.items()}, weighted=True)
    np.testing.assert_allclose(found.reference_covariance[..., 0, 0], 1.5e-6, rtol=1e-6)


def test_a_valid_covariance_keeps_its_small_variances():
    u = np.array([1e4, 1e-6, 2e-6])
    covariance = (0.5 + 0.5 * np.eye(3)) * np.outer(u, u)
    np.testing.assert_allclose(make_semi_definite(covariance), covariance)


def test_monte_carlo_judges_each_real_number_by_its_own_size():
    both = np.stack([rv.quantity(1e10, 1.0), rv.quantity(0.0, 1e-3) ** 2])[None]
    assert rv.monte_carlo(both, 2000, seed=1).refuted.tolist() == [[False, True]]
