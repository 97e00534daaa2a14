"""The change since an item's previous calibration."""

import shutil

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.certificate.change import change_since
from rigorvna.certificate.previous import Previous
from rigorvna.tables.quantities import QUANTITIES
from rigorvna.tables.request import read_request
from rigorvna.tables.statement import make_statement
from rigorvna.words import english
from tests.certificate.conftest import F
from tests.certificate.reading import text_of

KIT = rv.quantity(np.zeros(len(F), complex), 0.004 + 0.002j, shared=True)


def measured(value, z0=50):
    """A one-port with an error of the kit, and noise of its own."""
    return rv.SParameters(F, KIT + rv.quantity(np.full(len(F), value + 0j), 0.001), z0=z0, name="a")


def change_of(today, earlier, path, **keys):
    earlier.write(path)
    statement = make_statement(today, read_request({"k": 2} | keys, []))
    return change_since(Previous(path), statement, None, (), english())


@pytest.mark.parametrize(
    ("ending", "u", "words"),
    [
        ("h5", 0.001, "cancel"),
        ("sdatb", 0.001, "cancel"),
        ("sdatcv", np.hypot(0.001, 0.004), "taken as independent"),
        ("s1p", np.hypot(0.001, 0.004), "assumed to have that of today's"),
    ],
)
def test_shared_errors_cancel_if_the_file_keeps_them(tmp_path, ending, u, words):
    change = change_of(measured(0.505), measured(0.5), tmp_path / f"old.{ending}")
    magnitude = change.columns[0].listed
    assert magnitude.value == pytest.approx(0.005) and words in change.explanation
    assert np.allclose(magnitude.U, 2 * np.sqrt(2) * u, rtol=1e-6, atol=0)


def test_each_change_is_the_difference_of_what_derive_gives(tmp_path):
    today, earlier = measured(-0.52 + 0.01j), measured(-0.5 - 0.01j)
    change = change_of(today, earlier, tmp_path / "old.h5", quantities=list(QUANTITIES))
    assert [x.quantity for x in change.columns] == list(QUANTITIES)
    for _, kind, x, *_ in change.columns:
        now, then = (
            getattr(z, kind) if kind in ("real", "imag") else rv.derive(z, kind).quantity
            for z in (today["S11"], earlier["S11"])
        )
        expected = now - then - 360 * (kind == "phase_deg")
        assert np.allclose([x.value, x.U], [expected.value, 2 * expected.u], rtol=1e-9, atol=0)


def test_another_sweep_and_impedance_and_a_value_near_zero(tmp_path):
    earlier = rv.renormalise(measured(0.001), 75).select(2e9, 3e9)
    change = change_of(measured(0.002), earlier, tmp_path / "old.h5", quantities=["db"])
    assert list(change.frequency) == list(F[5:11]) and "converted" in change.explanation
    assert [x.quantity for x in change.columns] == ["real", "imag"]
    assert change.columns[0].listed.value == pytest.approx(0.001)


def two_port(s11, s22):
    s = np.tile([[s11, 0.5], [0.5, s22]], (len(F), 1, 1)) + 0j
    return rv.SParameters(F, rv.quantity(s, 0.001))


@pytest.mark.expects("previous_in_doubt")
@pytest.mark.parametrize(
    ("earlier", "words"),
    [((0.05, 0.1), "ports exchanged"), ((0.4, 0.05), "another item"), ((0.1, 0.05), "this very")],
)
def test_a_result_that_is_hardly_an_earlier_one_makes_a_draft(tmp_path, keys, earlier, words):
    two_port(*earlier).write(old := tmp_path / "old.sdatcv")
    (doubt,) = rv.write_certificate(tmp_path / "a.xml", two_port(0.1, 0.05), previous=old, **keys)
    assert doubt.code == "previous_in_doubt" and words in doubt.text


def last_year(lab, details):
    """Run a batch of two, keep its archive, and prepare this year's with these details."""
    for name, value in (("d1", 0.1), ("d2", 0.105)):
        lab.record(name, value)
    (lab.folder / "d.csv").write_text("name,serial\nd1,41\nd2,42\n")
    lab.text += '[[dut]]\neach = "d?.s1p"\ndetails = "d.csv"\n'
    lab.run("archive,dcc")
    shutil.move(lab.out, lab.folder / "old")
    (lab.folder / "d.csv").write_text(details)
    for name in ("d1", "d2"):
        lab.record(name, 0.11)
    return lab.change('"C-1"', '"C-2"\nprevious = "old/results.h5"')


@pytest.mark.expects("comparison")
def test_a_batch_finds_each_item_by_its_serial_number(lab):
    done = last_year(lab, "name,serial\nd1,42\nd2,43\n").run("pdf")
    assert not any(x.summary["draft"] for x in done.outcomes)
    known, new = (text_of(lab.out / f"{name}.pdf") for name in ("d1", "d2"))
    for words in ("'d2' in the file results.h5", "C-1/d2", "Change of S11", "1 0.00500!", "cancel"):
        assert words in known
    assert "has no result of this item" in new and "Change of" not in new


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ("d1,42,old/d1.dcc.xml\nd2,43,", "serial number 41, not 42"),
        ("d1,1,\nd2,2,", "no result with the name and the serial"),
        ("d1,41,open.s1p\nd2,42,open.s1p", "of several DUTs"),
        ("d1,41,nothing.h5\nd2,42,", "no such file"),
        ("d1,41,old.pdf\nd2,42,", "attached to the PDF"),
        ("d1,41,two.sdatcv\nd2,42,", "is a 2-port"),
        ("d1,41,far.sdatcv\nd2,42,", "no common frequency"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_beforehand(lab, details, words):
    (lab.folder / "old.pdf").write_bytes(b"%PDF")
    two_port(0, 0).write(lab.folder / "two.sdatcv")
    rv.SParameters(F + 1e7, measured(0.1).s).write(lab.folder / "far.sdatcv")
    with pytest.raises(rv.FileError, match=rf"job.toml, line \d+: .*previous: .*{words}"):
        last_year(lab, f"name,serial,previous\n{details}\n").run("dcc")
    assert not list(lab.out.glob("*"))


def test_a_file_that_the_run_would_overwrite_is_refused(lab):
    lab.add("dut", "a", 0.1).run("archive")
    with pytest.raises(rv.FileError, match="would overwrite the file that `previous` names"):
        lab.change("k = 2", 'k = 2\nprevious = "out/results.h5"').run("archive,dcc")


@pytest.mark.expects("check_failed", "previous_in_doubt")
def test_a_failed_check_behind_the_previous_result_makes_a_draft(lab):
    lab.add("dut", "a", 1.5).run("archive")
    shutil.move(lab.out, lab.folder / "old")
    lab.record("a", 0.99)
    lab.text += 'previous = "old/results.h5"\n'
    assert "check_failed" in lab.open_doubts()
