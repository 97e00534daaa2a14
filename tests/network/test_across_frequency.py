"""Time domain, gating, group delay and band averages."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network import across, gate_error
from tests import numerical

pytestmark = pytest.mark.expects("transform_error", "method_error_counted")

F = np.arange(24) * 0.5e9
VALUES = 0.6 * np.exp(-2j * np.pi * F * 0.2e-9) + 0.2 * np.exp(-2j * np.pi * F * 0.9e-9)


def reflection(s):
    return rv.SParameters(F, s)


OPERATIONS = {
    "gate": lambda s: rv.gate(reflection(s), -0.1e-9, 0.5e-9).s[:, 0, 0],
    "notch": lambda s: rv.gate(reflection(s), 0.6e-9, 1.2e-9, remove=True).s[:, 0, 0],
    "step": lambda s: (
        rv.time_response(reflection(s), "step", parameter="S11", window="hann").response
    ),
    "band-pass": lambda s: (
        rv.time_response(reflection(s), "band-pass", parameter="S11", padding=7).response
    ),
    "group delay": lambda s: 1e9 * rv.group_delay(reflection(s), "S11", aperture=4),
    "band average": lambda s: rv.band_average(reflection(s), 2e9, 9e9, of=abs).ravel(),
}


def measured():
    gain = rv.quantity(1.0, 0.002) * np.exp(-2j * np.pi * F * rv.quantity(0.0, 5e-14))
    return VALUES * gain + rv.quantity(np.zeros(len(F), complex), 0.001)


@pytest.fixture
def without_own_errors(monkeypatch):
    """Those have tests of their own, and no finite difference can see them."""
    for module in (across, gate_error):
        monkeypatch.setattr(module, "method_error", lambda *_, **__: 0.0)


@pytest.mark.usefixtures("without_own_errors")
@pytest.mark.parametrize("name", OPERATIONS)
def test_the_uncertainty_agrees_with_finite_differences_and_monte_carlo(name):
    s, operation = measured(), OPERATIONS[name]
    jacobian = numerical.jacobian(lambda x: operation(x).value, VALUES)
    expected = jacobian @ s.covariance(full=True) @ jacobian.T
    result = operation(s)
    assert numerical.covariance_error(result.covariance(full=True), expected) < 1e-6
    assert (
        numerical.covariance_error(result.covariance(), numerical.blocks(expected, len(result)))
        < 1e-6
    )
    trials = rv.monte_carlo(result, 40_000, seed=1, full=True)
    assert numerical.covariance_error(trials.covariance(full=True), expected) < 0.04
    assert result.budget().total == pytest.approx(result.u)


@pytest.mark.usefixtures("without_own_errors")
def test_dropping_the_correlation_between_frequencies_changes_the_answer():
    s = measured()
    apart = rv.quantity(s.value, covariance=s.covariance())
    step = OPERATIONS["band average"](apart).u / OPERATIONS["band average"](s).u
    delay = OPERATIONS["group delay"](apart).u / OPERATIONS["group delay"](s).u
    assert step.max() < 0.4  # an average looks far better than it is
    assert delay.max() > 2  # and a derivative far worse


def test_the_responses_of_vna_tools_are_reproduced(shared):
    paths = sorted((shared / "data/time-domain").glob("*.csv"))
    assert len(paths) == 8
    for path in paths:
        stem, mode, kind = (
            path.stem.replace("_low_pass_", " low ").replace("_band_pass_", " band ").split()
        )
        data = rv.read(path.with_name(f"{stem}.s1p"))
        time, response = rv.time_response(
            data, "band-pass" if mode == "band" else kind, parameter="S11"
        )
        ours = np.stack([time * 1e12, abs(response.value) if mode == "band" else response.value], 1)
        cells = [line.split(";") for line in path.read_text().split()[1:]]
        decimals = np.array([[len(cell.partition(".")[2]) for cell in row] for row in cells])
        assert (abs(ours - np.array(cells, float)) <= 0.5001 * 10.0**-decimals).all(), path.name


def test_a_gate_separates_two_reflections():
    f = np.linspace(1e9, 21e9, 401)
    near, far = 0.3 * np.exp(-2j * np.pi * f * 1e-9), 0.5 * np.exp(-2j * np.pi * f * 6e-9)
    gated = rv.gate(rv.SParameters(f, near + far), -1e-9, 3e-9)["S11"].value
    assert abs(gated - near)[40:-40].max() < 1e-3


def test_group_delay_agrees_with_scikit_rf():
    data = reflection(VALUES)
    np.testing.assert_allclose(
        rv.group_delay(data, "S11").value, data.to_network().group_delay[:, 0, 0].real
    )


@pytest.mark.parametrize("window", ["rectangular", "hamming", ("kaiser", 6)])
def test_a_full_reflection_has_a_peak_and_a_step_of_one(window):
    data = reflection(-np.ones(len(F)))
    for kind in ("impulse", "band-pass"):
        assert abs(
            rv.time_response(data, kind, window=window, padding=9).response.value
        ).max() == pytest.approx(1)
    assert rv.time_response(data, "step", window=window).response.value[-1] == pytest.approx(
        -1, abs=2e-3
    )


def test_a_missing_dc_point_is_extrapolated_with_an_uncertainty():
    values = np.exp(-2j * np.pi * F * 0.05e-9)
    whole, cut = reflection(values), rv.SParameters(F[1:], values[1:])
    expected = rv.time_response(whole, "step").response.value
    with pytest.warns(rv.RigorWarning, match="extrapolated"):
        step = rv.time_response(cut, "step").response
    assert (abs(step.value - expected) <= 1.2 * step.u + 1e-12).all()
    np.testing.assert_allclose(
        rv.time_response(cut, "step", dc=1).response.value, expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: rv.time_response(rv.SParameters([1e9, 2e9, 3e9, 5e9], np.ones(4))),
            "after 3 GHz is 2 GHz",
        ),
        (
            lambda: rv.gate(rv.SParameters([1e9, 2e9, 3e9, 5e9], np.ones(4)), 0, 1e-10),
            "evenly spaced",
        ),
        (lambda: rv.time_response(rv.SParameters(F + 2e9, VALUES)), "harmonic grid"),
        (lambda: rv.time_response(reflection(VALUES), window="han ning"), "unknown window"),
        (lambda: rv.gate(reflection(VALUES), 0, 5), "unambiguous range"),
        (lambda: rv.group_delay(reflection(0 * VALUES), "S11"), "no phase"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(rv.RigorError, match=cause):
        call()


@pytest.mark.expects("sweep_adapted")
@pytest.mark.parametrize("delay", [1e-9, 2e-9, 3e-9, 4e-9])
def test_the_extrapolated_dc_value_covers_a_late_reflection(delay):
    f = np.arange(1, 201) * 1e8
    step = rv.time_response(rv.SParameters(f, 0.5 * np.exp(-2j * np.pi * f * delay)), "step")
    end = step.response[-1, 0, 0]
    assert abs(end.value - 0.5) < 2.5 * end.u


def test_a_window_that_leaves_nothing_at_the_edges_is_named():
    f = np.arange(1, 201) * 1e8
    with pytest.warns(rv.RigorWarning, match="next to nothing at 100 MHz"):
        rv.gate(rv.SParameters(f, np.exp(-2j * np.pi * f * 1e-9)), 0, 2e-9, window="hann")


@pytest.mark.expects("sweep_adapted")
@pytest.mark.parametrize("start", [0.3e6, 21e6, 50e6])
@pytest.mark.parametrize("parameter", ["S11", None])
def test_a_step_on_an_even_grid_that_is_not_harmonic(start, parameter):
    def step(frequency, delay=0.5e-9):
        data = rv.SParameters(frequency, 0.5 * np.exp(-2j * np.pi * frequency * delay))
        return rv.time_response(data, "step", parameter=parameter, window="hann")

    with pytest.warns(rv.RigorWarning, match="interpolated to the multiples"):
        found = step(sweep := start + 30e6 * np.arange(101))
    spacing = max(start, 30e6)
    exact = step(spacing * np.arange(sweep[-1] // spacing + 1))
    assert found.time == pytest.approx(exact.time, rel=1e-9, abs=0)
    assert found.response.value == pytest.approx(exact.response.value, abs=1e-4)
    if start > 30e6:
        with pytest.raises(rv.RigorError, match="shows only 1e-08 s"):
            step(sweep, 13e-9)
