"""The expanded uncertainty of a device at every phase, from predictions at a few.

To first order, an error of the result is a quadratic in the device's S-parameter. So the variance
of a magnitude or a phase has two harmonics of the device's phase, and five samples would give it
exactly. Linearity follows the raw level, and adds small higher ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rigorvna.uncertain import Array, Uncertain, coverage
from rigorvna.uncertain.internal import variance_shares

# These are our own choice.
SAMPLED = 7  # phases at which a device is predicted; an odd number, which gives 3 harmonics
SAMPLED_BEHIND_LOSS = 5  # where the raw level hardly changes with the phase
SAMPLED_AT_THRU = 21  # where the linearity of the thru cancels at some phases only
SEARCHED = 126  # phases among which the extremes are found
BLOCK = 256  # points that are searched at once, which bounds the memory
FACTORS = 512  # degrees of freedom at which Student's t is tabulated

# The weights of the variances of the real part, the imaginary part and the part at 45 degrees.
_TO_COVARIANCE = np.array([[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]])


def turns(count: int = SAMPLED) -> Array:
    """Return so many evenly spaced points of the unit circle."""
    return np.exp(2j * np.pi * np.arange(count) / count)


def _interpolation_weights(count: int) -> Array:
    """Return the weight of each of so many sampled phases at each searched one."""
    return np.fft.irfft(np.fft.rfft(np.eye(count)), SEARCHED) * (SEARCHED / count)


class Coverage(NamedTuple):
    """A coverage probability, unless the factor `k` is given."""

    probability: float
    k: float | None


class Extremes(NamedTuple):
    """The largest and the least expanded uncertainty over the device's phase, at each point."""

    largest: Array
    least: Array
    shares: Array  # of the variance where it is largest, with a row for each share


@dataclass(frozen=True, eq=False)
class Shares:
    """The shares of one real quantity's variance, by group and by evaluation."""

    groups: Array
    dof: Array
    variances: Array  # of the shape (shares, points, sampled phases)

    def extremes(self, wanted: Coverage) -> Extremes:
        """Search the phases at each point for the extremes of the expanded uncertainty."""
        starts = range(0, self.variances.shape[1], BLOCK)
        blocks = [self._search(self.variances[:, k : k + BLOCK], wanted) for k in starts]
        return Extremes(*(np.concatenate(x, -1) for x in zip(*blocks, strict=True)))

    def _search(self, variances: Array, wanted: Coverage) -> Extremes:
        weights = _interpolation_weights(variances.shape[-1])
        total = np.maximum(variances.sum(0) @ weights, 0)
        expanded = np.sqrt(total) * (wanted.k or self._factor(variances, total, wanted.probability))
        shares = np.einsum("spn,np->sp", variances, weights[:, expanded.argmax(1)])
        return Extremes(expanded.max(1), expanded.min(1), shares)

    def _factor(self, variances: Array, total: Array, probability: float) -> Array:
        """Return the coverage factor at each searched phase, by Welch-Satterthwaite."""
        if not (finite := self.dof < coverage.NORMAL_DOF).any():
            return coverage.interval_factor(np.inf, probability)
        # The sum of squares has twice the harmonics, so it is formed from the samples' products.
        scaled = (variances[finite] / np.sqrt(self.dof[finite])[:, None, None]).swapaxes(0, 1)
        products = (scaled.mT @ scaled).reshape(len(total), -1)
        weights = _interpolation_weights(variances.shape[-1])
        squares = products @ (weights[:, None] * weights).reshape(-1, SEARCHED)
        inverse = np.divide(squares, total**2, out=np.zeros_like(total), where=total > 0)
        inverse = inverse.clip(1 / coverage.NORMAL_DOF, 1 / self.dof.min())
        grid = np.linspace(inverse.min(), inverse.max(), FACTORS)
        return np.asarray(np.interp(inverse, grid, coverage.interval_factor(1 / grid, probability)))


class SharesAtZero(Shares):
    """The shares for a reflection of 0, whose magnitude may err in any direction.

    In place of phases it has the variances of the real and imaginary part, and their covariance.
    """

    def _search(self, variances: Array, wanted: Coverage) -> Extremes:
        """Take the widest extent of the coverage ellipse, as `derive` does near zero."""
        parts = np.moveaxis(variances, -1, 0)
        total = parts.sum(1)
        weighted = (coverage.squared_variances(*parts) / self.dof[:, None]).sum(1)
        squared = coverage.squared_variances(*total)
        dof = np.divide(squared, weighted, out=np.full_like(total, np.inf), where=weighted > 0)
        major, _, angle = coverage.principal_axes(coverage.Spread(*total, *dof))
        expanded = major * (wanted.k or coverage.ellipse_factor(dof[2], wanted.probability))
        along = np.array([np.cos(angle) ** 2, np.sin(angle) ** 2, np.sin(2 * angle)])
        return Extremes(expanded, expanded, (parts * along[:, None]).sum(0))


def polar_shares(s: Uncertain) -> list[tuple[Shares, Shares]]:
    """Return the shares along and across each parameter, from `(points, parameters, turns)`."""
    groups, dof, variances = variance_shares(s * turns(s.shape[-1]).conj())
    return [
        (Shares(groups, dof, x.real), Shares(groups, dof, x.imag))
        for x in np.moveaxis(variances, 2, 0)
    ]


def shares_at_zero(s: Uncertain) -> SharesAtZero:
    """Return the shares of a reflection of 0, from its sweep."""
    groups, dof, variances = variance_shares(s[:, None] * np.exp([0, -0.25j * np.pi]))
    return SharesAtZero(groups, dof, variances.view(float)[..., :3] @ _TO_COVARIANCE)
