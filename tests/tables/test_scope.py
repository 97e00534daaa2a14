"""A scope as the floor of a table, against figures worked out by hand."""

import numpy as np
import pytest

import rigorvna as rv

HEADER = "parameter,low_hz,high_hz,level,quantity,U\n"
ROWS = """\
S11,1e9,2e9,0,magnitude,0.004
S11,1e9,2e9,0.5,magnitude,0.003
S11,1e9,2e9,1,magnitude,0.008
S11,2e9,3e9,0,magnitude,0.006
S11,2e9,3e9,0.5,magnitude,0.002
S11,1e9,2e9,0,phase_deg,
S11,1e9,2e9,0.1,phase_deg,2.5
S11,1e9,2e9,1,phase_deg,0.5
S21,1e9,3e9,0,db,0.03
S21,1e9,3e9,40,db,0.08
"""


@pytest.fixture
def scope(tmp_path):
    (path := tmp_path / "scope.csv").write_text(HEADER + ROWS)
    return path


def one_port(z, f=1.5e9, u=1e-5):
    return rv.SParameters([f], rv.quantity([z + 0j], u))


@pytest.mark.parametrize(
    ("f", "z", "quantity", "expected", "word"),
    [
        (1.5e9, 0.2, "magnitude", 0.004, "cmc"),
        (1.5e9, 0.5j, "magnitude", 0.003, "cmc"),
        (1.5e9, 0.6, "magnitude", 0.008, "cmc"),
        (1.5e9, -1.001, "magnitude", 0.008, "cmc"),
        (1.5e9, 1.2, "magnitude", 0.008, "outside"),
        (2e9, 0.2, "magnitude", 0.006, "cmc"),
        (2e9, 0.6, "magnitude", 0.008, "cmc"),
        (2.5e9, 0.6, "magnitude", 0.002, "outside"),
        (4e9, 0.2, "magnitude", 2e-5, "outside"),
        (1.5e9, 0.2, "db", 8.685890 * 0.02, "cmc"),
        (1.5e9, 0.2, "return_loss_db", 8.685890 * 0.02, "cmc"),
        (1.5e9, 0.2, "vswr", 0.008 / 0.64, "cmc"),
        (1.5e9, 0.2, "real", 0.004, "cmc"),
        (1.5e9, 0.2, "imag", 0.2 * np.radians(2.5), "cmc"),
        (2.5e9, 0.2, "imag", 0.006, "cmc"),
        (1.5e9, 0.2, "phase_deg", 2.5, "cmc"),
        (1.5e9, 0.05, "phase_deg", 2.5, "outside"),
    ],
)
def test_the_floor_of_each_quantity(scope, f, z, quantity, expected, word):
    table = rv.table(one_port(z, f), quantities=[quantity], k=2, cmc=scope)
    (row,) = table.rows
    assert (row.U, table.scope) == (pytest.approx(expected), [word])
    assert (row.high - row.low) / 2 == pytest.approx(expected, rel=1e-3)


def test_a_larger_uncertainty_stands_and_a_wider_coverage_scales_the_floor(scope):
    dut = one_port(0.2, u=0.01)
    table = rv.table(dut, cmc=scope)
    assert (table.rows, table.scope) == (rv.table(dut).rows, ["within"] * 3)
    found = [rv.table(one_port(0.2), k=k, cmc=scope).rows[0].U for k in (1, 3)]
    assert found == pytest.approx([0.004, 0.006])
    assert rv.table(one_port(0), cmc=scope).rows[0].high == 0.004


def test_a_floor_in_db_bounds_the_magnitude_and_the_ports_choose_the_rows(scope):
    pad = rv.SParameters([1e9], rv.quantity([[[0.1 + 0j, 0.1], [0.1, 0.1]]], 1e-5))
    table = rv.table(pad, quantities=["magnitude"], cmc=scope)
    assert pytest.approx(0.1 * 0.08 / 8.685890) == table.rows[1].U
    assert table.scope == ["cmc", "cmc", "outside", "outside"]
    assert rv.table(pad, quantities=["db"], cmc=scope, ports=[2, 1]).scope == table.scope[::-1]
    assert rv.table(one_port(0.2), cmc=scope, ports=2).rows[0].U == 0.004
    scope.write_text(HEADER + ROWS + "S22,1e9,2e9,0.2,magnitude,0.009\n")
    assert rv.table(one_port(0.2), cmc=scope, ports=2).rows[0].U == 0.009
    with pytest.raises(rv.RigorError, match="ports"):
        rv.table(pad, cmc=scope, ports=[1, 1])


def test_the_verdict_takes_the_floor_at_points_that_are_not_listed(scope):
    dut = rv.SParameters([1e9, 2.5e9], rv.quantity([0.1 + 0j, 0.195], 1e-5))
    limit = {"parameter": "S11", "quantity": "magnitude", "max": 0.2}
    keys = {"specifications": limit, "decision_rule": "guard-band", "frequencies": [1e9]}
    assert [rv.table(dut, cmc=x, **keys).verdict for x in (None, scope)] == ["pass", "fail"]


def test_a_scope_may_be_typed_in_a_spreadsheet(scope):
    expected = rv.table(one_port(0.2), cmc=scope).rows
    lines = [";".join(["x", *x.split(",")[::-1]]) for x in (HEADER + ROWS).splitlines()]
    text = "\r\n".join(["Our scope;;", lines[0].upper(), ";;;", *lines[:0:-1]])
    scope.write_text(text.replace(".", ",").replace("e9", " GHz"), "utf-8-sig", newline="")
    assert rv.table(one_port(0.2), cmc=scope).rows == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("S11,1e9,2e9,20,magnitude,0.1", "from 0 to 1"),
        ("S21,1e9,2e9,-20,db,0.1", "attenuation"),
        ("S11,3e9,2e9,0,magnitude,0.1", "above high_hz"),
        ("S11,1e9,2e9,0,vswr,0.1", "unknown"),
        ("S11,1e9,2e9,0,magnitude,0,1", "7 cells"),
        ("S11,1e9,2e9,0,magnitude,0.1 dB", "plain number"),
        ("S11,1e9,2e9,0,magnitude,nan", "plain number"),
        ("S11,1e9,2e9,0,magnitude,0.1", "line 2 gives another U"),
        ('S11,"1,000 MHz",2e9,0,magnitude,0.1', "thousands"),
        (",1e9,2e9,0,magnitude,0.1", "empty"),
    ],
)
def test_a_mistake_is_refused_with_its_line(scope, row, cause):
    scope.write_text(HEADER + ROWS + row)
    with pytest.raises(rv.FileError, match=f"scope.csv, line 12: .*{cause}"):
        rv.table(one_port(0.2), cmc=scope)
