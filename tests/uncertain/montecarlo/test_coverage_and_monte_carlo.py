import pickle

import GTC
import numpy as np
import pytest
from scipy import stats

import rigorvna as rv
from rigorvna.uncertain.trials import simulate
from tests import benches
from tests.numerical import covariance_error
from tests.uncertain.gum_example import CURRENT, PHASE, VOLTAGE, impedance
from tests.uncertain.record.samples import ANY_TYPE, sample


def test_welch_satterthwaite_agrees_with_gtc():
    figures = [(2.0, 0.1, 4), (3.0, 0.3, 9), (1.0, 0.05, np.inf)]
    a, b, c = (rv.quantity(x, u, dof=dof) for x, u, dof in figures)
    p, q, r = (GTC.ureal(*figure) for figure in figures)
    ours, peer = a * b / c, p * q / r
    assert ours.dof == pytest.approx(peer.df, rel=1e-12)
    assert ours.coverage_factor() == pytest.approx(GTC.reporting.k_factor(peer.df), rel=1e-9)
    assert np.ptp(ours.interval(0.99)) == pytest.approx(
        2 * GTC.reporting.k_factor(peer.df, 99) * peer.u
    )
    v, i, phi = GTC.type_a.multi_estimate_real([VOLTAGE, CURRENT, PHASE])
    assert impedance().dof == pytest.approx([(v / i * GTC.cos(phi)).df] * 3)


def test_willink_hall_agrees_with_gtc():
    rng = np.random.default_rng(1)
    first, second = (
        0.5 + rng.normal(size=n) * 0.02 + 1j * rng.normal(size=n) * 0.01 for n in (5, 8)
    )
    ours = (
        rv.type_a(first) * rv.type_a(second) ** 2
        + rv.quantity(0.0, 0.004, dof=6)
        + rv.quantity(0j, 0.002)
    )
    peer = GTC.type_a.estimate(first) * GTC.type_a.estimate(second) ** 2
    peer = peer + GTC.ureal(0, 0.004, 6) + GTC.ucomplex(0, 0.002)
    assert ours.dof == pytest.approx(peer.df, rel=1e-10)
    assert ours.coverage_factor() ** 2 == pytest.approx(
        GTC.reporting.k2_factor_sq(peer.df), rel=1e-8
    )


def test_an_ellipse_has_the_axes_of_the_covariance():
    ellipse = (rv.quantity(1 + 1j, 0.3 + 0.1j) * np.exp(0.5j)).ellipse()
    k = np.sqrt(stats.chi2.ppf(0.95, 2))
    assert ellipse[1:] == pytest.approx((0.3 * k, 0.1 * k, 0.5))
    with pytest.raises(rv.RigorError, match="more than one degree"):
        rv.type_a([1j, 2]).ellipse()


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({"u": 2}, stats.norm(0, 2)),
        ({"u": 2, "dof": 6}, stats.t(6, 0, 2)),
        ({"limit": 2}, stats.uniform(-2, 4)),
        ({"limit": 2, "distribution": "triangular"}, stats.triang(0.5, -2, 4)),
        ({"limit": 2, "distribution": "u-shaped"}, stats.arcsine(-2, 4)),
        ({"limit": 2, "distribution": "ring"}, stats.arcsine(-2, 4)),
        ({"limit": 2, "distribution": "disk"}, stats.semicircular(0, 2)),
    ],
)
def test_each_input_has_its_own_distribution(options, law):
    result = rv.monte_carlo(rv.quantity(0.0, **options).real, 200_000, seed=1, probability=0.9)
    assert [result.low, result.high] == pytest.approx(law.interval(0.9), rel=0.012)
    assert result.u == pytest.approx(law.std(), rel=0.012)


def test_jcgm_101_example_of_comparison_loss():
    """Clause 9.4: a sum of two squares about zero is exponential, where linearity gives 0."""
    loss = np.sum(rv.quantity([0.0, 0.0], 0.005) ** 2)
    result = rv.monte_carlo(loss, 200_000, seed=2)
    assert [result.mean, result.u] == pytest.approx([50e-6, 50e-6], rel=0.01)
    assert result.high == pytest.approx(stats.expon(0, 50e-6).ppf(0.975), rel=0.02)
    assert result.refuted
    assert not result.validated


@pytest.mark.parametrize("name", ANY_TYPE)
def test_every_operation_runs_on_samples_and_survives_pickling(name):
    result = ANY_TYPE[name](rv.quantity(sample(complex), 1e-5))
    copy = pickle.loads(pickle.dumps(result))
    assert covariance_error(copy.covariance(), result.covariance()) < 1e-12
    trials = rv.monte_carlo(copy, 3000, seed=1)
    np.testing.assert_allclose(trials.u, result.u, rtol=0.08, atol=1e-8)


@pytest.mark.parametrize(
    "function",
    [np.sqrt, np.log, np.angle, np.log10, lambda z: z**0.3, lambda z: np.arctan2(z.imag, z.real),
     lambda z: np.arccosh(2 * z), lambda z: np.arcsin(2 * z), lambda z: np.arctanh(2 * z),
     lambda z: np.arcsinh(2j * z), lambda z: np.arctan(2j * z), lambda z: np.arccos(2 * z),
     lambda z: np.linalg.eigvals(np.array([[0, 1], [0, 0]]) + z * np.array([[0, 0], [1, 0]]))],
)  # fmt: skip
def test_samples_do_not_jump_across_a_branch_cut(function):
    result = function(rv.quantity(-1 + 1e-5j, 0.01))
    np.testing.assert_allclose(
        abs(rv.monte_carlo(result, 4000, seed=3).u), abs(result.u), rtol=0.05
    )


def test_the_verdict_singles_out_a_magnitude_near_zero():
    result = rv.monte_carlo(abs(rv.quantity([0.5, 0.001j], 0.002)), 40_000, seed=4)
    assert result.validated.tolist() == [True, False]
    assert result.refuted.tolist() == [False, True]


@pytest.mark.expects("effect_left_out", "exact_standard", "ill_conditioned")
def test_the_verdict_singles_out_a_nearly_singular_trl_point():
    f = np.array([9e9, 18.65e9])
    method = benches.Method(benches.trl, frequency=f)
    _, dut = method.run(
        benches.nominal, benches.uncertain, model=rv.Instrument(noise={"floor": 2e-3})
    )
    result = rv.monte_carlo(dut, 40_000, seed=5)
    assert not result.refuted[0].any()
    assert result.refuted[1].any()


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize("name", ["multiline", "least squares", "sliding load", "one-path"])
def test_monte_carlo_agrees_with_the_linear_calibration(name):
    _, dut = benches.METHODS[name].run(benches.nominal, benches.uncertain, model=benches.INSTRUMENT)
    result = rv.monte_carlo(dut, 20_000, seed=6)
    assert covariance_error(result.covariance(), dut.s.covariance()) < 0.05
    assert not result.refuted.any()


def test_a_seed_gives_the_same_numbers_however_the_work_is_spread():
    x = np.exp(rv.quantity(np.ones(300), 0.1))
    threads, serial = rv.monte_carlo(x, 1000, seed=7), simulate([x], 1000, seed=7, mapper=map)[0]
    np.testing.assert_array_equal([threads.mean, threads.low], [serial.mean, serial.low])
    assert (rv.monte_carlo(x, 1000, seed=8).mean != threads.mean).all()


def test_draws_without_a_value_and_too_few_sweeps_are_reported():
    with pytest.warns(rv.RigorWarning, match="no value for up to"):
        assert np.isfinite(rv.monte_carlo(np.sqrt(rv.quantity(1.0, 0.5)), 2000, seed=1).u)
    with pytest.warns(rv.RigorWarning, match="has no variance"):
        rv.monte_carlo(rv.type_a([1.0, 2.0, 4.0]), 1000, seed=1)
    with pytest.raises(rv.RigorError, match="at least 100"):
        rv.monte_carlo(rv.quantity(1.0, 0.5), 10)


@pytest.mark.expects("not_defined", "reference_impedance")
def test_derived_quantities_have_asymmetric_limits_and_flags():
    s = rv.quantity([0.5j, 0.004], 0.002)
    with pytest.warns(rv.RigorWarning, match="1 of 2 value"):
        db = rv.derive(s, "db", k=2)
    np.testing.assert_allclose(db.low, [20 * np.log10(0.496), -np.inf])
    assert db.flagged.tolist() == [False, True]
    phase = rv.derive(s, "phase_deg")
    assert phase.high - phase.value == pytest.approx(np.degrees([1.96 * 0.004, np.pi]), rel=1e-3)
    assert rv.derive(s, "vswr", k=2).high[0] == pytest.approx(1.504 / 0.496)
    assert rv.derive(s, "impedance").value[0] == pytest.approx(30 + 40j)
    exact_zero = rv.derive(rv.quantity(0j, 0.01), "magnitude", k=2)
    assert (exact_zero.low, exact_zero.high, exact_zero.flagged) == (0, 0.02, True)


@pytest.mark.expects("not_defined")
def test_the_limits_of_a_magnitude_cover_a_true_zero():
    errors = 0.01 * np.random.default_rng(9).standard_normal(8000).view(complex)
    magnitude = rv.derive(rv.quantity(errors, 0.01), "magnitude")
    assert np.mean(magnitude.low == 0) == pytest.approx(0.95, abs=0.011)  # 3 standard errors


@pytest.mark.parametrize("trials", [100, 1000])
def test_few_trials_refute_a_gross_error_and_none_of_many_linear_numbers(trials):
    x = rv.quantity(np.zeros(3000), 0.009)
    assert not rv.monte_carlo(x, trials, seed=1).refuted.any()
    assert rv.monte_carlo(x + 300 * x**2, trials, seed=1).refuted.all()
