"""`rigorvna init`, on real folders and on simulated ones."""

import shutil
import tomllib

import numpy as np
import pytest

import rigorvna as rv
from tests.commands import rigorvna

pytestmark = pytest.mark.expects("effect_left_out")

F = np.linspace(1e9, 4e9, 41)
THRU, PAD = [[0, 1], [1, 0]], [[0.05, 0.3], [0.3, -0.04]]
TRUE = {"open": 1, "short": -1, "load": 0}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Writes a simulated recording. The working folder is that of the job."""
    monkeypatch.chdir(tmp_path)
    vna = rv.SimulatedVNA(F, instrument=rv.Instrument(noise={"floor": 1e-4}), seed=1)

    def record(name, s, ports=(1, 2), sweeps=0):
        (tmp_path / "raw" / name).parent.mkdir(parents=True, exist_ok=True)
        each = vna.sweeps(s, list(ports), sweeps) if sweeps else [vna.measure(s, list(ports))]
        for number, raw in enumerate(each, 1):
            raw.write(tmp_path / "raw" / name.format(number))

    record.vna = vna
    return record


def drafted(kit="ideal", folder="raw"):
    said = rigorvna("init", folder, "--kit", kit, "--out", "job.toml")
    with open("job.toml", "rb") as file:  # noqa: PTH123
        return tomllib.load(file), said


def result(name):
    return rv.run("job.toml", "out", formats="sdatcv").result(name).s.value


@pytest.mark.expects("assumed_kit", "exact_standard")
@pytest.mark.parametrize(
    ("style", "words", "thru"),
    [
        ("{word}_p{port}.s1p", "open short load", "thru.s2p"),
        ("Lab7 {word} Port {port}.S1P", "OPEN Short Termination", "Lab7 THROUGH.s2p"),
        ("port{port}/{word}.s1p", "open short match", "thru.s2p"),
        ("{word}{port}.s1p", "open short load", "thru12.s2p"),
        ("{word}P{port}_{{:03}}.s1p", "Open Short Match", "thru_p1p2.s2p"),
        ("{word}/p{port} ({{}}).s1p", "open short load", "thru/1.s2p"),
    ],
)
def test_the_usual_names_give_a_job_that_finds_the_truth(folder, style, words, thru):
    for word, s in zip(words.split(), TRUE.values(), strict=True):
        for port in (1, 2):
            folder(style.format(word=word, port=port), s, [port], 3 * ("{{" in style))
    folder(thru, THRU)
    folder("pad_{}.s2p", PAD, sweeps=4)
    folder("mismatch port2.s1p", 0.2, [2])
    job, said = drafted()
    assert job["calibration"]["method"] == "solt" and len(job["standard"]) == 7
    assert [x["name"] for x in job["dut"]] == ["mismatch port2", "pad"] and "FILL" not in said
    assert (
        abs(result("pad") - PAD).max() < 0.01 and abs(result("mismatch port2") - 0.2).max() < 0.01
    )


def test_numbered_devices_are_never_averaged(folder):
    for word, s in TRUE.items():
        folder(f"{word}.s1p", s, [1])
    for number in range(12):
        folder(f"unit_{number}.s1p", 0.2 + 0.004 * number, [1])
    folder("sn{}.s1p", 0.3, [1], sweeps=2)
    folder("offset short [a].s1p", 0.9j, [1])
    job, said = drafted()
    assert job["calibration"]["method"] == "osm" and "differ by more than noise" in said
    assert [x.get("name", x.get("each")) for x in job["dut"]] == [
        *("offset short [a]", "sn1", "sn2", "raw/unit_*.s1p")
    ]
    assert "CHECK: offset short [a].s1p: it is taken for a DUT" in said


def test_what_is_missing_is_named_and_the_job_does_not_run(folder, tmp_path):
    for word, s in TRUE.items():
        for port in (1, 2) if word != "load" else (1,):
            folder(f"{word}_p{port}.s1p", s, [port])
    folder("thru.s2p", THRU)
    (tmp_path / "raw/broken.s2p").write_text("# Hz S RI R 50\n1 2 x\n")
    _, said = drafted()
    assert "FILL IN: [[standard]]: the recording of the load on port 2" in said
    assert "broken.s2p" in said and "cannot be read" in said and "add a [[dut]]" in said
    assert "FILL IN: no such file" in rigorvna("run", "job.toml", "--out", "out", status=2)


@pytest.mark.expects("exact_standard")
def test_a_kit_with_two_sexes_and_an_unknown_thru(folder, tmp_path):
    kit = 'name = "k"\n[standards.adapter]\ntype = "unknown_thru"\ndelay = 0\n'
    for word, s in TRUE.items():
        for port, (sex, said) in enumerate((("plug", "M"), ("jack", "female")), 1):
            kit += f'[standards.{word}_{sex}]\ntype = "{word}"\n'
            folder(f"{word}({said})_p{port}.s1p", s, [port])
    (tmp_path / "kit.toml").write_text(kit)
    folder("thru.s2p", PAD)
    folder("rf switch.s2p", PAD)
    folder.vna.switch_terms().write("raw/SwitchTerms.s2p")
    job, _ = drafted("kit.toml")
    assert job["calibration"]["method"] == "solr"
    assert {(x["name"], x.get("port")) for x in job["standard"]} >= {("open_jack", 2)}
    assert abs(result("rf switch") - PAD).max() < 0.01

    (tmp_path / "job.toml").unlink()
    (tmp_path / "raw/open(M)_p1.s1p").rename("raw/open_p1.s1p")
    assert "which standard it is: open_plug or open_jack" in drafted("kit.toml")[1]


def test_nothing_is_overwritten_and_bad_input_is_refused(folder, tmp_path):
    def refused(*arguments):
        return rigorvna("init", *arguments, status=2)

    assert "no such folder" in refused("raw", "--kit", "ideal")
    folder("a.s1p", 0.1, [1])
    assert "no file is named after a standard" in refused("raw", "--kit", "ideal")
    assert "neither a file nor a bundled kit" in refused("raw", "--kit", "idael")
    assert not (tmp_path / "job.toml").exists()
    (tmp_path / "job.toml").write_text("mine")
    assert "exists already" in refused("raw", "--kit", "ideal")
    assert (tmp_path / "job.toml").read_text() == "mine"


@pytest.mark.expects("comparison")
def test_the_real_coax_folder_needs_no_editing(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = shared / "data/coax-2.92mm"
    shutil.copytree(source / "raw", "raw")
    job, said = drafted(source / "kit.toml")
    assert [x["raw"] for x in job["dut"]] == [f"raw/mismatch_p{n}_*.s2p" for n in (1, 2)]
    rigorvna("run", "job.toml", "--out", "out", "--formats", "sdatcv", "--strict")
    certified = rv.read(source / "mismatch_certificate.csv")
    for port in (1, 2):
        found = rv.verify(rv.read(f"out/mismatch_p{port}.sdatcv"), certified)
        assert abs(found.difference).max() < 0.0034 and "FILL" not in said


@pytest.mark.expects("assumed_kit", "check_failed")
def test_the_real_folders_of_lines_and_of_one_path(shared, tmp_path, monkeypatch):
    def draft(name, kit):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        return drafted(kit, shared / "data" / name)

    job, said = draft("wafer-multiline", shared / "data/wafer-multiline/kit.toml")
    assert job["calibration"]["method"] == "multiline-trl" and "cannot be made" not in said
    assert job["standard"][0]["name"] == "line0200" and "to measure 'line5250'" in said

    job, said = draft("wr10-trl", "wr-10-trl")
    assert ["forward" in x for x in job["calibration"]["switch_terms"]] == [True, False]
    assert result("mismatched line").shape[1:] == (2, 2) and "FILL" not in said
    assert "'line' fits a length of 0.87" in said

    job, said = draft("wr12-one-path", "wr-10-offset-short")
    assert job["calibration"]["method"] == "one-path" and "offset_short1 or offset_short2" in said
    assert job["dut"][0]["raw_reversed"].endswith("attenuator (reverse).s2p")


@pytest.mark.parametrize("factor", [np.where(np.arange(41) == 20, 0.95, 1), 10 ** (0.015 / 20), 1])
def test_a_notch_or_an_offset_parts_devices_and_a_mean_is_marked(folder, factor):
    for word, s in TRUE.items():
        folder(f"{word}.s1p", s, [1])
    folder("unit_1001.s1p", 0.7, [1])
    folder("unit_1002.s1p", 0.7 * factor, [1])
    job, said = drafted()
    same = bool(np.all(factor == 1))
    assert [x["name"] for x in job["dut"]] == (["unit"] if same else ["unit_1001", "unit_1002"])
    assert any("CHECK" in x and "agree within" in x for x in said.splitlines()) == same


def test_a_long_cable_does_not_make_the_difference_of_two_devices_pass_for_noise(folder):
    for word, s in TRUE.items():
        folder(f"{word}.s1p", s, [1])
    cable = np.exp(-2j * np.arange(len(F)))  # 115 degrees from one point to the next
    for number, size in enumerate((0.012, 0.018)):
        folder(f"unit_{number}.s1p", size * cable, [1])
    folder("same_{}.s1p", 0.012 * cable, [1], sweeps=10)
    assert [x["name"] for x in drafted()[0]["dut"]] == ["same", "unit_0", "unit_1"]


@pytest.mark.expects("assumed_kit", "exact_standard")
def test_a_customers_termination_is_not_silently_averaged_into_the_load(folder, tmp_path):
    for word, s in TRUE.items():
        folder(f"{word}.s1p", s, [1])
    folder("Termination_0042.s1p", 0.02, [1])
    folder("7_match.s1p", 0.01, [1])  # it is listed before the load
    job, said = drafted()
    assert [x["raw"] for x in job["standard"] if x["name"] == "load"] == ["raw/load.s1p"]
    assert "CHECK: 7_match.s1p, Termination_0042.s1p: it is taken for a DUT" in said
    assert abs(result("Termination_0042") - 0.02).max() < 0.004

    (tmp_path / "job.toml").unlink()
    (tmp_path / "raw/Termination_0042.s1p").rename("raw/load_0042.s1p")
    job, _ = drafted()
    assert [x["raw"] for x in job["standard"] if x["name"] == "load"] == ["raw/load.s1p"]
    assert "load_0042" in [x["name"] for x in job["dut"]]


def test_the_noise_floor_between_two_reflections_does_not_part_their_sweeps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").mkdir()
    frequency, random = np.linspace(1e9, 4e9, 401), np.random.default_rng(1)
    devices = {word: s * np.eye(2) for word, s in (TRUE | {"unit": 0.2}).items()}
    for word, s in (devices | {"thru": THRU}).items():
        for number in (1, 2):
            noise = 1e-5 * random.normal(size=(len(frequency), 2, 2, 2)) @ [1, 1j]
            rv.SParameters(frequency, noise + s).write(f"raw/{word}_{number}.s2p")
    job, said = drafted()
    assert [x["name"] for x in job["dut"]] == ["unit"]
    assert "more than noise" not in said
