"""The ripple of a quantity that should change slowly with frequency, told apart from noise."""

from typing import NamedTuple

import numpy as np

from rigorvna.uncertain import Array

# These figures are our choices.
LEAST_POINTS = 20  # in a band; in fewer, noise may look regular
BANDS, POINTS_OF_BAND = 4, 40  # the most bands; the points for which a further one is made
SLOW = 1e-2  # of the largest singular value: a weaker direction of the slow model is not fitted
SPIKE = 2  # times the median size, beyond which a point is cut down
POINTS_PER_LAG, MOST_LAGS = 5, 16  # of the linear prediction
BY_CHANCE = 1e-4  # that white noise is taken as regular in one band


class Ripple(NamedTuple):
    """The rms ripple in each band of a sweep, without spikes."""

    size: Array
    regular: Array  # the part that neighbouring points predict; 0 if noise might do as much


def bands_of_points(count: int) -> list[Array]:
    """Return the points of each band. A short sweep has none."""
    bands = np.clip(count // POINTS_OF_BAND, 1, BANDS)
    return np.array_split(np.arange(count), bands) if count >= LEAST_POINTS else []


def ripple_in_bands(x: Array, turn: Array, frequency: Array) -> Ripple:
    """Return what is left of `x` in each band, after all that is slow or that follows `turn`.

    `turn` is the phase factor of the standard itself, with which errors at its connectors turn.
    """
    parts = [_fast_part(x[k], turn[k], frequency[k]) for k in bands_of_points(len(x))]
    fast, fitted = [own for own, _ in parts], [count for _, count in parts]
    sizes = np.array([np.sqrt(np.mean(abs(own) ** 2)) for own in fast])
    shares = np.array([_regular_share(*part) for part in parts])
    if len(fast) > 1:  # a coarse sweep may show it only as a whole
        whole = np.concatenate([own / (size or 1) for own, size in zip(fast, sizes, strict=True)])
        shares = np.maximum(shares, _regular_share(whole, sum(fitted)))
    return Ripple(sizes, sizes * np.sqrt(shares))


def _fast_part(x: Array, turn: Array, frequency: Array) -> tuple[Array, int]:
    """Return `x` less its slow model and with spikes cut down, and the number of fitted terms."""
    t = 2 * (frequency - frequency[0]) / np.ptp(frequency) - 1
    slow = np.stack([t**0, t, t * t, turn, turn * t, turn.conj(), turn.conj() * t], 1)
    weights = np.ones(len(x))
    for _ in range(3):  # so that a spike does not drag the fit along
        fit, _, rank, _ = np.linalg.lstsq(slow * weights[:, None], x * weights, rcond=SLOW)
        fast = x - slow @ fit
        weights = 1 / np.maximum(abs(fast) / (SPIKE * np.median(abs(fast)) + 1e-300), 1)
    return fast * weights, int(rank)


def _regular_share(x: Array, fitted: int) -> float:
    """Return the share of the power that the points before each point predict, or 0 for noise.

    A ripple is predictable even if the sweep is too coarse to follow it. So is noise in part,
    once `fitted` terms are taken out of it, and the test allows for that.
    """
    from scipy.special import fdtri

    lags = min(len(x) // POINTS_PER_LAG, MOST_LAGS)
    rows = np.lib.stride_tricks.sliding_window_view(x, lags + 1)
    before, own, spare = rows[:, :-1], rows[:, -1], len(rows) - lags
    left = np.sum(abs(own - before @ np.linalg.lstsq(before, own, rcond=None)[0]) ** 2)
    total = np.sum(abs(own) ** 2)
    of_noise = total * (1 - fitted / len(x)) ** 2
    if (of_noise - left) / lags <= fdtri(lags, spare, 1 - BY_CHANCE) * left / spare:
        return 0.0
    return float(1 - (left / spare) / (total / len(rows)))
