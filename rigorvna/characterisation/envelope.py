"""From a variance at each frequency to one figure for each band."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from rigorvna.characterisation.variance import Variance, critical_variance_ratio
from rigorvna.errors import FigureError
from rigorvna.network.sweep import hertz, span_text
from rigorvna.uncertain import Array
from rigorvna.uncertain.masks import refuse_masks

Envelope: TypeAlias = Literal["peak", "rms", "max"]
BandEdges: TypeAlias = Sequence[float] | Array  # the upper edge of each band, in Hz

# These are our own choices.
FALSE_ALARM = 1e-3  # the chance that a flat band is found to have a peak
MOST_BANDS = 12
LEAST_STEP = 1.15  # the ratio of two figures above which their bands stay apart


def parse_band_edges(edges: Any, message: str) -> Array:
    """Return the edges as an array, or refuse them with `message` unless they ascend."""
    refuse_masks(edges)
    try:
        tops = np.array(edges, float, ndmin=1)
    except (TypeError, ValueError):
        tops = np.array([np.nan])
    if tops.ndim != 1 or not np.isfinite(tops).all() or (np.diff(tops) <= 0).any():
        raise FigureError("bands", message)
    return tops


def stops_of_given_bands(edges: Any, frequency: Array) -> list[int]:
    """Return the index after each given band's last point. The last band ends with the sweep."""
    tops = parse_band_edges(edges, "expected the upper edge of each band in Hz, ascending")
    stops = np.searchsorted(frequency, tops * (1 + 1e-9), "right")
    if (empty := np.diff(stops, prepend=0) == 0).any():
        raise FigureError(
            "bands",
            f"the band up to {hertz(tops[empty.argmax()])} has none of the {span_text(frequency)}",
        )
    return sorted({*stops.tolist(), len(frequency)})


def find_bands(variance: Variance, narrowest: float) -> list[int]:
    """Find the bands of constant level that fit best, and return the index after each.

    Each further band costs a penalty.

    `narrowest` is the least share of the points in a band.
    """
    points = len(variance.value)
    level = np.maximum(variance.value, 0) + np.maximum(variance.offset, np.median(variance.offset))
    if not level.any():
        return [points]
    cuts = np.unique(np.linspace(0, points, 501).round().astype(int))
    sums = np.concatenate([[0], np.cumsum(level / level.mean() + 1e-9)])[cuts]
    width = cuts - cuts[:, None]
    # The cap keeps a long series from being split at steps too small to matter.
    dof = min(variance.dof, 20_000 / points)
    allowed = width >= max(1, int(narrowest * points))
    mean = np.where(allowed, (sums - sums[:, None]) / np.maximum(width, 1), 1)
    cost = np.where(allowed, dof / 2 * width * np.log(mean) + np.log(len(cuts)) + 5, np.inf)

    best, starts = [cost[0]], [np.zeros(len(cuts), int)]
    for _ in range(MOST_BANDS - 1):
        longer = best[-1][:, None] + cost
        best.append(longer.min(0))
        starts.append(longer.argmin(0))
    stops, stop = [], len(cuts) - 1
    for start in starts[int(np.argmin([total[-1] for total in best])) :: -1]:
        stops.append(int(cuts[stop]))
        stop = start[stop]
    return _join_similar_bands(variance, stops[::-1])


def _join_similar_bands(variance: Variance, stops: list[int]) -> list[int]:
    """Drop the edges at which the deduction changes, but the figure hardly does."""
    edges = [0, stops[0]]
    for stop in stops[1:]:
        pair = variance[edges[-2] : edges[-1]], variance[edges[-1] : stop]
        low, high = sorted(max(band.mean, 0.0) for band in pair)
        if high <= LEAST_STEP**2 * low:
            edges.pop()
        edges.append(stop)
    return edges[1:]


def band_level(band: Variance, envelope: Envelope) -> tuple[float, bool]:
    """Return the variance that stands for a band, and whether it is only an upper limit."""
    mean, blur = max(band.mean, 0.0), 2 * band.standard_error(0.0)
    hidden = band.mean < blur
    level = mean + blur if hidden else mean
    if envelope == "max":
        return max(level, float(band.value.max())), hidden
    return (max(level, _significant_peak(band, mean)) if envelope == "peak" else level), hidden


def _significant_peak(band: Variance, mean: float) -> float:
    """Return the highest mean of 1, 2, 4, ... adjacent points that chance does not explain."""
    points, highest = len(band.value), 0.0
    values, squares = (np.concatenate([[0], np.cumsum(x)]) for x in (band.value, band.offset**2))
    dof = band.dof / max(1 - band.correlation, 1e-3)  # an error of all points makes no peak
    for power in range((points - 1).bit_length()):
        width = 2**power
        running = (values[width:] - values[:-width]) / width
        offset = np.maximum(np.sqrt((squares[width:] - squares[:-width]) / width), band.mean_offset)
        ratio = critical_variance_ratio(width * dof, FALSE_ALARM / (points * points.bit_length()))
        real = running + offset > (mean + offset) * ratio
        highest = max(highest, running[real].max(initial=0.0))
    return float(highest)
