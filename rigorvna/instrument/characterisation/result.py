"""What a characterisation gives."""

from copy import deepcopy
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from typing import Any, Literal

from rigorvna.uncertain.graph import Array


@dataclass(frozen=True, eq=False)
class Curve:
    """Data as points or as a trace, or a line that the figures give."""

    style: Literal["points", "trace", "figure", "expanded"]
    label: str
    colour: int
    x: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Panel:
    abscissa: Literal["frequency", "attenuation", "time"]
    quantity: str
    curves: tuple[Curve, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Characterisation:
    """One effect's entry for an instrument file. It prints as TOML."""

    _effect: str
    _table: dict[str, Any]
    _comments: tuple[str, ...]  # what was recorded, and the warnings
    _panels: tuple[Panel, ...]
    _title: str

    @property
    def figures(self) -> dict[str, dict[str, Any]]:
        """A copy of the entry, for `Instrument(**result.figures)`."""
        return {self._effect: deepcopy(self._table)}

    # These look the API up when called, so that this package imports neither files nor plots.

    def write(self, path: str | PathLike[str]) -> None:
        """Write an instrument file, or put these figures into one and keep its others."""
        import_module("rigorvna.formats.series").write_entry(self, path)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the data under the envelope, and return the axes.

        `ax` is one matplotlib `Axes` for everything, or one for each panel.
        """
        return import_module("rigorvna.report.characterisation_plots").plot(self, ax=ax)

    def __repr__(self) -> str:
        return str(import_module("rigorvna.formats.series").entry_text(self))
