"""Uncertainties, covariances, Jacobians and budgets, in the shapes in which users see them."""

from math import prod

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.uncertain.budget import Budget
from rigorvna.uncertain.linear import groupings, propagation, sensitivities
from rigorvna.uncertain.linear.budget_rows import By, plan_rows
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import INPUT, Array, Node
from rigorvna.uncertain.record.layout import Traced
from rigorvna.uncertain.record.sources import Grouping

MOST_LANES = 256  # real parts at one point, beyond which an array is flattened; our choice


def as_sweep(x: Traced) -> Traced:
    """Return the same array, with its first axis as the point axis."""
    return layout.with_axis(x, 0 if x.shape else None)


def with_few_elements(x: Traced) -> Traced:
    """Return the array with few elements at each point: a pass costs about their square."""
    if x.node.parts <= MOST_LANES:
        return x
    return layout.with_axis(layout.rearrange(x, np.ravel), 0)


def parts_to_shape(parts: Array, x: Traced) -> Array:
    """Give one figure for each real part at each point the shape and type of `x`."""
    return elements_to_shape(
        np.ascontiguousarray(parts).view(complex) if x.node.complex else parts, x
    )


def elements_to_shape(numbers: Array, x: Traced) -> Array:
    """Give one figure for each element at each point the shape of `x`."""
    numbers = numbers.reshape(len(numbers), *x.node.shape)
    return numbers.reshape(x.shape) if x.axis is None else np.moveaxis(numbers, 0, x.axis)


def contributions(x: Traced, grouping: Grouping) -> dict[str, Array]:
    """Return the standard uncertainty that each group of inputs causes."""
    if 0 in x.shape:
        return {}
    slim = with_few_elements(x)
    return {
        str(name): parts_to_shape(np.sqrt(variance, out=variance), slim).reshape(x.shape)
        for name, variance in propagation.variances(slim.node, grouping).items()
    }


def standard_uncertainty(x: Traced) -> Array:
    return contributions(x, groupings.together).get("total", np.zeros(x.shape, x.data.dtype))


def budget(x: Traced, by: By) -> Budget:
    grouping, rows = plan_rows(x.node, by)
    return Budget(contributions(x, grouping), np.array(x.value), rows=rows)


def _count_points_and_parts(x: Traced) -> tuple[int, int]:
    """Return the number of points, and of real numbers at each."""
    return prod(x.shape[:1]), prod(x.shape[1:]) * (2 if x.node.complex else 1)


def _joint_covariance(x: Traced, y: Traced, full: bool) -> tuple[Array, int]:
    """Return the covariance of `x` and `y` together, and how many of its rows belong to `x`."""
    if full:
        first, second = (layout.rearrange(z, np.ravel) for z in (x, y))
        both = layout.concatenate_points([first, second], 0)
        matrix = propagation.full_covariance(as_sweep(both).node)
    else:
        if x.shape and y.shape and x.shape[0] != y.shape[0]:
            raise RigorError(
                f"the results have {x.shape[0]} and {y.shape[0]} points; "
                "use full=True for the covariance between all pairs of points"
            )
        first, second = as_sweep(x), as_sweep(y)
        points = first.node.points or second.node.points
        both = layout.record("join", [first, second], (), None if points is None else 0, points)
        matrix = propagation.covariance(both.node)
    # Beside a complex quantity, a real one has gained imaginary parts, which are dropped again.
    count = [prod(z.shape if full else z.shape[1:]) for z in (x, y)]
    keep = np.repeat([[True, x.node.complex], [True, y.node.complex]], count, axis=0)
    if both.node.complex:
        matrix = matrix[..., keep.ravel(), :][..., keep.ravel()]
    matrix = matrix if full or x.shape or y.shape else matrix[0]
    return matrix, count[0] * (2 if x.node.complex else 1)


def covariance(x: Traced, y: Traced | None, full: bool) -> Array:
    """Return the covariance of `x` with itself or with `y`, as `Uncertain.covariance` does."""
    if 0 in x.shape or (y is not None and 0 in y.shape):
        raise RigorError("an empty array has no covariance")
    if y is not None:
        matrix, split = _joint_covariance(x, y, full)
        return np.array(matrix[..., :split, split:])
    if full:
        return propagation.full_covariance(as_sweep(x).node)
    points, parts = _count_points_and_parts(x)
    propagation.check_size(points * parts, parts)
    matrix = propagation.covariance(as_sweep(x).node)
    return matrix if x.shape else matrix[0]


def correlation(x: Traced, y: Traced | None, full: bool) -> Array:
    """Return the correlation of `x` with itself or with `y`, as `Uncertain.correlation` does."""
    matrix, split = (covariance(x, None, full), 0) if y is None else _joint_covariance(x, y, full)
    u = np.sqrt(np.maximum(np.einsum("...kk->...k", matrix), 0))
    u = np.where(u == 0, np.inf, u)
    matrix = np.clip(matrix / u[..., :, None] / u[..., None, :], -1, 1)
    return matrix if y is None else np.array(matrix[..., :split, split:])


def _input_node(x: Traced) -> Node:
    """Return the node of an input, and refuse anything that was computed from one."""
    if x.node.op != INPUT:
        raise RigorError(
            "a Jacobian is taken to a whole input, as made by `quantity` or listed by `inputs()`, "
            "and not to something computed from one"
        )
    return x.node


def jacobian(x: Traced, to: Traced, full: bool) -> Array:
    """Return the derivatives of `x` by an input, as `Uncertain.jacobian` does."""
    leaf, root = _input_node(to), as_sweep(x).node
    rows = sensitivities.jacobian(root, leaf)
    if full:
        propagation.check_size(rows.count * root.parts, (leaf.points or 1) * leaf.parts)
        matrix: Array = rows.matrix(leaf.points or 1).toarray()
        return matrix
    if leaf.points is not None and (
        leaf.points != root.points or rows.blocks[rows.output != rows.source].any()
    ):
        raise RigorError("the result depends on the input at other points; use full=True")
    own = (rows.output == rows.source) | (leaf.points is None)
    result = np.zeros((rows.count, root.parts, leaf.parts))
    result[rows.output[own]] = rows.blocks[own]
    return result if x.shape else result[0]
