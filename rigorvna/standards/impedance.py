"""The characteristic impedance of a line: one number, a table, or a function of frequency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np

from rigorvna.errors import CalibrationError, FigureError
from rigorvna.network.sweep import span_text
from rigorvna.standards.base import Range, checked_in_range
from rigorvna.uncertain import Array, Number, Numbers, as_number, value_of
from rigorvna.uncertain.masks import refuse_masks

IMPEDANCE = Range("ohm", 1e-3, 1e4, zero=False, swept=True)
Impedance: TypeAlias = Number | Sequence[Sequence[float]] | Callable[[Array], Number]
ROUNDING = 1e-6  # relative; a sweep may reach so far beyond a table; our assumption


@dataclass(frozen=True, eq=False)
class ImpedanceTable:
    """Impedances by frequency, interpolated linearly, with one `error` at all frequencies."""

    frequency: Array
    values: Array
    error: Number = 0.0

    @classmethod
    def from_rows(cls, rows: object, error: Number = 0.0) -> "ImpedanceTable":
        """Make a table from rows of frequency, real part and perhaps imaginary part."""
        refuse_masks(rows)
        try:
            table = np.array(rows, complex)
            valid = table.ndim == 2 and table.shape[1] in (2, 3) and np.isfinite(table).all()
        except (TypeError, ValueError):
            valid = False
        if not valid or (np.diff(table[:, 0].real) <= 0).any():
            raise FigureError(
                "impedance",
                "expected rows of frequency, real and imaginary part, with the frequencies "
                "ascending",
            )
        return cls(table[:, 0].real, _checked_values(table[:, 1] + 1j * table[:, 2:].sum(1)), error)

    def __call__(self, frequency: Array) -> Number:
        low, high = self.frequency[[0, -1]]
        if frequency[0] < low * (1 - ROUNDING) or frequency[-1] > high * (1 + ROUNDING):
            raise FigureError(
                "impedance",
                f"its table has {span_text(self.frequency)}, and the sweep {span_text(frequency)}",
            )
        return np.interp(frequency, self.frequency, self.values) + self.error

    def __repr__(self) -> str:
        return f"a table of {span_text(self.frequency)}"


def _checked_values(values: Array) -> Array:
    """Return the impedances, if all lie in the physical range."""
    for extreme in (values.real.min(), abs(values).max()):
        checked_in_range("impedance", float(extreme), IMPEDANCE)
    return values


def checked_impedance(x: Impedance) -> Impedance:
    """Check a line's impedance, and return it as numbers or as a function of frequency."""
    if isinstance(x, ImpedanceTable):
        return x
    if callable(x):  # it is called once for a sweep, so its inputs are made once
        function, known = x, dict[bytes, Number]()

        def cached_function(frequency: Array) -> Number:
            if (key := frequency.tobytes()) not in known:
                known[key] = function(frequency)
            return known[key]

        return cached_function
    if isinstance(x, list | tuple | np.ndarray) and np.ndim(np.array(x, object)) == 2:
        return ImpedanceTable.from_rows(x)
    if isinstance(x, str) or ((number := as_number(x)).ndim == 0 and number.dtype.kind != "c"):
        return checked_in_range("impedance", cast(Number, x), IMPEDANCE)
    _checked_values(value_of(number))
    return number


def impedance_at(x: Impedance, frequency: Array, name: str) -> Numbers:
    """Return the impedance of the line called `name` at each frequency."""
    try:
        z = as_number(x(frequency) if callable(x) else x)
        if z.shape not in ((), frequency.shape):
            raise FigureError("impedance", f"it has {z.size} values for {span_text(frequency)}")
        _checked_values(value_of(z))
    except FigureError as error:
        raise CalibrationError(f"the impedance of '{name}': {error.cause}") from None
    return z * np.ones(len(frequency))
