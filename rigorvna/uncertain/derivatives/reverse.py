"""The reverse pass: the chain rule, from a result back to its inputs.

The adjoint of a node is the derivative of the result by that node. It is the sum, over the
operations that use the node, of their adjoints times their own derivatives. `adjoints.py` has the
shortcuts that make this cheap.
"""

from collections.abc import Callable

from rigorvna.uncertain.derivatives.adjoints import Adjoints
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import Array, Node, at_points


class NodeValues(dict[Node, Array]):
    """The values of nodes at some points, or at all. Each is picked when it is first needed."""

    __slots__ = ("_points",)

    def __init__(self, points: slice | Array | None, not_kept: list[Node]) -> None:
        """Compute again the values that were too long to keep."""
        self._points = points
        for node in not_kept:
            self[node] = RULES[node.op].forward(*[self[x] for x in node.parents], *node.params)

    def __missing__(self, node: Node) -> Array:
        assert node.value is not None
        if self._points is None:
            return node.value
        self[node] = value = at_points(node.value, self._points)
        return value

    def rule_arguments(self, node: Node) -> list[Array]:
        """Return a node's value and its parents'. A rule that moves elements needs only shapes."""
        moves = node.op in ("take", "join")
        return [
            x.value if moves and x.value is not None else self[x] for x in (node, *node.parents)
        ]


def reverse_pass(
    steps: list[Node],
    values: NodeValues,
    adjoints: Adjoints,
    fixed_at: Callable[[Node], Array | None] | None = None,
) -> None:
    """Carry the adjoint of a result back to its inputs, by the chain rule.

    `steps` run from the result backwards, and `adjoints` starts with that of the result. With
    `fixed_at`, which marks the numbers that no input moves, no undefined slope passes those.
    """
    for node in steps:
        if fixed_at and node in adjoints:
            adjoints.clear_where_fixed(node, fixed_at)
        if node in adjoints and not adjoints.pass_to_parents(node, values):
            rule = RULES[node.op]
            assert rule.pull is not None
            factor, adjoint = adjoints.pop_for_rule(node, rule)
            value, *arguments = values.rule_arguments(node)
            for index, parent in enumerate(node.parents):
                if not parent.exact:
                    term = rule.pull(index, adjoint, value, arguments, node.params)
                    adjoints.add_term(node, parent, factor, term, adjoint)
    if fixed_at:
        for node in list(adjoints):  # the inputs and the borders
            adjoints.clear_where_fixed(node, fixed_at)
