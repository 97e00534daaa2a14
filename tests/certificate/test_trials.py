"""`monte_carlo="auto"`: what it samples, and how every document states a replaced interval."""

import csv
import shutil
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from pypdf import PdfReader
from scipy import stats

import rigorvna as rv
from rigorvna.uncertain import adaptive
from tests.certificate import conftest
from tests.commands import rigorvna
from tests.report.pages import Page

pytestmark = pytest.mark.expects("unverified", "earlier_files")


def rows(lab, file, **wanted):
    with (lab.out / file).open() as stream:
        return [x for x in csv.DictReader(stream) if wanted.items() <= x.items()]


def ends(row):
    return np.array([float(row["low"]), float(row["high"])])


def near_zero(lab, size=0.001):
    """The load's error is circular, and outweighs all else: so the magnitude follows Rice."""
    lab.change('l0 = { value = 0, u = "1 pH" }', "", "kit.toml")
    rv.SParameters(conftest.F, rv.quantity(np.zeros(len(conftest.F), complex), 0.003)).write(
        lab.folder / "load.sdatcv"
    )
    return lab.define_load("load.sdatcv").add("dut", "a", size)


@pytest.fixture
def rough(monkeypatch):
    """Fewer trials, where a test needs no precise interval."""
    monkeypatch.setattr(adaptive, "STATED_PRECISION", 0.2)
    monkeypatch.setattr(adaptive, "LEAST_BATCH", 3000)


@pytest.fixture
def long_lab(tmp_path, monkeypatch, rough):
    monkeypatch.setattr(conftest, "F", np.linspace(1e9, 4e9, 301))
    return conftest.Lab(tmp_path, 1)


def bent(lab):
    """A reactance bends the magnitude upwards, beyond its linear interval."""
    lab.change("u = 0.2", "u = 0.001", "kit.toml").change('"1 pH"', '"100 pH"', "kit.toml")
    return lab.add("dut", "a", 0.1)


def test_every_document_states_the_interval_of_the_trials(lab):
    near_zero(lab).change("k = 2", 'k = 2\nquantities = ["magnitude", "phase_deg", "db"]')
    run = lab.run("table,pdf,xlsx,dcc,report", monte_carlo="auto")
    assert run.outcomes[0].summary["draft"] == []
    row, _ = rows(lab, "a.table.csv", quantity="magnitude")
    u, tails = float(row["U"]) / 2, stats.norm.cdf([-2, 2])
    assert row["monte_carlo"] == "replaced"
    assert ends(row) == pytest.approx(stats.rice.ppf(tails, 0.001 / u, scale=u), abs=0.04 * u)
    assert rows(lab, "a.table.csv", quantity="phase_deg")[0]["monte_carlo"] == "validated"  # any
    low, high = ends(row)
    assert ends(rows(lab, "a.table.csv", quantity="db")[0]) == pytest.approx(
        20 * np.log10(ends(row))
    )
    assert ends(rows(lab, "a.table.csv", quantity="vswr")[0])[1] == pytest.approx(
        (1 + high) / (1 - high)
    )

    book = openpyxl.load_workbook(lab.out / "a.xlsx")
    header, *cells = book["Results"].values
    first = dict(zip(header, next(x for x in cells if x[2] == "Magnitude"), strict=True))
    assert (first["Interval from"], first["Interval to"]) == pytest.approx((low, high))
    assert first["Monte Carlo"] == "replaced"
    dcc = ElementTree.parse(lab.out / "a.dcc.xml")
    uppers = dcc.findall(".//*[@refType='rigorvna_high']//{*}valueXMLList")
    assert pytest.approx(high) in [float(x.text.split()[0]) for x in uppers]
    pdf = " ".join(" ".join(x.extract_text() for x in PdfReader(lab.out / "a.pdf").pages).split())
    assert f"to {np.ceil(high * 1e4) / 1e4:.4f}¶" in pdf
    for text in (pdf, str(list(book["Certificate"].values)), (lab.out / "a.dcc.xml").read_text()):
        assert "interval of the trials for a coverage probability of 95.45 %" in text
    page = Page((lab.out / "report.html").read_bytes())
    assert "Sampled points by verdict" in page.text
    thousandths = page.table("S11, with expanded")[0][-2].split(" to ")
    assert " to ".join(f"{float(x) / 1000:.4f}" for x in thousandths) + "¶" in pdf


def test_a_value_that_may_be_zero_has_no_u_in_db_with_trials_either(lab, rough):
    near_zero(lab).change("k = 2", 'k = 2\nquantities = ["magnitude", "db", "return_loss_db"]')
    lab.run("table,pdf,xlsx", monte_carlo="auto")
    for quantity in ("db", "return_loss_db"):
        stated = rows(lab, "a.table.csv", quantity=quantity)
        assert {(x["U"], x["monte_carlo"]) for x in stated} == {("", "replaced")}
    header, *cells = openpyxl.load_workbook(lab.out / "a.xlsx")["Results"].values
    assert {x[header.index("U")] for x in cells if "dB" in x[2]} == {"\N{EN DASH}†"}
    pdf = " ".join(x.extract_text() for x in PdfReader(lab.out / "a.pdf").pages)
    assert pdf.count("\N{EN DASH}†") == 4  # two quantities at two frequencies


@pytest.mark.parametrize("seed", range(3))
def test_a_hundred_trials_cast_no_doubt_on_a_right_job(long_lab, seed):
    run = long_lab.add("dut", "a", 0.5).run("sdatcv", monte_carlo=100, seed=seed)
    assert run.outcomes[0].summary["not_linear"] == 0


def test_the_verdict_rests_on_the_replaced_interval(lab):
    """The linear interval ends at 0.0002 + 2 u = 0.0063, and Rice's at 2.75 u = 0.0083."""
    near_zero(lab, 0.0002).change('"vswr"\nmax = 1.3', '"magnitude"\nmax = 0.0075')
    assert lab.run("table").outcomes[0].summary["verdict"] == "pass"
    outcome = lab.run("table", monte_carlo="auto").outcomes[0]
    assert outcome.summary["verdict"] == "conditional pass"
    assert rows(lab, "a.table.csv", quantity="magnitude")[0]["verdict"] == "conditional pass"


def test_a_replaced_interval_is_no_narrower_than_the_cmc(lab, rough):
    lab.change("u = 0.2", "limit = 0.7", "kit.toml").add("dut", "a", 0.1)
    lab.run("table", monte_carlo="auto")
    row = rows(lab, "a.table.csv", quantity="magnitude")[0]
    assert np.diff(ends(row)) / 2 < 0.88 * float(row["U"])  # a rectangle's
    cmc = 0.95 * float(row["U"])
    scope = f"parameter,low_hz,high_hz,level,quantity,U\nS11,1e9,4e9,0.1,magnitude,{cmc}\n"
    (lab.folder / "scope.csv").write_text(scope)
    lab.change("k = 2", 'k = 2\ncmc = "scope.csv"').run("table", monte_carlo="auto")
    row = rows(lab, "a.table.csv", quantity="magnitude")[0]
    assert ends(row) == pytest.approx([0.1 - cmc, 0.1 + cmc])
    assert row["monte_carlo"] == "replaced"


def test_it_samples_the_listed_points_and_those_nearest_to_failing(long_lab):
    size = 0.05 + 0.03 * np.exp(-(((np.arange(301) - 217) / 9) ** 2))
    size[83] = 0.012
    long_lab.change('"2 GHz"]', '"2.005 GHz"]\ninterpolate = true').add("dut", "a", size)
    assert not long_lab.open_doubts(monte_carlo="auto")
    sampled = {float(x["frequency_hz"]) for x in rows(long_lab, "a.mc.csv")}
    assert {1e9, 2.005e9, conftest.F[217], conftest.F[83]} <= sampled
    assert len(sampled) < 12
    assert rv.read(long_lab.out / "a.mc.sdatcv").frequency.tolist() == sorted(sampled)


@pytest.mark.expects("not_linear")
def test_unsampled_rows_beside_too_narrow_an_interval_make_a_draft(long_lab):
    assert not bent(long_lab).open_doubts("xlsx", monte_carlo="auto")
    long_lab.change('frequencies = ["1 GHz", "2 GHz"]', "")
    assert long_lab.open_doubts("xlsx,table", monte_carlo="auto") == {"not_linear"}
    marks = {x["monte_carlo"] for x in rows(long_lab, "a.table.csv", quantity="magnitude")}
    assert {"", "replaced"} <= marks


@pytest.mark.expects("not_linear")
def test_a_job_without_a_certificate_gets_doubts(lab, rough):
    lab.text = lab.text[: lab.text.index("[certificate]")]
    doubts = bent(lab).run("sdatcv", monte_carlo="auto").outcomes[0].doubts
    assert any(x.code == "not_linear" and "magnitude" in x.quantities for x in doubts)


@pytest.mark.expects("number_in_use")
def test_a_replaced_interval_is_another_certificate(lab, rough):
    near_zero(lab).run("dcc")
    assert lab.run("dcc", monte_carlo="auto").outcomes[0].summary["open_doubts"] == [
        "number_in_use"
    ]


def test_the_files_depend_on_the_seed_and_not_on_the_workers(lab, monkeypatch):
    def files(*options):
        shutil.rmtree(lab.out, ignore_errors=True)
        rigorvna("run", lab.job, "--out", lab.out, "--formats", "table", "--monte-carlo", *options)
        return [(lab.out / name).read_bytes() for name in ("a.mc.csv", "a.table.csv", "b.mc.csv")]

    lab.change("u = 0.2", "limit = 0.7", "kit.toml").add("dut", "a", 0.1).add("dut", "b", 0.2)
    first = files("auto")
    assert first != files("auto", "--seed", 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert first == files("auto", "--jobs", 2)


def test_it_says_when_the_trials_reach_their_limit(lab, monkeypatch):
    monkeypatch.setattr(adaptive, "MOST_TRIALS", 20_000)
    with pytest.warns(rv.RigorWarning, match="not stable after 20,000 trials"):
        near_zero(lab).run("table", monte_carlo="auto")


@pytest.mark.parametrize(
    ("k", "trials", "message"),
    [(2, "all", "trials or 'auto', not 'all'"), (5, "auto", "at most 99.98 %")],
)
def test_what_cannot_be_run_is_refused(lab, k, trials, message):
    with pytest.raises(rv.RigorError, match=message):
        lab.add("dut", "a", 0.1).change("k = 2", f"k = {k}").run("table", monte_carlo=trials)
