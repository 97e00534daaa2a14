"""The ports of recordings whose names give them only by a letter or by a sex."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rigorvna.jobs.init.entries import Plan
from rigorvna.jobs.init.files import Recording, without_letter
from rigorvna.jobs.init.matching import SEXES, is_two_port, match_standard
from rigorvna.jobs.init.names import parse_file_name
from rigorvna.standards.base import Kit

_LETTERS = ("a", "b")  # of the first and the second port
ABOVE_LEAKAGE = 10  # a device transmits if it exceeds the standards by this; our assumption
LOAD_LEVEL = 0.5  # a load reads less than this part of an open or a short; our assumption


def infer_ports(plan: Plan, recordings: Sequence[Recording], kit: Kit) -> list[Recording]:
    """Return the recordings, with the ports that their letters or their sexes stand for."""
    reflections = {
        x: match.candidates
        for x in recordings
        if (match := match_standard(x.name, kit)) and not is_two_port(kit[match.candidates[0]])
    }
    if any(x.name.ports for x in reflections if x.letter):
        return list(recordings)
    unplaced = {x: names for x, names in reflections.items() if not x.name.ports}
    if _letters_mean_ports(unplaced, kit):
        a, b = _pair_of(next(x for x in unplaced if x.letter))
        plan.doubts.append(f"A and B in the names of one-ports are taken for the ports {a} and {b}")
        placed = _place_by_letter(recordings, [x for x in unplaced if x.letter])
    else:
        placed = _place_by_sex(list(reflections))
    return [placed.get(x, x) for x in recordings]


def _on_port(recording: Recording, port: int) -> Recording:
    return replace(recording, name=recording.name._replace(ports=(port,)))


def _pair_of(recording: Recording) -> tuple[int, ...]:
    """Return the first two ports of a recording, or 1 and 2 if it has only one."""
    return recording.ports[:2] if recording.data.ports > 1 else (1, 2)


def _letters_mean_ports(reflections: dict[Recording, tuple[str, ...]], kit: Kit) -> bool:
    """Say whether most reflections have an A or a B, which is no part of their name in the kit."""
    lettered = {names for x, names in reflections.items() if x.letter}
    plain = {names for x, names in reflections.items() if not x.letter}
    own = {word for names in lettered for name in names for word in parse_file_name(name).words}
    letters = {x.letter for x in reflections if x.letter}
    return letters == set(_LETTERS) and len(lettered) > len(plain) and not letters & own


def _place_by_letter(
    recordings: Sequence[Recording], standards: list[Recording]
) -> dict[Recording, Recording]:
    """Put each one-port with an A on the first port, and each with a B on the second."""
    leakage = max((x.level(1, 0) for x in standards if x.data.ports > 1), default=-1)
    return {
        x: _on_port(replace(without_letter(x), stem=x.stem), _pair_of(x)[_LETTERS.index(x.letter)])
        for x in recordings
        if x.letter in _LETTERS
        and not x.name.ports
        and (x.data.ports == 1 or x.level(1, 0) <= ABOVE_LEAKAGE * leakage)
    }


def _place_by_sex(reflections: list[Recording]) -> dict[Recording, Recording]:
    """Give the plugs one port and the jacks another, if a kind of standard comes in both sexes.

    Unless a name or the traces show which is which, the user is asked.
    """
    groups = {sex: [x for x in reflections if sex in x.name.words] for sex in sorted(SEXES)}
    kinds = Counter(role for group in groups.values() for role in {x.name.role for x in group})
    if max(kinds.values(), default=0) < len(SEXES):
        return {}
    shown = {sex: _port_shown(group) for sex, group in groups.items()}
    placed: dict[Recording, Recording] = {}
    for sex, group in groups.items():
        port = shown[sex] or min(set(_pair_of(group[0])) - set(shown.values()))
        question = None if shown[sex] else ("port", f"the port on which the {sex}s were")
        shown[sex] = port
        unplaced = [x for x in group if not x.name.ports]
        placed |= {x: replace(_on_port(x, port), question=question) for x in unplaced}
    return placed


def _port_shown(group: list[Recording]) -> int | None:
    """Return the one port that these standards name, or on which their reflections differ."""
    ports = {port for x in group for port in x.name.ports}
    count = min(x.data.ports for x in group)
    if not ports and count > 1:
        levels = [[x.level(k, k) for x in group] for k in range(count)]
        ports = {group[0].ports[k] for k, x in enumerate(levels) if min(x) < LOAD_LEVEL * max(x)}
    return ports.pop() if len(ports) == 1 else None
