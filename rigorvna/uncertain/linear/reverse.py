"""The reverse pass: the chain rule, from a result back to its inputs.

The adjoint of a node is the derivative of the result by that node. It is the sum, over the
operations that use the node, of their adjoints times their own derivatives. `adjoints.py` has the
shortcuts that make this cheap.
"""

from rigorvna.uncertain.linear.adjoints import Adjoints
from rigorvna.uncertain.linear.slopes import Values
from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import Node


def reverse_pass(steps: list[Node], values: Values, adjoints: Adjoints) -> None:
    """`steps` run from the result backwards, and `adjoints` starts with that of the result."""
    for node in steps:
        if node in adjoints and not adjoints.passed_on(node, values):
            rule = RULES[node.op]
            factor, adjoint = adjoints.taken(node, rule)
            value, *arguments = values.for_rule(node)
            for index, parent in enumerate(node.parents):
                if not parent.exact:
                    term = rule.pull(index, adjoint, value, arguments, node.params)
                    adjoints.add_term(node, parent, factor, term, adjoint)
