"""What the name of a column says, in the spellings of the makers and the laboratories."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from rigorvna.formats.text.traces import Trace
from rigorvna.network.ports import Port, port_of

# "magnitude" does not say whether it is linear or in decibels.
Part: TypeAlias = Literal["re", "im", "mag", "db", "magnitude", "deg", "rad"]

_AXIS = re.compile(r"(freq(?:uency)?|stimulus|power|time|trigger)[ _/]*+[(\[]? ?(\w*+) ?[)\]]?")
_PORT = r"\d{1,3}[sdc]?(?::[ivx]{1,7})?"
_PARAMETER = re.compile(
    rf"(?<![a-z0-9])(u)?s([sdc]{{2}})? ?(?:\[? ?({_PORT}) ?[_,] ?({_PORT}) ?\]?|([1-9])([1-9]))"
    r"(?![a-z0-9])"
)
_RECEIVER = re.compile(r"(?:([a-d])|r(\d?)|([ab])(\d\d?)), ?(\d\d?)(?![a-z0-9])")  # of a PNA
_SWITCH = re.compile(r"a(\d\d?)/b\1, ?(\d\d?)(?![a-z0-9])")  # of a PNA
_SWITCH_BY_DRIVE = re.compile(r"a(\d)d(\d)/b\1d\2")  # of a ZVA
_NIST_WAVE = re.compile(r"(re|im)([ab])(\d\d?)_d(\d\d?)")
_PREFIXED = re.compile(r"(re|im|mag|db|ang):?(.+)_(s\w+)")  # of Rohde & Schwarz
_TRACE_NAME = re.compile(r"tr(?:c|ace)? ?\d+")
_SYNONYMS = {"real": "re", "imag": "im", "imaginary": "im", "lin": "linear", "log": "db"}
_SYNONYMS |= dict.fromkeys(["ang", "angle"], "phase") | {"degrees": "deg", "°": "deg"}
_PARTS: dict[str, tuple[Part, ...]] = {
    "re": ("re",),
    "im": ("im",),
    "im re": ("re", "im"),
    "db phase": ("db", "deg"),
    "magnitude": ("magnitude",),
    **dict.fromkeys(["mag", "linear mag", "linear magnitude"], ("mag",)),
    **dict.fromkeys(["db", "db mag", "db magnitude"], ("db",)),
    **dict.fromkeys(["deg", "phase", "deg phase", "phase unwrapped"], ("deg",)),
    **dict.fromkeys(["rad", "phase rad"], ("rad",)),
}


class Column(NamedTuple):
    """One name, which may stand above two columns."""

    trace: Trace
    parts: tuple[Part, ...]
    owner: str = ""  # the analyser's name for the trace
    uncertainty: bool = False


def split(header: str) -> list[str]:
    """Split a header into the names of its columns.

    No name starts with a digit, so a separator before one is inside a name such as S1,1.
    """
    header = re.sub(r'[\t;,]"? ?"?(?=\d)', ",", header).replace('"', "")
    names = re.split(r"[\t;]|,(?!\d)", header.strip(" \t;,"))
    if len(names) == 1:
        names = re.split(r"(?i) (?=u?s[sdc]{0,2}\[?\d|(?:re|im|mag|db|ang)\S+_)", names[0])
    return [name.strip(" %!") for name in names]


def is_header(names: Sequence[str]) -> bool:
    """Say whether the names include a swept quantity, and an S-parameter or a wave."""
    return any(map(parse_axis, names)) and any(map(parse_column, names))


def parse_axis(name: str) -> tuple[str, str] | None:
    """Return the swept quantity that a name means and its unit or "", or else None.

    >>> parse_axis("Freq(GHz)"), parse_axis("power"), parse_axis("S11")
    (('freq', 'ghz'), ('power', ''), None)
    """
    match = _AXIS.fullmatch(name.lower())
    return match and (match[1], match[2])


def parse_parameter(name: str) -> Trace | None:
    """Parse a name that is an S-parameter and nothing more, or return None."""
    match = _PARAMETER.fullmatch(name.lower())
    return _trace(match) if match and not match[1] else None


def parse_switch_term(name: str) -> Trace | None:
    """Parse a name that starts with the ratio a / b of a port that does not drive, or return None.

    >>> str(parse_switch_term("a2d1/b2d1sam")), parse_switch_term("a1/b1,1")
    ('a2/b2,1', None)
    """
    match = _SWITCH.match(name.lower()) or _SWITCH_BY_DRIVE.match(name.lower())
    if not match or int(match[1]) == int(match[2]):
        return None
    return Trace("switch", Port(int(match[1])), Port(int(match[2])))


def parse_column(name: str) -> Column | None:
    """Parse the name of a column of values or uncertainties, or return None.

    >>> found = parse_column("S2,1 u(Phase) (°)")
    >>> str(found.trace), found.parts, found.uncertainty
    ('S21', ('deg',), True)
    """
    if len(name) > 200:
        return None
    text = name.lower()
    if wave := _NIST_WAVE.fullmatch(text):
        ports = Port(int(wave[3])), Port(int(wave[4]))
        return Column(Trace("a" if wave[2] == "a" else "b", *ports), _PARTS[wave[1]])
    if (prefixed := _PREFIXED.fullmatch(text)) and (trace := parse_parameter(prefixed[3])):
        return Column(trace, _parts(prefixed[1]), name[slice(*prefixed.span(2))])
    if match := _PARAMETER.search(text):
        trace, uncertainty = _trace(match), bool(match[1])
    elif match := _RECEIVER.match(text):
        trace, uncertainty = _wave(match), False
    elif (match := _SWITCH.match(text)) and (term := parse_switch_term(text)):
        trace, uncertainty = term, False
    else:
        return None
    rest = f"{text[: match.start()]} {text[match.end() :]}".replace("(u)", " ")
    rest, marks = re.subn(r"\bu\(", " ", rest)
    owner = _TRACE_NAME.search(rest)
    parts = _parts(_TRACE_NAME.sub(" ", rest))
    if not parts:
        return None
    return Column(trace, parts, owner[0] if owner else "", uncertainty or bool(marks))


def _parts(text: str) -> tuple[Part, ...]:
    """Return the parts of a complex number that words such as "Mag (dB)" name."""
    # Each encoding that was mistaken for another has its own degree sign.
    text = re.sub(r"\((?:[^\x00-\x7f]|\?){1,3}\)", " deg ", text)
    words = [_SYNONYMS.get(word, word) for word in re.findall(r"[^-\s_:()\[\]]+", text)]
    parts = _PARTS.get(" ".join(sorted(set(words))), ())
    return () if len(parts) == 2 and words[0] not in ("re", "db") else parts


def _trace(match: re.Match[str]) -> Trace:
    """Return the S-parameter that a match of `_PARAMETER` names."""
    labels = match.group(3, 4) if match[3] else match.group(5, 6)
    receiver, source = (port_of(label) or Port(0) for label in labels)
    if modes := match[2]:
        receiver = receiver._replace(mode=modes[0].strip("s"))
        source = source._replace(mode=modes[1].strip("s"))
    return Trace("s", receiver, source)


def _wave(match: re.Match[str]) -> Trace:
    """Return the wave that the name of a PNA's receiver means.

    A to D receive from ports 1 to 4, and R1 to R4 are their references.
    """
    test, reference, kind, number, source = match.groups()
    if test:
        return Trace("b", Port("abcd".index(test) + 1), Port(int(source)))
    port = Port(int(number or reference or source))
    return Trace("b" if kind == "b" else "a", port, Port(int(source)))
