"""The chain of calibrations behind a result, from the marks on its record."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rigorvna.uncertain.record.graph import INPUT, LISTED, Node, ancestors
from rigorvna.uncertain.record.marks import KitFacts, TierMark

WORST_FIRST = ("failed", "enlarged", "not checked", "passed", "")


@dataclass(frozen=True)
class Tier:
    """One calibration in the chain of traceability. What was not recorded is "" or None.

    Attributes
    ----------
    number : int
        1 if it rests on no earlier result, and else one more than the highest tier behind it.
    name : str
        Its name in a budget.
    kit : str
        The name of its kit. Those of several kits are joined by " + ".
    serial : str
        The serial number of that kit.
    certificate : str
        The certificate of that kit.
    method : str
        The calibration method, as a job file names it.
    date : datetime.date or None
        The day on which the kit was used.
    verdict : str
        The worst verdict of its checks: "passed", "not checked", "enlarged" or "failed".
    doubts : tuple of str
        The codes of the doubts that arose in this tier.
    """

    number: int
    name: str
    kit: str
    serial: str
    certificate: str
    method: str
    date: dt.date | None
    verdict: str
    doubts: tuple[str, ...]


def _nodes_up_to_tiers(roots: Iterable[Node]) -> list[Node]:
    return ancestors(roots, lambda node: node.tier is not None)


def nearest_tiers(roots: Iterable[Node]) -> tuple[TierMark, ...]:
    """Return the tiers whose results these nodes are, or are made from directly."""
    return join_tiers(node.tier for node in _nodes_up_to_tiers(roots) if node.tier)


def mark_inputs_of_kit(roots: Iterable[Node], kit: KitFacts) -> None:
    """Mark the inputs of a standard as its kit's, except those of an earlier tier."""
    for node in _nodes_up_to_tiers(roots):
        if node.op in (INPUT, LISTED) and not (node.tier or node.kit):
            node.kit = kit


def join_tiers(marks: Iterable[TierMark]) -> tuple[TierMark, ...]:
    """Return one mark for each tier, with the worst verdict and all the doubts of its results."""
    joined: dict[str, TierMark] = {}
    for mark in marks:
        if (first := joined.setdefault(mark.id, mark)) != mark:
            verdicts = [x for x in WORST_FIRST if x in (first.verdict, mark.verdict)]
            joined[mark.id] = first._replace(
                verdict=next(iter(verdicts), ""),
                doubts=tuple(dict.fromkeys(first.doubts + mark.doubts)),
                earlier=join_tiers(first.earlier + mark.earlier),
            )
    return tuple(joined.values())


def chain_of(marks: Iterable[TierMark]) -> dict[str, Tier]:
    """Return these tiers and all those behind them, by their ids and with the first tier first."""
    found: list[TierMark] = []
    numbers: dict[str, int] = {}

    def visit(mark: TierMark) -> None:
        for earlier in mark.earlier:
            visit(earlier)
        found.append(mark)
        # A tier comes twice if a fixture that it found is taken off its DUT. The first counts.
        numbers.setdefault(mark.id, 1 + max((numbers[x.id] for x in mark.earlier), default=0))

    for mark in marks:
        visit(mark)
    ordered = sorted(join_tiers(found), key=lambda x: (numbers[x.id], x.date or dt.date.min))
    names = number_namesakes([_name(mark, numbers[mark.id]) for mark in ordered])
    return {
        mark.id: Tier(
            numbers[mark.id],
            name,
            " + ".join(kit.name for kit in mark.kits),
            " + ".join(kit.serial for kit in mark.kits if kit.serial),
            " + ".join(kit.certificate for kit in mark.kits if kit.certificate),
            mark.method,
            mark.date,
            mark.verdict,
            mark.doubts,
        )
        for mark, name in zip(ordered, names, strict=True)
    }


def tiers_behind(roots: Iterable[Node]) -> list[Tier]:
    """Return the whole chain behind these nodes, with the first tier first."""
    return list(chain_of(nearest_tiers(roots)).values())


def _name(mark: TierMark, number: int) -> str:
    """Name a tier by its number, its kit or else its method, and its date."""
    kits = " + ".join(kit.title for kit in mark.kits)
    facts = [kits or mark.method or "not recorded", str(mark.date or "")]
    return f"tier {number}: {', '.join(filter(None, facts))}"


def number_namesakes(names: list[str]) -> list[str]:
    """Tell equal names apart by a number.

    >>> number_namesakes(["a", "b", "a"])
    ['a #1', 'b', 'a #2']
    """
    counts, seen, numbered = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} #{seen[name]}" if counts[name] > 1 else name)
    return numbered
