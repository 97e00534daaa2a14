"""Sensitivities of some output points to a quantity at other points, as a matrix of blocks.

A block holds the derivatives of the real parts at one output point to the real parts at one
source point. Slicing and interpolation leave few blocks; a Fourier transform fills them all.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from rigorvna.uncertain.record.graph import Array


def product(a: Array, b: Array) -> Array:
    """Return `a @ b`, where an undefined derivative does not harm what does not depend on it."""
    with np.errstate(invalid="ignore"):
        result: Array = a @ b
        if np.isfinite(result.sum()):
            return result
    bad_a, bad_b = ~np.isfinite(a), ~np.isfinite(b)
    result = np.where(bad_a, 0, a) @ np.where(bad_b, 0, b)
    result[(bad_a @ (b != 0)) | ((a != 0) @ bad_b)] = np.nan
    return result


def _segment_sums(keys: Array, blocks: Array) -> tuple[Array, Array]:
    """Return the distinct values of sorted `keys`, and the sum of the blocks of each."""
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    if len(starts) == len(keys):
        return keys, blocks
    if len(keys) % len(starts) == 0 and (np.diff(starts) == len(keys) // len(starts)).all():
        # Sums of one length, as an interpolation has, are many times quicker in this form.
        return keys[starts], blocks.reshape(len(starts), -1, *blocks.shape[1:]).sum(1)
    return keys[starts], np.add.reduceat(blocks, starts, axis=0)


@dataclass(frozen=True)
class SparseRows:
    """Blocks listed by output point, then source point, with no pair twice."""

    count: int  # of output points
    output: Array
    source: Array
    blocks: Array

    @classmethod
    def from_blocks(cls, count: int, output: Array, source: Array, blocks: Array) -> "SparseRows":
        """Make rows from blocks in any order; those of one pair of points add up."""
        width = int(source.max(initial=0)) + 1
        keys = output * width + source
        if (np.diff(keys) < 0).any():
            order = np.argsort(keys, kind="stable")
            keys, blocks = keys[order], blocks[order]
        keys, blocks = _segment_sums(keys, blocks)
        return cls(count, keys // width, keys % width, blocks)

    @classmethod
    def diagonal(cls, points: Array, blocks: Array) -> "SparseRows":
        """Make rows in which each output point depends on one source point."""
        return cls(len(points), np.arange(len(points)), points, blocks)

    @property
    def pairs(self) -> int:
        """Count the blocks: one for each pair of an output point and a source point."""
        return len(self.source)

    def needed(self) -> Array:
        """Return the source points on which any output depends, in ascending order."""
        return np.unique(self.source)

    def times(self, points: Array, jacobian: Array) -> "SparseRows":
        """Multiply each block by the Jacobian at its source point, which `points` lists."""
        blocks = product(self.blocks, jacobian[np.searchsorted(points, self.source)])
        return SparseRows(self.count, self.output, self.source, blocks)

    def total(self, points: Array, jacobian: Array) -> Array:
        """Return each output point's sensitivity to variables that all source points share."""
        return self._sum_by_output(self.times(points, jacobian).blocks)

    def covariance(self, points: Array | None = None, covariance: Array | None = None) -> Array:
        """Return each output point's covariance, from independent source points.

        By default, those have unit variance.
        """
        left = self if points is None or covariance is None else self.times(points, covariance)
        return self._sum_by_output(product(left.blocks, self.blocks.swapaxes(1, 2)))

    def matrix(self, points: int) -> Any:
        """Return the rows as a scipy sparse array, for so many source points."""
        from scipy import sparse

        starts = np.searchsorted(self.output, np.arange(self.count + 1))
        shape = (self.count * self.blocks.shape[1], points * self.blocks.shape[2])
        data = (np.ascontiguousarray(self.blocks), self.source, starts)
        return sparse.bsr_array(data, shape=shape, blocksize=self.blocks.shape[1:]).tocsr()

    def sparse(self) -> "SparseRows":
        """Return these rows, which are a list of blocks already."""
        return self

    def dense(self, points: int) -> "DenseRows":
        """Fill in zero blocks, so that each output has one for all `points` source points."""
        blocks = np.zeros((points, self.count, *self.blocks.shape[1:]))
        blocks[self.source, self.output] = self.blocks
        return DenseRows(blocks)

    def summed_blocks(self) -> Array:
        """Return the sum of the blocks of each output point."""
        return self._sum_by_output(self.blocks)

    def _sum_by_output(self, blocks: Array) -> Array:
        """Add up the given blocks that belong to each output point."""
        present, sums = _segment_sums(self.output, blocks)
        if len(present) == self.count:
            return sums
        result = np.zeros((self.count, *blocks.shape[1:]))
        result[present] = sums
        return result


@dataclass(frozen=True)
class DenseRows:
    """Every block, indexed by source point and then by output point.

    Its methods do what those of `SparseRows` do.
    """

    blocks: Array

    @property
    def pairs(self) -> int:
        """Count the blocks: one for each pair of an output point and a source point."""
        return int(self.blocks.shape[0] * self.blocks.shape[1])

    def needed(self) -> Array:
        """Return all source points, since the outputs depend on every one."""
        return np.arange(len(self.blocks))

    def times(self, points: Array, jacobian: Array) -> "DenseRows":
        """Multiply each block by the Jacobian at its source point."""
        sources, count, parts, inner = self.blocks.shape
        blocks = product(self.blocks.reshape(sources, -1, inner), jacobian)
        return DenseRows(blocks.reshape(sources, count, parts, -1))

    def total(self, points: Array, jacobian: Array) -> Array:
        """Return each output point's sensitivity to variables that all source points share."""
        return self.total_from(slice(None), jacobian)

    def total_from(self, sources: slice | Array, jacobian: Array) -> Array:
        """Return the `total` for variables that only some source points share."""
        _, count, parts, inner = self.blocks.shape
        rows = self._rows.reshape(count * parts, -1, inner)[:, sources].reshape(count * parts, -1)
        return product(rows, jacobian.reshape(rows.shape[1], -1)).reshape(count, parts, -1)

    def covariance(self, points: Array | None = None, covariance: Array | None = None) -> Array:
        """Return each output point's covariance, from independent source points."""
        left = self if points is None or covariance is None else self.times(points, covariance)
        return np.asarray(left._rows @ self._rows.swapaxes(1, 2))  # noqa: SLF001

    def matrix(self, points: int) -> Any:
        """Return the blocks as one numpy matrix, with a row for each real part of an output."""
        rows = self._rows
        return rows.reshape(-1, rows.shape[2])

    def sparse(self) -> SparseRows:
        """List every block with its output point and its source point."""
        sources, count = self.blocks.shape[:2]
        output, source = np.divmod(np.arange(count * sources), sources)
        return SparseRows(count, output, source, self.blocks[source, output])

    def dense(self, points: int) -> "DenseRows":
        """Return these rows, which have every block already."""
        return self

    @cached_property
    def _rows(self) -> Array:
        """The blocks in the shape `(output points, parts, parts at all source points)`."""
        return self.blocks.transpose(1, 2, 0, 3).reshape(*self.blocks.shape[1:3], -1)


@dataclass(frozen=True)
class OuterRows:
    """`own + left @ right`: the outputs depend on all points through a few numbers, such as a mean.

    `right` is the sensitivity of those numbers, which count as one output point.
    """

    own: SparseRows
    left: Array
    right: SparseRows

    @classmethod
    def through(cls, left: Array) -> "OuterRows":
        """Make rows that depend on one source point alone, through the factor `left`."""
        count, parts, rank = left.shape
        nothing = SparseRows(count, np.zeros(0, int), np.zeros(0, int), np.zeros((0, parts, rank)))
        return cls(nothing, left, SparseRows.diagonal(np.zeros(1, int), np.eye(rank)[None]))

    @property
    def pairs(self) -> int:
        """Count the blocks that `sparse` would list at most, without making them."""
        return self.own.pairs + self.own.count * self.right.pairs

    def needed(self) -> Array:
        """Return the source points on which any output depends, in ascending order."""
        return np.union1d(self.own.source, self.right.source)

    def times(self, points: Array, jacobian: Array) -> "OuterRows":
        """Multiply by the Jacobian at each source point, and keep the compact form."""
        own, right = (x.times(points, jacobian) for x in (self.own, self.right))
        return OuterRows(own, self.left, right)

    def total(self, points: Array, jacobian: Array) -> Array:
        """Return each output point's sensitivity to variables that all source points share."""
        common = product(self.left, self.right.total(points, jacobian))
        return np.asarray(self.own.total(points, jacobian) + common)

    def covariance(self, points: Array | None = None, covariance: Array | None = None) -> Array:
        """Return each output point's covariance, without multiplying out `left @ right`."""
        own, right = self.own, self.right
        weighted = own if points is None or covariance is None else own.times(points, covariance)
        both = np.zeros((int(self.needed().max(initial=0)) + 1, *right.blocks.shape[1:]))
        both[right.source] = right.blocks
        cross = replace(own, blocks=product(weighted.blocks, both[own.source].swapaxes(1, 2)))
        half = cross.summed_blocks() + product(self.left, right.covariance(points, covariance)) / 2
        half = product(half, self.left.swapaxes(1, 2))
        return np.asarray(own.covariance(points, covariance) + half + half.swapaxes(1, 2))

    def matrix(self, points: int) -> Any:
        """Multiply out `own + left @ right` into one numpy matrix."""
        return self.dense(points).matrix(points)

    def sparse(self) -> SparseRows:
        """Multiply out `own + left @ right` into a list of blocks."""
        count, width = self.own.count, len(self.right.source)
        blocks = product(self.left[:, None], self.right.blocks).reshape(
            -1, *self.own.blocks.shape[1:]
        )
        outer = SparseRows(
            count, np.repeat(np.arange(count), width), np.tile(self.right.source, count), blocks
        )
        return add_rows([self.own, outer]).sparse()

    def dense(self, points: int) -> DenseRows:
        """Multiply out `own + left @ right` into a block for every pair of points."""
        outer = product(self.left, self.right.dense(points).blocks)
        return DenseRows(self.own.dense(points).blocks + outer)


Rows: TypeAlias = SparseRows | DenseRows | OuterRows


def _add_outer_rows(terms: list[OuterRows], others: list[Rows]) -> OuterRows:
    """Add up sensitivities, and keep the compact form of those that have it."""
    ranks = np.cumsum([0, *(term.left.shape[2] for term in terms)])
    rights: list[Rows] = [
        replace(x.right, blocks=np.pad(x.right.blocks, [(0, 0), (start, ranks[-1] - stop), (0, 0)]))
        for x, start, stop in zip(terms, ranks, ranks[1:], strict=False)
    ]
    own = add_rows([*others, *(term.own for term in terms)]).sparse()
    return OuterRows(own, np.concatenate([x.left for x in terms], 2), add_rows(rights).sparse())


def add_rows(terms: list[Rows]) -> Rows:
    """Add up sensitivities to one quantity that come by different routes."""
    if len(terms) == 1:
        return terms[0]
    for term in terms:
        if isinstance(term, DenseRows):
            return DenseRows(np.sum([t.dense(len(term.blocks)).blocks for t in terms], axis=0))
    if outer := [term for term in terms if isinstance(term, OuterRows)]:
        return _add_outer_rows(outer, [term for term in terms if not isinstance(term, OuterRows)])
    first, *others = listed = [x.sparse() for x in terms if x.pairs] or [terms[0].sparse()]
    if all(
        np.array_equal(x.output, first.output) and np.array_equal(x.source, first.source)
        for x in others
    ):
        return replace(first, blocks=sum((x.blocks for x in others), first.blocks))
    return SparseRows.from_blocks(
        listed[0].count,
        np.concatenate([term.output for term in listed]),
        np.concatenate([term.source for term in listed]),
        np.concatenate([term.blocks for term in listed]),
    )
