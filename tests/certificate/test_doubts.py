"""Every doubt ends in a draft, by whichever way it comes, unless the laboratory accepts it."""

import csv
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.doubts import carries_doubts
from rigorvna.notices.codes import CODES, DOUBTS
from rigorvna.uncertain.internal import check_linearity_once
from tests.certificate.trl_job import as_trl
from tests.commands import rigorvna

F = np.linspace(1e9, 4e9, 16)
PAD = [[0.05, 0.5], [0.5, 0.05]]
pytestmark = pytest.mark.expects(*CODES)  # each test says which doubts it must end with


def edit(file, old, new):
    return lambda lab: lab.change(old, new, file)


def with_file(name, change):
    def cause(lab):
        path = lab.folder / name
        path.write_text(change(path.read_text()))

    return cause


def defined_by(make):
    """The load is an earlier result, which went through an archive."""

    def cause(lab):
        rv.write_archive(lab.folder / "load.h5", {"load": make()})
        lab.define_load("load.h5", "u = 0.002")

    return cause


def small(u=1e-3, **options):
    return rv.SParameters(F, rv.quantity(np.full(16, 1e-3 + 0j), u, **options))


def as_solr(lab, estimate=""):
    lab.change('type = "thru"', f'type = "unknown_thru"\n{estimate}', "kit.toml")
    lab.vna.switch_terms().write(lab.folder / "switch.s2p")
    return lab.change('"solt"', '"solr"\nswitch_terms = "switch.s2p"')


def as_residual(extra=""):
    def cause(lab):
        figures = f"directivity = 0.01\nsource_match = 0.01\nload_match = 0.01\n{extra}"
        rest = lab.text[lab.text.index("[certificate]") :]
        lab.text = f'[calibration]\nmethod = "residual"\n[residual]\n{figures}\n{rest}'

    return cause


def a_short_series_of_drift(lab):
    vna = rv.SimulatedVNA(F, 1, instrument=rv.Instrument(noise={"floor": 1e-4}), seed=1)
    rv.characterise_drift(vna.sweeps(-1, [1], 12), times=range(0, 720, 60)).write(
        lab.folder / "vna.toml"
    )
    with_times(lab, 60)


def with_times(lab, step):
    first, *rest = lab.text.split("\nraw =")
    lab.text = first + "".join(f"\ntime = {step * k}\nraw ={x}" for k, x in enumerate(rest))


def the_same_times(lab):
    drift = "directivity = 1e-5\nmatch = 0\ntracking_magnitude = 0\ntracking_phase_deg = 0"
    with_times(lab.change("directivity = 0", drift, "vna.toml"), 0)


def a_slide_in_three_positions(lab):
    with (lab.folder / "kit.toml").open("a") as kit:
        kit.write('[standards.slide]\ntype = "sliding_load"\nu = 0.001\n')
    for k in range(3):
        lab.record(f"slide_{k}", 0.03 * np.exp(2j * k) * np.eye(2))
    lab.change('name = "load"\nraw = "load.s2p"', 'name = "slide"\npositions = "slide_*.s2p"')


def not_reciprocal(lab):
    lab.change('kit = "', 'enlarge = false\nkit = "').change(
        'pad.s2p"', 'pad.s2p"\nreciprocal = true'
    )
    lab.record("pad", [[0.05, 0.5], [0.502, 0.05]])


def an_exact_fixture(lab):
    rv.SParameters(F, np.tile([[0, 1], [1, 0]], (16, 1, 1))).write(lab.folder / "fixture.s2p")
    lab.change('pad.s2p"', 'pad.s2p"\ndeembed = ["fixture.s2p", ""]')


def a_broken_verification(lab):
    lab.verify(extra="port = 1")
    (lab.folder / "check.s1p").write_text("")


def some_sweeps_in_common(lab):
    for k, size in enumerate((1, 0.9999, 0.9998)):
        lab.record(f"open_{k}", size * np.eye(2))
    lab.change('"open.s2p"', '"open_[01].s2p"').change('"pad.s2p"', '"open_[12].s2p"')


def a_stray_sweep(lab):
    lab.record("pad", [[0.05, 0.5], [0.5, 0.05]])
    lab.record("pad_2", [[0.05, 0.58], [0.58, 0.05]])
    lab.change('"pad.s2p"', '"pad*.s2p"')


def corrected_standards(lab):
    for name in ("open", "short", "load", "thru", "pad"):
        with_file(f"{name}.s2p", lambda text: "! Correction: ON\n" + text)(lab)


def a_file_without_the_reverse_traces(lab):
    raw = rv.read(lab.folder / "pad.s2p")
    rows = np.column_stack([F, np.ascontiguousarray(raw.s.value[:, :, 0]).view(float)])
    header = "Freq(Hz),S11(real),S11(imag),S21(real),S21(imag)"
    np.savetxt(lab.folder / "pad.csv", rows, delimiter=",", header=header, comments="")
    lab.change('"pad.s2p"', '"pad.csv"')


def a_load_of_unknown_coverage(lab):
    frequencies = "\n".join(map(str, F))
    (lab.folder / "load.cti").write_text(
        "CITIFILE A.01.01\nNAME DATA\nVAR Freq MAG 16\nDATA S[1,1] RI\nDATA U[1,1] MAG\n"
        f"VAR_LIST_BEGIN\n{frequencies}\nVAR_LIST_END\n"
        + "".join("BEGIN\n" + line * 16 + "END\n" for line in ("0,0\n", "0.002\n"))
    )
    lab.define_load("load.cti")


def a_coarse_device(lab):
    turning = 0.5 * np.exp(-2j * np.pi * F * 1.5e-9)
    lab.record("pad", turning[:, None, None] * (1 - np.eye(2)))
    lab.change('["1 GHz", "2 GHz"]', '["1.1 GHz"]\ninterpolate = true')


@carries_doubts
def a_plain_mean_over_the_band():
    """A mean that does not count the correlation, with its doubt, as an earlier archive has it."""
    load = rv.DataStandard(rv.SParameters(F, np.full(16, 1e-3)), u=1e-3).definition(F)
    return rv.SParameters(F, check_linearity_once(load["S11"].mean()) * np.ones(16))


def a_poor_fit():
    fitted = rv.fit(
        lambda p: p[0] * np.ones(16), rv.quantity(1e-3 * (-1.0) ** np.arange(16), 1e-5), [0]
    )
    return rv.SParameters(F, fitted.parameters[0] * np.ones(16))


def a_fit_of_exact_data():
    fitted = rv.fit(lambda p: p[0] * np.ones(16), np.full(16, 1e-3), [0])
    return rv.SParameters(F, fitted.parameters[0] * np.ones(16))


def not_in_utf_8(lab):
    (lab.folder / "items.csv").write_bytes("name,serial\npad,Ïðèáîð\n".encode("cp1252"))
    lab.change('"pad.s2p"', '"pad.s2p"\ndetails = "items.csv"')


def an_issued_number(lab):
    lab.run("dcc")
    lab.change("Example customer", "Another customer")


def a_short_that_reads_wrongly_at_one_point(lab):
    reflection = np.where(lab.vna.frequency == lab.vna.frequency[-1], 0.5, -1)
    lab.record("short", reflection[:, None, None] * np.eye(2))


def another_item_as_previous(lab):
    small().write(lab.folder / "old.sdatcv")
    lab.text += 'port = 1\nprevious = "old.sdatcv"\n'
    lab.record("pad", [[0.5, 0], [0, 0.5]])


CAUSES = {
    "previous_in_doubt": another_item_as_previous,
    "active_match": a_short_that_reads_wrongly_at_one_point,
    "check_failed": lambda lab: lab.record("short", -0.7 * np.exp(0.5j) * np.eye(2)),
    "excess_not_counted": not_reciprocal,
    "unverified": edit(None, "accept.unverified", "# "),
    "verification_not_made": a_broken_verification,
    "assumed_kit": edit("kit.toml", "[standards.open]", "assumed = true\n[standards.open]"),
    "kit_expired": edit(
        "kit.toml", "[standards.open]", "valid_until = 2020-02-29\n[standards.open]"
    ),
    "kit_used_early": edit(
        "kit.toml", "[standards.open]", "calibrated = 2020-03-02\n[standards.open]"
    ),
    "ageing_not_counted": defined_by(
        lambda: rv.Load(ageing=1e-3, calibrated="2020-01-01").definition(F)
    ),
    "assumed_error_terms": lambda lab: lab.change('"solt"', '"response"').change(
        '[[standard]]\nname = "load"\nraw = "load.s2p"', ""
    ),
    "effect_left_out": edit("vna.toml", "[crosstalk]\ntransmission = 0", ""),
    "figure_left_out": as_residual(),
    "exact_standard": edit("kit.toml", "u_magnitude = 0.001", ""),
    "figures_too_small": a_short_series_of_drift,
    "roundness_unknown": a_slide_in_three_positions,
    "drift_vanishes": the_same_times,
    "correlation_lost": some_sweeps_in_common,
    "cable_position_unstated": edit(None, "[[standard]]\n", '[[standard]]\nconnection = "unit"\n'),
    "correlation_unstated": defined_by(a_plain_mean_over_the_band),
    "uncertainty_unused": as_trl(reflect='type = "short"\nphase_deviation_deg = 1'),
    "coverage_factor": a_load_of_unknown_coverage,
    "line_lengths": lambda lab: as_trl()(lab, stated=0.018),
    "line_impedance": as_trl(line=""),
    "ill_conditioned": lambda lab: as_trl()(lab, length=0.01, stated=0.01),
    "no_switch_terms": lambda lab: as_solr(lab, "delay = 0").change("switch_terms", "# "),
    "standard_model": edit(
        "kit.toml",
        'type = "short"\nphase_deviation_deg = 0.4\nu_magnitude = 0',
        'type = "offset_short"\nlength = 0\ninner_diameter = 0.003\nouter_diameter = 0.00345',
    ),
    "connector_sex": edit("kit.toml", 'type = "open"', 'type = "open"\nsex = "plug"'),
    "reference_impedance": with_file("pad.s2p", lambda text: text.replace("R 50", "R 75")),
    "port_order": edit(None, '"pad.s2p"', '"pad.s2p"\nports = [2, 1]'),
    "second_tier": corrected_standards,
    "stray_sweep": a_stray_sweep,
    "exact_fixture": an_exact_fixture,
    "file_cut_off": with_file("pad.s2p", lambda text: "".join(text.splitlines(True)[:-1])),
    "file_ambiguous": with_file("pad.s2p", lambda text: text.replace("R 50", "R 50\n# Hz S MA")),
    "not_measured": a_file_without_the_reverse_traces,
    "interpolation_error": a_coarse_device,
    "transform_error": defined_by(lambda: rv.gate(small(shared=True), -1e-10, 1e-10)),
    "model_misfit": defined_by(a_poor_fit),
    "exact_data": defined_by(a_fit_of_exact_data),
    "not_linear": defined_by(lambda: rv.SParameters(F, abs(small()["S11"]).max() * np.ones(16))),
    "missing_particulars": edit(None, "traceability", "#"),
    "item_not_identified": edit(None, 'description = "Simulated device"', ""),
    "future_date": edit(None, "date = 2020-03-01\nissue_date = 2020-03-02", "date = 2999-01-01"),
    "band_partly_measured": edit(None, "max = 1.3", 'max = 1.3\nband = ["1 GHz", "9 GHz"]'),
    "encoding_guessed": not_in_utf_8,
    "font_missing": edit(None, "Example customer", "Customer \U0010fffd"),
    "number_in_use": an_issued_number,
}
# See the tests of earlier archives.
OF_STORED_DATA = {"history_unknown", "earlier_warning", "sign_uncertain"}
OF_PYTHON = {"history_missing"}  # test_any_result.py has its causes


def test_every_doubt_has_a_cause_here():
    assert CAUSES.keys() | OF_STORED_DATA | OF_PYTHON == DOUBTS.keys()


@pytest.mark.parametrize("code", CAUSES)
def test_a_doubt_makes_a_draft_until_it_is_accepted(two_port_lab, code):
    lab, formats = two_port_lab.add("dut", "pad", PAD), "pdf" if code == "font_missing" else "dcc"
    CAUSES[code](lab)
    summary = lab.run(formats).outcomes[0].summary
    assert code in summary["open_doubts"] and any(f"[{code}]" in x for x in summary["draft"])
    if formats == "dcc":
        assert "DRAFT" in (lab.out / "pad.dcc.xml").read_text("utf-8")
    lab.change("[certificate]\n", f'[certificate]\naccept.{code} = "Our <reason>."\n')
    if DOUBTS[code].acceptable:
        assert code not in lab.open_doubts(formats)
        assert formats != "dcc" or "Our &lt;reason" in (lab.out / "pad.dcc.xml").read_text("utf-8")
    else:
        with pytest.raises(rv.FileError, match=r"line \d+: .*cannot be accepted"):
            lab.run(formats)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('accept.asumed_kit = "x"', "did you mean 'assumed_kit'"),
        ('accept.earlier_files = "x"', "this is a note"),
        ('accept.assumed_kit = " "', "the laboratory's reason"),
        ("accept.assumed_kit = true", "the laboratory's reason"),
    ],
)
def test_only_a_doubt_is_accepted_and_only_with_a_reason(lab, line, words):
    with pytest.raises(rv.FileError, match=words):
        lab.change("[certificate]\n", f"[certificate]\n{line}\n").run("dcc")


@pytest.mark.parametrize(
    ("old", "new", "exact"),
    [
        ("u_magnitude = 0.001", "", "the magnitude of 'open'"),
        ("phase_deviation_deg = 0.5", "", "the phase of 'open'"),
        ("phase_deviation_deg = 0.5\nu_magnitude = 0.001", "", "'open'"),
        (
            "u_magnitude = 0.001",
            'offset_delay = { value = 0, u = "1 fs" }',
            "the magnitude of 'open'",
        ),
        ('l0 = { value = 0, u = "1 pH" }', "", "the reactance of 'load'"),
        ("resistance = { value = 50, u = 0.2 }", "", "the resistance of 'load'"),
        ('u = "1 pH"', "u = 0", None),
        ('u = 0.2 }\nl0 = { value = 0, u = "1 pH" }', "u = 0 }", None),
        ("phase_deviation_deg = 0.5\nu_magnitude = 0.001", "phase_deviation_deg = 0", None),
    ],
)
def test_a_standard_needs_an_uncertainty_or_a_stated_zero_in_each_direction(lab, old, new, exact):
    done = lab.add("dut", "a", 0.1).change(old, new, "kit.toml").run("dcc")
    assert [x.subjects for x in done.calibration.doubts] == ([(exact,)] if exact else [])
    assert bool(done.outcomes[0].summary["draft"]) == bool(exact)


@pytest.mark.parametrize(
    ("u", "extra", "is_draft"),
    [
        (1e-3, "", False),
        (1e-3 + 0j, "", True),  # of the real part alone
        (0, "", True),
        (0, "u = 0", False),
        (0, "u_magnitude = 0.001", True),
        (0, "u_magnitude = 0.001\nu_phase_deg = 0", False),
    ],
)
def test_a_table_is_judged_by_its_covariance(lab, u, extra, is_draft):
    covariance = np.diag([np.real(u) ** 2, 0 if isinstance(u, complex) else u**2])
    s = rv.quantity(np.full(16, 1e-3 + 0j), covariance=np.broadcast_to(covariance, (16, 2, 2)))
    rv.SParameters(F, s).write(lab.folder / "load.sdatcv")
    found = lab.add("dut", "a", 0.1).define_load("load.sdatcv", extra).open_doubts()
    assert found == ({"exact_standard"} if is_draft else set())


def test_one_warning_names_all_effects_and_each_only_where_it_can_act(two_port_lab):
    lab = two_port_lab.add("dut", "one", 0.1, "port = 1").add("dut", "two", PAD)
    lab.change("[crosstalk]\ntransmission = 0", "", "vna.toml")
    assert [bool(x.summary["draft"]) for x in lab.run("dcc").outcomes] == [False, True]
    (lab.folder / "vna.toml").write_text("")
    done = lab.run("sdatcv")
    assert [x for x in done.warnings + done.outcomes[1].warnings if "no figures" in x] == [
        "the instrument has no figures for noise, connector, cable, drift, linearity, crosstalk, "
        "taken here as perfect: the results look more precise than they are"
    ]


@pytest.mark.parametrize(("effect", "doubts"), [("cable", set()), ("noise", {"effect_left_out"})])
def test_a_port_may_lack_a_cable_but_no_other_effect(lab, effect, doubts):
    lab.add("dut", "a", 0.1).change(f"[{effect}]", f"[{effect}]\nports = [2]", "vna.toml")
    assert lab.open_doubts() == doubts


def test_a_drift_of_zero_in_bands_needs_no_times(lab):
    lab.change("directivity = 0", "directivity = { 1 = [[4e9, 0]] }", "vna.toml")
    assert not lab.add("dut", "a", 0.1).open_doubts()


def test_an_exchanged_open_and_short_are_never_certified(two_port_lab):
    lab = two_port_lab.add("dut", "a", 0.1, "port = 1").change("accept.unverified", "#")
    lab.record("open", -np.eye(2))
    lab.record("short", np.eye(2))
    done = lab.run("dcc")
    assert np.allclose(done.result("a").s.value, -0.1) and not done.warnings
    assert not done.result("a").doubts and not done.calibration.doubts
    assert done.outcomes[0].summary["open_doubts"] == ["unverified"]
    assert lab.verify(extra="port = 1").open_doubts() == {"unverified", "check_failed"}


@pytest.mark.parametrize(("resistance", "doubts"), [(75, set()), (50, {"unverified"})])
def test_a_spare_reflection_verifies_unless_it_is_another_load(lab, resistance, doubts):
    spare = f'[standards.spare]\ntype = "load"\nresistance = {resistance}\nreturn_loss_db = 50\n'
    lab.change("[standards.thru]", spare + "[standards.thru]", "kit.toml")
    lab.add("standard", "spare", (resistance - 50) / (resistance + 50)).add("dut", "a", 0.1)
    assert lab.change("accept.unverified", "#").open_doubts() == doubts


def test_a_verification_speaks_for_another_port_only_through_a_thru(two_port_lab):
    lab = two_port_lab.add("dut", "a", 0.1, "port = 1").verify(extra="port = 1")
    lab.vna.measure(0.1, [2]).write(lab.folder / "a.s1p")
    assert not lab.change('"a.s1p"\nport = 1', '"a.s1p"\nport = 2').open_doubts()
    lab.change('"solt"', '"osm"').change('[[standard]]\nname = "thru"\nraw = "thru.s2p"', "")
    assert lab.open_doubts() == {"unverified"}


@pytest.mark.parametrize(
    ("off", "fails"),
    [([], False), ([3], False), ([3, 11], False), (range(16), True), (range(9, 16), True)],
)
def test_en_above_1_fails_across_a_band_and_not_at_single_points(lab, off, fails):
    ours = lab.add("dut", "a", 0.1).verify().run("sdatcv").result("check")
    shift = 1.15 * 2 * np.hypot(abs(ours["S11"]).u, 0.002) * np.isin(range(16), off)
    lab.record("check", 0.3 + shift)
    assert ("check_failed" in lab.open_doubts()) == fails


def test_a_doubt_about_a_band_concerns_only_what_states_or_judges_it(two_port_lab):
    lab = as_trl()(
        two_port_lab.add("dut", "pad", PAD), length=0.01, stated=0.01
    )  # poor below 1.7 GHz
    lab.change('"1 GHz", "2 GHz"', '"2 GHz", "3 GHz"')
    assert lab.open_doubts() == {"ill_conditioned"}  # the specification has no band
    assert not lab.change("max = 1.3", 'max = 1.3\nband = ["2 GHz", "4 GHz"]').open_doubts()
    assert "Not certified" in (lab.out / "pad.dcc.xml").read_text("utf-8")
    assert lab.change('"2 GHz", "3', '"1 GHz", "3').open_doubts() == {"ill_conditioned"}


def test_a_file_that_ends_early_does_not_turn_a_failure_into_a_pass(lab):
    lab.add("dut", "a", np.linspace(0.05, 0.2, 16))
    assert lab.run("dcc").outcomes[0].summary["verdict"] == "fail"
    with_file("a.s1p", lambda text: "".join(text.splitlines(True)[:-9]))(lab)
    assert lab.open_doubts() == {"file_cut_off", "band_partly_measured"}
    assert "pass (band measured only in part)" in (lab.out / "summary.csv").read_text("utf-8")


@pytest.mark.parametrize("code", ["check_failed", "assumed_kit", "effect_left_out", "unverified"])
def test_a_stored_calibration_keeps_its_doubts_through_any_number_of_jobs(two_port_lab, code):
    lab = two_port_lab.add("dut", "pad", PAD)
    CAUSES[code](lab)
    first = lab.open_doubts("dcc,archive")
    assert code in first
    for _ in range(2):
        assert lab.use_stored().open_doubts("dcc,archive") == first
    rv.write_archive(lab.folder / "stored.h5", calibration=lab.run("dcc").calibration)
    assert lab.open_doubts() == first


@pytest.mark.parametrize(("s", "doubts"), [(0.3, set()), (0.35, {"unverified", "check_failed"})])
def test_a_stored_calibration_keeps_its_verification(lab, s, doubts):
    assert lab.add("dut", "a", 0.1).verify(s).open_doubts("dcc,archive") == doubts
    lab.text = lab.text[: lab.text.rindex("[[dut]]")]
    lab.use_stored()
    assert lab.open_doubts() == doubts
    assert ("With 'check'" in (lab.out / "a.dcc.xml").read_text("utf-8")) == (not doubts)


@pytest.mark.parametrize("file", ["results.h5", "w.sdatb", "w.sdatcv", "w.s1p", "w.dcc.xml"])
@pytest.mark.parametrize(("s", "doubts"), [(0.3, set()), (-0.3, {"check_failed"})])
def test_a_kit_of_results_has_their_doubts(lab, primary_lab, file, s, doubts):
    primary_lab.add("dut", "w", 0).verify(s).run("archive,sdatb,sdatcv,touchstone,dcc", jobs=1)
    extra = {"results.h5": 'result = "w"', "w.s1p": "u = 0.002"}.get(file, "")
    lab.add("dut", "a", 0.1).verify().define_load(f"primary/out/{file}", extra)
    assert lab.open_doubts() == doubts


def test_an_unverified_tier_is_made_good_by_a_verification_of_the_next(lab, primary_lab):
    primary_lab.add("dut", "w", 0).add("dut", "m", 0.2).run("archive")
    lab.define_load("primary/out/results.h5", 'result = "w"').change("accept.unverified", "#")
    with (lab.folder / "kit.toml").open("a") as kit:
        kit.write('[standards.m]\ntype = "data"\nfile = "primary/out/results.h5"\nresult = "m"\n')
    assert lab.add("standard", "m", 0.2).add("dut", "a", 0.1).open_doubts() == {"unverified"}
    assert not lab.verify().open_doubts()


def test_doubtful_residual_figures_leave_a_rigorous_certificate_clean(lab):
    lab.add(
        "dut", "w", 0.3
    ).text += (
        '[residual]\ndirectivity = 0.01\nsource_match = 0.01\ndoubtful = [[0, 9e9, "flagged"]]\n'
    )
    assert not lab.open_doubts()


def test_a_standard_that_is_fitted_to_a_doubtful_result_has_its_doubts(lab, primary_lab):
    CAUSES["assumed_kit"](primary_lab)
    result = primary_lab.add("dut", "w", 1).run("sdatcv").result("w")
    fitted = rv.fit_standard(result, rv.Open(name="fitted", u_magnitude=1e-3), degree=0)
    fitted.write(lab.folder / "kit.toml")
    lab.add("dut", "a", 0.1).change('name = "open"', 'name = "fitted"')
    assert lab.open_doubts() == {"assumed_kit"}


def test_a_standard_that_the_job_does_not_use_casts_no_doubt(lab):
    doubt = 'doubts = [{ code = "standard_model", text = "dented" }]\n'
    lab.add("dut", "a", 0.1).change('type = "thru"\n', f'type = "thru"\n{doubt}', "kit.toml")
    assert not lab.open_doubts()
    lab.change('type = "open"\n', f'type = "open"\n{doubt}', "kit.toml")
    assert lab.open_doubts() == {"standard_model"}


@pytest.mark.parametrize(("u", "doubts"), [("0", set()), ('"100 pH"', {"not_linear"})])
def test_monte_carlo_makes_a_draft_where_a_linear_interval_is_too_narrow(lab, u, doubts):
    """A rectangular error refutes it too, but as too wide. A reactance bends the magnitude."""
    lab.change("u = 0.2", "limit = 0.5" if u == "0" else "u = 0.001", "kit.toml")
    assert not lab.change('"1 pH"', u, "kit.toml").add("dut", "a", 0.2).open_doubts()
    assert lab.open_doubts(monte_carlo=20000) == doubts


@pytest.mark.parametrize("case", ["load", "standard", "itself"])
def test_a_verification_that_could_not_have_failed_is_none(lab, case):
    lab.add("dut", "a", 0.1).verify(size := {"load": 0.001, "standard": 1, "itself": 0.3}[case])
    rv.SParameters(F, rv.quantity(np.full(16, size + 0j), 0.002)).write(lab.folder / "known.sdatcv")
    if case == "itself":
        lab.change('certificate = "known.sdatcv"', "# reference").run("archive")
        shutil.copy(lab.out / "results.h5", lab.folder)
        lab.change("# reference", 'certificate = "results.h5"')
    assert lab.open_doubts() == {"unverified"}
    assert "'check' does not verify the calibration" in lab.run("dcc").warnings[0]


def test_an_unknown_thru_carries_a_verification_as_it_shows_an_exchange_on_one_port(two_port_lab):
    lab = as_solr(two_port_lab, "delay = 0").add("dut", "a", np.diag([0, 0.1]), "port = 2")
    assert not lab.verify(extra="port = 1").open_doubts()
    lab.record("open", np.diag([1, -1]))
    lab.record("short", np.diag([-1, 1]))
    with pytest.raises(rv.RigorError, match="check that each recording is of its standard"):
        lab.run("dcc")


def test_workers_and_a_resumed_run_give_the_same_doubts(lab):
    for number in range(5):
        lab.add("dut", f"d{number}", 0.1 if number % 2 else 1.5)
    found = []
    for options in ({}, {"resume": True}, {"jobs": 2}):
        done = lab.run("dcc,archive", **options)
        stored = rv.read_archive(lab.out / "results.h5")
        found.append([(x.doubts, x.summary["draft"], stored[x.name].doubts) for x in done.outcomes])
    assert found[0] == found[1] == found[2]
    assert [[bool(x) for x in each] for each in found[0][:2]] == [[True] * 3, [True, False, False]]


def test_jobs_in_threads_keep_their_doubts_apart(lab, primary_lab):
    CAUSES["assumed_kit"](primary_lab)
    labs = [x.add("dut", "a", 0.1) for x in (lab, primary_lab)]
    with ThreadPoolExecutor(2) as pool:
        for _ in range(5):
            assert list(pool.map(lambda x: x.open_doubts(), labs)) == [set(), {"assumed_kit"}]


def test_the_terminal_the_report_and_the_summary_show_the_same_doubts(lab):
    CAUSES["assumed_kit"](lab.add("dut", "a", 0.1).add("dut", "b", 1.5))
    output = rigorvna("run", lab.job, "--out", lab.out, "--formats", "dcc,report")
    rows = list(csv.DictReader((lab.out / "summary.csv").read_text("utf-8").splitlines()))
    assert output.startswith("Checks: ")
    for text in (output, (lab.out / "report.html").read_text("utf-8"), rows[1]["doubts"]):
        for words in ("assumed_kit", "check_failed", "Accepted: Verified the day before."):
            assert words in text
        assert DOUBTS["assumed_kit"].advice in text
    assert "check_failed" not in rows[0]["doubts"] and "b: check failed" in output


def test_no_doubt_tells_a_customer_the_folders_of_the_laboratory(two_port_lab):
    lab = two_port_lab.add("dut", "pad", PAD)
    for code in ("file_cut_off", "reference_impedance", "port_order", "second_tier"):
        CAUSES[code](lab)
    lab.run("dcc,sdatcv,touchstone")
    for name in ("pad.dcc.xml", "pad.sdatcv", "pad.s2p"):
        text = (lab.out / name).read_text("utf-8")
        assert "pad.s2p ends at" in text and os.fspath(lab.folder) not in text


def test_the_certificate_says_what_is_counted_and_how_it_was_verified(two_port_lab):
    lab = two_port_lab.add("dut", "pad", PAD).verify(extra="port = 1")
    lab.change("[linearity]\nmagnitude_db = 0", "", "vna.toml").run("dcc")
    text = (lab.out / "pad.dcc.xml").read_text("utf-8")
    assert (
        "The standards, noise, connectors, cables. Stated as negligible: drift, cross-talk. "
        "Not counted: linearity."
    ) in text
    assert "With 'check' against its reference values, at 16 points from 1 GHz to 4 GHz" in text
