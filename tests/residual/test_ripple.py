"""The ripple method on a simulated analyser, calibrated with standards that are not as defined."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.residual.figures import ResidualFigures
from rigorvna.residual.ripple import ripple, source_match_from_phase
from rigorvna.simulation import SimulatedVNA

pytestmark = pytest.mark.expects(
    "effect_left_out", "exact_standard", "figures_too_small", "misfit_counted", "residual_budget"
)

C = 299_792_458.0
COAX, WR90 = np.linspace(1e9, 18e9, 681), np.linspace(8.2e9, 12.4e9, 201)
BANDS = [8e9, 12e9]
NOISE = rv.Instrument(noise={"floor": 1e-5, "trace_magnitude": 2e-5, "trace_phase_deg": 0.001})


def delayed(f, delay):
    return np.exp(-2j * np.pi * f * delay)


def coax_line(f, length=0.15):
    sizes = {"inner_diameter": 3.04e-3, "outer_diameter": 7e-3, "conductivity": 2e7}
    return rv.Airline(length=length, **sizes).definition(f).s.value[:, 1, 0] ** 2


def guide(length):
    line = rv.WaveguideLine(size="WR-90", length=length, conductivity=1.5e7)
    return line.definition(WR90).s.value[:, 1, 0] ** 2


def bench(f, defined, true, line, load=0.15):
    """Both corrected sweeps, and the directivity and match that the calibration truly leaves."""
    vna = SimulatedVNA(f, 1, instrument=NOISE, seed=4)
    defined, true = (np.array(np.broadcast_arrays(*x, f)[:3], complex) for x in (defined, true))
    kit = [rv.DataStandard(rv.SParameters(f, x), name=str(n)) for n, x in enumerate(defined)]
    calibration = rv.osm([(x, vna.measure(s)) for x, s in zip(kit, true, strict=True)])
    # Each standard is read as it is defined: read = D + M read true + (T - D M) true.
    design = np.stack([np.ones_like(true), defined * true, true], -1).swapaxes(0, 1)
    directivity, match, _ = np.linalg.solve(design, defined.T[..., None])[..., 0].T
    sloping = load * (0.8 + 0.4 * f / f[-1]) * delayed(f, 40e-12)
    sweeps = [calibration.correct(vna.measure(line * end)) for end in (sloping, -1)]
    return sweeps, abs(directivity), abs(match)


def coax(load_error=0.008, phase_error=0.025, f=COAX, **options):
    x, offset = f / 18e9, delayed(f, 60e-12)
    true = offset * np.exp(1j * phase_error * x), -offset, load_error * (0.4 + 0.6 * x) * 1j
    return bench(f, (offset, -offset, 0), true, options.pop("line", coax_line(f)), **options)


def waveguide(**options):
    true = -1, -guide(9.75e-3), 0.005 * delayed(WR90, 50e-12)
    return bench(WR90, (-1, -guide(9.7e-3), 0), true, guide(0.3), **options)


def worst(values, result):
    band = np.searchsorted(result.bands * (1 + 1e-9), result.frequency)
    return [values[band == k].max() for k in range(len(result.bands))]


@pytest.mark.parametrize(
    ("case", "bands"),
    [(coax, BANDS), (lambda: coax(0.015, 0.003), BANDS), (waveguide, [10e9])],
    ids=["coax", "coax with poor directivity", "waveguide"],
)
def test_recovers_both_terms(case, bands):
    sweeps, directivity, match = case()
    result = ripple(*sweeps, bands=bands, airline_reflection=0)
    assert not any(result.flags)
    assert result.directivity == pytest.approx(worst(directivity, result), rel=0.1)
    assert result.source_match == pytest.approx(worst(match, result), rel=0.1)
    assert result.load_ripple == pytest.approx(worst(directivity, result), rel=0.1)


def through(f, directivity, match, line, noise=0.0, load=0.15):
    ends = line * load * (0.8 + 0.4 * f / f[-1]) * delayed(f, 40e-12), -line
    return [rv.SParameters(f, directivity + g / (1 - match * g) + noise) for g in ends]


def test_the_shorts_ripple_alone_can_hide_the_match():
    result = ripple(*through(COAX, 0.01, -0.01, delayed(COAX, 1e-9)), airline_reflection=0)
    assert result.short_ripple < 1e-4
    assert result.source_match == pytest.approx(0.01, rel=1e-3)


def test_a_band_without_a_flag_is_right_however_fast_the_terms_turn():
    rng, f, errors = np.random.default_rng(8), COAX[::2], []
    for _ in range(60):
        delays = rng.uniform(-1, 1, (2, 1)) * rng.choice([60e-12, 150e-12, 400e-12])
        sizes = rng.uniform(0.004, 0.02, (2, 1)) * (0.4 + 0.6 * f / f[-1])
        terms = sizes * np.exp(7j * rng.random((2, 1))) * delayed(f, delays)
        line = delayed(f, 2 * rng.choice([0.05, 0.075, 0.1, 0.15, 0.3]) / C)
        noise = rng.normal(0, 1e-4, (len(f), 2)).view(complex)[:, 0]
        result = ripple(*through(f, *terms, line, noise), bands=BANDS, airline_reflection=0)
        found = np.array([result.directivity, result.source_match])
        error = abs(found / [worst(size, result) for size in sizes] - 1).max(axis=0)
        errors += [e for e, flags in zip(error, result.flags, strict=True) if not flags]
    assert len(errors) > 90
    assert max(errors) < 0.1


@pytest.mark.parametrize("case", [coax, waveguide])
def test_flags_a_load_smaller_than_the_directivity(case):
    sweeps, directivity, _ = case(load=0.002)
    with pytest.warns(rv.RigorWarning, match="underestimate: the load's trace does not circle"):
        result = ripple(*sweeps)
    assert result.flags == (("underestimate",),)
    assert not result.circles_origin.any()
    assert result.load_ripple < 0.6 * directivity.max()
    with pytest.warns(rv.RigorWarning, match="doubtful at .*: underestimate"):
        result.figures().budget(sweeps[0])


def test_flags_only_the_band_in_which_the_load_is_too_small():
    result = ripple(*coax(0.012, load=0.0098)[0], bands=BANDS)
    assert result.flags == ((), (), ("underestimate",))


@pytest.mark.expects("check_failed")
def test_flags_too_few_points_or_periods():
    assert ripple(*coax(f=COAX[::8])[0]).flags == (("too few points",),)
    assert ripple(*coax()[0], bands=[1.5e9]).flags == (("too few periods",), ())
    assert ripple(*coax(line=coax_line(COAX, 0.012))[0]).flags == (("too few periods",),)
    skipping = coax(
        f=np.arange(1e9, 18e9, 0.28e9), line=delayed(np.arange(1e9, 18e9, 0.28e9), 4e-9)
    )
    assert "too few points" in ripple(*skipping[0], length=0.6).flags[0]


def test_the_airline_joins_as_in_the_first_example_of_cg12(tmp_path):
    sweeps = through(COAX, 0.010, 0.010j, delayed(COAX, 1e-9))
    ripple(*sweeps, airline_reflection=0.0017).write(tmp_path / "r.toml")
    budget = ResidualFigures.read(tmp_path / "r.toml").budget(rv.SParameters([1e9], [0.2]))
    assert budget["Effective directivity"].uncertainty == pytest.approx(0.0101, abs=5e-6)
    with pytest.warns(rv.RigorWarning, match="airline's own reflection is not stated"):
        result = ripple(*sweeps)
    with pytest.warns(rv.RigorWarning, match="doubtful at 500 MHz: the airline was not measured"):
        result.figures().budget(rv.SParameters([0.5e9], [0.2]))


@pytest.mark.parametrize("directivity", [0.004j, -0.004j, 0.001])
@pytest.mark.parametrize("match", [0.01j, -0.01j, -0.003j])
def test_the_figures_cover_the_terms_whether_the_connector_adds_or_cancels(directivity, match):
    z = 0.006j  # a reactance in series, over 50 ohm, which reflects 0.003
    sweeps = []
    for end in (0.15, -1):
        g = 0.99 * end * delayed(COAX, 1e-9)
        impedance = z + (1 + g) / (1 - g)
        g = (impedance - 1) / (impedance + 1)
        sweeps.append(rv.SParameters(COAX, directivity + g / (1 - match * g)))
    result = ripple(*sweeps, airline_reflection=0, connector_reflection=0.003)
    for found, true in ((result.directivity, directivity), (result.source_match, match)):
        assert 0.999 * abs(true) < found[0] < abs(true) + 0.00601


def test_a_connector_without_a_figure_is_a_doubt_of_the_budget(tmp_path):
    sweeps, device = through(COAX, 0.01, 0.01j, delayed(COAX, 1e-9)), rv.SParameters([5e9], [0.2])
    with pytest.warns(rv.RigorWarning, match="connector is not stated") as raised:
        ripple(*sweeps, airline_reflection=0).write(tmp_path / "r.toml")
    assert [warning.message.code for warning in raised] == ["figures_too_small"]
    budget = ResidualFigures.read(tmp_path / "r.toml").budget(device)
    assert [(x.kind, "connector" in x.text) for x in budget.doubts] == [("doubt", True)]
    budget.write(tmp_path / "budget.html")
    assert "connector is not stated" in (tmp_path / "budget.html").read_text()
    stated = ripple(*sweeps, airline_reflection=0, connector_reflection=0).figures()
    assert not stated.budget(device).doubts
    wider = stated.budget(rv.SParameters([0.5e9, 5e9], [0.2, 0.2]))
    assert wider.at(0.5e9).doubts and not wider.at(5e9).doubts


@pytest.mark.expects("check_failed")
def test_jaegers_three_offset_cases():
    offset, results = 2 * 0.1e-3 / C, []
    for of_open, of_short in ((0, 0), (offset, offset), (offset, -offset)):
        true = delayed(COAX, of_open), -delayed(COAX, of_short), 0.004j
        sweeps, _, _ = bench(COAX, (1, -1, 0), true, coax_line(COAX))
        results.append(ripple(*sweeps, bands=BANDS, airline_reflection=0))
    ideal, same, opposite = results
    for result in (same, opposite):
        assert result.directivity == pytest.approx(ideal.directivity, rel=0.02)
    assert same.source_match == pytest.approx(ideal.source_match, rel=0.05)
    assert (opposite.source_match > 7 * ideal.source_match).all()

    error = 360 * ideal.bands * offset
    for result, sign in ((same, 1), (opposite, -1)):
        phases = {"open_deg": error, "short_deg": sign * error}
        estimate = source_match_from_phase(0.004, **phases, limits=False)
        assert result.source_match == pytest.approx(estimate, rel=0.1)
        assert (result.source_match < 1.01 * source_match_from_phase(0.004, **phases)).all()


def test_bad_input():
    (load, short), _, _ = coax()
    flush = rv.SParameters(COAX, -np.ones(len(COAX)))
    two_port = rv.SParameters(COAX, short.s.value * np.eye(2))
    for sweeps, options, message in [
        ((short, load), {}, "is it the load"),
        ((short, short), {}, "use 0.1 to 0.2"),
        ((load, short.select(2e9)), {}, "the sweeps do not match"),
        ((load.select(0, 1.1e9), short.select(0, 1.1e9)), {}, "cannot show a ripple"),
        ((load, flush), {}, "the airline is missing"),
        ((load, two_port), {}, "say which one, with port"),
        ((load, short), {"bands": [8, 12]}, "in the band up to 8 Hz"),
        ((load, short), {"bands": [12e9, 8e9]}, "ascending"),
        ((load, short), {"length": 150}, "length in m"),
        ((load, short), {"length": 0.3}, "makes 34.0 periods"),
        ((load, short), {"connector_reflection": -60}, "connector_reflection.*not in dB"),
        ((load, short), {"airline_reflection": 0.17}, "half the relative error"),
    ]:
        with pytest.raises(rv.RigorError, match=message):
            ripple(*sweeps, **options)
    assert ripple(load, two_port, port=2).source_match == ripple(load, short).source_match
