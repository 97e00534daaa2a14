"""The reverse pass: the chain rule, from a result back to its inputs.

The adjoint of a node is the derivative of the result by that node. It is the sum, over the
operations that use the node, of their adjoints times their own derivatives. `adjoints.py` has the
shortcuts that make this cheap.
"""

from rigorvna.uncertain.linear.adjoints import Adjoints
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import Array, Node, at_points


def values_at(nodes: list[Node], points: slice | Array | None) -> dict[Node, Array]:
    """At some points, or at all. A value that was too long to keep is computed again."""
    values: dict[Node, Array] = {}
    for node in nodes:
        if node.value is None:
            arguments = [values[parent] for parent in node.parents]
            values[node] = RULES[node.op].forward(*arguments, *node.params)
        elif points is None or node.uniform is not None:
            values[node] = node.value
        else:
            values[node] = at_points(node.value, points)
    return values


def reverse_pass(steps: list[Node], values: dict[Node, Array], adjoints: Adjoints) -> None:
    """`steps` run from the result backwards, and `adjoints` starts with that of the result."""
    for node in steps:
        if node in adjoints:
            rule = RULES[node.op]
            adjoint, left = adjoints.pass_on(node, rule)
            if left:
                value, arguments = values[node], [values[parent] for parent in node.parents]
                for index in left:
                    term = rule.pull(index, adjoint, value, arguments, node.params)
                    adjoints.add_term(node, index, term)
