"""The manual's electronic calibration unit and step attenuator, against hand calculations."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.notices import watching
from tests.manual import ROOT, run_examples

pytestmark = pytest.mark.expects("cable_position_unstated", "cables_taken_as_moved")


def codes_of(function, **names):
    with watching() as raised:
        result = function(**names)
    return {x.code for x in raised}, {x.code for x in result.doubts}


def test_the_states_of_an_electronic_unit():
    page = run_examples(ROOT / "docs/uses/electronic-calibration.md")
    g = 0.7

    def by_hand(r, shared, transmission=0.0):
        """Each state has the weight 1/3 in a load, which also has an error of its own."""
        of_each = r**2 * (1 + g**4) + (2 * g * transmission) ** 2 / 2
        return np.sqrt(r**2 + (r**2 if shared else of_each / 3))

    for case, budget in page["budgets"].items():
        names = page["cases"][case]
        connector = by_hand(1e-3, "connection" in names)
        cable = by_hand(5e-4, "cable_position" in names, np.hypot(1e-4, np.radians(0.01)))
        assert budget["connector"].real.item() == pytest.approx(connector, rel=5e-3)
        assert budget["cable"].real.item() == pytest.approx(cable, rel=5e-3)
        doubts = {"cable_position_unstated"} if case == "connection" else set()
        assert codes_of(page["measure_load"], **names) == (doubts, doubts)


def test_the_increment_of_a_step_attenuator():
    page = run_examples(ROOT / "docs/uses/step-attenuator.md")
    both = page["budgets"]["both"]
    assert abs(page["increment"].value - 20) < 2 * page["increment"].u
    for case, budget in page["budgets"].items():
        names = page["cases"][case]
        for group, key, u in (("connector", "connection", 3e-4), ("cable", "cable_position", 5e-4)):
            added = 0 if key in names else 20 / np.log(10) * u * np.sqrt(4)
            assert budget[group] == pytest.approx(np.hypot(both[group], added), rel=2e-3)
        notes = {"cables_taken_as_moved"} if case == "connection" else set()
        assert codes_of(page["measure_increment"], **names) == (notes, set())


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize(
    ("cable", "connections", "positions"),
    [(1e-4, "aaa", "xyz"), (1e-4, "abc", [None] * 3), (0, "aaa", [None] * 3)],
    ids=["the cables moved", "each has its own connection", "the cables are perfect"],
)
def test_a_complete_statement_is_not_in_doubt(cable, connections, positions):
    vna = rv.SimulatedVNA([1e9], 1)
    pairs = [
        (x, rv.Measurement(vna.measure(x), connection=connection, cable_position=position))
        for x, connection, position in zip((1, -1, 0), connections, positions, strict=True)
    ]
    calibration = rv.osm(pairs, instrument=rv.Instrument(cable={"reflection": cable}))
    assert "cable_position_unstated" not in {x.code for x in calibration.doubts}
