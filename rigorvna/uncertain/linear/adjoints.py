"""The running sums of a reverse pass, and its shortcuts.

Each is held as a product of a plain factor, a weight that is the same for all outputs, and an
array with a lane for each output. Most steps change one of the first two alone, so that many nodes
share one array.
"""

from collections.abc import Iterable
from itertools import repeat
from math import prod
from typing import TypeAlias

import numpy as np

from rigorvna.uncertain.linear.slopes import SLOPES, Slope, Values
from rigorvna.uncertain.record.array_rules import RULES, Scatter, is_reshape
from rigorvna.uncertain.record.graph import Array, Node
from rigorvna.uncertain.record.rules import SINGULAR, Rule

SMALLEST, LARGEST = 1e-100, 1e100  # a factor beyond these goes into its array

Product: TypeAlias = tuple[complex, Array | None, Array]
Scaled: TypeAlias = tuple[complex, Array]


class Adjoints(dict[Node, Product]):
    """A `careful` pass is slower, and lets no NaN spread from an element that is not used.

    Only a pass that is `weighted` holds weights apart, which pays if there are several outputs.
    """

    __slots__ = ("_careful", "_multiplied", "_owned", "_undefined", "_views", "_weighted")

    def __init__(self, *, careful: bool, weighted: bool) -> None:
        super().__init__()
        self._careful, self._weighted = careful, weighted and not careful
        self._undefined = False  # whether an infinite derivative has been met
        self._owned: set[Node] = set()  # whose arrays serve no other node, and may be changed
        self._multiplied: dict[tuple[int, int], Array] = {}
        self._views: dict[tuple[int, int, tuple[int, ...]], tuple[Array, Array]] = {}

    def passed_on(self, node: Node, values: Values) -> bool:
        """Pass a node's adjoint to its parents, unless that needs the node's rule."""
        factor, weight, array = self[node]
        if not SMALLEST < abs(factor) < LARGEST:
            if not factor:
                del self[node]
                return True
            factor, array = 1, array * factor
        slopes: Iterable[Slope]
        if node.slopes:
            slopes = zip(*node.slopes, repeat(None))
        elif find := SLOPES.get(node.op):
            slopes = find(node, values)
        else:
            return node.op in ("take", "join") and self._moved(node)
        del self[node]
        careful, shape = self._careful, node.shape
        for parent, plain, varying in slopes:
            if parent.exact:
                continue
            times, own, term = factor * plain, weight, array
            if careful and (varying is not None or not np.isfinite(plain)):
                term = array * (plain if varying is None else plain * varying)
                times, term = factor, np.where(array == 0, 0, term)
            elif varying is not None:
                if self._weighted:
                    own = varying if weight is None else weight * varying
                else:
                    term = array * varying
            elif not times:
                if not self._undefined or any(other.exact for other in node.parents):
                    continue
                # A slope that only happens to be 0 does not make up for an infinite one.
                times, term = 1, array * 0
            if parent.shape != shape:
                own, term = None, _unbroadcast(term if own is None else term * own, parent.shape)
            if parent in self:
                self._add(parent, times, own, term)
            else:
                self[parent] = times, own, term
        return True

    def _moved(self, node: Node) -> bool:
        """Where the elements keep their order, the parents take views of the array."""
        factor, weight, array = self[node]
        parent = node.parents[0]
        if node.size == parent.size == 1 == len(node.parents):
            del self[node]
            weight = None if weight is None else weight.reshape(1, -1)
            self._add(parent, factor, weight, array.reshape(parent.shape + array.shape[-2:]))
            return True
        if weight is not None or (
            node.op == "take" and not is_reshape(node.params[0], parent.size)
        ):
            return False
        del self[node]
        start = 0
        for parent in node.parents:
            if not parent.exact:
                self._add(parent, factor, None, self._view(array, start, parent))
            start += parent.size
        return True

    def _view(self, array: Array, start: int, node: Node) -> Array:
        """The rows of a node. Influences that share an array get the very same view of it."""
        if known := self._views.get(key := (id(array), start, node.shape)):
            return known[0]
        rows = array.reshape(-1, *array.shape[-2:])[start : start + node.size]
        view = rows.reshape(node.shape + rows.shape[1:])
        if node.nominal:
            self._views[key] = view, array  # which keeps the id from being used again
        return view

    def taken(self, node: Node, rule: Rule) -> Scaled:
        """A node's adjoint for its rule, which only a holomorphic one can take in two parts."""
        factor, weight, array = self.pop(node)
        array = array if weight is None else array * weight
        if factor != 1 and not (rule.holomorphic and SMALLEST < abs(factor) < LARGEST):
            return 1, array * factor
        return factor, array

    def scaled(self, node: Node) -> Scaled:
        """The finished adjoint of an input or a border. Those that shared an array still do."""
        factor, weight, array = self[node]
        if weight is None:
            return factor, array
        if (key := (id(weight), id(array))) not in self._multiplied:
            self._multiplied[key] = array * weight
        return factor, self._multiplied[key]

    def add_term(
        self, node: Node, parent: Node, factor: complex, term: Array | Scatter, adjoint: Array
    ) -> None:
        """Pass to a parent the term that the node's rule made of its adjoint."""
        if isinstance(term, Scatter):
            self._scatter(parent, factor, term)
            return
        if RULES[node.op].elementwise:
            if self._careful:
                term = np.where(adjoint == 0, 0, term)
            if node.op in SINGULAR and not np.isfinite(term.sum()):
                self._undefined = True
            if term.shape[:-2] != node.shape:
                term = np.broadcast_to(term, node.shape + term.shape[-2:])
        if term.shape[:-2] != parent.shape:
            term = _unbroadcast(term, parent.shape)
        self._add(parent, factor, None, term)

    def _add(self, node: Node, factor: complex, weight: Array | None, term: Array) -> None:
        old_factor, old_weight, old = self.get(node, _NOTHING)
        if not old_factor:
            self[node] = factor, weight, term
            self._owned.discard(node)
            return
        ratio = factor / old_factor
        if old is term:
            if old_weight is weight:
                self[node] = old_factor + factor, weight, old
            else:
                first, second = (_ONE if x is None else x for x in (old_weight, weight))
                self[node] = old_factor, first + (second if ratio == 1 else ratio * second), old
            return
        # The sum may overwrite an array that serves nothing else: an earlier sum, or a new product.
        spare = old if node in self._owned else None
        if old_weight is not None:
            spare = old = old * old_weight
        if ratio != 1 and ratio != -1:
            spare = term = term * (ratio if weight is None else ratio * weight)
        elif weight is not None:
            spare = term = term * weight
        out = spare if old.shape == term.shape and old.dtype is term.dtype else None
        operation = np.subtract if ratio == -1 else np.add
        self[node] = old_factor, None, operation(old, term, out, order="C")
        self._owned.add(node)

    def _scatter(self, node: Node, factor: complex, term: Scatter) -> None:
        rows = term.adjoint.reshape(-1, *term.adjoint.shape[-2:])
        old_factor, weight, total = self.get(node, _NOTHING)
        ratio = factor / (old_factor or factor)
        operation = np.subtract if ratio == -1 else np.add
        rows = rows if ratio in (1, -1) else rows * ratio
        if not old_factor:
            total = np.zeros(node.shape + rows.shape[-2:], rows.dtype)
        else:
            total = total if weight is None else total * weight
            fits = total.shape[-1] >= rows.shape[-1] and total.dtype >= rows.dtype
            if not (fits and node in self._owned and total.flags.c_contiguous):
                shape = (*total.shape[:-1], max(total.shape[-1], rows.shape[-1]))
                kind = np.result_type(total, rows)
                total = np.array(np.broadcast_to(total, shape), kind, order="C")
        self[node] = old_factor or factor, None, total
        self._owned.add(node)
        flat = total.reshape(node.size, *total.shape[-2:])
        for element, row in zip(term.elements.ravel().tolist(), rows, strict=True):
            operation(flat[element], row, out=flat[element])


_ONE = np.ones(())
_NOTHING: Product = 0, None, _ONE


def _unbroadcast(term: Array, shape: tuple[int, ...]) -> Array:
    extra = term.ndim - 2 - len(shape)
    spread = [k for k in range(term.ndim - 2) if k < extra or shape[k - extra] != term.shape[k]]
    if len(spread) == 1 and term.shape[spread[0]] == 2:  # numpy's sum would take twice as long
        halves = term.reshape(prod(term.shape[: spread[0]]), 2, -1)
        total = halves[:, 0] + halves[:, 1]
    else:
        total = term.sum(tuple(spread)) if spread else term
    return total.reshape(shape + term.shape[-2:])
