"""Reference values and degrees of equivalence of complex S-parameters.

Equation numbers are those of Silva et al., "SIM Key Comparison of S-parameters SIM.EM.RF-K5b.CL".
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rigorvna.comparison import equivalence
from rigorvna.comparison.degrees import (
    Equivalence,
    chi_squared_tests,
    validate_participants,
    warn_if_singular,
)
from rigorvna.comparison.equivalence import ChiSquared, stack_real_imag
from rigorvna.comparison.linking import LinkInputs, link_comparisons
from rigorvna.comparison.shared_inputs import propagate_jointly, separate_twins, share_inputs
from rigorvna.errors import RigorError
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    parameter_names,
)
from rigorvna.network.sweep import (
    bands_text,
    covering_bands_text,
    frequency_tolerance,
    hertz,
    span_text,
)
from rigorvna.notices import distinct, warn
from rigorvna.uncertain import Array
from rigorvna.uncertain.coverage import check_coverage_factor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Equivalence):
    """The degrees of equivalence and the reference value that `compare` returns.

    The arrays of the participants have the shape `(participants, points, ports, ports)`.

    Attributes
    ----------
    title : str
        The heading of the table and of the plot.
    participants : tuple of str
        Their names.
    in_reference : tuple of bool
        Whether each participant is part of the reference value.
    frequency : ndarray
        The frequencies that were compared, in Hz.
    parameters : tuple of str
        S11, S12, S21, S22 and so on, in the order of `ravel`.
    difference : ndarray
        Each participant's complex result less the reference value.
    covariance : ndarray
        The 2 x 2 covariance of each difference, in two further axes.
    k : float
        The coverage factor of the ellipses.
    doubts : tuple of Notice
        The doubts about the participants' results.
    z0 : ndarray
        The reference impedance in ohm, which is that of the first participant.
    reference : ndarray
        The complex reference value, of the shape `(points, ports, ports)`.
    reference_covariance : ndarray
        The 2 x 2 covariance of each reference value, in two further axes.
    """

    z0: Array
    reference: Array
    reference_covariance: Array
    _inputs: LinkInputs

    @property
    def chi_squared(self) -> Array:
        """The chi-squared of the participants in the reference value, at each point and parameter.

        It is taken about their weighted mean, whichever mean is the reference value.
        """
        return self._tests["chi_squared"].value

    @property
    def chi_squared_dof(self) -> int:
        """The degrees of freedom of `chi_squared`: 2 (N - 1), for N participants in the mean."""
        return self._tests["chi_squared"].dof

    def link(
        self, key: Comparison, *, through: Collection[str] | None = None, correlation: float = 0.0
    ) -> Equivalence:
        """Link this comparison to a key comparison, through participants of both.

        Parameters
        ----------
        key
            The key comparison, as `compare` returns it.
        through
            The names of the linking participants. By default, those that are in both reference
            values; or if there are none, all that took part in both comparisons.
        correlation
            The correlation between each linking participant's errors in the two comparisons, from 0
            (the default) to 1.

        Returns
        -------
        Equivalence
            The degrees of equivalence with the reference value of `key`, for the participants that
            are not in `key`.
        """
        if not isinstance(key, Comparison):
            raise RigorError(f"expected what `compare` returns, not {type(key).__name__}")
        return link_comparisons(self, self._inputs, key, key._inputs, through, correlation)


def compare(
    results: Mapping[str, SParametersLike] | Sequence[SParametersLike],
    *,
    weighted: bool = False,
    exclude: Collection[str] = (),
    k: float = equivalence.K_ELLIPSE,
) -> Comparison:
    """Evaluate an interlaboratory comparison: its reference value and degrees of equivalence.

    Each parameter is compared at the frequencies that all participants have. Inputs that their
    results share cancel in the differences, and stay in the reference value.

    Parameters
    ----------
    results
        Each participant's S-parameters, with their uncertainty. The participants are named by the
        keys of a mapping, or else by their results' names.
    weighted
        If true, the reference value is the mean weighted by the inverse covariances. By default it
        is the unweighted mean, whose covariance is from the participants' scatter.
    exclude
        The names of participants to leave out of the reference value; by default none. They still
        get their degrees of equivalence.
    k
        The coverage factor of the ellipses. The default, 2.45, covers 95 %.

    Returns
    -------
    Comparison
        The reference value, and each participant's difference from it.

    References
    ----------
    H. Silva, G. Monasterios, S. Padilla, R. Ginley, A. Michaud and P. S. Negi, "SIM Key Comparison
    of S-parameters SIM.EM.RF-K5b.CL", equations 1 to 9.

    Examples
    --------
    >>> import rigorvna as rv
    >>> values = {"A": 0.101 + 0j, "B": 0.1 + 0.001j, "C": 0.099 - 0.001j}
    >>> labs = {name: rv.SParameters([1e9], rv.quantity([z], 0.001)) for name, z in values.items()}
    >>> print(rv.compare(labs).dy.ravel().round(4))  # warns: comparison
    [0.0019 0.0019 0.0022]
    """
    k, named = check_coverage_factor(k), _results_by_participant(results)
    names = list(named)
    inside = ~np.isin(names, validate_participants(exclude, names, "to exclude"))
    if inside.sum() < 2:
        raise RigorError(
            f"too few participants: a reference value needs at least 2, and has {inside.sum()}"
        )
    frequency, values = equivalence.align_results(list(named.values()), names)
    _warn_if_shortened(list(named.values()), frequency)
    z = np.array([x.value for x in values])
    stated = np.array([equivalence.covariance_of_each(x) for x in values])
    usable = _usable_points(frequency, names, stated, inside & weighted)
    values = separate_twins(values, names)
    independent = not share_inputs(values, stated)
    frequency, z, stated = frequency[usable], z[:, usable], stated[:, usable]

    weights = np.zeros(stated.shape)
    if weighted:
        reference, of_reference, weights[inside] = _weighted_mean(z[inside], stated[inside])
    else:
        reference, of_reference = _unweighted_mean(z[inside], stated[inside], k)
        weights[inside] = np.eye(2) / inside.sum()
    # Equation 7, where the weight is 1 / N; a participant outside the mean has the weight 0.
    shared = weights @ stated
    of_differences = of_reference + stated - shared - shared.mT
    chi_squared = _chi_squared(z[inside], stated[inside])
    if not independent:
        joint = propagate_jointly([x[np.flatnonzero(usable)] for x in values], weights, inside)
        # The scatter that was seen stands for the scatter that is expected, as in equation 7.
        seen = 0 if weighted or inside.sum() == 2 else of_reference - joint.of_scatter
        of_reference, of_differences = joint.of_mean + seen, joint.of_differences + seen
        chi_squared = joint.chi_squared
    first = next(iter(named.values()))
    comparison = Comparison(
        title=f"Degrees of equivalence with the {'weighted' if weighted else 'unweighted'} mean",
        participants=tuple(names),
        in_reference=tuple(inside.tolist()),
        frequency=frequency,
        parameters=tuple(parameter_names(first.labels)),
        difference=z - reference,  # equation 6
        covariance=of_differences,
        k=k,
        doubts=distinct(*(x.doubts for x in named.values())),
        z0=first.z0,
        reference=reference,
        reference_covariance=of_reference,
        _tests={"chi_squared": chi_squared},
        _inputs=LinkInputs(stated, weights, independent),
    )
    warn_if_singular(comparison)
    _warn_if_scattered(comparison, weighted)
    return comparison


def _unweighted_mean(z: Array, stated: Array, k: float) -> tuple[Array, Array]:
    """Return the mean, and its covariance from the participants' scatter (equations 1 to 5)."""
    count = len(z)
    mean = z[0] + (z - z[0]).mean(axis=0)  # exact if all agree
    if count == 2:
        warn(
            "comparison",
            "two participants are too few for a covariance from their scatter, by which they would "
            "always agree; that of the mean is propagated from their stated ones instead",
        )
        return mean, stated.sum(axis=0) / 4
    if count - 1 <= k:  # an outlier widens the scatter so much that dᵀ V⁻¹ d <= (N - 1)²
        warn(
            "comparison",
            f"with {count} participants in an unweighted mean none of them can be found "
            "inconsistent, however far off; use the weighted mean, or exclude the one in question",
        )
    deviations = stack_real_imag(z - mean)
    return mean, np.einsum("n...a,n...b->...ab", deviations, deviations) / (count * (count - 1))


def _weighted_mean(z: Array, stated: Array) -> tuple[Array, Array, Array]:
    """Return the generalised least-squares mean, its covariance, and each participant's weight."""
    inverses = np.linalg.inv(stated)
    covariance = np.linalg.inv(inverses.sum(axis=0))
    weights = covariance @ inverses
    shift = np.einsum("n...ab,n...b->...a", weights, stack_real_imag(z - z[0]))
    return z[0] + shift[..., 0] + 1j * shift[..., 1], covariance, weights


def _chi_squared(z: Array, stated: Array) -> ChiSquared:
    """Return the chi-squared of the participants about their weighted mean.

    Only about that mean has the sum a chi-squared distribution.
    """
    major = equivalence.principal_axes(stated)[0]
    width = np.maximum(10 * equivalence.FLATTEST * major, equivalence.ROUNDING)
    stated = stated + (equivalence.is_singular(stated) * width**2)[..., None, None] * np.eye(2)
    en = equivalence.normalised_error(z - _weighted_mean(z, stated)[0], stated, 1).en
    return ChiSquared(np.sum(en**2, axis=0), 2 * (len(z) - 1))


def _warn_if_scattered(c: Comparison, weighted: bool) -> None:
    """Warn if the participants differ by more than they state, by the chi-squared test."""
    test = chi_squared_tests(c)["chi_squared"]
    if not (failed := test.failing_values()).any():
        return
    names = ", ".join(np.compress(failed.any(axis=0).ravel(), c.parameters))
    where = covering_bands_text(c.frequency, np.asarray(failed.any(axis=(1, 2))))
    effect = (
        "the uncertainty of the weighted mean is too small there"
        if weighted
        else "`consistent` does not show that they agree, since their scatter widens dy"
    )
    warn(
        "comparison",
        f"the mean of {', '.join(np.compress(c.in_reference, c.participants))} fails the "
        f"chi-squared test for {failed.sum()} of {failed.size} values ({names} at {where}), with "
        f"{test.text()}: the participants differ by more than they state, and {effect}",
    )


def _warn_if_shortened(results: list[SParameters], frequency: Array) -> None:
    """Warn if a band is lost in which two participants could have been compared."""
    low = sorted(x.frequency[0] for x in results)[1]
    high = sorted(x.frequency[-1] for x in results)[-2]
    rounding = frequency_tolerance(frequency)
    if low < frequency[0] - rounding[0] or high > frequency[-1] + rounding[-1]:
        warn(
            "comparison",
            f"only the {span_text(frequency)} that all participants have are compared, though "
            f"several have results from {hertz(low)} to {hertz(high)}",
        )


def _results_by_participant(results: Any) -> dict[str, SParameters]:
    """Return each result under its participant's name, which must be unique."""
    if isinstance(results, Mapping):
        pairs = [(str(name), as_sparameters(x)) for name, x in results.items()]
    elif isinstance(results, list | tuple):
        pairs = [(x.name, x) for x in map(as_sparameters, results)]
    else:
        raise RigorError("expected a list of results, or a mapping from participants to results")
    names = [name for name, _ in pairs]
    for name in names:
        if not name or names.count(name) > 1:
            cause = f"'{name}' names {names.count(name)}" if name else "one has none"
            raise RigorError(f"each participant needs a name of its own, and {cause}")
    return dict(pairs)


def _usable_points(frequency: Array, names: list[str], stated: Array, inverted: Array) -> Array:
    """Mark the points that can be evaluated: a singular covariance gives no weight."""
    usable = np.ones(len(frequency), bool)
    for name, covariance, invert in zip(names, stated, inverted, strict=True):
        if not covariance.any():
            raise RigorError(
                f"{name} states no uncertainty, which a comparison needs; a Touchstone file holds "
                "none, so use .sdatcv or a CSV file with covariance columns"
            )
        if (singular := np.asarray(equivalence.is_singular(covariance).any(axis=(1, 2)))).any():
            cause = f"the covariance of {name} is singular at {bands_text(frequency, singular)}"
            usable &= ~(singular & invert)
            if not usable.any():
                raise RigorError(f"{cause}, and gives no weight; exclude it, or do not weight")
            warn(
                "comparison",
                cause + (", and gives no weight: those points are left out" if invert else ""),
            )
    return usable
