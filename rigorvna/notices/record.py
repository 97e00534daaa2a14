"""The record of one doubt or note."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Literal, TypeAlias

from rigorvna.errors import RigorError
from rigorvna.notices.codes import CODES, DOUBTS, UNVERIFIED

Bands: TypeAlias = tuple[tuple[float, float], ...]
Stored: TypeAlias = dict[str, str | list[str] | list[int] | list[list[float]]]

# Stands for the parameters, since a calibration does not know the ports of its devices.
EVERY_TRANSMISSION = ("transmission",)


@dataclass(frozen=True)
class Notice:
    """A doubt, which says that a value or an uncertainty may be wrong, or a note.

    Attributes
    ----------
    code : str
        What kind of finding it is, such as "assumed_kit". A job accepts a doubt by this code.
    text : str
        What was found.
    subjects : tuple of str
        The standards, effects or keys that it is about.
    bands : tuple of (float, float)
        The lowest and highest frequency, in Hz, of each band that it concerns. Empty means all.
    parameters : tuple of str
        The parameters that it concerns, such as "S21". Empty means all.
    quantities : tuple of str
        The quantities that it concerns, such as "phase_deg". Empty means all.
    ports : tuple of int
        The analyser's ports that it concerns. Empty means all.
    source : str
        The standard whose definition brought it from an earlier result, or "".
    """

    code: str
    text: str
    subjects: tuple[str, ...] = ()
    bands: Bands = ()
    parameters: tuple[str, ...] = ()
    quantities: tuple[str, ...] = ()
    ports: tuple[int, ...] = ()
    source: str = ""

    def __post_init__(self) -> None:
        if self.code not in CODES:
            raise RigorError(f"the doubt '{self.code}' is unknown: install a newer RigorVNA")

    @property
    def kind(self) -> Literal["doubt", "note"]:
        """Return "doubt" if a value or an uncertainty may be wrong, and else "note"."""
        return "doubt" if self.code in DOUBTS else "note"

    @property
    def advice(self) -> str:
        """Return what to do about this doubt or note."""
        return CODES[self.code].advice

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<{self.kind} {self.code}: {self.text}>"


def distinct(*groups: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return the notices of all groups, each once and in their order."""
    return tuple(dict.fromkeys(notice for group in groups for notice in group))


def only_doubts(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return the doubts among the notices, each once."""
    return distinct(notice for notice in notices if notice.kind == "doubt")


def without_unverified(doubts: Iterable[Notice]) -> list[Notice]:
    """Leave out `unverified`, which travels like any doubt but only concerns certificates."""
    return [doubt for doubt in doubts if doubt.code != UNVERIFIED]


def widen_doubt(doubt: Notice, *, keep_bands: bool) -> Notice:
    """Return the doubt as it concerns a quantity that is derived from the doubtful one."""
    return replace(doubt, parameters=(), bands=doubt.bands if keep_bands else ())


def inherit_doubt(doubt: Notice, standard: str) -> Notice:
    """Return the doubt of an earlier result, as it concerns the standard that this defines."""
    text = f"the definition of '{standard}' is in doubt: {doubt.text}"
    if doubt.source:  # or else each tier would multiply the texts by the number of its standards
        text = f"the definition of '{standard}' has the doubt {doubt.code} from an earlier tier"
    return replace(doubt, text=text, parameters=(), ports=(), source=standard)


def without_folders(notice: Notice, files: Iterable[Path]) -> Notice:
    """Return the notice with these files named without folders, since a customer may see it."""
    text = notice.text
    for folder in sorted({str(x.parent) for x in files if x.parent.name}, key=len, reverse=True):
        text = re.sub(rf"(?<![\w./\\-]){re.escape(folder + os.sep)}", "", text)
    return replace(notice, text=text)


def concerns(doubt: Notice, parameter: str, is_transmission: bool) -> bool:
    """Say whether the doubt concerns this parameter."""
    if doubt.parameters == EVERY_TRANSMISSION:
        return is_transmission
    return not doubt.parameters or parameter in doubt.parameters


def overlaps(doubt: Notice, bands: Iterable[tuple[float, float]]) -> bool:
    """Say whether the doubt concerns any frequency in these bands."""
    return not doubt.bands or any(
        low <= top and bottom <= high for low, high in bands for bottom, top in doubt.bands
    )


def as_stored(notice: Notice) -> Stored:
    """Return the fields that are set, as JSON and TOML hold them."""
    stored: Stored = {}
    for item in fields(notice):
        if value := getattr(notice, item.name):
            listed = [list(band) for band in value] if item.name == "bands" else list(value)
            stored[item.name] = value if isinstance(value, str) else listed
    return stored


def from_stored(stored: object) -> Notice:
    """Return the notice that `as_stored` has written, which a file may have damaged."""
    problem = RigorError("a doubt is not valid: it needs a code and a text")
    if not isinstance(stored, Mapping):
        raise problem

    def texts(key: str) -> tuple[str, ...]:
        return tuple(map(str, stored.get(key, ())))

    try:
        return Notice(
            str(stored["code"]),
            str(stored["text"]),
            texts("subjects"),
            tuple((float(low), float(high)) for low, high in stored.get("bands", ())),
            texts("parameters"),
            texts("quantities"),
            tuple(map(int, stored.get("ports", ()))),
            str(stored.get("source", "")),
        )
    except RigorError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError):
        raise problem from None


def all_from_stored(stored: object) -> tuple[Notice, ...]:
    """Return the notices of a list that `as_stored` has written."""
    if isinstance(stored, str) or not isinstance(stored, Sequence):
        raise RigorError("expected a list of doubts, each with a code and a text")
    return tuple(map(from_stored, stored))
