"""Between numpy's view of an array and the record's, where one axis is the sweep.

Any axis may be the point axis, or none. The choice changes the cost and never the result: when
an operation needs another choice, an exact map brings it about.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from rigorvna.errors import RigorError, UnsupportedError
from rigorvna.notices.record import widen_doubt
from rigorvna.uncertain.record.array_rules import RULES, is_kept, is_reshape
from rigorvna.uncertain.record.graph import CONSTANT, MAP, Array, Node, doubts_at
from rigorvna.uncertain.record.maps import Gather, Map, Stencil

SHORT_AXIS = 16  # an axis up to this long is not worth moving the point axis for
_SIMPLE = {int, type(None)}
_NEUTRAL = {"add": (0, True), "subtract": (0, False), "multiply": (1, True), "divide": (1, False)}


@dataclass(slots=True, eq=False)
class Traced:
    """A node as an array. `data` is its value in the engine's layout."""

    node: Node
    axis: int | None
    data: Array
    shape: tuple[int, ...]

    @property
    def value(self) -> Array:
        """The estimate in the user's shape, without the engine's extra axes."""
        if self.axis is None:
            return self.data[..., 0, 0]
        last = len(self.shape) - 1
        value = self.data[..., 0, :].transpose(*range(self.axis), last, *range(self.axis, last))
        return value if value.shape == self.shape else np.broadcast_to(value, self.shape)


Operand: TypeAlias = Traced | Array


class Handle:
    """What a public array is to the engine: it hides the working one from users."""

    __slots__ = ("_traced",)

    def __init__(self, traced: Traced) -> None:
        if not isinstance(traced, Traced):
            raise UnsupportedError("make an uncertain number with `quantity` or `type_a`")
        self._traced = traced


traced_of: Callable[[Handle], Traced] = attrgetter("_traced")


def trace_node(node: Node, axis: int | None, data: Array) -> Traced:
    """Return a node as an array whose point axis is at `axis`."""
    shape = node.shape
    if axis is not None:
        shape = (*shape[:axis], node.points or 1, *shape[axis:])
    return Traced(node, axis, data, shape)


def to_engine_layout(array: Array, axis: int | None) -> Array:
    """Return a copy of an array in the engine's layout."""
    if axis is None:
        return np.array(array[..., None, None])
    if array.strides[axis] == 0:  # broadcast along the sweep
        array = np.take(array, [0], axis) if array.size else array
    order = [k for k in range(array.ndim) if k != axis]
    return np.array(array.transpose(*order, axis)[..., None, :], order="C")


def constant(array: Array, axis: int | None) -> Traced:
    """Record a plain array as a constant, with its point axis at `axis`."""
    data = to_engine_layout(array, axis)
    points = None if axis is None else array.shape[axis]
    return Traced(Node(CONSTANT, (), (), data, points), axis, data, array.shape)


def number(x: complex) -> Traced:
    """Record a plain number as a constant.

    The usual ones are made once; a zero's sign would not survive the cache.
    """
    if type(x) is int or (x.real and (type(x) is float or x.imag)):
        return _cached_number(x)
    return _cached_number.__wrapped__(x)


@lru_cache(maxsize=64, typed=True)
def _cached_number(x: complex) -> Traced:
    return constant(np.asarray(x, complex if isinstance(x, complex) else float), None)


def arithmetic(op: str, left: Operand, right: Operand) -> Traced:
    """Add, subtract, multiply or divide. An estimate of 0 or 1, as of an influence, is free."""
    a: Any = left
    b: Any = right
    alike = type(a) is type(b) is Traced
    if alike and ((a.shape == b.shape and a.axis == b.axis) or not (a.shape and b.shape)):
        like = a if a.shape else b
        axis, points, elements = like.axis, like.node.points, like.node.shape
    else:
        (a, b), axis, points = align_operands([a, b])
        like, elements = None, _broadcast(((a.node.shape, -1), (b.node.shape, -1)), 0)[0]
    first, second = a.node, b.node
    neutral, commutes = _NEUTRAL[op]
    if second.uniform == neutral and first.shape == elements and first.complex >= second.complex:
        same, idle = a, second
    elif (
        commutes
        and first.uniform == neutral
        and second.shape == elements
        and second.complex >= first.complex
    ):
        same, idle = b, first
    else:
        same = idle = None
    if same is not None and idle is not None:
        data = same.data if idle.nominal else RULES[op].forward(a.data, b.data)
        # Even adding 0 changes a number, namely -0, and with it the branch of a root.
        if (
            idle.exact
            and same.node.points == points
            and data.tobytes() == same.data.tobytes()
            and not doubts_at(idle)
        ):
            return trace_node(same.node, axis, same.data)
    elif op == "multiply" and (
        (first.nominal and first.uniform == 0) or (second.nominal and second.uniform == 0)
    ):
        data = np.zeros((*elements, 1, 1), complex if first.complex or second.complex else float)
    else:
        data = RULES[op].forward(a.data, b.data)
    node = Node(op, (first, second), (), data, points, keep=False)
    return Traced(node, axis, data, like.shape) if like else trace_node(node, axis, data)


def record(
    op: str, arguments: Sequence[Traced], params: tuple[Any, ...], axis: int | None, points: Any
) -> Traced:
    """Carry out an operation that acts at each point."""
    rule = RULES[op]
    data = rule.forward(*[argument.data for argument in arguments], *params)
    parents = tuple([argument.node for argument in arguments])
    points = None if axis is None else points
    return trace_node(Node(op, parents, params, data, points, keep=is_kept(op)), axis, data)


def apply_map(x: Traced, linear: Map, axis: int | None) -> Traced:
    """Carry out an operation that mixes points."""
    data = linear(x.data, x.node.points)
    node = Node(MAP, (x.node,), (linear,), data, None if axis is None else data.shape[-1])
    return trace_node(node, axis, data)


def take(x: Traced, elements: Array, axis: int | None, points: int | None = None) -> Traced:
    """Pick elements by their flat index; the result has its point axis at `axis`."""
    points = points or x.node.points
    same = elements.shape == x.node.shape and points == x.node.points
    if same and is_reshape(elements, x.node.size):
        return trace_node(x.node, axis, x.data)
    data, parent = RULES["take"].forward(x.data, elements), x.node
    doubts, tier = None, None
    if parent.op == "take":  # one step is enough
        tier = parent.tier
        if parent.doubts is not None:
            doubts = tuple(widen_doubt(doubt, keep_bands=True) for doubt in parent.doubts)
        elements, parent = np.asarray(parent.params[0].ravel()[elements]), parent.parents[0]
    points = None if axis is None else points
    node = Node("take", (parent,), (elements,), data, points, keep=False)
    node.doubts, node.tier = doubts, tier
    return trace_node(node, axis, data)


def element_numbers(x: Traced) -> Array:
    """Return the flat index of each element at one point, in the shape of the elements."""
    return np.arange(x.node.size).reshape(x.node.shape)


def _positions(x: Traced) -> Array:
    """Return for each item its point times the number of elements, plus its element."""
    if x.axis is None:
        return element_numbers(x)
    numbers = np.arange(prod(x.shape)).reshape(x.shape[x.axis], *x.node.shape)
    return np.moveaxis(numbers, 0, x.axis)


def _gather(x: Traced, positions: Array, axis: int | None) -> Traced:
    """Pick any items from any points, by their `_positions`."""
    point, element = np.divmod(to_engine_layout(positions, axis)[..., 0, :], x.node.size)
    return apply_map(x, Gather(element, point), axis)


def with_axis(x: Operand, axis: int | None) -> Traced:
    """Return the same array, with the point axis at `axis`."""
    if not isinstance(x, Traced):
        return constant(x, axis)
    if x.axis == axis:
        return x
    if (x.node.op == CONSTANT and not x.node.doubts) or 0 in x.shape:
        return constant(x.value, axis)
    return _gather(x, _positions(x), axis)


def select_points(x: Traced, points: Array, axis: int | None) -> Traced:
    """Pick points by their index; the result has its point axis at `axis`."""
    if axis is not None and np.array_equal(points, np.arange(x.node.points or 0)):
        return trace_node(x.node, axis, x.data)
    return apply_map(x, Stencil(points.reshape(-1, 1), np.ones((points.size, 1))), axis)


def rearrange(x: Traced, function: Callable[[Array], Any]) -> Traced:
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
    return _gather(x, positions, longest_first[0])


def reshape_array(x: Traced, shape: tuple[Any, ...]) -> Traced:
    new = np.empty(x.shape, "V0").reshape(*shape).shape
    if x.axis == 0 and new[:1] == x.shape[:1] and 0 not in new:
        return take(x, element_numbers(x).reshape(new[1:]), 0)
    return rearrange(x, lambda positions: positions.reshape(new))


def index_array(x: Traced, key: Any) -> Traced:
    """Return `x[key]`. Integers and slices, which models often use, cost nothing per point."""
    key = key if isinstance(key, tuple) else (key,)
    simple = [(k.start, k.stop, k.step) if type(k) is slice else k for k in key]
    if x.axis is not None and all(map(_is_basic_index, key)):
        along, elements, axis = _split_basic_index(x.shape, x.axis, tuple(simple))
        if elements is not None:
            if along != slice(None):
                points = np.atleast_1d(np.arange(x.shape[x.axis])[along])
                x = select_points(x, points, axis and 0)
            return take(x, elements, axis)
    return rearrange(x, lambda positions: positions[key])


def _is_basic_index(k: object) -> bool:
    """Tell whether an index is an integer, a slice of integers, None or an ellipsis."""
    if type(k) is slice:
        return {type(k.start), type(k.stop), type(k.step)} <= _SIMPLE
    return k is ... or type(k) in _SIMPLE


@lru_cache(maxsize=256)
def _split_basic_index(
    shape: tuple[int, ...], axis: int, simple: Any
) -> tuple[Any, Any, int | None]:
    """Return the index of the points, the elements (None if none), and the new point axis."""
    key = tuple(slice(*k) if type(k) is tuple else k for k in simple)
    if 0 in np.broadcast_to(False, shape)[key].shape:  # numpy also reports a bad index here
        return None, None, None
    spare = [slice(None)] * (len(shape) - sum(k is not None and k is not ... for k in key))
    where = key.index(...) if ... in key else len(key)
    items = [*key[:where], *spare, *key[where + 1 :]]
    place = [n for n, item in enumerate(items) if item is not None][axis]
    along = items.pop(place)
    new_axis = None if type(along) is int else sum(type(item) is not int for item in items[:place])
    others = shape[:axis] + shape[axis + 1 :]
    return along, np.array(np.arange(prod(others)).reshape(others)[tuple(items)]), new_axis


def transpose_array(x: Traced, order: Sequence[int]) -> Traced:
    if x.axis is None:
        return take(x, element_numbers(x).transpose(order), None)
    others = [k - (k > x.axis) for k in order if k != x.axis]
    return take(x, element_numbers(x).transpose(others), list(order).index(x.axis))


def align_operands(
    operands: Sequence[Operand], core: int = 0
) -> tuple[list[Traced], int | None, Any]:
    """Broadcast operands against each other, apart from `core` last axes.

    Returns them with one point axis, its place in the result, and its length.
    """
    facts = tuple([(x.shape, x.axis if type(x) is Traced else -1) for x in operands])
    shape, axis = _broadcast(facts, core)
    if axis is None:
        return [with_axis(x, None) for x in operands], None, None
    placed = [
        _place_point_axis(x, axis - len(shape) + len(x.shape) - core, shape[axis]) for x in operands
    ]
    return placed, axis, shape[axis]


@lru_cache(maxsize=1024)
def _broadcast(facts: Any, core: int) -> tuple[tuple[int, ...], int | None]:
    """Return the common shape, and an operand's point axis unless another is much better.

    `facts` gives each operand's shape and point axis, which is -1 for a plain array.
    """
    try:
        shape = np.broadcast_shapes(*(own[: len(own) - core] for own, _ in facts))
    except ValueError:
        shapes = " and ".join(str(own) for own, _ in facts)
        raise RigorError(f"arrays of shapes {shapes} do not broadcast together") from None
    present: set[int] = set()
    varying: set[int] = set()
    for own, axis in facts:
        if axis != -1:
            shift = len(shape) - len(own) + core
            varying.update(k + shift for k, length in enumerate(own) if length > 1)
            if axis is not None and axis + shift < len(shape):
                present.add(axis + shift)
    free = [k for k in range(len(shape)) if k not in varying]
    usual = present or set(free[:1])
    choices = sorted(usual | {k for k in free if shape[k] > SHORT_AXIS})
    return shape, max(choices, key=lambda k: shape[k]) if choices and 0 not in shape else None


def _place_point_axis(x: Operand, axis: int, points: int) -> Traced:
    """Give an operand the result's point axis, which falls at `axis` if it has so many."""
    if axis < 0:
        return with_axis(x, None)
    if x.shape[axis] == points and (points > 1 or not isinstance(x, Traced) or x.axis == axis):
        return with_axis(x, axis)
    if not isinstance(x, Traced):
        return constant(x.squeeze(axis), None)
    x = with_axis(x, None)
    return take(x, element_numbers(x).squeeze(axis), None)


def apply_operation(op: str, operands: Sequence[Operand], core: int = 0) -> Traced:
    """Carry out an operation on each element, or on each matrix if `core` is 2."""
    arguments, axis, points = align_operands(operands, core)
    return record(op, arguments, (), axis, points)


def join_arrays(operands: Sequence[Operand], along: int, *, stack: bool) -> Traced:
    """Stack or concatenate, on an axis other than the point axis."""
    if all(0 in x.shape for x in operands):
        values = [x.value if isinstance(x, Traced) else x for x in operands]
        return constant(np.stack(values, along) if stack else np.concatenate(values, along), None)
    axes = [x.axis for x in operands if isinstance(x, Traced) and x.axis is not None]
    axes = [axis for axis in axes if stack or axis != along]
    axis = max(axes, key=lambda k: operands[0].shape[k]) if axes else None
    parts = [with_axis(x, axis) for x in operands]
    points = parts[0].node.points
    whole = record("join", parts, (), None if axis is None else 0, points)
    place = along - (axis is not None and along > axis)
    elements = _joined_elements(tuple([x.node.shape for x in parts]), place, stack)
    return take(whole, elements, axis + 1 if stack and axis is not None and along <= axis else axis)


@lru_cache(maxsize=256)
def _joined_elements(shapes: tuple[tuple[int, ...], ...], place: int, stack: bool) -> Array:
    """Return where each element of the joined array lies in the row of all elements."""
    ends = np.cumsum([prod(shape) for shape in shapes]).tolist()
    numbers = [
        np.arange(end - prod(x), end).reshape(x) for end, x in zip(ends, shapes, strict=True)
    ]
    return np.stack(numbers, place) if stack else np.concatenate(numbers, place)


def concatenate_points(operands: Sequence[Operand], axis: int) -> Traced:
    """Concatenate along the point axis, as a sum of arrays that are padded with zeros."""
    count = sum(x.shape[axis] for x in operands)
    start, terms = 0, []
    for x in operands:
        if length := x.shape[axis]:
            index = np.arange(count)[:, None] - start
            inside = (index >= 0) & (index < length)
            terms.append(apply_map(with_axis(x, axis), Stencil(index * inside, 1.0 * inside), axis))
            start += length
    total = terms[0]
    for term in terms[1:]:
        total = apply_operation("add", [total, term])
    return total
