"""The scatter about the line that the results do not state: from day to day, and as wander.

The two are told apart by their modes. A random walk favours the slow ones, and errors that are
new at each calibration give all modes the same variance.
"""

from typing import NamedTuple

import numpy as np

from rigorvna.comparison.equivalence import stack_real_imag
from rigorvna.stability.covariance import diagonal_blocks
from rigorvna.stability.limits import even_bands
from rigorvna.stability.line import Contrasts
from rigorvna.uncertain import Array

# Both are our choices.
REWEIGHTINGS = 8  # of the fit of two variances, which has settled by then
MOST_WANDER = 2  # times the variance of the walk that would alone explain all of the change


class Excess(NamedTuple):
    """Variances of the shape (points, 2): along the device's value, and across it."""

    directions: Array  # (points, 2, 2): the real and imaginary part of each of those two
    daily: Array
    wander: Array  # after one year
    observed: Array  # all of the scatter about the line, stated or not

    def covariance(self, variances: Array, between: Array) -> Array:
        """Return the covariance of all real parts, for this correlation between the results."""
        block = np.einsum("pd,pda,pdb->pab", variances, self.directions, self.directions)
        size = 2 * len(between)
        return np.asarray(np.einsum("nm,pab->pnamb", between, block).reshape(-1, size, size))


def estimate_excess(
    values: Array, covariance: Array, contrasts: Contrasts, spikes: Array | None = None
) -> Excess:
    """Estimate the excess of complex values of the shape (points, results), band by band.

    The points that `spikes` marks stand out from their band, and keep their own scatter.
    """
    # A cable or a loose standard changes mostly the phase, or mostly the magnitude.
    turn = np.exp(1j * np.angle(values.mean(1)))
    directions = stack_real_imag(np.stack([turn, 1j * turn], 1))
    daily, wander, observed = np.zeros((3, len(values), 2))
    if not len(contrasts.modes):
        return Excess(directions, daily, wander, observed)

    squares = stack_real_imag(values @ contrasts.modes.T / turn[:, None]) ** 2
    modes = np.kron(contrasts.modes, np.eye(2))
    blocks = diagonal_blocks(modes @ covariance @ modes.T)
    stated = np.einsum("pda,pmab,pdb->pmd", directions, blocks, directions)
    of_walk = np.einsum("mi,ij,mj->m", contrasts.modes, contrasts.walk, contrasts.modes)
    # Dates in close groups give a walk no time to show in the modes. The whole change limits it.
    change = stack_real_imag((values - values.mean(1, keepdims=True)) / turn[:, None])
    spread = np.trace(contrasts.walk) - contrasts.walk.sum() / len(contrasts.walk)
    most = MOST_WANDER * (change**2).sum(1) / spread
    for band in even_bands(len(values)):
        observed[band] = squares[band].mean((0, 1))
        for d in range(2):
            found, expected = squares[band, :, d].mean(0), stated[band, :, d].mean(0)
            fitted = _fit_variances(found, expected, of_walk, most[band, d].mean())
            daily[band, d], wander[band, d] = fitted
    if spikes is not None:
        daily[spikes] = np.maximum(daily, (squares - stated).mean(1))[spikes]
    return Excess(directions, daily, wander, np.maximum(observed, squares.mean(1)))


def _fit_variances(found: Array, stated: Array, of_walk: Array, most_wander: float) -> Array:
    """Return the most likely daily variance and wander, from the mean square of each mode."""
    from scipy.optimize import nnls

    scale = found.mean() + stated.mean()
    found, stated = found / scale, stated / scale
    # A single mode cannot tell the two apart, and gives no sign of wander.
    design = np.column_stack([np.ones(len(found)), of_walk * (len(found) > 1)])
    variances = np.array([found.mean(), 0.0])
    for _ in range(REWEIGHTINGS):
        weights = 1 / (stated + design @ variances + 1e-9)
        wander = nnls(design * weights[:, None], (found - stated) * weights)[0][1]
        wander = min(wander, most_wander / scale)
        daily = np.average(found - stated - wander * of_walk, weights=weights**2)
        variances = (variances + np.array([max(daily, 0), wander])) / 2  # whole steps may swing
    return np.asarray(variances * scale)
