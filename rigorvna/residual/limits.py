"""The limits of a `[residual]` table that stand for a calibration's effective terms.

The table's terms are independent, and its directivity and matches are circular. A calibration's
are neither. So a figure follows the major axis of its term, and the matches also take on what
their correlation with the directivity adds to a full reflection, or to a lossless line.
"""

from collections.abc import Sequence

import numpy as np

from rigorvna.residual.stated import DIVISORS
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.internal import covariance_of

# The phases of a device that are tried; our choice, which finds the largest u within 1 %.
TURNS = np.exp(2j * np.pi * np.arange(48) / 48)
# After SOLT, a lossless line can have twice a pad's tracking error, and the table has one figure
# for both. It gives at least this share of the line's; our choice, which is 1.5 times the pad's.
LEAST_SHARE_OF_LINE = 0.75


def port_limits(directivity: Uncertain, match: Uncertain, tracking: Uncertain) -> dict[str, Array]:
    """Return the figures of one port at each frequency."""
    v = _joint_covariance([directivity, match, tracking])
    of_directivity, of_tracking = _major_variance(v[:, :2, :2]), v[:, 4:, 4:]
    # The error of a full reflection G, relative to it, is D / G + M G + T.
    full = _covariance_of_sums(v, [TURNS.conj(), TURNS, np.ones(len(TURNS))])
    beyond = _variances(full - of_tracking).max(axis=(0, 2)) - of_directivity
    return {
        "directivity": _magnitude(of_directivity),
        "source_match": _magnitude(np.maximum(_major_variance(v[:, 2:4, 2:4]), beyond)),
        **_tracking_limits("tracking", _variances(of_tracking)),
    }


def path_limits(
    directivity: Uncertain, isolation: Uncertain, match: Uncertain, pad: Uncertain, thru: Uncertain
) -> dict[str, Array]:
    """Return the figures of one path at each frequency, with its cross-talk as a magnitude.

    `pad` and `thru` are the tracking errors of a matched pad of high loss, and of a flush thru.
    """
    v = _joint_covariance([directivity, match, isolation, pad, thru - pad])
    of_directivity, of_match, of_isolation = (
        _major_variance(v[:, k : k + 2, k : k + 2]) for k in (0, 2, 4)
    )
    # A matched line's errors have a constant part, and one that turns with S21 S12.
    reflected, transmitted = (
        _covariance_of_sums(x, [np.ones(len(TURNS)), TURNS]) for x in (v[:, :4, :4], v[:, 6:, 6:])
    )
    beyond = _major_variance(reflected).max(axis=0) - of_directivity
    of_line = _variances(transmitted).max(axis=0)
    of_tracking = np.maximum(_variances(v)[:, 6:8], LEAST_SHARE_OF_LINE**2 * of_line)
    return {
        "load_match": _magnitude(np.maximum(of_match, beyond)),
        **_tracking_limits("transmission_tracking", of_tracking),
        "crosstalk_db": DIVISORS["rectangular"] * np.sqrt(of_isolation),
    }


def _joint_covariance(terms: Sequence[Uncertain]) -> Array:
    """Return the covariance of the real and imaginary parts of these terms, at each point."""
    return covariance_of(as_uncertain(np.stack(terms, 1)))


def _covariance_of_sums(covariance: Array, weights: Sequence[Array]) -> Array:
    """Return the covariance of the terms' weighted sum, of the shape `(turns, points, 2, 2)`."""
    w = np.stack(weights, 1).astype(complex)
    rows = np.stack([w.conj().view(float), (1j * w.conj()).view(float)], 1)[:, None]
    sums: Array = rows @ covariance @ rows.mT
    return sums


def _variances(covariance: Array) -> Array:
    """Return the diagonal of each covariance matrix."""
    return covariance.diagonal(0, -2, -1)


def _major_variance(v: Array) -> Array:
    """Return the variance along the major axis of each 2 x 2 covariance."""
    real, imag = v[..., 0, 0], v[..., 1, 1]
    major: Array = np.maximum((real + imag) / 2 + np.hypot((real - imag) / 2, v[..., 0, 1]), 0)
    return major


def _magnitude(variance: Array) -> Array:
    """Return the magnitude of unknown phase that has this variance in each part."""
    return DIVISORS["u-shaped"] * np.sqrt(variance)


def _tracking_limits(key: str, variances: Array) -> dict[str, Array]:
    """Return the rectangular limits of a tracking's magnitude and phase."""
    magnitude, phase = DIVISORS["rectangular"] * np.sqrt(np.maximum(variances.T, 0))
    return {key: magnitude, f"{key}_phase_deg": np.degrees(phase)}
