"""The law of propagation of uncertainty (JCGM 102, 6.2), applied to a recorded result."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.notices import warn
from rigorvna.uncertain.derivatives import gram
from rigorvna.uncertain.derivatives.bundles import bundle_inputs
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.derivatives.stage import Kept
from rigorvna.uncertain.linear.correlated import bundle_covariances, bundle_sensitivities
from rigorvna.uncertain.linear.groupings import by_evaluation, together
from rigorvna.uncertain.record.catalogue import grouped_covariances
from rigorvna.uncertain.record.graph import Array, Node
from rigorvna.uncertain.record.rows import SparseRows
from rigorvna.uncertain.record.sources import Grouping
from rigorvna.uncertain.shortcuts.condensing import (
    LARGEST_CHECKPOINT,
    Checkpoint,
    Shares,
    condensed_plan,
)
from rigorvna.uncertain.shortcuts.convolved import convolved_shares
from rigorvna.uncertain.shortcuts.selected import with_fewer_stages

# These thresholds are our own choice.
LARGEST_MATRIX = 2**29  # numbers in a result that holds every pair of points
LEAST_FILLED = 3  # per cent of a matrix, from which its product is quicker with the zeros in it
MOST_COLUMNS = 2048  # in one product for the covariance between all points


def _listed_groups(plan: Plan, grouping: Grouping) -> tuple[list[Hashable], Array]:
    """Return the names of the groups of listed variables, and the group of each variable."""
    names, groups = plan.register.group_variables(grouping)
    size = min(len(plan.points), plan.chunk_size()) * plan.root.parts**2
    if grouping is by_evaluation and len(names) * size > LARGEST_CHECKPOINT:
        # Taking evaluations together can only lower the effective degrees of freedom.
        names, groups = plan.register.group_variables(lambda source: (b"listed", source.dof))
    check_size(len(names), size)
    return names, groups


def covariances(
    root: Node, grouping: Grouping, *, diagonal: bool = False
) -> Iterator[tuple[slice, dict[Hashable, Array]]]:
    """Yield each group's share of the covariance at each point, a chunk of points at a time.

    With `diagonal`, a share may be given by its variances alone.
    """
    plan, checkpoint = condensed_plan(root, grouping, covariances)
    if checkpoint:
        chunks = list(_propagate(plan, checkpoint, grouping, diagonal))
        if not any(shares.has_cancelled() for _, shares in chunks):
            return iter(chunks)
        plan = Plan(root)
    plan = with_fewer_stages(plan)
    if (whole := convolved_shares(plan, grouping)) is not None:
        return iter([(slice(0, root.points), whole)])
    return _propagate(plan, None, grouping, diagonal)


def covariances_at(
    root: Node, grouping: Grouping, points: Array
) -> Iterator[tuple[slice, dict[Hashable, Array]]]:
    """Yield each group's share of the covariance at some points, given in ascending order."""
    if len(points) == root.points:
        return covariances(root, grouping)
    return _propagate(with_fewer_stages(Plan(root, at=points)), None, grouping)


def _propagate(
    plan: Plan, checkpoint: Checkpoint | None, grouping: Grouping, diagonal: bool = False
) -> Iterator[tuple[slice, Shares]]:
    """Follow a plan, and yield the shares of the covariance for each chunk of points."""
    root = plan.root
    names = {key: grouping(source) for key, source in plan.sources.items()}
    overlap = [key for key in names if checkpoint and key in checkpoint.plan.sources]
    if checkpoint:
        names |= {key: grouping(checkpoint.plan.sources[key]) for key in overlap}
    groups: dict[bytes, Hashable] = {}
    kept: dict[bytes, Hashable] = {}
    for key, name in names.items():
        if name is not None and key not in plan.listed_keys:
            (groups if plan.is_local(key) else kept)[key] = name
    undefined = 0
    listed = _listed_groups(plan, grouping) if plan.catalogues else None
    bundles = bundle_inputs(kept, plan.sources, plan.homes)
    wanted: Kept = [*bundles, *overlap, *plan.listed_keys]
    for chunk, links in plan.links(groups, wanted, diagonal=diagonal):
        shares = Shares()
        shares.diagonal = diagonal
        with np.errstate(invalid="ignore", over="ignore"):
            for rows, points, local, _ in links:
                for name, share in local.covariances.items():
                    shares.add(name, share if rows is None else rows.covariance(points, share))
            for bundle in bundles:
                for share in bundle_covariances(bundle, links):
                    shares.add(bundle.name, share)
            if listed:
                matrix = plan.sensitivity_to_listed(chunk, links)
                for number, share in grouped_covariances(matrix, root.parts, listed[1]).items():
                    shares.add(listed[0][number], share)
            if checkpoint:
                checkpoint.add(shares, links[0], chunk, grouping, {k: names[k] for k in overlap})
        undefined += shares.undefined_points()
        yield chunk, shares
    _warn_if_undefined(undefined)


def _warn_if_undefined(points: int) -> None:
    if points:
        warn(
            "not_defined",
            f"the uncertainty is not defined at {points} point(s), where the model has no "
            "derivative (the magnitude or phase of an exact zero, say); use Monte Carlo there",
        )


def covariance(root: Node, grouping: Grouping = together) -> Array:
    """Return the covariance of the real parts at each point: shape `(points, parts, parts)`."""
    result = np.empty((root.points or 1, root.parts, root.parts))
    for chunk, shares in covariances(root, grouping):
        result[chunk] = shares.get("total", 0)
    diagonal = np.einsum("pkk->pk", result)
    np.maximum(diagonal, 0, out=diagonal)  # what cancels exactly may round below zero
    return result


def variances(root: Node, grouping: Grouping) -> dict[Hashable, Array]:
    """Return each group's share of the variance of each real part: shape `(points, parts)`."""
    result: dict[Hashable, Array] = {}
    for chunk, shares in covariances(root, grouping, diagonal=True):
        for name, share in shares.items():
            if name not in result:
                result[name] = np.zeros((root.points or 1, root.parts))
            result[name][chunk] = np.maximum(gram.diagonal(share), 0)
    return result


def full_covariance(root: Node) -> Array:
    """Return the covariance between all real parts at all points."""
    size = (root.points or 1) * root.parts
    check_size(size, size)
    plan = with_fewer_stages(Plan(root))
    groups: dict[bytes, Hashable] = {
        key: "total"
        for key, source in plan.sources.items()
        if source.is_independent and len(plan.homes[key]) == 1 and key not in plan.listed_keys
    }
    kept = {
        key: "total" for key in plan.sources if key not in groups and key not in plan.listed_keys
    }
    bundles = bundle_inputs(kept, plan.sources, plan.homes)
    result = np.zeros((size, size))
    ((chunk, links),) = plan.links(groups, [*bundles, *plan.listed_keys], whole=True)
    if plan.catalogues:
        matrix = plan.sensitivity_to_listed(chunk, links)
        _add_product(result, matrix @ matrix.T)
    for rows, points, local, _ in links:
        for share in local.covariances.values():
            width = int(points[-1]) + 1
            if rows is None:
                _add_product(result, SparseRows.diagonal(points, share).matrix(width))
            else:
                left = rows.times(points, share).matrix(width)
                _add_product(result, left @ rows.matrix(width).T)
    columns: list[Array] = []
    for sensitivity, width in (
        x for bundle in bundles for x in bundle_sensitivities(bundle, links)
    ):
        matrix = _dense_if_full(sensitivity.matrix(width))
        if isinstance(matrix, np.ndarray):
            columns.append(matrix)
        else:
            _add_product(result, matrix @ matrix.T)
        if sum(x.shape[1] for x in columns) >= MOST_COLUMNS:
            _add_columns(result, columns)
            columns = []
    if columns:
        _add_columns(result, columns)
    _warn_if_undefined(int(np.count_nonzero(~np.isfinite(result.diagonal()))))
    return result


def _add_columns(result: Array, columns: list[Array]) -> None:
    """Add J Jᵀ to `result` in place, for a Jacobian J that has these columns."""
    batch = np.hstack(columns)
    for start in range(0, len(result), 1024):  # no second matrix of the result's size
        result[start : start + 1024] += batch[start : start + 1024] @ batch.T


def _dense_if_full(matrix: Any) -> Any:
    """Return a sparse matrix's used columns as a dense one, if they have few zeros.

    A variable that many points share, as all do a knot's, has such a column.
    """
    if isinstance(matrix, np.ndarray):
        return matrix
    matrix.eliminate_zeros()
    used = np.flatnonzero(np.bincount(matrix.indices))
    full = matrix.nnz * 100 >= LEAST_FILLED * matrix.shape[0] * len(used)
    return matrix[:, used].toarray() if full else matrix


def _add_product(result: Array, product: Any) -> None:
    """Add a dense or a sparse matrix to `result`, in place."""
    if isinstance(product, np.ndarray):
        result += product
    else:
        entries = product.tocoo()
        result[entries.row, entries.col] += entries.data


def check_size(rows: int, columns: int) -> None:
    """Refuse a matrix that would be too large for the memory."""
    if rows * columns > LARGEST_MATRIX:
        raise RigorError(
            f"a matrix of {rows:,} x {columns:,} numbers is too large; "
            "select the points and parameters that you need first"
        )
