"""The history of a device, as users see it."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.network.sparameters import SParameters, order_by_source_port, parameter_names
from rigorvna.network.sweep import Banded, hertz, span_text
from rigorvna.notices import Notice
from rigorvna.stability import forecast
from rigorvna.stability.parameter import Course
from rigorvna.stability.series import Series
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import u_of
from rigorvna.uncertain.printing import Printout
from rigorvna.uncertain.tabular import Tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DATES = 3  # of outliers that a row of the table names


class Findings(NamedTuple):
    """All that was found, which stands behind `History`."""

    series: Series
    courses: tuple[Course, ...]  # in the order of `ravel`
    slope: SParameters
    bands: list[slice]
    banded: bool  # whether the user has asked for bands
    tolerance: float | None
    observed: bool  # whether all limits come from the scatter itself

    def by_parameter(self) -> dict[str, Course]:
        """Return the courses by name, in the order of tables."""
        names = parameter_names(self.slope.labels)
        return {names[k]: self.courses[k] for k in order_by_source_port(self.slope.ports)}


class History(Tabular):
    """One device through many calibrations, from `history`.

    Whatever belongs to each result is in the order of `dates`, from the earliest.
    """

    __slots__ = ("_findings",)

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def dates(self) -> tuple[date, ...]:
        """The date of each result."""
        return tuple(time.date() for time in self._findings.series.times)

    @property
    def frequency(self) -> Array:
        """The frequencies that all results have, in Hz."""
        return self.slope.frequency

    @property
    def stable(self) -> bool:
        """True unless a trend, the scatter or a single result is too large for chance."""
        return all(course.stable for course in self._findings.courses)

    @property
    def slope(self) -> SParameters:
        """The change in a year. It keeps the inputs of the results, and counts excess scatter."""
        return self._findings.slope

    @property
    def deviation(self) -> Array:
        """Each result less the mean of all, of the shape `(results, points, ports, ports)`."""
        return self._as_matrices([x.chart.deviation.T for x in self._findings.courses])

    @property
    def limit(self) -> Array:
        """The control limits of `deviation`, as 3 u of its real part plus 3j u of the other."""
        return self._as_matrices([x.chart.limit.T for x in self._findings.courses])

    @property
    def reproducibility(self) -> Array:
        """The standard uncertainty of a part that is new at each calibration, for each value."""
        return self._as_matrices([x.chart.reproducibility for x in self._findings.courses])

    @property
    def scatter(self) -> float | None:
        """The scatter about the line over the stated one, for the parameter with the most.

        It is None for two results, and if the results state no reproducibility.
        """
        factors = [_scatter_factor(x, slice(None)) for x in self._findings.courses]
        return max((x for x in factors if x is not None), default=None)

    @property
    def scatter_exceeds(self) -> bool:
        """True if the scatter exceeds the stated one by more than chance, anywhere in the sweep."""
        return any(course.scatters.any() for course in self._findings.courses)

    @property
    def ageing(self) -> Banded:
        """The figure for `ageing` in a kit: one number, or with `bands` rows of (Hz, figure)."""
        found = self._findings
        rows = [
            (float(self.frequency[band][-1]), forecast.ageing_in_band(found.courses, band))
            for band in found.bands
        ]
        return rows if found.banded else rows[0][1]

    @property
    def tolerance_date(self) -> date | None:
        """When a trend reaches `tolerance`, or a jump did. None if none does so in 100 years."""
        found = self._findings
        if found.tolerance is None:
            return None
        return forecast.expected_date(found.courses, found.series.times, found.tolerance)

    @property
    def earliest_tolerance_date(self) -> date | None:
        """The earliest date of reaching `tolerance` that the history cannot rule out."""
        found = self._findings
        if found.tolerance is None:
            return None
        return forecast.earliest_date(found.courses, found.series.times, found.tolerance)

    @property
    def doubts(self) -> list[Notice]:
        """The doubts of all the results."""
        return self.slope.doubts

    def write(self, path: str | PathLike[str]) -> None:
        """Write the table of all values, or a page with the findings and the charts.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.csv` or `.html`.
        """
        late_imports.write("report", self, path)

    def plot(
        self, parameter: str | None = None, *, at: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the control chart of one parameter at one frequency.

        Parameters
        ----------
        parameter
            Such as "S21". By default it is the one that has changed most beside its limits.
        at
            The frequency in Hz. By default it is that of the largest change, or for a stable
            parameter that of the widest limits.
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, parameter, at=at, ax=ax))

    def _as_matrices(self, arrays: list[Array]) -> Array:
        """Join an array of each parameter in two further axes."""
        return np.stack(arrays, -1).reshape(*arrays[0].shape, self.slope.ports, -1)

    def _table(self) -> Printout:
        header, rows = summary_table(self)
        lines = [f"{heading}: {text}" for heading, text in conclusions(self)]
        return header, rows, "\n".join([title_of(self), *lines])


def findings_of(history: History) -> Findings:
    """Return all that stands behind a history."""
    return history._findings  # noqa: SLF001


def title_of(history: History) -> str:
    """Name the device, the dates and the sweep."""
    name, dates = findings_of(history).series.first.name or "the device", history.dates
    span = span_text(history.frequency)
    return f"History of {name}: {len(dates)} results from {dates[0]} to {dates[-1]}, {span}"


def conclusions(history: History) -> Iterator[tuple[str, str]]:
    """Yield what the history says, in words and by heading."""
    found = findings_of(history)
    unstable = [name for name, course in found.by_parameter().items() if not course.stable]
    yield "Verdict", f"not stable in {', '.join(unstable)}" if unstable else "stable"
    if history.scatter is None:
        cause = "it sets the limits itself" if found.observed else "that needs three results"
        yield "Scatter", f"not judged, since {cause}"
    else:
        excess = "too much for chance" if history.scatter_exceeds else "no significant excess"
        yield "Scatter", f"{history.scatter:.2f} times what the figures give ({excess})"
    figure = history.ageing
    rows = [] if isinstance(figure, float) else [f"[{top!r}, {x!r}]" for top, x in figure]
    yield "For the kit file", f"ageing = [{', '.join(rows)}]" if rows else f"ageing = {figure!r}"
    if found.tolerance is not None:
        expected, earliest = history.tolerance_date, history.earliest_tolerance_date
        text = f"reached on {expected}" if expected else "no trend is found that reaches it"
        limit = f"on {earliest}" if earliest else f"in over {forecast.HORIZON} years"
        yield f"Tolerance of {found.tolerance:g}", f"{text}; at the earliest {limit}"
    if codes := dict.fromkeys(doubt.code for doubt in history.doubts):
        yield "In doubt because of", ", ".join(codes)


def summary_table(history: History) -> tuple[list[str], list[list[str]]]:
    """Return the header, and a row for each parameter and band."""
    found, rows = findings_of(history), []
    for name, course in found.by_parameter().items():
        for band in found.bands:
            point = band.start + int(course.rate[band].argmax())
            factor = _scatter_factor(course, band)
            rows.append(
                [
                    name,
                    hertz(history.frequency[band][-1]),
                    f"{course.chart.reproducibility[band].max():.2g}",
                    f"{course.rate[point]:.2g}" if course.drifts[band].any() else "none found",
                    f"{course.u_rate[point]:.2g}",
                    "" if factor is None else f"{factor:.2f}",
                    f"{forecast.ageing_in_band([course], band):.2g}",
                    describe_course(course, band, history.dates),
                ]
            )
    header = ["parameter", "up to", "reproducibility", "trend / year", "u", "scatter", "ageing"]
    return [*header, "finding"], rows


def describe_course(course: Course, band: slice, dates: tuple[date, ...]) -> str:
    """Say in a few words what is found of a parameter in a band."""
    odd = [str(dates[k]) for k in np.flatnonzero(course.outliers[band].any(0))]
    words = ["trend"] if course.drifts[band].any() else []
    if course.scatters[band].any() or len(odd) > MOST_DATES:
        words.append("scatter")
    if 0 < len(odd) <= MOST_DATES:
        words.append(f"outlier on {', '.join(odd)}")
    return "; ".join(words) or "stable"


def _scatter_factor(course: Course, band: slice) -> float | None:
    """Return the Birge ratio of a band."""
    return None if course.scatter is None else float(np.sqrt(course.scatter[band].mean()))


def table_columns(history: History) -> dict[str, Array]:
    """Return the columns of the long table, which broadcast to (results, points, parameters)."""
    found = findings_of(history)
    courses = found.by_parameter()
    order = order_by_source_port(history.slope.ports)

    def parts(name: str, matrices: Array) -> dict[str, Array]:
        x = matrices.reshape(*matrices.shape[:-2], -1)[..., order]
        return {f"{name}_re": x.real, f"{name}_im": x.imag}

    columns = {
        "date": np.reshape([str(x) for x in history.dates], (-1, 1, 1)),
        "result": np.reshape(found.series.names, (-1, 1, 1)),
        "frequency_hz": history.frequency[:, None],
        "parameter": np.array(list(courses)),
        **parts("value", np.array([x.value for x in found.series.values])),
        **parts("deviation", history.deviation),
        **parts("limit", history.limit),
        **parts("slope", history.slope.s.value),
        **parts("u_slope", u_of(history.slope.s)),
        "reproducibility": np.column_stack([x.chart.reproducibility for x in courses.values()]),
    }
    if scatter := [x.scatter for x in courses.values() if x.scatter is not None]:
        columns["scatter"] = np.sqrt(np.column_stack(scatter))
    return columns
