"""Long sums of normal inputs, such as the steps of a drift, drawn at once.

All such sums at one point are jointly normal. So they need only as many variables as they have
parts, and one product with a matrix. As in `marginal.py`, only each point's distribution is kept.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from rigorvna.uncertain.montecarlo.sampling import Model, symmetric_root
from rigorvna.uncertain.montecarlo.stand_ins import as_variables
from rigorvna.uncertain.record.catalogue import Catalogue, Kind, variable_ids
from rigorvna.uncertain.record.graph import INPUT, LISTED, Array, Node, replace_nodes
from rigorvna.uncertain.record.sources import Source, new_key

# These are our own choice.
LEAST_GAIN = 2  # variables of the sums, for each that replaces them
LANES = 256  # variables whose sensitivities are held at a time
SUMS = "the sums"


def with_sums_folded(model: Model, points: int, mixed: set[Node]) -> Model:
    """Return a model with fewer variables, or the same. The `mixed` nodes must stay as they are."""
    sums, sources = _closed_sums(model, mixed)
    rows = sum(node.parts for node in sums)
    if not sums or sum(x.count for x in sources) < LEAST_GAIN * rows:
        return model
    cuts = [node for node in model.nodes if node.op == LISTED]
    cuts = [] if mixed.intersection(cuts) else cuts  # then none lists an input of the sums
    ids = np.concatenate([variable_ids(x) for x in sources])
    old = cuts[0].params[0] if cuts else Catalogue(ids[:0], [], np.zeros(0, int), None)
    listed = np.zeros((points, 0, 0))
    if cuts:
        blocks = [x.params[0].matrix.toarray().reshape(points, x.parts, -1) for x in cuts]
        listed = np.concatenate(blocks, 1)
    stays, size = ~np.isin(old.ids, ids), rows + listed.shape[1]
    covariance, of_sums = np.zeros((points, size, size)), Model(sums)
    for lanes in np.array_split(ids, -(-len(ids) // LANES)):
        slopes = np.zeros((points, size, len(lanes)))
        slopes[:, :rows] = _slopes(of_sums, lanes)
        _, lane, column = np.intersect1d(lanes, old.ids, return_indices=True)
        slopes[:, rows:, lane] = listed[..., column]
        covariance += slopes @ slopes.mT
    root, fresh = (
        symmetric_root(covariance),
        variable_ids(Source(new_key(SUMS), "", "", size, None)),
    )
    plain = fresh, [Kind(SUMS)], np.zeros(size, int)
    joined = (
        np.concatenate([fresh, old.ids[stays]]),
        [Kind(SUMS), *old.kinds],
        np.concatenate([plain[2], old.kind[stays] + 1]),
    )
    new = listed_nodes(sums, root[:, :rows], *plain)
    new |= listed_nodes(cuts, np.concatenate([root[:, rows:], listed[..., stays]], 2), *joined)
    return Model(replace_nodes(model.roots, new))


def listed_nodes(
    nodes: Sequence[Node], slopes: Array, ids: Array, kinds: Sequence[Kind], kind: Array
) -> dict[Node, Node]:
    """Return a linear function of some variables in the place of each node.

    `slopes` has the shape (points, parts of one node after another, variables).
    """
    from scipy import sparse

    new, ends = {}, np.cumsum([node.parts for node in nodes], dtype=int)
    for node, own in zip(nodes, np.split(slopes, ends, 1), strict=False):
        assert node.value is not None
        catalogue = Catalogue(ids, kinds, kind, sparse.csr_array(own.reshape(-1, len(ids))))
        new[node] = Node(LISTED, (), (catalogue,), node.value, len(slopes))
    return new


def _closed_sums(model: Model, mixed: set[Node]) -> tuple[list[Node], list[Source]]:
    """Return the sums whose inputs act nowhere else, apart from in catalogues, and those inputs."""
    keys: dict[Node, frozenset[bytes]] = {}  # of the inputs of each linear node
    for node in model.nodes:
        uncertain = [parent for parent in node.parents if not parent.exact]
        is_linear = node.op in ("add", "subtract") or (node.op, len(uncertain)) == ("multiply", 1)
        if node in mixed or node.exact or node.value is None:
            continue
        if node.op == INPUT:
            x = node.params[0].source
            if (x.points, x.distribution, x.dof) == (None, "normal", inf):
                keys[node] = frozenset([x.key])
        elif is_linear and all(parent in keys for parent in uncertain):
            keys[node] = frozenset().union(*(keys[parent] for parent in uncertain))
    used = [*(p for x in model.nodes if x not in keys for p in x.parents), *model.roots]
    ends = [node for node in dict.fromkeys(used) if node in keys]
    sums = [node for node in ends if node.points and len(keys[node]) > 1]
    outside = {key for node in set(ends) - set(sums) for key in keys[node]}
    for node in (node for node in model.nodes if node not in keys):
        if node.op == INPUT:
            outside.add(node.params[0].source.key)
        elif node.op == LISTED and node in mixed:
            outside |= node.params[0].keys
    while opened := [node for node in sums if keys[node] & outside]:
        sums = [node for node in sums if node not in opened]
        outside.update(*(keys[node] for node in opened))
    inside = frozenset().union(*(keys[node] for node in sums))
    return sums, [source for key, source in model.sources.items() if key in inside]


def _slopes(sums: Model, ids: Array) -> Array:
    """Return the sensitivities of the sums to some variables, as (points, parts, variables)."""

    def variables(source: Source) -> Array:
        units = variable_ids(source)[:, None] == ids
        return np.pad(units.astype(float), ((0, 0), (0, 1)))[..., None]  # and a lane of zeros

    runs = zip(sums.evaluate(len(ids) + 1, variables), sums.roots, strict=True)
    parts = np.concatenate([as_variables(run, node) for run, node in runs])
    return np.asarray(np.moveaxis(parts[:, :-1] - parts[:, -1:], 2, 0))
