"""Real instruments' recordings, from job files, beside scikit-rf."""

import csv
import re

import numpy as np
import pytest
import skrf
from skrf import calibration as peer
from skrf.network import two_port_reflect

import rigorvna as rv
from rigorvna.calibration.result import solution_of
from tests.jobs.real_jobs import job_file
from tests.numerical import covariance_error

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def network(pattern):
    return rv.read(pattern).to_network()


def run(job, out):
    return rv.run(job, out, formats="sdatcv")


def coax(shared):
    folder = shared / "data/coax-2.92mm"
    frequency = rv.read(folder / "raw/thru_*").frequency
    ideals, measured = [], []
    for name in ("short", "open", "match", "thru"):
        definition = network(folder / "definitions" / f"{name}(*")
        index = abs(definition.f[:, None] - frequency).argmin(axis=0)
        ideal = rv.SParameters(frequency, definition.s[index]).to_network()
        if name == "thru":
            return folder, [*measured, network(folder / "raw/thru_*")], [*ideals, ideal]
        one, two = (network(folder / f"raw/{name}_p{port}_*") for port in (1, 2))
        ideals.append(two_port_reflect(ideal, ideal))
        measured.append(two_port_reflect(one.s11, two.s22))
    raise AssertionError


@pytest.mark.expects("effect_left_out")
def test_coax_solt(shared, tmp_path):
    folder, measured, ideals = coax(shared)
    done, solt = run(folder / "solt.toml", tmp_path), peer.SOLT(measured, ideals)
    for port in (1, 2):
        raw = network(folder / f"raw/mismatch_p{port}_*")
        expected = solt.apply_cal(two_port_reflect(raw.s11, raw.s22)).s[:, port - 1, port - 1]
        assert (
            abs(rv.read(tmp_path / f"mismatch_p{port}.sdatcv")["S11"].value - expected).max() < 1e-9
        )
        with (tmp_path / f"mismatch_p{port}.verification.csv").open() as file:
            en = [float(row["en"]) for row in csv.DictReader(file)]
        assert len(en) == 81
        assert 0.1 < max(en) < 1
    terms = done.calibration.terms
    for ours, name in [
        (terms.e00, "forward directivity"),
        (terms.source_match(2), "reverse source match"),
        (terms.load_match(2, 1), "forward load match"),
        (terms.transmission_tracking(1, 2), "reverse transmission tracking"),
    ]:
        assert abs(ours.value - solt.coefs[name]).max() < 1e-9


@pytest.mark.expects("effect_left_out", "recording_of_standard")
def test_coax_solr(shared, tmp_path):
    folder, measured, ideals = coax(shared)
    switch = network(folder / "raw/switch_*")
    solr = peer.UnknownThru(measured, ideals, switch_terms=(switch.s21, switch.s12))
    run(folder / "solr.toml", tmp_path)
    adapter = rv.read(tmp_path / "adapter.sdatcv").s.value
    assert abs(adapter - solr.apply_cal(measured[-1]).s).max() < 1e-9
    assert abs(adapter - ideals[-1].s).max() < 0.021


@pytest.mark.expects(
    "effect_left_out",
    "excess_not_counted",
    "ill_conditioned",
    "line_impedance",
    "recording_of_standard",
)
def test_wafer_multiline(shared, tmp_path):
    folder = shared / "data/wafer-multiline"
    done = run(folder / "job.toml", tmp_path)
    short = done.calibration.correct(rv.read(folder / "raw/MPI_short.s2p"))
    assert (abs(np.angle(-short["S11"].value, deg=True)) < 20).all()

    lengths, switch = [200, 450, 900, 1800, 3500], network(folder / "raw/VNA_switch_term.s2p")
    multiline = peer.TUGMultilineTRL(
        line_meas=[network(folder / f"raw/MPI_line_{n:04}u.s2p") for n in lengths],
        line_lengths=[(n - 200) * 1e-6 for n in lengths],
        er_est=5,
        reflect_meas=network(folder / "raw/MPI_short.s2p"),
        reflect_est=-1,
        reflect_offset=0,
        switch_terms=(switch.s21, switch.s12),
    )
    expected = multiline.apply_cal(network(folder / "raw/MPI_line_5250u.s2p")).s
    dut = done.result("long_line")
    assert len(dut) == 750
    assert abs(dut.s.value - expected).max() < 0.006
    permittivity = done.calibration.effective_permittivity
    assert permittivity.value[[249, 499]] == pytest.approx([5.02 - 0.09j, 5.05 - 0.10j], abs=0.01)
    assert 0.002 < permittivity.u[249].real < 0.02  # from 2 um in some 3 mm

    solution = solution_of(done.calibration)
    assert solution.model.misfit.dof.min() >= 10  # at which t has 1.25 times the variance
    part = dut.s[100::130]
    drawn = np.einsum("pkk->pk", rv.monte_carlo(part, 4000, seed=1).covariance())
    ratio = drawn / np.einsum("pkk->pk", part.covariance())
    assert 0.95 < ratio.min() < ratio.max() < 1.4

    folder = shared / "data" / "wafer-multiline"
    text = (
        (folder / "job.toml").read_text().replace("[calibration]", "[calibration]\nenlarge = false")
    )
    job = tmp_path / "stated.toml"
    job.write_text(re.sub(r'"(?=\S+\.(toml|s2p)")', f'"{folder.as_posix()}/', text))
    part = rv.run(job, tmp_path / "stated", formats="sdatcv").result("long_line").s[100::130]
    assert (
        covariance_error(rv.monte_carlo(part, 10_000, seed=1).covariance(), part.covariance())
        < 0.05
    )


@pytest.mark.expects(
    "check_failed", "effect_left_out", "exact_standard", "line_impedance", "recording_of_standard"
)
def test_wr10_trl(shared, tmp_path):
    folder = shared / "data/wr10-trl"
    switch = [folder / f"{way} switch term.s1p" for way in ("forward", "reverse")]
    job = job_file(
        tmp_path,
        {
            "thru": {"type": "thru"},
            "reflect": {"type": "reflect", "estimate": -1},
            "line": {"type": "line", "length": "0.877 mm", "eps_eff": 0.6},
        },
        {"method": "trl", "switch_terms": [path.as_posix() for path in switch]},
        [{"name": name, "raw": folder / f"{name}.s2p"} for name in ("thru", "reflect", "line")],
        [
            {"name": "dut", "raw": folder / "mismatched line.s2p"},
            {"name": "thru", "raw": folder / "thru.s2p"},
        ],
    )
    done = run(job, tmp_path / "out")
    assert abs(done.result("thru").s.value - (1 - np.eye(2))).max() < 1e-12
    thru, reflect, line = (network(folder / f"{name}.s2p") for name in ("thru", "reflect", "line"))
    terms, raw = [network(path) for path in switch], network(folder / "mismatched line.s2p")
    exact = peer.NISTMultilineTRL(
        [thru, reflect, line], [-1], [0, 0.877e-3], er_est=0.6, switch_terms=terms
    )
    fitted = peer.TRL([thru, reflect, line], switch_terms=terms)
    differences = [abs(done.result("dut").s.value - x.apply_cal(raw).s) for x in (exact, fitted)]
    assert differences[0].max() < 1e-6  # the same equations, with gamma found by iteration
    assert differences[1].max() < 0.011  # it spreads the misfit over all standards, the thru too


@pytest.mark.expects("effect_left_out", "exact_standard", "parameters_left_out")
def test_wr12_one_path(shared, tmp_path):
    folder = shared / "data/wr12-one-path"
    names = {
        "short": "short",
        "quarter": "quarter wave delay short",
        "load": "load",
        "thru": "thru",
    }
    measured = [network(folder / f"{name}.s2p") for name in names.values()]
    guide = skrf.media.RectangularWaveguide(
        measured[0].frequency, a=120 * 25.4e-6, z0_override=50, rho=None
    )
    quarter = guide.delay_short(90, "deg")
    rv.SParameters.from_network(quarter).write(tmp_path / "quarter.s1p")
    forward, turned = (folder / f"attenuator ({way}).s2p" for way in ("forward", "reverse"))
    job = job_file(
        tmp_path,
        {name: {"type": name} for name in names}
        | {"quarter": {"type": "data", "file": "quarter.s1p"}},
        {"method": "one-path"},
        [{"name": name, "raw": folder / f"{file}.s2p"} for name, file in names.items()],
        [
            {"name": "both", "raw": forward, "raw_reversed": turned},
            {"name": "once", "raw": forward},
        ],
    )
    done = run(job, tmp_path / "out")
    ideals = [two_port_reflect(x, x) for x in (guide.short(), quarter, guide.match())] + [
        guide.thru()
    ]
    both = peer.TwoPortOnePath(measured, ideals, n_thrus=1).apply_cal(
        (network(forward), network(turned))
    )
    assert abs(done.result("both").s.value - both.s).max() < 1e-9
    # For the enhanced response scikit-rf sets the raw S22 to 0, and not the device's. Give it the
    # reversed sweep of a device that has none, which reads the directivity.
    calibration = peer.TwoPortOnePath(measured, ideals, n_thrus=1)
    nothing = network(turned)
    nothing.s[:] = 0
    nothing.s[:, 0, 0] = calibration.coefs["forward directivity"]
    once = calibration.apply_cal((network(forward), nothing))
    assert abs(done.result("once").s.value - once.s)[:, :, 0].max() < 1e-9
    assert (abs(done.result("once").s.value - both.s) < 3 * abs(done.result("once").s.u))[
        :, :, 0
    ].all()


@pytest.mark.expects("effect_left_out", "equal_weights", "exact_standard", "recording_of_standard")
@pytest.mark.parametrize("names", [("short", "ds", "load"), ("short", "ds", "load", "ro")])
def test_wr1p5_one_port(names, shared, tmp_path):
    tier = shared / "data/wr1.5-one-port/tier1"
    job = job_file(
        tmp_path,
        {name: {"type": "data", "file": tier / f"ideals/{name}.s1p"} for name in names},
        {"method": "osm"},
        [{"name": name, "raw": tier / f"measured/{name}.s1p"} for name in names],
        [{"name": "dut", "raw": tier / "measured/ro.s1p"}],
    )
    measured, ideals = (
        [network(tier / f"{k}/{name}.s1p") for name in names] for k in ("measured", "ideals")
    )
    expected = peer.OnePort(measured, ideals).apply_cal(network(tier / "measured/ro.s1p"))
    assert abs(run(job, tmp_path / "out").result("dut").s.value - expected.s).max() < 1e-9
