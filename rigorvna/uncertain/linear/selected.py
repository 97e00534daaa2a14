"""The shortcut for arrays from which the same points are selected, as a calibration's usable ones.

Each selection starts a stage, and an input that acts in several stages needs its whole Jacobian.
If the inputs are cut down to those points instead, the stages become one. That renumbers their
variables, and so it serves covariances only.
"""

from dataclasses import replace

from rigorvna.uncertain.linear.plan import Plan
from rigorvna.uncertain.record.graph import INPUT, LISTED, MAP, Array, Node, ancestors, at_points
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.sources import Leaf

LEAST_SELECTED = 2  # arrays


def with_fewer_stages(plan: Plan) -> Plan:
    """A plan for the same covariances, which may be the very same plan."""
    alike: dict[tuple[int | None, bytes], dict[Node, None]] = {}
    for node in (node for stage in plan.stages for node in stage.borders if _selects(node)):
        alike.setdefault((node.parents[0].points, node.params[0].index.tobytes()), {})[node] = None
    selections = max((list(nodes) for nodes in alike.values()), key=len, default=[])
    if len(selections) < LEAST_SELECTED:
        return plan
    cut = _Cut(selections[0].params[0]).copies([node.parents[0] for node in selections])
    new = {node: cut[node.parents[0]] for node in selections}
    for node in ancestors([plan.root], new.__contains__):
        if node not in new and any(parent in new for parent in node.parents):
            new[node] = _on(node, new)
    shorter = Plan(new[plan.root], at=plan.points)

    copies = set(cut.values()) - set(cut)
    for key, stages in shorter.homes.items():
        leaves = [node for stage in stages for node in stage.leaves[key]]
        renumbered = [x in copies and x.params[0].source.is_independent for x in leaves]
        if any(renumbered) and (not all(renumbered) or key in shorter.listed_keys):
            return plan
    return shorter


def _selects(node: Node) -> bool:
    """Whether it takes some points as they are, in their order and each once."""
    if node.op != MAP or type(stencil := node.params[0]) is not Stencil:
        return False
    if not (node.points and node.parents[0].points) or stencil.index.shape[1] != 1:
        return False
    return bool((stencil.index[1:] > stencil.index[:-1]).all() and (stencil.weights == 1).all())


def _on(node: Node, new: dict[Node, Node]) -> Node:
    """The same operation, on the nodes that replace earlier ones."""
    copy = node.repeated(tuple([new.get(x, x) for x in node.parents]), node.depth)
    if node.slopes:
        copy.slopes = [new.get(x, x) for x in node.slopes[0]], node.slopes[1]
    return copy


class _Cut:
    """Copies parts of a record at some of their points. What was shared before is still shared."""

    def __init__(self, selection: Stencil) -> None:
        self._selection, self._points = selection, selection.index[:, 0]
        self._arrays: dict[int, Array] = {}
        self._smoothings: dict[Smoothing, Smoothing] = {}

    def copies(self, roots: list[Node]) -> dict[Node, Node]:
        """Back to the inputs, or to the maps and catalogues, whose points are still selected."""
        found: dict[Node, Node] = {}
        for node in ancestors(roots, lambda node: node.points is None or node.op == MAP):
            if node.points is None:
                found[node] = node
            elif node.op in (MAP, LISTED):
                assert node.value is not None
                value = at_points(node.value, self._points)
                found[node] = Node(MAP, (node,), (self._selection,), value, len(self._points))
            else:
                found[node] = copy = _on(node, found)
                copy.points, copy.value = len(self._points), self._array(node.value)
                if node.op == INPUT:
                    copy.params = (self._leaf(node.params[0]),)
        return found

    def _array(self, x: Array | None) -> Array | None:
        if x is None:
            return None
        if id(x) not in self._arrays:
            self._arrays[id(x)] = at_points(x, self._points)
        return self._arrays[id(x)]

    def _leaf(self, leaf: Leaf) -> Leaf:
        source = leaf.source
        if old := source.smoothing:
            if old not in self._smoothings:
                self._smoothings[old] = Smoothing(old.stencil.at(self._points), old.knots)
            source = replace(source, smoothing=self._smoothings[old])
        return Leaf(source, self._array(leaf.scale), self._array(leaf.factor), leaf.circular)
