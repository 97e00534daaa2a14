"""`rigorvna history`, and the dates that archives give. The recordings are simulated."""

import csv
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.origin import origin_of
from rigorvna.notices import silenced
from tests.commands import rigorvna

STORED = Path(__file__).parent.parent / "formats/stored"
JOB = '[calibration]\nmethod = "osm"\nkit = "keysight-85033e"\ninstrument = "instrument.toml"\n'
DEVICE = '[[{}]]\nname = "{name}"\nport = 1\nraw = "{name}.s1p"\n'


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    """Three years of a check standard that drifts by 0.004 in each. The first has no date."""
    instrument = rv.Instrument(connector={"reflection": 2e-4})
    vna, found = rv.SimulatedVNA([1e9, 2e9, 3e9], 1, instrument=instrument), []
    with silenced():
        kit = rv.load_kit("keysight-85033e")
        for year in range(3):
            folder, job = tmp_path_factory.mktemp("year"), JOB
            (folder / "instrument.toml").write_text("[connector]\nreflection = 2e-4\n")
            for name in ("open", "short", "load", "check"):
                is_dut = name == "check"
                raw = vna.measure(0.2 + 0.004 * year if is_dut else kit[name])
                raw.write(folder / f"{name}.s1p")
                job += DEVICE.format("dut" if is_dut else "standard", name=name)
            job += f"[certificate]\ndate = {2020 + year}-03-01\n" if year else ""
            (folder / "job.toml").write_text(job)
            rv.run(folder / "job.toml", folder / "out", formats="archive")
            found.append(folder / "out/results.h5")
    return found


def test_the_command_takes_the_dates_of_the_certificates(archives, tmp_path):
    options = "--result", "check", "--out", tmp_path / "new", "--tolerance", 0.02, "--strict"
    dated = "--date", f"{archives[0]}=2020-03-01"
    output = rigorvna("history", *archives[::-1], *options, *dated, status=3)
    assert "3 results from 2020-03-01 to 2022-03-01" in output
    assert "not stable in S11" in output and "reached on 202" in output and "assumed_kit" in output
    rows = list(csv.DictReader((tmp_path / "new/history.csv").read_text().splitlines()))
    assert [x["result"] for x in rows[::3]] == list(map(str, archives))
    assert [float(x["slope_re"]) for x in rows] == pytest.approx([0.004] * 9, abs=0.001)
    assert "not stable in S11" in (tmp_path / "new/history.html").read_text("utf-8")
    assert (tmp_path / "new/history.png").read_bytes().startswith(b"\x89PNG")


def test_python_takes_them_too_unless_others_are_given(archives, tmp_path):
    results = [rv.read_archive(path)["check"] for path in archives]
    assert rv.history(results[1:]).dates == (date(2021, 3, 1), date(2022, 3, 1))
    found = rv.history(results, dates=["2019-01-01", None, "2023-01-01"])
    assert [x.year for x in found.dates] == [2019, 2021, 2023]
    found.write(tmp_path / "history.csv")
    assert (tmp_path / "history.csv").read_text().startswith(",".join(found.to_dataframe()))


def test_the_result_of_a_run_has_the_date_of_its_archive(archives, tmp_path):
    with silenced():
        done = rv.run(archives[1].parent.parent / "job.toml", tmp_path, formats="archive")
    results = [done.result("check"), rv.read_archive(archives[2])["check"]]
    assert rv.history(results).dates == (date(2021, 3, 1), date(2022, 3, 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "no date of measurement is recorded there"),
        (["--date", "2020-03-01"], "name the archive too"),
        (["--date", "{}=March"], "expected a date like"),
        (["--date", "{}=2020-03-01", "--date", "{}=2020-03-02"], "a date already"),
        (["--date", f"{STORED}/version-1/trl.h5=2020-03-01"], "not among the archives"),
        (["--date", "{}=2020-03-01", "--result", "chek"], "there is no result 'chek'"),
    ],
)
def test_bad_input_writes_nothing(archives, tmp_path, options, message):
    options = [x.format(archives[0]) for x in options]
    assert message in rigorvna("history", *archives, "--out", tmp_path / "new", *options, status=2)
    assert not (tmp_path / "new").exists()


def test_a_stored_calibration_does_not_date_a_later_device(archives, tmp_path):
    raw = (archives[1].parent.parent / "check.s1p").as_posix()
    job = f'[calibration]\narchive = "{archives[1].as_posix()}"\n'
    (tmp_path / "job.toml").write_text(f'{job}[[dut]]\nname = "check"\nraw = "{raw}"\n')
    with silenced():
        rv.run(tmp_path / "job.toml", tmp_path, formats="archive")
    with pytest.raises(rv.RigorError, match="result 2 has no date"):
        rv.history([rv.read(x, result="check") for x in (archives[2], tmp_path / "results.h5")])


@pytest.mark.expects("history")
def test_archives_of_earlier_releases_serve():
    first, second = (rv.read_archive(STORED / f"version-{k}/solr.h5")["dut"] for k in (1, 2))
    assert origin_of(first).day == date(2026, 3, 1)
    found = rv.history([first, second], dates=[None, "2030-03-01"])
    change = second.s.value[np.isin(second.frequency, first.frequency)] - first.s.value
    assert found.slope.s.value == pytest.approx(change / 4)
