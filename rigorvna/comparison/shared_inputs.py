"""The covariances of a comparison whose participants share inputs, such as one kit's errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigorvna.comparison import equivalence
from rigorvna.comparison.equivalence import ChiSquared, stack_real_imag
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Uncertain, as_uncertain, quantity
from rigorvna.uncertain.internal import covariance_of, u_of

SHARED_VARIANCE = 1e-6  # we assume that a smaller share of a variance is only rounding


class Propagated(NamedTuple):
    """What the participants' joint covariance gives, at each point and for each parameter."""

    of_mean: Array
    of_differences: Array
    of_scatter: Array  # the expectation of the mean's covariance from the scatter (equation 2)
    chi_squared: ChiSquared


def separate_twins(values: Sequence[Uncertain], names: Sequence[str]) -> list[Uncertain]:
    """Give inputs of its own to a result that has the very numbers of an earlier one.

    The inputs of a text file are identified by its numbers, which two participants may both state.
    """
    separate = list(values)
    for n, x in enumerate(values):
        equal = [k for k in range(n) if np.array_equal(values[k].value, x.value)]
        if twins := [names[k] for k in equal if not u_of(x - values[k]).any()]:
            separate[n] = quantity(x.value, covariance=covariance_of(x))
            warn("comparison", f"{names[n]} states the very same result as {twins[0]}")
    return separate


def share_inputs(values: Sequence[Uncertain], stated: Array) -> bool:
    """Say whether results share inputs: if not, their variances add up to that of their sum."""
    variances = np.einsum("n...kk->n...", stated)
    # Each is scaled by its own uncertainty, so that a poor one does not hide what the others share.
    scales = (variances + equivalence.ROUNDING**2) ** -0.5
    scaled = [x * scale for x, scale in zip(values, scales, strict=True)]
    together, apart = abs(u_of(sum(scaled[1:], scaled[0]))) ** 2, (variances * scales**2).sum(0)
    return bool((abs(together - apart) > SHARED_VARIANCE * len(values)).any())


def propagate_jointly(values: Sequence[Uncertain], weights: Array, inside: Array) -> Propagated:
    """Propagate the covariance between all participants to the mean that has these weights."""
    count, (points, ports, _) = len(values), values[0].shape
    together = as_uncertain(np.stack(values, -1))
    joint = np.stack([covariance_of(together[:, i, j]) for i, j in np.ndindex(ports, ports)], 1)
    joint = joint.reshape(points, ports, ports, count, 2, count, 2)
    with_mean = np.einsum("...manb,n...cb->m...ac", joint, weights)
    of_mean = (weights @ with_mean).sum(axis=0)
    of_differences = np.einsum("...nanb->n...ab", joint) + of_mean - with_mean - with_mean.mT

    used = int(inside.sum())
    # Chi-squared rests on the differences from the best participant in the mean.
    typical = np.median(np.einsum("...nana->n...", joint).reshape(count, -1), axis=1)
    first, *others = np.eye(count)[inside][np.argsort(typical[inside])]
    steps = np.kron(np.array(others) - first, np.eye(2))
    covariance = steps @ joint.reshape(points, ports, ports, 2 * count, -1) @ steps.T
    covariance += equivalence.ROUNDING**2 * np.eye(len(steps))
    apart = stack_real_imag(together.value).reshape(points, ports, ports, -1) @ steps.T
    u = np.sqrt(abs(np.einsum("...aa->...a", covariance)))
    correlation, apart = covariance / (u[..., None] * u[..., None, :]), apart / u
    inverse = np.linalg.pinv(correlation, equivalence.FLATTEST**2, hermitian=True)
    return Propagated(
        of_mean,
        of_differences,
        of_differences[inside].sum(axis=0) / (used * (used - 1)),
        ChiSquared(np.einsum("...a,...ab,...b->...", apart, inverse, apart), len(steps)),
    )
