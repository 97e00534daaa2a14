"""The comments that each maker's analysers write above their data.

`MAKERS` has all the forms, and the functions below it find them in a file's comments.
"""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from rigorvna.formats.text import names
from rigorvna.formats.text.traces import Trace

_GAP = r'[\s;,"]'  # a spreadsheet may have put its own separators between the words
_S = r"s(?:[sdc]{2})?(?:\d\d?_\d\d?|\d\d)"
_SWITCH = r"a\d\d?/b\d\d?, ?\d\d?"
_REAL = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"


class Maker(NamedTuple):
    """The regular expressions for one family of analysers. They ignore case, and "" means none."""

    traces: str = ""  # the start of the comment that lists the traces, which may wrap
    trace: str = ""  # one trace in that list; the group is its name
    ordered: bool = True  # whether that list is in the order of the columns
    more: str = ""  # the start of a line that continues the list
    ports: str = ""  # a comment with the analyser's ports; the group has one digit for each
    corrected: str = ""  # in a comment that says that the correction was on
    uncorrected: str = ""  # in a comment that says that it was off
    second_trace: str = ""  # a comment that marks an .s1p which may have two further columns
    knows_modes: bool = False  # whether its modes refer to twice and half the option line's R


MAKERS = {
    # !S2P File: Measurements: S33, S43, S34, S44:
    # !S4P File: Measurements: <Sdd11,Sdc11,Sdd12,Sdc12>,
    "Keysight PNA and FieldFox": Maker(
        traces=rf"s\d+p{_GAP}+file:{_GAP}*measurements?:",
        trace=rf"\b({_S}|{_SWITCH})\b",
        more=rf"<?{_S}\b(?! ?\()",
        knows_modes=True,
    ),
    # !Freq S11:SOLT2(ON) S21:SOLT2(ON) ...
    # Its manual lists a four-port by source, unlike the rows. The ports ascend in either case.
    "Keysight ENA": Maker(
        traces=rf"freq{_GAP}+(?={_S}:\w)",
        trace=rf"\b({_S}):",
        ordered=False,
        more=rf"{_S}:",
        corrected=r"\bS\w{2,6}:\w+\(ON\)",
        uncorrected=r"\bS\w{2,6}:(?:NONE\(|\w+\(OFF\))",
    ),
    # ! freq[Hz] re:S22 im:S22 re:S12 im:S12 ...
    "Rohde & Schwarz ZNB, ZNL and ZND": Maker(
        traces=r"freq\[hz\]",
        trace=rf"\b(?:re|mag|db):({_S})\b",
        more=r"(?:re|mag|db):",
    ),
    # ! Measurements: S11 S21 S12 S22
    # ! Measurement: a2d1/b2d1sam
    "Rohde & Schwarz ZVA": Maker(
        traces=rf"measurements?:(?={_GAP}*(?:(?:{_S}{_GAP}*)+|a\dd\d/b\dd\d\w*)$)",
        trace=rf"\b({_S}\b|a\dd\d/b\dd\d)",
        more=rf"(?:{_S}{_GAP}*)+$",
    ),
    # ! FREQ.GHZ S11RE S11IM S31RE S31IM ...
    # !; PortSelection: Port_13
    "Anritsu": Maker(
        traces=r"freq\.[kmg]?hz\b",
        trace=r"\b(s\d\d)(?:re|db|m|mag|logmag|linmag)\b",
        more=r"s\d\d[a-z]+\b",
        ports=rf"portselection:{_GAP}*port_([1-9]+)$",
        corrected=r"^corrected\.data$",
        uncorrected=r"^raw\.data$",
    ),
    # ! Ref Plane: 0.000 mm
    "PicoVNA": Maker(second_trace=rf"ref{_GAP}+plane:"),
}

# Keysight's PNA gives one line to each parameter, and only the first starts with "Correction".
_STATE = re.compile(r"\bS\w{2,6} ?\(([^()]*)", re.IGNORECASE)
_OFF = re.compile(r"(?:off|none|no|uncorrected|-*$)", re.IGNORECASE)
# Keysight's ENA and Rohde & Schwarz: !PortZ Port1:50+j0 Port2:70+j0
_PORT_Z = re.compile(rf"port ?z{_GAP}+port", re.IGNORECASE)
_IMPEDANCE = re.compile(
    rf"port(\d{{1,3}}):({_REAL})([-+])j(-?{_REAL})(?={_GAP}|$)",
    re.IGNORECASE,
)
# Rohde & Schwarz, in the export of the active trace: ! S11 -> S21
_EXPORTED = re.compile(rf"s11{_GAP}*->{_GAP}*({_S})$", re.IGNORECASE)


def listed_traces(comments: Sequence[str]) -> tuple[list[Trace], Maker]:
    """Return the traces that the comments list, and the maker in whose form they do."""
    for line in comments:
        if (found := _EXPORTED.match(line)) and (trace := names.parse_parameter(found[1])):
            return [trace], Maker()
    for maker in MAKERS.values():
        for k, line in enumerate(comments):
            if maker.traces and (start := re.match(maker.traces, line, re.IGNORECASE)):
                more = takewhile(re.compile(maker.more, re.IGNORECASE).match, comments[k + 1 :])
                words = re.findall(maker.trace, " ".join([line[start.end() :], *more]), re.I)
                parsed = (names.parse_parameter(x) or names.parse_switch_term(x) for x in words)
                if traces := list(filter(None, parsed)):
                    return traces, maker
    return [], Maker()


def selected_ports(comments: Sequence[str]) -> tuple[int, ...]:
    """Return the analyser's ports, if a comment names them apart from the traces."""
    found = _first_match([maker.ports for maker in MAKERS.values()], comments)
    return tuple(map(int, found[1])) if found else ()


def may_have_second_trace(comments: Sequence[str]) -> bool:
    """Say whether the file is of an analyser that puts a second trace into an .s1p."""
    return bool(_first_match([maker.second_trace for maker in MAKERS.values()], comments))


def correction(comments: Sequence[str]) -> str:
    """Return the comment that says that the analyser's correction was on, or ""."""
    return _comment_on_correction(comments, on=True)


def lack_of_correction(comments: Sequence[str]) -> str:
    """Return the comment that says that the correction was off for some trace, or ""."""
    return _comment_on_correction(comments, on=False)


def _comment_on_correction(comments: Sequence[str], *, on: bool) -> str:
    """Return the first comment that says that the correction was on, or else off, or ""."""
    listing = False
    for line in comments:
        starts = bool(re.match(r"(?i)correction *:", line))
        listing = starts or (listing and bool(_STATE.match(line)))
        states = _STATE.findall(line) if listing else []
        word = line.partition(":")[2].strip()
        if starts and not states and re.match(r"(?i)on\b" if on else r"(?i)off\b", word):
            return line
        if any(bool(_OFF.match(state)) != on for state in states):
            return line
    patterns = [maker.corrected if on else maker.uncorrected for maker in MAKERS.values()]
    found = _first_match(patterns, comments)
    return found.string if found else ""


def port_impedances(comments: Sequence[str]) -> list[tuple[int, complex]] | None:
    """Return each port of a PortZ comment with its impedance, or None if there is no such comment.

    The list is empty if the comment cannot be understood.
    """
    line = next(filter(_PORT_Z.match, comments), None)
    if line is None:
        return None
    found = [[x.replace(",", ".") for x in groups] for groups in _IMPEDANCE.findall(line)]
    if len(found) != line.count(":"):
        return []
    return [(int(n), complex(float(r), float(f"{sign}1") * float(x))) for n, r, sign, x in found]


def _first_match(patterns: Sequence[str], comments: Sequence[str]) -> re.Match[str] | None:
    """Return the first match of any of the patterns in the comments, or None."""
    matches = (re.search(x, line, re.IGNORECASE) for x in patterns if x for line in comments)
    return next(filter(None, matches), None)
