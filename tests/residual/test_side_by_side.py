import csv
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import rigorvna as rv
from rigorvna.residual.attribution import attribute_variance
from rigorvna.residual.effective import effective_terms
from rigorvna.residual.figures import ResidualFigures
from rigorvna.residual.side_by_side import side_by_side
from rigorvna.simulation import SimulatedVNA
from rigorvna.tables.residuals import encode_side_by_side
from tests.benches import INSTRUMENT, METHODS, nominal, uncertain

pytestmark = pytest.mark.expects("effect_left_out", "exact_standard", "residual_budget")

FIGURES = ResidualFigures(
    directivity=0.015,
    source_match=0.02,
    load_match=0.018,
    tracking=0.001,
    linearity_db_per_db=0.002,
    system_repeatability=0.010,
    cable_flexure=0.008,
    ambient=0.002,
    connector_repeatability=0.02,
)
NAMES = ("open", "short", "match")
F = np.array([1e9, 2e9, 3e9])


def rows_of(side):
    return list(csv.DictReader(encode_side_by_side(side).decode().splitlines()))


def one_port(gamma, u_load=0.0, u_reflects=0.0):
    vna, standards = SimulatedVNA(F, 1), []
    for g, u in ((1, u_reflects), (-1, u_reflects), (0, u_load)):
        data = rv.SParameters(F, rv.quantity(np.full(3, g + 0j), u))
        standards.append((rv.DataStandard(data, name=str(g)), vna.measure(g)))
    calibration = rv.osm(standards)
    dut = calibration.correct(vna.measure(np.reshape(gamma, (-1, 1, 1))))
    return dut, calibration


@pytest.mark.parametrize("name", ["osm", "solt", "solr", "trl", "one-path", "3-port solt"])
def test_both_columns_and_their_terms(name):
    calibration, dut = METHODS[name].run(nominal, uncertain, model=INSTRUMENT)
    side = pickle.loads(pickle.dumps(side_by_side(FIGURES, dut, calibration)))
    for k, parameter in enumerate(side.parameters):
        at = (slice(None), *divmod(k, dut.ports))
        derived = rv.derive(dut[parameter], "magnitude" if at[1] == at[2] else "db")
        assert side.magnitude[at] == pytest.approx(derived.value)
        assert side.U_rigorous[at] == pytest.approx(2 * derived.u)
        assert side.U_residual[at] == pytest.approx(FIGURES.budget(dut, parameter).expanded)
    assert 4 * sum(side.residual_variance.values()) == pytest.approx(side.U_residual**2)
    assert 4 * sum(side.rigorous_variance.values()) == pytest.approx(side.U_rigorous**2)
    assert not side.U_residual.flags.writeable


@pytest.mark.expects("not_linear")
@pytest.mark.parametrize("name", ["osm", "solt", "solr", "trl", "one-path", "3-port solt"])
def test_the_effective_terms_explain_all_that_the_kit_causes(name):
    calibration, dut = METHODS[name].run(nominal, uncertain)
    variances, covered = attribute_variance(dut, calibration, calibration.ports)
    assert covered.all()
    assert np.sqrt(sum(variances.values())) == pytest.approx(abs(dut.s).u, rel=1e-8)

    terms, port = effective_terms(calibration), calibration.ports[0]
    s = dut.s.value[:, :, 0]
    parts = {
        ("directivity", 0): terms.directivity(port),
        ("source match", 0): terms.source_match(port) * s[:, 0] ** 2,
        ("tracking", 0): terms.reflection_tracking(port) * s[:, 0],
    }
    if name in ("solr", "trl"):  # with 12 terms, the tracking depends on the device's loss
        parts["tracking", 1] = terms.transmission_tracking(2, 1) * s[:, 1]
    for (term, i), error in parts.items():
        assert np.sqrt(variances[term][:, i, 0]) == pytest.approx(abs(s[:, i] + error).u)


@pytest.mark.parametrize("s21", [0.01, 0.1, 0.7, 1j])
def test_all_the_error_of_a_matched_pad_is_tracking(s21):
    calibration, _ = METHODS["flush solt"].run(nominal, uncertain)
    pad = calibration.correct(SimulatedVNA(calibration.frequency).measure(s21 * (1 - np.eye(2))))
    figures = ResidualFigures(directivity=0.01, source_match=1e-3, load_match=1e-3)
    side = side_by_side(figures, pad, calibration)
    assert set(side.cause[:, 1, 0]) == {"tracking"}
    tracking = 2 * np.sqrt(side.rigorous_variance["tracking"][:, 1, 0])
    assert tracking == pytest.approx(side.U_rigorous[:, 1, 0])


@pytest.mark.expects("assumed_error_terms", "parameters_left_out")
def test_a_response_calibration_and_an_enhanced_one():
    vna = SimulatedVNA(F, seed=1)
    pairs = [(rv.Open(), 1), (rv.Short(), -1), (rv.Load(resistance=rv.quantity(50, 1)), 0)]
    standards = [(x, rv.Measurement(vna.measure(g), port=1)) for x, g in pairs]
    thru = (rv.Thru(), vna.measure([[0, 1], [1, 0]]))
    raw = vna.measure([[0.1, 0.2], [0.2, 0.1]])
    for calibration in (rv.response([*standards[:2], thru]), rv.one_path([*standards, thru])):
        figures = ResidualFigures(directivity=0, source_match=0.01, load_match=0)
        side = side_by_side(figures, calibration.correct(raw), calibration)
        assert np.isfinite(list(side.rigorous_variance.values())).all()
        assert set(side.verdict[:, 0, 0]) == {"too small"}
        assert side.cause[:, 0, 0].all()
        assert not any(side.cause[:, 1, 1])


def test_names_the_term_that_causes_a_difference():
    def judged(device, **figures):
        side = side_by_side(ResidualFigures(**figures), *device)
        return list(zip(side.verdict.ravel().tolist(), side.cause.ravel().tolist(), strict=True))

    bands = [[1e9, 0.001], [2e9, 0.005], [3e9, 0.02]]
    expected = [("too small", "directivity"), ("similar", ""), ("too large", "directivity")]
    assert judged(one_port(0.05, 0.003), directivity=bands, source_match=0) == expected
    # An error of the load cancels at +-1, and adds at +-j: only there is cg-12's +1 right.
    limit = 0.003 * np.sqrt(2) * 1.001
    expected = [("too large", "correlation"), ("similar", ""), ("too large", "correlation")]
    device = one_port([0.9, 0.9j, -0.9], 0.003)
    assert judged(device, directivity=limit, source_match=limit) == expected
    device = one_port(0.3, u_reflects=0.01)
    assert judged(device, directivity=0, source_match=0.014)[0] == ("too small", "tracking")
    assert judged(device[:1], directivity=0, source_match=0.014)[0] == ("too small", "")


def test_a_one_port_on_a_two_port_calibration_needs_its_port():
    calibration, dut = METHODS["solt"].run(nominal, uncertain)
    reflection = rv.SParameters(dut.frequency, dut["S22"])
    with pytest.warns(rv.RigorWarning, match="say where the device was connected"):
        assert not side_by_side(FIGURES, reflection, calibration).rigorous_variance
    assert side_by_side(FIGURES, reflection, calibration, ports=[2]).cause.all()
    with pytest.warns(rv.RigorWarning, match="not named, since the result is renormalised"):
        side_by_side(FIGURES, rv.SParameters(dut.frequency, dut.s, z0=75), calibration)
    with pytest.raises(rv.RigorError, match="port 3 is not calibrated"):
        side_by_side(FIGURES, reflection, calibration, ports=[3])
    with pytest.raises(rv.RigorError, match="is not from this calibration"):
        side_by_side(FIGURES, rv.SParameters([1e9], [0.1]), calibration, ports=[1])


def test_zeros_give_no_nan_and_no_row_in_db():
    s = rv.quantity(np.tile([[0, 0], [1e-3, 0.5j]], (3, 1, 1)), 0.001 + 0.002j)
    with pytest.warns(rv.RigorWarning, match="too near to zero for an uncertainty in dB"):
        side = side_by_side(FIGURES, rv.SParameters(F, s, name="$^$"))
    rows = rows_of(side)
    assert [row["parameter"] for row in rows] == ["S11", "S21", "S22"] * 3
    assert [row["flagged"] for row in rows[:3]] == ["true", "true", "false"]
    assert float(rows[0]["U_rigorous"]) == pytest.approx(0.004)
    assert np.isfinite([side.magnitude, side.U_residual, side.U_rigorous]).all()
    for parameter in ("S21", "S12"):
        side.plot(parameter, ax=Figure().subplots()).figure.draw_without_rendering()


@pytest.mark.expects("recording_of_standard")
def test_the_real_coaxial_calibration(shared):
    folder = shared / "data" / "coax-2.92mm"
    kit = rv.load_kit(folder / "kit.toml")

    def raw(name):
        return rv.read(folder / "raw" / f"{name}_*.s2p")

    standards = [
        (kit[name], rv.Measurement(raw(f"{name}_p{port}"), port=port))
        for name in NAMES
        for port in (1, 2)
    ]
    calibration = rv.solt([*standards, (kit["thru"], raw("thru"))])
    dut = calibration.correct(raw("mismatch_p2"), port=2)
    side = side_by_side(FIGURES, dut, calibration, ports=[2])
    rows = rows_of(side)
    assert (
        list(rows[0])[:6] == "frequency_hz parameter magnitude U_residual U_rigorous unit".split()
    )
    assert len(rows) == 435
    assert {(r["unit"], r["verdict"], r["cause"]) for r in rows} == {
        ("linear", "too large", "directivity")
    }
    # A standard's error reaches the device by Lagrange's polynomial; noise adds a little.
    g = np.array([kit[n].definition(dut.frequency).s.value[:, 0, 0] for n in NAMES])
    others = np.roll(g, 1, 0), np.roll(g, 2, 0)
    weights = np.prod([(dut["S11"].value - x) / (g - x) for x in others], axis=0)
    of_kit = 2 * np.linalg.norm(weights.T * [0.004, 0.004, 0.002], axis=1)
    ratio = np.array([float(r["U_rigorous"]) for r in rows]) / of_kit
    assert ratio.min() > 1 and np.median(ratio) < 1.005
    ax = side.plot(ax=Figure().subplots())
    assert ax.lines[1].get_ydata() == pytest.approx(2 * abs(dut["S11"]).u)
    assert "directivity" in ax.get_legend().get_texts()[3].get_text()

    # cg-12 has no row for transmission tracking, which the thru's definition dominates.
    thru = side_by_side(FIGURES, calibration.correct(raw("thru")), calibration)
    assert set(thru.verdict[:, 1, 0]) == {"too small"}
    assert set(thru.cause[:, 1, 0]) == {"tracking"}
