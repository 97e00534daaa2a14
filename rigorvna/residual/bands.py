"""The bands of a sweep for which residual figures are found."""

import numpy as np

from rigorvna.characterisation.envelope import BandEdges, parse_band_edges
from rigorvna.errors import FigureError
from rigorvna.network.sweep import hertz, span_text
from rigorvna.residual.stated import DoubtfulBand
from rigorvna.uncertain import Array


def assign_bands(frequency: Array, bands: BandEdges) -> tuple[Array, Array]:
    """Return the top of each band, the last being the end of the sweep, and each point's band."""
    tops = parse_band_edges(bands, "expected ascending frequencies in Hz, such as [8e9, 12e9]")
    tops = np.append(tops[tops * (1 + 1e-9) < frequency[-1]], frequency[-1])
    band = np.searchsorted(tops * (1 + 1e-9), frequency)
    if not (counts := np.bincount(band)).all():
        top = hertz(tops[counts.argmin()])
        raise FigureError("bands", f"none of the {span_text(frequency)} is in the band up to {top}")
    return tops, band


def largest_by_band(values: Array | float, band: Array) -> Array:
    """Return the largest of the values in each band, or 0 if that is more."""
    largest = np.zeros(band[-1] + 1)
    np.maximum.at(largest, band, values)
    return largest


def band_below(frequency: Array, reason: str) -> list[DoubtfulBand]:
    """Return the range below a sweep as doubtful, since a table's first band starts at 0 Hz."""
    start = float(np.floor(frequency[0] * (1 - 1e-6)))
    return [DoubtfulBand(0.0, start, reason)] if start > 0 else []
