"""The covariance between the results of a history, from their own inputs and the shared ones."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from rigorvna.comparison.equivalence import ROUNDING
from rigorvna.errors import RigorError
from rigorvna.stability.limits import even_bands
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.linear import groupings, propagation, queries
from rigorvna.uncertain.record.graph import INPUT, LISTED, Node, ancestors
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.sources import Source

# The groups of inputs that stand for a whole covariance, in which the kit can no longer be told.
ANONYMOUS = ("files / ", "compressed / ")
CANCELLATION = 1e-13  # of a shared variance is left by rounding when it cancels; our assumption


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
    own_kit: Array  # whether it has an input of a standard that no other has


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
    own_kit = [
        any(key in once and x.group.startswith("standards / ") for key, x in own.items())
        for own in sources
    ]
    # The variables that a file lists are not grouped by key, and so go with the shared ones.
    return Inventory(
        once.difference(*listed), np.array(bare), np.array(anonymous), np.array(own_kit)
    )


def joint_covariances(values: Sequence[Uncertain]) -> Iterator[Joint]:
    """Yield the covariance between the results for each parameter, in the order of `ravel`.

    Only the shared inputs need a pass through all results together, which costs their square.
    """
    own_keys = take_inventory(values).own_keys
    own = zip(*(_own_covariance(x, own_keys) for x in values), strict=True)
    stated, estimated, dof = (np.stack(x, 2) for x in own)
    for k, (i, j) in enumerate(np.ndindex(values[0].shape[1:])):
        together = _node_of(as_uncertain(np.stack([x[:, i, j] for x in values], 1)))
        total = propagation.covariance(together, lambda x: None if x.key in own_keys else "total")
        blocks = stated[:, k] + _pool_estimates(estimated[:, k])
        diagonal_blocks(total)[...] += blocks
        if not np.isfinite(total).all():
            raise RigorError("the uncertainty of a result is not defined at every point")
        variances = np.einsum("pkk->pk", total)
        variances += CANCELLATION * variances.max(1, keepdims=True) + ROUNDING**2
        yield Joint(total, blocks, np.median(dof[:, k], axis=1))


def diagonal_blocks(covariance: Array) -> Array:
    """Return a view of each complex number's block, of the shape (points, numbers, 2, 2)."""
    count = covariance.shape[-1] // 2
    blocks: Array = np.einsum("pnanb->pnab", covariance.reshape(-1, count, 2, count, 2))
    return blocks


def _own_covariance(x: Uncertain, own_keys: set[bytes]) -> tuple[Array, Array, Array]:
    """Return a result's own covariance, as stated and as estimated, and its degrees of freedom."""

    def evaluation(source: Source) -> Hashable:
        return groupings.by_evaluation(source) if source.key in own_keys else None

    shape = len(x), x.shape[1] ** 2  # points and parameters
    stated, estimated = np.zeros((2, *shape, 2, 2))
    squares, dof = np.zeros(shape), np.full(shape, inf)
    for chunk, shares in propagation.covariances(_node_of(x), evaluation):
        for name, share in shares.items():
            if not isinstance(name, tuple):  # the variables that a file lists
                continue
            blocks = diagonal_blocks(share)
            (estimated if name[1] < inf else stated)[chunk] += blocks
            squares[chunk] += np.einsum("pnkk->pn", blocks) ** 2 / name[1]
    np.divide(np.einsum("pnkk->pn", stated + estimated) ** 2, squares, out=dof, where=squares > 0)
    return stated, estimated, dof


def _pool_estimates(estimated: Array) -> Array:
    """Give all covariances from repeats one shape, and none less than the usual size in a band.

    A few repeats give some results a tiny covariance by chance. These would get all the weight.
    """
    pooled = np.zeros_like(estimated)
    for band in even_bands(len(estimated)):
        sizes = np.einsum("pnkk->n", estimated[band])
        if (has := sizes > 0).any():
            shape = (estimated[band][:, has] / sizes[has, None, None]).mean(1)
            # Two repeats give an ellipse without area, and one such result has none to pool with.
            shape += np.einsum("pkk,ab->pab", shape, np.eye(2)) / (2 * has.sum() ** 2)
            raised = has * np.maximum(sizes, np.median(sizes[has]))
            pooled[band] = shape[:, None] * raised[:, None, None]
    return pooled


def _node_of(x: Uncertain) -> Node:
    return queries.as_sweep(traced_of(x)).node
