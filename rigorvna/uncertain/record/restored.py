"""From the stored form back to the record of operations, which is checked as it is read.

What is read names operations in the table of rules, so it can run no code of its own.
"""

import json
from math import prod
from typing import Any

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.notices.record import all_from_stored
from rigorvna.uncertain.record import layout, maps
from rigorvna.uncertain.record.array_rules import RULES, is_kept
from rigorvna.uncertain.record.catalogue import Catalogue, Kind
from rigorvna.uncertain.record.graph import (
    CHECKPOINT,
    CONSTANT,
    INPUT,
    LISTED,
    MAP,
    Array,
    Node,
    ancestors,
)
from rigorvna.uncertain.record.marks import kit_from_stored, tier_from_stored
from rigorvna.uncertain.record.smoothing import MOST_KNOTS, Smoothing, smoothing
from rigorvna.uncertain.record.sources import DISTRIBUTIONS, KEY_BYTES, Leaf, Source
from rigorvna.uncertain.record.stored import MAPS, TYPES, Tape

MOST_NUMBERS = 2**28  # in the value of one operation; our choice


class NodeReader:
    """Reads one tape, which may refer to the nodes of a `base`."""

    array_type: type[layout.Handle] = layout.Handle

    def __init__(self, tape: Tape, base: "NodeReader | None" = None) -> None:
        self._pool = tape.pool
        self._data: dict[Node, Array] = {}
        self._shared: dict[str, Smoothing | Array] = {}
        self.nodes: list[Node] = []
        try:
            record = json.loads(tape.record)
            self._base = base.nodes if base and record["base"] else []
            _require(record["base"] == len(self._base), "it belongs to another calibration")
            last_use = {p: n for n, entry in enumerate(record["nodes"]) for p in entry[1]}
            with np.errstate(all="ignore"):
                for number, entry in enumerate(record["nodes"]):
                    self.nodes.append(self._read_node(*entry))
                    for parent in entry[1]:
                        if last_use[parent] == number:
                            self._data.pop(self._node_by_number(parent), None)
                doubts = all_from_stored(record.get("doubts", []))
                for number, places in record.get("marks", []):
                    self._node_by_number(number).doubts = tuple(doubts[k] for k in places)
                for stored, numbers in record.get("tiers", []):
                    tier = tier_from_stored(stored)
                    for number in numbers:
                        self._node_by_number(number).tier = tier
                for stored, numbers in record.get("kits", []):
                    kit = kit_from_stored(stored)
                    for number in numbers:
                        self._node_by_number(number).kit = kit
                self.content: Any = self._unpack(record["content"])
        except RigorError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError):
            raise RigorError("the record of operations is not valid") from None
        self._data.clear()

    def _node_by_number(self, number: int) -> Node:
        _require(number >= 0, "a node's number is negative")
        return (
            self._base[number] if number < len(self._base) else self.nodes[number - len(self._base)]
        )

    def _unpack(self, x: Any) -> Any:
        """Turn the JSON that `Writer` packed back into numbers, arrays and uncertain arrays."""
        if isinstance(x, list):
            return [self._unpack(item) for item in x]
        if not isinstance(x, dict):
            return x
        ((kind, value),) = x.items()
        if kind == "array":
            dtype, shape, start = value
            _require(
                dtype in TYPES.values() and min(shape, default=0) >= 0, "an array is not valid"
            )
            return np.frombuffer(self._pool, dtype, prod(shape), start).reshape(shape).copy()
        if kind == "uncertain":
            node, axis = self._node_by_number(value[0]), value[1]
            valid = axis is None if node.points is None else 0 <= axis <= len(node.shape)
            _require(valid, "an array's point axis is not valid")
            return self.array_type(layout.trace_node(node, axis, self._value(node)))
        if kind == "dict":
            return {key: self._unpack(item) for key, item in value.items()}
        if kind in ("smoothing", "sparse"):
            if (text := str(x)) not in self._shared:
                make = _read_smoothing if kind == "smoothing" else _read_sparse_array
                self._shared[text] = make(*self._unpack(value))
            return self._shared[text]
        if kind == "node":
            return self._node_by_number(value)
        return complex(*value) if kind == "complex" else float(value)

    def _value(self, root: Node) -> Array:
        """Return a node's value, which is worked out again if it was too long to keep."""

        def at_hand(node: Node) -> bool:
            return node.value is not None or node in self._data

        values: dict[Node, Array] = {}
        for node in ancestors([root], at_hand):
            if at_hand(node):
                values[node] = self._data[node] if node.value is None else node.value
            else:
                values[node] = RULES[node.op].forward(*map(values.get, node.parents), *node.params)
        return values[root]

    def _read_node(
        self, op: str, numbers: list[int], points: Any, params: Any, stored: Any
    ) -> Node:
        """Check one stored operation, evaluate it, and return its node."""
        parents = tuple(self._node_by_number(number) for number in numbers)
        params, value = self._unpack(params), self._unpack(stored)
        _require(points is None or (type(points) is int and points > 0), "a count is not valid")
        arguments = [self._value(parent) for parent in parents]
        if op in (CONSTANT, INPUT, LISTED):
            _require(not parents, "an input has arguments")
            params = [_LEAVES[op](value, points, *params)] if op != CONSTANT else []
        elif op == MAP:
            params = [_read_map(parents[0], points, *params)]
            value = params[0](*arguments, parents[0].points)
        else:
            _require(op in RULES, f"the operation '{op}' is unknown")
            _require(all(p.points in (None, points) for p in parents), "the sweeps do not match")
            _check_size(_result_size(op, arguments, params) * (points or 1))
            params = [[]] if op == CHECKPOINT else params
            computed = RULES[op].forward(*arguments, *params)
            follow = RULES[op].follow
            value = computed if follow is None else _check_branch(computed, value, follow)
        _require(value.shape[-2:] in ((1, 1), (1, points)), "a value has the wrong shape")
        _require(value.dtype.kind in "fc", "a value is not a number")
        _check_size(prod(value.shape[:-2]) * (points or 1))
        node = Node(op, parents, tuple(params), value, points, keep=is_kept(op))
        if node.value is None:
            self._data[node] = value
        return node


def _check_branch(computed: Array, stored: Array, follow: Any) -> Array:
    """Return the stored value of a function with branches, if the computed one agrees with it.

    Another machine may round to the other side of a branch cut: the stored value decides.
    """
    # Either may have one point only, where a factor of 0 makes all points alike.
    _require(computed.shape[:-1] == stored.shape[:-1], "a value has the wrong shape")
    agree = np.allclose(follow(computed, stored), stored, rtol=1e-6, atol=1e-9, equal_nan=True)
    _require(agree or computed.ndim > 3, "a value is wrong")
    return stored


def _result_size(op: str, arguments: list[Array], params: list[Any]) -> int:
    """Check an operation's arguments, and return how many elements its result has at most."""
    shapes = [x.shape[:-2] for x in arguments]
    if op == "sum":
        _require(all(0 <= axis < len(shapes[0]) for axis in params[0]), "a sum has no such axis")
    if op in ("matmul", "inv", "det", "eig"):
        _require(shapes[0][-1] == shapes[-1][-2], "the matrices do not fit")
    if op == "take":
        _require(params[0].dtype.kind == "i" and params[0].min() >= 0, "an index is not valid")
        return int(np.size(params[0]))
    if op == "matmul":
        return prod(np.broadcast_shapes((*shapes[0][:-1], 1), (*shapes[1][:-2], 1, shapes[1][-1])))
    return prod(np.broadcast_shapes(*shapes)) if RULES[op].elementwise else sum(map(prod, shapes))


def _read_map(parent: Node, points: Any, name: str, *fields: Any) -> maps.Map:
    """Make a stored linear map, and check that it fits its argument."""
    linear: maps.Map = MAPS[name](*fields)
    before, after = parent.points or 1, points or 1
    valid = parent.complex or not (
        name in ("fourier", "convolution") or np.iscomplexobj(fields[-1:])
    )
    if name == "stencil":
        valid &= fields[0].shape == fields[1].shape == (after, fields[0].shape[1])
        valid &= fields[0].min() >= 0
    elif name == "gather":
        valid &= fields[0].shape == fields[1].shape and fields[0].shape[-1] == after
        valid &= min(fields[0].min(), fields[1].min()) >= 0
    elif name == "matrix":
        valid &= fields[0].shape == (after, before)
    else:
        valid &= before == after and (name != "convolution" or fields[0].shape == (2 * after - 1,))
    _require(valid, "a linear map does not fit its argument")
    _check_size(parent.size * max(before, np.size(fields[0]) if name == "stencil" else after))
    return linear


def _read_leaf(value: Array, points: Any, key: str, label: str, group: str, *facts: Any) -> Leaf:
    """Make a stored input, and check that it fits its value."""
    count, own_points, distribution, dof, scale, factor, *across = facts
    source = Source(bytes.fromhex(key), label, group, count, own_points, distribution, float(dof))
    source.assumed, fits = across == [True], own_points in (None, points)
    if across and isinstance(own := across[0], Smoothing):
        source.smoothing, fits = own, (own.knots, len(own.stencil.index)) == (own_points, points)
    weights = scale if factor is None else factor[0]
    expected = (
        prod(value.shape[:-2]) * (1 + (value.dtype.kind == "c")) if factor is None else len(factor)
    )
    _require(
        len(source.key) == KEY_BYTES
        and isinstance(label + group, str)
        and distribution in DISTRIBUTIONS
        and source.dof > 0
        and fits
        and count == expected
        and weights.dtype == value.dtype
        and weights.shape in ((*value.shape[:-1], 1), (*value.shape[:-1], points)),
        f"the input '{label}' is not valid",
    )
    if factor is not None:
        return Leaf(source, factor=factor)
    return Leaf(source, scale, circular=scale.dtype == complex and (scale.real == scale.imag).all())


def _read_smoothing(index: Array, weights: Array, knots: int) -> Smoothing:
    _require(
        (index.dtype.kind, weights.dtype.kind, type(knots)) == ("i", "f", int)
        and index.shape == weights.shape == (len(index), index.shape[1])
        and 0 <= index.min() <= index.max() < knots <= MOST_KNOTS
        and (np.diff(index) > 0).all()
        and (abs(np.linalg.norm(weights, axis=1) - 1) < 1e-12).all(),
        "the correlation of an input is not valid",
    )
    return smoothing(index, weights, knots)


def _read_sparse_array(shape: list[int], places: Array, values: Array) -> Array:
    """Make an array that was stored without its zeros."""
    _check_size(prod(shape))
    _require(
        (places.dtype.kind, values.dtype.kind) == ("i", "f")
        and places.shape == values.shape == (places.size,)
        and (np.diff(places, prepend=-1) > 0).all(),
        "an array is not valid",
    )
    array = np.zeros(shape)
    array.put(places, values)
    return array


def _read_catalogue(
    value: Array, points: Any, ids: Array, kinds: Any, kind: Array, *csr: Array
) -> Any:
    from scipy import sparse

    rows = (points or 1) * prod(value.shape[:-2]) * (1 + (value.dtype.kind == "c"))
    matrix = sparse.csr_array(csr, shape=(rows, len(ids)))
    matrix.check_format(full_check=True)
    _require(kind.shape == ids.shape and ((kind >= 0) & (kind < len(kinds))).all(), "bad inputs")
    return Catalogue(ids, [Kind(*facts) for facts in kinds], kind, matrix)


_LEAVES: dict[str, Any] = {INPUT: _read_leaf, LISTED: _read_catalogue}


def _require(condition: Any, cause: str) -> None:
    if not condition:
        raise RigorError(cause)


def _check_size(numbers: int) -> None:
    _require(numbers <= MOST_NUMBERS, f"an operation has {numbers:,} values, which is too many")
