"""Linking a comparison to a key comparison, through the participants of both.

With z the results of the one, w those of the key comparison, w_m its reference value and <> the
mean over the L linking participants, the linked degree of equivalence is

    D_i = d_i + <w_l - w_m> - <d_l> = z_i - <z_l> + <w_l - w_m>,

in which the first comparison's own reference value has cancelled.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rigorvna.comparison.degrees import Equivalence, validate_participants, warn_if_singular
from rigorvna.comparison.equivalence import ChiSquared, normalised_error, shared_points
from rigorvna.errors import RigorError
from rigorvna.notices import warn
from rigorvna.uncertain import Array

if TYPE_CHECKING:
    from rigorvna.comparison.key_comparison import Comparison

MOST_DISAGREEING = 0.3  # the share of the values at which links may disagree; our choice


class LinkInputs(NamedTuple):
    """What a link needs to know of a comparison's participants."""

    stated: Array  # each participant's covariance
    weights: Array  # the 2 x 2 matrix by which each enters the reference value
    independent: bool  # whether no two of them share an input


def link_comparisons(
    own: "Comparison",
    own_inputs: LinkInputs,
    key: "Comparison",
    key_inputs: LinkInputs,
    through: Collection[str] | None,
    correlation: float,
) -> Equivalence:
    """Return the degrees of equivalence of `own`'s participants with `key`'s reference value."""
    if not (own_inputs.independent and key_inputs.independent):
        raise RigorError(
            "the equations of a link hold for independent participants, and some share inputs: "
            "keep one of those in each comparison"
        )
    links = _choose_links(own, key, through)
    if not (isinstance(correlation, int | float) and 0 <= correlation <= 1):
        raise RigorError(f"the correlation of a link lies between 0 and 1, not {correlation}")
    others = [n for n, name in enumerate(own.participants) if name not in key.participants]
    if not others:
        raise RigorError(
            "every participant is in the key comparison too; none is left to be linked"
        )
    ours, theirs = shared_points(
        [own.frequency, key.frequency], ["this comparison", "the key comparison"]
    )
    here, there = ([x.participants.index(name) for name in links] for x in (own, key))
    d, stated = own.difference[:, ours], own_inputs.stated[:, ours]
    key_d, key_stated, weights = (x[there][:, theirs] for x in (key.difference, *key_inputs[:2]))

    count = len(links)
    _warn_if_links_disagree(links, d[here] - key_d, stated[here] + key_stated, own.k)
    shared = (weights @ key_stated).mean(axis=0)
    of_key = (
        key.reference_covariance[theirs] + key_stated.mean(axis=0) / count - shared - shared.mT
    )  # equation 7, for a single link
    between = correlation * _matrix_power(stated[here], 0.5) @ _matrix_power(key_stated, 0.5)
    common = (between @ (np.eye(2) / count - weights).mT).mean(axis=0)
    of_link = stated[here].mean(axis=0) / count + _matrix_power(of_key, 1) - common - common.mT
    result = Equivalence(
        title=f"Degrees of equivalence, linked through {', '.join(links)}",
        participants=tuple(own.participants[n] for n in others),
        in_reference=(False,) * len(others),
        frequency=own.frequency[ours],
        parameters=own.parameters,
        difference=d[others] - d[here].mean(axis=0) + key_d.mean(axis=0),
        covariance=stated[others] + _matrix_power(of_link, 1),
        k=own.k,
        doubts=tuple(dict.fromkeys([*own.doubts, *key.doubts])),
        _tests={
            "chi_squared": ChiSquared(own.chi_squared[ours], own.chi_squared_dof),
            "key_chi_squared": ChiSquared(key.chi_squared[theirs], key.chi_squared_dof),
        },
    )
    warn_if_singular(result)
    return result


def _warn_if_links_disagree(links: list[str], offsets: Array, stated: Array, k: float) -> None:
    """Warn if the linking participants find different offsets between the two comparisons."""
    count = len(links)
    covariance = stated * (1 - 2 / count) + stated.mean(axis=0) / count
    failed = normalised_error(offsets - offsets.mean(axis=0), covariance, k).en > 1
    if count > 1 and (share := failed.reshape(count, -1).mean(axis=1).max()) > MOST_DISAGREEING:
        warn(
            "comparison",
            f"the links {', '.join(links)} disagree with each other at {share:.0%} of the points, "
            "by more than the linked uncertainties allow for: link through fewer of them",
        )


def _matrix_power(covariance: Array, exponent: float) -> Array:
    """Raise each covariance matrix to a power.

    Negative eigenvalues count as zero: they arise where results scatter less than stated.
    """
    values, vectors = np.linalg.eigh(covariance)
    result: Array = (vectors * np.maximum(values, 0)[..., None, :] ** exponent) @ vectors.mT
    return result


def _choose_links(
    own: "Comparison", key: "Comparison", through: Collection[str] | None
) -> list[str]:
    """Return the names of the linking participants, preferring those in both reference values."""
    if (own.parameters, own.z0.shape) != (key.parameters, key.z0.shape) or not np.allclose(
        own.z0, key.z0, rtol=1e-12, atol=0
    ):
        raise RigorError("the two comparisons differ in their ports or their reference impedance")
    both = [name for name in own.participants if name in key.participants]
    trusted = [n for n in both if all(x.in_reference[x.participants.index(n)] for x in (own, key))]
    links = trusted or both
    if through is not None:
        links = validate_participants(through, both, "in both comparisons")
    if not links:
        raise RigorError(
            f"a link needs a participant of both comparisons: one has "
            f"{', '.join(own.participants)}, and the other {', '.join(key.participants)}"
        )
    return links
