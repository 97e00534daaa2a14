"""The weights of a fit, from the full covariance of its residuals."""

from dataclasses import dataclass, replace

import numpy as np

from rigorvna.uncertain.array import Uncertain
from rigorvna.uncertain.linear import propagation, queries, weighing
from rigorvna.uncertain.linear.components import components
from rigorvna.uncertain.linear.groupings import MISFIT
from rigorvna.uncertain.record.catalogue import grouped_covariances
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.layout import traced_of

# These thresholds are our own choice.
LEAST_VARIANCE = 1e-8  # of a number's own, so that an exact direction has a finite weight
LEAST_OWN = 1e-22  # of a number's variance, below which the share of its point alone is rounding
ROUNDING = 1e-13  # of a value: a fit settles no nearer than this
CONDITIONED = 1e-5  # the least singular value of a scaled design that normal equations solve well
ORDINARY_VARIANCE = 1e-4  # of an S-parameter; a larger one says nothing about the other standards
UNLIKELY = 1e-3  # the probability below which we do not put a result down to chance
FEWEST_FOLLOWING = 10  # numbers that are needed to see that an uncertainty follows their noise
FOLLOWING = 0.5  # it does if the rest of its steps has less than this times that variance
STEEPEST = 3  # power of a value that its variance may follow; 2 is proportion
SMOOTH = 0.05  # of the variance that the data's noise would cause


def inverse_root(covariance: Array) -> Array:
    """Return the inverse of the Cholesky factor of each positive definite matrix."""
    if covariance.shape[-1] == 2:
        # One complex number is the usual residual, for which a library call at each point is slow.
        xx, xy, yy = covariance[..., 0, 0], covariance[..., 1, 0], covariance[..., 1, 1]
        if xx.min() > 0 and (rest := yy - (slope := xy / xx) * xy).min() > 0:
            inverse = np.zeros(covariance.shape)
            inverse[..., 0, 0] = xx**-0.5
            inverse[..., 1, 1] = last = rest**-0.5
            inverse[..., 1, 0] = -slope * last
            return inverse
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def larger_of_parts(variances: Array, *, is_complex: bool) -> Array:
    """Return for each real part the larger variance of its own number, whose unit it shares."""
    if not is_complex:
        return variances
    return np.repeat(np.maximum(variances[:, ::2], variances[:, 1::2]), 2, 1)


def _whitening_with_floor(covariance: Array, floor: Array) -> Array:
    """Return W with W V Wᵀ = 1 for each matrix, after `floor` is added to its variances."""
    return inverse_root(covariance + floor[:, :, None] * np.eye(floor.shape[1]))


def whitening(covariance: Array) -> Array:
    """Return W with W V Wᵀ = 1 for each covariance of complex residuals that have no unit.

    Where nothing is uncertain, all counts alike.
    """
    variances = larger_of_parts(np.einsum("pkk->pk", covariance), is_complex=True)
    ordinary = np.minimum(variances.max(1, keepdims=True), ORDINARY_VARIANCE)
    floor = np.where(ordinary > 0, LEAST_VARIANCE * np.maximum(variances, ordinary), 1)
    return _whitening_with_floor(covariance, floor)


def _variance_floor(variances: Array, data: Array, jacobian: Array, *, is_complex: bool) -> Array:
    """Return what a fit adds to each variance, so that every weight is finite.

    It follows each number's own variance and value, so that neither a unit nor a huge uncertainty
    reaches the others. An exact number takes after the best known one of its fit.
    """
    own = larger_of_parts(variances, is_complex=is_complex).reshape(jacobian.shape[:2])
    best = np.where(own > 0, own, np.inf).min(1, keepdims=True)
    own = np.where(own > 0, own, np.where(best < np.inf, best, 1 / LEAST_VARIANCE))
    floor = LEAST_VARIANCE * own + (ROUNDING * data.reshape(own.shape)) ** 2
    floor += _floor_for_solving(variances.reshape(own.shape) + floor, jacobian)
    return np.asarray(floor.reshape(variances.shape))


def _floor_for_solving(variances: Array, jacobian: Array) -> Array:
    """Return for each fit the least common floor with which rounding loses no parameter.

    It is 0, unless a few numbers are so nearly exact that they drown those that the fit needs too.
    """
    floors = np.zeros((len(variances), 1))
    most = LEAST_VARIANCE * variances.max(1, keepdims=True)
    level = variances.min(1, keepdims=True)
    if not ((level < most).any() and np.isfinite(jacobian).all()):
        return floors

    def conditioning(floor: Array) -> Array:
        design = jacobian / np.sqrt(variances + floor)[:, :, None]
        design /= np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
        # A parameter may have no effect yet at the starting values.
        idle = ~design.any(1)[:, None] * np.eye(design.shape[2])
        return np.asarray(np.linalg.svd(np.hstack([design, idle]), compute_uv=False)[:, -1:])

    wanted = np.minimum(CONDITIONED, conditioning(most) / 10)
    while (poor := (conditioning(floors) < wanted) & (floors < most)).any():
        level = np.minimum(100 * level, most)
        floors = np.where(poor, level, floors)
    return floors


def _estimate_noise(shared: Array, slopes: Array, residuals: Array) -> tuple[Array, bool]:
    """Estimate the residuals' noise, and tell whether shared errors follow it beyond chance."""
    from scipy.special import chdtri

    model = np.linalg.qr(slopes)[0]
    common, left = (x - model @ (model.T @ x) for x in (shared, residuals[:, 0]))
    directions, sizes, _ = np.linalg.svd(common, full_matrices=False)
    seen = sizes > 1e-6 + 1e-12 * np.linalg.norm(shared)
    if not seen.any():
        return left, False
    directions, sizes = directions[:, seen], sizes[seen]
    along = directions.T @ left
    rest, spare = left - directions @ along, len(left) - model.shape[1] - len(sizes)
    squares = along**2 / (1 + sizes**2) / (max(1, rest @ rest / spare) if spare > 0 else 1)
    chance = chdtri(len(sizes), UNLIKELY), chdtri(1, UNLIKELY / len(sizes))
    follow = bool(squares.sum() > chance[0] or squares.max() > chance[1])
    return rest + directions @ (along / (1 + sizes**2)), follow


def _is_constant_gain(effects: Array, data: Array) -> Array:
    """Tell for each input whether its effect is one multiple of all the data."""
    effects, data = effects.reshape(len(effects), -1), data.ravel()
    largest = abs(data).argmax()
    apart = effects * data[largest] - effects[:, largest, None] * data
    return np.asarray(abs(apart).max(1) < 1e-9 * abs(effects[:, largest] * data[largest]))


def _is_smooth_gain(ratios: Array, data: Array, residuals: Array, variances: Array) -> Array:
    """Tell for each input and element whether its effect over the data is free of their noise."""
    from scipy.special import chdtri

    noise = np.minimum(abs(np.diff(residuals, 2, 0)) ** 2, 6 * variances[1:-1])
    expected = abs(ratios[:, 1:-1]) ** 2 * np.minimum(noise, abs(data[1:-1]) ** 2)
    found, dof = abs(np.diff(ratios, 2, 1) * data[1:-1]) ** 2, max(1, (len(data) - 2) // 2)
    most = min(SMOOTH, chdtri(dof, 1 - UNLIKELY) / dof)
    return np.asarray(found.sum(1) < most * expected.sum(1))


def _freed_of_noise(covariance: Array, data: Array, model: Array | None) -> Array:
    """Return the covariance of independent numbers as it would be for the model's values.

    An uncertainty that was stated in proportion to a noisy value weighs the low values more. It
    shows as a variance whose steps along the data follow those of the data's ratio to the model.
    """
    width = data.itemsize // 8
    data = data.reshape(len(covariance), -1)
    between = covariance * np.kron(1 - np.eye(data.shape[1]), np.ones((width, width)))
    variances = np.einsum("pkk->pk", covariance).reshape(*data.shape, width).sum(2)
    if model is None or between.any() or max(data.shape) < FEWEST_FOLLOWING:
        return covariance
    with np.errstate(all="ignore"):
        logs = np.log([variances, abs(data / model.reshape(data.shape)), abs(data)])
    if not np.isfinite(logs).all():
        return covariance
    logs[2] -= logs[1]  # the model's own level
    own, *causes = np.diff(logs, 2, 1 + int(np.argmax(data.shape))).reshape(3, -1)
    slopes = np.linalg.lstsq(np.transpose(causes), own)[0]
    follows = np.var(own - slopes @ causes) < FOLLOWING * np.var(slopes[0] * causes[0])
    if not (follows and 0 < slopes[0] < STEEPEST):
        return covariance
    scale = np.repeat(np.exp(-slopes[0] * logs[1] / 2), width, 1)
    return np.asarray(covariance * scale[:, :, None] * scale[:, None])


@dataclass(frozen=True)
class Weights:
    """The inverse root of a covariance that is a block at each point, plus what points share."""

    own: Array
    directions: Array | None = None
    shrinkage: Array | None = None
    stated: bool = True
    common: Array | None = None  # the columns of what points share, after `own`
    variances: Array | None = None  # of each residual, with its floor

    @classmethod
    def from_residuals(
        cls,
        residuals: Uncertain,
        values: Array,
        model: Array | None,
        jacobian: Array,
        *,
        swept: bool,
    ) -> "Weights":
        """Make the weights for one fit to all points, or for a fit at each point if `swept`.

        `values` are the data, `model` is any fit to them so far, and `jacobian` has its slopes.
        """
        data = np.ascontiguousarray(values).view(float)
        root = queries.as_sweep(traced_of(residuals)).node
        if swept:
            covariance = _freed_of_noise(weighing.covariance(root, by_hand=True), values, model)
            variances = np.einsum("pkk->pk", covariance)
            floor = _variance_floor(variances, data, jacobian, is_complex=root.complex)
            return cls(
                _whitening_with_floor(covariance, floor),
                stated=bool(covariance.any()),
                variances=variances + floor,
            )
        catalogue = components(root)[0]
        matrix = catalogue.matrix.tocsc()
        if not matrix.nnz:
            return cls(np.eye(root.parts) * np.ones((root.points or 1, 1, 1)), stated=False)
        matrix.sort_indices()
        first, last = matrix.indices[matrix.indptr[:-1]], matrix.indices[matrix.indptr[1:] - 1]
        spans = first // root.parts != last // root.parts
        counts = np.bincount(catalogue.kind, minlength=len(catalogue.kinds))
        dofs = np.array([kind.dof for kind in catalogue.kinds])
        few = [
            weighing.is_scatter(count, kind.dof, matrix.shape[0], by_hand=kind.group != MISFIT)
            for count, kind in zip(counts, catalogue.kinds, strict=True)
        ]
        scatter = np.array(few)[catalogue.kind]
        spans &= ~scatter
        shares = grouped_covariances(matrix.tocsr(), root.parts, spans + 2 * scatter)
        if 2 in shares:
            evened = weighing.pool_variances(
                shares.pop(2), dofs[few].min(), is_complex=root.complex
            )
            shares[0] = shares.get(0, 0) + evened
        if 0 in shares:
            shares[0] = _freed_of_noise(shares[0], values, model)
        variances = np.einsum("pkk->pk", sum(shares.values()))
        at_points = shares.get(0, np.zeros((*variances.shape, root.parts)))
        # What points share, however large, must not hide the differences between them.
        alone = np.einsum("pkk->pk", at_points)
        has_own = larger_of_parts(alone, is_complex=root.complex) > LEAST_OWN * variances
        floor = _variance_floor(
            np.where(has_own, alone, variances), data, jacobian, is_complex=root.complex
        )
        own, variances = _whitening_with_floor(at_points, floor), variances + floor
        if not spans.any():
            # A gain may still be common to the elements of a point, as to one of stacked traces.
            width = 1 + root.complex
            common_to_some = (first // width != last // width)[~scatter].any()
            return cls(own, variances=variances if common_to_some else None)
        propagation.check_size(matrix.shape[0], 4 * int(spans.sum()))
        common = cls(own).apply(matrix[:, spans].toarray()[None])[0]
        # Without a part of its own at each point, noise cannot be told from what is shared.
        apart = (alone > floor).all()
        return cls(own, common=common if apart else None, variances=variances).with_shared_columns(
            common
        )

    def with_shared_columns(self, columns: Array) -> "Weights":
        """Return these weights, with whitened columns as the errors that points share."""
        directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        return replace(self, directions=directions, shrinkage=1 - 1 / np.sqrt(1 + sizes**2))

    def with_gains_on_model(self, data: Array, residuals: Array) -> "Weights | None":
        """Return new weights in which a shared gain error scales the model, not the data.

        The effect of a gain is in proportion to the data, noise and all. A fit would use it to
        shrink that noise, and come out low (Peelle's puzzle). A gain is known by its effect over
        the data, which is smooth. That of any other input has the data's noise in it.

        None means that there is no such error.
        """
        if self.common is None:
            return None
        roots, count = np.linalg.inv(self.own), len(self.own)
        effects = (roots @ self.common.reshape(*roots.shape[:2], -1)).transpose(2, 0, 1)
        effects = np.ascontiguousarray(effects).view(data.dtype)
        data, residuals = data.reshape(count, -1), residuals.reshape(count, -1)
        own_variances = np.sum(roots**2, 2)
        with np.errstate(over="ignore", invalid="ignore"):
            ratios = effects / np.where(data == 0, np.inf, data)
            gains = _is_constant_gain(effects, data)[:, None] | _is_smooth_gain(
                ratios, data, residuals, own_variances.reshape(*data.shape, -1).sum(2)
            )
        if not gains.any():
            return None
        effects = (effects - np.where(gains[:, None], ratios, 0) * residuals).view(float)
        common = (self.own @ effects.transpose(1, 2, 0)).reshape(self.common.shape)
        variances = own_variances + np.sum(effects**2, 0)
        return replace(self, common=common, variances=variances).with_shared_columns(common)

    def without_noise(
        self, residuals: Array, jacobian: Array, *, is_complex: bool
    ) -> "Weights | None":
        """Return new weights whose shared errors are freed of the data's noise.

        This is Peelle's puzzle, for an input that is a gain in part. It shows when the shared
        inputs explain more of the residuals than chance allows. If the model has no free amplitude,
        the pull passes for a gain's own error, and shows only in the changes from point to point.

        None means that these need no change.
        """
        if self.common is None:
            return None
        slopes, left = (Weights(self.own).apply(x)[0] for x in (jacobian, residuals[..., None]))
        common, in_changes = self.common, False
        if len(self.own) >= 3:
            # An error of phase turns the noise by a right angle.
            turned = (
                [(np.ascontiguousarray(residuals).view(complex) * 1j).view(float)]
                if is_complex
                else []
            )
            both = Weights(self.own).apply(np.stack([residuals, *turned], 2))[0]
            shared, model, changes = self._second_differences(common, slopes, both)
            found = [_estimate_noise(shared, model, change[:, None]) for change in changes.T]
            if in_changes := found[0][1]:
                noise = np.array([own for own, _ in found])
                common = common - both @ np.linalg.pinv(noise @ changes) @ (noise @ shared)
        noise, in_all = _estimate_noise(common, slopes, left)
        if in_all or (in_changes and noise.any()):
            common = common - np.outer(noise, noise @ common) / (noise @ noise)
        return self.with_shared_columns(common) if in_changes or in_all else None

    def _second_differences(self, *whitened: Array) -> list[Array]:
        """Return whitened second differences of each three points; what is smooth drops out."""
        count, parts = len(self.own) // 3, self.own.shape[1]
        roots = np.linalg.inv(self.own[: 3 * count]).reshape(count, 3, parts, parts)
        steps = np.concatenate([roots[:, 0], -2 * roots[:, 1], roots[:, 2]], 2)
        rows = np.linalg.qr(steps.swapaxes(1, 2))[0].swapaxes(1, 2)
        triples = (x[: 3 * count * parts].reshape(count, 3 * parts, -1) for x in whitened)
        return [(rows @ x).reshape(count * parts, -1) for x in triples]

    def uncorrelated_if_biased(
        self, data: Array, residuals: Array, jacobian: Array
    ) -> "Weights | None":
        """Return weights without correlations, if the residuals follow the model beyond chance.

        This is Peelle's puzzle, where the noise cannot be taken out. Such weights are not the best,
        but they have far less bias, and the uncertainty still comes from the full covariance.
        """
        from scipy.special import chdtri

        if self.variances is None or not self.stated:
            return None
        roots = self.variances**-0.5
        shape = ((data - residuals).reshape(roots.shape) * roots**2)[:, :, None]
        pull = np.linalg.solve(self.own.swapaxes(1, 2), shape).reshape(*residuals.shape, 1)
        if self.directions is not None and self.shrinkage is not None:
            growth = self.shrinkage / (1 - self.shrinkage)
            pull = pull + (self.directions * growth) @ (self.directions.T @ pull)
        model, left = np.linalg.qr(self.apply(jacobian))[0], self.apply(residuals[:, :, None])
        beyond = pull - model @ (model.swapaxes(1, 2) @ pull)
        sizes = np.linalg.norm(beyond, axis=(1, 2))
        if not (seen := sizes > 1e-6 * np.linalg.norm(pull, axis=(1, 2))).any():
            return None
        squares = (np.sum(beyond * left, (1, 2))[seen] / sizes[seen]) ** 2
        spare = max(1, left.shape[1] - model.shape[2] - 1)
        rest = (np.sum(left**2, (1, 2))[seen] - squares) / spare
        if np.sum(squares / np.maximum(1, rest)) <= chdtri(seen.sum(), UNLIKELY):
            return None
        return Weights(roots[:, :, None] * np.eye(roots.shape[1]))

    def apply(self, columns: Array, *, transposed: bool = False) -> Array:
        """Multiply matrices of the shape `(fits, residuals, columns)` by the weights."""

        def at_points(x: Array) -> Array:
            own = self.own.swapaxes(1, 2) if transposed else self.own
            return np.asarray((own @ x.reshape(*own.shape[:2], -1)).reshape(x.shape))

        def across(x: Array) -> Array:
            if self.directions is None or self.shrinkage is None:
                return x
            return np.asarray(x - (self.directions * self.shrinkage) @ (self.directions.T @ x))

        return at_points(across(columns)) if transposed else across(at_points(columns))
