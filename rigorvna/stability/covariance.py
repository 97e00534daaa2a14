"""The covariance between the results of a history, from their own inputs and the shared ones."""

from collections import Counter
from collections.abc import Hashable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from rigorvna.comparison.equivalence import ROUNDING
from rigorvna.errors import RigorError
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.linear import groupings, propagation, queries
from rigorvna.uncertain.record.graph import INPUT, LISTED, Node, ancestors
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.sources import Source

# The groups of inputs that stand for a whole covariance, in which the kit can no longer be told.
ANONYMOUS = ("files / ", "compressed / ")
CANCELLATION = 1e-13  # of a shared variance is left by rounding when it cancels; our assumption
NEIGHBOURS = 9  # points over which a variance from repeats is averaged, as in the checks


class Joint(NamedTuple):
    """The covariance of one parameter at each point, between the real parts of all results."""

    total: Array  # of the shape (points, 2 results, 2 results)
    own: Array  # the part that no two results share: (points, results, 2, 2)
    dof: Array  # of a typical result's own part, at each point


class Inventory(NamedTuple):
    """Which inputs the results have. The arrays have an element for each result."""

    own_keys: set[bytes]  # of the inputs that only one result has
    bare: Array  # whether it has no input of its own
    anonymous: Array  # whether its inputs have lost their identity


def take_inventory(values: Sequence[Uncertain]) -> Inventory:
    """Find out which inputs each result has for itself."""
    sources: list[dict[bytes, Source]] = []
    listed: list[set[bytes]] = []
    for x in values:
        nodes = list(ancestors([_node_of(x)]))
        inputs = (node.params[0].source for node in nodes if node.op == INPUT)
        sources.append({source.key: source for source in inputs})
        listed.append({key for node in nodes if node.op == LISTED for key in node.params[0].keys})
    keys = [own.keys() | others for own, others in zip(sources, listed, strict=True)]
    once = {key for key, count in Counter(k for own in keys for k in own).items() if count == 1}
    anonymous = [
        bool(own) and all_own <= once and all(x.group.startswith(ANONYMOUS) for x in own.values())
        for own, all_own in zip(sources, keys, strict=True)
    ]
    bare = [once.isdisjoint(own) for own in keys]
    # The variables that a file lists are not grouped by key, and so go with the shared ones.
    return Inventory(once.difference(*listed), np.array(bare), np.array(anonymous))


def joint_covariance(values: Sequence[Uncertain], own_keys: set[bytes]) -> Joint:
    """Return the covariance between the results of one parameter, each of the shape (points,).

    Only the shared inputs need a pass through all results together, which costs their square.
    """
    own, dof = zip(*(_own_covariance(x, own_keys) for x in values), strict=True)
    together = _node_of(as_uncertain(np.stack(values, 1)))
    total = propagation.covariance(together, lambda x: None if x.key in own_keys else "total")
    blocks = np.stack(own, 1)
    diagonal_blocks(total)[...] += blocks
    if not np.isfinite(total).all():
        raise RigorError("the uncertainty of a result is not defined at every point")
    variances = np.einsum("pkk->pk", total)
    variances += CANCELLATION * variances.max(1, keepdims=True) + ROUNDING**2
    return Joint(total, blocks, np.median(dof, axis=0))


def diagonal_blocks(covariance: Array) -> Array:
    """Return a view of each result's 2 x 2 block, of the shape (points, results, 2, 2)."""
    count = covariance.shape[-1] // 2
    blocks: Array = np.einsum("pnanb->pnab", covariance.reshape(-1, count, 2, count, 2))
    return blocks


def _own_covariance(x: Uncertain, own_keys: set[bytes]) -> tuple[Array, Array]:
    """Return the covariance that a result's own inputs give it, and its degrees of freedom."""

    def evaluation(source: Source) -> Hashable:
        return groupings.by_evaluation(source) if source.key in own_keys else None

    covariance = np.zeros((len(x), 2, 2))
    squares, estimated = np.zeros((2, len(x)))
    for chunk, shares in propagation.covariances(_node_of(x), evaluation):
        for name, share in shares.items():
            covariance[chunk] += share
            if isinstance(name, tuple) and name[1] < inf:
                variance = np.einsum("pkk->p", share)
                squares[chunk] += variance**2 / name[1]
                estimated[chunk] += variance
    dof = np.full(len(x), inf)
    np.divide(np.einsum("pkk->p", covariance) ** 2, squares, out=dof, where=squares > 0)
    # A few repeats leave some directions, and some points, with next to no variance by chance.
    window = np.ones(NEIGHBOURS) / NEIGHBOURS
    around = np.convolve(np.pad(estimated, NEIGHBOURS // 2, "edge"), window, "valid")
    floor = around * np.minimum(squares / (estimated**2 + 1e-300), 1 / 2)
    return covariance + floor[:, None, None] * np.eye(2), dof


def _node_of(x: Uncertain) -> Node:
    return queries.as_sweep(traced_of(x)).node
