"""What all plots share: safe text, the horizontal axis, gaps in a sweep, curves and bands."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, ScalarFormatter

from rigorvna.errors import RigorError
from rigorvna.formats import paths
from rigorvna.uncertain import Array

IMAGES = (".png", ".svg", ".pdf")
# The next four are chosen for legibility.
FEW_POINTS = 12  # so few are not joined, since nothing is known of what lies between them
MOST_VERTICES = 4000  # a band of more points is drawn as its envelope
LONGEST_LABEL = 44  # characters
FAR = 1e4  # in dB: where a band without a lower limit ends, well outside any view
FLAG = "too near to 0, or otherwise not linear"
_PREFIXES = {"T": 1e12, "G": 1e9, "M": 1e6, "k": 1e3, "": 1.0}
_PREFIXES |= {"m": 1e-3, "\N{MICRO SIGN}": 1e-6, "n": 1e-9, "p": 1e-12}


def escape_label(text: str) -> str:
    """Shorten and escape a user's text, so that matplotlib neither typesets nor hides it."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if len(text) > LONGEST_LABEL:
        text = f"{text[: LONGEST_LABEL // 2]}…{text[1 - LONGEST_LABEL // 2 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def si_prefix(largest: float) -> tuple[str, float]:
    """Return the SI prefix that suits a number, and its factor."""
    return next(((p, scale) for p, scale in _PREFIXES.items() if largest >= scale), ("", 1.0))


def label_axes(ax: Any, x: Array, title: str, ylabel: str, *, time: bool = False) -> None:
    """Set the title, the labels, the ticks and the grid of a plot against frequency or time.

    The data stay in Hz or s, so that plots can be laid over each other; only ticks scale.
    """
    if len(x):
        ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    ax.autoscale_view()
    prefix, scale = si_prefix(abs(np.array(ax.dataLim.intervalx)).max())
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda tick, _: f"{tick / scale:z.12g}".replace("-", "\N{MINUS SIGN}"))
    )
    ax.set_xlabel(f"Time / {prefix}s" if time else f"Frequency / {prefix}Hz")
    ax.set_ylabel(ylabel)
    if ax.get_yscale() == "linear":
        # An offset or a factor in the corner is easily missed, and lies under the title.
        numbers = ScalarFormatter(useOffset=False)
        numbers.set_scientific(False)
        ax.yaxis.set_major_formatter(numbers if np.abs(ax.get_ylim()).max() > 1e-4 else "{x:.6g}")
    ax.grid(True, alpha=0.3)
    set_small_title(ax, title)


def set_small_title(ax: Any, title: str) -> None:
    ax.set_title(title, loc="left", fontsize="small")


def power_of_ten(exponent: int) -> str:
    """Format a power of ten with a superscript exponent."""
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def set_log_scale(ax: Any, low: float, high: float) -> None:
    """Make the vertical axis logarithmic, from a whole decade, so that major ticks suffice."""
    ax.set_yscale("log")
    ax.set_ylim(10 ** np.floor(np.log10(low)), 2 * high)
    ax.yaxis.set_major_formatter(lambda y, _: power_of_ten(round(np.log10(y))))
    ax.minorticks_off()


def break_at_gaps(y: Array, gaps: Array) -> Array:
    """Insert a NaN in each gap, where matplotlib then lifts the pen."""
    return np.insert(np.where(np.isfinite(y), y, np.nan), np.flatnonzero(gaps) + 1, np.nan)


def _isolated_points(present: Array, gaps: Array) -> Array:
    """Mark the points that are present, but joined to neither neighbour."""
    joined = present[:-1] & present[1:] & ~gaps
    alone: Array = present & ~np.append(joined, False) & ~np.append(False, joined)
    return alone


def _steps_not_to_join(gaps: Array) -> Array:
    """Mark the steps that get no line: the gaps, or all steps of a very short sweep."""
    return gaps | (len(gaps) < FEW_POINTS)


def draw_curve(ax: Any, x: Array, y: Array, gaps: Array, **style: Any) -> Any:
    """Draw a line that stops at each gap, with a dot for each point that has no neighbour."""
    gaps = _steps_not_to_join(gaps)
    dots = break_at_gaps(_isolated_points(np.isfinite(y), gaps).astype(float), gaps) == 1
    if dots.any():
        style = {"marker": "o", "markersize": 3, "markevery": dots} | style
    (line,) = ax.plot(break_at_gaps(x, gaps), break_at_gaps(y, gaps), **style)
    return line


def shade_band(ax: Any, x: Array, low: Array, high: Array, gaps: Array, colour: Any) -> None:
    """Shade between the limits, which leave the view as it is. A lone point gets a bar."""
    view, unset = ax.dataLim.frozen(), ax.ignore_existing_data_limits
    style = {"color": colour}
    present = np.isfinite(high) & ~np.isnan(low)
    low, high = np.where(present, np.maximum(low, -FAR), np.nan), np.where(present, high, np.nan)
    gaps = _steps_not_to_join(gaps)
    if len(x) > MOST_VERTICES:
        x, low, high, gaps = _band_envelope(x, low, high, gaps)
    if (alone := _isolated_points(np.isfinite(high), gaps)).any():
        ax.vlines(x[alone], low[alone], high[alone], alpha=0.6, gid="bars", **style)
    if not alone.all():
        limits = (break_at_gaps(part, gaps) for part in (x, low, high))
        ax.fill_between(*limits, alpha=0.25, linewidth=0, gid="band", **style)
    ax.dataLim.set(view)
    ax.ignore_existing_data_limits = unset


def _band_envelope(
    x: Array, low: Array, high: Array, gaps: Array
) -> tuple[Array, Array, Array, Array]:
    """Reduce a band to its extremes over short runs of points, so that no peak is lost.

    No run spans a gap.
    """
    starts = np.union1d(spaced_indices(len(x) - 1, MOST_VERTICES // 2), np.flatnonzero(gaps) + 1)
    ends = np.append(starts[1:], len(x)) - 1
    low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    kept = np.stack([np.ones(len(starts), bool), ends > starts], 1).ravel()
    points = np.stack([starts, ends], 1).ravel()[kept]
    return x[points], low.repeat(2)[kept], high.repeat(2)[kept], gaps[points[:-1]]


def widen_view(ax: Any, x: Array, y: Array) -> None:
    """Widen the view to these points."""
    if (finite := np.isfinite(y)).any():
        ax.update_datalim([(x[0], y[finite].min()), (x[-1], y[finite].max())])


def mark_flagged_points(ax: Any, x: Array, colour: Any) -> None:
    """Mark flagged points in a row along the foot, which also serves those without a value."""
    if len(x):
        row = sum(line.get_gid() == "flagged" for line in ax.lines)
        ax.plot(
            x,
            np.full(len(x), 0.02 + 0.025 * row),
            marker="|",
            markersize=4,
            linestyle="none",
            color=colour,
            transform=ax.get_xaxis_transform(),
            scaley=False,
            gid="flagged",
        )


def legend_entries(ax: Any) -> tuple[list[Any], list[str]]:
    """Return the legend's handles and labels, with an entry for any flagged points."""
    handles, labels = ax.get_legend_handles_labels()
    if any(line.get_gid() == "flagged" for line in ax.lines):
        handles.append(Line2D([], [], marker="|", linestyle="none", color="0.3"))
        labels.append(FLAG)
    return handles, labels


def add_legend(ax: Any) -> None:
    """Put the legend beside the axes, where it hides no data."""
    handles, labels = legend_entries(ax)
    if labels:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        ax.legend(handles, labels, fontsize="small", frameon=False, **place)


def spaced_indices(count: int, most: int) -> Array:
    """Return at most `most` evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def encode_figure(figure: Any, path: Path) -> bytes:
    """Return a figure's bytes, in the format that the extension names. This needs no display."""
    stream = BytesIO()
    figure.savefig(stream, format=paths.require_suffix(path, *IMAGES)[1:], dpi=130)
    return stream.getvalue()


def given_or_new_axes(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise RigorError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax
