"""How neighbouring points share the variables of an input, which then lie at knots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import numpy as np

from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.rows import DenseRows, Rows, SparseRows

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

MOST_KNOTS = 2**22  # our choice, which bounds the memory of one input


@dataclass(frozen=True, eq=False)
class Smoothing:
    """Each point has a weighted sum of the variables at a few knots.

    The squares of a point's weights add up to 1. Taken alone, a point therefore has the same
    variance as if it had variables of its own.
    """

    stencil: Stencil
    knots: int

    def __call__(self, variables: Array) -> Array:
        """Carry variables from the knots, which the last axis counts, to the points."""
        smoothed: Array = (self.matrix @ variables.reshape(-1, self.knots).T).T
        return np.ascontiguousarray(smoothed).reshape(*variables.shape[:-1], -1)

    def pull(self, rows: Rows) -> Rows:
        """Return sensitivities to the variables at the knots, from those at the points."""
        from scipy import sparse

        if isinstance(rows, DenseRows):
            return self.stencil.pull_to_points(rows, self.knots)
        rows = rows.sparse()
        weights = self.stencil.weights[rows.source]
        pair, term = np.nonzero(weights)
        keys = rows.output[pair] * self.knots + self.stencil.index[rows.source[pair], term]
        keys, slot = np.unique(keys, return_inverse=True)
        sums = sparse.csr_array((weights[pair, term], (slot, pair)), (len(keys), rows.pairs))
        _, parts, count = rows.blocks.shape
        blocks = (sums @ rows.blocks.reshape(-1, parts * count)).reshape(-1, parts, count)
        return SparseRows(rows.count, keys // self.knots, keys % self.knots, blocks)

    def spread(self, rows: SparseRows) -> Array:
        """Return one output's covariance with the variables at each point, from its knots' rows."""
        _, parts, count = rows.blocks.shape
        spread: Array = self.matrix[:, rows.source] @ rows.blocks.reshape(-1, parts * count)
        return spread.reshape(-1, parts, count)

    def roots(self, points: Array) -> Array:
        """Return for each row of `points` a matrix R for which Rᵀ R is their correlation.

        It comes from the weights and not from that product, which would lose half of the digits.
        """
        count, width = points.shape
        row, column = np.indices((count, width, 1))[:2]
        keys, slot = np.unique(row * self.knots + self.stencil.index[points], return_inverse=True)
        slot = slot.reshape(count, width, -1) - np.searchsorted(keys, row * self.knots)
        weights = np.zeros((count, slot.max() + 1, width))
        weights[row, slot, column] = self.stencil.weights[points]
        return np.asarray(np.linalg.qr(weights, "r"))

    def reaches(self) -> Iterator[tuple[int, slice | Array, Array]]:
        """Yield each knot that acts, with the points that it reaches and its weight at each."""
        columns = self.by_knot
        for knot, start, stop in zip(self.acting, columns.indptr, columns.indptr[1:], strict=False):
            points = columns.indices[start:stop]
            run = slice(points[0], points[-1] + 1)
            yield (
                knot,
                run if run.stop - run.start == len(points) else points,
                columns.data[start:stop],
            )

    @cached_property
    def acting(self) -> Array:
        """The knots that have a weight at any point."""
        return np.unique(self.stencil.index[self.stencil.weights != 0])

    @cached_property
    def matrix(self) -> "csr_array":
        """The weights as a sparse matrix, with a row for each point and a column for each knot."""
        return self.stencil.matrix(self.knots)

    @cached_property
    def by_knot(self) -> "csc_array":
        """The columns of `matrix` for the knots that act, each with its points in order."""
        return self.matrix.tocsc()[:, self.acting].sorted_indices()


def on_acting_knots(smoothings: Sequence[Smoothing]) -> dict[Smoothing, Smoothing]:
    """Return what each smoothing becomes if the knots that none of them names are left out."""
    named = np.unique(np.concatenate([x.stencil.index.ravel() for x in smoothings]))
    return {
        x: Smoothing(
            Stencil(np.searchsorted(named, x.stencil.index), x.stencil.weights), len(named)
        )
        for x in smoothings
    }


_in_use: WeakValueDictionary[tuple[int, int, bytes], Smoothing] = WeakValueDictionary()


def smoothing(index: Array, weights: Array, knots: int) -> Smoothing:
    """Return the smoothing with these weights. Equal ones are one object, and quick to compare."""
    content = sha256(index.tobytes() + weights.tobytes()).digest()
    new = Smoothing(Stencil(index, weights), knots)
    return _in_use.setdefault((knots, len(index), content), new)
