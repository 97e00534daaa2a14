"""Running a record on draws of its inputs, and on the same draws made tiny."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from rigorvna.uncertain.montecarlo.sampling import Generator, Model
from rigorvna.uncertain.montecarlo.stand_ins import Drawer, draw_variables
from rigorvna.uncertain.record.graph import CHECKPOINT, MAP, Array, Node, ancestors
from rigorvna.uncertain.record.sources import Source

# These thresholds are our own choice.
TINY = 1e-3  # the scale of the draws at which the model counts as linear
LEAST_DRAWS = 32  # that can clear a suspect; each draw for a band mean takes the whole sweep
LANE_NUMBERS = 2**16  # in one evaluation

_LINEAR = {"add", "subtract", "negative", "take", "join", "sum", "where", "linear only"}
_LINEAR |= {"real", "imag", "conjugate", MAP, CHECKPOINT}
_WITHOUT_POLE = {"multiply", "matmul", "square", "absolute", "fabs", "hypot", "angle", "arctan2"}
_WITHOUT_POLE |= {"log"}  # which grows too slowly for a rare draw to outweigh the others


class Departures(NamedTuple):
    """The departures from the estimate in some draws, in the shape (elements, draws, points)."""

    actual: Array
    linear: Array
    tame: bool  # whether the steps were looked into, and all found far from any pole
    inner: dict[Node, Array]  # the same two for further nodes, each in the node's own shape


def draw_departures(
    root: Node, draws: int, *, inner: Sequence[Node] = (), drawer: Drawer | None = None
) -> Iterator[Departures]:
    """Yield the departures in all draws so far, as they are and as if linear.

    The steps behind the `inner` nodes are looked into, or else all steps where that can save
    draws. `drawer` serves the inputs that stand in for a part of the record.
    """
    model, rng = Model([root, *inner]), np.random.default_rng(0)
    widest = max((n.points or 1) * n.size for n in model.nodes)
    widest = max(widest, model.most_points, model.listed_count // 16)
    size = min(draws, max(1, LANE_NUMBERS // (2 * widest)))
    tame = bool(inner) or (size < draws and draws > LEAST_DRAWS)
    watched = _steps_with_poles(ancestors(inner) or model.nodes) if tame else []
    watching = Model([*model.roots, *(node for node, _ in watched)]) if watched else model
    batches = _batches(drawer, size, rng) if drawer else repeat({})

    def variables(source: Source) -> Array:
        drawn = given[source.key] if source.key in given else draw_variables(source, size, rng)
        return np.concatenate([drawn, TINY * drawn, 0 * drawn[:, :1]], 1)

    found = [
        np.empty((2, *x.shape, draws + size, x.points or 1), complex if x.complex else float)
        for x in model.roots
    ]
    for done in range(size, draws + size, size):
        given = next(batches)
        runs = (watching if tame else model).evaluate(2 * size + 1, variables)
        for own, run in zip(found, runs, strict=False):
            own[..., done - size : done, :] = _split_departures(run)
        tame = tame and all(
            _is_far_from_pole(run, divisor=divisor)
            for run, (_, divisor) in zip(runs[len(found) :], watched, strict=True)
        )
        del runs
        result, *others = (own[..., :done, :] for own in found)
        actual, linear = result.reshape(2, root.size, done, -1)
        yield Departures(actual, linear, tame, dict(zip(inner, others, strict=True)))


def _batches(drawer: Drawer, size: int, rng: Generator) -> Iterator[dict[bytes, Array]]:
    """Yield so many draws at a time. A drawer is far quicker if it makes more at once."""
    count = -(-LEAST_DRAWS // size)
    while True:
        drawn = drawer(count * size, rng)
        for start in range(0, count * size, size):
            yield {key: x[:, start : start + size] for key, x in drawn.items()}


def is_curved(node: Node) -> bool:
    """Tell whether an operation that has not been tested yet is nonlinear in its inputs."""
    if node.vetted or node.exact or not node.parents or node.op in _LINEAR:
        return False
    if node.op in ("multiply", "matmul"):
        return not any(parent.exact for parent in node.parents)
    return not (node.op == "divide" and node.parents[1].exact)


def _steps_with_poles(nodes: list[Node]) -> list[tuple[Node, bool]]:
    """Return each step that may have a pole. A quotient gives its divisor, marked True."""
    steps = (n for n in nodes if is_curved(n) and n.op not in _WITHOUT_POLE)
    found = ((n.parents[1], True) if n.op == "divide" else (n, False) for n in steps)
    return list(dict.fromkeys(found))


def _is_far_from_pole(run: Array, *, divisor: bool) -> bool:
    """Tell whether a step is nearly linear in some draws, and so far from any pole.

    Near one, a rare draw can outweigh all the others, and a few draws say nothing.
    """
    run = 1 / run if divisor else run
    actual, linear = _split_departures(run)
    return bool(np.all(abs(actual - linear) <= 0.2 * abs(linear) + 0.02 * abs(run[..., -1:, :])))


def _split_departures(run: Array) -> tuple[Array, Array]:
    """Return the departures of the draws, and those of the tiny draws scaled back.

    The lanes of `run` hold the draws, the tiny ones and the estimate.
    """
    size, departures = run.shape[-2] // 2, run[..., :-1, :] - run[..., -1:, :]
    return departures[..., :size, :], departures[..., size:, :] / TINY
