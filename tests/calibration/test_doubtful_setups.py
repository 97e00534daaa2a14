"""Set-ups in which a wrong value or uncertainty would look plausible."""

import warnings

import numpy as np
import pytest

import rigorvna as rv
from tests import benches, numerical
from tests.benches import COAX, INSTRUMENT, device, uncertain
from tests.calibration.setups import IDEAL, C, error, matched, measured, reflects

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

F = np.linspace(3e9, 8e9, 6)
GAMMA = 2j * np.pi * F * 1.3**0.5 / C + 1


def line(length, impedance=50.0, gamma=GAMMA):
    """From its chain matrix."""
    a, sinh = np.cosh(gamma * length), np.sinh(gamma * length)
    b, c = sinh * impedance / 50, sinh * 50 / impedance
    s11, s21 = (b - c) / (2 * a + b + c), 2 / (2 * a + b + c)
    return np.stack([s11, s21, s21, s11], 1).reshape(-1, 2, 2)


def trl(thru, other, lengths, impedance=50.0, **options):
    vna = rv.SimulatedVNA(F)
    pairs = [
        measured(vna, x, None, line(n, impedance))
        for x, n in zip((thru, other), lengths, strict=True)
    ]
    pairs.append(measured(vna, rv.Reflect(offset=-lengths[0] / 2), None, -np.eye(2)))
    return vna, rv.trl(pairs, switch_terms=vna.switch_terms(), **options)


@pytest.mark.expects("assumed_error_terms", "parameters_left_out")
@pytest.mark.parametrize("method", ["one-path", "response"])
def test_what_is_not_measured_does_not_average_down_over_connections(method):
    vna = rv.SimulatedVNA(COAX, instrument=rv.Instrument(noise={"floor": 1e-6}))
    thru = measured(vna, rv.Thru())
    if method == "response":
        calibration = rv.response([thru])
    else:
        calibration = rv.one_path([*reflects(vna, ports=[1]), thru])
    results = [calibration.correct(vna.measure(device(COAX, 2))) for _ in range(9)]
    np.testing.assert_allclose(rv.combine(results).s.u, results[0].s.u, rtol=1e-3)
    pairs = zip(results[:2], results[2:4], strict=True)  # as if of two devices
    differences = [rv.SParameters(COAX, a.s - b.s) for a, b in pairs]
    np.testing.assert_allclose(
        rv.combine(differences).s.u, differences[0].s.u, rtol=1e-3, atol=1e-5
    )


def test_an_uncertain_length_of_zero_does_not_make_the_thru_the_reference_line():
    other = rv.Line(length=12e-3, eps_eff=1.3, impedance=rv.quantity(45, 0.2))
    results = []
    for delay in (0.0, rv.quantity(0.0, 1e-18)):
        vna, cal = trl(
            rv.Thru(offset_delay=delay), other, (0, 12e-3), 45, reference_plane_shift=4e-3
        )
        results.append(cal.correct(vna.measure(device(F, 2))).s)
    np.testing.assert_allclose(results[1].value, results[0].value, atol=1e-12)
    np.testing.assert_allclose(results[1].u, results[0].u, rtol=1e-4)


def test_a_thru_given_by_its_delay_has_the_velocity_of_the_line():
    thru, options = rv.Thru(offset_delay=5e-3 * 1.3**0.5 / C), {"reference_plane": "ends"}
    vna, cal = trl(thru, rv.Line(length=17e-3, eps_eff=1.3), (5e-3, 17e-3), **options)
    np.testing.assert_allclose(cal.propagation_constant.value, GAMMA)
    np.testing.assert_allclose(cal.correct(vna.measure(device(F, 2))).s.value, device(F, 2))
    with pytest.warns(rv.RigorWarning, match="given by its delay"):
        trl(thru, rv.Line(length=17e-3, eps_eff=1.1), (5e-3, 17e-3), **options)


def test_a_connector_is_seen_through_the_whole_line_to_the_reference_plane():
    lines = [rv.Line(length=n, eps_eff=1.3, impedance=35) for n in (20e-3, 32e-3)]
    instrument, results = rv.Instrument(connector={"reflection": 1e-3}), {}
    for plane in ("centre", "ends"):
        vna, cal = trl(*lines, (20e-3, 32e-3), 35, instrument=instrument, reference_plane=plane)
        results[plane] = cal.correct(vna.measure(0.9, [1]), port=1)
    moved = rv.deembed(
        results["ends"], rv.SParameters(F, line(10e-3, 35, cal.propagation_constant))
    )
    np.testing.assert_allclose(results["centre"].s.value, moved.s.value)
    assert numerical.covariance_error(results["centre"].s.covariance(), moved.s.covariance()) < 1e-9


@pytest.mark.expects("line_impedance", "line_lengths")
@pytest.mark.parametrize(
    ("thru", "other", "lengths", "message"),
    [
        (rv.Line(length=12e-3, eps_eff=1.3), rv.Thru(), (12e-3, 0), "put that first"),
        (rv.Thru(), rv.Line(length=0.12, eps_eff=1.3), (0, 12e-3), "check their lengths"),
        (rv.Line(length=1e-3), rv.Line(length=13e-3, impedance=45), (1e-3, 13e-3), "exactly 50"),
    ],
)
def test_doubtful_lines_are_named(thru, other, lengths, message):
    with pytest.warns(rv.RigorWarning, match=message):
        trl(thru, other, lengths)


@pytest.mark.parametrize("method", [rv.solt, rv.solr])
def test_isolation_is_removed_before_the_switch_terms(method, tmp_path):
    vna = rv.SimulatedVNA(COAX)

    def leaky(truth):
        return rv.SParameters(COAX, vna.measure(truth).s.value + 1e-3 * (1 - np.eye(2)))

    pairs = [*reflects(vna), (rv.Thru(), leaky(1 - np.eye(2)))]
    cal = method(pairs, isolation=leaky(np.zeros((2, 2))), switch_terms=vna.switch_terms())
    rv.write_archive(tmp_path / "cal.h5", calibration=cal)
    truth = np.array([[0.9, 1e-3], [1e-3, 0.9j]])
    for each in (cal, rv.read_archive(tmp_path / "cal.h5").calibration):
        assert abs(each.correct(leaky(truth)).s.value - truth).max() < 1e-12


@pytest.mark.expects("port_order")
def test_switch_terms_may_say_the_order_of_their_ports():
    vna = rv.SimulatedVNA(COAX)
    pairs = [*reflects(vna), measured(vna, rv.Thru(), [2, 1])]
    with pytest.warns(rv.RigorWarning, match="in the order"):
        rv.solr(pairs, switch_terms=vna.switch_terms())
    cal = rv.solr(pairs, switch_terms=rv.Measurement(rv.flip(vna.switch_terms()), ports=[2, 1]))
    np.testing.assert_allclose(cal.correct(vna.measure(device(COAX, 2))).s.value, device(COAX, 2))


@pytest.mark.parametrize("role", ["switch_terms", "isolation"])
def test_the_thru_has_no_second_role(role):
    vna = rv.SimulatedVNA(COAX)
    thru = measured(vna, rv.Thru())
    with pytest.raises(rv.CalibrationError, match="is the recording of 'thru'"):
        rv.solt([*reflects(vna), thru], **{role: thru[1]})


@pytest.mark.expects("check_failed")
def test_one_recording_for_two_ports_is_named():
    vna = rv.SimulatedVNA(COAX)
    pairs = [*reflects(vna), measured(vna, rv.Thru())]
    pairs[5] = IDEAL[2], rv.Measurement(pairs[4][1].raw, port=2)
    with pytest.warns(rv.RigorWarning, match="same numbers for port 1 and for port 2"):
        rv.solt(pairs)


def test_one_file_for_two_ports_is_refused(tmp_path):
    vna = rv.SimulatedVNA(COAX)
    pairs = [*reflects(vna), measured(vna, rv.Thru())]
    pairs[4][1].raw.write(tmp_path / "load.s1p")
    for k, port in ((4, 1), (5, 2)):
        pairs[k] = IDEAL[2], rv.Measurement(rv.read(tmp_path / "load.s1p"), port=port)
    with pytest.raises(rv.CalibrationError, match=r"load.* needs a recording of its own"):
        rv.solt(pairs)


@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_sweep_of_another_device_is_named(count):
    vna = rv.SimulatedVNA(COAX, instrument=INSTRUMENT)
    sweeps = vna.sweeps(matched(np.full(4, 0.9)), None, count + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rv.Measurement(sweeps)
    with pytest.warns(rv.RigorWarning, match="lies far from" if count == 1 else "stray lies far"):
        rv.Measurement([*sweeps[:count], vna.measure(matched(np.full(4, 0.6)), name="stray")])


@pytest.mark.parametrize(
    ("cable", "message"),
    [
        ({"reflection": 1e-4, "transmission_magnitude": 0}, "for cable.transmission_phase_deg,"),
        ({"correlated": True}, "for cable,"),
    ],
)
def test_a_forgotten_figure_is_named(cable, message):
    instrument = rv.Instrument(**INSTRUMENT.figures() | {"cable": cable})
    pairs = reflects(rv.SimulatedVNA(COAX, 1), benches.reflects(uncertain), [1])
    with pytest.warns(rv.RigorWarning, match=message):
        rv.osm(pairs, instrument=instrument)


def test_a_radius_for_a_diameter_is_named():
    with pytest.warns(rv.RigorWarning, match="a radius"):
        rv.Airline(length=0.01, inner_diameter=0.76e-3, outer_diameter=3.5e-3)


def test_a_table_stays_correlated_between_parts_of_its_frequencies():
    load = rv.DataStandard(rv.SParameters(F, np.zeros(6)), u=[[5e9, 1e-3], [8e9, 2e-3]])
    whole, part = load.definition(F).s, load.definition(F[1:-1]).s
    np.testing.assert_allclose(part.u.real.ravel(), [1e-3, 1e-3, 2e-3, 2e-3])
    assert not (whole[1:-1] - part).u.any()


def test_an_input_on_two_sweeps_is_named():
    load = rv.Load(return_loss_db=40, correlated=False)
    with pytest.warns(rv.RigorWarning, match="two different sweeps"):
        assert (load.definition(F).s[0] - load.definition(F[:-1]).s[0]).u.all()


def test_two_standards_with_files_of_equal_numbers_are_independent(tmp_path):
    text = 'name = "kit"\n'
    for name in ("male", "female"):
        rv.SParameters(F, rv.quantity(np.zeros(6, complex), 0.005)).write(
            tmp_path / f"{name}.sdatcv"
        )
        text += f'[standards.{name}]\ntype = "data"\nfile = "{name}.sdatcv"\n'
    (tmp_path / "kit.toml").write_text(text)
    male, female = (x.definition(F).s for x in rv.load_kit(tmp_path / "kit.toml").values())
    assert not male.correlation(female).any()


def test_a_recording_whose_ports_could_be_numbered_in_two_ways_is_refused():
    vna = rv.SimulatedVNA(COAX, 3)
    cal = rv.solt([*reflects(vna, ports=(2, 3)), measured(vna, rv.Thru(), [2, 3])])
    raw = vna.measure(np.diag([0.1, 0.5]), [2, 3])
    np.testing.assert_allclose(cal.correct(raw, port=3).s.value, 0.5)
    with pytest.raises(rv.RigorError, match="or the calibrated ones"):
        cal.correct(raw, port=2)
    labelled = rv.SParameters(COAX, raw.s, labels=["2", "3"])
    np.testing.assert_allclose(cal.correct(labelled, port=2).s.value, 0.1)


@pytest.mark.expects("line_impedance")
def test_poorly_matched_ports_overrule_a_poor_estimate_of_the_lines():
    f, lengths = np.linspace(1e9, 110e9, 219), [0, 2e-3, 7e-3, 20e-3]
    vna, gamma = rv.SimulatedVNA(f), 8 * np.sqrt(f / 1e10) + 2j * np.pi * f * 5.2**0.5 / C
    vna.match = 0.6 * vna.match / abs(vna.match)
    pairs = [
        measured(vna, rv.Line(length=n, eps_eff=6.3), None, matched(np.exp(-gamma * n)))
        for n in lengths
    ]
    pairs.append(measured(vna, rv.Reflect(), None, -np.eye(2)))
    assert error(rv.multiline_trl(pairs, switch_terms=vna.switch_terms()), vna) < 1e-9


@pytest.mark.parametrize("delay", [510e-12, 517e-12])
def test_the_phase_at_dc_overrules_a_delay_that_is_a_little_wrong(delay):
    vna = rv.SimulatedVNA(np.linspace(26.5e9, 40e9, 201))
    truth = matched(np.exp(-2j * np.pi * vna.frequency * 500e-12))
    pairs = [*reflects(vna), measured(vna, rv.UnknownThru(delay=delay), None, truth)]
    assert error(rv.solr(pairs, switch_terms=vna.switch_terms()), vna) < 1e-9


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize("seed", range(6))
def test_a_stop_band_does_not_decide_the_sign_of_an_unknown_thru(seed):
    f = np.linspace(1e9, 12e9, 201)
    vna = rv.SimulatedVNA(f, instrument=rv.Instrument(noise={"floor": 1e-3}), seed=seed)
    s21 = 0.9 / np.polyval([1, 2.613, 3.414, 2.613, 1], 3j * (f / 6e9 - 6e9 / f))
    pairs = [*reflects(vna), measured(vna, rv.DataStandard(rv.SParameters(f, matched(s21))))]
    cal = rv.solr(pairs, switch_terms=vna.switch_terms())
    assert abs(cal.correct(vna.measure(1 - np.eye(2)))["S21"].value - 1)[abs(s21) > 0.3].max() < 0.1


def test_a_table_without_an_impedance_has_that_of_its_kit(tmp_path):
    rv.SParameters(F, np.zeros(6)).write(tmp_path / "load.csv")
    kit = tmp_path / "kit.toml"
    kit.write_text('name = "kit"\nz0 = 75\n[standards.load]\ntype = "data"\nfile = "load.csv"')
    defined = rv.load_kit(kit)["load"].definition(F)
    assert not defined.s.value.any()
    assert "taken to be for 75 ohm" in defined.doubts[0].text


@pytest.mark.expects("check_failed")
def test_sweeps_and_recordings_that_state_other_ports_or_impedances_are_named():
    with pytest.warns(rv.RigorWarning, match="another reference impedance"):
        rv.Measurement(
            [rv.SParameters(F, np.full(6, x), z0=z) for x, z in ((0.2, 50), (0.201, 75))]
        )
    vna = rv.SimulatedVNA(COAX)
    cal = rv.solt([*reflects(vna), measured(vna, rv.Thru())])
    with pytest.warns(rv.RigorWarning, match="labels its ports 2, 1"):
        cal.correct(rv.SParameters(COAX, device(COAX, 2), labels=["2", "1"]))


@pytest.mark.expects("parameters_left_out", "residual_budget")
def test_the_residual_budget_takes_no_placeholder_for_a_measurement():
    vna = rv.SimulatedVNA(COAX)
    cal = rv.one_path([*reflects(vna, ports=[1]), measured(vna, rv.Thru())])
    dut = cal.correct(vna.measure(0.9 * (1 - np.eye(2))))
    side = rv.side_by_side(rv.ResidualFigures(directivity=0, source_match=0, load_match=0.08), dut)
    expected = 2 * 0.08 * abs(dut["S21"].value) ** 2 / np.sqrt(2)
    np.testing.assert_allclose(side.U_residual[:, 0, 0], expected)
    assert (side.verdict[:, :, 1] == "no value").all()


@pytest.mark.expects("parameters_left_out", "points_left_out")
def test_results_of_one_recording_compare_although_one_calibration_drops_a_point():
    vna = rv.SimulatedVNA(COAX)
    pairs, raw = [*reflects(vna, ports=[1]), measured(vna, rv.Thru())], vna.measure(device(COAX, 2))
    opaque = rv.SParameters(COAX, pairs[-1][1].raw.s.value * np.array([1, 1, 0, 1])[:, None, None])
    whole, part = (rv.one_path(x).correct(raw) for x in (pairs, [*pairs[:-1], (rv.Thru(), opaque)]))
    assert abs((whole.s[[0, 1, 3]] - part.s).u).max() < 1e-12
