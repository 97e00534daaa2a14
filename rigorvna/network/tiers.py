"""The tiers behind whatever a user holds, and marking a result with the tier that made it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.doubts import with_doubts
from rigorvna.network.sparameters import SParameters
from rigorvna.notices import Notice
from rigorvna.notices.record import only_doubts
from rigorvna.uncertain import Uncertain
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.record.graph import Node
from rigorvna.uncertain.record.marks import TierMark
from rigorvna.uncertain.tiers import nearest_tiers

_Result = TypeVar("_Result")


def nodes_in(*things: object) -> Iterator[Node]:
    """Yield the nodes of arrays, S-parameters and waves, also within lists and mappings."""
    for x in things:
        if isinstance(x, Uncertain):
            yield node_of(x)
        elif isinstance(x, SParameters):
            yield node_of(x.s)
        elif isinstance(x, AbsoluteWaves):
            yield from nodes_in(x.a, x.b)
        elif isinstance(x, list | tuple | Mapping):
            yield from nodes_in(*(x.values() if isinstance(x, Mapping) else x))


def tiers_of(*things: object) -> tuple[TierMark, ...]:
    """Return the tiers whose results these things are, or are made from directly."""
    return nearest_tiers(nodes_in(*things))


def with_own_doubts(tier: TierMark, doubts: Iterable[Notice]) -> TierMark:
    """Return the tier with those of the doubts that it has not inherited."""
    codes = tuple(dict.fromkeys(x.code for x in only_doubts(doubts) if not x.source))
    return tier._replace(
        doubts=codes, verdict="failed" if "check_failed" in codes else tier.verdict
    )


def with_tier(result: _Result, tier: TierMark | None, doubts: Iterable[Notice]) -> _Result:
    """Return the same result as one that this tier has made, with these doubts and no others."""
    doubts = tuple(doubts)
    result = with_doubts(result, doubts)  # whose nodes are new ones
    for node in nodes_in(result):
        node.tier = tier and with_own_doubts(tier, doubts)
    return result
