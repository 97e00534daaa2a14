"""A ripple is told apart from noise and from slow errors."""

import numpy as np
import pytest

from rigorvna.checks.ripple import ripple_in_bands


@pytest.mark.parametrize("count", [20, 60, 200])
def test_noise_and_slow_errors_are_not_regular_but_a_ripple_is(count):
    rng, f = np.random.default_rng(count), np.linspace(1, 2, count)
    turn = np.exp(-20j * f)
    slow = 0.1 * f + 0.05 * turn
    for _ in range(30):
        noise = 1e-3 * rng.normal(size=count)
        assert not ripple_in_bands(slow + noise, turn, f).regular.any()
    found = ripple_in_bands(slow + noise + 0.05 * np.exp(-190j * f), turn, f)
    np.testing.assert_allclose(found.regular, 0.05, rtol=0.2)
