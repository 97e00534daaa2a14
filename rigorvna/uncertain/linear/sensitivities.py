"""The derivatives themselves: by one input, or by every variable."""

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.uncertain.linear.plan import Plan
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.catalogue import ID, Catalogue, Kind, variable_ids
from rigorvna.uncertain.record.graph import INPUT, Array, Node, between
from rigorvna.uncertain.record.layout import Traced
from rigorvna.uncertain.record.rows import Rows, SparseRows, add_rows
from rigorvna.uncertain.record.sources import Source

COMPONENT_POINTS = 1024  # whose Jacobians are held at one time


def jacobian(root: Node, leaf: Node) -> SparseRows:
    """The derivatives by the real parts of an input."""
    key = leaf.params[0].source.key

    def is_target(node: Node) -> bool:
        return node.op == INPUT and node.params[0].source.key == key

    ((_, links),) = Plan(root, is_target).links({}, (), whole=True)
    terms = []
    for link in links:
        for node, derivatives in link.local.borders.items():
            if is_target(node):
                if (node.points, node.parts) != (leaf.points, leaf.parts):
                    raise RigorError("the input enters the result in several shapes")
                if node.params[0].source.smoothing is not leaf.params[0].source.smoothing:
                    raise RigorError("the input enters the result on another sweep")
                terms.append(link.chained(derivatives, shared=leaf.points is None))
    return _summed(terms, root, leaf)


def _summed(terms: list[Rows], root: Node, by: Node) -> SparseRows:
    """The derivatives of one node by another over all routes, of which there may be none."""
    if terms:
        return add_rows([term.sparse() for term in terms]).sparse()
    nothing = np.zeros(0, int)
    return SparseRows(root.points or 1, nothing, nothing, np.zeros((0, root.parts, by.parts)))


def components(root: Node) -> tuple[Catalogue, list[Source]]:
    """Every variable on which a result depends, with the sensitivities; and each kind's source."""
    from scipy import sparse

    plan = Plan(root)
    sources = [source for key, source in plan.sources.items() if key not in plan.listed_keys]
    kinds: list[Kind | Source] = [*(plan.register.kinds if plan.catalogues else ())]
    ids = [plan.register.ids if plan.catalogues else np.zeros(0, ID), *map(variable_ids, sources)]
    kind = [plan.register.kind if plan.catalogues else np.zeros(0, int)]
    kind += [np.full(len(own), number) for number, own in enumerate(ids[1:], len(kinds))]
    kinds += sources

    # The buffers grow in place, so that the matrix is never held twice.
    data, indices, counts = bytearray(), bytearray(), []
    acts = np.zeros(sum(map(len, ids)), bool)
    index_type = np.int32 if len(acts) < 2**31 else np.int64
    for chunk, links in plan.links({}, plan.sources.keys(), most=COMPONENT_POINTS):
        height = (chunk.stop - chunk.start) * root.parts
        matrices = [
            plan.to_listed(chunk, links) if plan.catalogues else sparse.csr_array((height, 0))
        ]
        for source, own in zip(sources, ids[1:], strict=True):
            rows = plan.to_variables(links, source.key)
            matrices.append(
                rows.sparse().matrix(source.points or 1)
                if rows
                else sparse.csr_array((height, len(own)))
            )
        piece = sparse.hstack(matrices, format="csr")
        piece.eliminate_zeros()
        acts[piece.indices] = True
        data += piece.data.astype(float, copy=False).data
        indices += piece.indices.astype(index_type).data
        counts.append(np.diff(piece.indptr))
    used, numbers = np.flatnonzero(acts), np.cumsum(acts, dtype=index_type) - 1
    columns, ends = np.frombuffer(indices, index_type), np.cumsum(np.concatenate([[0], *counts]))
    for part in np.array_split(columns, len(counts)):
        part[:] = numbers[part]
    ends = ends.astype(index_type if len(columns) < 2**31 else np.int64)
    matrix = sparse.csr_array((np.frombuffer(data), columns, ends), (len(ends) - 1, len(used)))
    catalogue = Catalogue(
        np.concatenate(ids)[used],
        [
            k if isinstance(k, Kind) else Kind(k.label, k.distribution, k.dof, k.group)
            for k in kinds
        ],
        np.concatenate(kind)[used],
        matrix,
    )
    return catalogue, [k.source() if isinstance(k, Kind) else k for k in kinds]


def to_shared(root: Node, group: str) -> dict[str, Array]:
    """The derivatives by the variables of a group of shared inputs, by label.

    Each has the shape `(points, parts, variables)`.
    """
    plan = Plan(root)
    keys = [
        key for key, source in plan.sources.items() if source.group == group and not source.points
    ]
    ((_, links),) = plan.links({}, keys, whole=True)
    found: dict[str, list[Array]] = {}
    for key in keys:
        if rows := plan.to_variables(links, key):
            found.setdefault(plan.sources[key].label, []).append(rows.dense(1).blocks[0])
    return {label: np.concatenate(parts, 2) for label, parts in found.items()}


def to_unknown(result: Traced, unknown: Node, *, swept: bool) -> Array | None:
    """The derivatives of all real parts by all real parts: one matrix, or one at each point.

    None if the points were taken to be apart, and are not.
    """
    root = layout.with_axis(result, 0 if result.shape else None).node
    inner = {unknown, *between(unknown, root)}
    plan = Plan(root, lambda node: node is unknown or node not in inner, only=inner)
    ((_, links),) = plan.links({}, (), whole=True)
    rows = _summed(
        [
            link.chained(link.local.borders[unknown], shared=not swept)
            for link in links
            if unknown in link.local.borders
        ],
        root,
        unknown,
    )
    if not swept:
        return rows.summed_blocks().reshape(1, -1, unknown.parts)
    if rows.count != unknown.points or rows.blocks[rows.output != rows.source].any():
        return None
    return rows.summed_blocks()
