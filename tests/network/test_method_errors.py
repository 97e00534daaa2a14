"""Where a gate, a group delay or an average errs by more than its uncertainty, that is counted."""

import re

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.sweep import MOST_BANDS, bands_text, covering_bands_text
from tests.network.findings import echo, named, warned

F = np.linspace(0.1e9, 20e9, 200)


def one_port(values, u=1e-4, f=F):
    return rv.SParameters(f, rv.quantity(values + 0j, u))


def stated(x):
    """The uncertainty without the method's own error."""
    return np.sqrt(sum(u.real**2 for group, u in x.budget().items() if group != "method error"))


def covers(x, truth):
    return abs(x.value - truth) < 2.45 * x.u.real


# Around 33 points the uncertainty is sampled, around 128 the echoes are limited, and above 4096
# the engine keeps no values.
@pytest.mark.parametrize("count", [32, 34, 126, 130, 4097])
@pytest.mark.parametrize("remove", [False, True])
def test_a_gate_covers_and_names_every_point_that_it_spoils(count, remove):
    f = 1e9 + np.arange(count) * max(20e9 / count, 1e7) * min(count / 100, 1)
    inner, outer = 0.1 * echo(f, 1e-9), 0.3 * echo(f, 2.5e-9)
    result, text = warned(rv.gate, one_port(inner + outer, f=f), 0.3e-9, 1.7e-9, remove=remove)
    error = abs(result["S11"].value - (outer if remove else inner))
    some = np.unique(np.geomspace(1, count, 40).astype(int)) - 1
    wrong = error[some] > 2 * stated(result["S11"][some])
    assert wrong.any()
    assert covers(result["S11"][some], (outer if remove else inner)[some]).all()
    assert named(text, f)[some][wrong].all()
    assert float(re.search(r"about ([^)]+)", text)[1]) == pytest.approx(error.max(), rel=0.4)
    assert count < 100 or not named(text, f)[count // 2]


@pytest.mark.parametrize("seed", range(8))
def test_a_gate_on_noisy_and_lossy_echoes(seed):
    rng = np.random.default_rng(seed)
    size, u = 10 ** -rng.uniform(0, 4), 10 ** -rng.uniform(3, 4)
    inner = size * echo(F, rng.uniform(0.8e-9, 1.2e-9)) * np.exp(-np.sqrt(F / 40e9))
    clean = inner + size * echo(F, rng.uniform(1.7e-9, 3e-9))
    noisy = clean + size * u * rng.normal(size=400).view(complex)
    result, text = warned(rv.gate, one_port(noisy, size * u), 0.5e-9, 1.5e-9)
    wrong = abs(result["S11"].value - inner) > 6 * stated(result["S11"])
    assert wrong.any()
    assert covers(result["S11"], inner)[wrong].all()
    assert named(text, F)[wrong].all()


def test_a_gate_that_does_no_harm_is_quiet():
    result, text = warned(rv.gate, one_port(0.1 * echo(F, 1e-9)), 0.5e-9, 1.5e-9)
    np.testing.assert_allclose(result["S11"].value, 0.1 * echo(F, 1e-9), atol=1e-12)
    assert not text


@pytest.mark.expects("method_error_counted")
def test_the_error_of_a_gate_on_real_data(shared):
    """The middle of the whole sweep is the truth for the edges of a part of it."""
    for path in (shared / "data/coax-2.92mm/definitions").glob("*.s1p"):
        data = rv.read(path).select(1e8)
        truth = rv.gate(data, -0.4e-9, 0.6e-9).select(11e9, 32e9)["S11"].value
        part, text = warned(rv.gate, data.select(11e9, 32e9), -0.4e-9, 0.6e-9)
        error = abs(part["S11"].value - truth)
        assert named(text, part.frequency)[error > 0.005 * abs(truth).max()].all()
        assert covers(part["S11"], truth)[error > 0.005 * abs(truth).max()].all()
        assert 0.3 < float(re.search(r"about ([^)]+)", text)[1]) / error.max() < 3


def test_what_lies_beyond_the_alias_free_range_is_named():
    late = one_port(0.5 * echo(F, 9e-9))
    assert "aliased from 9e-09 s" in warned(rv.time_response, late, "band-pass")[1]
    assert not warned(rv.time_response, one_port(0.5 * echo(F, 4e-9)), "band-pass")[1]
    assert "alias-free range" in warned(rv.gate, late, 18e-9, 20e-9)[1]


@pytest.mark.parametrize("count", [4, 32, 33, 2001])  # from 32 steps on, they are judged in blocks
@pytest.mark.parametrize("turns", [0.3, 0.6, 0.9, 1.8])
def test_an_aliased_group_delay_is_refused_and_an_estimate_mends_it(count, turns):
    f = 1e9 + np.arange(count) * 1e7
    delay = turns / 1e7
    cable = one_port(1e-3 * echo(f, delay), 1e-7, f)
    with pytest.raises(rv.RigorError, match="give an estimate as `delay`"):
        rv.group_delay(cable, "S11")
    result, text = warned(rv.group_delay, cable, "S11", delay=1.1 * delay)
    np.testing.assert_allclose(result.value, delay, rtol=1e-9)
    assert result.u[1] == pytest.approx(np.sqrt(2) * 1e-4 / (2 * np.pi * 2e7))
    assert not text


def test_only_the_wide_steps_of_a_segmented_sweep_are_named():
    f = np.concatenate([np.arange(100, 200) * 1e7, np.arange(20, 60) * 1e8])
    result, text = warned(rv.group_delay, one_port(echo(f, 10.5e-9), f=f), "S11")
    marked = named(text, f)
    assert covers(result, 10.5e-9).all()
    assert marked[101:].all()
    assert not marked[:99].any()


@pytest.mark.parametrize("delay", [0, 1e-12, 2e-9])
def test_a_noisy_group_delay_is_quiet(delay):
    noise = 1e-3 * np.random.default_rng(2).normal(size=400).view(complex)
    assert not warned(rv.group_delay, one_port(echo(F, delay) + noise, 1e-3), "S11")[1]


def test_an_aperture_that_smooths_the_delay_is_named():
    x = (F - 10e9) / 0.5e9
    all_pass, truth = one_port((1 - 1j * x) / (1 + 1j * x)), 1 / (np.pi * 0.5e9 * (1 + x**2))
    result, text = warned(rv.group_delay, all_pass, "S11", aperture=6)
    wrong = abs(result.value - truth) > 5 * stated(result)
    assert wrong.any()
    assert named(text, F)[wrong].all()
    assert covers(result, truth)[wrong].all()
    assert "cut short" in warned(rv.group_delay, all_pass, "S11", aperture=200)[1]


@pytest.mark.parametrize("delay", [9, "9 ns", [1e-9, 2e-9], np.nan])
def test_a_bad_estimate_of_delay_is_refused(delay):
    with pytest.raises(rv.RigorError, match="seconds"):
        rv.group_delay(one_port(echo(F, 1e-9)), "S11", delay=delay)


@pytest.mark.parametrize(
    ("low", "high", "u", "cause"),
    [
        (5e9, 20.1e9, 1e-4, "that of 151 points from 5 GHz to 20 GHz"),
        (5.01e9, 5.29e9, 0.1, "between the points.*5.1 GHz to 5.2 GHz"),
        (5.2e9, 5.29e9, 1e-5, "between the points"),
        (5.01e9, 20e9, 1e-4, "between the points"),
        (5.01e9, 20e9, 0.1, "^$"),
        (5e9, 20e9, 1e-4, "^$"),
        (5e9, 5e9, 1e-4, "^$"),
        (0, np.inf, 1e-4, "^$"),
    ],
)
def test_a_shortened_band_is_counted(low, high, u, cause):
    mean, text = warned(rv.band_average, one_port(F / 1e11, u), low, high)
    assert re.search(cause, text)
    assert covers(mean, (low + high) / 2e11 if low else F.mean() / 1e11)


@pytest.mark.parametrize("band", [(5e9, 40e9), (1e6, 5e9)])
def test_a_band_beyond_the_sweep_is_refused(band):
    with pytest.raises(rv.RigorError, match="beyond the sweep"):
        rv.band_average(one_port(F / 1e11), *band)


@pytest.mark.parametrize("seed", range(4))
def test_the_error_of_an_interpolation_is_counted(seed):
    rng, fine = np.random.default_rng(seed), np.linspace(F[0], F[-1], 777)
    delays, sizes = rng.uniform(0.1e-9, 1e-9, 3), [0.5, 0.1, 0.03]
    table, truth = (sizes @ echo(f, delays[:, None]) for f in (F, fine))
    result = warned(rv.interpolate, one_port(table, 1e-5), fine)[0]["S11"]
    assert np.mean(abs(result.value - truth) > 2.45 * stated(result)) > 0.5
    assert covers(result, truth).mean() > 0.99
    assert np.median(abs(result.value - truth) / result.u.real) > 0.5
    assert not result.doubts


def test_a_table_that_turns_too_fast_says_little_between_its_points():
    fine = np.linspace(F[0], F[-1], 777)
    result = warned(rv.interpolate, one_port(echo(F, 7e-9)), fine)[0]["S11"]
    assert covers(result, echo(fine, 7e-9)).all()
    assert [doubt.code for doubt in result.doubts] == ["interpolation_error"]


def test_an_average_of_too_few_points_covers_its_error():
    f = np.linspace(1e9, 3e9, 5)
    values = 0.9 + 0.001 * (f / 1e9) ** 2  # the trapezoidal rule adds 0.001 * step² / 6
    mean, text = warned(rv.band_average, one_port(values, 1e-6, f))
    assert "by about 4e-05" in text
    assert covers(mean, 0.9 + 0.001 * 13 / 3)
    assert not warned(rv.band_average, one_port(values, 1e-3, f))[1]


@pytest.mark.parametrize("runs", [1, MOST_BANDS, MOST_BANDS + 1, 50])
def test_the_named_bands_hold_every_marked_point(runs):
    marked = np.zeros(len(F), bool)
    marked[np.linspace(0, len(F) - 1, runs).astype(int)] = True
    assert ("more bands" in bands_text(F, marked)) == (runs > MOST_BANDS)
    covered = named(covering_bands_text(F, marked), F)
    assert covered[marked].all()
    assert (covered == marked).all() == (runs <= MOST_BANDS)


@pytest.mark.parametrize("count", [11, 12, 70])  # the small fit, the large one, and too many
def test_a_gate_among_many_echoes(count):
    f = np.linspace(0.1e9, 20e9, 400)
    inner = 0.1 * echo(f, 1.2e-9)
    others = sum(0.02 * echo(f, t) for t in np.linspace(1.8e-9, 19e-9, count - 1))
    result, text = warned(rv.gate, one_port(inner + others, f=f), 0.5e-9, 1.5e-9)
    wrong = abs(result["S11"].value - inner) > 2 * stated(result["S11"])
    assert wrong.any()
    assert covers(result["S11"], inner).all()
    assert named(text, f)[wrong].all()
