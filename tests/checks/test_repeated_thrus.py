"""A thru that is connected several times."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.notices import silenced
from tests.checks.repeated_thrus import PAD, F, instrument, reflections
from tests.checks.simulated import verdicts

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")
ADAPTER = np.exp(-2j * np.pi * F * 5e-11)[:, None, None] * np.array([[0.02, 0.9], [0.9, -0.05]])


def calibrate(method, vna, thrus, standard=None, **options):
    pairs = reflections(vna, (1,) if method is rv.one_path else (1, 2))
    pairs += [(standard or rv.Thru(), raw) for raw in thrus]
    if method is rv.solr:
        options["switch_terms"] = vna.switch_terms()
    return method(pairs, instrument=instrument(), **options)


def bench(worse=1, ports=2):
    return rv.SimulatedVNA(F, ports, instrument=instrument(worse), seed=1)


@pytest.mark.parametrize("method", [rv.solt, rv.solr, rv.one_path])
def test_the_terms_are_the_mean_of_the_single_calibrations(method):
    thrus = [vna.measure(rv.Thru()) for vna in [bench()] for _ in range(4)]
    raw = bench().measure(PAD)
    turned = {"raw_reversed": bench(2).measure(PAD)} if method is rv.one_path else {}

    def s(own):
        return (
            calibrate(method, rv.SimulatedVNA(F, seed=1), own, enlarge=False)
            .correct(raw, **turned)
            .s
        )

    each = np.array([s([thru]).value for thru in thrus])
    assert abs(s(thrus).value - each.mean(axis=0)).max() < 0.01 * each.std(axis=0).max()
    assert s(thrus[::-1]).value == pytest.approx(s(thrus).value, abs=1e-12)


def test_four_thrus_leave_a_quarter_of_the_variance_of_one():
    vna = bench()
    thrus, raw = [vna.measure(rv.Thru()) for _ in range(4)], vna.measure(PAD)
    one, four = (
        calibrate(rv.solt, bench(), own, enlarge=False).correct(raw)["S21"]
        for own in (thrus[:1], thrus)
    )
    # Two cables act on the pad, and two on each thru.
    for s21, count in ((one, 1), (four, 4)):
        expected = 0.5 * np.radians(0.05) * np.sqrt(2 + 2 / count)
        assert s21.u.imag == pytest.approx(expected, rel=0.03)


def test_an_unknown_thru_shows_poor_cables_either_way_round():
    def checked(worse):
        vna = bench(worse)
        thrus = [vna.measure(ADAPTER) for _ in range(3)]
        thrus.append(rv.Measurement(vna.measure(ADAPTER[:, ::-1, ::-1]), turned=True))
        calibration = calibrate(rv.solr, vna, thrus, rv.UnknownThru(delay=5e-11))
        return verdicts(calibration), calibration.correct(vna.measure(PAD))["S21"].u.imag.mean()

    (right, u), (poor, enlarged) = checked(1), checked(5)
    assert list(right.values()) == ["passed"] * 3
    assert poor["repeated transmission"] == "enlarged" and 2.5 < enlarged / u < 10


@pytest.mark.parametrize("effect", ["cable", "connector"])
def test_a_poor_effect_enlarges_the_parameters_that_it_acts_on(effect):
    figures = instrument().figures()
    figures[effect] = {k: x if k == "correlated" else 5 * x for k, x in figures[effect].items()}
    poor = rv.Instrument(**figures)
    vna = rv.SimulatedVNA(F, instrument=poor, seed=1)
    pairs = reflections(vna) + [(rv.Thru(), vna.measure(rv.Thru())) for _ in range(8)]
    raw = vna.measure(PAD)
    found, true = (abs(rv.solt(pairs, instrument=x).correct(raw).s.u) for x in (instrument(), poor))
    assert found == pytest.approx(true, rel=0.5)


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize("method", [rv.solt, rv.solr, rv.one_path])
def test_another_device_among_the_thrus_fails(method):
    vna = bench()
    thrus = [vna.measure(x) for x in (rv.Thru(), rv.Thru(), [[0.03, 0.95], [0.95, 0]], rv.Thru())]
    failed = [row for row in calibrate(method, vna, thrus).checks if row.verdict == "failed"]
    assert "repeated reflection" in {row.check for row in failed}
    assert method is not rv.solt or "'thru, connection 3'" in failed[0].message


def test_a_job_lists_the_thru_once_for_each_connection(tmp_path):
    vna, job = bench(), '[calibration]\nmethod = "solt"\nkit = "kit.toml"\nenlarge = false\n'
    names = ("open", "short", "load", "thru")
    tables = "".join(f'[standards.{x}]\ntype = "{x}"\n' for x in names)
    (tmp_path / "kit.toml").write_text(f'name = "ideal"\nserial = "1"\n{tables}')
    kit, pairs = rv.load_kit(tmp_path / "kit.toml"), []
    for k, name in enumerate((*names, "thru")):
        raw = vna.measure(np.eye(2) * (1, -1, 0)[k] if k < 3 else rv.Thru())
        raw.write(tmp_path / f"{k}.s2p")
        pairs.append((kit[name], raw))
        job += f'[[standard]]\nname = "{name}"\nraw = "{k}.s2p"\n'
    (raw := vna.measure(PAD)).write(tmp_path / "pad.s2p")
    (tmp_path / "job.toml").write_text(job + '[[dut]]\nname = "pad"\nraw = "pad.s2p"\n')
    with silenced():  # the job states no uncertainty
        found = rv.run(tmp_path / "job.toml", tmp_path / "out", formats="archive,report")
        both, first = (rv.solt(x).correct(raw).s.value for x in (pairs, pairs[:-1]))
    assert abs(found.result("pad").s.value - both).max() < 1e-9 < abs(both - first).max()


@pytest.mark.parametrize("method", [rv.solt, rv.solr])
def test_a_repeat_is_no_loop(method):
    vna = bench(ports=3)
    pairs = reflections(vna, (1, 2, 3)) + [
        (rv.Thru(), rv.Measurement(vna.measure(rv.Thru(), ports), ports=ports))
        for ports in ([1, 2], [1, 3], [2, 1])
    ]
    calibration = method(pairs, instrument=instrument(), switch_terms=vna.switch_terms())
    found = verdicts(calibration)
    assert "loop of thrus" not in found and set(found.values()) == {"passed"}
    pad = calibration.correct(rv.Measurement(vna.measure(PAD, [2, 3]), ports=[2, 3]))
    assert abs(pad.s.value - PAD).max() < 0.005


def test_what_is_no_new_connection_of_one_thru_is_refused():
    vna = bench()
    first, second = vna.measure(rv.Thru()), vna.measure(rv.Thru())
    with pytest.raises(rv.CalibrationError, match="needs a recording of its own"):
        calibrate(rv.solt, vna, [first, second, first])
    longer = rv.Thru(offset_delay=1e-11)
    pairs = [*reflections(vna), (rv.Thru(), first), (longer, vna.measure(longer))]
    with pytest.raises(rv.CalibrationError, match="two different thrus"):
        rv.solt(pairs)
    with pytest.raises(rv.CalibrationError, match="always driven from one"):
        calibrate(rv.one_path, vna, [first, rv.Measurement(second, ports=[2, 1])])
