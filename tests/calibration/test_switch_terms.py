"""Switch terms that are missing or wrong, on a simulated analyser and on real recordings."""

import numpy as np
import pytest

import rigorvna as rv

pytestmark = pytest.mark.expects(
    "effect_left_out", "exact_standard", "line_impedance", "no_switch_terms"
)
F = np.linspace(3e9, 17e9, 81)
METHODS = ["trl", "multiline_trl", "solr", "lrm", "general"]


def matrix(*parts):
    return np.stack(np.broadcast_arrays(*parts), -1).reshape(-1, 2, 2).astype(complex)


class Analyser:
    """Two error boxes and a switch, solved as one system of waves."""

    def __init__(self, switch, f=F, noise=1e-4, connector=0.0):
        self.f, self.noise, self.connector = f, noise, connector
        self.rng = np.random.default_rng(3)
        self.terms = matrix(0, self.lag(switch, 0.31e-9), self.lag(1j * switch, 0.47e-9), 0)

    def lag(self, size, delay):
        return size * np.exp(-2j * np.pi * self.f * delay)

    def random(self, *shape):
        return self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)

    def waves(self, s):
        s = s + self.connector * np.diag(self.random(2))
        directivity, path, match = (
            matrix(self.lag(size, first), 0, 0, self.lag(size, second))
            for size, first, second in [
                (0.05, 2e-10, 3e-10),
                (0.9, 6e-10, 7e-10),
                (0.1, 4e-10, 1e-10),
            ]
        )
        m = directivity + path @ s @ np.linalg.inv(np.eye(2) - match @ s) @ path
        a = np.eye(2) + self.terms * m / (1 - self.terms * np.einsum("pii->pi", m)[:, :, None])
        return a, m @ a + self.noise * self.random(*m.shape)

    def ratios(self, s):
        return rv.SParameters(self.f, self.waves(s)[1])

    def from_waves(self, s):
        a, b = self.waves(s)
        first, second = (rv.AbsoluteWaves(self.f, a[:, :, k], b[:, :, k]) for k in (0, 1))
        return first.ratios(second)

    def pairs(self, method, record=None):
        def line(delay):
            return matrix(0, self.lag(1, delay), self.lag(1, delay), 0)

        def both(g):
            return matrix(g + 0 * self.f, 0, 0, g)

        thru, load = (rv.Thru(), line(0)), (rv.Load(), both(0))
        short = rv.Reflect(), both(-0.99)
        known = [(rv.Open(), both(1)), (rv.Short(), both(-1)), load]
        lines = [(rv.Line(length=t * 299792458, eps_eff=1), line(t)) for t in (25e-12, 70e-12)]
        standards = {
            "trl": [thru, lines[0], short],
            "multiline_trl": [thru, *lines, short],
            "lrm": [thru, short, load],
            "solt": [*known, thru],
        }.get(method, [*known, (rv.UnknownThru(delay=60e-12), 0.98 * line(60e-12))])
        return [(standard, (record or self.ratios)(s)) for standard, s in standards]


DEVICE = matrix(0.3 + 0 * F, 0.6j, 0.6j, -0.4)


def error_of(calibration, recording):
    return abs(calibration.correct(recording).s.value - DEVICE).max()


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize("method", METHODS)
def test_missing_switch_terms_are_refused_and_wrong_ones_fail_and_are_counted(method):
    vna, calibrate = Analyser(0.06), getattr(rv, method)
    pairs = vna.pairs(method)
    assert error_of(calibrate(pairs, switch_terms=vna.terms), vna.ratios(DEVICE)) < 0.01
    with pytest.raises(rv.CalibrationError, match=r"still hold .* give them as switch_terms"):
        calibrate(pairs)
    for used, terms, words in [
        (vna, vna.terms.swapaxes(1, 2), "forward and the reverse switch term exchanged"),
        (Analyser(0), vna.terms, "far better without the switch terms"),
    ]:
        s = calibrate(used.pairs(method), switch_terms=terms).correct(used.ratios(DEVICE)).s
        assert any(x.code == "check_failed" and words in x.text for x in s.doubts)
        assert np.mean(abs(s.value - DEVICE) < 2 * abs(s.u)) > 0.95


def test_zeros_do_not_hide_a_switch():
    vna = Analyser(0.1)
    with pytest.raises(rv.CalibrationError, match=r"still hold the .*ripples by"):
        rv.solr(vna.pairs("solr"), switch_terms=0 * vna.terms)


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize("method", ["trl", "solr", "lrm"])
def test_a_mix_up_shows_at_spot_frequencies(method):
    vna = Analyser(0.06, F[::9])
    with pytest.warns(rv.RigorWarning, match="check failed.*exchanged"):
        getattr(rv, method)(vna.pairs(method), switch_terms=vna.terms.swapaxes(1, 2))


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize("method", ["trl", "solr", "lrm"])
@pytest.mark.parametrize("poor", [{"noise": 0.02}, {"connector": 0.03}, {"switch": 0.003}])
def test_noise_and_poor_connectors_are_not_taken_for_the_switch(method, poor):
    calibration = getattr(rv, method)(Analyser(**{"switch": 0} | poor).pairs(method))
    assert "no_switch_terms" in {doubt.code for doubt in calibration.doubts}


@pytest.mark.parametrize("method", ["solt", "trl"])
def test_waves_and_ratios_may_be_mixed(method, tmp_path):
    vna, calibrate = Analyser(0.1, noise=0), getattr(rv, method)
    of_ratios = calibrate(vna.pairs(method), switch_terms=vna.terms if method == "trl" else None)
    of_waves = calibrate(vna.pairs(method, vna.from_waves), switch_terms=vna.terms)
    rv.write_archive(tmp_path / "stored.h5", {}, calibration=of_ratios)
    for calibration in (of_ratios, of_waves, rv.read_archive(tmp_path / "stored.h5").calibration):
        for record in (vna.ratios, vna.from_waves):
            assert error_of(calibration, record(DEVICE)) < 1e-9


def test_ratios_are_doubtful_if_the_waves_of_the_standards_left_the_switch_unknown():
    vna = Analyser(0.1)
    calibration = rv.solt(vna.pairs("solt", vna.from_waves))
    for record, doubtful in [(vna.ratios, True), (vna.from_waves, False)]:
        codes = {doubt.code for doubt in calibration.correct(record(DEVICE)).doubts}
        assert ("no_switch_terms" in codes) == doubtful


@pytest.mark.expects("ill_conditioned")
@pytest.mark.parametrize("step", [1, 4])
def test_real_lines_need_their_switch_terms(shared, step):
    def read(name):
        whole = rv.read(shared / f"data/wafer-multiline/raw/{name}.s2p")
        return rv.SParameters(whole.frequency[::step], whole.s.value[::step])

    pairs = [(rv.Line(length=n * 1e-6, eps_eff=5), read(f"MPI_line_{n:04}u")) for n in (200, 3500)]
    pairs.append((rv.Reflect(), read("MPI_short")))
    rv.trl(pairs, switch_terms=read("VNA_switch_term"))
    with pytest.raises(rv.CalibrationError, match="still hold the analyser's switch terms"):
        rv.trl(pairs)
