"""Telling the standards and the switch terms from the other recordings."""

from collections import Counter
from collections.abc import Hashable, Sequence

from rigorvna.jobs.init.entries import Entry, Plan
from rigorvna.jobs.init.files import Recording, are_similar, group_repeats, traces
from rigorvna.jobs.init.headers import switch_direction
from rigorvna.jobs.init.matching import SEXES, Match, is_two_port, match_standard, role_of
from rigorvna.jobs.init.names import REPEAT_WORDS, is_filler_word
from rigorvna.standards.base import Kit

_OF_SWITCH_TERMS = {"switch", "load", "terms", "gamma", "forward", "reverse", "s", "g"}
_DIRECTIONS = {"21": "forward", "jack": "forward", "gf": "forward"}  # the letter f reads as jack
_DIRECTIONS |= {"12": "reverse", "r": "reverse", "gr": "reverse"}


def take_corrections(plan: Plan, recordings: Sequence[Recording], scale: float) -> list[Recording]:
    """Put the switch terms and the isolation into the plan. Returns the other recordings."""
    groups: dict[str, list[Recording]] = {}
    for recording in recordings:
        groups.setdefault(_correction_kind(recording), []).append(recording)
    for key in ("switch terms", "forward", "reverse", "isolation"):
        if sweeps := groups.get(key):
            first = [x for x in sweeps if _series_key(x) == _series_key(sweeps[0])]
            first = group_repeats(first, (), scale)[0]
            plan.pass_over([x for x in sweeps if x not in first], f"like {first[0].relative}")
            groups[key] = first
    if "switch terms" in groups:
        plan.switch_terms = [Entry("switch terms", groups.pop("switch terms"))]
    elif "forward" in groups and "reverse" in groups:
        plan.switch_terms = [
            Entry(f"{way} switch term", groups.pop(way)) for way in ("forward", "reverse")
        ]
    for key in ("forward", "reverse", "one term"):
        reason = "a switch term, but no pair of a forward and a reverse one is needed or found"
        plan.pass_over(groups.get(key, []), reason)
    if "isolation" in groups:
        plan.isolation = Entry("isolation", groups["isolation"])
    return groups.get("", [])


def _series_key(recording: Recording) -> Hashable:
    """Return what the sweeps of one series share: their folder and their telling words."""
    return recording.path.parent, *(
        word for word in recording.name.words if not is_filler_word(word)
    )


def _correction_kind(recording: Recording) -> str:
    """Return which switch term or isolation a recording is, or "" if it is neither."""
    words, ports = recording.name.words, recording.data.ports
    if ports == 1 and (way := switch_direction(recording)):
        return way
    if "dut" in words:
        return ""
    if "isolation" in words and ports > 1:
        return "isolation"
    way = recording.name.direction or next((_DIRECTIONS[w] for w in words if w in _DIRECTIONS), "")
    if "switch" in words:
        # A device may be a switch too, but then it reflects.
        named = {"load", "terms"} & set(words) or (ports == 1 and way)
        plain = all(word in _OF_SWITCH_TERMS or is_filler_word(word) for word in words)
        if not (named or plain or not recording.s[:, 0, 0].any()):
            return ""
    elif not (way and ports == 1 and {"gamma", "gf", "gr"} & set(words)):
        return ""
    return "switch terms" if ports > 1 else way or "one term"


def take_standards(
    plan: Plan, recordings: Sequence[Recording], kit: Kit, scale: float
) -> dict[Recording, str]:
    """Put the standards into the plan. Returns the rest, each with any doubt that it is a DUT."""
    rest: dict[Recording, str] = {}
    groups: dict[Hashable, list[Recording]] = {}
    matches: dict[Recording, Match] = {}
    for recording in recordings:
        match = match_standard(recording.name, kit)
        if match and (recording.data.ports > 1 or not is_two_port(kit[match.candidates[0]])):
            matches[recording] = match
            words = tuple(x for x in match.extra if not (x.isdecimal() or x in REPEAT_WORDS))
            where = recording.path.parent, recording.path.suffix.casefold(), recording.name.lengths
            ports = recording.name.ports, recording.ports
            key = match.candidates, ports, words, where, recording.name.role_as_spelt
            groups.setdefault(key, []).append(recording)
        else:
            role = "" if "dut" in recording.name.words else recording.name.role
            doubt = f"its name says '{role}', but no standard of the kit fits"
            rest[recording] = doubt if role else ""
    by_number = any(_numbers_mean_ports(x, matches, kit, scale) for x in groups.values())
    entries = [
        e for x in groups.values() for e in _standard_entries(x, matches, kit, by_number=by_number)
    ]
    for entry in entries:
        match = matches[entry.sweeps[0]]
        entry.choices = match.candidates
        if match.question and entry.name:
            entry.ask("name", match.question)

    # A word in the names of several standards, such as that of the project, tells nothing.
    words_of = {entry: set(matches[entry.sweeps[0]].extra) for entry in entries}
    named = {(word, entry.name) for entry, words in words_of.items() for word in words}
    shared = Counter(word for word, _ in named)
    odd = {
        entry: sorted(
            word for word in words - SEXES if shared[word] < 2 and not is_filler_word(word)
        )
        for entry, words in words_of.items()
    }
    homes = Counter(entry.sweeps[0].path.parent for entry in entries)

    def rank(entry: Entry) -> tuple[int, int, int, int]:
        doubted = bool(matches[entry.sweeps[0]].doubt)
        return (
            sum(not is_filler_word(w) for w in words_of[entry]),
            doubted,
            -homes[entry.sweeps[0].path.parent],
            entry.sweeps[0].name.role_as_spelt not in entry.name.lower(),
        )

    chosen: list[Entry] = []
    for entry in sorted(entries, key=lambda x: (not x.name, rank(x))):
        rival = next((other for other in chosen if _are_rivals(entry, other)), None)
        candidates = matches[entry.sweeps[0]].candidates
        if not entry.name and (odd[entry] or set(candidates) <= {x.name for x in chosen}):
            doubt = f"it is taken for a DUT, and not for {' or '.join(candidates)}"
            rest |= dict.fromkeys(entry.sweeps, doubt)
        elif rival is None:
            chosen.append(entry)
            if odd[entry]:
                entry.doubts.append(f"its name also says '{' '.join(odd[entry])}': is it a DUT?")
        elif rank(entry)[:2] > rank(rival)[:2] or _are_named_apart(
            entry.sweeps[0], rival.sweeps[0]
        ):
            doubt = f"it is taken for a DUT, and {rival.sweeps[0].relative} for the '{rival.name}'"
            rest |= dict.fromkeys(entry.sweeps, doubt)
        elif _place_of(entry) == _place_of(rival):
            rival.sweeps = rival.sweeps + entry.sweeps  # no name is better: the numbers decide
        else:
            plan.pass_over(entry.sweeps, f"another recording of '{entry.name}'")
            rival.doubts.append("files that are not used could be this standard too")
    plan.standards = [entry for entry in entries if entry in chosen]
    return {recording: rest[recording] for recording in recordings if recording in rest}


def _are_rivals(one: Entry, other: Entry) -> bool:
    """Say whether two entries claim the same standard on the same port."""
    overlap = one.ports == other.ports or not (one.ports and other.ports)
    if all(x.sweeps[0].named_ports for x in (one, other)):
        own, others = set(one.on_ports), set(other.on_ports)
        overlap = overlap and (own <= others or others <= own)
    return bool(one.name) and one.name == other.name and overlap


def _place_of(entry: Entry) -> Hashable:
    """Return an entry's folder, kind of file and ports."""
    return entry.sweeps[0].path.parent, entry.sweeps[0].path.suffix.casefold(), entry.ports


def _are_named_apart(one: Recording, other: Recording) -> bool:
    """Say whether two files in one folder use different words for their role.

    A termination beside the load is another object, although both words mean a load.
    """
    spellings = {x.name.role_as_spelt for x in (one, other)}
    return one.path.parent == other.path.parent and len(spellings) > 1


def _first_spare_number(match: Match) -> str:
    """Return the first number in a file's name that is no part of its standard's name."""
    return next((word for word in match.extra if word.isdecimal()), "")


def _numbers_mean_ports(
    group: list[Recording], matches: dict[Recording, Match], kit: Kit, scale: float
) -> bool:
    """Say whether names like open1 and open2 mean two ports, and not two sweeps."""
    standard = kit[matches[group[0]].candidates[0]]
    numbered = {_first_spare_number(matches[x]): traces(x, ()) for x in group}
    return (
        not (group[0].name.ports or is_two_port(standard) or role_of(standard) == "sliding")
        and len(matches[group[0]].candidates) == 1
        and not any(word in REPEAT_WORDS for x in group for word in x.name.words)
        and numbered.keys() <= set("1234")
        and not are_similar(list(numbered.values()), scale)
    )


def _standard_entries(
    group: list[Recording], matches: dict[Recording, Match], kit: Kit, *, by_number: bool
) -> list[Entry]:
    """Make entries of like-named recordings: one, or one for each port."""
    match, ports = matches[group[0]], group[0].name.ports
    if len(match.candidates) > 1:
        choice = f"which standard it is: {' or '.join(match.candidates)}"
        return [Entry("", group, ports, to_fill_in=choice)]
    standard = kit[match.candidates[0]]
    doubts = [match.doubt] if match.doubt else []
    numbers = sorted({_first_spare_number(matches[recording]) for recording in group})
    if role_of(standard) == "sliding":
        return [Entry(standard.name, group, ports, "positions", doubts=doubts)]
    if is_two_port(standard):
        pairs = all(len(set(x) & set("1234")) == len(x) == 2 for x in numbers)
        if ports or not pairs or numbers == ["12"]:
            return [Entry(standard.name, group, ports if len(ports) == 2 else (), doubts=doubts)]
    elif ports or not by_number or not set(numbers) <= set("1234"):
        return [Entry(standard.name, group, ports, doubts=doubts)]
    return [
        Entry(
            standard.name,
            [recording for recording in group if _first_spare_number(matches[recording]) == number],
            tuple(map(int, number)),
            doubts=[*doubts, f"the {number} in its name is taken for where it was connected"],
        )
        for number in numbers
    ]
