"""From the adjoints of variables to real Jacobians, and to their products J Jᵀ."""

from functools import lru_cache
from typing import Any

import numpy as np

from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.sources import Columns

BATCH_NUMBERS = 240  # at each point, so that a batch of columns stays in the cache


def jacobian(columns: list[Columns], points: int, *, complex_lanes: bool) -> Array:
    """Of the shape `(points, parts, variables)`. A complex lane holds two parts of the output."""
    width, lanes = sum(len(adjoints) for adjoints, _ in columns), columns[0][0].shape[1]
    # An odd number of columns keeps the rows from competing for the same lines of the cache.
    table = np.empty((points, width | 1, lanes), complex if complex_lanes else float)
    by_column, stop = table.transpose(1, 2, 0), 0
    for adjoints, factors in columns:
        target = by_column[stop : (stop := stop + len(adjoints))]
        if complex_lanes:
            np.multiply(adjoints, factors, target)
        else:
            target[...] = (adjoints * factors).real
    return table.view(float)[:, :width].swapaxes(1, 2)


def product(columns: list[Columns], points: int, *, complex_lanes: bool) -> Array:
    """J Jᵀ, from so few columns at a time that they stay in the cache."""
    if complex_lanes and columns[0][0].shape[1] == 1:
        return _of_one_number(columns, points)
    total: Any = None
    batch, width = [], 0
    # Adding up the batches' products must not cost more than making them.
    most = BATCH_NUMBERS * max(1, columns[0][0].shape[1] ** 2 // 64)
    for number, item in enumerate(columns, 1):
        batch.append(item)
        width += item[0].shape[0] * item[0].shape[1]
        if width >= most or number == len(columns):
            real = jacobian(batch, points, complex_lanes=complex_lanes)
            term = real @ real.swapaxes(1, 2)
            total = term if total is None else np.add(total, term, out=total)
            batch, width = [], 0
    return np.asarray(total)


def _of_one_number(columns: list[Columns], points: int) -> Array:
    """For so small a matrix, sums over whole sweeps beat a library call at each point."""
    total = np.zeros((points, 2, 2))
    for start in range(0, len(columns), BATCH_NUMBERS):
        batch = columns[start : start + BATCH_NUMBERS]
        table, stop = np.empty((sum(len(x) for x, _ in batch), 1, points), complex), 0
        for adjoints, factors in batch:
            np.multiply(adjoints, factors, table[stop : (stop := stop + len(adjoints))])
        parts = table.view(float)
        total.reshape(-1, 4)[:, ::3] += np.einsum("klp,klp->p", parts, parts).reshape(-1, 2)
        total[:, 0, 1] += np.einsum("klp,klp->p", table.real, table.imag)
    total[:, 1, 0] = total[:, 0, 1]
    return total


def squares(columns: list[Columns], points: int, *, complex_lanes: bool) -> Array:
    """The diagonal of J Jᵀ alone, of the shape `(points, parts)`."""
    lanes, width = columns[0][0].shape[1], 1 + complex_lanes
    total = np.zeros((lanes, points * width))
    for adjoints, factors in columns:
        term = np.multiply(adjoints, factors, np.empty((len(adjoints), lanes, points), complex))
        parts = term.view(float) if complex_lanes else term.real
        parts *= parts
        total += parts[0] if len(parts) == 1 else parts.sum(0)
    return total.reshape(lanes, points, width).swapaxes(0, 1).reshape(points, -1)


def diagonal(share: Array) -> Array:
    """The variances, from a covariance at each point or from the variances themselves."""
    return share if share.ndim == 2 else share.diagonal(0, 1, 2)


def with_quadrature(covariance: Array) -> Array:
    """Plus the covariance of the same complex quantities after each is multiplied by j."""
    if covariance.ndim == 2:
        return np.repeat(covariance[:, ::2] + covariance[:, 1::2], 2, 1)
    order, signs = _turn(covariance.shape[1])
    flat = covariance.reshape(len(covariance), -1)
    turned: Array = flat.take(order, 1)
    turned *= signs
    turned += flat
    return turned.reshape(covariance.shape)


@lru_cache(maxsize=8)
def _turn(parts: int) -> tuple[Array, Array]:
    """Where each entry of the flat matrix comes from, and with which sign."""
    partner = np.arange(parts) ^ 1
    signs = np.where(np.add.outer(partner, partner) % 2, -1.0, 1.0)
    return np.add.outer(partner * parts, partner).ravel(), signs.ravel()
