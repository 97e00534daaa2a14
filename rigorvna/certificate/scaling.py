"""Printing a named quantity of very small numbers, such as seconds, in a power of ten."""

from dataclasses import replace
from math import floor, log10

import numpy as np

from rigorvna.tables.conformity import Finding
from rigorvna.tables.named import NamedQuantity
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.statement import Column, Statement

SMALLEST = 1e-4  # chosen for legibility: if all values are below this, they are scaled
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def scale_small_quantities(statement: Statement) -> Statement:
    """Return the statement for print, in which 1.5e-10 s is 150 in the unit "(10⁻¹² s)"."""
    for named in list(statement.named.values()):
        x = statement.whole_sweep(named.name, named.quantity)
        if 0 < (largest := float(np.max(abs(x.value) + x.U))) < SMALLEST:
            statement = _scale_quantity(statement, named, 3 * floor(log10(largest) / 3))
    return statement


def _scale_quantity(statement: Statement, named: NamedQuantity, exponent: int) -> Statement:
    """Give one named quantity, with its limits, in ten to this power of its unit."""
    factor, power = 10.0**-exponent, f"10{str(exponent).translate(_RAISED)}"
    unit = f"({power} {named.unit})" if named.unit else power
    new = named._replace(values=named.values * factor, unit=unit)

    def scale_estimates(x: Estimates) -> Estimates:
        value, u, low, high = factor * np.array([x.value, x.U, x.low, x.high])
        return x._replace(value=value, U=u, low=low, high=high)

    def scale_column(x: Column) -> Column:
        x = x._replace(limit_low=factor * x.limit_low, limit_high=factor * x.limit_high)
        return x._replace(quantity=new.quantity, listed=scale_estimates(x.listed))

    def scale_finding(x: Finding) -> Finding:
        low, high = factor * x.specification.low, factor * x.specification.high
        limits = x.specification._replace(quantity=new.quantity, low=low, high=high)
        worst, margin = scale_estimates(x.worst), factor * x.margin
        return x._replace(specification=limits, worst=worst, margin=margin)

    return replace(
        statement,
        named={**statement.named, named.name: new},
        columns=[scale_column(x) if x.parameter == named.name else x for x in statement.columns],
        findings=[
            scale_finding(x) if x.specification.parameter == named.name else x
            for x in statement.findings
        ],
    )
