"""Users' text, as every document can hold it."""

import re
from unicodedata import east_asian_width

from rigorvna.definitions.toml import Section

LONGEST = 10_000  # characters; well within a workbook's cell
UNWRITABLE = re.compile("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def writable(text: str) -> str:
    r"""Spell out the control characters in a text, since XML has no place for them.

    >>> print(writable(" a\tb\x07 "))
    a b\x07
    """
    text = text.replace("\r\n", "\n").replace("\t", " ")
    return UNWRITABLE.sub(lambda match: ascii(match[0])[1:-1], text).strip()


def text_of(section: Section, key: str) -> str:
    """Read a key as text, or "" if it is absent. A whole number needs no quotes."""
    text = writable(str(section.get(key, str | int, "text in quotes", "")))
    if len(text) > LONGEST:
        section.fail(key, f"the text has over {LONGEST:,} characters")
    return text


def is_wide(character: str) -> bool:
    """Say whether a character takes two places in a table, as a Japanese one does."""
    return east_asian_width(character) in "WF"


def width_of(text: str) -> int:
    """Count the places that a text takes in a table."""
    return len(text) if text.isascii() else len(text) + sum(map(is_wide, text))
