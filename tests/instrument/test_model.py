"""The measurement model as a whole: what cancels, what grows, and what its ellipses cover."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rigorvna as rv
from rigorvna.instrument.drift import HOUR, walk
from rigorvna.simulation import SimulatedVNA
from tests import benches, coverage, numerical
from tests.benches import COAX, device

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

KIT = [rv.Open(), rv.Short(), rv.Load()]
VNA = SimulatedVNA(COAX)
NOON = datetime(2026, 3, 1, 12)


def calibrated(instrument, vna=VNA, kit=KIT, port=1, **circumstances):
    raws = [vna.measure(x.definition(vna.frequency).s.value, [port]) for x in kit]
    pairs = zip(kit, (rv.Measurement(raw, port=port, **circumstances) for raw in raws), strict=True)
    return rv.osm(pairs, instrument=instrument)


def test_with_all_effects_the_ellipse_covers_95_per_cent():
    covered = coverage.all_effects(experiments=2000)
    assert 0.935 < covered.mean() < 0.965


def test_with_five_sweeps_the_degrees_of_freedom_restore_the_coverage():
    with_dof, without = coverage.five_sweeps(experiments=20_000)
    assert with_dof > 0.935
    assert without < 0.92


def test_linearity_cancels_for_a_device_that_equals_a_standard():
    figures = {"magnitude_db": 0.01, "phase_deg": 0.1, "magnitude_db_per_db": 1e-3}
    calibration = calibrated(rv.Instrument(linearity=figures))
    for reflection in (1.0, -1.0, 0.0):
        assert abs(calibration.correct(VNA.measure(reflection + 1e-12)).s.u).max() < 1e-10
    assert abs(calibration.correct(VNA.measure(0.3)).s.u).min() > 1e-4


@pytest.mark.expects("recording_of_standard")
@pytest.mark.parametrize("start", [NOON, 0.0])
def test_drift_is_zero_at_first_and_grows_with_the_root_of_time(start):
    perfect = SimulatedVNA(COAX, perfect=True)
    calibration = calibrated(rv.Instrument(drift={"directivity": 1e-3}), perfect, time=start)

    def after(hours):
        elapsed = timedelta(hours=hours) if start else hours * HOUR
        return calibration.correct(perfect.measure(0.0), time=start + elapsed)["S11"]

    for hours in (0, 0.25, 1, 9, -4, 24 * 365):
        np.testing.assert_allclose(after(hours).u, (1e-3 + 1e-3j) * np.sqrt(abs(hours)))
    np.testing.assert_allclose((after(9.01) - after(9)).u.real, 1e-4)


@given(st.lists(st.integers(-(10**9), 4 * 10**9), min_size=3, max_size=3))
def test_the_walk_has_the_covariance_of_a_wiener_process(times):
    start, first, second = sorted(times)
    a, b = walk(start, first), walk(start, second)
    covariance = sum(weight * b.get(key, 0) for key, weight in a.items())
    assert covariance == pytest.approx((first - start) / HOUR, rel=1e-9, abs=1e-9)


def test_drift_needs_times():
    instrument = rv.Instrument(drift={"match": 1e-3})
    with pytest.raises(rv.RigorError, match="open on port 1 has no time"):
        calibrated(instrument)
    with pytest.raises(rv.RigorError, match="all times as dates"):
        calibrated(instrument, time=NOON).correct(VNA.measure(0.5), time=60)


def test_a_cable_that_does_not_move_causes_no_uncertainty():
    instrument = rv.Instrument(cable={"reflection": 1e-3, "transmission_phase_deg": 0.1})
    calibration = calibrated(instrument, cable_position="clamped")
    assert abs(calibration.correct(VNA.measure(0.5), cable_position="clamped").s.u).max() < 1e-10
    assert abs(calibration.correct(VNA.measure(0.5), cable_position="moved").s.u).min() > 1e-3


def test_figures_by_band_and_port_and_correlated():
    bands = {1: [[7e9, 1e-3], [13e9, 2e-3]], 2: 5e-3}
    for port, expected in ((1, [1, 1, 2, 2]), (2, [5] * 4)):
        calibration = calibrated(rv.Instrument(connector={"reflection": bands}), port=port)
        load = calibration.correct(VNA.measure(1e-12, [port]))["S11"]
        np.testing.assert_allclose(load.u.real, np.sqrt(2) * 1e-3 * np.array(expected))
        assert not load[0].covariance(load[3]).any()
    shared = calibrated(rv.Instrument(connector={"reflection": 1e-3, "correlated": True}))
    load = shared.correct(VNA.measure(1e-12))["S11"]
    np.testing.assert_allclose(load[0].correlation(load[3]), np.eye(2), atol=1e-9)
    elsewhere = calibrated(rv.Instrument(cable={"reflection": 1e-3, "ports": [2]}))
    assert not elsewhere.correct(VNA.measure(0.5)).s.u.any()
    with pytest.raises(rv.RigorError, match="last band ends at 8 GHz"):
        calibrated(rv.Instrument(noise={"floor": [[8e9, 1e-4]]}))


def test_a_port_that_a_recording_holds_but_nothing_uses_needs_no_figure():
    calibration = calibrated(rv.Instrument(noise={"floor": {1: 1e-4}}))
    alone = calibration.correct(VNA.measure(0.5)).s.u
    np.testing.assert_allclose(calibration.correct(VNA.measure(0.5 * np.eye(2)), port=1).s.u, alone)


def test_repeated_sweeps_replace_the_noise_model_in_any_order():
    vna = SimulatedVNA(COAX, instrument=rv.Instrument(noise={"floor": 1e-5}))
    calibration, sweeps = calibrated(rv.Instrument(noise={"floor": 0.1})), vna.sweeps(0.0, [1], 5)
    a, b = calibration.correct(sweeps).s, calibration.correct(sweeps[::-1]).s
    own = [u for label, u in a.budget(by="input").items() if "repeats" in label or "DUT" in label]
    assert len(own) == 1
    assert abs(own[0]).max() < 1e-4
    assert abs((a - b).u).max() < 1e-7
    with pytest.warns(rv.RigorWarning, match="very same numbers"):
        rv.Measurement([*sweeps, sweeps[0]])


def test_noise_scales_with_the_if_bandwidth():
    instrument = rv.Instrument(noise={"floor": {1: [[9e9, 4e-5]]}, "if_bandwidth": 1000})
    assert instrument.at_if_bandwidth(10).figures()["noise"]["floor"] == {
        1: ((9e9, pytest.approx(4e-6)),)
    }


def test_repeated_connections_average_down_only_what_they_do_not_share():
    instrument = rv.Instrument(connector={"reflection": 1e-3})
    calibration = calibrated(instrument, kit=benches.reflects(benches.uncertain))
    results = [calibration.correct(VNA.measure(1e-9 * n), name=f"n{n}") for n in range(1, 5)]
    one, mean = results[0].budget(), rv.combine(results).budget()
    np.testing.assert_allclose(abs(mean["standards / r"]), abs(one["standards / r"]), rtol=1e-6)
    own = abs(one["connector"]) ** 2 - abs(mean["connector"]) ** 2
    np.testing.assert_allclose(own, 2 * 1e-6 * (1 - 1 / 4), rtol=1e-6)
    assert "reproducibility" not in mean
    with pytest.raises(rv.RigorError, match="no repetition"):
        rv.combine([results[0], results[0]])


def test_scatter_beyond_the_model_is_added_once():
    calibration = calibrated(rv.Instrument(connector={"reflection": 1e-4}))
    truths = 0.01 * numerical.random_complex(np.random.default_rng(1), 6, 4)
    results = [
        calibration.correct(VNA.measure(truth), name=f"n{n}") for n, truth in enumerate(truths)
    ]
    budget = rv.combine(results)["S11"].budget(by="input")
    own = sum(abs(u) ** 2 for label, u in budget.items() if " / n" in label)
    np.testing.assert_allclose(own, np.var(truths, axis=0, ddof=1) / 6, rtol=1e-6)


def test_repeated_calibrations_share_their_kit():
    vna, kit = (
        SimulatedVNA(COAX, instrument=benches.INSTRUMENT),
        benches.reflects(benches.uncertain),
    )
    raw = vna.measure(device(COAX, 1))
    results = [calibrated(benches.INSTRUMENT, vna, kit).correct(raw, name="dut") for _ in range(3)]
    one, mean = results[0].budget(by="input"), rv.combine(results).budget(by="input")
    for label, ratio in (
        ("standards / r", 1),
        ("noise / dut / floor", 1),
        ("noise / load on port 1 / floor", 3),
    ):
        np.testing.assert_allclose(abs(one[label] / mean[label]) ** 2, ratio, rtol=0.02)


@pytest.mark.parametrize(
    ("effects", "cause"),
    [
        ({"nois": {}}, "did you mean 'noise'"),
        ({"noise": {"flor": 1e-5}}, "noise.flor: unknown key; did you mean 'floor'"),
        ({"noise": {"floor": -90}}, "negative; this figure is a linear ratio, not dB"),
        ({"noise": {"floor": float("nan")}}, "finite number"),
        ({"noise": {"floor": [[9e9, 1e-4], [8e9, 1e-4]]}}, "must ascend"),
        ({"cable": {"ports": [0]}}, "counted from 1"),
    ],
)
def test_bad_figures(effects, cause):
    with pytest.raises(rv.RigorError, match=cause):
        rv.Instrument(**effects)
