"""Where a measured phase leads back to, at DC or at a guide's cut-off.

A cable lags in proportion to f, and a guide of cut-off fc in proportion to sqrt(f² - fc²). A
transition lags by a sum of the two. Only the curvature of the phase tells them apart.
"""

from typing import NamedTuple

import numpy as np

from rigorvna.uncertain import Array

# These figures are our assumptions.
AT_ORIGIN = np.radians(30)  # by which a real standard may miss its origin
SMOOTH_ERROR = 5e-3  # radians rms by which the errors of a calibration may tilt or bend a phase
UNSEEN_NOISE = 0.3  # radians, over the cube of the number of points: few points hide their noise
SCATTER = 2  # times the least misfit, up to which another curve fits as well
OTHER_MEDIUM = 0.01  # radians rms of further misfit, which show that the stated medium is wrong
POINTS = 64  # enough for a curve, since errors of calibration do not average down
LOW_PART = 3, 0.1  # the fit ends at this times the first point, plus this share of the last
FEWEST_BENT, FAR_BETTER = 8, 3  # points that show a bend, and how much better its curve must fit
GUIDE_BAND = 2.5  # the widest ratio of frequencies in one guide
CUTOFFS = 0.33, 0.99, 100  # tried from this share of the last frequency to that of the first


class Medium(NamedTuple):
    """How the phase of a standard may depend on the frequency."""

    frequency: Array
    beta: Array  # the phase constant, on any scale: a wrong length errs in proportion
    lag: Array  # that of the estimate, if it is a plain line
    is_line: bool = False  # whether it is, so that the data may show another medium
    is_open: bool = False  # whether nothing says if it is a cable or a guide

    def at(self, rows: Array) -> "Medium":
        """Return the same at some of the points."""
        return Medium(self.frequency[rows], self.beta[rows], self.lag[rows], *self[3:])


class _Fits(NamedTuple):
    """Curves that were fitted to a lag, each with a constant of its own."""

    origin: Array  # that constant
    misfit: Array  # radians rms
    leverage: Array  # how far the constant moves for each radian rms that the curve does

    def half_turns(self, error: float) -> Array:
        """Return the half turns at the origin of all curves that are within this rms error."""
        fit = self.misfit <= error
        reach = AT_ORIGIN + self.leverage[fit] * np.sqrt(error**2 - self.misfit[fit] ** 2)
        lowest = np.ceil((self.origin[fit] - reach) / np.pi)
        highest = np.floor((self.origin[fit] + reach) / np.pi)
        if not fit.any():
            return np.zeros(0)
        tried = np.arange(max(lowest.min(), -1e4), min(highest.max(), 1e4) + 1)[:, None]
        return np.asarray(tried[((lowest <= tried) & (tried <= highest)).any(1), 0])


def phase_constant(frequency: Array, cutoff: float | Array) -> Array:
    """Return sqrt(f² - fc²), to which a guide's phase constant is proportional."""
    return np.asarray(np.sqrt(np.maximum(frequency**2 - cutoff**2, 0)))


def may_be_guide(frequency: Array) -> bool:
    """Say whether a sweep is narrow enough for one waveguide."""
    return bool(frequency[-1] < GUIDE_BAND * frequency[0])


def half_turns_at_origin(excess: Array, gain: Array, medium: Medium, ripple: float) -> Array | None:
    """Return each number of half turns to which the lag beyond the estimate may lead back.

    Return None if it says nothing, as one point does, or a phase that is no line's. `gain` is the
    logarithm of the size, whose scatter shows noise and ripple as that of the phase does.
    """
    end = LOW_PART[0] * abs(medium.beta[0]) + LOW_PART[1] * medium.beta[-1]
    count = min(len(excess), max(3, int(np.count_nonzero(medium.beta < end))))
    rows = np.linspace(0, count - 1, min(POINTS, count)).round().astype(int)
    excess, medium = excess[rows], medium.at(rows)
    if not np.ptp(medium.beta):
        return None
    stated, unseen = _fit_curves(excess, medium.beta[None]), UNSEEN_NOISE / len(rows) ** 3
    rough = float(_fit_curves(gain[rows], medium.beta[None]).misfit[0])
    floor, misfit = SMOOTH_ERROR + unseen + ripple, float(stated.misfit[0])
    found = stated.half_turns(SCATTER * max(misfit, rough) + floor)
    if medium.is_line and may_be_guide(medium.frequency):
        lag, f = excess + medium.lag, medium.frequency
        slope = np.polyfit(f - f[0], lag, 1)[0]
        # A guide lags by more than 0, and by less than its group delay suggests.
        unknown = AT_ORIGIN + stated.leverage[0] * (SCATTER * min(misfit, rough) + floor)
        least, most = lag.mean() - slope * f.mean() - unknown, lag[0] + AT_ORIGIN
        halves = np.arange(np.ceil(max(least / np.pi, -1e3)), np.floor(most / np.pi) + 1)
        betas = phase_constant(f, _cutoffs_to_try(lag, f, halves)[:, None])
        guides, mixed = _fit_curves(lag, betas), _fit_curves(lag, betas, f)
        plain = min(misfit, guides.misfit.min())
        if medium.is_open or misfit > SCATTER * max(plain, rough) + OTHER_MEDIUM + ripple:
            error = SCATTER * max(plain, rough) + floor
            # A transition is a rival only if it fits about as well as a cable or a guide does.
            rivals = [guides.half_turns(error), mixed.half_turns(SCATTER * plain + unseen + ripple)]
            found = np.union1d(stated.half_turns(error), np.intersect1d(halves, np.hstack(rivals)))
    return found if len(found) else None


def is_unsettled_high_pass(lag: Array, medium: Medium, ripple: float) -> bool:
    """Say whether a lag bends as a high-pass filter's does, and then leads back to another phase.

    Such a filter leads by about c / f, which a straight line takes for half turns at the origin.
    """
    rows = np.linspace(0, len(lag) - 1, min(POINTS, len(lag))).round().astype(int)
    lag, f = lag[rows], medium.frequency[rows]
    if not medium.is_line or len(rows) < FEWEST_BENT or f[0] <= 0:
        return False
    straight, bent = _fit_curves(lag, medium.beta[rows][None]), _fit_curves(lag, f[None], 1 / f)
    limit = FAR_BETTER * bent.misfit[0] + SMOOTH_ERROR + ripple
    if straight.misfit[0] < limit or np.cos(bent.origin[0]) > np.cos(2 * AT_ORIGIN):
        return False
    if not may_be_guide(f):
        return True
    # A long guide bends more than c / f can follow. But its own curve leads back to a whole turn.
    halves = 2 * np.arange(np.floor(straight.origin[0] / 2 / np.pi), lag[0] / 2 / np.pi + 1)
    guides = _fit_curves(lag, phase_constant(f, _cutoffs_to_try(lag, f, halves)[:, None]))
    fitting = guides.misfit < SCATTER * bent.misfit[0]
    return not (np.cos(guides.origin[fitting]) > np.cos(AT_ORIGIN)).any()


def _cutoffs_to_try(lag: Array, frequency: Array, halves: Array) -> Array:
    """Return a range of cut-offs, with the best one for each number of half turns at the origin.

    The square of a guide's lag is linear in f².
    """
    lowest, highest = CUTOFFS[0] * frequency[-1], CUTOFFS[1] * frequency[0]
    spread = np.linspace(lowest, highest, CUTOFFS[2])
    if not len(halves):
        return spread
    rate, offset = np.polyfit(
        (frequency / frequency[-1]) ** 2, (lag[:, None] - np.pi * halves) ** 2, 1
    )
    best = frequency[-1] * np.sqrt(np.maximum(-offset, 0) / np.where(rate > 0, rate, np.inf))
    return np.append(spread, best[(lowest < best) & (best < highest)])


def _fit_curves(lag: Array, betas: Array, cable: Array | None = None) -> _Fits:
    """Fit a constant and a multiple of each row of `betas`, and of `cable` if given, to the lag."""
    columns = np.stack(np.broadcast_arrays(betas, *([] if cable is None else [cable])), 2)
    basis = np.linalg.qr(columns)[0]
    both = np.stack([np.ones(len(lag)), lag], 1)
    constant, rest = np.moveaxis(both - basis @ (basis.swapaxes(1, 2) @ both), 2, 0)
    power = np.mean(constant**2, 1) + 1e-24  # of the constant, which the columns cannot mimic
    origin = np.mean(constant * rest, 1) / power
    misfit = np.sqrt(np.mean((rest - origin[:, None] * constant) ** 2, 1))
    return _Fits(origin, misfit, 1 / np.sqrt(power))
