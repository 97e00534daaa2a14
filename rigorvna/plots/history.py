"""The control chart of a history, and its slope against frequency."""

import numpy as np
from matplotlib import dates as calendar
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigorvna.comparison.equivalence import K_ELLIPSE
from rigorvna.network.sweep import find_gaps, hertz, nearest_point
from rigorvna.plots import drawing
from rigorvna.plots.residuals import parameter_index
from rigorvna.stability.parameter import K_CHART, Course
from rigorvna.stability.result import History, describe_course, findings_of
from rigorvna.uncertain import Array

MOST_ROWS = 6  # parameters in one figure, for legibility


def plot_history(
    history: History,
    parameter: str | None = None,
    *,
    at: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw both parts of each result's deviation against its date, with limits and the trend."""
    found = findings_of(history)
    courses = found.by_parameter()
    names = list(courses)
    name = names[parameter_index(parameter, names)] if parameter else _worst_first(courses)[0]
    course, chart = courses[name], courses[name].chart
    point = _telling_point(course) if at is None else nearest_point(at, history.frequency)
    ax = drawing.given_or_new_axes(ax)
    days, years = calendar.date2num(found.series.times), found.series.years  # type: ignore[no-untyped-call]
    # Each limit reaches halfway to the next date.
    margin = np.ptp(days) / (2 * len(days))
    edges = np.concatenate([days[:1] - margin, (days[1:] + days[:-1]) / 2, days[-1:] + margin])
    parts = (np.real, "real part", "o"), (np.imag, "imaginary part", "s")
    for k, (part, label, marker) in enumerate(parts):
        deviation, limit, colour = part(chart.deviation[point]), part(chart.limit[point]), f"C{k}"
        ax.plot(days, deviation, marker=marker, markersize=4, ls="none", color=colour, label=label)
        for side in (limit, -limit):  # the dashes of the two parts alternate where they coincide
            dashes = 4 * k, (4, 4)
            ax.stairs(side, edges, baseline=None, color=colour, linestyle=dashes, linewidth=0.9)
        if course.drifts.any():
            trend = course.line.slope[point, k] * (years - chart.middle)
            ax.plot(days, trend, color=colour, linestyle="-", linewidth=0.9)
    ax.plot([], [], color="0.3", linestyle="--", label=f"limits of {K_CHART} u")
    if course.drifts.any():
        ax.plot([], [], color="0.3", linestyle="-", label="trend")
    ax.axhline(0, color="0.5", linewidth=0.6)
    locator = calendar.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set_xlabel("Date")
    ax.set_ylabel(drawing.escape_label(f"{name} less its mean"))
    ax.grid(alpha=0.3)
    subject = drawing.escape_label(f"{found.series.first.name} {name}".strip())
    finding = describe_course(course, slice(None), history.dates)
    drawing.set_small_title(ax, f"{subject} at {hertz(history.frequency[point])}\nSweep: {finding}")
    drawing.add_legend(ax)
    return ax


def _excursion(course: Course) -> Array:
    """Return the mean square of the deviations over their limits, at each point."""
    return np.asarray(np.mean(abs(course.chart.deviation / course.chart.limit) ** 2, axis=1))


def _worst_first(courses: dict[str, Course]) -> list[str]:
    """Sort the parameters by how far they have changed beside their limits."""
    return sorted(courses, key=lambda x: (courses[x].stable, -_excursion(courses[x]).mean()))


def _telling_point(course: Course) -> int:
    """Choose a point to show. The worst of a stable sweep is outside its limits by chance."""
    return int((course.chart.reproducibility if course.stable else _excursion(course)).argmax())


def _plot_slope(ax: Axes, history: History, name: str) -> None:
    """Draw the size of a parameter's slope against frequency, over what chance gives."""
    course, frequency = findings_of(history).by_parameter()[name], history.frequency
    gaps, size = find_gaps(frequency), np.hypot(*course.line.slope.T)
    drawing.draw_curve(ax, frequency, size, gaps, color="C2", linestyle="-", label="fitted slope")
    limit, style = K_ELLIPSE * course.u_rate, {"color": "0.3", "linestyle": "--"}
    drawing.draw_curve(ax, frequency, limit, gaps, label="95 % by chance", **style)
    ax.set_ylim(0, 1.1 * max(size.max(), limit.max()))
    label = drawing.escape_label(f"Change of {name} in a year")
    drawing.label_axes(ax, frequency, "", label)
    drawing.add_legend(ax)


def history_figure(history: History, at: float | None = None, width: float = 12) -> Figure:
    """Return a figure with the chart and the slope of each parameter, or of the worst ones."""
    courses = findings_of(history).by_parameter()
    worst = _worst_first(courses)[:MOST_ROWS]
    figure = Figure(figsize=(width, width / 4 * len(worst)), layout="constrained")
    rows = figure.subplots(len(worst), 2, squeeze=False)
    for name, (left, right) in zip([x for x in courses if x in worst], rows, strict=True):
        plot_history(history, name, at=at, ax=left)
        _plot_slope(right, history, name)
    return figure
