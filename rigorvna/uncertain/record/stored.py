"""The record of operations as plain data: JSON, and a pool of bytes for the arrays.

Only the inputs and constants are stored; reading evaluates the operations again.
"""

import json
from collections.abc import Iterable
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from rigorvna.notices.record import as_stored
from rigorvna.uncertain.record import layout, maps
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import CHECKPOINT, INPUT, LISTED, MAP, Array, Node, ancestors
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.marks import KitFacts, TierMark, kit_as_stored, tier_as_stored
from rigorvna.uncertain.record.smoothing import Smoothing

MAPS: dict[str, Any] = {
    "stencil": maps.Stencil,
    "gather": maps.Gather,
    "matrix": maps.Matrix,
    "fourier": maps.Fourier,
    "running sum": maps.RunningSum,
    "convolution": maps.Convolution,
}
TYPES = {"f": "<f8", "c": "<c16", "i": "<i8", "u": "<i8", "b": "|b1", "S": "|S16"}
LEAST_THIN = 12  # variables of an input, from which its factor may be stored without its zeros


class Tape(NamedTuple):
    """A stored record: its operations as JSON, and the bytes of its arrays."""

    record: bytes
    pool: bytes


class _Factor(NamedTuple):
    """Marks an input's factor, which may be stored without its zeros."""

    array: Array


class Writer:
    """Writes one tape. Nodes of an earlier tape, the `base`, are referred to by their number."""

    def __init__(self, base: dict[Node, int] | None = None) -> None:
        self._base = base or {}
        self.numbers: dict[Node, int] = {}
        self._nodes: list[Any] = []
        self._pool: list[bytes] = []
        self._size = 0
        self._smoothings: dict[Smoothing, object] = {}  # hundreds of inputs may share one
        self._factors: dict[int, object] = {}  # a gain and its phase share one

    def tape(self, content: Any, nodes: Iterable[Node] = ()) -> Tape:
        """Store `content`, made of numbers, text, lists, dicts, arrays and uncertain arrays."""
        packed = self._pack(content)
        for node in nodes:
            self._write_node(node)
        record = {"base": len(self._base), "nodes": self._nodes, "content": packed}
        record |= self._pack_doubts() | self._pack_origins()
        return Tape(json.dumps(record, separators=(",", ":")).encode(), b"".join(self._pool))

    def _pack_doubts(self) -> dict[str, object]:
        """Return each distinct doubt once, and which of them each marked node has."""
        marks = {k: node.doubts for node, k in self.numbers.items() if node.doubts is not None}
        listed = list(dict.fromkeys(doubt for doubts in marks.values() for doubt in doubts))
        return {
            "doubts": [as_stored(doubt) for doubt in listed],
            "marks": [[k, [listed.index(x) for x in doubts]] for k, doubts in marks.items()],
        }

    def _pack_origins(self) -> dict[str, object]:
        """Return each tier with the nodes of its results, and each kit with its inputs' nodes."""
        tiers: dict[TierMark, list[int]] = {}
        kits: dict[KitFacts, list[int]] = {}
        for node, number in self.numbers.items():
            if node.tier:
                tiers.setdefault(node.tier, []).append(number)
            if node.kit:
                kits.setdefault(node.kit, []).append(number)
        return {
            "tiers": [[tier_as_stored(tier), numbers] for tier, numbers in tiers.items()],
            "kits": [[kit_as_stored(kit), numbers] for kit, numbers in kits.items()],
        }

    def _pack(self, x: Any) -> Any:
        """Turn a value into JSON data, and put its arrays into the pool."""
        if isinstance(x, layout.Handle):
            return {"uncertain": [self._write_node(traced_of(x).node), traced_of(x).axis]}
        if isinstance(x, Node):
            return {"node": self._write_node(x)}
        if isinstance(x, np.ndarray):
            data = np.asarray(x, TYPES[x.dtype.kind]).tobytes()
            self._pool.append(data + bytes(-len(data) % 16))
            start, self._size = self._size, self._size + len(self._pool[-1])
            return {"array": [TYPES[x.dtype.kind], x.shape, start]}
        if isinstance(x, Smoothing):
            if x not in self._smoothings:
                self._smoothings[x] = self._pack([x.stencil.index, x.stencil.weights, x.knots])
            return {"smoothing": self._smoothings[x]}
        if isinstance(x, _Factor):
            return self._pack_factor(x.array)
        if isinstance(x, dict):
            return {"dict": {str(key): self._pack(value) for key, value in x.items()}}
        if isinstance(x, list | tuple):
            return [self._pack(item) for item in x]
        if isinstance(x, complex):
            return {"complex": [x.real, x.imag]}
        if isinstance(x, float) and not isfinite(x):
            return {"float": str(x)}
        return x.item() if isinstance(x, np.generic) else x

    def _pack_factor(self, factor: Array) -> object:
        """Pack an input's factor, without its zeros if they are most of it.

        Of a receiver's many levels, two act at each point.
        """
        if len(factor) < LEAST_THIN or factor.dtype != float:
            return self._pack(factor)
        if id(factor) not in self._factors:
            places = np.flatnonzero(factor.view(np.int64))  # -0.0 is kept
            self._factors[id(factor)] = (
                {"sparse": self._pack([factor.shape, places, factor.take(places)])}
                if 4 * len(places) < factor.size
                else self._pack(factor)
            )
        return self._factors[id(factor)]

    def _is_written(self, node: Node) -> bool:
        return node in self._base or node in self.numbers

    def _write_node(self, root: Node) -> int:
        """Write a node and those before it, unless they are written, and return its number."""
        for node in ancestors([root], self._is_written):
            if not self._is_written(node):
                parents = [self._base.get(p, self.numbers.get(p)) for p in node.parents]
                details = self._pack(self._details(node))
                self._nodes.append([node.op, parents, node.points, *details])
                self.numbers[node] = len(self._base) + len(self.numbers)
        return self._base[root] if root in self._base else self.numbers[root]

    def _details(self, node: Node) -> Any:
        """Return a node's parameters, and its value unless reading can compute that."""
        stored = not node.parents or (node.op in RULES and RULES[node.op].follow)
        return [_stored_params(node), node.value if stored else None]


def _stored_params(node: Node) -> Any:
    """Return a node's parameters in the form in which they are stored."""
    if node.op == INPUT:
        leaf, source = node.params[0], node.params[0].source
        facts = [source.label, source.group, source.count, source.points, source.distribution]
        assumed = [True] if source.assumed else []
        return [
            source.key.hex(),
            *facts,
            source.dof,
            leaf.scale,
            None if leaf.factor is None else _Factor(leaf.factor),
            *([source.smoothing] if source.smoothing else assumed),
        ]
    if node.op == LISTED:
        c = node.params[0]
        return [c.ids, c.kinds, c.kind, c.matrix.data, c.matrix.indices, c.matrix.indptr]
    if node.op == MAP:
        linear = node.params[0]
        name = next(name for name, kind in MAPS.items() if type(linear) is kind)
        return [name, *vars(linear).values()]
    return [] if node.op == CHECKPOINT else node.params


class IdentityWriter(Writer):
    """Writes what identifies a result, and so neither its labels nor its computed values."""

    def _pack_doubts(self) -> dict[str, object]:
        """Leave the doubts out, since they do not identify a result."""
        return {}

    def _pack_origins(self) -> dict[str, object]:
        return {}

    def _pack_factor(self, factor: Array) -> object:
        return self._pack(factor)  # ids are made from this form, and so it must not change

    def _details(self, node: Node) -> Any:
        """Return a node's parameters without labels, and its value if it has no parents."""
        params = _stored_params(node)
        if node.op in (INPUT, LISTED):
            params = [params[0], *params[3:9], *(x for x in params[9:] if x is not True)]
        return [params, None if node.parents else node.value]


class LastingIdentityWriter(IdentityWriter):
    """Writes the same for a result before and after an archive, which turns 9 into 9.0."""

    def _details(self, node: Node) -> Any:
        """Return a node's details, with an input's degrees of freedom as a float."""
        params, value = super()._details(node)
        if node.op == INPUT:
            params[4] = params[4] and float(params[4])
        return [params, value]
