"""Running the recorded model forwards on random draws of its inputs (JCGM 101, clauses 6 and 7)."""

from collections.abc import Callable, Sequence
from math import inf, sqrt
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rigorvna.uncertain.derivatives.plan import check_same
from rigorvna.uncertain.linear.groupings import MISFIT
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.catalogue import Register
from rigorvna.uncertain.record.graph import (
    CONSTANT,
    INPUT,
    LISTED,
    MAP,
    SOLUTION,
    Array,
    Node,
    ancestors,
    nodes_between,
)
from rigorvna.uncertain.record.restored import NodeReader
from rigorvna.uncertain.record.sources import DIVISORS, Source
from rigorvna.uncertain.record.stored import Tape, Writer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Generator: TypeAlias = "np.random.Generator"  # quoted, since numpy loads that module on demand
Shape = tuple[int, int, int]
SETTLED = 1e-6  # of a solution's scatter, below which a step ends its iteration; our choice
MOST_STEPS = 60  # of that iteration; our choice


def _draw_circular(rng: Generator, shape: Shape, radius: Callable[[Shape], Array | float]) -> Array:
    """Draw complex numbers of any phase, as real and imaginary parts in turn."""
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
    "ring": lambda rng, shape: _draw_circular(rng, shape, lambda _: 1.0),
    "disk": lambda rng, shape: _draw_circular(rng, shape, lambda half: np.sqrt(rng.random(half))),
}


def draw(source: Source, trials: int, rng: Generator, *, bivariate: bool = False) -> Array:
    """Draw the variables of a source, in the shape `(count, trials, points or 1)`.

    From n observations of N real numbers, t has n - N degrees of freedom (JCGM 102, 5.3.2). With
    N = 2 for a complex number, its coverage region is Hotelling's ellipse.
    """
    shape = (source.count, trials, source.points or 1)
    if source.distribution == "t":
        return rng.standard_t(source.dof, shape) * sqrt(1 - 2 / source.dof)
    variables = _DRAWS[source.distribution](rng, shape)
    if source.distribution != "normal":
        variables *= DIVISORS[source.distribution]
    elif source.dof < inf:  # a t-distribution (JCGM 101, 6.4.9), one scale for all its variables
        scatter = rng.chisquare(source.dof - bivariate, (1, *shape[1:]))
        variables *= sqrt(source.dof) / np.sqrt(scatter)
    return variables


def _is_student(source: Source) -> bool:
    """Tell whether a source is drawn from t, with a degree of freedom for a second dimension."""
    return source.distribution == "normal" and 1 < source.dof < inf


def _fills_a_plane(matrix: Any) -> bool:
    """Tell whether some variables move any complex number in two directions, not along a line."""
    real, imag = matrix[0::2], matrix[1::2]
    rr, ii, ri = ((a * b).sum(axis=1) for a, b in ((real, real), (imag, imag), (real, imag)))
    return bool((rr * ii - ri * ri > 1e-12 * (rr + ii) ** 2).any())


def symmetric_root(covariance: Array) -> Array:
    """Return a factor of each covariance that, unlike its axes, does not jump with rounding."""
    u = np.sqrt(abs(np.einsum("...kk->...k", covariance)))[..., None] + 1e-150
    sizes, axes = np.linalg.eigh(covariance / u / u.mT)
    return np.asarray(u * (axes * np.sqrt(sizes.clip(0))[..., None, :]) @ axes.mT)


def _quickest_form(matrix: "csr_array") -> "csr_array | Array":
    """Return a sparse matrix as a plain one if it is mostly filled."""
    return matrix.toarray() if 2 * matrix.nnz > np.prod(matrix.shape) else matrix


def _sets_drawn_together(register: Register) -> list[tuple[Source, Array]]:
    """Return the listed variables in sets that are drawn together, with their numbers."""
    sets = [(source, register.numbers(source.key)) for source in register.overlap]
    sources, which = register.sources()
    laws: dict[tuple[str, float, bytes], int] = {}
    law = np.array(
        [laws.setdefault(_listed_distribution(source), len(laws)) for source in sources], int
    )[which]
    law[which < len(sets)] = -1
    for (distribution, dof, key), number in laws.items():
        if len(numbers := np.flatnonzero(law == number)):
            sets.append((Source(key, "", "", len(numbers), None, distribution, dof), numbers))
    return sets


def _listed_distribution(source: Source) -> tuple[str, float, bytes]:
    """Return the distribution, degrees of freedom and key by which a listed variable is drawn.

    Listed variables are single ones, so of a ring or a disk they keep the variance alone.
    """
    distribution = "normal" if source.distribution in ("ring", "disk") else source.distribution
    return distribution, source.dof, source.key if distribution == "normal" else b""


class Model:
    """Some results, ready to be evaluated for many trials at once."""

    def __init__(self, roots: Sequence[Node]) -> None:
        """Collect the operations and the inputs that each trial of these results needs."""
        self.roots = list(roots)
        self.nodes = ancestors(roots)
        self.sources: dict[bytes, Source] = {}
        self.bivariate: set[bytes] = set()  # the complex inputs of finite degrees of freedom
        self._loops: dict[Node, list[Node]] = {}
        last_use: dict[Node | bytes, int] = {}
        for step, node in enumerate(self.nodes):
            last_use |= dict.fromkeys(node.parents, step)
            if node.op == SOLUTION:  # its equations are evaluated again and again
                self._loops[node] = loop = nodes_between(node.parents[1], node.parents[0])
                last_use |= dict.fromkeys((p for n in loop for p in n.parents), step)
            if node.op == INPUT:
                source = node.params[0].source
                check_same(source, self.sources.setdefault(source.key, source))
                last_use[source.key] = step
                if node.complex and _is_student(source) and source.group != MISFIT:  # one variance
                    self.bivariate.add(source.key)
        catalogues = list(dict.fromkeys(n.params[0] for n in self.nodes if n.op == LISTED))
        self._matrices = {x: _quickest_form(x.matrix) for x in catalogues}
        self._register = Register(catalogues, self.sources) if catalogues else None
        self._listed = _sets_drawn_together(self._register) if self._register else []
        self.listed_count = len(self._register.ids) if self._register else 0
        self.bivariate |= self._listed_bivariate()
        # An input may have more knots than any node has points.
        self.most_points = max((x.points or 1 for x in self.sources.values()), default=1)
        # What is freed after each step, which keeps the memory small and in the cache.
        self._spent: list[list[Node | bytes]] = [[] for _ in self.nodes]
        for item, step in last_use.items():
            if item not in self.roots:
                self._spent[step].append(item)

    def __reduce__(self) -> Any:
        return _restore_model, (Writer().tape(self.roots),)

    def _listed_bivariate(self) -> set[bytes]:
        """Return the keys of the complex inputs of finite degrees of freedom that files list.

        A file does not say which inputs were complex, but their sensitivities show it.
        """
        found = set()
        students = [(source, numbers) for source, numbers in self._listed if _is_student(source)]
        for node in self.nodes:
            if students and self._register and node.op == LISTED and node.complex:
                matrix = self._register.renumber(node.params[0].matrix, node.params[0]).tocsc()
                found |= {s.key for s, numbers in students if _fills_a_plane(matrix[:, numbers])}
        return found

    def sample(self, trials: int, rng: Generator) -> list[Array]:
        """Draw the inputs, and return each result with one lane for each trial."""
        return self.evaluate(
            trials, lambda source: draw(source, trials, rng, bivariate=source.key in self.bivariate)
        )

    def evaluate(self, trials: int, variables_of: Callable[[Source], Array]) -> list[Array]:
        """Return each result as `sample` does, for given values of the variables."""
        values: dict[Node | bytes, Array] = {}
        if self._register:
            values[b"listed"] = listed = np.empty((len(self._register.ids), trials))
            for source, numbers in self._listed:
                variables = variables_of(source)
                values[source.key] = variables  # a source that is listed too must not draw again
                listed[numbers] = variables.transpose(2, 0, 1).reshape(-1, trials)
        with np.errstate(all="ignore"):
            for node, spent in zip(self.nodes, self._spent, strict=True):
                values[node] = self._evaluate_node(node, values, trials, variables_of)
                for item in spent:
                    del values[item]
        return [
            np.broadcast_to(values[root], (*root.shape, trials, root.points or 1))
            for root in self.roots
        ]

    def _evaluate_node(
        self,
        node: Node,
        values: dict[Node | bytes, Array],
        trials: int,
        variables_of: Callable[[Source], Array],
    ) -> Any:
        """Return one node's value in all trials, from the values of its parents."""
        if node.op == CONSTANT:
            assert node.value is not None
            return node.value
        if node.op == INPUT:
            leaf = node.params[0]
            if leaf.source.key not in values:
                values[leaf.source.key] = variables_of(leaf.source)
            result = leaf.departure(values[leaf.source.key], node.shape)
            assert node.value is not None
            return result + node.value if node.value.any() else result
        if node.op == LISTED:
            assert self._register
            catalogue = node.params[0]
            parts = self._matrices[catalogue] @ values[b"listed"][self._register.numbers(catalogue)]
            parts = parts.reshape(node.points or 1, node.size, -1, trials)
            change = parts[:, :, 0] + 1j * parts[:, :, 1] if node.complex else parts[:, :, 0]
            return node.value + change.transpose(1, 2, 0).reshape(*node.shape, trials, -1)
        if node.op == SOLUTION:
            return self._iterate_solution(node, values, trials, variables_of)
        arguments = [values[parent] for parent in node.parents]
        if node.op == MAP:
            return node.params[0](arguments[0], node.parents[0].points)
        rule = RULES[node.op]
        result = rule.forward(*arguments, *node.params)
        if rule.follow is not None:
            assert node.value is not None
            return rule.follow(result, node.value)
        return result

    def _iterate_solution(
        self,
        node: Node,
        values: dict[Node | bytes, Array],
        trials: int,
        variables_of: Callable[[Source], Array],
    ) -> Array:
        """Repeat a solution's step until it settles. A trial that does not gives NaN."""
        step, unknown = node.parents
        start = values[unknown]
        tolerance = SETTLED * abs(values[step] - start).max(-2, keepdims=True) + 1e-13 * abs(start)
        solved = np.array(
            np.broadcast_to(values[step], (*node.shape, trials, values[step].shape[-1]))
        )
        lanes, own = np.arange(trials), dict(values)
        for _ in range(MOST_STEPS):
            moving = abs(own[step] - own[unknown]) > tolerance
            busy = np.asarray(moving.any(axis=(*range(moving.ndim - 2), -1)))
            if not busy.any():
                return solved
            if 2 * busy.sum() < len(busy):  # a few trials need many more steps than the others
                own = {n: _in_lanes(x, busy) for n, x in own.items() if isinstance(n, Node)}
                lanes = lanes[busy]
            own[unknown] = own[step]
            for inner in self._loops[node]:
                own[inner] = self._evaluate_node(inner, own, len(lanes), variables_of)
            solved[..., lanes, :] = own[step]
        far = abs(own[step] - own[unknown]) > 1e3 * tolerance
        solved[..., lanes, :] = np.where(far, np.nan, own[step])
        return solved


def _in_lanes(value: Array, chosen: Array) -> Array:
    """Return a value in the chosen trials, unless it is the same in all."""
    return value if value.shape[-2] == 1 else value[..., chosen, :]


def _restore_model(tape: Tape) -> Model:
    return Model(NodeReader(tape).content)
