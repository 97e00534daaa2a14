"""Signs are right or refused, and turns right or named. Benches are simulated unless shared."""

import numpy as np
import pytest
from scipy import signal

import rigorvna as rv
from tests.calibration import root_study
from tests.calibration.setups import IDEAL, C, error, matched, measured, reflects
from tests.calibration.sign_doubts import doubts

WIDTH = 7.112e-3  # WR-28
BAND = np.linspace(26.5e9, 40e9, 41)


def beta(f, eps_r=1.0):
    return np.sqrt(eps_r * (2 * np.pi * f / C) ** 2 - (np.pi / WIDTH) ** 2)


def group_delay(f, length):
    middle = f[len(f) // 2]
    return length * 2 * np.pi * middle / C**2 / beta(middle)


def by_solr(f, lag, estimate, noise=0.0, kit=IDEAL):
    vna = rv.SimulatedVNA(f, instrument=rv.Instrument(noise={"floor": noise}))
    thru = measured(vna, estimate, None, matched(0.97 * np.exp(-1j * lag)))
    with doubts() as told:
        cal = rv.solr([*reflects(vna, kit), thru], switch_terms=vna.switch_terms())
    return error(cal, vna) < 0.1, told


def tiers(f, lag):
    vna = rv.SimulatedVNA(f, 1)
    return [
        rv.osm([(x, vna.measure(g * trip)) for x, g in zip(IDEAL, (1, -1, 0), strict=True)])
        for trip in (np.ones(len(f)), np.exp(-2j * lag))
    ]


def by_adapter(f, lag, estimate):
    options = {"estimate": estimate}
    if getattr(estimate, "delay", None):
        options = {"delay": estimate.delay}
    with doubts() as told:
        s21 = rv.adapter(*tiers(f, lag), **options)["S21"].value
    return abs(s21 - np.exp(-1j * lag)).max() < 1e-9, told


def right_or_refused(method, *arguments):
    try:
        return method(*arguments) == (True, [])
    except rv.CalibrationError as refusal:
        return "cannot be told" in str(refusal)


@pytest.mark.parametrize("method", root_study.METHODS)
def test_random_benches_end_in_the_truth_or_a_refusal(method):
    count = {"solr": 15, "adapter": 25, "lrrm": 1, "srm": 2}.get(method.__name__, 3)
    found = [root_study.outcome(method, seed) for seed in range(1, 1 + count)]
    assert "wrong" not in found
    assert "right" in found


@pytest.mark.parametrize("method", [by_solr, by_adapter])
@pytest.mark.parametrize("length", [2e-3, 7e-3, 11e-3, 16e-3, 25e-3, 52e-3])
def test_a_waveguide_has_the_right_sign_with_any_estimate(method, length):
    f = np.linspace(26.5e9, 40e9, 201)
    lag = beta(f) * length
    for delay in (group_delay(f, length), length / C, lag[0] / (2 * np.pi * f[0]), None):
        assert method(f, lag, rv.UnknownThru(delay=delay)) == (True, [])
    assert method(f, lag, rv.UnknownThru(length=1.02 * length, size="WR-28")) == (True, [])


def test_without_an_estimate_a_sweep_must_be_dense():
    dense, spots = np.arange(1, 201) * 1e8, np.array([3, 9, 15, 24]) * 1e9
    assert by_solr(dense, 2 * np.pi * dense * 3e-9, rv.UnknownThru()) == (True, [])
    with pytest.raises(rv.CalibrationError, match=r"'bend' cannot be told.*give its delay"):
        by_solr(spots, 2 * np.pi * spots * 9e-11, rv.UnknownThru(name="bend"))


def test_one_line_through_many_spot_frequencies_tells_the_sign():
    f = np.array([1.3, 4.1, 7.7, 12.2, 17.9, 21.4, 26.3, 33.1, 39.8]) * 1e9
    assert by_solr(f, 2 * np.pi * f * 1e-9, rv.UnknownThru(delay=0.93e-9), 1e-3) == (True, [])


@pytest.mark.parametrize("order", [3, 5, 7, 9])
@pytest.mark.parametrize(("low", "high"), [(4e9, 8e9), (4.5e9, 13e9), (4e9, 36e9)])
def test_a_high_pass_filter_is_not_led_back_by_a_straight_line(order, low, high):
    f = np.linspace(low, high, 401)
    passage = signal.freqs(*signal.butter(order, 1, "high", analog=True), f / 3e9)[1]
    lag = 2 * np.pi * f * 1e-10 + 1j * np.log(passage)
    delay = np.polyfit(f, np.unwrap(lag.real), 1)[0] / (2 * np.pi)
    assert right_or_refused(by_solr, f, lag, rv.UnknownThru(delay=delay))


def test_continuity_does_not_lead_through_a_notch():
    f = np.linspace(1e9, 12e9, 101)
    detuning = 1j * (f / 5e9 - 5e9 / f)
    lag = 2 * np.pi * f * 5e-11 + 1j * np.log(detuning / (detuning + 0.1))
    assert by_solr(f, lag, rv.UnknownThru(delay=5e-11)) == (True, [])


@pytest.mark.expects("effect_left_out", "exact_standard")
def test_a_stored_calibration_remembers_that_its_port_is_coaxial(tmp_path):
    f, kit = np.array([2e10]), [rv.Open(c0=3e-14), *IDEAL[1:]]
    vna, s21, stored = rv.SimulatedVNA(f, 1), np.exp(-2j * np.pi * f * 7e-11), []
    for k, trip in enumerate((1, s21**2)):
        pairs = [(x, vna.measure(x.definition(f)["S11"].value * trip)) for x in kit]
        rv.write_archive(tmp_path / f"{k}.h5", calibration=rv.osm(pairs))
        stored.append(rv.read_archive(tmp_path / f"{k}.h5").calibration)
    np.testing.assert_allclose(rv.adapter(*stored, delay=68e-12)["S21"].value, s21)


def by_lrm(f, delay, estimate):
    vna = rv.SimulatedVNA(f)
    truths = {estimate: -np.exp(-4j * np.pi * f * delay), rv.Load(): 0 * f}
    pairs = [(x, vna.measure(g[:, None, None] * np.eye(2))) for x, g in truths.items()]
    with doubts() as told:
        cal = rv.lrm([measured(vna, rv.Thru()), *pairs], switch_terms=vna.switch_terms())
    return error(cal, vna) < 1e-6, told


@pytest.mark.parametrize("stated", [0, 9e-12, 16e-12])
def test_a_reflect_is_led_back_to_dc(stated):
    assert by_lrm(BAND, 17e-12, rv.Short(offset_delay=stated)) == (True, [])


def test_an_offset_that_is_not_given_counts_only_at_low_frequencies():
    assert by_lrm(np.array([5e8]), 17e-12, rv.Short()) == (True, [])
    with pytest.raises(rv.CalibrationError, match=r"'short' cannot be told.*offset_delay"):
        by_lrm(np.array([14e9]), 17e-12, rv.Short())


def test_a_reflect_that_may_be_meant_for_its_band_is_not_overruled():
    with pytest.raises(rv.CalibrationError, match="-1 for a short or 1 for an open"):
        by_lrm(BAND, 7.5e-12, rv.Reflect(estimate=1))


@pytest.mark.parametrize("points", [1, 5])
def test_a_reflect_that_known_standards_determine_needs_no_estimate(points):
    vna = rv.SimulatedVNA(np.linspace(30e9, 31e9, points), 1)
    pairs = [(x, vna.measure(x)) for x in IDEAL] + [(rv.Short(known=False), vna.measure(0.9j))]
    with doubts() as told:
        assert error(rv.general(pairs), vna) < 1e-9
    assert not told


@pytest.mark.expects("recording_of_standard")
@pytest.mark.parametrize("rows", [slice(264, 400), slice(300, 311), slice(19, None, 85), [399]])
def test_the_real_thru_keeps_its_sign_on_a_part_of_the_sweep(shared, rows):
    def read(name):
        whole = rv.read(shared / f"data/coax-2.92mm/raw/{name}_001.s2p")
        return rv.SParameters(whole.frequency[rows], whole.s.value[rows])

    kit, thru = rv.load_kit(shared / "data/coax-2.92mm/kit.toml"), read("thru")
    pairs = [
        (kit[name], rv.Measurement(read(f"{name}_p{port}"), port=port))
        for name in ("open", "short", "match")
        for port in (1, 2)
    ]
    with doubts() as told:
        cal = rv.solr([*pairs, (rv.UnknownThru(delay=78e-12), thru)], switch_terms=read("switch"))
    defined = kit["thru"].definition(thru.frequency)
    assert abs(cal.correct(thru).s.value - defined.s.value).max() < 0.03
    assert not any("sign" in x for x in told)


def test_a_wrong_length_is_extrapolated_to_the_cut_off():
    assert by_solr(BAND, beta(BAND) * 0.1, rv.UnknownThru(length=0.108, size="WR-28"))[0]


@pytest.mark.parametrize("points", [1, 2, 3, 64, 65])
def test_a_length_and_a_size_need_no_sweep_and_a_delay_is_never_silently_wrong(points):
    f = np.linspace(30e9, 30.2e9, points)
    filled = rv.UnknownThru(length=0.03, size=(WIDTH, WIDTH / 2), eps_r=2.05)
    assert by_solr(f, beta(f, 2.05) * 0.03, filled, 1e-3) == (True, [])
    by_delay = rv.UnknownThru(delay=group_delay(f, 9e-3))
    assert right_or_refused(by_solr, f, beta(f) * 9e-3, by_delay, 1e-3)


def test_the_guide_of_the_kit_settles_a_narrow_sweep():
    f = np.linspace(30e9, 31e9, 21)
    kit = [*(rv.WaveguideShort(size="WR-28", length=n) for n in (0, 3e-3)), rv.Load()]
    for length in (9e-3, 18e-3, 27e-3):
        thru = rv.UnknownThru(delay=group_delay(f, length))
        assert by_solr(f, beta(f) * length, thru, 3e-4, kit)[0]


def test_a_cable_raises_no_doubt_if_anything_shows_that_it_is_one():
    narrow, by_delay = np.linspace(30e9, 30.1e9, 21), rv.UnknownThru(delay=0.03 / C)
    for f, estimate, kit in [
        (BAND, by_delay, IDEAL),
        (narrow, rv.UnknownThru(length=0.015, eps_r=4), IDEAL),
        (narrow, rv.Thru(offset_delay=0.03 / C), IDEAL),
        (narrow, by_delay, [rv.Open(c0=5e-15), *IDEAL[1:]]),
    ]:
        assert by_solr(f, 2 * np.pi * f * 0.03 / C, estimate, 1e-3, kit) == (True, [])


@pytest.mark.parametrize("seed", range(20))
def test_a_transition_from_cable_to_guide_is_right_or_refused(seed):
    rng = np.random.default_rng(seed)
    f = np.linspace(26.5e9, rng.choice([28e9, 33e9, 40e9]), rng.choice([5, 41]))
    length, cable = rng.uniform(2e-3, 60e-3), rng.uniform(0, 300e-12)
    lag = beta(f) * length + 2 * np.pi * f * cable
    by_delay = rv.UnknownThru(delay=group_delay(f, length) + cable)
    assert right_or_refused(by_solr, f, lag, by_delay, 2e-4)
    assert by_adapter(f, lag, lambda _: matched(np.exp(-1j * (lag + 0.3)))) == (True, [])


def test_a_kit_file_states_a_guide(tmp_path):
    (tmp_path / "kit.toml").write_text(
        'name = "kit"\n[standards.thru]\ntype = "unknown_thru"\nlength = "9 mm"\nsize = "WR-28"\n'
        '[standards.line]\ntype = "line"\nlength = "9 mm"\nsize = ["7.112 mm", "3.556 mm"]\n'
    )
    for estimate in rv.load_kit(tmp_path / "kit.toml").values():
        assert by_solr(BAND, beta(BAND) * 9e-3, estimate) == (True, [])


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rv.UnknownThru(delay=1e-10, length=0.02), "not both"),
        (lambda: rv.UnknownThru(delay=1e-10, eps_r=2), "needs the length"),
        (lambda: rv.UnknownThru(length=0.02, size="WR-91"), "unknown waveguide size"),
        (lambda: rv.Line(length=0.02, size="WR-90", eps_eff=0.6), "that of the filling"),
        (lambda: rv.Line(length=0.02, size="WR-90", capacitance=1e-10), "no capacitance"),
        (lambda: rv.adapter(*tiers(BAND, 0 * BAND), delay=0, estimate=rv.Thru()), "not both"),
        (lambda: rv.adapter(*tiers(BAND, 0 * BAND), estimate=1e-10), "must be a two-port"),
    ],
)
def test_contradictory_estimates_are_refused(call, cause):
    with pytest.raises(rv.RigorError, match=cause):
        call()


def by_trl(f, gamma, lengths, noise=1e-6, stated=True, seed=0, **estimate):
    """Whether gamma is within 6 u wherever the lines are well conditioned, and the doubts."""
    instrument = rv.Instrument(noise={"floor": noise})
    vna = rv.SimulatedVNA(f, instrument=instrument, seed=seed)
    pairs = [
        measured(vna, rv.Line(length=n, **estimate), None, matched(np.exp(-gamma * n)))
        for n in lengths
    ]
    short = -np.exp(-gamma * lengths[0])[:, None, None] * np.eye(2)
    pairs.append(measured(vna, rv.Reflect(offset=lengths[0] / 2), None, short))
    options = {"instrument": instrument if stated else None, "switch_terms": vna.switch_terms()}
    with doubts() as told:
        found = rv.multiline_trl(pairs, **options).propagation_constant
    apart = abs(np.sinh(gamma[:, None] * np.subtract.outer(lengths, lengths).ravel())).max(1)
    return (abs(found.value - gamma) < 6 * abs(found.u))[apart > 0.36].all(), told


def test_a_long_guide_on_a_sparse_sweep_needs_its_size():
    f = BAND[::20]
    right, told = by_trl(f, 1j * beta(f), [0, 0.07], eps_eff=0.6)
    assert not right
    assert any("a whole turn" in x for x in told)
    assert by_trl(f, 1j * beta(f), [0, 0.07], size="WR-28") == (True, [])


def test_low_frequencies_or_a_short_line_settle_the_turns_of_a_long_line():
    for f, lengths, settled in [
        (np.linspace(1e9, 40e9, 40), [0, 0.031], True),
        (np.array([39e9]), [0, 0.031, 0.001], True),
        (np.array([39e9]), [0, 0.031], False),
    ]:
        right, told = by_trl(f, 1 + 4j * np.pi * f / C, lengths, eps_eff=4.05)
        assert right
        assert bool(told) != settled


@pytest.mark.expects("not_linear")
@pytest.mark.parametrize("stated", [True, False])
def test_a_line_that_is_lost_in_noise_is_named(stated):
    gamma = (0.2 + 1j) * 4 * np.pi * BAND / C
    for length, lost in ((6e-3, False), (25e-3, True)):
        told = by_trl(BAND, gamma, [0, 1e-3, length], 3e-4, stated, eps_eff=4)[1]
        assert any("too near the noise" in x for x in told) == lost


@pytest.mark.expects("not_linear")
@pytest.mark.parametrize("seed", range(20))
def test_lossy_lines_on_sparse_sweeps_are_right_or_named(seed):
    rng = np.random.default_rng(seed)
    f = np.linspace(rng.choice([2e9, 25e9]), 50e9, rng.choice([1, 2, 4, 9]))
    gamma = (rng.choice([0.01, 0.25]) + 1j) * 4 * np.pi * f / C
    lengths = [0, *rng.uniform(0.5e-3, 25e-3, rng.integers(1, 3))]
    right, told = by_trl(f, gamma, lengths, 3e-4, seed=seed, eps_eff=rng.uniform(3.2, 4.8))
    assert right or told
