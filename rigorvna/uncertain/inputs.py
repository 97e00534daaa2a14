"""Making inputs: from a stated uncertainty (Type B), or from repeated observations (Type A)."""

from __future__ import annotations

from cmath import isfinite
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from math import inf, prod, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rigorvna.errors import RigorError, nearest
from rigorvna.uncertain import ufloats
from rigorvna.uncertain.array import NumbersLike, Uncertain, as_uncertain, node_of
from rigorvna.uncertain.masks import refuse_masks
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.catalogue import Catalogue
from rigorvna.uncertain.record.graph import INPUT, LISTED, Array, Node, ancestors
from rigorvna.uncertain.record.layout import Traced, traced_of
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.sources import DISTRIBUTIONS, DIVISORS, Leaf, Source, new_key

ROUNDING = 1e-3  # the most that printing four digits changes a correlation coefficient
# Raising the lowest eigenvalue to zero changes no coefficient by more than this, at any size.
INDEFINITE = 8 * ROUNDING
SEMI_DEFINITE = 1e-12  # how far below 0 arithmetic takes a correlation's eigenvalue; our choice


def unify_inputs(
    arrays: Sequence[Uncertain], role: Callable[[Source], str | None]
) -> list[Uncertain]:
    """Return the same arrays, in which the nth input of a role is one input for all of them."""
    first: dict[Any, Source] = {}
    result = []
    for x in arrays:
        new: dict[Node, Node] = {}
        places: dict[str, dict[bytes, int]] = {}
        for node in ancestors([node_of(x)]):
            if node.op == INPUT and (name := role(own := node.params[0].source)):
                seen = places.setdefault(name, {})
                place = name, seen.setdefault(own.key, len(seen)), own.count, own.points
                new[node] = node.copy_onto({})
                source = replace(first.setdefault(place, own), smoothing=own.smoothing)
                new[node].params = (replace(node.params[0], source=source),)
            elif any(parent in new for parent in node.parents):
                new[node] = node.copy_onto(new)
        result.append(Uncertain(replace(traced_of(x), node=new.get(node_of(x), node_of(x)))))
    return result


def quantity(
    value: NumbersLike,
    u: ArrayLike | None = None,
    *,
    limit: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    distribution: str | None = None,
    shared: bool = False,
    dof: float = inf,
    label: str = "input",
    group: str | None = None,
    id: str | None = None,
) -> Uncertain:
    """Make an input with a stated uncertainty (Type B).

    State one of `u`, `limit` and `covariance`. With none of them, a plain value is exact, and a
    `ufloat`, or an array of them, is taken over as it is.

    Parameters
    ----------
    value
        The estimate: a real or complex number, or an array whose first axis counts points.
    u
        The standard uncertainty, in the unit of `value`. For a complex value it is that of each
        part, or `u_re + j u_im`.
    limit
        The half-width of the distribution, or the radius of a ring or a disk, in the unit of
        `value`.
    covariance
        The covariance of the real and imaginary parts, in one of the shapes that
        `Uncertain.covariance` returns. The distribution is then normal.
    distribution
        "normal", "rectangular", "triangular", "u-shaped", or the complex "ring" or "disk". The
        default is "rectangular" with `limit`, and else "normal".
    shared
        Whether the whole sweep has one error. By default, each point has an independent one.
    dof
        The degrees of freedom of the uncertainty. By default they are infinite.
    label
        The input's name, a path such as "standards / open / c0". The default is "input".
    group
        The row of a budget to which it adds. By default, the first two steps of `label`.
    id
        Inputs made with one id are the same input, in any process. By default it is a new one.

    Returns
    -------
    Uncertain
        The input, in the shape to which the value and its uncertainty broadcast.

    Examples
    --------
    >>> import rigorvna as rv
    >>> print(rv.quantity(50.0, limit=0.3))
    50.00(17)
    >>> print(rv.quantity(0.1 + 0.2j, 0.003, label="load"))
    0.1000(30)+0.2000(30)j
    """
    stated = [x is not None for x in (u, limit, covariance)]
    if not any(stated):
        return as_uncertain(value)
    if sum(stated) > 1:
        raise RigorError(f"{label}: state only one of u, limit and covariance")
    if distribution is None:
        distribution = "normal" if limit is None else "rectangular"
    if distribution not in DISTRIBUTIONS:
        hint = nearest(distribution, DISTRIBUTIONS)
        raise RigorError(f"{label}: unknown distribution '{distribution}'{hint}")
    if not dof > 0:
        raise RigorError(f"{label}: the degrees of freedom must be positive")
    estimate = _as_finite_array(value, label, "the value")
    facts = _Facts(id, label, group, distribution, dof)
    if covariance is not None:
        if distribution != "normal":
            raise RigorError(f"{label}: an input with a covariance matrix is normal")
        return _correlated_input(
            estimate, _as_finite_array(covariance, label, "the covariance"), shared, facts
        )
    if limit is not None and distribution == "normal":
        raise RigorError(f"{label}: a normal distribution has no limit; state u")
    scale = _as_finite_array(u if limit is None else limit, label, "the uncertainty")
    if np.count_nonzero((scale.real < 0) | (scale.imag < 0)):
        raise RigorError(f"{label}: the uncertainty is negative")
    if distribution in ("ring", "disk"):
        if (scale.real != scale.imag).any() and scale.dtype == complex:
            raise RigorError(f"{label}: a {distribution} has the same uncertainty in both parts")
        estimate = estimate.astype(complex)
    if scale.dtype == complex:
        estimate = estimate.astype(complex)
    elif estimate.dtype == complex:
        scale = scale * (1 + 1j)
    scale = scale if limit is None else scale / DIVISORS[distribution]
    try:
        shape = np.broadcast(estimate, scale).shape
    except ValueError:
        raise RigorError(
            f"{label}: the value has shape {estimate.shape} and the uncertainty {scale.shape}"
        ) from None
    return _independent_input(estimate, scale, shape, shared, facts)


class _Facts(NamedTuple):
    """What is stated about a new input, apart from its value and its uncertainty."""

    id: str | None
    label: str
    group: str | None
    distribution: str = "normal"
    dof: float = inf

    def source(self, count: int, points: int | None) -> Source:
        """Make the input's source, of `count` variables at each point, or shared (None)."""
        group = self.group or " / ".join(self.label.split(" / ")[:2])
        return Source(
            new_key(self.id), self.label, group, count, points, self.distribution, self.dof
        )


def _as_finite_array(x: Any, label: str, what: str) -> Array:
    """Return an argument as a float or complex array, and refuse all but plain finite numbers."""
    if isinstance(x, Uncertain) or ufloats.holds_ufloats(x):
        raise RigorError(f"{label}: {what} is already uncertain; add an input of value 0 to it")
    refuse_masks(x)
    array = np.asarray(x)
    if array.dtype.kind not in "iufc" or not array.size:
        raise RigorError(f"{label}: {what} must be one or more numbers")
    if not (np.isfinite(array).all() if array.ndim else isfinite(array.item())):
        raise RigorError(f"{label}: {what} is not finite")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _broadcast_to_layout(array: Array, shape: tuple[int, ...]) -> Array:
    """Return an array in the engine's layout, with every element, and one point if all agree."""
    if not shape:
        return layout.to_engine_layout(array, None)
    if not array.ndim:
        return np.full((*shape[1:], 1, 1), array)
    points = len(array) if array.ndim == len(shape) else 1
    return layout.to_engine_layout(np.broadcast_to(array, (points, *shape[1:])), 0)


def _record_input(leaf: Leaf, estimate: Array, shape: tuple[int, ...]) -> Uncertain:
    """Record a leaf and its estimate as an uncertain array."""
    data = _broadcast_to_layout(estimate, shape)
    node = Node(INPUT, (), (leaf,), data, shape[0] if shape else None)
    return Uncertain(layout.trace_node(node, 0 if shape else None, data))


def _independent_input(
    estimate: Array, scale: Array, shape: tuple[int, ...], shared: bool, facts: _Facts
) -> Uncertain:
    """Make an input in which each real part has a variable of its own."""
    is_complex = scale.dtype.kind == "c"
    count = prod(shape[1:]) * (2 if is_complex else 1)
    source = facts.source(count, None if shared or not shape else shape[0])
    circular = is_complex and bool((scale.real == scale.imag).all())
    return _record_input(
        Leaf(source, _broadcast_to_layout(scale, shape), circular=circular), estimate, shape
    )


def influence(
    estimate: complex,
    u: ArrayLike,
    shape: tuple[int, ...],
    *,
    shared: bool,
    label: str,
    group: str,
    id: str,
    dof: float = inf,
) -> Uncertain:
    """Make a normal input with one estimate throughout, from figures that are already checked."""
    facts = _Facts(id, label, group, dof=dof)
    if type(u) is float:  # the usual case, in which nothing varies along the sweep
        data, size, count, circular = _uniform_figures(shape[1:], estimate, u)
        leaf = Leaf(facts.source(count, None if shared else shape[0]), size, circular=circular)
        return _mark_nominal(
            Uncertain(Traced(Node(INPUT, (), (leaf,), data, shape[0]), 0, data, shape))
        )
    scale = np.asarray(u)
    if isinstance(estimate, complex) and scale.dtype.kind != "c":
        scale = np.asarray(scale * (1 + 1j))
    return _mark_nominal(_independent_input(np.asarray(estimate), scale, shape, shared, facts))


def input_like(like: Uncertain, *, label: str, id: str) -> Uncertain:
    """Make a new input with the figures of an existing `influence` or `combination`."""
    x = traced_of(like)
    node = x.node.copy_onto({})
    leaf, old = node.params[0], node.params[0].source
    source = Source(new_key(id), label, old.group, old.count, old.points, dof=old.dof)
    source.assumed, source.smoothing = old.assumed, old.smoothing
    node.params = (Leaf(source, leaf.scale, leaf.factor, leaf.circular),)
    return Uncertain(Traced(node, x.axis, x.data, x.shape))


def _mark_nominal(x: Uncertain) -> Uncertain:
    """Mark a new input as an influence, whose zeros have no sign that could matter."""
    node_of(x).nominal = True
    return x


@lru_cache(maxsize=64, typed=True)
def _uniform_figures(
    shape: tuple[int, ...], estimate: complex, u: float
) -> tuple[Array, Array, int, bool]:
    """Return an influence's value, scale and number of variables, and whether it is complex."""
    is_complex, shape = isinstance(estimate, complex), (*shape, 1, 1)
    scale = np.full(shape, complex(u, u) if is_complex else u)
    return np.full(shape, estimate), scale, prod(shape) * (1 + is_complex), is_complex


def combination(
    weights: Array, *, shared: bool, label: str, group: str, id: str, dof: float = inf
) -> Uncertain:
    """Make a weighted sum of standard normal variables, one for each row of `weights`."""
    source = _Facts(id, label, group, dof=dof).source(
        len(weights), None if shared else weights.shape[1]
    )
    acting = weights.reshape(len(weights), -1).any(1)
    rows = layout.to_engine_layout(weights[acting], 1)
    factor = np.zeros((len(weights), *rows.shape[1:]), rows.dtype)
    factor[acting] = rows  # zeros that are never written take no memory
    leaf = Leaf(source, factor=factor)
    return _mark_nominal(_record_input(leaf, np.zeros((), weights.dtype), weights.shape[1:]))


def from_catalogue(value: Array, catalogue: Catalogue) -> Uncertain:
    """Make an array, whose first axis counts points, that depends on a catalogue's inputs."""
    x = layout.constant(value, 0 if value.ndim else None)
    node = Node(LISTED, (), (catalogue,), x.data, x.node.points)
    return Uncertain(layout.trace_node(node, x.axis, x.data))


def make_semi_definite(covariance: Array) -> Array:
    """Make computed covariances valid, in which what cancels leaves rounding of either sign."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    root[(root**2).sum(-1) < 1e-15 * values[..., -1:]] = 0  # its correlations would be arbitrary
    # That repair is as coarse as the largest variance, so a valid matrix is spared it.
    u = np.sqrt(np.maximum(np.einsum("...kk->...k", covariance), 0)) + 1e-150
    symmetric = (covariance + covariance.swapaxes(-1, -2)) / 2
    correlation = np.clip(symmetric / u[..., :, None] / u[..., None, :], -2, 2)
    valid = np.linalg.eigvalsh(correlation)[..., 0] > -SEMI_DEFINITE
    valid &= (np.einsum("...kk->...k", covariance) >= 0).all(-1)
    return np.asarray(np.where(valid[..., None, None], symmetric, root @ root.swapaxes(-1, -2)))


def square_root(covariance: Array, label: str, *, one_unit: bool) -> Array:
    """Return a root of each covariance: the symmetric root of its correlations, times `u`.

    Unlike a Cholesky factor it exists for a singular matrix, and unlike a set of eigenvectors it
    is unique, so that an input's variables mean the same on every machine.
    """
    variances = np.einsum("...kk->...k", covariance)
    if (variances < 0).any():
        raise RigorError(f"{label}: the covariance has a negative variance")
    u = np.sqrt(variances)
    largest = np.array(np.moveaxis(u, -1, 0), order="C").max(axis=0)  # quicker along this axis
    floored = np.maximum(u, 1e-6 * largest[..., None] + 1e-150)
    root, asymmetric, indefinite = _correlation_root(covariance, np.where(u < 1e-150, floored, u))
    if one_unit and (invalid := asymmetric | indefinite).any():
        # Among like quantities, a far smaller uncertainty may be nothing but rounding error.
        lenient, asymmetric, indefinite = _correlation_root(covariance, floored)
        root = np.where(invalid[..., None, None], lenient, root)
    if asymmetric.any():
        raise RigorError(f"{label}: the covariance is not symmetric")
    if indefinite.any():
        where = f" at point {np.flatnonzero(indefinite)[0]}" if indefinite.ndim else ""
        raise RigorError(
            f"{label}: the covariance is not positive semi-definite{where}: a correlation is above "
            "1, the correlations contradict each other, or they were rounded to too few digits"
        )
    factor: Array = u[..., :, None] * root
    return factor


def _correlation_root(covariance: Array, scale: Array) -> tuple[Array, Any, Any]:
    """Return each correlation matrix's root, and which are asymmetric and which indefinite."""
    correlation = covariance / scale[..., :, None] / scale[..., None, :]
    asymmetric = _any_in_matrix(abs(correlation - correlation.swapaxes(-1, -2)) > ROUNDING)
    np.einsum("...kk->...k", correlation)[...] = 1
    lowest, root = _symmetric_root(correlation)
    beyond_one = _any_in_matrix(abs(correlation) > 1 + 2 * ROUNDING)
    return root, asymmetric, beyond_one | (lowest < -INDEFINITE)


def _any_in_matrix(faults: Array) -> Any:
    """Tell which matrices have a fault. Usually none has, which is far quicker to see."""
    return faults.any(axis=(-1, -2)) if faults.any() else np.zeros(faults.shape[:-2], bool)


def _symmetric_root(correlation: Array) -> tuple[Array, Array]:
    """Return the lowest eigenvalue, and the root with any negative eigenvalue taken as zero."""
    if correlation.shape[-1] == 2:  # one complex number: common enough for a closed form
        r = correlation[..., 0, 1]
        plus, minus = np.sqrt(np.maximum(1 + r, 0)), np.sqrt(np.maximum(1 - r, 0))
        root = np.stack([plus + minus, plus - minus, plus - minus, plus + minus], -1) / 2
        return 1 - abs(r), root.reshape(correlation.shape)
    values, vectors = np.linalg.eigh(correlation)
    scaled = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    return values[..., 0], scaled @ vectors.swapaxes(-1, -2)


def _correlated_input(estimate: Array, covariance: Array, shared: bool, facts: _Facts) -> Uncertain:
    """Make a normal input from a covariance at each point, or between all points."""
    shape, width = estimate.shape, 2 if estimate.dtype == complex else 1
    points, parts = prod(shape[:1]), prod(shape[1:]) * width
    at_each, between_all = [(parts,) * 2, (points, parts, parts)], (points * parts,) * 2
    if covariance.dtype == complex or covariance.shape not in [*at_each, between_all]:
        raise RigorError(
            f"{facts.label}: the covariance must be real and of shape {at_each[1]} or "
            f"{between_all}, not {covariance.shape}"
        )
    alike = covariance.ndim == 3 and not covariance.strides[0]  # one matrix, broadcast
    root = square_root(covariance[:1] if alike else covariance, facts.label, one_unit=width == 2)
    root = np.broadcast_to(root, covariance.shape)
    shared = shared or covariance.shape not in at_each
    count = root.shape[-1]
    by_variable = np.ascontiguousarray(np.moveaxis(root, -1, 0)).view(estimate.dtype)
    factor = layout.to_engine_layout(by_variable.reshape(count, -1, *shape[1:]), 1)
    source = facts.source(count, None if shared or not shape else points)
    return _record_input(Leaf(source, factor=factor), estimate, shape)


def type_a(
    observations: ArrayLike,
    *,
    label: str = "type A",
    group: str | None = None,
    id: str | None = None,
) -> Uncertain:
    """Make an input from the mean of repeated observations (Type A, GUM 4.2 and 5.2.3).

    Parameters
    ----------
    observations
        Two or more real or complex observations, which the first axis counts.
    label
        The input's name, a path such as "standards / open / c0". The default is "type A".
    group
        The row of a budget to which it adds. By default, the first two steps of `label`.
    id
        Inputs made with one id are the same input, in any process. By default it is a new one.

    Returns
    -------
    Uncertain
        The mean of the n observations, with its covariance between all elements and points,
        and n - 1 degrees of freedom.

    Examples
    --------
    >>> import rigorvna as rv
    >>> print(rv.type_a([5.007, 4.994, 5.005, 4.990, 4.999]))
    4.9990(32)
    """
    data = _as_finite_array(observations, label, "an observation")
    if not data.ndim or len(data) < 2:
        raise RigorError(f"{label}: a Type A evaluation needs at least two observations")
    count, mean = len(data), data.mean(axis=0)
    factor = layout.to_engine_layout(data, 1 if mean.ndim else None)
    factor -= _broadcast_to_layout(np.asarray(mean), mean.shape)
    factor /= sqrt(count * (count - 1))
    source = _Facts(id, label, group, dof=count - 1).source(count, None)
    return _record_input(Leaf(source, factor=factor), np.asarray(mean), mean.shape)


def mark_assumed_independent(x: Uncertain) -> Uncertain:
    """Mark a new input whose points are independent only because nobody said otherwise."""
    source = node_of(x).params[0].source
    source.assumed = source.points is not None
    return x


def move_to_knots(x: Uncertain, smoothing: Smoothing) -> Uncertain:
    """Move the variables of a new input from its points to knots, which neighbours share."""
    source = node_of(x).params[0].source
    source.points, source.smoothing = smoothing.knots, smoothing
    return x


def drop_added_terms(x: Uncertain, group: str) -> Uncertain:
    """Return the array without the terms of sums that consist of one group's inputs alone."""
    new: dict[Node, Node] = {}
    groups: dict[Node, set[str]] = {}
    for node in ancestors([node_of(x)]):
        groups[node] = {name for parent in node.parents for name in groups[parent]}
        if node.op == INPUT:
            groups[node].add(node.params[0].source.group)
        elif node.op == "add" and groups[node.parents[1]] == {group} != groups[node]:
            new[node] = new.get(node.parents[0], node.parents[0])
        elif any(parent in new for parent in node.parents):
            new[node] = node.copy_onto(new)
    return Uncertain(replace(traced_of(x), node=new.get(node_of(x), node_of(x))))
