"""The checks of calibrations, on simulated benches whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.checks import residuals
from rigorvna.simulation import SimulatedVNA
from tests.benches import INSTRUMENT, METHODS, device, nominal, uncertain
from tests.checks.simulated import F, solt, two_port, verdicts
from tests.checks.studies import study

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

LENGTHS = [0, 3e-3, 7e-3, 16e-3, 30e-3]


def multiline(stated=LENGTHS, reflections=(0,) * 5, f=F, model=INSTRUMENT, switch=None, **options):
    vna = SimulatedVNA(f, instrument=INSTRUMENT, seed=2)
    pairs = [
        (
            rv.Line(name=f"line {k}", length=stated[k], eps_eff=4),
            vna.measure(two_port(reflections[k], np.exp(-(3 + 4j * np.pi * f / 299792458) * n))),
        )
        for k, n in enumerate(LENGTHS)
    ]
    pairs.append((rv.Reflect(), vna.measure(-np.eye(2))))
    terms = vna.switch_terms()
    terms = rv.SParameters(f, terms.s.value.swapaxes(1, 2)) if switch else terms
    return rv.multiline_trl(pairs, instrument=model, switch_terms=terms, **options), vna


@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("osm", {"redundancy"}),
        ("least squares", {"redundant reflections"}),
        ("sliding load", {"roundness"}),
        ("solt", {"twelfth term"}),
        ("solt with switch terms", {"twelfth term", "implied switch terms"}),
        ("solr", {"redundancy"}),
        ("one-path", {"redundancy"}),
        ("trl", {"reciprocity", "propagation constant"}),
        ("multiline", {"reciprocity", "match", "transmission", "propagation constant"}),
        ("3-port solr", {"loop of thrus"}),
    ],
)
def test_each_method_hands_over_its_redundancy(name, checks):
    calibration, dut = METHODS[name].run(
        nominal, uncertain, instrument=INSTRUMENT, model=INSTRUMENT
    )
    expected = {check: "not checked" if check == "redundancy" else "passed" for check in checks}
    assert verdicts(calibration) == expected
    assert "misfit" not in dut.s.budget()


@pytest.mark.parametrize("name", ["solt", "multiline"])
def test_right_figures_are_left_alone_and_poor_cables_are_covered(name):
    right, poor = study(name, 12, 21), study(name, 6, 21, worse=6)
    assert right.verdicts == {"passed": 12}
    assert right.coverage == pytest.approx(0.95, abs=0.04)
    assert poor.verdicts == {"enlarged": 6}
    assert poor.coverage > 0.9


@pytest.mark.parametrize("points", [residuals.MOST_POINTS, residuals.MOST_POINTS + 1, 1500])
def test_the_verdict_and_the_size_do_not_depend_on_the_length_of_the_sweep(points):
    f = np.linspace(2e9, 18e9, points)
    calibration, vna = solt(true_thru=rv.Thru(offset_delay=2e-13), f=f)
    assert verdicts(calibration) == {"twelfth term": "enlarged"}
    phase = np.angle(calibration.correct(vna.measure(rv.Thru()), active=True)["S21"])
    error = 2 * np.pi * f * 2e-13
    assert (phase.u / error)[points // 3 :] == pytest.approx(1.3, abs=0.4)
    band = slice(points // 2, 3 * points // 4)
    assert phase[band].mean().u > 0.9 * phase.u[band].mean()


def test_a_resonance_between_the_sampled_points_is_covered():
    f = np.linspace(2e9, 18e9, 2001)
    dip = 1 - 0.012 * (abs(np.arange(2001) - 1004) <= 1)
    calibration, vna = solt(true_thru=two_port(0, dip), f=f)
    (row,) = calibration.checks
    assert row.verdict != "passed"
    assert row.low_hz <= f[1004] <= row.high_hz < row.low_hz + np.ptp(f) / 12
    s21 = calibration.correct(vna.measure(two_port(0, 0.5 + 0 * f)))["S21"]
    assert abs(s21.value - 0.5)[1004] < 2 * s21.u.real[1004]
    assert s21.u.real[1004] > 3 * s21.u.real[500]


def test_a_kits_smooth_uncertainty_hides_no_scatter():
    f = np.linspace(2e9, 18e9, 201)
    turns = np.exp(0.004j * np.random.default_rng(0).standard_normal(201))
    thru = rv.Thru(offset_delay=rv.quantity(1e-11, 1e-12))
    truth = thru.definition(f).s.value * turns[:, None, None]
    assert verdicts(solt(thru=thru, true_thru=truth, f=f)[0]) == {"twelfth term": "enlarged"}


@pytest.mark.expects("line_impedance", "line_lengths")
@pytest.mark.parametrize(
    ("make", "check", "words"),
    [
        (
            lambda: solt(order=(1, 0, 2)),
            "twelfth term",
            "'open' and 'short' exchanged on port 1 and 2",
        ),
        (lambda: solt(rv.solr, order=(2, 1, 0)), "definition", "'open' and 'load' exchanged"),
        (lambda: solt(true_thru=rv.Thru(offset_delay=4e-11)), "twelfth term", "delay 40 ps longer"),
        (
            lambda: multiline([0, 3e-3, 7e-3, 18e-3, 30e-3]),
            "transmission",
            "'line 3' fits a length of 16.0 mm, not 18.0",
        ),
        (
            lambda: multiline([0, 3e-3, 16e-3, 7e-3, 30e-3]),
            "transmission",
            "'line 2' and 'line 3' exchanged",
        ),
        (lambda: multiline(reflections=[0, 0, 0.04, 0, 0]), "match", "'line 2' stands far apart"),
        (lambda: multiline(switch=True), "reciprocity", "reverse switch term exchanged"),
    ],
)
def test_a_mistake_fails_and_is_named(make, check, words):
    with pytest.warns(rv.RigorWarning, match=f"check failed .*{check}.*{words}"):
        calibration, _ = make()
    assert verdicts(calibration)[check] == "failed"


@pytest.mark.expects("check_failed")
def test_an_exact_thru_that_is_far_off_stays_an_estimate_for_solr():
    calibration, vna = solt(rv.solr, true_thru=rv.Thru(offset_delay=8e-12))
    assert set(verdicts(calibration).values()) == {"not checked"}
    assert "misfit" not in calibration.correct(vna.measure(device(F, 2))).s.budget()
    stated = rv.Thru(offset_delay=rv.quantity(1e-12, 1e-14))
    calibration, _ = solt(rv.solr, stated, rv.Thru(offset_delay=8e-12))
    assert verdicts(calibration) == {"definition": "failed"}


@pytest.mark.expects("line_impedance")
def test_the_misfit_changes_no_value_and_can_be_switched_off():
    enlarged, vna = multiline(model=None)
    with pytest.warns(rv.RigorWarning, match="enlarge is false"):
        stated, _ = multiline(model=None, enlarge=False)
    assert verdicts(stated) == verdicts(enlarged)
    assert all("not added" in row.message for row in stated.checks)
    raw = vna.measure(device(F, 2))
    first, second = enlarged.correct(raw).s, stated.correct(raw).s
    assert abs(first.value - second.value).max() < 1e-12
    assert list(first.budget()) == ["misfit"]
    assert not second.u.any()
    assert 10 <= first.dof.min() <= first.dof.max() < np.inf
    assert 0.6 < np.median(abs(first.u) / abs(multiline()[0].correct(raw).s.u)) < 1.6
    with pytest.raises(rv.CalibrationError, match="enlarge is True or False"):
        multiline(enlarge="no")


@pytest.mark.expects("excess_not_counted")
def test_the_misfit_does_not_change_the_weights_of_a_fit():
    method = replace(METHODS["least squares"], frequency=np.linspace(4e9, 13e9, 21))
    calibration, dut = method.run(nominal, uncertain, instrument=INSTRUMENT)
    assert verdicts(calibration) == {"redundant reflections": "enlarged"}

    def stated(figure, measure):
        function, standards, options = METHODS["least squares"].experiment(figure, measure)
        return function, standards, options | {"enlarge": False}

    same = replace(method, experiment=stated).run(nominal, uncertain, instrument=INSTRUMENT)[1]
    assert abs(dut.s.value - same.s.value).max() < 1e-12


@pytest.mark.expects("excess_not_counted", "line_impedance", "misfit_counted")
@pytest.mark.parametrize("enlarge", [True, False])
def test_a_stored_calibration_keeps_its_misfit_and_its_choice(enlarge, tmp_path):
    calibration, vna = multiline(model=None, enlarge=enlarge)
    rv.write_archive(tmp_path / "a.h5", calibration=calibration)
    stored = rv.read_archive(tmp_path / "a.h5").calibration
    assert stored.checks == calibration.checks
    raw = vna.measure(two_port(0, 1.002 + 0 * F))
    fresh, again = calibration.correct(raw).s, stored.correct(raw).s
    assert fresh.u.any() == enlarge
    assert abs((fresh - again).u).max() <= 1e-7 * abs(fresh.u).max()


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize(
    ("scatter", "verdict"), [(0, "passed"), (0.02, "enlarged"), (0.6, "failed")]
)
def test_the_roundness_of_a_sliding_load(scatter, verdict):
    vna = SimulatedVNA(F, 1, instrument=INSTRUMENT)
    positions = 0.04 * np.exp(1j * np.arange(6)) * (1 + scatter * (-1) ** np.arange(6))
    pairs = [(x, vna.measure(x)) for x in (rv.Open(), rv.Short())]
    calibration = rv.osm(
        [*pairs, (rv.SlidingLoad(), vna.positions(positions))], instrument=INSTRUMENT
    )
    assert verdicts(calibration) == {"roundness": verdict}


def test_a_single_defined_line_shows_its_length():
    f = np.linspace(78e9, 108e9, 21)
    vna = SimulatedVNA(f, instrument=INSTRUMENT)
    true, stated = (
        rv.WaveguideLine(name="shim", size="WR-10", length=x) for x in (0.9e-3, 1.08e-3)
    )
    pairs = [(rv.Thru(), vna.measure(rv.Thru())), (stated, vna.measure(true))]
    pairs.append((rv.Reflect(), vna.measure(-np.eye(2))))
    with pytest.warns(rv.RigorWarning, match="failed.*'shim' fits a length of 0.900 mm, not 1.08"):
        rv.trl(pairs, instrument=INSTRUMENT, switch_terms=vna.switch_terms())


def test_a_one_port_standard_that_transmits_fails():
    vna = SimulatedVNA(F)
    pairs = [(x, vna.measure(g * np.eye(2))) for x, g in ((rv.Open(), 1), (rv.Short(), -1))]
    pairs += [
        (rv.Load(), vna.measure(two_port(0, 0.5 + 0 * F))),
        (rv.Thru(), vna.measure(rv.Thru())),
    ]
    with pytest.warns(rv.RigorWarning, match="one-port standard, but it transmits -6 dB"):
        assert verdicts(rv.solt(pairs))["no transmission"] == "failed"


@pytest.mark.parametrize("sweeps", [2, 3, 5])
def test_few_repeats_are_no_cause_for_enlargement(sweeps):
    method = replace(METHODS["multiline"], frequency=np.linspace(4e9, 13e9, 61))
    calibration, _ = method.run(
        nominal, uncertain, instrument=INSTRUMENT, model=INSTRUMENT, sweeps=sweeps
    )
    assert set(verdicts(calibration).values()) == {"passed"}


@pytest.mark.parametrize("twice", [0, 1])
def test_a_standard_that_is_connected_twice_is_no_mix_up(twice):
    vna = SimulatedVNA(F, 1, instrument=rv.Instrument(connector={"reflection": 1e-3}), seed=1)
    kit = [rv.Open(), rv.Short(), rv.Load()]
    pairs = [(x, vna.measure(x)) for x in [*kit, kit[twice]]]
    calibration = rv.osm(pairs, instrument=rv.Instrument(connector={"reflection": 1e-4}))
    assert [row.verdict for row in calibration.checks] == ["enlarged"]
