"""What a customer reads: the item, its plane, a matched port, and the attached files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.tables.request import read_request
from rigorvna.tables.statement import make_statement
from tests.certificate.conftest import F
from tests.certificate.reading import attachments_of, text_of
from tests.certificate.trl_job import as_trl

POLAR, PARTS = ["magnitude", "phase_deg", "db"], ["real", "imag"]


@pytest.mark.parametrize("template", ["", 'template = "template_0_2.typ"'])
def test_the_new_keys_and_the_attachments_also_with_an_earlier_template(two_port_lab, template):
    shutil.copy(Path(__file__).with_name("template_0_2.typ"), two_port_lab.folder)
    item = 'connectors = ["N #plug", "N jack"]\nport_1 = "By the *label*"\nreference_plane = "Ours"'
    lab = two_port_lab.add("dut", "pad", [[0.001, 0.5], [0.5, 0.1]], item)
    keys = 'accreditation = "Body 0"\nprocedure = "P-7"\noperator = "Somebody"'
    lab.change("k = 2", f"k = 2\n{keys}\n{template}").run("pdf,table,sdatcv")
    for words in (
        *("Accreditation Body 0", "Procedure P-7", "Operator Somebody", "Port 1 By the *label*"),
        *("Connectors Port 1: N #plug Port 2: N jack", "Ours Where the item meets", "Real part"),
    ):
        assert words in text_of(lab.out / "pad.pdf")
    loose = {name: (lab.out / name).read_bytes() for name in ("pad.table.csv", "pad.sdatcv")}
    assert attachments_of(lab.out / "pad.pdf") == loose


def test_a_file_that_is_too_large_is_not_attached(lab, monkeypatch):
    monkeypatch.setattr("rigorvna.certificate.attachments.MOST_NUMBERS", 60)
    lab.add("dut", "a", 0.1).run("pdf")
    assert list(attachments_of(lab.out / "a.pdf")) == ["a.table.csv"]
    assert "too large to be attached" in text_of(lab.out / "a.pdf")


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("", "Where the item meets"),
        ('reference_plane_shift = "2 mm"', "moved along the line by 2 mm towards the item"),
    ],
)
def test_the_plane_of_a_flush_thru_is_at_the_test_ports(two_port_lab, key, words):
    as_trl()(lab := two_port_lab.add("dut", "pad", [[0.1, 0.5], [0.5, 0.1]]))
    lab.change("[calibration]", f"[calibration]\n{key}").run("dcc")
    text = (lab.out / "pad.dcc.xml").read_text("utf-8")
    assert words in text and "centre" not in text


@pytest.mark.parametrize(
    ("element", "size", "near_zero", "quantities"),
    [
        ("S11", 0.5, 0, POLAR),
        ("S11", 0.5, 1, POLAR + PARTS),
        ("S11", 0.5, 20, [*PARTS, "magnitude"]),
        ("S21", 0.5, 39, POLAR + PARTS),
        ("S21", 0.01, 20, [*PARTS, "magnitude"]),
    ],
)
def test_the_default_quantities_describe_the_result(element, size, near_zero, quantities):
    s = np.full((40, 2, 2), size + 0j)
    s[:near_zero] = 1e-3
    result = rv.SParameters(np.arange(1, 41) * 1e9, rv.quantity(s, 0.001))
    columns = make_statement(result, read_request({}, [])).columns
    assert [x.quantity for x in columns if x.parameter == element] == quantities
    assert {x.quantity for x in rv.table(result).rows} >= set(POLAR)


def test_a_value_that_may_be_zero_has_no_phase_and_only_a_limit_in_db(tmp_path, keys):
    load = rv.SParameters(F, rv.quantity(np.full(len(F), 0.001 + 0j), 0.0075))
    rv.write_certificate(tmp_path / "a.pdf", load, quantities=["db", "phase_deg"], **keys)
    text = text_of(tmp_path / "a.pdf").replace("\N{EN DASH}", "x")
    assert re.search(r" 1.2 x x† -∞ to -35\S* x x† x ", text) and "130" not in text
