"""The general solver, LRM and LRRM: against closed forms, scikit-rf and real recordings."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import skrf

import rigorvna as rv
from rigorvna.calibration.general.solver import Solver
from rigorvna.calibration.recordings.measured import MeasuredStandards
from tests.benches import EVERYTHING, INSTRUMENT, METHODS, device, general, nominal, uncertain
from tests.checks.studies import study
from tests.numerical import covariance_error

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

F = np.linspace(1e9, 20e9, 39)


def both(name, **options):
    method = METHODS[name]
    other = replace(method, experiment=general(method.experiment))
    return [x.run(nominal, uncertain, **options)[1].s for x in (method, other)]


@pytest.mark.parametrize("name", ["osm", "solr"])
def test_with_just_enough_standards_it_is_the_closed_form(name):
    closed, solved = both(name, instrument=EVERYTHING, model=EVERYTHING)
    assert abs(closed.value - solved.value).max() < 1e-9
    assert covariance_error(solved.covariance(), closed.covariance()) < 1e-6


@pytest.mark.parametrize("case", ["osm-polynomial", "osm-offset-shorts", "solr-lossy-thru"])
def test_so_it_is_on_the_reference_cases(shared, tmp_path, case):
    folder = shared / "cases" / case
    text = re.sub(r'method = "\w+"', 'method = "general"', (folder / "job.toml").read_text())
    (tmp_path / "job.toml").write_text(
        re.sub(r'"(?=\S+\.(toml|s\dp)")', f'"{folder.as_posix()}/', text)
    )
    closed, solved = (
        rv.run(x / "job.toml", tmp_path / x.name, formats="sdatcv").result("dut").s
        for x in (folder, tmp_path)
    )
    assert abs(closed.value - solved.value).max() < 1e-9
    assert covariance_error(solved.covariance(), closed.covariance()) < 1e-6


@pytest.mark.parametrize("name", ["solt", "solt with switch terms", "3-port solr"])
def test_with_more_its_uncertainty_is_no_larger(name):
    closed, solved = both(name, model=INSTRUMENT)
    assert (abs(solved.u) <= abs(closed.u) * (1 + 1e-6)).all()


def test_its_ellipse_covers_the_truth():
    found = study("weighted general", 100, 2)
    assert found.verdicts.get("passed") >= 99
    assert found.coverage == pytest.approx(0.95, abs=0.035)  # three standard errors


def delayed(size, delay):
    return size * np.exp(-2j * np.pi * F * delay)


def two_port(s11, s21, s22):
    return np.moveaxis([[s11, s21], [s21, s22]], -1, 0)


ADAPTER = two_port(delayed(0.1, 2e-11), delayed(0.9, 8e-11), delayed(0.2, 5e-11))
TRUE = {"open": delayed(0.99, 6e-11), "short": delayed(-0.98, 5e-11), "load": delayed(0.02, 1e-11)}


def through(s, g, end):
    near, far = (s[:, k, k] for k in (end, 1 - end))
    return near + s[:, 0, 1] ** 2 * g / (1 - far * g)


@pytest.mark.parametrize("port", [1, 2])
def test_a_match_is_the_only_known_standard_of_srm(port):
    vna, thru = rv.SimulatedVNA(F), rv.UnknownThru(delay=7.5e-11, name="adapter")
    kit = {
        "open": rv.Open(offset_delay=2.5e-11, known=False),
        "short": rv.Short(offset_delay=2e-11, known=False),
    }
    kit["load"] = rv.DataStandard(rv.SParameters(F, TRUE["load"]), u=1e-3)
    pairs = [(thru, vna.measure(ADAPTER))]
    for name, g in TRUE.items():
        pairs.append((kit[name], vna.measure(g[:, None, None] * np.eye(2))))
        raw = vna.measure(through(ADAPTER, g, port - 1), [port])
        pairs.append((kit[name], rv.Measurement(raw, port=port, through=thru)))
    calibration = rv.general(pairs, switch_terms=vna.switch_terms())
    dut = calibration.correct(vna.measure(device(F, 2)))
    assert abs(dut.s.value - device(F, 2)).max() < 1e-8
    assert abs(calibration.standards["adapter"].s.value - ADAPTER).max() < 1e-8
    assert abs(calibration.standards["open"]["S11"].value - TRUE["open"]).max() < 1e-8
    part = dut.s[::10]
    assert (
        covariance_error(rv.monte_carlo(part, 4000, seed=1).covariance(), part.covariance()) < 0.08
    )


def test_an_adapter_is_found_from_one_port(tmp_path):
    vna, adapter = rv.SimulatedVNA(F, 1), rv.UnknownThru(delay=7e-11, name="adapter")
    pairs = [(g, vna.measure(g)) for g in (1, -1, 0)]
    pairs += [
        (g, rv.Measurement(vna.measure(through(ADAPTER, g, 0)), through=adapter))
        for g in (1, -1, 0)
    ]
    rv.write_archive(tmp_path / "a.h5", calibration=rv.general(pairs, instrument=INSTRUMENT))
    found = rv.read_archive(tmp_path / "a.h5").calibration.standards["adapter"]
    assert abs(found.s.value - ADAPTER).max() < 1e-8
    assert found.s.u.real.min() > 1e-4


def test_three_reciprocal_two_ports_give_the_switch_terms():
    vna = rv.SimulatedVNA(F)
    networks = [
        ADAPTER,
        two_port(delayed(0.6, 0), delayed(0.4, 1e-11), delayed(-0.5, 1e-11)),
        two_port(delayed(-0.4j, 2e-11), delayed(0.5, 2e-11), delayed(0.7, 0)),
    ]
    pairs = [(g, vna.measure(g * np.eye(2))) for g in (1, -1, 0)]
    pairs += [
        (rv.UnknownThru(delay=t), vna.measure(s))
        for s, t in zip(networks, (8e-11, 1e-11, 2e-11), strict=True)
    ]
    assert (
        abs(rv.general(pairs).terms.switch_terms().value - vna.switch_terms().s.value).max() < 1e-8
    )
    with pytest.warns(rv.RigorWarning, match="general has no switch terms"):
        rv.general(pairs[:4])


@pytest.mark.expects("line_impedance")
def test_lines_are_unknown_as_in_trl():
    vna, gamma = rv.SimulatedVNA(F, instrument=INSTRUMENT), 3 + 2j * np.pi * F * 2.1 / 3e8
    pairs = [
        (rv.Line(length=n, eps_eff=4), vna.measure(two_port(0 * F, np.exp(-gamma * n), 0 * F)))
        for n in (1e-3, 4e-3, 11e-3, 40e-3)
    ]
    pairs += [
        (rv.Reflect(estimate=g), vna.measure(delayed(g, 1.6e-11)[:, None, None] * np.eye(2)))
        for g in (-1, 1)
    ]
    options = {"instrument": INSTRUMENT, "switch_terms": vna.switch_terms()}
    raw = vna.measure(device(F, 2))
    closed, solved = (
        rv.multiline_trl(pairs, reference_plane="ends", **options),
        rv.general(pairs, **options),
    )
    one = rv.multiline_trl(pairs[:-1], reference_plane="ends", **options)
    first, second, third = (x.correct(raw).s for x in (one, closed, solved))
    assert [x.verdict for x in closed.checks + solved.checks] == ["passed"] * 5
    for result in (second, third):
        assert (abs(result.value - device(F, 2)) < 4 * abs(result.u)).all()
    assert abs(third.u).mean() < abs(second.u).mean() < abs(first.u).mean()
    assert solved.propagation_constant.value == pytest.approx(gamma, rel=0.003)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["open", "short", "thru"], "error terms of port 1 and 2: 2 more equation"),
        (["open", "short", "load"], "transmission tracking of port 2.*add a two-port"),
    ],
)
def test_a_set_that_determines_too_little_is_refused(names, words):
    vna = rv.SimulatedVNA(F)
    kit = {"open": rv.Open(), "short": rv.Short(), "load": rv.Load(), "thru": rv.UnknownThru()}
    truth = {name: g[:, None, None] * np.eye(2) for name, g in TRUE.items()} | {"thru": ADAPTER}
    with pytest.raises(rv.CalibrationError, match=words):
        rv.general([(kit[name], vna.measure(truth[name])) for name in names])


@pytest.mark.parametrize("options", [{"known": False}, {"through": rv.Thru()}])
def test_other_methods_refuse_what_only_this_one_can_do(options):
    vna = rv.SimulatedVNA(F, 1)
    pairs = [(g, rv.Measurement(vna.measure(g), **(options if g == 1 else {}))) for g in (1, -1, 0)]
    with pytest.raises(rv.CalibrationError, match="method general"):
        rv.osm(pairs)


@pytest.mark.parametrize("method", ["lrm", "lrrm"])
def test_lrm_and_lrrm_agree_with_scikit_rf(method):
    vna = rv.SimulatedVNA(F, instrument=rv.Instrument(noise={"floor": 1e-5}))
    z = 50 + 2j * np.pi * F * 15e-12 * (method == "lrrm")
    truths = [delayed(-1, 2e-12), *[delayed(1, 4e-12)] * (method == "lrrm"), (z - 50) / (z + 50)]
    kit = [rv.Thru(offset_delay=3e-12), rv.Short(), *[rv.Open()] * (method == "lrrm"), rv.Load()]
    raws = [vna.measure(kit[0]), *(vna.measure(g[:, None, None] * np.eye(2)) for g in truths)]
    pairs = list(zip(kit, raws, strict=True))
    if method == "lrrm":  # scikit-rf uses the match of port 1 alone
        pairs[-1] = kit[-1], rv.Measurement(raws[-1], port=1)
    raw, switch = vna.measure(device(F, 2)), vna.switch_terms()
    ours = getattr(rv, method)(pairs, switch_terms=switch).correct(raw)
    ideals = [
        kit[0].definition(F),
        *(rv.SParameters(F, x.definition(F).s.value * np.eye(2)) for x in kit[1:]),
    ]
    terms = [switch.to_network().s21, switch.to_network().s12]
    peer = getattr(skrf.calibration, method.upper())(
        [x.to_network() for x in raws], [x.to_network() for x in ideals], switch_terms=terms
    )
    assert abs(ours.s.value - peer.apply_cal(raw.to_network()).s).max() < 1e-6


@pytest.mark.parametrize(("delay", "weak"), [(3.02e-12, True), (5e-12, False)])
def test_lrrm_warns_of_an_open_that_has_the_phase_of_the_thru(delay, weak):
    vna, thru = rv.SimulatedVNA(F), rv.Thru(offset_delay=3e-12)
    truths = {rv.Short(): delayed(-1, 2e-12), rv.Open(): delayed(1, delay), rv.Load(): 0 * F}
    pairs = [(x, vna.measure(g[:, None, None] * np.eye(2))) for x, g in truths.items()]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rv.lrrm([(thru, vna.measure(thru)), *pairs], switch_terms=vna.switch_terms())
    assert any("hardly shows the inductance" in str(x.message) for x in caught) == weak


@pytest.mark.expects("comparison")
def test_the_real_coax_with_only_the_match_known(shared, tmp_path):
    folder = (shared / "data/coax-2.92mm").as_posix()
    text = f'[calibration]\nmethod = "general"\nkit = "{folder}/kit.toml"\n'
    text += f'switch_terms = "{folder}/raw/switch_*.s2p"\n'
    text += f'[[standard]]\nname = "thru"\nknown = false\nraw = "{folder}/raw/thru_*.s2p"\n'
    for name in ("open", "short", "match"):
        head = f'[[standard]]\nname = "{name}"\nknown = {str(name == "match").lower()}\n'
        text += "".join(
            f'{head}port = {p}\nraw = "{folder}/raw/{name}_p{p}_*.s2p"\n' for p in (1, 2)
        )
        text += f'{head}port = 2\nthrough = "thru"\nraw = "{folder}/behind-adapter/{name}_p2.s2p"\n'
    for port in (1, 2):
        text += f'[[dut]]\nname = "{port}"\nport = {port}\n'
        text += f'raw = "{folder}/raw/mismatch_p{port}_*.s2p"\n'
    (tmp_path / "job.toml").write_text(text)
    done = rv.run(tmp_path / "job.toml", tmp_path / "out", formats="sdatcv")
    assert "failed" not in {row.verdict for row in done.checks}
    solved = rv.read(tmp_path / "out" / "open.standard.sdatcv")
    defined = rv.load_kit(f"{folder}/kit.toml")["open"].definition(solved.frequency)
    assert np.mean(rv.verify(solved, defined).en > 1) < 0.1
    for port in "12":
        found = rv.verify(done.result(port), rv.read(f"{folder}/mismatch_certificate.csv"))
        assert abs(found.difference).max() < 0.015
        assert np.mean(found.en > 1) < 0.1


def test_the_real_circuit_board_gives_its_switch_terms(shared):
    def read(name):
        return rv.read(shared / "data/fr4-multiline" / name).select(0, 14e9)

    pairs = [
        (rv.Line(length=n * 1e-3, eps_eff=3.5), read(f"line_{n:.1f}mm".replace(".", "_") + ".s2p"))
        for n in (0, 2.5, 50)
    ]
    pairs.append((rv.Reflect(), read("short_0_0mm.s2p")))
    pairs += [
        (rv.UnknownThru(name=name), read(f"{name}.s2p"))
        for name in ("shunt_series", "series_shunt")
    ]
    calibration = rv.general(pairs)
    found = calibration.terms.switch_terms().value
    assert len(found) == len(pairs[0][1])
    for name, term in (("Gamma_21.s1p", found[:, 1, 0]), ("Gamma_12.s1p", found[:, 0, 1])):
        assert np.median(abs(term - read(name)["S11"].value)) < 0.005


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", [rv.osm, rv.general])
def test_the_scatter_of_three_sweeps_does_not_choose_the_weights(method):
    f = np.linspace(1e9, 18e9, 600)
    vna = rv.SimulatedVNA(f, 1, instrument=rv.Instrument(noise={"floor": 5e-4}))
    ideal = rv.SimulatedVNA(f, 1)
    reflections = (1, -1, 0, 1j, -1j)
    truth = rv.osm([(g, ideal.measure(g)) for g in reflections[:3]]).terms.source_match(1).value
    pairs = [(g, rv.Measurement(vna.sweeps(g, None, 3))) for g in reflections]
    found = method(pairs, enlarge=False).terms.source_match(1)
    ratio = np.sqrt(np.mean(abs(found.value - truth) ** 2) / np.mean(abs(found.u) ** 2))
    assert ratio == pytest.approx(1, abs=0.08)


@pytest.mark.expects("points_left_out")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_solver_that_is_asked_again_drops_the_same_points():
    f = np.linspace(1e9, 9e9, 9)
    vna, third = rv.SimulatedVNA(f, 1), np.where(np.arange(9) == 4, 1, 0j)
    pairs = [(rv.Open(), vna.measure(1)), (rv.Short(), vna.measure(-1))]
    pairs.append((rv.DataStandard(rv.SParameters(f, third), name="load"), vna.measure(third)))
    solver = Solver("general")
    for _ in range(2):  # as the search for exchanged standards does
        measured = MeasuredStandards(pairs, None, None, enlarge=True)
        assert len(solver.solve(measured).errors.tracking) == measured.usable.sum() == 8


@pytest.mark.expects("check_failed", "misfit_counted", "points_left_out")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("exchanged", [(), (1,), (2,)])
def test_only_a_mix_up_that_explains_the_misfit_is_solved_in_full(exchanged, monkeypatch):
    f = np.linspace(1e9, 9e9, 21)
    vna = rv.SimulatedVNA(f, instrument=rv.Instrument(connector={"reflection": 2e-3}), seed=1)
    kit = [rv.Open(), rv.Short(), rv.Load(), rv.Short(offset_delay=20e-12, name="offset")]
    pairs = [(rv.Thru(), vna.measure(rv.Thru()))]
    for port in (1, 2):
        put = [kit[k] for k in ((1, 0, 2, 3) if port in exchanged else range(4))]
        raws = (rv.Measurement(vna.measure(x, [port]), port=port) for x in put)
        pairs += zip(kit, raws, strict=True)
    starts, find = [], Solver._find_start
    monkeypatch.setattr(Solver, "_find_start", lambda *x: starts.append(1) or find(*x))
    instrument = rv.Instrument(connector={"reflection": 2e-4})
    (check,) = rv.general(pairs, instrument=instrument, switch_terms=vna.switch_terms()).checks
    assert len(starts) == 1 + len(exchanged)
    assert check.verdict == ("failed" if exchanged else "enlarged")
    ports = " and ".join(map(str, exchanged))
    assert check.message.endswith(f"'open' and 'short' exchanged on port {ports}") == bool(ports)
