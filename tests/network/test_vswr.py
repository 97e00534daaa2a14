"""Derived quantities at the edges of their domains, such as the VSWR of a reflection of 1."""

import numpy as np
import pytest

import rigorvna as rv

pytestmark = pytest.mark.expects("not_defined")


@pytest.mark.parametrize("kind", ["vswr", "db", "return_loss_db", "magnitude", "phase_deg"])
def test_derive_and_the_table_agree_at_the_edges(kind):
    values = np.array([0.4, 0.999, 1, 1.001j, -1.3, 0, 0, 1, complex(-0.5, -0.0)])
    u = [0.002] * 6 + [0, 0, 0.002]
    result = rv.SParameters(np.arange(1, 10) * 1e9, rv.quantity(values, u))
    found = rv.derive(result["S11"], kind, k=2)
    rows = rv.table(result, quantities=[kind], k=2).rows
    table = np.array([(x.value, x.U, x.low, x.high) for x in rows], float).T
    np.testing.assert_allclose([found.value, 2 * found.u, found.low, found.high], table, atol=1e-12)
    if kind == "vswr":
        assert (found.value[2:5] == np.inf).all() and found.flagged[1:5].all()


@pytest.mark.expects("monte_carlo")
def test_monte_carlo_counts_the_trials_beyond_the_unit_circle():
    sizes = np.array([0.5, 0.998, 1.001, 1.003, 1.2])
    found = rv.derive(rv.quantity(sizes + 0j, 0.002), "vswr")
    run = rv.monte_carlo(found.quantity, 40_000, seed=3)
    np.testing.assert_allclose(1 / run.low, 1 / found.low, atol=5e-5, rtol=1e-3)
    np.testing.assert_allclose(run.high, found.high, rtol=1e-3)
    assert (run.mean[1:] == np.inf).all() and np.isnan(run.u[1:]).all()
    assert run.u[0] == pytest.approx(found.u[0], rel=0.02)


def test_the_limits_of_an_impedance_near_an_open_hold_its_coverage_region():
    centres = np.array([0.993, 1 + 0.008j, 0.998])
    found = rv.derive(rv.quantity(centres, 0.002), "impedance", k=2, z0=75)
    rim = centres[:2] + (0.004 - 1e-12) * np.exp(1j * np.linspace(0, 2 * np.pi, 999))[:, None]
    z = 75 * (1 + rim) / (1 - rim)
    for part in (np.real, np.imag):
        assert (part(found.low[:2]) <= part(z).min(0)).all()
        assert (part(found.high[:2]) >= part(z).max(0)).all()
    assert found.high[0].real == pytest.approx(z[:, 0].real.max())
    assert found.high[2] == -found.low[2] == complex(np.inf, np.inf)
