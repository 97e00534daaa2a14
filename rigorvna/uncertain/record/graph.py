"""The record of operations from which every uncertainty is later worked out.

Arrays inside the engine have the layout `(*elements, lane, point)`. The point axis comes last, so
that it is contiguous. A lane is a Monte Carlo trial going forwards, and one output going
backwards. Either axis has length 1 where nothing varies along it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, TypeAlias

from numpy.typing import NDArray

from rigorvna.notices.record import Notice, distinct, widen_doubt
from rigorvna.uncertain.record.marks import KitFacts, TierMark

Array: TypeAlias = NDArray[Any]

CONSTANT = "constant"
INPUT = "input"
LISTED = "listed"  # a linear function of the inputs in a catalogue
MAP = "map"  # a linear map that mixes points
CHECKPOINT = "checkpoint"  # an identity, whose covariance is worked out once and kept

UNKNOWN = "unknown"  # the estimate of an equation's solution, which Monte Carlo may replace
# The solution of x = step(x). Its parents are one step, and the unknown that it starts from.
SOLUTION = "solution"

# Longer values are computed again, a block at a time, when a derivative needs them.
KEPT_POINTS = 4096
_OPEN = (INPUT, LISTED, UNKNOWN)


class Node:
    """One operation.

    `points` is None where it is the same for the whole sweep. `size` counts the elements at one
    point. `uniform` is the estimate if that is one number throughout, as an influence's 0 or 1 is.
    It is `nominal` if it comes from such influences, whose zeros have no sign that could matter.
    `vetted` says that there is no need to ask whether the model up to here is linear enough.
    `doubts`, unless it is None, has all the doubts of the value, whatever its parents have.
    `tier` is the calibration of which it is a result, and `kit` the kit that states an input.
    """

    __slots__ = (
        *("complex", "depth", "doubts", "exact", "kit", "nominal", "op", "params", "parents"),
        *("points", "shape", "size", "tier", "uniform", "value", "vetted"),
    )

    def __init__(
        self,
        op: str,
        parents: tuple["Node", ...],
        params: tuple[Any, ...],
        value: Array,
        points: int | None,
        *,
        keep: bool = True,
    ) -> None:
        self.op = op
        self.parents = parents
        self.params = params
        self.points = points
        shape = value.shape
        self.shape: tuple[int, ...] = shape[:-2]
        self.size: int = value.size // (shape[-1] or 1)
        self.complex = value.dtype.kind == "c"
        self.value = value if keep or shape[-1] <= KEPT_POINTS else None
        self.uniform: Any = None
        self.nominal = False
        if shape[-1] == 1 and op != UNKNOWN and 0 < value.size <= 64:
            first, *others = value.ravel().tolist()
            if others.count(first) == len(others):
                self.uniform, self.nominal = first, any(parent.nominal for parent in parents)
        depth, exact = 0, op not in _OPEN
        for parent in parents:
            if parent.depth >= depth:
                depth = parent.depth + 1
            exact = exact and parent.exact
        self.depth: int = depth
        self.exact: bool = exact
        self.vetted = False
        self.doubts: tuple[Notice, ...] | None = None
        self.tier: TierMark | None = None
        self.kit: KitFacts | None = None

    def copy_onto(self, replacements: Mapping["Node", "Node"]) -> "Node":
        """Return the same operation with the same value, on the nodes that replace its parents."""
        new = object.__new__(Node)
        new.op, new.params, new.points = self.op, self.params, self.points
        new.shape, new.size, new.complex = self.shape, self.size, self.complex
        new.value, new.uniform, new.doubts = self.value, self.uniform, self.doubts
        new.exact, new.nominal, new.vetted = self.exact, self.nominal, self.vetted
        new.parents = tuple([replacements.get(parent, parent) for parent in self.parents])
        new.depth, new.tier, new.kit = self.depth, self.tier, self.kit
        return new

    @property
    def parts(self) -> int:
        """The number of real numbers at one point."""
        return self.size * (2 if self.complex else 1)


def ancestors(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """Return the roots and all that they depend on, each node after its parents.

    The order depends on the graph alone, so that sums and random draws are reproducible. Parents
    come just before their first use, which keeps few values alive at a time.
    """
    return walk(roots, lambda node: () if node.parents and stop and stop(node) else node.parents)


def walk(roots: Iterable[Node], before: Callable[[Node], Sequence[Node]]) -> list[Node]:
    """List nodes as `ancestors` does, with a function that gives those that come before one."""
    order: list[Node] = []
    seen: set[Node] = set()
    path: list[tuple[Node, Iterator[Node]]] = []
    waiting = iter(roots)
    while True:
        for node in waiting:
            if node not in seen:
                seen.add(node)
                if earlier := before(node):
                    path.append((node, waiting))
                    waiting = iter(earlier)
                    break
                order.append(node)
        else:
            if not path:
                return order
            node, waiting = path.pop()
            order.append(node)


def replace_nodes(roots: Sequence[Node], replacements: dict[Node, Node]) -> list[Node]:
    """Return the same results on a record in which some nodes are replaced."""
    new = dict(replacements)
    for node in ancestors(roots, new.__contains__):
        if node not in new and any(parent in new for parent in node.parents):
            new[node] = node.copy_onto(new)
    return [new.get(root, root) for root in roots]


def at_points(array: Array, points: slice | Array) -> Array:
    """Return some points of an array, which may be constant along the point axis."""
    if array.shape[-1] == 1:
        return array
    # Unlike an index, `take` keeps the point axis contiguous.
    return array[..., points] if isinstance(points, slice) else array.take(points, -1)


def nodes_between(start: Node, end: Node) -> list[Node]:
    """Return the nodes through which `end` depends on `start`, in the order of evaluation."""
    found = {start: None}
    for node in ancestors([end], lambda node: node.depth <= start.depth):
        if any(parent in found for parent in node.parents):
            found[node] = None
    return list(found)[1:]


def doubts_at(root: Node) -> tuple[Notice, ...]:
    """Return the node's own doubts, or else those of the nearest nodes before it that have any.

    Once points have been mixed or picked, a doubt about one band may concern any point.
    """
    if root.doubts is not None:
        return root.doubts
    nodes = ancestors([root], lambda node: node.doubts is not None)
    mixed = any(node.op == MAP and node.doubts is None for node in nodes)
    return distinct(
        widen_doubt(x, keep_bands=not mixed) for node in nodes for x in node.doubts or ()
    )


def copy_with_doubts(node: Node, doubts: Iterable[Notice]) -> Node:
    """Return the same operation on the same arguments, with these doubts and no others."""
    twin = copy(node)
    twin.doubts = distinct(doubts)
    return twin
