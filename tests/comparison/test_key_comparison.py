"""Comparisons of made-up results: against a case worked in fractions, and against Monte Carlo."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import rigorvna as rv
from rigorvna.comparison.key_comparison import compare

pytestmark = pytest.mark.expects("comparison")

TRIALS = 20_000


def lab(values, covariance, f=None):
    values = np.array(values, complex, ndmin=1)
    f = 1e9 + np.arange(len(values)) * 1e6 if f is None else f
    return rv.SParameters(f, rv.quantity(values, covariance=np.array(covariance, float)))


def worked():
    """In units of 0.001, about 0.1 + 0.2j. The deviations add up to zero."""
    deviations = {"A": 3, "B": -1 + 2j, "C": -2 - 2j}
    covariances = {"A": [[2, 0], [0, 2]], "B": [[5, 1], [1, 2]], "C": [[2, -2], [-2, 5]]}
    return {
        name: lab(0.1 + 0.2j + 1e-3 * d, 1e-6 * np.array(covariances[name]))
        for name, d in deviations.items()
    }


def test_a_case_worked_in_fractions():
    """V_m = [[14, 2], [2, 8]] / 6, and 3 V_d = [[7, 1], [1, 4]] + V_i.

    A: [[9, 1], [1, 6]], of determinant 53, and dᵀ V⁻¹ d = 3 (6 x 9) / 53.
    B: [[12, 2], [2, 6]], 68, and 3 (6 + 8 + 48) / 68.
    C: [[9, -1], [-1, 9]], 80, and 3 (36 + 8 + 36) / 80.
    """
    c = compare(worked())
    assert c.reference.item() == pytest.approx(0.1 + 0.2j)
    assert 6e6 * c.reference_covariance.ravel() == pytest.approx([14, 2, 2, 8])
    assert 3e6 * c.covariance[1].ravel() == pytest.approx([12, 2, 2, 6])
    y = np.sqrt([9, 5, 8])
    assert 1e3 * c.y.ravel() == pytest.approx(y)
    assert 1e3 * c.dy.ravel() == pytest.approx(2.45 * y / np.sqrt([162 / 53, 186 / 68, 3]))
    assert c.consistent.all()


def test_a_participant_left_out_of_the_mean():
    """3 V_d = [[7, 1], [1, 4]] + 3 V_i = [[10, 1], [1, 7]], and dᵀ V⁻¹ d = 3 (10 x 81) / 69."""
    c = compare(worked() | {"D": lab(0.1 + 0.209j, 1e-6 * np.eye(2))}, exclude=["D"])
    assert c.dy[:3] == pytest.approx(compare(worked()).dy)
    assert 1e3 * c.dy[3].item() == pytest.approx(2.45 * 9 / np.sqrt(2430 / 69))
    assert c.consistent.ravel().tolist() == list(c.in_reference) == [True, True, True, False]
    assert "D (not in the mean)" in repr(c)


def test_the_weighted_mean_is_generalised_least_squares():
    labs = worked()
    whiten = [np.linalg.inv(np.linalg.cholesky(x.s.covariance()[0])) for x in labs.values()]
    data = [w @ x.s.value.ravel().view(float) for w, x in zip(whiten, labs.values(), strict=True)]
    design = np.vstack(whiten)
    mean, misfit, *_ = np.linalg.lstsq(design, np.hstack(data))
    with pytest.warns(rv.RigorWarning, match="fails the chi-squared test"):
        c = compare(labs, weighted=True)
    assert c.reference.item() == pytest.approx(complex(*mean))
    assert c.reference_covariance[0, 0, 0] == pytest.approx(np.linalg.inv(design.T @ design))
    assert c.chi_squared.item() == pytest.approx(misfit.item())


def covariance_of(name, scale=1.0):
    root = np.random.default_rng(ord(name)).normal(size=(2, 2)) + 2 * np.eye(2)
    return 1e-6 * scale * root @ root.T


def simulated(names, normal, truth, scale=1.0):
    """Each point is a trial, in which every participant errs as it says."""
    from scipy.linalg import sqrtm

    labs = {}
    for name in names:
        covariance = covariance_of(name, scale)
        errors = np.ascontiguousarray(normal[name] @ sqrtm(covariance).real).view(complex)
        labs[name] = lab(truth + errors[:, 0], covariance)
    return labs


def check_against_spread(equivalence):
    for d, covariance in zip(equivalence.difference, equivalence.covariance, strict=True):
        observed, stated = np.cov([d.real.ravel(), d.imag.ravel()]), covariance.mean((0, 1, 2))
        u = np.sqrt(np.diag(stated))
        assert abs((observed - stated) / np.outer(u, u)).max() < 0.04  # four standard errors
        assert abs(d.mean()) < 0.03 * u.max()


def draws(names, seed):
    return dict(
        zip(names, np.random.default_rng(seed).normal(size=(len(names), TRIALS, 2)), strict=True)
    )


@pytest.mark.parametrize(
    ("names", "weighted"), [("ABCDEF", False), ("ABCDEF", True), ("ABF", False)]
)
def test_equation_7_against_monte_carlo(names, weighted):
    c = compare(simulated(names, draws(names, 1), 0.3j), weighted=weighted, exclude="F")
    check_against_spread(c)
    if weighted or len(names) == 3:
        assert c.consistent.mean() == pytest.approx(0.95, abs=0.005)
    else:  # a large deviation widens the scatter by which it is judged
        assert c.consistent[:-1].mean() > 0.95


@pytest.mark.parametrize(
    ("weighted", "through", "correlation"),
    [(False, None, 0), (False, ["C"], 0.8), (True, None, 0.6)],
)
def test_linking_against_monte_carlo(weighted, through, correlation):
    first, second = draws("ABCD", 2), draws("CDEFGH", 3)
    for name in "CD":
        second[name] = correlation * first[name] + np.sqrt(1 - correlation**2) * second[name]
    own = compare(simulated("ABCD", first, 0.3j))
    key = compare(simulated("CDEFGH", second, -0.1, scale=2), weighted=weighted)
    linked = own.link(key, through=through, correlation=correlation)
    assert linked.participants == ("A", "B")
    check_against_spread(linked)


def test_a_link_carries_the_offset_of_the_linking_participant():
    unit = 1e-6 * np.eye(2)
    key = compare({"A": lab(0.504, unit), "X": lab(0.498, unit), "Y": lab(0.498, unit)})
    linked = compare(worked()).link(key)
    assert 1e3 * linked.difference.ravel() == pytest.approx([2j, -1 - 2j])


def test_identical_results_give_no_nan():
    c = compare({name: lab(0.1 + 0.7j, 3e-6 * np.diag([1, 4])) for name in "ABC"})
    assert not c.y.any()
    assert c.dy.ravel() == pytest.approx([2.45e-3] * 3)
    assert c.consistent.all()


def test_two_participants_can_disagree():
    labs = {"A": lab(0.1, 1e-6 * np.eye(2)), "B": lab(0.11, 3e-6 * np.eye(2))}
    with pytest.warns(rv.RigorWarning, match="two participants are too few"):
        c = compare(labs)
    assert (c.y / c.dy).ravel() == pytest.approx([0.01 / (2.45 * 0.002)] * 2)


def test_three_participants_cannot_disagree_with_their_unweighted_mean():
    labs = worked() | {"C": lab(0.9, 1e-6 * np.eye(2))}
    with pytest.warns(rv.RigorWarning, match="none of them can be found inconsistent"):
        assert compare(labs).consistent.all()
    assert not compare(labs, exclude=["C"]).consistent[2]


def test_singular_covariances():
    covariance = [np.zeros((2, 2)), 1e-6 * np.eye(2)]
    labs = {name: lab([0.1 + 1e-3 * n, 0.1], covariance) for n, name in enumerate("ABC")}
    with pytest.warns(rv.RigorWarning, match="equivalence of A, B, C is singular at 1 GHz"):
        assert np.isfinite(compare(labs).dy).all()
    with pytest.warns(rv.RigorWarning, match="singular at 1 GHz.*left out"):
        assert compare(labs, weighted=True).frequency == [1.001e9]
    with pytest.raises(rv.RigorError, match="covariance of D is singular"):
        compare(worked() | {"D": lab(0.1, 1e-6 * np.ones((2, 2)))}, weighted=True)


@pytest.mark.expects("comparison")
@pytest.mark.parametrize("weighted", [False, True])
def test_a_shared_error_stays_in_the_reference_value_and_leaves_the_differences(weighted):
    rng, kit = np.random.default_rng(4), rv.quantity(0j, 0.02)
    own = {
        name: rv.quantity(0.1 + u * rng.normal(size=6).view(complex), u)
        for name, u in zip("ABCDE", [0.001] * 4 + [0.003], strict=True)
    }
    alone, sharing = (
        compare(
            {name: rv.SParameters([1e9, 2e9, 3e9], x + common) for name, x in own.items()},
            weighted=weighted,
            exclude="E",
        )
        for common in (0, kit)
    )
    np.testing.assert_allclose(sharing.dy, alone.dy, rtol=1e-8)
    np.testing.assert_allclose(sharing.chi_squared, alone.chi_squared, rtol=1e-8)
    np.testing.assert_allclose(
        sharing.reference_covariance, alone.reference_covariance + 0.02**2 * np.eye(2), atol=1e-15
    )
    with pytest.raises(rv.RigorError, match="share inputs"):
        sharing.link(alone)


def test_bad_input():
    labs, unit = worked(), 1e-6 * np.eye(2)
    c, others = compare(labs), compare({name: lab(0.1, unit) for name in "XYZ"})
    for call, message in [
        (lambda: compare({"A": labs["A"]}), "too few participants"),
        (lambda: compare([]), "too few participants"),
        (lambda: compare(labs, exclude=["A", "B"]), "too few participants"),
        (lambda: compare(labs, exclude=["a"]), "no participant 'a' to exclude; did you mean 'A'"),
        (lambda: compare(list(labs.values())), "a name of its own"),
        (lambda: compare(labs | {"D": lab(0.1, unit, [2e9])}), "no common frequency: D has"),
        (lambda: compare(labs | {"D": rv.SParameters([1e9], [0.1])}), "D states no uncertainty"),
        (lambda: c.link(others), "a participant of both"),
        (lambda: c.link(c), "none is left"),
        (lambda: c.link(c, through=["Q"]), "no participant 'Q' in both"),
        (lambda: c.link(c, through=["A"], correlation=2), "between 0 and 1"),
    ]:
        with pytest.raises(rv.RigorError, match=message):
            call()


def test_plots_show_names_as_text():
    names = ["_first", "$a^$", "C"]
    c = compare(
        {name: lab([0.1, 0.1 + 1e-3j * n], 1e-6 * np.eye(2)) for n, name in enumerate(names)}
    )
    ax = c.plot(ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [t.get_text().strip() for t in ax.get_legend().get_texts()][:2] == ["_first", r"\$a^\$"]
    ax = c.plot(at=1.001e9, ax=Figure().subplots())
    assert ax.lines[0].get_ydata().tolist() == pytest.approx([1e-3, 0, 1e-3])


def test_an_outlier_is_no_link_unless_it_is_named():
    def labs(**values):
        return {name: lab(x, 1e-6 * np.eye(2)) for name, x in values.items()}

    key = compare(labs(P=0.1, Q=0.101, S=0.1005), weighted=True)
    own = compare(labs(P=0.2, Q=0.201, S=0.7, T=0.2005), exclude=["S"], weighted=True)
    assert own.link(key).y.max() < 1e-12
    with pytest.warns(rv.RigorWarning, match="disagree with each other"):
        assert own.link(key, through=["P", "S"]).y.min() > 0.2


def test_a_failed_verification_on_few_sweeps_says_so():
    ours = rv.SParameters([1e9], rv.type_a([[0.1], [0.101 + 0.001j], [0.102 - 0.001j]]))
    with pytest.warns(rv.RigorWarning, match="only 2 degrees of freedom"):
        assert not rv.verify(ours, rv.SParameters([1e9], [0.11])).consistent.any()
