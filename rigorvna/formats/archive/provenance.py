"""What the provenance of an archive of any release says of its date, kit and certificates."""

import datetime as dt
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import TypeAlias

from rigorvna.errors import RigorError
from rigorvna.standards.dates import checked_date
from rigorvna.uncertain.record.marks import KitFacts, kit_from_stored

Provenance: TypeAlias = Mapping[str, object]


def _job_of(provenance: Provenance) -> Provenance:
    """Return the tables of the stored job, or none."""
    source = str(provenance.get("job", ""))
    for text in (source, source.replace("\\", "/")):  # a job may have Windows paths in quotes
        with suppress(ValueError, RecursionError):
            return tomllib.loads(text)
    return {}


def _table(tables: Provenance, key: str) -> Provenance:
    return table if isinstance(table := tables.get(key), Mapping) else {}


def of_calibration(provenance: Provenance) -> Provenance:
    """Return the provenance of the run that calibrated, which an earlier run may have done."""
    while earlier := _table(provenance, "calibration"):
        provenance = earlier
    return provenance


def recorded_date(provenance: Provenance) -> dt.date | None:
    """Return the day on which the job measured its DUTs, if it says."""
    stated = provenance.get("date") or _table(_job_of(provenance), "certificate").get("date")
    with suppress(RigorError):
        return checked_date(str(stated), "date")
    return None


def recorded_kit(provenance: Provenance) -> KitFacts | None:
    """Return the job's kit. Release 0.1 recorded only the name of its file."""
    if stored := _table(provenance, "kit"):
        return kit_from_stored(stored)
    file = _table(_job_of(provenance), "calibration").get("kit")
    return KitFacts(PureWindowsPath(str(file)).name) if file else None


def recorded_title(provenance: Provenance) -> str:
    return str(_job_of(provenance).get("title", ""))


def certificate_numbers(provenance: Provenance, names: list[str]) -> list[str]:
    """Return the numbers that the job gave to the certificates of these DUTs, each once."""
    job, own = _job_of(provenance), dict[str, str]()
    for entries in (job.get("dut"), provenance.get("certificates")):
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, Mapping) and entry.get("number"):
                own[str(entry.get("name"))] = str(entry["number"])
    shared = str(_table(job, "certificate").get("number", ""))
    numbers = (shared if own.get(x) in (None, f"{shared}/{x}") else own[x] for x in names)
    return list(dict.fromkeys(filter(None, numbers)))
