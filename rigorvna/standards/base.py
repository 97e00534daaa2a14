"""What every calibration standard offers, and the check that its figures are plausible."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from math import isfinite
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from rigorvna.errors import CalibrationError, FigureError, RigorError, nearest
from rigorvna.network.connection import renormalise
from rigorvna.network.correlation import checked_correlation, swept_error
from rigorvna.network.doubts import doubts_of, with_doubts
from rigorvna.network.reflection import Reflection, renormalise_reflection
from rigorvna.network.sparameters import SParameters, as_sparameters, is_network
from rigorvna.network.sweep import (
    Band,
    Banded,
    Frequencies,
    check_same_sweep,
    checked_band,
    checked_figure,
    checked_sweep,
    figure_at_frequencies,
)
from rigorvna.network.tiers import nodes_in
from rigorvna.network.waves import PortTwoPort, matrix, reflection
from rigorvna.notices import Notice, issue, warn, watching
from rigorvna.notices.record import inherit_doubt
from rigorvna.standards.ageing import ageing_weights
from rigorvna.standards.dates import Date, checked_date, doubts_of_kit_dates
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_number, value_of
from rigorvna.uncertain.record.marks import KitFacts
from rigorvna.uncertain.tiers import mark_inputs_of_kit

# Skin-effect models divide by the frequency, and have reached their limit long before this.
LOWEST_FREQUENCY = 1e-3  # Hz
# Our assumption: a figure of this size was typed in the maker's unit, with no power of ten.
SMALLEST_TYPED, LARGEST_TYPED = 1e-8, 1e3


_Marked = TypeVar("_Marked")


class Range(NamedTuple):
    """The physical range of a figure, apart from zero, and the unit in which makers print it.

    The limits of every range are our assumptions, meant to catch a wrong unit.
    """

    unit: str
    low: float
    high: float
    usual: str = ""
    scale: float = 1.0
    zero: bool = True
    signed: bool = False
    pair: bool = False  # one figure for each end may be given
    swept: bool = False  # it may also be complex, or change with frequency
    other: str = ""  # the unit in which other makers print it


class NotStated(float):
    """The default of an uncertainty: it acts as 0, but nobody has said that it is."""


NOT_STATED = NotStated(0.0)


def checked_uncertainty(x: Banded, key: str, most: float) -> Banded:
    """Check an uncertainty that may be given by band, and that may not be stated."""
    return x if isinstance(x, NotStated) else checked_figure(x, key, most)


def figure(allowed: Range, default: Any = ...) -> Any:
    """Declare a field of a standard that holds a real number, which may be uncertain."""
    if default is ...:
        return field(metadata={"range": allowed})
    return field(default=default, metadata={"range": allowed})


def checked_in_range(key: str, x: Number, allowed: Range) -> Number:
    """Return a figure if it is one real number in its range; else say which unit may be meant."""
    try:
        x = as_number(x)
    except RigorError:
        raise FigureError(key, f"expected a number, not {x!r}") from None
    if x.ndim or x.dtype.kind == "c" or not isfinite(value := float(value_of(x))):
        raise FigureError(key, "expected one finite, real number")
    size = abs(value) if allowed.signed else value
    if not (allowed.low <= size <= allowed.high or (value == 0 and allowed.zero)):
        cause = f"{value:g} {allowed.unit}".rstrip() + " is physically absurd"
        typed_plainly = size >= SMALLEST_TYPED  # and not with a wrong power of ten
        if allowed.usual and typed_plainly and allowed.low <= size * allowed.scale <= allowed.high:
            cause += f"; if it is in {allowed.usual}, write {value * allowed.scale:.10g}"
        else:
            cause += f": the range is {allowed.low:g} to {allowed.high:g} {allowed.unit}".rstrip()
        if allowed.other and typed_plainly and size < LARGEST_TYPED:
            cause += (
                f'; if it is in {allowed.other}, write "{value:.10g} {allowed.other}" in a kit file'
            )
        raise FigureError(key, cause)
    return x if isinstance(x, Uncertain) else value


def is_zero(x: Number) -> bool:
    """Say whether a figure is exactly 0, so that its part of a model can be left out."""
    return not isinstance(x, Uncertain) and not np.count_nonzero(x)


def _checked_sex(sex: object) -> str | tuple[str, ...]:
    """Return "plug" or "jack", or a pair of these, from any accepted spelling."""
    ends = sex if isinstance(sex, list | tuple) and len(sex) == 2 else [sex]
    names = [SEXES.get(str(end).casefold(), "") for end in ends]
    if not all(names):
        raise FigureError("sex", 'expected "plug" or "jack", or a pair of these for a two-port')
    return names[0] if len(names) == 1 else tuple(names)


SEXES = {"plug": "plug", "male": "plug", "jack": "jack", "female": "jack"}
Z0 = Range("ohm", 1e-3, 1e5, zero=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Standard:
    """One physical object, which brings the same inputs wherever it is connected.

    Parameters
    ----------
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
    """

    name: str = ""
    z0: float = 50.0
    id: str = field(default_factory=lambda: os.urandom(12).hex(), repr=False)
    sex: str | Sequence[str] | None = None
    known: bool = True
    band: Band | None = None
    doubts: tuple[Notice, ...] = field(default=(), repr=False)
    ageing: Banded = field(default=0.0, repr=False)
    calibrated: Date | None = field(default=None, repr=False)
    _used: dt.date | None = field(default=None, repr=False)  # the day of use, if it is stated
    _kit: KitFacts | None = field(default=None, repr=False)
    _stated: tuple[str, ...] = field(default=(), repr=False)  # figures given with a u, even of 0
    ports: ClassVar[int] = 1

    def __post_init__(self) -> None:
        self._set(
            name=self.name or type(self).__name__.lower(), z0=checked_in_range("z0", self.z0, Z0)
        )
        if isinstance(self.z0, Uncertain):
            raise FigureError("z0", "the reference impedance is exact by definition")
        if not isinstance(self.known, bool):
            raise FigureError("known", "expected true or false")
        if self.band is not None:
            self._set(band=checked_band(self.band))
        self._set(ageing=checked_figure(self.ageing, "ageing", 1))
        if self.calibrated is not None:
            self._set(calibrated=checked_date(self.calibrated, "calibrated"))
        elif self._ages():
            raise FigureError("ageing", "it counts from the date 'calibrated', which is missing")
        if self.sex is not None:
            self._set(sex=_checked_sex(self.sex))
        if (correlated := checked_correlation(getattr(self, "correlated", None))) is not None:
            self._set(correlated=correlated)
        for item in fields(self):
            allowed, x = item.metadata.get("range"), getattr(self, item.name)
            if allowed and allowed.pair and isinstance(x, list | tuple) and len(x) == 2:
                self._set(
                    **{item.name: tuple(checked_in_range(item.name, end, allowed) for end in x)}
                )
            elif allowed and not allowed.swept and (x is not None or item.default is not None):
                self._set(**{item.name: checked_in_range(item.name, x, allowed)})

    def _set(self, **values: Any) -> None:
        """Set fields of the frozen instance, while it is being made."""
        self.__dict__.update(values)

    def on(self, date: Date) -> Self:
        """Return the same standard as it is on a day, with its ageing up to then.

        Parameters
        ----------
        date : datetime.date or str
            The day on which it is used.

        Returns
        -------
        Standard
            A standard with the same inputs.

        Examples
        --------
        >>> import rigorvna as rv
        >>> load = rv.Load(ageing=0.001, calibrated="2020-01-01")
        >>> print(load.on("2024-01-01").definition([1e9])["S11"][0].real)
        0.0000(20)
        """
        dated = copy(self)
        vars(dated).update(_used=checked_date(date, "date"))
        return dated

    def definition(self, frequency: Frequencies) -> SParameters:
        """Return the standard's S-parameters, with their uncertainty.

        Parameters
        ----------
        frequency
            The frequencies in Hz, ascending.

        Returns
        -------
        SParameters
            The definition, referred to the standard's `z0`.
        """
        frequency = checked_sweep(frequency)
        with watching() as raised:
            s = self._with_marks(self._s(frequency))
            if self._used:
                s = s + self._ageing(frequency, self._used)
            elif self._ages():
                text = f"the ageing of '{self.name}' is not counted, as it has no date of use"
                warn("ageing_not_counted", text, subjects=[self.name])
            issue(*(doubts_of_kit_dates(self._kit, self._used) if self._kit else ()))
            defined = SParameters(frequency, s, z0=self.z0, name=self.name)
        doubts = [*self.doubts, *self._inherited_doubts(), *raised]
        return with_doubts(defined, doubts) if doubts else defined

    def _with_marks(self, x: _Marked) -> _Marked:
        """Mark the inputs of a part of the standard as those of its kit, and return that part."""
        if self._kit:
            mark_inputs_of_kit(nodes_in(x), self._kit)
        return x

    def _ages(self) -> bool:
        """Say whether an ageing above 0 is stated."""
        return (
            any(u for _, u in self.ageing) if isinstance(self.ageing, tuple) else bool(self.ageing)
        )

    def _ageing(self, frequency: Array, used: dt.date) -> Number:
        """Return the change of the S-matrices between the standard's calibration and its use."""
        if not self._ages():
            return 0.0
        assert isinstance(self.calibrated, dt.date)
        ports = self._port_count(frequency)
        change: Number = 0.0
        for interval, weight in ageing_weights(self.calibrated, used).items():
            change = change + weight * self._step_of_ageing(frequency, ports, str(interval))
        return self._with_marks(change)

    def _step_of_ageing(self, frequency: Array, ports: int, interval: str) -> Number:
        """Return the input of one interval of time, of the size of a year's ageing."""
        label = label_of(self, "ageing")
        return swept_error(
            0j,
            np.reshape(figure_at_frequencies(self.ageing, frequency, label), (-1, 1, 1)),
            (len(frequency), ports, ports),
            frequency,
            checked_correlation(getattr(self, "correlated", None)),
            label=label,
            group=label,
            id=f"{self.id} ageing {interval}",
        )

    def _inherited_doubts(self) -> list[Notice]:
        """Return the doubts of the earlier results from which the standard is defined."""
        return [inherit_doubt(doubt, self.name) for doubt in doubts_of(vars(self))]

    def _s(self, frequency: Array) -> Numbers:
        """Compute the standard's S-matrices, of shape `(points, ports, ports)`."""
        raise only_estimated_error(self)

    def _port_count(self, frequency: Array) -> int:
        """Return the number of ports. A function must be evaluated to tell, hence `frequency`."""
        return self.ports

    def _is_flush(self) -> bool:
        """Say whether the standard is no object at all, but the two test ports joined."""
        return False

    def _port_cutoff(self) -> float | None:
        """Return the cut-off in Hz of the test port that it fits: 0 for TEM, None if unstated."""
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class UniformLine(Standard):
    """A two-port that TRL can use: a uniform line, perhaps with a flaw at each end."""

    ports: ClassVar[int] = 2

    def _length(self) -> Number:
        """Return the length in m."""
        raise NotImplementedError

    def _constants(self, frequency: Array) -> tuple[Numbers, Numbers]:
        """Return the propagation constant and the characteristic impedance."""
        raise NotImplementedError

    def _cutoff(self) -> float | None:
        """Return the line's own cut-off in Hz: 0 for TEM, None if it does not say."""
        return self._port_cutoff()

    def _impedance(self, frequency: Array, gamma: Numbers) -> Numbers | None:
        """Return the impedance, given the measured propagation constant; None if not stated."""
        return self._constants(frequency)[1]

    def _ends(self, frequency: Array) -> PortTwoPort | None:
        """Return the two-port of the flaw at each end, or None if there is no flaw."""
        return None

    def _is_flush(self) -> bool:
        return is_zero(self._length())

    def _s(self, frequency: Array) -> Numbers:
        """Compute the S-matrices of the line, with any flaws at its ends."""
        if self._is_flush():
            return np.broadcast_to(np.array([[0j, 1], [1, 0]]), (len(frequency), 2, 2))
        gamma, impedance = self._constants(frequency)
        s = line_matrices(gamma * self._length(), impedance, self.z0)
        ends = self._ends(frequency)
        return s if ends is None else ends.embed(s)


def only_estimated_error(standard: Standard) -> CalibrationError:
    """Return the error for a roughly known standard where a method needs a definition."""
    return CalibrationError(
        f"the standard '{standard.name}' is only roughly known, and this method needs it defined"
    )


def label_of(standard: Standard, key: str) -> str:
    """Return the label in a budget of one of a standard's figures."""
    return f"standards / {standard.name} / {key}"


def above_dc(frequency: Array) -> Array:
    """Replace 0 Hz by a tiny frequency, so that a model can divide by it."""
    return np.maximum(frequency, LOWEST_FREQUENCY)


def line_matrices(gamma_l: Numbers, impedance: Number, z0: float) -> Numbers:
    """Return the S-parameters of a uniform line, for the reference impedance `z0`."""
    step, t = reflection(impedance, z0), np.exp(-gamma_l)
    echo = step * t
    loop = 1 - echo * echo
    s11, s21 = (step - echo * t) / loop, (t - echo * step) / loop
    return matrix(s11, s21, s21, s11)


def terminated_line_reflection(
    end: Number, gamma_l: Numbers, impedance: Number, z0: float
) -> Numbers:
    """Return the reflection, for `z0`, of a line whose end reflects `end` in its own impedance."""
    step, returned = reflection(impedance, z0), end * np.exp(-2 * gamma_l)
    return (step + returned) / (1 + step * returned)


@dataclass(frozen=True, kw_only=True, eq=False)
class FunctionStandard(Standard):
    """A standard that is defined by any function of frequency.

    The function is called once for a sweep, so its inputs are made once.
    """

    function: Callable[[Array], object]
    _known: dict[bytes, Numbers] = field(default_factory=dict, repr=False)

    def _s(self, frequency: Array) -> Numbers:
        """Return the function's S-matrices, which are computed once for each sweep."""
        if (key := frequency.tobytes()) not in self._known:
            s = self._in_own_impedance(self.function(frequency), frequency) + 0j
            if s.shape in ((), (2, 2)):
                s = s * np.ones((len(frequency), 1, 1))
            s = s[:, None, None] if s.ndim == 1 else s
            if s.shape not in [(len(frequency), n, n) for n in (1, 2)]:
                raise CalibrationError(
                    f"the standard '{self.name}' has the shape {s.shape}; at {len(frequency)} "
                    "points it must give one reflection, or one 2 x 2 matrix, for each"
                )
            self._known[key] = s
        return self._known[key]

    def _in_own_impedance(self, x: object, frequency: Array) -> Numbers:
        """Return what the function gave as numbers, referred to the standard's `z0`."""
        if isinstance(x, Reflection):
            return as_number(renormalise_reflection(x, self.z0))
        if not (isinstance(x, SParameters) or is_network(x)):
            return as_number(x)
        data = as_sparameters(x)
        check_same_sweep(data.frequency, f"the standard '{self.name}'", frequency, "the recordings")
        return renormalise(data, self.z0).s

    def _port_count(self, frequency: Array) -> int:
        return int(self._s(frequency).shape[1])


class UnknownStandardError(RigorError, KeyError):
    """A kit has no standard of that name."""

    __str__ = RigorError.__str__


class Kit(Mapping[str, Standard]):
    """The standards of a kit file, by name, as `load_kit` returns them.

    It is a read-only mapping: `kit["open"]` is a standard, and `list(kit)` gives the names.

    Attributes
    ----------
    name : str
        The name of the kit.
    serial : str
        Its serial number, which tells two kits of one model apart.
    description : str
        The description in its file.
    z0 : float
        The reference impedance of its standards, in ohm.
    assumed : bool
        Whether its uncertainties are assumed, and not those of a certificate.
    certificate : str
        The number of its certificate, or "".
    calibrated, valid_until : datetime.date or None
        The day of its calibration, and the last day on which it may be used.
    """

    def __init__(
        self,
        standards: Mapping[str, Standard],
        *,
        name: str,
        serial: str = "",
        description: str = "",
        z0: float = 50.0,
        assumed: bool = False,
        certificate: str = "",
        calibrated: dt.date | None = None,
        valid_until: dt.date | None = None,
    ) -> None:
        self._standards = dict(standards)
        self.name, self.serial, self.description, self.z0 = name, serial, description, z0
        self.assumed = assumed
        self.certificate, self.calibrated, self.valid_until = certificate, calibrated, valid_until

    def on(self, date: Date) -> Kit:
        """Return the same kit as it is on a day, which sets its ageing and tests its validity.

        Parameters
        ----------
        date : datetime.date or str
            The day on which it is used.

        Returns
        -------
        Kit
            A kit whose standards have the same inputs.

        Examples
        --------
        >>> import rigorvna as rv
        >>> rv.load_kit("ideal").on("2026-07-01")["open"].name  # warns: assumed_kit
        'open'
        """
        dated = copy(self)
        vars(dated).update(_standards={name: x.on(date) for name, x in self._standards.items()})
        return dated

    def __getitem__(self, name: str) -> Standard:
        if name not in self._standards:
            alike = [key for key in self._standards if key.casefold() == str(name).casefold()]
            if len(alike) == 1:
                return self._standards[alike[0]]
            hint = nearest(str(name), self._standards)
            raise UnknownStandardError(f"the kit '{self.name}' has no standard '{name}'{hint}")
        return self._standards[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._standards)

    def __len__(self) -> int:
        return len(self._standards)

    def __repr__(self) -> str:
        return f"Kit '{self.name}': {', '.join(self)}"
