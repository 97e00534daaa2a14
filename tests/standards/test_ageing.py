"""A standard's ageing: its law, its date of use, and its effect in every method."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.notices import silenced
from tests import benches

F = np.array([1e9, 2e9, 3e9])
START = dt.date(2020, 1, 1)


def after(days):
    return START + dt.timedelta(days)


def load_on(date, **options):
    options = {"ageing": 1e-3, "calibrated": START, "id": "load"} | options
    return rv.Load(**options).on(date).definition(F)["S11"]


@pytest.mark.parametrize("days", [0, 1, 91, 365, 1461, 9000, -200])
def test_the_variance_grows_in_proportion_to_the_time(days):
    assert load_on(after(days)).u == pytest.approx(1e-3 * (abs(days) / 365.25) ** 0.5 * (1 + 1j))


def test_two_uses_share_the_ageing_up_to_the_earlier():
    first, second = load_on(after(100)), load_on(after(400))
    assert first[0].real.correlation(second[0].real) == pytest.approx(0.5)
    assert (second - first).u.real == pytest.approx(1e-3 * (300 / 365.25) ** 0.5)
    other = load_on(after(400), id="another load")
    assert not other[0].covariance(second[0]).any()


def test_the_figure_may_be_given_by_band():
    u = load_on(after(1461), ageing=[[2e9, 1e-3], [3e9, 3e-3]]).u.real
    assert u == pytest.approx([2e-3, 2e-3, 6e-3])


def test_a_table_shares_its_ageing_with_a_part_of_its_sweep():
    table = rv.SParameters(F, np.zeros((3, 2, 2)), name="thru")
    thru = rv.DataStandard(table, ageing=1e-3, calibrated="2020-01-01").on("2024-01-01")
    whole, part = thru.definition(F).s, thru.definition(F[1:]).s
    assert whole.u == pytest.approx(np.full((3, 2, 2), 2e-3 + 2e-3j))
    assert abs((whole[1:] - part).u).max() < 1e-12
    assert list(whole.budget()) == ["standards / thru / ageing"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ageing": 1e-3}, "'calibrated', which is missing"),
        ({"ageing": -1e-3, "calibrated": START}, "negative"),
        ({"calibrated": "1.3.2020"}, "expected a date"),
    ],
)
def test_bad_figures_are_refused(options, words):
    with pytest.raises(rv.RigorError, match=words):
        rv.Open(**options)


def calibrate(load, time=None):
    vna = rv.SimulatedVNA(F, ports=1)
    pairs = [(rv.Open(), 1), (rv.Short(), -1), (load, 0)]
    calibration = rv.osm([(x, rv.Measurement(vna.measure(s), time=time)) for x, s in pairs])
    return calibration.correct(vna.measure(1e-9))


@pytest.mark.expects("exact_standard", "effect_left_out", "ageing_not_counted")
def test_the_date_of_use_is_stated_or_recorded_but_never_guessed():
    load = rv.Load(ageing=1e-3, calibrated=START)
    assert calibrate(load, "2024-01-01T09:00").s.u.real.ravel() == pytest.approx([2e-3] * 3)
    stated = calibrate(load.on("2036-01-01"), "2024-01-01T09:00")
    assert stated.s.u.real.ravel() == pytest.approx([4e-3] * 3)
    assert any("'load'" in x.subjects for x in stated.doubts)  # ageing is no definition
    for time in (None, 3600.0):
        with pytest.raises(rv.CalibrationError, match="needs the date of its use"):
            calibrate(load, time)
    assert [x.code for x in load.definition(F).doubts] == ["ageing_not_counted"]


def run_aged(method, chosen, change=0.0):
    """The device, if the kit's standard number `chosen` ages and has truly changed by `change`."""

    def experiment(figure, measure):
        aged = {}

        def measure_aged(standard, ports, truth=None):
            aged.setdefault(standard, standard)
            if list(aged).index(standard) != chosen:
                return measure(standard, ports, truth)
            if aged[standard] is standard:
                aged[standard] = replace(standard, ageing=5e-4, calibrated=START).on(after(1461))
            true = truth or (lambda f: standard.definition(f).s.value)
            return measure(aged[standard], ports, lambda f: true(f) + change)

        return method.experiment(figure, measure_aged)

    with silenced():
        return replace(method, experiment=experiment).run(benches.nominal, benches.nominal)[1].s


def lines_known_by_length(figure, measure):
    def ideal(f):
        return np.exp(-2j * np.pi * f * 8e-3 / 299792458)[:, None, None] * (1 - np.eye(2))

    standards = benches.with_reflect(measure, [rv.Thru()])
    standards.append(measure(rv.Line(length=8e-3, impedance=50), [1, 2], ideal))
    return rv.general, standards, {"switch_terms": True}


@pytest.mark.parametrize(
    ("method", "chosen", "ports"),
    [
        (benches.METHODS["osm"], 0, 1),
        (benches.METHODS["flush solt"], 3, 2),
        (benches.METHODS["solr"], 2, 1),
        (benches.METHODS["one-path"], 1, 1),
        (benches.METHODS["trl"], 0, 2),
        (benches.METHODS["lrl"], 1, 2),
        (benches.METHODS["lrm"], 2, 1),
        (benches.METHODS["general"], 1, 1),
        (benches.Method(lines_known_by_length), 2, 2),
    ],
)
def test_ageing_acts_as_a_true_change_of_the_standard_does(method, chosen, ports):
    result, step = run_aged(method, chosen), 1e-7
    units = [x * part for x in np.eye(ports**2).reshape(-1, ports, ports) for part in (1, 1j)]
    slopes = np.array([run_aged(method, chosen, step * x).value - result.value for x in units])
    expected = np.linalg.norm(slopes.real, axis=0) * 1e-3 / step
    with silenced():
        assert expected.max() > 1e-4
        assert result.u.real == pytest.approx(expected, rel=1e-3, abs=1e-8)


def test_a_standard_that_the_method_finds_needs_no_date_and_does_not_age():
    assert not run_aged(benches.METHODS["trl"], 2).u.any()
