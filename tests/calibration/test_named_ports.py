"""The ports that files name reach the calibration. All recordings are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.calibration.result import solution_of
from rigorvna.formats.archive.archive import read_archive, write_archive
from tests.formats.samples import HEADERS, SWITCH_TERMS

pytestmark = pytest.mark.expects("exact_standard", "effect_left_out", "assumed_kit")

F = np.array([1e9, 2e9])
VNA = rv.SimulatedVNA(F)
REFLECTS = {"open": rv.Open(), "short": rv.Short(), "load": rv.Load()}
DUT = np.array([[0.1, 0.4j], [0.5j, -0.3]])


@pytest.fixture
def save(tmp_path):
    def save(name, raw, ports, flip=False):
        """Write a recording as a PNA would, and read it."""
        s = raw.s.value[:, ::-1, ::-1] if flip else raw.s.value
        path = tmp_path / f"{name}.s{len(ports)}p"
        rv.SParameters(F, s).write(path)
        traces = ", ".join(f"S{i}{j}" for j in ports for i in ports)
        path.write_text(f"!S{len(ports)}P File: Measurements: {traces}:\n{path.read_text()}")
        return rv.read(path)

    return save


def reflects(save, port, named):
    return [(x, save(f"{n}{named}", VNA.measure(x, [port]), [named])) for n, x in REFLECTS.items()]


def two_port(save, first, second):
    thru = save("thru", VNA.measure(rv.Thru()), [first, second])
    return [*reflects(save, 1, first), *reflects(save, 2, second), (rv.Thru(), thru)]


def assert_is(result, truth):
    assert result.s.value[0] == pytest.approx(np.atleast_2d(truth), abs=1e-9)


@pytest.mark.parametrize("ports", [(1, 2), (2, 4)])
def test_recordings_are_on_the_ports_that_they_name(save, ports):
    cal = rv.solt(two_port(save, *ports))
    assert cal.ports == ports
    assert_is(cal.correct(save("a", VNA.measure(DUT), ports)), DUT)
    assert_is(cal.correct(save("b", VNA.measure(0.2, [2]), ports[1:])), 0.2)
    reordered = save("c", VNA.measure(DUT), ports[::-1], flip=True)
    assert_is(cal.correct(reordered), DUT)
    assert_is(cal.correct(reordered, ports=ports[::-1]), DUT[::-1, ::-1])
    both = save("d", VNA.measure(np.diag([0.1, 0.3])), ports)
    assert_is(cal.correct(both, port=ports[1]), 0.3)
    with pytest.raises(rv.CalibrationError, match="turned = true"):
        cal.correct(both, ports=ports[::-1])


@pytest.mark.parametrize("ports", [(3, 4), (2, 1)])
def test_files_that_all_name_the_same_ports_are_counted_from_one(save, ports):
    pairs = [
        (x, save(n, VNA.measure(g * np.eye(2)), ports))
        for (n, x), g in zip(REFLECTS.items(), (1, -1, 0), strict=True)
    ]
    cal = rv.solt([*pairs, (rv.Thru(), save("thru", VNA.measure(rv.Thru()), ports))])
    assert cal.ports == (1, 2)
    assert_is(cal.correct(save("a", VNA.measure(DUT), ports)), DUT)
    assert_is(cal.correct(save("b", VNA.measure(0.2, [2]), ports[1:])), 0.2)
    assert_is(cal.correct(VNA.measure(DUT)), DUT)


def test_a_stored_calibration_knows_the_ports_of_its_files(save, tmp_path):
    write_archive(tmp_path / "a.h5", calibration=rv.osm(reflects(save, 2, 2)))
    cal, dut = read_archive(tmp_path / "a.h5").calibration, save("a", VNA.measure(0.2, [2]), [2])
    for port in (None, 1, 2):
        assert_is(cal.correct(dut, port=port), 0.2)
    with pytest.raises(rv.CalibrationError, match=r"other: .*names port 1, but .* of port 2"):
        cal.correct(save("other", VNA.measure(0.2, [1]), [1]))
    older = rv.Calibration(replace(solution_of(cal), numbering=None))
    with pytest.warns(rv.RigorWarning, match="taken to be the same"):
        assert_is(older.correct(dut), 0.2)


def test_contradictions_name_the_file_and_both_ports(save):
    standards, other = reflects(save, 1, 1), save("other", VNA.measure(0, [2]), [2])
    with pytest.raises(rv.CalibrationError, match=r"other: .*names port 2, but .* of port 1"):
        rv.osm(standards).correct(other)
    with pytest.raises(rv.CalibrationError, match=r"other: .*names port 2, but .* for port 1"):
        rv.osm([*standards[:2], (rv.Load(), rv.Measurement(other, port=1))])
    for kept in (2, 3):
        with pytest.raises(
            rv.CalibrationError, match=r"other names port 2, whereas open1 .*port 1"
        ):
            rv.osm([*standards[:kept], (rv.Load(), other)])
    with pytest.raises(rv.RigorError, match=r"other: .*names port 2, but .*load1 names port 1"):
        rv.Measurement([VNA.measure(0, [1]), standards[2][1], other])
    with pytest.raises(rv.CalibrationError, match=r"leak: .*ports 3, 4, but .* for ports 1, 2"):
        rv.solt(two_port(save, 1, 2), isolation=save("leak", VNA.measure(0 * DUT), [3, 4]))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s1p", HEADERS["pna_s21.s1p"], "holds S21, where a reflection"),
        ("a.csv", SWITCH_TERMS, "holds a2/b2,1 and a1/b1,2"),
        (
            "a.s2p",
            HEADERS["pna.s2p"].replace("S33, S43, S34, S44", "Sdd11, Sdd21, Sdd12, Sdd22"),
            "mixed mode",
        ),
    ],
)
def test_what_is_no_recording_of_a_device_is_refused(save, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    raw, standards = rv.read(tmp_path / name), two_port(save, 1, 2)
    with pytest.raises(rv.CalibrationError, match=message):
        rv.solt(standards).correct(raw)
    with pytest.raises(rv.CalibrationError, match=message):
        rv.solt([*standards, (rv.Load(), raw)])


def test_switch_terms_may_be_transmissions_but_not_the_wrong_ratios(save, tmp_path):
    standards, switch = two_port(save, 1, 2), VNA.switch_terms().s.value

    def pair(*traces):
        for k, trace in enumerate(traces):
            a, b = switch[:, 1 - k, k]
            rows = f"1 {a.real} {a.imag}\n2 {b.real} {b.imag}\n"
            text = f"!S1P File: Measurement: {trace}:\n# GHz S RI R 50\n{rows}"
            (tmp_path / f"{k}.s1p").write_text(text)
        return [rv.read(tmp_path / f"{k}.s1p") for k in range(2)]

    for traces in (("S21", "S12"), ("S11", "S11"), ("a2/b2,1", "a1/b1,2")):
        assert rv.solt(standards, switch_terms=pair(*traces)).ports == (1, 2)
    with pytest.raises(rv.CalibrationError, match="a1/b1,2, but it is given as the forward"):
        rv.solt(standards, switch_terms=pair("a1/b1,2", "a2/b2,1"))


def test_a_job_needs_no_ports(save, tmp_path):
    two_port(save, 3, 4)
    save("dut_a", VNA.measure(DUT), [3, 4])
    save("dut_b", VNA.measure(0.2, [2]), [4])
    save("dut_c", VNA.measure(0.2, [2]), [2])
    files = [(n, f"{n}{p}.s1p") for n in REFLECTS for p in (3, 4)] + [("thru", "thru.s2p")]
    tables = "".join(f'[[standard]]\nname = "{n}"\nraw = "{raw}"\n' for n, raw in files)
    job = f'[calibration]\nmethod = "solt"\nkit = "ideal"\n{tables}[[dut]]\neach = "dut_*"\n'
    (tmp_path / "job.toml").write_text(job)
    run = rv.run(tmp_path / "job.toml", tmp_path / "out", formats="touchstone")
    assert_is(rv.read(tmp_path / "out" / "dut_a.s2p"), DUT)
    assert_is(rv.read(tmp_path / "out" / "dut_b.s1p"), 0.2)
    assert "dut_c.s1p: its header names port 2, but" in run.outcomes[2].error


def test_one_path_may_be_driven_from_the_second_port_of_a_file(save):
    thru = rv.Measurement(save("thru", VNA.measure(rv.Thru()), [1, 2]), ports=[2, 1])
    cal = rv.one_path([*reflects(save, 2, 2), (rv.Thru(), thru)])
    forward, turned = (
        rv.Measurement(save(name, VNA.measure(s), [1, 2]), ports=[2, 1])
        for name, s in (("a", DUT[::-1, ::-1]), ("b", DUT))
    )
    assert_is(cal.correct(forward, raw_reversed=turned), DUT)
