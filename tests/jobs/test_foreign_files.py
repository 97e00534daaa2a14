"""Jobs on the files that laboratories already have."""

import numpy as np
import pytest
import skrf

import rigorvna as rv
from tests.formats.samples import XKT
from tests.network.findings import warned

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

F = np.linspace(1e9, 5e9, 5)
KIT = [rv.Open(), rv.Short(), rv.Load()]


@pytest.mark.expects("not_kept", "reference_impedance")
def test_each_way_of_reading_serves_a_job(tmp_path, out):
    """The analyser is perfect, and its source has the amplitude 2."""
    rows = {x: "".join(f"{f} {x} 0\n" for f in (1, 2)) for x in (1, 2, 0.5, 0.2, 0.6)}
    block = "VAR V = {}\nBEGIN S\n% freq(real) S[1,1](complex)\n1e9 {} 0\n2e9 {} 0\nEND\n".format
    texts = {
        "kit.xkt": XKT.replace("<L0>2E-12</L0><L1>-1E-22</L1>", ""),
        "open.s1p": rows[1],
        "short.mdf": block(1, 0, 0) + block(2, -1, -1),
        "load.w1p": "!Frequency,reA1_D1,imA1_D1,reB1_D1,imB1_D1\n1 2 0 0 0\n2 2 0 0 0\n",
        "b_1.s1p": rows[0.2],
        "b_2.s1p": rows[0.6],
        "a_1.s1p": rows[2],
        "a_2.s1p": rows[2],
        "job.toml": """standard = [
            { name = "open female", raw = "open.s1p", option_line = "GHz RI", port = "1" },
            { name = "short", raw = "short.mdf", result = "V=2" },
            { name = "LOAD", raw = "load.w1p" },
        ]
        [calibration]
        method = "OSM"
        kit = "kit.xkt"
        [[dut]]
        each = "b_*.s1p"
        incident = "a_*.s1p"
        option_line = "GHz RI"
        certificate = "c.meas"
        """,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    rv.SParameters(F, rv.quantity(np.full(5, 0.2 + 0j), 0.1, shared=True)).write(
        tmp_path / "c.meas"
    )
    rv.run(tmp_path / "job.toml", out, formats=["sdatcv", "report"])
    assert rv.read(out / "b_1.sdatcv").s.value == pytest.approx(0.1)
    assert rv.read(out / "b_2.sdatcv").s.value == pytest.approx(0.3)
    report = (out / "report.html").read_text("utf-8")
    assert "a_2.s1p" in report
    assert "c_1.s1p" in report


@pytest.mark.expects(
    "check_failed", "ill_conditioned", "line_impedance", "line_lengths", "points_left_out"
)
def test_real_lines_on_fr4(shared, tmp_path, out):
    folder = (shared / "data/fr4-multiline").as_posix()
    kit = 'name = "FR4"\n[standards.short]\ntype = "reflect"\nestimate = -1\n'
    job = '[calibration]\nmethod = "multiline-trl"\nkit = "kit.toml"\n'
    job += f'switch_terms = ["{folder}/Gamma_21.s1p", "{folder}/Gamma_12.s1p"]\n'
    job += f'[[standard]]\nname = "short"\nraw = "{folder}/short_0_0mm.s2p"\n'
    for mm in (lengths := (0.0, 2.5, 10.0, 15.0, 50.0)):
        name = f"line_{mm}mm".replace(".", "_")
        kit += f'[standards.{name}]\ntype = "line"\nlength = "{mm} mm"\neps_eff = 3.5\n'
        job += f'[[standard]]\nname = "{name}"\nraw = "{folder}/{name}.s2p"\n'
    (tmp_path / "kit.toml").write_text(kit)
    (tmp_path / "job.toml").write_text(
        f'{job}[[dut]]\nname = "d"\nraw = "{folder}/step_line.s2p"\n'
    )
    rv.run(tmp_path / "job.toml", out, formats="touchstone")

    def network(name):
        return skrf.Network(f"{folder}/{name}")["1-14ghz"]

    peer = skrf.calibration.TUGMultilineTRL(
        line_meas=[network(f"line_{mm}mm".replace(".", "_") + ".s2p") for mm in lengths],
        line_lengths=[mm / 1000 for mm in lengths],
        er_est=3.5,
        reflect_meas=[network("short_0_0mm.s2p")],
        reflect_est=[-1],
        switch_terms=[network("Gamma_21.s1p"), network("Gamma_12.s1p")],
    )
    ours = rv.read(out / "d.s2p").select(1e9, 14e9).s.value
    assert np.median(abs(ours - peer.apply_cal(network("step_line.s2p")).s)) < 0.001


@pytest.mark.expects("assumed_kit", "not_linear")
def test_a_dut_on_some_of_the_points(small, out):
    job = small(points=9)
    raw = rv.read(job.with_name("d1.s1p"))
    rv.SParameters(raw.frequency[1::3], raw.s.value[1::3]).write(job.with_name("d1.s1p"))
    rv.run(job, out, monte_carlo=100)
    whole, part = (rv.read(out / f"d{n}.sdatcv") for n in (0, 1))
    assert np.array_equal(part.frequency, whole.frequency[1::3])
    assert (part.s.value, part.s.u) == (
        pytest.approx(0.02),
        pytest.approx(whole.s.u[1::3], rel=0.03),
    )


def test_a_subset_has_the_values_and_the_inputs_of_the_whole():
    vna = rv.SimulatedVNA(F, ports=1)
    load = rv.Load(return_loss_db=40, correlated=False)
    calibration = rv.osm([(x, vna.measure(x)) for x in (*KIT[:2], load)])
    raw = vna.measure(rv.SParameters(F, 0.3j * F / F[-1]))
    difference = calibration.correct(raw.select(3e9)).s - calibration.correct(raw).s[2:]
    assert abs(difference.value).max() + abs(difference.u).max() < 1e-9
    assert "is its file cut off" in warned(calibration.correct, raw.select(high=3e9))[1]
    with pytest.raises(rv.RigorError, match="the sweeps do not match"):
        calibration.correct(rv.SParameters([1.5e9], [0]))


@pytest.mark.expects("recording_of_standard")
def test_solr_takes_the_switch_terms_of_solt():
    vna = rv.SimulatedVNA(F)
    pairs = [(x, rv.Measurement(vna.measure(x, [p]), port=p)) for x in KIT for p in (1, 2)]
    terms = rv.solt([*pairs, (rv.Thru(), vna.measure(rv.Thru()))]).terms
    raw = vna.measure(line := rv.Thru(offset_delay=30e-12, offset_z0=45))
    solr = rv.solr([*pairs, (rv.UnknownThru(delay=30e-12), raw)], switch_terms=terms.switch_terms())
    assert solr.correct(raw).s.value == pytest.approx(line.definition(F).s.value)


@pytest.mark.expects("comparison", "recording_of_standard")
def test_a_varying_impedance_in_a_calibration_and_a_comparison():
    z0 = np.linspace(40, 60, 5)
    load = rv.SParameters(F, rv.quantity((50 - z0) / (50 + z0) + 0j, 1e-3), z0=z0)
    raws = [rv.SParameters(F, np.full(5, x), z0=z0) for x in (1.0, -1.0, 0.0)]
    result = rv.osm(list(zip([*KIT[:2], load], raws, strict=True))).correct(raws[2])
    assert result.s.value == pytest.approx(0)
    other = rv.SParameters(F[1:], rv.quantity(np.zeros(4, complex), 1e-3))
    assert rv.verify(other, load).en == pytest.approx(0, abs=1e-9)
    assert rv.verify(load, other).en == pytest.approx(0, abs=1e-9)
