"""Following one device through many calibrations."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf

import numpy as np

from rigorvna.characterisation.envelope import BandEdges, stops_of_given_bands
from rigorvna.errors import RigorError
from rigorvna.network.doubts import doubts_of, with_doubts
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import is_number
from rigorvna.notices import distinct, warn, watching
from rigorvna.stability.covariance import Inventory, joint_covariances, take_inventory
from rigorvna.stability.parameter import Course, follow_parameter
from rigorvna.stability.result import Findings, History
from rigorvna.stability.series import DateLike, Results, Series, gather_series
from rigorvna.uncertain import Array, Uncertain, as_uncertain, digest, quantity
from rigorvna.uncertain.inputs import make_semi_definite

MOST_NAMED = 3  # results in one message
# Our choice: so many results scatter by less than this share of their figures once in 400 times.
LEAST_TO_TELL, FAR_BELOW = 5, 0.3


def history(
    results: Results,
    *,
    dates: Iterable[DateLike | None] | None = None,
    tolerance: float | None = None,
    bands: BandEdges | None = None,
) -> History:
    """Follow one device, such as a check standard, through many calibrations.

    The limits come from the covariance between the results. So the inputs that they share cancel,
    such as a kit, and those that some of them share cancel among these.

    Parameters
    ----------
    results
        Two or more results in any order: a list, or a mapping from a name for each. Only the
        frequencies that all have are used.
    dates
        The date of each result: a date, a datetime, ISO text, or a date of numpy or pandas. By
        default, and for a None in the list, it is the date that its job or its archive gives.
    tolerance
        The largest change since the first date that you accept, as the magnitude of a complex
        difference. By default there is none, and no date of reaching it.
    bands
        The upper edges in Hz of the bands for `ageing` and for the table. By default the whole
        sweep has one figure.

    Returns
    -------
    History
        The verdict, the slope, the ageing and the control chart.

    Examples
    --------
    >>> import rigorvna as rv
    >>> kit = rv.quantity(0j, 0.005)  # far more than the change, but common to all
    >>> results = [
    ...     rv.SParameters([1e9], rv.quantity([x + 0j], 1e-4) + kit) for x in (0.1, 0.101, 0.102)
    ... ]
    >>> found = rv.history(results, dates=["2024-01-01", "2025-01-01", "2026-01-01"])
    >>> print(found.stable, found.slope["S11"][0].real)
    False 0.000999(71)
    """
    if tolerance is not None and not (is_number(tolerance) and 0 < tolerance < inf):
        raise RigorError(f"a tolerance is a positive number such as 0.005, not {tolerance!r}")
    series = gather_series(results, dates)
    stops = [len(series.frequency)]
    if bands is not None:
        stops = stops_of_given_bands(bands, series.frequency)
    with watching() as raised:
        values, unknown, courses = _follow_device(series)
    ports = series.first.ports
    slopes = [
        _propagate_to_slope([x[:, i, j] for x in values], course)
        for (i, j), course in zip(np.ndindex(ports, ports), courses, strict=True)
    ]
    slope = SParameters(
        series.frequency,
        np.stack(slopes, 1).reshape(-1, ports, ports),
        z0=series.z0,
        name=f"change of {series.first.name or 'the device'} in a year",
        labels=series.first.labels,
    )
    return History(
        Findings(
            series=series,
            courses=tuple(courses),
            slope=with_doubts(slope, distinct(doubts_of(series.values), raised)),
            bands=[slice(*ends) for ends in pairwise([0, *stops])],
            banded=bands is not None,
            tolerance=None if tolerance is None else float(tolerance),
            observed=bool(unknown.all()),
        )
    )


def _follow_device(series: Series) -> tuple[list[Uncertain], Array, list[Course]]:
    """Return the values, which of them state no reproducibility, and each parameter's course."""
    inventory = take_inventory(series.values)
    values, unknown = _settle_uncertainties(series, inventory)
    courses = _follow_parameters(values, series.years, unknown)
    least = min((x.scatter.mean() for x in courses if x.scatter is not None), default=1)
    if inventory.own_kit.mean() > 0.5 and len(values) >= LEAST_TO_TELL and least < FAR_BELOW**2:
        warn(
            "history",
            "most results have standards that no other has, but scatter far less than these would "
            "make them, so it seems to be one kit that cannot cancel: the scatter about the line "
            "serves instead; better use one kit file, or the same objects, for all calibrations",
        )
        values, unknown = [as_uncertain(x.value) for x in values], np.ones_like(unknown)
        courses = _follow_parameters(values, series.years, unknown)
    return values, unknown, courses


def _follow_parameters(values: list[Uncertain], years: Array, unknown: Array) -> list[Course]:
    """Return the course of each parameter, in the order of `ravel`."""
    plain = np.stack([x.value for x in values], -1).reshape(len(values[0]), -1, len(values))
    return [
        follow_parameter(plain[:, k], joint, years, unknown, plain.shape[1])
        for k, joint in enumerate(joint_covariances(values))
    ]


def _settle_uncertainties(series: Series, inventory: Inventory) -> tuple[list[Uncertain], Array]:
    """Return the values, and mark those whose reproducibility must come from the scatter.

    If the kit is hidden in most results, their limits would be so wide that any device passed.
    """
    values, bare, anonymous = series.values, inventory.bare, inventory.anonymous
    hidden = anonymous & (anonymous.mean() > 0.5)
    unknown = bare | hidden
    lost = "the inputs have lost their identity, as in a text file, so a kit cannot cancel"
    causes = [(hidden, lost), (bare, "no uncertainty is stated that is new at each calibration")]
    for marked, cause in (x for x in causes if x[0].any()):
        finding = f"in {_name_some(series.names, marked)}, {cause}"
        advice = "use archives of jobs that state the instrument's figures"
        if len(values) < 3:
            raise RigorError(f"{finding}: {advice}, or give three results or more")
        warn("history", f"{finding}: the scatter about the line serves instead; better {advice}")
    if anonymous.any() and not hidden.any():
        names = _name_some(series.names, anonymous)
        warn("history", f"in {names}, {lost}: the limits there are wider than they need be")
    return [as_uncertain(x.value) if h else x for x, h in zip(values, hidden, strict=True)], unknown


def _name_some(names: Sequence[str], marked: Array) -> str:
    """Name the marked results in a message."""
    if marked.all():
        return "all results"
    chosen = [name for name, is_marked in zip(names, marked, strict=True) if is_marked]
    more = f" and {len(chosen) - MOST_NAMED} more" if len(chosen) > MOST_NAMED else ""
    return ", ".join(chosen[:MOST_NAMED]) + more


def _propagate_to_slope(values: Sequence[Uncertain], course: Course) -> Uncertain:
    """Return the slope as a weighted sum of the results, which keeps all their inputs."""
    weights = course.line.weights[:, 0] + 1j * course.line.weights[:, 1]
    terms = [
        weights[:, 2 * n] * x.real + weights[:, 2 * n + 1] * x.imag for n, x in enumerate(values)
    ]
    slope = as_uncertain(sum(terms[1:], terms[0]))
    if not course.unstated.any():
        return slope
    # Taken as one error for the whole sweep, it does not average away in a band.
    return slope + quantity(
        np.zeros(len(slope), complex),
        covariance=make_semi_definite(course.unstated),
        shared=True,
        dof=len(values) - 2,
        label="scatter between calibrations",
        id=digest(slope.value, course.unstated),
    )
