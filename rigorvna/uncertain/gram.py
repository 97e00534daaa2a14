"""From the adjoints of variables to real Jacobians, and to their products J Jᵀ."""

from typing import Any

import numpy as np

from rigorvna.uncertain.graph import Array
from rigorvna.uncertain.sources import Columns

BATCH_NUMBERS = 120  # at each point, so that a batch of columns stays in the cache


def jacobian(columns: list[Columns], points: int, *, complex_lanes: bool) -> Array:
    """Of the shape `(points, parts, variables)`. A complex lane holds two parts of the output."""
    width, lanes = sum(len(adjoints) for adjoints, _ in columns), columns[0][0].shape[1]
    # An odd number of columns keeps the rows from competing for the same lines of the cache.
    table = np.empty((points, width | 1, lanes), complex if complex_lanes else float)
    start = 0
    with np.errstate(all="ignore"):
        for adjoints, factors in columns:
            target = table[:, start : start + len(adjoints)].transpose(1, 2, 0)
            if complex_lanes:
                np.multiply(adjoints, factors, out=target)
            else:
                target[...] = (adjoints * factors).real
            start += len(adjoints)
    return table.view(float)[:, :width].swapaxes(1, 2)


def batches(columns: list[Columns]) -> list[list[Columns]]:
    result: list[list[Columns]] = []
    width = BATCH_NUMBERS
    for item in columns:
        if width >= BATCH_NUMBERS:
            result.append([])
            width = 0
        result[-1].append(item)
        width += item[0].shape[0] * item[0].shape[1]
    return result


def product(columns: list[Columns], points: int, *, complex_lanes: bool) -> Any:
    real = jacobian(columns, points, complex_lanes=complex_lanes)
    with np.errstate(all="ignore"):
        return real @ real.swapaxes(1, 2)


def with_quadrature(covariance: Array) -> Array:
    """Plus the covariance of the same complex quantities after each is multiplied by j."""
    count = covariance.shape[1]
    partner = np.arange(count) ^ 1
    sign = np.where(np.add.outer(partner, partner) % 2, -1.0, 1.0)
    flat = covariance.reshape(len(covariance), -1)
    turned: Array = np.take(flat, np.add.outer(partner * count, partner).ravel(), axis=1)
    turned *= sign.ravel()
    turned += flat
    return turned.reshape(covariance.shape)
