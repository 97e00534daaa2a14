"""The predicted effective terms against the spread of many simulated calibrations."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.residual.effective import effective_terms
from rigorvna.residual.stated import figure_on_sweep
from rigorvna.simulation import SimulatedVNA
from tests.benches import METHODS, nominal, uncertain

TRIALS = 20_000
INSTRUMENT = rv.Instrument(
    noise={"floor": 3e-4, "trace_magnitude": 5e-4, "trace_phase_deg": 0.05},
    connector={"reflection": 5e-4},
    cable={"reflection": 4e-4, "transmission_magnitude": 5e-4, "transmission_phase_deg": 0.1},
)
# Each standard's definition, and the uncertainty of its real and imaginary parts.
KIT = {
    "open": (np.array([[np.exp(-0.7j)]]), 0.001 + 0.003j),
    "short": (np.array([[-np.exp(-0.9j)]]), 0.002 + 0.001j),
    "load": (np.array([[0.05j]]), 0.002 + 0.0015j),
    "thru": (np.array([[0.05, 0.9j], [0.9j, -0.03j]]), 0.001 + 0.001j),
}


def calibrated(method, points, rng=None):
    """With `rng`, each of many near frequencies is a calibration with its own errors."""
    f = 5e9 + 1e-2 * np.arange(points)
    vna = SimulatedVNA(f, instrument=INSTRUMENT if rng else None, seed=2)
    standards = []
    for name, (value, u) in KIT.items():
        truth = defined = np.tile(value, (points, 1, 1))
        if rng:
            truth = truth + u.real * rng.normal(size=truth.shape)
            truth = truth + 1j * u.imag * rng.normal(size=truth.shape)
            truth = (truth + truth.mT) / 2 if method is rv.solr else truth  # it needs reciprocity
        else:
            defined = rv.quantity(defined, u)
        standard = rv.DataStandard(rv.SParameters(f, defined), name=name)
        places = [[1, 2]] if name == "thru" else [[1]] if method is rv.one_path else [[1], [2]]
        standards += [(standard, rv.Measurement(vna.measure(truth, p), ports=p)) for p in places]
    options = {"switch_terms": vna.switch_terms()} if method is rv.solr else {}
    return method(standards, instrument=None if rng else INSTRUMENT, **options)


def corrected(calibration, vna, s):
    """A device on the first ports. A perfect recording adds nothing to the calibration's share."""
    s = np.asarray(s, complex)
    ports = list(range(1, s.shape[-1] + 1))
    turned = vna.measure(s[::-1, ::-1], ports) if calibration.method == "one-path" else None
    raw = vna.measure(s, ports)
    return calibration.correct(raw, ports=ports, raw_reversed=turned, active=True).s


def left_by(calibration, receiver, source):
    """The residual terms, from what each calibration makes of perfect devices."""
    vna = SimulatedVNA(calibration.frequency, seed=2)
    known = np.array([0, 1, -1])
    read = np.stack(
        [
            calibration.correct(vna.measure(g, [source]), port=source).s.value[:, 0, 0]
            for g in known
        ],
        1,
    )
    design = np.stack(np.broadcast_arrays(1, read * known, known), -1)
    directivity, match, rest = np.linalg.solve(design, read[..., None])[..., 0].T
    thru, pad = (corrected(calibration, vna, x * (1 - np.eye(2))).value for x in (1, 1e-3))
    load_match = thru[:, source - 1, source - 1] - directivity
    transmission = pad[:, receiver - 1, source - 1] / 1e-3 - 1
    return directivity, match, rest + directivity * match - 1, load_match, transmission


@pytest.mark.expects("check_failed", "effect_left_out", "exact_standard")
@pytest.mark.parametrize(
    ("method", "receiver", "source"), [(rv.solt, 2, 1), (rv.solr, 1, 2), (rv.one_path, 2, 1)]
)
def test_the_prediction_agrees_with_the_spread(method, receiver, source):
    terms = effective_terms(calibrated(method, 1))
    own = (terms.directivity, terms.source_match, terms.reflection_tracking)
    between = (terms.load_match, terms.transmission_tracking)
    packed = np.stack([t(source) for t in own] + [t(receiver, source) for t in between], 1)
    assert not packed.value.any()
    predicted = packed.covariance()[0]

    left = left_by(calibrated(method, TRIALS, np.random.default_rng(5)), receiver, source)
    observed = np.cov(np.stack(left, 1).view(float).T)
    u = np.sqrt(np.diag(predicted))
    # One standard error is 0.5 % of an uncertainty, and 0.007 of a correlation.
    assert np.sqrt(np.diag(observed)) == pytest.approx(u, rel=0.02)
    assert abs((observed - predicted) / np.outer(u, u)).max() < 0.035
    d, m = left[:2]
    correlation = np.mean(d * m.conj()) / (d.std() * m.std())
    assert terms.correlation(source)[0] == pytest.approx(correlation, abs=0.02)


@pytest.mark.expects("effect_left_out", "exact_standard")
def test_the_error_of_a_load_alone_is_fully_correlated():
    """Then M = -D for an ideal flush open and short, where cg-12's +1 holds for some phase."""
    f = [1e9, 2e9]
    vna = SimulatedVNA(f, 1)
    load = rv.DataStandard(rv.SParameters(f, rv.quantity(np.zeros(2, complex), 0.003)))
    pairs = zip((rv.Open(), rv.Short(), load), (1, -1, 0), strict=True)
    terms = effective_terms(rv.osm([(x, vna.measure(g)) for x, g in pairs]))
    assert terms.directivity().u == pytest.approx(0.003 + 0.003j)
    assert terms.correlation() == pytest.approx(-1)
    assert "source match, port 1" in repr(terms)
    with pytest.raises(rv.CalibrationError, match="port 2 is not calibrated"):
        terms.directivity(2)


def bench(name):
    """A calibration of which only the kit is uncertain, and its analyser."""
    method = METHODS[name]
    return method.run(nominal, uncertain)[0], SimulatedVNA(method.frequency, method.ports)


@pytest.mark.expects("effect_left_out", "exact_standard", "not_linear")  # a difference of ~0
@pytest.mark.parametrize(
    ("name", "s", "tolerance"),
    [
        *((name, [[0.5j, 0.4], [0.6j, -0.3]], 1e-6) for name in ("solr", "trl", "3-port solr")),
        *(
            (name, [[0.01, 0.1j], [0.1j, -0.01j]], 0.03)
            for name in ("solt", "flush solt", "one-path", "3-port solt")
        ),
    ],
)
def test_the_terms_describe_a_device(name, s, tolerance):
    calibration, vna = bench(name)
    t, found = effective_terms(calibration), corrected(calibration, vna, s)
    (s11, s12), (s21, s22) = s
    match, load = t.source_match(1), t.load_match(2, 1)
    model = (
        t.directivity(1) + t.reflection_tracking(1) * s11 + match * s11**2 + load * s21 * s12,
        t.isolation(2, 1) + s21 * (t.transmission_tracking(2, 1) + match * s11 + load * s22),
    )
    # A result stands for the truth, which is the reading less its error. So the two cancel.
    for i, error in enumerate(model):
        assert (abs((found[:, i, 0] + error).u) <= tolerance * abs(found[:, i, 0].u)).all()


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize(
    "name", ["solt", "flush solt", "solr", "trl", "one-path", "3-port solt", "3-port solr"]
)
def test_the_table_gives_about_the_calibrations_uncertainty(name, tmp_path):
    calibration, vna = bench(name)
    f = calibration.frequency
    effective_terms(calibration).write(tmp_path / "r.toml", bands=f)
    table = rv.ResidualFigures.read(tmp_path / "r.toml").figures()
    assert table == effective_terms(calibration).figures(bands=f).figures()

    def variance(key, port):
        x = figure_on_sweep(table[key], key, f, port)
        return (np.radians(x) if "deg" in key else x) ** 2 / (3 if "tracking" in key else 2)

    rng, ratios = np.random.default_rng(3), []
    for r, t in [(0.01, 0.1), (0.01, 0.7), (0.01, 0.99), (0.3, 0.5), (0.6, 0.7), (0.9, 0.05)]:
        a, b, c = np.exp(7j * rng.random((3, 10)))
        devices = np.moveaxis([[r * a, t * c], [t * c, r * b]], -1, 0)
        relative = np.stack([corrected(calibration, vna, s) / s for s in devices], 1).u
        for j, i in ((1, 2), (2, 1)):
            d, m = variance("directivity", j), variance("source_match", j)
            load = variance("load_match", i)
            for u, end in ((relative.real, ""), (relative.imag, "_phase_deg")):
                reflected = (d + m * r**4 + load * t**4) / r**2 + variance(f"tracking{end}", j)
                transmitted = (m + load) * r**2 + variance(f"transmission_tracking{end}", i)
                ratios += [
                    np.sqrt(v)[:, None] / u[:, :, k - 1, j - 1]
                    for v, k in ((reflected, j), (transmitted, i))
                ]
    assert np.min(ratios) > 0.7
    assert np.median(np.min(ratios, axis=-1)) < 1.5  # at each device's worst phase


@pytest.mark.expects("effect_left_out", "exact_standard", "figures_too_small", "residual_budget")
def test_the_table_keeps_the_calibrations_doubts_and_spares_other_files(tmp_path):
    calibration, _ = bench("osm")
    terms, job = effective_terms(calibration), tmp_path / "job.toml"
    terms.write(tmp_path / "r.toml")
    text = '[residual]\nfile = "r.toml"\ndirectivity = 0.01\nsource_match = 0.01'
    job.write_text(text)  # the tracking is still the calibration's
    for figures in (rv.ResidualFigures.read(job), terms.figures(doubtful=[[0, 1, "ours"]])):
        doubts = figures.budget(rv.SParameters([1e9, 5e9], [0.1, 0.1])).doubts
        assert "has no terms there" in doubts[0].text
        assert any("[exact_standard]" in doubt.text for doubt in doubts)
    job.write_text(text := "[calibration]\n" + text)
    with pytest.raises(rv.FileError, match="is left as it is"):
        terms.write(job)
    assert job.read_text() == text
    with pytest.raises(rv.RigorError, match="in the band up to 8 Hz"):
        terms.figures(bands=[8])
