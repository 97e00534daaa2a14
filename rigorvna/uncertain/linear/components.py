"""The sensitivities of a result to each single variable, as a file lists them."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rigorvna.uncertain.linear.plan import Plan
from rigorvna.uncertain.record.catalogue import ID, Catalogue, Kind, variable_ids
from rigorvna.uncertain.record.graph import MAP, Array, Node
from rigorvna.uncertain.record.sources import Source

if TYPE_CHECKING:
    from scipy.sparse import csr_array

COMPONENT_POINTS = 1024  # whose Jacobians are held at one time
COMPONENT_NUMBERS = 2**22  # in those Jacobians


def _at_one_point(plan: Plan) -> int:
    """How many variables can act on an average point of the result, by all routes."""
    reach = {plan.root: 1.0}  # how many of each stage's points it depends on
    variables = 0.0
    for stage in plan.stages:
        reach[stage.root] = min(reach[stage.root], stage.root.points or 1)
        for node in stage.borders:
            points = min(reach[stage.root], node.points or 1)
            if node.op == MAP:
                (argument,) = node.parents
                reach[argument] = reach.get(argument, 0) + points * node.params[0].width(node)
            else:
                matrix = node.params[0].matrix
                variables += min(matrix.shape[1], points * matrix.nnz / matrix.shape[0])
    for key, source in plan.sources.items():
        knots = source.smoothing.stencil.index.shape[1] if source.smoothing else 1
        points = sum(reach[stage.root] for stage in plan.homes[key])
        variables += source.count * min(source.points or 1, points * knots)
    return round(variables)


class Components:
    """Which variables act is known only once all `pieces` have been made."""

    def __init__(self, root: Node) -> None:
        self._plan = plan = Plan(root)
        self._sources = [x for key, x in plan.sources.items() if key not in plan.listed_keys]
        self._kinds = [*(plan.register.kinds if plan.catalogues else ()), *self._sources]
        self._sizes = [len(plan.register.ids) if plan.catalogues else 0]
        self._sizes += [x.count * (x.points or 1) for x in self._sources]
        self._acts = np.zeros(sum(self._sizes), bool)
        self.index_type = np.int32 if len(self._acts) < 2**31 else np.int64

    def pieces(self) -> Iterator["csr_array"]:
        """The rows of some points at a time, with a column for every variable."""
        from scipy import sparse

        plan, parts = self._plan, self._plan.root.parts
        most = min(COMPONENT_POINTS, 1 + COMPONENT_NUMBERS // max(1, parts * _at_one_point(plan)))
        for chunk, links in plan.links({}, plan.sources.keys(), most=most):
            height = (chunk.stop - chunk.start) * parts
            matrices = [
                plan.to_listed(chunk, links) if plan.catalogues else sparse.csr_array((height, 0))
            ]
            for source, size in zip(self._sources, self._sizes[1:], strict=True):
                rows = plan.to_variables(links, source.key)
                matrices.append(
                    rows.sparse().matrix(source.points or 1)
                    if rows
                    else sparse.csr_array((height, size))
                )
            piece = sparse.hstack(matrices, format="csr")
            piece.eliminate_zeros()
            self._acts[piece.indices] = True
            yield piece

    @cached_property
    def numbers(self) -> Array:
        """Of each column's variable, among those that act. Ask only after the last piece."""
        numbers: Array = self._acts.astype(self.index_type)
        np.cumsum(numbers, out=numbers)
        numbers -= 1
        return numbers

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._acts))

    def variables(self) -> Iterator[tuple[Array, Array]]:
        """The ids and the kinds of those that act: the listed ones first, then each source's."""
        listed, *others = np.split(self._acts, np.cumsum(self._sizes[:-1], dtype=int))
        if self._plan.catalogues:
            yield self._plan.register.ids[listed], self._plan.register.kind[listed]
        else:
            yield np.zeros(0, ID), np.zeros(0, int)
        first = len(self._kinds) - len(self._sources)
        for kind, (source, acts) in enumerate(zip(self._sources, others, strict=True), first):
            ids = variable_ids(source)[acts]
            yield ids, np.full(len(ids), kind)

    @cached_property
    def kinds(self) -> list[Kind]:
        return [
            k if isinstance(k, Kind) else Kind(k.label, k.distribution, k.dof, k.group)
            for k in self._kinds
        ]

    @property
    def sources(self) -> list[Source]:
        """One for each kind."""
        return [k.source() if isinstance(k, Kind) else k for k in self._kinds]


def components(root: Node) -> tuple[Catalogue, list[Source]]:
    """Every variable on which a result depends, with the sensitivities; and each kind's source."""
    from scipy import sparse

    found = Components(root)
    # The buffers grow in place, so that the matrix is never held twice.
    data, indices, counts = bytearray(), bytearray(), []
    for piece in found.pieces():
        data += piece.data.astype(float, copy=False).data
        indices += piece.indices.astype(found.index_type).data
        counts.append(np.diff(piece.indptr))
    columns = np.frombuffer(indices, found.index_type)
    for part in np.array_split(columns, len(counts)):
        part[:] = found.numbers[part]
    ends = np.cumsum(np.concatenate([[0], *counts]))
    ends = ends.astype(found.index_type if len(columns) < 2**31 else np.int64)
    matrix = sparse.csr_array((np.frombuffer(data), columns, ends), (len(ends) - 1, found.count))
    ids, kind = map(np.concatenate, zip(*found.variables(), strict=True))
    return Catalogue(ids, found.kinds, kind, matrix), found.sources
