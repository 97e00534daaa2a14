"""Readings that cannot be of their standards are refused or left out. All benches are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from tests.benches import INSTRUMENT, METHODS, nominal
from tests.calibration.setups import IDEAL, C, matched

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

F = np.linspace(1e9, 9e9, 81)


def read(g, loss=1.0, floor=1e-5, seed=0):
    """A port by the textbook's equation, with a loss of the round trip before the plane."""
    noise = np.random.default_rng(seed).standard_normal((len(F), 2)) @ [floor, 1j * floor]
    g = g * loss
    return 0.05j + 0.7 * np.exp(-3e-9j * F) * g / (1 - 0.2 * np.exp(-1e-9j * F) * g) + noise


def one_port(truths, method=rv.osm, kit=IDEAL, scale=1.0, **options):
    raws = [scale * read(g, seed=k, **options) for k, g in enumerate(truths)]
    return method([(x, rv.SParameters(F, raw)) for x, raw in zip(kit, raws, strict=True)])


def with_wrong_recording(name, target, truth_of):
    """Calibrate with one connection, newly made, being of something else."""
    method = METHODS[name]

    def experiment(figure, measure):
        seen = []

        def wrong(standard, ports, truth=None):
            seen.append(truth or (lambda f: standard.definition(f).s.value))
            return measure(standard, ports, truth_of(seen) if len(seen) == target + 1 else truth)

        return method.experiment(figure, wrong)

    replace(method, experiment=experiment).prepared(nominal, nominal, instrument=INSTRUMENT)


@pytest.mark.parametrize(
    ("name", "target", "source", "pair"),
    [
        ("osm", 2, 1, "'short' and 'load'"),
        ("least squares", 4, 0, "'open' and 'short 3'"),
        ("solt", 3, 1, "'open' and 'short' .* port 2"),
        ("3-port solt", 10, 4, "'open' and 'load' .* port 3"),
        ("one-path", 1, 0, "'open' and 'short'"),
        ("general", 2, 0, "'open' and 'short' .* port 1"),
        ("trl", 1, 0, "'line' and 'thru'"),
        ("multiline", 3, 2, "'line 2' and 'line 1'"),
        ("lrm", 4, 2, "'short' and 'load' .* port 2"),
        ("lrrm", 4, 2, "'open' and 'short' .* port 2"),
    ],
)
def test_a_standard_that_is_recorded_for_another_is_named(name, target, source, pair):
    with pytest.raises(rv.CalibrationError, match=pair):
        with_wrong_recording(name, target, lambda seen: seen[source])


@pytest.mark.parametrize("reflection", [0, -1])
@pytest.mark.parametrize(("name", "target"), [("solt", 6), ("solr", 6), ("trl", 1), ("lrm", 0)])
def test_a_two_port_without_transmission_is_named(name, target, reflection):
    with pytest.raises(rv.CalibrationError, match="has no transmission"):
        with_wrong_recording(name, target, lambda _: lambda f: reflection * np.eye(2))


def test_a_slide_position_and_a_response_are_screened_too():
    positions = [0.03, 0.03j, -0.03, -1]
    raws = [rv.SParameters(F, read(g, seed=k)) for k, g in enumerate([1, -1, *positions])]
    with pytest.raises(rv.CalibrationError, match="'short' and 'slide'"):
        rv.osm([*zip(IDEAL[:2], raws, strict=False), (rv.SlidingLoad(name="slide"), raws[2:])])
    terms = dict.fromkeys(("directivity", "source_match", "load_match"), 0.1)
    pairs = [(rv.Open(), raws[-1]), (rv.Short(), raws[1])]
    with pytest.raises(rv.CalibrationError, match="'open' and 'short'"):
        rv.response(pairs, instrument=rv.Instrument(uncorrected=terms))


@pytest.mark.parametrize(
    ("truths", "cause"),
    [((0, -1, 1), "'open' and 'load' exchanged"), ((-1, -1, -1), "source match")],
)
def test_an_active_port_is_refused(truths, cause):
    with pytest.raises(rv.CalibrationError, match=cause):
        one_port(truths)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_loss_and_scale_are_no_fault(scale):
    calibration = one_port((1, -1, 0), scale=scale, loss=1e-3)
    found = calibration.correct(rv.SParameters(F, scale * read(0.5, 1e-3, seed=9)))
    assert abs(found["S11"].value - np.full(len(F), 0.5)).max() < 0.15


@pytest.mark.parametrize(
    ("truths", "loss"),
    [((np.where(F > 7e9, -1, 1), -1, 0), 1), ((1, -1, 0), np.where(F > 7e9, 1e-8, 1))],
)
def test_a_band_alone_is_left_out(truths, loss):
    with pytest.warns(rv.RigorWarning, match="singular at .*'open'.*left out"):
        assert list(one_port(truths, loss=loss).frequency) == list(F[F <= 7e9])


@pytest.mark.expects("points_left_out", "ill_conditioned")
@pytest.mark.parametrize("method", [rv.osm, rv.general])
def test_noise_hides_no_crossing_of_definitions(method):
    kit = [rv.Open(), rv.Short(offset_delay=50e-12), rv.Load()]
    truths = 1, -np.exp(-2j * np.pi * F * 100e-12), 0
    assert list(one_port(truths, method, kit, floor=1e-3).frequency) == list(F[F != 5e9])


@pytest.mark.expects("points_left_out", "ill_conditioned", "line_impedance")
@pytest.mark.parametrize("method", [rv.trl, rv.general])
def test_noise_hides_no_half_turn_of_a_line(method):
    f = np.arange(2, 8) * 1e9
    vna = rv.SimulatedVNA(f, instrument=rv.Instrument(noise={"floor": 1e-4}))
    pairs = [
        (rv.Thru(), vna.measure(rv.Thru())),
        (rv.Line(length=C / 10e9), vna.measure(matched(np.exp(-2j * np.pi * f / 10e9)))),
        (rv.Reflect(), vna.measure(-np.eye(2))),
    ]
    assert list(method(pairs, switch_terms=vna.switch_terms()).frequency) == list(f[f != 5e9])


@pytest.mark.parametrize(("loss", "cause"), [(0.9, "gain of 0.46 dB"), (1, "negative delay")])
def test_exchanged_calibrations_give_no_adapter(loss, cause):
    trip = loss * np.exp(-4j * np.pi * F * 70e-12)
    near, far = one_port((1, -1, 0)), one_port((1, -1, 0), loss=trip)
    assert abs(rv.adapter(near, far, delay=65e-12)["S21"].value ** 2 - trip).max() < 1e-3
    with pytest.raises(rv.CalibrationError, match=f"{cause}.*exchanged"):
        rv.adapter(far, near, delay=65e-12)


def test_an_adapter_that_was_never_connected_is_refused():
    first, second = (one_port((1, -1, 0), floor=floor) for floor in (1e-5, 2e-5))
    with pytest.raises(rv.CalibrationError, match="was the adapter connected"):
        rv.adapter(first, second, delay=65e-12)


@pytest.mark.expects("active_match", "points_left_out")
def test_an_active_match_from_a_strong_wrong_reading_is_not_taken_for_noise():
    with pytest.raises(rv.CalibrationError, match="no analyser has one above 1"):
        one_port((0.9 * np.exp(-4e-9j * F), -1, 0))
