"""A result against a certificate: the normalised error En."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.checks import results
from rigorvna.checks.verdicts import CheckResult
from rigorvna.comparison import equivalence, whole_sweep
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    parameter_names,
)
from rigorvna.network.sweep import bands_text, hertz, nearest_points, span_text
from rigorvna.notices import Notice, distinct, warn
from rigorvna.residual.tabulated import TabulatedResult
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.coverage import check_coverage_factor
from rigorvna.uncertain.internal import u_of
from rigorvna.uncertain.printing import Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

K_SCALAR = 2.0  # the coverage factor of a magnitude, as in cg-12
FEW_DOF = 20  # our choice, with which k = 2.45 covers 92 %


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(TabulatedResult):
    """A result's difference from a reference, with its normalised error En, from `verify`.

    The arrays have the shape `(points, ports, ports)`.

    Attributes
    ----------
    name : str
        The name of the result.
    frequency : ndarray
        The frequencies that both results have, in Hz, of the shape `(points,)`.
    parameters : tuple of str
        S11, S12, S21, S22 and so on, in the order of `ravel`.
    difference : ndarray
        The complex result less the reference.
    covariance : ndarray
        The 2 x 2 covariance of each difference, in two further axes.
    en : ndarray
        `sqrt(dᵀ V⁻¹ d) / k`. Above 1, the difference lies outside its coverage ellipse.
    en_magnitude : ndarray
        The scalar En of the two magnitudes, for k = 2.
    U_result : ndarray
        The expanded uncertainty of the result's linear magnitude, for k = 2.
    U_reference : ndarray
        The expanded uncertainty of the reference's linear magnitude, for k = 2.
    singular : ndarray
        True where the covariance has no inverse, and En says no more than equal or not.
    k : float
        The coverage factor of `en`.
    doubts : tuple of Notice
        The doubts about the result and the reference.
    """

    name: str
    frequency: Array
    parameters: tuple[str, ...]
    difference: Array
    covariance: Array
    en: Array
    en_magnitude: Array
    U_result: Array
    U_reference: Array
    singular: Array
    k: float
    doubts: tuple[Notice, ...] = ()

    @property
    def consistent(self) -> Array:
        """True where neither `en` nor `en_magnitude` exceeds 1."""
        both: Array = (self.en <= 1) & (self.en_magnitude <= 1)
        return both

    @property
    def U_enlarged(self) -> Array:
        """The result's expanded uncertainty, plus the size of the difference where they disagree.

        This follows section 9 of cg-12 (2007).
        """
        enlarged: Array = self.U_result + np.where(self.consistent, 0, abs(self.difference))
        return enlarged

    def write(self, path: str | PathLike[str]) -> None:
        """Write a row for each frequency and parameter, as CSV.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.csv`.
        """
        late_imports.write("tables", self, path)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the En of each parameter against frequency.

        Parameters
        ----------
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, ax=ax))

    def _table(self) -> Printout:
        arrays = (abs(self.difference), self.en, self.en_magnitude, ~self.consistent)
        columns = (x.reshape(len(self.frequency), -1).T for x in arrays)
        rows = [
            [name, f"{size.max():.2g}", f"{en.max():.3g}", hertz(self.frequency[en.argmax()]),
             f"{scalar.max():.3g}", str(failed.sum())]
            for name, size, en, scalar, failed in zip(self.parameters, *columns, strict=True)
        ]  # fmt: skip
        header = ["parameter", "max difference", "max En", "at", "max scalar En", "points above 1"]
        return header, rows, f"Verification of {self.name}: {span_text(self.frequency)}"


def verify(
    result: SParametersLike, reference: SParametersLike, *, k: float = equivalence.K_ELLIPSE
) -> Verification:
    """Compare a result with a reference, at the frequencies that both have.

    The covariance is that of the difference, so inputs that the two share cancel. One right value
    in twenty has an En above 1, so a warning is given only if the sweep as a whole, or a point or a
    band of it, differs by more than chance explains.

    Parameters
    ----------
    result
        The measured S-parameters, with their uncertainty.
    reference
        The S-parameters to compare with, such as those of a certificate. A reference of another
        impedance is renormalised to the result's.
    k
        The coverage factor of the ellipses. The default, 2.45, covers 95 %. A right sweep gets a
        warning about as seldom as a right value lies outside its ellipse, or less often.

    Returns
    -------
    Verification
        The difference and its normalised error En, for each frequency and parameter.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007,
    section 9.

    H. Silva, G. Monasterios, S. Padilla, R. Ginley, A. Michaud and P. S. Negi, "SIM Key Comparison
    of S-parameters SIM.EM.RF-K5b.CL", equations 8 and 9.

    Examples
    --------
    >>> import rigorvna as rv
    >>> ours = rv.SParameters([1e9], rv.quantity([0.103 + 0j], 0.0016))
    >>> theirs = rv.SParameters([1e9], rv.quantity([0.1 + 0j], 0.0012))
    >>> verification = rv.verify(ours, theirs)
    >>> print(verification.en.round(2), verification.consistent.all())
    [[[0.61]]] True
    """
    pair = _align_with_reference(result, reference)
    found, difference = _compare_with_reference(pair, check_coverage_factor(k))
    _warn_of_no_uncertainty(found, pair.reference_name)
    _warn_of_weak_evidence(found, pair)
    _warn_of_disagreement(found, difference)
    return found


def verify_against_certificate(
    result: SParameters, certificate: SParameters
) -> tuple[Verification, CheckResult]:
    """Compare a job's result with its certificate, and give the verdict of that check.

    The verdict and the table say all there is to say of single points, so none is warned of.
    """
    pair = _align_with_reference(result, certificate)
    found, difference = _compare_with_reference(pair, equivalence.K_ELLIPSE)
    _warn_of_no_uncertainty(found, pair.reference_name)
    en, outside = np.maximum(found.en, found.en_magnitude), ~found.consistent
    if outside.any():  # few repeats put many more than 5 % of right values above 1
        widening = difference.coverage_factor() / equivalence.K_ELLIPSE
        outside &= en > np.where(difference.dof < FEW_DOF, widening, 1)
    return found, results.check_against_certificate(
        difference, en, outside, found.frequency, found.name
    )


def would_show_negation(result: SParameters, found: Verification) -> bool:
    """Say whether the verification would have failed if the reflections had the other sign."""
    points = nearest_points(found.frequency, result.frequency)[0]
    negated = found.difference - 2 * result.s.value[points] * np.eye(result.ports)
    outside = equivalence.normalised_error(negated, found.covariance, found.k).en > 1
    return bool(results.outside_across_a_band(np.einsum("pkk->pk", outside)).any())


class _Pair(NamedTuple):
    """A result and its reference, at their common frequencies."""

    name: str
    reference_name: str
    frequency: Array
    parameters: tuple[str, ...]
    ours: Uncertain
    theirs: Uncertain
    doubts: tuple[Notice, ...]


def _align_with_reference(result: SParametersLike, reference: SParametersLike) -> _Pair:
    """Bring a result and its reference to the same frequencies and reference impedance."""
    both = [as_sparameters(x) for x in (result, reference)]
    name, other = both[0].name or "the result", f"the reference {both[1].name}".rstrip()
    frequency, (ours, theirs) = equivalence.align_results(both, [name, other])
    parameters, doubts = tuple(parameter_names(both[0].labels)), distinct(*(x.doubts for x in both))
    return _Pair(name, other, frequency, parameters, ours, theirs, doubts)


def _compare_with_reference(pair: _Pair, k: float) -> tuple[Verification, Uncertain]:
    """Return the comparison, and the difference."""
    ours, theirs = pair.ours, pair.theirs
    difference = ours - theirs
    covariance = equivalence.covariance_of_each(difference)
    reduced = equivalence.normalised_error(difference.value, covariance, k)

    # Each magnitude as the part along its own phase, which has a derivative even at zero.
    radial = [(x * np.exp(-1j * np.angle(x.value))).real for x in (ours, theirs)]
    scalar = radial[0] - radial[1]
    verification = Verification(
        name=pair.name,
        frequency=pair.frequency,
        parameters=pair.parameters,
        difference=np.array(difference.value),
        covariance=covariance,
        en=reduced.en,
        en_magnitude=abs(scalar.value)
        / (K_SCALAR * np.maximum(u_of(scalar), equivalence.ROUNDING)),
        U_result=K_SCALAR * u_of(radial[0]),
        U_reference=K_SCALAR * u_of(radial[1]),
        singular=reduced.singular,
        k=k,
        doubts=pair.doubts,
    )
    return verification, difference


def _warn_of_no_uncertainty(v: Verification, reference: str) -> None:
    if not v.U_reference.any():
        warn("comparison", f"{v.name}: {reference} states no uncertainty, and is taken as exact")


def _where(v: Verification, marked: Array) -> str:
    """Describe the points at which any parameter is marked."""
    points = np.asarray(marked.any(axis=(1, 2)))
    return f"at {points.sum()} of {len(points)} points ({bands_text(v.frequency, points)})"


def _warn_of_weak_evidence(v: Verification, pair: _Pair) -> None:
    """Warn of a singular covariance, and of a reference that is less certain than the result."""
    if v.singular.any():
        warn(
            "comparison",
            f"{v.name}: the covariance of the difference is singular {_where(v, v.singular)}; any "
            "difference in a direction without uncertainty gives a huge En there",
        )
    if (weak := whole_sweep.less_certain_values(pair.ours, pair.theirs)).any():
        warn(
            "comparison",
            f"{v.name}: {pair.reference_name} is less certain than the result {_where(v, weak)}; "
            "agreement there does not confirm the result's uncertainty",
        )


def _warn_of_disagreement(v: Verification, difference: Uncertain) -> None:
    """Warn of the values whose En is above 1, where chance does not explain that."""
    marked = whole_sweep.disagreeing_values(difference, v.en, v.k) & ~v.consistent
    if not marked.any():
        return
    warn(
        "comparison",
        f"{v.name}: En is above 1 {_where(v, marked)}, up to "
        f"{np.maximum(v.en, v.en_magnitude)[marked].max():.3g}, which is more than chance gives "
        "in a sweep; until that is explained, cg-12 (2007, section 9) adds the difference to the "
        "uncertainty: see U_enlarged",
    )
    if (dof := np.median(difference.dof[marked])) < FEW_DOF:
        warn(
            "comparison",
            f"{v.name}: where En is above 1, the difference has only {dof:.2g} degrees of "
            f"freedom (median), for which k = {v.k:g} covers well under 95 %: record more sweeps",
        )
