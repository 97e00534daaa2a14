"""The complex plane, under a polar or a Smith grid, with coverage ellipses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from rigorvna.errors import RigorError
from rigorvna.network.sweep import hertz
from rigorvna.plots import drawing
from rigorvna.plots.traces import Trace
from rigorvna.uncertain import Array, coverage

MOST_ELLIPSES = 25  # of a trace; chosen for legibility
SMITH = (0.2, 0.5, 1, 2, 5)  # the normalised resistances and reactances of the grid
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 121))


def draw_plane(ax: Any, traces: Sequence[Trace], *, smith: bool) -> None:
    """Draw traces in the complex plane with coverage ellipses, under a polar or Smith grid."""
    if ax.name != "rectilinear":
        raise RigorError("the chart draws its own grid: give it ordinary axes, with no projection")
    reach, unbounded = 0.0, 0
    for trace in traces:
        z, points = trace.z.value, drawing.spaced_indices(len(trace.z), MOST_ELLIPSES)
        spread = trace.spread(points)
        major, minor, angle = coverage.principal_axes(spread)
        k = trace.coverage.k or coverage.ellipse_factor(spread.dof, trace.coverage.probability)
        remark = str(trace.coverage) if major.any() else "no uncertainty"
        if trace.coverage.k and major.any():  # which is less than the same k covers of an interval
            remark += f", at most {-100 * np.expm1(-(k**2) / 2):.3g} %"
        line = drawing.draw_curve(ax, z.real, z.imag, trace.gaps, label=f"{trace.title} ({remark})")
        colour = line.get_color()
        ax.plot(z.real[:1], z.imag[:1], marker="s", markersize=3.5, color=colour, linestyle="none")
        with np.errstate(invalid="ignore"):
            major, minor = k * major, k * minor
        drawn = np.isfinite(major)
        unbounded += int(np.count_nonzero(~drawn))
        for centre, a, b, turn in zip(
            *(x[drawn] for x in (z[points], major, minor, angle)), strict=True
        ):
            style = {"facecolor": (colour, 0.08), "edgecolor": colour, "linewidth": 0.5}
            xy = (centre.real, centre.imag)
            ax.add_artist(Ellipse(xy, 2 * a, 2 * b, angle=np.degrees(turn), **style))
        reach = max(reach, abs(z).max(), (abs(z[points]) + major)[drawn].max(initial=0))
    _draw_grid(ax, reach, smith)
    where = "each point" if len(points) == len(z) else f"{len(points)} of {len(z)} points"
    title = f"Ellipses: coverage regions at {where}\nSquare: {hertz(trace.frequency[0], 5)}"
    if unbounded:
        title += f"; {unbounded} left out, for too few degrees of freedom"
    drawing.set_small_title(ax, title)
    unit = " / √W" if trace.wave else ""
    ax.set(xlabel=f"Real part{unit}", ylabel=f"Imaginary part{unit}")


def _draw_grid(ax: Any, reach: float, smith: bool) -> None:
    """Draw a polar or a Smith grid that reaches at least to the radius `reach`.

    It replaces the grid of an earlier plot in these axes, and takes in that plot too.
    """
    for old in [*ax.collections, *ax.texts]:
        if old.get_gid() == "grid":
            reach = max(reach, ax.get_xlim()[1] / 1.1 * (1 - 1e-9))
            old.remove()
    lines: list[Array]
    if smith:
        reach = max(reach, 1)
        lines = [(r + _CIRCLE) / (1 + r) for r in (0, *SMITH)] + [np.array([-1.0, 1.0])]
        resistance = np.tan(np.linspace(0, np.pi / 2, 60))
        for x in (*SMITH, *(-x for x in SMITH)):
            lines.append(_reflection_of_impedance(resistance + 1j * x))
            _label_grid(
                ax, 1.055 * _reflection_of_impedance(1j * x), f"{x:g}j", ha="center", va="center"
            )
        for r in SMITH:
            _label_grid(ax, _reflection_of_impedance(r), f"{r:g}", ha="right", va="bottom")
    else:
        radii = np.array(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach or 1))
        reach = max(reach or 1, radii[-2])
        lines = [radius * _CIRCLE for radius in radii[1:]]
        lines += [np.array([0, 2 * reach * turn]) for turn in _CIRCLE[:-1:10]]
    segments = [np.stack([line.real, line.imag], 1) for line in lines]
    grid = LineCollection(segments, colors="0.82", linewidths=0.6, zorder=0, gid="grid")
    ax.add_collection(grid, autolim=False)
    ax.set(xlim=(-1.1 * reach, 1.1 * reach), ylim=(-1.1 * reach, 1.1 * reach), aspect="equal")
    ax.locator_params(nbins=5)
    ax.grid(False)


def _reflection_of_impedance(impedance: Any) -> Any:
    """Convert a normalised impedance to a reflection coefficient."""
    return (impedance - 1) / (impedance + 1)


def _label_grid(ax: Any, where: complex, text: str, **place: str) -> None:
    """Write a small label of the grid at a point of the complex plane."""
    style = {"fontsize": "x-small", "color": "0.45", "gid": "grid", "clip_on": True}
    ax.text(where.real, where.imag, text, **style, **place)
