"""Data frames, tables in a notebook, and the files and plots of budgets."""

import pickle
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from lxml import html
from matplotlib.figure import Figure

import rigorvna as rv
from tests.manual import ROOT

pytestmark = pytest.mark.expects("effect_left_out", "residual_budget", "comparison")

F = np.linspace(1e9, 4e9, 16)
S = np.array([[0.1 + 0.2j, 0.5j], [-0.4, 0.3]])
NAME = "<script>$x$</script>"
DB = 20 / np.log(10)


def device():
    """A gain of 1 %, a phase of 0.02 rad, and an offset of 0.003 in the real part."""
    gain = rv.quantity(1.0, 0.01, label="gain")
    turn = np.exp(1j * rv.quantity(0.0, 0.02, label="=turn"))
    offset = rv.quantity(0.0, 0.003, label=NAME)
    return rv.SParameters(F, np.tile(S, (len(F), 1, 1)) * gain * turn + offset, name=NAME)


@cache
def results():
    """One of each kind, under its name in the manual. Most have the doubt `effect_left_out`."""
    vna = rv.SimulatedVNA(F, 1)
    figures = {"phase_deviation_deg": 0.5, "u_magnitude": 0.001}
    kit = rv.Open(**figures), rv.Short(**figures), rv.Load(return_loss_db=46)
    calibration = rv.osm([(x, vna.measure(x)) for x in kit])
    dut = calibration.correct(vna.measure(0.2 + 0.1j), name=NAME)
    others = {x: rv.SParameters(F, rv.quantity(np.full(16, 0.2 + 0.1j), 0.004)) for x in "AB"}
    residual = rv.ResidualFigures(directivity=0.01, source_match=0.02)
    f = np.linspace(1e9, 18e9, 341)
    line = np.exp(-2j * np.pi * f * 1e-9)
    load, short = (rv.SParameters(f, 0.005 + g / (1 - 0.01 * g)) for g in (0.15 * line, -line))
    waves = rv.AbsoluteWaves(F, dut["S11"], 2 * dut["S11"], name=NAME)
    echo = rv.SParameters(F - F[0], rv.quantity(0.1, 0.01) * np.ones(16))
    return {
        "S-parameters": dut,
        "Absolute waves": waves,
        "A complex array": dut["S11"],
        "A real array": abs(dut["S11"]),
        "A derived quantity": rv.derive(dut["S11"], "vswr"),
        "A response in time": rv.time_response(echo, parameter="S11"),
        "Waveforms": rv.AbsoluteWaves([1e9], [rv.quantity(0.1, 0.01)], [0]).waveforms(4),
        "A budget": dut.budget(),
        "A budget of a quantity": dut.budget(at=2e9, quantity="db", by="input"),
        "A budget by tier": dut.budget(by="tier"),
        "A budget of a real array": abs(dut["S11"]).budget(by=lambda x: NAME),
        "Effective terms": rv.effective_terms(calibration),
        "The ripple method": rv.ripple(load, short, airline_reflection=0, connector_reflection=0),
        "`rv.table`": rv.table(dut),
        "The CMC": rv.cmc(calibration),
        "A residual budget": residual.budget(dut),
        "Side by side": rv.side_by_side(residual, dut, calibration),
        "A verification": rv.verify(dut, others["A"]),
        "A comparison": rv.compare({NAME: dut, **others}, weighted=True),
    }


def documented_columns():
    text = (ROOT / "docs/tables.md").read_text("utf-8")
    tables = re.findall(r"\| Table of \| Columns \|\n.*\n((?:\|.*\n)+)", text)
    rows = (line.split(" | ") for line in "".join(tables).splitlines())
    return {re.sub(r"^\| \[?|\].*", "", x): re.findall(r"`(\w+)`", cells) for x, cells in rows}


TUPLES = ("A response in time", "Waveforms")
TABULATED = [kind for kind in documented_columns() if kind not in TUPLES]


def test_each_frame_has_the_columns_that_the_manual_lists():
    assert {kind: list(x.to_dataframe()) for kind, x in results().items()} == documented_columns()


@pytest.mark.parametrize("kind", TABULATED)
def test_a_notebook_shows_a_short_table_with_the_doubts_and_no_markup_of_the_user(kind):
    result = results()[kind]
    page = html.fromstring(result._repr_html_())
    assert 2 <= len(page.findall(".//tr")) <= 61
    assert not page.findall(".//script") and "mathjax_ignore" in page.classes
    assert (NAME in page.text_content()) == (NAME in repr(result))
    in_doubt = kind not in ("The ripple method", "A residual budget")
    assert ("effect_left_out" in page.text_content()) == in_doubt
    assert ("effect_left_out" in str(result.to_dataframe().attrs["doubts"])) == in_doubt


@pytest.mark.parametrize("kind", TABULATED)
def test_pandas_and_numpy_never_make_a_table_of_something_else(kind):
    result = results()[kind]
    for convert in (pd.DataFrame, np.asarray, *(() if "A budget" in kind else (pd.Series,))):
        with pytest.raises(rv.UnsupportedError, match="to_dataframe"):
            convert(result)


def test_results_may_still_be_the_cells_of_a_frame():
    dut = device()
    frame = pd.DataFrame({"month": [1, 7], "result": [dut, dut]})
    assert frame.result[1] is dut and "2-port" in str(frame)


def test_a_series_of_a_budget_has_its_numbers():
    total = rv.quantity(1.0, 0.3, label="cable") + rv.quantity(2.0, 0.4, label="load")
    assert pd.Series(total.budget()).to_dict() == pytest.approx({"load": 0.4, "cable": 0.3})
    assert total.budget().to_dataframe().share.tolist() == pytest.approx([0.64, 0.36])


@pytest.mark.parametrize(
    "kind",
    [
        *("A budget", "A budget of a quantity", "A budget by tier", "`rv.table`", "The CMC"),
        *("A residual budget", "Side by side", "A verification", "A comparison"),
    ],
)
def test_a_frame_has_the_rows_of_the_file(kind, tmp_path):
    results()[kind].write(tmp_path / "table.csv")
    read, frame = pd.read_csv(tmp_path / "table.csv"), results()[kind].to_dataframe()
    assert list(frame)[: read.shape[1]] == list(read)
    for name, column in read.items():
        if frame[name].dtype.kind in "fib":
            np.testing.assert_allclose(frame[name], column, rtol=1e-12)
        else:
            assert frame[name].tolist() == column.astype(object).fillna("").tolist()


def test_the_frame_of_a_result_by_hand():
    frame = device().to_dataframe()
    assert frame.parameter[:5].tolist() == ["S11", "S21", "S12", "S22", "S11"]
    assert frame.frequency_hz.tolist() == np.repeat(F, 4).tolist()
    s11, s21 = frame.iloc[0], frame.iloc[1]
    assert (s21.value_re, s21.value_im, s21.u_re, s21.u_im) == pytest.approx((-0.4, 0, 5e-3, 8e-3))
    covariance = 0.1 * 0.2 * (0.01**2 - 0.02**2)
    assert s11.correlation * s11.u_re * s11.u_im == pytest.approx(covariance)


def test_each_row_of_an_array_and_of_waves_is_that_of_its_index():
    x = rv.quantity(np.arange(12.0).reshape(2, 3, 2), np.arange(1.0, 13).reshape(2, 3, 2))
    for y in (x, x.T, x[1], x[:0]):
        frame = y.to_dataframe()
        index = tuple(frame.iloc[:, : y.ndim].to_numpy().T)
        assert frame.value.tolist() == y.value[index].tolist()
        assert frame.u.tolist() == pytest.approx(frame.value + 1)
    waves = rv.AbsoluteWaves([1e9], [[1, 2]], [[3, 4]])
    rows = waves.to_dataframe()[["port", "wave", "value_re"]].to_numpy().tolist()
    assert rows == [[1, "a", 1], [1, "b", 3], [2, "a", 2], [2, "b", 4]]
    first = waves.waveforms(4).to_dataframe().set_index(["time_s", "port", "quantity"]).value
    assert first[0, 2, "voltage_v"] == pytest.approx(6 * np.sqrt(2 * 50))
    assert first[0, 1, "current_a"] == pytest.approx(-2 * np.sqrt(2 / 50))


def test_the_frame_of_effective_terms_has_the_load_as_directivity():
    frame = results()["Effective terms"].to_dataframe()
    load = rv.Load(return_loss_db=46).definition(F)["S11"].u
    assert frame.rms[frame.term == "directivity"].tolist() == pytest.approx(abs(load), rel=1e-3)


BY_HAND = {  # of S21 = -0.4
    "magnitude": {"gain": 0.004, NAME: 0.003},
    "db": {"gain": DB * 0.01, NAME: DB * 0.003 / 0.4},
    "phase_deg": {"=turn": np.degrees(0.02)},
    "real": {"gain": 0.004, NAME: 0.003},
    "imag": {"=turn": 0.008},
}


def drawn(ax):
    curves = {x.get_label().replace("\\", ""): x.get_ydata()[0] for x in ax.lines}
    names = [x.get_text().replace("\\", "") for x in ax.get_yticklabels()]
    return curves or dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))


@pytest.mark.parametrize("quantity", BY_HAND)
def test_the_budget_of_a_quantity_and_its_plots_by_hand(quantity):
    dut, expected = device(), BY_HAND[quantity]
    frame = dut.budget(quantity=quantity).to_dataframe()
    rows = frame[(frame.parameter == "S21") & (frame.frequency_hz == F[3]) & (frame.u > 1e-12)]
    assert dict(zip(rows.source, rows.u, strict=True)) == pytest.approx(expected)
    assert rows.share.sum() == pytest.approx(1)
    expected = expected | {"combined": np.linalg.norm(list(expected.values()))}
    for plot in (
        lambda ax: dut.plot("budget", parameter="S21", quantity=quantity, ax=ax),
        lambda ax: dut.budget(at=2e9).plot(quantity, parameter="S21", ax=ax),
        lambda ax: dut["S21"].budget().plot(quantity, ax=ax),
    ):
        found = drawn(plot(Figure().subplots()))
        assert {name: u for name, u in found.items() if u > 1e-12} == pytest.approx(expected)


def test_a_plot_by_tier_or_by_a_function():
    dut = results()["S-parameters"]
    combined = rv.derive(dut["S11"], "phase_deg").u[0]
    for by, name in (("tier", dut.tiers[0].name), (lambda x: "all", "all")):
        ax = dut.plot("budget", by=by, quantity="phase", ax=Figure().subplots())
        assert drawn(ax) == pytest.approx({"combined": combined, name: combined})
        assert ax.get_ylabel() == "u of phase / °"


def test_a_budget_near_zero_is_warned_of_and_at_zero_refused_or_left_blank():
    dut = rv.SParameters(F, rv.quantity(np.r_[0, 0.002, np.full(14, 0.5)] + 0j, 0.001))
    with pytest.raises(rv.RigorError, match="S11: the value is zero at 1 GHz"):
        dut.budget(quantity="db")
    with pytest.warns(rv.RigorWarning, match="too near to 0 at 1.2 GHz"):
        dut.budget(at=F[1], quantity="db")
    lines = dut.budget().plot("db", ax=Figure().subplots()).lines
    assert np.isnan(lines[0].get_ydata()[0]) and lines[-1].get_xdata().tolist() == F[:2].tolist()


def test_a_budget_file_keeps_names_as_text_and_an_exact_result_has_no_rows(tmp_path):
    device().budget().write(tmp_path / "budget.csv")
    assert ",'=turn," in (tmp_path / "budget.csv").read_text()
    results()["A budget"].write(tmp_path / "budget.html")
    page = html.parse(tmp_path / "budget.html").getroot()
    assert not page.findall(".//script") and "Doubt" in page.text_content()
    exact = rv.SParameters(F, np.full(16, 0.1)).budget()
    exact.write(tmp_path / "exact.csv")
    assert pd.read_csv(tmp_path / "exact.csv").shape == exact.to_dataframe().shape == (0, 6)


def test_a_long_budget_keeps_its_total_in_a_notebook():
    total = sum(rv.quantity(0.0, 1.0, label=f"input {k}") for k in range(100))
    rows = [x.text_content() for x in html.fromstring(total.budget()._repr_html_()).iter("tr")]
    assert len(rows) == 61 and "... 42 more rows" in rows and rows[-1] == "combined1.00e+01"


def test_a_pickled_budget_keeps_its_numbers():
    budget = pickle.loads(pickle.dumps(device().budget(by=lambda x: "all", quantity="db")))
    ax = budget.plot(parameter="S21", ax=Figure().subplots())
    assert drawn(ax)["all"] == pytest.approx(DB * 0.0125)
    with pytest.raises(rv.RigorError, match="take a new one"):
        budget.plot("phase")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: x.budget(quantity="dB"), "did you mean 'db'"),
        (lambda x: x.budget(parameter="S31"), "has no 'S31'"),
        (lambda x: x.budget().write("budget.txt"), ".csv"),
        (lambda x: x.plot("db", quantity="db"), "for the kind 'budget'"),
        (lambda x: x.plot("budget", by="kit"), "'tier' or a function"),
        (lambda x: abs(x["S21"]).budget().plot("db"), "real quantity already"),
        (lambda x: x.s.budget().plot(), "several values"),
        (lambda x: x["S21"].budget().plot(parameter="S11"), "no named parameters"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(rv.RigorError, match=words):
        call(device())


def test_pandas_is_imported_only_for_a_frame(monkeypatch):
    script = (
        "import sys, rigorvna as rv, rigorvna.tables.frames\n"
        "rv.SParameters([1e9], [0.1]).budget()._repr_html_()\n"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        device().to_dataframe()
