"""Taking points of an array without starting a stage, by copying its record at those points.

A calibration in bands takes each band out of the sweep, and puts the solutions side by side again.
Plain indexing would give the same numbers, in one stage for each standard and each band.
"""

from collections.abc import Sequence
from typing import TypeVar, cast

import numpy as np

from rigorvna.uncertain.array import Number, Numbers, Uncertain
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import (
    CHECKPOINT,
    INPUT,
    LISTED,
    MAP,
    Array,
    Node,
    ancestors,
    at_points,
)
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.shortcuts.selected import Copier

_Swept = TypeVar("_Swept", bound=Number | None)


def at_index(x: _Swept, index: Array) -> _Swept:
    """Return `x[index]` along the sweep, and what has no sweep as it is."""
    return _move(x, index, np.ones(len(index), bool))


def side_by_side(pieces: Sequence[Numbers], places: Sequence[Array], count: int) -> Numbers:
    """Return an array of `count` points, with each piece at its places, which ascend.

    A point that is no piece's place has the value of some other point.
    """
    whole, points = pieces[0], np.arange(count)
    for k, (piece, own) in enumerate(zip(pieces, places, strict=True)):
        used = np.isin(points, own)
        moved = _move(piece, np.searchsorted(own, points).clip(0, len(own) - 1), used)
        whole = np.where(used.reshape(-1, *[1] * (piece.ndim - 1)), moved, whole) if k else moved
    return whole


def _move(x: _Swept, index: Array, used: Array) -> _Swept:
    """Return the values `x[index]`, which have their uncertainty at least at the `used` points."""
    if not isinstance(x, Uncertain) or not x.ndim:
        return cast(_Swept, x[index]) if isinstance(x, np.ndarray) and x.ndim else x
    held = layout.with_axis(layout.traced_of(x), 0)
    node = _Mover(used).move(held.node, index)
    return cast(_Swept, Uncertain(layout.trace_node(node, 0, at_points(held.data, index))))


class _Mover:
    """Copies a record at other points, back to the inputs that have variables at each point."""

    def __init__(self, used: Array) -> None:
        self._used = used
        self._copiers: dict[bytes, tuple[Array, Copier]] = {}

    def move(self, root: Node, index: Array) -> Node:
        """Return a node whose point k is the root's point `index[k]`."""
        index, copier = self._copiers.setdefault(index.tobytes(), (index, Copier()))
        copies = copier.copies
        for node in ancestors([root], lambda x: x in copies or x.points is None or x.op == MAP):
            source = node.params[0].source if node.op == INPUT else None
            if node in copies or node.points is None:
                copies.setdefault(node, node)
            elif node.op == CHECKPOINT:  # what it keeps is for its own points
                copies[node] = copies[node.parents[0]]
            elif _picks_points(node):
                copies[node] = self.move(node.parents[0], node.params[0].index[index, 0])
            elif node.op in (MAP, LISTED) or (source and source.points):
                copies[node] = self._pick(node, index)
            else:
                copier.copy(node, index, source)
        return copies[root]

    def _pick(self, node: Node, index: Array) -> Node:
        """Pick the points of a node that cannot be copied, without a map if they stay in place."""
        assert node.value is not None
        value, count, used = at_points(node.value, index), len(index), self._used
        if node.points != count or (index != np.arange(count))[used].any():
            stencil = Stencil(index[:, None], np.ones((count, 1)))
            return Node(MAP, (node,), (stencil,), value, count)
        if np.array_equal(value, node.value):
            return node
        filling = layout.trace_node(node, 0, value).value
        parents = layout.constant(used, 0).node, node, layout.constant(filling, 0).node
        return Node("where", parents, (), value, count)


def _picks_points(node: Node) -> bool:
    """Tell whether each point of a node is one point of its parent, as it is."""
    if node.op != MAP or type(stencil := node.params[0]) is not Stencil:
        return False
    single = stencil.index.shape[1] == 1 and (stencil.weights == 1).all()
    return bool(single and node.parents[0].points)
