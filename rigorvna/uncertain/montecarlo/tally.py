"""Running sums and histograms of trials, whose memory does not grow with their number."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.uncertain.record.graph import Array

BINS = 512  # in the histogram of each part; our choice
REACH = float(np.arcsinh(1e3))  # the bins widen outwards, to a thousand times the spread


@dataclass
class Tally:
    """Sums over trials of one result's departures from a centre. The shape is (points, parts)."""

    centre: Array
    scale: Array
    full: bool

    def __post_init__(self) -> None:
        points, parts = self.centre.shape
        self.count = np.zeros(points, int)
        self.infinite = np.zeros((2, points, parts), int)  # the trials at -inf, and those at +inf
        self.sum = np.zeros((points, parts))
        self.products = np.zeros((points, parts, parts))
        self.all_products = np.zeros((self.centre.size,) * 2 if self.full else 0)
        self.histogram = np.zeros(self.centre.size * BINS, np.int32)

    def add(self, samples: Array) -> None:
        """Count in samples of the shape `(points, trials, parts)`."""
        departures = samples - self.centre[:, None]
        valid = np.isfinite(departures).all(axis=2)
        ordered = departures
        if not valid.all():
            # An infinite trial has its place in the order, and so in the interval.
            valid = ~np.isnan(departures).any(axis=2)
            ordered = np.where(valid[:, :, None], departures, 0)
            self.infinite += np.array([np.isneginf(ordered), np.isposinf(ordered)]).sum(axis=2)
            departures = np.where(np.isinf(ordered), 0, ordered)
        self.count += valid.sum(axis=1)
        self.sum += departures.sum(axis=1)
        self.products += departures.swapaxes(1, 2) @ departures
        if self.full:
            rows = departures.swapaxes(0, 1).reshape(departures.shape[1], -1)
            self.all_products += rows.T @ rows
        place = (np.arcsinh(ordered / self.scale[:, None]) / REACH + 1) * (BINS / 2)
        bins = np.clip(place, 0, BINS - 1).astype(np.intp)
        bins += BINS * np.arange(self.centre.size).reshape(len(self.centre), 1, -1)
        np.add.at(self.histogram, (bins if valid.all() else bins[valid]).ravel(), np.int32(1))

    def merge(self, other: "Tally") -> None:
        """Add the sums and the histogram of another tally to this one."""
        for name in ("count", "infinite", "sum", "products", "all_products", "histogram"):
            getattr(self, name)[...] += getattr(other, name)

    def at(self, points: Array) -> "Tally":
        """Return the tally of some points, without the products between points."""
        part = Tally(self.centre[points], self.scale[points], False)
        for name in ("count", "infinite", "sum", "products"):
            setattr(part, name, getattr(self, name).take(points, int(name == "infinite")))
        part.histogram = self.histogram.reshape(len(self.centre), -1)[points].ravel()
        return part

    def quantile(self, probability: Any) -> Array:
        """Return the quantile of each part at each point, interpolated in its histogram."""
        from scipy.special import ndtri

        counts = self.histogram.reshape(*self.centre.shape, BINS)
        below = counts.cumsum(axis=2, dtype=np.int32)
        wanted = (self.count * probability)[:, None, None]
        index = np.minimum((below < wanted).sum(axis=2, keepdims=True), BINS - 1)
        inside, upto = np.take_along_axis(counts, index, 2), np.take_along_axis(below, index, 2)
        places = np.array([index[:, :, 0], index[:, :, 0] + 1]) * 2 / BINS - 1
        edges, total = self.scale * np.sinh(places * REACH), self.count[:, None, None]
        share = 1 - (upto - wanted) / np.maximum(inside, 1)
        # Between normal scores, which is exact for a normal distribution however wide the bins.
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high, score = (ndtri(number / total) for number in (upto - inside, upto, wanted))
            share = np.where(
                np.isfinite(high - low) & (inside > 0), (score - low) / (high - low), share
            )
        value: Array = self.centre + edges[0] + (edges[1] - edges[0]) * share[:, :, 0]
        if self.infinite.any():
            # The outermost bins hold whatever lies beyond them, and so they resolve nothing.
            value[self.infinite.any(axis=0) & np.isin(index[:, :, 0], (0, BINS - 1))] = np.nan
            value[wanted[:, :, 0] <= self.infinite[0]] = -np.inf
            value[wanted[:, :, 0] > self.count[:, None] - self.infinite[1]] = np.inf
        return value


class Totals(NamedTuple):
    """What is kept of a tally. The first axis of each array counts points."""

    valid: Array  # how many trials had a value
    mean: Array
    covariance: Array
    ends: Array  # (points, 2, parts), of the coverage interval


def totals_of(tally: Tally, trials: int, probability: float) -> Totals:
    """Reduce a tally to its mean, its covariance and its coverage interval."""
    if tally.count.min() < trials / 2:
        raise RigorError("the model has no value for most draws of its inputs")
    count = tally.count[:, None]
    shift = tally.sum / count
    covariance = tally.products - tally.sum[:, :, None] * shift[:, None, :]
    covariance /= count[:, :, None] - 1
    variances = np.einsum("pkk->pk", covariance)
    np.maximum(variances, 0, out=variances)
    tail = (1 - probability) / 2
    ends = [tally.quantile(p) for p in (tail, 1 - tail)]
    below, above = tally.infinite > 0
    covariance[(below | above)[:, :, None] | (below | above)[:, None]] = np.nan
    with np.errstate(invalid="ignore"):
        mean = tally.centre + shift + np.where(above, np.inf, 0) - np.where(below, np.inf, 0)
    return Totals(tally.count, mean, covariance, np.stack(ends, 1))


def errors_of_ends(tally: Tally, trials: int, probability: float) -> Array:
    """Return the standard errors of the interval's ends, for a hundred trials or more in a tail."""
    tail = (1 - probability) / 2
    step = np.sqrt(tail * (1 - tail) / trials)
    with np.errstate(invalid="ignore"):
        spans = [tally.quantile(p + step) - tally.quantile(p - step) for p in (tail, 1 - tail)]
    return np.stack([np.where(np.isnan(span), 0, span / 2) for span in spans], 1)


def bounds_of_ends(tally: Tally, probability: float, risk: float) -> Array:
    """Return the least and the most that each end of the interval can be, but for this risk.

    The number of trials beyond a true end is binomial, whatever their distribution. So the bounds
    are trials of known ranks, and infinite if there are too few. The shape is
    (points, bounds, ends, parts).
    """
    from scipy.special import bdtr, bdtrc

    count, tail = int(tally.count.min()), (1 - probability) / 2
    numbers = range(count + 1)
    outer = bisect_left(numbers, risk, key=lambda k: bdtr(k, count, tail))
    inner = bisect_left(numbers, -risk, key=lambda k: -bdtrc(k, count, tail)) + 1

    def ranked(rank: int) -> Array:
        """Return the trial that has this place from the bottom, counted from 1."""
        if 1 <= rank <= count:
            return tally.quantile((rank - 0.5) / count)
        return np.full(tally.centre.shape, np.inf if rank > 0 else -np.inf)

    ranks = (outer, count + 1 - inner), (inner, count + 1 - outer)
    return np.stack([np.stack([ranked(rank) for rank in bound], 1) for bound in ranks], 1)


def full_covariance(tally: Tally, trials: int) -> Array:
    """Return the covariance of the trials between all parts at all points."""
    if (fewest := int(tally.count.min())) < trials:
        raise RigorError(
            f"the model has no value for up to {trials - fewest} of {trials} draws of its "
            "inputs, so there is no covariance between points: leave out `full`"
        )
    shift = tally.sum / trials
    covariance: Array = (tally.all_products - trials * np.outer(shift, shift)) / (trials - 1)
    infinite = tally.infinite.any(axis=0).ravel()
    covariance[infinite] = covariance[:, infinite] = np.nan
    return covariance
