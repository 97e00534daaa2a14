import numpy as np
import pytest
import skrf
from scipy import constants, optimize, sparse, special
from scipy.sparse.linalg import spsolve
from skrf.media import Coaxial

from rigorvna import quantity
from rigorvna.standards import coax
from tests.numerical import jacobian

INNER, OUTER, PIN, SIGMA, AIR = 1.52e-3, 3.5e-3, 0.93e-3, 2.5e7, 1.000645
BAND = np.array([1e8, 3e9, 26.5e9])


def bessel_line(frequency, inner=INNER, outer=OUTER, wall=None):
    frequency = skrf.Frequency.from_f(frequency, unit="Hz")
    line = Coaxial(frequency, Dint=inner, Dout=outer, epsilon_r=AIR, sigma=SIGMA, tout=wall)
    return line.gamma, line.z0_characteristic


def reflection(z, reference):
    return (z - reference) / (z + reference)


def line_charges(offset, count=60):
    """The vacuum impedance and the series resistance per ohm of Rs, by simulated charges."""
    ring = np.exp(2j * np.pi * np.arange(count) / count)
    surface = np.r_[offset + INNER / 2 * ring, OUTER / 2 * ring]
    distance = surface[:, None] - np.r_[offset + INNER / 4 * ring, OUTER * ring]
    charges = np.linalg.solve(-np.log(abs(distance)), np.repeat([1.0, 0.0], count))
    total = 2 * np.pi * charges[:count].sum()
    current = abs((1 / distance) @ charges) / total
    arc = np.repeat([INNER, OUTER], count) * np.pi / count
    return constants.mu_0 * constants.c / total, arc @ current**2


def shorted_line(frequency, groove, length=3e-3):
    """The input impedance of a shorted line whose inner conductor is a pin next to the short.

    Finite volumes for u = r H_phi, which obeys div(grad u / r) + k^2 u / r = 0.
    """
    r = np.r_[np.linspace(PIN, INNER, 21)[:-1], INNER * (OUTER / INNER) ** np.linspace(0, 1, 31)]
    r = r / 2
    z = np.r_[0, 2.5e-6, 5e-6, np.geomspace(1e-5, 5e-5, 6)[:-1], np.linspace(5e-5, length, 200)]
    rc, zc, dz = (r[1:] + r[:-1]) / 2, (z[1:] + z[:-1]) / 2, np.diff(z)
    air = (rc[:, None] > INNER / 2) | (zc < groove)
    jwe = 2j * np.pi * frequency * constants.epsilon_0
    loss = jwe * np.sqrt(2j * np.pi * frequency * constants.mu_0 / SIGMA)
    log = np.diff(np.log(r))
    cell = np.arange(air.size).reshape(air.shape)

    across = np.outer(1 / (r[1:-1] * np.diff(rc)), dz) * (air[1:] & air[:-1])
    along = np.outer(log, 1 / np.diff(zc)) * (air[:, 1:] & air[:, :-1])
    rows, columns = np.r_[cell[1:].flat, cell[:, 1:].flat], np.r_[cell[:-1].flat, cell[:, :-1].flat]
    links = sparse.coo_array((np.r_[across.flat, along.flat], (rows, columns)), (air.size,) * 2)
    links = links + links.T
    metal = np.pad(~air, 1, constant_values=True)
    metal[:, -1] = False  # the port
    walls = np.outer(1 / r[:-1], dz) * metal[:-2, 1:-1] + np.outer(1 / r[1:], dz) * metal[2:, 1:-1]
    walls += log[:, None] * metal[1:-1, :-2] + log[:, None] * metal[1:-1, 2:]
    own = loss * walls - (2 * np.pi * frequency / constants.c) ** 2 * np.outer(log, dz)
    matrix = sparse.diags_array(np.where(air, own, 1).ravel() + links.sum(axis=1)) - links

    drive = np.zeros(air.shape)
    drive[:, -1] = log * air[:, -1]
    u = spsolve(matrix.tocsc(), drive.ravel() + 0j)
    voltage = drive.sum() / jwe
    current = 2 * np.pi * (drive.ravel() @ u / drive.sum() + dz[-1] / 2)
    return voltage / current


def test_constants_are_codata():
    assert constants.c == coax.SPEED_OF_LIGHT
    assert np.isclose(coax.MU_0, constants.mu_0, rtol=1e-9, atol=0)


def test_lossless_airline_is_the_euramet_formula():
    gamma, impedance = coax.line_constants(BAND, INNER, OUTER, None, AIR)
    np.testing.assert_allclose(impedance / np.log(OUTER / INNER), 59.93916, rtol=0, atol=5e-6)
    np.testing.assert_allclose(gamma, 2j * np.pi * BAND * AIR**0.5 / constants.c, rtol=1e-14)
    assert coax.lowest_frequency(INNER, None) == 0
    assert not coax.short_impedance(BAND, INNER, OUTER, None).any()


@pytest.mark.parametrize(("inner", "outer"), [(3.04e-3, 7e-3), (INNER, OUTER), (0.434e-3, 1e-3)])
def test_lossy_line_agrees_with_bessel_functions(inner, outer):
    frequency = np.geomspace(1e8, coax.cutoff(inner, outer, AIR), 30)
    ours = coax.line_constants(frequency, inner, outer, SIGMA, AIR)
    np.testing.assert_allclose(ours, bessel_line(frequency, inner, outer), rtol=1e-7)


@pytest.mark.parametrize("wall", [INNER / 2, None])
def test_line_is_good_down_to_its_lowest_frequency(wall):
    frequency = coax.lowest_frequency(INNER, SIGMA) * np.geomspace(1, 1e3, 30)
    _, impedance = coax.line_constants(frequency, INNER, OUTER, SIGMA, AIR)
    assert abs(reflection(impedance, bessel_line(frequency, wall=wall)[1])).max() < 1e-4


def test_line_stays_passive_and_tends_to_the_resistance_of_the_rod():
    gamma, impedance = coax.line_constants(np.geomspace(1e-6, 1e9, 60), INNER, OUTER, SIGMA, AIR)
    assert min(gamma.real.min(), gamma.imag.min(), impedance.real.min()) > 0
    assert gamma[0] * impedance[0] == pytest.approx(4 / (np.pi * INNER**2 * SIGMA), rel=1e-4)


@pytest.mark.parametrize("offset", [2e-5, 3e-4])
def test_eccentric_line_agrees_with_simulated_charges(offset):
    impedance, resistance = line_charges(offset)
    _, lossless = coax.line_constants(BAND, INNER, OUTER, None, 1, offset**2)
    np.testing.assert_allclose(lossless, impedance, rtol=1e-8)
    # So good a conductor that the curvature of the walls does not count.
    gamma, lossy = coax.line_constants(BAND, INNER, OUTER, 1e17, 1, offset**2)
    rs = coax.surface_impedance(BAND, 1e17).real
    np.testing.assert_allclose((gamma * lossy).real / rs, resistance, rtol=1e-6)


def test_short_agrees_with_the_field_solution():
    frequency = np.array([3e9])
    gamma, impedance = coax.line_constants(frequency, INNER, OUTER, SIGMA, 1)
    plane = reflection(shorted_line(3e9, 0), impedance) * np.exp(2 * gamma * 3e-3)
    expected = impedance * (1 + plane) / (1 - plane)
    actual = coax.short_impedance(frequency, INNER, OUTER, SIGMA)
    np.testing.assert_allclose(actual, expected, rtol=5e-3)


@pytest.mark.parametrize(("frequency", "tolerance"), [(3e9, 0.005), (26.5e9, 0.02)])
def test_pin_gap_agrees_with_the_field_solution(frequency, tolerance):
    f = np.array([frequency])
    gamma, impedance = coax.line_constants(f, INNER, OUTER, SIGMA, 1)

    def at_short(groove):
        plane = reflection(shorted_line(frequency, groove), impedance) * np.exp(2 * gamma * 3e-3)
        return impedance * (1 + plane) / (1 - plane)

    closed, narrow, wide = at_short(0), at_short(5e-6), at_short(1e-5)
    actual = coax.pin_gap_impedance(f, 5e-6, INNER, PIN, SIGMA)
    np.testing.assert_allclose(actual, wide - narrow, rtol=tolerance)
    faces = coax.surface_impedance(f, SIGMA) * np.log(INNER / PIN) / np.pi
    np.testing.assert_allclose(actual + faces, narrow - closed, rtol=tolerance)


@pytest.mark.parametrize("ratio", [1.2, 2.3, 3.5, 7])
def test_cutoff_is_the_root_of_the_bessel_equation(ratio):
    def equation(x):
        return special.jvp(1, x) * special.yvp(1, ratio * x) - (
            special.jvp(1, ratio * x) * special.yvp(1, x)
        )

    root = optimize.brentq(equation, 1.6 / (1 + ratio), 2.4 / (1 + ratio))
    expected = root * constants.c / (np.pi * INNER * np.sqrt(2.1))
    actual = coax.cutoff(quantity(INNER, 1e-6), ratio * INNER, 2.1)
    assert actual == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (lambda *x: coax.line_constants(*x)[0], [INNER, OUTER, SIGMA, AIR, 0]),
        (lambda *x: coax.line_constants(*x)[1], [INNER, OUTER, SIGMA, AIR, 0]),
        (lambda *x: coax.line_constants(*x)[1], [INNER, OUTER, SIGMA, AIR, -1e-10]),
        (coax.short_impedance, [INNER, OUTER, SIGMA]),
        (coax.pin_gap_impedance, [1e-5, INNER, PIN, SIGMA]),
    ],
)
def test_sensitivities_agree_with_finite_differences(model, values):
    scale = np.array([value if value > 0 else 1e-7 for value in values])
    inputs = [quantity(float(value), 1e-3 * s) for value, s in zip(values, scale, strict=True)]
    result = model(BAND, *inputs)
    np.testing.assert_allclose(result.value, model(BAND, *values), rtol=1e-13)
    expected = jacobian(lambda x: model(BAND, *x * scale), values / scale, step=1e-4)
    for x, s, column in zip(inputs, scale, expected.T, strict=True):
        assert abs(result.jacobian(x).ravel() * s - column).max() < 1e-6 * abs(column).max()
