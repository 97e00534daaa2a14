"""The capability, against `predict` at single phases and against figures worked out by hand."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import rigorvna as rv
from tests.benches import COAX, EVERYTHING, METHODS, nominal, uncertain
from tests.commands import rigorvna

pytestmark = pytest.mark.expects("exact_standard", "effect_left_out")
COLUMNS = "parameter,low_hz,high_hz,level,quantity,U,U_least,largest_group,U_if_halved"
JOB = """title = "<b>Simulated</b>"
[calibration]
method = "osm"
kit = "keysight-85033e"
instrument = "vna.toml"
"""


def one_port(load_u=2e-3, connector=1e-3, dof=np.inf, port=1, **figures):
    vna, load = rv.SimulatedVNA(COAX), rv.quantity(0j, load_u, group="load", dof=dof)
    pairs = [(x, rv.Measurement(vna.measure(g, [port]), port=port, time=0))
             for x, g in ((rv.Open(), 1), (rv.Short(), -1), (load, 0))]  # fmt: skip
    return rv.osm(pairs, instrument=rv.Instrument(connector={"reflection": connector}, **figures))


def pick(capability, parameter, level, quantity):
    return [x for x in capability.rows if (x[0], *x[3:5]) == (parameter, level, quantity)]


def test_the_rows_are_the_extremes_of_predictions():
    """Repeated sweeps give the standards finite degrees of freedom."""
    options = {"instrument": EVERYTHING, "model": EVERYTHING, "sweeps": 3, "seed": 1}
    calibration, _ = METHODS["solt"].prepared(nominal, uncertain, **options)
    capability = rv.cmc(calibration, bands=[7e9, 20e9])
    assert len(capability.rows) == 2 * (2 * 21 + 2 * 18)
    for parameter, level in (("S22", 0.7), ("S12", 10)):
        tables = [
            rv.table(
                calibration.predict(level * turn, port=2, active=True)
                if parameter == "S22"
                else calibration.predict(10**-0.5 * turn * (1 - np.eye(2)), active=True),
                quantities={"S11" if parameter == "S22" else "S12": ["db", "phase_deg"]},
            )
            for turn in np.exp(2j * np.pi * np.arange(18) / 18)
        ]
        expanded = np.reshape([x.U for table in tables for x in table.rows], (18, 2, 2, 2))
        if parameter == "S22":
            expanded[..., 0] *= level * np.log(10) / 20
        for column, quantity in enumerate(["db" if level > 1 else "magnitude", "phase_deg"]):
            rows = pick(capability, parameter, level, quantity)
            assert [x[1:3] for x in rows] == [(4e9, 7e9), (7e9, 13e9)]
            assert [x.U for x in rows] == pytest.approx(expanded.max((0, 2))[:, column], rel=0.01)
            least = expanded.min((0, 2))[:, column]
            assert [x.U_least for x in rows] == pytest.approx(least, rel=0.03)


def test_by_hand_the_load_and_the_connectors():
    """The load's error is (1 - G²) times its own, so 2 of it at G = j and none at G = 1."""
    capability = rv.cmc(one_port(connector=0, port=2), k=2)
    (row,), (phase,) = (pick(capability, "S22", 1, x) for x in ("magnitude", "phase_deg"))
    assert row[5:] == pytest.approx((8e-3, 0, "load", 4e-3), abs=1e-5)
    assert pytest.approx(np.degrees(row.U)) == phase.U
    (zero,) = pick(rv.cmc(one_port()), "S11", 0, "magnitude")
    assert pytest.approx(np.sqrt(-2 * np.log(0.05) * (4e-6 + 2 * 1e-6))) == zero.U
    assert not pick(capability, "S22", 0, "phase_deg")
    assert "has no phase" in repr(capability)


def test_halving_a_group_with_few_degrees_of_freedom():
    calibration = one_port(load_u=0.03, connector=4e-3, dof=5)
    whole, half = map(rv.cmc, (calibration, one_port(load_u=0.015, connector=4e-3, dof=5)))
    assert {x.largest_group for x in whole.rows} == {"load"}
    assert [x.U_if_halved for x in whole.rows] == pytest.approx([x.U for x in half.rows], rel=1e-4)
    with pytest.warns(rv.RigorWarning, match="too near to 0"):
        at_zero = rv.derive(calibration.predict(0)["S11"], "magnitude")
    assert pytest.approx(at_zero.high.max()) == whole.rows[0].U
    worst = rv.derive(calibration.predict(0.5j)["S11"], "magnitude")
    assert (
        pytest.approx(worst.high.max() - 0.5, rel=1e-3) == pick(whole, "S11", 0.5, "magnitude")[0].U
    )
    assert "*" in repr(whole).splitlines()[4]


def test_drift_grows_with_the_hours():
    calibration = one_port(0, 0, drift={"directivity": 1e-4})
    assert (
        pytest.approx(2 * rv.cmc(calibration).rows[0].U) == rv.cmc(calibration, hours=4).rows[0].U
    )


def test_one_path_covers_the_device_that_is_turned_round():
    method = replace(METHODS["one-path"], frequency=COAX[:1])
    capability = rv.cmc(method.prepared(nominal, uncertain)[0])
    assert list(dict.fromkeys(x[0] for x in capability.rows)) == ["S11", "S21", "S12", "S22"]
    assert "S21: U(phase)" in capability.plot("S21", "phase_deg", ax=Figure().gca()).get_title(
        "left"
    )


def test_a_set_up_without_any_uncertainty_has_no_nan(tmp_path):
    capability = rv.cmc(one_port(0, 0))
    assert {x[5:] for x in capability.rows} == {(0, 0, "none", 0)}
    capability.write(tmp_path / "cmc.html")
    assert "in doubt, because of: " in (tmp_path / "cmc.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bands": [1e9]}, "band up to 1 GHz"),
        ({"bands": [9e9, 5e9]}, "ascending"),
        ({"k": 2, "probability": 0.9}, "not both"),
        ({"probability": 95}, "between 0 and 1"),
        ({"hours": -1}, "hours"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(rv.RigorError, match=words):
        rv.cmc(one_port(), **options)


@pytest.mark.expects("assumed_kit")
def test_the_command_on_a_job_without_a_dut_and_on_its_archive(tmp_path):
    vna, kit, job = rv.SimulatedVNA([1e9, 3e9, 5e9], 1), rv.load_kit("keysight-85033e"), JOB
    for name in ("open", "short", "load"):
        vna.measure(kit[name]).write(tmp_path / f"{name}.s1p")
        job += f'[[standard]]\nname = "{name}"\nraw = "{name}.s1p"\n'
    (tmp_path / "vna.toml").write_text("noise.floor = 2e-5\nconnector.reflection = 3e-4\n")
    path, out = tmp_path / "job.toml", tmp_path / "new" / "out"
    path.write_text(job + "[certificate]\nk = 3\n")
    assert "assumed_kit" in rigorvna("cmc", path, "--out", out, "--bands", "3GHz,9GHz")
    header, *rows = csv.reader((out / "cmc.csv").read_text().splitlines())
    assert ",".join(header) == COLUMNS
    assert {tuple(map(float, row[1:3])) for row in rows} == {(1e9, 3e9), (3e9, 5e9)}
    page = (out / "cmc.html").read_text("utf-8")
    for words in ("k = 3", "&lt;b&gt;Simulated", "Keysight 85033E", "unverified", "not defined"):
        assert words in page

    calibration = rv.run(path, tmp_path / "run", formats="archive").calibration
    expected = [x.U for x in rv.cmc(calibration, bands=[3e9], k=3).rows]
    assert [float(row[5]) for row in rows] == pytest.approx(expected)
    stored = '[calibration]\narchive = "run/results.h5"\nband = [2e9, 9e9]\n[certificate]\n'
    path.write_text(stored + "k = 3\n")
    rigorvna("cmc", path, "--out", out)
    _, *cut = csv.reader((out / "cmc.csv").read_text().splitlines())
    assert {tuple(map(float, row[1:3])) for row in cut} == {(3e9, 5e9)}
    assert max(float(row[5]) for row in cut) == pytest.approx(max(expected))
    path.write_text(stored + "probabilty = 0.99\n")
    assert "probability" in rigorvna("cmc", path, "--out", out, status=2)
