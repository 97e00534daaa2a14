"""The history of one S-parameter: its control chart, its verdicts, its trend and its ageing."""

from typing import NamedTuple

import numpy as np

from rigorvna.comparison.equivalence import principal_axes, stack_real_imag
from rigorvna.stability import limits
from rigorvna.stability.covariance import Joint, diagonal_blocks
from rigorvna.stability.excess import estimate_excess
from rigorvna.stability.line import Contrasts, Line, fit_line
from rigorvna.uncertain import Array

K_CHART = 3  # standard uncertainties to a control limit, as is usual on a Shewhart chart
RESULTS_PER_OUTLIER = 4  # our choice: if more are off the line, it is the scatter that is large
HUGE_VARIANCE = 1e6  # times the largest square of a change; it takes a result out of a fit


class Chart(NamedTuple):
    """The results about their mean. The complex arrays have the shape (points, results)."""

    deviation: Array
    limit: Array  # that of the real part, plus j times that of the imaginary part
    middle: float  # the time in years to which the mean belongs
    reproducibility: Array  # at each point


class Course(NamedTuple):
    """What is found of one parameter. The first axis of each array counts the points."""

    chart: Chart
    line: Line  # with any excess scatter counted
    unstated: Array  # the covariance of the slope that the results' own inputs do not give
    scatter: Array | None  # the variance about the line over the stated one, if that is known
    drifts: Array  # these three mark what chance does not explain
    scatters: Array
    outliers: Array  # (points, results)
    rate: Array  # the size of the trend in a year, less what chance adds to it
    u_rate: Array
    wander: Array  # the standard deviation of a random walk after a year

    @property
    def stable(self) -> bool:
        return not (self.drifts.any() or self.scatters.any() or self.outliers.any())

    @property
    def ageing(self) -> Array:
        """The standard uncertainty of each part after a year. A trend may lie wholly in one."""
        return np.asarray(np.sqrt(self.rate**2 + self.u_rate**2 + self.wander**2))


def follow_parameter(
    values: Array, joint: Joint, years: Array, unknown: Array, parameters: int
) -> Course:
    """Evaluate complex values of the shape (points, results), as one of so many `parameters`.

    The results that `unknown` marks state no reproducibility, and get the observed one.
    """
    contrasts, parts, count = Contrasts.at(years), stack_real_imag(values), len(years)
    excess = estimate_excess(values, joint.total, contrasts)
    added = excess.covariance(excess.observed, np.diag(unknown))
    covariance, own = joint.total + added, joint.own + diagonal_blocks(added)
    line = fit_line(parts, covariance, own, contrasts)
    of_scatter = np.full(len(values), count - 2.0)
    # About a quarter of the results, at the two ends, carry the slope.
    dof = of_scatter if unknown.any() else joint.dof * max(1, count / 4)

    scatter, scatters = None, np.zeros(len(values), bool)
    if count > 2 and not unknown.all():
        scatter = line.scatter.value / line.scatter.parts
        chances = limits.OF_SCATTER
        scatters = limits.mark_excess(line.scatter, line.residuals, dof, chances, parameters)
    outliers = _find_outliers(parts, line, covariance, own, contrasts, dof, parameters)

    if scatters.any() or outliers.any():
        spikes = limits.mark_points(line.scatter, dof, limits.OF_SCATTER.points / parameters)
        excess = estimate_excess(values, joint.total, contrasts, spikes)
        more = excess.covariance(excess.daily, np.diag(~unknown))
        own = own + diagonal_blocks(more)
        more += excess.covariance(excess.wander, contrasts.walk)
        line = fit_line(parts, covariance + more, own, contrasts)
        added, dof = added + more, np.minimum(dof, of_scatter)

    return Course(
        chart=_draw_up_chart(values, covariance, years),
        line=line,
        unstated=line.weights @ added @ line.weights.mT,
        scatter=scatter,
        drifts=limits.mark_excess(line.trend, line.residuals, dof, limits.OF_TREND, parameters),
        scatters=scatters,
        outliers=outliers,
        rate=_size_of_trend(line),
        u_rate=principal_axes(line.covariance)[0],
        wander=np.sqrt(excess.wander.max(1)),
    )


def _find_outliers(
    parts: Array,
    line: Line,
    covariance: Array,
    own: Array,
    contrasts: Contrasts,
    dof: Array,
    parameters: int,
) -> Array:
    """Mark the outliers, in the shape (points, results).

    A gross one pulls the line away from the good results. So the worst are taken out in turn, and
    if the others then lie on a line, only those count.
    """
    off_first_line = still_off = _mark_off_line(line, dof, parameters)
    taken_out = np.zeros_like(still_off)
    for _ in range(parts.shape[1] // RESULTS_PER_OUTLIER):
        if not still_off.any():
            break
        worst = (line.outliers.value * still_off).sum(0).argmax()
        taken_out[:, worst] = still_off[:, worst]
        variance = HUGE_VARIANCE * np.ptp(parts, axis=1).max(1)[:, None, None] ** 2
        added = variance * np.diag(taken_out.any(0).repeat(2))
        line = fit_line(parts, covariance + added, own + diagonal_blocks(added), contrasts)
        still_off = _mark_off_line(line, dof, parameters)
    return off_first_line if still_off.any() else taken_out


def _mark_off_line(line: Line, dof: Array, parameters: int) -> Array:
    """Mark the points at which each result lies off the line through the others."""
    value, parts, shared = line.outliers
    if not line.scatter.parts:
        return np.zeros(value.shape, bool)
    among = parameters * value.shape[1]
    each = (
        limits.Statistic(own, parts, share) for own, share in zip(value.T, shared.T, strict=True)
    )
    return np.column_stack(
        [limits.mark_excess(x, line.residuals, dof, limits.OF_SCATTER, among) for x in each]
    )


def _size_of_trend(line: Line) -> Array:
    """Return the size of the slope at each point, without the peaks that noise gives a sweep.

    It is the root mean square of the point's band, or more where the point stands out from that.
    """
    size, u = np.hypot(*line.slope.T), principal_axes(line.covariance)[0]
    squares = size**2 - np.einsum("pkk->p", line.covariance)
    rate = size - u * np.sqrt(2 * np.log(len(size) + 1))  # the largest of so many errors
    for band in limits.even_bands(len(size)):
        rate[band] = np.maximum(rate[band], np.sqrt(max(squares[band].mean(), 0)))
    return np.asarray(rate)


def _draw_up_chart(values: Array, covariance: Array, years: Array) -> Chart:
    """Return each result's deviation from the mean, with the limits of that very difference."""
    count = len(years)
    of_parts = np.einsum("pnama->panm", covariance.reshape(-1, count, 2, count, 2))
    variances = np.einsum("pann->pan", of_parts)
    both, between = variances.mean(1), of_parts.mean(1)
    apart = both[:, :, None] + both[:, None, :] - 2 * between  # the variance of each difference
    # One poor result must not widen the limits of all others. Its own difference of 0 is left out.
    weights = 1 / np.median(np.sort(apart.mean(0))[:, 1:], axis=1)
    weights /= weights.sum()
    steps = np.eye(count) - weights
    u = np.sqrt(((steps @ of_parts) * steps).sum(-1).clip(0))
    successive = np.median(np.diagonal(apart, 1, 1, 2), axis=1)
    return Chart(
        values @ steps.T,
        K_CHART * (u[:, 0] + 1j * u[:, 1]),
        float(weights @ years),
        np.sqrt(successive.clip(0) / 2),
    )
