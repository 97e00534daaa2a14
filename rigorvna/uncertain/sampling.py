"""Running the recorded model forwards on random draws of its inputs (JCGM 101, clauses 6 and 7)."""

from collections.abc import Callable, Sequence
from math import inf, sqrt
from typing import Any

import numpy as np

from rigorvna.uncertain.array_rules import RULES
from rigorvna.uncertain.catalogue import Register
from rigorvna.uncertain.graph import CONSTANT, INPUT, LISTED, MAP, Array, Node, ancestors
from rigorvna.uncertain.plan import check_same
from rigorvna.uncertain.sources import DIVISORS, Source
from rigorvna.uncertain.tape import Reader, Tape, Writer

Generator = np.random.Generator
Shape = tuple[int, int, int]


def _circular(rng: Generator, shape: Shape, radius: Callable[[Shape], Array | float]) -> Array:
    """Real and imaginary parts in turn, at any phase."""
    half = (shape[0] // 2, shape[1], shape[2])
    phase = rng.uniform(0, 2 * np.pi, half)
    parts: Array = np.stack([np.cos(phase), np.sin(phase)]) * radius(half)
    return parts.swapaxes(0, 1).reshape(shape)


# Within the limit 1, but for the normal distribution.
_DRAWS: dict[str, Callable[[Generator, Shape], Array]] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "rectangular": lambda rng, shape: rng.uniform(-1, 1, shape),
    "triangular": lambda rng, shape: rng.triangular(-1, 0, 1, shape),
    "u-shaped": lambda rng, shape: np.cos(rng.uniform(0, np.pi, shape)),
    "ring": lambda rng, shape: _circular(rng, shape, lambda _: 1.0),
    "disk": lambda rng, shape: _circular(rng, shape, lambda half: np.sqrt(rng.random(half))),
}


def draw(source: Source, trials: int, rng: Generator) -> Array:
    """The variables of a source, in the shape `(count, trials, points or 1)`."""
    shape = (source.count, trials, source.points or 1)
    if source.distribution == "t":
        return rng.standard_t(source.dof, shape) * sqrt(1 - 2 / source.dof)
    variables = _DRAWS[source.distribution](rng, shape)
    if source.distribution != "normal":
        variables *= DIVISORS[source.distribution]
    elif source.dof < inf:  # a t-distribution (JCGM 101, 6.4.9), one scale for all its variables
        variables *= sqrt(source.dof) / np.sqrt(rng.chisquare(source.dof, (1, *shape[1:])))
    return variables


def _alike(register: Register) -> list[tuple[Source, Array]]:
    """The listed variables in sets that are drawn together, with their numbers."""
    sets = [(source, register.numbers(source.key)) for source in register.overlap]
    sources, which = register.sources()
    laws: dict[tuple[str, float, bytes], int] = {}
    law = np.array([laws.setdefault(_law(source), len(laws)) for source in sources], int)[which]
    law[which < len(sets)] = -1
    for (distribution, dof, _), number in laws.items():
        if len(numbers := np.flatnonzero(law == number)):
            sets.append((Source(b"", "", "", len(numbers), None, distribution, dof), numbers))
    return sets


def _law(source: Source) -> tuple[str, float, bytes]:
    """Listed variables are single ones, so of a ring or a disk they keep the variance alone."""
    distribution = "normal" if source.distribution in ("ring", "disk") else source.distribution
    return distribution, source.dof, source.key if distribution == "normal" else b""


class Model:
    """Some results, ready to be evaluated for many trials at once."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = list(roots)
        self.nodes = ancestors(roots)
        self.sources: dict[bytes, Source] = {}
        last_use: dict[Node | bytes, int] = {}
        for step, node in enumerate(self.nodes):
            last_use |= dict.fromkeys(node.parents, step)
            if node.op == INPUT:
                source = node.params[0].source
                check_same(source, self.sources.setdefault(source.key, source))
                last_use[source.key] = step
        catalogues = list(dict.fromkeys(n.params[0] for n in self.nodes if n.op == LISTED))
        self._register = Register(catalogues, self.sources) if catalogues else None
        self._listed = _alike(self._register) if self._register else []
        self.listed_count = len(self._register.ids) if self._register else 0
        # What is freed after each step, which keeps the memory small and in the cache.
        self._spent: list[list[Node | bytes]] = [[] for _ in self.nodes]
        for item, step in last_use.items():
            if item not in self.roots:
                self._spent[step].append(item)

    def __reduce__(self) -> Any:
        return _restored, (Writer().tape(self.roots),)

    def sample(self, trials: int, rng: Generator) -> list[Array]:
        """Each result, in the engine's layout, with one lane for each trial."""
        values: dict[Node | bytes, Array] = {}
        if self._register:
            values[b"listed"] = listed = np.empty((len(self._register.ids), trials))
            for source, numbers in self._listed:
                variables = draw(source, trials, rng)
                values[source.key] = variables  # a source that is listed too must not draw again
                listed[numbers] = variables.transpose(2, 0, 1).reshape(-1, trials)
        with np.errstate(all="ignore"):
            for node, spent in zip(self.nodes, self._spent, strict=True):
                values[node] = self._evaluate(node, values, trials, rng)
                for item in spent:
                    del values[item]
        return [
            np.broadcast_to(values[root], (*root.shape, trials, root.points or 1))
            for root in self.roots
        ]

    def _evaluate(
        self, node: Node, values: dict[Node | bytes, Array], trials: int, rng: Generator
    ) -> Any:
        if node.op == CONSTANT:
            assert node.value is not None
            return node.value
        if node.op == INPUT:
            leaf = node.params[0]
            if leaf.source.key not in values:
                values[leaf.source.key] = draw(leaf.source, trials, rng)
            result = leaf.departure(values[leaf.source.key], node.shape)
            assert node.value is not None
            return result + node.value if node.value.any() else result
        if node.op == LISTED:
            assert self._register
            catalogue = node.params[0]
            parts = catalogue.matrix @ values[b"listed"][self._register.numbers(catalogue)]
            parts = parts.reshape(node.points or 1, node.size, -1, trials)
            change = parts[:, :, 0] + 1j * parts[:, :, 1] if node.complex else parts[:, :, 0]
            return node.value + change.transpose(1, 2, 0).reshape(*node.shape, trials, -1)
        arguments = [values[parent] for parent in node.parents]
        if node.op == MAP:
            return node.params[0](arguments[0], node.parents[0].points)
        rule = RULES[node.op]
        result = rule.forward(*arguments, *node.params)
        if rule.follow is not None:
            assert node.value is not None
            return rule.follow(result, node.value)
        return result


def _restored(tape: Tape) -> Model:
    return Model(Reader(tape).content)
