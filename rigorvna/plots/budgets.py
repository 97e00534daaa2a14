"""The plot of a budget: a curve for each source over a sweep, or a bar for each at one point."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from rigorvna.errors import RigorError
from rigorvna.network.parts import linearise_quantity, parse_quantity
from rigorvna.network.ports import find_parameter
from rigorvna.network.sweep import find_gaps
from rigorvna.plots import curves, drawing
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.budget import Budget, Subject, subject_of
from rigorvna.uncertain.internal import budget_of

MOST_BARS = 15  # chosen for legibility; the smaller sources are lumped
LONGEST_NAME = 60  # characters beside a bar, which most inputs' labels need


class _Shares(NamedTuple):
    """The standard uncertainty of one element from each source, at each point."""

    parts: dict[str, Array]
    undefined: Array
    flagged: Array


def plot_budget(
    budget: Budget, quantity: str | None, *, parameter: str | None, ax: Axes | None
) -> Axes:
    """Draw the budget of one parameter, as it stands or for one of its real quantities."""
    subject = subject_of(budget)
    if not subject.value.size:
        raise RigorError("an empty array has no budget to draw")
    quantity = subject.quantity if quantity is None else parse_quantity(quantity)
    element, name = _choose_element(subject, parameter)
    parts, undefined, flagged = _find_shares(budget, element, quantity)
    x = np.arange(len(undefined), dtype=float) if subject.frequency is None else subject.frequency
    title = ", ".join(filter(None, [drawing.escape_label(subject.title), name]))
    title += ": " if title else ""
    is_real = subject.value.dtype.kind != "c" and not quantity
    label = "u" if is_real else curves.budget_label(quantity, wave=False)
    if len(x) == 1 and undefined.all():
        raise RigorError(f"{name or 'the value'} is zero, and has no budget of '{quantity}'")
    ax = drawing.given_or_new_axes(ax)
    if len(x) == 1:
        _draw_bars(ax, {source: u.item() for source, u in parts.items()})
        ax.set_xlabel(f"{label} ({drawing.FLAG})" if flagged.all() else label)
        drawing.set_small_title(ax, title + curves.budget_title(parts))
        return ax
    curves.draw_sources(ax, x, find_gaps(x), parts, undefined, {})
    drawing.mark_flagged_points(ax, x[flagged], "0.3")
    drawing.label_axes(ax, x, title + curves.budget_title(parts), label)
    if subject.frequency is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.xaxis.set_major_formatter(ScalarFormatter())
        ax.set_xlabel("Point")
    drawing.add_legend(ax)
    return ax


def _count_points(subject: Subject) -> int:
    if subject.frequency is not None:
        return len(subject.frequency)
    return len(subject.value) if subject.value.ndim else 1


def _choose_element(subject: Subject, parameter: str | None) -> tuple[int, str]:
    """Return the place in `ravel` of the element to draw, and its name."""
    if subject.names is not None:
        element = 0 if parameter is None else find_parameter(parameter, subject.names)
        return element, drawing.escape_label(subject.names[element])
    if parameter is not None:
        raise RigorError("this budget is of an array, which has no named parameters")
    if subject.value.size > _count_points(subject):
        raise RigorError("this budget has several values at each point: draw that of x[:, i]")
    return 0, ""


def _find_shares(budget: Budget, element: int, quantity: str | None) -> _Shares:
    """Return the shares of one element. Those of a quantity need the result's correlations."""
    subject = subject_of(budget)
    points = _count_points(subject)
    if quantity and subject.source and subject.source.values.node.complex:
        z = Uncertain(subject.source.values).reshape(points, -1)[:, element]
        change, undefined, flagged = linearise_quantity(z, quantity)
        parts = curves.sources_to_draw(budget_of(change, by=subject.source.by))
        return _Shares(parts, undefined, flagged)
    if quantity != subject.quantity:
        if subject.value.dtype.kind != "c" and subject.source:
            raise RigorError("this budget is of a real quantity already: leave out `quantity`")
        raise RigorError(f"a copied budget cannot give '{quantity}': take a new one of the result")
    parts = curves.sources_to_draw(budget)
    parts = {name: u.reshape(points, -1)[:, element] for name, u in parts.items()}
    nowhere = np.zeros(points, bool)
    return _Shares({name: u for name, u in parts.items() if u.any()}, nowhere, nowhere)


def _draw_bars(ax: Axes, parts: Mapping[str, float]) -> None:
    """Draw a bar for each source, the largest first, below one for all together."""
    ranked = sorted(parts.items(), key=lambda item: -item[1])
    bars = ranked if len(ranked) <= MOST_BARS else ranked[: MOST_BARS - 1]
    if rest := [u for _, u in ranked[len(bars) :]]:
        bars = [*bars, (f"{len(rest)} others", float(np.linalg.norm(rest)))]
    names, sizes = zip(("combined", np.linalg.norm(list(parts.values()))), *bars, strict=True)
    drawn = ax.barh(range(len(sizes)), sizes, color=["0.7", *["C0"] * len(bars)])
    ax.bar_label(drawn, [f"{u:.3g}" for u in sizes], padding=3, fontsize="small")
    labels = [drawing.escape_label(name, LONGEST_NAME) for name in names]
    ax.set_yticks(range(len(names)), labels, fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_xlim(0, 1.15 * sizes[0] or 1)
    ax.locator_params(axis="x", nbins=5)
