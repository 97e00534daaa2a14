"""One set of tests, run over every method of calibration."""

from dataclasses import replace

import pytest

import rigorvna as rv
from tests import benches
from tests.benches import LARGE, METHODS, nominal, uncertain
from tests.numerical import covariance_error

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard")

ALL = METHODS | LARGE


@pytest.mark.expects("port_order", "standard_model")
@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(("seed", "perfect"), [(1, False), (2, False), (3, True)])
def test_a_simulated_device_is_recovered(name, seed, perfect):
    method = ALL[name]
    _, dut = method.run(nominal, uncertain, model=benches.INSTRUMENT, seed=seed, perfect=perfect)
    assert abs(dut.s.value - benches.device(method.frequency, method.ports)).max() < 1e-9


@pytest.mark.expects("check_failed", "standard_model")
@pytest.mark.parametrize("name", [*METHODS, "4-port solt", "4-port solr"])
def test_the_covariance_agrees_with_finite_differences(name):
    method, instrument = ALL[name], benches.INSTRUMENT
    if name == "lrrm":  # each input at each point needs runs of its own
        method = replace(method, frequency=method.frequency[1:3])
        instrument = rv.Instrument(cable={"transmission_magnitude": 3e-4, "correlated": False})
    expected = benches.disturbed_covariance(
        method, instrument, weighted=name in ("least squares", "weighted general")
    )
    _, dut = method.run(nominal, uncertain, model=instrument)
    assert covariance_error(dut.s.covariance(), expected) < 1e-6


@pytest.mark.parametrize("name", ["osm", "solt with switch terms", "solr", "trl", "3-port solr"])
def test_so_it_does_with_drift_linearity_and_crosstalk(name):
    method, instrument = ALL[name], benches.EVERYTHING
    expected = benches.disturbed_covariance(method, instrument)
    _, dut = method.run(nominal, uncertain, model=instrument)
    assert covariance_error(dut.s.covariance(), expected) < 1e-6


@pytest.mark.parametrize("name", ["flush solt", "one-path"])
def test_without_switch_terms_drift_is_right_to_their_square(name):
    """Drift lies inside the switch, whose terms (below 0.1 here) these methods do not separate."""
    expected = benches.disturbed_covariance(ALL[name], benches.EVERYTHING)
    _, dut = ALL[name].run(nominal, uncertain, model=benches.EVERYTHING)
    assert covariance_error(dut.s.covariance(), expected) < 0.1**2
