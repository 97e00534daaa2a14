"""A residual that should be zero, and its covariance at a sample of its points."""

from collections.abc import Hashable
from math import inf
from typing import NamedTuple, cast

import numpy as np

from rigorvna.uncertain import Array, Numbers, as_uncertain
from rigorvna.uncertain.derivatives.gram import add_quadrature
from rigorvna.uncertain.functions.implicit import real_rows
from rigorvna.uncertain.functions.weights import ORDINARY_VARIANCE
from rigorvna.uncertain.linear import propagation, queries, sensitivities
from rigorvna.uncertain.linear.groupings import MISFIT
from rigorvna.uncertain.record.graph import Node
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.sources import Source

MOST_POINTS = 256  # evenly spread; more would sharpen no verdict
MOST_SPIKES = 32
ROUNDING = 1e-9  # of a residual, which has no unit
UNKNOWN_VARIANCE = 1e-2  # from which a direction of a residual says next to nothing; our choice
# The nine points of the sample around each, mirrored at its ends.
_AROUND = np.lib.stride_tricks.sliding_window_view(np.pad(range(MOST_POINTS), 4, "reflect"), 9)


class Residual(NamedTuple):
    """Values that should be zero if the standards are as they are stated.

    `values` has the shape `(points, equations)`, and no equation follows from the others.
    """

    subject: str
    check: str
    values: Numbers
    advice: str  # what to try if it fails
    of_lines: bool = False  # whether it compares lines, which are never quite alike
    rough: bool = False  # whether it rests on a definition that may be meant as a mere estimate


def contrasts(x: Numbers, design: Array) -> Numbers:
    """Return what no fit of the columns of `design` takes out of `x`: a number per spare row."""
    basis = np.linalg.qr(design, mode="complete")[0][:, :, design.shape[2] :]
    return cast(Numbers, basis.conj().swapaxes(1, 2) @ x[:, :, None])[:, :, 0]


def real_parts(x: Numbers) -> Array:
    """Return the real and imaginary parts of a residual's values, in one row for each point."""
    return real_rows(x, len(x))


class Sample(NamedTuple):
    """Points of a sweep. Those that are not `even` are spikes, which must not bias a mean."""

    points: Array
    even: Array
    total: int  # the number of all points

    @classmethod
    def of(cls, size: Array) -> "Sample":
        """Choose evenly spread points and the highest spikes, from a residual's `size` at each."""
        count = len(size)
        if count <= MOST_POINTS:
            return cls(np.arange(count), np.ones(count, bool), count)
        even = np.linspace(0, count - 1, MOST_POINTS).round().astype(int)
        peaks = np.maximum.reduceat(size, even)
        prominence = peaks / (np.sort(peaks[_AROUND])[:, 4] + ROUNDING)
        chosen = np.argsort(-prominence, kind="stable")[:MOST_SPIKES].tolist()
        edges, kind = [*even.tolist(), count], np.zeros(count, np.int8)
        kind[[edges[k] + size[edges[k] : edges[k + 1]].argmax() for k in chosen]] = 1
        kind[even] = 2
        points = np.flatnonzero(kind)
        return cls(points, kind[points] == 2, count)

    def pairs(self) -> "Sample":
        """Return the first points of steps, of which no two have a point in common."""
        points = 2 * np.bincount(self.points[self.even] // 2)[: self.total // 2].nonzero()[0]
        return Sample(points, np.ones(len(points), bool), self.total)

    def spread(self, marked: Array) -> Array:
        """Carry marks from the sample to all points, each of which follows the nearest."""
        if not marked.any():
            return np.zeros(self.total, bool)
        return np.asarray(np.interp(np.arange(self.total), self.points, marked) >= 0.5)


class Evidence(NamedTuple):
    """The real parts of a residual at a sample, and the two shares of their covariance."""

    sample: Sample
    values: Array
    white: Array  # from inputs that are independent between points
    smooth: Array  # from all others
    dof: Array  # effective, at each point
    assumed: Array | float = 0.0  # the part of `white` that nobody stated to be independent

    @property
    def covariance(self) -> Array:
        return np.asarray(self.white + self.smooth)


def gather_evidence(x: Numbers, sample: Sample, *, steps: bool = False) -> Evidence:
    """Return a residual's values and covariance at a sample of its points.

    With `steps`, they are those of the change from each point of the sample to the next of the
    sweep.
    """
    points = sample.points
    if steps:
        x, points = x[points + 1] - x[points], np.arange(len(points))
    values = real_parts(x).take(points, 0)

    def reach(source: Source) -> Hashable:
        white = source.is_independent and (source.points or 0) >= sample.total
        return white * (1 + source.assumed), source.dof, source.key if source.dof < inf else b""

    shares = np.zeros((3, *values.shape, values.shape[1]))
    squares, repeated = np.zeros((2, len(values)))
    for chunk, found in propagation.covariances_at(_node_of(x), reach, points):
        for name, share in found.items():
            assert isinstance(name, tuple)
            shares[int(name[0]), chunk] += share
            if name[1] < inf:
                squares[chunk] += np.einsum("pkk->p", share) ** 2 / name[1]
                repeated[chunk] += np.einsum("pkk->p", share)
    smooth, white, assumed = shares if np.isfinite(shares.sum()) else np.nan_to_num(shares)
    white += assumed
    variances = np.einsum("pkk->pk", white + smooth)
    dof = np.divide(variances.sum(1) ** 2, squares, out=squares + inf, where=squares > 0)
    # What has no first-order uncertainty still has one of second order, and rounding.
    largest = variances.max(1)
    floor = ROUNDING**2 + 1e-14 * largest
    if (poor := largest > ORDINARY_VARIANCE).any():
        own, rest = _second_order_of_poor((white + smooth)[poor], is_complex=np.iscomplexobj(x))
        smooth[poor] += own
        largest[poor] = np.minimum(largest[poor], rest)
    floor += (2 * largest) ** 2 + 1e-10 * largest
    if repeated.any():
        # A few repeats leave some directions, and some points, with next to no variance by chance.
        around = np.convolve(np.pad(repeated, 4, "edge"), np.ones(9) / 9, "valid")
        floor += around * np.minimum(squares / (repeated**2 + 1e-300), 1 / values.shape[1])
    smooth += floor[:, None, None] * np.eye(values.shape[1])
    return Evidence(sample, values, white, smooth, dof, assumed)


def _second_order_of_poor(covariance: Array, *, is_complex: bool) -> tuple[Array, Array]:
    """Return a poor standard's second-order covariance, and the variance that sets the others'.

    The square of its error stays in its own equation. Only its products with other errors reach
    the rest, so that it does not excuse a wrong standard beside it.
    """
    sizes, directions = np.linalg.eigh(add_quadrature(covariance) if is_complex else covariance)
    squares = np.minimum(4 * sizes, 1) * sizes * (sizes > ORDINARY_VARIANCE)
    own = (directions * squares[:, None]) @ directions.swapaxes(1, 2)
    others = sizes[:, : -1 - is_complex]
    second = np.where(others < UNKNOWN_VARIANCE, others, 0).max(1, initial=0)
    products = np.sqrt(np.minimum(sizes[:, -1], UNKNOWN_VARIANCE) * second)
    return own, np.maximum(products, ORDINARY_VARIANCE)


def band_means(x: Numbers, found: Evidence, bands: int) -> Evidence | None:
    """Return the evidence of a residual's mean in each band, or None if that would add nothing.

    What is stated to be white averages down, and so hides no smooth error in a mean.
    """
    sample, white = found.sample, found.white - found.assumed
    if np.einsum("pkk->", white) < np.einsum("pkk->", found.covariance) / 4 or bands < 2:
        return None
    starts = np.arange(bands) * sample.total // bands
    sizes, rows = np.diff(starts, append=sample.total), np.searchsorted(sample.points, starts)

    def mean(values: Array, edges: Array) -> Array:
        return np.asarray((np.add.reduceat(values, edges).T / np.diff(edges, append=len(values))).T)

    centres = Sample(starts + sizes // 2, np.ones(bands, bool), sample.total)
    rest = mean(found.covariance - white, rows)
    values, dof = mean(real_parts(x), starts), np.minimum.reduceat(found.dof, rows)
    return Evidence(centres, values, mean(white, rows) / sizes[:, None, None], rest, dof)


def misfit_responses(probed: Numbers, points: Array) -> dict[tuple[int, str], Array]:
    """Return the derivatives of a residual by each component of the misfit of each recording."""
    found = sensitivities.jacobians_to_shared(_node_of(probed[points]), MISFIT)
    named = ((label.partition(" "), jacobian) for label, jacobian in found.items())
    return {
        (int(k), name): np.nan_to_num(jacobian) for (k, _, name), jacobian in named if k.isdecimal()
    }


def _node_of(x: Numbers) -> Node:
    """Return the node of the record from which the engine differentiates `x` point by point."""
    return queries.as_sweep(traced_of(as_uncertain(x))).node
