"""Names such as Sdd21, wherever a parameter is named."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import rigorvna as rv

F = np.linspace(1e9, 2e9, 3)
S = np.random.default_rng(1).uniform(0.02, 0.2, (4, 4)) + np.kron([[0, 1], [1, 0]], np.eye(2)) / 2
SINGLE = rv.SParameters(F, rv.quantity(np.tile(S + 0j, (3, 1, 1)), 0.001))
MIXED = rv.mixed_mode(SINGLE)
SDD21 = (S[2, 0] - S[2, 1] - S[3, 0] + S[3, 1]) / 2
SCD21 = (S[2, 0] - S[2, 1] + S[3, 0] - S[3, 1]) / 2


@pytest.mark.parametrize("name", ["Sdd21", "SDD21", "sdd2,1", "Sdd[2, 1]", "S2d,1d"])
def test_the_spellings_of_a_mixed_mode_parameter(name):
    assert MIXED[name].value == pytest.approx(SDD21)


def test_the_first_mode_is_that_of_the_receiver():
    assert MIXED["Scd21"].value == pytest.approx(SCD21)
    assert MIXED["Sdd11"].z0 == 100
    balun = rv.mixed_mode(SINGLE, [(1, 2)])
    assert balun["Ssd21"].value == pytest.approx((S[2, 0] - S[2, 1]) / np.sqrt(2))
    assert balun["Sss32"].value == pytest.approx(S[3, 2])


@pytest.mark.expects("residual_budget", "comparison")
def test_the_name_serves_in_tables_specifications_budgets_and_plots():
    limit = {"parameter": "Scd21", "quantity": "magnitude", "min": 0.9}
    table = rv.table(
        MIXED, quantities={"Sdd21": ["real"]}, specifications=limit, decision_rule="simple"
    )
    assert [x.value for x in table.rows[:2]] == pytest.approx([SDD21, abs(SCD21)])
    assert table.verdict == "fail"
    assert set(MIXED.budget(parameter="Sdd21").to_dataframe().parameter) == {"S2d,1d"}
    line = MIXED.plot(parameter="Sdd21", ax=Figure().subplots()).lines[0]
    assert np.nanmax(line.get_ydata()) == pytest.approx(SDD21)
    assert "S2d,1d" in MIXED.budget().plot(parameter="Sdd21", ax=Figure().subplots()).get_title(
        "left"
    )
    comparison = rv.compare(
        {"a": MIXED, "b": rv.SParameters(F, MIXED.s + 1e-3, z0=MIXED.z0, labels=MIXED.labels)}
    )
    assert "S2d,1d" in comparison.plot("Sdd21", ax=Figure().subplots()).get_ylabel()


@pytest.mark.parametrize(
    "call",
    [
        lambda: SINGLE["Sdd21"],
        lambda: SINGLE.plot(parameter="Sdd21"),
        lambda: SINGLE.budget(parameter="Sdd21"),
        lambda: rv.table(SINGLE, quantities={"Sdd21": ["db"]}),
        lambda: rv.ResidualFigures(directivity=0.01, source_match=0.01).budget(SINGLE, "Sdd21"),
    ],
)
def test_the_pairs_of_single_ended_ports_are_not_guessed(call):
    with pytest.raises(rv.RigorError, match=r"single-ended.*rv\.mixed_mode\(result, pairs="):
        call()
