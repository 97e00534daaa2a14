"""The numbers in the tables of a report."""

import numpy as np
import pytest
from scipy import stats

from tests.report.pages import Bench, F, agrees, run


def test_the_tables_are_the_results_correctly_rounded(demo):
    done, page = demo
    result = done.result("attenuator")
    for name in ("S11", "S21", "S12", "S22"):
        rows = page.table(f"{name}, with expanded uncertainties U for 95 % coverage")
        assert {"0.1", "1", "5", "9"} <= {row[0] for row in rows}
        z = result[name][[abs(result.frequency - float(r[0]) * 1e9).argmin() for r in rows]]
        each = [z.real, z.imag, abs(z), np.angle(z, deg=True)]
        expected = [(x.value, stats.t.ppf(0.975, x.dof) * x.u) for x in each]
        r = z.correlation()[:, 0, 1]
        for n, row in enumerate(rows):
            assert agrees(row[5], r[n])
            for column, (value, u) in zip((1, 3, 6, 8), expected, strict=True):
                assert agrees(row[column], value[n])
                if column < 6 or "†" not in row[-1]:
                    assert agrees(row[column + 1], u[n])
                    assert len(row[column + 1].replace(".", "").lstrip("0")) == 2
            size, u = (x[n] for x in expected[2])
            if name in ("S21", "S12"):
                low, high = (10 ** (float(x) / 20) for x in row[11].split(" to "))
                assert size - 1.2 * u < low <= size - u and size + u <= high < size + 1.2 * u
        (worst,) = (n for n, row in enumerate(rows) if "*" in row[-1])
        assert abs(z.u[worst]) == pytest.approx(abs(result[name].u).max())
    assert any("†" in row[-1] and " to " in row[-2] for row in page.table("S11, with"))


def test_all_parameters_have_the_same_rows_and_no_interval_is_called_u(demo):
    tables = [t for t in demo[1].tables if t[0] and ", with expanded" in t[0][0]][:4]
    assert len({tuple(row[0] for row in table[2:]) for table in tables}) == 1
    for _, header, *rows in tables:
        under_u = [x for row in rows for h, x in zip(header, row, strict=True) if h[:1] == "U"]
        assert under_u and not any(" to " in cell for cell in under_u)


def test_the_budget_is_that_of_the_least_certain_point(demo):
    done, page = demo
    z = done.result("attenuator")["S21"]
    z = z[abs(z.u).argmax()]
    budgets = [x.budget() for x in (z.real, z.imag, abs(z), np.angle(z, deg=True))]
    *rows, total = page.table("Standard uncertainties (k = 1) of S21")
    assert [row[0] for row in rows] == [*list(z.budget())[:-2], "2 others"]
    for row in rows[:-1]:
        assert all(agrees(cell, b[row[0]]) for cell, b in zip(row[1:], budgets, strict=False))
    assert all(agrees(cell, b.total) for cell, b in zip(total[1:], budgets, strict=False))
    assert sum(float(row[-1]) for row in rows) == pytest.approx(100, abs=0.3)


@pytest.mark.expects("effect_left_out", "exact_standard", "recording_of_standard")
@pytest.mark.filterwarnings("ignore::rigorvna.RigorWarning")
@pytest.mark.parametrize("delay", [1e-11, 2e-11, 3e-11, 4e-11])
def test_an_error_of_phase_alone_has_no_share_in_the_magnitude(delay, tmp_path, undrawn):
    bench = Bench(tmp_path)
    kit = "".join(f'[standards.{n}]\ntype = "{n}"\n' for n in ("open", "load", "short"))
    kit += f"offset_delay = {{ value = {delay}, u = 1e-13, dof = 5 }}\n"
    (tmp_path / "kit.toml").write_text(f'name = "Test kit"\n{kit}')
    bench.add("dut", "the short again", -1, [1])
    page = run(bench.job())[1]
    assert {row[10] for row in page.table("S11, with expanded")} == {"2.57"}
    rows = page.table("Standard uncertainties (k = 1) of S11")
    assert [row[3] for row in rows] == ["0", "0"]
    assert agrees(rows[0][4], 720 * F[-1] * 1e-13)


@pytest.mark.expects("effect_left_out", "exact_standard", "recording_of_standard")
@pytest.mark.filterwarnings("ignore::rigorvna.RigorWarning")
@pytest.mark.parametrize("reflection", [0, 0.5])
def test_a_part_without_an_uncertainty_has_no_coverage_factor(reflection, tmp_path, undrawn):
    bench, kit = Bench(tmp_path), tmp_path / "kit.toml"
    kit.write_text(kit.read_text().replace("u = 0.2", "u = 0.2, dof = 3"))
    bench.add("dut", "resistor", reflection, [1])
    assert {row[10] for row in run(bench.job())[1].table("S11, with expanded")} == {"3.18"}
