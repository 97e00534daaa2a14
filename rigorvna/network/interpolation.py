"""Interpolation of S-parameters along frequency, with phase in mind."""

from typing import Any

import numpy as np

from rigorvna.network.sparameters import SParameters, as_sparameters
from rigorvna.network.sweep import bands_text, checked_sweep, nearest_points, span_text
from rigorvna.uncertain.along_axis import neighbours
from rigorvna.uncertain.array import Number, Uncertain, value_of
from rigorvna.uncertain.errors import RigorError, warn
from rigorvna.uncertain.graph import Array
from rigorvna.uncertain.inputs import quantity, semi_definite
from rigorvna.uncertain.sources import digest, on_sweep
from rigorvna.uncertain.tape import fingerprint


def interpolate(data: Any, frequency: Any) -> SParameters:
    """S-parameters at other frequencies, within the sweep. Never use this on raw data.

    Magnitude and phase are interpolated linearly; real and imaginary parts are instead where a
    parameter passes close to zero. The uncertainty does not dip between the known points.
    """
    known, frequency = as_sparameters(data), checked_sweep(frequency)
    name = known.name or "S-parameters"
    s = interpolated(known.s, known.frequency, frequency, name, f"interpolation / {name}")
    return known._replace(frequency=frequency, s=s)


def interpolated(s: Number, known: Array, frequency: Array, name: str, label: str) -> Number:
    if np.array_equal(known, frequency):
        return s
    index, same = nearest_points(frequency, known)
    if same.all():
        return s[index]
    frequency = np.where(same, known[index], frequency)
    if (outside := (frequency < known[0]) | (frequency > known[-1])).any():
        raise RigorError(
            f"{name} does not cover the sweep: it has {span_text(known)}, and nothing is "
            f"extrapolated to {bands_text(frequency, outside)}"
        )
    index, weights = neighbours(frequency, known)
    lower, upper = s[index[:, 0]], s[index[:, 1]]
    share = weights[:, 1, None, None]

    turn = np.angle(value_of(upper) * value_of(lower).conj())
    small, large = np.sort([abs(value_of(lower)), abs(value_of(upper))], axis=0)
    if (coarse := ((abs(turn) > np.pi / 2) & (small > 0.1)).any(axis=(1, 2)) & ~same).any():
        warn(
            f"{name} turns by more than 90 degrees between its points at "
            f"{bands_text(frequency, coarse)}: it is too coarse to interpolate reliably"
        )
    turn = np.where((2 * small > large) & ((abs(turn) < np.pi / 2) | (small > 0.1)), turn, 0)
    lower, upper = lower * np.exp(1j * turn * share), upper * np.exp(1j * turn * (share - 1))
    result = lower * (1 - share) + upper * share
    if not isinstance(s, Uncertain):
        return result
    # The mean of two independent points would look better known than either. This is the amount
    # by which its covariance falls short of the interpolated covariance.
    shortfall = (upper - lower).covariance() * (share * (1 - share))
    if not shortfall.any():
        return result
    identity = on_sweep(fingerprint(s), digest(frequency.astype("f4")))
    return result + _with_covariance(shortfall, result.shape, label, identity)


def _with_covariance(covariance: Array, shape: tuple[int, ...], label: str, id: str) -> Uncertain:
    variances = np.einsum("pkk->pk", covariance)
    others = covariance * (1 - np.eye(covariance.shape[1]))
    if (abs(others) <= 1e-12 * variances[:, None, :]).all():
        u = np.ascontiguousarray(np.sqrt(variances)).view(complex).reshape(shape)
        return quantity(0j, u, label=label, id=id)
    valid = semi_definite(covariance)
    return quantity(np.zeros(shape, complex), covariance=valid, label=label, id=id)
