"""What the methods assume, on simulated benches that break each assumption."""

from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from tests.benches import device

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

F = np.linspace(2e9, 50e9, 25)
VNA = rv.SimulatedVNA(F, seed=3)
THRU = rv.Thru(offset_delay=1.5e-12)
OPEN, SHORT, MATCH = rv.Open(c0=-6e-15), rv.Short(l0=3e-12), rv.Load(l0=11e-12)


def gamma(standard):
    return standard.definition(F).s.value[:, 0, 0]


def lrrm(open=OPEN, match=None, true_open=OPEN, true_match=MATCH, **options):
    pairs = [(THRU, VNA.measure(THRU)), (match or rv.Load(), on_port(true_match, 1))]
    pairs += [
        (x, on_port(true, p)) for x, true in ((open, true_open), (SHORT, SHORT)) for p in (1, 2)
    ]
    return rv.lrrm(pairs, switch_terms=VNA.switch_terms(), **options)


def on_port(truth, port):
    return rv.Measurement(VNA.measure(truth, [port]), port=port)


def corrected(calibration):
    return calibration.correct(VNA.measure(device(F, 2))).s


def error(calibration):
    return corrected(calibration).value - device(F, 2)


def assert_u_is(calibration, *changes):
    """The uncertainty of each real part is that of these independent changes."""
    expected = np.sqrt(sum(x.view(float) ** 2 for x in changes))
    found = np.ascontiguousarray(corrected(calibration).u).view(float)
    assert found == pytest.approx(expected, abs=0.01 * expected.max())


def taken_as_exact(calibration):
    return {name for x in calibration.doubts if x.code == "exact_standard" for name in x.subjects}


@pytest.mark.parametrize(
    "model",
    [
        {"offset_delay": 2e-12, "offset_loss": 2e10, "offset_z0": 47},
        {"c0": 12e-15, "l1": -5e-23, "l2": 4e-34, "l3": 2e-45},
        {"c0": 12e-15, "inductance_first": True, "resistance": 51},
    ],
)
def test_the_solved_match_follows_its_model(model):
    found = lrrm(match=rv.Load(l0=2e-12, **model), true_match=replace(MATCH, **model))
    assert abs(error(found)).max() < 1e-8


def test_the_inductance_of_a_load_is_a_polynomial():
    z = 50 + 2j * np.pi * F * np.polyval([2e-45, 4e-34, -5e-23, 1e-11], F)
    load = rv.Load(l0=1e-11, l1=-5e-23, l2=4e-34, l3=2e-45)
    assert gamma(load) == pytest.approx((z - 50) / (z + 50))


@pytest.mark.parametrize(
    ("key", "value", "u"), [("offset_delay", 2e-12, 1e-14), ("c0", 12e-15, 1e-17), ("l1", 0, 1e-24)]
)
def test_the_figures_of_the_match_keep_their_uncertainty(key, value, u):
    stated = rv.Load(**{key: rv.quantity(value, u)})
    right, off = (lrrm(match=stated, true_match=replace(MATCH, **{key: value + x})) for x in (0, u))
    assert_u_is(right, error(off))


def test_the_open_has_the_loss_that_its_definition_states():
    lossy = rv.Open(c0=-6e-15, offset_delay=0.3e-12, offset_loss=1e11)
    table = rv.DataStandard(lossy.definition(F), u_magnitude=0)
    for stated in (lossy, table):
        assert abs(error(lrrm(stated, true_open=lossy))).max() < 1e-8
    assert abs(error(lrrm(true_open=lossy))).max() > 1e-5


def test_the_magnitude_of_the_open_is_one_input_for_the_sweep():
    off = lrrm(true_open=gamma(OPEN) * (1 - 1e-4))
    assert_u_is(lrrm(replace(OPEN, u_magnitude=1e-4)), error(off))


@pytest.mark.parametrize(
    ("open", "exact"),
    [
        (rv.Open(name="o"), {"magnitude", "symmetry"}),
        (rv.Open(name="o", u_magnitude=0, asymmetry=0), set()),
        (rv.Open(name="o", u_magnitude=1e-3), {"symmetry"}),
        (rv.Reflect(name="o", estimate=0.9, asymmetry=1e-3), {"magnitude"}),
        (rv.DataStandard(rv.SParameters(F, 0.9 + 0 * F), name="o"), {"magnitude", "symmetry"}),
    ],
)
def test_an_assumption_without_a_figure_is_a_doubt(open, exact):
    found = lrrm(open)
    assert {x for x in taken_as_exact(found) if "'o'" in x} == {f"the {x} of 'o'" for x in exact}
    assert abs(error(found)).max() < 1e-8


def test_the_inductance_counts_a_correlation_that_nobody_stated(tmp_path):
    def calibrate(**stated):
        return lrrm(instrument=rv.Instrument(cable={"transmission_magnitude": 1e-3, **stated}))

    unstated = calibrate()
    each = [calibrate(correlated=False), calibrate(correlated=True), unstated]
    apart, alike, counted = (x.standards["load"]["S11"][-1].imag.u for x in each)
    assert 3 * apart < alike <= counted * (1 + 1e-6) < 1.1 * alike
    assert (abs(corrected(unstated).u) > abs(corrected(each[1]).u) / np.sqrt(2)).all()
    rv.write_archive(tmp_path / "a.h5", calibration=unstated)
    reopened = rv.read_archive(tmp_path / "a.h5").calibration
    assert corrected(reopened).u == pytest.approx(corrected(unstated).u)


@pytest.mark.expects("line_impedance", "ill_conditioned")
@pytest.mark.parametrize("method", [rv.solt, rv.trl, rv.lrm, rv.lrrm, rv.general])
def test_every_method_counts_the_asymmetry_of_a_reflect(method):
    def calibrate(difference):
        short = replace(SHORT, asymmetry=1e-4, known=method is not rv.general)
        pairs = [(THRU, VNA.measure(THRU)), (short, on_port(SHORT, 1))]
        pairs.append((short, on_port(gamma(SHORT) + difference, 2)))
        if method is rv.trl:
            line = rv.Thru(offset_delay=9e-12)
            pairs.append((line, VNA.measure(line)))
        others = {rv.solt: [OPEN, MATCH], rv.lrrm: [OPEN], rv.trl: []}.get(method, [MATCH])
        pairs += [(x, on_port(x, port)) for x in others for port in (1, 2)]
        pairs += [(MATCH, on_port(MATCH, 1))] * (method is rv.lrrm)
        return method(pairs, switch_terms=VNA.switch_terms(), enlarge=False)

    right = calibrate(0)
    assert_u_is(right, *(error(calibrate(x)) - error(right) for x in (1e-4, 1e-4j)))
    assert "the symmetry of 'short'" not in taken_as_exact(right)


@pytest.mark.parametrize("losses", [(0.9, 0.2), (0.3, 0.9)])
@pytest.mark.parametrize("drifted", ["thru", "device"])
def test_the_drift_of_one_path_has_the_size_of_the_receiving_port(losses, drifted):
    def network(s):
        return rv.SParameters(F[:2], np.broadcast_to(s, (2, 2, 2)) + 0j)

    near, far = (network([[0.05 * t * t, t], [t, 0]]) for t in losses)
    instrument = rv.Instrument(drift={"match": 1e-4, "ports": [2]})

    def result(match):
        def record(s, name):
            box = rv.cascade(network([[0, 1], [1, match * (name == drifted)]]), far)
            raw = rv.cascade(near, network(s), network(box.s.value[:, ::-1, ::-1]))
            return rv.Measurement(raw, time=3600 * (name == drifted))

        pairs = [(g, replace(record(g * np.eye(2), ""), ports=(1,))) for g in (1, -1, 0)]
        pairs.append((rv.Thru(), record(1 - np.eye(2), "thru")))
        line = np.array([[0.001, 0.9], [0.9, 0]])
        raw, turned = (record(x, "device") for x in (line, line[::-1, ::-1]))
        return (
            rv.one_path(pairs, instrument=instrument).correct(raw, raw_reversed=turned).s[0, :, 0]
        )

    still = result(0)
    assert still.u.real == pytest.approx(abs(result(1e-4).value - still.value), rel=0.02)


@pytest.mark.parametrize(("method", "factor"), [(rv.multiline_trl, 4.1), (rv.general, 0.98)])
def test_only_general_weighs_a_poor_line_down(method, factor):
    def airline(length, u):
        return rv.Airline(
            length=rv.quantity(length, 2e-6),
            inner_diameter=rv.quantity(1.52e-3, u),
            outer_diameter=rv.quantity(3.5e-3, u),
            conductivity=rv.quantity(2.5e7, 1e6),
        )

    def u_with(*lines):
        pairs = [(x, vna.measure(x)) for x in (rv.Thru(), *lines)]
        pairs.append((rv.Reflect(asymmetry=3e-4), vna.measure(-np.eye(2))))
        found = method(pairs, switch_terms=vna.switch_terms(), instrument=instrument)
        return abs(found.correct(vna.measure([[0.05, 0.3], [0.3, 0.05]]))["S11"].u)

    vna, good = rv.SimulatedVNA(np.linspace(4e9, 18e9, 15)), airline(6e-3, 1e-6)
    instrument = rv.Instrument(noise={"floor": 1e-5}, connector={"reflection": 1e-4})
    ratio = u_with(good, airline(15e-3, 1e-5)) / u_with(good)
    assert np.median(ratio) == pytest.approx(factor, rel=0.02)
