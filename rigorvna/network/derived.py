"""Magnitude, phase and their kin, with limits that respect the shape of each function."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, cast, get_args

import numpy as np

from rigorvna.errors import RigorError, nearest
from rigorvna.network.doubts import add_doubts
from rigorvna.network.reflection import ASSUMED_Z0, AssumedDefault, Reflection
from rigorvna.notices import Notice, issue, silenced, warn
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_uncertain, coverage
from rigorvna.uncertain.array import value_of, warn_if_unreliable
from rigorvna.uncertain.coverage import check_coverage_factor
from rigorvna.uncertain.internal import spread_of, u_of
from rigorvna.uncertain.record.layout import traced_of

Kind = Literal["magnitude", "phase_deg", "db", "return_loss_db", "vswr", "impedance"]

# Our assumption: within so many standard uncertainties of a singular point, nothing is linear.
NEAR = 5


@dataclass(frozen=True, eq=False)
class Derived:
    """A quantity with its coverage limits, as `derive` returns it.

    Attributes
    ----------
    quantity : Uncertain
        The uncertain array, for further algebra, budgets and Monte Carlo.
    low : numpy.ndarray
        The lower coverage limit. The limits need not be symmetric, and may be infinite.
    high : numpy.ndarray
        The upper coverage limit.
    flagged : numpy.ndarray
        True where the linear uncertainty of `quantity` is not to be trusted.
    """

    quantity: Uncertain
    low: Array
    high: Array
    flagged: Array
    _undefined: Array | bool = field(default=False, repr=False)

    @property
    def value(self) -> Array:
        """The estimate of the quantity."""
        return self.quantity.value

    @property
    def u(self) -> Array:
        """The linear standard uncertainty of the quantity; NaN where it has no finite value."""
        u = u_of(self.quantity)
        return np.where(self._undefined | ~np.isfinite(self.value), np.nan, u)[()]

    @property
    def doubts(self) -> list[Notice]:
        """The doubts about the quantity."""
        return self.quantity.doubts


def vswr_of(magnitude: Numbers) -> Numbers:
    """Return the VSWR, which is infinite from a magnitude of 1 on.

    The plain formula is negative there, and would pass any upper limit. The margin is cut off at 0
    by algebra, so that each Monte Carlo trial is cut off by its own value.
    """
    margin = 1 - magnitude
    return (1 + magnitude) / cast(Numbers, (margin + np.abs(margin)) / 2)


def derive(
    parameter: Number,
    kind: Kind,
    *,
    probability: float = 0.95,
    k: float | None = None,
    z0: Number = ASSUMED_Z0,
) -> Derived:
    """Derive a quantity such as the return loss from an S-parameter, with coverage limits.

    The limits of dB, return loss and VSWR are those of the magnitude, converted. A reflection of 1
    or more has an infinite VSWR.

    Parameters
    ----------
    parameter
        The complex values, such as `dut["S11"]`.
    kind
        "magnitude", "phase_deg", "db", "return_loss_db", "vswr", or "impedance" (in ohm).
    probability
        The coverage probability of the limits. The default is 0.95.
    k
        A coverage factor to use in place of `probability`. By default there is none.
    z0
        The reference impedance in ohm, for the kind "impedance". By default it is that of the
        reflection's port; where that is not known, it is 50 ohm, with a warning.

    Returns
    -------
    Derived
        The quantity, its limits, and the points at which it is not linear.

    Examples
    --------
    >>> import rigorvna as rv
    >>> loss = rv.derive(rv.quantity(0.091j, 0.0075), "return_loss_db", k=2)
    >>> print(f"{loss.value:.1f} dB, from {loss.low:.1f} to {loss.high:.1f}")
    20.8 dB, from 19.5 to 22.4
    """
    if kind not in get_args(Kind):
        raise RigorError(f"unknown quantity '{kind}'{nearest(str(kind), get_args(Kind))}")
    k = None if k is None else check_coverage_factor(k)
    if hasattr(parameter, "frequency"):
        raise RigorError('expected one parameter, such as result["S11"]')
    assumed: list[Notice] = []
    if kind == "impedance" and isinstance(z0, AssumedDefault):
        if isinstance(parameter, Reflection):
            z0 = parameter.z0
        else:
            text = (
                "impedance: the reference impedance is not known, so 50 ohm is assumed; give z0, "
                'or pass a reflection as it comes from a result, such as result["S11"]'
            )
            assumed = [Notice("reference_impedance", text)]
            issue(*assumed)
        z0 = z0 + 0j
    warn_if_unreliable(as_uncertain(parameter))
    z = as_uncertain(parameter) + 0j
    result = derive_quietly(z, kind, probability, k, z0)
    if np.any(result.flagged):
        near = {"impedance": "1", "vswr": "0 or to the unit circle, or beyond it,"}.get(kind, "0")
        warn(
            "not_defined",
            f"{kind}: {np.sum(result.flagged)} of {z.size} value(s) lie too near to {near} for a "
            "linear uncertainty; see `flagged`, and use the limits or Monte Carlo there",
        )
    return replace(result, quantity=add_doubts(result.quantity, assumed))


def derive_quietly(
    z: Uncertain, kind: str, probability: float, k: float | None, z0: Number = ASSUMED_Z0
) -> Derived:
    """Derive a quantity from a complex array. Points at which it is not linear are only flagged."""
    with silenced(), np.errstate(divide="ignore", invalid="ignore"):
        return _derive_with_limits(z, kind, probability, k, z0)


def _derive_with_limits(
    z: Uncertain, kind: str, probability: float, k: float | None, z0: Number
) -> Derived:
    """Compute the quantity of that kind, its coverage limits, and where it is not linear."""
    spread = spread_of(z)
    major = coverage.principal_axes(spread)[0]

    def expanded(x: Uncertain) -> Array:
        return (
            coverage.expanded_uncertainty(traced_of(x), probability) if k is None else k * u_of(x)
        )

    if kind == "impedance":
        impedance = z0 * (1 + z) / (1 - z)
        half = expanded(impedance)
        flagged = (abs(1 - z.value) < NEAR * major) | (z.value == 1)
        limits = impedance.value - half, impedance.value + half
        if flagged.any():
            widest = major * (k or coverage.ellipse_factor(spread.dof, probability))
            limits = _limits_near_open(z.value, value_of(z0), widest, limits, flagged)
        return Derived(impedance, *limits, np.broadcast_to(flagged, impedance.shape)[()])

    magnitude = abs(z)
    widest = major * (k or coverage.ellipse_factor(spread.dof, probability))
    if kind == "phase_deg":
        phase = as_uncertain(np.angle(z, deg=True))
        low, high, flagged = polar_limits(kind, z.value, expanded(phase), major, widest)
        return Derived(phase, low, high, flagged, z.value == 0)
    low, high, flagged = polar_limits(kind, z.value, expanded(magnitude), major, widest)
    if kind == "magnitude":
        return Derived(magnitude, low, high, flagged)
    if kind == "vswr":
        flagged = flagged | near_unit_circle(z.value, u_of(magnitude))
        return Derived(as_uncertain(vswr_of(magnitude)), low, high, flagged)
    db = as_uncertain(20 * np.log10(magnitude))
    return Derived(db if kind == "db" else -db, low, high, flagged)


def _limits_near_open(
    z: Array, z0: Array, widest: Array, linear: tuple[Array, Array], near: Array
) -> tuple[Array, Array]:
    """Widen an impedance's linear limits, where it is `near` its pole, to hold all that it can be.

    A circle of the radius `widest` around the reflection maps to a circle of impedances. If it
    holds the pole at 1, there are no limits.
    """
    gap = abs(1 - z) ** 2 - widest**2
    centre, radius = z0 * (2 * np.conj(1 - z) / gap - 1), 2 * abs(z0) * widest / gap
    limits = []
    for sign, end in zip((-1, 1), linear, strict=True):
        limit = np.array(end, complex)
        for part, middle in ((limit.real, centre.real), (limit.imag, centre.imag)):
            reach = np.where(gap > 0, np.maximum(sign * part, sign * middle + radius), np.inf)
            part[...] = np.where(near, sign * reach, part)
        limits.append(limit[()])
    return limits[0], limits[1]


def near_unit_circle(z: Array, u_magnitude: Array) -> Array:
    """Mark the reflections that are too near to 1 in magnitude, or beyond, for a linear VSWR."""
    return (1 - abs(z) < NEAR * u_magnitude) | (abs(z) >= 1)


def polar_limits(
    kind: str, z: Array, linear: Array, major: Array, widest: Array
) -> tuple[Array, Array, Array]:
    """Return a quantity's coverage limits, and where `z` is too near to 0 for linear ones.

    `linear` is the expanded uncertainty of the phase if that is the kind, and else that of the
    magnitude. `major` is the standard and `widest` the expanded semi-major axis of the ellipse.
    """
    size = abs(z)
    # Near zero the direction is unknown, and the widest extent of the ellipse counts.
    flagged = (size < NEAR * major) | (size == 0)
    if kind == "phase_deg":
        phase = np.angle(z, deg=True)
        half = np.where(flagged, np.degrees(np.arcsin(widest / size)), linear)
        half = np.where(widest >= size, 180, half)
        return phase - half, phase + half, flagged
    half = np.where(flagged, widest, linear)
    return *limits_from_magnitude(kind, np.maximum(size - half, 0), size + half), flagged


def limits_from_magnitude(kind: str, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the limits of a quantity that rises or falls with the magnitude, from its limits."""
    if kind == "vswr":
        low, high = (np.where(x < 1, value_of(vswr_of(x)), np.inf)[()] for x in (low, high))
    elif kind == "db":
        low, high = 20 * np.log10(low), 20 * np.log10(high)
    elif kind == "return_loss_db":
        low, high = -20 * np.log10(high), -20 * np.log10(low)
    return low, high
