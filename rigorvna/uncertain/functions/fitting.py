"""Nonlinear least squares, weighted with the full covariance of the residuals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.notices import warn
from rigorvna.uncertain.array import Number, Uncertain, as_uncertain, node_of
from rigorvna.uncertain.functions import implicit
from rigorvna.uncertain.functions.implicit import Naming, System, real_rows, recorded_rows
from rigorvna.uncertain.functions.weights import UNLIKELY, Weights
from rigorvna.uncertain.inputs import quantity
from rigorvna.uncertain.linear import sensitivities
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.record.sources import digest

STEP = 0.1  # of a parameter's uncertainty, for the change of the model's slopes; our choice
MOST_ITERATIONS = 300  # our choice


class Fit(NamedTuple):
    """The result of `fit`.

    Attributes
    ----------
    parameters
        The fitted parameters with their uncertainty, in the shape of the starting values.
    chi_squared
        The weighted sum of squares; at each point, if each has its own fit.
    dof
        The degrees of freedom of `chi_squared`, which is what that should be near.
    residuals
        The data less the fitted model.
    """

    parameters: Uncertain
    chi_squared: Array
    dof: int
    residuals: Uncertain


def fit_model(
    model: Callable[[Uncertain], Number], data: Number, start: object, swept: bool, naming: Naming
) -> Fit:
    """Fit a model to data by weighted least squares: once, or at each point if `swept`."""
    observed, values = as_uncertain(data), implicit.starting_values(start)
    if swept and not observed.ndim:
        raise RigorError("a fit at each point needs data whose first axis counts the points")
    if swept and (values.ndim < 2 or len(values) != len(observed)):
        values = np.broadcast_to(values, (len(observed), *values.shape)).copy()

    def residuals_of(x: Uncertain) -> Uncertain:
        modelled = as_uncertain(model(x))
        if modelled.shape not in (observed.shape, ()):
            raise RigorError(
                f"the model has the shape {modelled.shape}, and the data {observed.shape}"
            )
        return observed - modelled

    system = System(residuals_of, values, swept)
    parts = real_rows(values, system.rows)
    first = system.evaluate(parts)[1]
    if (dof := real_rows(first, system.rows).shape[1] - parts.shape[1]) < 0:
        raise RigorError(f"the fit has {-dof} more real parameter(s) than data")
    if not np.isfinite(first.value).all():
        raise RigorError("the model is not finite at the starting values")
    whole = observed + 0 * first.value  # complex if the model is

    def weights_of(residuals: Uncertain, at: Array, fitted: Array | None) -> Weights:
        jacobian = system.linearise(at)[1]
        return Weights.from_residuals(residuals, whole.value, fitted, jacobian, swept=swept)

    weights = weights_of(whole, parts, None)
    parts = _find_minimum(system, weights, parts, naming)
    # The model's own inputs weigh as the data's do.
    has_inputs = _has_inputs(model, system, parts)
    for _ in range(2):
        left, earlier = system.evaluate(parts)[1], weights
        weights = weights_of(left if has_inputs else whole, parts, whole.value - left.value)
        if not has_inputs and np.array_equal(weights.own, earlier.own):
            break
        parts = _find_minimum(system, weights, parts, naming)
    stated = weights
    for _ in range(2):
        if (
            cleaned := stated.with_gains_on_model(whole.value, system.evaluate(parts)[1].value)
        ) is None:
            break
        weights, parts = cleaned, _find_minimum(system, cleaned, parts, naming)
    is_complex = first.dtype.kind == "c"
    for _ in range(2):
        if (
            cleaned := weights.without_noise(*system.linearise(parts), is_complex=is_complex)
        ) is None:
            break
        weights, parts = cleaned, _find_minimum(system, cleaned, parts, naming)

    plain = weights.uncorrelated_if_biased(real_rows(whole, system.rows), *system.linearise(parts))
    if plain:
        parts = _find_minimum(system, plain, real_rows(values, system.rows), naming)

    parameters = _record_solution(system, plain or weights, parts, naming)
    residuals = residuals_of(parameters)
    chi_squared = np.sum(weights.apply(real_rows(residuals, system.rows)[:, :, None]) ** 2, (1, 2))
    if (excess := _excess_scatter(chi_squared, dof, weights.stated, naming)).any():
        parameters = parameters + _misfit(system, plain or weights, parts, excess, whole.value)
    return Fit(parameters, chi_squared if swept else chi_squared[0], dof, residuals)


def _has_inputs(model: Callable[[Uncertain], Number], system: System, parts: Array) -> bool:
    """Tell whether the model has uncertain inputs of its own, beside its parameters."""
    return not node_of(
        as_uncertain(model(as_uncertain(implicit.as_numbers(parts, system.like))))
    ).exact


def _find_minimum(system: System, weights: Weights, start: Array, naming: Naming) -> Array:
    """Return the real parameters that minimise the weighted sum of squares."""

    def weighted(parts: Array) -> tuple[Array, Array]:
        residuals, jacobian = system.linearise(parts)
        return weights.apply(residuals[:, :, None])[:, :, 0], weights.apply(jacobian)

    parts, settled = implicit.minimise(weighted, start, MOST_ITERATIONS)
    if not settled.all():
        raise RigorError(f"the fit does not converge{naming(~settled)}: start nearer to it")
    return parts


def _record_solution(system: System, weights: Weights, parts: Array, naming: Naming) -> Uncertain:
    """Return the fitted parameters with their dependence on every input.

    They are the root of Jᵀ V⁻¹ r, in which J changes too: that counts as far as r is not zero.
    """
    residuals, jacobian = system.linearise(parts)
    whitened, left = weights.apply(jacobian), weights.apply(residuals[:, :, None])
    slopes, pull = (weights.apply(x, transposed=True) for x in (whitened, left))
    scatter = 1 if weights.stated else np.sqrt(np.mean(left**2, 1)) + 1e-9
    steps = np.maximum(
        STEP * scatter / (np.linalg.norm(whitened, axis=1) + 1e-300), 1e-9 * abs(parts)
    )
    if (steps > 1e200).any():
        raise RigorError(f"a parameter has no effect on the model{naming((steps > 1e200).any(1))}")

    def gradient(x: Uncertain) -> Uncertain:
        def dot(f: Number, factors: Array) -> Uncertain:
            rows = recorded_rows(as_uncertain(f), len(weights.own))[:, :, None]
            products = rows * factors.reshape(*rows.shape[:2], -1)
            return products.sum(1) if system.swept else products.sum((0, 1))

        changes = []
        for k, unit in enumerate(np.eye(parts.shape[1])):
            shift = implicit.as_numbers(steps * unit, system.like)
            slope = as_uncertain(system.equations(x + shift)) - system.equations(x - shift)
            change = dot(slope, pull / (2 * steps[:, k, None, None]))[..., 0]
            changes.append(change - change.value)
        return dot(system.equations(x), slopes) + np.stack(changes, -1)

    x = implicit.unknown(np.asarray(implicit.as_numbers(parts, system.like)), swept=system.swept)
    g = gradient(x)
    hessian = sensitivities.jacobian_to_unknown(traced_of(g), node_of(x), swept=system.swept)
    assert hessian is not None
    return implicit.newton_step(system, x, g, implicit.invert_scaled(hessian, naming))


def _misfit(system: System, weights: Weights, parts: Array, excess: Array, data: Array) -> Number:
    """Return the parameters' error if each number has `excess` times more variance of its own.

    This is Birge's ratio, but errors that the numbers share are left as they are.
    """
    whitened = weights.apply(system.linearise(parts)[1])
    scale = np.linalg.norm(whitened, axis=1, keepdims=True)
    solution = np.linalg.pinv(whitened / scale).mT / scale
    alone = np.linalg.norm(weights.own, axis=1) ** -1  # each number's u, if the others were known
    effects = weights.apply(solution, transposed=True) * alone.reshape(len(solution), -1, 1)
    error = quantity(
        np.zeros(system.like.shape if system.swept else (1, system.like.size), system.like.dtype),
        covariance=excess[:, None, None] * (effects.mT @ effects),
        shared=not system.swept,
        label="misfit / fit",
        group="misfit of the fit",
        id=f"fit {digest(data, parts)}",
    )
    return error if system.swept else error[0].reshape(system.like.shape)


def _excess_scatter(chi_squared: Array, dof: int, stated: bool, naming: Naming) -> Array:
    """Return by how much chi-squared per degree of freedom exceeds chance, and warn if it does."""
    from scipy.special import chdtri

    if not stated:
        warn(
            "exact_data",
            "the data have no uncertainty, so all count alike and the parameters have none",
        )
    if not (stated and dof):
        return np.zeros(len(chi_squared))
    excess = np.maximum(chi_squared - chdtri(dof, UNLIKELY / len(chi_squared)), 0) / dof
    if (poor := excess > 0).any():
        warn(
            "model_misfit",
            f"the model does not fit the data{naming(poor)}: chi-squared is "
            f"{chi_squared.max():.4g} for {dof} "
            "degrees of freedom. That scatter is counted, but a wrong model may err by more",
        )
    return np.asarray(excess)
