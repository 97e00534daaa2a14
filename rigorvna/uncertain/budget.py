"""An uncertainty budget, and its table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rigorvna.uncertain.printing import Printed, Printout
from rigorvna.uncertain.record.graph import Array

MOST_COLUMNS = 16  # that a table prints; our choice
TWIG = "|-- "  # in ASCII, which every terminal can show


class Row(NamedTuple):
    """The name of a row, the group or label in it, and its branch if the budget is a tree."""

    name: str
    plain: str
    branch: str = ""


def _sum_of_squares(u: Array) -> float:
    return float(np.sum(abs(u) ** 2))


class Budget(Printed, Mapping[str, Array]):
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
    """

    def __init__(
        self,
        contributions: Mapping[str, Array],
        value: Array,
        *,
        names: Sequence[str] | None = None,
        title: str = "",
        rows: Sequence[Row] = (),
    ) -> None:
        ranked = sorted(contributions.items(), key=lambda item: -_sum_of_squares(item[1]))
        self._contributions = {name: u for name, u in ranked if u.any()}
        self._value = value
        self._names = names  # of the elements at one point
        self._title = title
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

    def _combine(self, names: Iterable[str]) -> Array:
        """Return the root sum of squares of these rows."""
        parts = np.array([np.zeros_like(self._value), *(self._contributions[x] for x in names)])
        total: Array = np.linalg.norm(parts.real, axis=0)
        return total + 1j * np.linalg.norm(parts.imag, axis=0) if parts.dtype == complex else total

    def _lines(self) -> Iterator[tuple[str, Array]]:
        """Yield each row of the table. In a tree, the sum of a branch comes before its rows."""
        branch_of = {row.name: row.branch for row in self._rows if row.branch}
        if not branch_of:
            yield from self.items()
        sums = {branch: self[branch] for branch in dict.fromkeys(branch_of.values())}
        for branch in sorted(sums, key=lambda branch: -_sum_of_squares(sums[branch])):
            yield branch, sums[branch]
            for name in (name for name in self if branch_of[name] == branch):
                yield f"{TWIG}{name.removeprefix(f'{branch} / ')}", self[name]

    def _table(self) -> Printout:
        shape, names, title = self._value.shape, self._names, self._title
        if not self._value.size:
            return ["source"], [], title
        if names is None:
            shown = shape[1:] if self._value.size > 4 else shape
            names = [str(list(index)) if index else "" for index in np.ndindex(shown)]
        if len(names) != self._value.size:
            mean = f"root mean square over {shape[0]} points"
            title = f"{title}, {mean}" if title else mean
        parts = ["re", "im"] if self._value.dtype == complex else [""]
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
