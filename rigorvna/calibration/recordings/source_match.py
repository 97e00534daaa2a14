"""A source match above 1, which no analyser has: the readings do not follow their standards."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.recordings.traces import (
    FAR,
    TINY,
    Trace,
    is_estimated,
    runs_of,
    scatter_of,
    steepest_slope,
    steps_between,
    traces_of_one_ports,
)
from rigorvna.errors import CalibrationError
from rigorvna.network.sweep import covering_bands_text
from rigorvna.notices import warn
from rigorvna.uncertain import Array, value_of

# These thresholds are our assumptions.
GAP = 6  # points of noise seldom give a passive match so many times in a row: 1 in 4 does
LEAST_RUN = 3  # points that can show a smooth course
NOISY = 0.1  # the scatter of the readings' difference from point to point, in nepers
ERRATIC = 0.25  # the same of the match: a coarse sweep alone can make the readings scatter
FAINT = 0.05  # of the largest signal in the sweep
AS_WEAK = 3  # times the median signal of a band of noise
NEARLY_ALL = 0.9
FLAT = 0.2  # of the steepest slope: a pair that is worth naming


def drop_lost_bands(measured: MeasuredStandards, port: int, traces: Sequence[Trace]) -> None:
    """Leave out the bands in which noise or leakage, and not the standards, set the readings.

    A match that is active with a strong and smooth signal is left to `refuse_active_ports`.
    """
    reflects = measured.reflects(port)
    if len(reflects) < 3 or any(is_estimated(measured, c.standard) for c in reflects):
        return
    match = _size_of_match(traces)
    active = (match > 1) & _is_determined(traces)
    if not active.any() or active.mean() > NEARLY_ALL:
        return
    signal = np.max([abs(x.raw - traces[0].raw) for x in traces], axis=0)
    lost, unexplained = np.zeros((2, len(active)), bool)
    for run in _stretches(active):
        level = np.median(signal[run])
        if active[run].sum() < LEAST_RUN:
            lost[run] = active[run]
            unexplained[run] = active[run] & (level >= FAINT * signal.max())
        elif level < FAINT * signal.max():
            # Its neighbours are no better where they are as weak, and passive only by chance.
            around = slice(max(run.start - GAP, 0), run.stop + GAP)
            lost[around] |= signal[around] < AS_WEAK * level
            lost[run] = True
        elif scatter_of(signal[run]) > NOISY and scatter_of(match[run]) > ERRATIC:
            lost[run] = True
    names = ", ".join(dict.fromkeys(x.name for x in traces))
    if unexplained.any():
        warn(
            "active_match",
            f"the readings of {names} give port {port} a source match above 1 at "
            f"{covering_bands_text(measured.frequency, unexplained)}, although they are strong "
            "there: if one is of another port or standard, all other points are wrong too",
        )
    measured.drop_points(
        lost | (lost.mean() > NEARLY_ALL),
        f"the readings of {names} on port {port} are lost in noise, or are not of these "
        "standards: they give a source match above 1",
    )


def _stretches(active: Array) -> list[slice]:
    """Return the runs of active points, with short gaps closed, also at the ends of the sweep."""
    closed = active.copy()
    for gap in runs_of(~active):
        closed[gap] = gap.stop - gap.start < min(GAP, len(active) / 4)
    return runs_of(closed)


def _is_determined(traces: Sequence[Trace]) -> Array:
    """Mark the points with three standards so far apart that their own errors matter little."""
    apart = {
        (i, j): abs(traces[i].expected - traces[j].expected) > FAR
        for i, j in combinations(range(len(traces)), 2)
    }
    triples = combinations(range(len(traces)), 3)
    return np.asarray(np.any([apart[i, j] & apart[i, k] & apart[j, k] for i, j, k in triples], 0))


def _size_of_match(traces: Sequence[Trace]) -> Array:
    """Return |e11| from M = e00 + e11 G M + D G, by least squares over the traces."""
    m, g = np.array([x.raw for x in traces]), np.array([x.expected for x in traces])
    used = np.isfinite(g).astype(float)
    g = np.where(used, g, 0)

    def without(x: Array, part: Array) -> Array:
        share = np.sum(part.conj() * x, axis=0) / (np.sum(abs(part) ** 2, axis=0) + TINY)
        return np.asarray(x - part * share)

    m = without(m * used, used)
    m = m / (abs(m).max(axis=0) + TINY)
    line = without(g, used)
    bend = without(without(g * m, used), line)
    return np.asarray(abs(np.sum(bend.conj() * m, axis=0)) / (np.sum(abs(bend) ** 2, 0) + TINY))


def refuse_active_ports(
    measured: MeasuredStandards,
    errors: ErrorModel,
    *,
    bands: bool,
    is_explained: Callable[[], bool],
) -> None:
    """Refuse a source match above 1 at most points, or with `bands` in any band.

    Points at which the standards are known to determine little are not judged. A mistake that
    `is_explained` by the residuals is left to the checks, which name it.
    """
    judged = ~measured.at_usable(measured.poor)
    for k, port in enumerate(errors.ports):
        size = abs(value_of(errors.match)[:, k, k])
        active = (size > 1) & judged
        longest = max((run.stop - run.start for run in runs_of(active)), default=0)
        if 2 * active.sum() > judged.sum() or (bands and longest >= LEAST_RUN):
            if is_explained():
                return
            raise CalibrationError(
                f"the source match of port {port} comes out as {np.median(size[active]):.3g} at "
                f"{covering_bands_text(errors.frequency, active)}, and no analyser has one above "
                f"1: {_likely_cause(measured, port, np.flatnonzero(measured.usable)[active])}"
            )


def _likely_cause(measured: MeasuredStandards, port: int, points: Array) -> str:
    """Name the pair of standards that best explains an active port at these points."""
    traces = [
        x._replace(raw=x.raw[points], expected=x.expected[points])
        for x in traces_of_one_ports(measured, measured.reflects(port))
    ]
    steps = [x for x in steps_between(traces) if x.unlike.any()]
    steepest = steepest_slope(steps, len(points)) + TINY
    slopes = [np.median((x.slope / steepest)[x.unlike]) for x in steps]
    if slopes and min(slopes) < FLAT:
        first, second = steps[int(np.argmin(slopes))][:2]
        return f"{first.name} and {second.name} read too much alike; was one left connected?"
    exchanges = {}
    for i, j in combinations(range(len(traces)) if len(traces) > 2 else (), 2):
        other = list(traces)
        other[i], other[j] = (traces[a]._replace(raw=traces[b].raw) for a, b in ((i, j), (j, i)))
        exchanges[f"{traces[i].name} and {traces[j].name}"] = np.median(_size_of_match(other))
    if exchanges and min(exchanges.values()) < 1:
        return f"are the recordings of {min(exchanges, key=exchanges.__getitem__)} exchanged?"
    names = ", ".join(dict.fromkeys(c.name for c in measured.connections if port in c.ports))
    return f"check the definitions of {names}, and that each recording is of its standard"
