"""Absolute waves, and the adapter between two calibrations."""

from dataclasses import replace

import numpy as np
import pytest
import skrf

import rigorvna as rv
from rigorvna.calibration.result import solution_of
from rigorvna.instrument.figures import Figures
from rigorvna.simulation import SimulatedVNA
from tests import benches, nvna
from tests.numerical import covariance_error

pytestmark = pytest.mark.expects(
    "assumed_kit", "connector_sex", "effect_left_out", "exact_standard"
)

INSTRUMENT = rv.Instrument(
    **benches.INSTRUMENT.figures()
    | {"noise": {"floor": 2e-5, "wave_floor": 1e-6, "trace_phase_deg": 0.01}}
)


def calibrated(method=rv.solt, instrument=None, reflection=nvna.COMB_REFLECTION):
    raw, others, readings = nvna.recordings()
    kit = rv.load_kit("keysight-85033e")
    standards = [
        (kit[n], rv.Measurement(rv.AbsoluteWaves.ratios(*x), port=p)) for (n, p), x in raw.items()
    ]
    meter = rv.PowerMeter(
        readings=readings,
        calibration_factor=rv.quantity(np.full(5, nvna.FACTOR), 0.004, label="power meter"),
        instrumentation=rv.quantity(1.0, limit=0.005, label="power meter"),
        offset=rv.quantity(0.0, 1e-7, label="power meter"),
    )
    phases = rv.quantity(nvna.COMB_DEG, covariance=nvna.COMB_COVARIANCE, label="phase reference")
    comb = rv.PhaseReference(phase_deg=phases, reflection=reflection)
    calibration = rv.absolute(
        method(standards, instrument=instrument),
        power=(meter, rv.Measurement(others["meter"], port=1)),
        phase=(comb, rv.Measurement(others["comb"], port=2)),
    )
    return calibration, others


@pytest.mark.parametrize("method", [rv.solt, rv.solr])
def test_a_nonlinear_device_is_recovered(method):
    calibration, raw = calibrated(method)
    waves, (a, b) = calibration.correct_waves(raw["dut"]), nvna.true_waves()
    np.testing.assert_allclose([waves.a.value, waves.b.value], [a, b], atol=1e-12)
    assert waves.powers().incident.value[0, 0] == pytest.approx(0.01)
    time, voltage, current = waves.waveforms(64)
    phasors = np.sqrt(2) * np.exp(2j * np.pi * np.outer(time, nvna.F))
    np.testing.assert_allclose(voltage.value, (phasors @ (a + b)).real * np.sqrt(50), atol=1e-10)
    mean_power = np.mean(voltage.value * current.value, axis=0)
    np.testing.assert_allclose(mean_power, waves.powers().delivered.value.sum(axis=0))


def test_the_waveform_agrees_with_monte_carlo_and_its_budget_separates_the_standards():
    calibration, raw = calibrated(instrument=INSTRUMENT)
    voltage = calibration.correct_waves(raw["dut"]).waveforms(16).voltage
    trials = rv.monte_carlo(voltage, 40_000, seed=1, full=True)
    assert covariance_error(trials.covariance(full=True), voltage.covariance(full=True)) < 0.03
    assert {"power meter", "phase reference", "standards / open", "noise", "cable"} <= set(
        voltage.budget()
    )


def test_the_instrument_model_of_waves_agrees_with_disturbing_the_bench():
    instrument = rv.Instrument(**benches.EVERYTHING.figures() | INSTRUMENT.figures())
    vna = SimulatedVNA(nvna.F, instrument=instrument, seed=1)
    quiet = SimulatedVNA(nvna.F, seed=1).waves(*nvna.true_waves(), [1, 2])
    perfect, _ = calibrated()
    values = []
    for _ in range(1000):
        vna._drawn.clear()
        vna._times[:] = [0.0]
        waves = perfect.correct_waves(vna.waves(*nvna.true_waves(), [1, 2], time=3600.0))
        values.append(np.stack([waves.a.value, waves.b.value], 2))
    solution = solution_of(perfect)
    influences = replace(solution.model.influences, figures=Figures(instrument), start=0.0)
    modelled = rv.Calibration(
        replace(solution, model=replace(solution.model, influences=influences))
    )
    waves = modelled.correct_waves(quiet, time=3600.0)
    budget = np.stack([waves.a, waves.b], 2).budget()
    u = np.sqrt(
        sum(abs(budget[k]) ** 2 for k in ("noise", "cable", "connector", "drift", "linearity"))
    )
    np.testing.assert_allclose(np.std(values, axis=0), u, rtol=0.08)  # 3.5 standard errors


def test_a_delay_of_the_comb_drops_out_of_aligned_waves():
    calibration, raw = calibrated()
    waves = calibration.correct_waves(raw["dut"])
    assert np.angle(waves.b[2, 1], deg=True).budget()["phase reference"] == pytest.approx(
        np.hypot(0.6, 0.1)
    )
    aligned = np.angle(waves.aligned().b[2, 1], deg=True)
    assert aligned.budget()["phase reference"] == pytest.approx(0.1 * np.hypot(3, 1))


def test_a_comb_without_a_stated_reflection_is_a_doubt():
    def doubted(**stated):
        comb = rv.PhaseReference(phase_deg=rv.quantity(nvna.COMB_DEG, 0.1), **stated)
        found = rv.absolute(
            calibration,
            power=(rv.PowerMeter(readings=rv.quantity(1e-3, 1e-6)), on_ports[0]),
            phase=(comb, on_ports[1]),
        )
        return any("phase reference" in x.text for x in found.doubts)

    calibration, raw = calibrated()
    on_ports = rv.Measurement(raw["meter"], port=1), rv.Measurement(raw["comb"], port=2)
    assert doubted()
    assert not doubted(reflection=0)


def test_refusals():
    calibration, raw = calibrated()
    meter, comb = rv.PowerMeter(readings=1e-3), rv.PhaseReference(phase_deg=np.zeros(5))
    on_port = rv.Measurement(raw["meter"], port=1)
    elsewhere, _ = benches.METHODS["solt"].run(benches.nominal, benches.nominal)
    for call, cause in [
        (
            lambda: rv.absolute(elsewhere, power=(meter, None), phase=(comb, None)),
            "7 GHz is no multiple",
        ),
        (lambda: elsewhere.correct_waves(raw["dut"]), "power and a phase"),
        (lambda: calibration.correct(raw["dut"]), "holds waves"),
        (
            lambda: rv.absolute(
                calibration, power=(rv.PowerMeter(readings=-10), on_port), phase=(comb, on_port)
            ),
            "in watts",
        ),
        (
            lambda: rv.absolute(
                calibration,
                power=(rv.PowerMeter(readings=1e-3, calibration_factor=97), on_port),
                phase=(comb, on_port),
            ),
            "per cent",
        ),
    ]:
        with pytest.raises(rv.RigorError, match=cause):
            call()


def test_an_adapter_is_found_from_two_calibrations():
    vna, kit = SimulatedVNA(benches.COAX, 1), benches.reflects(benches.uncertain)
    truth = rv.SParameters(benches.COAX, benches.lossy_thru(benches.COAX))
    tiers = [
        rv.osm(
            [(x, vna.measure(rv.cascade(*front, x.definition(benches.COAX)).s.value)) for x in kit]
        )
        for front in ([], [truth])
    ]
    found = rv.adapter(*tiers, delay=85e-12)
    np.testing.assert_allclose(found.s.value, truth.s.value, atol=1e-12)
    assert (
        covariance_error(rv.monte_carlo(found, 20_000, seed=2).covariance(), found.s.covariance())
        < 0.05
    )


@pytest.mark.expects("equal_weights")
def test_the_wafer_probe_agrees_with_scikit_rf(shared):
    ours, theirs = [], []
    for tier in ("tier1", "tier2"):
        folder = shared / "data/wr1.5-one-port" / tier
        ideals, measured = (
            [rv.read(p) for p in sorted((folder / k).glob("*"))] for k in ("ideals", "measured")
        )
        ours.append(rv.osm(zip(ideals, measured, strict=True)))
        theirs.append(
            skrf.calibration.OnePort(*([x.to_network() for x in xs] for xs in (measured, ideals)))
        )
    with pytest.raises(rv.CalibrationError, match="sign of the transmission of the adapter"):
        rv.adapter(*ours)  # part guide and part line, so its phase leads back to nothing
    spot = rv.SParameters([500e9], [[[0, 1], [1, 0]]])
    probe = rv.adapter(*ours, estimate=spot).s.value
    assert probe[0, 1, 0].real > 0
    peer = (theirs[0].error_ntwk.inv ** theirs[1].error_ntwk).s
    np.testing.assert_allclose(np.diagonal(probe, 0, 1, 2), np.diagonal(peer, 0, 1, 2), atol=1e-9)
    np.testing.assert_allclose(probe[:, 1, 0] ** 2, peer[:, 1, 0] * peer[:, 0, 1], atol=1e-9)
    assert abs(np.angle(probe[1:, 1, 0] / probe[:-1, 1, 0])).max() < np.pi / 2


def test_the_reflection_of_the_comb_may_be_given_for_another_impedance():
    reflection = rv.renormalise(rv.SParameters(nvna.F, nvna.COMB_REFLECTION), 75)
    calibration, raw = calibrated(reflection=reflection)
    waves = calibration.correct_waves(raw["dut"])
    np.testing.assert_allclose([waves.a.value, waves.b.value], nvna.true_waves(), atol=1e-12)
