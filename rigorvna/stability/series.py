"""The results of a history: in the order of their dates, on one sweep, and each only once."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple, TypeAlias

import numpy as np

from rigorvna.comparison import equivalence
from rigorvna.errors import RigorError
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import nearest_points, span_text
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.internal import u_of

DateLike: TypeAlias = date | str | np.datetime64
Results: TypeAlias = Iterable[SParametersLike] | Mapping[str, SParametersLike]

YEAR = timedelta(days=365.25)
SAME_VALUE = 1e-9  # two evaluations of one measurement differ by less; our assumption


class Series(NamedTuple):
    """The results of one device, from the earliest to the latest."""

    names: tuple[str, ...]
    times: tuple[datetime, ...]
    frequency: Array
    values: list[Uncertain]
    first: SParameters  # which gives the ports and the reference impedance

    @property
    def years(self) -> Array:
        """The time of each result since the first."""
        return np.array([(time - self.times[0]) / YEAR for time in self.times])

    @property
    def z0(self) -> Array:
        """The reference impedance of all values."""
        z0, points = self.first.z0, nearest_points(self.frequency, self.first.frequency)[0]
        return z0 if z0.ndim == 1 else z0[points]


def gather_series(results: Results, dates: Iterable[DateLike | None] | None) -> Series:
    """Date the results, sort them, bring them to common frequencies, and drop repeated ones."""
    names, found = _name_results(results)
    if len(found) < 2:
        raise RigorError(f"a history needs at least two results, not {len(found)}")
    times = _settle_times(names, found, dates)
    order = sorted(range(len(found)), key=times.__getitem__)
    names, found, times = (
        [names[k] for k in order],
        [found[k] for k in order],
        [times[k] for k in order],
    )
    frequency, values = equivalence.align_results(found, names)
    if len(frequency) < len(longest := max(found, key=len)):
        warn(
            "history",
            f"the history has only the {span_text(frequency)} that all results have, of up to "
            f"{len(longest)}; {names[int(np.argmin([len(x) for x in found]))]} has the fewest",
        )
    kept = _distinct_results(values, names)
    if len(kept) < 2:
        raise RigorError("all these results are one measurement, and a history needs at least two")
    if len({times[k] for k in kept}) < 2:
        raise RigorError(f"all results have the date {times[0].date()}, so no time lies between")
    return Series(
        tuple(names[k] for k in kept),
        tuple(times[k] for k in kept),
        frequency,
        [values[k] for k in kept],
        found[0],
    )


def _name_results(results: Results) -> tuple[list[str], list[SParameters]]:
    """Return the name of each result, and its S-parameters."""
    if isinstance(results, str | SParameters) or not isinstance(results, Iterable):
        raise RigorError("expected a list of results, or a mapping from names to results")
    if isinstance(results, Mapping):
        return list(map(str, results)), [as_sparameters(x) for x in results.values()]
    found = [as_sparameters(x) for x in results]
    return [f"result {number}" for number in range(1, len(found) + 1)], found


def _settle_times(
    names: Sequence[str], results: Sequence[SParameters], dates: Iterable[DateLike | None] | None
) -> list[datetime]:
    """Return the time of each result: the one that is given, or else that of its archive."""
    if isinstance(dates, str | Mapping) or not isinstance(dates, Iterable | None):
        raise RigorError("dates: expected a list, with one date for each result")
    given = [None] * len(results) if dates is None else list(dates)
    if len(given) != len(results):
        raise RigorError(f"dates: there are {len(given)} dates for {len(results)} results")
    times = []
    for name, result, own in zip(names, results, given, strict=True):
        if (stated := origin_of(result).day if own is None else own) is None:
            raise RigorError(f"{name} has no date: give it in dates")
        times.append(parse_date(stated, name))
    return times


def parse_date(stated: DateLike, name: str) -> datetime:
    """Return any kind of date as a time. No time zone means UTC.

    >>> print(parse_date(np.datetime64("2026-03-01"), "load"))
    2026-03-01 00:00:00+00:00
    """
    if isinstance(stated, str | date | np.datetime64):
        # All of them, and the timestamps of pandas, print in the form of ISO 8601.
        text = str(stated.astype("datetime64[s]") if isinstance(stated, np.datetime64) else stated)
        with suppress(ValueError):
            time = datetime.fromisoformat(text.strip())
            return time if time.tzinfo else time.replace(tzinfo=UTC)
    raise RigorError(f"{name}: expected a date like 2026-03-01, not {str(stated)[:40]!r}")


def _distinct_results(values: Sequence[Uncertain], names: Sequence[str]) -> list[int]:
    """Return the results that repeat no earlier one. A repeat would prove that nothing changed."""
    kept: list[int] = []
    for n, x in enumerate(values):
        equal = (k for k in kept if abs(values[k].value - x.value).max() < SAME_VALUE)
        twin = next((k for k in equal if abs(u_of(x - values[k])).max() < SAME_VALUE), None)
        if twin is None:
            kept.append(n)
        else:
            warn("history", f"{names[n]} is the same measurement as {names[twin]}, and is left out")
    return kept
