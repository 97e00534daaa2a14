"""Plots against frequency or time: values with bands, expanded uncertainties and budgets."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.ticker import MultipleLocator

from rigorvna.network.derived import Kind
from rigorvna.plots import drawing
from rigorvna.plots.traces import Coverage, Trace
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.internal import budget_of, interval_of, u_of

# These are chosen for legibility.
MOST_SOURCES = 8  # curves of a budget; the smaller sources are lumped
DEEPEST_DB = 20  # how far below a value the view follows its lower limit
WIDE_PHASE_DEG = 200  # a wider view gets a tick every 90°

BAND = "Band or bar: the coverage interval at each point"
ENVELOPE = "Band or bar: an envelope of coverage intervals"
DASHES = ("-", "--", "-.", ":")


def _quantity_label(kind: Kind, wave: bool, difference: bool = False) -> str:
    """Return the name and unit of a quantity, or of a `difference` of two of its values."""
    if kind == "phase_deg":
        return "phase / °"
    if kind == "db":
        if not wave:
            return "magnitude / dB"
        return "power / dB" if difference else "power / dBm"
    return "magnitude / √W" if wave else "magnitude"


def draw_bands(ax: Any, traces: Sequence[Trace], kind: Kind, *, time: bool = False) -> None:
    """Draw the magnitude, level or phase of each trace, with its coverage band."""
    for trace in traces:
        x, gaps, (value, low, high, flagged) = trace.frequency, trace.gaps, trace.limits(kind)
        remark = str(trace.coverage)
        if (exact_zero := trace.z.value == 0).any():
            exact_zero &= trace.limits("magnitude").high == 0
        if kind == "phase_deg":
            gaps = gaps | (abs(np.diff(value)) > 180)
            low, high = np.where(exact_zero, np.nan, [low, high])
        if exact_zero.all():
            remark = "exactly 0"
        elif (low == high)[~exact_zero].all():
            remark = "no uncertainty"
        colour = drawing.draw_curve(
            ax, x, value, gaps, label=f"{trace.title} ({remark})"
        ).get_color()
        drawing.shade_band(ax, x, low, high, gaps, colour)
        drawing.mark_flagged_points(ax, x[flagged & ~(exact_zero & (kind == "magnitude"))], colour)
        # A limit that is nearly no limit would squeeze everything else.
        drawing.widen_view(ax, x, np.maximum(low, value - DEEPEST_DB) if kind == "db" else low)
        drawing.widen_view(ax, x, high)
    if kind == "phase_deg" and ax.dataLim.height > WIDE_PHASE_DEG:
        ax.yaxis.set_major_locator(MultipleLocator(90))
    label = _quantity_label(kind, traces[0].wave)
    title = ENVELOPE if len(x) > drawing.MOST_VERTICES else BAND
    drawing.label_axes(ax, x, title, label[0].upper() + label[1:], time=time)


def draw_uncertainty(ax: Any, traces: Sequence[Trace], kind: Kind) -> None:
    """Draw each trace's U against frequency, wherever a table would state one."""
    for trace in traces:
        x, label = trace.frequency, f"{trace.title} ({trace.coverage})"
        expanded = trace.stated(kind).U
        line = drawing.draw_curve(ax, x, expanded, trace.gaps, label=label)
        drawing.mark_flagged_points(
            ax, x[trace.limits(kind).flagged & (expanded != 0)], line.get_color()
        )
    drawing.widen_view(ax, x, np.zeros(1))
    label = f"U of {_quantity_label(kind, traces[0].wave, True)}"
    drawing.label_axes(ax, x, "Expanded uncertainty", label)


def draw_real(ax: Any, x: Array, y: Uncertain, gaps: Array, name: str, coverage: Coverage) -> None:
    """Draw a real quantity with its coverage band. The caller labels the axes."""
    if coverage.k is None:
        low, high = interval_of(y, coverage.probability)
    else:
        half = coverage.k * u_of(y)
        low, high = y.value - half, y.value + half
    remark = "no uncertainty" if (low == high).all() else coverage
    line = drawing.draw_curve(ax, x, y.value, gaps, label=f"{name} ({remark})")
    drawing.shade_band(ax, x, low, high, gaps, line.get_color())
    drawing.widen_view(ax, x, np.append(low, high))


def draw_budget(
    ax: Any, trace: Trace, by: Literal["group", "input"], styles: dict[str, int]
) -> None:
    """Draw the standard uncertainty from each source, and the combined one.

    `styles` remembers each source's style, so that it looks the same in the next plot.
    """
    x, budget = trace.frequency, budget_of(trace.z, by=by)
    parts = {name: abs(u) for name, u in budget.items()}
    total = np.broadcast_to(abs(budget.total), x.shape)
    drawing.draw_curve(
        ax, x, total, trace.gaps, color="0.7", linestyle="-", lw=3.5, label="combined"
    )
    # By the largest share anywhere, so that what dominates a narrow band is not lumped.
    with np.errstate(invalid="ignore"):
        ranked = sorted(parts, key=lambda name: -np.nan_to_num(parts[name] / total).max())
    named = ranked if len(ranked) <= MOST_SOURCES else ranked[: MOST_SOURCES - 1]
    for name in named:
        number = styles.setdefault(name, len(styles))
        style = {"color": f"C{number}", "linestyle": DASHES[number % 3], "lw": 1.1}
        drawing.draw_curve(
            ax, x, parts[name], trace.gaps, label=drawing.escape_label(name), **style
        )
    if rest := [parts[name] for name in ranked[len(named) :]]:
        style = {"color": "k", "linestyle": ":", "label": f"{len(rest)} others"}
        drawing.draw_curve(ax, x, np.linalg.norm(rest, axis=0), trace.gaps, **style)
    known = total[np.isfinite(total) & (total > 0)]
    if known.size:
        drawing.set_log_scale(ax, max(known.min() / 30, known.max() * 1e-7), known.max())
    title = "standard uncertainty (k = 1) from each source" if parts else "no uncertainty"
    ylabel = "√(u²(Re) + u²(Im))" + (" / √W" if trace.wave else "")
    drawing.label_axes(ax, x, f"{trace.title}: {title}", ylabel)
