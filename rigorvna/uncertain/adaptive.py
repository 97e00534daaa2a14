"""Validating the linear result at some points, with as many trials as each needs.

The trials run in batches. A point is done when twice the standard deviation of the batches'
average, for the mean, u and both ends of the interval, is within the numerical tolerance
(JCGM 101, 7.9.4). The ends are then compared with the linear ones (JCGM 101, 8).

Each interval is that of one real number. So the mean of n observations is drawn with n - 1 degrees
of freedom (JCGM 101, 6.4.9), even if it is complex: the n - 2 of JCGM 102 serve a coverage region.
"""

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.uncertain.array import Uncertain
from rigorvna.uncertain.montecarlo.excerpt import WIDE, excerpt_model, linear_steps
from rigorvna.uncertain.montecarlo.marginal import marginal_model
from rigorvna.uncertain.montecarlo.sampling import Model
from rigorvna.uncertain.montecarlo.tally import Tally, Totals, errors_of_ends, totals_of
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import Array, Node
from rigorvna.uncertain.record.layout import traced_of
from rigorvna.uncertain.threads import map_in_threads
from rigorvna.uncertain.trials import (
    linear_interval,
    numerical_tolerance,
    run_pilot,
    run_task,
    warn_of_few_dof,
    warn_of_lost_trials,
)

LEAST_BATCH, TAIL_TRIALS = 10_000, 100  # JCGM 101, 7.9.4: M = max(100 / (1 - p), 10,000)
FOR_VALIDATION = 5  # JCGM 101, 8.2: the tolerance over this, to tell a close case
# These are our own choice.
CONFIDENCE = 4  # standard errors by which a verdict is clear
DIGITS = 1  # of u, that matter for the verdict
STATED_PRECISION = 0.015  # of half its width, to which a replacing interval is stable
MOST_TRIALS = 1_000_000  # at one point
MOST_WORK = 40_000_000  # trials times points, where each trial needs the whole sweep
FEW_DOF, WAITED_BATCHES = 6, 10  # with such an input, mean and u may never settle
CHUNK_POINTS = 2**13  # trials times points in one evaluation
CHUNK_DRAWS = 2**22  # trials times variables, which bounds its memory
GROUP_POINTS = 32  # that share their trials
GATHERED_POINTS = 1600  # chosen points times swept ones, whose sensitivities are held at a time


class Validation(NamedTuple):
    """What the trials found of one result. The first axis counts points, and the last its parts."""

    trials: Array  # (points,)
    mean: Array
    covariance: Array  # (points, parts, parts)
    linear: Array  # (points, 2, parts): both ends of the linear interval
    ends: Array  # those of the trials; if they are not stable, moved outwards by their scatter
    stable: Array
    validated: Array
    refuted: Array  # only if the ends can be stated; what is stable is validated or refuted

    def at(self, points: Array) -> "Validation":
        """Return the findings at some of the points."""
        return Validation(*(x[points] for x in self))


def join_validations(pieces: Sequence[Validation]) -> Validation:
    """Return the findings at the points of all pieces, one after another."""
    return Validation(*map(np.concatenate, zip(*pieces, strict=True)))


def batch_size(probability: float) -> int:
    """Return the trials of one batch, and refuse a probability that would need too many."""
    if (1 - probability) * MOST_TRIALS * (1 + 1e-9) < 2 * TAIL_TRIALS:
        most = 100 * (1 - 2 * TAIL_TRIALS / MOST_TRIALS)
        raise RigorError(
            f"Monte Carlo with 'auto' can test a coverage probability of at most {most:g} %: "
            "state a smaller probability or k, or give a number of trials"
        )
    return max(LEAST_BATCH, ceil(round(TAIL_TRIALS / (1 - probability), 6)))


class Validator:
    """Tests results on one sweep, which is their first axis, at any of its points."""

    def __init__(
        self,
        results: Sequence[Uncertain],
        resolutions: Sequence[float],
        probability: float,
        seed: int,
        k: float | None = None,
    ) -> None:
        """`resolutions` are the rounding errors of the results, where their size does not tell.

        With `k`, the linear intervals have that coverage factor, whatever the degrees of freedom.
        """
        self._results = [layout.with_axis(traced_of(x), 0) for x in results]
        self._resolutions, self._probability, self._seed = resolutions, probability, seed
        self._batch, self._k = batch_size(probability), k
        whole = Model([x.node for x in self._results])
        whole.bivariate.clear()
        warn_of_few_dof(whole)
        self._steps = linear_steps(whole.roots)
        self._gathered = max((x.points or 1 for x in self._steps), default=1)
        self._is_quick = self._gathered == 1 and not whole.listed_count  # to cut down to points
        self._has_moments = all(x.dof > FEW_DOF for x in whole.sources.values())

    @property
    def roots(self) -> list[Node]:
        """The record of each result, on the whole sweep."""
        return [x.node for x in self._results]

    def validate(self, points: Array) -> list[Validation]:
        """Return what the trials find of each result at these points, which must rise."""
        size = min(GROUP_POINTS, max(1, GATHERED_POINTS // self._gathered))
        linear = [
            linear_interval(
                layout.select_points(x, points, 0), self._probability, DIGITS, least, k=self._k
            )
            for x, least in zip(self._results, self._resolutions, strict=True)
        ]
        found = (
            self._validate_group(points[own], [(x[:, own], y[own]) for x, y in linear])
            for own in np.array_split(np.arange(len(points)), -(-len(points) // size))
        )
        return [join_validations(x) for x in zip(*found, strict=True)]

    def _model_at(self, points: Array) -> Model:
        """Return the model of all results at some points."""
        roots = [layout.select_points(x, points, 0).node for x in self._results]
        model = marginal_model(excerpt_model(roots, self._steps), len(points))
        model.roots = model.roots[: len(roots)]
        model.bivariate.clear()
        return model

    def _validate_group(self, points: Array, linear: list[tuple[Array, Array]]) -> list[Validation]:
        """Run batches until every point is done, and leave out those that are on the way.

        `linear` has the ends of each result's linear intervals, and their tolerance.
        """
        model, seed = self._model_at(points), self._seed + (int(points[0]) << 64)
        tracks = [
            _Track(Tally(*blank), ends.swapaxes(0, 1), tolerance)
            for blank, (ends, tolerance) in zip(run_pilot(model, seed, False), linear, strict=True)
        ]
        running, batches = np.arange(len(points)), 0
        finished: list[tuple[Array, list[Validation]]] = []
        while True:
            whole = _points_of(model) > max(WIDE, 4 * len(points))
            most = min(MOST_TRIALS, MOST_WORK // _points_of(model)) if whole else MOST_TRIALS
            # The rounds do not depend on the number of threads, and so nor does the result.
            count = max(2, min(batches // 4, most // self._batch - batches))
            self._run_batches(model, tracks, seed, range(batches, batches + count))
            batches += count
            moments = self._has_moments or batches < WAITED_BATCHES
            found = [
                x.judge(batches * self._batch, self._probability, moments=moments) for x in tracks
            ]
            done = np.all([x.stable.all(axis=1) for x in found], axis=0)
            done |= (batches + 2) * self._batch > most
            # A smaller model pays only if it is much smaller, and quick to make.
            if done.all() or (3 * done.sum() >= len(done) and not whole and self._is_quick):
                finished.append((running[done], [x.at(done) for x in found]))
                warn_of_lost_trials(int(tracks[0].tally.count[done].min()), batches * self._batch)
                if done.all():
                    break
                running, tracks = running[~done], [x.at(np.flatnonzero(~done)) for x in tracks]
                model = self._model_at(points[running])
        order = np.argsort(np.concatenate([own for own, _ in finished]))
        return [join_validations(x).at(order) for x in zip(*(x for _, x in finished), strict=True)]

    def _run_batches(self, model: Model, tracks: list["_Track"], seed: int, numbers: range) -> None:
        """Run the batches of these numbers, each on a random stream of its own."""
        blanks = [(x.tally.centre, x.tally.scale, False) for x in tracks]
        variables = model.listed_count + sum(
            x.count * (x.points or 1) for x in model.sources.values()
        )
        size = max(1, min(CHUNK_POINTS // _points_of(model), CHUNK_DRAWS // max(1, variables)))
        chunks = [min(size, self._batch - start) for start in range(0, self._batch, size)]
        tasks = [(number + 1, chunks) for number in numbers]
        for _, tallies in map_in_threads(partial(run_task, model, blanks, seed), tasks):
            for track, tally in zip(tracks, tallies, strict=True):
                track.tally.merge(tally)
                track.figures.append(_figures_of(totals_of(tally, self._batch, self._probability)))


def _points_of(model: Model) -> int:
    """Return the most points at which a trial evaluates anything."""
    return max(node.points or 1 for node in model.nodes)


def _figures_of(totals: Totals) -> Array:
    """Return both ends of the interval, the mean and u, in the shape (points, 4, parts)."""
    u = np.sqrt(np.einsum("pkk->pk", totals.covariance))
    return np.concatenate([totals.ends, totals.mean[:, None], u[:, None]], 1)


class _Track:
    """One result's trials so far: their tally, and the figures of each batch."""

    def __init__(self, tally: Tally, linear: Array, tolerance: Array) -> None:
        self.tally, self.linear, self.tolerance = tally, linear, tolerance
        self.figures: list[Array] = []

    def at(self, points: Array) -> "_Track":
        """Return the trials of some of the points."""
        part = _Track(self.tally.at(points), self.linear[points], self.tolerance[points])
        part.figures = [x[points] for x in self.figures]
        return part

    def judge(self, trials: int, probability: float, *, moments: bool) -> Validation:
        """Say which figures are stable, and which intervals agree with the linear ones."""
        totals, tolerance = totals_of(self.tally, trials, probability), self.tolerance
        with np.errstate(invalid="ignore"):
            scatter = np.std(self.figures, 0, ddof=1) / np.sqrt(len(self.figures))
            # A few batches can agree by chance, so the trials' own density sets a least scatter.
            of_ends = np.fmax(scatter[:, :2], errors_of_ends(self.tally, trials, probability))
            misses = np.nan_to_num(abs(self.linear - totals.ends), nan=np.inf) - tolerance[:, None]
            half = (totals.ends[:, 1] - totals.ends[:, 0]) / 2
        holds = (misses < -CONFIDENCE * of_ends).all(axis=1)
        fails = (misses > CONFIDENCE * of_ends).any(axis=1)
        within = (misses <= 0).all(axis=1)
        # The linear u may be far off where it fails, so the tolerance is then that of the trials.
        own = np.maximum(numerical_tolerance(_figures_of(totals)[:, 3], DIGITS), tolerance)
        wanted = np.select([holds, fails], [tolerance, own], tolerance / FOR_VALIDATION)
        determined = ~(2 * of_ends.max(axis=1) > STATED_PRECISION * half)
        stable = (2 * of_ends.max(axis=1) <= wanted) & (within | determined)
        if moments:
            stable &= ~(2 * scatter[:, 2:].max(axis=1) > own)
        outwards = np.where(stable[:, None], 0, 2 * of_ends) * np.array([[-1], [1]])
        return Validation(
            np.full(len(stable), trials),
            totals.mean,
            totals.covariance,
            self.linear,
            totals.ends + outwards,
            stable,
            within & (holds | stable | determined),
            ~within & determined,
        )
