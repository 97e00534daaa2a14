"""Plain inputs that stand in for the linear parts of a record, in the test of linearity.

A draw of a band mean, or of anything after a fit across frequency, runs the calibration on the
whole sweep. Where that part of the record is linear, its departures follow from its Jacobians at
a small share of the cost. They have the right distribution, and every correlation.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from rigorvna.uncertain.derivatives.bundles import Bundle, bundle_inputs
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.derivatives.stage import Stage
from rigorvna.uncertain.montecarlo.sampling import Generator, Model, draw, symmetric_root
from rigorvna.uncertain.record.graph import INPUT, MAP, Array, Node, ancestors, replace_nodes
from rigorvna.uncertain.record.smoothing import on_acting_knots
from rigorvna.uncertain.record.sources import Leaf, Source, new_key
from rigorvna.uncertain.shortcuts.selected import needed_points, prune_points

LARGEST_JACOBIANS = 2**26  # numbers that are held for the draws of a sweep; our choice

# Makes so many draws of some inputs' variables, by key, each as `(count, draws, points)`.
Drawer: TypeAlias = Callable[[int, Generator], dict[bytes, Array]]


class StandIn(NamedTuple):
    """A record in which an input stands for each of some nodes: a variable for each real part."""

    root: Node
    inputs: dict[Node, Source]


def replace_by_inputs(root: Node, nodes: Sequence[Node]) -> StandIn:
    """Copy a record, with an input of the same estimate in the place of each of these nodes."""
    inputs = {x: Source(new_key(None), "", "", x.parts, x.points) for x in nodes}
    new = {x: Node(INPUT, (), (_unit_leaf(x, inputs[x]),), _estimate(x), x.points) for x in nodes}
    return StandIn(replace_nodes([root], new)[0], inputs)


def _unit_leaf(node: Node, source: Source) -> Leaf:
    """Return a leaf whose variables are the departures of a node's real parts."""
    return Leaf(source, np.full((*node.shape, 1, 1), 1 + 1j if node.complex else 1.0))


def _estimate(node: Node) -> Array:
    """Return a node's value, which is computed again if it was too long to keep."""
    if node.value is not None:
        return node.value
    return Model([node]).evaluate(1, lambda x: np.zeros((x.count, 1, x.points or 1)))[0]


def as_variables(departures: Array, node: Node) -> Array:
    """Return a node's departures with a row for each real part, as an input's variables have."""
    rows = departures.reshape(node.size, *departures.shape[-2:])
    if not node.complex:
        return rows
    return np.stack([rows.real, rows.imag], 1).reshape(-1, *rows.shape[1:])


def draw_variables(source: Source, draws: int, rng: Generator) -> Array:
    """Draw an input's variables with unit variance, whatever its degrees of freedom."""
    return draw(source if source.distribution == "t" else replace(source, dof=inf), draws, rng)


def draws_of_fitted(root: Node, inputs: Mapping[Node, Source]) -> tuple[Node, Drawer] | None:
    """Cut a record down to the points that it needs, now that inputs stand for fitted numbers.

    Return it with a way to draw those numbers, together with the variables that they share with
    it. The variables of all other points add a normal error. Return None if a slope is not finite.
    """
    kept, (pruned,) = needed_points([root], ancestors([root])), prune_points([root])
    left = Model([pruned]).sources
    rows = [x.value.reshape(-1, 1, 1) for x in inputs if x.value is not None]
    joined = Node("join", tuple(inputs), (), np.concatenate(rows), None)
    plan = Plan(joined)
    ((_, links),) = plan.links({}, plan.sources.keys(), whole=True)
    slopes, rest = {}, np.zeros((joined.parts, joined.parts))
    for key, source in plan.sources.items():
        if found := plan.sensitivity_to_input(links, key):
            blocks = found.dense(source.points or 1).blocks[:, 0]
            if key in left:
                points = kept.get(source.points or 0, np.arange(len(blocks)))
                slopes[key], blocks = blocks[points], np.delete(blocks, points, 0)
            rest += np.tensordot(blocks, blocks, ((0, 2), (0, 2)))
    if not all(np.isfinite(x).all() for x in (rest, *slopes.values())):
        return None
    others, starts = symmetric_root(rest), np.cumsum([node.size for node in inputs])[:-1]

    def draw_jointly(draws: int, rng: Generator) -> dict[bytes, Array]:
        drawn = {key: draw_variables(left[key], draws, rng) for key in slopes}
        parts = others @ rng.standard_normal((joined.parts, draws))
        for key, blocks in slopes.items():
            parts += np.tensordot(blocks, drawn[key], ((0, 2), (2, 0)))
        numbers = parts[::2] + 1j * parts[1::2] if joined.complex else parts
        for (node, source), own in zip(inputs.items(), np.split(numbers, starts), strict=True):
            drawn[source.key] = as_variables((own if node.complex else own.real)[..., None], node)
        return drawn

    return pruned, draw_jointly


def draws_of_sweeps(inputs: Mapping[Node, Source]) -> Drawer | None:
    """Return a way to draw the first-order departures of nodes, for the inputs that stand for them.

    Return None if that would take too much memory, or if a slope is not finite.
    """
    # Behind a map each node is the root of a stage, and so one plan serves them all.
    nothing = np.zeros((1, 1))
    ends = tuple(Node(MAP, (node,), (), nothing, None) for node in inputs)
    plan = Plan(Node("join", ends, (), nothing, None))
    normal = {key for key, source in plan.sources.items() if source.distribution == "normal"}
    local: dict[bytes, Hashable] = {
        key: "total" for key in normal if plan.sources[key].is_independent and plan.is_local(key)
    }
    names = {key: None if key in normal else key for key in plan.sources if key not in local}
    bundles = bundle_inputs(names, plan.sources, plan.homes)
    sizes = {stage: (stage.root.points or 1) * stage.root.parts for stage in plan.stages}
    if sum(x.count * sizes[stage] for x in bundles for stage in x.places) > LARGEST_JACOBIANS:
        return None
    linear = {
        stage: stage.linearise(np.arange(stage.root.points or 1), local, bundles)
        for stage in reversed(plan.stages[1:])
    }
    if not all(x.is_finite() for x in linear.values()):
        return None
    roots = {
        stage: symmetric_root(x.covariances["total"])
        for stage, x in linear.items()
        if x.covariances
    }
    acting = {x: on_acting_knots(x.smoothings) for x in bundles if x.smoothings}

    def draw_bundle(bundle: Bundle, draws: int, rng: Generator) -> Array:
        """Return its variables in the shape `(points or knots, count, draws)`."""
        points = acting[bundle][bundle.smoothings[0]].knots if bundle in acting else bundle.points
        if not isinstance(bundle.name, bytes):
            return rng.standard_normal((points or 1, bundle.count, draws))
        source = replace(plan.sources[bundle.name], count=bundle.count, points=points)
        return draw_variables(source, draws, rng).transpose(2, 0, 1)

    def add_bundle(total: Array, stage: Stage, bundle: Bundle, variables: Array) -> None:
        smoothings = bundle.smoothings_in(stage)
        jacobians = np.split(linear[stage].jacobians[bundle], len(smoothings), 2)
        for smoothing, jacobian in zip(smoothings, jacobians, strict=True):
            if not smoothing:
                total += jacobian @ variables
                continue
            for knot, points, weights in acting[bundle][smoothing].reaches():
                total[points] += (
                    np.tensordot(jacobian[points], variables[knot], 1) * weights[:, None, None]
                )

    def draw_forwards(draws: int, rng: Generator) -> dict[bytes, Array]:
        totals = {x.root: np.zeros((x.root.points or 1, x.root.parts, draws)) for x in linear}
        for bundle in bundles:
            variables = draw_bundle(bundle, draws, rng)
            for stage in bundle.places:
                add_bundle(totals[stage.root], stage, bundle, variables)
        for stage, own in linear.items():
            total = totals[stage.root]
            if stage in roots:
                total += roots[stage] @ rng.standard_normal(total.shape)
            for node, jacobian in own.borders.items():
                total += jacobian @ _map_parts(node, totals[node.parents[0]])
        return {source.key: totals[node].transpose(1, 2, 0) for node, source in inputs.items()}

    return draw_forwards


def _map_parts(node: Node, parts: Array) -> Array:
    """Apply a node's map to real parts of the shape `(points, parts, draws)`."""
    (parent,), rows = node.parents, parts.transpose(1, 2, 0)
    numbers = rows[::2] + 1j * rows[1::2] if parent.complex else rows
    mapped = node.params[0](numbers.reshape(parent.shape + rows.shape[1:]), parent.points)
    return as_variables(mapped, node).transpose(2, 0, 1)
