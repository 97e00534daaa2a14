"""The analyser and the kit with which an item was measured."""

from datetime import date
from typing import NamedTuple

ANALYSER, KIT = "labels.analyser", "labels.kit"  # keys of the words


class Equipment(NamedTuple):
    """One piece of equipment. What is not stated is empty."""

    role: str  # ANALYSER or KIT
    name: str
    serial: str = ""
    description: str = ""
    certificate: str = ""  # the number of its own
    calibrated: date | None = None
    valid_until: date | None = None
