"""Noticing that first-order propagation misses much of an uncertainty (GUM 5.1.2, note).

A product of two quantities near zero has almost no first-order term, and nor has a square or a
cosine at its turning point. The model is run on a few draws of its inputs, and on the same draws
made tiny. Where the model is linear, both scatter alike once the tiny ones are scaled back.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rigorvna.notices import silenced, warn
from rigorvna.uncertain.linear import queries
from rigorvna.uncertain.montecarlo.departures import (
    LEAST_DRAWS,
    Departures,
    draw_departures,
    is_curved,
)
from rigorvna.uncertain.montecarlo.sampling import Model
from rigorvna.uncertain.montecarlo.stand_ins import (
    as_variables,
    draws_of_fitted,
    draws_of_sweeps,
    replace_by_inputs,
)
from rigorvna.uncertain.record.graph import (
    CONSTANT,
    LISTED,
    MAP,
    Array,
    Node,
    ancestors,
    replace_nodes,
)
from rigorvna.uncertain.record.layout import Traced
from rigorvna.uncertain.record.maps import DenseMap, Stencil
from rigorvna.uncertain.shortcuts.selected import prune_points

# These thresholds are our own choice.
TOO_SMALL = 1.15  # the ratio of the true uncertainty to the linear one that is worth a warning
TOO_LARGE = 2.0  # its inverse; the magnitude of a quantity near zero stays below this
SUSPECT = 0.1  # a departure from linearity, in standard uncertainties, that is looked into
FIRST_DRAWS, DRAWS = 4, 1024  # to find suspect points, and to judge them
FIRST_POINTS, SUSPECTS = 32, 4  # points of each sort that are screened, and that are judged
MOST_ARGUMENTS, MOST_FITTED = 8, 64  # nodes, and real numbers, for which inputs stand in
SCREENING_DRAWS, JUDGING_DRAWS = 16, 128  # where every point is tested
USUAL_DEPARTURE = 0.75  # the quantile that stands for them all, since a few may be wild


def warn_if_curved(x: Traced) -> None:
    """Warn if second-order terms change the uncertainty much. Each result is tested once."""
    if 0 in x.shape or not any(map(is_curved, ancestors([x.node], lambda node: node.vetted))):
        return
    slim = queries.with_few_elements(x)
    with silenced(), np.errstate(all="ignore"):  # the query itself gives those warnings
        found = _find_worst_point(slim)
    x.node.vetted = found is None
    if found:
        point, linear, sampled = found
        where = f" at index {point} (and perhaps elsewhere)" if (slim.node.points or 1) > 1 else ""
        warn(
            "not_linear",
            f"the first-order uncertainty{where} is {linear:.2g}, but second-order terms make it "
            f"about {sampled:.2g}: the model is not linear there"
            + (
                ", as a product or a square of quantities near zero is not. Use `monte_carlo`, or "
                "`mismatch_factor` for |1 - G1 G2|²"
                if sampled > linear
                else ". Use `monte_carlo`, and give a reflection of unknown phase as a ring"
            ),
        )


def mark_curved_points(x: Traced) -> Array:
    """Mark each point of a real sweep at which second-order terms move its coverage interval.

    They do so long before they change the uncertainty: for the dB of a complex value, within about
    eight standard uncertainties of zero.
    """
    with silenced(), np.errstate(all="ignore"):
        u = queries.standard_uncertainty(x)
        # A term that u counts already may depart by what its own coverage interval holds.
        allowed = SUSPECT * u + 2 * _counted_second_order(x, u)
        # Written so that a draw which is not a number marks its point.
        marked = ~(_distance_from_linear(x.node, SCREENING_DRAWS).max(1) <= allowed / 2)
        if len(points := np.flatnonzero(marked)):
            if x.node.points == len(u):
                excess = _distance_from_linear(
                    prune_points([_record_at(x.node, points)])[0], JUDGING_DRAWS
                )
            else:  # the values are the elements of one point, as after `np.stack`
                excess = _distance_from_linear(x.node, JUDGING_DRAWS)[points]
            marked[points] = ~(np.quantile(excess, USUAL_DEPARTURE, 1) <= allowed[points])
    return np.asarray(marked)


def _distance_from_linear(root: Node, draws: int) -> Array:
    """Return how far each draw of a real sweep is from linear, in the shape (points, draws)."""
    *_, found = draw_departures(root, draws)
    return np.moveaxis(abs(found.actual - found.linear), 1, -1).reshape(-1, found.actual.shape[1])


def _counted_second_order(x: Traced, u: Array) -> Array:
    """Return the part of u that stands for second-order terms, as `mismatch_factor` adds them."""
    zeros = {
        node: Node(CONSTANT, (), (), np.zeros((*node.shape, 1, 1), complex), node.points)
        for node in ancestors([x.node])
        if node.op == "linear only"
    }
    if not zeros:
        return 0 * u
    (without,) = replace_nodes([x.node], zeros)
    first_order = queries.standard_uncertainty(replace(x, node=without))
    return np.asarray(np.sqrt((u**2 - first_order**2).clip(0)))


def _find_worst_point(x: Traced) -> tuple[int, float, float] | None:
    """Return a point at which the linear uncertainty is wrong, with it and the sampled one."""
    count = x.node.points or 1
    u = abs(queries.standard_uncertainty(x))
    u = np.moveaxis(u, x.axis or 0, -1).reshape(-1, count) if u.ndim else u.reshape(1, 1)
    # Where a first-order term vanishes, the uncertainty dips.
    dips = np.argsort(np.fmin.reduce(u / (np.fmax.reduce(u, 1, keepdims=True) + 1e-300), 0))
    spread = np.linspace(0, count - 1, FIRST_POINTS).astype(int)
    points = np.union1d(dips[:FIRST_POINTS], spread)

    (root,) = prune_points([_record_at(x.node, points)])
    arguments, fitted = _replaceable_nodes(root)
    *_, first = draw_departures(root, FIRST_DRAWS, inner=list(dict.fromkeys([*arguments, *fitted])))
    actual, linear = first.actual, first.linear
    excess = np.fmax.reduce(abs(actual - linear), 1) / (u[:, points] + 1e-300)
    excess += np.fmax.reduce(abs(actual), 1) < SUSPECT * u[:, points]  # terms that should cancel
    excess = np.nan_to_num(excess).max(0)
    suspects = np.sort(np.argsort(-excess)[: min(SUSPECTS, np.sum(excess > SUSPECT))])
    if not len(suspects):
        return None

    points = points[suspects]
    u = u[:, points]
    for actual, linear, tame, _ in (
        _with_fitted_inputs(root, fitted, first, suspects)
        or _with_linear_arguments(root, arguments, first, suspects, u)
        or draw_departures(prune_points([_record_at(x.node, points)])[0], DRAWS)
    ):
        if (
            tame
            and LEAST_DRAWS <= actual.shape[1] < DRAWS
            and _is_clearly_linear(actual, linear, u)
        ):
            return None
    sampled = np.nanstd(actual, 1)
    # Rounding errors look larger in the tiny draws, and so they are never taken for curvature.
    wrong = sampled > TOO_SMALL * np.maximum(u, np.nanstd(linear, 1))
    wrong |= TOO_LARGE * sampled < u
    wrong &= (abs(actual) > 0).mean(1) > 0.9
    if not wrong.any():
        return None
    ratio = np.maximum(sampled / u, u / sampled)
    element, k = np.unravel_index(np.argmax(np.where(wrong, ratio, 0)), u.shape)
    return int(points[k]), float(u[element, k]), float(sampled[element, k])


def _is_clearly_linear(actual: Array, linear: Array, u: Array) -> bool:
    """Tell whether the draws so far leave a wide margin to either limit.

    A second-order term has to scatter by 0.57 u to make the uncertainty 15 % larger.
    """
    sampled = actual.std(1)
    alike = ((actual - linear).std(1) <= 0.2 * u) & (sampled <= 1.05 * linear.std(1))
    return bool(np.all(alike & (sampled >= 0.75 * u)))


def _record_at(root: Node, points: Array) -> Node:
    """Return the record of some points of a result, which is the result itself if it has none."""
    if root.points is None or len(points) == root.points:
        return root
    value = np.zeros((*root.shape, 1, len(points)), complex if root.complex else float)
    picks = Stencil(points[:, None], np.ones((len(points), 1)))
    return Node(MAP, (root,), (picks,), value, len(points))


def _replaceable_nodes(root: Node) -> tuple[list[Node], list[Node]]:
    """Return two sets of nodes for which inputs could stand in, if the draws would be slow.

    The first are the arguments of the steps that are not yet tested. The second are numbers that
    lie behind those and rest on a whole sweep, as a fitted inductance does.
    """
    nodes = ancestors([root])
    if any(node.op == LISTED for node in nodes):
        return [], []
    untested: set[Node] = set()
    across: set[Node] = set()
    for node in nodes:
        if not node.vetted and (is_curved(node) or not untested.isdisjoint(node.parents)):
            untested.add(node)
        is_dense = node.op == MAP and isinstance(node.params[0], DenseMap)
        if not node.exact and (is_dense or not across.isdisjoint(node.parents)):
            across.add(node)
    if not across or not any(node.vetted for node in nodes):
        return [], []

    def is_fitted(node: Node) -> bool:
        return node in across and node.points is None

    tested = ancestors([root], lambda node: node not in untested)
    arguments = [node for node in tested if node not in untested and not node.exact]
    fitted = [node for node in ancestors(arguments, is_fitted) if is_fitted(node)]
    return (
        arguments if len(arguments) <= MOST_ARGUMENTS else [],
        fitted if sum(node.parts for node in fitted) <= MOST_FITTED else [],
    )


def _with_fitted_inputs(
    root: Node, fitted: list[Node], first: Departures, suspects: Array
) -> Iterator[Departures] | None:
    """Return draws of the suspects in which fitted numbers are inputs, if those were linear."""
    if not (fitted and first.tame and root.points):
        return None
    for actual, linear in map(first.inner.__getitem__, fitted):
        if not np.all(abs(actual - linear).max(-2) <= SUSPECT * abs(linear).max(-2)):
            return None
    stand_in = replace_by_inputs(root, fitted)
    if not (found := draws_of_fitted(_record_at(stand_in.root, suspects), stand_in.inputs)):
        return None
    return draw_departures(found[0], DRAWS, drawer=found[1])


def _with_linear_arguments(
    root: Node, arguments: list[Node], first: Departures, suspects: Array, u: Array
) -> Iterator[Departures] | None:
    """Return draws of the suspects from linear arguments, if that hardly changes the first ones."""
    if not (arguments and first.tame):
        return None
    stand_in, count = replace_by_inputs(root, arguments), first.actual.shape[1]
    root = _record_at(stand_in.root, suspects)
    linear = {
        x.key: as_variables(first.inner[node][1], node) for node, x in stand_in.inputs.items()
    }
    (run,) = Model([root]).evaluate(
        count + 1, lambda x: np.pad(linear[x.key], [(0, 0), (0, 1), (0, 0)])
    )
    again = (run[..., :-1, :] - run[..., -1:, :]).reshape(root.size, count, -1)
    if not np.all(abs(first.actual[..., suspects] - again).max(1) <= SUSPECT * u):
        return None
    drawer = draws_of_sweeps(stand_in.inputs)
    return draw_departures(root, DRAWS, drawer=drawer) if drawer else None
