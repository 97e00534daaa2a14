"""What the comments at the top of a file say of the recording: its time and its correction."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from rigorvna.formats.text.analysers import correction, lack_of_correction
from rigorvna.formats.text.cells import without_lookalikes
from rigorvna.formats.text.table import Table

RESULT = "Correction: applied; this is a result of RigorVNA"
HAS_UNCERTAINTY = "the file states an uncertainty, as a result does"

_TOP = 2**15  # characters; no header is longer
_COMMENT = re.compile(r'\n[ \t"]*(?:[!%#]|COMMENT\b)(.{0,400})')  # far quicker to find than a ^

_DATED = re.compile(r"(?:VAR Meas)?(?:date|created|timestamp)\b", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d+-])(\d\d?):(\d\d):(\d\d)(?:\.\d+)? ?([AP]M\b|Z\b)?", re.IGNORECASE)
_ZONE = re.compile(r"\b(?:UTC|GMT)(?:([+-])(\d\d?)(?::?(\d\d))?)?|(?<=\d)([+-])(\d\d):(\d\d)$")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*"
# Figures between slashes are left out, since either may be the month; only R&S says which.
_DAYS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"\b(?P<y>\d{4})[-./](?P<m>\d\d?)[-./](?P<d>\d\d?)(?!\d)",
        r"\b(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})\b",
        r"^Created: UTC (?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{4})\b",
        rf"\b{_MONTH} +(?P<d>\d\d?),? +(?P<y>\d{{4}})\b",
        rf"\b(?P<d>\d\d?)[- ]{_MONTH}[- ](?P<y>\d{{4}}|\d\d)\b",
    )
]


def comments(text: str) -> list[str]:
    """List the comment lines near the top of a file, without their marks."""
    top = "\n" + without_lookalikes(text[:_TOP])
    return [line.strip(' \t;,"') for line in _COMMENT.findall(top)]


def with_remarks(table: Table, text: str) -> Table:
    """Add to a table's origin when it was recorded and whether it is corrected, from its file."""
    lines = comments(text)
    times = (_parse_time(line) for line in lines if _DATED.match(line))
    corrected = RESULT if RESULT in lines else correction(lines)
    recorded = next((t for t in times if t is not None), None)
    uncorrected = "" if RESULT in lines else lack_of_correction(lines)
    origin = table.origin._replace(corrected=corrected, uncorrected=uncorrected, recorded=recorded)
    return replace(table, origin=origin)


def _parse_time(line: str) -> float | None:
    """Parse the date and time in a comment as a POSIX time, or return None.

    A time that names no zone is taken as this machine's local time, like a file's own.
    """
    if not (clock := _CLOCK.search(line)):
        return None
    rest = f"{line[: clock.start()]} {line[clock.end() :]}"
    if not (day := next(filter(None, (pattern.search(rest) for pattern in _DAYS)), None)):
        return None
    month = int(day["m"]) if day["m"].isdigit() else _MONTHS.index(day["m"].lower()) + 1
    year = int(day["y"]) + (2000 if len(day["y"]) == 2 else 0)
    hour, minute, second = map(int, clock.groups()[:3])
    if (mark := (clock[4] or "").upper()) in ("AM", "PM"):
        hour = hour % 12 + (12 if mark == "PM" else 0)
    try:
        zone = _parse_zone("UTC" if mark == "Z" else line)
        return datetime(year, month, int(day["d"]), hour, minute, second, 0, zone).timestamp()
    except (ValueError, OverflowError, OSError):
        return None


def _parse_zone(line: str) -> timezone | None:
    """Return the time zone that a comment names, or None."""
    if not (zone := _ZONE.search(line)):
        return None
    sign, hours, minutes = zone.groups()[3:] if zone[4] else zone.groups()[:3]
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    return timezone(-offset if sign == "-" else offset)
