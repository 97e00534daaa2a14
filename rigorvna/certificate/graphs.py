"""The plots of a printed certificate: the whole sweep, its coverage interval and the limits.

The curves are SVG, and the template sets the labels. matplotlib would take several times as long
as the rest of a certificate.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, floor, log10
from typing import TypedDict

import numpy as np

from rigorvna.certificate.listing import frequency_unit
from rigorvna.certificate.scope_notes import marked_runs
from rigorvna.certificate.terms import subject_text
from rigorvna.network.sweep import find_gaps
from rigorvna.tables import rounding
from rigorvna.tables.conformity import Specification
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.request import is_reflection
from rigorvna.tables.scope import OUTSIDE
from rigorvna.tables.statement import Statement
from rigorvna.uncertain import Array
from rigorvna.words import Words

WIDTH, HEIGHT = 2100, 1050  # whole units, each a tenth of a point on the page
MOST_VERTICES = 1000
MOST_UNSPECIFIED = 4
LARGEST_VSWR = 100  # on an axis
FEW_POINTS = 12  # so few are not joined, since nothing is known of what lies between them
OUTSIDE_COLOUR = "#e6e6e6"


class Graph(TypedDict):
    """One plot, as the template gets it.

    A tick is its place along the axis, from 0 to 1, and its label.
    """

    title: str
    svg: str
    x_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def graphs(words: Words, statement: Statement) -> Iterator[Graph]:
    """Yield a plot of each specified or named quantity, or else of the first parameters' size."""
    specifications = [found.specification for found in statement.findings]
    shown = [(x.parameter, x.quantity) for x in specifications]
    parameters = [x for x in statement.parameters if x in statement.elements]
    for parameter in [] if shown else parameters[:MOST_UNSPECIFIED]:
        own = [column.quantity for column in statement.columns if column.parameter == parameter]
        usual = "magnitude" if is_reflection(parameter) else "db"
        shown.append((parameter, next(x for x in (usual, "magnitude", *own) if x in own)))
    shown += [(x.name, x.quantity) for x in statement.named.values()]
    for parameter, quantity in dict.fromkeys(shown):
        x = statement.whole_sweep(parameter, quantity)
        limits = [each for each in specifications if each[:2] == (parameter, quantity)]
        yield _draw_graph(words, statement.sweep, x, limits, parameter, quantity)


def _draw_graph(
    words: Words,
    frequency: Array,
    x: Estimates,
    limits: list[Specification],
    parameter: str,
    quantity: str,
) -> Graph:
    """Draw one quantity over the sweep, with its coverage interval and its limits."""
    gaps = find_gaps(frequency)
    if quantity == "phase_deg":
        x = _wrap_phase_to_limits(x, frequency, limits)
        gaps = gaps | (abs(np.diff(x.value)) > 180)
    levels = [(each, y) for each in limits for y in (each.low, each.high) if np.isfinite(y)]
    # An interval that is not linear can be huge, and must not squeeze the rest flat.
    ends = (x.low, x.high) if x.flagged.all() else (x.low[~x.flagged], x.high[~x.flagged])
    seen = np.concatenate([x.value, *ends])
    seen = np.minimum(seen, LARGEST_VSWR) if quantity == "vswr" else seen
    seen = np.append(seen, [y for _, y in levels])
    seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
    unit, scale = frequency_unit(frequency[-1])
    across = _Axis(frequency[0] / scale, frequency[-1] / scale, WIDTH)
    room = 0.03 * np.ptp(seen)
    bottom = max(seen.min() - room, {"magnitude": 0, "vswr": 1}.get(quantity, -np.inf))
    up = _Axis(bottom, seen.max() + room, HEIGHT)

    grid = "".join(f"M{place * WIDTH:.0f} 0V{HEIGHT}" for place, _ in across.ticks)
    grid += "".join(f"M0 {place * HEIGHT:.0f}H{WIDTH}" for place, _ in up.ticks)
    at = across(frequency / scale)
    band, curve, bars, dots = _svg_paths(at, up(x.value), up(x.low), up(x.high), gaps)
    lines = ""
    for each, y in levels:
        start, end = across(np.clip(each.band or (0, np.inf), frequency[0], frequency[-1]) / scale)
        lines += f"M{start - 22 * (start == end)} {up(np.array(y))}H{end + 22 * (start == end)}"
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}">'
        f'<g transform="matrix(1 0 0 -1 0 {HEIGHT})" fill="none" stroke-linejoin="round">'
        f"{_svg_background(at, x.scope == OUTSIDE)}"
        f'<path d="{grid}" stroke="#ddd" stroke-width="4"/><path d="{band}" fill="#b4d0ea"/>'
        f'<path d="{bars}" stroke="#6ea3d2" stroke-width="12"/>'
        f'<path d="{curve}" stroke="#0b4f8a" stroke-width="7"/>'
        f'<path d="{dots}" stroke="#0b4f8a" stroke-width="30" stroke-linecap="round"/>'
        f'<path d="{lines}" stroke="#c1272d" stroke-width="11" stroke-dasharray="45 25"/>'
        f'<path d="M0 0H{WIDTH}V{HEIGHT}H0Z" stroke="#000" stroke-width="10"/></g></svg>'
    )
    return {
        "title": subject_text(words, parameter, quantity),
        "svg": svg,
        "x_label": f"f / {unit}",
        "x_ticks": [(place, words.figure(label)) for place, label in across.ticks],
        "y_ticks": [(place, words.figure(label)) for place, label in up.ticks],
    }


def _wrap_phase_to_limits(x: Estimates, frequency: Array, limits: list[Specification]) -> Estimates:
    """Shift a phase by whole turns, into the turn in which its limits are specified."""
    turns = np.zeros(len(frequency))
    for each in limits:
        if np.isfinite(each.high - each.low):
            turns = np.where(each.covers(frequency), each.limits(x.value)[0] - each.low, turns)
    return x._replace(value=x.value - turns, low=x.low - turns, high=x.high - turns)


class _Axis:
    """A linear axis from one round number to another, with its ticks."""

    def __init__(self, low: float, high: float, length: int) -> None:
        if high - low <= 1e-9 * max(abs(high), 1e-3):
            pad = 0.05 * abs(high) or 1
            low, high = low - pad, high + pad
        decade = 10.0 ** floor(log10((high - low) / 6))
        step = next(decade * m for m in (1, 2, 5, 10) if decade * m >= (high - low) / 6.001)
        first, last = floor(low / step + 1e-9), ceil(high / step - 1e-9)
        self._low, self._span, self._length = first * step, (last - first) * step, length
        decimals = max(-floor(log10(step) + 1e-9), 0)
        self.ticks = [
            ((n - first) / (last - first), rounding.format_fixed(n * step, decimals))
            for n in range(first, last + 1)
        ]

    def __call__(self, values: Array) -> Array:
        """Return where values lie along the axis. What lies beyond it ends just outside."""
        share = np.clip((values - self._low) / self._span, -0.05, 1.05)
        return np.asarray(np.rint(share * self._length), int)


def _svg_paths(
    x: Array, y: Array, low: Array, high: Array, gaps: Array
) -> tuple[str, str, str, str]:
    """Return the SVG paths of the band and the curve, and the bars and dots of lone points."""
    gaps = gaps | (len(x) <= FEW_POINTS)
    band = curve = bars = dots = ""
    for start, stop in pairwise([0, *(np.flatnonzero(gaps) + 1), len(x)]):
        if stop - start == 1:
            bars += f"M{x[start]} {low[start]}V{high[start]}"
            dots += f"M{x[start]} {y[start]}h1"
            continue
        at, value, under, over = (a[start:stop] for a in (x, y, low, high))
        if (stride := ceil(len(x) / MOST_VERTICES)) > 1:  # the envelope, so that no peak is lost
            runs = np.arange(0, len(at), stride)
            extremes = [f.reduceat(value, runs) for f in (np.minimum, np.maximum)]
            at, value = at[runs].repeat(2), np.stack(extremes, 1).ravel()
            under = np.minimum.reduceat(under, runs).repeat(2)
            over = np.maximum.reduceat(over, runs).repeat(2)
        curve += f"M{_svg_points(at, value)}"
        band += f"M{_svg_points(at, over)} {_svg_points(at[::-1], under[::-1])}Z"
    return band, curve, bars, dots


def _svg_background(x: Array, outside: Array) -> str:
    """Return the SVG that shades the points outside the scope, halfway to their neighbours."""
    if not outside.any():
        return ""
    edges = np.concatenate([x[:1] - 10, (x[1:] + x[:-1]) // 2, x[-1:] + 10])
    spans = dict.fromkeys(map(tuple, edges[marked_runs(outside) + np.array([0, 1])].tolist()))
    path = "".join(f"M{start} 0V{HEIGHT}H{max(end, start + 4)}V0Z" for start, end in spans)
    return f'<path d="{path}" fill="{OUTSIDE_COLOUR}"/>'


def _svg_points(x: Array, y: Array) -> str:
    """Write pairs of coordinates as the numbers of an SVG path."""
    import orjson

    return orjson.dumps(np.stack([x, y], 1).ravel(), option=orjson.OPT_SERIALIZE_NUMPY)[
        1:-1
    ].decode()
