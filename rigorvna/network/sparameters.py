"""S-parameters at a row of frequencies, with their uncertainty."""

from __future__ import annotations

import re
from collections.abc import Sequence
from copy import copy
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict, Unpack

import numpy as np

from rigorvna import late_imports
from rigorvna.errors import RigorError, nearest
from rigorvna.network.impedance import as_pseudo_waves, checked_impedances, interpolate_impedances
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.ports import labels_of_modes, mode_of, without_single_mode
from rigorvna.network.reflection import ASSUMED_Z0, AssumedDefault, Reflection, without_impedance
from rigorvna.network.sweep import (
    Frequencies,
    Values,
    check_plain_numbers,
    checked_sweep,
    hertz,
    nearest_point,
    points_in_band,
    span_text,
)
from rigorvna.notices import watching
from rigorvna.notices.record import (
    Notice,
    concerns,
    only_doubts,
    overlaps,
    widen_doubt,
    without_unverified,
)
from rigorvna.uncertain import Array, Numbers, Uncertain, as_uncertain, value_of
from rigorvna.uncertain.array import node_of, warn_if_unreliable
from rigorvna.uncertain.budget import Budget
from rigorvna.uncertain.compression import compress_inputs
from rigorvna.uncertain.internal import all_doubts, budget_of, replace_doubts, u_of
from rigorvna.uncertain.linear.budget_rows import By
from rigorvna.uncertain.printing import Printed, Printout, number_text
from rigorvna.uncertain.tiers import Tier, tiers_behind

if TYPE_CHECKING:
    import skrf
    from matplotlib.axes import Axes


class PlotOptions(TypedDict, total=False):
    """The keywords of `rigorvna.plot`."""

    parameter: str | Sequence[str] | None
    ax: Axes | None
    probability: float
    k: float | None
    by: By


def parameter_names(ports: Sequence[object]) -> list[str]:
    """Return the names S11, S12, S21, S22 and so on, in the order of `ravel`."""
    comma = "," if any(len(str(port)) > 1 for port in ports) else ""
    return [f"S{receiver}{comma}{source}" for receiver in ports for source in ports]


def order_by_source_port(ports: int) -> list[int]:
    """Return the indices of S11, S21, S12, S22 ..., the order in which tables list them."""
    order: list[int] = np.arange(ports**2).reshape(ports, ports).T.ravel().tolist()
    return order


class SParameters(Printed):
    """The S-parameters of a device or of a raw recording, with their uncertainty.

    They are immutable, and the waves are pseudo-waves. `dut["S21"]` is one parameter at all
    frequencies, and `len(dut)` is the number of points.

    Parameters
    ----------
    frequency
        The frequencies in Hz, ascending.
    s
        Plain or uncertain values of shape `(points, ports, ports)`, by receiver port and then
        source port. A one-port may have the shape `(points,)`.
    z0
        The reference impedance in ohm, of all ports or of each. One that varies has the shape
        `(points, ports)`, or `(points,)` unless there are as many ports as points. It may be
        complex and uncertain. The default is 50, or that of the port if `s` is a reflection such
        as `dut["S11"]`.
    name
        The name in messages, tables and plots. By default there is none.
    labels
        The name of each port. The default is "1", "2" and so on.

    Examples
    --------
    >>> import numpy as np
    >>> import rigorvna as rv
    >>> line = rv.SParameters([1e9, 2e9], np.array([[[0, 1j], [1j, 0]], [[0, -1], [-1, 0]]]))
    >>> line["S21"].value
    array([ 0.+1.j, -1.+0.j])
    >>> load = rv.SParameters([1e9, 2e9], rv.quantity([0.1 + 0j, 0.2], 0.003), name="load")
    >>> print(load["S11"][1].real)
    0.2000(30)
    """

    __slots__ = ("_frequency", "_labels", "_name", "_origin", "_s", "_z0")

    def __init__(
        self,
        frequency: Frequencies,
        s: Values,
        *,
        z0: Values = ASSUMED_Z0,
        name: str = "",
        labels: Sequence[str] = (),
    ) -> None:
        self._frequency = checked_sweep(frequency)
        self._name = str(name)
        if isinstance(z0, AssumedDefault) and isinstance(s, Reflection):
            z0 = np.reshape(s.z0, (-1, 1)) if np.ndim(s.z0) else s.z0
        s = without_impedance(as_uncertain(s))
        s = s if s.dtype.kind == "c" else s + 0j
        self._s: Uncertain = s[:, None, None] if s.ndim == 1 else s
        where = self._name or "S-parameters"
        shape = self._s.shape
        if len(shape) != 3 or shape != (len(self._frequency), shape[1], shape[1]) or 0 in shape:
            raise RigorError(
                f"{where}: expected the shape ({len(self._frequency)}, ports, ports), not {s.shape}"
            )
        if not np.isfinite(value := self._s.value).all():
            point = np.isfinite(value).all(axis=(1, 2)).argmin()
            raise RigorError(f"{where}: a value at {hertz(self._frequency[point])} is not finite")
        self._z0 = checked_impedances(z0, shape[0], shape[1], where)
        self._labels = tuple(map(str, range(1, shape[1] + 1)))
        if labels:
            self._labels = tuple(without_single_mode(str(x)) for x in labels)
        if len(set(self._labels)) != shape[1] or len(self._labels) != shape[1]:
            raise RigorError(f"{where}: each of the {shape[1]} ports needs a label of its own")

    @property
    def frequency(self) -> Array:
        """The frequencies in Hz, ascending."""
        return self._frequency

    @property
    def s(self) -> Uncertain:
        """The uncertain matrices, of shape `(points, ports, ports)`: by receiver, then source."""
        return self._s

    @property
    def z0(self) -> Array:
        """The reference impedance of each port in ohm; `(points, ports)` if it varies."""
        z0 = value_of(self._z0)
        return z0[0] if z0.ndim > 1 and (z0 == z0[0]).all() else z0

    @property
    def name(self) -> str:
        """The name in messages, tables and plots."""
        return self._name

    @property
    def ports(self) -> int:
        """The number of ports."""
        return self._s.shape[1]

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each port, such as "1", or "1d" for a differential mode."""
        return self._labels

    @property
    def doubts(self) -> list[Notice]:
        """The doubts about these S-parameters, and about anything that they were made from."""
        return without_unverified(all_doubts(self._s))

    @property
    def tiers(self) -> list[Tier]:
        """The chain of calibrations behind these S-parameters, with the first tier first."""
        return tiers_behind([node_of(self._s)])

    def __len__(self) -> int:
        return len(self._frequency)

    def __getitem__(self, parameter: str) -> Uncertain:
        """Return one parameter, such as "S21", at all points. A reflection keeps its `z0`."""
        names = parameter_names(self._labels)
        if not isinstance(parameter, str):
            raise RigorError("name a parameter such as 'S11'; `select` picks frequencies")
        text = "S" + without_single_mode(re.sub(r"^[sS]|[\[\] ]", "", parameter))
        for spelling in (text, text.replace(",", "")):
            if spelling in names:
                receiver, source = divmod(names.index(spelling), self.ports)
                values = self._s[:, receiver, source]
                if doubts := all_doubts(self._s):
                    own = (x for x in doubts if concerns(x, spelling, receiver != source))
                    values = replace_doubts(values, (widen_doubt(x, keep_bands=True) for x in own))
                z0 = self.z0[source].item() if self._z0.ndim == 1 else self._z0[:, source]
                return Reflection(values, z0) if receiver == source else values
        raise RigorError(f"a {self.ports}-port has no '{parameter}'{nearest('', names)}")

    __iter__ = None

    def select(self, low: float = 0.0, high: float = np.inf) -> SParameters:
        """Return the points within a band.

        A calibration from recordings that were cut in this way cuts those of devices alike.

        Parameters
        ----------
        low, high
            The ends of the band in Hz, both included. By default they are those of the sweep.

        Returns
        -------
        SParameters
            That part of the sweep.
        """
        check_plain_numbers("Hz", low=low, high=high)
        inside = points_in_band(self._frequency, (low, high))
        if not inside.any():
            raise RigorError(f"none of the {span_text(self._frequency)} is in that band")
        frequency, s = self._frequency[inside], self._s[np.flatnonzero(inside)]
        if doubts := all_doubts(self._s):
            s = replace_doubts(
                s, (x for x in doubts if overlaps(x, [(frequency[0], frequency[-1])]))
            )
        origin = origin_of(self)
        bottom, top = origin.band or (0.0, np.inf)
        origin = origin._replace(band=(max(bottom, float(low)), min(top, float(high))))
        return with_origin(copy_sparameters_with(self, frequency=frequency, s=s), origin)

    def budget(self, *, at: float | None = None, by: Literal["group", "input"] = "group") -> Budget:
        """Return the uncertainty budget.

        Parameters
        ----------
        at
            A frequency in Hz, whose nearest point is taken. The default is the whole sweep.
        by
            "group" (the default) gives a row for each group of inputs, and "input" one for each
            label. "tier" gives a tree, with the groups of each calibration in the chain. A function
            gets each input, with its `label`, `group`, `tier` and `kit`, and names its row.

        Returns
        -------
        Budget
            The contributions to the uncertainty of each parameter.
        """
        s, title = self._s, self._name
        if at is not None:
            point = nearest_point(at, self._frequency)
            s, title = s[point], f"{title} at {hertz(self._frequency[point])}".lstrip()
        names = parameter_names(self._labels)
        return Budget(budget_of(s, by=by), s.value, names=names, title=title)

    def compress(self, tolerance: float = 0.01) -> tuple[SParameters, float]:
        """Express the uncertainty by a few principal components.

        The covariance at each frequency stays exact. The budget, the distributions, the degrees of
        freedom and all correlation with other results are lost.

        Parameters
        ----------
        tolerance
            The most by which a correlation coefficient between two frequencies may change. The
            default is 0.01.

        Returns
        -------
        compressed : SParameters
            The same values, with fewer inputs.
        bound : float
            No such coefficient has changed by more than this, which is within `tolerance`.
        """
        s, bound = compress_inputs(self._s, tolerance, self._name)
        return copy_sparameters_with(
            self, s=replace_doubts(s, all_doubts(self._s)), z0=self.z0
        ), bound

    def to_network(self) -> skrf.Network:
        """Convert to scikit-rf, which has no place for the uncertainty.

        Returns
        -------
        skrf.Network
            The values, with their reference impedances and port modes.
        """
        import skrf

        network = skrf.Network(
            frequency=skrf.Frequency.from_f(self._frequency, unit="Hz"),
            s=np.array(self._s.value),
            z0=self.z0 * np.ones((len(self), 1)),
            s_def="pseudo",
            name=self._name,
        )
        network.port_modes = np.array([mode_of(label).upper() or "S" for label in self._labels])
        return network

    @classmethod
    def from_network(cls, network: skrf.Network) -> SParameters:
        """Convert from scikit-rf.

        Parameters
        ----------
        network : skrf.Network
            The network, in any definition of the waves.

        Returns
        -------
        SParameters
            Its values as exact numbers, in pseudo-waves.
        """
        name, modes = network.name or "network", [str(mode) for mode in network.port_modes]
        z0 = value_of(checked_impedances(network.z0, len(network.f), network.nports, name))
        known = len(modes) == network.nports and set(modes) <= set("SDC")
        s = as_pseudo_waves(network.s, z0, network.s_def)
        return cls(network.f, s, z0=z0, name=name, labels=labels_of_modes(modes) if known else ())

    def write(self, path: str | PathLike[str]) -> None:
        """Write the S-parameters to a file.

        Parameters
        ----------
        path
            The file. Its extension names the format, such as ".s2p" or ".sdatcv".
        """
        with watching() as raised:
            warn_if_unreliable(self._s)
        late_imports.write(
            "formats",
            sparameters_with_doubts(self, only_doubts([*all_doubts(self._s), *raised])),
            path,
        )

    def plot(self, kind: str = "magnitude", **options: Unpack[PlotOptions]) -> Axes:
        """Draw the S-parameters with their uncertainty.

        Parameters
        ----------
        kind
            "magnitude" (the default), "db", "phase", "uncertainty", "polar", "smith", "budget" or
            "correlation".
        **options
            `parameter`, `ax`, `probability`, `k` and `by`, as for `rigorvna.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        axes: Axes = late_imports.plot(self, kind, **options)
        return axes

    def _table(self) -> Printout:
        """Return the printed form: up to four parameters at up to five frequencies."""
        points = np.unique(np.linspace(0, len(self) - 1, 5).round().astype(int))
        part, order = self._s[points], order_by_source_port(self.ports)[:4]
        values, u = (
            x.reshape(len(points), -1)[:, order].tolist() for x in (part.value, u_of(part))
        )
        rows = [
            [hertz(f), *map(number_text, row, uncertainties)]
            for f, row, uncertainties in zip(self._frequency[points], values, u, strict=True)
        ]
        names = parameter_names(self._labels)
        title = f"{self._name or 'S-parameters'}: {self.ports}-port, {span_text(self._frequency)}"
        return ["frequency", *(names[k] for k in order)], rows, title


class NetworkLike(Protocol):
    """An `skrf.Network`. scikit-rf ships no types, so under its own name mypy accepts anything."""

    @property
    def f(self) -> Array: ...
    @property
    def s(self) -> Array: ...
    @property
    def nports(self) -> int: ...


SParametersLike: TypeAlias = SParameters | NetworkLike


def copy_sparameters_with(data: SParameters, **changes: object) -> SParameters:
    """Return new S-parameters, with these arguments of the constructor changed."""
    facts: dict[str, Any] = {"name": data.name, "labels": data.labels}
    facts |= {"frequency": data.frequency, "s": data.s, **changes}
    if "z0" not in facts:
        facts["z0"] = interpolate_impedances(
            reference_impedances(data), data.frequency, facts["frequency"]
        )
    return SParameters(**facts)


def reference_impedances(data: SParameters) -> Numbers:
    """Return `z0` with any uncertainty that it has. Its last axis counts the ports."""
    return data._z0  # noqa: SLF001


def sparameters_with_name(data: SParameters, name: str) -> SParameters:
    """Return the same S-parameters under another name."""
    other = copy(data)
    other._name = name  # noqa: SLF001
    return other


def sparameters_with_doubts(data: SParameters, doubts: Sequence[Notice]) -> SParameters:
    """Return the same S-parameters, with these doubts and no others."""
    other = copy(data)
    other._s = replace_doubts(data.s, doubts)  # noqa: SLF001
    return other


def is_network(x: object) -> bool:
    """Say whether `x` is an `skrf.Network`, without importing scikit-rf."""
    return any(cls.__module__ == "skrf.network" for cls in type(x).__mro__)


def as_sparameters(x: Any) -> SParameters:
    """Return `x` as `SParameters`, converting an `skrf.Network` and refusing anything else."""
    if isinstance(x, SParameters):
        return x
    if is_network(x):
        return SParameters.from_network(x)
    hint = "; read the file with `read` first" if isinstance(x, str | PathLike) else ""
    raise RigorError(f"expected SParameters or an skrf.Network, not {type(x).__name__}{hint}")
