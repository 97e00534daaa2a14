"""The sliding load: its readings lie on a circle, from which a perfect load's reading follows."""

from typing import cast

import numpy as np

from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.checks.residuals import contrasts
from rigorvna.checks.significance import FALSE_ALARMS, judge_values
from rigorvna.checks.verdicts import EXPLAINED, CheckResult, Verdict, make_check_result
from rigorvna.errors import CalibrationError
from rigorvna.instrument.pooling import TINY, WANTED_DOF, mean_of_neighbours
from rigorvna.network.sweep import bands_of, covering_bands_text
from rigorvna.notices import Notice, issue
from rigorvna.standards.base import label_of
from rigorvna.standards.estimates import SlidingLoad
from rigorvna.standards.models import definition_of
from rigorvna.standards.polynomial import Load
from rigorvna.uncertain import Array, Number, Numbers, digest, quantity, value_of
from rigorvna.uncertain.functions.linalg import least_squares
from rigorvna.uncertain.internal import stated_covariance

LEAST_POSITIONS = 3  # which determine a circle
# These thresholds are our assumptions.
ENOUGH_POSITIONS = 10  # whose scatter needs no help from other points
NO_CIRCLE, SHORT_ARC = 1e-6, 0.1  # the spread of the positions, which is 1 for a whole circle
MATCHED = 0.2  # a fixed load reflects less than this, at the lowest frequency
OUT_OF_ROUND = 0.2  # the scatter of the positions over the radius


def _circle_design(points: Numbers) -> Numbers:
    """Return the design matrix of the fit of a circle to these points."""
    return np.stack([2 * points.real, 2 * points.imag, np.ones(points.shape)], -1)


def fit_circle(points: Numbers) -> tuple[Numbers, Numbers]:
    """Return the centre c and r², by least squares on 2 Re(z c*) + r² - |c|² = |z|²."""
    origin = value_of(points).mean(axis=1)
    z = points - origin[:, None]
    x = least_squares(_circle_design(z), np.real(z * np.conj(z))[:, :, None])[:, :, 0]
    return origin + x[:, 0] + 1j * x[:, 1], x[:, 2] + x[:, 0] ** 2 + x[:, 1] ** 2


class Slide:
    """A sliding load above its crossover frequency and a fixed load below, as one standard."""

    def __init__(
        self, measured: MeasuredStandards, slide: Connection, fixed: list[Connection]
    ) -> None:
        assert isinstance(slide.standard, SlidingLoad)
        self.measured = measured
        frequency, crossover = measured.frequency, value_of(slide.standard.min_frequency)
        top = float(crossover) * (1 - 1e-9)
        below = int(np.count_nonzero(frequency < top))
        self.fixed_load = _find_fixed_load(fixed, frequency[:1]) if crossover else None
        if below and not self.fixed_load:
            raise CalibrationError(f"{slide.name} needs a fixed load below its min_frequency")

        points = np.stack([measured.model.ratios(r)[:, 0, 0] for r in slide.positions], 1)
        sliding = np.arange(len(frequency)) >= below
        spread = _arc_spread(value_of(points))
        measured.drop_points(
            sliding & (spread < NO_CIRCLE), f"the positions of {slide.name} make no circle"
        )
        measured.warn_ill_conditioned(
            sliding & (spread < SHORT_ARC), f"the positions of {slide.name} span a short arc"
        )
        # Points that are not used get a harmless circle, so that the algebra needs no special case.
        unused = ~(sliding & measured.usable)[:, None]
        points = np.where(unused, np.exp(1j * np.arange(points.shape[1])), points)
        self._slide, self._points, self._used = slide, points, ~unused[:, 0]
        if points.shape[1] == LEAST_POSITIONS and self._used.any():
            text = (
                f"{slide.name} has only three positions on port {slide.ports[0]}, which always lie "
                "on a circle, so its roundness is not counted: record five or more positions"
            )
            bands = bands_of(frequency, self._used)
            issue(Notice("roundness_unknown", text, bands=bands, ports=slide.ports))
        roundness = _roundness_error(points, self._used, slide)
        self.raw, self.radius_squared = fit_circle(points + roundness)
        self.known = slide.embedded[:, 0, 0]
        if self.fixed_load and below:
            definition = measured.definition(self.fixed_load.standard, top)
            padded = np.concatenate([definition, np.zeros((len(frequency) - below, 1, 1))])
            known = self.fixed_load.through_adapter(padded)[:, 0, 0]
            self.known = np.where(sliding, self.known, known)
            self.raw = np.where(sliding, self.raw, self.fixed_load.raw[:, 0, 0])
            self.radius_squared = self.radius_squared * sliding

    def checks(self) -> tuple[CheckResult, ...]:
        """Check that the positions lie on a circle.

        Scatter beyond the noise is a Type A input of the slide already.
        """
        if self._points.shape[1] == LEAST_POSITIONS or not self._used.any():
            return ()
        points, band = self._points[np.flatnonzero(self._used)], self.measured.frequency[self._used]
        residual, radius, _ = _radial_residuals(points)
        judgement = judge_values(residual, FALSE_ALARMS)
        scatter = np.sqrt(np.mean(value_of(residual) ** 2, axis=1)) / radius
        marked, verdict, message = judgement.marked, "passed", EXPLAINED
        if not judgement.passed:
            verdict, message = "enlarged", "their scatter is added as its roundness"
            if np.mean(scatter[marked] > OUT_OF_ROUND) > 0.5:
                verdict, message = "failed", "is each a position of this load, on one connection?"
            bands = covering_bands_text(band, marked)
            message = f"the positions of {self._slide.name} lie off a circle at {bands}: {message}"
            band = band[marked]
        name = self._slide.reading.name
        return (
            make_check_result(
                name, "roundness", cast(Verdict, verdict), band, judgement.score, message
            ),
        )

    def image_of_centre(self, e00: Numbers, e11: Numbers, e10: Numbers) -> Numbers:
        """Return the raw reading of the true circle's centre, which is not the raw circle's.

        A bilinear map keeps points that are mirror images in a circle. The centre's mirror image
        is infinity, which reads as e00 - e10 / e11.
        """
        centre, radius_squared = (
            self.measured.at_usable(self.raw),
            self.measured.at_usable(self.radius_squared),
        )
        return centre + radius_squared * np.conj(e11 / (e11 * (e00 - centre) - e10))


def _find_fixed_load(fixed: list[Connection], lowest: Array) -> Connection | None:
    """Return the first fixed standard that is a load, by its type or by its small reflection."""
    loads = [
        c
        for c in fixed
        if isinstance(c.standard, Load)
        or abs(value_of(definition_of(c.standard, lowest))).max() < MATCHED
    ]
    return loads[0] if loads else None


def _arc_spread(points: Array) -> Array:
    """Return how far the points are from a straight line: 1 for a whole circle, and 0 at worst."""
    z = points - points.mean(axis=1, keepdims=True)
    total, along = np.sum(abs(z) ** 2, axis=1), abs(np.sum(z**2, axis=1))
    spread: Array = np.sqrt(np.maximum(total - along, 0) / np.maximum(total + along, 1e-300))
    return spread


def _radial_residuals(points: Numbers) -> tuple[Numbers, Array, Array]:
    """Return the radial errors that no other circle mends, the radius, and their directions."""
    centre, radius_squared = map(value_of, fit_circle(value_of(points)))
    radial = points - centre[:, None]
    direction = np.exp(1j * np.angle(value_of(radial)))
    residual = contrasts(np.real(radial * direction.conj()), value_of(_circle_design(direction)))
    return residual, np.sqrt(radius_squared), direction


def _roundness_error(points: Numbers, used: Array, slide: Connection) -> Number:
    """Return Type A inputs for the scatter about the circle that the model does not explain.

    A few positions show little at one point, so they are pooled with the neighbouring points.
    """
    dof = points.shape[1] - LEAST_POSITIONS
    if not (dof and used.any()):
        return 0.0
    residual, radius, direction = _radial_residuals(points)
    centre = value_of(fit_circle(value_of(points))[0])
    radial = (abs(value_of(points) - centre[:, None]) - radius[:, None])[used]
    # What is common to all positions, such as an earlier drift, moves the circle and is no scatter.
    explained = np.einsum("pkk->p", stated_covariance(residual))[used]
    own = np.stack([np.sum(radial**2, axis=1), explained]) / dof
    pooled, neighbours = mean_of_neighbours(own, radius[used], -(-WANTED_DOF // dof))
    worth = float(np.median(neighbours))
    own_share = min(max(dof / (ENOUGH_POSITIONS - LEAST_POSITIONS), 1 / worth), 1.0)
    scatter, stated = own_share * own + (1 - own_share) * pooled
    excess = np.zeros(len(used))
    excess[used] = np.maximum(scatter - stated, 0)
    if (np.sqrt(excess) <= 1e-12 * abs(value_of(points)).max(axis=1)).all():
        return 0.0

    label = label_of(slide.standard, f"roundness on port {slide.ports[0]}")
    id = " ".join([*(reading.id for reading in slide.positions), str(slide.ports)])

    def part(share: float, dof: float, id: str, *, shared: bool = False) -> Numbers:
        unit = np.zeros(points.shape[1:] if shared else points.shape)
        if not shared and len(points) < len(slide.measured.sweep):
            id += f" {digest(slide.measured.frequency)}"  # each part has its own points
        return np.sqrt(share * excess)[:, None] * quantity(unit, 1.0, dof=dof, label=label, id=id)

    # What the points share is seen only once, so its neighbours add no degrees of freedom.
    smooth, rest = _smooth_share(radial, pooled, dof), max(round(dof * (worth - 1)), 1)
    error = part((1 - smooth) * own_share, dof, id)
    if own_share < 1:
        error = error + part((1 - smooth) * (1 - own_share), rest, f"{id} pooled {rest}")
    if smooth:
        error = error + part(smooth, dof, f"{id} smooth", shared=True)
    return direction * error


def _smooth_share(radial: Array, pooled: Array, dof: int) -> float:
    """Return the share of the excess scatter that adjacent points have in common, beyond chance."""
    if len(radial) < 2:
        return 0.0
    scatter, stated = pooled
    unit = radial / np.sqrt(dof * scatter + TINY)[:, None]
    low, high = unit[:-1], unit[1:]
    correlation = 2 * np.sum(low * high) / (np.sum(low**2 + high**2) + TINY)
    chance = min(3 / np.sqrt(dof * len(low)), 0.5)  # three standard deviations
    of_excess = np.mean(np.maximum(scatter - stated, 0) / (scatter + TINY))
    return float(np.clip((correlation - chance) / (1 - chance) / (of_excess + TINY), 0, 1))
