"""Which mix-ups of the recordings are worth a whole solution.

A mix-up that is undone only changes which raw ratios each equation gets. So all are tried in one
short fit, side by side, at a few points.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rigorvna.calibration.general import start
from rigorvna.calibration.general.equations import Equations
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.uncertain import Array, value_of

# These figures are our assumptions.
POINTS = 6  # that fit worst, and as many that are spread over the sweep
STEPS = 10  # of the fit; with the right standards it needs few
BETTER = 2  # times smaller a sum of squares, at a quarter of the points
NEAR_BEST = 100  # times the sum of squares of the best variant


def promising_variants(
    measured: MeasuredStandards,
    equations: Equations,
    x: Array,
    set_up: Callable[[MeasuredStandards], Equations],
    variants: Sequence[MeasuredStandards],
) -> list[bool]:
    """Say of each variant whether it may fit far better than `x` fits the equations as given."""
    plain = equations.on_estimates()
    given = start.sum_of_squares(plain, x)
    spread = np.linspace(0, len(x) - 1, POINTS).astype(int)
    rows = np.union1d(np.argsort(given)[-POINTS:], spread)
    raws = [
        _exchanged_ratios(plain, variant)
        if variant.model.switch_terms is measured.model.switch_terms
        else [value_of(seen.raw) for seen in set_up(variant).observations]
        for variant in variants
    ]
    stacked = plain.on_estimates(np.tile(rows, len(variants)))
    observations = [
        seen._replace(raw=np.concatenate([raw[rows] for raw in own]))
        for seen, own in zip(stacked.observations, zip(*raws, strict=True), strict=True)
    ]
    stacked = replace(stacked, observations=observations)
    try:
        found, _ = start.rough_solution(stacked, measured.frequency, steps=STEPS)
    except np.linalg.LinAlgError:
        return [True] * len(variants)
    ratios = start.sum_of_squares(stacked, found).reshape(len(variants), -1) / given[rows]
    # Not the mean, since a start from estimates alone may go astray at some points.
    scores = np.quantile(np.nan_to_num(ratios, nan=np.inf), 0.25, axis=1, method="lower")
    return [bool(score < min(1 / BETTER, NEAR_BEST * scores.min())) for score in scores]


def _exchanged_ratios(equations: Equations, variant: MeasuredStandards) -> list[Array]:
    """Return the raw ratios that each equation's standard has in a variant."""
    pairs = list(zip(equations.observations, variant.connections, strict=True))
    moved = {
        (new.standard, new.ports): seen.raw
        for seen, new in pairs
        if new.standard is not seen.connection.standard
    }
    return [
        value_of(
            seen.raw
            if new.standard is seen.connection.standard
            else moved[seen.connection.standard, new.ports]
        )
        for seen, new in pairs
    ]
