"""The length of a sweep, the number of devices and a round trip through a file change no result."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.uncertain.record.graph import KEPT_POINTS
from tests import benches
from tests.benches import METHODS, nominal, uncertain
from tests.numerical import covariance_error
from tests.thresholds import LONG_SWEEP, SHRUNK, shrunk


def three_devices(method, folder):
    """The same recording as first, second and third device, and all of them reopened."""
    calibration, correct = method.prepared(nominal, uncertain, model=benches.INSTRUMENT)
    fresh = {str(n): correct(calibration) for n in range(3)}
    rv.write_archive(folder / "r.h5", fresh, calibration=calibration)
    archive = rv.read_archive(folder / "r.h5")
    pickled = pickle.loads(pickle.dumps(fresh["2"]))
    again = [correct(archive.calibration) for _ in range(2)]
    return [*fresh.values(), archive["0"], archive["2"], pickled, *again]


@pytest.mark.expects("effect_left_out", "exact_standard", "standard_model")
@pytest.mark.parametrize(
    ("name", "thresholds"),
    [*((name, LONG_SWEEP) for name in METHODS), ("solt", []), ("solr", list(SHRUNK))],
)
def test_every_device_of_every_method_is_the_same_beyond_each_threshold(name, thresholds, tmp_path):
    _, expected = METHODS[name].run(nominal, uncertain, model=benches.INSTRUMENT)
    covariance = expected.s.covariance()
    with shrunk(thresholds):
        for dut in three_devices(METHODS[name], tmp_path):
            np.testing.assert_allclose(dut.s.value, expected.s.value, atol=1e-12)
            assert covariance_error(dut.s.covariance(), covariance) < 1e-9


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize("points", [KEPT_POINTS, KEPT_POINTS + 1])
def test_so_it_is_at_the_real_threshold(points, tmp_path):
    long = replace(METHODS["osm"], frequency=np.linspace(4e9, 13e9, points))
    short = replace(long, frequency=long.frequency[::1000])
    expected = short.run(nominal, uncertain, model=benches.INSTRUMENT)[1].s.covariance()
    for dut in three_devices(long, tmp_path):
        assert covariance_error(dut.s.covariance()[::1000], expected) < 1e-9


@pytest.mark.expects("effect_left_out", "exact_standard")
def test_an_analyser_s_longest_sweep_is_calibrated():
    """numpy treats arrays of this size otherwise: it computes in their temporary copies."""
    method = METHODS["osm"]
    method = replace(method, frequency=np.linspace(*method.frequency[[0, -1]], 100_001))
    _, dut = method.run(nominal, uncertain, model=benches.INSTRUMENT)
    assert abs(dut.s.value - benches.device(method.frequency, 1)).max() < 1e-9
