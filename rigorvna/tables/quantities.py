"""The real quantities that a table states of S-parameters, with their coverage."""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from rigorvna.network.derived import (
    NEAR,
    limits_from_magnitude,
    near_unit_circle,
    polar_limits,
    vswr_of,
)
from rigorvna.tables.scope import AT_CMC, NO_SCOPE, OUTSIDE, WITHIN, Floor
from rigorvna.tables.tested import REPLACED, UNTESTED, VALIDATED, TrialIntervals
from rigorvna.uncertain import Array, Uncertain, coverage
from rigorvna.uncertain.internal import spread_of

ROUNDING = 1e-13  # of the variance of both parts; we assume that less is the arithmetic's own
FULL_TURN = 359.999  # degrees, less rounding


class Quantity(NamedTuple):
    """The title and the unit under which a table states a quantity."""

    title: str
    unit: str = ""
    reflection_only: bool = False

    @property
    def heading(self) -> str:
        return self.with_unit(self.title)

    def with_unit(self, symbol: str) -> str:
        """Return a heading such as "U / dB" for a symbol in this quantity's unit."""
        return f"{symbol} / {self.unit}" if self.unit else symbol


QUANTITIES = {
    "magnitude": Quantity("Magnitude"),
    "phase_deg": Quantity("Phase", "°"),
    "db": Quantity("Magnitude", "dB"),
    "real": Quantity("Real part"),
    "imag": Quantity("Imaginary part"),
    "return_loss_db": Quantity("Return loss", "dB", reflection_only=True),
    "vswr": Quantity("VSWR", reflection_only=True),
}
USUAL = ("magnitude", "phase_deg", "db")
_NAMED = "value"


def named_quantity(unit: str) -> str:
    """Return the key of a quantity that the user has named. As a table's cell, it gives the unit.

    >>> named_quantity("dB"), quantity_of(named_quantity("dB")).unit
    ('value / dB', 'dB')
    """
    return Quantity("", unit).with_unit(_NAMED)


def quantity_of(key: str) -> Quantity:
    """Return the title and the unit of a key of QUANTITIES, or of one from `named_quantity`."""
    return QUANTITIES.get(key) or Quantity("Value", key.removeprefix(_NAMED).removeprefix(" / "))


class Estimates(NamedTuple):
    """One quantity at a row of frequencies. `U` is NaN where the quantity has no derivative."""

    value: Array
    U: Array
    k: Array
    low: Array
    high: Array
    dof: Array
    flagged: Array  # where U is not to be trusted
    least: Array  # the floor of U, or 0
    scope: Array  # places in SCOPE_WORDS
    tested: Array  # places in TEST_WORDS
    unstated: Array  # the phases and the dB of values that may be zero, whose U says nothing

    def at(self, points: Array) -> "Estimates":
        """Return the estimates at some of the points."""
        return Estimates(*(x[points] for x in self))


class QuantityEvaluation:
    """All quantities of all parameters, as `derive` gives them, from at most two reverse passes.

    `floors` has the least uncertainties of each element, if a scope sets any.
    """

    def __init__(
        self, s: Uncertain, probability: float, k: float | None, floors: Mapping[int, Floor]
    ) -> None:
        self._floors = floors
        self._z = s.value.reshape(len(s), -1) + 0j  # as `derive` does, whose zeros have no sign
        self._probability, self._k = probability, k
        self._spread = plain = _flatten_spread(spread_of(s))
        # Turned to phase 0, the real part changes as the magnitude, and the other as the phase.
        turn = np.exp(-1j * np.angle(s.value))
        if np.isfinite(plain.dof).any():
            self._turned = _flatten_spread(spread_of(s * turn))
        else:
            cos, sin = (x.reshape(self._z.shape) for x in (turn.real, -turn.imag))
            mixed = 2 * plain.ri * cos * sin
            self._turned = plain._replace(
                rr=np.maximum(plain.rr * cos**2 + plain.ii * sin**2 + mixed, 0),
                ii=np.maximum(plain.rr * sin**2 + plain.ii * cos**2 - mixed, 0),
            )
        self._major = coverage.principal_axes(plain)[0]
        self._widest = self._major * (k or coverage.ellipse_factor(plain.dof, probability))
        self._factors: dict[tuple[int, bool, bool], Array] = {}
        self._trials: tuple[TrialIntervals, Array] | None = None

    def with_trials(self, trials: TrialIntervals, frequency: Array) -> "QuantityEvaluation":
        """Return the evaluation, of these frequencies, with its refuted intervals replaced."""
        other = copy(self)
        other._trials = trials, frequency  # noqa: SLF001
        return other

    def undefined_points(self) -> Array:
        """Mark the points at which some uncertainty is not a number."""
        return np.asarray(~np.isfinite(self._major).all(axis=1))

    def estimates_of(self, element: int, quantity: str) -> Estimates:
        """Return one quantity of one parameter, with its uncertainty and its coverage interval.

        `element` counts the parameters in the order of `ravel`.
        """
        x = self._linear_estimates(element, quantity)
        if self._trials is None:
            return x
        trials, frequency = self._trials
        tested, below, above = trials.on_sweep(frequency, element, quantity)
        least, _ = self._floor_in_direction(element, quantity)
        least = np.minimum(least, 180) if quantity == "phase_deg" else least
        # The interval of the trials is no narrower than the CMC, on either side of the value.
        below = np.where(least > 0, np.minimum(below, -least), below)
        above = np.where(least > 0, np.maximum(above, least), above)
        if quantity in ("real", "imag", "phase_deg"):
            low, high = x.value + below, x.value + above
            if quantity == "phase_deg":  # an interval of a whole turn always holds
                tested = np.where(x.unstated & (tested != UNTESTED), VALIDATED, tested)
        else:
            size = abs(self._z[:, element])
            with np.errstate(divide="ignore", invalid="ignore"):
                low, high = limits_from_magnitude(quantity, (size + below).clip(0), size + above)
        replaced = tested == REPLACED
        return x._replace(
            low=np.where(replaced, low, x.low),
            high=np.where(replaced, high, x.high),
            flagged=x.flagged | replaced,
            tested=tested,
        )

    def _linear_estimates(self, element: int, quantity: str) -> Estimates:
        """Return one quantity of one parameter, as linear propagation and the scope give it."""
        z, cartesian = self._z[:, element], quantity in ("real", "imag")
        spread = self._spread if cartesian else self._turned
        second = quantity in ("imag", "phase_deg")
        rr, ii = spread.rr[:, element], spread.ii[:, element]
        variance = ii if second else rr
        u = np.sqrt(np.where(variance < ROUNDING * (rr + ii), 0, variance))
        dof = (spread.imag_dof if second else spread.real_dof)[:, element]
        if (key := (element, cartesian, second)) not in self._factors:
            self._factors[key] = self._coverage_factor(dof)
        k = self._factors[key]
        least, covered = self._floor_in_direction(element, quantity)
        scope, tested = np.full(len(z), NO_SCOPE), np.full(len(z), UNTESTED)
        if cartesian:
            value, expanded = z.imag if second else z.real, np.maximum(k * u, least)
            if covered is not None:
                scope = np.select([~covered, k * u < least], [OUTSIDE, AT_CMC], WITHIN)
            ends, nowhere = (value - expanded, value + expanded), np.zeros(len(z), bool)
            return Estimates(value, expanded, k, *ends, dof, nowhere, least, scope, tested, nowhere)
        with np.errstate(divide="ignore", invalid="ignore"):
            value, slope = value_and_sensitivity(z, quantity)
            # Zero has no direction, in which to take the uncertainty, unless it is exact.
            expanded = np.where((z == 0) & (self._major[:, element] != 0), np.nan, k * u * slope)
            major, widest = self._major[:, element], self._widest[:, element]
            if quantity == "phase_deg":
                raised = expanded < least
                low, high, flagged = polar_limits(quantity, z, expanded, major, widest)
                if covered is not None:
                    half = np.minimum(least, 180)
                    low, high = np.minimum(low, value - half), np.maximum(high, value + half)
            else:
                raised = k * u < least
                linear, widest = np.maximum(k * u, least), np.maximum(widest, least)
                low, high, flagged = polar_limits(quantity, z, linear, major, widest)
                flagged = flagged | (abs(z) < NEAR * least / k)
                if quantity == "vswr":
                    flagged = flagged | near_unit_circle(z, np.maximum(u, least / k))
                least = np.where(np.isfinite(slope), least * slope, 0)
        if covered is not None:
            expanded = np.maximum(expanded, least)
            scope = np.select([~covered, raised], [OUTSIDE, AT_CMC], WITHIN)
        marks = scope, tested, _may_be_zero(quantity, low, high)
        return Estimates(value, expanded, k, low, high, dof, flagged, least, *marks)

    def _floor_in_direction(self, element: int, quantity: str) -> tuple[Array, Array | None]:
        """Return the floor of a part, the phase or else the magnitude, and where it holds."""
        z, floor = self._z[:, element], self._floors.get(element)
        if floor is None:
            return np.zeros(len(z)), None
        if quantity == "phase_deg":
            return floor.phase_deg, floor.covers_phase
        if quantity not in ("real", "imag"):
            return floor.magnitude, floor.covers_magnitude
        along, across = floor.along_and_across(z)
        share = (np.sin if quantity == "real" else np.cos)(np.angle(z)) ** 2
        return np.sqrt(along**2 + (across**2 - along**2) * share), floor.covers_magnitude

    def scope_of(self, element: int) -> Array:
        """Return how a complex value stands to the scope: as its magnitude, unless it is raised."""
        z, floor = self._z[:, element], self._floors.get(element)
        if floor is None:
            return np.full(len(z), NO_SCOPE)
        rr, ii, _, _ = self.covariance_of(element)
        own = self._spread.rr[:, element] + self._spread.ii[:, element]
        raised = rr + ii > own * (1 + 1e-12)  # by more than rounding
        return np.select([~floor.covers_magnitude, raised], [OUTSIDE, AT_CMC], WITHIN)

    def covariance_of(self, element: int) -> tuple[Array, Array, Array, Array]:
        """Return rr, ii and ri of one parameter, and its degrees of freedom as a complex number.

        A floor adds what is missing along the value and across it, and then in each part.
        """
        rr, ii, ri, _, _, dof = (x[:, element] for x in self._spread)
        if (floor := self._floors.get(element)) is None:
            return rr, ii, ri, dof
        z, turned = self._z[:, element], self._turned
        along, across = (
            np.maximum((least / self._coverage_factor(own[:, element])) ** 2 - has[:, element], 0)
            for least, has, own in zip(
                floor.along_and_across(z),
                (turned.rr, turned.ii),
                (turned.real_dof, turned.imag_dof),
                strict=True,
            )
        )
        cos, sin = np.cos(np.angle(z)), np.sin(np.angle(z))
        real, imag = (self.estimates_of(element, part) for part in ("real", "imag"))
        return (
            np.maximum(rr + along * cos**2 + across * sin**2, (real.U / real.k) ** 2),
            np.maximum(ii + along * sin**2 + across * cos**2, (imag.U / imag.k) ** 2),
            ri + (along - across) * cos * sin,
            dof,
        )

    def _coverage_factor(self, dof: Array) -> Array:
        """Return the stated coverage factor, or else that for these degrees of freedom."""
        if self._k is None:
            return coverage.interval_factor(dof, self._probability)
        return np.full(dof.shape, self._k)


def _may_be_zero(quantity: str, low: Array, high: Array) -> Array:
    """Mark the phases and the figures in dB whose linear interval admits a value of zero.

    That of the trials cannot tell, since no trial of a magnitude is ever zero.
    """
    if quantity == "phase_deg":
        return np.asarray(high - low > FULL_TURN)
    return np.asarray((np.isinf(low) | np.isinf(high)) & (quantity in ("db", "return_loss_db")))


def _flatten_spread(spread: coverage.Spread) -> coverage.Spread:
    """Reshape each array of a spread to (points, parameters)."""
    return coverage.Spread(*(x.reshape(len(x), -1) for x in spread))


def value_and_sensitivity(z: Array, quantity: str) -> tuple[Array, Array]:
    """Return a polar quantity of z, and its sensitivity to a step along z (the phase: across)."""
    size = abs(z)
    if quantity == "magnitude":
        return size, np.ones(len(z))
    if quantity == "phase_deg":
        return np.angle(z, deg=True), np.degrees(1 / size)
    if quantity == "vswr":
        return np.asarray(vswr_of(size)), np.where(size < 1, 2 / (1 - size) ** 2, np.nan)
    sign = 1 if quantity == "db" else -1
    return sign * 20 * np.log10(size), 20 / np.log(10) / size
