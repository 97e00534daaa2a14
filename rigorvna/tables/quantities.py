"""The real quantities that a table states of S-parameters, with their coverage."""

from typing import NamedTuple

import numpy as np

from rigorvna.network.derived import near_unit_circle, polar_limits, vswr_of
from rigorvna.uncertain import Array, Uncertain, coverage
from rigorvna.uncertain.internal import spread_of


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


class Estimates(NamedTuple):
    """One quantity at a row of frequencies. `U` is NaN where the quantity has no derivative."""

    value: Array
    U: Array
    k: Array
    low: Array
    high: Array
    dof: Array
    flagged: Array  # where U is not to be trusted

    def at(self, points: Array) -> "Estimates":
        """Return the estimates at some of the points."""
        return Estimates(*(x[points] for x in self))


class QuantityEvaluation:
    """All quantities of all parameters, as `derive` gives them, from at most two reverse passes."""

    def __init__(self, s: Uncertain, probability: float, k: float | None) -> None:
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

    def undefined_points(self) -> Array:
        """Mark the points at which some uncertainty is not a number."""
        return np.asarray(~np.isfinite(self._major).all(axis=1))

    def estimates_of(self, element: int, quantity: str) -> Estimates:
        """Return one quantity of one parameter, with its uncertainty and its coverage interval.

        `element` counts the parameters in the order of `ravel`.
        """
        z, cartesian = self._z[:, element], quantity in ("real", "imag")
        spread = self._spread if cartesian else self._turned
        second = quantity in ("imag", "phase_deg")
        u = np.sqrt((spread.ii if second else spread.rr)[:, element])
        dof = (spread.imag_dof if second else spread.real_dof)[:, element]
        if (key := (element, cartesian, second)) not in self._factors:
            self._factors[key] = self._coverage_factor(dof)
        k = self._factors[key]
        if cartesian:
            value = z.imag if second else z.real
            return Estimates(
                value, k * u, k, value - k * u, value + k * u, dof, np.zeros(len(z), bool)
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            value, slope = _value_and_sensitivity(z, quantity)
            # Zero has no direction, in which to take the uncertainty, unless it is exact.
            expanded = np.where((z == 0) & (self._major[:, element] != 0), np.nan, k * u * slope)
            linear = expanded if quantity == "phase_deg" else k * u
            ellipse = self._major[:, element], self._widest[:, element]
            low, high, flagged = polar_limits(quantity, z, linear, *ellipse)
        if quantity == "vswr":
            flagged = flagged | near_unit_circle(z, u)
        return Estimates(value, expanded, k, low, high, dof, flagged)

    def _coverage_factor(self, dof: Array) -> Array:
        """Return the stated coverage factor, or else that for these degrees of freedom."""
        if self._k is None:
            return coverage.interval_factor(dof, self._probability)
        return np.full(dof.shape, self._k)


def _flatten_spread(spread: coverage.Spread) -> coverage.Spread:
    """Reshape each array of a spread to (points, parameters)."""
    return coverage.Spread(*(x.reshape(len(x), -1) for x in spread))


def _value_and_sensitivity(z: Array, quantity: str) -> tuple[Array, Array]:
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
