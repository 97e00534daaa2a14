"""The option line and the keywords of a Touchstone file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells
from rigorvna.formats.text.cells import Line
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.parameters import FREQUENCY_UNITS
from rigorvna.formats.text.table import check_impedances
from rigorvna.formats.touchstone import modes
from rigorvna.notices import warn

_OPTION_WORDS = {
    **dict.fromkeys(FREQUENCY_UNITS, "unit"),
    **dict.fromkeys(("s", "y", "z", "h", "g"), "kind"),
    **dict.fromkeys(("ri", "ma", "db"), "form"),
}
_CHOICES = {
    "version": ("1.0", "1.1", "2", "2.0", "2.1"),
    "two port data order": ("12_21", "21_12"),
    "matrix format": ("full", "lower", "upper"),
}
_NAMES = re.compile(r"(?i)(?:freq|f\b).*?(?<![a-z])(?:re|im|mag|db|ang)?s ?\[?\d")
_ERROR_VALUE = re.compile(r"#(?:DIV/0|N/A|NAME\?|NULL|NUM|REF|VALUE)(?![\w/])")
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")


class Options(NamedTuple):
    """What an option line says, with the defaults for what it leaves out."""

    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    resistance: tuple[complex, ...] = (50.0,)


@dataclass(frozen=True)
class Header:
    """Everything that stands before the data, which begin at `data`."""

    options: Options
    version2: bool
    ports: int
    points: int | None
    z0: NDArray[np.complex128]
    matrix: str
    by_source: bool
    data: Line
    modes: list[modes.Mode]
    resistance: Literal["stated", "default", "elsewhere"]
    has_option_line: bool


@dataclass
class _HeaderLines:
    """The header lines as they were met: each keyword with its line and its arguments."""

    options: Options | None = None
    option_line: int = 0
    option_text: str = ""
    bare: bool = False  # whether the option line is a # alone
    keywords: dict[str, tuple[int, list[str]]] = field(default_factory=dict)

    def word(self, name: str, default: str = "") -> str:
        """Return the first argument of a keyword, or the default if the file lacks it."""
        return self.keywords[name][1][0] if name in self.keywords else default


def keyword(line: Line) -> tuple[str, str]:
    """Split a line into the name of its keyword in lower case, or "", and what follows it."""
    if not line.text.startswith("[") or "]" not in line.text:
        return "", line.text
    name, _, rest = line.text[1:].partition("]")
    name = " ".join(re.findall("[a-z]+", name.lower()))
    return "two port data order" if name == "two port order" else name, rest  # as libvna has it


def parse_options(line: Line, path: FilePath) -> Options:
    """Read an option line, whose words may come in any order and any case."""
    return _options(_option_words(line, place(path, line.number)), path)


def _parameter_of_extension(path: FilePath) -> str:
    """Return the kind of parameter that the extension implies, such as "z". The default is "s"."""
    extension = re.search(r"\.([yzhg])[0-9]+p(?:\.txt)?$", Path(path).name.lower())
    return extension[1] if extension else "s"


def _options(given: dict[str, Any], path: FilePath) -> Options:
    """Complete the given options with the defaults."""
    given.setdefault("kind", _parameter_of_extension(path))
    return Options(**given)


def stated_options(text: str, path: FilePath = "") -> Options:
    """Parse an option line that the user gives, in which the unit and the form have no defaults."""
    where = f"the option line {excerpt(str(text))}"
    given = _option_words(Line(0, str(text), 0, 0), where)
    if not {"unit", "form"} <= set(given):
        raise FileError(f"{where}: state the unit and the form, as in '# GHz S RI R 50'")
    return _options(given, path)


def _option_words(line: Line, where: str) -> dict[str, Any]:
    """Sort the words of an option line into the fields of `Options`."""
    given: dict[str, Any] = {}
    text = _without_quotes(line).replace("#", " ", 1).lower()
    words = cells.words(re.sub(r"\br(?=\d)", "r ", re.sub(r"(?<=\d) ?ohms?\b", "", text)))[::-1]
    while words:
        word = words.pop()
        name = "resistance" if word == "r" else _OPTION_WORDS.get(word)
        if name is None:
            raise FileError(f"{where}: unknown word {excerpt(word)} in the option line")
        if name in given:
            raise FileError(f"{where}: the option line gives the {name} twice")
        given[name] = word
        if word == "r":
            values = []
            while words and words[-1] not in _OPTION_WORDS:
                values.append(_impedance(words.pop(), where))
            given[name] = tuple(values)
    return given


def parse(text: str, path: FilePath, stated: Options | None = None) -> Header:
    """Read the header of a text without comments. `stated` is for one with no option line."""
    found, last, information = _HeaderLines(), "", False
    for line in cells.lines(text):
        name, rest = keyword(line)
        if information or name == "begin information":
            information = name != "end information"
        elif line.text.startswith("#"):
            if not _is_remark(line):
                _note_options(found, line, path)
        elif name in ("noise data", "end"):
            break
        elif name:
            words = [rest] if name == "mixed mode order" else cells.words(rest.lower())
            _note_keyword(found, name, words, line, path)
            last = name
        elif last == "reference" and len(found.keywords[last][1]) < _count_ports(found, path):
            found.keywords[last][1].extend(cells.words(_without_quotes(line)))
        elif last == "mixed mode order" and re.match(r"(?i)[sdc]\d", line.text):
            found.keywords[last][1].append(line.text)
        elif not _is_title(line, found, bare=stated is not None):
            found.options = found.options or stated
            return _build_header(found, line, path)
        elif (found.options or stated) and _NAMES.match(line.text):
            warn(
                "file_ambiguous",
                f"{place(path, line.number)}: these names are not read, and the columns are taken "
                "in Touchstone's order and form; if that is right, start the line with !",
            )
    raise FileError(f"{path}: the file holds no Touchstone data rows")


def _without_quotes(line: Line) -> str:
    """Remove a line's quotes, and turn the decimal commas that they guarded into points."""
    return re.sub(r'"([0-9]+),([0-9]+)(?:"|$)', r"\1.\2", line.text).replace('"', " ")


def _is_title(line: Line, found: _HeaderLines, *, bare: bool) -> bool:
    """Say whether a line is a title above the header or "freq ..." below, and no damaged row."""
    numeric = [cells.is_number(word) for word in cells.words(line.text)]
    if found.options is None and not found.keywords:
        return not (any(numeric[:1]) if bare else all(numeric))  # a bare file has no header
    return not any(numeric) and line.text.lower().startswith("f")


def _is_remark(line: Line) -> bool:
    """Say whether a line starts with # but has nothing else in common with an option line."""
    words = cells.words(line.text[1:].lower())
    if _ERROR_VALUE.match(line.text):  # a row that a spreadsheet has damaged
        return False
    return bool(words) and not any(
        re.fullmatch(r"r[\d.]*", word) or word in _OPTION_WORDS for word in words
    )


def _impedance(word: str, where: str) -> complex:
    """Parse a resistance, or a complex value such as (50+2j), which scikit-rf writes."""
    try:
        value = complex(word.replace("_", "?"))
    except ValueError:
        raise FileError(f"{where}: {excerpt(word)} is not a reference resistance") from None
    check_impedances(np.array([value]), where)
    return value


def _note_options(found: _HeaderLines, line: Line, path: FilePath) -> None:
    """Keep the first option line, and warn of a later one that differs."""
    options = parse_options(line, path)
    bare = not cells.words(line.text[1:])  # it may be an empty line among remarks
    if found.options is None or found.bare:
        found.options, found.option_line, found.bare = options, line.number, bare
        found.option_text = line.text
    elif options != found.options and not bare:
        warn(
            "file_ambiguous",
            f"{place(path, line.number)}: this option line differs from the one on line "
            f"{found.option_line}, and is ignored",
        )


def _note_keyword(
    found: _HeaderLines, name: str, words: list[str], line: Line, path: FilePath
) -> None:
    """Check a keyword and its arguments, and keep them."""
    where, shown = place(path, line.number), excerpt(line.text)
    if name in found.keywords:
        raise FileError(f"{where}: {shown} repeats the keyword of line {found.keywords[name][0]}")
    if name in _CHOICES:
        words = [" ".join(words).replace(" ", ".")]
        if words[0] not in _CHOICES[name]:
            raise FileError(f"{where}: {shown} must give one of {', '.join(_CHOICES[name])}")
    elif name in _COUNTS:
        count = cells.whole_number(" ".join(words), path, line.number)
        if name == "number of ports":
            limits.check_ports(count, where)
        elif name == "number of frequencies":
            limits.check_points(count, where)
    elif name == "network data":
        if words:
            raise FileError(f"{where}: the data must start on the line after [Network Data]")
    elif name not in ("reference", "mixed mode order"):
        raise FileError(f"{where}: unsupported keyword {shown}")
    found.keywords[name] = line.number, words


def _count_ports(found: _HeaderLines, path: FilePath, row: str = "") -> int:
    """Find the number of ports, on which the keyword and the extension must agree."""
    extension = re.search(r"\.[syzhg]([0-9]+)p$", Path(path).name.lower())
    if stated := found.word("number of ports"):
        if extension and int(extension[1]) != int(stated):
            raise FileError(
                f"{place(path, found.keywords['number of ports'][0])}: the file has {stated} "
                f"port(s), which contradicts its extension {extension[0]}"
            )
        return int(stated)
    if not extension:
        if Path(path).suffix.lower() != ".ts" and (width := len(cells.words(row))) in (3, 9):
            return 1 if width == 3 else 2
        raise FileError(
            f"{path}: the number of ports is unknown; it comes from an extension such as .s2p "
            "or from [Number of Ports]"
        )
    limits.check_ports(int(extension[1]), path)
    return int(extension[1])


def _build_header(found: _HeaderLines, data: Line, path: FilePath) -> Header:
    """Check the header's lines against each other, and make a `Header` of them."""
    if found.options is None:
        raise FileError(
            f"{place(path, data.number)}: no option line, such as '# GHz S RI R 50', "
            "comes before the data, so their unit and form are unknown; add one, or state it "
            "with option_line or --option-line"
        )
    ports = _count_ports(found, path, data.text)
    if (named := _parameter_of_extension(path)) not in ("s", found.options.kind):
        warn(
            "file_ambiguous",
            f"{path}: its extension says {named.upper()}-parameters, but its option line says "
            f"{found.options.kind.upper()}, which is followed",
        )
    version2 = found.word("version").startswith("2")
    if not version2 and found.options.kind != "s" and set(found.keywords) - {"version"}:
        raise FileError(f"{path}: without [Version] 2.0 it is unclear if the data are normalised")
    matrix, order = found.word("matrix format", "full"), found.word("two port data order")
    if version2 and ports == 2 and matrix == "full" and not order:
        raise FileError(
            f"{path}: a version 2 two-port needs [Two-Port Data Order], or S21 and S12 "
            "cannot be told apart"
        )
    line, z0 = found.option_line, found.options.resistance or (50.0,)
    resistance: Literal["stated", "default", "elsewhere"] = "stated"
    if "reference" not in found.keywords:
        resistance = "stated" if re.search(r"(?i)r(?!i)", found.option_text) else "default"
        resistance = resistance if found.options.resistance else "elsewhere"
    if "reference" in found.keywords:
        line, words = found.keywords["reference"]
        z0 = tuple(_impedance(word, place(path, line)) for word in words)
    elif len(z0) == 1:
        z0 *= ports
    if len(z0) != ports:
        raise FileError(f"{place(path, line)}: {len(z0)} reference values for {ports} port(s)")
    points, impedances, order_of_modes = (
        found.word("number of frequencies"),
        np.array(z0, complex),
        [],
    )
    if "mixed mode order" in found.keywords:
        line, words = found.keywords["mixed mode order"]
        order_of_modes = modes.parse(" ".join(words), place(path, line))
        impedances = modes.mode_impedances(order_of_modes, impedances, place(path, line))
    return Header(
        options=found.options,
        version2=version2,
        ports=ports,
        points=int(points) if points else None,
        z0=impedances,
        matrix=matrix,
        by_source=ports == 2 and order != "12_21",
        data=data,
        modes=order_of_modes,
        resistance=resistance,
        has_option_line=bool(found.option_line),
    )
