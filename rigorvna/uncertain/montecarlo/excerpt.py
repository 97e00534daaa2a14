"""The model of a few points of a long sweep, at a cost for each trial that the sweep does not set.

A gate, or a number that is fitted to the sweep, makes each point depend on all others. What such a
step gathers is taken to first order, once some draws have shown that it is that linear. The inputs
that are shared, or that act at the chosen points too, keep their identity and their distribution.
The many small shares of the other points add up to a normal distribution.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from rigorvna.uncertain import coverage
from rigorvna.uncertain.linear.components import components
from rigorvna.uncertain.montecarlo.sampling import Model, draw, symmetric_root
from rigorvna.uncertain.record.catalogue import ID, Catalogue, Kind, variable_ids
from rigorvna.uncertain.record.graph import (
    CONSTANT,
    INPUT,
    LISTED,
    MAP,
    SOLUTION,
    Array,
    Node,
    ancestors,
    at_points,
    nodes_between,
    replace_nodes,
)
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.sources import KEY_BYTES, Source, new_key
from rigorvna.uncertain.shortcuts.selected import needed_points, prune_points

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# These thresholds are our own choice.
WIDE = 40  # points, from which a step that gathers them is worth taking to first order
CURVED = 0.1  # the departure from first order, in standard uncertainties, that forbids it
DRAWS, DRAWS_AT_ONCE = 24, 2  # that measure such a departure
TINY = 1e-3  # the scale of the draws at which a model counts as linear
MOST_LISTED = 256  # variables of a file that keep their own distribution


def curvatures(roots: Sequence[Node]) -> list[Array]:
    """Return by how much each result departs from first order, in its standard uncertainties.

    Each array has the shape (points, elements). It is a rough figure, from a few draws.
    """
    model, rng = Model(prune_points(roots)), np.random.default_rng(0)

    def variables(source: Source) -> Array:
        known = source if source.distribution == "t" else replace(source, dof=inf)
        drawn = draw(known, DRAWS_AT_ONCE, rng)
        return np.concatenate([drawn, TINY * drawn, 0 * drawn[:, :1]], 1)

    sums = [np.zeros((2, root.size, root.points or 1)) for root in roots]
    with np.errstate(all="ignore"):
        for _ in range(DRAWS // DRAWS_AT_ONCE):
            for total, run in zip(
                sums, model.evaluate(2 * DRAWS_AT_ONCE + 1, variables), strict=True
            ):
                run = run.reshape(-1, *run.shape[-2:])
                actual, tiny = np.split(run[:, :-1] - run[:, -1:], 2, axis=1)
                rounding = 1e-9 * abs(run[:, -1:]) + 1e-12
                total[0] += np.sum(abs(actual - tiny / TINY) ** 2, 1)
                total[1] += np.sum(abs(tiny / TINY) ** 2 + rounding**2, 1)
        return [np.nan_to_num(np.sqrt(second / first).T, nan=inf) for second, first in sums]


def is_gathering(node: Node) -> bool:
    """Tell whether an operation makes each of its points from many others."""
    if node.op == SOLUTION:  # a fit to the sweep, whose iteration must not be cut open
        return any(map(is_gathering, nodes_between(node.parents[1], node.parents[0])))
    if node.op != MAP or node.exact:
        return False
    step = node.params[0]
    return (
        step.index.shape[1] if isinstance(step, Stencil) else node.parents[0].points or 1
    ) > WIDE


def linear_steps(roots: Sequence[Node]) -> list[Node]:
    """Return the last steps before the roots that gather points, if all are nearly linear."""
    steps = [node for node in ancestors(roots, is_gathering) if is_gathering(node)]
    if steps and all(np.quantile(x, 0.99, method="higher") < CURVED for x in curvatures(steps)):
        return steps
    return []


def excerpt_model(roots: Sequence[Node], steps: Sequence[Node]) -> Model:
    """Return a model of the points that the roots need, with these steps taken to first order.

    Its first results are the roots. What a file lists is linear anyway, and is cut down likewise.
    """
    ends = set(steps)
    nodes = ancestors(roots, ends.__contains__)
    cuts = [node for node in nodes if node in ends or node.op == LISTED]
    if not cuts:
        return Model(prune_points(roots))
    constants = {cut: Node(CONSTANT, (), (), _value_of(cut), cut.points) for cut in cuts}
    opened = replace_nodes(roots, constants)
    kept = needed_points(opened, ancestors(opened))
    copies: dict[Node, Node] = {}
    pruned = prune_points(opened, copies)
    inputs = [node for node in ancestors(roots) if node.op == INPUT]
    shared = [node for node in inputs if node.points is None]
    direct = [node for node in nodes if node.op == INPUT]
    ids = _renumbered_ids(
        {x.params[0].source.key: x.params[0].source for x in direct + shared}, kept
    )
    picked = [_pick_points(cut, kept.get(cut.points or 0)) for cut in cuts]
    catalogues = _compact_catalogues(picked, ids, {x.params[0].source.key for x in inputs})
    listed = {
        copies.get(constants[cut], constants[cut]): Node(LISTED, (), (own,), _value_of(x), x.points)
        for cut, x, own in zip(cuts, picked, catalogues, strict=True)
    }
    # As further results, the shared inputs are drawn by their own law, such as that of a disk.
    return Model([*replace_nodes(pruned, listed), *shared])


def _value_of(node: Node) -> Array:
    assert node.value is not None
    return node.value


def _pick_points(node: Node, points: Array | None) -> Node:
    """Return a node at some of its points, or itself for None."""
    if points is None:
        return node
    selection = Stencil(points[:, None], np.ones((len(points), 1)))
    return Node(MAP, (node,), (selection,), at_points(_value_of(node), points), len(points))


def _renumbered_ids(sources: dict[bytes, Source], kept: dict[int, Array]) -> tuple[Array, Array]:
    """Return the sorted ids of the variables at the kept points, and their ids in the excerpt."""
    old, new = [np.zeros(0, ID)], [np.zeros(0, ID)]
    for source in sources.values():
        points = kept.get(source.points or 0, np.arange(source.points or 1))
        old.append(variable_ids(source).reshape(-1, source.count)[points].ravel())
        new.append(variable_ids(replace(source, points=len(points))))
    order = np.argsort(np.concatenate(old))
    return np.concatenate(old)[order], np.concatenate(new)[order]


def _joint_catalogue(nodes: Sequence[Node]) -> tuple["csc_array", Array, list[Kind], Array]:
    """Return the sensitivities of all nodes as one matrix, with its columns' ids and kinds."""
    from scipy import sparse

    found = [components(node)[0] for node in nodes]
    every = np.concatenate([x.ids for x in found])
    _, first, numbers = np.unique(every, return_index=True, return_inverse=True)
    # In the order of their first use: an id may be random, and must not change the draws.
    first, numbers = np.sort(first), np.argsort(np.argsort(first))[numbers]
    blocks, kinds, kind = [], list[Kind](), []
    for x, own in zip(
        found, np.split(numbers, np.cumsum([len(x.ids) for x in found])), strict=False
    ):
        entries = x.matrix.data, own[x.matrix.indices], x.matrix.indptr
        blocks.append(sparse.csr_array(entries, shape=(x.matrix.shape[0], len(first))))
        kind.append(x.kind + len(kinds))
        kinds += x.kinds
    return sparse.vstack(blocks).tocsc(), every[first], kinds, np.concatenate(kind)[first]


def _compact_catalogues(
    nodes: Sequence[Node], renumbered: tuple[Array, Array], keys: set[bytes]
) -> list[Catalogue]:
    """Return each node's sensitivities to the variables that stay, and to a few for all others.

    `keys` are those of the record's own inputs. Any other variable comes from a file.
    """
    from scipy import sparse

    matrix, ids, kinds, kind = _joint_catalogue(nodes)
    old, new = renumbered
    stays = np.isin(ids, old)
    ids[stays] = new[np.searchsorted(old, ids[stays])]
    key_type = f"S{KEY_BYTES}"
    of_files = np.flatnonzero(~np.isin(ids.astype(key_type), np.array(list(keys), key_type)))
    squares = matrix[:, of_files].power(2)
    shares = (1 / (squares.sum(1) + 1e-300)) @ squares
    stays[of_files[np.argsort(-shares, kind="stable")[:MOST_LISTED]]] = True

    rest = _root_of_covariance(matrix, np.where(stays, 0, widths_of_intervals(kinds)[kind]))
    others = Source(new_key("the rest of the sweep"), "", "", len(rest), None)
    ids = np.concatenate([ids[stays], variable_ids(others)])
    kind = np.concatenate([kind[stays], np.full(len(rest), len(kinds))])
    whole = sparse.hstack([matrix[:, np.flatnonzero(stays)], sparse.csr_array(rest)], format="csr")
    ends = np.cumsum([0, *((node.points or 1) * node.parts for node in nodes)])
    return [
        Catalogue(ids, [*kinds, Kind("the rest of the sweep")], kind, whole[start:stop])
        for start, stop in pairwise(ends)
    ]


def widths_of_intervals(kinds: Sequence[Kind]) -> Array:
    """Return the u of normal variables that stand for these: for Student's t, by its interval."""
    dof = np.array([x.dof if x.distribution == "normal" else inf for x in kinds])
    return np.asarray(coverage.interval_factor(dof, 0.95) / coverage.interval_factor(inf, 0.95))


def _root_of_covariance(matrix: "csc_array", weights: Array) -> Array:
    """Return a square factor of the covariance that the weighted columns of a matrix give."""
    covariance = np.zeros((matrix.shape[0],) * 2)
    columns = np.flatnonzero(weights)
    for some in np.array_split(columns, 1 + len(columns) * matrix.shape[0] // 2**21):
        block = matrix[:, some].toarray() * weights[some]
        covariance += block @ block.T
    return symmetric_root(covariance)
