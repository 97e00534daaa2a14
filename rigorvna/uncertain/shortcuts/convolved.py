"""The shortcut for a gate: independent errors pass through as a convolution of covariances.

With y[p] = Σ k[p - q] x[q] and independent x[q], V(y[p]) = Σ K[p - q] V(x[q]) K[p - q]ᵀ, where K is
the real matrix of a multiplication by k. An input that all points share keeps its Jacobian, which
is convolved like a value. A smoothed input takes one convolution for each knot, or one for each
distance at which its points are correlated. Every other record goes the general way, whose time is
quadratic.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import chain, starmap
from operator import iadd

import numpy as np

from rigorvna.uncertain.derivatives.bundles import bundle_inputs
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.record.graph import MAP, Array
from rigorvna.uncertain.record.maps import Convolution
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.sources import Grouping
from rigorvna.uncertain.shortcuts.condensing import Shares

# These thresholds are our own choice.
LEAST_CONVOLVED = 64  # points
LEAST_BANDED = 64  # variables at knots for each distance, from which the distances are quicker
LARGEST_CONVOLVED = 2**25  # numbers in the shares of all groups
CONVOLVED_NUMBERS = 2**17  # in the columns that are convolved at one time, to stay in the cache
RESOLVED = 1e-9  # a transform's rounding hides a variance so far below the largest of the sweep


def convolved_shares(plan: Plan, grouping: Grouping) -> Shares | None:
    """Return each group's share of the covariance of a gated sweep, by convolution.

    Return None unless the record is one convolution between two plain stages.
    """
    if len(plan.stages) != 2 or len(plan.top.borders) != 1 or plan.stages[1].borders:
        return None
    (node,), count = plan.top.borders, plan.root.points or 0
    if node.op != MAP or type(node.params[0]) is not Convolution or count < LEAST_CONVOLVED:
        return None
    if any(len(found) > 1 for found in plan.smoothings.values()):
        return None
    named = {key: name for key, x in plan.sources.items() if (name := grouping(x)) is not None}
    size = len(set(named.values())) * count * max(node.parts, plan.root.parts) ** 2
    if size > LARGEST_CONVOLVED or node.points != count or not node.parents[0].complex:
        return None
    own = {key: name for key, name in named.items() if plan.sources[key].is_independent}
    kept = {key: x for key, x in named.items() if key not in own or len(plan.homes[key]) == 2}
    bundles = bundle_inputs(kept, plan.sources, plan.homes)
    after, before = (stage.linearise(np.arange(count), own, bundles) for stage in plan.stages)
    kernel, outer = node.params[0].kernel, after.borders[node]

    shares = Shares(after.covariances)
    with np.errstate(invalid="ignore", over="ignore"):
        for name, share in before.covariances.items():
            passed = _convolve_covariances(kernel, [share])
            variances = np.einsum("pkk->pk", passed)
            if np.any(variances < RESOLVED * variances.max(0)):
                return None
            shares.add(name, _transform_covariance(outer, passed))
        for bundle in bundles:
            direct, inner = after.jacobians.get(bundle), before.jacobians.get(bundle)
            if inner is None:  # each point taken alone has unit variance
                assert direct is not None
                shares.add(bundle.name, direct @ direct.mT)
            elif (
                bundle.points and not bundle.smoothings
            ):  # its two routes meet at each point itself
                assert direct is not None
                passed = _as_real_rows(kernel[count - 1] * _as_complex_rows(inner))
                cross = outer @ passed.mT @ direct.mT
                shares.add(bundle.name, cross + cross.mT)
                shares.taken = shares.taken + abs(np.einsum("pkk->pk", cross))
            else:
                smoothing = bundle.smoothings[0] if bundle.smoothings else None
                shares.add(bundle.name, _shared_covariance(kernel, outer, inner, direct, smoothing))
    return None if shares.undefined_points() or shares.has_cancelled() else shares


def _shared_covariance(
    kernel: Array, outer: Array, inner: Array, direct: Array | None, smoothing: Smoothing | None
) -> Array:
    """Return the covariance that variables cause which the points share: all, or a knot's.

    `inner` and `direct` are the Jacobians before the convolution and after it.
    """
    acting = inner.any((0, 1)) | (direct is not None and direct.any((0, 1)))
    if smoothing and direct is None and acting.any():
        banded = _convolve_by_distance(kernel, inner[:, :, acting], smoothing)
        if banded is not None:
            return _transform_covariance(outer, banded)
    count = len(inner)
    numbers = _as_complex_rows(inner)[:, acting]
    straight = None if direct is None else direct.mT[:, acting]
    parts = inner.shape[1] if direct is None else direct.shape[1]
    total = np.zeros((count, parts, parts))
    width = max(1, CONVOLVED_NUMBERS // (count * numbers.shape[2]))
    for points, weights in _shared_weights(smoothing, count):
        convolve = _convolution_from(kernel, points)
        for start in range(0, numbers.shape[1], width):
            some = slice(start, start + width)
            columns = _as_real_rows(convolve(numbers[points, some] * weights))
            if straight is not None:
                columns = columns @ outer.mT
                columns[points] += straight[points, some] * weights
            total += columns.mT @ columns
    return _transform_covariance(outer, total) if direct is None else total


def _convolution_from(kernel: Array, points: slice) -> Callable[[Array], Array]:
    """Make a function that convolves, along the first axis, what is 0 but at these points."""
    from scipy import fft

    count, length = (len(kernel) + 1) // 2, points.stop - points.start
    size = fft.next_fast_len(count + length - 1)
    spectrum = fft.fft(kernel[count - points.stop : 2 * count - 1 - points.start], size)

    def convolve(x: Array) -> Array:
        work = fft.fft(x, size, axis=0)
        work *= spectrum[:, None, None]
        return np.asarray(fft.ifft(work, axis=0, overwrite_x=True)[length - 1 : length - 1 + count])

    return convolve


def _transform_covariance(outer: Array, covariance: Array) -> Array:
    """Return J V Jᵀ, made exactly symmetric."""
    carried = outer @ covariance @ outer.mT
    return np.asarray((carried + carried.mT) / 2)


def _convolve_by_distance(kernel: Array, jacobian: Array, smoothing: Smoothing) -> Array | None:
    """Return the covariance that inputs of one smoothing cause after the convolution.

    Return None where their knots are quicker or more accurate.
    """
    weights, knots = smoothing.matrix, smoothing.by_knot
    lags = 1 + int(np.max(knots.indices[knots.indptr[1:] - 1] - knots.indices[knots.indptr[:-1]]))
    if knots.shape[1] * jacobian.shape[2] < LEAST_BANDED * lags:
        return None

    def between(lag: int) -> Array:
        stop = len(jacobian) - lag
        correlation = weights[:stop].multiply(weights[lag:]).sum(1)
        return np.asarray(correlation[:, None, None] * (jacobian[:stop] @ jacobian[lag:].mT))

    own = between(0)
    passed = _convolve_covariances(kernel, chain([own], map(between, range(1, lags))))
    # What the gate takes out of a smooth error, it takes by cancelling between the distances.
    each = np.einsum("pkk->pk", own).max(0).reshape(-1, 2).sum(1).repeat(2)
    terms = lags * each * np.sum(abs(kernel) ** 2)
    return None if np.any(np.einsum("pkk->pk", passed) < RESOLVED * terms) else passed


def _shared_weights(smoothing: Smoothing | None, count: int) -> Iterator[tuple[slice, Array]]:
    """Yield each run of points that share a set of variables, and their weights."""
    if not smoothing:
        yield slice(0, count), np.ones((1, 1, 1))
        return
    for _, points, own in smoothing.reaches():
        weights = np.zeros(count)
        weights[points] = own
        first, last = np.flatnonzero(weights)[[0, -1]]
        yield slice(first, last + 1), weights[first : last + 1, None, None]


def _convolve_covariances(kernel: Array, covariances: Iterable[Array]) -> Array:
    """Return the covariance at each point after the convolution.

    `covariances` are those of each point with itself, with the next one, and so on.

    K = a + b j, where j turns each pair of parts by a right angle.
    """
    count, size = (len(kernel) + 1) // 2, 1 << len(kernel).bit_length()
    units = np.array([np.eye(2), [[0, -1], [1, 0]]])

    def passed(lag: int, covariance: Array) -> Array:
        """The spectrum, whose axes are a column's element and part, and then a row's."""
        other = np.append(np.zeros(lag), kernel[: len(kernel) - lag]) / (1 if lag else 2)
        left, right = (np.array([k.real, k.imag]) for k in (kernel, other))
        products = np.fft.rfft(left[:, None] * right, size)
        both = np.einsum("mac,nbd,mnf->bdacf", units, units, products)
        points, parts, _ = covariance.shape
        pairs = np.ascontiguousarray(covariance.T).reshape(parts // 2, 2, parts // 2, 2, points)
        return np.asarray(np.einsum("bdacf,kdicf->kbiaf", both, np.fft.rfft(pairs, size)))

    total = reduce(iadd, starmap(passed, enumerate(covariances)))
    half = np.fft.irfft(total, size)[..., count - 1 : 2 * count - 1]
    half = half.reshape(2 * len(half), -1, count).T
    return np.asarray(half + half.mT)


def _as_complex_rows(jacobian: Array) -> Array:
    """Return a Jacobian in the shape `(points, variables, complex numbers)`."""
    return np.ascontiguousarray(jacobian.mT).view(complex)


def _as_real_rows(numbers: Array) -> Array:
    """Split each complex number along the last axis into its real and its imaginary part."""
    return np.ascontiguousarray(numbers).view(float)
