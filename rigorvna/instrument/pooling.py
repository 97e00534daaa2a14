"""The noise of the mean of a few sweeps, pooled with neighbouring points and the stated figure.

Two sweeps give each point's scatter one degree of freedom, and no scatter at all in one direction.
The plain Type A input therefore keeps only a share of the variance, which grows with the number of
sweeps. New inputs with the pooled variance make up the rest. docs/model.md has the equations.
"""

from typing import cast

import numpy as np

from rigorvna.instrument.smooth import LEAST_DOF, smooth_input
from rigorvna.uncertain import Array, Numbers, Uncertain, value_of
from rigorvna.uncertain.inputs import combination, influence
from rigorvna.uncertain.internal import u_of
from rigorvna.uncertain.linear import queries, sensitivities
from rigorvna.uncertain.record.layout import traced_of

# All these figures are our own choices. docs/validation.md shows what they achieve.
ENOUGH_SWEEPS = 10  # whose scatter needs no help
WANTED_DOF = 24  # from the neighbours on each side
STATED_DOF = 10  # the weight of a stated noise figure
LEAST_OWN_DOF = 6.0  # of the share that a point keeps of its own scatter, if the pool has as many
TINY = 1e-300  # keeps a division defined


def pooled_mean(
    mean: Uncertain, sweeps: int, stated: Numbers | None, name: str, id: str, part: str = ""
) -> Numbers:
    """Return this Type A mean with the pooled uncertainty.

    `stated` is one sweep with the instrument's noise figures, if there are any. `part` names a
    part of the sweep, whose points have variables of their own.
    """
    value = value_of(mean)
    frame = np.exp(1j * np.angle(value))  # trace noise differs between magnitude and phase
    deviations = _deviations(mean)
    own = _variances(deviations / frame)
    variance, neighbours = mean_of_neighbours(own, abs(value), -(-WANTED_DOF // (sweeps - 1)))
    smooth = np.maximum(*(_smooth_share(x, variance) for x in (deviations, deviations / frame)))
    dof = (sweeps - 1) * neighbours
    if isinstance(stated, Uncertain):
        # A figure that is smaller than the scatter must not lower it, and adds less confidence.
        u_stated = u_of(stated / frame)
        expected = np.stack([u_stated.real, u_stated.imag]) ** 2 / sweeps
        weight = STATED_DOF * np.minimum(expected / (variance + TINY), 1)
        variance = variance + np.maximum(expected - variance, 0) * weight / (weight + dof)
        dof = dof + weight.mean(axis=0)
    own_share = np.maximum((sweeps - 1) / (ENOUGH_SWEEPS - 1), (sweeps - 1) / dof)
    total_dof = float(np.median(dof).round())
    own_error = np.sqrt(own_share) * (mean - value)
    if (own_dof := min(total_dof, LEAST_OWN_DOF)) > sweeps - 1:
        # The pool has fixed its size. Monte Carlo would draw it with the wide tails of n - 1.
        own_error = combination(
            np.sqrt(own_share) * deviations,
            shared=True,
            label=f"noise / {name} / repeats",
            group="noise",
            id=f"{id} own {own_dof}",
            dof=own_dof,
        )

    def u(share: Array) -> Array:
        real, imaginary = np.sqrt(variance * (1 - own_share) * share)
        return np.asarray(real + 1j * imaginary)

    label, rest = f"noise / {name} / pooled", max(total_dof - (sweeps - 1), 1.0)
    rough = u(1 - smooth)
    pooled: Numbers = influence(
        0j,
        rough,
        value.shape,
        shared=False,
        label=label,
        group="noise",
        id=f"{id} {rest}{part}",
        dof=rest,
    )
    if smooth.any():
        # What all points share is seen once a sweep, so its variance is widened as a misfit's is.
        shared = u(smooth * (1 + 2 / (sweeps - 1)))
        pooled = pooled + smooth_input(
            0j, shared, value.shape[1:], rough=0.0, dof=LEAST_DOF, label=label, group="noise", id=id
        )
    return cast(Numbers, value + own_error + pooled * frame)


def _deviations(mean: Uncertain) -> Array:
    """Return each sweep's deviation from the mean, so scaled that their squares add up to u²."""
    (jacobian,) = sensitivities.jacobians_to_shared(
        queries.as_sweep(traced_of(mean)).node, "noise"
    ).values()
    return np.ascontiguousarray(np.moveaxis(jacobian, 2, 0)).view(complex).reshape(-1, *mean.shape)


def _variances(deviations: Array) -> Array:
    """Return the variances of the real and of the imaginary parts, along the first axis."""
    return np.stack([np.sum(deviations.real**2, axis=0), np.sum(deviations.imag**2, axis=0)])


def mean_of_neighbours(variances: Array, level: Array, reach: int) -> tuple[Array, Array]:
    """Return the weighted mean around each point, and the number of points that it is worth.

    Noise depends on the level, so a neighbour counts less the more its level differs.
    """
    level = level + 10 * np.sqrt(np.median(variances.sum(axis=0), axis=0)) + TINY
    total, weights, squares = variances.copy(), np.ones(level.shape), np.ones(level.shape)
    for step in range(1, min(reach, len(level) - 1) + 1):
        low, high = slice(-step), slice(step, None)
        ratio = np.minimum(level[low], level[high]) / np.maximum(level[low], level[high])
        weight = ratio**2 * (1 - step / (reach + 1))
        for here, there in ((low, high), (high, low)):
            total[:, here] += weight * variances[:, there]
            weights[here] += weight
            squares[here] += weight**2
    return total / weights, weights**2 / squares


def _smooth_share(deviations: Array, variance: Array) -> Array:
    """Return the correlation of each trace's scatter between adjacent points, beyond chance."""
    sweeps, points = deviations.shape[:2]
    if points < 2:
        return np.zeros(deviations.shape[2:])
    low, high = deviations[:, :-1], deviations[:, 1:]
    weights = 1 / (variance[:, 1:] + variance[:, :-1] + 1e-150).sum(axis=0)
    sums, steps = (
        np.sum(weights * _variances(x).sum(axis=0), axis=0) for x in (high + low, high - low)
    )
    chance = min(3 / np.sqrt(2 * points * (sweeps - 1)), 0.5)
    return np.asarray(np.maximum((sums - steps) / (sums + steps + TINY) - chance, 0) / (1 - chance))
