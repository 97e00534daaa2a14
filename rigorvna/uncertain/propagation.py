"""The law of propagation of uncertainty (JCGM 102, 6.2), applied to a recorded result."""

from collections.abc import Callable, Hashable, Iterator
from math import inf
from typing import Any, TypeAlias

import numpy as np

from rigorvna.uncertain.catalogue import ID, Catalogue, Kind, grouped_covariances, variable_ids
from rigorvna.uncertain.errors import RigorError, warn
from rigorvna.uncertain.graph import CHECKPOINT, INPUT, Array, Node
from rigorvna.uncertain.plan import Link, Plan, check_same
from rigorvna.uncertain.rows import SparseRows, add_rows
from rigorvna.uncertain.sources import Source

Grouping: TypeAlias = Callable[[Source], Hashable]  # None leaves an input out

LARGEST_MATRIX = 2**29  # numbers in a result that holds every pair of points
LARGEST_CHECKPOINT = 2**25  # numbers kept for one grouping


def together(source: Source) -> Hashable:
    return "total"


def by_group(source: Source) -> Hashable:
    return source.group


def by_input(source: Source) -> Hashable:
    return source.label


def by_evaluation(source: Source) -> Hashable:
    """Each input of finite degrees of freedom is one evaluation, however many numbers it has."""
    return (source.key if source.dof < inf else b"", source.dof)


def _listed_groups(plan: Plan, grouping: Grouping) -> tuple[list[Hashable], Array]:
    names, groups = plan.register.grouped(grouping)
    size = min(plan.root.points or 1, plan.chunk_size()) * plan.root.parts**2
    if grouping is by_evaluation and len(names) * size > LARGEST_CHECKPOINT:
        # Taking evaluations together can only lower the effective degrees of freedom.
        names, groups = plan.register.grouped(lambda source: (b"listed", source.dof))
    check_size(len(names), size)
    return names, groups


def covariances(root: Node, grouping: Grouping) -> Iterator[tuple[slice, dict[Hashable, Array]]]:
    """Each group's share of the covariance at each point, a chunk of points at a time."""
    plan, checkpoint = _condensed_plan(root, grouping)
    if checkpoint:
        chunks = list(_covariances(plan, checkpoint, grouping))
        if not any(shares.has_cancelled() for _, shares in chunks):
            return iter(chunks)
        plan = Plan(root)
    return _covariances(plan, None, grouping)


def _covariances(
    plan: Plan, checkpoint: "_Checkpoint | None", grouping: Grouping
) -> Iterator[tuple[slice, "_Shares"]]:
    root = plan.root
    names = {key: grouping(source) for key, source in plan.sources.items()}
    overlap = [key for key in names if checkpoint and key in checkpoint.plan.sources]
    if checkpoint:
        names |= {key: grouping(checkpoint.plan.sources[key]) for key in overlap}
    groups: dict[bytes, Hashable] = {}
    kept: dict[bytes, Hashable] = {}
    for key, name in names.items():
        homes = plan.homes[key]
        # An input that comes by one route, and from one point at a time, needs no Jacobian.
        alone = len(homes) == 1 and (homes[0] is plan.top or plan.sources[key].points is not None)
        if name is not None and key not in plan.listed_keys:
            (groups if alone else kept)[key] = name
    undefined = 0
    listed = _listed_groups(plan, grouping) if plan.catalogues else None
    for chunk, links in plan.links(groups, {*kept, *overlap, *plan.listed_keys}):
        shares = _Shares()
        with np.errstate(invalid="ignore", over="ignore"):
            for rows, points, local in links:
                for name, share in local.covariances.items():
                    shares.add(name, share if rows is None else rows.covariance(points, share))
            for key, name in kept.items():
                if sensitivity := plan.to_variables(links, key):
                    shares.add(name, sensitivity.covariance())
            if listed:
                matrix = plan.to_listed(chunk, links)
                for number, share in grouped_covariances(matrix, root.parts, listed[1]).items():
                    shares.add(listed[0][number], share)
            if checkpoint:
                checkpoint.add(shares, links[0], chunk, grouping, {k: names[k] for k in overlap})
        undefined += shares.undefined_points()
        yield chunk, shares
    _warn_if_undefined(undefined)


class _Shares(dict[Hashable, Array]):
    taken: Any = 0.0  # the variance that cross terms took away

    def has_cancelled(self) -> bool:
        """Whether what is left of a variance is mostly the rounding error of a difference."""
        if not np.ndim(self.taken):
            return False
        left = sum(np.einsum("pkk->pk", share) for share in self.values())
        return bool((left < 1e-5 * self.taken).any())

    def add(self, name: Hashable, covariance: Array) -> None:
        self[name] = self[name] + covariance if name in self else covariance

    def undefined_points(self) -> int:
        sums = sum(np.einsum("pkk->p", share) for share in self.values())
        return int(np.count_nonzero(~np.isfinite(sums)))


def _warn_if_undefined(points: int) -> None:
    if points:
        warn(
            f"the uncertainty is not defined at {points} point(s), where the model has no "
            "derivative (the magnitude or phase of an exact zero, say); use Monte Carlo there"
        )


def covariance(root: Node) -> Array:
    """Between the real parts at each point: shape `(points, parts, parts)`."""
    result = np.zeros((root.points or 1, root.parts, root.parts))
    for chunk, shares in covariances(root, together):
        if shares:
            result[chunk] = shares["total"]
    diagonal = np.einsum("pkk->pk", result)
    np.maximum(diagonal, 0, out=diagonal)  # what cancels exactly may round below zero
    return result


def variances(root: Node, grouping: Grouping) -> dict[Hashable, Array]:
    """Each group's share of the variance of each real part: shape `(points, parts)`."""
    result: dict[Hashable, Array] = {}
    for chunk, shares in covariances(root, grouping):
        for name, share in shares.items():
            if name not in result:
                result[name] = np.zeros((root.points or 1, root.parts))
            result[name][chunk] = np.maximum(np.einsum("pkk->pk", share), 0)
    return result


def full_covariance(root: Node) -> Array:
    """Between all real parts at all points."""
    size = (root.points or 1) * root.parts
    check_size(size, size)
    plan = Plan(root)
    groups: dict[bytes, Hashable] = {
        key: "total"
        for key, source in plan.sources.items()
        if source.points is not None and len(plan.homes[key]) == 1 and key not in plan.listed_keys
    }
    kept = [key for key in plan.sources if key not in groups]
    result = np.zeros((size, size))
    ((chunk, links),) = plan.links(groups, set(kept), whole=True)
    if plan.catalogues:
        matrix = plan.to_listed(chunk, links)
        _add_product(result, matrix @ matrix.T)
    for rows, points, local in links:
        for share in local.covariances.values():
            width = int(points[-1]) + 1
            if rows is None:
                _add_product(result, SparseRows.diagonal(points, share).matrix(width))
            else:
                left = rows.times(points, share).matrix(width)
                _add_product(result, left @ rows.matrix(width).T)
    shared = []
    for key in kept:
        if key not in plan.listed_keys and (sensitivity := plan.to_variables(links, key)):
            if (points_of_input := plan.sources[key].points) is None:
                shared.append(sensitivity.dense(1).blocks.reshape(size, -1))
            else:
                matrix = sensitivity.matrix(points_of_input)
                _add_product(result, matrix @ matrix.T)
    if shared:
        columns = np.hstack(shared)
        for start in range(0, size, 1024):  # no second matrix of the result's size
            result[start : start + 1024] += columns[start : start + 1024] @ columns.T
    _warn_if_undefined(int(np.count_nonzero(~np.isfinite(result.diagonal()))))
    return result


def _add_product(result: Array, product: Any) -> None:
    if isinstance(product, np.ndarray):
        result += product
    else:
        entries = product.tocoo()
        result[entries.row, entries.col] += entries.data


def check_size(rows: int, columns: int) -> None:
    if rows * columns > LARGEST_MATRIX:
        raise RigorError(
            f"a matrix of {rows:,} x {columns:,} numbers is too large; "
            "select the points and parameters that you need first"
        )


def jacobian(root: Node, leaf: Node) -> SparseRows:
    """The derivatives by the real parts of an input."""
    key = leaf.params[0].source.key

    def is_target(node: Node) -> bool:
        return node.op == INPUT and node.params[0].source.key == key

    ((_, links),) = Plan(root, is_target).links({}, (), whole=True)
    nothing = np.zeros(0, int)
    terms = [SparseRows(root.points or 1, nothing, nothing, np.zeros((0, root.parts, leaf.parts)))]
    for link in links:
        for node, derivatives in link.local.borders.items():
            if is_target(node):
                if (node.points, node.parts) != (leaf.points, leaf.parts):
                    raise RigorError("the input enters the result in several shapes")
                terms.append(link.chained(derivatives, shared=leaf.points is None).sparse())
    return add_rows(list(terms)).sparse()


def components(root: Node) -> tuple[Catalogue, list[Source]]:
    """Every variable on which a result depends, with the sensitivities; and each kind's source."""
    from scipy import sparse

    plan = Plan(root)
    ((chunk, links),) = plan.links({}, plan.sources.keys(), whole=True)
    matrices = [sparse.csr_array(((root.points or 1) * root.parts, 0))]
    ids, kind = [np.zeros(0, ID)], [np.zeros(0, int)]
    kinds: list[Kind | Source] = []
    if plan.catalogues:
        matrices.append(plan.to_listed(chunk, links))
        ids.append(plan.register.ids)
        kind.append(plan.register.kind)
        kinds += plan.register.kinds
    for key, source in plan.sources.items():
        if key not in plan.listed_keys and (sensitivity := plan.to_variables(links, key)):
            matrices.append(sensitivity.sparse().matrix(source.points or 1))
            ids.append(variable_ids(source))
            kind.append(np.full(len(ids[-1]), len(kinds)))
            kinds.append(source)
    matrix = sparse.hstack(matrices, format="csr")
    matrix.eliminate_zeros()
    used = np.flatnonzero(np.bincount(matrix.indices, minlength=matrix.shape[1]))
    catalogue = Catalogue(
        np.concatenate(ids)[used],
        [
            k if isinstance(k, Kind) else Kind(k.label, k.distribution, k.dof, k.group)
            for k in kinds
        ],
        np.concatenate(kind)[used],
        matrix[:, used],
    )
    return catalogue, [k.source() if isinstance(k, Kind) else k for k in kinds]


class _Checkpoint:
    """What has been worked out about a solved calibration, for every result that uses it."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.plan = Plan(node.parents[0])
        self.shares: dict[Grouping, dict[Hashable, Array]] = {}
        self.jacobians: dict[bytes, Array] = {}

    def suits(self, plan: Plan, grouping: Grouping) -> bool:
        """Whether the covariance at each point is enough for this result, and fits in memory."""
        if grouping not in self.shares:
            count = len({grouping(source) for source in self.plan.sources.values()})
            count += len(self.plan.register.grouped(grouping)[0]) if self.plan.catalogues else 0
            if count * (self.node.points or 1) * self.node.parts**2 > LARGEST_CHECKPOINT:
                return False
        listed = (key in c.keys for c in self.plan.catalogues for key in plan.sources)
        if plan.catalogues or any(listed):
            return False
        for key, source in plan.sources.items():
            if key in self.plan.sources:
                check_same(source, self.plan.sources[key])
                if plan.homes[key] != [plan.top] or self.plan.homes[key] != [self.plan.top]:
                    return False
        return self.node.points == plan.root.points

    def add(
        self,
        shares: _Shares,
        top: Link,
        chunk: slice,
        grouping: Grouping,
        overlap: dict[bytes, Hashable],
    ) -> None:
        """Add the calibration's share, and the cross terms of inputs that also act directly."""
        outer = top.local.borders[self.node]
        for name, share in self._shares(grouping).items():
            product = outer @ share[chunk] @ outer.swapaxes(1, 2)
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
        if grouping not in self.shares:
            shape = (self.node.points or 1, self.node.parts, self.node.parts)
            whole: dict[Hashable, Array] = {}
            for chunk, shares in covariances(self.node.parents[0], grouping):
                for name, share in shares.items():
                    whole.setdefault(name, np.zeros(shape))[chunk] = share
            self.shares[grouping] = whole
        return self.shares[grouping]


def _condensed_plan(root: Node, grouping: Grouping) -> tuple[Plan, _Checkpoint | None]:
    """A plan that ends at a checkpoint where that is exact, and else one for the whole record."""
    plan = Plan(root, lambda node: node.op == CHECKPOINT)
    found = [node for stage in plan.stages for node in stage.borders if node.op == CHECKPOINT]
    if not found:
        return plan, None
    if len(found) == 1 and found[0] in plan.top.borders:
        memo = found[0].params[0]
        if not memo:
            memo.append(_Checkpoint(found[0]))
        if memo[0].suits(plan, grouping):
            return plan, memo[0]
    return Plan(root), None
