"""The numbers that each kind of plot draws."""

import subprocess
import sys
from io import BytesIO

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rigorvna as rv
from rigorvna.network.sweep import find_gaps
from rigorvna.plots.results import KINDS, plot

F = np.linspace(1e9, 3e9, 21)
K95 = stats.norm.ppf(0.975)


def drawn(data, *args, **options):
    ax = Figure().subplots()
    assert plot(data, *args, ax=ax, **options) is ax
    return ax


def one_port(value, u, frequency=F, **options):
    value = np.broadcast_to(value, len(frequency)).astype(complex)
    return rv.SParameters(frequency, rv.quantity(value, u, **options))


def parts(ax, gid):
    return [artist for artist in [*ax.collections, *ax.lines] if artist.get_gid() == gid]


def band(ax, number=0):
    """The frequencies of a band's outline, and its lowest and highest point at each."""
    corners = np.vstack([path.vertices for path in parts(ax, "band")[number].get_paths()])
    x, index = np.unique(corners[:, 0], return_inverse=True)
    low, high = np.full(len(x), np.inf), np.full(len(x), -np.inf)
    np.minimum.at(low, index, corners[:, 1])
    np.maximum.at(high, index, corners[:, 1])
    return x, low, high


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("dof", "options", "k", "text"),
    [
        (np.inf, {}, K95, "95 %"),
        (4, {"probability": 0.99}, stats.t.ppf(0.995, 4), "99 %"),
        (4, {"k": 2}, 2, "k = 2"),
    ],
)
def test_bands_have_the_stated_coverage(dof, options, k, text):
    data = one_port(0.5j, 0.01 + 0.02j, dof=dof)  # its magnitude goes with its imaginary part
    ends = np.array([0.5 - k * 0.02, 0.5 + k * 0.02])
    for kind, value, expected in (
        ("magnitude", 0.5, ends),
        ("db", 20 * np.log10(0.5), 20 * np.log10(ends)),
        ("phase", 90, 90 + np.degrees(k * 0.01 / 0.5) * np.array([-1, 1])),
    ):
        ax = drawn(data, kind, **options)
        x, *limits = band(ax)
        np.testing.assert_array_equal(x, F)
        np.testing.assert_allclose(np.transpose(limits), [expected] * len(F))
        np.testing.assert_allclose(ax.lines[0].get_ydata(), value)
        assert ax.get_ylim()[0] < expected[0] < expected[1] < ax.get_ylim()[1]
        assert labels(ax) == [f"S11 ({text})"]
        assert ax.get_xlabel() == "Frequency / GHz"
    ax = drawn(data, "uncertainty", **options)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), k * 0.02)


def test_points_near_zero_are_marked_and_their_band_in_db_is_open_below():
    value = np.where(F < 1.45e9, 0.01, 0.5)
    ax = drawn(one_port(value, 0.01), "db")
    np.testing.assert_array_equal(parts(ax, "flagged")[0].get_xdata(), F[:5])
    _, low, high = band(ax)
    assert low[0] < -1000 < -70 < ax.get_ylim()[0] < -40
    radius = 0.01 * stats.rayleigh.ppf(0.95)  # near zero, the error may point in any direction
    assert high[0] == pytest.approx(20 * np.log10(0.01 + radius))
    assert "too near to 0" in labels(ax)[-1]


@pytest.mark.parametrize("kind", ["polar", "smith"])
@pytest.mark.parametrize(
    ("dof", "options", "k"),
    [
        (np.inf, {}, np.sqrt(stats.chi2.ppf(0.95, 2))),
        (5, {}, np.sqrt(2 * 5 / 4 * stats.f.ppf(0.95, 2, 4))),
        (np.inf, {"k": 2}, 2),
    ],
)
def test_ellipses_have_the_axes_of_the_covariance(kind, dof, options, k):
    turn = np.exp(1j * np.radians(30))
    data = rv.SParameters(F, turn * one_port(F / 1e10, 0.02 + 0.005j, dof=dof).s)
    ax = drawn(data, kind, **options)
    np.testing.assert_allclose([complex(*e.center) for e in ax.patches], turn * F / 1e10)
    sizes = [[e.width / 2, e.height / 2, e.angle] for e in ax.patches]
    np.testing.assert_allclose(sizes, [[k * 0.02, k * 0.005, 30]] * len(F))
    assert ax.get_aspect() == 1 and ax.get_xlim()[1] > 0.3 + k * 0.02
    assert labels(ax) == ["S11 (k = 2, at most 86.5 %)" if options else "S11 (95 %)"]


def test_an_unbounded_ellipse_is_left_out_and_that_is_said():
    ax = drawn(one_port(0.5, 0.01, dof=1), "polar")
    assert not ax.patches and "21 left out" in ax.get_title("left")


def test_a_second_plot_keeps_the_first_in_view_and_each_its_own_coverage():
    ax = drawn(one_port(0.9, 0.01), "polar")
    plot(one_port(0.1, 0.01), "polar", ax=ax, probability=0.99)
    assert ax.get_xlim()[1] > 0.9 and len(parts(ax, "grid")) == 1
    assert labels(ax) == ["S11 (95 %)", "S11 (99 %)"]


def test_the_budget_adds_up_in_quadrature_also_when_sources_are_lumped():
    s = sum(rv.quantity(F * 0j, n * 1e-3, label=f"kit / open / c{n}") for n in range(1, 11))
    ax = drawn(rv.SParameters(F, s), "budget", by="input")
    total, *each = (line.get_ydata() for line in ax.lines)
    assert labels(ax)[:2] == ["combined", "kit / open / c10"] and labels(ax)[-1] == "3 others"
    np.testing.assert_allclose(each[0], np.sqrt(2) * 0.01)
    np.testing.assert_allclose([total, np.linalg.norm(each, axis=0)], np.sqrt(2 * 385) * 1e-3)
    assert labels(drawn(rv.SParameters(F, s), "budget")) == ["combined", "kit / open"]


def test_the_correlation_map_has_real_parts_and_then_imaginary_parts():
    s = one_port(0.5, 0.004).s + rv.quantity(0.0, 0.003)
    image = drawn(rv.SParameters(F, s), "correlation").images[0].get_array()
    expected = np.eye(42)
    expected[:21, :21] = 0.36 + 0.64 * np.eye(21)
    np.testing.assert_allclose(image, expected, atol=1e-12)
    assert drawn(rv.SParameters(F, F * 0), "correlation").images[0].get_array().mask.all()


def test_gaps_are_not_bridged_and_a_lone_point_has_a_bar():
    data = one_port(0.5, 0.01, np.delete(F, [5, 7, 8]))
    ax = drawn(data)
    spans = [
        (p.vertices[:, 0].min(), p.vertices[:, 0].max()) for p in parts(ax, "band")[0].get_paths()
    ]
    assert spans == [(F[0], F[4]), (F[6], F[6]), (F[9], F[20])]
    (bar,) = parts(ax, "bars")[0].get_segments()
    np.testing.assert_allclose(bar, [[F[6], 0.5 - K95 * 0.01], [F[6], 0.5 + K95 * 0.01]])
    for kind in set(KINDS) - {"correlation"}:
        line = drawn(data, kind).lines[0]
        assert np.isnan(line.get_ydata()).nonzero()[0].tolist() == [5, 7]
    assert "gap" in drawn(data, "correlation").get_title("left")


@pytest.mark.parametrize(
    ("sweep", "gaps"),
    [
        (np.geomspace(1e3, 1e10, 30), []),
        (np.r_[1:10, 10:100:10, 100:110], []),
        (np.delete(np.geomspace(1e6, 1e9, 200), 100), [99]),
        (np.delete(np.arange(30), [1, 28]), [0, 26]),
        (np.delete(np.arange(30), [10, 12, 14]), [9, 10, 11]),
    ],
)
def test_a_gap_is_told_from_a_change_of_step(sweep, gaps):
    assert find_gaps(sweep * 1.0).nonzero()[0].tolist() == gaps


def test_the_phase_is_not_joined_across_its_wrap():
    ax = drawn(one_port(np.exp(1j * np.linspace(2.5, 4, len(F))), 0.01), "phase")
    assert np.nanmax(abs(np.diff(ax.lines[0].get_ydata()))) < 5
    assert len(parts(ax, "band")[0].get_paths()) == 2


def test_a_long_sweep_keeps_its_peak_in_a_band_of_bounded_size():
    frequency, u = np.linspace(1e9, 2e9, 100_001), np.full(100_001, 1e-3)
    u[54_321] = 0.05
    data = one_port(0.5, u, frequency)
    x, low, high = band(drawn(data))
    assert len(x) <= 4000 and (x[0], x[-1]) == (1e9, 2e9)
    assert [low.min(), high.max()] == pytest.approx([0.5 - K95 * 0.05, 0.5 + K95 * 0.05])
    ax = drawn(data, "correlation")
    assert ax.images[0].get_array().shape == (402, 402)
    assert "201 of 100001 points" in ax.get_title("left")


def test_parameters_are_chosen_by_name():
    values = np.arange(1, 65).reshape(8, 8) / 100
    data = rv.SParameters(F, np.broadcast_to(values, (len(F), 8, 8)))
    for kind, parameter, expected in (
        ("magnitude", None, values[:, 0]),
        ("smith", None, values.diagonal()),
        ("magnitude", ["s27", "S[7,2]", "81"], values[[1, 6, 7], [6, 1, 0]]),
    ):
        lines = drawn(data, kind, parameter=parameter).get_legend_handles_labels()[0]
        firsts = [line.get_xydata()[0, int(kind != "smith")] for line in lines]
        np.testing.assert_allclose(firsts, expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_exact_values_one_point_and_any_text_can_be_drawn(kind):
    thru = rv.SParameters(F, np.broadcast_to([[0, 1], [1, 0]], (len(F), 2, 2)))
    text = r"_a $\bad{$ <b> Юля"
    lone = rv.SParameters([1e9], rv.quantity([0j], 0.01, label=text), name=text)
    ax, other = Figure().subplots(2)
    plot(thru, kind, ax=ax)
    plot(lone, kind, ax=other)
    svg = BytesIO()
    ax.figure.savefig(svg, format="svg")
    assert r"_a $\bad{$ &lt;b&gt; Юля S11" in svg.getvalue().decode()
    assert np.isfinite([ax.axis(), other.axis()]).all()
    if kind in ("magnitude", "db", "phase"):
        assert labels(ax)[:2] == ["S11 (exactly 0)", "S21 (no uncertainty)"]


def test_a_time_response_keeps_its_sign():
    frequency = np.arange(32) * 1e8
    data = one_port(-0.3 * np.exp(-2j * np.pi * frequency * 1e-9), 0.004, frequency)
    for parameter in ("S11", None):
        step = rv.time_response(data, "step", parameter=parameter)
        ax, value, u = drawn(step), step.response.value.ravel(), step.response.u.ravel()
        np.testing.assert_allclose(band(ax), [step.time, value - K95 * u, value + K95 * u])
        assert ax.get_xlabel() == "Time / ns" and value[-1] < -0.25
    pulse = rv.time_response(data, "band-pass", parameter="S11")
    np.testing.assert_allclose(drawn(pulse).lines[0].get_ydata(), abs(pulse.response.value))


def test_waves_are_in_dbm_and_waveforms_in_volts():
    waves = rv.AbsoluteWaves([1e9], rv.quantity([0.1 + 0j], 0.001), [0j])
    ax = drawn(waves, "db", parameter="a1", k=2)
    (bar,) = parts(ax, "bars")[0].get_segments()
    np.testing.assert_allclose(bar[:, 1], 10 * np.log10(np.array([0.098, 0.102]) ** 2 / 1e-3))
    assert ax.get_ylabel() == "Power / dBm"
    for kind, peak in (("voltage", 1), ("current", 1 / 50)):
        _, low, high = band(drawn(waves.waveforms(), kind, k=2))
        assert [low[0], high[0]] == pytest.approx([0.98 * peak, 1.02 * peak])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "smit"}, "did you mean 'smith'"),
        ({"parameter": "S21"}, "no parameter 'S21'; known: S11"),
        ({"kind": "budget", "parameter": ["S11", "S11"]}, "one parameter"),
        ({"probability": 95}, "between 0 and 1"),
        ({"k": 0}, "positive"),
        ({"by": "source"}, "by 'group', 'input', 'tier' or a function"),
        ({"ax": Figure()}, "one matplotlib Axes"),
        ({"kind": "polar", "ax": Figure().add_subplot(projection="polar")}, "ordinary axes"),
    ],
)
def test_a_bad_request_is_named(options, message):
    with pytest.raises(rv.RigorError, match=message):
        plot(one_port(0.5, 0.01), **options)


def test_pyplot_is_used_only_without_axes():
    code = """if True:
        import sys
        from rigorvna.plots.results import plot
        from rigorvna import SParameters
        assert "matplotlib" not in sys.modules
        import matplotlib.figure, rigorvna.report.html
        data = SParameters([1e9], [0.5])
        data.plot("correlation", ax=matplotlib.figure.Figure().subplots())
        assert "matplotlib.pyplot" not in sys.modules
        matplotlib.use("agg")
        assert data.plot() is sys.modules["matplotlib.pyplot"].gca()
    """
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
