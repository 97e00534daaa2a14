"""The shortcut for the algebra of influences: it is worked out once, and its record is copied.

An influence has one estimate throughout, such as 0 or 1. Whatever inputs go into a function of
influences, its operations, their values and their derivatives are therefore the same each time.
A result whose derivatives are plain numbers notes them, and a reverse pass then goes straight to
the influences. A weighted sum of influences does the same, although its record is not copied.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, wraps
from typing import NamedTuple, TypeAlias

import numpy as np

from rigorvna.uncertain.array import Number, Uncertain, node_of
from rigorvna.uncertain.linear.slopes import SLOPES, Values
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import INPUT, Node, ancestors
from rigorvna.uncertain.record.layout import Traced, traced_of

LEAST_REPLAYED = 1  # uncertain arguments; on plain numbers alone the function is quick anyway
LEAST_SUMMED = 2  # terms

Algebra: TypeAlias = Callable[..., Sequence[Number]]


def replayed(function: Algebra) -> Algebra:
    """For a function of numbers that depends on nothing else, and returns several numbers."""

    @wraps(function)
    def replay(*arguments: Number) -> Sequence[Number]:
        kinds: list[Hashable] = []
        nodes = []
        for x in arguments:
            if isinstance(x, Uncertain):
                held = traced_of(x)
                if not (node := held.node).nominal or node.uniform is None:
                    return function(*arguments)
                kinds.append((held.shape, held.axis, node.complex, node.uniform))
                nodes.append(node)
            elif isinstance(x, np.ndarray):
                return function(*arguments)
            else:
                kinds.append(x)
        if len(nodes) < LEAST_REPLAYED or not (pattern := _pattern(function, *kinds)):
            return function(*arguments)
        return pattern.recorded(nodes)

    return replay


def weighted_sum(weights: Sequence[float], terms: Sequence[Number]) -> Number:
    """Of terms of one shape. If all are influences, a reverse pass skips the steps of the sum."""
    products = [weight * x for weight, x in zip(weights, terms, strict=True)]
    total = sum(products[1:], products[0])
    nodes = [node_of(x) for x in terms if isinstance(x, Uncertain) and node_of(x).nominal]
    if isinstance(total, Uncertain) and len(nodes) == len(terms) >= LEAST_SUMMED:
        node_of(total).slopes = nodes, weights
    return total


class _Pattern(NamedTuple):
    """Nodes are counted in the order of the arguments, the plain numbers and the steps."""

    numbers: list[complex]
    steps: list[tuple[Node, list[int]]]  # with the count of each parent
    slopes: list[tuple[int, list[int], list[complex]]]  # of a result, by some arguments
    results: list[tuple[int, Traced] | Number]

    def recorded(self, arguments: list[Node]) -> list[Number]:
        nodes = arguments + [layout.number(x).node for x in self.numbers]
        below = max([node.depth for node in arguments])
        for node, parents in self.steps:
            nodes.append(node.repeated(tuple([nodes[k] for k in parents]), below + node.depth))
        for k, by, slopes in self.slopes:
            nodes[k].slopes = [arguments[n] for n in by], slopes
        return [
            Uncertain(Traced(nodes[x[0]], x[1].axis, x[1].data, x[1].shape))
            if isinstance(x, tuple)
            else x
            for x in self.results
        ]


@lru_cache(maxsize=256, typed=True)
def _pattern(function: Algebra, *kinds: Hashable) -> _Pattern | None:
    """None unless every step is uniform too, which keeps whole sweeps out of the cache."""
    arguments = [_stand_in(*kind) if isinstance(kind, tuple) else kind for kind in kinds]
    given = [traced_of(x).node for x in arguments if isinstance(x, Uncertain)]
    results = [traced_of(x) if isinstance(x, Uncertain) else x for x in function(*arguments)]
    made = ancestors(x.node for x in results if isinstance(x, Traced))
    if any(node.uniform is None for node in made):
        return None
    numbers = {node: x for node in made if (x := layout.number_behind(node)) is not None}
    steps = [node for node in made if node not in numbers and node not in given]
    count = {node: k for k, node in enumerate([*given, *numbers, *steps])}
    slopes = _slopes(given, steps)
    ends = [x.node for x in results if isinstance(x, Traced) and x.node in steps]
    return _Pattern(
        list(numbers.values()),
        [(node, [count[parent] for parent in node.parents]) for node in steps],
        [
            (count[node], [*slopes[node]], [*slopes[node].values()])
            for node in ends
            if node in slopes
        ],
        [(count[x.node], x) if isinstance(x, Traced) else x for x in results],
    )


def _stand_in(shape: tuple[int, ...], axis: int | None, is_complex: bool, x: complex) -> Uncertain:
    elements = shape if axis is None else shape[:axis] + shape[axis + 1 :]
    data = np.full((*elements, 1, 1), x, complex if is_complex else float)
    node = Node(INPUT, (), (), data, None if axis is None else shape[axis])
    node.nominal = True
    return Uncertain(Traced(node, axis, data, shape))


def _slopes(given: list[Node], steps: list[Node]) -> dict[Node, dict[int, complex]]:
    """By the chain rule, forwards: the derivatives of the steps that act on each element."""
    found: dict[Node, dict[int, complex]] = {node: {k: 1} for k, node in enumerate(given)}
    for node in steps:
        if node.op in SLOPES:
            own = [x for x in SLOPES[node.op](node, Values(None, [])) if not x[0].exact]
            if all(parent in found and varying is None for parent, _, varying in own):
                total = found.setdefault(node, {})
                for parent, plain, _ in own:
                    for k, slope in found[parent].items():
                        total[k] = total.get(k, 0) + plain * slope
    return found
