"""Effective degrees of freedom, coverage factors, intervals and ellipses."""

from collections.abc import Collection
from math import inf
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.uncertain.linear import groupings, propagation, queries
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.layout import Traced

NORMAL_DOF = 1e9  # from which we take Student's t as normal; our choice


class Ellipse(NamedTuple):
    """A coverage region in the complex plane. Each field has the shape of the quantity.

    Attributes
    ----------
    centre
        The estimate, a complex number.
    semi_major
        Half the length of the major axis, in the unit of the quantity.
    semi_minor
        Half the length of the minor axis.
    angle
        The angle from the real axis to the major axis, in radians.
    """

    centre: Array
    semi_major: Array
    semi_minor: Array
    angle: Array


class Spread(NamedTuple):
    """The covariance of each number's parts (`rr`, `ii`, `ri`), and their degrees of freedom."""

    rr: Array
    ii: Array
    ri: Array
    real_dof: Array
    imag_dof: Array
    dof: Array


def spread(x: Traced, bivariate: Collection[bytes] = ()) -> Spread:
    """Return the variances of each number's parts, their covariance and degrees of freedom.

    It takes Welch-Satterthwaite (GUM G.4.1) for each part, and Willink-Hall for a complex number.

    Both divide the square of the variance by the sum of each share's square over its degrees of
    freedom. For a complex number, the square is 2 rr² + rr ii + ri² + 2 ii².

    The inputs whose keys are in `bivariate` count as Monte Carlo draws them: each part is then a
    t with one degree of freedom less.
    """
    narrow = queries.with_few_elements(x)
    node = narrow.node
    total, weighted = np.zeros((2, 3, node.points or 1, node.size))
    for chunk, shares in propagation.covariances(node, groupings.by_evaluation):
        for name, share in shares.items():
            assert isinstance(name, tuple)
            key, own_dof = name
            if key in bivariate:
                share, own_dof = share * (own_dof / (own_dof - 1)), own_dof - 1
            # What cancels may round below zero, which would leave no degrees of freedom.
            variances = np.maximum(np.einsum("pkk->pk", share), 0)
            parts = [variances, 0 * variances, 0 * variances]
            if node.complex:
                rr, ii = variances[:, ::2], variances[:, 1::2]
                most = np.sqrt(rr) * np.sqrt(ii)
                parts = [rr, ii, np.einsum("pkk->pk", share[:, ::2, 1::2]).clip(-most, most)]
            total[:, chunk] += parts
            weighted[:, chunk] += squared_variances(*parts) / own_dof
    dof = np.divide(
        squared_variances(*total), weighted, out=np.full_like(total, inf), where=weighted > 0
    )
    return Spread(*(queries.elements_to_shape(a, narrow).reshape(x.shape) for a in (*total, *dof)))


def squared_variances(rr: Array, ii: Array, ri: Array) -> Array:
    """Return the squared variances that effective degrees of freedom are computed from.

    They are those of the real part, the imaginary part and the complex number (Willink-Hall).
    """
    return np.array([rr * rr, ii * ii, 2 * rr * rr + rr * ii + ri * ri + 2 * ii * ii])


def check_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise RigorError(f"a coverage probability lies between 0 and 1, not {probability:g}")


def check_coverage_factor(k: object) -> float:
    """Return the coverage factor `k` as a float, and refuse all but a positive number."""
    if isinstance(k, bool) or not isinstance(k, Real) or not 0 < float(k) < inf:
        raise RigorError(f"the coverage factor k must be a positive number such as 2, not {k!r}")
    return float(k)


def interval_factor(dof: Array | float, probability: float) -> Array:
    """Return the coverage factor of an interval, from Student's t."""
    from scipy.special import ndtri, stdtrit

    check_probability(probability)
    upper = (1 + probability) / 2
    finite = np.asarray(dof) < NORMAL_DOF
    k = np.full(finite.shape, ndtri(upper))
    k[finite] = stdtrit(np.asarray(dof, float)[finite], upper)
    return k[()]


def ellipse_factor(dof: Array | float, probability: float) -> Array:
    """Return the coverage factor of an ellipse, from Hotelling's T² in two dimensions.

    k² = dof ((1 - p)^(-2 / (dof - 1)) - 1).

    >>> print(round(ellipse_factor(inf, 0.95), 3))
    2.448
    """
    check_probability(probability)
    dof = np.minimum(dof, 1e18)
    with np.errstate(divide="ignore", over="ignore"):
        exponent = -2 * np.log1p(-probability) / np.maximum(dof - 1, 0)
        return cast(Array, np.sqrt(dof * np.expm1(exponent)))


def coverage_factor(x: Traced, probability: float) -> Array:
    """Return the coverage factor of a real number's interval, or of a complex one's ellipse."""
    return (ellipse_factor if x.node.complex else interval_factor)(spread(x).dof, probability)


def expanded_uncertainty(x: Traced, probability: float, bivariate: Collection[bytes] = ()) -> Any:
    """Return the expanded uncertainty of each part, taken alone."""
    s = spread(x, bivariate)
    real = interval_factor(s.real_dof, probability) * np.sqrt(s.rr)
    if not x.node.complex:
        return real
    return real + 1j * (interval_factor(s.imag_dof, probability) * np.sqrt(s.ii))


def principal_axes(s: Spread) -> tuple[Array, Array, Array]:
    """Return the standard uncertainties along the principal axes, and the major one's angle."""
    mean, radius = (s.rr + s.ii) / 2, np.hypot((s.rr - s.ii) / 2, s.ri)
    angle = np.arctan2(2 * s.ri, s.rr - s.ii) / 2
    return np.sqrt(mean + radius), np.sqrt(np.maximum(mean - radius, 0)), angle


def ellipse(x: Traced, probability: float) -> Ellipse:
    """Return the coverage ellipse of each complex number."""
    if not x.node.complex:
        raise RigorError("a real number has an interval, not an ellipse")
    s = spread(x)
    k, (major, minor, angle) = ellipse_factor(s.dof, probability), principal_axes(s)
    if np.isinf(k).any():
        raise RigorError("a coverage ellipse needs more than one degree of freedom: repeat more")
    return Ellipse(x.value[()], k * major, k * minor, angle[()])
