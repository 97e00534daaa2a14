"""`rigorvna init` on simulated folders whose headers name ports, or whose kits have bands."""

from pathlib import Path

import numpy as np
import pytest

import rigorvna as rv
from tests.cli.folders import LINES, PAD, TRUE, F, Folder, line

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard", "assumed_kit")


class NamedFolder(Folder):
    def record_as(self, name, traces, s, ports=(1, 2)):
        """Record on the simulated `ports`, and let a PNA's header name these traces."""
        self.record(name, s, ports)
        kind = "Measurement" if len(ports) == 1 else "Measurements"
        path = Path("raw", name)
        path.write_text(f"!S{len(ports)}P File: {kind}: {traces}:\n{path.read_text()}")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return NamedFolder()


def test_a_folder_of_s22_traces_is_calibrated_on_port_2(folder):
    for name, s in (TRUE | {"unit": 0.2}).items():
        folder.record_as(f"{name}.s1p", "S22", s, [2])
    folder.record("plain.s1p", 0.4, [2])
    folder.record_as("elsewhere.s1p", "S11", 0.3, [1])
    folder.record_as("gain.s1p", "S21", 0.5, [1])
    job = folder.propose()
    assert {x["port"] for x in job["standard"]} == {2}
    assert [x["name"] for x in job["dut"]] == ["plain", "unit"]
    assert "holds S21" in folder.said and "not calibrated" in folder.said
    assert folder.error("unit", 0.2) < 1e-3


@pytest.mark.parametrize("style", ["{}_{letter}", "{}{port}", "{}_p{port}"])
def test_the_ports_of_the_headers_count_for_more_than_the_names(folder, style):
    for port, letter in ((1, "A"), (2, "B")):
        for word, s in TRUE.items():
            name = style.format(word, port=port, letter=letter)
            folder.record_as(f"{name}.s1p", f"S{port + 2}{port + 2}", s, [port])
    folder.record("thru.s2p", line(0))
    folder.record_as("pad.s2p", "S33, S43, S34, S44", PAD)
    folder.record_as("unit.s1p", "S44", 0.2, [2])
    job = folder.propose()
    assert job["calibration"]["method"] == "solt" and job["standard"][-1]["ports"] == [3, 4]
    assert folder.error("pad", PAD) < 1e-3 and folder.error("unit", 0.2) < 1e-3


@pytest.mark.parametrize("live", [[0, 1], [1]])
def test_two_port_files_of_other_ports_keep_their_numbers(folder, live):
    for name, s in (TRUE | {"unit": 0.2}).items():
        both = np.diag([s if k in live else 0.9 for k in (0, 1)])
        folder.record_as(f"{name}.s2p", "S22, S32, S23, S33", both)
    if len(live) == 2:
        folder.record_as("thru.s2p", "S22, S32, S23, S33", line(0))
    first = folder.propose()["standard"][0]
    assert first.get("ports", first.get("port")) == ([2, 3] if len(live) == 2 else 3)
    assert folder.error("unit", 0.2 * np.eye(len(live))) < 1e-3


@pytest.mark.expects("equal_weights", "earlier_files")
def test_a_kit_in_bands_gives_a_job_for_the_sweep_that_they_cover(folder):
    kit = 'name = "simulated"\n'
    for name, kind, more in [
        ("load", "load", "band = [0, 2.5e9]"),
        ("open", "open", "band = [0, 3.7e9]"),
        ("short1", "short", "band = [0, 3.7e9]"),
        ("short2", "short", 'band = [2.5e9, 3.7e9]\noffset_delay = "40 ps"'),
        ("thru_low", "thru", "band = [0, 2.5e9]"),
        ("thru_high", "thru", 'band = [2.5e9, 9e9]\noffset_delay = "9 ps"'),
    ]:
        kit += f'[standards.{name}]\ntype = "{kind}"\n{more}\n'
    Path("kit.toml").write_text(kit)
    for name, standard in rv.load_kit("kit.toml").items():
        s = standard.definition(F).s.value
        raw = folder.vna.measure(s * np.eye(2) if standard.ports == 1 else s)
        raw.select(*(standard.band if name != "open" else (0, 9e9))).write(f"raw/{name}.s2p")
    folder.record("pad.s2p", PAD)
    job = folder.propose(kit)
    assert len(job["standard"]) == 6 and job["calibration"]["band"] == ["0 GHz", "3.7 GHz"]
    assert folder.error("pad", PAD) < 1e-3
    # The low band's files now have no point in the job's band.
    Path("job.toml").write_text(Path("job.toml").read_text().replace('"0 GHz"', '"3 GHz"'))
    assert folder.error("pad", PAD) < 1e-3


@pytest.mark.expects("line_impedance")
def test_lines_in_bands_give_one_trl_job(folder):
    kit = LINES.format(40).replace('mm"', 'mm"\nband = [0, 2.5e9]')
    kit += '[standards.line2]\ntype = "line"\nlength = "20 mm"\nband = [2.5e9, 9e9]\n'
    for name, s in {"thru": line(0), "line": line(0.04), "line2": line(0.02), "pad": PAD}.items():
        folder.record_as(f"{name}.s2p", "S33, S43, S34, S44", s)
    folder.record_as("short.s2p", "S33, S43, S34, S44", -np.eye(2))
    terms = folder.vna.switch_terms().s.value
    for name, ratio, s in (("x", "a4/b4,3", terms[:, 1, 0]), ("y", "a3/b3,4", terms[:, 0, 1])):
        rows = "".join(f"{f},{x.real},{x.imag}\n" for f, x in zip(F, s, strict=True))
        head = f'!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),"{ratio}"(REAL),"{ratio}"(IMAG)\n'
        Path(f"raw/{name}.csv").write_text(f"{head}{rows}END\n")
    assert folder.propose(kit)["calibration"]["switch_terms"] == ["raw/x.csv", "raw/y.csv"]
    assert folder.error("pad", PAD) < 1e-3
