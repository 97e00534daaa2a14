"""A residual-error budget over a sweep, and its table."""

from dataclasses import dataclass, replace
from math import isclose
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.errors import RigorError, nearest
from rigorvna.network.sweep import hertz, nearest_point
from rigorvna.notices import Notice
from rigorvna.notices.record import overlaps
from rigorvna.residual.stated import METHODS
from rigorvna.residual.tabulated import TabulatedResult
from rigorvna.uncertain import Array
from rigorvna.uncertain.printing import Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

K = 2.0  # the coverage factor of cg-12
OTHER = "random and other"  # the term of every row that no error term causes


class Row(NamedTuple):
    """One line of a residual budget. The arrays run over frequency.

    Attributes
    ----------
    name : str
        The name of the contribution, such as "Tracking".
    estimate : ndarray or None
        The figure that was stated. None for a row that is computed from several figures.
    uncertainty : ndarray
        The limit or expanded uncertainty that the estimate causes for this device, in the unit of
        the budget.
    distribution : str
        "normal", "rectangular", "triangular" or "u-shaped".
    divisor : float
        The ratio of `uncertainty` to the standard uncertainty.
    term : str
        The error term behind the row, or "random and other".
    counted : bool
        False for a row that is only a step towards a later one.
    estimate_unit : str
        "dB" or "dB/dB", or "" for a linear estimate.
    """

    name: str
    estimate: Array | None
    uncertainty: Array
    distribution: str
    divisor: float
    term: str
    counted: bool = True
    estimate_unit: str = ""

    @property
    def u(self) -> Array:
        """The standard uncertainty at each frequency, in the unit of the budget."""
        return self.uncertainty / self.divisor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResidualBudget(TabulatedResult):
    """The budget of one parameter's magnitude: linear for reflection, in dB for transmission.

    `ResidualFigures.budget` returns it. It prints as the table at its largest uncertainty. `at`
    picks another frequency, and `budget["Tracking"]` one row.

    Attributes
    ----------
    name : str
        The name of the result.
    parameter : str
        The name of the parameter, such as "S21".
    method : str
        "cg-12" or "jaeger".
    unit : str
        "linear" or "dB".
    frequency : ndarray
        The frequencies in Hz.
    magnitude : ndarray
        The parameter's magnitude at each frequency, in `unit`.
    rows : tuple of Row
        The contributions.
    doubts : tuple of Notice
        The doubts about the figures at these frequencies.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007.

    H. Jaeger, "Vector Network Analysis Uncertainty Evaluation for One-Port Measurements", Rohde &
    Schwarz.
    """

    name: str
    parameter: str
    method: str
    unit: str
    frequency: Array
    magnitude: Array
    rows: tuple[Row, ...]
    doubts: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for row in self.rows:
            row.uncertainty.flags.writeable = False

    @property
    def u(self) -> Array:
        """The combined standard uncertainty at each frequency, in `unit`."""
        combined: Array = np.sqrt(sum(row.u**2 for row in self.rows if row.counted))
        return combined

    @property
    def expanded(self) -> Array:
        """The expanded uncertainty for k = 2 at each frequency, in `unit`."""
        return K * self.u

    def __getitem__(self, name: str) -> Row:
        for row in self.rows:
            if row.name == name:
                return row
        raise RigorError(f"no row '{name}'{nearest(str(name), [row.name for row in self.rows])}")

    __iter__ = None

    def at(self, frequency: float) -> "ResidualBudget":
        """Return the budget at the point nearest to a frequency.

        Parameters
        ----------
        frequency
            The frequency in Hz.

        Returns
        -------
        ResidualBudget
            A budget of that one point.
        """
        index = [nearest_point(frequency, self.frequency)]
        rows = tuple(
            row._replace(
                estimate=None if row.estimate is None else row.estimate[index],
                uncertainty=row.uncertainty[index],
            )
            for row in self.rows
        )
        point = self.frequency[index]
        doubts = tuple(x for x in self.doubts if overlaps(x, [(point[0], point[0])]))
        return replace(
            self, frequency=point, magnitude=self.magnitude[index], rows=rows, doubts=doubts
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Write the budget to a file.

        Parameters
        ----------
        path
            A `.csv` file gets every point, and an `.html` file gets the printed table.
        """
        late_imports.write("tables", self, path)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each row's standard uncertainty against frequency.

        Parameters
        ----------
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, ax=ax))

    def _table(self) -> Printout:
        point, unit = int(self.u.argmax()), " dB" if self.unit == "dB" else ""
        rows = [
            [
                row.name if row.counted else f"({row.name})",
                "" if row.estimate is None else f"{row.estimate[point]:.4g} {row.estimate_unit}",
                _figure_text(row.uncertainty[point]),
                row.distribution,
                _divisor_text(row.divisor),
                _figure_text(row.u[point]) if row.counted else f"({_figure_text(row.u[point])})",
            ]
            for row in self.rows
        ]
        rows = [[cell.strip() for cell in row] for row in rows]
        for name, total in (
            ("Combined standard uncertainty", self.u),
            ("Expanded uncertainty (k = 2)", self.expanded),
        ):
            rows.append([name, "", "", "", "", _figure_text(total[point])])
        prefix = f"{self.name}: " if self.name else ""
        title = (
            f"{prefix}{METHODS[self.method]} budget of "
            f"|{self.parameter}| = {self.magnitude[point]:.4g}{unit} "
            f"at {hertz(self.frequency[point])}"
        )
        if len(self.frequency) > 1:
            title += f", the largest of {len(self.frequency)} points"
        if self.doubts:
            title += "; its figures are in doubt"
        per = f" /{unit}" if unit else ""
        header = ["Contribution", "Estimate", f"Uncertainty{per}", "Distribution", "Divisor"]
        return [*header, f"Standard uncertainty{per}"], rows, title


def _figure_text(x: float) -> str:
    return f"{x:.6f}"


def _divisor_text(divisor: float) -> str:
    """Format a divisor, as "sqrt 3" if it is the root of 2, 3 or 6."""
    root = next((n for n in (2, 3, 6) if isclose(divisor**2, n)), None)
    return f"sqrt {root}" if root else f"{divisor:g}"
