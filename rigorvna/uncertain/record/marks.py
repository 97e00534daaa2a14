"""What a node may say of its origin: the kit of an input, and the tier that made a result.

Marks change no number and no id. They only name the rows of a budget, and the chain of a report.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from rigorvna.errors import RigorError

Stored: TypeAlias = dict[str, "str | list[str] | list[Stored]"]


class KitFacts(NamedTuple):
    """What identifies a kit, and its own calibration."""

    name: str
    serial: str = ""
    certificate: str = ""
    calibrated: dt.date | None = None
    valid_until: dt.date | None = None

    @property
    def title(self) -> str:
        return f"{self.name}, serial {self.serial}" if self.serial else self.name


class TierMark(NamedTuple):
    """The calibration that made a result, and those on whose results it rests."""

    id: str
    method: str = ""
    kits: tuple[KitFacts, ...] = ()
    date: dt.date | None = None
    verdict: str = ""
    doubts: tuple[str, ...] = ()  # the codes of its own, without those that it inherits
    earlier: tuple["TierMark", ...] = ()


def date_as_stored(date: dt.date | None) -> str:
    return date.isoformat() if date else ""


def date_from_stored(stored: object) -> dt.date | None:
    return dt.date.fromisoformat(str(stored)) if stored else None


def kit_as_stored(kit: KitFacts) -> Stored:
    """Return a kit's name and serial, and whatever else it states, as JSON holds them."""
    stated = {key: str(x) for key, x in kit._asdict().items() if x}
    return {"name": kit.name, "serial": kit.serial, **stated}


def kit_from_stored(stored: object) -> KitFacts:
    """Return the facts that `kit_as_stored` has written."""
    if not isinstance(stored, Mapping):
        raise RigorError("the record of a kit is not valid")
    name, serial, certificate = (str(stored.get(key, "")) for key in KitFacts._fields[:3])
    calibrated, valid_until = (date_from_stored(stored.get(key)) for key in KitFacts._fields[3:])
    return KitFacts(name, serial, certificate, calibrated, valid_until)


def tier_as_stored(tier: TierMark) -> Stored:
    """Return a tier, with those before it, as JSON holds them."""
    return {
        "id": tier.id,
        "method": tier.method,
        "kits": [kit_as_stored(kit) for kit in tier.kits],
        "date": date_as_stored(tier.date),
        "verdict": tier.verdict,
        "doubts": list(tier.doubts),
        "earlier": [tier_as_stored(x) for x in tier.earlier],
    }


def tier_from_stored(stored: object) -> TierMark:
    """Return the tier that `tier_as_stored` has written."""
    if not isinstance(stored, Mapping) or not isinstance(stored.get("earlier"), Sequence):
        raise RigorError("the record of a tier is not valid")
    return TierMark(
        str(stored["id"]),
        str(stored["method"]),
        tuple(map(kit_from_stored, stored["kits"])),
        date_from_stored(stored["date"]),
        str(stored["verdict"]),
        tuple(map(str, stored["doubts"])),
        tuple(map(tier_from_stored, stored["earlier"])),
    )
