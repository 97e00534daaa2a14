"""Sorting a list of sweeps by the standard that each one measures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os.path import commonprefix
from typing import Any

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.instrument.measurement import _port_number, series_of, sweep_ids
from rigorvna.network.sparameters import (
    SParameters,
    as_sparameters,
    is_network,
    sparameters_with_name,
)
from rigorvna.notices import warn
from rigorvna.uncertain import Array, is_exact
from rigorvna.uncertain.tabular import Tabular

# These are our own assumptions.
MOST_LEAKAGE = 0.02  # the mean transmission between one-port standards
SIZE_ALLOWANCE = 0.1  # added to a ratio's size, so that two sweeps of a match count as alike


@dataclass(frozen=True, eq=False)
class SweepGroup:
    """The sweeps of one standard."""

    names: tuple[str, ...]
    places: tuple[int, ...]  # in the list that was given
    s: Array  # (sweeps, points, ports, ports), of the chosen ports

    @property
    def name(self) -> str:
        """What the sweeps' names have in common, without their folder."""
        names = [name.replace("\\", "/").rpartition("/")[2] for name in self.names]
        if len(set(names)) == 1:
            return names[0]
        start = commonprefix(names).rstrip("0")
        return start + "*" if start.strip() not in ("", "sweep") else f"{names[0]} and its like"

    def reflection(self, row: int) -> Array:
        """Return the reflections at one of the chosen ports, of the shape (sweeps, points)."""
        return self.s[:, :, row, row]


def require_list(items: Any, what: str) -> list[Any]:
    """Return the items as a list, and refuse a single sweep or an empty list."""
    if isinstance(items, Tabular | str) or is_network(items) or not isinstance(items, Iterable):
        raise RigorError(
            f"expected a list of {what}, each read on its own; a pattern given to `read` "
            "is their mean"
        )
    if not (found := list(items)):
        raise RigorError(f"the list of {what} is empty")
    return found


def name_sweeps(sweeps: Sequence[object]) -> list[SParameters]:
    """Convert sweeps to S-parameters, and number those that have no name."""
    each = enumerate(map(as_sparameters, sweeps), 1)
    return [x if x.name else sparameters_with_name(x, f"sweep {number}") for number, x in each]


def validate_sweeps(sweeps: Any, *, raw: bool) -> list[SParameters]:
    """Return named sweeps on one frequency axis. `raw` ones must have no uncertainty."""
    series = name_sweeps(series_of(require_list(sweeps, "sweeps")))
    for sweep in series:
        if raw and not is_exact(sweep.s):
            raise RigorError(f"{sweep.name} has an uncertainty already, so it is no raw sweep")
        if not raw and (sweep.z0 != series[0].z0).any():
            raise RigorError(f"{sweep.name} and {series[0].name} differ in reference impedance")
    return series


def chosen_ports(sweep: SParameters, port: int | None) -> tuple[list[int | None], slice]:
    """Return the analyser's ports to evaluate, and their rows in a sweep.

    The port is None if a one-port recording names none.
    """
    if port is None:
        return [None] if sweep.ports == 1 else [*range(1, sweep.ports + 1)], slice(None)
    port = _port_number("port", port)
    if 1 < sweep.ports < port:
        raise RigorError(f"{sweep.name} has {sweep.ports} ports, so not port {port}")
    return [port], slice(None) if sweep.ports == 1 else slice(port - 1, port)


def rms(x: Array) -> float:
    return float(np.sqrt(np.mean(abs(x) ** 2)))


def are_alike(first: Array, second: Array, spread: float) -> bool:
    """Say whether two sweeps agree in every ratio, to `spread` of its size plus a little."""
    apart, *sizes = (np.sqrt(np.mean(abs(x) ** 2, 0)) for x in (first - second, first, second))
    return bool((apart <= spread * (SIZE_ALLOWANCE + np.maximum(*sizes))).all())


def group_by_standard(
    series: list[SParameters], rows: slice, *, spread: float, least: int, what: str
) -> list[SweepGroup]:
    """Group sweeps by their standard, and refuse a group of fewer than `least`.

    Each sweep joins the standard whose latest sweep it resembles.
    """
    values = [sweep.s.value[:, rows, rows] for sweep in series]
    members: list[list[int]] = []
    for place in places_of_distinct_sweeps(series):
        home = next((m for m in members if are_alike(values[m[-1]], values[place], spread)), None)
        if home is None:
            members.append([place])
        else:
            home.append(place)
    for places in members:
        if len(places) < least:
            hint = "; the other sweeps measure something else" if len(members) > 1 else ""
            raise RigorError(
                f"{series[places[0]].name}: too few {what} of this standard: there "
                f"{'is 1' if len(places) == 1 else f'are {len(places)}'}, and at least {least} "
                f"are needed{hint}"
            )
    return [
        SweepGroup(tuple(series[k].name for k in m), tuple(m), np.stack([values[k] for k in m]))
        for m in members
    ]


def places_of_distinct_sweeps(series: list[SParameters]) -> list[int]:
    """Return the places of the sweeps that are no copies, which would shrink the scatter."""
    first: dict[tuple[str, ...], int] = {}
    for place, sweep in enumerate(series):
        if (original := first.setdefault(sweep_ids(sweep), place)) != place:
            warn(
                "same_sweep",
                f"{sweep.name} has the very same numbers as {series[original].name}, "
                "so the two count as one sweep",
            )
    return list(first.values())


def check_one_ports(series: list[SParameters], rows: slice) -> None:
    """Refuse sweeps of a device that transmits.

    Through a two-port, a reflection would show the other port's changes as well.
    """
    others = 1 - np.eye(series[0].ports)
    for sweep in series:
        if abs(sweep.s.value * others)[:, rows].mean(0).max() > MOST_LEAKAGE:
            raise RigorError(
                f"{sweep.name}: the device transmits, so the ports cannot be told apart; "
                "use one-port standards"
            )
