"""The mean of repeated sweeps that wander."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.instrument.wander import wander_of
from tests.checks.normalised_error import en

F = np.linspace(1e9, 9e9, 96)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def sweeps(errors):
    return [
        rv.SParameters(F[: len(x)], 0.5 * np.exp(-1e-9j * F[: len(x)]) * (1 + 1e-4 * x))
        for x in errors
    ]


def mean(errors):
    return rv.Measurement(sweeps(errors)).raw["S11"]


def perfect():
    return rv.osm([(g, rv.SParameters(F, np.full(96, g))) for g in (0.9, -0.9, 0.1)])


@pytest.mark.parametrize("common", [0, 1, 10])
def test_white_noise_is_left_alone_even_if_the_points_share_it(common):
    rng, growth, scores = np.random.default_rng(common), [], []
    for count, points in [(3, 96), (4, 96), (5, 96), (10, 96), (40, 96), (8, 1), (8, 20)] * 25:
        values = 0.5 + 1e-4 * (noise(rng, count, points) + common * noise(rng, count, 1))
        error, score = wander_of(values, "device", str(len(scores)))
        added = 0 if error is None else abs(error.u) ** 2
        growth.append(np.mean(np.sqrt(1 + added * count / (2e-8 * (1 + common**2)))))
        scores.append(score)
    assert np.median(growth) == 1
    assert np.mean(growth) < 1.1
    assert max(scores) < 1


@pytest.mark.parametrize("count", [4, 5, 10])
def test_the_uncertainty_follows_a_growing_drift_without_a_jump(count):
    white = noise(np.random.default_rng(count), count, 96)

    def largest_step(steps):
        drifts = np.linspace(0, 3, steps)[:, None, None] * np.arange(count)[:, None]
        u = np.array([np.mean(abs(mean(white + x).u)) for x in drifts / count**0.5])
        assert u[-1] > 4 * u[0]
        return np.diff(u**2).max() / u[-1] ** 2

    assert largest_step(81) < min(0.3 * largest_step(21), 0.05)


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize(("count", "step"), [(3, 30), (4, 1), (5, 0.5), (6, 0.3), (10, 0.1)])
@pytest.mark.parametrize("shape", [1j, 2j * F / F[-1], 3 * np.exp(5e-9j * F)])
def test_the_mean_of_a_steady_drift_covers_that_of_the_next_series(count, step, shape):
    errors = noise(np.random.default_rng(count), 2 * count, 96)
    errors += step * np.arange(2 * count)[:, None] * shape
    first, second = (perfect().correct(sweeps(x))["S11"] for x in np.split(errors, 2))
    scores = en(first - second)
    assert np.mean(scores > 1) < 0.1
    assert np.median(scores) > 0.2


@pytest.mark.parametrize("points", [96, 1])
def test_two_halves_of_a_random_walk_agree(points):
    rng, scores = np.random.default_rng(1), []
    for _ in range(3 if points > 1 else 60):
        errors = noise(rng, 100, 96) + 0.5 * noise(rng, 100, points).cumsum(0)
        scores.append(en(mean(errors[:50]) - mean(errors[50:])))
    assert np.mean(np.array(scores) > 1) < 0.12
    assert np.median(scores) > 0.2


@pytest.mark.expects("check_failed", "effect_left_out", "exact_standard", "excess_not_counted")
def test_enlarge_decides_whether_a_calibration_counts_it():
    rng = np.random.default_rng(2)
    raws = sweeps(noise(rng, 12, 96) + np.arange(12)[:, None])
    pairs = [(g, rv.SParameters(F, np.full(96, g))) for g in (1, 0)]
    plain = rv.type_a([x.s.value[:, 0, 0] for x in raws]).u
    for enlarge in (True, False):
        calibration = rv.osm([*pairs, (-1, rv.SParameters(F, np.full(96, -1.0)))], enlarge=enlarge)
        dut = calibration.correct(rv.Measurement(raws).raw.select(0, 1e12))["S11"]
        assert ("misfit" in dut.budget()) == enlarge == (abs(dut.u - plain).max() > 1e-12)
        rows = rv.osm([*pairs, (lambda f: 0.5 * np.exp(-1e-9j * f), raws)], enlarge=enlarge).checks
        assert {(x.check, x.verdict) for x in rows} >= {
            ("wander", "enlarged"),
            ("redundancy", "not checked"),
        }


def test_means_of_ten_real_sweeps_scatter_as_they_say(shared):
    for name, least in (("short", 0.8), ("match", 0.9)):
        raws = [rv.read(x) for x in sorted(shared.glob(f"data/coax-2.92mm/noise/{name}_p1_*"))]
        means = [rv.Measurement(raws[k : k + 10]).raw["S11"] for k in range(0, 40, 10)]
        stated = np.sqrt(np.mean([abs(x.u) ** 2 for x in means], 0))
        assert least < np.median(np.std([x.value for x in means], 0, ddof=1) / stated) < 1.3


@pytest.mark.parametrize("constant", [1e-10, 0.1 + 0.7j, 1234.567])
@pytest.mark.parametrize("points", [1, 96])
def test_a_trace_that_never_changes_does_not_wander(constant, points):
    s = 0.5 + 1e-4 * noise(np.random.default_rng(0), 6, points, 2, 2)
    s[:, :, 0, 1] = constant
    result = rv.Measurement([rv.SParameters(F[:points], x) for x in s]).raw.s
    assert [x.group for x in result.inputs()] == ["noise"]
    np.testing.assert_allclose(result.u, rv.type_a(s).u, rtol=1e-12)


@pytest.mark.parametrize("filled", [slice(5), slice(30), slice(40, 75), slice(0, 96, 3)])
def test_a_filler_in_part_of_the_band_hides_no_wander(filled):
    s = 0.5 + 1e-4 * (noise(np.random.default_rng(0), 10, 96) + np.arange(10)[:, None])
    whole = rv.Measurement([rv.SParameters(F, x) for x in s]).raw["S11"].u.real
    s[:, filled] = 1e-10
    partly = rv.Measurement([rv.SParameters(F, x) for x in s]).raw["S11"].u.real
    np.testing.assert_allclose(np.delete(partly, filled), np.delete(whole, filled), rtol=0.3)


@pytest.mark.parametrize(("db", "degrees"), [(2, 1), (3, 1), (3, 2)])
@pytest.mark.parametrize("count", [10, 30])
def test_white_noise_that_is_rounded_in_db_and_degrees_does_not_wander(db, degrees, count):
    s = np.linspace(0.5, 0.4, 96) * np.exp(3e-9j * F)
    s = s * (1 + 3e-5 * noise(np.random.default_rng(count), count, 96))
    size, phase = (20 * np.log10(abs(s))).round(db), np.angle(s, deg=True).round(degrees)
    rounded = 10 ** (size / 20) * np.exp(1j * np.radians(phase))
    result = rv.Measurement([rv.SParameters(F, x) for x in rounded]).raw.s
    assert [x.group for x in result.inputs()] == ["noise"]


def test_finer_digits_of_the_phase_do_not_hide_a_drift_of_the_magnitude():
    s = np.linspace(0.5, 0.4, 96) * (1 + 3e-5 * noise(np.random.default_rng(1), 10, 96))
    s *= np.exp(np.linspace(0, 3e-4, 10))[:, None]
    size, phase = (20 * np.log10(abs(s))).round(2), np.angle(s, deg=True)
    coarse, fine = (
        rv.Measurement(
            [rv.SParameters(F, x) for x in 10 ** (size / 20) * np.exp(1j * np.radians(rounded))]
        ).raw["S11"]
        for rounded in (phase.round(1), phase.round(3))
    )
    assert np.median(coarse.u.real) > 1e-4
    np.testing.assert_allclose(fine.u.real, coarse.u.real, rtol=0.01)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_a_large_steady_drift_is_found_from_three_sweeps_on(count):
    drift = 100 * np.linspace(0, 1, count)[:, None]
    result = mean(noise(np.random.default_rng(count), count, 96) + drift)
    assert any(x.group == "misfit" for x in result.inputs()) == (count >= 3)


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize("stored", [False, True])
def test_without_enlarge_none_is_counted_even_where_the_check_passes(stored, tmp_path):
    raws = sweeps(noise(np.random.default_rng(3), 4, 96) + np.arange(4)[:, None])
    raw = rv.Measurement(raws).raw
    if stored:
        rv.write_archive(tmp_path / "raw.h5", {"raw": raw})
        raw = rv.read_archive(tmp_path / "raw.h5")["raw"]
    pairs = [(g, rv.SParameters(F, np.full(96, g))) for g in (0.9, -0.9, 0.1)]
    for enlarge in (True, False):
        calibration = rv.osm(
            [*pairs[1:], (lambda f: 0.5 * np.exp(-1e-9j * f), raw)], enlarge=enlarge
        )
        assert "wander" not in [row.check for row in calibration.checks]
        for result in calibration.correct(pairs[0][1]), rv.osm(pairs, enlarge=enlarge).correct(raw):
            assert ("misfit" in result["S11"].budget()) == enlarge
