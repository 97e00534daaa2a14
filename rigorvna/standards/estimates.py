"""Standards that a calibration determines itself, and that need only be roughly known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from rigorvna.errors import FigureError, RigorError
from rigorvna.network.correlation import UNSTATED, Correlated
from rigorvna.network.sweep import SPEED_OF_LIGHT, Banded
from rigorvna.standards import waveguide
from rigorvna.standards.base import (
    NOT_STATED,
    Range,
    Standard,
    UniformLine,
    above_dc,
    checked_uncertainty,
    figure,
    only_estimated_error,
)
from rigorvna.standards.data import added_uncertainty
from rigorvna.standards.impedance import IMPEDANCE, Impedance, checked_impedance, impedance_at
from rigorvna.standards.polynomial import DELAY, Load, Open, Short
from rigorvna.uncertain import Array, Number, Numbers, value_of

LENGTH = Range("m", 0, 1.5, "mm", 1e-3)
OFFSET = LENGTH._replace(signed=True)
SIDE = Range("m", 1e-5, 0.7, "mm", 1e-3, zero=False)
PERMITTIVITY = Range("", 1, 100, zero=False)

Size = str | Sequence[float]  # a waveguide's name, or its width and height in m


def waveguide_sides(size: Size) -> tuple[float, float]:
    """Return the width and height in m of a waveguide, from its name or from those two."""
    try:
        width, height = waveguide.size(size) if isinstance(size, str) else size
        if not SIDE.low <= height < width <= SIDE.high:
            raise ValueError
    except RigorError as error:
        raise FigureError("size", str(error)) from None
    except (TypeError, ValueError):
        raise FigureError("size", "expected a name like 'WR-90', or [width, height] in m") from None
    return float(width), float(height)


def _guide_cutoff(size: Size | None, eps_r: Number) -> float | None:
    """Return the cut-off of TE10 in Hz, or None if there is no waveguide."""
    return None if size is None else waveguide.cutoffs(*waveguide_sides(size), eps_r)[0]


def lossless_gamma(frequency: Array, eps_r: Number, cutoff: float | None) -> Numbers:
    """Return a lossless line's propagation constant; below the cut-off it is an attenuation."""
    root = np.sqrt((cutoff or 0) ** 2 - above_dc(frequency) ** 2 + 0j)
    return cast(Numbers, np.sqrt(eps_r) * (2 * np.pi * root / SPEED_OF_LIGHT))


@dataclass(frozen=True, kw_only=True, eq=False)
class Line(UniformLine):
    """A line for TRL, whose propagation constant the calibration finds.

    Its impedance is the reference of the results, unless `impedance` or `capacitance` states it.
    The figures may be uncertain: make them with `quantity`.

    Parameters
    ----------
    length
        The length in m. It may be counted from the thru's, and so be negative.
    eps_eff
        An estimate of the effective permittivity; for a waveguide, that of its filling. With an
        uncertainty, it says how this line differs from the others. The default is 1.
    impedance
        The characteristic impedance in ohm: a real or complex number, rows of frequency in Hz,
        real and imaginary part, or a function of frequency. By default it is not stated.
    relative_loss
        The attenuation over that of the other lines. With an uncertainty, it says how this line
        differs from them. The default is 1.
    capacitance
        The capacitance in F/m, in place of `impedance`. It gives `Z = gamma / (j omega C)`, which
        holds on a substrate of low loss. By default it is not stated.
    size
        For a waveguide, a name such as "WR-90", or its width and height in m. By default it is
        no waveguide.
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
    >>> thru = rv.Line(length=0, eps_eff=5.2, name="thru")
    >>> length = rv.quantity(450e-6, 2e-6, label="line / length", group="line")
    >>> line = rv.Line(length=length, eps_eff=5.2, capacitance=149e-12)
    """

    length: Number = figure(OFFSET)
    eps_eff: Number = figure(Range("", 0.01, 1e3, zero=False), 1.0)
    impedance: Impedance | None = figure(IMPEDANCE, None)
    relative_loss: Number = figure(Range("", 0.01, 100, zero=False), 1.0)
    capacitance: Number | None = figure(Range("F/m", 1e-13, 1e-7, "pF/m", 1e-12, zero=False), None)
    size: Size | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.impedance is not None:
            self._set(impedance=checked_impedance(self.impedance))
        if self.impedance is not None and self.capacitance is not None:
            raise FigureError("capacitance", "state the impedance or the capacitance, not both")
        if self._cutoff() and self.capacitance is not None:
            raise FigureError("capacitance", "a waveguide has no capacitance for each metre")
        if self._cutoff() and value_of(self.eps_eff) < 1:
            raise FigureError(
                "eps_eff", "with a size it is that of the filling, which is 1 for air"
            )

    def _cutoff(self) -> float | None:
        """Return the waveguide's cut-off in Hz, or None if no size is given."""
        return _guide_cutoff(self.size, self.eps_eff)

    def _length(self) -> Number:
        return self.length

    def _constants(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Estimate the propagation constant without loss, and take `z0` as the impedance."""
        return lossless_gamma(frequency, self.eps_eff, self._cutoff()), np.full(
            len(frequency), self.z0
        )

    def _impedance(self, frequency: Array, gamma: Numbers) -> Numbers | None:
        """Return the impedance from the capacitance, or as stated; None if neither is given."""
        if self.capacitance is not None:
            return gamma / (self.capacitance * (2j * np.pi * above_dc(frequency)))
        return (
            None if self.impedance is None else impedance_at(self.impedance, frequency, self.name)
        )

    def _s(self, frequency: Array) -> Numbers:
        """Return the S-matrices of a line of no length, and refuse any other as an estimate."""
        if not self._is_flush():
            raise only_estimated_error(self)
        return super()._s(frequency)


@dataclass(frozen=True, kw_only=True, eq=False)
class Reflect(Standard):
    """The reflect of TRL, whose value the calibration finds.

    Parameters
    ----------
    estimate
        The rough reflection: -1 (the default) for a short, or 1 for an open.
    offset
        How far it lies beyond the centre of the thru, in m. The default is 0.
    asymmetry
        The standard uncertainty of each part of the difference between its reflections on the two
        ports. It is one number, or bands such as `[[3e9, 0.001], [9e9, 0.002]]`: each row holds up
        to its frequency in Hz. By default it is not stated.
    correlated
        How these errors are correlated between frequencies: True for one error in the whole sweep,
        False for one at each point, or a width in Hz or as text, such as "2 GHz".
        By default the points are assumed to be independent.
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
    >>> short = rv.Reflect(estimate=-1, offset=-100e-6, asymmetry=0.002, correlated=True)
    """

    estimate: complex = -1.0
    offset: Number = figure(OFFSET, 0.0)
    asymmetry: Banded = NOT_STATED
    correlated: Correlated | str = UNSTATED

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(asymmetry=checked_uncertainty(self.asymmetry, "asymmetry", 1))
        if not isinstance(self.estimate, int | float | complex) or not 0 < abs(self.estimate) < 2:
            raise FigureError("estimate", "expected a reflection such as -1 (short) or 1 (open)")


@dataclass(frozen=True, kw_only=True, eq=False)
class UnknownThru(Standard):
    """Any reciprocal two-port, whose S-parameters the calibration finds.

    An estimate of its delay or its length chooses the sign of its transmission. By default there
    is none, which only a wide and dense sweep allows.

    Parameters
    ----------
    delay
        An estimate of the one-way delay, in s.
    length
        An estimate of the length in m, in place of `delay`.
    size
        For a waveguide, a name such as "WR-90", or its width and height in m. By default the
        ports' standards or the measured phase must show the medium.
    eps_r
        The relative permittivity of the filling, with `length` or `size`. The default is 1.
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
    >>> adapter = rv.UnknownThru(delay=85e-12, sex=("jack", "jack"))
    >>> bend = rv.UnknownThru(length=0.05, size="WR-90")
    """

    delay: Number | None = figure(DELAY, None)
    length: Number | None = figure(LENGTH._replace(high=200), None)
    size: Size | None = None
    eps_r: Number = figure(PERMITTIVITY, 1.0)

    ports: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delay is not None and self.length is not None:
            raise FigureError("length", "state the delay or the length, not both")
        if self._cutoff() is None and value_of(self.eps_r) != 1:
            raise FigureError("eps_r", "a filling needs the length or the size too")

    def _cutoff(self) -> float | None:
        """Return the cut-off in Hz: 0 for a TEM line, None if it does not say."""
        return _guide_cutoff(self.size, self.eps_r) or (None if self.length is None else 0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class SlidingLoad(Standard):
    """A load that slides in an airline, and is measured at several positions.

    The centre of its circle is the reflection of the airline, which is 0 within `u`.

    Parameters
    ----------
    min_frequency
        Below this frequency in Hz, the fixed load on the same port takes its place. The default
        is 0.
    u
        The standard uncertainty of each part of the airline's reflection. It is one number, or
        bands such as `[[8e9, 0.001], [18e9, 0.002]]`: each row holds up to its frequency in Hz. By
        default it is not stated.
    correlated
        How these errors are correlated between frequencies: True for one error in the whole sweep,
        False for one at each point, or a width in Hz or as text, such as "2 GHz".
        The default is True.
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
    >>> slide = rv.SlidingLoad(min_frequency=2e9, u=0.001)
    >>> print(slide.definition([5e9])["S11"].u)
    [0.001+0.001j]
    """

    min_frequency: float = figure(Range("Hz", 1e6, 1e13, "GHz", 1e9), 0.0)
    u: Banded = NOT_STATED
    correlated: Correlated | str = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(u=checked_uncertainty(self.u, "u", 1))

    def _s(self, frequency: Array) -> Numbers:
        """Return the reflection at the centre of the circle: 0, with its uncertainty."""
        centre = np.zeros((len(frequency), 1, 1), complex)
        return centre + added_uncertainty(self, "u", self.u, frequency, centre.shape)


def stated_asymmetry(standard: Standard) -> Banded:
    """Return the figure by which a one-port may differ between ports, or `NOT_STATED`."""
    if isinstance(standard, Reflect | Open | Short | Load):
        return standard.asymmetry
    return NOT_STATED


def asymmetry_of(standard: Standard, frequency: Array, further: int = 0) -> Number:
    """Return the difference of a one-port's reflection between two ports.

    `further` is 0 for the second port against the first, 1 for the third, and so on.
    """
    figure, shape = stated_asymmetry(standard), frequency.shape
    key = f"asymmetry {further + 2}" if further else "asymmetry"
    return added_uncertainty(standard, key, figure, frequency, shape)
