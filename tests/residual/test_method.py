"""The method `residual`, against calculations by hand and simulated analysers."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.residual.stated import FIGURES

F = np.linspace(1e9, 3e9, 5)
S = np.array([[0.3 * np.exp(1j), 0.5 * np.exp(-2j)], [0.6 * np.exp(0.5j), -0.2j]])
NONE = dict.fromkeys(FIGURES, 0) | {"crosstalk_db": 300}
TERMS = {
    "directivity": {1: 0.004, 2: 0.002},
    "source_match": {1: 0.02, 2: 0.01},
    "load_match": {1: 0.006, 2: 0.012},
    "tracking": 0.004,
    "tracking_phase_deg": 0.6,
    "transmission_tracking": {1: 0.002, 2: 0.005},
    "transmission_tracking_phase_deg": 0.4,
    "crosstalk_db": 55,
}
NEPER = np.log(10) / 20


def device(s=S, f=F):
    return rv.SParameters(f, np.tile(np.atleast_2d(s), (len(f), 1, 1)))


def calibration(data=None, options=None, **figures):
    data = device() if data is None else data
    return rv.residual_calibration(rv.ResidualFigures(**NONE | figures), data, **options or {})


def polar_u(x):
    """The standard uncertainties along a value and across it."""
    turned = x * np.exp(-1j * np.angle(x.value))
    return turned.u[0].real, turned.u[0].imag


def test_the_terms_agree_with_a_calculation_by_hand():
    result, (s11, s12, s21, s22) = calibration(**TERMS).correct(device()), abs(S).ravel()
    np.testing.assert_allclose(result.s.value, device().s.value, atol=1e-15)
    rings = (0.004**2 + (0.02 * s11**2) ** 2 + (0.012 * s21 * s12) ** 2) / 2
    by_hand = np.sqrt(rings + (s11 * np.array([0.004, np.radians(0.6)])) ** 2 / 3)
    np.testing.assert_allclose(polar_u(result["S11"]), by_hand)
    rest = 10**-5.5 / 3 + s21**2 * ((0.02 * s11) ** 2 + (0.012 * s22) ** 2) / 2
    by_hand = np.sqrt(rest + (s21 * np.array([0.005, np.radians(0.4)])) ** 2 / 3)
    np.testing.assert_allclose(polar_u(result["S21"]), by_hand)


@pytest.mark.parametrize("ports", [1, 2, 3])
def test_20000_simulated_analysers_scatter_as_the_covariance_says(ports):
    rng, trials = np.random.default_rng(ports), 20_000
    s = 0.3 * np.exp(2j * np.pi * rng.random((ports, ports)))

    def ring(size):
        return size * np.exp(2j * np.pi * rng.random((trials, ports)))

    def flat(limit):
        return rng.uniform(-limit, limit, (trials, ports))

    directivity, source, load = ring(0.003), ring(0.02), ring(0.015)
    read = np.empty((trials, ports, ports), complex)
    for j, drives in enumerate(np.eye(ports, dtype=bool)):
        match = np.where(drives, source, load)
        b = np.linalg.solve(np.eye(ports) - s * match[:, None, :], s[None, :, j, None])[..., 0]
        gain = 1 + np.where(drives, flat(0.004), flat(0.01))
        gain = gain * np.exp(1j * np.radians(np.where(drives, flat(0.9), flat(0.3))))
        read[:, :, j] = gain * b + np.where(drives, directivity, flat(1e-3) + 1j * flat(1e-3))
    figures = {"directivity": 0.003, "source_match": 0.02, "load_match": 0.015, "tracking": 0.004}
    figures |= {"transmission_tracking": 0.01, "crosstalk_db": 60, "tracking_phase_deg": 0.9}
    made = calibration(device(s), transmission_tracking_phase_deg=0.3, **figures)
    stated = made.correct(device(s)).s.covariance()[0]
    found, u = np.cov(read.reshape(trials, -1).view(float).T), np.sqrt(np.diag(stated))
    assert abs((found - stated) / np.outer(u, u)).max() < 0.03


@pytest.mark.expects("figure_left_out")
def test_a_small_reflection_agrees_with_the_first_example_of_the_guide():
    figures = rv.ResidualFigures(
        directivity=0.01,
        airline_reflection=0.0017,
        source_match=0.01,
        tracking=0.001,
        linearity_db_per_db=0.002,
        system_repeatability=0.01,
        cable_flexure=0.004,
        ambient=0.002,
        connector_repeatability=0.01,
    )
    data = device(0.2j)
    u = polar_u(rv.residual_calibration(figures, data).correct(data)["S11"])[0]
    assert round(2 * u, 3) == 0.018
    # The guide adds D and M G², where the model takes them as independent.
    cross_term = np.hypot(0.01, 0.0017 * np.sqrt(2 / 3)) * 0.01 * 0.2**2
    assert np.sqrt(u**2 + cross_term) == pytest.approx(figures.budget(data).u[0], rel=1e-4)


ROW = {"name": "noise", "distribution": "triangular"}
OF_THE_TABLE = [
    *({key: 0.001} for key in FIGURES if not any(x in key for x in ("phase", "transm", "cross"))),
    *({"rows": [ROW | {"estimate": 0.001, "power": power}]} for power in (0, 1, 2)),
    {"rows": [ROW | {"estimate_db": 0.01, "distribution": "normal", "k": 3}]},
    {"crosstalk_db": 80},
]


@pytest.mark.parametrize("method", ["cg-12", "jaeger"])
def test_each_figure_alone_gives_the_magnitude_what_the_table_gives_it(method):
    for one in OF_THE_TABLE:
        if method == "jaeger" and one.keys() & {"directivity", "source_match"}:
            continue  # his are normal, and ours are rings
        side = rv.side_by_side(
            rv.ResidualFigures(**NONE | one, method=method),
            calibration(**one, method=method).correct(device()),
        )
        np.testing.assert_allclose(side.U_complex, side.U_rigorous, atol=1e-12)
        count = 1 if one.keys() & {"airline_reflection", "air_gap_reflection"} else 2
        np.testing.assert_allclose(
            side.U_complex[:, :count, 0],
            side.U_residual[:, :count, 0],
            2e-3,
            1e-9,
            err_msg=str(one),
        )


@pytest.mark.parametrize(
    ("key", "of_s11", "of_s21"),
    [
        ("cable_flexure_phase_deg", 1 / 2, 1 / 2),
        ("ambient_phase_deg", 3**-0.5, 3**-0.5),
        ("linearity_phase_deg", 3**-0.5, 3**-0.5),
        ("linearity_phase_deg_per_db", -np.log(0.3) / NEPER / 3**0.5, -np.log(0.6) / NEPER / 2),
    ],
)
def test_a_figure_of_phase_acts_on_the_phase_alone(key, of_s11, of_s21):
    figures = rv.ResidualFigures(**NONE | {key: 0.1})
    side = rv.side_by_side(figures, calibration(**{key: 0.1}).correct(device()))
    for found in (side.U_phase_complex_deg, side.U_phase_rigorous_deg):
        np.testing.assert_allclose(found[0, :, 0], 0.2 * np.array([of_s11, of_s21]))
    assert side.U_complex.max() < 1e-7


def test_devices_share_the_errors_of_their_calibration_and_of_no_other():
    a, b = device(0.1), device(0.1001)
    made = calibration(a, directivity=0.01, connector_repeatability=0.002)
    assert polar_u(made.correct(b)["S11"] - made.correct(a)["S11"])[0] == pytest.approx(
        2**0.5 / 1e3
    )
    same = made.correct(b, connection=1)["S11"] - made.correct(a, connection=1)["S11"]
    assert polar_u(same)[0] < 1e-9
    for options, u in ((None, 0.01), ({"time": "2026-03-01T09:00:00"}, 0)):
        x, y = (calibration(x, options, directivity=0.01).correct(x)["S11"] for x in (a, b))
        assert polar_u(y - x)[0] == pytest.approx(u, abs=1e-9)


@pytest.mark.parametrize(("stated", "r"), [(True, 1), (False, 0), ("1 GHz", np.exp(-0.25))])
def test_the_correlation_between_frequencies_is_the_stated_one(stated, r):
    x = calibration(device(0.1), directivity=0.01, correlated=stated).correct(device(0.1))["S11"]
    assert x.real.correlation(full=True)[0, 1] == pytest.approx(r, abs=0.01)
    run = rv.monte_carlo(x, 2000, seed=1)
    np.testing.assert_allclose(np.sqrt(run.covariance()[:, 0, 0]), 0.01 / 2**0.5, rtol=0.06)


@pytest.mark.expects("stated_twice")
def test_an_effect_of_the_instrument_counts_in_place_of_the_tables():
    instrument = rv.Instrument(connector={"reflection": 0.001}, cable={"reflection": 0})
    with pytest.warns(rv.RigorWarning, match="figures connector_repeatability do not"):
        made = calibration(
            None, {"instrument": instrument}, connector_repeatability=0.05, cable_flexure=0.01
        )
    result = made.correct(device(0.1), port=2)
    assert polar_u(result["S11"])[0] == pytest.approx(np.hypot(0.001, 0.0005), rel=1e-3)
    assert not result.doubts


@pytest.mark.expects("effect_left_out", "stated_twice")
def test_the_table_counts_at_the_ports_and_points_that_the_instrument_leaves():
    connector = {"reflection": {1: [[F[1], 0], [F[-1], 0.001]], 2: 0}}
    instrument = rv.Instrument(connector=connector, cable={"reflection": 0.002, "ports": [2]})
    made = calibration(
        None, {"instrument": instrument}, connector_repeatability=0.02, cable_flexure=0.1
    )
    first, second = (made.correct(device(0.1), port=port)["S11"].u.real for port in (1, 2))
    np.testing.assert_allclose(first[:2], np.hypot(0.01, 0.005), rtol=1e-3)
    np.testing.assert_allclose(first[2:], np.hypot(0.001, 0.005), rtol=1e-3)
    np.testing.assert_allclose(second, np.hypot(0.01, 0.002), rtol=1e-3)


def test_drift_counts_from_the_time_of_the_calibration():
    drift = {"directivity": 0.001, "match": 0, "tracking_magnitude": 0, "tracking_phase_deg": 0}
    options = {"instrument": rv.Instrument(drift=drift)}
    with pytest.raises(rv.RigorError, match="time at which the analyser was calibrated"):
        calibration(F, options)
    result = calibration(F, options | {"time": 0}).correct(device(0.1), time=4 * 3600)
    assert polar_u(result["S11"])[0] == pytest.approx(0.002)


@pytest.mark.expects("figure_left_out", "figures_too_small")
def test_a_doubt_goes_to_the_results_that_it_concerns():
    stated = {key: x for key, x in NONE.items() if key != "transmission_tracking"}
    figures = rv.ResidualFigures(**stated, doubtful=[[2.4e9, 9e9, "irregular"]])
    made = rv.residual_calibration(figures, device())
    codes = {doubt.code for doubt in made.correct(device()).doubts}
    assert codes == {"figure_left_out", "figures_too_small"}
    assert not made.correct(device(), port=1, band=(1e9, 2e9)).doubts


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    device().write("a.s2p")

    def run(duts='name = "a"\nraw = "a.s2p"', top="", formats="sdatcv", **options):
        figures = "\n".join(f"{key} = {x}" for key, x in (NONE | TERMS).items())
        figures = figures.replace(":", " =").replace("ambient = 0", "ambient = [[9e9, 0.002]]")
        row = '[[residual.row]]\nname = "Adapter"\nestimate = 0.001\ndistribution = "normal"'
        head = f'[calibration]\nmethod = "residual"\n{top}\n[residual]\ncorrelated = "2 GHz"'
        Path("job.toml").write_text(f"{head}\n{figures}\n{row}\n[[dut]]\n{duts}\n")
        return rv.run("job.toml", "out", formats=formats, **options)

    return run


def test_a_job_and_its_archive_give_what_python_gives(job):
    device(0.4).write("b.s1p")
    duts = 'name = "b"\nraw = "b.s1p"\nport = 2\n[[dut]]\nname = "a"\nraw = "a.s2p"'
    done = job(duts, 'band = ["1 GHz", "2 GHz"]', "archive,budget", monte_carlo=2000)
    assert not any(x.error or x.warnings for x in done.outcomes)
    data, result = rv.read("a.s2p"), done.result("a")
    own = rv.residual_calibration(rv.ResidualFigures.read("job.toml"), data).correct(data)
    np.testing.assert_allclose(own.s.covariance()[:3], result.s.covariance(), atol=1e-18)
    stored = rv.read_archive("out/results.h5").calibration
    for made in (stored, pickle.loads(pickle.dumps(done.calibration))):
        assert abs((made.correct(data).s - result.s).u).max() < 1e-12
    rows = list(csv.DictReader(Path("out/a.residual.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[0]["U_phase_complex_deg"]) == pytest.approx(
        np.degrees(2 * polar_u(result["S11"])[1] / 0.3)
    )


def test_a_turned_device_is_set_beside_the_figures_of_the_ports_that_it_was_on(job):
    job('name = "a"\nraw = "a.s2p"\nturned = true', formats="archive,budget")
    for row in csv.DictReader(Path("out/a.residual.csv").read_text("utf-8-sig").splitlines()):
        assert float(row["U_complex"]) == pytest.approx(float(row["U_rigorous"]))
    figures, stored = rv.ResidualFigures.read("job.toml"), rv.read("out/results.h5", result="a")
    expected = figures.budget(stored, "S11", ports=[2, 1]).u
    np.testing.assert_array_equal(figures.budget(stored, "S11").u, expected)
    assert (expected < figures.budget(stored, "S11", ports=[1, 2]).u).all()


@pytest.mark.expects("check_failed")
@pytest.mark.parametrize(
    ("header", "fails"),
    [
        ("! CORRECTED.DATA", False),
        ("!Correction: S11(Full 2 Port)\n!S21(Full 2 Port)", False),
        ("! RAW.DATA", True),
        ("!Correction: S11(Off)\n!S21(Off)", True),
        ("!Correction: S11(C 1-Port)\n!S21(Off)", True),
    ],
)
def test_a_file_that_says_that_it_is_raw_fails(job, header, fails):
    rows = "".join(f"{f} 0.1 0 0.5 0 0.5 0 0.1 0\n" for f in F)
    Path("a.s2p").write_text(f"{header}\n# Hz S RI R 50\n{rows}")
    assert [x.check for x in job().checks if x.verdict == "failed"] == ["raw data"] * fails


@pytest.mark.expects("check_failed")
def test_a_filler_among_measured_traces_fails():
    noise = np.random.default_rng(1).normal(0, 1e-4, (5, 2, 2))
    data = rv.SParameters(F, (S + noise) * [1, 0])
    assert "constant 0 in S12 and S22" in calibration().correct(data).doubts[0].text


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ('kit = "ideal"', "line 3: .*takes no kit"),
        ("ports = [1, 2, 3]", r"line \d+: .*no figure for port 3"),
        ('time = "noon"', "line 3: .*no time like"),
        ('[[standard]]\nname = "open"', "takes no standards"),
    ],
)
def test_a_wrong_job_is_refused_at_its_line(job, top, words):
    with pytest.raises(rv.FileError, match=words):
        job(top=top)


def test_data_that_the_figures_do_not_describe_are_refused():
    made = calibration(**TERMS)
    with pytest.raises(rv.RigorError, match="refers to 75 ohm"):
        made.correct(rv.SParameters(F, device().s, z0=75))
    with pytest.raises(rv.RigorError, match="has an uncertainty already"):
        made.correct(made.correct(device()))
