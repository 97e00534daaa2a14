"""`predict` against `correct` of a recording from the simulated analyser."""

from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from tests import benches
from tests.benches import COAX, EVERYTHING, METHODS, device, nominal, uncertain
from tests.complete_model import Bench
from tests.numerical import covariance_error

pytestmark = pytest.mark.expects(
    "exact_standard", "effect_left_out", "assumed_kit", "connector_sex"
)


def assert_same(predicted, corrected):
    assert np.array_equal(predicted.frequency, corrected.frequency)
    assert abs(predicted.s.value - corrected.s.value).max() < 1e-9
    assert covariance_error(predicted.s.covariance(), corrected.s.covariance()) < 1e-7
    assert predicted.doubts == corrected.doubts


def calibrate(method, **options):
    return method.prepared(nominal, uncertain, model=EVERYTHING, **options)[0]


def with_options(experiment, **options):
    def changed(figure, measure):
        method, standards, own = experiment(figure, measure)
        return method, standards, own | options

    return changed


@pytest.mark.parametrize(
    "name", ["sliding load", "solt", "solr", "one-path", "lrl", "lrrm", "3-port solr"]
)
def test_it_equals_the_correction_of_a_recording_also_from_an_archive(name, tmp_path):
    method = METHODS[name]
    calibration, vna = calibrate(method), rv.SimulatedVNA(method.frequency, method.ports)
    rv.write_archive(tmp_path / "stored.h5", {}, calibration=calibration)
    s = device(method.frequency, method.ports)
    turned = vna.measure(s[:, ::-1, ::-1]) if name == "one-path" else None
    expected = calibration.correct(vna.measure(s), raw_reversed=turned, time=9000)
    for each in (calibration, rv.read_archive(tmp_path / "stored.h5").calibration):
        assert_same(each.predict(s, time=9000), expected)


def test_isolation_beside_switch_terms_and_each_way_to_place_a_device():
    vna, leak = rv.SimulatedVNA(COAX), np.array([[0, 1e-3], [2e-3j, 0]])

    def record(s, ports=(1, 2)):
        raw = vna.measure(s, list(ports))
        return rv.SParameters(COAX, raw.s.value + leak) if len(ports) == 2 else raw

    def measure(standard, ports):
        return standard, rv.Measurement(record(standard, ports), ports=ports, time=0)

    calibration = rv.solt(
        benches.solt(uncertain, measure)[1],
        switch_terms=vna.switch_terms(),
        isolation=record(np.zeros((2, 2))),
        instrument=EVERYTHING,
    )
    s, band = device(COAX, 2), [5e9, 11e9]
    assert_same(calibration.predict(s), calibration.correct(record(s), time=3600))
    turned = calibration.correct(record(s[:, ::-1, ::-1]), turned=True, time=3600, band=band)
    assert_same(calibration.predict(s, turned=True, band=band), turned)
    assert_same(calibration.predict(s, ports=[2, 1], band=band), turned)
    expected = calibration.correct(record(0.3j, [2]), port=2, time=3600)
    for form in (0.3j, [[0.3j]], np.full(4, 0.3j), lambda f: 0.3j + 0 * f):
        assert_same(calibration.predict(form, port=2), expected)
    other = rv.renormalise(rv.SParameters([1e9, 2e10], np.full(2, 0.3j)), 75)
    assert_same(calibration.predict(other, port=2), expected)
    assert not calibration.predict(np.eye(2))["S21"].value.any()  # which is no constant trace


@pytest.mark.expects("parameters_left_out", "assumed_error_terms")
def test_the_methods_that_leave_parameters_out():
    s, vna = device(COAX, 2), rv.SimulatedVNA(COAX)
    calibration = calibrate(METHODS["one-path"])
    expected = calibration.correct(vna.measure(s), time=9000)
    assert_same(calibration.predict(s, with_reversed=False, time=9000), expected)

    tracking = np.array([[0.9j, 0.5], [0.6, -0.8]]) * np.exp(-1j * COAX / 1e9)[:, None, None]
    standards = [
        (x, rv.Measurement(rv.SParameters(COAX, tracking * ideal), time=0))
        for x, ideal in ((rv.Short(), -np.eye(2)), (rv.Thru(), 1 - 0.99 * np.eye(2)))
    ]
    calibration = rv.response(standards, instrument=EVERYTHING)
    expected = calibration.correct(rv.SParameters(COAX, tracking * s), time=3600)
    assert_same(calibration.predict(s), expected)


@pytest.mark.expects("points_left_out")
def test_singular_points_some_points_and_the_default_time():
    bench = Bench(2, 9, singular=[4])
    calibration, s = bench.calibration(), device(bench.f, 2)
    expected = calibration.correct(bench.vna.measure(s), time=6 * 67 + 3600)
    for form in (s, np.delete(s, 4, 0), rv.SParameters(bench.f, s)):
        assert_same(calibration.predict(form), expected)
    some = calibration.predict(rv.SParameters(bench.f[[1, 6]], s[[1, 6]]))
    assert np.allclose(some.s.u, expected.s.u[[1, 5]], rtol=1e-9, atol=0)


def test_a_standard_is_connected_anew_and_its_own_recording_gets_a_note():
    vna, kit = rv.SimulatedVNA(COAX), (rv.Open(), rv.Short(), rv.Load())
    instrument = rv.Instrument(connector={"reflection": 1e-3})
    calibration = rv.osm([(x, vna.measure(x)) for x in kit], instrument=instrument)
    first, second = (calibration.predict(kit[2])["S11"] for _ in range(2))
    assert np.allclose([first.u.real, (first - second).u.real], np.sqrt(2) * 1e-3)
    with pytest.warns(rv.RigorWarning, match="recording") as raised:
        own = calibration.correct(vna.measure(kit[2]))
    assert [x.message.code for x in raised] == ["recording_of_standard"]
    assert own.s.u.real.max() < 1e-12


def test_a_shifted_plane_and_a_misfit():
    experiment = with_options(benches.trl, reference_plane_shift=2e-3)
    calibration = calibrate(replace(METHODS["trl"], experiment=experiment))
    expected = calibration.correct(rv.SimulatedVNA(COAX).measure(device(COAX, 2)), time=9000)
    assert_same(calibration.predict(expected, time=9000), expected)

    f, poor = np.linspace(1e9, 9e9, 30), rv.Instrument(cable={"transmission_phase_deg": 0.3})
    method = replace(METHODS["solt"], frequency=f)
    calibration, correct = method.prepared(nominal, uncertain, instrument=poor, model=EVERYTHING)
    expected = correct(calibration)
    assert "misfit" in expected.budget()
    assert_same(calibration.predict(expected, time=7 * 600), expected)


@pytest.mark.parametrize(
    ("s", "options", "words"),
    [
        (0.1, {}, "say where the device is connected, with port"),
        (0.1, {"port": 3}, "port 3 is not calibrated"),
        (np.eye(2), {"port": 1}, "has 2 port"),
        (np.eye(2), {"with_reversed": True}, "one-path"),
        ([0.1, 0.2], {"port": 1}, "2 point"),
        ([[0, 1, 0]], {}, "shape"),
        (np.nan, {"port": 1}, "finite"),
        ("dut.s2p", {}, "expected a number"),
    ],
)
def test_bad_arguments_are_refused(s, options, words):
    with pytest.raises(rv.RigorError, match=words):
        Bench(2, 3).calibration().predict(s, **options)
