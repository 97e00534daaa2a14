"""The DCC, against the schema and against the rules by which PTB's tools read it."""

import csv
import hashlib
import re
import shutil
from base64 import b64decode

import numpy as np
import pytest
from lxml import etree

import rigorvna as rv
from rigorvna.certificate.dcc import embedded, tables
from rigorvna.certificate.dcc.units import dsi_unit
from rigorvna.formats.metas import sdatb
from tests.certificate.conftest import F

NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
PAD = [[0.1j, 0.3 - 0.1j], [0.3 - 0.1j, 0.2]]
HEADINGS = {
    "magnitude": "Magnitude",
    "phase_deg": "Phase / °",
    "db": "Magnitude / dB",
    "real": "Real part",
    "vswr": "VSWR",
}
ALL_POINTS = 'frequencies = ["1 GHz", "2 GHz"]', f"quantities = {list(HEADINGS)}"


def found(element, path):
    return element.xpath(path, namespaces=NAMES)


def numbers(element, path):
    (text,) = found(element, f"{path}/text()")
    return np.array(text.split(), float)


def values_of(element, kind):
    return numbers(element, f".//dcc:quantity[@refType = '{kind}']/*/si:valueXMLList")


def read_tables(root):
    """Each column by its name, with what dccQuantities 3.0.4 demands of a table."""
    columns = {}
    for table in found(root, "//dcc:list[@refType = 'basic_1IndexTable']"):
        frequency = values_of(table, "basic_tableIndex0")
        for quantity in found(table, ".//dcc:quantity"):  # it takes the nested ones too
            (listed,) = found(quantity, "si:realListXMLList")
            column = {"element": quantity, "value": numbers(listed, "si:valueXMLList")}
            (column["unit"],) = found(listed, "si:unitXMLList")[0].text.split()
            assert len(column["value"]) == len(frequency)
            for uncertainty in found(listed, "si:measurementUncertaintyUnivariateXMLList"):
                expanded, k, p = (
                    numbers(uncertainty, f"si:expandedMUXMLList/si:{tag}XMLList")
                    for tag in ("valueExpandedMU", "coverageFactor", "coverageProbability")
                )
                assert len(expanded) == len(frequency) and len(k) == len(p) in (1, len(frequency))
                column |= {"U": expanded, "k": k, "p": p}
            columns[found(quantity, "dcc:name/dcc:content/text()")[0]] = column
    return columns


@pytest.fixture(scope="module")
def parse(shared):
    schema = etree.XMLSchema(etree.parse(shared / "data/dcc/v3.3.0/dcc.xsd"))

    def parse_and_check(path):
        """With libxml2's default limits, and the rules of dcclib 0.4.0 that can concern us."""
        schema.assertValid(root := etree.parse(path))
        languages = found(root, "//dcc:usedLangCodeISO639_1/text()")
        for element in found(root, "//*[dcc:content]"):
            assert found(element, "dcc:content/@lang") == languages
        for tag in ("usedMethods", "usedSoftware", "influenceConditions"):
            assert not found(root, f"//dcc:measurementResult[not(dcc:{tag})]")
        for text in found(root, "//*[contains(name(), 'XMLList')][not(*)]/text()"):
            assert text == " ".join(text.split())
        for release in found(root, "//dcc:release/text()"):
            assert re.fullmatch(r"v\d+\.\d+\.\d+", release)
        assert not found(
            root, "//dcc:statement[count(dcc:nonSIUnit) != count(dcc:nonSIDefinition)]"
        )
        read_tables(root)
        return root

    return parse_and_check


def test_the_table_has_every_value_and_uncertainty_of_the_csv(two_port_lab, parse):
    lab = two_port_lab.add("dut", "pad", PAD).change(*ALL_POINTS).change("k = 2", "")
    lab.change("u = 0.2", "u = 0.2, dof = 4", "kit.toml").run("dcc,table")
    columns = read_tables(parse(lab.out / "pad.dcc.xml"))
    rows = list(csv.DictReader((lab.out / "pad.table.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 18 * len(F) and len(columns["S11, Magnitude"]["k"]) == len(F)
    for row in rows:
        column = columns[f"{row['parameter']}, {HEADINGS[row['quantity']]}"]
        (point,) = np.flatnonzero(columns["Frequency"]["value"] == float(row["frequency_hz"]))
        for key in ("value", "U", "k"):
            assert np.broadcast_to(column[key], F.shape)[point] == float(row[key])
    assert (columns["S21, Magnitude"]["p"] == 0.95).all()
    units = [columns[f"S21, {HEADINGS[x]}"]["unit"] for x in ("magnitude", "phase_deg", "db")]
    assert units == [r"\one", r"\degree", r"\decibel"]


def test_a_value_near_zero_has_no_phase_and_claims_no_symmetric_interval(lab, parse):
    size = np.array([1e-4, 0.006, *np.full(14, 0.1)])
    result = lab.add("dut", "a", size * 1j).change(*ALL_POINTS).run("dcc").result("a")
    columns = read_tables(parse(lab.out / "a.dcc.xml"))
    phase, db = columns["S11, Phase / °"], columns["S11, Magnitude / dB"]
    for column in (phase, db):
        assert np.isnan([column[key][0] for key in ("value", "U", "p")]).all()
        assert np.isfinite([column[key][1:] for key in ("value", "U")]).all()
        assert np.isnan(column["p"][1]) and (column["p"][2:] == 0.9545).all()
    low, high = (values_of(db["element"], f"rigorvna_{end}") for end in ("low", "high"))
    assert np.isnan(low[0]) and -60 < high[0] < -40
    assert db["value"][1] - low[1] > 1.5 * (high[1] - db["value"][1])
    magnitude = abs(result["S11"][2:])
    np.testing.assert_allclose(10 ** (high[2:] / 20), magnitude.value + 2 * magnitude.u)
    assert not found(columns["S11, Real part"]["element"], "dcc:measurementMetaData")


def test_limits_and_verdicts_have_their_own_elements(lab, parse):
    lab.text += '[[specification]]\nparameter = "S11"\nquantity = "db"\nmin = -30\nmax = -19\n'
    lab.text += 'band = ["1 GHz", "1.5 GHz"]\n'
    lab.add("dut", "a", np.linspace(0.1, 0.3, 16)).run("dcc")
    columns = read_tables(root := parse(lab.out / "a.dcc.xml"))
    vswr, db = (columns[f"S11, {name}"]["element"] for name in ("VSWR", "Magnitude / dB"))
    assert values_of(vswr, "basic_toleranceLimitUpper").tolist() == [1.3, 1.3]
    assert found(vswr, ".//dcc:conformityXMLList/text()") == ["pass fail"]
    np.testing.assert_array_equal(values_of(db, "basic_toleranceLimitLower"), [-30, np.nan])
    assert found(db, ".//dcc:declaration/*/text()") == ["Verdict at 1 GHz: pass."]
    assert not found(db, ".//dcc:conformityXMLList")
    _, banded = found(root, "//dcc:statement[@refType = 'basic_conformity']/dcc:data")
    exact = [float(x) for x in found(banded, "*/si:real/si:value/text()")]
    assert exact == [-30, -19, 1e9, 1.4e9, 1.4e9, 1e9, 1.5e9]
    worst = numbers(banded, "*/si:realListXMLList/si:valueXMLList")
    assert worst == pytest.approx(20 * np.log10(0.1 + 0.4 / 15))


def test_equipment_people_and_the_replaced_certificate_have_their_own_elements(lab, parse):
    keys = 'replaces = "C-0"\noperator = "O"\nprocedure = "P-7"\naccreditation = "A <1>"'
    lab.change("k = 2", keys).add("dut", "a", 0.1, 'connectors = "Type N"\nport_1 = "The plug"')
    life = 'serial = "K7"\ncertificate = "N-5"\ncalibrated = 2020-01-02\nvalid_until = 2021-01-02'
    lab.change("[standards.open]", f"{life}\n[standards.open]", "kit.toml")
    lab.change("[noise]", 'name = "VNA & co"\nserial = "V9"\n[noise]', "vna.toml").run(
        "dcc,archive"
    )
    root = parse(lab.out / "a.dcc.xml")
    assert found(root, "//dcc:reportAmendedSubstituted/*/text()") == ["substituted", "C-0"]
    pieces = found(root, "//dcc:measuringEquipment")
    marks = [found(x, "dcc:name/*/text() | .//dcc:identification/dcc:value/text()") for x in pieces]
    assert marks == [["VNA & co", "V9"], ["Simulated kit", "K7"]]
    assert found(pieces[1], "dcc:certificate/dcc:referralID/text()") == ["N-5"]
    (words,) = found(pieces[1], "dcc:description/*/text()")
    assert words == "Kit\nCalibrated on 2020-01-02.\nValid until 2021-01-02."
    assert found(root, "//dcc:respPerson[dcc:role = 'Operator']//dcc:content/text()") == ["O"]
    assert found(root, "//dcc:usedMethod/dcc:reference/text()") == ["P-7"]
    assert "A <1>" in found(root, "//dcc:statement/dcc:declaration/*/text()")
    (item,) = found(root, "//dcc:item/dcc:description/*/text()")
    assert item.splitlines()[1:] == ["Connectors: Type N", "Port 1: The plug"]

    shutil.rmtree(lab.use_stored().out)
    lab.run("dcc")
    again = found(parse(lab.out / "a.dcc.xml"), "//dcc:measuringEquipment")
    assert list(map(etree.tostring, again)) == list(map(etree.tostring, pieces))


def test_the_change_is_a_table_and_the_previous_dcc_is_named_with_its_checksum(lab, parse):
    lab.add("dut", "a", 0.1, "serial = 7").run("dcc")
    old = shutil.move(lab.out / "a.dcc.xml", lab.folder / "old.dcc.xml")
    shutil.rmtree(lab.out)
    lab.record("a", 0.101)
    lab.change('number = "C-1"', 'number = "C-2"\nprevious = "old.dcc.xml"').run("dcc")
    root = parse(lab.out / "a.dcc.xml")
    checksum = hashlib.sha256(old.read_bytes()).hexdigest()
    assert found(root, "//dcc:previousReport/*[not(*)]/text()") == ["C-1", "SHA256", checksum]
    assert read_tables(root)["Change of S11, Magnitude"]["value"] == pytest.approx([0.001] * 2)
    with pytest.raises(rv.FileError, match="serial number 7, not 8"):
        lab.change("serial = 7", "serial = 8").run("dcc")


@pytest.mark.expects("missing_particulars")
def test_named_quantities_keep_their_units(tmp_path, parse):
    x = rv.quantity([1.0, 2.0], 0.1)
    named = {"Delay {0}": (x, "ps"), "Level": (2 * x, "dB re 1 mW")}
    limits = {"quantity": "Level", "max": 5}
    keys = {
        "serial": 7,
        "k": 2,
        "decision_rule": "simple",
        "analyser": "V",
        "specifications": limits,
    }
    rv.write_certificate(path := tmp_path / "a.xml", named, frequency=[1e9, 2e9], **keys)
    columns = read_tables(root := parse(path))
    delay, level = columns["Delay {0} / ps"], columns["Level / dB re 1 mW"]
    assert (delay["unit"], level["unit"]) == (r"\pico\second", "|dB_re_1_mW")
    assert level["value"].tolist() == [2, 4] and level["U"] == pytest.approx([0.4, 0.4])
    assert found(root, "//dcc:nonSIUnit/text()") == ["|dB_re_1_mW"]
    assert found(root, "//dcc:measuringEquipment/dcc:name/*/text()") == ["V"]
    with pytest.raises(rv.FileError, match="embeds no S-parameters"):
        rv.read(path)


def test_long_lists_and_large_files_come_in_parts(two_port_lab, parse, monkeypatch):
    monkeypatch.setattr(embedded, "LARGEST_PART", 5000)
    monkeypatch.setattr(tables, "MOST_ROWS", 7)
    lab = two_port_lab.add("dut", "pad", PAD).change(*ALL_POINTS)
    result = lab.run("dcc,sdatcv").result("pad")
    root = parse(path := lab.out / "pad.dcc.xml")
    runs = [values_of(x, "basic_tableIndex0") for x in found(root, "//dcc:list[@refType]")]
    assert [len(run) for run in runs] == [7, 7, 2] and (np.concatenate(runs) == F).all()
    parts = [b64decode(x) for x in found(root, "//dcc:dataBase64/text()")]
    assert max(map(len, parts)) == 5000
    assert b"".join(parts) == (lab.out / "pad.sdatcv").read_bytes()
    np.testing.assert_allclose(rv.read(path).s.covariance(), result.s.covariance(), 1e-9, 1e-20)

    last = found(root, "//dcc:byteData")[-1]
    last.getparent().remove(last)
    root.write(path, encoding="utf-8")
    with pytest.raises(rv.FileError, match=r"line \d+: a part of the embedded .* is missing"):
        rv.read(path)


@pytest.mark.expects("correlation_lost")
def test_a_huge_result_keeps_the_covariance_of_each_parameter(two_port_lab, parse, monkeypatch):
    monkeypatch.setattr(embedded, "MOST_COVARIANCE_ENTRIES", 1000)
    lab = two_port_lab.add("dut", "pad", [[0.1j, 0.01], [0.5, 0.2]])
    result = lab.run("dcc").result("pad")
    parse(path := lab.out / "pad.dcc.xml")
    back = rv.read(path)
    assert (back.s.value == result.s.value).all()
    expected = result.s.covariance() * np.kron(np.eye(4), np.ones((2, 2)))
    np.testing.assert_allclose(back.s.covariance(), expected, 1e-9, 1e-20)
    assert "correlation_lost" in {doubt.code for doubt in back.doubts}


def test_an_sdatb_that_cannot_fit_is_not_built(monkeypatch):
    shared = sum(rv.quantity(0j, 1e-3) for _ in range(50))
    result = rv.SParameters(np.arange(1, 401) * 1e7, shared + np.full(400, 0.1))
    size = len(whole := b"".join(sdatb.encode_in_pieces(result)))
    assert sdatb.encode_if_small(result, size) == whole
    assert sdatb.encode_if_small(result, size - 1) is None
    monkeypatch.setattr(sdatb, "encode_in_pieces", lambda _: pytest.fail("it was built"))
    assert sdatb.encode_if_small(result, size // 2) is None


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("", r"\one"),
        ("mΩ", r"\milli\ohm"),
        ("ms", r"\milli\second"),
        ("mS", r"\milli\siemens"),
        ("1/m", r"\metre\tothe{-1}"),
        ("°/GHz", r"\degree\giga\hertz\tothe{-1}"),
        ("dBm", "|dBm"),
        ("mdB", "|mdB"),
        ("dB/", "|dB/"),
        ("dB/m/GHz", "|dB/m/GHz"),
        ("dB per\nstep", "|dB_per_step"),
    ],
)
def test_a_unit_is_translated_or_marked_as_foreign(unit, expected):
    assert dsi_unit(unit) == expected
