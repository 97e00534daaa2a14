"""What the report of a job says."""

import hashlib
import json
import re
from base64 import b64decode
from dataclasses import replace
from datetime import date
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rigorvna as rv
from rigorvna.jobs.demo import write_demo
from rigorvna.report.html import report
from rigorvna.simulation import SimulatedVNA
from tests import nvna

F = np.linspace(1e9, 4e9, 16)
K95 = stats.norm.ppf(0.975)
THRU = [[0, 1], [1, 0]]
IDEAL = {"open": 1, "short": -1, "load": 0}


class Page(HTMLParser):
    """The text, the tags, the images and the tables by their captions."""

    def __init__(self, source, *, whole=True):
        super().__init__()
        self.text, self.tags, self.images, self.tables, self.size = "", set(), [], [], len(source)
        self._cell = None
        self.feed(source.decode())
        assert whole == ("cannot be shown" not in self.text)

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *dict(attributes)}
        if tag == "img":
            kind, data = dict(attributes)["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.images.append(ElementTree.fromstring(b64decode(data)))
        elif tag == "table":
            self.tables.append([[]])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th", "caption"):
            self._cell = ""

    def handle_endtag(self, tag):
        self.text += " "
        if tag in ("td", "th", "caption"):
            self.tables[-1][-1].append(self._cell.replace("\N{MINUS SIGN}", "-"))
            self._cell = None

    def handle_data(self, data):
        self.text += data
        if self._cell is not None:
            self._cell += data

    def table(self, caption):
        """The rows, without the header, of the first table whose caption starts so."""
        return next(t[2:] for t in self.tables if t[0] and t[0][0].startswith(caption))

    def row(self, first):
        return next(row[1:] for table in self.tables for row in table[1:] if row[0] == first)


def agrees(cell, number):
    """Whether the cell is the number, rounded to the cell's own last digit."""
    return abs(float(cell) - number) <= 0.5001 * 10.0 ** -len(cell.partition(".")[2])


def run(job, **options):
    done = rv.run(job, job.parent / "out", **options)
    return done, Page((job.parent / "out" / "report.html").read_bytes())


class Bench:
    """Writes a job on ideal standards, whose load has an uncertainty."""

    def __init__(self, folder, method="osm", ports=1):
        self.folder, self.vna = folder, SimulatedVNA(F, max(ports, 2), perfect=method == "trl")
        self.text = f'[calibration]\nmethod = "{method}"\nkit = "kit.toml"\n'
        kit = 'name = "Test kit"\nserial = "SN <7>"\n'
        kit += "".join(
            f'[standards.{n}]\ntype = "{n}"\n' for n in ("open", "short", "thru", "load")
        )
        kit += "resistance = { value = 50, u = 0.2 }\n"
        kit += '[standards.reflect]\ntype = "reflect"\nestimate = -1\nasymmetry = 1e-3\n'
        kit += '[standards.line]\ntype = "line"\nlength = { value = 0.0749481145, u = 1e-5 }\n'
        (folder / "kit.toml").write_text(kit)
        for port in range(1, ports + 1) if method != "trl" else ():
            for name, s in IDEAL.items():
                self.add("standard", name, s, [port])
            if port > 1:
                self.add("standard", "thru", THRU, [1, port])

    def add(self, table, name, s, ports, extra=""):
        path = self.folder / f"{self.text.count('[[')}.s{len(ports)}p"
        self.vna.measure(s, ports).write(path)
        self.text += f"[[{table}]]\nname = {json.dumps(name)}\nraw = '{path.name}'\n"
        self.text += f"ports = {ports}\n{extra}\n"
        return path

    def job(self):
        (self.folder / "job.toml").write_text(self.text, encoding="utf-8")
        return self.folder / "job.toml"


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the text alone, since rendering the plots takes most of the time."""
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **options: file.write(b"<svg/>"))
    return monkeypatch


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return run(write_demo(tmp_path_factory.mktemp("demo")))


def test_the_tables_are_the_results_correctly_rounded(demo):
    done, page = demo
    result = done.result("attenuator")
    for name in ("S11", "S21", "S12", "S22"):
        rows = page.table(f"{name}, with expanded uncertainties U for 95 % coverage")
        assert {"0.1", "1", "5", "9"} <= {row[0] for row in rows}
        z = result[name][[abs(result.frequency - float(r[0]) * 1e9).argmin() for r in rows]]
        each = [z.real, z.imag, abs(z), np.angle(z, deg=True)]
        expected = [(x.value, stats.t.ppf(0.975, x.dof) * x.u) for x in each]
        r = z.correlation()[:, 0, 1]
        for n, row in enumerate(rows):
            assert agrees(row[5], r[n])
            for column, (value, u) in zip((1, 3, 6, 8), expected, strict=True):
                assert agrees(row[column], value[n])
                if column < 6 or "†" not in row[-1]:
                    assert agrees(row[column + 1], u[n])
                    assert len(row[column + 1].replace(".", "").lstrip("0")) == 2
            size, u = (x[n] for x in expected[2])
            if name in ("S21", "S12"):
                low, high = (10 ** (float(x) / 20) for x in row[11].split(" to "))
                assert size - 1.2 * u < low <= size - u and size + u <= high < size + 1.2 * u
        (worst,) = (n for n, row in enumerate(rows) if "*" in row[-1])
        assert abs(z.u[worst]) == pytest.approx(abs(result[name].u).max())
    assert any("†" in row[-1] and " to " in row[-2] for row in page.table("S11, with"))


def test_all_parameters_have_the_same_rows_and_no_interval_is_called_u(demo):
    tables = [t for t in demo[1].tables if t[0] and ", with expanded" in t[0][0]][:4]
    assert len({tuple(row[0] for row in table[2:]) for table in tables}) == 1
    for _, header, *rows in tables:
        under_u = [x for row in rows for h, x in zip(header, row, strict=True) if h[:1] == "U"]
        assert under_u and not any(" to " in cell for cell in under_u)


def test_the_budget_is_that_of_the_least_certain_point(demo):
    done, page = demo
    z = done.result("attenuator")["S21"]
    z = z[abs(z.u).argmax()]
    budgets = [x.budget() for x in (z.real, z.imag, abs(z), np.angle(z, deg=True))]
    *rows, total = page.table("Standard uncertainties (k = 1) of S21")
    assert [row[0] for row in rows] == list(z.budget())
    for row in rows:
        assert all(agrees(cell, b[row[0]]) for cell, b in zip(row[1:], budgets, strict=False))
    assert all(agrees(cell, b.total) for cell, b in zip(total[1:], budgets, strict=False))
    assert sum(float(row[-1]) for row in rows) == pytest.approx(100, abs=0.3)


def test_the_report_says_what_was_measured_with_what(demo):
    done, page = demo
    assert "Demo on simulated data" in page.text and page.row("Analyser") == ["Simulated VNA"]
    assert page.row("Method")[0].startswith("SOLT") and page.row("Reference impedance") == ["50 Ω"]
    assert ["short_jack", "2", "raw/short_p2.s1p"] in page.table("Standards measured")
    assert page.row("connector")[1] == "0.0002 (up to 3 GHz), 0.0004 (up to 9 GHz)"
    assert "none is counted, for: drift, linearity, crosstalk" in page.text
    assert agrees(
        page.row("Error of the redundant equations")[1], done.calibration.consistency.max()
    )
    assert agrees(page.table("Verification")[0][2], done.outcomes[1].summary["largest_en"])
    assert "En is at most 1 at all 18" in page.text
    assert len(page.table("Expanded uncertainty of the magnitude (k = 2)")) == 4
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
    assert "the reference mismatch_certificate.csv is less certain" in page.text
    assert "Port 2 of the analyser" in page.text and "(10 sweeps)" in page.text
    assert str(shared) not in page.text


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
    assert ["‡" in row[-1] for row in page.table("S11, with")] == (F < 1.5e9).tolist()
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
        done.outcomes.append(replace(done.outcomes[0], name=name, **facts))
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


@pytest.mark.filterwarnings("ignore::rigorvna.RigorWarning")
@pytest.mark.parametrize("delay", [1e-11, 2e-11, 3e-11, 4e-11])
def test_an_error_of_phase_alone_has_no_share_in_the_magnitude(delay, tmp_path, undrawn):
    bench = Bench(tmp_path)
    kit = "".join(f'[standards.{n}]\ntype = "{n}"\n' for n in ("open", "load", "short"))
    kit += f"offset_delay = {{ value = {delay}, u = 1e-13, dof = 5 }}\n"
    (tmp_path / "kit.toml").write_text(f'name = "Test kit"\n{kit}')
    bench.add("dut", "the short again", -1, [1])
    page = run(bench.job())[1]
    assert {row[10] for row in page.table("S11, with expanded")} == {"2.57"}
    rows = page.table("Standard uncertainties (k = 1) of S11")
    assert [row[3] for row in rows] == ["0", "0"]
    assert agrees(rows[0][4], 720 * F[-1] * 1e-13)


@pytest.mark.filterwarnings("ignore::rigorvna.RigorWarning")
@pytest.mark.parametrize("reflection", [0, 0.5])
def test_a_part_without_an_uncertainty_has_no_coverage_factor(reflection, tmp_path, undrawn):
    bench, kit = Bench(tmp_path), tmp_path / "kit.toml"
    kit.write_text(kit.read_text().replace("u = 0.2", "u = 0.2, dof = 3"))
    bench.add("dut", "resistor", reflection, [1])
    assert {row[10] for row in run(bench.job())[1].table("S11, with expanded")} == {"3.18"}
