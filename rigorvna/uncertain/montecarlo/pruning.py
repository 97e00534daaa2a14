"""Cutting a record down to the points that its results need, before many trials are run on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rigorvna.uncertain.record.graph import INPUT, LISTED, MAP, Array, Node, ancestors, at_points
from rigorvna.uncertain.record.maps import Stencil


def _needed(roots: Sequence[Node], nodes: list[Node]) -> dict[int, Array]:
    """Which points matter, for all the nodes that have one number of points."""
    needed = {node.points: np.zeros(node.points, bool) for node in nodes if node.points}
    others = [n for n in nodes if n.op == MAP and not isinstance(n.params[0], Stencil)]
    for node in [*roots, *others, *(n.parents[0] for n in others)]:
        if node.points:
            needed[node.points][:] = True
    stencils = [n for n in reversed(nodes) if n.op == MAP and isinstance(n.params[0], Stencil)]
    count = -1
    while count != (count := sum(int(marks.sum()) for marks in needed.values())):
        for node in stencils:
            if points := node.parents[0].points:
                rows = needed[node.points] if node.points else slice(None)
                needed[points][node.params[0].index[rows]] = True
    return {points: np.flatnonzero(marks) for points, marks in needed.items() if not marks.all()}


def pruned(roots: Sequence[Node]) -> list[Node]:
    """Roots for the same results, whose record has only the points that they depend on."""
    nodes = ancestors(roots)
    if any(node.op == LISTED for node in nodes) or not (kept := _needed(roots, nodes)):
        return list(roots)
    new: dict[Node, Node] = {}
    for node in nodes:
        own, params = kept.get(node.points or 0), node.params
        points = node.points if own is None else len(own)
        cut = slice(None) if own is None else own
        if node.op == INPUT:
            leaf, source = params[0], params[0].source
            scale, factor = (
                None if x is None else at_points(x, cut) for x in (leaf.scale, leaf.factor)
            )
            source = replace(source, points=source.points and points)
            params = (replace(leaf, source=source, scale=scale, factor=factor),)
        elif node.op == MAP and isinstance(params[0], Stencil):
            index, known = params[0].index[cut], kept.get(node.parents[0].points or 0)
            index = index if known is None else np.searchsorted(known, index)
            params = (Stencil(index, params[0].weights[cut]),)
        new[node] = node.repeated(tuple(new[parent] for parent in node.parents), node.depth)
        new[node].params, new[node].points = params, points
        new[node].value = None if node.value is None else at_points(node.value, cut)
    return [new[root] for root in roots]
