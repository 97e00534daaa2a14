"""Which of a kit's standards the name of a recording means."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from rigorvna.jobs.init.names import Name, is_filler_word, parse_file_name
from rigorvna.standards.base import Kit, Standard, UniformLine
from rigorvna.standards.data import DataStandard
from rigorvna.standards.estimates import Reflect, SlidingLoad, UnknownThru
from rigorvna.standards.models import is_flush, length_of
from rigorvna.standards.physical import OffsetShort, WaveguideShort
from rigorvna.standards.polynomial import Load, Open, Short, Thru
from rigorvna.uncertain import value_of

_ROLES: dict[str, tuple[type[Standard], ...]] = {
    "open": (Open,),
    "short": (Short, OffsetShort, WaveguideShort),
    "sliding": (SlidingLoad,),
    "load": (Load,),
    "thru": (Thru, UnknownThru),
    "reflect": (Reflect,),
    "line": (UniformLine,),
}
_SAME_LENGTH = 0.005  # relative; our assumption of how a file's name rounds a length
_LEAST_LENGTH = 10  # a smaller bare number rather counts the lines; our assumption
SEXES = {"plug", "jack"}


class Match(NamedTuple):
    """The standards of the kit that a recording's name may mean."""

    candidates: tuple[str, ...]  # several if the name does not decide
    extra: tuple[str, ...]  # the words that the standard does not account for
    doubt: str = ""
    question: str = ""  # why the user must confirm the standard before the job can run


def is_two_port(standard: Standard) -> bool:
    return (standard.data.ports if isinstance(standard, DataStandard) else standard.ports) == 2


def role_of(standard: Standard) -> str:
    """Return a standard's role, such as "open" or "line", from its type or else its name."""
    role = next((role for role, kinds in _ROLES.items() if isinstance(standard, kinds)), "")
    return role or parse_file_name(standard.name).role or ("thru" if is_two_port(standard) else "")


def line_length(standard: Standard) -> float | None:
    """Return a line's length in metres, 0 for a flush thru, and None for other standards."""
    if isinstance(standard, UniformLine) and role_of(standard) == "line":
        return float(value_of(length_of(standard)))
    return 0.0 if is_two_port(standard) and is_flush(standard) else None


def match_standard(name: Name, kit: Kit) -> Match | None:
    """Find the kit's standards that a name may mean, or None.

    It goes by a line's length, or else by the kit's own names, or else by the kind of standard.
    """
    if "dut" in name.words:
        return None
    lengths = {key: x for key, standard in kit.items() if (x := line_length(standard)) is not None}
    rest = tuple(word for word in name.words if word != name.role)
    found = _match_by_name(name, kit)
    if found and name.lengths and re.search(r"\d{3}", found.candidates[0]):
        return found  # the kit names it by this length, whatever length it states from the thru
    for stated in name.lengths if name.role in ("line", "thru") else ():
        same = [key for key, x in lengths.items() if abs(x - stated) <= _SAME_LENGTH * stated]
        if len(same) == 1:
            return Match((same[0],), tuple(word for word in rest if not word.isdecimal()))
    found = found or _match_by_role(name, kit, rest)
    if found and (sex := kit[found.candidates[0]].sex) in SEXES and SEXES - {sex} <= {*name.words}:
        doubt = f"the kit's is a {sex}, and the file's name says otherwise"
        return found._replace(doubt=doubt, question="which standard of the kit it is")
    if found and name.lengths and found.candidates[0] in lengths:
        if len(found.candidates) > 1:
            return None  # a line that the kit does not have
        own = f"{1e3 * lengths[found.candidates[0]]:g} mm"
        return found._replace(doubt=f"its name states a length, and the kit's is another, {own}")
    return found


def match_by_numbers(names: Sequence[Name], kit: Kit) -> list[str] | None:
    """Return the kit's lines that names like Thru_100 and Thru_200 mean, if all of them fit.

    The numbers are lengths in mm or in um, which the kit may count from the shortest.
    """
    lengths = {key: x for key, standard in kit.items() if (x := line_length(standard)) is not None}
    columns = zip(*([int(x) for x in name.words if x.isdecimal()] for name in names), strict=False)
    numbers = next((column for column in columns if len(set(column)) > 1), ())
    if len(set(numbers)) < len(names) or max(numbers) < _LEAST_LENGTH:
        return None
    for start, unit in product((0, min(numbers)), (1e-3, 1e-6)):
        fits = [
            [key for key, x in lengths.items() if abs(x - stated) <= _SAME_LENGTH * stated]
            for stated in ((number - start) * unit for number in numbers)
        ]
        if all(len(keys) == 1 for keys in fits) and len({keys[0] for keys in fits}) == len(fits):
            return [keys[0] for keys in fits]
    return None


def _match_by_name(name: Name, kit: Kit) -> Match | None:
    """Find the standards whose own names account for most of a recording's name."""
    fits = {key: fit for key in kit if (fit := _score_name(parse_file_name(key), name))}
    if not fits:
        return None
    best = max(score for score, _ in fits.values())
    keys = [key for key, (score, _) in fits.items() if score == best]
    keys = [key for key in keys if key.lower() in name.spelt] or keys  # a kit's load or its match
    own = parse_file_name(keys[0]).words
    variants = [
        key
        for key in kit
        if key not in keys and tuple(w for w in parse_file_name(key).words if w not in SEXES) == own
    ]
    if kit[keys[0]].sex in name.words:
        variants = []
    doubt = f"the kit also has {' and '.join(variants)}: is this the one that was connected?"
    return Match(tuple(keys), fits[keys[0]][1], doubt if variants else "")


def _score_name(standard: Name, name: Name) -> tuple[float, tuple[str, ...]] | None:
    """Score how well a standard's name fits a recording's, and return the words left over.

    Return None unless all of the standard's name is there.
    """
    if standard.ports and standard.ports != name.ports:
        return None
    left: list[str | None] = list(name.words)
    score, at = float(len(standard.words) + len(standard.ports)), -1
    for word in standard.words:
        if word.isdecimal() and at >= 0:  # it must follow its word, unlike the number of a sweep
            found = left[at + 1] if at + 1 < len(left) else None
            if not (found and found.isdecimal() and int(found) == int(word)):
                return None
            score -= 1.5 * (len(found) > len(word) and at + 2 == len(left))
            at += 1
        elif word in left:
            at = left.index(word)
        elif is_filler_word(word) and not word.isdecimal():
            continue
        else:
            return None
        left[at] = None
    return (score, tuple(word for word in left if word)) if at >= 0 else None


def _match_by_role(name: Name, kit: Kit, rest: tuple[str, ...]) -> Match | None:
    """Find the standards of the role that a name states, or those that can stand in for it."""
    if not (role := name.role):
        return None
    keys = [key for key, x in kit.items() if role_of(x) == role]
    if not keys and role in ("open", "short"):
        reflects = {key: x.estimate.real for key, x in kit.items() if isinstance(x, Reflect)}
        keys = [key for key, real in reflects.items() if (real < 0) == (role == "short")]
    elif not keys and role == "reflect":
        keys = [key for key, x in kit.items() if role_of(x) in ("open", "short")]
    elif not keys and role == "thru":
        lines = {
            key: x for key, standard in kit.items() if (x := line_length(standard)) is not None
        }
        if lines:
            shortest = min(lines, key=lines.__getitem__)
            return Match((shortest,), rest, "the kit has no thru, so this is its shortest line")
    if sex := SEXES.intersection(name.words):
        keys = [key for key in keys if not (SEXES - sex).intersection(parse_file_name(key).words)]
        keys = [key for key in keys if kit[key].sex in sex] or keys
    return Match(tuple(keys), rest) if keys else None
