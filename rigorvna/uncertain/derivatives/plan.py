"""Cutting the record into stages, and chaining the stages through the maps that join them."""

from collections.abc import Callable, Container, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.notices import warn
from rigorvna.uncertain.derivatives.stage import Kept, Linearisation, Stage
from rigorvna.uncertain.record.catalogue import Register
from rigorvna.uncertain.record.graph import LISTED, MAP, Array, Node
from rigorvna.uncertain.record.maps import DenseMap, Stencil
from rigorvna.uncertain.record.rows import OuterRows, Rows, SparseRows, add_rows
from rigorvna.uncertain.record.sources import NAME_BYTES, Source

# These thresholds are our own choice.
BLOCKS_PER_CHUNK = 8  # which threads share
DENSE_NUMBERS = 2**22  # in one set of dense rows
LEAST_SMOOTHED = 1  # inputs; tests raise it, to have even one point go by way of the knots

# Each stage as the last chunk had it: after a dense map, the next one needs the same points.
Latest: TypeAlias = dict[Stage, tuple[Array, Linearisation]]


class Link(NamedTuple):
    """One stage at the points that some output points need, and their sensitivity to it."""

    rows: Rows | None  # None for the outputs' own stage
    points: Array
    local: Linearisation
    stage: Stage

    def chain(self, jacobian: Array, *, shared: bool) -> Rows:
        """Multiply the outputs' sensitivity to the stage's root by the root's `jacobian`."""
        if shared:
            total = jacobian if self.rows is None else self.rows.total(self.points, jacobian)
            return SparseRows.diagonal(np.zeros(len(total), int), total)
        if self.rows is None:
            return SparseRows.diagonal(self.points, jacobian)
        return self.rows.times(self.points, jacobian)

    def pull_through_map(self, node: Node, jacobian: Array) -> Rows:
        """Return the outputs' sensitivity to the argument of a map."""
        rows, linear = self.chain(jacobian, shared=node.points is None), node.params[0]
        if node.points is None and isinstance(linear, DenseMap):
            rows = OuterRows.through(rows.sparse().blocks)
        return pull_rows(rows, partial(linear.pull, node=node))


def pull_rows(rows: Rows, pull: Callable[[Rows], Rows]) -> Rows:
    """Pull sensitivities back through a map, and keep the compact form of `OuterRows`."""
    if not isinstance(rows, OuterRows):
        return pull(rows)
    right = pull(rows.right).sparse()
    if not len(rows.own.source):
        empty = np.zeros((0, rows.left.shape[1], right.blocks.shape[2]))
        return OuterRows(replace(rows.own, blocks=empty), rows.left, right)
    return OuterRows(pull(rows.own).sparse(), rows.left, right)


class Plan:
    """The stages of a result, each before those that it depends on.

    The reverse passes end at maps, at catalogues, and at the further operations in `ends` and nodes
    that `stop` names. With `only`, no other maps are followed. With `at`, the outputs are those
    points of the root alone, in ascending order.
    """

    def __init__(
        self,
        root: Node,
        stop: Callable[[Node], bool] | None = None,
        only: Container[Node] | None = None,
        ends: Iterable[str] = (),
        at: Array | None = None,
    ) -> None:
        """Split the record behind `root` into stages, each of which acts point by point."""
        operations = {MAP, LISTED, *ends}
        self.root = root
        self.points = np.arange(root.points or 1) if at is None else at
        stages: dict[Node, Stage] = {}
        waiting = [root]
        while waiting:
            node = waiting.pop()
            if node not in stages:
                stages[node] = stage = Stage(node, operations, stop)
                if only is not None:
                    stage.borders = [border for border in stage.borders if border in only]
                waiting += [b.parents[0] for b in stages[node].borders if b.op == MAP]
        self.stages = sorted(stages.values(), key=lambda stage: -stage.root.depth)
        self.top = self.stages[0]
        self.sources: dict[bytes, Source] = {}
        self.homes: dict[bytes, list[Stage]] = {}  # the stages in which each input appears
        smoothed = set()
        for stage in self.stages:
            for key, leaves in stage.leaves.items():
                self.homes.setdefault(key, []).append(stage)
                for leaf in leaves:
                    source = leaf.params[0].source
                    if source is not (first := self.sources.setdefault(key, source)):
                        check_same(source, first)
                    if source.smoothing:
                        smoothed.add(key)
        self.smoothings = {  # of the inputs that have any; several if they are on several sweeps
            key: {x for stage in self.homes[key] for x in stage.leaves_by_smoothing(key)}
            for key in smoothed
        }
        warn_of_mixed_sweeps(self.sources.values())

        borders = [node for stage in self.stages for node in stage.borders]
        self.catalogues = list(dict.fromkeys(n.params[0] for n in borders if n.op == LISTED))

    @cached_property
    def pointwise(self) -> set[Node]:
        """The roots of the stages of which each output point sees one point only."""
        routes: dict[Node, list[bool]] = {self.root: [True]}
        found = set()
        for stage in self.stages:
            if direct := routes[stage.root] == [True]:
                found.add(stage.root)
            for node in stage.borders:
                if node.op == MAP:
                    picks = type(map_ := node.params[0]) is Stencil and map_.index.shape[1] == 1
                    routes.setdefault(node.parents[0], []).append(direct and picks)
        return found

    def is_local(self, key: bytes) -> bool:
        """Tell whether an input's share of each point's covariance follows from one stage.

        It must come by one route, and from one point at a time unless its points are independent.
        """
        home, *others = self.homes[key]
        if others:
            return False
        if key in self.smoothings:
            alike = len(self.smoothings[key]) == 1
            return alike and home.root in self.pointwise and len(self.smoothings) >= LEAST_SMOOTHED
        return self.sources[key].points is not None or home.root in self.pointwise

    @cached_property
    def work(self) -> int:
        """A rough cost of the reverse passes: the count of their steps and variables."""
        listed = sum(c.matrix.nnz // c.matrix.shape[0] for c in self.catalogues)
        variables = sum(source.count for source in self.sources.values()) + listed
        return variables + sum(len(stage.steps) for stage in self.stages)

    @cached_property
    def register(self) -> Register:
        """The one numbering of the variables in all the catalogues."""
        return Register(self.catalogues, self.sources)

    @cached_property
    def listed_keys(self) -> set[bytes]:
        """The keys of the inputs that a catalogue lists too, and that are counted with it."""
        return {source.key for source in self.register.overlap} if self.catalogues else set()

    def chunk_size(self) -> int:
        """Return how many output points can be handled at once, in bounded memory."""
        borders = [node for stage in self.stages for node in stage.borders if node.op == MAP]
        if not any(isinstance(node.params[0], DenseMap) and node.points for node in borders):
            if self.catalogues or self.root.parts > 8:
                return self.top.block
            return self.top.block * BLOCKS_PER_CHUNK
        width = max((stage.root.points or 1) * stage.root.parts for stage in self.stages)
        return max(1, min(self.top.block, DENSE_NUMBERS // (width * self.root.parts)))

    def links(
        self,
        groups: dict[bytes, Hashable],
        kept: Kept,
        *,
        whole: bool = False,
        diagonal: bool = False,
    ) -> Iterator[tuple[slice, list[Link]]]:
        """Yield each chunk of output points, with the linearised stages on which it depends.

        With `diagonal`, the outputs' own stage gives variances in place of covariances.
        """
        count = len(self.points)
        size = count if whole else self.chunk_size()
        latest: Latest = {}
        for start in range(0, count, size):
            chunk = slice(start, min(start + size, count))
            yield chunk, self.links_at(chunk, groups, kept, latest, diagonal=diagonal)

    def links_at(
        self,
        chunk: slice,
        groups: dict[bytes, Hashable],
        kept: Kept,
        latest: Latest,
        *,
        diagonal: bool = False,
    ) -> list[Link]:
        """Linearise each stage at the points that one chunk of outputs needs."""
        links = []
        routes: dict[Node, list[Rows]] = {}
        for stage in self.stages:
            rows = add_rows(routes.pop(stage.root)) if stage.root in routes else None
            if rows is None and stage is not self.top:
                continue
            points = self.points[chunk] if rows is None else rows.needed()
            if not len(points):
                continue
            if stage not in latest or not np.array_equal(latest[stage][0], points):
                local = stage.linearise(points, groups, kept, diagonal=diagonal and rows is None)
                latest[stage] = points, local
            link = Link(rows, *latest[stage], stage)
            links.append(link)
            for node, jacobian in link.local.borders.items():
                if node.op == MAP:
                    routes.setdefault(node.parents[0], []).append(
                        link.pull_through_map(node, jacobian)
                    )
        return links

    def sensitivity_to_listed(self, chunk: slice, links: list[Link]) -> Any:
        """Return the sparse matrix of sensitivities to the variables of the register."""
        from scipy import sparse

        register = self.register
        total = sparse.csr_array(((chunk.stop - chunk.start) * self.root.parts, len(register.ids)))
        for link in links:
            for node, jacobian in link.local.borders.items():
                if node.op == LISTED:
                    rows = link.chain(jacobian, shared=node.points is None).sparse()
                    matrix = rows.matrix(node.points or 1) @ node.params[0].matrix
                    total = total + register.renumber(matrix, node.params[0])
        for source in register.overlap:
            if sensitivity := self.sensitivity_to_input(links, source.key):
                matrix = sensitivity.sparse().matrix(source.points or 1)
                total = total + register.renumber(matrix, source.key)
        return total

    def sensitivity_to_input(self, links: list[Link], key: bytes) -> Rows | None:
        """Return the sensitivity to the variables of a kept input, by all routes."""
        shared = self.sources[key].points is None
        terms = []
        for link in (link for link in links if key in link.local.jacobians):
            smoothings = link.stage.leaves_by_smoothing(key)
            jacobians = np.split(link.local.jacobians[key], len(smoothings), 2)
            for smoothing, jacobian in zip(smoothings, jacobians, strict=True):
                rows = link.chain(jacobian, shared=shared)
                terms.append(pull_rows(rows, smoothing.pull) if smoothing else rows)
        return add_rows(terms) if terms else None


def check_same(source: Source, other: Source) -> None:
    """Refuse two inputs that have one id and cannot be the same input."""
    if source is not other and _defining_facts(source) != _defining_facts(other):
        raise RigorError(
            f"the inputs '{source.label}' and '{other.label}' have the same id, but differ in "
            "size, distribution, degrees of freedom or in being shared; give each its own id"
        )


def warn_of_mixed_sweeps(sources: Iterable[Source]) -> None:
    """Warn if one named input enters on two sweeps, between which it counts as independent."""
    keys: dict[bytes, bytes] = {}
    for source in sources:
        if keys.setdefault(source.key[:NAME_BYTES], source.key) != source.key:
            warn(
                "correlation_lost",
                f"'{source.label}' enters on two different sweeps, and counts as independent "
                "between them. If they share frequencies, that loses a correlation: work on one "
                "sweep, and select points from the results",
            )
            return


def _defining_facts(source: Source) -> tuple[Any, ...]:
    """Return what two inputs with one id must have in common."""
    return source.count, source.points, source.distribution, source.dof
