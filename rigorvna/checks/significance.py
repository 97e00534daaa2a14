"""Whether a covariance explains a residual: at each point, in each band, and over the sweep."""

from typing import NamedTuple

import numpy as np

from rigorvna.checks.residuals import Evidence, Sample, band_means, evidence, real_parts
from rigorvna.uncertain import Array, Numbers
from rigorvna.uncertain.functions.weights import inverse_root

FALSE_ALARMS = 0.002  # the share of right calibrations, or of right results, that do not pass
BANDS = 12
LEAST_IN_BAND = 8
LEAST_STEPS = 4


class Judgement(NamedTuple):
    score: float  # the residual over the most that is explained, where that ratio is largest
    marked: Array  # the points of the whole sweep at which it is not explained

    @property
    def passed(self) -> bool:
        return self.score <= 1


def band_count(points: int) -> int:
    return min(max(points // LEAST_IN_BAND, 1), BANDS)


def _eigenvalues(x: Array) -> Array:
    if x.shape[-1] != 2:
        return np.asarray(np.linalg.eigvalsh(x))
    mean, half = (x[:, 0, 0] + x[:, 1, 1]) / 2, np.hypot((x[:, 0, 0] - x[:, 1, 1]) / 2, x[:, 1, 0])
    return np.stack([mean - half, mean + half], 1)


def judged(found: Evidence, alpha: float, at_points: float | None = None) -> Judgement:
    """By chi-squared. Inputs that act on several points are taken as one draw for a whole band."""
    sample, weights = found.sample, inverse_root(found.covariance)
    squares = np.sum((weights @ found.values[:, :, None]) ** 2, axis=(1, 2))
    parts = found.values.shape[1]
    ratios = squares / point_limit(found, (at_points or alpha) / 3)

    even = np.flatnonzero(sample.even)
    smooth = _eigenvalues((weights @ found.smooth @ weights.swapaxes(1, 2))[even])

    def by_band(count: int) -> Array:
        starts, each = np.arange(count) * len(even) // count, alpha / 3 / count
        sizes = np.diff(starts, append=len(even))
        mean, shares, inverse_dof = (
            (np.add.reduceat(x, starts).T / sizes).T
            for x in (squares[even], smooth.clip(0, 1), 1 / found.dof[even])
        )
        limit = _band_limit(shares, sizes[:, None], each) * _widening(parts, inverse_dof, each)
        band = np.searchsorted(even[starts], np.arange(len(squares)), "right") - 1
        return np.asarray((mean / limit)[band])

    ratios, whole = np.maximum(ratios, by_band(band_count(len(even)))), by_band(1)
    marked = (ratios if ratios.max() > 1 else whole) > 1
    return Judgement(float(np.sqrt(max(ratios.max(), whole[0]))), sample.spread(marked))


def point_limit(found: Evidence, alpha: float) -> Array:
    """The chi-squared that any point of the sweep exceeds with the probability `alpha`."""
    from scipy.special import chdtri

    parts, each = found.values.shape[1], alpha / found.sample.total
    return np.asarray(chdtri(parts, each) * _widening(parts, 1 / found.dof, each))


def _band_limit(smooth: Array, points: Array, alpha: float) -> Array:
    """Of the mean chi-squared, as a weighted sum of squares with three moments matched."""
    from scipy.special import chdtri

    white = (1 - smooth) / points
    second, third = (np.sum((smooth + white) ** n + (points - 1) * white**n, 1) for n in (2, 3))
    dof = second**3 / third**2
    return np.asarray(smooth.shape[1] + (chdtri(dof, alpha) - dof) * np.sqrt(second / dof))


def _widening(parts: int, inverse_dof: Array, alpha: float) -> Array | float:
    """Hotelling's T² over chi-squared, for a covariance that comes from few repeats."""
    from scipy.special import chdtri, fdtri

    if not inverse_dof.any():
        return 1.0
    spare = 1 / np.clip(inverse_dof, 1e-6, 1 / 3)
    return np.asarray(parts * fdtri(parts, spare, 1 - alpha) / chdtri(parts, alpha))


def means_of(x: Numbers, levels: Evidence) -> Evidence | None:
    return band_means(x, levels, band_count(levels.sample.total))


def steps_of(x: Numbers, levels: Evidence) -> Evidence | None:
    pairs = levels.sample.pairs()
    return evidence(x, pairs, steps=True) if len(pairs.points) >= LEAST_STEPS else None


def judged_with_steps(x: Numbers, levels: Evidence, alpha: float) -> Judgement:
    """Smooth uncertainty may hide scatter, which the steps then show; and the other way round."""
    judgement = judged(levels, alpha / 2)
    if judgement.passed and (means := means_of(x, levels)):
        judgement = max(judgement, judged(means, alpha / 4), key=lambda x: x.score)
    pairs = levels.sample.pairs()
    if not judgement.passed or len(pairs.points) < LEAST_STEPS:
        return judgement
    # The white share alone is the least that a step can have, and usually explains it already.
    near = np.searchsorted(levels.sample.points, pairs.points).clip(0, len(levels.values) - 1)
    values, least = real_parts(x), 2 * levels.white[near]
    steps = values[pairs.points + 1] - values[pairs.points]
    screen = Evidence(pairs, steps, least, 1e-9 * levels.smooth[near], levels.dof[near])
    if judged(screen, alpha / 2).passed:
        return judgement
    of_steps = judged(evidence(x, pairs, steps=True), alpha / 2)
    return judgement if of_steps.passed else of_steps


def judged_alone(x: Numbers, alpha: float) -> Judgement:
    return judged(evidence(x, Sample.of(np.linalg.norm(real_parts(x), axis=1))), alpha)
