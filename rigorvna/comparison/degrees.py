"""Degrees of equivalence, of a comparison or of a link."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.comparison import equivalence
from rigorvna.comparison.equivalence import ChiSquared
from rigorvna.errors import RigorError, nearest
from rigorvna.network.sparameters import order_by_source_port
from rigorvna.network.sweep import bands_text, hertz, span_text
from rigorvna.notices import Notice, warn
from rigorvna.residual.tabulated import TabulatedResult
from rigorvna.uncertain import Array
from rigorvna.uncertain.printing import Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LISTED = 3  # frequencies that a printed table shows one by one


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equivalence(TabulatedResult):
    """The degrees of equivalence of some participants with a reference value.

    `Comparison.link` returns it. The arrays have the shape `(participants, points, ports, ports)`.

    Attributes
    ----------
    title : str
        The heading of the table and of the plot.
    participants : tuple of str
        Their names.
    in_reference : tuple of bool
        Whether each participant is part of the reference value.
    frequency : ndarray
        The frequencies that were compared, in Hz.
    parameters : tuple of str
        S11, S12, S21, S22 and so on, in the order of `ravel`.
    difference : ndarray
        Each participant's complex result less the reference value.
    covariance : ndarray
        The 2 x 2 covariance of each difference, in two further axes.
    k : float
        The coverage factor of the ellipses.
    doubts : tuple of Notice
        The doubts about the participants' results.
    """

    title: str
    participants: tuple[str, ...]
    in_reference: tuple[bool, ...]
    frequency: Array
    parameters: tuple[str, ...]
    difference: Array
    covariance: Array
    k: float
    doubts: tuple[Notice, ...] = ()
    _tests: Mapping[str, ChiSquared]  # of each reference value, by the name of its column

    @cached_property
    def _normalised_error(self) -> equivalence.NormalisedError:
        return equivalence.normalised_error(
            self.difference, self.covariance, self.k
        )  # equations 8 and 9

    @property
    def y(self) -> Array:
        """The magnitude of each difference from the reference value."""
        return self._normalised_error.y.copy()

    @property
    def dy(self) -> Array:
        """The radius of each difference's coverage ellipse, in the direction of the difference."""
        return self._normalised_error.dy.copy()

    @property
    def consistent(self) -> Array:
        """True where a participant agrees with the reference value: `y` is less than `dy`."""
        inside: Array = self._normalised_error.y < self._normalised_error.dy
        return inside

    def write(self, path: str | PathLike[str]) -> None:
        """Write a row for each participant, frequency and parameter, as CSV.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.csv`.
        """
        late_imports.write("tables", self, path)

    def plot(
        self, parameter: str | None = None, *, at: float | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw y / dy against frequency, or each participant's y and dy at one frequency.

        Parameters
        ----------
        parameter
            A name such as "S21". By default, the first parameter.
        at
            A frequency in Hz, to draw only the nearest point. By default, the whole sweep.
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, parameter, at=at, ax=ax))

    def _table(self) -> Printout:
        shape = (*self.difference.shape[:2], -1)
        y, dy, en = (x.reshape(shape) for x in self._normalised_error[:3])
        few = len(self.frequency) <= MOST_LISTED
        rows = []
        for k in order_by_source_port(self.difference.shape[-1]):
            for n, label in enumerate(participant_labels(self)):
                shown = range(len(self.frequency)) if few else [en[n, :, k].argmax()]
                cells = [f"{x[n, point, k]:.2g}" for point in shown for x in (y, dy)]
                where = [] if few else [hertz(self.frequency[shown[0]])]
                failed = str(np.sum(en[n, :, k] >= 1))
                rows.append([label, self.parameters[k], *where, *cells, failed])
        columns = ["largest y / dy at", "y", "dy"]
        if few:
            columns = [text for f in self.frequency for text in (f"y, {hertz(f)}", "dy")]
        title = f"{self.title}, k = {self.k:g}: {span_text(self.frequency)}"
        title += f"; {chi_squared_text(self)}"
        return ["participant", "parameter", *columns, "inconsistent points"], rows, title


def validate_participants(chosen: Collection[str], known: Sequence[str], purpose: str) -> list[str]:
    """Return the chosen names as a list, and refuse any that is not a known participant."""
    names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    for name in names:
        if name not in known:
            raise RigorError(f"no participant '{name}' {purpose}{nearest(str(name), known)}")
    return names


def chi_squared_tests(degrees: Equivalence) -> Mapping[str, ChiSquared]:
    """Return the chi-squared test of each reference value, by the name of its column."""
    return degrees._tests  # noqa: SLF001


def participant_labels(degrees: Equivalence) -> list[str]:
    """Return each participant's name, with a note on those that are left out of the mean."""
    note = " (not in the mean)" if any(degrees.in_reference) else ""
    pairs = zip(degrees.participants, degrees.in_reference, strict=True)
    return [name if inside else name + note for name, inside in pairs]


def chi_squared_text(degrees: Equivalence, *index: int | slice) -> str:
    """Describe chi-squared in words, for all values or those at (point, receiver, source)."""
    return "; ".join(
        f"{name.replace('chi_squared', 'chi-squared').replace('_', ' ')}: {test.text(*index)}"
        for name, test in chi_squared_tests(degrees).items()
    )


def warn_if_singular(degrees: Equivalence) -> None:
    """Warn of degrees of equivalence whose covariance has no inverse."""
    singular = equivalence.is_singular(degrees.covariance)
    if (points := np.asarray(singular.any(axis=(0, 2, 3)))).any():
        names = np.compress(singular.any(axis=(1, 2, 3)), degrees.participants)
        warn(
            "comparison",
            f"the covariance of the degree of equivalence of {', '.join(names)} is singular at "
            f"{bands_text(degrees.frequency, points)}; any difference in a direction without "
            "uncertainty counts as inconsistent there",
        )
