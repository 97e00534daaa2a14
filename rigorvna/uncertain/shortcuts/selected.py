"""Two shortcuts that copy a record at some of its points.

Monte Carlo runs on a copy that has only the points which its results need.

For a covariance, several arrays may have had the same points selected, as a calibration's usable
ones. Each selection starts a stage, and an input that acts in several stages needs its whole
Jacobian. If the inputs are cut down to those points instead, the stages become one. That renumbers
their variables, and so it serves covariances only.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.record.graph import (
    INPUT,
    LISTED,
    MAP,
    Array,
    Node,
    ancestors,
    at_points,
    replace_nodes,
)
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.sources import Leaf, Source

LEAST_SELECTED = 2  # arrays; with one, there is no stage to save


class Copier:
    """Copies nodes at some of their points. Arrays that nodes shared before are still shared."""

    def __init__(self) -> None:
        self.copies: dict[Node, Node] = {}
        self._arrays: dict[tuple[int, int], Array] = {}

    def copy(self, node: Node, points: Array | None, source: Source | None) -> Node:
        """Copy a node, after its parents, at some points or at all. An input gets `source`."""
        self.copies[node] = copy = node.copy_onto(self.copies)
        if points is not None:
            copy.points, copy.value = len(points), self._cut(node.value, points)
        if source:
            leaf = node.params[0]
            scale, factor = self._cut(leaf.scale, points), self._cut(leaf.factor, points)
            copy.params = (Leaf(source, scale, factor, leaf.circular),)
        return copy

    def _cut(self, x: Array | None, points: Array | None) -> Array | None:
        """Return an array at some points: the same object each time that it is asked for."""
        if x is None or points is None:
            return x
        if (key := (id(x), id(points))) not in self._arrays:
            self._arrays[key] = at_points(x, points)
        return self._arrays[key]


def with_fewer_stages(plan: Plan) -> Plan:
    """Return a plan with fewer stages for the same covariances, or else the very same plan."""
    alike: dict[tuple[int | None, bytes], dict[Node, None]] = {}
    for node in (node for stage in plan.stages for node in stage.borders if _is_selection(node)):
        alike.setdefault((node.parents[0].points, node.params[0].index.tobytes()), {})[node] = None
    selections = max((list(nodes) for nodes in alike.values()), key=len, default=[])
    if len(selections) < LEAST_SELECTED:
        return plan
    cut = _select_at_inputs([node.parents[0] for node in selections], selections[0].params[0])
    new = {node: cut[node.parents[0]] for node in selections}
    shorter = Plan(replace_nodes([plan.root], new)[0], at=plan.points)

    copies = set(cut.values()) - set(cut)
    for key, stages in shorter.homes.items():
        leaves = [node for stage in stages for node in stage.leaves[key]]
        renumbered = [x in copies and x.params[0].source.is_independent for x in leaves]
        if any(renumbered) and (not all(renumbered) or key in shorter.listed_keys):
            return plan
    return shorter


def _is_selection(node: Node) -> bool:
    """Tell whether a node takes some points as they are, in their order and each once."""
    if node.op != MAP or type(stencil := node.params[0]) is not Stencil:
        return False
    if not (node.points and node.parents[0].points) or stencil.index.shape[1] != 1:
        return False
    return bool((stencil.index[1:] > stencil.index[:-1]).all() and (stencil.weights == 1).all())


def _select_at_inputs(roots: list[Node], selection: Stencil) -> dict[Node, Node]:
    """Copy the record at the selected points, and return what replaces each node.

    The copy goes back to the inputs, or to maps and catalogues, whose points are still selected.
    """
    copier, points = Copier(), selection.index[:, 0]

    @cache
    def cut_smoothing(old: Smoothing) -> Smoothing:
        return Smoothing(old.stencil.at(points), old.knots)

    for node in ancestors(roots, lambda node: node.points is None or node.op == MAP):
        if node.points is None:
            copier.copies[node] = node
        elif node.op in (MAP, LISTED):
            assert node.value is not None
            value = at_points(node.value, points)
            copier.copies[node] = Node(MAP, (node,), (selection,), value, len(points))
        else:
            source = node.params[0].source if node.op == INPUT else None
            if source and source.smoothing:
                source = replace(source, smoothing=cut_smoothing(source.smoothing))
            copier.copy(node, points, source)
    return copier.copies


def _stencil_of(node: Node) -> tuple[Stencil, int | None] | None:
    """Return the stencil by which a node draws on other points or knots, and their number."""
    if node.op == MAP and isinstance(node.params[0], Stencil):
        return node.params[0], node.parents[0].points
    if node.op == INPUT and (smoothing := node.params[0].source.smoothing):
        return smoothing.stencil, smoothing.knots
    return None


def needed_points(roots: Sequence[Node], nodes: list[Node]) -> dict[int, Array]:
    """Return the points that matter, for each length of sweep of which some points do not."""
    stencils = [(n.points, *found) for n in reversed(nodes) if (found := _stencil_of(n))]
    counts = {*(node.points for node in nodes), *(before for _, _, before in stencils)}
    needed = {points: np.zeros(points, bool) for points in counts if points}
    others = [n for n in nodes if n.op == MAP and not isinstance(n.params[0], Stencil)]
    for node in [*roots, *others, *(n.parents[0] for n in others)]:
        if node.points:
            needed[node.points][:] = True
    stencils = list(dict.fromkeys(stencils))
    count = -1
    while count != (count := sum(int(marks.sum()) for marks in needed.values())):
        for after, stencil, before in stencils:
            if before:
                needed[before][stencil.index[needed[after] if after else slice(None)]] = True
    return {points: np.flatnonzero(marks) for points, marks in needed.items() if not marks.all()}


def prune_points(roots: Sequence[Node], copies: dict[Node, Node] | None = None) -> list[Node]:
    """Return roots for the same results, whose record has only the points that they need.

    `copies` receives the copy of each node that has one.
    """
    nodes = ancestors(roots)
    if any(node.op == LISTED for node in nodes) or not (kept := needed_points(roots, nodes)):
        return list(roots)

    def count_kept(points: int | None) -> int | None:
        return len(kept[points]) if points in kept else points

    @cache
    def cut_stencil(stencil: Stencil, before: int | None, after: int | None) -> Stencil:
        stencil = stencil.at(kept.get(after or 0, slice(None)))
        if before not in kept:
            return stencil
        return Stencil(np.searchsorted(kept[before], stencil.index), stencil.weights)

    @cache
    def cut_smoothing(stencil: Stencil, knots: int, after: int) -> Smoothing:
        return Smoothing(cut_stencil(stencil, knots, after), count_kept(knots) or 0)

    copier = Copier()
    for node in nodes:
        stencil, source = _stencil_of(node), None
        if node.op == INPUT:
            source = node.params[0].source
            smoothing = cut_smoothing(*stencil, node.points) if stencil else None
            source = replace(source, points=count_kept(source.points), smoothing=smoothing)
        copy = copier.copy(node, kept.get(node.points or 0), source)
        if stencil and node.op == MAP:
            copy.params = (cut_stencil(*stencil, node.points),)
    if copies is not None:
        copies |= copier.copies
    return [copier.copies[root] for root in roots]
