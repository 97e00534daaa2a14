"""A scope in a job: all documents state the floor alike, and the data files do not."""

import csv

import numpy as np
import openpyxl
import pytest
from lxml import etree
from pypdf import PdfReader

import rigorvna as rv

NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
SCOPE = """\
parameter,low_hz,high_hz,level,quantity,U
S11,1 GHz,1.9 GHz,0,magnitude,0.0412
S11,1 GHz,1.9 GHz,1,magnitude,0.0412
S22,1 GHz,4 GHz,0,magnitude,0.05
S22,1 GHz,4 GHz,1,magnitude,0.05
"""


def with_scope(lab):
    (lab.folder / "scope.csv").write_text(SCOPE)
    return lab.change("k = 2", 'k = 2\ncmc = "scope.csv"')


def rows_of(lab, name):
    return list(csv.DictReader((lab.out / f"{name}.table.csv").read_text().splitlines()))


def test_all_documents_state_the_floor_and_mark_what_is_outside(lab):
    with_scope(lab).add("dut", "a", 0.1j)
    lab.change("k = 2", 'k = 2\nquantities = ["magnitude", "phase_deg", "db"]')
    lab.run("table,pdf,xlsx,dcc,sdatcv")
    rows = rows_of(lab, "a")
    assert (rows[0]["U"], rows[0]["scope"], rows[-1]["scope"]) == ("0.0412", "cmc", "outside")
    text = " ".join(" ".join(x.extract_text() for x in PdfReader(lab.out / "a.pdf").pages).split())
    assert all(x in text for x in ("0.042‡", "§ Outside", "Conformity: conditional pass"))
    cells = list(openpyxl.load_workbook(lab.out / "a.xlsx")["Results"].values)[1:]
    assert [x[-1] for x in cells] == [x["scope"] for x in rows]
    assert [x[4] for x in cells] == pytest.approx([float(x["U"]) for x in rows])
    value = etree.parse(lab.out / "a.dcc.xml").xpath("//si:complexListXMLList", namespaces=NAMES)[0]
    lists = value.xpath(".//si:covarianceXMLList/si:valueXMLList/text()", namespaces=NAMES)
    covariance = np.array([x.split()[0] for x in lists], float).reshape(2, 2)
    assert np.linalg.eigvalsh(covariance) == pytest.approx([0.0206**2] * 2, rel=0.01)
    assert "scope at 2 GHz" in value.getprevious()[0].text
    for name in ("a.sdatcv", "a.dcc.xml"):
        assert rv.table(rv.read(lab.out / name)).rows[0].U < 0.01


def test_the_dcc_stays_valid(lab, shared):
    with_scope(lab).add("dut", "a", 0.1).run("dcc")
    schema = etree.XMLSchema(etree.parse(shared / "data/dcc/v3.3.0/dcc.xsd"))
    schema.assertValid(etree.parse(lab.out / "a.dcc.xml"))


def test_the_analysers_ports_choose_the_rows_in_a_job_and_in_python(two_port_lab):
    lab = with_scope(two_port_lab).add("dut", "match", 0.1 * np.eye(2), "port = 2")
    done = lab.add("dut", "pad", [[0.1, 0.5], [0.5, 0.1]], "turned = true").run("table")
    for name in ("match", "pad"):
        assert rows_of(lab, name)[0]["U"] == "0.05"
        assert rv.table(done.result(name), cmc=lab.folder / "scope.csv").rows[0].U == 0.05


@pytest.mark.expects("number_in_use", "earlier_files")
def test_another_scope_is_another_certificate(lab):
    assert not with_scope(lab).add("dut", "a", 0.1).run("dcc").outcomes[0].summary["draft"]
    assert lab.run("dcc", resume=True).outcomes[0].skipped
    outcome = lab.change("0.05", "0.06", "scope.csv").run("dcc", resume=True).outcomes[0]
    assert outcome.summary["open_doubts"] == ["number_in_use"]


def test_a_mistake_in_the_scope_is_refused_before_anything_is_written(lab):
    with_scope(lab).add("dut", "a", 0.1).change("0.05", "-0.05", "scope.csv")
    with pytest.raises(rv.FileError, match="line 4"):
        lab.run("table")
    assert not list(lab.out.glob("*"))
