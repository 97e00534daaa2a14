"""What the report of a job says."""

import hashlib
import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

import rigorvna as rv
from rigorvna.report.html import report
from rigorvna.simulation import SimulatedVNA
from tests import nvna
from tests.report.pages import THRU, Bench, F, Page, agrees, run

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

K95 = stats.norm.ppf(0.975)


@pytest.mark.expects("assumed_kit")
def test_the_report_says_what_was_measured_with_what(demo):
    done, page = demo
    assert "Demo on simulated data" in page.text and page.row("Analyser") == ["Simulated VNA"]
    assert page.row("Method")[0].startswith("SOLT") and page.row("Reference impedance") == ["50 Ω"]
    assert ["short_jack", "2", "raw/short_p2.s1p"] in page.table("Standards measured")
    assert page.row("connector")[1] == "0.0002 (up to 3 GHz), 0.0004 (up to 9 GHz)"
    assert "The stated figures add no uncertainty for: drift" in page.text
    assert agrees(
        page.row("Error of the redundant equations")[1], done.calibration.consistency.max()
    )
    assert agrees(page.table("Verification")[0][2], done.outcomes[1].summary["largest_en"])
    assert "En is at most 1 at all 18" in page.text
    assert len(page.table("Expanded uncertainties (k = 2)")) == 8
    for outcome in done.outcomes:
        assert all(w.removeprefix(f"{outcome.name}: ") in page.text for w in outcome.warnings)


def test_the_provenance_is_complete_and_the_file_stands_alone(demo):
    done, page = demo
    folder = done._execution.job.path.parent
    inputs = [p for p in folder.rglob("*") if p.is_file() and folder / "out" not in p.parents]
    assert dict(page.table("Inputs")) == {
        p.relative_to(folder).as_posix(): hashlib.sha256(p.read_bytes()).hexdigest() for p in inputs
    }
    assert done._execution.job.path.read_text().strip() in page.text
    assert page.row("Software") == [f"RigorVNA {rv.__version__}"]
    assert abs((date.fromisoformat(*page.row("Evaluated on")) - date.today()).days) <= 1
    assert str(folder) not in page.text and not re.search(r"\d\d:\d\d", page.text)
    assert not page.tags & {"script", "link", "href", "iframe", "object"} and len(page.images) > 10


def test_the_real_coax_job(shared, tmp_path, undrawn):
    rv.run(shared / "data" / "coax-2.92mm" / "solt.toml", tmp_path, formats="report")
    page = Page((tmp_path / "report.html").read_bytes())
    assert "The certificate is less certain than the result" in page.text
    assert "Port 2 of the analyser" in page.text and "(10 sweeps)" in page.text
    assert str(shared) not in page.text


@pytest.mark.expects("check_failed")
def test_names_stay_text_and_failures_are_shown(tmp_path):
    bench, name = Bench(tmp_path), '<script>"$\\x{$ 試料'
    bench.text = 'title = "</title><script>{{ 1 + 1 }}"\n' + bench.text
    rv.SParameters(F, rv.quantity(np.full(len(F), 0.4 + 0j), 1e-3)).write(tmp_path / "c.sdatcv")
    bench.add("dut", name, 0.3, [1], "certificate = 'c.sdatcv'")
    for other in ("=1+1", "../x"):
        bench.add("dut", other, 0.3, [1]).write_text("# Hz S RI R 50\n1e9 0.1 <b>")
    done, page = run(bench.job())
    assert not page.tags & {"script", "b"} and "</title><script>{{ 1 + 1 }}" in page.text
    assert f"DUT: {name}" in page.text and page.row("Kit's serial") == ["SN <7>"]
    failed = page.table("Without a result")
    assert [row[0] for row in failed] == ["=1+1", "../x"] and failed[0][1].startswith("4.s1p")
    assert "1 of 3 DUT(s) have a result" in page.text and str(tmp_path) not in page.text
    assert "En is above 1 at 16 of 16" in page.text
    # The load's resistance is the only input: u = 0.2 / 100 x (1 - 0.3²).
    assert page.table("S11, with")[0][1:5] == [
        "0.3000",
        f"{K95 * 0.002 * 0.91:.4f}",
        "0.000000",
        "0",
    ]

    # A recording that has changed since must not pass for the one that gave the results.
    bench.vna.measure(0.5, [1]).write(tmp_path / "3.s1p")
    page = Page(report(done._execution), whole=False)
    assert "3.s1p: it has changed" in page.text and not page.images


@pytest.mark.expects("not_defined")
def test_monte_carlo_verdicts_and_a_stored_calibration(tmp_path, undrawn):
    bench = Bench(tmp_path)
    _, page = run(bench.job())
    assert "The job has no DUT" in page.text
    (tmp_path / "out" / "results.h5").rename(tmp_path / "stored.h5")
    bench.text = "[calibration]\narchive = 'stored.h5'\n"
    bench.add("dut", "load", np.where(F < 1.5e9, 1e-4, 0.4 + 0.3j), [1])
    done, page = run(bench.job(), monte_carlo=2000, seed=3)
    assert page.row("Stored calibration") == ["stored.h5"]
    verdicts = {row[1]: row[2:] for row in page.table("Points by verdict")}
    assert verdicts["magnitude"][2:] == ["3", "1 GHz to 1.4 GHz"]
    assert sum(int(row[2]) for row in verdicts.values()) == done.outcomes[0].summary["not_linear"]
    assert ["¶" in row[-1] for row in page.table("S11, with")] == (F < 1.5e9).tolist()
    assert "2,000 trials with the seed 3" in page.text


def test_a_large_batch_is_summarised_in_bounded_size(tmp_path, undrawn):
    bench = Bench(tmp_path)
    for number in range(10):  # the smaller the reflection, the larger the load's effect
        bench.vna.measure(0.1 + 0.05 * abs(number - 4.2), [1]).write(tmp_path / f"d{number}.s1p")
    bench.text += "[[dut]]\neach = 'd*.s1p'\nport = 1\n"
    done, page = run(bench.job())
    assert [row[0] for row in page.table("The worst DUTs")][:4] == ["d4", "d5", "d3", "d6"]
    assert re.findall(r"DUT: (\w+)", page.text) == ["d4", "d5", "d3"]

    for number in range(5000):
        name, path = f"more{number}", tmp_path / f"more{number}.s1p"
        device = done._execution.job.devices[0]
        recording = replace(device.connections[0], files=(path,))
        done._execution.job.devices.append(replace(device, name=name, connections=(recording,)))
        facts = {"warnings": [f"{name}: alike", f"own {number}"], "error": "bad" * (number % 2)}
        done._execution.outcomes.append(replace(done._execution.outcomes[0], name=name, **facts))
        done._execution.files[path.name] = "0" * 64
    undrawn.undo()
    large = Page(report(done._execution))
    assert large.size < 600_000
    for remark in ("2510 of 5010", "2400 more are not listed", "and 4992 more DUTs: alike"):
        assert remark in large.text
    assert "5007 files of the batch are not listed" in large.text


def test_a_batch_starts_with_its_spread_and_its_outliers(tmp_path, undrawn):
    bench, sizes = Bench(tmp_path), 0.2 + 0.004 * np.random.default_rng(1).standard_normal(30)
    for number, size in enumerate(sizes):
        notch = 0.1 * (number == 17) * (np.arange(len(F)) == 5)
        bench.vna.measure(size - notch, [1]).write(tmp_path / f"d{number}.s1p")
    bench.text += "[[dut]]\neach = 'd*.s1p'\nport = 1\n"
    _, page = run(bench.job(), formats="report")
    ((name, parameter, near, own, median),) = page.table("Outliers")
    assert (name, parameter, near) == ("d17", "|S11|", "2 GHz")
    assert agrees(own, sizes[17] - 0.1) and float(median) == pytest.approx(0.2, abs=0.002)
    assert page.text.index("The spread of the batch") < page.text.index("Finding")
    assert re.findall(r"DUT: (\w+)", page.text)[0] == "d17"


@pytest.mark.expects(
    "check_failed", "ill_conditioned", "line_impedance", "no_switch_terms", "points_left_out"
)
def test_trl_states_its_plane_its_impedance_and_its_singular_points(tmp_path):
    bench = Bench(tmp_path, "trl", 2)
    bench.text += "reference_plane_shift = '2 mm'\n"
    line = np.exp(-0.5j * np.pi * F / 1e9)[:, None, None] * THRU  # 180 degrees at 2 GHz
    for name, s in (("thru", THRU), ("reflect", -np.eye(2)), ("line", line)):
        bench.add("standard", name, s, [1, 2])
    _, page = run(bench.job())
    assert page.row("No result") == ["2 singular point(s): 2 GHz, 4 GHz"]
    assert page.row("Reference plane") == [
        "The centre of the thru, moved by 2 mm towards the device"
    ]
    assert page.row("Reference impedance")[0].startswith(
        "The characteristic impedance of the lines"
    )
    assert "length = 0.074948(10) m" in page.text
    assert "Effective permittivity of the lines" in "".join(page.images[-1].itertext())


@pytest.mark.expects("parameters_left_out")
def test_what_one_path_does_not_measure_is_not_listed_as_a_result(tmp_path, undrawn):
    bench = Bench(tmp_path, "one-path")
    bench.add("standard", "thru", THRU, [1, 2])
    bench.add("dut", "pad", [[0.1, 2e-5], [2e-5, 0]], [1, 2])
    _, page = run(bench.job())
    assert agrees(page.table("S21, with")[0][6], 20) and "Magnitude / 10⁻⁶" in page.text
    assert "Not measured: S12, S22." in page.text
    assert re.findall(r"(S\d\d), with expanded", page.text) == ["S11", "S21"]


def test_a_multiport_shows_its_strongest_paths_and_says_so(tmp_path, undrawn):
    bench, s = Bench(tmp_path, "solt", 5), np.arange(25).reshape(5, 5) / 100
    bench.add("dut", "switch", s, [1, 2, 3, 4, 5])
    _, page = run(bench.job(), formats="report")
    shown = re.findall(r"S(\d)(\d), with expanded", page.text)
    assert {(i, j) for i, j in shown if i != j} == {
        (i, j) for i in "345" for j in "12345" if i != j
    }
    assert "17 of 25 parameters are shown" in page.text
    assert agrees(page.table("S42, with")[0][1], s[3, 1])


@pytest.mark.expects("assumed_kit", "connector_sex")
def test_absolute_waves(tmp_path):
    raw, others, readings = nvna.recordings()

    def written(name, waves):
        names = [
            f"{w}{p + 1}_{part}" for p in range(waves.ports) for w in "ab" for part in ("re", "im")
        ]
        both = np.stack([waves.a.value, waves.b.value], 2).reshape(len(nvna.F), -1).view(float)
        header = ",".join(["frequency_hz", *names])
        np.savetxt(tmp_path / name, np.c_[nvna.F, both], "%.17g", ",", header=header, comments="")
        return f"waves = '{name}'\n"

    text = "[calibration]\nmethod = 'solt'\nkit = 'keysight-85033e'\n"
    for (name, port), states in raw.items():
        path = tmp_path / f"{name}{port}.s{len(states)}p"
        rv.AbsoluteWaves.ratios(*states).write(path)
        text += f"[[standard]]\nname = '{name}'\nraw = '{path.name}'\n" + f"port = {port}\n" * bool(
            port
        )
    text += (
        f"[power]\nport = 1\nreadings_w = {readings.tolist()}\n{written('p.csv', others['meter'])}"
    )
    text += f"calibration_factor = {{ value = {nvna.FACTOR}, u = 0.004 }}\n"
    text += f"[phase]\nport = 2\nphase_deg = {nvna.COMB_DEG.tolist()}\nu_deg = 0.2\n"
    text += written("c.csv", others["comb"])
    text += f"[[dut]]\nname = 'amplifier'\n{written('d.csv', others['dut'])}"
    (tmp_path / "job.toml").write_text(text)
    done, page = run(tmp_path / "job.toml", monte_carlo=200)
    assert agrees(page.table("a1 in √W")[0][10], 10)  # the drive, in dBm
    b2 = done.result("amplifier").b[0, 1]
    assert agrees(page.table("b2 in √W")[0][7], K95 * abs(b2).u)
    assert "Voltage / V" in "".join(text for image in page.images for text in image.itertext())
    assert len(page.table("Points by verdict")) == 16


@pytest.mark.expects("assumed_kit")
def test_waveguide_results_are_not_said_to_refer_to_50_ohm(tmp_path):
    bench, kit = Bench(tmp_path, ports=0), rv.load_kit("wr-90-offset-short")
    bench.text = bench.text.replace("kit.toml", "wr-90-offset-short")
    bench.vna = SimulatedVNA([9e9, 10e9])
    for name, standard in kit.items():
        if standard.ports == 1:
            bench.add("standard", name, standard.definition([9e9, 10e9]).s.value, [1])
    _, page = run(bench.job())
    assert page.row("Reference impedance")[0].startswith("That of a perfect guide")
    assert page.table("Inputs")[1][0] == "calkits/wr-90-offset-short.toml"
