"""TOML files, read so that every complaint names the file, the line and the key."""

import math
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from rigorvna.definitions import units
from rigorvna.errors import FigureError, FileError, RigorError, nearest
from rigorvna.formats import paths
from rigorvna.formats.text.encoding import place, read_names
from rigorvna.network.sweep import Band, checked_band

Address = tuple[str | int, ...]
_REQUIRED: Any = object()
_QUOTED = r"""'[^'\n]*'|#.*|"(?:[^"\\\n]|\\.)*+"?"""  # a string, perhaps left open, or a comment
_DEEPEST = 32  # parts of a dotted key; our limit


def _with_plain_spaces(text: str) -> str:
    """Replace the no-break spaces that pasting from a web page brings, except inside strings."""
    return re.sub(rf"({_QUOTED})|[\xa0\u202f\u3000]", lambda match: match[1] or " ", text)


def _with_windows_paths(text: str) -> str:
    r"""Keep the backslashes of "raw\thru.s2p", where TOML would see a tab."""

    def mend_string(match: re.Match[str]) -> str:
        string = match[0]
        stray = "\\" in re.sub(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})', "", string)
        is_path = re.search(r'(\.[\w?*]{1,7}|\*)"$', string) and string[0] == '"'
        return string.replace("\\", "\\\\") if stray and is_path else string

    return re.sub(_QUOTED, mend_string, text)


def _refuse_deep_keys(path: Path, text: str) -> None:
    """Refuse a key of very many parts, since the parser's time grows with their square."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.count(".") > _DEEPEST:
            bare = re.sub(r"[^\S\n]", "", re.sub(_QUOTED, "x", line))
            if re.search(rf"(?:\.[\w-]++){{{_DEEPEST}}}", bare):
                raise FileError(f"{place(path, number)}: a key has over {_DEEPEST} dotted parts")


def _keys(fragment: str) -> Address:
    """Split a dotted key into its parts, or return none if it is not valid."""
    keys: list[str] = []
    with suppress(tomllib.TOMLDecodeError):
        table: Any = tomllib.loads(f"{fragment} = 0")
        while isinstance(table, dict) and table:
            keys.append(next(iter(table)))
            table = table[keys[-1]]
    return tuple(keys)


def _line_of(text: str, address: Address) -> int | None:
    """Find the line of a key, or else that of the closest table round it."""
    lines: dict[Address, int] = {}
    table: Address = ()
    counts: dict[Address, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)([^\]\[,]+)\]\]?\s*(#.*)?$", line):
            table = _keys(header[2])
            lines.setdefault(table, number)
            if header[1] == "[[":
                counts[table] = counts.get(table, -1) + 1
                table = (*table, counts[table])
                lines[table] = number
        elif pair := re.match(r"\s*+([^#=]++)=", line):
            lines.setdefault(table + _keys(pair[1]), number)
    enclosing = (address[:n] for n in range(len(address), 0, -1))
    return next((lines[prefix] for prefix in enclosing if prefix in lines), None)


@dataclass(frozen=True)
class Section:
    """One table of a file."""

    path: Path
    source: str
    table: dict[str, Any]
    address: Address = ()

    @classmethod
    def read(cls, path: Path) -> "Section":
        """Read a file, and return its top table."""
        return cls.parse(path, read_names(path))

    @classmethod
    def parse(cls, path: Path, source: str) -> "Section":
        """Parse the text of a file, and return its top table."""
        _refuse_deep_keys(path, source)
        try:
            return cls(path, source, tomllib.loads(_with_windows_paths(_with_plain_spaces(source))))
        except RecursionError:
            raise FileError(f"{path}: not valid TOML: it is nested too deeply") from None
        except ValueError as error:
            cause, _, where = str(error).partition(" (at ")
            line = re.match(r"line (\d+)", where)
            number = int(line[1]) if line else source.rstrip().count("\n") + 1
            text = source.split("\n")[number - 1].strip()
            hint = "; use a decimal point" if re.search(r"= *-?\d+,\d", text) else ""
            hint = "; use straight quotes" if re.search("[\u2018-\u201e]", text) else hint
            if re.match(r"\[+(dut|standard)\]", text) and "[[" + text.strip("[]") + "]]" in source:
                hint = f"; write every one as [[{text.strip('[]')}]]"
            raise FileError(
                f"{place(path, number)}: not valid TOML: {cause.lower()}, in {text[:60]!r}{hint}"
            ) from None

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def fail(self, key: str, cause: str) -> NoReturn:
        """Raise a `FileError` that names the line of a key, or of this table if the key is ""."""
        address = self.address + (tuple(key.split(".")) if key else ())
        line = _line_of(self.source, address)
        name = "".join(f" {k + 1}" if isinstance(k, int) else f".{k}" for k in address)[1:]
        where = place(self.path, line) if line else str(self.path)
        raise FileError(f"{where}: {name}: {cause}" if name else f"{where}: {cause}")

    @contextmanager
    def locate_errors(self, key: str = "") -> Iterator[None]:
        """Report any error in the block at this table's line, or at that of one of its keys."""
        try:
            yield
        except FigureError as error:
            self.fail(key or error.key, error.cause)
        except RigorError as error:
            if str(error).startswith((f"{self.path},", f"{self.path}:")):
                raise
            self.fail(key, str(error))

    def only(self, known: Collection[str]) -> None:
        """Refuse any key but the known ones, and suggest the nearest."""
        for key in self.table:
            if key not in known:
                self.fail(key, f"unknown key{nearest(key, known)}")

    def get(self, key: str, kind: Any, what: str, default: Any = _REQUIRED) -> Any:
        """Return a key's value, which must be of the type `kind`.

        `what` names that for messages.
        """
        if key not in self.table:
            if default is _REQUIRED:
                self.fail("", f"the key '{key}' is missing")
            return default
        value = self.table[key]
        if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
            self.fail(key, f"expected {what}, not {str(value)[:40]!r}")
        return value

    def text(self, key: str, default: Any = _REQUIRED) -> Any:
        """Return a key's text."""
        return self.get(key, str, "text in quotes", default)

    def choice(self, key: str, known: Collection[str], default: Any = _REQUIRED) -> Any:
        """Return which of the known words a key gives, in any case."""
        value = self.text(key, default)
        if key in self and value not in known:
            if same := [word for word in known if word.casefold() == value.strip().casefold()]:
                return same[0]
            self.fail(key, f"'{value}' is unknown{nearest(value, known)}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        """Return a key's true or false."""
        return bool(self.get(key, bool, "true or false", default))

    def number(self, key: str, unit: str = "", default: float = _REQUIRED) -> float:
        """Return a key's number in `unit`. It may be written with a unit, as in "3 ps"."""
        value = self.get(key, int | float | str, "a number", default)
        return self.to_number(key, value, unit) if key in self else default

    def to_number(self, key: str, value: Any, unit: str) -> float:
        """Convert a number, or a text with a unit, to a finite float in `unit`."""
        with self.locate_errors(key):
            number = units.in_si(value, unit) if isinstance(value, str) else value
        if isinstance(number, bool) or not isinstance(number, int | float):
            self.fail(key, f"expected a number, not {str(value)[:40]!r}")
        if not abs(number) < 1e300 or math.isnan(number):
            self.fail(key, "the number is not finite")
        return float(number)

    def band(self, key: str = "band") -> Band | None:
        """Return a key's [low, high] in Hz, or None without the key. The ends may have units."""
        ends = self.get(key, list, '[low, high], such as ["1 GHz", "8 GHz"]', None)
        if ends is None:
            return None
        with self.locate_errors(key):
            return checked_band([self.to_number(key, end, "Hz") for end in ends])

    def banded_figure(self, key: str, unit: str = "") -> Any:
        """Return a number, bands, or a table of either, with any units converted.

        Its user checks it.
        """

        def convert(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: convert(item) for name, item in value.items()}
            if isinstance(value, list) and all(isinstance(r, list) and len(r) == 2 for r in value):
                return [
                    [self.to_number(key, f, "Hz"), self.to_number(key, x, unit)] for f, x in value
                ]
            return self.to_number(key, value, unit) if isinstance(value, str) else value

        return convert(self.table[key])

    def section(self, key: str, default: Any = _REQUIRED) -> "Section":
        """Return the table under a key."""
        table = self.get(key, dict, f"a table, [{key}]", default)
        return replace(self, table=table, address=(*self.address, key))

    def sections(self, key: str) -> list["Section"]:
        """Return the tables that are headed [[key]]."""
        tables = self.get(key, list, f"tables, each headed [[{key}]]", [])
        if not all(isinstance(table, dict) for table in tables):
            self.fail(key, f"expected tables, each headed [[{key}]]")
        address = (*self.address, key)
        return [Section(self.path, self.source, t, (*address, n)) for n, t in enumerate(tables)]

    def file(self, key: str) -> Path:
        """Find the one file that a key names, relative to this file."""
        name = self.text(key)
        with self.locate_errors(key):
            return paths.find_one(name, self.path.parent)

    def file_groups(self, key: str) -> list[list[Path]]:
        """Find the files of each name or pattern that a key lists, in a group for each."""
        return [self.find_files(key, item) for item in self.file_patterns(key)]

    def files(self, key: str) -> list[Path]:
        """Find all the files that a key names."""
        return self.find_files(key, self.file_patterns(key))

    def file_patterns(self, key: str) -> list[Any]:
        """Return the names or patterns that a key gives, as a list."""
        value = self.get(key, str | list, "a file, a pattern or a list of them")
        if not value:
            self.fail(key, "names no file")
        return [value] if isinstance(value, str) else list(value)

    def find_files(self, key: str, names: Any) -> list[Path]:
        """Find the files of these names or patterns, and report a failure at the key."""
        names = names if isinstance(names, list) else [names]
        if not names or not all(isinstance(name, str) and name for name in names):
            self.fail(key, "expected a file, a pattern or a list of them")
        with self.locate_errors(key):
            return list(
                dict.fromkeys(p for name in names for p in paths.find(name, self.path.parent))
            )
