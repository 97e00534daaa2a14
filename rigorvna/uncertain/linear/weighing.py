"""The covariance from which a least-squares solution takes its weights.

The scatter of a few repeats is a poor estimate of a covariance. Weights that followed it would
favour whatever happened to scatter little, and the same scatter would then give far too small an
uncertainty. So it is pooled for the weights, and is propagated as it is.
"""

from collections.abc import Hashable
from math import ceil
from typing import cast

import numpy as np

from rigorvna.uncertain.linear import propagation
from rigorvna.uncertain.linear.groupings import MISFIT
from rigorvna.uncertain.record.graph import Array, Node
from rigorvna.uncertain.record.sources import Source

# These thresholds are our own choice.
POOLED_DOF = 100  # of each variance, at which the weights make the uncertainty 1 % too small
OUTLYING = 1e4  # times the lower quartile of its neighbours, which no variance is by chance
UNLIKE = 1e8  # the ratio of two residuals' variances from which they are taken to differ in unit
WELL_KNOWN = 50  # degrees of freedom for each residual, from which a scatter serves as it is


def is_scatter(variables: int, dof: float, residuals: int, *, by_hand: bool) -> bool:
    """Tell whether an input is a Type A evaluation of too few repeats to weigh the residuals.

    One that was worked out `by_hand` is known only as an array with degrees of freedom.
    """
    return (variables == dof + 1 or (by_hand and variables > 2)) and dof < WELL_KNOWN * residuals


def pool_variances(covariance: Array, dof: float, *, is_complex: bool) -> Array:
    """Return the variances alone, averaged over both parts and over neighbouring points."""
    variances, count = np.einsum("pkk->pk", covariance), len(covariance)
    if is_complex:
        variances, dof = np.repeat((variances[:, ::2] + variances[:, 1::2]) / 2, 2, 1), 2 * dof
    width = min(count, ceil(POOLED_DOF / dof))
    # A huge variance stays where it is, and does not take the weight from its neighbours.
    usual = _lower_quartiles(variances, width)
    outlying = (variances > OUTLYING * usual) & (usual > 0)
    pooled = np.where(outlying, usual, variances)
    if 2 * dof * count < POOLED_DOF:  # too few points, so the residuals are pooled too
        pooled = pooled @ _averaging_of_alike(pooled.mean(0))
    means = np.lib.stride_tricks.sliding_window_view(pooled, width, 0).mean(-1)
    nearest = np.clip(np.arange(count) - width // 2, 0, count - width)
    pooled = np.where(outlying, variances, means[nearest])
    return np.asarray(pooled[:, :, None] * np.eye(variances.shape[1]))


def _lower_quartiles(variances: Array, width: int) -> Array:
    """Return for each variance the lower quartile in its block of `width` points."""
    count = len(variances)
    starts = np.minimum(np.arange(0, count, width), count - width)
    blocks = np.sort(variances[starts[:, None] + np.arange(width)], 1)
    return blocks[:, width // 4].repeat(width, 0)[:count]


def _averaging_of_alike(levels: Array) -> Array:
    """Return the matrix that averages each residual's variance with those of a like size."""
    levels = np.where(levels > 0, levels, levels[levels > 0].min(initial=1))
    alike = abs(np.log(levels[:, None] / levels)) < np.log(UNLIKE)
    return np.asarray(alike / alike.sum(0))


def covariance(root: Node, *, misfit: bool = True, by_hand: bool = False) -> Array:
    """Return the covariance for weights at each point, with the scatter of few repeats pooled.

    `misfit` says whether the inputs that were estimated from residuals count.
    """

    def grouping(source: Source) -> Hashable:
        if source.group == MISFIT:
            return 0 if misfit else None
        few = is_scatter(source.count, source.dof, root.parts, by_hand=by_hand)
        return source.dof if few else 0

    wholes: dict[Hashable, Array] = {0: np.zeros((root.points or 1, root.parts, root.parts))}
    for chunk, shares in propagation.covariances(root, grouping):
        for dof, share in shares.items():
            wholes.setdefault(dof, np.zeros_like(wholes[0]))[chunk] = share
    stated = wholes.pop(0)
    return sum(
        (pool_variances(x, cast(float, dof), is_complex=root.complex) for dof, x in wholes.items()),
        stated,
    )
