import csv
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import rigorvna as rv
from rigorvna.cli.compare import compare

app = typer.Typer()
app.command()(compare)
LABS = ["A.sdatcv", "=B, 2.sdatcv", "C.csv"]


def run(*arguments):
    return CliRunner().invoke(app, list(arguments))


def rows(path="out.csv"):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def write(name, offset, f=(2e9, 9e9)):
    s = np.tile([[0.1, 0.5], [0.5 + offset, 0.2j]], (len(f), 1, 1))
    rv.SParameters(f, rv.quantity(s, 0.003)).write(name)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, offset in zip(LABS, (0.004, -0.002, -0.002), strict=True):
        write(name, offset)
    return tmp_path


def test_writes_the_table_and_a_plot():
    result = run(*LABS, "--out", "out.csv", "--plot", "out.svg", "--at", "9 GHz")
    assert result.exit_code == 0, result.output
    table = rows()
    assert list(table[0])[:6] == "participant frequency_hz parameter y dy consistent".split()
    assert [r["participant"] for r in table[::8]] == ["A", "'=B, 2", "C"]
    assert [r["parameter"] for r in table[:4]] == ["S11", "S21", "S12", "S22"]
    assert float(table[1]["y"]) == pytest.approx(0.004)
    assert float(table[1]["dy"]) == pytest.approx(2.45e-3 * np.sqrt(24 / 6 + 9 / 3))
    assert {r["consistent"] for r in table} == {"true"}
    assert "<svg" in Path("out.svg").read_text()
    assert "Degrees of equivalence with the unweighted mean" in result.stdout


def test_weighted_and_excluded():
    assert run(*LABS, "--out", "out.csv", "--weighted", "--exclude", "A").exit_code == 0
    row = rows()[1]
    assert (float(row["y"]), row["in_reference"]) == (pytest.approx(0.006), "false")
    assert float(row["dy"]) == pytest.approx(2.45 * 0.003 * np.sqrt(1.5))


def test_linking():
    Path("key").mkdir()
    for name, offset in (("A", 0.102), ("X", 0.099), ("Y", 0.099)):
        write(f"key/{name}.sdatcv", offset, [9e9, 18e9])
    assert run(*LABS, "--out", "out.csv", "--link", "key/*.sdatcv").exit_code == 0
    linked = [r for r in rows() if r["parameter"] == "S21"]
    assert [float(r["difference_re"]) for r in linked] == pytest.approx([-0.004, -0.004])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["A.sdatcv"], "too few participants"),
        (["A.sdatcv", "A.sdatcv", "C.csv"], "'A' names 2"),
        ([*LABS, "far.sdatcv"], "no common frequency"),
        ([*LABS, "bare.s2p"], "bare states no uncertainty"),
        ([*LABS, "none.sdatcv"], "no such file"),
        ([*LABS, "--exclude", "Q"], "no participant 'Q'"),
        ([*LABS, "--out", "C.csv"], "would overwrite an input"),
        ([*LABS, "--out", "out.xlsx"], "written as .csv"),
        ([*LABS, "--link-weighted"], "need --link"),
        ([*LABS, "--plot", "p.png", "--at", "9"], "9 Hz is outside"),
        ([*LABS, "--plot", "p.bmp"], ".png or .svg or .pdf"),
        ([*LABS, "--plot", "missing/p.svg"], "its folder does not exist"),
    ],
)
def test_bad_input_writes_nothing(folder, arguments, message):
    write("far.sdatcv", 0, [5e9])
    write("bare.s2p", 0)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run("--out", "out.csv", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
