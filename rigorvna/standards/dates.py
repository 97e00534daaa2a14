"""The dates of a kit's life."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from rigorvna.errors import FigureError
from rigorvna.notices import Notice
from rigorvna.uncertain.record.marks import KitFacts

Date = dt.date | str


def checked_date(x: Date | np.datetime64, key: str) -> dt.date:
    """Return a date, which may be given as ISO text. A time of day is dropped.

    >>> checked_date("2026-03-01T09:30:00", "calibrated")
    datetime.date(2026, 3, 1)
    """
    if isinstance(x, np.datetime64):
        x = str(x.astype("datetime64[D]"))
    if isinstance(x, str):
        with suppress(ValueError):
            x = dt.datetime.fromisoformat(x.strip())
    if not isinstance(x, dt.date):
        raise FigureError(key, f"expected a date like 2026-03-01, not {str(x)[:40]!r}")
    return x.date() if isinstance(x, dt.datetime) else x


def doubts_of_kit_dates(kit: KitFacts, used: dt.date | None) -> list[Notice]:
    """Return the doubt of a kit that is used before its calibration or after it has expired."""
    if used and kit.calibrated and used < kit.calibrated:
        text = f"the kit '{kit.name}' was calibrated on {kit.calibrated}, but is used on {used}"
        return [Notice("kit_used_early", text, (kit.name,))]
    if not (used and kit.valid_until and used > kit.valid_until):
        return []
    text = f"the kit '{kit.name}' was valid until {kit.valid_until}, and is used on {used}"
    return [Notice("kit_expired", text, (kit.name,))]


def new_doubts_of_kit_dates(
    kits: Iterable[KitFacts], used: dt.date | None, known: Iterable[Notice]
) -> list[Notice]:
    """Return those doubts of several kits that an earlier day of use has not raised already."""
    raised = {(x.code, x.subjects) for x in known if not x.source}
    doubts = (x for kit in kits for x in doubts_of_kit_dates(kit, used))
    return [x for x in doubts if (x.code, x.subjects) not in raised]
