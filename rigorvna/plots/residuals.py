"""Plots of residual-error budgets and of the ripple method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rigorvna.errors import RigorError, nearest
from rigorvna.network.sweep import hertz
from rigorvna.plots.drawing import add_legend, escape_label, given_or_new_axes
from rigorvna.residual.attribution import TERMS
from rigorvna.residual.budget import ResidualBudget
from rigorvna.residual.ripple import Ripple, slopes_of
from rigorvna.residual.side_by_side import TOO_LARGE, SideBySide
from rigorvna.residual.stated import METHODS
from rigorvna.uncertain import Array

TERM_COLOURS = dict(zip(TERMS, ("C0", "C1", "C2", "C8", "C4", "C5", "C9", "C6", "C7"), strict=True))
# These are chosen for legibility.
MOST_MARKED = 20  # points of a sweep that each get a marker
MOST_LINEAR_RANGE = 30  # a larger ratio of the extremes gets a logarithmic axis


def frequency_axis(ax: Any, frequency: Array) -> Array:
    """Label the frequency axis, and return the frequencies in its unit."""
    ax.set_xlabel(f"Frequency / {hertz(_frequency_scale(frequency)).split()[1]}")
    ax.grid(alpha=0.3)
    return frequency / _frequency_scale(frequency)


def _frequency_scale(frequency: Array) -> float:
    """Return the size in Hz of the unit that suits a sweep."""
    return next((scale for scale in (1e9, 1e6, 1e3) if frequency[-1] >= scale), 1.0)


def parameter_index(parameter: str, names: Sequence[str]) -> int:
    """Return the place in `names` of a parameter such as "S21", "s21" or "21"."""
    if (name := "S" + str(parameter).lstrip("sS")) not in names:
        raise RigorError(f"there is no parameter '{parameter}'{nearest('', names)}")
    return list(names).index(name)


def _shade_points(ax: Any, x: Array, marked: Array, low: Any, high: Any, **style: Any) -> None:
    """Fill the whole width of each marked point, so that a lone one shows too."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    outline = np.stack([edges[:-1], x, edges[1:]], 1).ravel()
    low, high = (np.interp(outline, x, np.broadcast_to(y, x.shape)) for y in (low, high))
    ax.fill_between(outline, low, high, where=np.repeat(marked, 3), linewidth=0, **style)


def plot_side_by_side(
    side: SideBySide, parameter: str, *, quantity: str = "magnitude", ax: Axes | None = None
) -> Axes:
    """Draw the three uncertainties of one parameter's magnitude or phase."""
    k, method = parameter_index(parameter, side.parameters), METHODS[side.method]
    name = side.parameters[k]
    if quantity == "magnitude":
        curves = side.U_residual, side.U_rigorous, side.U_complex
        subject = f"|{name}|{' / dB' if side.units[k] == 'dB' else ''}"
    elif quantity == "phase_deg":
        curves = side.U_phase_residual_deg, side.U_phase_rigorous_deg, side.U_phase_complex_deg
        subject, method = f"the phase of {name} / °", f"{method}, by arcsine"
    else:
        raise RigorError(f"the quantity is 'magnitude' or 'phase_deg', not {quantity!r}")
    arrays = (*curves, side.verdict, side.cause, side.flagged)
    residual, rigorous, model, verdict, cause, flagged = (
        x.reshape(len(x), -1)[:, k] for x in arrays
    )
    ax, defined = given_or_new_axes(ax), verdict != "no value"
    x = frequency_axis(ax, side.frequency)
    marker = "o" if len(x) <= MOST_MARKED else None
    for y, label, style, colour, width in (
        (residual, f"residual, {method}", "--", "black", 1.5),
        (rigorous, "rigorous", "-", "black", 1.2),
        (model, "complex residual model", ":", "darkblue", 2.0),
    ):
        line = {"linestyle": style, "color": colour, "linewidth": width, "label": label}
        ax.plot(x, np.where(defined, y, np.nan), marker=marker, markersize=4)[0].set(**line)
    if quantity == "magnitude":
        _shade_verdicts(ax, x, residual, rigorous, verdict, cause)
    if (near := flagged & defined).any():
        place = {"transform": ax.get_xaxis_transform(), "label": "too near to zero to be linear"}
        _shade_points(ax, x, near, 0, 0.02, color="0.3", **place)
    shown = np.concatenate([residual[defined], rigorous[defined], model[defined]])
    if shown.size and shown.min() > 0 and shown.max() > MOST_LINEAR_RANGE * shown.min():
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.1 * shown.max(initial=0) or 1)
    ax.set_ylabel(f"Expanded uncertainty of {subject} (k = 2)")
    missing = "" if defined.any() else " is zero, and has no value in dB"
    ax.set_title(escape_label(f"{side.name} {name}{missing}".strip()))
    add_legend(ax)
    return ax


def _shade_verdicts(
    ax: Axes, x: Array, residual: Array, rigorous: Array, verdict: Array, cause: Array
) -> None:
    """Fill the gap in the colour of its cause, and hatch it where the residual is too small."""
    for kind, text, hatch, alpha in (
        ("too small", "residual too small", "////", 0.55),
        ("too large", f"residual over {TOO_LARGE:g} × rigorous", None, 0.3),  # noqa: RUF001
    ):
        for term in np.unique(cause[verdict == kind]).tolist():
            style = {"facecolor": (TERM_COLOURS.get(term, "0.6"), alpha), "edgecolor": "C3"}
            marked, label = (verdict == kind) & (cause == term), f"{text}: {term}".rstrip(": ")
            _shade_points(ax, x, marked, residual, rigorous, hatch=hatch, label=label, **style)


def plot_budget(budget: ResidualBudget, *, ax: Axes | None = None) -> Axes:
    """Draw the standard uncertainty of each row, and the combined one."""
    ax = given_or_new_axes(ax)
    x = frequency_axis(ax, budget.frequency)
    marker = "o" if len(x) <= MOST_MARKED else None
    ax.plot(x, budget.u, color="black", linewidth=2, marker=marker, label="Combined")
    for row in sorted(budget.rows, key=lambda row: -row.u.max()):
        if row.counted:
            ax.plot(x, row.u, linewidth=1, marker=marker, label=escape_label(row.name))
    ax.set_ylim(bottom=0)
    unit = " / dB" if budget.unit == "dB" else ""
    ax.set_ylabel(f"Standard uncertainty of |{budget.parameter}|{unit}")
    title = f"{budget.name} {budget.parameter}: {METHODS[budget.method]} budget"
    ax.set_title(escape_label(title.strip()))
    add_legend(ax)
    return ax


def plot_ripple(ripple: Ripple, *, ax: Axes | None = None) -> Axes:
    """Draw both ripples less their slope, the terms behind them, and the figure of each band."""
    ax, r = given_or_new_axes(ax), ripple
    x = frequency_axis(ax, r.frequency)
    edges = np.append(r.frequency[0], r.bands) / _frequency_scale(r.frequency)
    of_load, of_short = abs(r.load) - slopes_of(r)[0], abs(r.short) - slopes_of(r)[1]
    for colour, end, rest, term, trace, figure in (
        ("C0", "load", of_load, "directivity", r.directivity_trace, r.directivity),
        ("C1", "short", of_short, "source match", r.source_match_trace, r.source_match),
    ):
        ax.plot(x, rest, color=colour, linewidth=0.7, alpha=0.6, label=f"ripple of the {end}")
        ax.plot(x, abs(trace), color=colour, linestyle=":", label=term)
        label = f"{term} of the band,\nwith the airline"
        ax.stairs(figure, edges, baseline=None, color=colour, linewidth=2, label=label)
    whole: dict[str, Any] = {"transform": ax.get_xaxis_transform()}
    for low, high, flags in zip(edges, edges[1:], r.flags, strict=False):
        if flags:
            ax.axvspan(low, high, color="C3", alpha=0.08, linewidth=0)
            ax.text((low + high) / 2, 0.04, "\n".join(flags), color="C3", ha="center", **whole)
    if not r.circles_origin.all():
        label = "the load's trace does not\ncircle the origin"
        _shade_points(ax, x, ~r.circles_origin, 0, 0.02, color="C3", label=label, **whole)
    ax.set_ylabel("Magnitude of reflection")
    ax.set_title("Effective directivity and source match")
    add_legend(ax)
    return ax


def ripple_figure(ripple: Ripple) -> Any:
    """Return a figure of the two sweeps as they were read, above what is made of them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 8), layout="constrained")
    *upper, lower = figure.subplots(3, sharex=True, height_ratios=[1, 1, 2])
    sweeps = (
        ("short", ripple.short, slopes_of(ripple)[1]),
        ("load", ripple.load, slopes_of(ripple)[0]),
    )
    for ax, colour, (end, trace, slope) in zip(upper, ("C1", "C0"), sweeps, strict=True):
        x = frequency_axis(ax, ripple.frequency)
        ax.plot(x, abs(trace), color=colour, linewidth=1, label=f"airline and {end}")
        ax.plot(x, slope, color="black", linewidth=0.8, linestyle="--", label="slope")
        ax.set(xlabel="", ylabel="Magnitude")
        add_legend(ax)
    plot_ripple(ripple, ax=lower)
    return figure
