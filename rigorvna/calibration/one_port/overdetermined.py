"""More than three one-port standards, by generalised least squares."""

import numpy as np

from rigorvna.checks.residuals import contrasts
from rigorvna.uncertain import Array, Numbers, is_exact, value_of
from rigorvna.uncertain.functions.linalg import least_squares
from rigorvna.uncertain.functions.weights import whitening
from rigorvna.uncertain.internal import stated_covariance, weighing_covariance

REWEIGHTINGS = 2  # our choice


def _real_rows(z: Numbers) -> Numbers:
    """Return complex columns as real ones, each real part above its imaginary part."""
    return np.stack([z.real, z.imag], 2).reshape(z.shape[0], -1, z.shape[2])


def fit_terms(
    raw: list[Numbers], known: list[Numbers]
) -> tuple[Numbers, Numbers, Numbers, Array | None]:
    """Return directivity, source match, tracking and chi-squared, fitted to all standards.

    Each standard gives M = e00 + e11 G M + D G, with D = e10 - e00 e11. The residuals of these
    equations are weighted with the inverse of their covariance, which comes from the definitions
    and the instrument, and has every correlation between the standards. The weights are constants.
    """
    m, g = np.stack(raw, 1)[:, :, None], np.stack(known, 1)[:, :, None]
    design = np.concatenate([np.ones(m.shape), g * m, g], 2)
    x, misfit = least_squares(value_of(design), value_of(m)), None
    if not is_exact(design) and stated_covariance(m - design @ x).any():
        real_design, real_m = _real_rows(np.concatenate([design, 1j * design], 2)), _real_rows(m)
        for _ in range(REWEIGHTINGS):
            weights = whitening(weighing_covariance(m - design @ x, misfit=False))
            y = least_squares(weights @ value_of(real_design), weights @ value_of(real_m))
            x = y[:, :3] + 1j * y[:, 3:]
        residuals = weights @ (value_of(real_m) - value_of(real_design) @ y)
        misfit = np.sum(residuals**2, axis=(1, 2))
        y = least_squares(weights @ real_design, weights @ real_m)
        x = y[:, :3] + 1j * y[:, 3:]
    else:
        x = least_squares(design, m)
    e00, e11, d = x[:, 0, 0], x[:, 1, 0], x[:, 2, 0]
    return e00, e11, d + e00 * e11, misfit


def residuals(
    raw: list[Numbers], known: list[Numbers], e00: Array, e11: Array, e10: Array
) -> Numbers:
    """Return the corrected readings less the definitions, as far as no other terms mend that."""
    difference = np.stack(raw, 1) - e00[:, None]
    g = np.stack(known, 1)
    errors = difference / (e10[:, None] + e11[:, None] * difference) - g
    return contrasts(errors, value_of(g)[:, :, None] ** np.arange(3))
