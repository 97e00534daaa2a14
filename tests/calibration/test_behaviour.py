"""What the methods must do beyond recovering a device: identities, roots, and bad input."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.simulation import SimulatedVNA
from tests import benches, numerical
from tests.benches import COAX, INSTRUMENT, METHODS, device, nominal, uncertain
from tests.calibration.setups import IDEAL, C, error, matched, measured, reflects
from tests.numerical import covariance_error

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")


@pytest.mark.expects("recording_of_standard")
@pytest.mark.parametrize("sweeps", [1, 4])
@pytest.mark.parametrize("flush", [False, True])
def test_a_standard_corrected_from_its_own_recording_is_its_definition(sweeps, flush):
    vna = SimulatedVNA(COAX, instrument=INSTRUMENT)
    kit = [*benches.reflects(uncertain), rv.Thru() if flush else benches.thru(uncertain)]
    places = [(x, [port]) for x in kit[:3] for port in (1, 2)] + [(kit[3], [1, 2])]
    pairs = [
        (x, rv.Measurement(vna.sweeps(x.definition(COAX).s.value, p, sweeps), ports=p))
        for x, p in places
    ]
    calibration = rv.solt(pairs, instrument=INSTRUMENT)
    for standard, raw in pairs:
        result, definition = calibration.correct(raw).s, standard.definition(COAX).s
        np.testing.assert_allclose(result.value, definition.value, atol=1e-13)
        np.testing.assert_allclose(result.covariance(), definition.covariance(), atol=1e-18)
        assert abs((result - definition).u).max() < 1e-9


@pytest.mark.expects("recording_of_standard")
def test_what_cancels_exactly_still_makes_a_valid_file(tmp_path):
    vna = SimulatedVNA(COAX)
    pairs = [*reflects(vna, benches.reflects(uncertain)), measured(vna, rv.Thru())]
    calibration = rv.solt(pairs, instrument=INSTRUMENT)
    for _ in range(2):
        calibration.correct(pairs[-1][1]).select(5e9).write(tmp_path / "thru.sdatcv")
        assert abs(rv.read(tmp_path / "thru.sdatcv").s.u).max() < 1e-15


def test_covariance_between_frequencies_and_between_devices():
    vna = SimulatedVNA(COAX)
    raws = [
        raw
        for _, raw in [
            *reflects(vna, benches.reflects(nominal)),
            measured(vna, benches.thru(nominal)),
        ]
    ]
    first, second = vna.measure(device(COAX, 2)), vna.measure(device(COAX, 1), [2])
    names = ["c0", "to", "loss", "r", "tt", "zt"]

    def both(figure):
        kit = [x for x in benches.reflects(figure) for _ in (1, 2)] + [benches.thru(figure)]
        calibration = rv.solt(zip(kit, raws, strict=True))
        return calibration.correct(first).s, calibration.correct(second, port=2).s

    def values(z):
        results = both(lambda name, value, u: value + u * z[names.index(name)])
        return np.concatenate([x.value.ravel() for x in results])

    jacobian = numerical.jacobian(values, np.zeros(6), 1e-2)
    expected, (a, b) = jacobian @ jacobian.T, both(uncertain)
    between = a.covariance(b, full=True)
    ours = np.block([[a.covariance(full=True), between], [between.T, b.covariance(full=True)]])
    assert covariance_error(ours, expected) < 1e-6
    np.testing.assert_allclose(
        a[0].covariance(a[3], full=True), expected[:8, 24:32], rtol=1e-5, atol=1e-15
    )


def test_later_devices_get_the_same_answer_as_the_first():
    vna = SimulatedVNA(COAX)
    calibration, first = METHODS["solt"].run(nominal, uncertain, model=benches.EVERYTHING)
    again = calibration.correct(vna.measure(device(COAX, 2)), time=4200.0)
    assert covariance_error(again.s.covariance(), first.s.covariance()) < 1e-12
    for group, u in first.budget().items():
        np.testing.assert_allclose(again.budget()[group], u, atol=1e-10)


def test_error_terms_can_be_read_and_converted():
    vna = SimulatedVNA(COAX)
    twelve = METHODS["solt"].run(nominal, uncertain)[0].terms
    eight = METHODS["solr"].run(nominal, uncertain)[0].terms
    truth = [vna.directivity[:, 0], (vna.inwards * vna.outwards)[:, 0], vna.match[:, 0]]
    np.testing.assert_allclose([twelve.e00.value, twelve.e10.value, twelve.e11.value], truth)
    assert twelve.e00.u.all()
    np.testing.assert_allclose(twelve.switch_terms().value, vna.switch_terms().s.value, atol=1e-12)
    for ours, theirs in (
        (twelve.eight_term(), eight),
        (eight.twelve_term(vna.switch_terms()), twelve),
    ):
        for term in ("load_match", "transmission_tracking"):
            for ports in ((2, 1), (1, 2)):
                np.testing.assert_allclose(
                    *(getattr(x, term)(*ports).value for x in (ours, theirs))
                )


def test_isolation_is_removed():
    vna, leak = SimulatedVNA(COAX), 1e-3 * np.array([[0, 1j], [-2, 0]])

    def leaky(s):
        return rv.SParameters(COAX, vna.measure(s).s.value + leak)

    pairs = [*reflects(vna), (rv.Thru(), leaky(1 - np.eye(2)))]
    calibration = rv.solt(pairs, isolation=leaky(np.zeros((2, 2))))
    np.testing.assert_allclose(calibration.correct(leaky(device(COAX, 2))).s.value, device(COAX, 2))
    np.testing.assert_allclose(calibration.terms.isolation(2, 1).value, -2e-3)


def test_any_function_network_or_number_serves_as_a_standard():
    vna, calls = SimulatedVNA(COAX), []

    def inductor(frequency):
        calls.append(1)
        z = 2j * np.pi * frequency * rv.quantity(1e-9, 1e-11, label="L")
        return (z - 50) / (z + 50)

    network = rv.SParameters(COAX, np.full(4, 0.1j), z0=50).to_network()
    truths = [(inductor, inductor(COAX).value), (network, 0.1j), (-1, -1.0)]
    pairs = [(x, rv.Measurement(vna.measure(s, [p]), port=p)) for x, s in truths for p in (1, 2)]
    calibration = rv.solt([*pairs, ([[0, 1], [1, 0]], vna.measure(1 - np.eye(2)).to_network())])
    assert error(calibration, vna) < 1e-12
    assert len(calls) == 2  # once here, and once for both ports


def test_a_definition_is_renormalised_to_the_kit():
    vna = SimulatedVNA(COAX, 1)
    load = rv.DataStandard(rv.SParameters(COAX, np.full(4, -0.2), z0=75), z0=50)
    assert error(rv.osm([*reflects(vna, IDEAL[:2], [1]), (load, vna.measure(0.0))]), vna) < 1e-12


@pytest.mark.expects("recording_of_standard")
@pytest.mark.parametrize("delay", [None, 1.02e-9, 0.9e-9])
def test_the_unknown_thru_keeps_its_root_when_lossy_and_finely_swept(delay):
    f = np.linspace(0.3e9, 40e9, 2001)
    vna = SimulatedVNA(f, instrument=rv.Instrument(noise={"floor": 5e-4}), seed=3)
    truth = matched(0.01 * np.exp(-2j * np.pi * f * 1e-9))
    thru = measured(vna, rv.UnknownThru(delay=delay), truth=truth)
    calibration = rv.solr([*reflects(vna), thru], switch_terms=vna.switch_terms())
    assert (calibration.correct(thru[1])["S21"].value / truth[:, 1, 0]).real.min() > 0


def test_a_thru_without_an_estimate_on_a_coarse_sweep_is_refused():
    f = np.linspace(75e9, 110e9, 51)
    vna = SimulatedVNA(f)
    thru = measured(vna, rv.UnknownThru(), truth=matched(np.exp(-2j * np.pi * f * 33e-12)))
    with pytest.raises(rv.CalibrationError, match="it has no estimate, so give its delay"):
        rv.solr([*reflects(vna), thru], switch_terms=vna.switch_terms())


def trl_pairs(vna, lengths, eps=4.0, estimate=4.0, reflect=None, loss=0.0):
    gamma = loss + 2j * np.pi * vna.frequency * np.sqrt(eps) / C
    lines = [
        measured(
            vna,
            rv.Line(name=f"{n * 1e3:g} mm", length=n, eps_eff=estimate),
            truth=matched(np.exp(-gamma * n)),
        )
        for n in lengths
    ]
    short = rv.Reflect(estimate=-1)
    reflect = -np.ones(len(gamma)) if reflect is None else reflect
    return lines + [measured(vna, short, [port], reflect) for port in (1, 2)]


@pytest.mark.expects("line_impedance", "port_order")
@pytest.mark.parametrize("perfect", [False, True])
def test_matched_lines_and_ports_give_no_nan(perfect):
    vna = SimulatedVNA(COAX, perfect=perfect)
    calibration = rv.trl(
        trl_pairs(vna, [0, 4e-3]), switch_terms=vna.switch_terms(), instrument=INSTRUMENT
    )
    assert error(calibration, vna) < 1e-12
    assert np.isfinite(calibration.terms.e11.u).all()


@pytest.mark.expects("ill_conditioned", "line_impedance")
def test_the_reflect_keeps_its_sign_where_its_estimate_fails():
    f = np.linspace(2e9, 16e9, 141)
    vna = SimulatedVNA(f)
    pairs = trl_pairs(vna, [0, 4e-3], reflect=-np.exp(-2j * np.pi * f / 25e9))
    assert error(rv.trl(pairs, switch_terms=vna.switch_terms()), vna) < 1e-12


@pytest.mark.expects("line_impedance", "line_lengths")
@pytest.mark.parametrize("estimate", [2.5, 4.0, 5.5])
@pytest.mark.parametrize("lengths", [[0, 10e-3], [0, 10e-3, 20e-3, 40e-3]])
def test_eigenvectors_keep_their_order_through_180_degrees(lengths, estimate):
    f = np.linspace(1e9, 20e9, 191)
    vna = SimulatedVNA(f, seed=4)
    pairs = trl_pairs(vna, lengths, estimate=estimate, loss=0.5)
    with pytest.warns(rv.RigorWarning, match=r"ill-conditioned at [\d.]+ GHz to [\d.]+ GHz, 14"):
        calibration = rv.multiline_trl(pairs, switch_terms=vna.switch_terms())
    assert error(calibration, vna) < 1e-9
    np.testing.assert_allclose(calibration.propagation_constant.value, 0.5 + 4j * np.pi * f / C)


@pytest.mark.expects("line_impedance")
def test_singular_points_are_left_out_and_named():
    f = np.array([0, 1, 2, 3, 4, 5]) * C / 8 / 10e-3 / 2
    vna = SimulatedVNA(f)
    with pytest.warns(rv.RigorWarning, match="singular at 0 Hz, 7.4948 GHz: '10 mm' and '0 mm'"):
        calibration = rv.trl(
            trl_pairs(vna, [0, 10e-3]), switch_terms=vna.switch_terms(), instrument=INSTRUMENT
        )
    assert list(calibration.frequency) == list(f[[1, 2, 3, 5]])
    assert error(calibration, vna) < 1e-12
    assert np.isfinite(calibration.correct(vna.measure(device(f, 2))).s.covariance()).all()


def test_crossing_standards_are_named_with_their_band():
    f = np.arange(1, 101) * 1e8
    vna = SimulatedVNA(f, 1)
    kit = [rv.Open(), rv.Short(offset_delay=50e-12), rv.Load()]
    with pytest.warns(rv.RigorWarning) as caught:
        calibration = rv.osm(reflects(vna, kit, [1]))
    messages = " ".join(str(w.message) for w in caught)
    assert "singular at 5 GHz: 'open' and 'short' have the same reflection" in messages
    assert "ill-conditioned at 4.5 GHz to 4.9 GHz, 5.1 GHz to 5.5 GHz" in messages
    assert "no uncertainty is stated for 'open', 'short', 'load'" in messages
    assert len(calibration.frequency) == 99
    assert error(calibration, vna) < 1e-12


@pytest.mark.expects("line_impedance", "recording_of_standard")
def test_a_thru_with_a_length_is_reproduced_and_the_plane_can_be_moved():
    vna = SimulatedVNA(COAX, instrument=INSTRUMENT)
    pairs, options = trl_pairs(vna, [1e-3, 5e-3], loss=3), {"switch_terms": vna.switch_terms()}
    centre = rv.trl(pairs, **options)
    np.testing.assert_allclose(centre.correct(pairs[0][1]).s.value, matched(np.ones(4)), atol=1e-13)
    moved = rv.trl(
        pairs, reference_plane="ends", reference_plane_shift=rv.quantity(-1e-3, 1e-6), **options
    )
    s21, gamma = moved.correct(pairs[0][1])["S21"], centre.propagation_constant.value
    np.testing.assert_allclose(s21.value, np.exp(-gamma * 3e-3))
    np.testing.assert_allclose(abs(s21.u), abs(2e-6 * gamma * s21.value))


@pytest.mark.expects("recording_of_standard")
def test_lengths_impedances_and_asymmetry_propagate():
    vna = SimulatedVNA(COAX)
    thru, (_, line), *ends = trl_pairs(vna, [0, 4e-3])
    kind = rv.Line(
        length=rv.quantity(4e-3, 4e-6), eps_eff=4, impedance=rv.quantity(50.0, 0.1, label="Z")
    )
    reflect = rv.Reflect(asymmetry=0.004)
    pairs = [thru, (kind, line), *((reflect, raw) for _, raw in ends)]
    calibration = rv.trl(pairs, switch_terms=vna.switch_terms())
    np.testing.assert_allclose(calibration.effective_permittivity.u.real, 4 * 2e-3)
    np.testing.assert_allclose(calibration.correct(vna.measure(0.0), port=1)["S11"].u.real, 1e-3)
    short = calibration.correct(vna.measure(-1.0), port=1)["S11"]
    np.testing.assert_allclose(short.budget()["standards / reflect"], 0.002 + 0.002j)


def test_a_line_of_known_capacitance_is_renormalised():
    vna, capacitance = SimulatedVNA(COAX), 1.5e-10
    gamma = 8 + 4j * np.pi * COAX / C
    own = rv.SParameters(COAX, matched(np.exp(-gamma * 4e-3))).to_network()
    own.z0 = np.tile(gamma / (2j * np.pi * COAX * capacitance), (2, 1)).T
    own.renormalize(50, s_def="pseudo")
    thru, _, *ends = trl_pairs(vna, [0, 4e-3])
    line = measured(vna, rv.Line(length=4e-3, eps_eff=4, capacitance=capacitance), truth=own.s)
    assert error(rv.trl([thru, line, *ends], switch_terms=vna.switch_terms()), vna) < 1e-12


@pytest.mark.expects("line_impedance", "no_switch_terms")
def test_the_consistency_shows_switch_terms_that_are_too_small_to_be_refused():
    vna = SimulatedVNA(COAX, seed=5)
    vna.terminations = vna.terminations / 10
    pairs = trl_pairs(vna, [0, 4e-3])
    assert rv.trl(pairs).consistency.max() > 1e-4
    assert rv.trl(pairs, switch_terms=vna.switch_terms()).consistency.max() < 1e-12


def test_least_squares_gains_from_its_weights_and_has_an_honest_chi_squared():
    f = np.linspace(4e9, 13e9, 500)
    vna = SimulatedVNA(f, 1, instrument=INSTRUMENT)
    shorts = [rv.Short(name=f"short {n}", offset_delay=n * 9e-12) for n in range(3)]
    poor = rv.DataStandard(rv.SParameters(f, np.full(500, 0.5)), u=0.05, name="poor")
    truth = 0.5 + 0.05 * numerical.random_complex(np.random.default_rng(1), 500)
    pairs = [*reflects(vna, [*shorts, rv.Load()], [1]), measured(vna, poor, [1], truth)]
    calibration = rv.osm(pairs, instrument=INSTRUMENT)
    assert calibration.chi_squared.mean() == pytest.approx(1, abs=0.1)  # 3 standard errors
    assert error(calibration, vna) < 0.005
    wrong = [*pairs[:3], (rv.Load(resistance=51), pairs[3][1])]
    assert [row.verdict for row in calibration.checks] == ["passed"]
    assert rv.osm(wrong, instrument=INSTRUMENT).checks[0].verdict != "passed"


@pytest.mark.expects("check_failed", "parameters_left_out")
@pytest.mark.parametrize("kit", [[0], [1], [0, 1], [2], [0, 1, 2]])
def test_what_a_response_leaves_uncorrected_shows_in_its_uncertainty(kit):
    f, rng = np.linspace(1e9, 2e9, 4000), np.random.default_rng(6)
    vna = SimulatedVNA(f)
    draws = 0.01 * numerical.random_complex(rng, 3, 4000, 2)
    round_trip = vna.inwards * vna.outwards
    vna.directivity, vna.match = draws[0] * round_trip, draws[1]
    excess = draws[2] - vna.match
    vna.terminations = excess / (round_trip + vna.directivity * excess)
    pairs = reflects(vna, [IDEAL[k] for k in kit if k < 2]) + [measured(vna, rv.Thru())] * (
        2 in kit
    )
    figures = dict.fromkeys(["directivity", "source_match", "load_match"], 0.01)
    calibration = rv.response(pairs, instrument=rv.Instrument(uncorrected=figures))
    truth = matched(np.full(4000, 0.3j)) if 2 in kit else np.full((4000, 1, 1), 0.6j)
    if 2 in kit:  # any passive reflections, since the mismatch depends on them
        truth = truth + np.eye(2) * np.sqrt(rng.random((4000, 2, 1))) * np.exp(
            7j * rng.random((4000, 2, 1))
        )
    result = calibration.correct(vna.measure(truth), ports=[1, 2][: truth.shape[1]]).s
    observed = np.sqrt(np.mean(abs(result.value - truth) ** 2, axis=0))
    np.testing.assert_allclose(np.sqrt(np.mean(abs(result.u) ** 2, axis=0)), observed, rtol=0.06)


def test_a_response_without_figures_says_what_it_assumes():
    vna = SimulatedVNA(COAX, 1)
    with pytest.warns(rv.RigorWarning, match="0.1 is assumed"):
        calibration = rv.response(reflects(vna, IDEAL[:1], [1]))
    assert calibration.correct(vna.measure(0.0)).s.u.real.min() > 0.05


VNA = SimulatedVNA(COAX, 4)
THRU = measured(VNA, rv.Thru(), [1, 2])
OSM = reflects(VNA, ports=[1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rv.osm(OSM[:2]), "needs three one-port standards.*only 'open', 'short'"),
        (
            lambda: rv.osm([*OSM[:2], (rv.Load(), OSM[0][1])]),
            "singular at every point: 'open' and 'load'",
        ),
        (lambda: rv.osm([*OSM[:2], (rv.Reflect(), OSM[2][1])]), "only roughly known"),
        (lambda: rv.osm([*OSM[:2], (rv.Load(z0=75), OSM[2][1])]), "one z0"),
        (
            lambda: rv.osm([*OSM[:2], (rv.Load(), rv.SParameters(COAX + 1e5, COAX * 0))]),
            "point 1 is at 4.0001 GHz",
        ),
        (lambda: rv.osm([(rv.Load(), "load.s1p")]), "read the file"),
        (lambda: rv.osm(IDEAL), "list of pairs"),
        (lambda: rv.solt(reflects(VNA)), "needs a thru"),
        (lambda: rv.solt([*OSM, THRU]), "port 2 needs three"),
        (lambda: rv.solt([*reflects(VNA), (rv.Thru(), VNA.measure(np.eye(2)))]), "no transmission"),
        (lambda: rv.solt([*reflects(VNA), (rv.Thru(), VNA.measure(0.0))]), "two-port standard"),
        (
            lambda: rv.solt(
                [*reflects(VNA, ports=[1, 2, 3, 4]), THRU, measured(VNA, rv.Thru(), [3, 4])]
            ),
            "no thru connects port 3, 4",
        ),
        (lambda: rv.trl([THRU, THRU, *OSM]), "length differs"),
        (lambda: rv.osm(OSM).correct(THRU[1].raw), "say where"),
        (lambda: rv.osm(OSM).correct(OSM[0][1].raw, port=2), "port 2 is not calibrated"),
        (lambda: rv.osm(reflects(VNA)).correct(THRU[1]), "one port at a time"),
        (lambda: rv.osm(OSM).terms.load_match(2, 1), "port 2 is not calibrated"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(rv.RigorError, match=cause):
        call()


@pytest.mark.parametrize("role", ["switch_terms", "isolation"])
def test_waves_are_refused_where_ratios_are_needed(role):
    vna = SimulatedVNA(COAX)
    kit = [(rv.Open(), 1), (rv.Short(), -1), (rv.Load(), 0)]
    pairs = [(x, vna.measure(g, [port])) for x, g in kit for port in (1, 2)]
    pairs.append((rv.Thru(), vna.measure(rv.Thru())))
    waves = rv.AbsoluteWaves(COAX, np.ones((len(COAX), 2)), np.ones((len(COAX), 2)))
    with pytest.raises(rv.CalibrationError, match="holds waves"):
        rv.solt(pairs, **{role: waves})


@pytest.mark.parametrize("role", ["switch_terms", "isolation"])
@pytest.mark.parametrize("given", [3.5, "raw.s2p", [1.0, 2.0]])
def test_an_argument_that_is_no_recording_is_named(role, given):
    vna = SimulatedVNA(COAX)
    kit = [(rv.Open(), 1), (rv.Short(), -1), (rv.Load(), 0)]
    pairs = [(x, vna.measure(g, [port])) for x, g in kit for port in (1, 2)]
    with pytest.raises(rv.RigorError, match=f"^{role}: expected SParameters"):
        rv.solt([*pairs, (rv.Thru(), vna.measure(rv.Thru()))], **{role: given})
