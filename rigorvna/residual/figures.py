"""The public class for the figures of a residual-error budget."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from os import PathLike
from typing import TypeAlias

from rigorvna import late_imports
from rigorvna.errors import FigureError, nearest
from rigorvna.network.correlation import checked_correlation
from rigorvna.network.sparameters import SParametersLike
from rigorvna.network.sweep import Banded
from rigorvna.residual.budget import ResidualBudget
from rigorvna.residual.equations import evaluate_budget
from rigorvna.residual.stated import (
    METHODS,
    StatedFigures,
    parse_doubtful_bands,
    parse_user_row,
    replaces_terms,
    validate_residual_figure,
)
from rigorvna.uncertain import Array

# A number or bands, for all ports or by port.
ResidualFigure: TypeAlias = (
    Banded | Array | Mapping[int, Banded | Array] | Mapping[str, Banded | Array]
)
ExtraRows: TypeAlias = Sequence[Mapping[str, str | ResidualFigure]]
DoubtfulBands: TypeAlias = Sequence[Sequence[float | str]]  # each is [low, high, reason]


class ResidualFigures:
    """The figures of a residual-error budget, by the keys of a job's `[residual]` table.

    The figures are not standard uncertainties. Each is a limit, or for a normal distribution an
    expanded uncertainty with k = 2.

    Parameters
    ----------
    method
        "cg-12" (the default) for the guide of 2007, or "jaeger" for Jaeger's variant.
    rows
        Further rows; by default none. Each is a mapping such as `{"name": "adapter", "estimate":
        0.002, "distribution": "rectangular"}`. With `estimate_db` in place of `estimate`, the row
        is for transmission. `k` is the coverage factor of a normal distribution (default 2), and
        `power` multiplies a row of reflection by the magnitude to the power 0 (the default), 1 or
        2.
    doubtful
        Bands in which a budget warns, each as `[low, high, "reason"]` in Hz; by default none.
    correlated
        For `residual_calibration`: true for one error at all frequencies, false for independent
        ones, or a width such as "2 GHz". By default it is not stated.
    **figures
        Each is a number, a list of bands such as `[[8e9, 0.01], [18e9, 0.015]]` with their upper
        edges in Hz, or a mapping from a port to either. The keys are under Notes.

    Notes
    -----
    A budget needs `directivity` and `source_match`, and `load_match` for more than one port. It
    leaves out any other row that has no figure, with a warning. State 0 for what is negligible.

    These are linear too: `tracking`, `airline_reflection`, `air_gap_reflection`,
    `system_repeatability`, `cable_flexure`, `ambient` and `connector_repeatability`.

    These are in dB: `crosstalk_db` (an attenuation, such as 90), `linearity_db`, `noise_db`,
    `system_repeatability_db`, `cable_flexure_db`, `ambient_db` and `connector_repeatability_db`.
    `linearity_db_per_db` is in dB for each dB of level.

    The table of 2007 has no row for the following, which only the complex model uses.
    `transmission_tracking` is linear. These are in degrees: `tracking_phase_deg`,
    `transmission_tracking_phase_deg`, `cable_flexure_phase_deg`, `ambient_phase_deg`,
    `linearity_phase_deg` and, for each dB of level, `linearity_phase_deg_per_db`. A figure of
    transmission that is given by port is that of the receiving port.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007,
    equations 2 and 5 to 8.

    H. Jaeger, "Vector Network Analysis Uncertainty Evaluation for One-Port Measurements", Rohde &
    Schwarz, equation 21.

    Examples
    --------
    >>> import rigorvna as rv
    >>> figures = rv.ResidualFigures(directivity=0.015, source_match=0.02)
    >>> budget = figures.budget(rv.SParameters([18e9], [0.8]))  # warns: residual_budget
    >>> print(budget.expanded.round(4))
    [0.0393]
    """

    __slots__ = ("_stated",)

    def __init__(
        self,
        *,
        method: str = "cg-12",
        rows: ExtraRows = (),
        doubtful: DoubtfulBands = (),
        correlated: bool | float | str | None = None,
        **figures: ResidualFigure,
    ) -> None:
        if method not in METHODS:
            raise FigureError("method", f"'{method}' is unknown{nearest(str(method), METHODS)}")
        if not isinstance(rows, list | tuple) or not all(isinstance(r, Mapping) for r in rows):
            raise FigureError("rows", "expected a list of mappings, each with a name and estimate")
        checked = {key: validate_residual_figure(key, figure) for key, figure in figures.items()}
        self._stated = StatedFigures(
            method,
            checked,
            tuple(map(parse_user_row, rows)),
            parse_doubtful_bands(doubtful),
            checked_correlation(correlated),
        )

    @staticmethod
    def read(path: str | PathLike[str]) -> ResidualFigures:
        """Read the figures from the `[residual]` table of a TOML file.

        Parameters
        ----------
        path
            A job file, or a file that the ripple method wrote.

        Returns
        -------
        ResidualFigures
            The figures of that table.
        """
        figures: ResidualFigures = late_imports.read_residual(path)
        return figures

    @property
    def method(self) -> str:
        """The variant of the budget: "cg-12" or "jaeger"."""
        return self._stated.method

    def figures(self) -> dict[str, Banded | dict[int, Banded]]:
        """Return a copy of the figures that are stated.

        Returns
        -------
        dict
            For each key a number, its bands, or a dict from a port to either.
        """
        return deepcopy(self._stated.figures)

    def budget(
        self, result: SParametersLike, parameter: str = "S11", *, ports: Sequence[int] | None = None
    ) -> ResidualBudget:
        """Evaluate the residual budget of one parameter's magnitude.

        Parameters
        ----------
        result
            The corrected S-parameters of the device. Only their values are used.
        parameter
            The name of the parameter; by default "S11".
        ports
            The analyser's port for each port of the device, to pick figures that are given by port.
            By default those on which it was corrected. If it does not know them, they are 1, 2 and
            so on, and a one-port has no default.

        Returns
        -------
        ResidualBudget
            Linear for a reflection, and in dB for a transmission.
        """
        return evaluate_budget(self._stated, result, parameter, ports)

    def __contains__(self, key: str) -> bool:
        return key in self._stated.figures

    def __repr__(self) -> str:
        stated = "".join(f", {key}={figure!r}" for key, figure in self._stated.figures.items())
        rows = f", and {len(self._stated.rows)} more row(s)" if self._stated.rows else ""
        return f"ResidualFigures(method={self._stated.method!r}{stated}{rows})"


def extend_figures(
    found: Mapping[str, ResidualFigure],
    doubtful: DoubtfulBands,
    more: Mapping[str, ResidualFigure | ExtraRows | DoubtfulBands | str],
) -> ResidualFigures:
    """Put a user's further arguments over the figures that were found, whose doubts stay."""
    own = parse_doubtful_bands(more.get("doubtful", ()))
    kept = () if replaces_terms(more, found) else doubtful
    # The class validates each argument, whatever its type.
    return ResidualFigures(**{**found, **more, "doubtful": [*kept, *own]})  # type: ignore[arg-type]


def stated_of(figures: ResidualFigures) -> StatedFigures:
    """Return the working record behind the public figures."""
    return figures._stated  # noqa: SLF001
