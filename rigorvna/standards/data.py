"""Standards that are defined by a table of S-parameters."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rigorvna.errors import CalibrationError, FigureError, RigorError
from rigorvna.network.correlation import UNSTATED, Correlated, checked_correlation, swept_error
from rigorvna.network.impedance import usual_resistance
from rigorvna.network.interpolation import interpolate_matrices
from rigorvna.network.reflection import Reflection, renormalise_reflection
from rigorvna.network.sparameters import (
    SParameters,
    as_sparameters,
    is_network,
    reference_impedances,
)
from rigorvna.network.sweep import Banded, figure_at_frequencies, nearest_points
from rigorvna.network.waves import renormalise_matrices
from rigorvna.standards.base import (
    NOT_STATED,
    FunctionStandard,
    Standard,
    checked_uncertainty,
    label_of,
)
from rigorvna.uncertain import Array, Number, Numbers, as_number, is_exact, value_of

WIDEST_GUIDE = 4  # the ratio of frequencies that not even a ridged guide spans; our assumption


@dataclass(frozen=True, kw_only=True, eq=False)
class DataStandard(Standard):
    """A standard that is defined by a table of S-parameters.

    The table is interpolated to the sweep and renormalised to `z0`. Its own uncertainty is kept,
    and `u`, `u_magnitude` and `u_phase_deg` add to it. Each is one number, or bands such as
    `[[3e9, 0.002], [9e9, 0.004]]`: each row holds up to its frequency in Hz. By default they are
    not stated. A standard without a `name` takes that of its data.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The one-port or two-port. It must cover the sweep, since nothing is extrapolated.
    u
        The standard uncertainty of each real and each imaginary part.
    u_magnitude
        The standard uncertainty of each magnitude.
    u_phase_deg
        The standard uncertainty of each phase, in degrees.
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
    >>> table = rv.SParameters([1e9, 2e9], [0.010, 0.012], name="load")  # or from rv.read
    >>> load = rv.DataStandard(table, u=0.002)
    >>> print(load.definition([2e9])["S11"][0].real)
    0.0120(20)
    """

    data: SParameters = field(kw_only=False)
    u: Banded = NOT_STATED
    u_magnitude: Banded = NOT_STATED
    u_phase_deg: Banded = NOT_STATED
    correlated: Correlated | str = UNSTATED

    def __post_init__(self) -> None:
        self._set(data=as_sparameters(self.data), u=checked_uncertainty(self.u, "u", 1))
        self._set(u_magnitude=checked_uncertainty(self.u_magnitude, "u_magnitude", 1))
        self._set(u_phase_deg=checked_uncertainty(self.u_phase_deg, "u_phase_deg", 45))
        self._set(name=self.name or self.data.name)
        super().__post_init__()
        if self.data.ports > 2:
            raise FigureError("file", f"a standard has one or two ports, not {self.data.ports}")

    def _port_count(self, frequency: Array) -> int:
        return self.data.ports

    def _port_cutoff(self) -> float | None:
        """Return 0 (TEM) if the table is wider than the band of any guide, and else None."""
        return 0.0 if self.data.frequency[-1] > WIDEST_GUIDE * self.data.frequency[0] else None

    def _is_flush(self) -> bool:
        """Say whether the table is an exact, ideal thru of no length."""
        stated = self.u or self.u_magnitude or self.u_phase_deg
        exact = not stated and is_exact(self.data.s) and self.data.ports == 2
        return exact and bool((self.data.s.value == [[0, 1], [1, 0]]).all())

    def _step_of_ageing(self, frequency: Array, ports: int, interval: str) -> Number:
        """Return that input with the variables of the table's points, as `u` has them."""
        shape, table = (len(frequency), ports, ports), self.data.frequency
        return added_uncertainty(
            self, "ageing", self.ageing, frequency, shape, table=table, interval=interval
        )

    def _s(self, frequency: Array) -> Numbers:
        """Compute the S-matrices: the table interpolated, with the stated errors added."""
        data = self.data
        s: Numbers = data.s.value if is_exact(data.s) else data.s
        if not is_exact(z0 := reference_impedances(data)) or (data.z0 != self.z0).any():
            s = renormalise_matrices(s, z0[..., None], self.z0)
        name = f"the definition of '{self.name}'"
        if data.name != self.name:
            name += f" ({data.name})"
        # The bands of `u` need only cover the sweep, which may be a part of the table.
        u = figure_at_frequencies(
            self.u, np.minimum(data.frequency, frequency[-1]), label_of(self, "u")
        )
        label = label_of(self, "interpolation")
        s = interpolate_matrices(s, data.frequency, frequency, name, label, added_u=u)
        shape = s.shape

        def error(key: str, estimate: complex) -> Number:
            figure = getattr(self, key)
            return added_uncertainty(
                self, key, figure, frequency, shape, table=data.frequency, estimate=estimate
            )

        if self.u_magnitude:
            s = s + np.exp(1j * np.angle(value_of(s))) * error("u_magnitude", 0.0)
        if self.u_phase_deg:
            s = s * np.exp(1j * np.pi / 180 * error("u_phase_deg", 0.0))
        return s + error("u", 0j)


def added_uncertainty(
    standard: Standard,
    key: str,
    u: Banded,
    frequency: Array,
    shape: tuple[int, ...],
    *,
    table: Array | None = None,
    estimate: complex = 0j,
    interval: str = "",
) -> Number:
    """Make an error of estimate 0 and standard uncertainty `u` in each part of each parameter.

    On a part of the frequencies of the standard's `table` it has the table's variables, so that
    results on different parts stay correlated. An `interval` of time has an input of its own.
    """
    if not u:
        return 0.0
    label = label_of(standard, key)
    scale, points = figure_at_frequencies(u, frequency, label), None
    correlated = checked_correlation(getattr(standard, "correlated", None))
    if table is not None and not correlated and len(table) > len(frequency):
        index, same = nearest_points(frequency, table)
        if same.all() and (np.diff(index) > 0).all():
            scale = np.bincount(index, np.broadcast_to(scale, index.shape), len(table))
            frequency, points = table, index
    error = swept_error(
        estimate,
        np.reshape(scale, (-1, *[1] * (len(shape) - 1))),
        (len(frequency), *shape[1:]),
        frequency,
        correlated,
        label=label,
        group=label if interval else f"standards / {standard.name}",
        id=f"{standard.id} {key} {interval}".rstrip(),
    )
    standard._with_marks(error)  # noqa: SLF001
    return error if points is None else error[points]


def as_standard(x: Any, number: int, z0: float | None) -> Standard:
    """Make a standard from S-parameters, a function of frequency, or a constant."""
    if isinstance(x, Standard):
        return x
    if isinstance(x, SParameters) or is_network(x):
        data = as_sparameters(x)
        z0 = z0 or usual_resistance(data.z0[..., 0])
        return DataStandard(data, name=data.name or f"standard {number}", z0=z0)
    if isinstance(x, type):
        raise CalibrationError(f"standard {number} is a class: write {x.__name__}()")
    name = getattr(x, "__name__", "<") if callable(x) else "<"
    name = f"standard {number}" if name.startswith("<") else name
    if callable(x):
        return FunctionStandard(function=x, name=name, z0=z0 or 50.0)
    if isinstance(x, Reflection):
        z0 = z0 or usual_resistance(x.z0)
        x = renormalise_reflection(x, z0)
    try:
        constant = as_number(x)
    except RigorError:
        raise CalibrationError(f"{name} is a {type(x).__name__}, which defines nothing") from None
    return FunctionStandard(function=lambda _: constant, name=name, z0=z0 or 50.0)
