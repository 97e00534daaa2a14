"""The shortcut for a batch: a calibration's covariance is worked out once, for every device."""

from collections.abc import Callable, Hashable, Iterator
from typing import TypeAlias

import numpy as np

from rigorvna.uncertain.derivatives import gram
from rigorvna.uncertain.derivatives.plan import Link, Plan, check_same
from rigorvna.uncertain.derivatives.stage import Wide
from rigorvna.uncertain.record.graph import CHECKPOINT, Array, Node
from rigorvna.uncertain.record.sources import Grouping, OfOneResult

# These thresholds are our own choice.
LARGEST_CHECKPOINT = 2**25  # numbers kept for one grouping
# Beyond these, a result costs less without the shortcut than with it.
WIDEST_CHECKPOINT = 64  # real parts at each point
MOST_SHARED = 100  # variables that act on a result both directly and through the checkpoint
MOST_FOR_A_STEP = 4  # numbers in the shares of a budget at one point, for each step that they save
CANCELLED = 1e-5  # of what cross terms took away; a smaller variance is worked out again
Propagate: TypeAlias = Callable[[Node, Grouping], Iterator[tuple[slice, dict[Hashable, Array]]]]


class Shares(dict[Hashable, Array]):
    """Each group's share of a covariance, or with `diagonal` of the variances alone."""

    diagonal = False
    taken: Array | float = 0.0  # the variance that cross terms took away

    def has_cancelled(self) -> bool:
        """Tell whether what is left of a variance is mostly the rounding of a difference."""
        if not np.ndim(self.taken):
            return False
        left = sum(gram.diagonal(share) for share in self.values())
        return bool(np.any(left < CANCELLED * self.taken))

    def add(self, name: Hashable, covariance: Array) -> None:
        """Add a covariance, or only its diagonal, to the share of the group `name`."""
        covariance = gram.diagonal(covariance) if self.diagonal else covariance
        self[name] = self[name] + covariance if name in self else covariance

    def undefined_points(self) -> int:
        """Count the points at which a variance is not finite."""
        sums = sum(gram.diagonal(share) for share in self.values())
        defined = np.isfinite(sums)
        return 0 if defined.all() else int(np.count_nonzero(~defined.all(1)))


class Checkpoint:
    """What has been worked out about a solved calibration, for every result that uses it."""

    def __init__(self, node: Node, propagate: Propagate) -> None:
        self.node, self._propagate = node, propagate
        self.plan = Plan(node.parents[0])
        self.shares: dict[Hashable, dict[Hashable, Array]] = {}
        self.jacobians: dict[bytes | Wide, Array] = {}

    def _key(self, grouping: Grouping) -> Hashable:
        """Return what is equal for the groupings that give the calibration the same shares."""
        if not isinstance(grouping, OfOneResult):
            return grouping
        listed = self.plan.register.sources()[0] if self.plan.catalogues else []
        return tuple(map(grouping, [*self.plan.sources.values(), *listed]))

    def suits(self, plan: Plan, grouping: Grouping) -> bool:
        """Tell whether the covariance at each point is enough for a result, and fits in memory."""
        shared = sum(x.count for key, x in plan.sources.items() if key in self.plan.sources)
        if shared > MOST_SHARED:
            return False
        if self._key(grouping) not in self.shares:
            count = len({grouping(source) for source in self.plan.sources.values()})
            count += (
                len(self.plan.register.group_variables(grouping)[0]) if self.plan.catalogues else 0
            )
            if count * (self.node.points or 1) * self.node.parts**2 > LARGEST_CHECKPOINT:
                return False
            if count > 1 and count * self.node.parts**2 > MOST_FOR_A_STEP * self.plan.work:
                return False
        listed = (key in c.keys for c in self.plan.catalogues for key in plan.sources)
        if plan.catalogues or any(listed):
            return False
        for key, source in plan.sources.items():
            if key in self.plan.sources:
                check_same(source, self.plan.sources[key])
                if plan.homes[key] != [plan.top] or self.plan.homes[key] != [self.plan.top]:
                    return False
                if (
                    len(
                        {
                            *plan.top.leaves_by_smoothing(key),
                            *self.plan.top.leaves_by_smoothing(key),
                        }
                    )
                    > 1
                ):
                    return False
        return self.node.points == plan.root.points

    def add(
        self,
        shares: Shares,
        top: Link,
        chunk: slice,
        grouping: Grouping,
        overlap: dict[bytes, Hashable],
    ) -> None:
        """Add the calibration's share, and the cross terms of inputs that also act directly."""
        outer = top.local.borders[self.node]
        for name, share in self._shares(grouping).items():
            left = outer @ share[chunk]
            if shares.diagonal:
                shares.add(name, np.einsum("pkj,pkj->pk", left, outer))
            else:
                product = left @ outer.swapaxes(1, 2)
                shares.add(name, (product + product.swapaxes(1, 2)) / 2)
        if missing := {key for key in overlap if key not in self.jacobians}:
            points = np.arange(self.node.points or 1)
            self.jacobians |= self.plan.top.linearise(points, {}, missing).jacobians
        for key, name in overlap.items():
            if name is not None:
                cross = outer @ self.jacobians[key][chunk] @ top.local.jacobians[key].swapaxes(1, 2)
                shares.add(name, cross + cross.swapaxes(1, 2))
                shares.taken = shares.taken + abs(np.einsum("pkk->pk", cross))

    def _shares(self, grouping: Grouping) -> dict[Hashable, Array]:
        """Return each group's share of the calibration's covariance, which is worked out once."""
        if (key := self._key(grouping)) not in self.shares:
            shape = (self.node.points or 1, self.node.parts, self.node.parts)
            whole: dict[Hashable, Array] = {}
            for chunk, shares in self._propagate(self.node.parents[0], grouping):
                for name, share in shares.items():
                    whole.setdefault(name, np.zeros(shape))[chunk] = share
            self.shares[key] = whole
        return self.shares[key]


def condensed_plan(
    root: Node, grouping: Grouping, propagate: Propagate
) -> tuple[Plan, Checkpoint | None]:
    """Return a plan that ends at a checkpoint where that is exact, or else the whole plan."""
    plan = Plan(root, ends=[CHECKPOINT])
    found = [node for stage in plan.stages for node in stage.borders if node.op == CHECKPOINT]
    if not found:
        return plan, None
    if len(found) == 1 and found[0] in plan.top.borders and found[0].parts <= WIDEST_CHECKPOINT:
        memo = found[0].params[0]
        if not memo:
            memo.append(Checkpoint(found[0], propagate))
        if memo[0].suits(plan, grouping):
            return plan, memo[0]
    return Plan(root), None
