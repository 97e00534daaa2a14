"""Summaries of Monte Carlo trials in bounded memory, and the verdict on the linear result."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.notices import silenced, warn
from rigorvna.progress import progress_bars
from rigorvna.uncertain import coverage
from rigorvna.uncertain.array import NumbersLike, Uncertain, as_uncertain
from rigorvna.uncertain.linear import propagation, queries
from rigorvna.uncertain.montecarlo.sampling import Model
from rigorvna.uncertain.montecarlo.tally import (
    BINS,
    Tally,
    Totals,
    bounds_of_ends,
    full_covariance,
    totals_of,
)
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.layout import Traced, traced_of
from rigorvna.uncertain.shortcuts.selected import prune_points
from rigorvna.uncertain.threads import map_in_threads

# These limits are our own choice.
LEAST_TRIALS = 100
MOST_TRIALS = 2**31 - 1  # a histogram counts in 32 bits
PILOT_TRIALS = 32  # that only place the histograms
LONG_PILOT_TRIALS = 512  # if most of those are infinite
CHUNK_POINTS = 2**13  # trials times points in one evaluation, which then stays in the cache
MOST_TASKS = 32  # each has its own random stream, so this is part of what a seed means
MOST_COUNTS = 2**25  # in the histograms of one result; more points are run in several batches
RISK = 1e-3  # that the scatter of the trials refutes any number of a result that is linear

Progress: TypeAlias = Callable[[int, int], None]
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Network(Protocol):
    """Anything that holds uncertain S-parameters, as `SParameters` does."""

    @property
    def s(self) -> Uncertain: ...


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo:
    """What `monte_carlo` found. The arrays have the shape of the result, as its `value` has.

    Attributes
    ----------
    trials
        The number of trials.
    seed
        The seed. With it and `trials`, the run can be repeated exactly.
    probability
        The coverage probability of the interval.
    mean
        The mean of the trials.
    u
        Their standard deviation; for a complex result, `u(real) + j u(imag)`.
    low
        The lower end of the probabilistically symmetric coverage interval of each part.
    high
        Its upper end.
    validated
        True where both ends of the linear result's interval are within the numerical tolerance
        of these (JCGM 101, clause 8).
    refuted
        True where an end is beyond it by more than the trials' own scatter explains. A point
        that is neither validated nor refuted needs more trials.
    """

    trials: int
    seed: int
    probability: float
    mean: Array
    u: Array
    low: Array
    high: Array
    validated: Array
    refuted: Array
    _covariance: Array
    _full: Array | None
    _parts: Parts

    def covariance(self, *, full: bool = False) -> Array:
        """Return the covariance of the trials.

        Parameters
        ----------
        full
            Whether to give one matrix of all parts at all points, which needs a run with
            `full=True`. By default, each point has a matrix of its own.

        Returns
        -------
        numpy.ndarray
            In the shape that `Uncertain.covariance` gives.
        """
        if not full:
            return self._covariance
        if self._full is None:
            raise RigorError("the covariance between points needs monte_carlo(..., full=True)")
        return self._full

    def __repr__(self) -> str:
        good, bad = int(np.sum(self.validated)), int(np.sum(self.refuted))
        rest = np.size(self.validated) - good - bad
        return (
            f"Monte Carlo, {self.trials:,} trials (seed {self.seed}): the linear result is "
            f"validated for {good} number(s), not linear for {bad}, and undecided for {rest}"
        )


class Parts(NamedTuple):
    """For each real part at each point: both ends of two intervals, and the verdict."""

    linear: Array
    ends: Array
    validated: Array
    refuted: Array
    excess: Array  # by how much, at the least, the trials' interval reaches beyond the linear one


def parts_of(run: MonteCarlo) -> Parts:
    """Return the intervals and the verdict of a run, for each real part."""
    return run._parts  # noqa: SLF001


def _to_point_layout(sample: Array) -> Array:
    """Turn samples from the engine's layout to the shape `(points, trials, parts)`."""
    numbers = sample.reshape(-1, *sample.shape[-2:]).transpose(2, 1, 0)
    return np.ascontiguousarray(numbers).view(float)


def chunk_sizes(model: Model, trials: int) -> list[int]:
    """Split the trials into chunks whose evaluation stays in the cache."""
    widest = max((node.points or 1) * max(1, node.size // 4) for node in model.nodes)
    size = max(1, CHUNK_POINTS // max(widest, model.most_points, model.listed_count // 256))
    return [min(size, trials - start) for start in range(0, trials, size)]


def _generator(seed: int, stream: int) -> np.random.Generator:
    """Return the random generator of one of a seed's independent streams."""
    return np.random.Generator(np.random.SFC64([seed, stream]))


def run_task(
    model: Model, blanks: list[Any], seed: int, task: tuple[int, list[int]]
) -> tuple[int, list[Tally]]:
    """Run one task's chunks of trials, and return their number and each result's tally."""
    stream, chunks = task
    rng, tallies = _generator(seed, stream), [Tally(*blank) for blank in blanks]
    for trials in chunks:
        for tally, sample in zip(tallies, model.sample(trials, rng), strict=True):
            tally.add(_to_point_layout(sample))
    return sum(chunks), tallies


def run_pilot(model: Model, seed: int, full: bool) -> list[Any]:
    """Return a centre and a spread for the histograms, from a few trials that are not counted."""
    rng = _generator(seed, 0)
    for count in (PILOT_TRIALS, LONG_PILOT_TRIALS):
        runs = [model.sample(trials, rng) for trials in chunk_sizes(model, count)]
        pilots = [np.concatenate([*map(_to_point_layout, x)], 1) for x in zip(*runs, strict=True)]
        if all(np.isinf(x).sum(1).max() <= count // 2 for x in pilots):
            break
    blanks = []
    for pilot in pilots:
        finite = np.isfinite(pilot)
        ordered = np.sort(np.where(finite, pilot, np.nan), 1)
        # The lower half is used, because any trial without a finite value is sorted to the top.
        ranks = np.array([[4], [15]]) * finite.sum(1, keepdims=True) // PILOT_TRIALS
        low, median = np.nan_to_num(np.take_along_axis(ordered, ranks, 1)).swapaxes(0, 1)
        spread = np.where(ranks[:, 0] < ranks[:, 1], median - low, abs(median))
        blanks.append((median, np.maximum(spread, 1e-150), full))
    return blanks


def monte_carlo(
    result: NumbersLike | Network,
    trials: int = 200_000,
    *,
    seed: int | None = None,
    probability: float = 0.95,
    digits: int = 1,
    full: bool = False,
    progress: bool = False,
) -> MonteCarlo:
    """Propagate the inputs' distributions through the model of a result (JCGM 101 and 102).

    Parameters
    ----------
    result
        S-parameters, or any uncertain array.
    trials
        The number of trials, at least 100. The default is 200,000.
    seed
        A whole number, 0 or more, that makes the run repeatable. By default it is random.
    probability
        The coverage probability of the intervals. The default is 0.95.
    digits
        How many digits of the standard uncertainty matter for the verdict. The default is 1.
    full
        Whether to keep the covariance between all points. By default it is not kept.
    progress
        Whether to show a progress bar. By default there is none.

    Returns
    -------
    MonteCarlo
        The mean, uncertainty and coverage interval of the trials, and where they validate or
        refute the linear result.

    Examples
    --------
    The magnitude of a reflection near zero is not linear:

    >>> import rigorvna as rv
    >>> magnitude = abs(rv.quantity(0.001j, 0.01))
    >>> bool(rv.monte_carlo(magnitude, 10_000, seed=1).refuted)
    True
    """
    x = as_uncertain(getattr(result, "s", result))
    options: dict[str, Any] = {"probability": probability, "digits": digits, "full": full}
    if not progress:
        return simulate([x], trials, seed=seed, **options)[0]
    with progress_bars() as show:
        return simulate([x], trials, seed=seed, progress=partial(show, "Trials"), **options)[0]


def check_trials(trials: int) -> None:
    if not isinstance(trials, Integral) or trials < LEAST_TRIALS:
        raise RigorError(f"Monte Carlo needs a whole number of trials, at least {LEAST_TRIALS}")
    if trials > MOST_TRIALS:
        raise RigorError(f"Monte Carlo can count at most {MOST_TRIALS:,} trials, not {trials:,}")


def simulate(
    results: Sequence[Uncertain],
    trials: int,
    *,
    seed: int | None = None,
    probability: float = 0.95,
    digits: int = 1,
    full: bool = False,
    progress: Progress | None = None,
    mapper: Mapper = map_in_threads,
    resolutions: Sequence[float] = (0.0,),
) -> list[MonteCarlo]:
    """Run Monte Carlo for several results on the same trials, whichever mapper shares them out.

    `resolutions` are the rounding errors of the results, where their size does not tell.
    """
    check_trials(trials)
    seed = int.from_bytes(os.urandom(4)) if seed is None else seed
    if not isinstance(seed, Integral) or seed < 0:
        raise RigorError("the seed must be a whole number, 0 or more")
    coverage.check_probability(probability)
    swept = [queries.as_sweep(traced_of(x)) for x in results]
    for x in swept if full else ():
        propagation.check_size(*[(x.node.points or 1) * x.node.parts] * 2)
    numbers = max((x.node.points or 1) * x.node.parts for x in swept)
    batches = 1 if full else -(-numbers * BINS // MOST_COUNTS)
    found: list[list[Totals]] = [[] for _ in swept]
    bounds: list[list[Array]] = [[] for _ in swept]
    bivariate: set[bytes] = set()
    for batch in range(batches):
        parts = {k: part for k, x in enumerate(swept) if (part := _select_batch(x, batch, batches))}
        if not parts:
            break
        model = Model(prune_points([part.node for part in parts.values()]))
        bivariate |= model.bivariate
        if not batch:
            warn_of_few_dof(model)

        def advance(done: int, before: int = batch * trials) -> None:
            if progress:
                progress((before + done) // batches, trials)

        tallies = _tally_trials(model, trials, int(seed) + (batch << 64), full, mapper, advance)
        for k, tally in zip(parts, tallies, strict=True):
            found[k].append(totals_of(tally, trials, probability))
            # The two ends of every number share the risk, or a long sweep would always be refuted.
            bounds[k].append(bounds_of_ends(tally, probability, RISK / (2 * numbers)))
    return [
        _summarise(
            x,
            Totals(*map(np.concatenate, zip(*found[k], strict=True))),
            np.concatenate(bounds[k]),
            full_covariance(tallies[k], trials) if full else None,
            (trials, seed, probability),
            linear_interval(x, probability, digits, resolutions[k], bivariate),
        )
        for k, x in enumerate(swept)
    ]


def _select_batch(x: Traced, batch: int, batches: int) -> Traced | None:
    """Return one of so many batches of a result's points, or None if it is empty."""
    points = np.array_split(np.arange(x.node.points or 1), batches)[batch]
    if not len(points):
        return None
    return x if x.axis is None else layout.select_points(x, points, 0)


def warn_of_few_dof(model: Model) -> None:
    """Warn if an input has so few degrees of freedom that its distribution has no variance."""
    for source in model.sources.values():
        most = 3 if source.key in model.bivariate else 2
        if source.distribution == "normal" and source.dof <= most:
            warn(
                "monte_carlo",
                f"'{source.label}' has at most {most} degrees of freedom, so its distribution has "
                "no variance: rely on the coverage interval of Monte Carlo, and not on its "
                "covariance",
            )
            return


def _tally_trials(
    model: Model, trials: int, seed: int, full: bool, mapper: Mapper, advance: Callable[[int], None]
) -> list[Tally]:
    """Share the trials out as tasks, and return the merged tally of each result."""
    blanks, chunks = run_pilot(model, seed, full), chunk_sizes(model, trials)
    count = min(MOST_TASKS, -(-len(chunks) // 4))
    tasks = [(k + 1, chunks[k::count]) for k in range(count)]
    totals, done = [Tally(*blank) for blank in blanks], 0
    for finished, tallies in mapper(partial(run_task, model, blanks, seed), tasks):
        for total, tally in zip(totals, tallies, strict=True):
            total.merge(tally)
        done += finished
        advance(done)
    return totals


def warn_of_lost_trials(valid: int, trials: int) -> None:
    """Warn if the model had a value for only some of the trials."""
    if valid < trials:
        warn(
            "monte_carlo",
            f"the model has no value for up to {trials - valid} of {trials} draws of its inputs "
            "(the root of a negative number, say); these are left out",
        )


def _summarise(
    x: Traced,
    totals: Totals,
    bounds: Array,
    everything: Array | None,
    settings: tuple[int, int, float],
    linear: tuple[Array, Array],
) -> MonteCarlo:
    """Compare the trials' interval with the linear one, and return the `MonteCarlo` result."""
    trials, seed, probability = settings
    warn_of_lost_trials(int(totals.valid.min()), trials)
    covariance = totals.covariance
    if not np.isfinite(totals.mean).all():
        warn(
            "monte_carlo",
            "the model is infinite for some draws of its inputs, so there is no mean and no "
            "standard uncertainty: rely on the coverage interval, which counts those draws",
        )
    ends, (least, most) = totals.ends.swapaxes(0, 1), np.moveaxis(bounds, 0, 2)
    linear_ends, tolerance = linear
    with np.errstate(invalid="ignore"):
        misses = np.nan_to_num(abs(linear_ends - ends), nan=np.inf) - tolerance
        possible = (least - tolerance <= linear_ends) & (linear_ends <= most + tolerance)
        excess = np.maximum(linear_ends[0] - most[0], least[1] - linear_ends[1])
    validated = (misses <= 0).all(axis=0)
    refuted = ~validated & ~possible.all(axis=0)

    def shaped(parts: Array) -> Any:
        return queries.parts_to_shape(parts, x)[()]

    def for_numbers(flags: Array, combine: Any) -> Any:
        return queries.elements_to_shape(combine(flags.reshape(len(flags), x.node.size, -1), 2), x)[
            ()
        ]

    return MonteCarlo(
        trials,
        seed,
        probability,
        shaped(totals.mean),
        shaped(np.sqrt(np.einsum("pkk->pk", covariance))),
        shaped(ends[0]),
        shaped(ends[1]),
        for_numbers(validated, np.all),
        for_numbers(refuted, np.any),
        covariance if x.shape else covariance[0],
        everything,
        Parts(linear_ends, ends, validated, refuted, excess),
    )


def linear_interval(
    x: Traced,
    probability: float,
    digits: int,
    least: float,
    bivariate: Collection[bytes] = (),
    k: float | None = None,
) -> tuple[Array, Array]:
    """Return the ends of the linear result's interval, and their numerical tolerance.

    A coverage factor `k` takes the place of the one that follows from the probability.
    """

    def parts(array: Any) -> Array:
        return np.array(array, x.data.dtype, order="C").reshape(x.node.points or 1, -1).view(float)

    with silenced():  # the verdict says where it is undefined
        u = parts(queries.standard_uncertainty(x))
        expanded = k * u if k else parts(coverage.expanded_uncertainty(x, probability, bivariate))
    value = parts(x.value)
    # The complex numbers at one point are taken to have one unit, as S-parameters do.
    size = np.nan_to_num(abs(value), posinf=0)
    size = size.max(axis=1, keepdims=True) if x.node.complex else size
    rounding = 1e-13 * size + least + 1e-140
    with np.errstate(invalid="ignore"):  # an infinite value has no interval
        ends = np.array([value - expanded, value + expanded])
    return ends, np.maximum(numerical_tolerance(u, digits), rounding)


def numerical_tolerance(u: Array, digits: int) -> Array:
    """Return half a unit in the last of so many digits of u (JCGM 101, 7.9.2)."""
    u = np.nan_to_num(u, posinf=0) + 1e-150
    exponent = np.floor(np.log10(u / (1 - 0.5 * 10.0**-digits))) - digits + 1
    return np.asarray(10**exponent / 2)
