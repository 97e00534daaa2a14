"""Standards as their makers define them: a polynomial termination behind a lossy offset line."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from rigorvna.errors import FigureError
from rigorvna.network.correlation import Correlated, checked_correlation, make_swept_input
from rigorvna.network.sweep import SPEED_OF_LIGHT, Banded, checked_figure, figure_at_frequencies
from rigorvna.network.waves import reflection
from rigorvna.standards.base import (
    NOT_STATED,
    Range,
    Standard,
    UniformLine,
    above_dc,
    checked_uncertainty,
    figure,
    is_zero,
    label_of,
    terminated_line_reflection,
)
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, quantity, value_of

DELAY = Range("s", 0, 1e-6, "ps", 1e-12, signed=True)
LEAST_RETURN_LOSS_DB = 3  # our assumption: what reflects more is no load


def _coefficient_range(unit: str, usual: float) -> Range:
    """Return the plausible range of a polynomial's coefficient.

    Printed coefficients reach some thousands of their usual unit.
    """
    other = {"F": "f", "H": "p"}[unit[0]] + unit.replace("Hz", "GHz") if "/" in unit else ""
    return Range(
        unit, 0, usual * 3e6, f"units of {usual:g} {unit}", usual, signed=True, other=other
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Offset(Standard):
    """A standard with an offset line, as the makers define it."""

    offset_delay: Number = figure(DELAY, 0.0)
    offset_loss: Number = figure(
        Range("ohm/s", 1e4, 1e13, "Gohm/s", 1e9, other="dB/sqrt(GHz)"), 0.0
    )
    offset_z0: Number | None = figure(Range("ohm", 1e-3, 1e4, zero=False), None)

    def _offset(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Return the offset's propagation constant for each second of delay, and its impedance.

        With s = sqrt(f / 1 GHz): alpha l = loss delay s / (2 Z), beta l = 2 pi f delay + alpha l,
        and Z_c = Z + (1 - j) loss s / (4 pi f).
        """
        frequency = above_dc(frequency)
        omega, skin = 2 * np.pi * frequency, np.sqrt(frequency / 1e9)
        z = self.z0 if self.offset_z0 is None else self.offset_z0
        gamma = 1j * omega + self.offset_loss / z * ((0.5 + 0.5j) * skin)
        return gamma, z + self.offset_loss * ((0.5 - 0.5j) * skin / omega)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Termination(_Offset):
    """A one-port behind an offset, whose maker may state limits on its error."""

    correlated: Correlated | str = True  # of an error within a limit, between frequencies
    asymmetry: Banded = NOT_STATED

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(asymmetry=checked_uncertainty(self.asymmetry, "asymmetry", 1))

    def _error_within_limit(
        self, key: str, limit: Array | float, frequency: Array, kind: str
    ) -> Uncertain:
        """Make an error of which the maker states only the largest size."""
        zeros, label = np.zeros(len(frequency)), label_of(self, key)

        def make(shared: bool, id: str) -> Uncertain:
            return quantity(
                zeros, limit=limit, distribution=kind, shared=shared, label=label, id=id
            )

        correlated = checked_correlation(self.correlated)
        return make_swept_input(make, frequency, correlated, f"{self.id} {key}")


def _j_omega_polynomial(coefficients: list[Number], frequency: Array) -> Number:
    """Return j omega (k0 + k1 f + k2 f² + k3 f³), with the exact terms summed first."""
    powers = [2j * np.pi * frequency]
    for _ in coefficients[1:]:
        powers.append(powers[-1] * frequency)
    terms = [k * power for k, power in zip(coefficients, powers, strict=True)]
    terms.sort(key=lambda term: isinstance(term, Uncertain))
    return sum(terms[1:], terms[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class _HighReflect(_Termination):
    """What an open and a short have in common: errors of their phase and their magnitude."""

    phase_deviation_deg: Banded = NOT_STATED
    u_magnitude: Banded = NOT_STATED

    def __post_init__(self) -> None:
        super().__post_init__()
        limit = checked_uncertainty(self.phase_deviation_deg, "phase_deviation_deg", 45)
        self._set(phase_deviation_deg=limit)
        self._set(u_magnitude=checked_uncertainty(self.u_magnitude, "u_magnitude", 1))

    def _end(self, frequency: Array, impedance: Number) -> Number:
        """Return the reflection at the end of the offset, in the offset's impedance."""
        raise NotImplementedError

    def _s(self, frequency: Array) -> Numbers:
        """Compute the reflection behind the offset, with its errors of phase and magnitude."""
        gamma, z = self._offset(frequency)
        s = terminated_line_reflection(
            self._end(frequency, z), gamma * self.offset_delay, z, self.z0
        )
        if self.phase_deviation_deg:
            key = "phase_deviation_deg"
            limit = np.radians(
                figure_at_frequencies(self.phase_deviation_deg, frequency, label_of(self, key))
            )
            s = s * np.exp(1j * self._error_within_limit(key, limit, frequency, "rectangular"))
        if self.u_magnitude:
            s = s * (1 + self._magnitude_error(frequency) / abs(value_of(s)))
        return s[:, None, None]

    def _magnitude_error(self, frequency: Array) -> Uncertain:
        """Make the input that `u_magnitude` states."""
        label = label_of(self, "u_magnitude")
        u = figure_at_frequencies(self.u_magnitude, frequency, label)

        def make(shared: bool, id: str) -> Uncertain:
            return quantity(np.zeros(len(frequency)), u, shared=shared, label=label, id=id)

        id = f"{self.id} u_magnitude {self.u_magnitude}"
        return make_swept_input(make, frequency, checked_correlation(self.correlated), id)


@dataclass(frozen=True, kw_only=True, eq=False)
class Open(_HighReflect):
    """An open of capacitance `c0 + c1 f + c2 f² + c3 f³`, behind an offset line.

    All parameters are keywords, and `Open()` is ideal.
    The coefficients and the offset may be uncertain: make them with `quantity`.
    `phase_deviation_deg` and `u_magnitude` are one number, or bands such as
    `[[3e9, 0.5], [9e9, 1.0]]`: each row holds up to its frequency in Hz. State an uncertainty for
    both the magnitude and the phase, or a calibration raises a doubt.

    Parameters
    ----------
    c0, c1, c2, c3
        The coefficients in F, F/Hz, F/Hz² and F/Hz³. Data sheets usually print them in units of
        1e-15, 1e-27, 1e-36 and 1e-45. The default of each is 0.
    offset_delay
        The one-way delay of the offset line, in s. The default is 0.
    offset_loss
        The loss of the offset line at 1 GHz, in ohm/s: 2.2 Gohm/s is `2.2e9`. The default is 0.
    offset_z0
        The impedance of the offset line without its loss, in ohm. The default is `z0`.
    phase_deviation_deg
        The maker's limit on the error of the phase, in degrees, taken as rectangular. By default
        it is not stated.
    u_magnitude
        The standard uncertainty of the reflection's magnitude. By default it is not stated.
    asymmetry
        The standard uncertainty of each part of the difference between its reflections on two
        ports, as one number or bands. By default it is not stated.
    correlated
        How the errors of those three figures are correlated between frequencies: True (the default)
        for one error in the whole sweep, False for one at each point, or a width such as "2 GHz".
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
    >>> standard = rv.Open(
    ...     c0=rv.quantity(49.4e-15, 0.4e-15, label="open / c0", group="open"),
    ...     c1=-310e-27,
    ...     offset_delay=29.2e-12,
    ...     offset_loss=2.2e9,
    ...     u_magnitude=0.001,
    ... )
    >>> s11 = standard.definition([1e9, 5e9])["S11"]
    >>> print(rv.derive(s11, "phase_deg").quantity[1])
    -113.813(72)

    A calibration such as `osm` or `solt` takes the standard in a pair with its raw recording.
    """

    c0: Number = figure(_coefficient_range("F", 1e-15), 0.0)
    c1: Number = figure(_coefficient_range("F/Hz", 1e-27), 0.0)
    c2: Number = figure(_coefficient_range("F/Hz^2", 1e-36), 0.0)
    c3: Number = figure(_coefficient_range("F/Hz^3", 1e-45), 0.0)

    def _port_cutoff(self) -> float | None:
        """Return 0 (TEM) for a real open, and None for an ideal one, which fits anything."""
        return None if is_zero(self.c0) and is_zero(self.offset_delay) else 0.0

    def _end(self, frequency: Array, impedance: Number) -> Number:
        """Return the reflection of the capacitance, referred to the offset's impedance."""
        admittance = _j_omega_polynomial([self.c0, self.c1, self.c2, self.c3], frequency)
        return reflection(1, admittance * impedance)


@dataclass(frozen=True, kw_only=True, eq=False)
class Short(_HighReflect):
    """A short of inductance `l0 + l1 f + l2 f² + l3 f³`, behind an offset line.

    All parameters are keywords, and `Short()` is ideal.
    The coefficients and the offset may be uncertain: make them with `quantity`.
    `phase_deviation_deg` and `u_magnitude` are one number, or bands such as
    `[[3e9, 0.5], [9e9, 1.0]]`: each row holds up to its frequency in Hz. State an uncertainty for
    both the magnitude and the phase, or a calibration raises a doubt.

    Parameters
    ----------
    l0, l1, l2, l3
        The coefficients in H, H/Hz, H/Hz² and H/Hz³. Data sheets usually print them in units of
        1e-12, 1e-24, 1e-33 and 1e-42. The default of each is 0.
    offset_delay
        The one-way delay of the offset line, in s. The default is 0.
    offset_loss
        The loss of the offset line at 1 GHz, in ohm/s: 2.2 Gohm/s is `2.2e9`. The default is 0.
    offset_z0
        The impedance of the offset line without its loss, in ohm. The default is `z0`.
    phase_deviation_deg
        The maker's limit on the error of the phase, in degrees, taken as rectangular. By default
        it is not stated.
    u_magnitude
        The standard uncertainty of the reflection's magnitude. By default it is not stated.
    asymmetry
        The standard uncertainty of each part of the difference between its reflections on two
        ports, as one number or bands. By default it is not stated.
    correlated
        How the errors of those three figures are correlated between frequencies: True (the default)
        for one error in the whole sweep, False for one at each point, or a width such as "2 GHz".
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
    >>> standard = rv.Short(
    ...     offset_delay=31.8e-12, phase_deviation_deg=[[3e9, 0.5], [9e9, 1.0]], u_magnitude=0.001
    ... )
    >>> s11 = standard.definition([1e9, 5e9])["S11"]
    >>> print(rv.derive(s11, "phase_deg").quantity[1])
    65.52(58)
    """

    l0: Number = figure(_coefficient_range("H", 1e-12), 0.0)
    l1: Number = figure(_coefficient_range("H/Hz", 1e-24), 0.0)
    l2: Number = figure(_coefficient_range("H/Hz^2", 1e-33), 0.0)
    l3: Number = figure(_coefficient_range("H/Hz^3", 1e-42), 0.0)

    def _end(self, frequency: Array, impedance: Number) -> Number:
        """Return the reflection of the inductance, referred to the offset's impedance."""
        return reflection(
            _j_omega_polynomial([self.l0, self.l1, self.l2, self.l3], frequency), impedance
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Load(_Termination):
    """A resistance behind an offset line.

    All parameters are keywords, and `Load()` is a perfect match. The resistance, the coefficients
    and the offset may be uncertain: make them with `quantity`.

    Parameters
    ----------
    resistance
        The resistance in ohm. The default is `z0`.
    return_loss_db
        The maker's least return loss, in positive dB: the error lies anywhere in that disk. It is
        one number, or bands such as `[[3e9, 46], [9e9, 38]]`: each row holds up to its frequency
        in Hz. By default it is not stated.
    l0, l1, l2, l3
        The inductance `l0 + l1 f + l2 f² + l3 f³` in series with the resistance, in H, H/Hz, H/Hz²
        and H/Hz³. The default of each is 0.
    c0
        A capacitance across both, in F. The default is 0.
    inductance_first
        If true, `c0` lies across the resistance alone. The default is false.
    offset_delay
        The one-way delay of the offset line, in s. The default is 0.
    offset_loss
        The loss of the offset line at 1 GHz, in ohm/s: 2.2 Gohm/s is `2.2e9`. The default is 0.
    offset_z0
        The impedance of the offset line without its loss, in ohm. The default is `z0`.
    asymmetry
        The standard uncertainty of each part of the difference between its reflections on two
        ports, as one number or bands. By default it is not stated.
    correlated
        How the errors of `return_loss_db` and `asymmetry` are correlated between frequencies: True
        (the default) for one error in the whole sweep, False for one at each point, or a width
        such as "2 GHz".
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
    >>> standard = rv.Load(return_loss_db=40)
    >>> print(standard.definition([1e9])["S11"].u)
    [0.005+0.005j]
    """

    resistance: Number | None = figure(Range("ohm", 0, 1e9), None)
    return_loss_db: Banded | None = None
    l0: Number = figure(_coefficient_range("H", 1e-12), 0.0)
    l1: Number = figure(_coefficient_range("H/Hz", 1e-24), 0.0)
    l2: Number = figure(_coefficient_range("H/Hz^2", 1e-33), 0.0)
    l3: Number = figure(_coefficient_range("H/Hz^3", 1e-42), 0.0)
    c0: Number = figure(_coefficient_range("F", 1e-15), 0.0)
    inductance_first: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.return_loss_db is not None:
            hint = "; a return loss is a positive number of dB"
            least = checked_figure(self.return_loss_db, "return_loss_db", 200, hint)
            if np.min(np.array(least, ndmin=2)[:, -1]) < LEAST_RETURN_LOSS_DB:
                raise FigureError(
                    "return_loss_db", f"below {LEAST_RETURN_LOSS_DB} dB is no load{hint}"
                )
            self._set(return_loss_db=least)

    def _impedance(self, frequency: Array) -> Number:
        """Return the impedance at the end of the offset."""
        resistance = self.z0 if self.resistance is None else self.resistance
        inductance = [self.l0, self.l1, self.l2, self.l3]
        if all(map(is_zero, [*inductance, self.c0])):
            return resistance
        series, shunt = (_j_omega_polynomial(x, frequency) for x in (inductance, [self.c0]))
        if self.inductance_first:
            return series + resistance / (1 + shunt * resistance)
        return (resistance + series) / (1 + shunt * (resistance + series))

    def _s(self, frequency: Array) -> Numbers:
        """Compute the reflection behind the offset, with the error that the return loss allows."""
        end = self._impedance(frequency)
        if is_zero(self.offset_delay):
            s: Numbers = reflection(end, self.z0) * np.ones(len(frequency), complex)
        else:
            gamma, z = self._offset(frequency)
            s = terminated_line_reflection(
                reflection(end, z), gamma * self.offset_delay, z, self.z0
            )
        if self.return_loss_db is not None:
            key = "return_loss_db"
            radius = 10 ** (
                -figure_at_frequencies(self.return_loss_db, frequency, label_of(self, key)) / 20
            )
            s = s + self._error_within_limit(key, radius, frequency, "disk")
        return s[:, None, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Thru(_Offset, UniformLine):
    """A known thru: an offset line between the two ports.

    All parameters are keywords, and `Thru()` is a flush thru, which joins the ports directly. The
    offset may be uncertain: make its figures with `quantity`.

    Parameters
    ----------
    offset_delay
        The one-way delay of the offset line, in s. The default is 0.
    offset_loss
        The loss of the offset line at 1 GHz, in ohm/s: 2.2 Gohm/s is `2.2e9`. The default is 0.
    offset_z0
        The impedance of the offset line without its loss, in ohm. The default is `z0`.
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
    >>> delay = rv.quantity(50e-12, 0.1e-12, label="thru / delay", group="thru")
    >>> standard = rv.Thru(offset_delay=delay)
    >>> s21 = standard.definition([1e9])["S21"]
    >>> print(rv.derive(s21, "phase_deg").quantity[0])
    -18.000(36)
    """

    def _length(self) -> Number:
        """Return the length in m of an air line with the thru's delay."""
        return self.offset_delay * SPEED_OF_LIGHT

    def _constants(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Return the offset's propagation constant in 1/m, and its impedance."""
        gamma, impedance = self._offset(frequency)
        return gamma / SPEED_OF_LIGHT, impedance


def trial_reflection(
    standard: Open | Short | Load, coefficients: Sequence[Number], frequency: Array
) -> Numbers:
    """Return the reflection with trial values of the first coefficients, plausible or not."""
    trial, letter = copy(standard), "c" if isinstance(standard, Open) else "l"
    vars(trial).update({f"{letter}{k}": x for k, x in enumerate(coefficients)})
    return trial._s(frequency)[:, 0, 0]  # noqa: SLF001
