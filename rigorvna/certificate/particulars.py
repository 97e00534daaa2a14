"""The administrative data that all certificates of a job share."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from rigorvna.certificate.text import text_of, writable
from rigorvna.definitions.toml import Section
from rigorvna.notices import warn
from rigorvna.words import Words

_TEXTS = (
    *("number", "signatory", "traceability", "location", "remarks", "replaces"),
    *("accreditation", "procedure", "operator"),
)
KEYS = (
    *_TEXTS,
    *("date", "issue_date", "laboratory", "customer", "temperature_c", "humidity_percent"),
)


class Party(NamedTuple):
    """The name and the address of the laboratory or the customer."""

    name: str = ""
    address: str = ""
    city: str = ""
    country: str = ""

    @property
    def lines(self) -> list[str]:
        place = ", ".join(filter(None, (self.city, self.country)))
        return [line for line in (self.name, *self.address.split("\n"), place) if line]


class Ambient(NamedTuple):
    """A temperature or a humidity, with the half-width of its range."""

    value: float
    limit: float | None

    def text(self, words: Words, unit: str) -> str:
        if self.limit is None:
            return words.figure(f"{self.value:g} {unit}")
        return words.figure(f"({self.value:g} ± {self.limit:g}) {unit}")


@dataclass(frozen=True)
class Particulars:
    """The administrative data under a job's [certificate]."""

    number: str
    signatory: str
    traceability: str
    location: str
    remarks: str
    replaces: str
    accreditation: str
    procedure: str  # the laboratory's own, by its name or its number
    operator: str
    calibrated: date | None
    issued: date
    issue_date_stated: bool
    laboratory: Party
    customer: Party
    temperature: Ambient | None
    humidity: Ambient | None

    def missing(self, *, digital: bool) -> list[str]:
        """Return the required keys that are absent, except the number, which a DUT may have."""
        required: dict[str, object] = {"date": self.calibrated}
        for key, party in (("laboratory", self.laboratory), ("customer", self.customer)):
            required[key] = any(party)
            if any(party):
                required[f"{key}.name"] = party.name
                required[f"{key}.address or city"] = party.address or party.city
        if digital and any(self.laboratory):
            required["laboratory.country"] = self.laboratory.country
        required |= {"signatory": self.signatory, "temperature_c": self.temperature}
        required["traceability"] = self.traceability
        return [key for key, given in required.items() if not given]


def read_particulars(section: Section) -> Particulars:
    """Read the administrative data from [certificate], and check the dates."""
    calibrated, issued = _date(section, "date"), _date(section, "issue_date")
    if calibrated and issued and issued < calibrated:
        section.fail("issue_date", f"{issued} is before the date of calibration, {calibrated}")
    if calibrated and not issued and calibrated > date.today():
        warn(
            "future_date", f"{section.path}: the certificate's date, {calibrated}, is in the future"
        )
    return Particulars(
        **{key: text_of(section, key) for key in _TEXTS},
        calibrated=calibrated,
        issued=issued or date.today(),
        issue_date_stated=issued is not None,
        laboratory=_read_party(section.section("laboratory", {})),
        customer=_read_party(section.section("customer", {})),
        temperature=_read_ambient(section, "temperature_c", -273.15, 200, "degrees Celsius"),
        humidity=_read_ambient(section, "humidity_percent", 0, 100, "per cent"),
    )


def _date(section: Section, key: str) -> date | None:
    """Read an optional date, which may be given as text."""
    value = section.table.get(key)
    if isinstance(value, str):
        with suppress(ValueError):
            value = date.fromisoformat(value.strip())
    if not isinstance(value, date | None):
        section.fail(key, f"expected a date like 2026-03-01, not {str(value)[:40]!r}")
    return value.date() if isinstance(value, datetime) else value


def _read_party(section: Section) -> Party:
    section.only(Party._fields)
    country = text_of(section, "country").upper()
    if not re.fullmatch("([A-Z]{2})?", country):
        section.fail("country", "expected the two letters of ISO 3166, such as 'CH'")
    lines = section.table.get("address")
    if isinstance(lines, list) and all(isinstance(line, str) for line in lines):
        address = writable("\n".join(lines))
    else:
        address = text_of(section, "address")
    return Party(text_of(section, "name"), address, text_of(section, "city"), country)


def _read_ambient(
    section: Section, key: str, least: float, most: float, unit: str
) -> Ambient | None:
    """Read an optional ambient condition, and refuse one outside `least` to `most`."""
    if key not in section:
        return None
    if isinstance(section.table[key], dict):
        table = section.section(key)
        table.only(Ambient._fields)
        found = Ambient(table.number("value"), table.number("limit") if "limit" in table else None)
    else:
        found = Ambient(section.number(key), None)
    if not least <= found.value <= most:
        section.fail(key, f"expected {unit}, from {least:g} to {most:g}, not {found.value:g}")
    if (found.limit or 0) < 0:
        section.fail(key, "the limit is negative")
    return found
