"""The derivatives of the commonest operations, in the form in which they cost least.

`rules.py` has the same derivatives as arrays. Here each is a plain number, times an array only if
it varies. Most derivatives in a model of small influences are one number throughout.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import SOLUTION, Array, Node, at_points

Slope: TypeAlias = tuple[Node, complex, Array | None]  # by which node, and the two factors


class Values(dict[Node, Array]):
    """The values of nodes at some points, or at all. Each is picked when it is first needed."""

    __slots__ = ("_points",)

    def __init__(self, points: slice | Array | None, not_kept: list[Node]) -> None:
        """A value that was too long to keep is computed again."""
        self._points = points
        for node in not_kept:
            self[node] = RULES[node.op].forward(*[self[x] for x in node.parents], *node.params)

    def __missing__(self, node: Node) -> Array:
        assert node.value is not None
        if self._points is None:
            return node.value
        self[node] = value = at_points(node.value, self._points)
        return value

    def for_rule(self, node: Node) -> list[Array]:
        """Its own, and its parents'. A rule that only moves elements needs their shapes alone."""
        moves = node.op in ("take", "join")
        return [
            x.value if moves and x.value is not None else self[x] for x in (node, *node.parents)
        ]


def _of_sum(node: Node, values: Values) -> Sequence[Slope]:
    a, b = node.parents
    return (a, 1, None), (b, 1, None)


def _of_difference(node: Node, values: Values) -> Sequence[Slope]:
    a, b = node.parents
    return (a, 1, None), (b, -1, None)


def _of_product(node: Node, values: Values) -> Sequence[Slope]:
    a, b = node.parents
    return (
        (a, b.uniform, None) if b.uniform is not None or a.exact else (a, 1, values[b]),
        (b, a.uniform, None) if a.uniform is not None or b.exact else (b, 1, values[a]),
    )


def _of_quotient(node: Node, values: Values) -> Sequence[Slope]:
    a, b = node.parents
    if not b.uniform:
        inverse = np.reciprocal(values[b])
        return (a, 1, inverse), (b, -1, None if b.exact else values[node] * inverse)
    if node.uniform is None:
        return (a, 1 / b.uniform, None), (b, -1 / b.uniform, None if b.exact else values[node])
    return (a, 1 / b.uniform, None), (b, -node.uniform / b.uniform, None)


def _of_square(node: Node, values: Values) -> Sequence[Slope]:
    (x,) = node.parents
    return [(x, 2, values[x]) if x.uniform is None else (x, 2 * x.uniform, None)]


def _of_exponential(node: Node, values: Values) -> Sequence[Slope]:
    (x,) = node.parents
    return [(x, 1, values[node]) if node.uniform is None else (x, node.uniform, None)]


SLOPES: dict[str, Callable[[Node, Values], Sequence[Slope]]] = {
    "add": _of_sum,
    "subtract": _of_difference,
    "multiply": _of_product,
    "divide": _of_quotient,
    "negative": lambda node, _: [(node.parents[0], -1, None)],
    "square": _of_square,
    "exp": _of_exponential,
    SOLUTION: lambda node, _: [(node.parents[0], 1, None), (node.parents[1], 0, None)],
}
