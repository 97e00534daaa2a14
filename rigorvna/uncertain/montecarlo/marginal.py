"""A model that gives each point its own distribution, and may correlate the points in any way.

The coverage interval at a point does not depend on that correlation. So all points can share one
draw of an input that has variables at each point or at knots, unless a step mixes its points.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from rigorvna.uncertain.montecarlo.excerpt import widths_of_intervals
from rigorvna.uncertain.montecarlo.sampling import Model, symmetric_root
from rigorvna.uncertain.montecarlo.sums import listed_nodes, with_sums_folded
from rigorvna.uncertain.record.catalogue import Kind, variable_ids
from rigorvna.uncertain.record.graph import INPUT, LISTED, MAP, Node, ancestors
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.sources import Source, new_key

REST = "the other points"


def marginal_model(excerpt: Model, points: int) -> Model:
    """Return a quicker model with the same distribution at each of an excerpt's points."""
    mixed = set(ancestors([node.parents[0] for node in excerpt.nodes if _mixes_points(node)]))
    sources = _sources_to_share(excerpt.nodes, mixed)
    cuts = [node for node in excerpt.nodes if node.op == LISTED]
    new: dict[Node, Node] = {}
    if mixed.intersection(cuts):
        listed = cuts[0].params[0].keys
        sources = {key: x for key, x in sources.items() if key not in listed}
    elif cuts:
        new = _marginal_cuts(cuts, points, sources, excerpt.sources)
    shared = {key: _as_shared(x) for key, x in sources.items()}
    for node in excerpt.nodes:
        if node.op == INPUT and (source := shared.get(node.params[0].source.key)):
            new[node] = node.copy_onto(new)
            new[node].params = (replace(node.params[0], source=source),)
        elif any(parent in new for parent in node.parents):
            new[node] = node.copy_onto(new)
            new[node].points = points  # a number that was fitted to the sweep now differs by point
    model = Model([new.get(root, root) for root in excerpt.roots])
    return with_sums_folded(model, points, mixed)


def _as_shared(source: Source) -> Source:
    return replace(source, points=None, smoothing=None)


def _mixes_points(node: Node) -> bool:
    """Tell whether any point of a node depends on another point of its argument."""
    if node.op != MAP:
        return False
    if not isinstance(step := node.params[0], Stencil):
        return True
    own = np.arange(node.parents[0].points or 0)[:, None]
    return not np.array_equal(step.index, own)


def _sources_to_share(nodes: Sequence[Node], mixed: set[Node]) -> dict[bytes, Source]:
    """Return the inputs that act on each point as one variable of their own distribution would."""
    first: dict[bytes, Source] = {}
    unsuited = set()
    for node in (node for node in nodes if node.op == INPUT):
        source = node.params[0].source
        # A weighted sum of knots keeps their distribution only if that is normal.
        summed = source.smoothing and (source.distribution, source.dof) != ("normal", inf)
        on_two_sweeps = first.setdefault(source.key, source).smoothing is not source.smoothing
        if source.points is None or node in mixed or summed or on_two_sweeps:
            unsuited.add(source.key)
    return {key: x for key, x in first.items() if key not in unsuited}


def _marginal_cuts(
    cuts: Sequence[Node], points: int, to_share: dict[bytes, Source], sources: dict[bytes, Source]
) -> dict[Node, Node]:
    """Return each cut as a function of the shared draws, and of a few variables for the rest.

    The cuts of an excerpt all list the same variables.
    """
    old = cuts[0].params[0]
    blocks = [x.params[0].matrix.toarray().reshape(x.points or 1, x.parts, -1) for x in cuts]
    matrix = np.concatenate([np.broadcast_to(x, (points, *x.shape[1:])) for x in blocks], 1)
    widths = widths_of_intervals(old.kinds)[old.kind]
    is_normal = np.array([(x.distribution, x.dof) == ("normal", inf) for x in old.kinds])[old.kind]
    of_inputs = np.isin(
        old.ids, np.concatenate([old.ids[:0], *map(variable_ids, sources.values())])
    )
    stays, order = of_inputs | ~is_normal, np.argsort(old.ids)
    columns, ids, kind = [], [], []
    for source in (x for key, x in to_share.items() if key in old.keys):
        wanted = variable_ids(source)
        places = order[np.searchsorted(old.ids, wanted, sorter=order).clip(max=len(order) - 1)]
        acts = old.ids[places] == wanted
        slopes = (matrix[..., places] * acts).reshape(*matrix.shape[:2], -1, source.count)
        weights = source.smoothing.matrix.toarray() if source.smoothing else np.eye(points)
        # The part that goes with the variable which acts at the point itself. The rest does not.
        own = np.einsum("prkc,pk->prc", slopes, weights)
        slopes -= own[:, :, None] * weights[:, None, :, None]
        matrix[..., places[acts]] = slopes.reshape(*matrix.shape[:2], -1)[..., acts]
        stays[places[acts]] = False
        columns.append(own)
        ids.append(variable_ids(_as_shared(source)))
        kind.append(np.full(source.count, old.kind[places[acts.argmax()]]))
    rest, rows = matrix[..., ~stays] * widths[~stays], matrix.shape[1]
    columns += [matrix[..., stays], symmetric_root(rest @ rest.mT)]
    ids += [old.ids[stays], variable_ids(Source(new_key(REST), "", "", rows, None))]
    kind += [old.kind[stays], np.full(rows, len(old.kinds))]
    variables = np.concatenate(ids), [*old.kinds, Kind(REST)], np.concatenate(kind)
    return listed_nodes(cuts, np.concatenate(columns, 2), *variables)
