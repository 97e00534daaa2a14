"""The table of one language's words, and how it writes numbers, dates and lists."""

import datetime as dt
import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import TypeAlias

from rigorvna.network.sweep import hertz
from rigorvna.notices.codes import DOUBTS
from rigorvna.uncertain import Array

LANGUAGES = ("en", "de", "fr", "es", "ja")
PLACEHOLDER = re.compile(r"\{(\w+)\}")
Tables: TypeAlias = Mapping[str, Mapping[str, str | Mapping[str, str]]]


@dataclass(frozen=True)
class Words:
    """The texts of one language, by keys such as "page.title"."""

    texts: Mapping[str, str]
    singulars: Mapping[str, str]  # of those texts that have one, for a {count} of 1
    bundled: bool

    @classmethod
    def from_tables(cls, tables: Tables, *, bundled: bool) -> "Words":
        """Return the words of a file's tables, which must be valid."""
        every = {f"{name}.{key}": x for name, table in tables.items() for key, x in table.items()}
        texts = {key: x if isinstance(x, str) else x["other"] for key, x in every.items()}
        singulars = {key: x["one"] for key, x in every.items() if not isinstance(x, str)}
        return cls(texts, singulars, bundled)

    def __call__(self, key: str, /, **values: str | int) -> str:
        """Return a text with its placeholders filled. What fills them is never looked into.

        >>> bundled_words("de")("forms.serial", serial="{serial}")
        'Serien-Nr. {serial}'
        """
        text = self.texts[key]
        if str(values.get("count")) == "1":
            text = self.singulars.get(key, text)
        return PLACEHOLDER.sub(lambda found: str(values[found[1]]), text)

    def __contains__(self, key: str) -> bool:
        return key in self.texts

    @property
    def code(self) -> str:
        """The language's two letters of ISO 639-1."""
        return self("language.code")

    @property
    def not_stated(self) -> str:
        return self("forms.not_stated")

    def figure(self, text: str) -> str:
        """Give the decimal sign to a text that holds nothing but numbers and units."""
        return text.replace(".", self.texts["language.decimal"])

    def hertz(self, frequency: float, digits: int = 7) -> str:
        return self.figure(hertz(frequency, digits))

    def date(self, day: dt.date) -> str:
        year, month, number = day.isoformat().split("-")
        return self("forms.date", year=year, month=month, day=number)

    def range(self, low: str, high: str) -> str:
        return self("forms.range", low=low, high=high)

    def range_or_one(self, low: str, high: str) -> str:
        """Write a range, or one figure if both ends read the same."""
        return low if low == high else self.range(low, high)

    def span(self, frequency: Array) -> str:
        """Describe a sweep by its number of points and its ends."""
        low, high = self.hertz(frequency[0]), self.hertz(frequency[-1])
        if len(frequency) == 1:
            return self("forms.one_point", frequency=low)
        return self("forms.span", count=len(frequency), low=low, high=high)

    def labelled(self, label: str, text: str) -> str:
        return self("forms.labelled", label=label, text=text)

    def names(self, parts: Iterable[str]) -> str:
        return self("language.list").join(filter(None, parts))

    def figures(self, parts: Iterable[str]) -> str:
        """List figures, with a separator that cannot be taken for their decimal sign."""
        return self("language.figures").join(filter(None, parts))

    def clauses(self, parts: Iterable[str]) -> str:
        return self("language.clauses").join(filter(None, parts))

    def sentences(self, parts: Iterable[str]) -> str:
        return self("language.sentences").join(filter(None, parts))

    def all_of(self, parts: Iterable[str]) -> str:
        """Join texts with the language's "and"."""
        return self("language.and").join(parts)


def bundled_source(language: str) -> str:
    """Return the file of a bundled language. The English one gains the meanings of the doubts."""
    source = files("rigorvna.words").joinpath(f"{language}.toml").read_text("utf-8")
    if language != "en":
        return source
    lines = (
        f"{code} = {json.dumps(x.meaning, ensure_ascii=False)}\n" for code, x in DOUBTS.items()
    )
    return f"{source}\n[doubts]\n{''.join(lines)}"


@cache
def bundled_words(language: str) -> Words:
    return Words.from_tables(tomllib.loads(bundled_source(language)), bundled=True)


def english() -> Words:
    """Return the words of all that stays English: reports, summaries and archives."""
    return bundled_words("en")
