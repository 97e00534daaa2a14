"""Standards that are defined by their dimensions: airlines, waveguide lines and offset shorts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, cast

import numpy as np

from rigorvna.errors import FigureError
from rigorvna.network.sweep import bands_of, bands_text, hertz
from rigorvna.network.waves import PortTwoPort, reflection
from rigorvna.notices import Notice, distinct, issue, warn
from rigorvna.standards import coax, waveguide
from rigorvna.standards.base import (
    Range,
    Standard,
    UniformLine,
    above_dc,
    figure,
    is_zero,
    terminated_line_reflection,
)
from rigorvna.standards.estimates import LENGTH, PERMITTIVITY, SIDE, Size, waveguide_sides
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, quantity, value_of
from rigorvna.uncertain.internal import u_of

PerEnd: TypeAlias = Number | Sequence[Number]  # one figure for each end alike, or a pair

AIR = 1.000645  # the relative permittivity that we assume for the laboratory's air
# These thresholds are our assumptions.
LIKE_A_RADIUS = 0.01  # relative; so near to `z0` with a diameter halved or doubled is a mistake
LARGEST_MISFIT = 0.1  # relative; the most that an aperture may differ from the test port's
GAS = 1.002  # a filling up to this is the laboratory's air, which is in the test port too

DIAMETER = Range("m", 1e-5, 0.2, "mm", 1e-3, zero=False)
FLAW = Range("m", 0, 5e-3, "um", 1e-6, signed=True)
CONDUCTIVITY = Range("S/m", 1e4, 1e30, "MS/m", 1e6, zero=False)
KURTOSIS = {"rectangular": 1.8, "triangular": 2.4, "u-shaped": 1.5}


def square_with_second_order(x: Number) -> Number:
    """Return the square of a flaw, in a form that linear propagation gets right.

    A misalignment of estimate 0 has no first-order effect, and would count for nothing. So the
    second-order part of the square, of mean u² and variance (kurtosis - 1) u⁴, is its own input.
    """
    if not isinstance(x, Uncertain) or not (inputs := x.inputs()):
        return x * x
    kurtosis = KURTOSIS.get(inputs[0].distribution, 3.0) if len(inputs) == 1 else 3.0
    variance = float(u_of(x)) ** 2
    second_order = quantity(
        variance,
        variance * np.sqrt(kurtosis - 1),
        label=f"{inputs[0].label} squared",
        group=inputs[0].group,
        id=" ".join(["square of", *sorted(item.id for item in inputs)]),
    )
    return cast(Number, x.value * (2 * x - x.value) + second_order)


def _each_end(x: Any) -> tuple[Number, Number]:
    """Return a figure for each of the two ends, from one for both or from a pair."""
    return x if isinstance(x, tuple) else (x, x)


def _junctions(series: list[Number], shunt: list[Number]) -> PortTwoPort:
    """Return the two-port of a small flaw at each port, from its normalised Z and Y."""
    even = reflection(2, np.stack(shunt, 1)[:, :, None])
    odd = reflection(np.stack(series, 1)[:, :, None], 2)
    return PortTwoPort((even + odd) / 2, (even + odd) / 2, (even - odd) / 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Physical(Standard):
    """A uniform line of some length, with the material of its walls and its filling."""

    length: Number = figure(LENGTH)
    conductivity: Number | None = figure(CONDUCTIVITY, None)
    eps_r: Number = figure(PERMITTIVITY, AIR)

    def _length(self) -> Number:
        return self.length

    def _constants(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Return the propagation constant and the characteristic impedance."""
        raise NotImplementedError

    def _ends(self, frequency: Array) -> PortTwoPort | None:
        """Return the two-port of the flaw at each end, or None if there is no flaw."""
        raise NotImplementedError

    def _check_band(self, frequency: Array, low: float, high: float, below: str) -> None:
        """Warn of frequencies outside the band in which the model holds."""
        for outside, cause in (
            ((frequency < low) & (frequency > 0), f"below {hertz(low, 4)}, {below}"),
            (frequency > high, f"beyond the cut-off of the next mode, {hertz(high, 4)}"),
        ):
            if outside.any():
                warn(
                    "standard_model",
                    f"'{self.name}' is used at {bands_text(frequency, outside)}, {cause}",
                    bands=bands_of(frequency, outside),
                )

    def _shorted_reflection(self, frequency: Array, plane: Callable[[Numbers], Number]) -> Numbers:
        """Return the reflection of the line, ending in a plane of that relative impedance."""
        gamma, impedance = self._constants(frequency)
        end = reflection(plane(impedance), 1)
        s = terminated_line_reflection(end, gamma * self.length, impedance, self.z0)[:, None, None]
        ends = self._ends(frequency)
        return s if ends is None else ends.embed(s)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Coaxial(_Physical):
    """What an airline and an offset short have in common."""

    inner_diameter: Number = figure(DIAMETER)
    outer_diameter: Number = figure(DIAMETER)
    eccentricity: Number = figure(FLAW, 0.0)
    pin_gap: PerEnd = figure(FLAW._replace(pair=True), 0.0)
    pin_diameter: Number | None = figure(DIAMETER, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        inner, outer = value_of(self.inner_diameter), value_of(self.outer_diameter)
        if inner + 2 * abs(value_of(self.eccentricity)) >= outer:
            raise FigureError("inner_diameter", "the inner conductor does not fit in the outer one")
        impedance = 59.96 * np.log(outer / inner * np.array([0.5, 2])) / value_of(self.eps_r) ** 0.5
        if (abs(impedance / self.z0 - 1) < LIKE_A_RADIUS).any():
            text = f"'{self.name}' is far from {self.z0:g} ohm: is one of its diameters a radius?"
            issue(doubt := Notice("standard_model", text, (self.name,)))
            self._set(doubts=distinct(self.doubts, [doubt]))
        if self.pin_diameter is None and not all(map(is_zero, _each_end(self.pin_gap))):
            raise FigureError("pin_gap", "a pin gap needs the pin_diameter too")
        if self.pin_diameter is not None and value_of(self.pin_diameter) >= inner:
            raise FigureError("pin_diameter", "the pin must be thinner than the inner conductor")

    def _port_cutoff(self) -> float:
        """Return 0, since a coaxial test port has no cut-off."""
        return 0.0

    @cached_property
    def _band(self) -> tuple[float, float]:
        """The lowest and the highest frequency at which the model holds."""
        lowest = coax.lowest_frequency(self.inner_diameter, self.conductivity)
        return lowest, coax.cutoff(self.inner_diameter, self.outer_diameter, self.eps_r)

    @cached_property
    def _eccentricity_squared(self) -> Number:
        return square_with_second_order(self.eccentricity)

    def _constants(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Return the coaxial line's propagation constant and characteristic impedance."""
        diameters = self.inner_diameter, self.outer_diameter
        self._check_band(frequency, *self._band, "where the skin depth is too large for its model")
        return coax.line_constants(
            above_dc(frequency),
            *diameters,
            self.conductivity,
            self.eps_r,
            self._eccentricity_squared,
        )

    def _ends(self, frequency: Array) -> PortTwoPort | None:
        """Return the two-port of the pin gap at each end, or None if there is no gap."""
        gaps = _each_end(self.pin_gap)[: self.ports]
        if self.pin_diameter is None or all(map(is_zero, gaps)):
            return None
        sizes = self.inner_diameter, self.pin_diameter, self.conductivity
        series = [coax.pin_gap_impedance(above_dc(frequency), gap, *sizes) for gap in gaps]
        return _junctions([z / self.z0 for z in series], [np.zeros(len(frequency))] * len(gaps))


@dataclass(frozen=True, kw_only=True, eq=False)
class Airline(_Coaxial, UniformLine):
    """A coaxial line that is defined by its dimensions.

    All parameters are keywords. The dimensions and the materials may be uncertain: make them with
    `quantity`.

    Parameters
    ----------
    length
        The length in m.
    inner_diameter
        The diameter of the inner conductor, in m.
    outer_diameter
        The inside diameter of the outer conductor, in m.
    conductivity
        The conductivity of the walls, in S/m. By default they have no loss.
    eps_r
        The relative permittivity of the filling. The default is that of air, 1.000645.
    eccentricity
        The distance between the centres of the conductors, in m. The default is 0.
    pin_diameter
        The diameter of the pin within a pin gap, in m. It is needed only with `pin_gap`.
    pin_gap
        The gap in the inner conductor at each end in m, or a pair of gaps. The default is 0.
    name
        The name in budgets and messages. The default is the class's name in lower case.
    z0
        The reference impedance of the definition in ohm, which is exact. The default is 50.
    id
        Identifies the inputs that the standard makes itself, from limits or stated uncertainties.
        Give one to keep them the same in another process. By default it is random.
    sex
        "plug" or "jack", or for a two-port a pair of these. It serves to warn of an impossible
        connection. By default it is not stated.
    known
        If false, the definition is only a starting estimate, and `general` finds the standard's
        value. The default is true.
    band
        The lowest and the highest frequency, in Hz, at which a calibration uses the standard. By
        default it is used everywhere.
    doubts
        Doubts that pass to every calibration that uses the standard. By default there are none.
    ageing
        The standard uncertainty of each part of each S-parameter after one year, as one number or
        by band. It grows with the root of the time since `calibrated`. The default is 0.
    calibrated
        The date of the standard's own calibration, which `ageing` needs.

    Examples
    --------
    >>> import rigorvna as rv
    >>> length = rv.quantity(25e-3, 2e-6, label="airline / length", group="airline")
    >>> airline = rv.Airline(length=length, inner_diameter=1.52e-3, outer_diameter=3.5e-3)
    >>> print(rv.derive(airline.definition([5e9])["S21"], "phase_deg").quantity[0])
    -150.152(12)
    """

    ports = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class OffsetShort(_Coaxial):
    """A coaxial line that ends in a shorting plane of the same conductivity.

    All parameters are keywords. The dimensions and the materials may be uncertain: make them with
    `quantity`.

    Parameters
    ----------
    length
        The length from the reference plane to the shorting plane, in m.
    inner_diameter
        The diameter of the inner conductor, in m.
    outer_diameter
        The inside diameter of the outer conductor, in m.
    conductivity
        The conductivity of the walls, in S/m. By default they have no loss.
    eps_r
        The relative permittivity of the filling. The default is that of air, 1.000645.
    eccentricity
        The distance between the centres of the conductors, in m. The default is 0.
    pin_diameter
        The diameter of the pin within a pin gap, in m. It is needed only with `pin_gap`.
    pin_gap
        The gap in the inner conductor at the connector, in m. The default is 0.
    name
        The name in budgets and messages. The default is the class's name in lower case.
    z0
        The reference impedance of the definition in ohm, which is exact. The default is 50.
    id
        Identifies the inputs that the standard makes itself, from limits or stated uncertainties.
        Give one to keep them the same in another process. By default it is random.
    sex
        "plug" or "jack", or for a two-port a pair of these. It serves to warn of an impossible
        connection. By default it is not stated.
    known
        If false, the definition is only a starting estimate, and `general` finds the standard's
        value. The default is true.
    band
        The lowest and the highest frequency, in Hz, at which a calibration uses the standard. By
        default it is used everywhere.
    doubts
        Doubts that pass to every calibration that uses the standard. By default there are none.
    ageing
        The standard uncertainty of each part of each S-parameter after one year, as one number or
        by band. It grows with the root of the time since `calibrated`. The default is 0.
    calibrated
        The date of the standard's own calibration, which `ageing` needs.

    Examples
    --------
    >>> import rigorvna as rv
    >>> length = rv.quantity(5e-3, 2e-6, label="short / length", group="short")
    >>> short = rv.OffsetShort(length=length, inner_diameter=1.52e-3, outer_diameter=3.5e-3)
    >>> print(rv.derive(short.definition([5e9])["S11"], "phase_deg").quantity[0])
    119.947(24)
    """

    def _s(self, frequency: Array) -> Numbers:
        """Compute the reflection of the coaxial line that ends in a lossy shorting plane."""
        sizes = self.inner_diameter, self.outer_diameter, self.conductivity
        plane = coax.short_impedance(above_dc(frequency), *sizes)
        return self._shorted_reflection(frequency, lambda impedance: plane / impedance)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Waveguide(_Physical):
    """What a waveguide line and a waveguide short have in common."""

    size: Size
    port_eps_r: Number | None = figure(PERMITTIVITY, None)
    width: Number = figure(SIDE, None)  # by default the nominal one
    height: Number = figure(SIDE, None)  # by default the nominal one
    corner_radius: Number = figure(FLAW._replace(signed=False), 0.0)
    e_plane_offset: PerEnd = figure(FLAW._replace(pair=True), 0.0)
    h_plane_offset: PerEnd = figure(FLAW._replace(pair=True), 0.0)
    angle_deg: PerEnd = figure(Range("deg", 0, 10, signed=True, pair=True), 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        nominal = self._nominal
        for key, side in zip(("width", "height"), nominal, strict=True):
            if getattr(self, key) is None:
                self._set(**{key: side})
            elif abs(value_of(getattr(self, key)) / side - 1) > LARGEST_MISFIT:
                raise FigureError(key, f"more than 10 % from the test port's {side:g} m")

    @property
    def _nominal(self) -> tuple[float, float]:
        """The width and height of the test port."""
        return waveguide_sides(self.size)

    @property
    def _port_filling(self) -> Number:
        """The relative permittivity in the test port."""
        if self.port_eps_r is not None:
            return self.port_eps_r
        return value_of(self.eps_r) if value_of(self.eps_r) <= GAS else AIR

    def _port_cutoff(self) -> float:
        """Return the cut-off in Hz of the test port, which has the nominal size."""
        return waveguide.cutoffs(*self._nominal, self._port_filling)[0]

    def _cutoff(self) -> float:
        """Return the cut-off in Hz of the guide itself, from its own width and filling."""
        return waveguide.cutoffs(self.width, self.height, self.eps_r)[0]

    @cached_property
    def _squares(self) -> dict[str, Any]:
        """The squares of the flaws, kept so that their inputs are made once."""
        ends = ("e_plane_offset", "h_plane_offset", "angle_deg")
        squares: dict[str, Any] = {
            k: [square_with_second_order(x) for x in _each_end(getattr(self, k))] for k in ends
        }
        return squares | {"corner_radius": square_with_second_order(self.corner_radius)}

    def _constants(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Return gamma and the impedance, which is `z0` for a perfect guide of the port's size."""
        low, high = waveguide.cutoffs(self.width, self.height, self.eps_r)
        below = "its cut-off" if low >= self._port_cutoff() else "the cut-off of its test port"
        self._check_band(frequency, max(low, self._port_cutoff()), high, below)
        frequency, radius_squared = above_dc(frequency), self._squares["corner_radius"]
        gamma, impedance = waveguide.line_constants(
            frequency, self.width, self.height, self.conductivity, self.eps_r, radius_squared
        )
        _, port = waveguide.line_constants(frequency, *self._nominal, None, self._port_filling)
        return gamma, impedance * (self.z0 / port)

    def _ends(self, frequency: Array) -> PortTwoPort | None:
        """Return the two-port of the misaligned flange at each end, or None if all fit."""
        flanges = [
            (e, h, angle * (np.pi / 180) ** 2)
            for e, h, angle in zip(*list(self._squares.values())[:3], strict=True)
        ][: self.ports]
        if all(is_zero(square) for flange in flanges for square in flange):
            return None
        guide = (above_dc(frequency), *self._nominal, value_of(self._port_filling))
        series, shunt = [], []
        for flange in flanges:
            e, h, angle = (float(np.sqrt(value_of(square))) for square in flange)
            reactance = waveguide.flange_reactance(*guide, *flange[1:])
            net = waveguide.flange_susceptance(
                *guide, *flange, typical_e_plane=e, typical_h_plane=h, typical_angle=angle
            )
            series.append(1j * reactance)
            shunt.append(1j * (net + reactance))
        return _junctions(series, shunt)


@dataclass(frozen=True, kw_only=True, eq=False)
class WaveguideLine(_Waveguide, UniformLine):
    """A section of rectangular waveguide that is defined by its dimensions.

    All parameters are keywords. The dimensions and the materials may be uncertain: make them with
    `quantity`. Each figure of a flange holds for both ends, or is a pair for the two. `z0` stands
    for the impedance of a lossless guide of the test port's size.

    Parameters
    ----------
    length
        The length in m.
    size
        The nominal size of the test port: a name such as "WR-90", or its width and height in m.
    width, height
        The standard's own aperture in m, within 10 % of the nominal one, which is the default.
    conductivity
        The conductivity of the walls, in S/m. By default they have no loss.
    eps_r
        The relative permittivity of the filling. The default is that of air, 1.000645.
    port_eps_r
        The relative permittivity in the test port, since `eps_r` fills the standard alone. The
        default is air.
    corner_radius
        The radius of the aperture's corners, in m. The default is 0.
    e_plane_offset, h_plane_offset
        The misalignment of a flange along the height and along the width, in m. The default is 0.
    angle_deg
        The twist of a flange about the axis, in degrees. The default is 0.
    name
        The name in budgets and messages. The default is the class's name in lower case.
    z0
        The reference impedance of the definition in ohm, which is exact. The default is 50.
    id
        Identifies the inputs that the standard makes itself, from limits or stated uncertainties.
        Give one to keep them the same in another process. By default it is random.
    sex
        "plug" or "jack", or for a two-port a pair of these. It serves to warn of an impossible
        connection. By default it is not stated.
    known
        If false, the definition is only a starting estimate, and `general` finds the standard's
        value. The default is true.
    band
        The lowest and the highest frequency, in Hz, at which a calibration uses the standard. By
        default it is used everywhere.
    doubts
        Doubts that pass to every calibration that uses the standard. By default there are none.
    ageing
        The standard uncertainty of each part of each S-parameter after one year, as one number or
        by band. It grows with the root of the time since `calibrated`. The default is 0.
    calibrated
        The date of the standard's own calibration, which `ageing` needs.

    Examples
    --------
    >>> import rigorvna as rv
    >>> length = rv.quantity(9.6e-3, 3e-6, label="shim / length", group="shim")
    >>> shim = rv.WaveguideLine(size="WR-90", length=length)
    >>> print(rv.derive(shim.definition([10e9])["S21"], "phase_deg").quantity[0])
    -87.087(27)
    """

    ports = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class WaveguideShort(_Waveguide):
    """A rectangular waveguide that ends in a shorting plane of the same conductivity.

    All parameters are keywords. The dimensions and the materials may be uncertain: make them with
    `quantity`. `z0` stands for the impedance of a lossless guide of the test port's size.

    Parameters
    ----------
    length
        The length from the flange to the shorting plane, in m. The default is 0, a flush short.
    size
        The nominal size of the test port: a name such as "WR-90", or its width and height in m.
    width, height
        The standard's own aperture in m, within 10 % of the nominal one, which is the default.
    conductivity
        The conductivity of the walls, in S/m. By default they have no loss.
    eps_r
        The relative permittivity of the filling. The default is that of air, 1.000645.
    port_eps_r
        The relative permittivity in the test port, since `eps_r` fills the standard alone. The
        default is air.
    corner_radius
        The radius of the aperture's corners, in m. The default is 0.
    e_plane_offset, h_plane_offset
        The misalignment of a flange along the height and along the width, in m. The default is 0.
    angle_deg
        The twist of a flange about the axis, in degrees. The default is 0.
    name
        The name in budgets and messages. The default is the class's name in lower case.
    z0
        The reference impedance of the definition in ohm, which is exact. The default is 50.
    id
        Identifies the inputs that the standard makes itself, from limits or stated uncertainties.
        Give one to keep them the same in another process. By default it is random.
    sex
        "plug" or "jack", or for a two-port a pair of these. It serves to warn of an impossible
        connection. By default it is not stated.
    known
        If false, the definition is only a starting estimate, and `general` finds the standard's
        value. The default is true.
    band
        The lowest and the highest frequency, in Hz, at which a calibration uses the standard. By
        default it is used everywhere.
    doubts
        Doubts that pass to every calibration that uses the standard. By default there are none.
    ageing
        The standard uncertainty of each part of each S-parameter after one year, as one number or
        by band. It grows with the root of the time since `calibrated`. The default is 0.
    calibrated
        The date of the standard's own calibration, which `ageing` needs.

    Examples
    --------
    >>> import rigorvna as rv
    >>> length = rv.quantity(5e-3, 3e-6, label="short / length", group="short")
    >>> short = rv.WaveguideShort(size="WR-90", length=length)
    >>> print(rv.derive(short.definition([10e9])["S11"], "phase_deg").quantity[0])
    89.285(54)
    """

    length: Number = figure(LENGTH, 0.0)

    def _s(self, frequency: Array) -> Numbers:
        """Compute the reflection of the guide that ends in a lossy shorting plane."""
        sizes = self.width, self.height, self.conductivity, self.eps_r
        plane = waveguide.short_impedance(above_dc(frequency), *sizes)
        return self._shorted_reflection(frequency, lambda _: plane)
