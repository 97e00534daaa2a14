"""A stretch of the record in which points do not mix, linearised a block of points at a time."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import Any, Protocol, TypeAlias

import numpy as np

from rigorvna.uncertain.derivatives import columns as few, gram
from rigorvna.uncertain.derivatives.adjoints import Adjoints
from rigorvna.uncertain.derivatives.fixed import find_fixed_numbers
from rigorvna.uncertain.derivatives.reverse import NodeValues, reverse_pass
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import INPUT, Array, Node, ancestors, at_points, walk
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.sources import Columns
from rigorvna.uncertain.threads import map_in_threads

# These thresholds are our own choice.
BLOCK_POINTS = 2048  # in one reverse pass
BLOCK_NUMBERS = 2**18  # in the largest adjoint

# Once glibc has freed a block of this size, it keeps that much memory between passes. Otherwise it
# hands the memory back each time, and a quarter of a short pass is spent on page faults.
np.empty(30 * 2**20, np.uint8)


class Wide(Protocol):
    """Several inputs that have one Jacobian, as a bundle has."""

    def columns(self, stage: "Stage", adjoints: Adjoints, points: slice | Array) -> list[Columns]:
        """Return their columns in a stage's Jacobian, or none if they do not enter it."""


Kept: TypeAlias = Collection[bytes | Wide]  # what needs a Jacobian; one input is given by its key


@dataclass
class Linearisation:
    """A stage's root at some points: all arrays are real, with the points as their first axis."""

    covariances: dict[Hashable, Array] = field(default_factory=dict)  # by group of inputs
    jacobians: dict[bytes | Wide, Array] = field(default_factory=dict)  # to the variables
    borders: dict[Node, Array] = field(default_factory=dict)  # to the nodes where the pass ended

    def tables(self) -> tuple[dict[Any, Array], ...]:
        """Return the three dictionaries of arrays, to treat them all alike."""
        return self.covariances, self.jacobians, self.borders

    def is_finite(self) -> bool:
        sums = [gram.diagonal(x).sum() for x in self.covariances.values()]
        sums += [x.sum() for table in (self.jacobians, self.borders) for x in table.values()]
        return bool(np.isfinite(sum(sums)))


class Stage:
    """A root, and everything that it depends on at the same point, up to inputs and borders."""

    def __init__(self, root: Node, ends: set[str], stop: Callable[[Node], bool] | None) -> None:
        """Walk back from the root to the borders: operations in `ends`, and nodes of `stop`."""
        self.root = root
        self._for_slopes = stop is not None  # which are what they are, whatever the uncertainties
        borders: dict[Node, None] = {}

        def before(node: Node) -> Sequence[Node]:
            if node.op in ends or (stop and stop(node)):
                borders[node] = None
                return ()
            return node.parents

        nodes = walk([root], before)
        self.borders = list(borders)
        self.leaves: dict[bytes, list[Node]] = {}  # by the key of their input
        self.steps: list[Node] = []
        widest, long = 1, []
        for node in reversed(nodes):
            if node.size > widest and (not node.exact or node.value is None or node in borders):
                widest = node.size
            if node.value is None:
                long.append(node)
            if node.exact or node in borders:
                continue
            if node.op == INPUT:
                self.leaves.setdefault(node.params[0].source.key, []).append(node)
            else:
                self.steps.append(node)
        long = ancestors(reversed(long), lambda node: node.value is not None)
        self.not_kept = [node for node in long if node.value is None]
        holomorphic = all(RULES[op].holomorphic for op in {node.op for node in self.steps})
        self.complex_lanes = holomorphic and root.complex
        self.lanes = root.size if holomorphic else root.parts
        self.block = min(BLOCK_POINTS, max(8, BLOCK_NUMBERS // (self.lanes * widest)))

    @cached_property
    def families(self) -> list[list[bytes]]:
        """The keys of inputs of one label and size, in sets that may share Jacobian columns."""
        return few.find_families(self.leaves)

    @cached_property
    def sparse(self) -> list[bytes]:
        """The keys of the inputs that have many variables, most of which may have no effect."""
        return few.find_sparse_inputs(self.leaves)

    @cached_property
    def _fixed(self) -> dict[Node, Array]:
        """The numbers that no input moves. They are looked for only if a slope is not finite."""
        return find_fixed_numbers(self.root)

    def leaves_by_smoothing(self, key: bytes) -> dict[Smoothing | None, list[Node]]:
        """Return the nodes of an input, grouped by their smoothing.

        An input that is smoothed onto several sweeps has columns for each of them, in turn.
        """
        found: dict[Smoothing | None, list[Node]] = {}
        for node in self.leaves[key]:
            found.setdefault(node.params[0].source.smoothing, []).append(node)
        return found

    def probe(self) -> Adjoints:
        """Return adjoints whose plain factors, and whose sharing of arrays, hold at every point."""
        with np.errstate(all="ignore"):  # a value of one point alone would pass for a constant
            return self._adjoints(np.zeros(2, int), careful=False)

    def linearise(
        self,
        points: Array,
        groups: dict[bytes, Hashable],
        kept: Kept,
        *,
        diagonal: bool = False,
    ) -> Linearisation:
        """Return covariances from the inputs that have a group, and Jacobians to those kept.

        With `diagonal`, each covariance is given by its variances alone.
        """

        def linearise_block_at(start: int) -> Linearisation:
            block = points[start : start + self.block]
            with np.errstate(all="ignore"):
                np.setbufsize(1024)  # or numpy copies whole sweeps in order to broadcast them
                part = self._linearise_block(block, groups, kept, diagonal, careful=False)
                if part.is_finite():
                    return part
                return self._linearise_block(block, groups, kept, diagonal, careful=True)

        starts = range(0, len(points), self.block)
        if len(starts) == 1:
            return linearise_block_at(0)
        # Each block is copied as it comes, so that the next can have its memory.
        whole = Linearisation()
        for start, part in zip(starts, map_in_threads(linearise_block_at, starts), strict=True):
            for table, own in zip(whole.tables(), part.tables(), strict=True):
                for name, x in () if start else own.items():
                    table[name] = np.empty_like(x, shape=(len(points), *x.shape[1:]))
                for name, x in table.items():
                    x[start : start + self.block] = own[name]
        return whole

    def _linearise_block(
        self,
        block: Array,
        groups: dict[bytes, Hashable],
        kept: Kept,
        diagonal: bool,
        careful: bool,
    ) -> Linearisation:
        """Run one reverse pass for a block of points, and form its Jacobians and covariances."""
        count = len(block)
        points = slice(block[0], block[-1] + 1) if block[-1] - block[0] + 1 == count else block
        adjoints = self._adjoints(points, careful)
        result = Linearisation()
        real = partial(gram.jacobian, points=count, complex_lanes=self.complex_lanes)
        for node in self.borders:
            factor, adjoint = adjoints[node]
            rows = adjoint.reshape(node.size, self.lanes, -1)
            units = np.array([1, 1j] * node.size if node.complex else [1])[:, None, None]
            result.borders[node] = real([(rows.repeat(1 + node.complex, 0), factor * units)])

        for item in kept:
            if wanted := self._kept_columns(item, adjoints, points):
                result.jacobians[item] = real(wanted)
        columns: dict[tuple[Hashable, bool], list[Columns]] = {}
        for group, halved, found in self._columns(adjoints, points, groups, careful):
            columns.setdefault((group, halved), []).append(found)
        for (group, halved), own in columns.items():
            covariance = (gram.product_diagonal if diagonal else gram.product)(
                own, count, complex_lanes=self.complex_lanes
            )
            covariance = gram.add_quadrature(covariance) if halved else covariance
            if group in result.covariances:
                covariance += result.covariances[group]
            result.covariances[group] = covariance
        return result

    def _kept_columns(
        self, kept: bytes | Wide, adjoints: Adjoints, points: slice | Array
    ) -> list[Columns]:
        """Return the columns of one Jacobian, or none if its inputs do not enter this stage."""
        if not isinstance(kept, bytes):
            return kept.columns(self, adjoints, points)
        places = self.leaves_by_smoothing(kept).values() if kept in self.leaves else ()
        return [few.input_columns(x, adjoints, points) for x in places]

    def _columns(
        self,
        adjoints: Adjoints,
        points: slice | Array,
        groups: dict[bytes, Hashable],
        careful: bool,
    ) -> Iterator[tuple[Hashable, bool, Columns]]:
        """Yield the columns of the grouped inputs, with their group and whether they are halved."""
        done: set[bytes] = set()
        for keys, shortened in () if careful else self._fewer_columns(adjoints, points, groups):
            done.update(keys)
            yield from ((groups[keys[0]], halved, found) for halved, found in shortened)
        for key, nodes in self.leaves.items():
            if key in groups and key not in done:
                halved = self.complex_lanes and all(node.params[0].circular for node in nodes)
                yield groups[key], halved, few.input_columns(nodes, adjoints, points, halved=halved)

    def _fewer_columns(
        self, adjoints: Adjoints, points: slice | Array, groups: dict[bytes, Hashable]
    ) -> Iterator[tuple[list[bytes], list[tuple[bool, Columns]]]]:
        """Yield inputs of one group, with fewer columns that give the same covariance as theirs."""
        for family in self.families:
            by_group: dict[Hashable, list[bytes]] = {}
            for key in family:
                if key in groups:
                    by_group.setdefault(groups[key], []).append(key)
            for keys in by_group.values():
                members = [self.leaves[key] for key in keys]
                if found := few.family_columns(
                    members, adjoints, points, halving=self.complex_lanes
                ):
                    yield keys, found
        acting = few.SparseColumns(adjoints, points)
        for key in self.sparse:
            if key in groups:
                yield [key], [(False, x) for x in acting.columns_of(self.leaves[key])]

    def _adjoints(self, points: slice | Array, careful: bool) -> Adjoints:
        """Run the reverse pass, and return the adjoints of the inputs and borders."""
        seed: Array = np.eye(self.root.size)
        if self.lanes != self.root.size:
            seed = np.kron(seed, [1, -1j])
        adjoints = Adjoints(careful=careful)
        adjoints[self.root] = 1, seed.reshape(*self.root.shape, self.lanes, 1)
        whole = isinstance(points, slice) and points == slice(0, self.root.points or 1)

        def fixed_at(node: Node) -> Array | None:
            return at_points(self._fixed[node], points) if node in self._fixed else None

        values = NodeValues(None if whole else points, self.not_kept)
        clearing = careful and not self._for_slopes
        reverse_pass(self.steps, values, adjoints, fixed_at if clearing else None)
        for node in [*chain(*self.leaves.values()), *self.borders]:
            if node not in adjoints:
                adjoints[node] = 1, np.zeros((*node.shape, self.lanes, 1))
        return adjoints
