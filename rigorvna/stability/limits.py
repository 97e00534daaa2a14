"""Whether chi-squared is too large for chance: at a point, in a band, or over the sweep.

A mean over frequency scatters less than one point, unless the errors are alike at all points.
Figures seldom say how alike they are, but the residuals of a history show it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rigorvna.checks.significance import band_count
from rigorvna.uncertain import Array


class Statistic(NamedTuple):
    """Chi-squared at each point of the sweep, which is the first axis of the arrays."""

    value: Array
    parts: int  # its degrees of freedom
    shared: Array  # the share of its variance that comes from partly shared inputs


class Chances(NamedTuple):
    """The probabilities of a false alarm that the three tests of a statistic may have."""

    sweep: float
    bands: float
    points: float


# All these are our choices. A trend is the usual fault, and its mean over the sweep shows it best.
# Where that test uses up its chance, the errors are alike and the other two add nothing to it.
OF_TREND = Chances(0.018, 0.004, 0.004)
OF_SCATTER = Chances(0.002, 0.002, 0.002)
LEAST_MODES = 4  # fewer residual curves say too little of how alike the points are
MARGIN = 2  # on the square of the coherence, which is only an estimate
LEAST_COHERENCE = 0.25  # so that figures which are a tenth too small raise no alarm on a long sweep
MANY_DOF = 1e6  # stands for infinitely many


def even_bands(points: int) -> list[slice]:
    """Divide a sweep into the bands that the checks use too."""
    count = band_count(points)
    return [slice(*ends) for ends in pairwise(k * points // count for k in range(count + 1))]


def mark_excess(
    statistic: Statistic, residuals: Array, dof: Array, chances: Chances, among: int
) -> Array:
    """Mark the points at which a statistic is too large, if it is one `among` so many.

    `residuals` are those of `Line`, and `dof` are the degrees of freedom of the covariance.
    """
    value, parts = statistic.value, statistic.parts
    marked = mark_points(statistic, dof, chances.points / among)
    bands = even_bands(len(value))

    def exceeds(band: slice, chance: float) -> bool:
        squared = MARGIN * _squared_coherence(residuals[band]) + statistic.shared[band].mean()
        coherence = np.sqrt(np.clip(squared, LEAST_COHERENCE**2, 1))
        of_one_draw = _quantile(parts, np.median(dof[band]), chance / among)
        return bool(value[band].mean() > parts + coherence * (of_one_draw - parts))

    for band in bands:
        marked[band] |= exceeds(band, chances.bands / len(bands))
    return marked if marked.any() else marked | exceeds(slice(None), chances.sweep)


def mark_points(statistic: Statistic, dof: Array, chance: float) -> Array:
    """Mark the single points that exceed Bonferroni's limit, which holds for any correlation."""
    value = statistic.value
    return np.asarray(value > _quantile(statistic.parts, dof, chance / len(value)))


def _quantile(parts: int, dof: Array | float, chance: float) -> Array:
    """Return the chi-squared that is exceeded with this chance, for an estimated covariance."""
    from scipy.special import fdtri

    return np.asarray(parts * fdtri(parts, np.minimum(dof, MANY_DOF), 1 - chance))


def _squared_coherence(residuals: Array) -> float:
    """Return the variance of a mean chi-squared over that of one point: from 1 / points to 1.

    It follows from the products of different residual curves, which are independent draws.
    """
    modes = residuals.shape[1]
    products = np.einsum("pma,pna->mn", residuals, residuals)
    if modes < LEAST_MODES or not (size := np.trace(products) / modes):
        return 1.0
    return float(2 * np.mean((products[np.triu_indices(modes, 1)] / size) ** 2))
