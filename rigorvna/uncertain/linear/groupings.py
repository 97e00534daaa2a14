"""The ways in which the shares of the inputs are added up."""

from collections.abc import Hashable
from math import inf

from rigorvna.uncertain.record.sources import Source

MISFIT = "misfit"  # the group of inputs whose size is estimated from residuals


def together(source: Source) -> Hashable:
    """Put every input into one share, the total."""
    return "total"


def by_group(source: Source) -> Hashable:
    """Give each group of inputs its own share."""
    return source.group


def by_input(source: Source) -> Hashable:
    """Give each label its own share."""
    return source.label


def without_misfit(source: Source) -> Hashable:
    """Put all but the misfit into the total, so that it never changes a weight or a value."""
    return None if source.group == MISFIT else "total"


def by_group_and_evaluation(source: Source) -> Hashable:
    """Divide each group's share by its evaluations, so that its degrees of freedom are known."""
    return source.group, by_evaluation(source)


def by_evaluation(source: Source) -> Hashable:
    """Give each input of finite degrees of freedom one share, however many numbers it has.

    All inputs of the misfit rest on one set of residuals, and are one evaluation too.
    """
    if source.group == MISFIT:
        return MISFIT.encode(), source.dof
    return (source.key if source.dof < inf else b"", source.dof)
