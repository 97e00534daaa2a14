"""The four documents, each read by a library that did not write it."""

import csv
import json
from base64 import b64decode

import numpy as np
import openpyxl
import pytest
from lxml import etree
from pypdf import PdfReader

import rigorvna as rv
from rigorvna.certificate.dcc import embedded
from rigorvna.jobs.folder import outputs
from tests.commands import rigorvna

PAD = [[0.1j, 0.3 - 0.1j], [0.3 - 0.1j, 0.003]]
NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
QUANTITIES = '["magnitude", "phase_deg", "db", "real", "imag", "return_loss_db", "vswr"]'


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def pages_of(path):
    return [x.extract_text().replace("\N{MINUS SIGN}", "-") for x in PdfReader(path).pages]


def found(element, path):
    return element.xpath(path, namespaces=NAMES)


def numbers(element, tag):
    return np.array([x.text.split() for x in found(element, f".//si:{tag}")], float)


@pytest.fixture(scope="module")
def schema(shared):
    return etree.XMLSchema(etree.parse(shared / "data/dcc/v3.3.0/dcc.xsd"))


def test_the_table_agrees_with_a_calculation_from_the_sdatcv(two_port_lab):
    lab = two_port_lab.add("dut", "pad", PAD).change("k = 2", f"k = 2\nquantities = {QUANTITIES}")
    lab.run("sdatcv,table")
    header, *lines = (lab.out / "pad.sdatcv").read_text().splitlines()[5:]
    points = [dict(zip(header.split(), map(float, x.split()), strict=True)) for x in lines]
    rows = rows_of(lab.out / "pad.table.csv")
    assert len(rows) == 2 * 24
    for row in rows:
        (point,) = (x for x in points if x["Freq"] == float(row["frequency_hz"]))
        i, j = map(int, row["parameter"][1:])
        x, y = point[f"S[{i},{j}]re"], point[f"S[{i},{j}]im"]
        parts = [4 * (j - 1) + 2 * (i - 1) + n for n in (1, 2)]
        v = np.array([[point[f"CV[{a},{b}]"] for a in parts] for b in parts])
        m, along = np.hypot(x, y), np.array([x, y]) / np.hypot(x, y)
        value, gradient = {
            "real": (x, [1, 0]),
            "imag": (y, [0, 1]),
            "magnitude": (m, along),
            "phase_deg": (np.degrees(np.arctan2(y, x)), np.degrees([-y, x]) / m**2),
            "db": (20 * np.log10(m), 20 / np.log(10) / m * along),
            "return_loss_db": (-20 * np.log10(m), 20 / np.log(10) / m * along),
            "vswr": ((1 + m) / (1 - m), 2 / (1 - m) ** 2 * along),
        }[row["quantity"]]
        expected = value, 2 * np.sqrt(gradient @ v @ gradient)
        if row["parameter"] == "S22" and row["quantity"] in ("phase_deg", "db", "return_loss_db"):
            expected = value, np.nan  # S22 may be 0, so these have no U
        found = float(row["value"]), float(row["U"] or "nan")
        assert found == pytest.approx(expected, rel=1e-9, nan_ok=True)
        if (row["parameter"], row["quantity"]) == ("S11", "vswr"):
            top = m + 2 * np.sqrt(along @ v @ along)
            assert float(row["high"]) == pytest.approx((1 + top) / (1 - top), rel=1e-9)
            assert (row["limit_low"], row["limit_high"], row["verdict"]) == ("", "1.3", "pass")


def test_the_pdf_has_the_particulars_and_the_table_rounded(two_port_lab):
    lab = two_port_lab.add("dut", "pad", PAD, 'serial = "0042"\nmodel = "P-10"')
    lab.run("table,pdf")
    pages = pages_of(lab.out / "pad.pdf")
    for number, page in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in page and "C-1 · pad, P-10, serial 0042" in page
    text = " ".join(" ".join(pages).split())
    for words in (
        *("Example laboratory", "1 Example street", "2020-03-01", "2020-03-02", "(23 ± 1) °C"),
        *("SOLT", "Simulated kit", "Head of laboratory", "k = 2", "95.4 %", "relate only to"),
        *("Conformity: pass", "≤ 1.3", "ILAC-G8", "End of certificate"),
    ):
        assert words in text
    assert "DRAFT" not in text and "accredit" not in text.lower()
    rows = rows_of(lab.out / "pad.table.csv")
    assert {x["quantity"] for x in rows if x["parameter"] == "S22"} > {"phase_deg", "db", "real"}
    # S22 is too near to 0 for a phase or dB, which only the table keeps, without a U.
    unstated = {(x["parameter"], x["quantity"]) for x in rows if not x["U"]}
    assert unstated == {("S22", "phase_deg"), ("S22", "db")}
    for row in (x for x in rows if x["U"]):
        u = float(f"{float(row['U']):.2g}")
        places = 1 - int(np.floor(np.log10(u)))
        assert f" {float(row['value']):z.{places}f} {u:.{places}f}" in text
    assert "∞" not in text and "\N{EN DASH}" not in text


@pytest.mark.expects("earlier_files", "number_in_use")
def test_a_long_sweep_is_listed_in_part_unless_all_is_asked_for(lab, monkeypatch):
    monkeypatch.setattr("rigorvna.certificate.listing.ALL_UP_TO", 5)
    monkeypatch.setattr(
        "rigorvna.certificate.listing.points_near_round_frequencies", lambda *_: np.array([0, 15])
    )
    lab.add("dut", "a", 0.1).change('frequencies = ["1 GHz", "2 GHz"]', "#").run("pdf,table")
    words = "list 2 of the 16 measured frequencies.\nThe attached file a.table.csv"
    assert words in pages_of(lab.out / "a.pdf")[-1]
    assert len(rows_of(lab.out / "a.table.csv")) == 16 * 4
    lab.change("#", 'frequencies = "all"').run("pdf")
    assert "".join(pages_of(lab.out / "a.pdf")).count(" pass") >= 16


@pytest.mark.parametrize("room", [embedded.MOST_SDATB_VALUES, 0])
def test_the_dcc_is_valid_and_reads_back(two_port_lab, schema, monkeypatch, room):
    monkeypatch.setattr(embedded, "MOST_SDATB_VALUES", room)
    lab = two_port_lab.add("dut", "pad", PAD, 'serial = "7"\nmanufacturer = "M"')
    result = lab.change("k = 2", "humidity_percent = 45").run("dcc").result("pad")
    schema.assertValid(root := etree.parse(path := lab.out / "pad.dcc.xml"))
    for name in ("S11", "S21", "S12", "S22"):
        (listed,) = found(root, f"//dcc:quantity[dcc:name/dcc:content = '{name}']")
        z = result[name][[0, 5]]
        values = numbers(listed, "valueRealXMLList") + 1j * numbers(listed, "valueImagXMLList")
        np.testing.assert_array_equal(values[0], z.value)
        covariance = numbers(listed, "valueXMLList").T.reshape(2, 2, 2)
        np.testing.assert_allclose(covariance, z.covariance(), rtol=1e-9, atol=1e-20)
    assert found(root, "//dcc:conformity/text()") == ["pass", "pass"]
    back, full = rv.read(path), bool(room)
    np.testing.assert_array_equal(back.s.value, result.s.value)
    expected = result.s.covariance(full=full)
    np.testing.assert_allclose(back.s.covariance(full=full), expected, rtol=1e-9, atol=1e-20)
    files = b"".join(map(b64decode, found(root, "//dcc:dataBase64/text()")))
    assert lab.folder.name.encode() not in files

    path.write_text(path.read_text().replace("<si:valueRealXMLList>0.", "<si:valueRealXMLList>0.9"))
    with pytest.raises(rv.FileError, match=r"line \d+: these values are not those of the embedded"):
        rv.read(path)


def test_a_job_without_particulars_gives_valid_drafts(lab, schema):
    lab.text = lab.text.split("[certificate]")[0]
    lab.add("dut", "a", 0.001).run("pdf,xlsx,dcc")
    schema.assertValid(root := etree.parse(lab.out / "a.dcc.xml"))
    reason = "required data are missing: number, date, laboratory, customer, signatory"
    assert reason in "".join(found(root, "//dcc:statement[dcc:valid = 'false']//text()"))
    assert reason in dict(openpyxl.load_workbook(lab.out / "a.xlsx")["Certificate"].values)["DRAFT"]
    pages = pages_of(lab.out / "a.pdf")
    assert reason in pages[0] and all("DRAFT" in page for page in pages)


@pytest.mark.parametrize(
    "text", ["=1+1", '#panic("x") *b* $a$ @r', "<r><t>&amp;</t></r>", "]]>&P \x07 Ωé _x0041_"]
)
def test_users_text_stays_text(lab, schema, text):
    quoted, shown = json.dumps(text), text.replace("\x07", "\\x07")
    lab.add("dut", "a", 0.1, f"serial = {quoted}").change('name = "a"', f"name = {quoted}")
    lab.change('"Head of laboratory"', quoted).change('"C-1"', quoted).run("pdf,xlsx,dcc,table")
    stem = outputs.stem(text)
    assert pages_of(lab.out / f"{stem}.pdf")[0].count(shown) >= 4
    schema.assertValid(root := etree.parse(lab.out / f"{stem}.dcc.xml"))
    assert found(root, "//dcc:uniqueIdentifier/text()") == [shown]
    cover = openpyxl.load_workbook(lab.out / f"{stem}.xlsx")["Certificate"]
    assert [cell.data_type for _, cell in cover.rows if cell.value == shown] == ["s"] * 4
    assert not rows_of(lab.out / "summary.csv")[0]["number"].startswith("=")


@pytest.mark.expects("font_missing")
def test_a_character_that_no_font_has_is_named(lab):
    done = lab.add("dut", "a", 0.1, 'model = "\\U0010FFFD"').run("pdf")
    assert "no font on this machine has" in done.outcomes[0].warnings[0]


@pytest.mark.expects("earlier_files")
def test_a_laboratorys_own_logo_and_template(lab):
    from PIL import Image

    Image.new("RGB", (900, 60), "blue").save(lab.folder / "logo.png")
    (lab.folder / "footnote.txt").write_text("Ours")
    (lab.folder / "own.typ").write_text(
        '#import "rigorvna.typ": *\n#logo() Kalibrierschein #c.number #read("footnote.txt")\n'
        "#for t in c.tables { values(t) }"
    )
    lab.change("k = 2", 'logo = "logo.png"\ntemplate = "own.typ"').change("signatory", "#")
    lab.add("dut", "a", 0.1).run("pdf")
    (page,) = pages_of(lab.out / "a.pdf")
    assert "Kalibrierschein C-1 Ours" in page and "Page 1 of 1" in page
    assert "missing: signatory" in page and PdfReader(lab.out / "a.pdf").pages[0].images

    lab.change("Kalibrierschein", "Other", "own.typ").run("pdf", resume=True)
    assert "Other C-1" in pages_of(lab.out / "a.pdf")[0]


def test_a_vswr_without_bound_fails_in_every_document(lab, schema):
    lab.add("dut", "a", 1.2, "active = true").run("pdf,xlsx,dcc,table")
    assert "Conformity: fail" in pages_of(lab.out / "a.pdf")[0]
    schema.assertValid(root := etree.parse(lab.out / "a.dcc.xml"))
    assert found(root, "//dcc:conformity/text()") == ["fail", "fail"]
    assert "∞" in list(openpyxl.load_workbook(lab.out / "a.xlsx")["Conformity"].values)[1]
    assert rows_of(lab.out / "summary.csv")[0]["verdict"] == "fail"


@pytest.mark.parametrize("cause", ["band", "singular"])
def test_no_document_gives_a_plain_pass_for_a_band_measured_in_part(lab, schema, cause):
    if cause == "band":
        lab.change("max = 1.3", 'max = 1.3\nband = ["1 GHz", "9 GHz"]')
    else:
        lab.record("short", np.where(np.arange(16) < 12, -1, 1))
    lab.text += (
        '[[specification]]\nparameter = "S11"\nquantity = "db"\nmax = -3\nband = [1e9, 2e9]\n'
    )
    command = (
        "run",
        lab.add("dut", "a", 0.1).job,
        "--out",
        lab.out,
        "--formats",
        "pdf,xlsx,dcc,report",
    )
    verdict = "pass (band measured only in part)"
    for said in (rigorvna(*command), rigorvna(*command, "--resume")):
        assert verdict in said and "1 pass. For 1 of them, a band was" in said
    assert rows_of(lab.out / "summary.csv")[0]["verdict"] == verdict
    page = (lab.out / "report.html").read_text(encoding="utf-8")
    assert page.count(verdict) == 2 and "1 pass. For 1 of them" in page
    assert " ".join(pages_of(lab.out / "a.pdf")[0].split()).count(verdict) == 2
    sheet = openpyxl.load_workbook(lab.out / "a.xlsx")["Conformity"]
    assert [row[-1] for row in sheet.values] == ["Verdict", verdict, "pass"]
    root = etree.parse(lab.out / "a.dcc.xml")
    schema.assertValid(root)
    assert "".join(found(root, "//dcc:content/text()")).count(f"Verdict: {verdict}.") == 2
    (plain,) = found(root, "//dcc:statement[dcc:conformity]/dcc:name/dcc:content/text()")
    assert "dB" in plain
