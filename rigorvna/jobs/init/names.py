"""What the name of a file or of a standard says."""

import re
from itertools import pairwise
from typing import NamedTuple

_SPELLINGS = {
    "open": "opn",
    "short": "shrt sht",
    "load": "match matched termination term terminator",
    "thru": "through thr",
    "line": "airline",
    "reflect": "refl",
    "sliding": "slide",
    "offset": "delay",
    "jack": "f female fem",
    "plug": "m male",
    "switch": "sw switchterm switchterms swterm swterms",
    "isolation": "isol crosstalk",
    "forward": "fwd",
    "reverse": "rev reversed flipped turned",
    "dut": "duts device devices verification verif",
    "serial": "sn",
}
_USUAL = {other: word for word, others in _SPELLINGS.items() for other in (word, *others.split())}
ROLES = ("sliding", "open", "short", "load", "thru", "line", "reflect")
REPEAT_WORDS = ("sweep", "rep", "repeat", "run")
_IDLE = "raw meas measured measurement cal std standard data vna ohm u um mm"
_LETTER = re.compile(r"(?i)(.*[ _-])([a-z])((?:[ _-].*)?)")
_SEXED = re.compile(r"(?<![a-z])([fm]?)(?:bb)?(open|short|load)(?![a-z])")  # bb is broadband
_KIT_MODEL = re.compile(r"(?<!\d)(\d{5})[a-z](?![a-z\d])")  # such as 85056a
_PORTS = re.compile(r"(?<![a-z0-9])(?:(?:ports?|p)[ _-]?\d{1,2})+(?!\d)|(?<![a-z0-9])s(\d)\1(?!\d)")
_GLUED = re.compile(rf"(?<![a-z])({'|'.join(_USUAL)})(\d*)(?=(?:port|p)\d)")
_LENGTH = re.compile(r"(?:(\d+)[._p,])?(\d+)[ _]?(mm|[uµμ]m?)(?![a-z])")


class Name(NamedTuple):
    """What the name of a file or of a standard says, taken apart."""

    words: tuple[str, ...]  # in their usual spelling, with any numbers, and without the ports
    ports: tuple[int, ...]
    lengths: tuple[float, ...]  # in metres: what it may mean, the likeliest first
    spelt: str = ""  # in small letters

    @property
    def role(self) -> str:
        """Return the kind of standard that the name mentions, such as "load", or ""."""
        return next((role for role in ROLES if role in self.words), "")

    @property
    def role_as_spelt(self) -> str:
        """Return the name's own word for its role, such as "match" for a load."""
        return next((x for x in re.findall("[a-z]+", self.spelt) if _USUAL.get(x) == self.role), "")

    @property
    def without_repeat(self) -> tuple[str, ...]:
        """Return the words without those that count a repeat, such as sweep 3."""
        return tuple(
            word
            for before, word in pairwise(("", *self.words))
            if word not in REPEAT_WORDS and not (word.isdecimal() and before in REPEAT_WORDS)
        )

    @property
    def direction(self) -> str:
        return next((word for word in ("forward", "reverse") if word in self.words), "")


def is_filler_word(word: str) -> bool:
    """Say whether a word tells nothing of what was measured, like "raw" or a number."""
    return word.isdecimal() or word in REPEAT_WORDS or word in _IDLE.split()


def split_letter(stem: str) -> tuple[str, str, str]:
    """Return what stands before a name's last lone letter, that letter, and what follows it.

    >>> split_letter("line_A_01"), split_letter("85056A_FOPEN")
    (('line_', 'a', '_01'), ('85056A_FOPEN', '', ''))
    """
    found = _LETTER.fullmatch(stem)
    return (found[1], found[2].lower(), found[3]) if found else (stem, "", "")


def parse_file_name(text: str) -> Name:
    """Take the name of a file or of a standard apart.

    >>> parse_file_name("85056A_FBBLOAD").words
    ('85056', 'jack', 'load')
    >>> parse_file_name("Match_Port2_003")[:2]
    (('load', '003'), (2,))
    >>> parse_file_name("ThroughP1P3").ports, parse_file_name("line_2_5mm").lengths
    ((1, 3), (0.0025, 0.005))
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z](?:[a-z]|\d))", " ", text).lower()
    text = _GLUED.sub(r"\1\2 ", text)
    text = _SEXED.sub(lambda x: f"{x[1]} {x[2]}".lstrip(), _KIT_MODEL.sub(r"\1", text))
    ports: list[int] = []
    for match in _PORTS.finditer(text):
        digits = match[1] or "".join(x.lstrip("0") for x in re.findall(r"\d+", match[0]))
        ports += map(int, digits)
    if 0 in ports or len(set(ports)) < len(ports) or len(ports) > 4:
        ports = []
    else:
        text = _PORTS.sub(" ", text)
    lengths: list[float] = []
    if length := _LENGTH.search(text):
        whole, rest, unit = length.groups()
        numbers = [f"{whole}.{rest}", rest] if whole else [rest]
        lengths = [float(f"{x}e{-3 if unit == 'mm' else -6}") for x in numbers]
    words = tuple(_USUAL.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", text))
    return Name(words, tuple(ports), tuple(lengths), text)
