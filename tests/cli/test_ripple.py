from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import rigorvna as rv
from rigorvna.cli.ripple import ripple
from rigorvna.residual.figures import ResidualFigures

app = typer.Typer()
app.command()(ripple)
F = np.linspace(1e9, 18e9, 341)


def run(*arguments):
    return CliRunner().invoke(app, ["--out", "r.toml", *arguments])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A directivity of 0.004 and a source match of 0.009, behind a line of 150 mm."""
    monkeypatch.chdir(tmp_path)
    for name, end in (("load", 0.15), ("short", -0.99), ("small", 0.002)):
        g = end * np.exp(-2j * np.pi * F * 1e-9)
        rv.SParameters(F, 0.004j + g / (1 - 0.009 * g)).write(f"{name}.s1p")
    return tmp_path


def test_writes_figures_that_a_job_can_use_and_a_plot():
    options = "--bands", "8GHz", "--airline-reflection", "0.003", "--length", "150 mm"
    result = run("load.s1p", "short.s1p", *options, "--connector-reflection", "0.001")
    assert (result.exit_code, result.stderr) == (0, "")
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    Path("job.toml").write_text('[residual]\nfile = "r.toml"\ntracking = 0.001')
    figures = ResidualFigures.read("job.toml").figures()
    for key, term in (("directivity", 0.004), ("source_match", 0.009)):
        expected = np.sqrt(term**2 + 0.003**2 * 2 / 3) + 0.001
        assert np.ravel(figures[key]) == pytest.approx([8e9, expected, 18e9, expected], rel=1e-3)


@pytest.mark.expects("figures_too_small", "residual_budget")
def test_a_flag_follows_the_figures_into_the_budget():
    result = run("small.s1p", "short.s1p", "--plot", "r.svg")
    assert result.exit_code == 0
    assert "underestimate" in result.stderr
    with pytest.warns(rv.RigorWarning, match="doubtful at 5 GHz: .*underestimate"):
        ResidualFigures.read("r.toml").budget(rv.SParameters([5e9], [0.1]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["short.s1p", "load.s1p"], "is it the load"),
        (["load.s1p", "none.s1p"], "no such file"),
        (["load.s1p", "short.s1p", "--bands", "8 mm"], "wrong unit"),
        (["load.s1p", "short.s1p", "--out", "load.s1p"], "written as .toml"),
        (["load.s1p", "short.s1p", "--plot", "short.s1p"], "written as .png"),
    ],
)
def test_bad_input_writes_nothing(folder, arguments, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_file_with_other_figures_is_left_as_it_is():
    Path("r.toml").write_text("[noise]\nfloor = 2e-5\n")
    result = run("load.s1p", "short.s1p")
    assert (result.exit_code, Path("r.toml").read_text()) == (2, "[noise]\nfloor = 2e-5\n")


def test_each_port_keeps_its_own_figures():
    for name, end in (("load", 0.15), ("short", -0.99)):
        g = end * np.exp(-2j * np.pi * F * 1e-9)[:, None, None]
        rv.SParameters(F, np.eye(2) * (np.array([0.004, 0.012]) + g)).write(f"{name}.s2p")
    for port in "212":
        assert run("load.s2p", "short.s2p", "--port", port).exit_code == 0
    Path("job.toml").write_text('[residual]\nfile = { 1 = "r.toml", 2 = "r.toml" }')
    for name in ("r.toml", "job.toml"):
        found = ResidualFigures.read(name).figures()["directivity"]
        assert [found[port][0][1] for port in (1, 2)] == pytest.approx([0.004, 0.012], rel=1e-3)
