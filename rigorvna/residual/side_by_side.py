"""The rigorous uncertainty beside both residual budgets, and the term that sets them apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.errors import RigorError
from rigorvna.instrument.figures import Figures, Instrument
from rigorvna.instrument.measurement import Reading
from rigorvna.network.derived import NEAR
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    parameter_names,
)
from rigorvna.network.sweep import bands_text, span_text
from rigorvna.notices import Notice, distinct, warn
from rigorvna.residual import effects
from rigorvna.residual.attribution import TERMS, attribute_variance
from rigorvna.residual.budget import OTHER, K, ResidualBudget
from rigorvna.residual.equations import (
    SMALLEST,
    BudgetEvaluation,
    default_ports,
    known_ports,
    validate_ports,
)
from rigorvna.residual.figures import ResidualFigures, stated_of
from rigorvna.residual.model import ResidualModel
from rigorvna.residual.stated import METHODS
from rigorvna.residual.tabulated import TabulatedResult
from rigorvna.uncertain import Array, as_uncertain
from rigorvna.uncertain.internal import covariance_of, stated_covariance
from rigorvna.uncertain.linear.groupings import MISFIT
from rigorvna.uncertain.printing import Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOO_LARGE = 1.5  # our choice: above this ratio of the two uncertainties, a budget is too large
DB_PER_NEPER = 20 / np.log(10)
ANY_PHASE = 180.0  # the uncertainty in degrees of a phase of which nothing is known


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SideBySide(TabulatedResult):
    """Three uncertainties of each magnitude and phase, from `side_by_side`.

    They are the rigorous one, that of the complex residual model, and that of the table of 2007.
    The arrays have the shape `(points, ports, ports)`.

    Attributes
    ----------
    name : str
        The name of the result.
    method : str
        The variant of the residual budget: "cg-12" or "jaeger".
    frequency : ndarray
        The frequencies in Hz, of the shape `(points,)`.
    parameters : tuple of str
        S11, S12, S21, S22 and so on, in the order of `ravel`.
    units : tuple of str
        The unit of each parameter: "linear" or "dB".
    magnitude : ndarray
        The magnitudes, in those units.
    U_residual : ndarray
        The expanded uncertainty of the table of 2007, in those units, for k = 2.
    U_rigorous : ndarray
        The rigorous expanded uncertainty, in those units, for k = 2.
    U_complex : ndarray
        The expanded uncertainty of the complex residual model, in those units, for k = 2.
    phase_deg : ndarray
        The phases, in degrees.
    U_phase_residual_deg : ndarray
        The table of 2007 has no phase. This is the customary `arcsin(U / abs(S))`, in degrees.
    U_phase_rigorous_deg : ndarray
        The rigorous expanded uncertainty of the phase, for k = 2. No U of a phase is above 180.
    U_phase_complex_deg : ndarray
        The same for the complex residual model.
    left_out : tuple of str
        The keys for which the complex residual model has no figure, and counts nothing.
    flagged : ndarray
        True where the magnitude is too near to zero for a linear uncertainty.
    residual_variance : dict of ndarray
        Each term's part of the residual budget's u². That of "correlation" may be negative.
    rigorous_variance : dict of ndarray
        Each term's part of the rigorous u². It is empty without a calibration.
    budgets : dict of ResidualBudget
        The residual budget of each parameter, by its name.
    doubts : tuple of Notice
        The doubts about the result, and about the figures of the residual budget.
    """

    name: str
    method: str
    frequency: Array
    parameters: tuple[str, ...]
    units: tuple[str, ...]
    magnitude: Array
    U_residual: Array
    U_rigorous: Array
    U_complex: Array
    phase_deg: Array
    U_phase_residual_deg: Array
    U_phase_rigorous_deg: Array
    U_phase_complex_deg: Array
    left_out: tuple[str, ...]
    flagged: Array
    residual_variance: dict[str, Array]
    rigorous_variance: dict[str, Array]
    budgets: dict[str, ResidualBudget]
    doubts: tuple[Notice, ...] = ()
    _defined: Array
    _attributed: Array  # of each parameter, whether the calibration has the terms behind it

    @property
    def verdict(self) -> Array:
        """Whether the residual budget is "too small", "similar" or "too large", at each value.

        It is similar from 1 to 1.5 times the rigorous uncertainty. A transmission of exactly zero
        has "no value", and its figures are all given as 0.
        """
        cases = [
            ~self._defined,
            self.U_residual < self.U_rigorous * (1 - 1e-9),
            self.U_residual > self.U_rigorous * TOO_LARGE,
        ]
        return np.select(cases, ["no value", "too small", "too large"], "similar")

    @property
    def cause(self) -> Array:
        """The term whose variance differs most in the verdict's direction, or "" if unknown."""
        verdict = self.verdict
        small, large = verdict == "too small", verdict == "too large"
        excess = np.array(
            [self.residual_variance[t] - self.rigorous_variance.get(t, 0) for t in TERMS]
        )
        term = np.array(TERMS)[np.where(small, excess.argmin(0), excess.argmax(0))]
        return np.where((small | large) & self._attributed, term, "")

    def write(self, path: str | PathLike[str]) -> None:
        """Write a row for each frequency and parameter, as CSV.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.csv`.
        """
        late_imports.write("tables", self, path)

    def plot(
        self,
        parameter: str | None = None,
        *,
        quantity: Literal["magnitude", "phase_deg"] = "magnitude",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the three uncertainties of one parameter against frequency.

        Parameters
        ----------
        parameter
            A name such as "S21". By default, the first parameter.
        quantity
            "magnitude" (the default) or "phase_deg".
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        name = parameter or self.parameters[0]
        return cast("Axes", late_imports.plot(self, name, quantity=quantity, ax=ax))

    def _table(self) -> Printout:
        of_magnitude = self.U_residual, self.U_rigorous, self.U_complex
        of_phase = self.U_phase_residual_deg, self.U_phase_rigorous_deg, self.U_phase_complex_deg
        verdicts, causes, rows = self.verdict, self.cause, []
        for k, (name, unit) in enumerate(zip(self.parameters, self.units, strict=True)):
            i, j = divmod(k, self.magnitude.shape[1])
            verdict, cause = verdicts[:, i, j], causes[:, i, j]
            if (defined := verdict != "no value").any():
                medians = [f"{np.median(x[defined, i, j]):.3g}" for x in of_magnitude + of_phase]
                counts = (_count_text(cause[verdict == v]) for v in ("too small", "too large"))
                rows.append([name, unit, *medians[:2], *counts, medians[2]])
                rows.append([f"{name} phase", "deg", *medians[3:5], "", "", medians[5]])
        header = ["parameter", "unit", "median U residual", "median U rigorous"]
        header += ["points too small", "points too large", "median U complex"]
        prefix = f"{self.name}: " if self.name else ""
        title = f"{prefix}{METHODS[self.method]} beside rigorous (k = 2), "
        title += span_text(self.frequency)
        if self.left_out:
            title += f". The complex model has no {', '.join(self.left_out)}"
        return header, rows, title


def _count_text(causes: Array) -> str:
    """Format the number of points, with their most frequent cause in brackets."""
    names, counts = np.unique(causes[causes != ""], return_counts=True)
    return f"{len(causes)} ({names[counts.argmax()]})" if len(names) else str(len(causes))


def side_by_side(
    figures: ResidualFigures,
    result: SParametersLike,
    calibration: Calibration | None = None,
    *,
    ports: Sequence[int] | None = None,
    _covariance: Array | None = None,  # of the result, if it is at hand
) -> SideBySide:
    """Set the rigorous uncertainty beside the complex residual model and the table of 2007.

    Parameters
    ----------
    figures
        The figures of the residual budget.
    result
        The corrected S-parameters, with their rigorous uncertainty.
    calibration
        The calibration that gave the result. It tells which term causes a difference. By default
        there is none, and no cause is named.
    ports
        The analyser's port for each port of the device. By default, those on which it was
        corrected, and else all calibrated ports in order.

    Returns
    -------
    SideBySide
        The three expanded uncertainties of magnitude and phase, for k = 2. The verdict and its
        cause compare the table's magnitude with the rigorous one.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007.
    That edition is superseded.

    Examples
    --------
    >>> import rigorvna as rv
    >>> dut = rv.SParameters([1e9], rv.quantity([0.2 + 0j], 0.002))
    >>> figures = rv.ResidualFigures(directivity=0.01, source_match=0.02)
    >>> side = rv.side_by_side(figures, dut)  # warns: residual_budget
    >>> print(side.U_residual.ravel().round(4), side.U_rigorous.ravel(), side.verdict.ravel())
    [0.0153] [0.004] ['too large']
    """
    if not isinstance(figures, ResidualFigures):
        raise RigorError(f"expected ResidualFigures, not {type(figures).__name__}")
    result = as_sparameters(result)
    s, count = result.s.value, result.ports
    if calibration is not None:
        if not isinstance(calibration, Calibration):
            raise RigorError(f"expected a calibration, not {type(calibration).__name__}")
        if ports is None and (known := known_ports(result)):
            ports = (solution_of(calibration).numbering or Numbering()).in_calibration(known)
        elif ports is None and len(calibration.ports) == count:
            ports = calibration.ports
        elif ports is None:
            warn(
                "residual_budget",
                f"{result.name or 'the result'}: to find which term sets the two budgets apart, "
                "say where the device was connected, with ports",
            )
    ports = None if ports is None else validate_ports(result, ports)
    evaluation = BudgetEvaluation(stated_of(figures), result, ports or default_ports(result))
    budgets = [evaluation.budget(i, j) for i, j in np.ndindex(count, count)]
    evaluation.warn_of_omissions()

    def stack_parameters(each: list[Any]) -> Array:
        columns = np.stack([np.broadcast_to(x, len(s)) for x in each], 1)
        return np.where(defined, columns.reshape(s.shape), 0)

    reflection = np.eye(count, dtype=bool)
    defined = (reflection | (s != 0)) & ~evaluation.unmeasured
    scale = np.where(reflection, 1, DB_PER_NEPER / np.maximum(abs(s), SMALLEST)) * defined
    covariance = covariance_of(result.s) if _covariance is None else np.asarray(_covariance)
    radial, tangential, widest = _polar_variances(s, covariance)
    flagged = abs(s) < NEAR * np.sqrt(widest)
    rigorous: dict[str, Array] = {}
    attributed = np.zeros((count, count), bool)
    if calibration is not None and ports is not None:
        rigorous, attributed = attribute_variance(result, calibration, ports)
    if rigorous:
        if any(x.group == MISFIT for x in result.s.inputs()):
            stated = _polar_variances(s, stated_covariance(result.s))[0]
            rigorous[MISFIT] = np.maximum(radial - stated, 0)
        # What is left is negative if the device's recording shares errors with the standards'.
        rest = radial - sum(rigorous.values())
        rigorous["correlation"] += np.minimum(rest, 0)
        rigorous[OTHER] = np.maximum(rest, 0)
    residual = [_residual_variance_by_term(budget) for budget in budgets]
    u_table = stack_parameters([budget.expanded for budget in budgets])
    of_model = _complex_model_covariance(evaluation)
    model_radial, model_tangential, _ = _polar_variances(s, of_model)
    left_out = effects.keys_left_out(stated_of(figures), Figures(Instrument()))
    side = SideBySide(
        name=result.name,
        method=figures.method,
        frequency=result.frequency,
        parameters=tuple(parameter_names(result.labels)),
        units=tuple(budget.unit for budget in budgets),
        magnitude=stack_parameters([budget.magnitude for budget in budgets]),
        U_residual=u_table,
        U_rigorous=K * scale * np.sqrt(radial),
        U_complex=K * scale * np.sqrt(model_radial),
        phase_deg=np.angle(s, deg=True) * defined,
        U_phase_residual_deg=_phase_from_magnitude(u_table, s) * defined,
        U_phase_rigorous_deg=_expanded_phase(tangential, s) * defined,
        U_phase_complex_deg=_expanded_phase(model_tangential, s) * defined,
        left_out=tuple(x for x in left_out if count > 1 or not effects.is_of_transmission(x)),
        flagged=flagged,
        residual_variance={t: stack_parameters([each[t] for each in residual]) for t in TERMS},
        rigorous_variance={term: variance * scale**2 for term, variance in rigorous.items()},
        budgets={budget.parameter: budget for budget in budgets},
        doubts=distinct(result.doubts, *(budget.doubts for budget in budgets)),
        _defined=defined,
        _attributed=attributed,
    )
    if not widest.any():
        warn(
            "residual_budget",
            f"{result.name or 'the result'} has no uncertainty to set beside the residual budget",
        )
    if (near := (flagged & defined & ~reflection).any(axis=(1, 2))).any():
        warn(
            "residual_budget",
            f"{result.name or 'the result'}: a transmission is too near to zero for an uncertainty "
            f"in dB at {bands_text(result.frequency, near)}; those points are flagged",
        )
    return side


def _complex_model_covariance(evaluation: BudgetEvaluation) -> Array:
    """Return the covariance that the method residual gives the same values, by the table alone."""
    result = evaluation.result
    values = np.where(evaluation.unmeasured, evaluation.s, result.s.value)
    ports = tuple(port or 1 for port in evaluation.ports)
    # Such an id serves within this one evaluation, from which no input escapes.
    model = ResidualModel(evaluation.figures, result.frequency, ports, "side by side")
    reading = Reading(SParameters(result.frequency, values), ports, ports, "")
    waves = model.error_terms().waves(model.without_errors(values, reading), ports)
    return covariance_of(as_uncertain(waves.s))


def _expanded_phase(tangential: Array, s: Array) -> Array:
    """Return the expanded uncertainty of each phase in degrees, from the variance across it."""
    angle = np.degrees(K * np.sqrt(tangential) / np.maximum(abs(s), SMALLEST))
    return np.where(s == 0, ANY_PHASE, np.minimum(angle, ANY_PHASE))


def _phase_from_magnitude(expanded: Array, s: Array) -> Array:
    """Return the angle in degrees that a circle of each magnitude's uncertainty subtends."""
    of_reflection = expanded / np.maximum(abs(s), SMALLEST)
    ratio = np.where(np.eye(s.shape[1]), of_reflection, np.expm1(expanded / DB_PER_NEPER))
    return np.where((ratio < 1) & (s != 0), np.degrees(np.arcsin(np.minimum(ratio, 1))), ANY_PHASE)


def _polar_variances(s: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Return the variances along each value, across it, and along its ellipse's major axis.

    The last stands in for the first where the value is exactly zero.
    """
    if covariance.shape != (shape := (len(s), 2 * s[0].size, 2 * s[0].size)):
        raise RigorError(f"the covariance must have the shape {shape}, not {covariance.shape}")
    rr, ii, ri = (
        np.einsum("pkk->pk", covariance[:, a::2, b::2]).reshape(s.shape)
        for a, b in ((0, 0), (1, 1), (0, 1))
    )
    mean, excess = (rr + ii) / 2, (rr - ii) / 2 + 1j * ri
    widest = mean + abs(excess)
    radial = np.where(s == 0, widest, mean + (excess * np.exp(-2j * np.angle(s))).real)
    return np.maximum(radial, 0), np.maximum(rr + ii - radial, 0), np.maximum(widest, 0)


def _residual_variance_by_term(budget: ResidualBudget) -> dict[str, Any]:
    """Sum the variances of a budget's rows for each error term."""
    variances: dict[str, Any] = dict.fromkeys(TERMS, 0.0)
    for row in budget.rows:
        if row.counted:
            variances[row.term] = variances[row.term] + row.u**2
    if budget.method == "cg-12" and budget.unit == "linear":  # (D + M)² is D² + M² + 2 D M
        for term in ("directivity", "source match"):
            variances[term] = budget[f"Effective {term}"].u ** 2
            variances["correlation"] = variances["correlation"] - variances[term]
    return variances
