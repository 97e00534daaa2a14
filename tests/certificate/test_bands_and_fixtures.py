"""A job's `band` and `deembed`, on simulated recordings."""

import csv
import shutil

import numpy as np
import pytest

import rigorvna as rv

F = np.linspace(1e9, 4e9, 16)
PAD = np.array([[0.05, 0.5], [0.5, 0.02]])
IN_BAND = 'band = ["1.6 GHz", "3 GHz"]'


def fixture(delay, u=1e-3, frequency=F):
    t = 0.8 * np.exp(-2j * np.pi * frequency * delay)
    s = t[:, None, None] * (1 - np.eye(2)) + np.diag([0.1, -0.05j])
    return rv.SParameters(frequency, rv.quantity(s, u) if u else s)


def spoil_the_ends(path):
    """Write "nan" into the first row, zeros into the last but one, and drop the last."""
    lines = path.read_text().splitlines()[:-1]
    for row, word in ((-15, "nan"), (-1, "0")):
        first, *others = lines[row].split()
        lines[row] = " ".join([first, *[word] * len(others)])
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.expects("earlier_files")
def test_a_calibration_ignores_all_outside_its_band_and_remembers_it(two_port_lab):
    lab = two_port_lab.add("dut", "pad", PAD).change('"1 GHz", ', "")
    whole = lab.run("sdatcv").result("pad").select(1.6e9, 3e9)
    raw = rv.read(lab.folder / "pad.s2p")
    for name in ("open", "thru", "pad"):
        spoil_the_ends(lab.folder / f"{name}.s2p")
    with pytest.raises(rv.FileError, match="not a finite number"):
        lab.run("sdatcv")
    done = lab.change("kit =", f"{IN_BAND}\nkit =").run("dcc,archive", resume=True)
    assert not done.outcomes[0].summary["open_doubts"]
    stored = rv.read_archive(lab.out / "results.h5").calibration
    results = [done.result("pad"), stored.correct(raw), lab.use_stored().run("dcc").result("pad")]
    for result in results:
        assert np.array_equal(result.frequency, F[3:11]) and np.allclose(result.s.value, PAD)
        assert np.allclose(result.s.u, whole.s.u)
    narrower = lab.change("C-1", "C-2").change("archive =", "band = [0, 2e9]\narchive =").run("dcc")
    assert np.array_equal(narrower.result("pad").frequency, F[3:6])
    assert not narrower.outcomes[0].summary["open_doubts"]
    with pytest.raises(rv.FileError, match=r"pad.s2p, line \d+: a value is not finite"):
        rv.read(lab.folder / "pad.s2p", band=(0, 2e9))


@pytest.mark.expects("exact_standard", "effect_left_out")
def test_selected_recordings_make_a_calibration_with_a_band(tmp_path):
    vna = rv.SimulatedVNA(F)
    pairs = [(x, vna.measure(x).select(2e9 + 100)) for x in (rv.Open(), rv.Short(), rv.Load())]
    rv.write_archive(tmp_path / "a.h5", calibration=rv.osm(pairs))
    result = rv.read_archive(tmp_path / "a.h5").calibration.correct(vna.measure(0.2))
    assert np.array_equal(result.frequency, F[5:]) and np.allclose(result.s.value, 0.2)


@pytest.mark.expects("earlier_files", "number_in_use", "recording_of_standard")
def test_a_duts_band_cuts_its_result_its_checks_and_its_certificate(lab):
    lab.add("dut", "a", np.where(F > 3e9, 1.5, 0.1)[:, None, None], IN_BAND)
    lab.text += '[[specification]]\nparameter = "S11"\nquantity = "db"\nmax = -60\n'
    lab.text += "band = [3.5e9, 4e9]\n"
    with pytest.raises(rv.FileError, match="outside the band of every DUT"):
        lab.run("dcc")
    done = lab.add("dut", "b", 0.0).run("dcc,table,report")
    assert done.outcomes[0].summary["verdict"] == "pass"
    assert not done.outcomes[0].summary["open_doubts"]
    rows = csv.reader((lab.out / "a.table.csv").read_text("utf-8").splitlines()[1:])
    assert {float(row[0]) for row in rows} == {2e9}
    raw = rv.read(lab.folder / "a.s1p")
    whole = done.calibration.correct(raw, active=True, name="a").select(1.6e9, 3e9)
    for result in (done.result("a"), done.calibration.correct(raw, band=(1.6e9, 3e9))):
        assert abs((result.s - whole.s).u).max() < 1e-15  # the very same errors
    changed = lab.change("3 GHz", "2.6 GHz").run("dcc,table", resume=True)
    assert [x.skipped for x in changed.outcomes] == [False, True]


@pytest.mark.expects("recording_of_standard")
def test_the_repeated_sweeps_of_a_standard_keep_their_errors_in_any_band(lab):
    vna = rv.SimulatedVNA(F, instrument=rv.Instrument(noise={"floor": 1e-4}))
    sweeps = vna.sweeps(0, [1], 3)
    for number, sweep in enumerate(sweeps):
        sweep.write(lab.folder / f"load_{number}.s1p")
    lab.text += f'[[dut]]\nname = "a"\nraw = "load.s1p"\n{IN_BAND}\n'
    done = lab.change("load.s1p", "load_*.s1p").run("sdatcv")
    sweeps = [rv.read(path) for path in sorted(lab.folder.glob("load_*"))]
    whole = done.calibration.correct(sweeps).select(1.6e9, 3e9)
    for result in (done.result("a"), done.calibration.correct(sweeps, band=(1.6e9, 3e9))):
        assert abs((result.s - whole.s).u).max() < 1e-15


@pytest.mark.expects("exact_standard", "effect_left_out")
def test_a_few_sweeps_have_the_same_noise_whoever_states_the_band():
    quiet, noisy = (
        rv.SimulatedVNA(F, instrument=rv.Instrument(noise={"floor": x})) for x in (0, 1e-4)
    )
    pairs = [(x, quiet.measure(x)) for x in (rv.Open(), rv.Short(), rv.Load())]
    sweeps = noisy.sweeps(0.2, [1], 2)
    expected = rv.osm([(x, raw.select(2e9, 3e9)) for x, raw in pairs]).correct(sweeps)
    assert np.allclose(rv.osm(pairs).correct(sweeps, band=(2e9, 3e9)).s.u, expected.s.u, atol=0)


@pytest.mark.expects("file_cut_off", "band_partly_measured")
def test_a_band_says_that_a_shorter_file_is_meant(lab):
    lab.add("dut", "a", 0.1, "band = [0, 3e9]")
    rv.read(lab.folder / "a.s1p").select(0, 3e9).write(lab.folder / "a.s1p")
    assert not lab.open_doubts()
    assert lab.change("3e9]", "3.8e9]").open_doubts() == {"file_cut_off", "band_partly_measured"}


def test_the_result_and_the_certificate_are_of_the_device_alone(two_port_lab):
    left, right = fixture(5e-11, frequency=np.linspace(0.9e9, 4.1e9, 50)), fixture(8e-11)
    lab, pad = two_port_lab, rv.SParameters(F, np.tile(PAD, (16, 1, 1)))
    rv.renormalise(left, 75).write(lab.folder / "left.h5")
    right.write(lab.folder / "right.sdatcv")
    both = rv.cascade(fixture(5e-11), pad, right).s.value
    lab.add("dut", "pad", both, 'deembed = ["left.h5", "right.sdatcv"]')
    load = rv.cascade(rv.flip(right), rv.SParameters(F, np.full(16, 0.1))).s.value
    done = lab.add("dut", "load", load, 'port = 1\ndeembed = ["", "right.sdatcv"]').run("dcc")
    assert [x.summary["open_doubts"] for x in done.outcomes] == [[], []]
    assert np.allclose(done.result("pad").s.value, PAD)
    assert np.allclose(done.result("load").s.value, 0.1)
    raw, fixtures = rv.read(lab.folder / "pad.s2p"), (left, right)
    by_hand = rv.deembed(done.calibration.correct(raw), rv.interpolate(left, F), right)
    for result in (done.result("pad"), done.calibration.correct(raw, deembed=fixtures)):
        assert np.allclose(result.s.u, by_hand.s.u)
    text = (lab.out / "pad.dcc.xml").read_text("utf-8")
    assert "Behind the fixtures 'left.h5' on port 1 and 'right.sdatcv' on port 2" in text
    assert "of the item alone" in text and "The standards, the fixture 'left.h5'" in text


@pytest.mark.expects("assumed_kit")
def test_a_stored_fixture_keeps_its_correlation_and_its_doubts_in_a_batch(two_port_lab):
    lab, line = two_port_lab, fixture(5e-11)
    lab.change('name = "Simulated kit"', 'name = "Simulated kit"\nassumed = true', "kit.toml")
    first = lab.add("dut", "line", line.s.value).run("archive")
    lab.use_stored()
    lab.text = lab.text[: lab.text.index("[[dut]]")] + '[[dut]]\neach = "d?.s2p"\n'
    lab.text += 'deembed = [{ file = "stored.h5", result = "line" }, ""]\n'
    shutil.copy(lab.folder / "line.s2p", lab.folder / "d0.s2p")
    lab.record("d1", rv.cascade(line, fixture(1e-11)).s.value)
    lab.run("archive,sdatcv")
    stored = rv.read_archive(lab.out / "results.h5")
    assert (
        np.allclose(stored["d0"].s.value, [[0, 1], [1, 0]]) and abs(stored["d0"].s.u).max() < 1e-9
    )
    raw = rv.read(lab.folder / "d1.s2p")
    by_hand = rv.deembed(first.calibration.correct(raw), first.result("line"))
    assert abs((stored["d1"].s - by_hand.s).u).max() < 1e-9
    assert any("'line in stored.h5' is in doubt" in x.text for x in stored["d1"].doubts)


@pytest.mark.expects("comparison")
def test_a_fixture_from_the_same_calibration_cannot_verify_it(two_port_lab):
    lab, line = two_port_lab, fixture(5e-11)
    lab.add("dut", "line", line.s.value).run("archive")
    lab.use_stored()
    line.write(lab.folder / "line.sdatcv")
    lab.text = lab.text[: lab.text.index("[[dut]]")]
    check = rv.cascade(line, rv.SParameters(F, np.full(16, 0.3))).s.value
    assert not lab.verify(check, 'port = 1\ndeembed = ["line.sdatcv", ""]').open_doubts()
    assert lab.change("line.sdatcv", "stored.h5").open_doubts() == {"unverified"}


@pytest.mark.expects("earlier_files")
def test_a_changed_fixture_is_noticed_on_resuming(lab):
    lab.add("dut", "a", 0.1, 'deembed = ["f.sdatcv", ""]').add("dut", "b", 0.1)
    skipped = []
    for u in (1e-3, 1e-3, 2e-3):
        fixture(5e-11, u).write(lab.folder / "f.sdatcv")
        skipped.append([x.skipped for x in lab.run("sdatcv,archive", resume=True).outcomes])
    assert skipped == [[False, False], [True, True], [False, True]]
    assert "f.sdatcv" in rv.read_archive(lab.out / "results.h5").provenance["files"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("band = [2, 8]", "dut 1.band: 2 Hz to 8 Hz holds none of the 16 points"),
        ("band = [3e9, 2e9]", "ascending"),
        ("band = [3e9, 4e9]", "none of the frequencies of"),
        ('deembed = "f.sdatcv"', r"expected \[left, right\]"),
        ('deembed = ["f.sdatcv", "f.sdatcv"]', "a 1-port device takes one 2-port alone"),
        ('deembed = [{ file = "f.sdatcv", name = "a" }, ""]', "deembed.name: unknown key"),
        ('deembed = ["short.sdatcv", ""]', "the fixture 'short.sdatcv' does not cover the sweep"),
    ],
)
def test_what_cannot_be_meant_is_refused(lab, keys, words):
    fixture(5e-11).write(lab.folder / "f.sdatcv")
    fixture(5e-11, frequency=F[:9]).write(lab.folder / "short.sdatcv")
    with pytest.raises(rv.RigorError, match=words):
        lab.add("dut", "a", 0.1, keys).run("dcc")
