"""`history`, on made-up results with known errors and on simulated calibrations."""

import pickle
from datetime import UTC, date, datetime, timedelta

import matplotlib
import numpy as np
import pandas
import pytest

import rigorvna as rv
from rigorvna.network.doubts import add_doubts
from rigorvna.notices import Notice, silenced
from tests.stability.history_study import DATES, YEARS, Laboratory, coverage, study

U = 1e-4  # of each part of a made-up result, beside a kit of 30 times as much


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def made_up(change=0, *, seed=0, points=16, noise=U, alike=False, count=12):
    """Results of 0.3 plus `change`, which broadcasts to (results, points)."""
    rng, kit = np.random.default_rng(seed), rv.quantity(0j, 30 * U, label="kit")
    errors = noise * normal(rng, count, 1 if alike else points) + np.zeros(points)
    frequency = np.linspace(1e9, 16e9, points)
    return [rv.SParameters(frequency, rv.quantity(x, U) + kit) for x in 0.3 + change + errors]


def follow(*arguments, tolerance=None, bands=None, **options):
    results = made_up(*arguments, **options)
    return rv.history(results, dates=DATES[: len(results)], tolerance=tolerance, bands=bands)


def test_the_slope_and_the_limits_are_those_of_the_textbook_without_the_kit():
    results = made_up(0.002j * YEARS[:, None])
    found, values = rv.history(results, dates=DATES), np.array([x["S11"].value for x in results])
    assert not found.stable and not found.scatter_exceeds
    slope, intercept = np.polyfit(YEARS, values, 1)
    assert found.slope["S11"].value == pytest.approx(slope, abs=1e-9)
    assert found.slope["S11"].u == pytest.approx((1 + 1j) * U / np.sqrt(12 * YEARS.var()))
    assert found.deviation[:, :, 0, 0] == pytest.approx(values - values.mean(0))
    assert found.limit == pytest.approx((3 + 3j) * U * np.sqrt(11 / 12))
    assert found.reproducibility == pytest.approx(U)
    residuals = values - intercept - slope * YEARS[:, None]
    assert found.scatter == pytest.approx(np.sqrt((abs(residuals) ** 2).sum(0).mean() / 20) / U)


def test_the_slope_keeps_its_correlation_with_the_results():
    results = made_up()
    slope = rv.history(results, dates=DATES).slope["S11"][0].real
    weight = (YEARS[-1] - YEARS.mean()) / (12 * YEARS.var())
    assert slope.covariance(results[-1]["S11"][0].real).item() == pytest.approx(weight * U**2)


def test_partly_shared_inputs_give_generalised_least_squares():
    """A kit that is replaced, ages, and acts more on some results; pairs from one calibration."""
    rng = np.random.default_rng(1)
    halves, pairs = np.eye(2).repeat(6, 0), np.eye(6).repeat(2, 0)
    ageing = np.tril(np.ones((12, 12))) * np.sqrt(np.diff(YEARS, prepend=0))
    design = U * np.hstack([np.eye(12), 30 * halves * rng.uniform(1, 1.1, (12, 1)), pairs, ageing])
    inputs = [rv.quantity(x, 1) for x in normal(rng, design.shape[1])]
    values = [sum(w * x for w, x in zip(row, inputs, strict=True) if w) for row in design]
    found = rv.history([rv.SParameters([1e9], x.reshape(1)) for x in values], dates=DATES)

    line, inverse = np.vander(YEARS, 2), np.linalg.inv(design @ design.T)
    covariance = np.linalg.inv(line.T @ inverse @ line)
    slope = (covariance @ line.T @ inverse @ [x.value for x in values])[0]
    assert found.stable
    assert found.slope["S11"].value == pytest.approx(slope)
    assert found.slope["S11"].u.real == pytest.approx(np.sqrt(covariance[0, 0]))


@pytest.mark.parametrize("alike", [False, True])
def test_a_long_sweep_raises_no_false_alarm_and_shows_a_drift(alike):
    points = 401
    assert all(follow(seed=seed, points=points, alike=alike).stable for seed in range(3))
    drift = (5 if alike else 2) * U * YEARS[:, None] / YEARS[-1]
    assert not follow(drift, points=points, alike=alike).stable


def test_a_drift_at_one_point_is_found_and_sets_the_ageing():
    found = follow(0.003 * np.outer(YEARS, np.arange(101) == 40), points=101)
    assert not found.stable
    assert found.ageing == pytest.approx(0.003, rel=0.15)


@pytest.mark.parametrize("size", [8, 50, 5000])
@pytest.mark.parametrize("bad", [[7], [0], [3, 8]])
def test_a_bad_connection_is_named_by_its_date(size, bad):
    found = follow(size * U * np.isin(np.arange(12), bad)[:, None])
    assert not found.stable
    assert repr(found).endswith("outlier on " + ", ".join(str(DATES[k]) for k in bad))


def test_neither_scatter_nor_a_result_that_comes_back_reaches_the_tolerance():
    assert all(
        follow(noise=3 * U, seed=k, tolerance=8 * U).tolerance_date is None for k in range(5)
    )
    assert follow(50 * U * (np.arange(12) == 5)[:, None], tolerance=8 * U).tolerance_date is None


def test_a_jump_in_the_last_result_reaches_the_tolerance_and_is_no_trend():
    found = follow(50 * U * (np.arange(12) == 11)[:, None], tolerance=8 * U)
    assert found.tolerance_date == DATES[11]
    assert "none found" in repr(found)


def test_excess_scatter_is_measured_and_counted_in_the_slope():
    found = follow(noise=3 * U, points=101)
    assert found.scatter_exceeds and not found.stable
    assert found.scatter == pytest.approx(3, rel=0.05)
    assert coverage(found.slope, 0) > 0.93
    assert "scatter between calibrations" in found.slope.budget(at=1e9)
    assert "trend" not in repr(found).splitlines()[-1]


def test_few_repeats_do_not_shrink_the_interval_of_the_slope():
    rng, frequency = np.random.default_rng(2), np.linspace(1e9, 2e9, 201)
    results = [rv.SParameters(frequency, rv.type_a(U * normal(rng, 3, 201))) for _ in DATES]
    found = rv.history(results, dates=DATES)
    assert found.stable
    assert 0.92 < coverage(found.slope, 0) < 0.98


def test_ageing_covers_a_trend_in_each_band_and_the_tolerance_is_dated():
    rate = np.where(np.arange(16) < 8, 0.002, 0.004j)
    found = follow(np.outer(YEARS, rate), tolerance=0.012, bands=[8e9])
    assert np.array(found.ageing) == pytest.approx(np.array([[8e9, 0.002], [16e9, 0.004]]), rel=0.1)
    assert abs(found.tolerance_date - date(2028, 1, 15)) < timedelta(days=40)
    assert date(2027, 1, 15) < found.earliest_tolerance_date < found.tolerance_date


def test_ageing_covers_wander():
    steps = normal(np.random.default_rng(3), 12, 96) * np.sqrt(np.diff(YEARS, prepend=0))[:, None]
    found = follow(0.002 * steps.cumsum(0), points=96)
    assert not found.stable
    assert 0.002 < found.ageing < 0.004


def test_a_stable_standard_ages_by_what_the_history_cannot_rule_out():
    found = follow(tolerance=0.005)
    assert U < found.ageing < 3 * U
    assert found.tolerance_date is None
    assert found.earliest_tolerance_date > date(2030, 1, 1)


def test_dates_in_two_groups_give_no_wild_wander():
    days = [date(year, 1, day) for year in (2025, 2026) for day in (1, 1, 2)]
    assert rv.history(made_up(count=6), dates=days).ageing < 5 * U


def test_a_jump_out_of_the_tolerance_has_its_own_date():
    found = follow(0.004 * (np.arange(12) >= 6)[:, None], tolerance=0.0039)
    assert found.earliest_tolerance_date <= found.tolerance_date == DATES[6]


def test_the_small_study():
    stable, covered, found, scatter = study(3, errors="smooth", points=9)
    assert stable == 1 and covered > 0.85 and found > 0.6
    assert scatter == pytest.approx(1, abs=0.15)


def test_a_replaced_kit_is_no_drift_and_hides_none():
    lab, stable, drifting = Laboratory(points=9), [], []
    for k, years in enumerate(YEARS):
        if k == 6:
            lab.replace_kit("second")
        calibration = lab.calibrate()
        stable.append(lab.measure(0, calibration))
        drifting.append(lab.measure(0.01 * years, calibration))
    assert rv.history(stable, dates=DATES).stable
    found = rv.history(drifting, dates=DATES)
    assert not found.stable and coverage(found.slope, 0.01) > 0.8


def test_the_ageing_of_the_kit_widens_the_limits_and_takes_the_figure_of_a_history():
    figure = follow(0.004 * YEARS[:, None], bands=[8e9]).ageing
    vna, instrument = rv.SimulatedVNA([1e9, 9e9], 1), rv.Instrument(noise={"floor": 1e-5})
    load, results = rv.Load(ageing=figure, calibrated="2025-01-01"), []
    with silenced():
        for k, day in enumerate(DATES[::4]):
            standards = [rv.Open(), rv.Short(), load.on(day)]
            calibration = rv.osm([(x, vna.measure(x)) for x in standards], instrument=instrument)
            results.append(calibration.correct(vna.measure(0.001 * k)))
    found = rv.history(results, dates=DATES[::4])
    assert found.stable
    # The slope of a random walk is that between its ends.
    expected = np.array(figure)[:, 1] / np.sqrt(YEARS[8])
    assert found.slope["S11"].u.real == pytest.approx(expected, rel=0.01)


def test_a_two_port_keeps_its_parameters_apart():
    lab, change = Laboratory(ports=2, points=3), np.array([[0, 0], [0.05, 0]])
    found = rv.history([lab.measure(change * t) for t in YEARS[::4]], dates=DATES[::4])
    assert "not stable in S21\n" in repr(found)
    assert abs(found.slope.s.value - change).max() < 0.005
    frame = found.to_dataframe()
    assert len(frame) == 3 * 3 * 4 and frame["date"].iloc[-1].date() == DATES[8]
    rows = frame[frame["parameter"] == "S21"]
    assert rows["slope_re"].to_numpy()[:3] == pytest.approx(found.slope["S21"].value.real)
    assert rows["limit_im"].to_numpy() == pytest.approx(found.limit[:, :, 1, 0].imag.ravel())
    matplotlib.use("Agg")
    assert "S21 at" in found.plot().get_title("left")
    ax = found.plot("S11", at=8.5e9)
    assert ax.lines[0].get_ydata() == pytest.approx(found.deviation[:, 2, 0, 0].real)
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize(
    "convert",
    [
        list,
        lambda days: [str(x) for x in days],
        lambda days: [datetime(x.year, x.month, x.day, tzinfo=UTC) for x in days],
        lambda days: np.array(days, "datetime64[ns]"),
        lambda days: pandas.Series(pandas.to_datetime(days)),
    ],
)
def test_dates_of_any_kind_and_order(convert):
    results, order = made_up(count=3, points=2), [2, 0, 1]
    found = rv.history([results[k] for k in order], dates=convert([DATES[k] for k in order]))
    assert found.dates == tuple(DATES[:3])
    assert found.slope.s.value == pytest.approx(rv.history(results, dates=DATES[:3]).slope.s.value)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (1, {"dates": DATES[:1]}, "at least two results"),
        (2, {}, "result 1 has no date"),
        (2, {"dates": DATES}, "12 dates for 2 results"),
        (2, {"dates": "2025-01-01"}, "expected a list"),
        (2, {"dates": [2024, 2025]}, "result 1: expected a date"),
        (2, {"dates": [DATES[0], pandas.NaT]}, "result 2: expected a date"),
        (2, {"dates": [DATES[0]] * 2}, "no time lies between"),
        (2, {"dates": DATES[:2], "tolerance": -1}, "positive number"),
        (2, {"dates": DATES[:2], "bands": [1e6]}, "has none of the"),
    ],
)
def test_bad_input_is_refused(count, options, message):
    with pytest.raises(rv.RigorError, match=message):
        rv.history(made_up(count=count), **options)


def test_two_results_say_nothing_of_scatter():
    found = follow(count=2)
    assert found.stable and found.scatter is None and not found.scatter_exceeds


def test_a_result_given_twice_does_not_pin_the_slope():
    results = made_up(0.002 * YEARS[:, None])
    with pytest.warns(rv.RigorWarning, match="result 13 is the same measurement as result 1"):
        found = rv.history([*results, results[0]], dates=[*DATES, "2027-01-01"])
    assert found.slope.s.value == pytest.approx(rv.history(results, dates=DATES).slope.s.value)
    with pytest.warns(rv.RigorWarning), pytest.raises(rv.RigorError, match="one measurement"):
        rv.history(results[:1] * 2, dates=DATES[:2])


def test_only_common_frequencies_are_used():
    first, *others = made_up(count=3)
    with pytest.warns(rv.RigorWarning, match="only the 5 points .* short has the fewest"):
        results = {"short": first.select(0, 5e9), "b": others[0], "c": others[1]}
        found = rv.history(results, dates=DATES[:3])
    assert found.reproducibility == pytest.approx(np.full((5, 1, 1), U))


def test_the_format_that_keeps_ids_gives_the_same_history(tmp_path):
    results = made_up(count=3, points=2)
    for k, x in enumerate(results):
        x.write(tmp_path / f"{k}.sdatb")
    found = rv.history([rv.read(tmp_path / f"{k}.sdatb") for k in range(3)], dates=DATES[:3])
    assert found.limit == pytest.approx(rv.history(results, dates=DATES[:3]).limit)


@pytest.mark.parametrize(("kind", "message"), [("sdatcv", "identity"), ("s1p", "no uncertainty")])
def test_without_ids_or_figures_the_scatter_sets_the_limits(tmp_path, kind, message):
    def through_files(results):
        for k, x in enumerate(results):
            x.write(tmp_path / f"{k}.{kind}")
        return [rv.read(tmp_path / f"{k}.{kind}") for k in range(len(results))]

    with pytest.warns(rv.RigorWarning, match=message):
        assert rv.history(through_files(made_up()), dates=DATES).stable
        found = rv.history(through_files(made_up(5 * U * YEARS[:, None])), dates=DATES)
    assert not found.stable and found.scatter is None
    assert coverage(found.slope, 5 * U) > 0.9 and abs(found.slope.s.u).max() < 3 * U
    with pytest.raises(rv.RigorError, match="three results or more"):
        rv.history(through_files(made_up(count=2)), dates=DATES[:2])


def test_one_kit_with_new_ids_each_time_hides_no_drift():
    def with_own_load(x, error=0):
        load = rv.quantity(error + 0j, 30 * U, label="standards / load")
        return rv.SParameters(x.frequency, x.s + load)

    results = made_up(5 * U * YEARS[:, None])
    with pytest.warns(rv.RigorWarning, match="one kit that cannot cancel"):
        assert not rv.history(map(with_own_load, results), dates=DATES).stable
    errors = 30 * U * normal(np.random.default_rng(4), 12)
    assert rv.history(map(with_own_load, results, errors), dates=DATES).stable


def test_doubts_ride_on_and_names_stay_text():
    first, second = made_up(count=2)
    doubt = Notice("assumed_kit", "the kit is assumed")
    first = rv.SParameters(first.frequency, first.s, name="<b>")
    found = rv.history([first, add_doubts(second, [doubt])], dates=DATES[:2])
    assert found.doubts == found.slope.doubts == [doubt]
    page = pickle.loads(pickle.dumps(found))._repr_html_()
    assert "<table>" in page and "assumed_kit" in page and "<b>" not in page
