"""The derivatives of the commonest operations, in the form in which they cost least.

`rules.py` has the same derivatives as arrays. Here each is a plain number, times an array only if
it varies. Most derivatives in a model of small influences are one number throughout.
"""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import SOLUTION, Array, Node, Slope, at_points

MOVES = ("take", "join")  # the operations that only move elements

ValueOf: TypeAlias = Callable[[Node], Array]
kept_value: ValueOf = attrgetter("value")


class Values:
    """The values of nodes at some points, or at all. Each is picked when it is first needed."""

    __slots__ = ("_known", "_points")

    def __init__(self, points: slice | Array | None, not_kept: list[Node]) -> None:
        """A value that was too long to keep is computed again."""
        self._points = points
        self._known: dict[Node, Array] = {}
        for node in not_kept:
            self._known[node] = RULES[node.op].forward(*map(self._at, node.parents), *node.params)

    @property
    def of(self) -> ValueOf:
        return kept_value if self._points is None and not self._known else self._at

    def _at(self, node: Node) -> Array:
        if (value := self._known.get(node)) is None:
            assert node.value is not None
            value = node.value if self._points is None else at_points(node.value, self._points)
            self._known[node] = value
        return value

    def for_rule(self, node: Node) -> list[Array]:
        """Its own, and its parents'. A rule that only moves elements needs their shapes alone."""
        moves, of = node.op in MOVES, self.of
        return [x.value if moves and x.value is not None else of(x) for x in (node, *node.parents)]


def _of_sum(node: Node, value: ValueOf) -> Sequence[Slope]:
    a, b = node.parents
    return (a, 1, None), (b, 1, None)


def _of_difference(node: Node, value: ValueOf) -> Sequence[Slope]:
    a, b = node.parents
    return (a, 1, None), (b, -1, None)


def _of_product(node: Node, value: ValueOf) -> Sequence[Slope]:
    a, b = node.parents
    return (
        (a, b.uniform, None) if b.uniform is not None or a.exact else (a, 1, value(b)),
        (b, a.uniform, None) if a.uniform is not None or b.exact else (b, 1, value(a)),
    )


def _of_quotient(node: Node, value: ValueOf) -> Sequence[Slope]:
    a, b = node.parents
    if not b.uniform:
        inverse = np.reciprocal(value(b))
        return (a, 1, inverse), (b, -1, None if b.exact else value(node) * inverse)
    if node.uniform is None:
        return (a, 1 / b.uniform, None), (b, -1 / b.uniform, None if b.exact else value(node))
    return (a, 1 / b.uniform, None), (b, -node.uniform / b.uniform, None)


def _of_square(node: Node, value: ValueOf) -> Sequence[Slope]:
    (x,) = node.parents
    return [(x, 2, value(x)) if x.uniform is None else (x, 2 * x.uniform, None)]


def _of_exponential(node: Node, value: ValueOf) -> Sequence[Slope]:
    (x,) = node.parents
    return [(x, 1, value(node)) if node.uniform is None else (x, node.uniform, None)]


SLOPES: dict[str, Callable[[Node, ValueOf], Sequence[Slope]]] = {
    "add": _of_sum,
    "subtract": _of_difference,
    "multiply": _of_product,
    "divide": _of_quotient,
    "negative": lambda node, _: [(node.parents[0], -1, None)],
    "square": _of_square,
    "exp": _of_exponential,
    SOLUTION: lambda node, _: [(node.parents[0], 1, None), (node.parents[1], 0, None)],
}
