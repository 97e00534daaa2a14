"""An N-port from two-ports, and a splitter's source match."""

from itertools import combinations

import numpy as np
import pytest

import rigorvna as rv
from tests.benches import device

F = np.linspace(1e9, 9e9, 5)


def two_ports(truth, loads):
    results = {}
    for pair in combinations(loads, 2):
        x = rv.SParameters(F, truth)
        for port in sorted(loads.keys() - set(pair), reverse=True):
            x = rv.terminate(x, port, loads[port])
        results[pair] = rv.SParameters(F, rv.quantity(x.s.value, 1e-4))
    return results


@pytest.mark.expects("exact_data")
@pytest.mark.parametrize("ports", [3, 4])
def test_the_device_is_recovered_with_the_uncertainty_of_its_terminations(ports):
    loads = dict(enumerate([0.1, -0.2j, 1.0, 0.05][:ports], 1))
    results = two_ports(device(F, ports), loads)
    results[2, 1] = rv.flip(results.pop((1, 2)))
    found = rv.assemble(results, loads | {2: rv.quantity(-0.2j, 0.01, label="load")}).s
    assert abs(found.value - device(F, ports)).max() < 1e-12
    moved = rv.assemble(results, loads | {2: -0.2j + 1e-7}).s.value
    assert abs(found.budget()["load"]) == pytest.approx(
        abs(moved - found.value) * 1e5 * np.sqrt(2), abs=1e-8
    )
    with pytest.warns(rv.RigorWarning, match="disagree on the reflection of port"):
        wrong = rv.assemble(results, 0.0).s
    assert np.mean(abs(wrong.value - device(F, ports)) < 2.45 * wrong.u.real) > 0.9
    with pytest.raises(rv.RigorError, match="each pair"):
        rv.assemble(dict(list(results.items())[1:]), 0.0)


def test_the_equivalent_source_match_is_that_of_the_levelled_source():
    s = device(F, 3)
    # A wave into the output, with the source adjusted so that the reference reads nothing.
    source = -s[:, 2, 1] / s[:, 2, 0]
    found = rv.equivalent_source_match(rv.SParameters(F, s))
    assert found["S11"].value == pytest.approx(s[:, 1, 1] + s[:, 1, 0] * source)
    divider = rv.SParameters(F, np.array([[0, 2, 2], [2, 1, 1], [2, 1, 1]]) / 4 + 0 * s)
    assert not rv.equivalent_source_match(divider, output=3, reference=2).s.value.any()
