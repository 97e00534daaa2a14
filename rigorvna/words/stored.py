"""Translating the English phrases that archives and doubts keep.

A phrase is recognised by its English text in the table. So those texts are part of the archive's
format. One that is not recognised stays as it is.
"""

import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import cache

from rigorvna.words.table import PLACEHOLDER, Words, english

_NUMBER = r"[-+\d.e]+"
_HERTZ = rf"{_NUMBER} [kMGT]?Hz"
# What a placeholder may have held, so that a name with such words as " at " is not cut apart.
_PATTERNS = {
    "bands": rf"{_HERTZ}(?:(?:, | to ){_HERTZ})*(?: and \d+ more bands)?",
    "span": rf"\d+ points? [a-z]+ {_HERTZ}(?: to {_HERTZ})?",
    "ports": r"\d+(?: and \d+)*",
    "z0": rf"{_NUMBER} Ω",
    **dict.fromkeys(("low", "high", "frequency"), _HERTZ),
    **dict.fromkeys(("count", "number", "port", "en"), _NUMBER),
    "date": r"\d{4}-\d\d-\d\d",
    "parts": r"[a-z ]+?",
}


def verification_text(words: Words, stored: str) -> str:
    """Translate a sentence on how a calibration was verified."""
    keys = "verification.spare", "verification.spare_at", "verification.standard"
    return _translate(words, stored, *keys)


def impedance_text(words: Words, stored: str) -> str:
    """Translate the description of a reference impedance."""
    keys = "impedance.guide", "impedance.perhaps_lines", "impedance.lines", "impedance.of_line"
    return _translate(words, stored, "impedance.nominal", *keys)


def standard_band_text(words: Words, stored: str) -> str:
    """Translate where a standard with a band was used."""
    return _translate(words, stored, "facts.standard_used", "facts.standard_unused")


def bands_text(words: Words, stored: str) -> str:
    """Translate ranges of frequency, as `sweep.bands_text` writes them.

    >>> from rigorvna.words import bundled_words
    >>> bands_text(bundled_words("de"), "1.5 GHz, 2 GHz to 2.5 GHz and 3 more bands")
    '1,5 GHz; 2 GHz bis 2,5 GHz und 3 weitere Bereiche'
    """
    if _pattern("forms.more_bands").fullmatch(stored):
        return _translate(words, stored, "forms.more_bands")
    ends = (words.figure(band).split(" to ") for band in stored.split(", "))
    return words.figures(words.range_or_one(x[0], x[-1]) for x in ends)


def effect_text(words: Words, stored: str) -> str:
    """Translate an effect that is left out. The key of a figure, such as "noise.floor", stays."""
    effect, _, port = stored.partition(" on port ")
    if f"groups.{effect}" not in words:
        return stored
    name = words(f"groups.{effect}")
    return words("effects.on_port", effect=name, port=port) if port else name


def exact_part_text(words: Words, stored: str) -> str:
    """Translate what a calibration has taken as exact."""
    return _translate(words, stored, "exact.part_of")


def origin_text(words: Words, stored: str) -> str:
    """Translate what tells a group of a budget from its namesakes."""
    keys = "origins.tier", "origins.tier_of_day", "origins.shared", "origins.kit"
    return _translate(words, stored, "origins.file", *keys)


def date_text(words: Words, stored: str) -> str:
    """Translate a date of ISO 8601."""
    try:
        return words.date(date.fromisoformat(stored))
    except ValueError:
        return stored


def _parts_text(words: Words, stored: str) -> str:
    keys = {f"exact.{part.removeprefix('the ')}": part for part in stored.split(" and ")}
    return words.all_of(words(key) if key in words else part for key, part in keys.items())


_TRANSLATORS: Mapping[str, Callable[[Words, str], str]] = {
    "bands": bands_text,
    "span": lambda words, x: _translate(words, x, "forms.one_point", "forms.span"),
    "standard": lambda words, x: _translate(words, x, "facts.standard_on_ports"),
    "ports": lambda words, x: words.all_of(x.split(" and ")),
    "date": date_text,
    "parts": _parts_text,
    **dict.fromkeys(("low", "high", "frequency", "z0", "en"), Words.figure),
}


def _translate(words: Words, stored: str, *keys: str) -> str:
    """Say a phrase in other words, by the first of these keys whose English text it fills."""
    for key in keys:
        if found := _pattern(key).fullmatch(stored):
            values = {
                name: _TRANSLATORS[name](words, text) if name in _TRANSLATORS else text
                for name, text in found.groupdict().items()
            }
            return words(key, **values)
    return stored


@cache
def _pattern(key: str) -> re.Pattern[str]:
    """Return the pattern of all phrases that the English text of a key gives."""
    parts = PLACEHOLDER.split(english().texts[key])
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = [f"(?P<{name}>{_PATTERNS.get(name, '.*')})" for name in parts[1::2]]
    return re.compile("".join(parts), re.DOTALL)
