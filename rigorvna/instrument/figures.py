"""The figures that describe an analyser, its cables and its connectors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from math import sqrt
from typing import Any, TypeAlias

import numpy as np

from rigorvna.errors import FigureError, RigorError, nearest
from rigorvna.network.correlation import Correlated, checked_correlation
from rigorvna.network.sweep import Banded, checked_figure, figure_at_frequencies
from rigorvna.notices.record import Notice, all_from_stored, as_stored
from rigorvna.uncertain import Array, digest

_GAIN_AND_PHASE = ("magnitude_db", "phase_deg", "magnitude_db_per_db", "phase_deg_per_db")
# Refinements, whose absence is no omission.
_OPTIONAL = {
    "noise": ("wave_floor", "transmission_floor", "source_magnitude", "source_phase_deg"),
    "connector": ("series", "shunt", "transmission_magnitude", "transmission_phase_deg"),
}
EFFECTS = ("noise", "connector", "cable", "drift", "linearity", "crosstalk")
FIGURES = {
    "noise": ("floor", "trace_magnitude", "trace_phase_deg", *_OPTIONAL["noise"]),
    "connector": ("reflection", *_OPTIONAL["connector"]),
    "cable": ("reflection", "transmission_magnitude", "transmission_phase_deg"),
    "drift": ("directivity", "match", "tracking_magnitude", "tracking_phase_deg"),
    "linearity": _GAIN_AND_PHASE,
    "crosstalk": ("transmission",),
    "uncorrected": ("directivity", "source_match", "load_match"),
}
# Linearity arises after the mixer, at one intermediate frequency.
_CORRELATED = {"linearity": True, "noise": False}
# Our assumption: a larger figure is a mistake, such as one in the wrong unit.
MOST_DEGREES, MOST_DB, MOST_RATIO = 45, 3, 0.5

Figure: TypeAlias = Banded | Array
# A figure, or one for each port; or the value of `correlated`, `ports` or `doubts`.
Entry: TypeAlias = (
    Figure
    | Mapping[int, Figure]
    | Mapping[str, Figure]
    | str
    | Sequence[int]
    | Sequence[Mapping[str, object]]
    | None
)
Effect: TypeAlias = Mapping[str, Entry]


class Instrument:
    """The figures of an analyser, its cables and its connectors, as in an instrument file.

    Every figure is a standard uncertainty; for a complex quantity, of each of its parts. It is a
    linear ratio unless its key says dB or degrees. Give a number, a list of bands `[top frequency
    in Hz, figure]`, or a mapping from port number to either. An effect that is left out is taken as
    zero, which is a doubt: state 0 if you mean it.

    Parameters
    ----------
    name, serial : str, optional
        What identifies the analyser. They are empty by default.
    **effects : mapping
        One mapping of figures for each effect in the notes. Each may also have `ports`, to which it
        is limited, and `correlated`: true for one error at all frequencies, false for independent
        ones, or a width such as "2 GHz".

    Notes
    -----
    - `noise`: `floor`, `trace_magnitude` and `trace_phase_deg`. Optional are `source_magnitude`,
      `source_phase_deg`, `transmission_floor`, `wave_floor`, and the `if_bandwidth` in Hz.
    - `connector`, from one connection to the next: `reflection`. Optional are `series`, `shunt`,
      `transmission_magnitude` and `transmission_phase_deg`.
    - `cable`, when it moves: `reflection`, `transmission_magnitude` and `transmission_phase_deg`.
    - `drift`, after one hour: `directivity`, `match`, `tracking_magnitude`, `tracking_phase_deg`.
    - `linearity`: `magnitude_db` and `phase_deg` at any one level, and `magnitude_db_per_db` and
      `phase_deg_per_db` for each dB of level.
    - `crosstalk`: `transmission`, as a raw ratio.
    - `uncorrected`, for `response` alone: `directivity`, `source_match` and `load_match`.

    Examples
    --------
    >>> import rigorvna as rv
    >>> rv.Instrument(noise={"floor": 2e-5}, cable={"reflection": {1: 1e-4, 2: 3e-4}})
    Instrument(noise={'floor': 2e-05}, cable={'reflection': {1: 0.0001, 2: 0.0003}})
    """

    def __init__(self, *, name: str = "", serial: str = "", **effects: Effect) -> None:
        self.name, self.serial = str(name), str(serial)
        self._effects: dict[str, dict[str, Any]] = {}
        for effect, table in effects.items():
            if effect not in FIGURES:
                hint = nearest(effect, [*FIGURES, "name", "serial"])
                raise FigureError(effect, f"unknown key{hint}")
            if not isinstance(table, Mapping):
                raise FigureError(effect, "expected a table of figures")
            self._effects[effect] = {key: _parse_entry(effect, key, x) for key, x in table.items()}

    def figures(self) -> dict[str, dict[str, Any]]:
        """Return a copy of the figures, from which a changed instrument can be made.

        Returns
        -------
        dict
            The table of each effect, for `Instrument(**figures)`.
        """
        return deepcopy(self._effects)

    def at_if_bandwidth(self, bandwidth: float) -> Instrument:
        """Return the same instrument with its noise scaled to another IF bandwidth.

        Parameters
        ----------
        bandwidth : float
            The new IF bandwidth, in Hz. The noise must state its own `if_bandwidth`.

        Returns
        -------
        Instrument
            A copy, whose noise figures go with the square root of the bandwidth.
        """
        effects = self.figures()
        noise = effects.get("noise", {})
        if "if_bandwidth" not in noise:
            raise RigorError("the noise cannot be scaled: its figures state no if_bandwidth")
        factor = sqrt(_parse_entry("noise", "if_bandwidth", bandwidth) / noise["if_bandwidth"])
        noise |= {
            key: _scale_figure(noise[key], factor) for key in FIGURES["noise"] if key in noise
        }
        noise["if_bandwidth"] = bandwidth
        return Instrument(name=self.name, serial=self.serial, **effects)

    def __repr__(self) -> str:
        facts = {"name": self.name, "serial": self.serial, **self._effects}
        return f"Instrument({', '.join(f'{key}={x!r}' for key, x in facts.items() if x)})"


class Figures:
    """An instrument's figures, as the measurement model looks them up."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._effects = instrument.figures()
        tables = self._effects.items()
        self._stated = {
            name
            for name, table in tables
            if any(is_above_zero(table.get(k)) for k in FIGURES[name])
        }

    def has(self, effect: str) -> bool:
        """Say whether any figure of this effect is above 0."""
        return effect in self._stated

    def omissions(self, ports: Sequence[int], *, noise: bool, crosstalk: bool) -> list[str]:
        """Return the effects and figures that act on these ports, and that nobody has stated.

        `noise` and `crosstalk` say whether those can act. An effect whose stated figures are all 0
        is meant to be negligible altogether.
        """
        missing = []
        for effect in EFFECTS:
            if not {"noise": noise, "crosstalk": crosstalk}.get(effect, True):
                continue
            table, keys = self._effects.get(effect, {}), FIGURES[effect]
            if not table.keys() & keys:
                missing.append(effect)
                continue
            others = [port for port in ports if port not in table.get("ports", ports)]
            if effect != "cable":  # a port may well have none
                missing += [f"{effect} on port {port}" for port in others]
            if self.has(effect) and effect != "linearity" and len(others) < len(ports):
                usual = [key for key in keys if key not in _OPTIONAL.get(effect, ())]
                missing += [f"{effect}.{key}" for key in usual if key not in table]
        return missing

    def doubts(self, effect: str) -> tuple[Notice, ...]:
        """Return what the characterisation of this effect has left in doubt."""
        return all_from_stored(self._effects.get(effect, {}).get("doubts", []))

    def correlated(self, effect: str) -> Correlated:
        """Return how this effect's errors at different frequencies are correlated."""
        stated: Correlated = self._effects.get(effect, {}).get(
            "correlated", _CORRELATED.get(effect)
        )
        return stated

    def states(self, effect: str, key: str) -> bool:
        """Say whether this figure is stated, be it as 0."""
        return key in self._effects.get(effect, {})

    def id(self, effect: str) -> str:
        """Return the id of this effect of the instrument itself, which all measurements share."""
        table = self._effects.get(effect, {})
        figures = sorted((key, x) for key, x in table.items() if key != "doubts")
        return digest(self.instrument.name, self.instrument.serial, effect, str(figures))

    def u(self, effect: str, key: str, port: int, frequency: Array) -> Array | float:
        """Return a port's figure: one number, or one for each frequency. Angles are in radians."""
        table = self._effects.get(effect, {})
        figure = table.get(key, 0.0) if port in table.get("ports", (port,)) else 0.0
        unit = np.pi / 180 if "_deg" in key else 1.0
        if type(figure) is float:
            return figure * unit
        if isinstance(figure, dict):
            if port not in figure:
                raise FigureError(
                    f"{effect}.{key}",
                    f"the instrument has no figure for port {port}: add one, or give one for all",
                )
            figure = figure[port]
        return figure_at_frequencies(figure, frequency, f"the instrument's {effect}.{key}") * unit


def is_above_zero(figure: Banded | dict[int, Banded] | None) -> bool:
    """Say whether a figure is above 0 on any port and in any band."""
    if isinstance(figure, dict):
        return any(map(is_above_zero, figure.values()))
    return any(x for _, x in figure) if isinstance(figure, tuple) else bool(figure)


def _parse_entry(effect: str, key: str, x: Any) -> Any:
    """Check one entry of an effect's table, and return it in the form in which it is kept."""
    where = f"{effect}.{key}"
    if key == "correlated":
        return checked_correlation(x, where)
    if key == "doubts":
        try:
            return [as_stored(doubt) for doubt in all_from_stored(x)]
        except RigorError as error:
            raise FigureError(where, str(error)) from None
    if key == "ports":
        if not (isinstance(x, list | tuple) and x and all(type(p) is int and p > 0 for p in x)):
            raise FigureError(where, "expected a list of port numbers, counted from 1")
        return tuple(x)
    if (effect, key) == ("noise", "if_bandwidth"):
        if not isinstance(bandwidth := checked_figure(x, where), float) or not bandwidth:
            raise FigureError(where, "expected a bandwidth in Hz")
        return bandwidth
    if key not in FIGURES[effect]:
        known = [*FIGURES[effect], "ports", "correlated"]
        if effect == "noise":
            known.append("if_bandwidth")
        raise FigureError(where, f"unknown key{nearest(str(key), known)}")
    most = MOST_DEGREES if "_deg" in key else MOST_DB if "_db" in key else MOST_RATIO
    hint = "" if "_d" in key else "; this figure is a linear ratio, not dB"
    if not isinstance(x, Mapping):
        return checked_figure(x, where, most, hint)
    if not x or not all(str(port).isdecimal() and int(port) for port in x):
        raise FigureError(
            where, "a table of figures is by port number, like { 1 = 2e-5, 2 = 3e-5 }"
        )
    return {port: checked_figure(y, where, most, hint) for port, y in _sort_by_port(x)}


def _sort_by_port(table: Mapping[Any, Any]) -> list[tuple[int, Any]]:
    """Return the entries of a table with whole port numbers, in ascending order."""
    return sorted(((int(port), x) for port, x in table.items()), key=lambda item: item[0])


def _scale_figure(figure: Any, factor: float) -> Any:
    """Multiply a figure by a factor, on every port and in every band."""
    if isinstance(figure, dict):
        return {port: _scale_figure(x, factor) for port, x in figure.items()}
    return figure * factor if isinstance(figure, float) else [(f, x * factor) for f, x in figure]
