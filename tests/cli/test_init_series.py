"""`rigorvna init` on simulated folders with pairs of waves, lettered ports, sexes and repeats."""

from pathlib import Path

import numpy as np
import pytest

import rigorvna as rv
from tests.cli.folders import LINES, PAD, TRUE, Folder, line

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard", "assumed_kit")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder()


@pytest.mark.expects("line_impedance")
def test_pairs_of_waves_are_joined_and_a_lone_half_is_left_out(folder):
    for sweep in ("01", "02"):
        for name, s in {"thru": line(0), "line": line(0.025), "short": -np.eye(2)}.items():
            folder.record_waves(f"{name}_{{}}_{sweep}.s2p", s)
        folder.record_waves(f"pad_{{}}_{sweep}.s2p", PAD, level=0.01)
    folder.record_waves("lost_{}_01.s2p", PAD)
    Path("raw/lost_B_01.s2p").unlink()
    job = folder.propose(LINES.format(25))
    assert [x["incident"] for x in job["dut"]] == ["raw/pad_A_*.s2p"]
    assert "its pair is incomplete" in folder.said and folder.error("pad", PAD) < 1e-3


def test_waves_of_one_port_are_not_taken_for_two_ports(folder):
    for name, s in (TRUE | {"unit": 0.2}).items():
        folder.record_waves(f"{name}_{{}}.s1p", s, [1])
    assert len(folder.propose()["standard"]) == 3 and folder.error("unit", 0.2) < 1e-3


def test_a_pair_that_may_be_waves_is_a_question(folder):
    folder.record_reflections()
    folder.record("thru.s2p", line(0))
    folder.record_waves("unit_{}.s2p", PAD)
    folder.record("pad_A.s2p", line(0.01) / 2)
    folder.record("pad_B.s2p", line(0.02) / 2)
    asked = [x["name"] for x in folder.propose()["dut"] if x.get("incident") == "FILL IN"]
    assert asked == ["unit_A", "unit_B"]


def test_letters_are_ports_and_a_repeat_is_a_sweep(folder):
    for name, s in (TRUE | {"MOS1": 0.2}).items():
        for port, letter in enumerate("AB", 1):
            for repeat in ("", "_repeat1"):
                folder.record(f"{name}_{letter}{repeat}.s1p", s, [port])
    folder.record("thru.s2p", line(0))
    job = folder.propose()
    assert [(x["port"], x["raw"]) for x in job["dut"]] == [
        *((1, "raw/MOS1_A*.s1p"), (2, "raw/MOS1_B*.s1p"))
    ]
    assert folder.said.count("agree within") == 1 and folder.error("MOS1_B", 0.2) < 1e-3


def test_repeats_of_a_device_that_differ_are_its_connections(folder):
    for name, s in TRUE.items():
        folder.record(f"{name}_1.s1p", s, [1])
    folder.record("load_2.s1p", 0.01, [1])
    for name, s in {"MOS1": 0.2, "MOS1_repeat1": 0.2, "MOS1_repeat2": 0.21, "MOS2": 0.5}.items():
        folder.record(f"{name}.s1p", s, [1])
    job = folder.propose()
    assert job["standard"][0]["raw"] == "raw/load_1.s1p" and len(job["standard"]) == 3
    assert [x["name"] for x in job["dut"]] == ["MOS1", "MOS2"]
    assert len(job["dut"][0]["connections"]) == 2 and folder.error("MOS1", 0.205) < 1e-3


@pytest.mark.parametrize("count", [1, 2])
def test_each_sex_has_its_port_which_is_asked_for_unless_the_traces_show_it(folder, count):
    kit = 'name = "k"\n'
    for (word, s), spelt in zip(TRUE.items(), ("OPEN", "SHORT", "BBLOAD"), strict=True):
        for port, (sex, letter) in enumerate((("plug", "M"), ("jack", "F")), 1):
            kit += f'[standards.{word}_{sex}]\ntype = "{word}"\n'
            both = np.diag([s, 1] if port == 1 else [1, s])
            name = f"85056A_{letter}{spelt}.s{count}p"
            folder.record(name, *((s, [port]) if count == 1 else (both,)))
    ports = {x["name"]: x["port"] for x in folder.propose(kit)["standard"]}
    assert len(ports) == 6
    assert (ports["load_plug"], ports["open_jack"]) == ((1, 2) if count == 2 else ("FILL IN",) * 2)


@pytest.mark.expects("line_impedance")
def test_two_lines_are_named_by_their_lengths_or_else_asked_for(folder):
    devices = {"Thru_100": line(0), "Thru_125": line(0.025), "short": -np.eye(2), "pad": PAD}
    for name, s in devices.items():
        folder.record(f"{name}.s2p", s)
    folder.vna.switch_terms().write("raw/switch.s2p")
    job = folder.propose(LINES.format(30))
    assert [x["name"] for x in job["standard"]] == ["FILL IN", "FILL IN", "short"]
    folder.propose(LINES.format(25))
    assert folder.error("pad", PAD) < 1e-3


@pytest.mark.parametrize("names", [("thru_1", "thru_2"), ("thru_first", "thru_second")])
def test_a_thru_that_was_connected_twice_is_listed_twice(folder, names):
    folder.record_reflections()
    for name, length in zip(names, (0, 2e-4), strict=True):
        folder.record(f"{name}.s2p", line(length))
    folder.record("unit.s1p", 0.2, [2])
    job = folder.propose()
    thrus = [x["raw"] for x in job["standard"] if x["name"] == "thru"]
    assert thrus == [f"raw/{name}.s2p" for name in names]
    assert job["dut"][0]["port"] == "FILL IN"


def test_the_user_chooses_between_different_devices_of_one_name(folder):
    folder.record_reflections()
    folder.record("open_p1_repeat1.s1p", -1, [1])
    assert [x["name"] for x in folder.propose()["standard"] if x["raw"] == "FILL IN"] == ["open"]
    assert "open_p1.s1p or open_p1_repeat1.s1p" in folder.said


@pytest.mark.expects("stray_sweep")
def test_different_devices_are_refused_as_sweeps_unless_their_port_is_not_used(folder):
    def standards(sweeps):
        pairs = [(x, folder.vna.measure(x, [1])) for x in (rv.Short(), rv.Load())]
        return [*pairs, (rv.Open(), rv.Measurement(sweeps, port=1))]

    rv.osm(standards([folder.vna.measure(np.diag([1, idle])) for idle in (1, 0)]))
    folder.record_reflections()
    folder.record("Thru_100.s2p", line(0))
    folder.propose()
    folder.record("Thru_200.s2p", line(0.1))
    Path("job.toml").write_text(Path("job.toml").read_text().replace("Thru_100", "Thru_*"))
    with pytest.raises(rv.RigorError, match=r"Thru_\*: these are no sweeps of one connection"):
        rv.run("job.toml", "out")
