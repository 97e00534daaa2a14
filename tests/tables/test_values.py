"""The table of a result: its numbers, and its verdicts."""

import csv

import numpy as np
import pytest
from scipy import stats

import rigorvna as rv
from rigorvna.tables.rows import encode_long_table

F = np.linspace(1e9, 5e9, 5)
ALL = ["magnitude", "phase_deg", "db", "real", "imag", "return_loss_db", "vswr"]


def two_port(dof=np.inf):
    rng = np.random.default_rng(3)
    s = rng.uniform(0.05, 0.9, (5, 2, 2)) * np.exp(2j * np.pi * rng.random((5, 2, 2)))
    s[0, 0, 0], s[1, 0, 0], s[2, 0, 0] = 0.002j, 0.02, -0.995  # where nothing is linear
    root = 0.002 * rng.standard_normal((5, 8, 8))
    repeats = rv.quantity(np.zeros(s.shape, complex), 0.002 + 0.004j, dof=dof)
    return rv.SParameters(F, rv.quantity(s, covariance=root @ root.mT) + repeats, name="dut")


def judged(value, rule="non-binary", quantity="real", u=0.125, **limits):
    dut = rv.SParameters(F[: np.size(value)], rv.quantity(np.ravel(value) + 0j, u))
    limits |= {"parameter": "S11", "quantity": quantity}
    return rv.table(dut, k=2, quantities=[quantity], specifications=[limits], decision_rule=rule)


@pytest.mark.expects("not_defined", "not_linear")
@pytest.mark.parametrize("dof", [np.inf, 4])
@pytest.mark.parametrize("coverage", [{}, {"k": 2}, {"probability": 0.99}])
def test_every_row_is_what_derive_gives(dof, coverage):
    dut = two_port(dof)
    rows = rv.table(dut, quantities=ALL, **coverage).rows
    assert len(rows) == 5 * (2 * 7 + 2 * 5)  # a transmission has no VSWR and no return loss
    for name, quantity in {row[1:3] for row in rows}:
        found = np.array([row[3:8] for row in rows if row[1:3] == (name, quantity)], float).T
        cartesian = quantity in ("real", "imag")
        derived = None if cartesian else rv.derive(dut[name], quantity, **coverage)
        x = getattr(dut[name], quantity) if cartesian else derived.quantity
        k = coverage.get("k") or stats.t.ppf((1 + coverage.get("probability", 0.95)) / 2, x.dof)
        ends = [x.value - k * x.u, x.value + k * x.u] if cartesian else [derived.low, derived.high]
        expanded = k * x.u
        if quantity in ("phase_deg", "db", "return_loss_db"):  # these have no U if |S| may be 0
            expanded[rv.derive(dut[name], "magnitude", **coverage).low == 0] = np.nan
        np.testing.assert_allclose(found, [x.value, expanded, k + 0 * F, *ends], rtol=1e-8)


TINY = 2.0**-40


# With U = 0.25 and a limit of 0.5, all of these numbers are exact.
@pytest.mark.parametrize(
    ("rule", "boundary", "on_it", "beyond"),
    [
        ("simple", 0.5, "pass", "fail"),
        ("guard-band", 0.25, "pass", "fail"),
        ("non-binary", 0.25, "pass", "conditional pass"),
        ("non-binary", 0.5, "conditional pass", "conditional fail"),
        ("non-binary", 0.75, "conditional fail", "fail"),
    ],
)
@pytest.mark.parametrize(
    ("sign", "limits"), [(1, {"max": 0.5}), (-1, {"min": -0.5}), (-1, {"min": -0.5, "max": 0.5})]
)
def test_each_verdict_at_its_boundary(rule, boundary, on_it, beyond, sign, limits):
    values = sign * np.array([boundary - TINY, boundary, boundary + TINY])
    found = judged(values, rule, **limits)
    assert [row.verdict for row in found.rows] == [on_it, on_it, beyond]
    assert found.verdict == beyond and judged(values[:2], rule, **limits).verdict == on_it


def test_a_verdict_rests_on_the_interval_and_not_on_the_linear_u():
    # |S11| = 0.5 +- 0.1 is a VSWR of 3, from 2.33 to 4. The linear U is only 0.8.
    (row,) = judged(0.5, quantity="vswr", u=0.05, max=3.9).rows
    assert row[3:8] == pytest.approx((3, 0.8, 2, 7 / 3, 4)) and row.verdict == "conditional pass"


@pytest.mark.parametrize("rule", ["simple", "guard-band", "non-binary"])
def test_a_reflection_above_1_has_no_vswr_that_passes(rule):
    (row,) = judged(1.1, rule, "vswr", 0.001, max=1.2).rows
    assert (row.value, row.U, row.verdict) == (np.inf, None, "fail")


def test_limits_of_a_phase_may_lie_across_180_degrees():
    values = 0.9 * np.exp(1j * np.radians([175, -175, -160]))
    rows = judged(values, quantity="phase_deg", u=0.001, min=170, max=190).rows
    assert [row[-3:] for row in rows] == [
        (170, 190, "pass"),
        (-190, -170, "pass"),
        (-190, -170, "fail"),
    ]


def test_a_band_is_judged_at_the_points_that_are_not_listed_too():
    dut = rv.SParameters(F, rv.quantity([0.1 + 0j, 0.3, 0.1, 0.1, 0.5], 0.001))
    limit = {"parameter": "s11", "quantity": "magnitude"}
    limits = [
        limit | {"max": 0.2, "band": ["1 GHz", 4e9]},
        limit | {"max": 0.15, "band": [3e9] * 2},
    ]
    options = {"quantities": ["db"], "specifications": limits, "decision_rule": "simple"}
    found = rv.table(dut, frequencies=[5e9, "1 GHz", 3e9], **options)
    assert found.verdict == "fail"
    assert [row[-2:] for row in found.rows[1::2]] == [(0.2, "pass"), (0.15, "pass"), (None, None)]


def test_the_file_has_the_rows_unrounded(tmp_path):
    found = judged([0, 0.001, 0.3, 1.5], quantity="db", u=0.01, max=-20)
    found.write(tmp_path / "t.csv")
    header, *cells = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert ", ".join(header) == (
        "frequency_hz, parameter, quantity, value, U, k, low, high, limit_low, limit_high, verdict"
    )
    for line, row in zip(cells, found.rows, strict=True):
        numbers = [float(x) if x else None for x in line[3:-1]]
        assert (float(line[0]), *line[1:3], *numbers, line[-1]) == row
    assert cells[0][3:7] == ["-inf", "", "2.0", "-inf"] and "nan" not in repr(found)


def test_interpolation_is_only_done_when_it_is_asked_for():
    dut = rv.SParameters(F, rv.quantity(0.1 * F / 1e9 + 0j, 0.01))
    with pytest.raises(
        rv.RigorError, match=r"1\.4 GHz is not on the sweep.*nearest point is 1 GHz"
    ):
        rv.table(dut, frequencies=[1.4e9])
    (row,) = rv.table(dut, frequencies=[1.4e9], quantities=["real"], k=2, interpolate=True).rows
    assert row[3:5] == pytest.approx((0.14, 0.02))


def test_quantities_by_parameter():
    rows = rv.table(two_port(), frequencies=2e9, quantities={"S21": ["db"], "s22": "VSWR"}).rows
    assert [row[1:3] for row in rows] == [("S21", "db"), ("S22", "vswr")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frequencies": [6e9], "interpolate": True}, "6 GHz is outside"),
        ({"frequencies": []}, "empty"),
        ({"frequencies": [np.nan]}, "finite"),
        ({"quantities": ["swr"]}, "did you mean 'vswr'"),
        ({"quantities": {"S21": ["vswr"]}}, "for a reflection"),
        ({"quantities": {"S33": ["db"]}}, "there is no S33"),
        ({"k": 2, "probability": 0.95}, "not both"),
        ({"probability": 95}, "such as 0.95"),
        ({"specifications": [{"parameter": "S11", "quantity": "db", "max": 0}]}, "needs one of"),
        ({"specifications": [{"parameter": "S11", "quantity": "db", "maxi": 0}]}, "mean 'max'"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(rv.RigorError, match=cause):
        rv.table(two_port(), **options)


def test_a_long_table_is_the_same_however_many_rows_are_made_at_once(monkeypatch):
    numbers = np.arange(42.0).reshape(7, 3, 2)
    arguments = ["f", "name", "a", "b"], np.arange(7.0), [["x"], ["y %s"], ["w"]], numbers
    expected = [
        f"{n // 3}.0,{('x', 'y %s', 'w')[n % 3]},{2 * n}.0,{2 * n + 1}.0" for n in range(21)
    ]
    assert b"".join(encode_long_table(*arguments)).decode().splitlines()[1:] == expected
    monkeypatch.setattr("rigorvna.tables.rows.ROWS_AT_ONCE", 4)
    monkeypatch.setattr("rigorvna.formats.text.encoding.NUMBERS_AT_ONCE", 3)
    assert b"".join(encode_long_table(*arguments)).decode().splitlines()[1:] == expected


@pytest.mark.parametrize(
    ("sweep", "band", "in_part"),
    [
        ([1, 2, 18], [1, 26.5], True),  # by less than the last step
        ([1, 1.5, 2, 17, 17.5, 18], [8, 18], True),
        ([1, 1.5, 2, 17, 17.5, 18], [1, 18], True),
        ([1, 1.5, 2, 17, 17.5, 18], [17, 18], False),
        (np.arange(1, 181) / 10, [0, 18.1], False),
        (np.arange(1, 181) / 10, [0, 18.2], True),
        (np.arange(1, 181) / 10, [1.05, 1.25], False),
        (np.geomspace(0.01, 18, 21), [0.01, 18], False),
        ([1], [1, 1], False),
        ([1, 2, 2.45, 3, 4, 5, 5.8, 6, 7], [1, 7], False),  # with added points
        ([4, 6, 8, 10, 12, 12.4, 14, 16, 18], [4, 18], False),
        ([0.7, 0.8, 0.9, 1, 2, 3, 4], [0.7, 4], False),  # a short, coarse segment
        ([1, 1.1, 1.2, 7, 12, 17, 17.1, 17.2], [1, 17.2], True),
        ([1, 1.1, 1.2, 1.3, 18], [1, 18], True),
    ],
)
def test_a_band_that_is_measured_only_in_part(sweep, band, in_part, recwarn):
    dut = rv.SParameters(1e9 * np.array(sweep), rv.quantity(np.full(len(sweep), 0.1 + 0j), 0.001))
    limit = {"parameter": "S11", "quantity": "vswr", "max": 2, "band": 1e9 * np.array(band)}
    table = rv.table(dut, specifications=[limit], decision_rule="simple")
    assert table.verdict == "pass" and ("measured only in part" in str(table)) == in_part
    assert any("holds only within" in str(x.message) for x in recwarn) == in_part
