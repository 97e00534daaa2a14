"""The day on which a job's result was measured, from what its archive has recorded.

The time of processing is never used, since old recordings may be processed today.
"""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime

from rigorvna.instrument.influences import CALENDAR


class JobDates:
    """The dates that the job of an archive states.

    `start` is the time of the calibration's first standard in seconds, if it has one.
    """

    def __init__(self, provenance: Mapping[str, object], start: float | None) -> None:
        job: dict[str, object] = {}
        with suppress(tomllib.TOMLDecodeError):
            job = tomllib.loads(str(provenance.get("job", "")))
        self._certificate = next((_day(x.get("date")) for x in _tables(job, "certificate")), None)
        self._devices = {str(x.get("name")): _day(x.get("time")) for x in _tables(job, "dut")}
        # A stored calibration may be of any age, and copying a file changes its time.
        copied = any("modified" in str(x.get("time")) for x in _tables(job, "standard"))
        own = bool(job) and "calibration" not in provenance and not copied
        self._calibration = _day(start) if own else None

    def day_of(self, name: str) -> date | None:
        """Return the certificate's date, or else that of the DUT or of the job's standards."""
        return self._certificate or self._devices.get(name) or self._calibration


def _tables(job: Mapping[str, object], key: str) -> list[dict[str, object]]:
    """Return the table, or the tables, that a job has under a key."""
    found = job.get(key)
    return [x for x in (found if isinstance(found, list) else [found]) if isinstance(x, dict)]


def _day(stated: object) -> date | None:
    """Return the day of a date or a time, or of the first in a list. Anything else has none."""
    if isinstance(stated, list) and stated:
        return _day(stated[0])
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(stated, str):
            stated = datetime.fromisoformat(stated.strip())
        elif isinstance(stated, int | float) and stated > CALENDAR:
            stated = datetime.fromtimestamp(stated, UTC)
    if isinstance(stated, datetime):
        return stated.date()
    return stated if isinstance(stated, date) else None
