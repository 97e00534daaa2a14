"""The shortcut for a loop over points: its like records become one record of a whole sweep."""

from collections.abc import Sequence

import numpy as np

from rigorvna.notices import distinct
from rigorvna.notices.record import widen_doubt
from rigorvna.uncertain.record.array_rules import RULES, is_kept
from rigorvna.uncertain.record.graph import (
    CHECKPOINT,
    CONSTANT,
    MAP,
    SOLUTION,
    UNKNOWN,
    Node,
    doubts_at,
)
from rigorvna.uncertain.record.maps import Stencil

# These thresholds are our own choice.
LEAST_LOOP = 17  # turns
MOST_STEPS = 10_000  # in one turn

Step = tuple[Node, ...]  # one operation, in every turn


def join_turns(turns: Sequence[Node]) -> Node | None:
    """Return one node with a point for each turn of a loop; None unless they are made alike."""
    if len(turns) < LEAST_LOOP or len(set(turns)) == 1:
        return None
    steps: dict[Step, list[Step]] = {}
    waiting = [tuple(turns)]
    while waiting:
        if (step := waiting.pop()) in steps or len(set(step)) == 1:
            continue
        if not _is_same_operation(step) or len(steps) > MOST_STEPS:
            return None
        steps[step] = list(zip(*(node.parents for node in step), strict=True))
        waiting += steps[step]

    made: dict[Step, Node] = {}
    for step in sorted(steps, key=lambda step: step[0].depth):
        first, params = step[0], step[0].params
        if first.op == MAP:
            index = np.concatenate([node.params[0].index for node in step])
            params = (Stencil(index, np.concatenate([node.params[0].weights for node in step])),)
        value = np.concatenate([node.value for node in step if node.value is not None], -1)
        parents = tuple(made.get(parent, parent[0]) for parent in steps[step])
        keep = first.op in (MAP, CONSTANT) or is_kept(first.op)
        made[step] = Node(first.op, parents, params, value, len(turns), keep=keep)
        made[step].tier = first.tier
        if any(node.doubts is not None for node in step):
            doubts = distinct(*map(doubts_at, step))
            made[step].doubts = distinct(widen_doubt(x, keep_bands=False) for x in doubts)
    return made[tuple(turns)]


def _is_same_operation(step: Step) -> bool:
    """Tell whether every turn does the same at this step, so that one sweep can do it for all."""
    first = step[0]
    if len({(n.op, n.shape, n.complex, n.points, len(n.parents)) for n in step}) > 1:
        return False
    if first.points is not None:
        return False
    if first.op == MAP:  # each turn picks its point from the same sweep
        return all(
            node.parents[0] is first.parents[0]
            and type(node.params[0]) is Stencil
            and node.params[0].index.shape == (1, 1)
            for node in step
        )
    if first.op == CONSTANT:
        return True
    if first.op not in RULES or first.op in (CHECKPOINT, SOLUTION, UNKNOWN) or not first.parents:
        return False
    return all(
        len(node.params) == len(first.params)
        and all(map(np.array_equal, node.params, first.params))
        for node in step
    )
