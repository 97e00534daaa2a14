"""Cutting a record down to the points that its results need, before many trials are run on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rigorvna.uncertain.record.graph import INPUT, LISTED, MAP, Array, Node, ancestors, at_points
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.smoothing import Smoothing


def _stencil_of(node: Node) -> tuple[Stencil, int | None] | None:
    """That by which a node draws on other points, or on knots, and how many there are of those."""
    if node.op == MAP and isinstance(node.params[0], Stencil):
        return node.params[0], node.parents[0].points
    if node.op == INPUT and (smoothing := node.params[0].source.smoothing):
        return smoothing.stencil, smoothing.knots
    return None


def _needed(roots: Sequence[Node], nodes: list[Node]) -> dict[int, Array]:
    """Which points matter, for all the nodes that have one number of points."""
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


def pruned(roots: Sequence[Node]) -> list[Node]:
    """Roots for the same results, whose record has only the points that they depend on."""
    nodes = ancestors(roots)
    if any(node.op == LISTED for node in nodes) or not (kept := _needed(roots, nodes)):
        return list(roots)

    def left(points: int | None) -> int | None:
        return len(kept[points]) if points in kept else points

    @cache
    def cut_down(stencil: Stencil, before: int | None, after: int | None) -> Stencil:
        stencil = stencil.at(kept.get(after or 0, slice(None)))
        if before not in kept:
            return stencil
        return Stencil(np.searchsorted(kept[before], stencil.index), stencil.weights)

    @cache
    def smoothed(stencil: Stencil, knots: int, after: int) -> Smoothing:
        return Smoothing(cut_down(stencil, knots, after), left(knots) or 0)

    new: dict[Node, Node] = {}
    for node in nodes:
        cut, params = kept.get(node.points or 0, slice(None)), node.params
        stencil = _stencil_of(node)
        if node.op == INPUT:
            leaf, source = params[0], params[0].source
            scale, factor = (
                None if x is None else at_points(x, cut) for x in (leaf.scale, leaf.factor)
            )
            smoothing = stencil and smoothed(*stencil, node.points)
            source = replace(source, points=left(source.points), smoothing=smoothing)
            params = (replace(leaf, source=source, scale=scale, factor=factor),)
        elif stencil:
            params = (cut_down(*stencil, node.points),)
        new[node] = node.repeated(tuple(new[parent] for parent in node.parents), node.depth)
        new[node].params, new[node].points = params, left(node.points)
        new[node].value = None if node.value is None else at_points(node.value, cut)
    return [new[root] for root in roots]
