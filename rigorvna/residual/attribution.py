"""What each effective term of a calibration adds to the variance of a result's magnitudes.

The error of a result is, to first order, a weighted sum of the errors of the 3 N² error terms. So
is each effective term, and every variance follows from one covariance, which is kept for a batch.
A weight has the shape `(points, 3, N, N)`: leakage, match and tracking, by receiver and source.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.errors import RigorError
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import common_points, span_text
from rigorvna.notices import warn
from rigorvna.residual.budget import OTHER
from rigorvna.uncertain import Array, Numbers, as_uncertain, value_of
from rigorvna.uncertain.internal import stated_covariance
from rigorvna.uncertain.linear.groupings import MISFIT

TERMS = (
    "directivity",
    "source match",
    "load match",
    "mismatch",
    "tracking",
    "cross-talk",
    "correlation",
    MISFIT,
    OTHER,
)
MOST_NUMBERS = 1e8  # in the covariance of the error terms; our choice, which is 800 MB


class _TermErrors(NamedTuple):
    """The estimates of match, and the covariance of all errors, each relative to its tracking.

    The misfit is left out, since it is a cause of its own.
    """

    match: Array
    covariance: Array
    known: Array


_KEPT: "WeakKeyDictionary[Calibration, dict[tuple[int, ...], _TermErrors]]" = WeakKeyDictionary()


def _term_errors(terms: ErrorModel, ports: tuple[int, ...]) -> _TermErrors:
    """Collect the match and the joint covariance of the error terms of these ports."""
    index, count = terms.index(ports), len(ports)
    known = np.array(
        [[terms.has_path(i, j) and terms.has_path(j, j) for j in index] for i in index]
    )
    none: list[Numbers] = [np.zeros(len(terms.frequency), complex)] * 3
    each: list[list[Numbers]] = []
    for i, j in np.ndindex(count, count):
        if count == 2 and not known[:, j].any():  # the device was turned round on the other port
            i, j = 1 - i, 1 - j
        leakage, match, tracking = (
            x[:, index[i], index[j]] for x in (terms.leakage, terms.match, terms.tracking)
        )
        scale = value_of(tracking)
        each.append([leakage / scale, match, tracking / scale] if known[i, j] else none)
    packed = as_uncertain(np.stack([three[kind] for kind in range(3) for three in each], 1))
    return _TermErrors(
        packed.value.reshape(-1, 3, count, count)[:, 1], stated_covariance(packed), known
    )


def _error_weights(s: Array, match: Array, i: int, j: int) -> Array:
    """Return the weight of each error term's error in the error of S_ij.

    With S = b a⁻¹, that error is (db - S da) a⁻¹, where, element by element::

        db = leakage + tracking b,    da = (estimated match) db - match b.
    """
    identity = np.eye(s.shape[1])
    loops = identity - s[:, None] * match.mT[:, :, None, :]  # one for each driving port
    b = np.linalg.solve(loops, s.mT[..., None])[..., 0].mT
    column, row = np.linalg.inv(identity + match * b)[:, None, :, j], s[:, i, :, None]
    of_leakage = (identity[i, :, None] - row * match) * column
    return np.stack([of_leakage, row * b * column, of_leakage * b], 1)


def _weights_by_term(s: Array, match: Array, i: int, j: int) -> dict[str, Array]:
    """Split the weights of the error in S_ij among the effective terms."""
    whole, value = _error_weights(s, match, i, j), s[:, i, j, None, None, None]
    leakage, of_match, tracking = np.zeros((3, *whole.shape), complex)
    leakage[:, 0, i, j] = 1
    if i == j:
        e11, one = match[:, j, j], np.ones(len(s))
        of_match[:, :, j, j] = np.stack([e11**2, one, -e11], 1)
        tracking[:, :, j, j] = np.stack([-2 * e11, 0 * one, one], 1)
        parts = {
            "directivity": leakage,
            "source match": of_match * value**2,
            "tracking": tracking * value,
        }
    else:
        rows, columns = np.ix_([j, i], [j, i])
        # Tracking is all that the path would have as a matched pad. After SOLT it depends on the
        # pad's loss, and vanishes for the thru of the calibration.
        pad = s[:, rows, columns] * (1 - np.eye(2))
        tracking[:, :, rows, columns] = _error_weights(pad, match[:, rows, columns], 1, 0)
        parts = {"cross-talk": leakage, "tracking": tracking - leakage}
    return parts | {"load match" if i == j else "mismatch": whole - sum(parts.values())}


def attribute_variance(
    result: SParameters, calibration: Calibration, ports: tuple[int, ...]
) -> tuple[dict[str, Array], Array]:
    """Return the variance that each effective term adds to the magnitudes, in linear units.

    The second result marks the parameters that the calibration covers.
    """
    s = result.s.value
    ours, points = common_points(result.frequency, calibration.frequency)
    if len(ours) != len(result):
        raise RigorError(
            f"the result has {span_text(result.frequency)}, and is not from this calibration of "
            f"{span_text(calibration.frequency)}"
        )
    too_many = len(calibration.frequency) * (6 * len(ports) ** 2) ** 2 > MOST_NUMBERS
    if too_many or (result.z0 != calibration.z0).any():
        cause = "there are too many ports and points" if too_many else "the result is renormalised"
        warn(
            "residual_budget",
            f"the term that sets the two budgets apart is not named, since {cause}",
        )
        return {}, np.zeros(s.shape[1:], bool)
    kept = _KEPT.setdefault(calibration, {})
    if ports not in kept:
        kept[ports] = _term_errors(solution_of(calibration).errors, ports)
    match, covariance, known = kept[ports]
    if len(points) < len(match):
        match, covariance = match[points], covariance[points]
    if solution_of(calibration).method.takes_reversed and len(ports) == 2 and s[:, :, 1].any():
        known = known | known[::-1, ::-1]

    variances = {term: np.zeros(s.shape) for term in TERMS[:-1]}
    for i, j in np.argwhere(known).tolist():
        parts = _weights_by_term(s, match, i, j)
        weights = np.stack(list(parts.values()), 1).reshape(len(s), len(parts), -1)
        # The magnitude changes by Re(dS exp(-j phase)).
        radial = (weights.conj() * np.exp(1j * np.angle(s[:, i, j, None, None]))).view(float)
        shares = radial @ covariance @ radial.mT
        for k, term in enumerate(parts):
            variances[term][:, i, j] = np.maximum(shares[:, k, k], 0)
        variances["correlation"][:, i, j] = shares.sum(axis=(1, 2)) - np.einsum("pkk->p", shares)
    return variances, known
