"""The workbook, as a library that did not write it finds it."""

import csv

import numpy as np
import openpyxl
import pytest

import rigorvna as rv
from rigorvna.certificate.workbook import budget, rows, sheets
from tests.certificate.conftest import F
from tests.certificate.reading import sheet_rows, shown


def one_port(values):
    return rv.SParameters(F, rv.quantity(values + 0j * F, 0.01))


def test_it_has_the_tables_numbers_under_the_pdfs_words(lab, monkeypatch):
    monkeypatch.setattr(rows, "ROWS_AT_ONCE", 3)
    lab.add("dut", "a", 0.1j).run("table,xlsx")
    book = openpyxl.load_workbook(lab.out / "a.xlsx")
    assert book.sheetnames == ["Certificate", "Results", "Conformity", "Budget"]
    cover = dict(book["Certificate"].values)
    assert (cover["Certificate number"], cover["Conformity"]) == ("C-1", "pass")
    table = list(csv.reader((lab.out / "a.table.csv").read_text().splitlines()))[1:]
    header, *cells = book["Results"].values
    assert header[:6] == ("f / GHz", "Parameter", "Quantity", "Value", "U", "k")
    assert [x[2] for x in cells[:4]] == ["Magnitude", "Phase / °", "Magnitude / dB", "VSWR"]
    for line, row in zip(cells, table, strict=True):
        assert (line[0] * 1e9, line[1], line[10] or "") == (float(row[0]), row[1], row[10])
        assert list(line[3:10]) == [float(x) if x else None for x in row[3:10]]
    for sheet in book.worksheets[1:]:
        assert sheet.auto_filter.ref == sheet.dimensions and sheet.freeze_panes in ("C2", "D2")
    assert openpyxl.load_workbook(lab.out / "a.xlsx", read_only=True)["Results"].max_row == 9


def test_the_budget_is_that_of_each_stated_quantity(lab):
    z = lab.add("dut", "a", 0.1j).run("xlsx").result("a")["S11"][5]
    size = abs(z)
    quantities = size, np.angle(z, deg=True), 20 * np.log10(size), (1 + size) / (1 - size)
    for row, x in zip(sheet_rows(lab.out / "a.xlsx", "Budget")[4:], quantities, strict=True):
        found = {heading: cell.value for heading, cell in list(row.items())[3:]}
        assert found == pytest.approx({"Combined u": x.u, **x.budget()}, abs=1e-8 * x.u)


def test_the_budget_of_a_long_sweep_with_many_groups_is_short(tmp_path, keys, monkeypatch):
    monkeypatch.setattr(budget, "MOST_GROUPS", 3)
    f, path = np.linspace(1e8, 2e10, 200), tmp_path / "a.xlsx"
    errors = sum(rv.quantity(0.0, n * 0.01, group=f"={n}") for n in range(1, 5))
    result = rv.SParameters(f, 0.5 + 0j * f + errors)
    rv.write_certificate(path, result, frequencies="all", quantities=["real"], **keys)
    found = sheet_rows(path, "Budget")
    assert (len(sheet_rows(path, "Results")), len(found)) == (200, 21)
    expected = {"Combined u": 0.01 * 30**0.5, "=4": 0.04, "=3": 0.03, "2 others": 0.01 * 5**0.5}
    assert {x: found[0][x].value for x in list(found[0])[3:]} == pytest.approx(expected)


def test_named_quantities_keep_their_unit_and_their_text(tmp_path, keys):
    name, path = "<r>=1&</r>", tmp_path / "a.xlsx"
    named = {name: (rv.quantity(np.full(len(F), 8e-11), 2e-14, group="clock"), "s")}
    rv.write_certificate(path, named, frequency=F, **keys)
    row = sheet_rows(path, "Results")[0]
    assert [shown(x) for x in row.values()][1:5] == [name, "Value / s", "8.0000E-11", "4.0E-14"]
    assert sheet_rows(path, "Budget")[0]["clock"].value == pytest.approx(2e-14, abs=0)


def test_the_change_since_the_previous_calibration(tmp_path, keys):
    one_port(0.5).write(old := tmp_path / "old.sdatcv")
    today = one_port(np.where(F < 1.1e9, 0.55, 0.51))
    rv.write_certificate(path := tmp_path / "a.xlsx", today, previous=old, **keys)
    first, second = (row for row in sheet_rows(path, "Change")[:6] if shown(row["U"]) == "0.028")
    assert (shown(first["Change"]), first["Larger than U"].value) == ("0.050!", "yes")
    assert (shown(second["Change"]), second["Larger than U"].value) == ("0.010", None)


def test_a_table_that_no_sheet_holds_is_refused(tmp_path, keys, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 48)
    with pytest.raises(rv.RigorError, match="Results of the workbook would have 49 rows"):
        rv.write_certificate(tmp_path / "a.xlsx", one_port(0.5), **keys)
    assert not list(tmp_path.iterdir())


def test_a_row_has_room_for_its_wrapped_text(lab):
    lab.change("max = 1.3", 'max = 1.3\nband = ["1.1 GHz", "3.9 GHz"]')
    lab.add("dut", "a", 0.1).run("xlsx")
    sheet = openpyxl.load_workbook(lab.out / "a.xlsx")["Conformity"]
    assert sheet["E2"].alignment.wrap_text and sheet.row_dimensions[2].height >= 30


@pytest.mark.expects("effect_left_out", "exact_standard")
def test_a_result_without_any_uncertainty_has_no_group(lab):
    standards = "".join(f'[standards.{x}]\ntype = "{x}"\n' for x in ("open", "short", "load"))
    (lab.folder / "kit.toml").write_text(f'name = "Ideal"\n{standards}')
    lab.change('instrument = "vna.toml"', "").add("dut", "a", 0.1).run("xlsx")
    assert [shown(x) for x in sheet_rows(lab.out / "a.xlsx", "Budget")[0].values()][3:] == [
        "0.0000000"
    ]
