"""What the package's own models may mark on an array, and ask of it, beyond what users can."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from rigorvna.notices import Notice
from rigorvna.uncertain import coverage
from rigorvna.uncertain.array import Numbers, Uncertain, as_uncertain, node_of, warn_if_unreliable
from rigorvna.uncertain.budget import Budget
from rigorvna.uncertain.linear import groupings, propagation, queries, weighing
from rigorvna.uncertain.linear.budget_rows import By
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import CHECKPOINT, Array, Node, copy_with_doubts, doubts_at
from rigorvna.uncertain.record.layout import traced_of


def checkpoint(x: Numbers) -> Numbers:
    """Return the same array, whose covariance is worked out once for all results that use it."""
    if not isinstance(x, Uncertain):
        return x
    held = traced_of(x)
    node = Node(CHECKPOINT, (held.node,), ([],), held.data, held.node.points)
    return Uncertain(layout.trace_node(node, held.axis, held.data))


def skip_linearity_test(x: Numbers) -> Numbers:
    """Mark an array so that the linearity of its model is not tested when it is used."""
    if isinstance(x, Uncertain):
        node = node_of(x)
        node.vetted = True
        if node.op == "take":  # indexing the array goes straight to this one's parent
            node.parents[0].vetted = True
    return x


def all_doubts(x: Uncertain) -> tuple[Notice, ...]:
    """Return an array's doubts, with those that only concern certificates."""
    return doubts_at(node_of(x))


def replace_doubts(x: Uncertain, doubts: Iterable[Notice]) -> Uncertain:
    """Return the same array, with these doubts and no others."""
    return Uncertain(replace(traced_of(x), node=copy_with_doubts(node_of(x), doubts)))


def check_linearity_once(x: Uncertain) -> Uncertain:
    """Give the warnings of a result across frequency at once, and never again."""
    warn_if_unreliable(x)
    return cast(Uncertain, skip_linearity_test(x))


def u_of(x: Uncertain) -> Array:
    """Return `x.u` without testing whether the model is linear, as our own code needs it."""
    return queries.standard_uncertainty(traced_of(x))[()]


def covariance_of(x: Uncertain, *, full: bool = False) -> Array:
    """Return `x.covariance()` without testing whether the model is linear."""
    return queries.covariance(traced_of(x), None, full)


def correlation_of(x: Uncertain, *, full: bool = False) -> Array:
    """Return `x.correlation()` without testing whether the model is linear."""
    return queries.correlation(traced_of(x), None, full)


def budget_of(x: Uncertain, *, by: By = "group") -> Budget:
    """Return `x.budget()` without testing whether the model is linear."""
    return queries.budget(traced_of(x), by)


def acting_groups(x: Uncertain) -> set[str]:
    """Return the groups of inputs that add to the uncertainty, of whichever tier or kit."""
    shares = queries.contributions(traced_of(x), groupings.by_group)
    return {group for group, u in shares.items() if u.any()}


def interval_of(x: Uncertain, probability: float) -> tuple[Array, Array]:
    """Return `x.interval()` without testing whether the model is linear."""
    expanded = coverage.expanded_uncertainty(traced_of(x), probability)
    return x.value - expanded, x.value + expanded


def ellipse_of(x: Uncertain, probability: float) -> coverage.Ellipse:
    """Return `x.ellipse()` without testing whether the model is linear."""
    return coverage.ellipse(traced_of(x), probability)


def spread_of(x: Uncertain) -> coverage.Spread:
    """Return the variances of each number's parts, their covariance and degrees of freedom."""
    return coverage.spread(traced_of(x))


def variance_shares(x: Uncertain) -> tuple[Array, Array, Array]:
    """Return the group, the degrees of freedom and the variances of each share of a sweep.

    The variances have a first axis for the shares, and then the shape and type of `x.u`.
    """
    sweep = queries.as_sweep(traced_of(x))
    shares = propagation.variances(sweep.node, groupings.by_group_and_evaluation)
    names = cast(list[tuple[str, tuple[bytes, float]]], list(shares))
    variances = [queries.parts_to_shape(share, sweep) for share in shares.values()]
    return (
        np.array([group for group, _ in names], str),
        np.array([dof for _, (_, dof) in names], float),
        np.array(variances, x.value.dtype).reshape(-1, *x.shape),
    )


def weighing_covariance(x: Numbers, *, misfit: bool = True) -> Array:
    """Return the covariance at each point as the weights of a least-squares solution need it."""
    return weighing.covariance(queries.as_sweep(traced_of(as_uncertain(x))).node, misfit=misfit)


def stated_covariance(x: Numbers) -> Array:
    """Return the covariance at each point, without the misfit."""
    return propagation.covariance(
        queries.as_sweep(traced_of(as_uncertain(x))).node, groupings.without_misfit
    )
