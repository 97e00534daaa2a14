"""Generalised least squares over all equations, with the uncertainty of the solution."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from rigorvna.calibration.general import start
from rigorvna.calibration.general.equations import GAMMA, Equations, equations_of
from rigorvna.calibration.general.screening import promising_variants
from rigorvna.calibration.lines.line_algebra import effective_permittivity
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.solution import Findings
from rigorvna.calibration.solving import MethodOutput
from rigorvna.calibration.thru.paths import (
    drop_opaque,
    warn_without_switch_terms,
    without_isolation,
)
from rigorvna.checks.residuals import Residual, contrasts
from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Recording
from rigorvna.instrument.misfit import Probe
from rigorvna.standards.base import Standard
from rigorvna.standards.estimates import Line
from rigorvna.standards.models import impedance_of
from rigorvna.uncertain import Array, Numbers, Uncertain, as_uncertain, digest, is_exact, value_of
from rigorvna.uncertain.functions import implicit
from rigorvna.uncertain.functions.weights import whitening
from rigorvna.uncertain.internal import skip_linearity_test, weighing_covariance

# These thresholds are our assumptions.
SINGULAR, ILL_CONDITIONED = 1e6, 30  # by how much the terms magnify an error of a reading
SETTLED, MOST_STEPS = 1e-8, 12  # a change of any reading
WEAK_SWITCH = 60  # the same magnification, beyond which the switch terms are not solved for
RANK_TOLERANCE = 1e-9  # of the largest singular value
WILD = 100  # chi-squared for each degree of freedom
_ADVICE = "check that each recording is of its standard and its port, and which standards are known"
_TOO_ALIKE = "the standards are too alike to determine the terms"
_TRACKINGS = ("reflection tracking", "transmission tracking")
Linearised: TypeAlias = tuple[Array, Array]  # residuals, and their derivatives
Gain: TypeAlias = tuple[Array, Array | None]


class LeastSquaresFit(NamedTuple):
    """The unknowns `x` that fit the equations best, and what remains of those."""

    equations: Equations
    x: Numbers
    residuals: list[Residual]
    chi_squared: Array | None


@dataclass
class Solver:
    """The least-squares solver of one calibration.

    It is asked again with each misfit, and keeps the values that it has found.
    """

    method: str
    isolation: Recording | None = None
    finds_switch_terms: bool = True
    starts: dict[object, tuple[bool, Array]] = field(default_factory=dict)
    weighed: set[object] = field(default_factory=set)

    def solve(self, measured: MeasuredStandards) -> MethodOutput:
        """Solve for the error terms and the unknown standards."""
        fit = self.fit_unknowns(measured, {})

        def set_up(other: MeasuredStandards) -> Equations:
            return equations_of(other, other.isolation(self.isolation), {})

        screen = partial(promising_variants, measured, fit.equations, value_of(fit.x), set_up)
        return self.output_of(measured, fit)._replace(screen=screen)

    def fit_unknowns(
        self, measured: MeasuredStandards, known: Mapping[Standard, Numbers]
    ) -> LeastSquaresFit:
        """Fit the unknowns to the recordings. `known` overrides definitions."""
        leakage = measured.isolation(self.isolation)
        linearised = None
        if _start_key(measured) not in self.starts:
            first, linearised = self._find_start(measured, leakage, known)
            self.starts[_start_key(measured)] = first  # with the points that are left now
        key = _start_key(measured)
        switched, x = self.starts[key]
        equations = replace(equations_of(measured, leakage, known), switched=switched)
        misfit = measured.model.misfit
        weighing = misfit is not None and not isinstance(misfit, Probe)
        outcome = _fit_weighted(
            equations, x, linearised, moved=weighing or (misfit is None and key not in self.weighed)
        )
        if weighing:  # which is where the residuals are best judged from now on
            self.starts[key] = switched, np.array(value_of(outcome.x))
            self.weighed.add(key)
        return outcome

    def _find_start(
        self,
        measured: MeasuredStandards,
        leakage: Numbers | None,
        known: Mapping[Standard, Numbers],
    ) -> tuple[tuple[bool, Array], Linearised]:
        """Return the starting values and the scaled equations there, and drop singular points."""
        for thru in measured.two_ports:
            drop_opaque(measured, thru, without_isolation(thru, leakage), "recording")
        equations = equations_of(measured, leakage, known).on_estimates()
        _check_determined(equations)
        wanted = measured.model.switch_terms is None and not measured.switch_free
        if wanted and self.finds_switch_terms and _shows_switch_terms(equations, measured):
            equations = replace(equations, switched=True)
        elif wanted:
            warn_without_switch_terms(measured, self.method)
        certain, estimated = _singular_by_definition(equations, measured)
        if certain.any():  # before the solution, which would follow them astray
            measured.drop_points(certain, _TOO_ALIKE)
            equations = equations.on_estimates(np.flatnonzero(~certain[equations.points]))
        x, settled = start.first_solution(equations, measured)
        residuals, jacobian = _linearise_quietly(equations, x)
        magnification = _magnification(equations, x, jacobian)[:, : 3 * len(equations.ports)].max(1)
        usable = measured.usable

        def on_sweep(marked: Array) -> Array:
            return np.asarray(np.bincount(equations.points, marked, len(usable)) > 0)

        measured.drop_points(
            on_sweep(~(magnification < SINGULAR))
            | (estimated & on_sweep(magnification > ILL_CONDITIONED)),
            _TOO_ALIKE + (", or their estimates are too far off" if equations.unknown else ""),
        )
        measured.drop_points(
            on_sweep(~settled), "the solution does not converge, so give closer estimates"
        )
        measured.warn_ill_conditioned(
            on_sweep(magnification > ILL_CONDITIONED),
            "the standards are nearly too alike to determine the terms",
        )
        left = measured.usable[usable]
        return (equations.switched, x[left]), (residuals[left], jacobian[left])

    def output_of(self, measured: MeasuredStandards, outcome: LeastSquaresFit) -> MethodOutput:
        """Turn a fit into error terms, solved standards and any propagation constant."""
        equations, x, residuals, chi_squared = outcome
        errors, named = equations.error_model(x), equations.by_name(x)
        if (leakage := measured.isolation(self.isolation)) is not None:
            errors = replace(errors, leakage=errors.leakage + measured.at_usable(leakage))
        standards: dict[str, Uncertain] = {}
        for standard in [*equations.unknown, *equations.lines]:
            name = standard.name
            if name in standards:
                name += f" {len(standards) + 1}"
            standards[name] = as_uncertain(equations.standard(standard, named))
        gamma = permittivity = None
        if equations.lines:
            gamma = as_uncertain(named[GAMMA] / equations.span)
            permittivity = effective_permittivity(gamma, equations.frequency)
            _note_exact_impedances(measured, equations, gamma.value)
        return MethodOutput(
            errors,
            Findings(None, chi_squared, gamma, permittivity, standards),
            residuals,
            weighted=bool(residuals),
        )


def _start_key(measured: MeasuredStandards) -> object:
    """Return what a start belongs to: the standards, the usable points and the switch terms."""
    switch = measured.model.switch_terms
    return (
        tuple(c.standard for c in measured.connections),
        (measured.frequency[0], measured.courses.gathering),  # the part, and the round
        measured.usable.tobytes(),
        digest(value_of(0.0 if switch is None else switch)),
    )


def _note_exact_impedances(measured: MeasuredStandards, equations: Equations, gamma: Array) -> None:
    """Note the lines that state no impedance, and so are taken to have exactly z0."""
    lines = cast(list[Line], list(equations.lines))
    if names := [
        f"'{x.name}'" for x in lines if impedance_of(x, equations.frequency, gamma) is None
    ]:
        measured.exact[f"the impedance of {', '.join(names)} ({measured.z0:g} ohm)"] = None


def _fit_weighted(
    equations: Equations, x: Array, linearised: Linearised | None, *, moved: bool
) -> LeastSquaresFit:
    """Refine the start `x` by weighted Gauss-Newton steps, and give it its uncertainty.

    Unless it may be `moved`, the solution is left where it is, for its residuals alone.
    """
    plain = equations.on_estimates()
    scales = plain.scales(x)
    residuals, jacobian = linearised or plain.linearise_scaled(scales, x)
    spare, weights, chi_squared = residuals.shape[1] - x.shape[1], None, None
    if spare and moved and not is_exact(at_start := equations.residuals(x)):
        covariance = weighing_covariance(skip_linearity_test(at_start / scales))
        weights, gain, chi_squared = _weights(covariance, residuals, jacobian)
    else:
        gain = _step_matrices(jacobian, None)

    def cost(residuals: Array) -> Array:
        parts = np.ascontiguousarray(residuals).view(float)[:, :, None]
        return np.asarray(np.sum((parts if weights is None else weights @ parts) ** 2, axis=(1, 2)))

    reach = np.ones((len(x), 1))
    for _ in range(MOST_STEPS if moved else 0):
        step = value_of(_step_for(gain, residuals)) * reach
        if abs(jacobian @ step[:, :, None]).max() < SETTLED:
            break
        trial = plain.linearise_scaled(scales, x - step)
        better = (cost(trial[0]) <= cost(residuals) * (1 + 1e-9))[:, None]
        x, reach = np.where(better, x - step, x), np.where(better, 1, reach / 4)
        residuals, jacobian = (
            np.where(better, trial[0], residuals),
            np.where(better[:, :, None], trial[1], jacobian),
        )
        gain = _step_matrices(jacobian, weights)

    unknown = implicit.unknown(x, swept=True)
    found = as_uncertain(equations.residuals(unknown)) / scales
    checked = []
    if spare:
        values = contrasts(found, jacobian)
        checked.append(
            Residual("standards", "redundant equations", values, _ADVICE, bool(equations.lines))
        )
    return LeastSquaresFit(
        equations, implicit.solution(unknown, _step_for(gain, found)), checked, chi_squared
    )


def _weights(covariance: Array, residuals: Array, jacobian: Array) -> tuple[Array, Gain, Array]:
    """Return the whitening of the real parts, its gain, and chi-squared per degree of freedom."""
    weights, dof = whitening(covariance), 2 * (jacobian.shape[1] - jacobian.shape[2])
    gain = _step_matrices(jacobian, weights)
    left = residuals - (jacobian @ value_of(_step_for(gain, residuals))[:, :, None])[:, :, 0]
    chi_squared = np.sum((weights @ left.view(float)[:, :, None]) ** 2, axis=(1, 2)) / dof
    if (wild := chi_squared > WILD).any():
        # What is stated as nearly exact, and is not, must not drag the solution anywhere.
        scatter = np.sum(abs(residuals) ** 2, 1) / dof * wild
        weights = whitening(covariance + scatter[:, None, None] * np.eye(covariance.shape[1]))
        gain = _step_matrices(jacobian, weights)
    return weights, gain, chi_squared


def _step_matrices(jacobian: Array, weights: Array | None) -> Gain:
    """Return A and B, with which the residuals r give the least-squares step A r + B conj(r)."""
    design = jacobian if weights is None else weights @ _as_real_matrix(jacobian)
    sizes = np.linalg.norm(design, axis=1)[:, :, None] + 1e-300
    adjoint = design.conj().swapaxes(1, 2) / sizes
    normal = adjoint @ adjoint.conj().swapaxes(1, 2) + 1e-15 * np.eye(design.shape[2])
    gain = np.linalg.inv(normal) @ adjoint / sizes
    if weights is None:
        return gain, None
    real = gain @ weights
    of_real, of_imag = (real[:, ::2, k::2] + 1j * real[:, 1::2, k::2] for k in (0, 1))
    return (of_real - 1j * of_imag) / 2, (of_real + 1j * of_imag) / 2


def _as_real_matrix(jacobian: Array) -> Array:
    """Return a complex matrix as the real one that acts on real and imaginary parts in turn."""
    real = np.empty((len(jacobian), 2 * jacobian.shape[1], 2 * jacobian.shape[2]))
    real[:, ::2, ::2] = real[:, 1::2, 1::2] = jacobian.real
    real[:, 1::2, ::2], real[:, ::2, 1::2] = jacobian.imag, -jacobian.imag
    return real


def _step_for(gain: Gain, residuals: Numbers) -> Numbers:
    """Return the least-squares step of the unknowns for these residuals."""
    (a, b), column = gain, residuals[:, :, None]
    return cast(Numbers, a @ column if b is None else a @ column + b @ column.conj())[:, :, 0]


def _linearise_quietly(equations: Equations, x: Array) -> Linearised:
    """Linearise the scaled equations at values that may be far off, without numpy's warnings."""
    with np.errstate(all="ignore"):
        return equations.linearise_scaled(equations.scales(x), x)


def _magnification(equations: Equations, x: Array, jacobian: Array) -> Array:
    """Return the error of each unknown that an error of 1 in a reading makes, in natural units."""
    with np.errstate(all="ignore"):
        jacobian = jacobian * _natural_units(equations, x)[:, None]
        if not np.isfinite(jacobian.sum()):
            jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
        normal = jacobian.conj().swapaxes(1, 2) @ jacobian
        floor = 1e-15 * np.einsum("pkk->p", normal).real[:, None, None] + 1e-30
        variances = abs(np.einsum("pkk->pk", np.linalg.inv(normal + floor * np.eye(x.shape[1]))))
    return np.asarray(np.sqrt(variances))


def _singular_by_definition(
    equations: Equations, measured: MeasuredStandards
) -> tuple[Array, Array]:
    """Mark the points that are singular whatever the unknown standards, and with their estimates.

    Noise hides such a point from the solution, so a perfect analyser is asked in its place.
    """
    estimates = start.estimates_of(equations, measured.frequency)

    def singular(rows: Array, standards: start.Estimates) -> Array:
        some = replace(equations.on_estimates(rows), switched=False)
        x = np.zeros((len(rows), len(some.names)), complex)
        for k, name in enumerate(some.names):
            tracking = isinstance(name, tuple) and name[0] in _TRACKINGS
            x[:, k] = standards[name][rows] if name in standards else tracking
        sizes = _magnification(some, x, _linearise_quietly(some, x)[1])
        marked = np.zeros(len(measured.frequency), bool)
        marked[some.points] = sizes[:, : 3 * len(some.ports)].max(1) > SINGULAR
        return marked

    estimated = singular(np.arange(len(equations.points)), estimates)
    if not (estimates and estimated.any()):
        return estimated, estimated
    rng = np.random.default_rng(0)
    arbitrary = {
        name: np.full(len(x), rng.uniform(0.3, 0.7) * np.exp(1j * rng.uniform(0.3, 2.8)))
        for name, x in estimates.items()
    }
    certain = singular(np.flatnonzero(estimated[equations.points]), arbitrary)
    # Estimates that are singular throughout are just too rough to tell.
    return certain, estimated & (not estimated[equations.points].all())


def _shows_switch_terms(equations: Equations, measured: MeasuredStandards) -> bool:
    """Say whether the standards determine the switch terms well enough.

    Lines alone show them only if they are perfectly matched, as none are.
    """
    rows = np.unique(np.linspace(0, len(equations.frequency) - 1, 15).astype(int))
    some = replace(equations.on_estimates(rows), switched=True)
    others = [n for n in equations.unknown.values() if n == 2]
    others += [1 for s in equations.known.values() if s.shape[1] == 1]
    if _missing_equations(some) or (equations.lines and not others):
        return False
    x, settled = start.rough_solution(some, measured.frequency)
    own = [isinstance(name, tuple) and name[0] == "switch term" for name in some.names]
    weakest = np.where(
        settled, _magnification(some, x, _linearise_quietly(some, x)[1])[:, own].max(1), np.inf
    )
    return bool(np.median(np.nan_to_num(weakest, nan=np.inf)) < WEAK_SWITCH)


def _natural_units(equations: Equations, x: Array) -> Array:
    """Return the natural size of each unknown."""
    named = equations.by_name(x)

    def unit(name: Hashable) -> Array:
        term, port = name if isinstance(name, tuple) else (name, 0)
        if term in ("directivity", "reflection tracking", "switch term"):
            return np.asarray(
                abs(value_of(named["reflection tracking", port]))
                ** (-1 if term == "switch term" else 1)
            )
        return abs(value_of(named[name])) if term == "transmission tracking" else np.ones(len(x))

    return np.stack([unit(name) for name in equations.names], 1)


def _missing_equations(equations: Equations) -> tuple[int, list[Hashable]] | None:
    """Return how many equations are missing, and for which unknowns; or None if none is.

    The unknowns take arbitrary values for this.
    """
    rows = np.unique(np.linspace(0, len(equations.frequency) - 1, 5).astype(int))
    some, rng = equations.on_estimates(rows), np.random.default_rng(0)
    x = rng.uniform(0.3, 0.7, (len(rows), len(some.names))) * np.exp(
        1j * rng.uniform(0.3, 2.8, (len(rows), len(some.names)))
    )
    jacobian = np.nan_to_num(some.linearise(x)[1])
    _, sizes, directions = np.linalg.svd(jacobian)
    ranks = np.sum(sizes > RANK_TOLERANCE * sizes[:, :1], axis=1)
    if (missing := x.shape[1] - ranks.max()) == 0:
        return None
    free = np.linalg.norm(directions[ranks.argmax(), -missing:], axis=0) > 1e-6
    return int(missing), [name for name, is_free in zip(some.names, free, strict=True) if is_free]


def _check_determined(equations: Equations) -> None:
    """Refuse standards that leave an unknown open, and say what to add."""
    if not (lacking := _missing_equations(equations)):
        return
    missing, names = lacking
    terms = [name for name in names if isinstance(name, tuple) and isinstance(name[0], str)]
    ports = sorted({port for term, port in terms if term != "transmission tracking"})
    standards = dict.fromkeys(
        f"'{x[0].name}'" for x in names if isinstance(x, tuple) and x not in terms
    )
    if ports:
        what = f"the error terms of port {' and '.join(map(str, ports))}"
        advice = "add a known standard, or measure one on several ports or through a two-port"
    elif terms:
        what = f"the transmission tracking of port {' and '.join(str(port) for _, port in terms)}"
        advice = f"add a two-port that joins it to port {equations.ports[0]}"
    else:
        what, advice = ", ".join(standards) or GAMMA, "measure it in a further way, or define it"
    raise CalibrationError(
        f"the standards do not determine {what}: {missing} more equation(s) are needed; {advice}"
    )
