"""The running sums of a reverse pass, and its shortcuts.

Each is held as a plain factor and an array. Most derivatives in a model of small influences are
one number throughout, and change the factor alone, so that many nodes share one array.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from rigorvna.uncertain.record.array_rules import Scatter
from rigorvna.uncertain.record.graph import SOLUTION, Array, Node
from rigorvna.uncertain.record.rules import SINGULAR, Rule

Scaled: TypeAlias = tuple[complex, Array]
Slopes: TypeAlias = tuple[complex | None, ...]


def _of_quotient(node: Node) -> Slopes:
    if not (below := node.parents[1].uniform):
        return None, None
    return 1 / below, None if node.uniform is None else -node.uniform / below


def _of_square(node: Node) -> Slopes:
    return (None if (x := node.parents[0].uniform) is None else 2 * x,)


# The derivative by each parent if it is one number throughout, and else None.
PLAIN_SLOPES: dict[str, Callable[[Node], Slopes]] = {
    "add": lambda node: (1, 1),
    "subtract": lambda node: (1, -1),
    "multiply": lambda node: (node.parents[1].uniform, node.parents[0].uniform),
    "divide": _of_quotient,
    "square": _of_square,
    "exp": lambda node: (node.uniform,),
    SOLUTION: lambda node: (1, 0),
}


class Adjoints(dict[Node, Scaled]):
    """A `careful` pass is slower, and lets no NaN spread from an element that is not used."""

    __slots__ = ("_careful", "_owned", "_passing", "_undefined")

    def __init__(self, careful: bool) -> None:
        super().__init__()
        self._careful = careful
        self._undefined = False  # whether an infinite derivative has been met
        self._owned: set[Node] = set()  # whose arrays serve no other node, and may be changed

    def pass_on(self, node: Node, rule: Rule) -> tuple[Array, list[int]]:
        """Pass a node's adjoint to each parent by which the derivative is one number throughout.

        Returns its array, and the other parents, which need the node's rule.
        """
        factor, adjoint = self.pop(node)
        left: list[int] = []
        if not factor:
            return adjoint, left
        if factor != 1 and not (rule.holomorphic and 1e-100 < abs(factor) < 1e100):
            factor, adjoint = 1, adjoint * factor
        shape = node.shape if rule.elementwise else None
        self._passing = factor, adjoint, shape
        slopes = PLAIN_SLOPES[node.op](node) if node.op in PLAIN_SLOPES else None
        for index, parent in enumerate(node.parents):
            if parent.exact:
                continue
            slope = slopes[index] if slopes else None
            if slope is None or (self._careful and not np.isfinite(slope)):
                left.append(index)
            elif product := factor * slope:
                if parent.shape == shape and parent not in self:
                    self[parent] = product, adjoint
                else:
                    self._add(parent, product, adjoint, shape)
            elif self._undefined and not any(other.exact for other in node.parents):
                # A slope that only happens to be 0 does not make up for an infinite one.
                self._add(parent, 1, adjoint * 0, shape)
        return adjoint, left

    def add_term(self, node: Node, index: int, term: Array | Scatter) -> None:
        """Pass it to a parent, as the term that the node's rule made of its array."""
        factor, adjoint, shape = self._passing
        if isinstance(term, Scatter):
            self._scatter(node.parents[index], factor, term)
            return
        if self._careful and shape is not None:
            term = np.where(adjoint == 0, 0, term)
        if node.op in SINGULAR and not np.isfinite(term.sum()):
            self._undefined = True
        self._add(node.parents[index], factor, term, shape)

    def _add(self, node: Node, factor: complex, term: Array, shape: tuple[int, ...] | None) -> None:
        """`shape` is that of an operation on each element, to which `node` was broadcast."""
        if shape is not None and shape != node.shape:
            if term.shape[:-2] != shape:
                term = np.broadcast_to(term, shape + term.shape[-2:])
            term = _unbroadcast(term, node.shape)
        elif term.shape[:-2] != node.shape:
            term = _unbroadcast(term, node.shape)
        if node not in self:
            self[node] = factor, term
            return
        old_factor, old = self[node]
        if old is term:
            self[node] = old_factor + factor, old
        elif not old_factor:
            self[node] = factor, term
            self._owned.discard(node)
        else:
            operation, term = _sum_with(term, factor / old_factor)
            fits = (
                node in self._owned and old.shape[-1] >= term.shape[-1] and old.dtype >= term.dtype
            )
            self[node] = old_factor, operation(old, term, out=old if fits else None, order="C")
            self._owned.add(node)

    def _scatter(self, node: Node, factor: complex, term: Scatter) -> None:
        rows = term.adjoint.reshape(-1, *term.adjoint.shape[-2:])
        old_factor, total = self.get(node, (0, rows))
        operation, rows = _sum_with(rows, factor / (old_factor or factor))
        if not old_factor:
            total = np.zeros(node.shape + rows.shape[-2:], rows.dtype)
        elif (
            node not in self._owned or total.shape[-1] < rows.shape[-1] or total.dtype < rows.dtype
        ):
            shape = (*total.shape[:-1], max(total.shape[-1], rows.shape[-1]))
            total = np.array(np.broadcast_to(total, shape), np.result_type(total, rows), order="C")
        self[node] = old_factor or factor, total
        self._owned.add(node)
        flat = total.reshape(node.size, *total.shape[-2:])
        for element, row in zip(term.elements.ravel().tolist(), rows, strict=True):
            operation(flat[element], row, out=flat[element])


def _sum_with(term: Array, ratio: complex) -> tuple[Any, Array]:
    if ratio == -1:
        return np.subtract, term
    return np.add, term if ratio == 1 else term * ratio


def _unbroadcast(term: Array, shape: tuple[int, ...]) -> Array:
    extra = term.ndim - 2 - len(shape)
    spread = [k for k in range(term.ndim - 2) if k < extra or shape[k - extra] != term.shape[k]]
    total = term.sum(tuple(spread)) if spread else term
    return total.reshape(shape + term.shape[-2:])
