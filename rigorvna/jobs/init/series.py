"""Whether the like-named files of a standard are its sweeps, its connections or other devices."""

from collections.abc import Sequence
from dataclasses import replace

from rigorvna.jobs.init.entries import Entry, Plan
from rigorvna.jobs.init.files import Recording, are_similar, group_repeats, traces
from rigorvna.jobs.init.matching import is_two_port, match_by_numbers
from rigorvna.standards.base import Kit

_TIME_STAMP = 6  # the fewest digits of a number that is taken for a date or a time


def split_series(plan: Plan, kit: Kit, scale: float) -> dict[Recording, str]:
    """Leave only sweeps that agree within their noise in each of the plan's standards.

    Return the recordings that turn out to be DUTs, each with a doubt.
    """
    entries: list[Entry] = []
    rest: dict[Recording, str] = {}
    for entry in plan.standards:
        groups = group_repeats(entry.sweeps, entry.ports, scale)
        if entry.key != "raw" or len(groups) == 1:
            entries.append(entry)
            continue
        two_port = is_two_port(kit[entry.choices[0]])
        alike = are_similar([traces(group[0], entry.ports) for group in groups], scale)
        plain = min(groups, key=lambda group: len(group[0].name.words))
        others = [group for group in groups if group is not plain]
        if alike and _are_counted(entry.sweeps, any_words=two_port):
            groups.sort(key=len, reverse=True)  # the one with the most sweeps is used in any case
            entries.append(replace(entry, sweeps=groups[0], further=groups[1:]))
        elif two_port and (names := _names_by_length(groups, entry, plan, kit)):
            doubt = "the number in its name is taken for the line's length"
            entries += [
                Entry(name, group, entry.ports, doubts=[doubt])
                for name, group in zip(names, groups, strict=True)
            ]
        elif entry.name and all(_says_more(x[0], plain[0]) for x in others):
            entries.append(replace(entry, sweeps=plain))
            doubt = f"it is taken for a DUT, and {plain[0].relative} for the '{entry.name}'"
            rest |= {x: doubt for group in others for x in group}
        elif two_port or not entry.name:
            entries += [_ask_for_name(entry, group, plan, kit) for group in groups]
        else:
            entries.append(_ask_for_files(entry, groups, plan))
    plan.standards = entries
    return rest


def list_connections(plan: Plan, kit: Kit) -> None:
    """Make each further connection of a thru or a line a standard, and pass over the others."""
    entries = []
    for entry in plan.standards:
        entries.append(entry)
        if not entry.further:
            continue
        differ = "its files differ by more than noise, so "
        if plan.method == "response" or not is_two_port(kit[entry.choices[0]]):
            entry.doubts.append(f"{differ}only one connection is used: is it of this standard?")
            for sweeps in entry.further:
                plan.pass_over(sweeps, "a further connection of a standard")
            continue
        entries += [replace(entry, sweeps=sweeps, doubts=[]) for sweeps in entry.further]
        entry.doubts.append(f"{differ}they are listed as connections: are all of this standard?")
        if plan.method == "trl":
            plan.method = "multiline-trl"
    plan.standards = entries


def _are_counted(sweeps: Sequence[Recording], *, any_words: bool) -> bool:
    """Say whether names count recordings, as 1, 2, 3 or times do, and unlike 100 and 200.

    With `any_words`, names may also differ in words, such as first and second.
    """
    names = [x.name.without_repeat for x in sweeps]
    words = {tuple(word for word in name if not word.isdecimal()) for name in names}
    numbers = [[word for word in name if word.isdecimal()] for name in names]
    longest = max(map(len, numbers))
    for place in range(longest):
        seen = {x[place] if place < len(x) else "0" for x in numbers}
        values = sorted(map(int, seen))
        # A few may have been deleted from a series.
        if values[-1] - values[0] > 2 * len(values) and min(map(len, seen)) < _TIME_STAMP:
            return False
    return any_words or len(words) == 1


def _says_more(one: Recording, plain: Recording) -> bool:
    """Say whether a name adds to a plain one, as load_0042 does to load, but no repeat does."""
    return len(one.name.without_repeat) > len(plain.name.without_repeat)


def _names_by_length(
    groups: list[list[Recording]], entry: Entry, plan: Plan, kit: Kit
) -> list[str] | None:
    """Return the line that each group's number stands for, unless another entry has one of them."""
    names = match_by_numbers([group[0].name for group in groups], kit)
    taken = {x.name for x in plan.standards if x is not entry}
    return names if names and not taken & set(names) else None


def _ask_for_name(entry: Entry, sweeps: list[Recording], plan: Plan, kit: Kit) -> Entry:
    """Return an entry for one of several different devices, whose name the user must give."""
    choices = list(entry.choices)
    if is_two_port(kit[choices[0]]):
        taken = {x.name for x in plan.standards if x is not entry}
        choices = [key for key, x in kit.items() if is_two_port(x) and key not in taken] or choices
    question = (
        f"which standard it is: {' or '.join(choices)}; these like-named files differ by more "
        "than noise, so make any that is no standard a [[dut]]"
    )
    return Entry("", sweeps, entry.ports, to_fill_in=question, choices=entry.choices)


def _ask_for_files(entry: Entry, groups: list[list[Recording]], plan: Plan) -> Entry:
    """Return the entry of a standard for which the user must choose among different devices."""
    plan.pass_over(entry.sweeps, f"it may be the '{entry.name}'")
    firsts = " or ".join(
        group[0].relative.as_posix() + (f" and {len(group) - 1} like it" if group[1:] else "")
        for group in groups
    )
    question = f"which is the '{entry.name}', since they differ by more than noise: {firsts}"
    return replace(entry, sweeps=groups[0], to_fill_in=question, blank="raw")
