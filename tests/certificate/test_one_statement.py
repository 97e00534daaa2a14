"""The documents of one job, read back: each states a result as the others do."""

import csv
import re
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

import rigorvna as rv
from tests.certificate.conftest import F
from tests.certificate.reading import sheet_rows, shown
from tests.commands import rigorvna
from tests.report.pages import Page, agrees

DASH = "\N{EN DASH}"
SCOPE = """\
parameter,low_hz,high_hz,level,quantity,U
S11,1.9 GHz,2.9 GHz,0,magnitude,0.0298
S11,1.9 GHz,2.9 GHz,1,magnitude,0.0298
"""
# A value that may be zero, one that is near it, and ordinary ones.
S11 = np.where(F < 1.1e9, 0.001j, np.where(F < 1.3e9, 0.011, 0.3 + 0.2j))
COLUMN_OF_REPORT = {"real": 1, "imag": 3, "magnitude": 6, "phase_deg": 8}


@pytest.fixture
def plotted(monkeypatch):
    """The first curve of each plot of the report, by the label of its axis."""
    curves = {}

    def keep(figure, file, **options):
        curves.update({ax.get_ylabel(): ax.lines[0].get_ydata() for ax in figure.axes if ax.lines})
        file.write(b"<svg/>")

    monkeypatch.setattr(Figure, "savefig", keep)
    return curves


def printed_rows(path):
    """The cells of the PDF's tables without the intervals, by frequency in GHz."""
    text = "\n".join(page.extract_text() for page in PdfReader(path).pages)
    text = text.replace("\N{MINUS SIGN}", "-")[text.index("Value U") :]
    rows = {}
    for line in text.splitlines():
        cells = re.sub(r"\S+ to \S+", "", line).split()
        if len(cells) > 2 and all(re.fullmatch(rf"[-\d.{DASH}†‡§]+", x) for x in cells):
            rows.setdefault(float(cells[0]), []).extend(cells[1:])
    return rows


@pytest.mark.parametrize("coverage", ["k = 3", "probability = 0.9", 'k = 2\ncmc = "scope.csv"'])
def test_all_documents_state_one_result_alike(lab, plotted, coverage):
    (lab.folder / "scope.csv").write_text(SCOPE)
    lab.text = lab.text[: lab.text.index("[[specification]]")]
    lab.change("k = 2", f"{coverage}\nquantities = {list(COLUMN_OF_REPORT)}")
    lab.change('["1 GHz", "2 GHz"]', "[1e9, 1.2e9, 2e9, 4e9]")
    lab.change("u = 0.2 }", "u = 0.3, dof = 9 }", "kit.toml")
    lab.add("dut", "a", S11).run("table,xlsx,pdf,report")
    table = list(csv.DictReader((lab.out / "a.table.csv").read_text().splitlines()))
    page, pdf = Page((lab.out / "report.html").read_bytes()), printed_rows(lab.out / "a.pdf")
    report = {float(row[0]): row for row in page.table("S11, with expanded")}
    curves = {"magnitude": plotted["U of magnitude"], "phase_deg": plotted["U of phase / °"]}
    for row, cells in zip(table, sheet_rows(lab.out / "a.xlsx", "Results"), strict=True):
        f, quantity, u = cells["f / GHz"].value, row["quantity"], float(row["U"] or "nan")
        value, expanded = shown(cells["Value"]), shown(cells["U"])
        assert (value, expanded) in pairwise(pdf[f])
        start = COLUMN_OF_REPORT[quantity]
        assert report[f][start : start + 2] == [value, expanded.rstrip("†")]
        if quantity in curves:
            assert curves[quantity][abs(F - f * 1e9).argmin()] == pytest.approx(u, nan_ok=True)
        if row["U"]:
            assert (cells["Value"].value, cells["U"].value) == (float(row["value"]), u)
            assert agrees(expanded.rstrip("†‡"), u) and ("‡" in expanded) == (
                row.get("scope") == "cmc"
            )
        else:
            assert (f, quantity, value.rstrip("§"), expanded) == (1, "phase_deg", DASH, f"{DASH}†")
    assert not table[3]["U"] and "†" in report[1.2][-1]
    assert ("0.030‡" in report[2]) == ("cmc" in coverage)


def test_a_plot_and_a_printed_table_agree_near_zero():
    dut = rv.SParameters(F[:2], rv.quantity([0.001j, 0.5], 0.019))
    ax = dut.plot("uncertainty", k=2, ax=Figure().subplots())
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx(0.038)
    table = rv.table(dut, k=2, quantities=["magnitude", "phase_deg"])
    magnitude, phase = (line for line in str(table).splitlines() if line.startswith("1 GHz"))
    assert "0.038" in magnitude and phase.split()[-4:] == [DASH, DASH, "2.00", DASH]


def test_the_terminal_and_the_summary_tell_of_the_scope(lab):
    (lab.folder / "scope.csv").write_text(SCOPE)
    lab.change("k = 2", 'cmc = "scope.csv"').add("dut", "a", 0.1)
    said = " ".join(rigorvna("run", lab.job, "--out", lab.out, "--formats", "table").split())
    (row,) = csv.DictReader((lab.out / "summary.csv").read_text().splitlines())
    assert "CMC for 3 of the 8" in row["scope"] and "marked so: 5" in row["scope"]
    assert row["scope"] in said
