"""An uncertainty budget, and its table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.notices.record import Notice
from rigorvna.uncertain.printing import Printout
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.layout import Traced
from rigorvna.uncertain.tabular import Tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rigorvna.uncertain.linear.budget_rows import By

BudgetQuantity: TypeAlias = Literal["magnitude", "db", "phase_deg", "phase", "real", "imag"]

MOST_COLUMNS = 16  # that a table prints; our choice
TWIG = "|-- "  # in ASCII, which every terminal can show


class Row(NamedTuple):
    """The name of a row, the group or label in it, and its branch if the budget is a tree."""

    name: str
    plain: str
    branch: str = ""


class Source(NamedTuple):
    """The array and the grouping from which the budget of another quantity can be made."""

    values: Traced
    by: By


class Subject(NamedTuple):
    """What a budget is of."""

    value: Array  # which gives the shape and the type of a contribution
    source: Source | None
    doubts: Sequence[Notice]
    title: str = ""
    names: Sequence[str] | None = None  # of the elements at one point
    frequency: Array | None = None
    quantity: str | None = None


def _sum_of_squares(u: Array) -> float:
    return float(np.sum(abs(u) ** 2))


class Budget(Tabular, Mapping[str, Array]):
    """The standard uncertainty that each input, or group of inputs, causes: largest first.

    It is a mapping from names to contributions, and it prints as a table. A contribution has the
    shape, type and unit of the result's `u`. The squares of the contributions add up to the square
    of `total`, for the real and the imaginary part separately.

    Where tiers or kits each have a row of one name, each row says in brackets whose it is. The
    plain name, such as "connector", then gives their root sum of squares. So does the name of a
    tier in a tree.

    Attributes
    ----------
    total
        The combined standard uncertainty.
    doubts
        What casts doubt on the result, and so on its budget.
    """

    def __init__(
        self, contributions: Mapping[str, Array], subject: Subject, *, rows: Sequence[Row] = ()
    ) -> None:
        ranked = sorted(contributions.items(), key=lambda item: -_sum_of_squares(item[1]))
        self._contributions = {name: u for name, u in ranked if u.any()}
        self._subject = subject
        rows = contributions._rows if isinstance(contributions, Budget) else rows  # noqa: SLF001
        self._rows: list[Row] = [row for row in rows if row.name in self._contributions]

    def __getitem__(self, name: str) -> Array:
        if name in self._contributions:
            return self._contributions[name][()]
        if parts := {x.name: None for x in self._rows if name and name in (x.plain, x.branch)}:
            return self._combine(parts)
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._contributions)

    def __len__(self) -> int:
        return len(self._contributions)

    @property
    def total(self) -> Array:
        """The combined standard uncertainty."""
        return self._combine(self._contributions)

    @property
    def doubts(self) -> list[Notice]:
        """What casts doubt on the result, and so on its budget."""
        return list(self._subject.doubts)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the budget to a file.

        Parameters
        ----------
        path
            A `.csv` file gets the rows of `to_dataframe`, and an `.html` file gets the printed
            table with the doubts.
        """
        late_imports.write("tables", self, path)

    def plot(
        self,
        quantity: BudgetQuantity | None = None,
        *,
        parameter: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw each source's standard uncertainty: as a curve over a sweep, or as a bar at a point.

        A budget by tier is drawn as the sum of each tier.

        Parameters
        ----------
        quantity
            "magnitude", "db", "phase_deg" (or "phase"), "real" or "imag". By default it is the
            budget's own, or for complex values the root sum of squares of both parts.
        parameter
            A name such as "S21". By default, the first parameter.
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, quantity, parameter=parameter, ax=ax))

    def __getstate__(self) -> dict[str, object]:
        """Leave out the record of operations, which is large, and any function of the user's."""
        return vars(self) | {"_subject": self._subject._replace(source=None)}

    def _combine(self, names: Iterable[str]) -> Array:
        """Return the root sum of squares of these rows."""
        zero = np.zeros_like(self._subject.value)
        parts = np.array([zero, *(self._contributions[x] for x in names)])
        total: Array = np.linalg.norm(parts.real, axis=0)
        return total + 1j * np.linalg.norm(parts.imag, axis=0) if parts.dtype == complex else total

    def _lines(self) -> Iterator[tuple[str, Array]]:
        """Yield each row of the table. In a tree, the sum of a branch comes before its rows."""
        branch_of = branches_of(self)
        if not branch_of:
            yield from self.items()
        sums = {branch: self[branch] for branch in dict.fromkeys(branch_of.values())}
        for branch in sorted(sums, key=lambda branch: -_sum_of_squares(sums[branch])):
            yield branch, sums[branch]
            for name in (name for name in self if branch_of[name] == branch):
                yield f"{TWIG}{name.removeprefix(f'{branch} / ')}", self[name]

    def _table(self) -> Printout:
        value, names, title = self._subject.value, self._subject.names, self._subject.title
        shape = value.shape
        if not value.size:
            return ["source"], [], title
        if names is None:
            shown = shape[1:] if value.size > 4 else shape
            names = [str(list(index)) if index else "" for index in np.ndindex(shown)]
        if len(names) != value.size:
            mean = f"root mean square over {shape[0]} points"
            title = f"{title}, {mean}" if title else mean
        parts = ["re", "im"] if value.dtype == complex else [self._subject.quantity or ""]
        header = [f"u({part} {name})" for name in names for part in parts]
        header = [h.replace("( ", "(").replace(" )", ")").replace("()", "") for h in header]
        rows = []
        for name, u in [*self._lines(), ("combined", self.total)]:
            numbers = np.array(u, order="C", ndmin=1).view(float).reshape(-1, len(header))
            rms = np.sqrt(np.mean(numbers**2, axis=0))
            rows.append([name, *(f"{x:.2e}" for x in rms[:MOST_COLUMNS])])
        if len(header) > MOST_COLUMNS:
            title += f" (the first {MOST_COLUMNS} of {len(header)} columns)"
        return ["source", *header[:MOST_COLUMNS]], rows, title


def subject_of(budget: Budget) -> Subject:
    """Return what a budget is of."""
    return budget._subject  # noqa: SLF001


def branches_of(budget: Budget) -> dict[str, str]:
    """Return the branch of each row, if the budget is a tree."""
    return {row.name: row.branch for row in budget._rows if row.branch}  # noqa: SLF001
