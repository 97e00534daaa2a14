"""The running sums of a reverse pass, and its shortcuts.

Each is held as a plain factor times an array with a lane for each output. Most steps change the
factor alone, so that many nodes share one array.
"""

from collections.abc import Callable
from math import prod
from typing import TypeAlias

import numpy as np

from rigorvna.uncertain.record.array_rules import RULES, Scatter, is_reshape
from rigorvna.uncertain.record.graph import Array, Node
from rigorvna.uncertain.record.rules import SINGULAR, NodeValues, Rule

SMALLEST, LARGEST = 1e-100, 1e100  # a factor beyond these goes into its array; our choice

Scaled: TypeAlias = tuple[complex, Array]


class Adjoints(dict[Node, Scaled]):
    """The adjoint of each node that a reverse pass has reached and not yet passed.

    A `careful` pass is slower, and lets no NaN spread from an element that is not used.
    """

    __slots__ = ("_careful", "_owned", "_undefined", "_views")

    def __init__(self, *, careful: bool) -> None:
        super().__init__()
        self._careful = careful
        self._undefined = False  # whether an infinite derivative has been met
        self._owned: set[Node] = set()  # whose arrays serve no other node, and may be changed
        self._views: dict[tuple[int, int, tuple[int, ...]], tuple[Array, Array]] = {}

    def pass_to_parents(self, node: Node, values: NodeValues) -> bool:
        """Pass a node's adjoint to its parents; return False if that needs its rule's `pull`."""
        factor, array = self[node]
        if not SMALLEST < abs(factor) < LARGEST:
            if not factor:
                del self[node]
                return True
            factor, array = 1, array * factor
        if (slopes := RULES[node.op].slopes) is None:
            return node.op in ("take", "join") and self._pass_views(node)
        del self[node]
        careful, shape = self._careful, node.shape
        for parent, plain, varying in slopes(node, values):
            if parent.exact:
                continue
            times, term = factor * plain, array
            if careful and (varying is not None or not np.isfinite(plain)):
                term = array * (plain if varying is None else plain * varying)
                times, term = factor, np.where(array == 0, 0, term)
            elif varying is not None:
                term = array * varying
            elif not times:
                if not self._undefined or any(other.exact for other in node.parents):
                    continue
                # A slope that only happens to be 0 does not make up for an infinite one.
                times, term = 1, array * 0
            if parent.shape != shape:
                term = _unbroadcast(term, parent.shape)
            if parent in self:
                self._add(parent, times, term)
            else:
                self[parent] = times, term
        return True

    def clear_where_fixed(self, node: Node, fixed_at: Callable[[Node], Array | None]) -> None:
        """Set an adjoint to 0 where it is not finite, if no input moves the node there."""
        factor, array = self[node]
        if not (finite := np.isfinite(array)).all() and (fixed := fixed_at(node)) is not None:
            self[node] = factor, np.where(fixed & ~finite, 0, array)

    def _pass_views(self, node: Node) -> bool:
        """Give the parents views of the adjoint; return False if the elements change order."""
        factor, array = self[node]
        parent = node.parents[0]
        if node.size == parent.size == 1 == len(node.parents):
            del self[node]
            self._add(parent, factor, array.reshape(parent.shape + array.shape[-2:]))
            return True
        if node.op == "take" and not is_reshape(node.params[0], parent.size):
            return False
        del self[node]
        start = 0
        for parent in node.parents:
            if not parent.exact:
                self._add(parent, factor, self._view(array, start, parent))
            start += parent.size
        return True

    def _view(self, array: Array, start: int, node: Node) -> Array:
        """Return a node's rows of an array. Influences that share it get the very same view."""
        if known := self._views.get(key := (id(array), start, node.shape)):
            return known[0]
        rows = array.reshape(-1, *array.shape[-2:])[start : start + node.size]
        view = rows.reshape(node.shape + rows.shape[1:])
        if node.nominal:
            self._views[key] = view, array  # which keeps the id from being used again
        return view

    def pop_for_rule(self, node: Node, rule: Rule) -> Scaled:
        """Remove a node's adjoint, and return it as a factor and an array for its rule.

        Only a holomorphic rule can keep the two apart; for any other the factor is 1.
        """
        factor, array = self.pop(node)
        if factor != 1 and not (rule.holomorphic and SMALLEST < abs(factor) < LARGEST):
            return 1, array * factor
        return factor, array

    def add_term(
        self, node: Node, parent: Node, factor: complex, term: Array | Scatter, adjoint: Array
    ) -> None:
        """Pass to a parent the term that the node's rule made of its adjoint."""
        if isinstance(term, Scatter):
            self._add_to_elements(parent, factor, term)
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
        self._add(parent, factor, term)

    def _add(self, node: Node, factor: complex, term: Array) -> None:
        """Add `factor * term` to a node's adjoint."""
        old_factor, old = self.get(node, _NOTHING)
        if not old_factor:
            self[node] = factor, term
            self._owned.discard(node)
            return
        if old is term:
            self[node] = old_factor + factor, old
            return
        ratio = factor / old_factor
        # The sum may overwrite an array that serves nothing else: an earlier sum, or a new product.
        spare = old if node in self._owned else None
        if ratio != 1 and ratio != -1:
            spare = term = term * ratio
        out = spare if old.shape == term.shape and old.dtype is term.dtype else None
        operation = np.subtract if ratio == -1 else np.add
        self[node] = old_factor, operation(old, term, out, order="C")
        self._owned.add(node)

    def _add_to_elements(self, node: Node, factor: complex, term: Scatter) -> None:
        """Add a term to those elements of a node's adjoint that it names."""
        rows = term.adjoint.reshape(-1, *term.adjoint.shape[-2:])
        old_factor, total = self.get(node, _NOTHING)
        ratio = factor / (old_factor or factor)
        operation = np.subtract if ratio == -1 else np.add
        rows = rows if ratio in (1, -1) else rows * ratio
        if not old_factor:
            total = np.zeros(node.shape + rows.shape[-2:], rows.dtype)
        else:
            fits = total.shape[-1] >= rows.shape[-1] and total.dtype >= rows.dtype
            if not (fits and node in self._owned and total.flags.c_contiguous):
                shape = (*total.shape[:-1], max(total.shape[-1], rows.shape[-1]))
                kind = np.result_type(total, rows)
                total = np.array(np.broadcast_to(total, shape), kind, order="C")
        self[node] = old_factor or factor, total
        self._owned.add(node)
        flat = total.reshape(node.size, *total.shape[-2:])
        for element, row in zip(term.elements.ravel().tolist(), rows, strict=True):
            operation(flat[element], row, out=flat[element])


_NOTHING: Scaled = 0, np.ones(())


def _unbroadcast(term: Array, shape: tuple[int, ...]) -> Array:
    """Sum an adjoint over the axes along which an array of this shape was broadcast."""
    extra = term.ndim - 2 - len(shape)
    spread = [k for k in range(term.ndim - 2) if k < extra or shape[k - extra] != term.shape[k]]
    if len(spread) == 1 and term.shape[spread[0]] == 2:  # numpy's sum would take twice as long
        halves = term.reshape(prod(term.shape[: spread[0]]), 2, -1)
        total = halves[:, 0] + halves[:, 1]
    else:
        total = term.sum(tuple(spread)) if spread else term
    return total.reshape(shape + term.shape[-2:])
