"""Between numpy's view of an array and the record's, where one axis is the sweep.

Any axis may be the point axis, or none. The choice changes the cost and never the result: when
an operation needs another choice, an exact map brings it about.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rigorvna.uncertain.array_rules import RULES
from rigorvna.uncertain.errors import RigorError
from rigorvna.uncertain.graph import CONSTANT, MAP, Array, Node
from rigorvna.uncertain.maps import Gather, Map, Stencil

SHORT_AXIS = 16  # an axis up to this long is not worth moving the point axis for


class Traced(NamedTuple):
    """A node as an array. `data` is its value in the engine's layout."""

    node: Node
    axis: int | None
    data: Array
    shape: tuple[int, ...]

    @property
    def value(self) -> Array:
        if self.axis is None:
            return self.data[..., 0, 0]
        return np.broadcast_to(np.moveaxis(self.data[..., 0, :], -1, self.axis), self.shape)


Operand: TypeAlias = Traced | Array


def traced(node: Node, axis: int | None, data: Array) -> Traced:
    shape = node.shape
    if axis is not None:
        shape = (*shape[:axis], node.points or 1, *shape[axis:])
    return Traced(node, axis, data, shape)


def internal(array: Array, axis: int | None) -> Array:
    """A copy of an array in the engine's layout."""
    if axis is None:
        return np.array(array[..., None, None])
    order = [k for k in range(array.ndim) if k != axis]
    return np.array(array.transpose(*order, axis)[..., None, :], order="C")


def constant(array: Array, axis: int | None) -> Traced:
    data = internal(array, axis)
    points = None if axis is None else array.shape[axis]
    return Traced(Node(CONSTANT, (), (), data, points), axis, data, array.shape)


def record(
    op: str, arguments: Sequence[Traced], params: tuple[Any, ...], axis: int | None, points: Any
) -> Traced:
    """Carry out an operation that acts at each point."""
    rule = RULES[op]
    data = rule.forward(*[argument.data for argument in arguments], *params)
    parents = tuple([argument.node for argument in arguments])
    points = None if axis is None else points
    return traced(Node(op, parents, params, data, points, keep=bool(rule.follow)), axis, data)


def mapped(x: Traced, linear: Map, axis: int | None) -> Traced:
    """Carry out an operation that mixes points."""
    data = linear(x.data, x.node.points)
    node = Node(MAP, (x.node,), (linear,), data, None if axis is None else data.shape[-1])
    return traced(node, axis, data)


def take(x: Traced, elements: Array, axis: int | None, points: int | None = None) -> Traced:
    """Pick elements by their flat index; the result has its point axis at `axis`."""
    points = points or x.node.points
    same = elements.shape == x.node.shape and points == x.node.points
    if same and elements.ravel().tolist() == list(range(elements.size)):
        return traced(x.node, axis, x.data)
    return record("take", [x], (elements,), axis, points)


def element_numbers(x: Traced) -> Array:
    return np.arange(x.node.size).reshape(x.node.shape)


def _positions(x: Traced) -> Array:
    """For each item of the array, its point times the number of elements, plus its element."""
    if x.axis is None:
        return element_numbers(x)
    numbers = np.arange(prod(x.shape)).reshape(x.shape[x.axis], *x.node.shape)
    return np.moveaxis(numbers, 0, x.axis)


def _gathered(x: Traced, positions: Array, axis: int | None) -> Traced:
    point, element = np.divmod(internal(positions, axis)[..., 0, :], x.node.size)
    return mapped(x, Gather(element, point), axis)


def with_axis(x: Operand, axis: int | None) -> Traced:
    """The same array, with the point axis at `axis`."""
    if not isinstance(x, Traced):
        return constant(x, axis)
    if x.axis == axis:
        return x
    if x.node.op == CONSTANT or 0 in x.shape:
        return constant(x.value, axis)
    return _gathered(x, _positions(x), axis)


def select_points(x: Traced, points: Array, axis: int | None) -> Traced:
    if axis is not None and np.array_equal(points, np.arange(x.node.points or 0)):
        return traced(x.node, axis, x.data)
    return mapped(x, Stencil(points.reshape(-1, 1), np.ones((points.size, 1))), axis)


def rearranged(x: Traced, function: Callable[[Array], Any]) -> Traced:
    """Apply any numpy function that only moves, repeats or drops items."""
    positions = np.asarray(function(_positions(x)))
    if not positions.size:
        return constant(np.zeros(positions.shape, x.data.dtype), None)
    point, element = np.divmod(positions, x.node.size)
    longest_first = sorted(range(positions.ndim), key=lambda k: -positions.shape[k])
    for axis in longest_first:
        # The usual case: one axis picks points, and the others pick elements.
        length = positions.shape[axis]
        along = np.moveaxis(point, axis, 0).reshape(length, -1)
        across = np.take(element, [0], axis)
        separate = (along == along[:, :1]).all() and (element == across).all()
        if separate and (length > 1 or x.node.points == 1):
            x = x if x.axis is None else select_points(x, along[:, 0], 0)
            return take(x, across.squeeze(axis), axis, length)
    if x.axis is None:
        return take(x, np.asarray(element), None)
    if (point == point.flat[0]).all():
        return take(select_points(x, point.ravel()[:1], None), np.asarray(element), None)
    return _gathered(x, positions, longest_first[0])


def indexed(x: Traced, key: Any) -> Traced:
    """`x[key]`. Integers and slices, which models use all the time, cost nothing per point."""
    key = key if isinstance(key, tuple) else (key,)
    if x.axis is None or not all(k is None or k is ... or type(k) in (int, slice) for k in key):
        return rearranged(x, lambda positions: positions[key])
    if 0 in np.broadcast_to(False, x.shape)[key].shape:  # numpy also reports a bad index here
        return rearranged(x, lambda positions: positions[key])
    spare = [slice(None)] * (len(x.shape) - sum(k is not None and k is not ... for k in key))
    where = key.index(...) if ... in key else len(key)
    items = [*key[:where], *spare, *key[where + 1 :]]
    place = [n for n, item in enumerate(items) if item is not None][x.axis]
    along = items.pop(place)
    axis = None if type(along) is int else sum(type(item) is not int for item in items[:place])
    if along != slice(None):
        x = select_points(x, np.atleast_1d(np.arange(x.shape[x.axis])[along]), axis and 0)
    return take(x, np.asarray(element_numbers(x)[tuple(items)]), axis)


def transposed(x: Traced, order: Sequence[int]) -> Traced:
    if x.axis is None:
        return take(x, element_numbers(x).transpose(order), None)
    others = [k - (k > x.axis) for k in order if k != x.axis]
    return take(x, element_numbers(x).transpose(others), list(order).index(x.axis))


def aligned(operands: Sequence[Operand], core: int = 0) -> tuple[list[Traced], int | None, Any]:
    """Broadcast operands against each other, apart from `core` last axes.

    Returns them with one point axis, its place in the result, and its length.
    """
    first = next(x for x in operands if isinstance(x, Traced))
    if not core and all(
        (x.shape == first.shape and x.axis == first.axis) if isinstance(x, Traced) else not x.ndim
        for x in operands
    ):
        placed = [x if isinstance(x, Traced) else constant(x, None) for x in operands]
        return placed, first.axis, first.node.points
    batches = [x.shape[: len(x.shape) - core] for x in operands]
    try:
        shape = np.broadcast_shapes(*batches)
    except ValueError:
        shapes = " and ".join(str(x.shape) for x in operands)
        raise RigorError(f"arrays of shapes {shapes} do not broadcast together") from None
    shifts = [len(shape) - len(batch) for batch in batches]
    axis = _point_axis(operands, shifts, shape)
    if axis is None:
        return [with_axis(x, None) for x in operands], None, None
    pairs = zip(operands, shifts, strict=True)
    return [_placed(x, axis - shift, shape[axis]) for x, shift in pairs], axis, shape[axis]


def _point_axis(operands: Sequence[Operand], shifts: list[int], shape: Any) -> int | None:
    """An operand's point axis, unless another axis is much the better choice."""
    present: set[int] = set()
    varying: set[int] = set()
    for x, shift in zip(operands, shifts, strict=True):
        if isinstance(x, Traced):
            varying.update(k + shift for k, length in enumerate(x.shape) if length > 1)
            if x.axis is not None and x.axis + shift < len(shape):
                present.add(x.axis + shift)
    free = [k for k in range(len(shape)) if k not in varying]
    usual = present or set(free[:1])
    choices = sorted(usual | {k for k in free if shape[k] > SHORT_AXIS})
    return max(choices, key=lambda k: shape[k]) if choices and 0 not in shape else None


def _placed(x: Operand, axis: int, points: int) -> Traced:
    """`axis` is where the result's point axis falls in this operand, if it has so many."""
    if axis < 0:
        return with_axis(x, None)
    if x.shape[axis] == points and (points > 1 or not isinstance(x, Traced) or x.axis == axis):
        return with_axis(x, axis)
    if not isinstance(x, Traced):
        return constant(x.squeeze(axis), None)
    x = with_axis(x, None)
    return take(x, element_numbers(x).squeeze(axis), None)


def applied(op: str, operands: Sequence[Operand], core: int = 0) -> Traced:
    """An operation on each element, or on each matrix if `core` is 2."""
    arguments, axis, points = aligned(operands, core)
    return record(op, arguments, (), axis, points)


def joined(operands: Sequence[Operand], along: int, *, stack: bool) -> Traced:
    """Stack or concatenate, on an axis other than the point axis."""
    axes = [x.axis for x in operands if isinstance(x, Traced) and x.axis is not None]
    axes = [axis for axis in axes if stack or axis != along]
    axis = max(axes, key=lambda k: operands[0].shape[k]) if axes else None
    parts = [with_axis(x, axis) for x in operands]
    points = parts[0].node.points
    whole = record("join", parts, (), None if axis is None else 0, points)
    starts = np.cumsum([0] + [x.node.size for x in parts]).tolist()
    numbers = [start + element_numbers(x) for start, x in zip(starts, parts, strict=False)]
    place = along - (axis is not None and along > axis)
    elements = np.stack(numbers, place) if stack else np.concatenate(numbers, place)
    return take(whole, elements, axis + 1 if stack and axis is not None and along <= axis else axis)


def concatenated_points(operands: Sequence[Operand], axis: int) -> Traced:
    """Concatenate along the point axis, as a sum of arrays that are padded with zeros."""
    count = sum(x.shape[axis] for x in operands)
    start, terms = 0, []
    for x in operands:
        if length := x.shape[axis]:
            index = np.arange(count)[:, None] - start
            inside = (index >= 0) & (index < length)
            terms.append(mapped(with_axis(x, axis), Stencil(index * inside, 1.0 * inside), axis))
            start += length
    total = terms[0]
    for term in terms[1:]:
        total = applied("add", [total, term])
    return total
