"""A stretch of the record in which points do not mix, linearised a block of points at a time."""

from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from rigorvna.uncertain.linear import columns as few, gram
from rigorvna.uncertain.linear.adjoints import Adjoints
from rigorvna.uncertain.linear.reverse import reverse_pass, values_at
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import INPUT, Array, Node, ancestors
from rigorvna.uncertain.record.sources import Columns
from rigorvna.uncertain.threads import in_threads

BLOCK_POINTS = 2048
BLOCK_NUMBERS = 2**18  # in the largest adjoint
_ONE = np.ones(())

# Once glibc has freed a block of this size, it keeps that much memory between passes. Otherwise it
# hands the memory back each time, and a quarter of a short pass is spent on page faults.
np.empty(30 * 2**20, np.uint8)


@dataclass
class Linearisation:
    """A stage's root at some points: all arrays are real, with the points as their first axis."""

    covariances: dict[Hashable, Array] = field(default_factory=dict)  # by group of inputs
    jacobians: dict[bytes, Array] = field(default_factory=dict)  # by key, to the variables
    borders: dict[Node, Array] = field(default_factory=dict)  # to the nodes where the pass ended

    def tables(self) -> tuple[dict[Any, Array], ...]:
        return self.covariances, self.jacobians, self.borders


class Stage:
    """A root, and everything that it depends on at the same point, up to inputs and borders."""

    def __init__(self, root: Node, is_border: Callable[[Node], bool]) -> None:
        self.root = root
        self.evaluated = ancestors([root], is_border)
        self.borders: list[Node] = []
        self.leaves: dict[bytes, list[Node]] = {}  # by the key of their input
        self.steps: list[Node] = []
        for node in reversed(self.evaluated):
            if is_border(node):
                self.borders.append(node)
            elif node.op == INPUT:
                self.leaves.setdefault(node.params[0].source.key, []).append(node)
            elif not node.exact:
                self.steps.append(node)
        self.borders.reverse()
        widest = max([node.size for node in self.evaluated])
        if any(node.value is None for node in self.borders):  # it is computed from its parents
            self.evaluated = ancestors([root], lambda n: n.value is not None and is_border(n))
        holomorphic = all(RULES[op].holomorphic for op in {node.op for node in self.steps})
        self.complex_lanes = holomorphic and root.complex
        self.lanes = root.size if holomorphic else root.parts
        self.block = min(BLOCK_POINTS, max(8, BLOCK_NUMBERS // (self.lanes * widest)))

    @cached_property
    def families(self) -> list[list[bytes]]:
        return few.families(self.leaves)

    @cached_property
    def sparse(self) -> list[bytes]:
        return few.sparse(self.leaves)

    def linearise(
        self, points: Array, groups: dict[bytes, Hashable], kept: Collection[bytes]
    ) -> Linearisation:
        """Covariances from the inputs that have a group, and Jacobians to those that are kept."""

        def of_block(start: int) -> Linearisation:
            block = points[start : start + self.block]
            with np.errstate(all="ignore"):
                np.setbufsize(1024)  # or numpy copies whole sweeps in order to broadcast them
                part = self._linearise_block(block, groups, kept, careful=False)
                if all(np.isfinite(a.sum()) for table in part.tables() for a in table.values()):
                    return part
                return self._linearise_block(block, groups, kept, careful=True)

        blocks: list[Linearisation] = list(in_threads(of_block, range(0, len(points), self.block)))
        whole = blocks[0]
        if len(blocks) > 1:
            for table, *others in zip(*(part.tables() for part in blocks), strict=True):
                for name in table:
                    table[name] = np.concatenate([table[name], *(t.pop(name) for t in others)])
        return whole

    def _linearise_block(
        self,
        block: Array,
        groups: dict[bytes, Hashable],
        kept: Collection[bytes],
        careful: bool,
    ) -> Linearisation:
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

        grouped: dict[tuple[Hashable, bool], dict[Hashable, Columns]] = {}
        done: set[bytes] = set()
        for keys, shortened in () if careful else self._shortened(adjoints, points, groups, kept):
            done.update(keys)
            for number, item in enumerate(shortened):
                grouped.setdefault((groups[keys[0]], False), {})[keys[0], number] = item
        for key, nodes in self.leaves.items():
            if key in done or (key not in groups and key not in kept):
                continue
            halved = self.complex_lanes and key not in kept
            for node in nodes:
                halved = halved and node.params[0].circular
            times, adjoint = adjoints[nodes[0]]
            columns: Any = nodes[0].params[0].columns(times, adjoint, points, halved=halved)
            if len(nodes) > 1:
                terms = (
                    n.params[0].columns(*adjoints[n], points, halved=halved) for n in nodes[1:]
                )
                columns = sum((a * b for a, b in terms), columns[0] * columns[1]), _ONE
            if key in kept:
                result.jacobians[key] = real([columns])
            if key in groups:
                members = grouped.setdefault((groups[key], halved), {})
                # Circular inputs whose adjoints are multiples of one array add in quadrature.
                slot = id(adjoint) if halved and len(nodes) == 1 else key
                if slot in members:
                    columns = columns[0], np.hypot(abs(columns[1]), abs(members[slot][1]))
                members[slot] = columns
        sums = {
            name: gram.product([*own.values()], count, complex_lanes=self.complex_lanes)
            for name, own in grouped.items()
        }
        for (group, halved), covariance in sums.items():
            covariance = gram.with_quadrature(covariance) if halved else covariance
            if group in result.covariances:
                covariance += result.covariances[group]
            result.covariances[group] = covariance
        for group in {groups[key] for key in done} - result.covariances.keys():
            result.covariances[group] = np.zeros((count, self.root.parts, self.root.parts))
        return result

    def _shortened(
        self,
        adjoints: Adjoints,
        points: slice | Array,
        groups: dict[bytes, Hashable],
        kept: Collection[bytes],
    ) -> Iterator[tuple[list[bytes], Iterator[Columns]]]:
        """Inputs of one group, and fewer columns that give the same covariance as theirs."""
        for family in self.families:
            by_group: dict[Hashable, list[bytes]] = {}
            for key in family:
                if key in groups and key not in kept:
                    by_group.setdefault(groups[key], []).append(key)
            for keys in by_group.values():
                if found := few.of_family([self.leaves[key] for key in keys], adjoints, points):
                    yield keys, found
        for key in self.sparse:
            if key in groups and key not in kept:
                yield [key], few.of_sparse(self.leaves[key], adjoints, points)

    def _adjoints(self, points: slice | Array, careful: bool) -> Adjoints:
        """Of the inputs and borders."""
        seed: Array = np.eye(self.root.size)
        if self.lanes != self.root.size:
            seed = np.kron(seed, [1, -1j])
        adjoints = Adjoints(careful)
        adjoints[self.root] = 1, seed.reshape(*self.root.shape, self.lanes, 1)
        whole = isinstance(points, slice) and points == slice(0, self.root.points or 1)
        reverse_pass(self.steps, values_at(self.evaluated, None if whole else points), adjoints)
        for node in [*chain(*self.leaves.values()), *self.borders]:
            if node not in adjoints:
                adjoints[node] = 1, np.zeros((*node.shape, self.lanes, 1))
        return adjoints
