"""`write_certificate`: any result, by the rules of a job."""

import numpy as np
import openpyxl
import pytest

import rigorvna as rv
from rigorvna.notices.codes import CODES
from tests.certificate.conftest import F
from tests.certificate.reading import attached_rows, attachments_of, text_of

ONES = np.ones(len(F))
PAD = np.array([[0.1, 0.5], [0.5, 0.1]])


def pad(s=PAD, u=0.001):
    return rv.SParameters(F, rv.quantity(ONES[:, None, None] * s + 0j, u), name="pad")


def loss(result):
    return -20 * np.log10(abs(result["S21"]))


def codes(doubts):
    return {doubt.code for doubt in doubts}


def test_it_states_what_the_job_states(two_port_lab, keys):
    lab = two_port_lab.add("dut", "pad", PAD)
    lab.run("table,archive")
    doubts = rv.write_certificate(
        path := lab.folder / "pad.pdf",
        rv.read_archive(lab.out / "results.h5")["pad"],
        frequencies=np.array([1e9, 2e9]),
        specifications={"parameter": "S11", "quantity": "vswr", "max": 1.3},
        accept={"unverified": "Verified the day before."},
        **keys,
    )
    assert not doubts and "Verified the day before." in text_of(path)
    ours, jobs = attached_rows(path), (lab.out / "pad.table.csv").read_text().splitlines()[1:]
    expected = [float(line.split(",")[4]) for line in jobs]
    assert [float(x["U"]) for x in ours] == pytest.approx(expected, rel=1e-9)


def test_named_quantities_are_stated_and_judged_in_every_format(tmp_path, keys):
    shared = rv.quantity(0.0, 0.05)
    increment = (rv.quantity(30 * ONES, 0.004) + shared) - (rv.quantity(20 * ONES, 0.003) + shared)
    named = {"=Step #1": (increment, "dB"), "Delay": (rv.quantity(8e-11 * ONES, 2e-14), "s")}
    limits = [{"quantity": "=Step #1", "max": 10.005}, {"quantity": "Delay", "min": 7e-11}]
    for name in ("a.pdf", "a.xlsx", "a.dcc.xml"):
        path = tmp_path / name
        assert not rv.write_certificate(path, named, frequency=F, specifications=limits, **keys)
    text = text_of(tmp_path / "a.pdf")
    assert "Conformity: conditional pass" in text and "=Step #1 / dB ≤ 10.005" in text
    assert "10.000 0.010" in text and "80.000 0.040 ≥ 70 pass" in text
    step, delay = attached_rows(tmp_path / "a.pdf")[:2]
    assert (step["parameter"], step["quantity"]) == ("'=Step #1", "value / dB")
    assert (float(step["U"]), float(delay["U"])) == pytest.approx((0.01, 4e-14), abs=0, rel=1e-9)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert 8e-11 in [x.value for x in cells] and all(x.data_type != "f" for x in cells)
    assert "=Step #1" in (tmp_path / "a.dcc.xml").read_text("utf-8")


def test_a_mixed_mode_result_with_a_quantity_beside_it(tmp_path, keys):
    result, path = rv.mixed_mode(pad(), [(1, 2)]), tmp_path / "a.pdf"
    assert not rv.write_certificate(path, result, derived={"Loss": (loss(pad()), "dB")}, **keys)
    for words in ("Port 1d: 100 Ω", "the item's ports 1 and 2", "S1c,1c (k", "6.021 0.035"):
        assert words in text_of(path)


@pytest.mark.expects(*CODES)
def test_a_failed_check_behind_a_derived_result_makes_a_draft(two_port_lab, keys):
    lab = two_port_lab.add("dut", "pad", PAD).add("dut", "gain", 3 * PAD)
    done = lab.run("archive")
    good, bad = done.result("pad"), rv.read_archive(lab.out / "results.h5")["gain"]
    for result, frequency in (
        (rv.deembed(good, bad), None),
        ({"Step": (loss(good) - loss(bad), "dB")}, F),
    ):
        path = lab.folder / "a.xml"
        doubts = rv.write_certificate(path, result, frequency=frequency, **keys)
        assert codes(doubts) == {"check_failed", "unverified"}
        assert "DRAFT" in path.read_text("utf-8")


@pytest.mark.expects("history_missing")
@pytest.mark.parametrize("ending", ["sdatcv", "sdatb", "csv"])
def test_a_result_from_a_file_is_a_draft_by_any_way(tmp_path, keys, ending):
    pad().write(file := tmp_path / f"pad.{ending}")
    rv.write_archive(tmp_path / "a.h5", {"pad": rv.flip(rv.read(file))})
    path, stored = tmp_path / "a.xml", rv.read(tmp_path / "a.h5")
    for result in (rv.read(file), stored, {"Loss": (loss(stored), "dB")}):
        assert codes(rv.write_certificate(path, result, frequency=F, **keys)) == {"history_missing"}
    assert not rv.write_certificate(path, stored, accept={"history_missing": "Ours."}, **keys)


@pytest.mark.expects("exact_data", "not_linear")
def test_what_is_exact_or_not_linear_makes_a_draft(tmp_path, keys):
    pad().write(tmp_path / "plain.s2p")
    near_zero = {"Loss": (loss(pad(1e-3 * PAD)), "dB")}
    for result, code in (
        (rv.deembed(rv.read(tmp_path / "plain.s2p"), pad()), "exact_data"),
        (pad(u=0.001 * np.eye(2)), "exact_data"),
        (near_zero, "not_linear"),
        (near_zero, "not_linear"),  # also once it has been warned of
    ):
        doubts = rv.write_certificate(tmp_path / "a.xml", result, frequency=F, **keys)
        assert codes(doubts) == {code}


@pytest.mark.expects("not_linear")
@pytest.mark.parametrize(
    ("quantity", "size"),
    [(loss, 5), (lambda x: abs(x["S21"]), 2), (lambda x: np.angle(x["S21"]), 1)],
)
def test_a_named_quantity_near_zero_is_doubted_only_where_it_is_listed(
    tmp_path, keys, quantity, size
):
    s = np.where(np.arange(len(F)) == 0, size * 0.001, 0.03)[:, None, None] * np.ones((2, 2))
    named, path = {"Level": (quantity(pad(s)), "")}, tmp_path / "a.xml"
    (doubt,) = rv.write_certificate(path, named, frequency=F, **keys)
    assert doubt.code == "not_linear" and "'Level' at 1 GHz," in doubt.text
    assert not rv.write_certificate(path, named, frequency=F, frequencies=F[1:], **keys)


def test_a_second_order_term_that_is_small_or_counted_is_no_doubt(tmp_path, keys):
    result = pad(np.array([[1e-4, 0.5], [0.5, 1e-4]]))
    efficiency = abs(result["S21"]) ** 2 / (1 - abs(result["S11"]) ** 2)
    source, sensor = (rv.quantity(0j * ONES, limit=0.1, distribution="ring") for _ in range(2))
    named = {"Efficiency": (efficiency, ""), "Mismatch": (rv.mismatch_factor(source, sensor), "")}
    assert not rv.write_certificate(tmp_path / "a.xml", named, frequency=F, **keys)


@pytest.mark.expects("previous_in_doubt")
def test_a_previous_calibration_of_a_later_day_is_in_doubt(tmp_path, keys):
    rv.write_certificate(earlier := tmp_path / "a.xml", pad(), **keys | {"date": "2020-03-01"})
    for day, expected in (("2019-03-01", {"previous_in_doubt"}), ("2020-03-01", set())):
        given = keys | {"date": day, "previous": earlier}
        doubts = rv.write_certificate(tmp_path / f"{day}.xml", pad(1.001 * PAD), **given)
        assert codes(doubts) == expected


@pytest.mark.parametrize(
    ("result", "options", "words"),
    [
        (rv.SParameters(F, 0.1 * ONES), {}, "has no uncertainty"),
        (loss(pad()), {}, "its name and its unit"),
        ({"x": (loss(pad()), "dB")}, {"frequency": None}, "frequency: "),
        ({"x": (pad()["S21"], "")}, {}, "complex"),
        ({"x": (loss(pad())[1:], "")}, {}, r"each of 16 frequencies, not \(15,\)"),
        ({"x": (ONES, "")}, {}, "an uncertain array"),
        ({"x": loss(pad())}, {}, "values and its unit"),
        ({"s21": (loss(pad()), "dB")}, {}, "names an S-parameter"),
        ({"x": (loss(pad()), "")}, {"specifications": {"quantity": "y", "max": 1}}, "name 'y'"),
        ({"x": (loss(pad()), "")}, {"frequencies": 1.1e9, "interpolate": True}, "its own freq"),
        (pad(), {"frequency": F + 1e6}, "frequency"),
        (pad(), {"serail": "1"}, "did you mean 'serial'"),
        (pad(), {"connectors": ("N jack",)}, "the item has 2 port"),
        (pad(), {"accept": {"check_failed": "x"}}, "cannot be accepted"),
        (pad(), {"replaces": "C-1"}, "cannot replace itself"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, keys, result, options, words):
    with pytest.raises(rv.RigorError, match=words):
        rv.write_certificate(tmp_path / "a.pdf", result, **keys | {"frequency": F} | options)
    assert not list(tmp_path.iterdir())


def test_the_scope_is_the_floor_and_has_no_named_quantity(tmp_path, keys):
    scope, path = tmp_path / "scope.csv", tmp_path / "a.pdf"
    rows = "".join(f"S11,1 GHz,4 GHz,{level},magnitude,0.01\n" for level in (0, 1))
    scope.write_text(f"parameter,low_hz,high_hz,level,quantity,U\n{rows}")
    rv.write_certificate(path, pad(), derived={"x": (loss(pad()), "dB")}, cmc=scope, **keys)
    first, *_, last = attached_rows(path)
    assert (first["U"], first["scope"], last["scope"]) == ("0.01", "cmc", "outside")


@pytest.mark.expects("earlier_files", "number_in_use", "item_not_identified")
def test_an_issued_certificate_is_never_overwritten(tmp_path, keys):
    path = tmp_path / "a.xml"
    assert rv.write_certificate(path, pad(), **keys | {"serial": None})  # a draft may go
    assert not rv.write_certificate(path, pad(), **keys)
    issued = path.read_bytes()
    assert not rv.write_certificate(path, pad(), **keys)
    assert path.read_bytes() == issued and not (tmp_path / "issued").exists()
    for _ in range(2):
        assert codes(rv.write_certificate(path, pad(u=0.002), **keys)) == {"number_in_use"}
    assert not rv.write_certificate(path, pad(u=0.002), **keys | {"number": "2", "replaces": "C-1"})
    assert [x.read_bytes() for x in tmp_path.glob("issued/*/a.xml")] == [issued]
    path.write_bytes(b"signed")
    rv.write_certificate(path, pad(u=0.002), **keys | {"number": "2", "replaces": "C-1"})
    assert (tmp_path / "issued/2/a.xml").read_bytes() == b"signed"


@pytest.mark.expects("earlier_files", "number_in_use")
def test_a_certificate_that_a_job_has_issued_is_kept_too(lab, keys):
    lab.add("dut", "a", 0.1).run("dcc")
    issued = (path := lab.out / "a.dcc.xml").read_bytes()
    assert codes(rv.write_certificate(path, pad(), **keys)) == {"number_in_use"}
    assert (lab.out / "issued/C-1/a.dcc.xml").read_bytes() == issued


def test_the_attached_result_reads_back(tmp_path, keys):
    rv.write_certificate(tmp_path / "ä b.pdf", result := pad(), **keys)
    (tmp_path / "x.sdatcv").write_bytes(attachments_of(tmp_path / "ä b.pdf")["ä b.sdatcv"])
    assert rv.read(tmp_path / "x.sdatcv").s.covariance() == pytest.approx(result.s.covariance())
