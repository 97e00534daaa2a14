"""`language`: every word of every document, and a laboratory's own file of words."""

import json
import re
import shutil
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from pypdf import PdfReader

import rigorvna as rv
from rigorvna import __version__
from rigorvna.certificate import pdf
from rigorvna.words import bundled_source
from tests.certificate.conftest import F
from tests.certificate.reading import attached_rows, sheet_rows, text_of
from tests.commands import rigorvna

CYRILLIC = str.maketrans("abcdefghijklmnopqrstuvwxyz", "абцдефгхийклмнопярстувшжыз")
PAD = [[0.001, 0.5], [0.5, 0.1]]
SCOPE = "parameter,low_hz,high_hz,level,quantity,U\nS11,1e9,2e9,0,magnitude,0.02\n"
SCOPE += "S11,1e9,2e9,1,magnitude,0.02\n"
# What the tests' own jobs say, and the names of units, files and codes.
NOT_WORDS = (
    r"Example (laboratory|customer|town|street)|Head of laboratory|Simulated( kit| device)?|\bCH\b"
    r"|\b(pad|check|open|short|load|left|step|signatory|stored)\b[\w.]*|GHz|dB|RigorVNA|\[\w+\]"
    rf"|S[dc]+\d+|\b\d[dc]\b|{re.escape(__version__)}|4\.2\.3"
)


def write_words(path, change):
    """Write the English file, with `change` applied to each of its texts."""
    tables = tomllib.loads(bundled_source("en"))
    tables = {x: {key: change(x, key, y) for key, y in tables[x].items()} for x in tables}
    lines = (
        f"[{name}]\n" + "".join(f'"{key}" = {json.dumps(x)}\n' for key, x in table.items())
        for name, table in tables.items()
    )
    path.write_text("".join(lines))
    return path


def without_latin(table, key, text):
    if table == "language" and key != "and":
        return {"code": "xx", "decimal": ",", "figures": "; "}.get(key, text)
    parts = re.split(r"(\{\w+\})", text)
    return "".join(x if x.startswith("{") else x.lower().translate(CYRILLIC) for x in parts)


def texts_of(path):
    """All that a reader of a document can see."""
    if path.suffix == ".pdf":
        reader = PdfReader(path)
        return [
            text_of(path),
            reader.metadata.title,
            *(x.description for x in reader.attachment_list),
        ]
    if path.suffix == ".xml":
        return [
            x.text for x in ElementTree.parse(path).iter() if x.tag.endswith(("content", "role"))
        ]
    book = openpyxl.load_workbook(path)
    cells = [x for sheet in book for row in sheet.values for x in row if isinstance(x, str)]
    margins = [
        y.text for x in book for y in (x.oddHeader.left, x.oddFooter.left, x.oddFooter.right)
    ]
    return [book.properties.title, *book.sheetnames, *margins, *cells]


def english_in(path):
    """Latin words and decimal points, which the language without Latin letters has none of."""
    return set(re.findall(r"[A-Za-z]{2,}|\d\.\d", re.sub(NOT_WORDS, "", " ".join(texts_of(path)))))


@pytest.mark.expects(
    "earlier_files",
    "effect_left_out",
    "exact_standard",
    "band_partly_measured",
    "previous_in_doubt",
)
def test_no_english_is_left_of_a_job_with_a_stored_calibration(two_port_lab):
    lab = two_port_lab.verify(0.3 * np.eye(1), "ports = [1]").add("dut", "pad", PAD, 'serial = "7"')
    lab.change("u_magnitude = 0.001\n", "", "kit.toml")
    lab.change('kit"\n', 'kit"\nserial = "5"\nvalid_until = 2030-01-01\n', "kit.toml")
    lab.change("[drift]\ndirectivity = 0\n", "", "vna.toml").run("archive")
    write_words(lab.folder / "xx.toml", without_latin)
    (lab.folder / "scope.csv").write_text(SCOPE)
    keys = 'language = "xx.toml"\ncmc = "scope.csv"\nprevious = "stored.h5"\ninterpolate = true\n'
    keys += 'replaces = "C-0"\nhumidity_percent = 45.5\naccept.exact_standard = "Simulated"'
    lab.use_stored().change("k = 2", keys).change('"2 GHz"', '"2.1 GHz"').change("signatory", "#")
    lab.change("max = 1.3", 'min = 1.0001\nmax = 1.3\nband = ["1.5 GHz", "9 GHz"]')
    lab.change('serial = "7"', 'serial = "7"\nconnectors = ["N", "N"]\nport_1 = "A"')
    done = lab.run("pdf,xlsx,dcc")
    for name in ("pad.pdf", "pad.xlsx", "pad.dcc.xml"):
        assert english_in(lab.out / name) == set()
    assert "required data are missing: signatory" in str(done.outcomes[1].summary["draft"])
    assert {x["verdict"] for x in attached_rows(lab.out / "pad.pdf")} & {"pass", "conditional pass"}


@pytest.mark.expects("missing_particulars")
def test_no_english_is_left_of_a_result_from_python(tmp_path, keys):
    words = write_words(tmp_path / "xx.toml", without_latin)
    s = rv.quantity(np.full((2, 2, 2), 0.2 + 0.1j), 0.001, label="noise / floor", group="noise")
    result = rv.SParameters([1e9, 2.5e9], s, z0=[50.5, 75])
    step = {"step": (abs(result["S21"]), "")}
    for name in ("pad.pdf", "pad.xlsx", "pad.xml"):
        own = keys | {"signatory": None}
        rv.write_certificate(tmp_path / name, result, derived=step, language=words, **own)
        assert english_in(tmp_path / name) == set()


def test_german_has_commas_in_its_texts_and_numbers_in_its_cells(lab):
    lab.add("dut", "a", 0.2).change("k = 2", 'k = 2\nlanguage = "de"')
    assert lab.run("pdf,xlsx,dcc,table").outcomes[0].summary["verdict"] == "fail"
    text, reader = text_of(lab.out / "a.pdf"), PdfReader(lab.out / "a.pdf")
    for words in ("Konformität: nicht bestanden", "01.03.2020", "≤ 1,3", "1,500", "Seite 1 von"):
        assert words in text
    assert reader.root_object["/Lang"] == "de" and "Kalibrierschein" in reader.metadata.title
    (row,) = sheet_rows(lab.out / "a.xlsx", "Konformität")
    assert row["Wert"].value == pytest.approx(1.5)
    root = ElementTree.parse(lab.out / "a.dcc.xml")
    assert {x.get("lang") for x in root.iterfind(".//{*}content")} == {"de"}
    assert root.findtext(".//{*}mandatoryLangCodeISO639_1") == "de"
    assert root.findtext(".//{*}conformity") == "fail"
    assert root.findtext(".//{*}issueDate") == "2020-03-02"
    assert np.allclose(rv.read(lab.out / "a.dcc.xml").s.value, 0.2)
    assert ",1.3,fail" in (lab.out / "a.table.csv").read_text()


def test_a_template_of_0_2_gets_the_words_of_its_parts(lab):
    shutil.copy(Path(__file__).with_name("template_0_2.typ"), lab.folder)
    lab.change("k = 2", 'k = 2\nlanguage = "fr"\ntemplate = "template_0_2.typ"')
    lab.add("dut", "a", 0.1).run("pdf")
    assert "Conformity: conforme Grandeur" in text_of(lab.out / "a.pdf")


@pytest.mark.expects("font_missing")
def test_japanese_without_a_font_is_a_draft(lab, monkeypatch):
    compiler = pdf._compiler
    monkeypatch.setattr(pdf, "_compiler", lambda folder, _: compiler(folder, False))
    lab.add("dut", "a", 0.1).change("k = 2", 'k = 2\nlanguage = "ja"')
    assert lab.open_doubts("pdf") == {"font_missing"}
    assert lab.open_doubts("xlsx,dcc") == set()


@pytest.mark.parametrize("text", ['#panic("x") *a* $b$ <c> &P', "=1+1 %s \\n", "<r><t>&</t></r>"])
def test_a_users_words_stay_text(tmp_path, keys, text):
    chosen = {"page.title", "page.results", "labels.number", "labels.signatory", "columns.value"}
    chosen |= {"columns.limits", "columns.verdict", "verdicts.pass"}

    def change(table, key, old):
        if (table, key) == ("page", "number"):
            return f"{text} {old}"
        return text if f"{table}.{key}" in chosen else old

    keys |= {"language": write_words(tmp_path / "w.toml", change), "serial": "{serial} {a.b}"}
    result = rv.SParameters([1e9], rv.quantity([0.5 + 0j], 0.001))
    limit = {"parameter": "S11", "quantity": "magnitude", "max": 0.75}
    for name in ("a.pdf", "a.xlsx", "a.xml"):
        rv.write_certificate(tmp_path / name, result, specifications=limit, **keys)
        assert any(text in x for x in texts_of(tmp_path / name))
    shown = text_of(tmp_path / "a.pdf")
    assert f"{text} Page 1 of" in shown and "serial {serial} {a.b}" in shown
    assert f"0.5000 0.0020 ≤ 0.75 {text}" in shown  # though three columns have one heading
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book["Certificate"]["A1"].value == book["Results"]["D1"].value == text
    assert not any(x.data_type == "f" for sheet in book for row in sheet.rows for x in row)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            'end = "End of certificate"\n',
            "",
            "page: the key 'end' is missing; in English it is \"End",
        ),
        ("\nend =", "\nends =", "page.ends: unknown key; did you mean 'end'"),
        ("[page]", "[pages]", "pages: unknown key"),
        ("{page} of", "{page.real} of", "'{page.real}' is no placeholder .* has {page}, {pages}"),
        ("{page} of", "{page:>9} of", "no placeholder"),
        ("{page} of", "{page} { of", "'{' is no placeholder"),
        ("{page} of", "of", "the placeholder {page} is missing"),
        ('"End of certificate"', '" "', "empty"),
        ('"End of certificate"', "3", "expected text"),
        ('"End of certificate"', '"a\\u0007"', "control character"),
        ('"End of certificate"', '"\\u05d0"', "right to left"),
        ('"{count} others"', '{ one = "1" }', "the key 'other' is missing"),
        ('code = "en"', 'code = "eng"', "ISO 639-1"),
        ('decimal = "."', 'decimal = ","', "figures: this could be taken for the decimal sign"),
        ('budget = "Budget"', 'budget = "a/b"', "a sheet's name"),
        ('budget = "Budget"', 'budget = "results"', "'results' has the same text"),
        ('\nfail = "fail"', '\nfail = "pass"', "'pass' has the same text"),
    ],
)
def test_a_bad_file_of_words_is_refused_with_its_line(tmp_path, old, new, cause):
    source = bundled_source("en")
    assert old in source
    (tmp_path / "w.toml").write_text(source.replace(old, new), "utf-8")
    result = rv.SParameters([1e9], rv.quantity([0.5 + 0j], 0.001))
    with pytest.raises(rv.FileError, match=rf"w.toml, line \d+: .*{cause}"):
        rv.write_certificate(tmp_path / "a.pdf", result, language=tmp_path / "w.toml")


def test_an_unknown_language_is_refused(lab):
    with pytest.raises(rv.FileError, match=r"line \d+: .*'it' is not one of en, de, fr, es, ja"):
        lab.add("dut", "a", 0.1).change("k = 2", 'language = "it"').run("dcc")


@pytest.mark.expects("earlier_files", "number_in_use")
def test_a_file_of_words_is_an_input_of_the_job(lab):
    words = lab.folder / "ours.toml"
    rigorvna("words", "de", "--out", words)
    assert "exists already" in rigorvna("words", "--out", words, status=2)
    lab.add("dut", "a", 0.1).add("dut", "b", 0.2).change("k = 2", 'language = "ours.toml"')
    assert not lab.run("xlsx", jobs=2).outcomes[1].summary["open_doubts"]
    assert "Kalibrierschein" in texts_of(lab.out / "b.xlsx")
    words.write_text(words.read_text("utf-8").replace('"Hinweis"', '"Anmerkung"'), "utf-8")
    assert lab.run("xlsx", resume=True).outcomes[1].summary["open_doubts"] == ["number_in_use"]
    assert "Anmerkung" in texts_of(lab.out / "b.xlsx")


@pytest.mark.expects("kit_expired", "earlier_files")
def test_a_result_names_its_method_and_its_kit_which_may_have_expired(lab, keys):
    lab.change('kit"\n', 'kit"\nserial = "5"\nvalid_until = 2020-06-30\n', "kit.toml")
    result, path = lab.add("dut", "a", 0.1).run("archive").result("a"), lab.folder / "a.xlsx"
    keys |= {"accept": {"unverified": "Simulated."}, "issue_date": None, "frequency": F}
    level = {"Level": (abs(result["S11"]), "")}
    assert not rv.write_certificate(path, level, **keys)
    facts = dict(openpyxl.load_workbook(path)["Certificate"].values)
    assert facts["Kit"] == "Simulated kit, serial 5; valid until 2020-06-30"
    assert facts["Method"].startswith("Vector network analyser, calibrated by: One-port")
    keys |= {"date": "2020-07-01", "number": "C-2", "kit": "Ours", "method": "Our way"}
    assert [x.code for x in rv.write_certificate(path, level, **keys)] == ["kit_expired"]
    facts = dict(openpyxl.load_workbook(path)["Certificate"].values)
    assert (facts["Kit"], facts["Method"]) == ("Ours", "Our way")
