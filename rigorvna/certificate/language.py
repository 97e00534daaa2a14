"""The key `language`: a bundled one, or a laboratory's own file of words, which is checked."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from unicodedata import bidirectional

from rigorvna.certificate.text import UNWRITABLE
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, RigorError
from rigorvna.formats import atomic
from rigorvna.words import LANGUAGES, Words, bundled_source, bundled_words
from rigorvna.words.table import PLACEHOLDER

KEY = "language"
LONGEST = 2000  # characters; our limit, several times the longest English text
LONGEST_SHEET_NAME = 31
_MAY_BE_EMPTY = (("language", "sentences"), ("language", "fonts"))


def words_file(section: Section) -> Path | None:
    """Return the file of words that [certificate] names, or None for a bundled language."""
    if (name := section.text(KEY, "en")).casefold() in LANGUAGES:
        return None
    if not (Path(name).suffix or (section.path.parent / name).is_file()):
        section.fail(
            KEY,
            f"'{name[:40]}' is not one of {', '.join(LANGUAGES)}. For another language, write a "
            "file with `rigorvna words`, translate it, and name it here",
        )
    return section.file(KEY)


def read_language(section: Section) -> Words:
    """Return the words that [certificate] chooses."""
    if path := words_file(section):
        return read_words(path)
    return bundled_words(section.text(KEY, "en").casefold())


def copy_words(language: str, target: Path) -> None:
    """Write the file of a bundled language, for a laboratory to translate or to check."""
    if language.casefold() not in LANGUAGES:
        raise RigorError(f"the language '{language}' is not one of {', '.join(LANGUAGES)}")
    if target.exists():
        raise FileError(f"{target}: this file exists already, and is left as it is")
    atomic.write_bytes(target, bundled_source(language.casefold()).encode())


def read_words(path: Path) -> Words:
    """Read a file of words. It must have the keys and the placeholders of the English one."""
    top, model = Section.read(path), tomllib.loads(bundled_source("en"))
    top.only(model)
    for name, texts in model.items():
        _check_table(top.section(name), texts)
    _check_language(top.section("language"))
    _check_sheet_names(top.section("sheets"))
    _check_distinct(top.section("verdicts"))
    return Words.from_tables(top.table, bundled=False)


def _check_table(section: Section, model: Mapping[str, str]) -> None:
    """Check each text of one table against the English one."""
    section.only(model)
    for key, in_english in model.items():
        if key not in section:
            section.fail("", f"the key '{key}' is missing; in English it is \"{in_english}\"")
        names = set(PLACEHOLDER.findall(in_english))
        if "count" in names and isinstance(section.table[key], dict):
            (forms := section.section(key)).only(("one", "other"))
            _check_text(forms, "other", names, names)
            _check_text(forms, "one", names, names - {"count"})
        else:
            _check_text(section, key, names, names)


def _check_text(section: Section, key: str, allowed: set[str], required: set[str]) -> None:
    """Refuse a text that no document could hold, or that would lose or invent a figure."""
    text = section.text(key)
    if not text.strip() and (*section.address, key) not in _MAY_BE_EMPTY:
        section.fail(key, "the text is empty")
    if len(text) > LONGEST:
        section.fail(key, f"the text has over {LONGEST:,} characters")
    if "\n" in text or UNWRITABLE.search(text):
        section.fail(key, "the text has a line break, a tab or another control character")
    if any(bidirectional(c) in ("R", "AL", "RLE", "RLO", "RLI") for c in text):
        section.fail(key, "a script that runs from right to left would reorder the tables' figures")
    known = ", ".join(f"{{{name}}}" for name in sorted(allowed)) or "none"
    for found in re.finditer(r"\{[^{}]*\}|[{}]", text):
        if found[0][1:-1] not in allowed:
            section.fail(
                key, f"'{found[0][:40]}' is no placeholder of this text, which has {known}"
            )
    if lacking := sorted(required - set(PLACEHOLDER.findall(text))):
        section.fail(key, f"the placeholder {{{lacking[0]}}} is missing")


def _check_language(section: Section) -> None:
    if not re.fullmatch("[a-z]{2}", section.text("code")):
        section.fail("code", "expected the two small letters of ISO 639-1, such as 'it'")
    if (decimal := section.text("decimal")) not in (".", ","):
        section.fail("decimal", 'expected "." or ","')
    if decimal in section.text("figures"):
        section.fail("figures", 'this could be taken for the decimal sign: use "; "')


def _check_sheet_names(section: Section) -> None:
    """Refuse what a spreadsheet does not take as the name of a sheet."""
    for key, name in section.table.items():
        if len(name) > LONGEST_SHEET_NAME or re.search(r"[\[\]:*?/\\]|^'|'$", name):
            section.fail(
                key,
                f"a sheet's name has at most {LONGEST_SHEET_NAME} characters, none of "
                "[ ] : * ? / \\, and no ' at an end",
            )
    _check_distinct(section)


def _check_distinct(section: Section) -> None:
    """Refuse two keys of one table with the same text."""
    owners: dict[str, str] = {}
    for key, text in section.table.items():
        if (other := owners.setdefault(text.strip().casefold(), key)) != key:
            section.fail(key, f"'{other}' has the same text")
