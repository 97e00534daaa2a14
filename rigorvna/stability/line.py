"""A straight line through the results of one parameter, by generalised least squares.

Only the differences between the results enter, so whatever is common to them drops out.
"""

from typing import NamedTuple

import numpy as np

from rigorvna.stability.covariance import diagonal_blocks
from rigorvna.stability.limits import Statistic
from rigorvna.uncertain import Array


class Contrasts(NamedTuple):
    """Combinations of the results, in which a constant cancels."""

    slope: Array  # the weights of an ordinary slope
    modes: Array  # orthonormal rows in which a line cancels too, and a random walk is uncorrelated
    walk: Array  # the covariance between the results of a random walk of 1 in a year

    @classmethod
    def at(cls, years: Array) -> "Contrasts":
        """Make the contrasts for results at these times since the first."""
        centred, walk = years - years.mean(), np.minimum.outer(years, years)
        rest = np.linalg.qr(np.column_stack([np.ones(len(years)), centred]), "complete")[0][:, 2:]
        modes = (rest @ np.linalg.eigh(rest.T @ walk @ rest)[1]).T
        return cls(centred / (centred @ centred), modes, walk)


class Line(NamedTuple):
    """The line at each point, and how far the results agree with it."""

    weights: Array  # of the results' real parts in those of the slope: (points, 2, 2 results)
    slope: Array  # (points, 2)
    covariance: Array  # of the slope
    trend: Statistic  # of the slope against 0
    scatter: Statistic  # of all results about the line
    outliers: Statistic  # of each result against the line of the others: (points, results)
    residuals: Array  # each mode, whitened: (points, modes, 2)


def fit_line(values: Array, covariance: Array, own: Array, contrasts: Contrasts) -> Line:
    """Fit values of the shape (points, results, 2). `Joint` describes the covariances."""
    points, count = values.shape[:2]
    x = (values - values.mean(1, keepdims=True)).reshape(points, -1, 1)
    ordinary, modes = np.kron(contrasts.slope, np.eye(2)), np.kron(contrasts.modes, np.eye(2))
    of_modes = modes @ covariance @ modes.T
    # It takes the line out of the values, and divides the rest by its covariance.
    precision = modes.T @ np.linalg.inv(of_modes) @ modes
    weights = ordinary - ordinary @ covariance @ precision
    slope, of_slope = weights @ x, weights @ covariance @ weights.mT
    unshared = np.einsum("pnab,nm->pnamb", own, np.eye(count)).reshape(covariance.shape)

    trend = _test_pair(slope, of_slope, weights @ unshared @ weights.mT)
    weighted, parts = precision @ x, len(modes)
    own_share = np.einsum("pij,pji->p", precision, unshared) / max(parts, 1)
    scatter = Statistic((x * weighted).sum((1, 2)).clip(0), parts, 1 - own_share)
    # The line passes through a result that alone has its date, if all others share another.
    free = (contrasts.modes**2).sum(0) > 1e-9
    outliers = _test_pair(
        weighted.reshape(points, count, 2, 1) * free[:, None, None],
        np.where(free[:, None, None], diagonal_blocks(precision), np.eye(2)),
        diagonal_blocks(precision @ unshared @ precision),
    )
    residuals = (modes @ x).reshape(points, count - 2, 2, 1)
    if count > 2:
        residuals = np.linalg.solve(np.linalg.cholesky(diagonal_blocks(of_modes)), residuals)
    return Line(weights, slope[..., 0], of_slope, trend, scatter, outliers, residuals[..., 0])


def _test_pair(x: Array, covariance: Array, unshared: Array) -> Statistic:
    """Return the chi-squared of columns of two real parts against 0."""
    inverse = np.linalg.inv(covariance)
    own_share = np.einsum("...ab,...ba->...", inverse, unshared) / 2
    return Statistic((x.mT @ inverse @ x)[..., 0, 0], 2, 1 - own_share)
