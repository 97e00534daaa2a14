"""The reverse sweep through a stretch of the record in which points do not mix."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from rigorvna.uncertain.array_rules import RULES, Scatter
from rigorvna.uncertain.graph import INPUT, Array, Node, ancestors, at_points
from rigorvna.uncertain.sources import Columns
from rigorvna.uncertain.threads import in_threads

BLOCK_POINTS = 2048
BLOCK_NUMBERS = 2**18  # in the largest adjoint
GRAM_NUMBERS = 120  # at each point
_ONE = np.ones(())


@dataclass
class Linearisation:
    """A stage's root at some points: all arrays are real, with the points as their first axis."""

    covariances: dict[Hashable, Array] = field(default_factory=dict)  # by group of inputs
    jacobians: dict[bytes, Array] = field(default_factory=dict)  # by key, to the variables
    borders: dict[Node, Array] = field(default_factory=dict)  # to the nodes where the sweep ended

    def tables(self) -> tuple[dict[Any, Array], ...]:
        return self.covariances, self.jacobians, self.borders


class Stage:
    """A root, and everything that it depends on at the same point, up to inputs and borders."""

    def __init__(self, root: Node, is_border: Callable[[Node], bool]) -> None:
        self.root = root
        self.nodes = ancestors([root], is_border)
        self.borders = [node for node in self.nodes if is_border(node)]
        ends = set(self.borders)
        self.leaves: dict[bytes, list[Node]] = {}  # by the key of their input
        self.steps: list[Node] = []
        for node in reversed(self.nodes):
            if node.op == INPUT and node not in ends:
                self.leaves.setdefault(node.params[0].source.key, []).append(node)
            elif not node.exact and node not in ends:
                self.steps.append(node)
        holomorphic = all(RULES[node.op].holomorphic for node in self.steps)
        self.complex_lanes = holomorphic and root.complex
        self.lanes = root.size if holomorphic else root.parts
        widest = max(node.size for node in self.nodes)
        self.block = min(BLOCK_POINTS, max(8, BLOCK_NUMBERS // (self.lanes * widest)))

    def linearise(
        self, points: Array, groups: dict[bytes, Hashable], kept: Collection[bytes]
    ) -> Linearisation:
        """Covariances from the inputs that have a group, and Jacobians to those that are kept."""

        def of_block(start: int) -> Linearisation:
            block = points[start : start + self.block]
            with np.errstate(all="ignore"):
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
        self, block: Array, groups: dict[bytes, Hashable], kept: Collection[bytes], careful: bool
    ) -> Linearisation:
        count = len(block)
        points = slice(block[0], block[-1] + 1) if block[-1] - block[0] + 1 == count else block
        adjoints = self._adjoints(points, careful)
        result = Linearisation()
        for node in self.borders:
            adjoint = adjoints[node].reshape(node.size, 1, self.lanes, -1)
            if node.complex:
                adjoint = adjoint * np.array([1, 1j])[:, None, None]
            result.borders[node] = self._real(
                [(adjoint.reshape(node.parts, self.lanes, -1), _ONE)], count
            )

        grouped: dict[tuple[Hashable, bool], list[Columns]] = {}
        for key, nodes in self.leaves.items():
            if key not in groups and key not in kept:
                continue
            halved = self.complex_lanes and key not in kept
            halved = halved and all(node.params[0].circular for node in nodes)
            terms = [n.params[0].columns(adjoints.pop(n), points, halved=halved) for n in nodes]
            columns: Any = terms[0] if len(terms) == 1 else (sum(a * b for a, b in terms), _ONE)
            if key in kept:
                result.jacobians[key] = self._real([columns], count)
            if key in groups:
                grouped.setdefault((groups[key], halved), []).append(columns)
        for (group, halved), members in grouped.items():
            covariance = self._gram(members, count)
            if halved:
                covariance += _turned(covariance)
            result.covariances[group] = result.covariances.get(group, 0) + covariance
        return result

    def _gram(self, columns: list[Columns], count: int) -> Array:
        """J Jᵀ, from so few columns at a time that they stay in the cache."""
        total: Any = 0
        batch, width = [], 0
        for number, item in enumerate(columns, 1):
            batch.append(item)
            width += len(item[0]) * self.lanes
            if width >= GRAM_NUMBERS or number == len(columns):
                jacobian = self._real(batch, count)
                total += jacobian @ jacobian.swapaxes(1, 2)
                batch, width = [], 0
        return np.asarray(total)

    def _real(self, columns: list[Columns], count: int) -> Array:
        """A real Jacobian of shape `(points, parts, variables)`, from the variables' adjoints."""
        width = sum(len(adjoints) for adjoints, _ in columns)
        # An odd number of columns keeps the rows from competing for the same lines of the cache.
        table = np.empty((count, width | 1, self.lanes), complex if self.complex_lanes else float)
        start = 0
        for adjoints, factors in columns:
            target = table[:, start : start + len(adjoints)].transpose(1, 2, 0)
            if self.complex_lanes:
                np.multiply(adjoints, factors, out=target)
            else:
                target[...] = (adjoints * factors).real
            start += len(adjoints)
        return table.view(float)[:, :width].swapaxes(1, 2)

    def _values(self, points: slice | Array) -> dict[Node, Array]:
        values: dict[Node, Array] = {}
        whole = isinstance(points, slice) and points == slice(0, self.root.points or 1)
        for node in self.nodes:
            if node.value is not None:
                values[node] = node.value if whole else at_points(node.value, points)
            else:
                arguments = [values[parent] for parent in node.parents]
                values[node] = RULES[node.op].forward(*arguments, *node.params)
        return values

    def _adjoints(self, points: slice | Array, careful: bool) -> dict[Node, Array]:
        """Of the inputs and borders. A careful sweep lets no NaN spread from an unused element."""
        values = self._values(points)
        seed: Array = np.eye(self.root.size)
        if self.lanes != self.root.size:
            seed = np.kron(seed, [1, -1j])
        adjoints = _Adjoints({self.root: seed.reshape(*self.root.shape, self.lanes, 1)})
        for node in self.steps:
            adjoint = adjoints.pop(node, None)
            if adjoint is None:
                continue
            rule = RULES[node.op]
            arguments = [values[parent] for parent in node.parents]
            for index, parent in enumerate(node.parents):
                if parent.exact:
                    continue
                slope = _plain_slope(node, index)
                if slope is None:
                    term = rule.pull(index, adjoint, values[node], arguments, node.params)
                    if careful and rule.elementwise:
                        term = np.where(adjoint == 0, 0, term)
                elif slope:
                    term = adjoint if slope == 1 else adjoint * slope
                else:
                    continue
                adjoints.add(parent, term, node.shape if rule.elementwise else None)
        for node in [*chain(*self.leaves.values()), *self.borders]:
            if node not in adjoints:
                adjoints[node] = np.zeros((*node.shape, self.lanes, 1))
        return adjoints


def _plain_slope(node: Node, index: int) -> Any:
    """A derivative that is one number throughout, or None. Most are 0 or 1, and cost nothing."""
    op, parents = node.op, node.parents
    if op == "multiply":
        return parents[1 - index].uniform
    if op in ("add", "subtract"):
        return -1 if index and op == "subtract" else 1
    if op == "divide" and parents[1].uniform:
        if not index:
            return 1 / parents[1].uniform
        return None if node.uniform is None else -node.uniform / parents[1].uniform
    return node.uniform if op == "exp" else None


class _Adjoints(dict[Node, Array]):
    """Running sums. A term may be another node's adjoint too, so only own copies are changed."""

    def __init__(self, seed: dict[Node, Array]) -> None:
        super().__init__(seed)
        self.owned: set[Node] = set()

    def add(self, node: Node, term: Array | Scatter, shape: tuple[int, ...] | None) -> None:
        if isinstance(term, Scatter):
            rows = term.adjoint.reshape(-1, *term.adjoint.shape[-2:])
            total = self._writable(node, rows).reshape(node.size, *self[node].shape[-2:])
            for element, row in zip(term.elements.ravel().tolist(), rows, strict=True):
                total[element] += row
            return
        if shape is not None and term.shape[:-2] != shape:
            term = np.broadcast_to(term, shape + term.shape[-2:])
        if term.shape[:-2] != node.shape:
            term = _unbroadcast(term, node.shape)
        if node not in self:
            self[node] = term
        elif node in self.owned:
            total = self._writable(node, term)
            total += term
        else:
            self[node] = np.add(self[node], term, order="C")
            self.owned.add(node)

    def _writable(self, node: Node, term: Array) -> Array:
        old = self.get(node)
        if old is None:
            self[node] = np.zeros(node.shape + term.shape[-2:], term.dtype)
        elif node not in self.owned or old.shape[-1] < term.shape[-1] or old.dtype < term.dtype:
            shape = (*old.shape[:-1], max(old.shape[-1], term.shape[-1]))
            self[node] = np.array(np.broadcast_to(old, shape), np.result_type(old, term), order="C")
        self.owned.add(node)
        return self[node]


def _unbroadcast(term: Array, shape: tuple[int, ...]) -> Array:
    extra = term.ndim - 2 - len(shape)
    spread = [k for k in range(term.ndim - 2) if k < extra or shape[k - extra] != term.shape[k]]
    total: Array = term.sum(tuple(spread)).reshape(shape + term.shape[-2:])
    return total


def _turned(covariance: Array) -> Array:
    """The covariance of complex quantities after each is multiplied by j."""
    turned = np.empty_like(covariance)
    turned[:, 0::2, 0::2] = covariance[:, 1::2, 1::2]
    turned[:, 1::2, 1::2] = covariance[:, 0::2, 0::2]
    turned[:, 0::2, 1::2] = -covariance[:, 1::2, 0::2]
    turned[:, 1::2, 0::2] = -covariance[:, 0::2, 1::2]
    return turned
