"""The row of a budget to which each input adds, so that namesakes of two origins stay apart."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from rigorvna.errors import RigorError
from rigorvna.uncertain.budget import Row
from rigorvna.uncertain.linear import groupings
from rigorvna.uncertain.record.graph import INPUT, LISTED, Node
from rigorvna.uncertain.record.marks import KitFacts, TierMark
from rigorvna.uncertain.record.sources import KEY_BYTES, Grouping, OfOneResult, Source
from rigorvna.uncertain.tiers import Tier, chain_of, number_namesakes

SHARED = "shared by tiers"
NO_TIER = "outside any tier"
OTHER = "other"


@dataclass(frozen=True)
class BudgetInput:
    """An input, as the function that is given to `budget(by=...)` sees it.

    Attributes
    ----------
    id : str
        Its identity. It is "" for an input that an .sdatb file lists.
    label : str
        Its name, a path such as "standards / open / c0".
    group : str
        Its group, such as "standards / open" or "connector".
    distribution : str
        The name of its distribution.
    dof : float
        Its degrees of freedom, which may be infinite.
    shared : bool
        Whether all points of a sweep share its variables.
    tier : str
        The name of its branch in `budget(by="tier")`.
    kit : str
        The name and serial of the kit that states it, or "".
    """

    id: str
    label: str
    group: str
    distribution: str
    dof: float
    shared: bool
    tier: str
    kit: str


By: TypeAlias = Literal["group", "input", "tier"] | Callable[[BudgetInput], Hashable]


class _Origin(NamedTuple):
    """Where an input comes from."""

    tier: str
    short_tier: str  # as it fits the legend of a plot
    kit: str
    listed: bool  # whether a file lists it, in which case the tier has only used it


def _identity(source: Source) -> Hashable:
    """Return an input's key, or the names of its kind if a file lists it."""
    return source.key if len(source.key) == KEY_BYTES else (source.label, source.group)


def _inputs_by_tier(root: Node) -> Iterator[tuple[Node, TierMark | None]]:
    """Yield each input's node with every tier that uses it directly, and not through a result."""
    seen: dict[str, set[Node]] = defaultdict(set)
    starts: list[tuple[Node, TierMark | None]] = [(root, None)]
    for start, tier in starts:  # which grows
        own, waiting = seen[tier.id if tier else ""], [start]
        while waiting:
            if (node := waiting.pop()) in own:
                continue
            own.add(node)
            if node.tier and not (tier and node.tier.id == tier.id):
                starts.append((node, node.tier))
            elif node.parents:
                waiting += node.parents
            elif node.op in (INPUT, LISTED):
                yield node, tier


def _find_origins(root: Node) -> list[tuple[Source, _Origin]]:
    """Return each input with its origin. One that several tiers use belongs to none of them."""
    sources: dict[Hashable, Source] = {}
    users: dict[Hashable, set[str]] = defaultdict(set)
    owners: dict[Hashable, KitFacts] = {}
    marks: dict[int, TierMark] = {}
    for node, tier in _inputs_by_tier(root):
        leaf = node.params[0]
        if tier:
            marks[id(tier)] = tier
        for source in [leaf.source] if node.op == INPUT else (x.source() for x in leaf.kinds):
            sources.setdefault(key := _identity(source), source)
            users[key].add(tier.id if tier else "")
            if node.kit:
                owners.setdefault(key, node.kit)
    chain = chain_of(marks.values())
    names = {key: tier.name for key, tier in chain.items()} | {"": NO_TIER}
    short, kits = _shorten_names(chain.values()), _name_kits(list(dict.fromkeys(owners.values())))
    found = []
    for key, source in sources.items():
        name = names[min(users[key])] if len(users[key]) == 1 else SHARED
        kit = kits[owners[key]] if key in owners else ""
        found.append((source, _Origin(name, short.get(name, name), kit, not source.key)))
    return found


def _name_kits(kits: list[KitFacts]) -> dict[KitFacts, str]:
    """Name each kit by its name and serial, and by its date if those are not enough."""
    titles = [kit.title for kit in kits]
    names = [
        f"{title}, {kit.calibrated}" if kit.calibrated and titles.count(title) > 1 else title
        for kit, title in zip(kits, titles, strict=True)
    ]
    return dict(zip(kits, number_namesakes(names), strict=True))


def _qualify(name: str, origin: _Origin, namesakes: set[_Origin]) -> str:
    """Add to a name what tells its origin from those of its namesakes: its kit, or its tier."""
    words = [origin.kit, "from a file" if origin.listed else ""]
    if not origin.kit or sum(x.kit == origin.kit for x in namesakes) > 1:
        several = len({x.tier for x in namesakes}) > 1
        words.append(origin.short_tier if several and origin.tier != NO_TIER else "")
    return f"{name} ({'; '.join(filter(None, words))})" if any(words) else name


def _shorten_names(tiers: Collection[Tier]) -> dict[str, str]:
    """Shorten each tier's name to its number and date, where those tell it from the others."""
    short = [f"tier {x.number}, {x.date}" if x.date else f"tier {x.number}" for x in tiers]
    return {x.name: own for x, own in zip(tiers, short, strict=True) if short.count(own) == 1}


def _rows_by_name(found: list[tuple[Source, _Origin]], by: str) -> list[Row]:
    """Return the row of each input, where the rows are groups, labels, or the groups of tiers."""
    names = [source.label if by == "input" else source.group for source, _ in found]
    branches = [origin.tier if by == "tier" else "" for _, origin in found]
    namesakes: dict[tuple[str, str], set[_Origin]] = defaultdict(set)
    for name, branch, (_, origin) in zip(names, branches, found, strict=True):
        namesakes[branch, name].add(origin)
    rows = []
    for name, branch, (_, origin) in zip(names, branches, found, strict=True):
        others = namesakes[branch, name]
        own = _qualify(name, origin, others) if len(others) > 1 else name
        rows.append(Row(f"{branch} / {own}" if branch else own, name, branch))
    return rows


def _row_by_function(source: Source, origin: _Origin, by: Callable[[BudgetInput], Hashable]) -> Row:
    """Return the row that a user's function names. None is a row too, so that nothing is lost."""
    facts = source.label, source.group, source.distribution, source.dof, source.points is None
    answer = by(BudgetInput(source.key.hex(), *facts, origin.tier, origin.kit))
    name = OTHER if answer is None else str(answer)
    return Row(name, name)


def plan_rows(root: Node, by: By) -> tuple[Grouping, list[Row]]:
    """Return the grouping that gives a budget its rows, and those rows."""
    if not (callable(by) or (isinstance(by, str) and by in ("group", "input", "tier"))):
        raise RigorError(f"a budget is by 'group', 'input', 'tier' or a function, not by {by!r}")
    found = _find_origins(root)
    rows = [_row_by_function(*x, by) for x in found] if callable(by) else _rows_by_name(found, by)
    if by in ("group", "input") and all(row.name == row.plain for row in rows):
        return groupings.by_group if by == "group" else groupings.by_input, []
    names = {_identity(source): row.name for (source, _), row in zip(found, rows, strict=True)}
    return OfOneResult(lambda source: names[_identity(source)]), list(dict.fromkeys(rows))
