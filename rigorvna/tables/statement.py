"""A result at the frequencies and in the quantities that are asked for, and judged."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.interpolation import interpolate
from rigorvna.network.sparameters import (
    SParameters,
    copy_sparameters_with,
    order_by_source_port,
    parameter_names,
)
from rigorvna.network.sweep import bands_text
from rigorvna.notices import warn
from rigorvna.tables import conformity
from rigorvna.tables.conformity import UNJUDGED, VERDICTS, Finding, Specification
from rigorvna.tables.quantities import Estimates, QuantityEvaluation
from rigorvna.tables.request import (
    Request,
    check_band,
    check_parameters,
    is_reflection,
    locate_frequencies,
    short_name,
)
from rigorvna.tables.scope import Scope
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import acting_groups


class Column(NamedTuple):
    """One quantity of one parameter, at the listed frequencies."""

    parameter: str
    quantity: str
    listed: Estimates
    limit_low: Array  # infinite where there is none
    limit_high: Array
    grades: Array  # places in VERDICTS, or UNJUDGED


@dataclass(frozen=True, eq=False)
class Statement:
    """What every table and certificate of one result is made from."""

    result: SParameters
    request: Request
    frequency: Array  # the listed ones
    interpolated: Array
    elements: dict[str, int]  # the measured parameters, and the place of each in `ravel`
    swept: QuantityEvaluation
    between: SParameters | None  # the result at the listed frequencies, if any is interpolated
    columns: list[Column]
    findings: list[Finding]
    intended_band: tuple[float, float]  # that of the calibration, where a result has less

    @cached_property
    def listed(self) -> SParameters:
        """The result at the listed frequencies."""
        if self.between is not None:
            return self.between
        if len(self.frequency) == len(self.result):
            return self.result
        points = np.searchsorted(self.result.frequency, self.frequency)
        return copy_sparameters_with(self.result, frequency=self.frequency, s=self.result.s[points])

    @cached_property
    def at_listed(self) -> QuantityEvaluation:
        """The evaluation at the listed frequencies, also of what no column states."""
        if self.listed is self.result:
            return self.swept
        return _evaluate(self.listed, self.request)

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(column.parameter for column in self.columns))

    @property
    def verdict(self) -> str:
        """The worst verdict of all specifications; empty without a specification."""
        return VERDICTS[max(found.grade for found in self.findings)] if self.findings else ""

    @property
    def qualified_verdict(self) -> str:
        """The verdict, with a remark if any band was measured only in part."""
        partly = any(found.partly_judged for found in self.findings)
        return conformity.qualify_verdict(self.verdict, partly_judged=partly)


def parameter_places(labels: tuple[str, ...]) -> dict[str, int]:
    """Map each parameter's name to its place in `ravel`, in the order of tables."""
    names = parameter_names(labels)
    return {short_name(names[k]): k for k in order_by_source_port(len(labels))}


def make_statement(
    result: SParameters,
    request: Request,
    unrecorded: Collection[str] = (),
    singular: Sequence[float] = (),
    calibrated: Array | None = None,
) -> Statement:
    """Evaluate a result at the requested frequencies, and judge it against its specifications.

    `unrecorded` names the parameters for which the raw file held only a filler.

    `singular` has the swept frequencies at which the calibration gives no result, and
    `calibrated` those at which it does. By default they are the result's own.
    """
    elements, sweep = _measured_parameters(result, unrecorded), result.frequency
    calibrated = sweep if calibrated is None else calibrated
    specified = [x.parameter for x in request.specifications]
    if unmeasured := sorted(set(specified) & (parameter_places(result.labels).keys() - elements)):
        raise RigorError(f"{unmeasured[0]} has a specification, but was not measured")
    check_parameters("parameter", specified, elements)
    for specification in request.specifications:
        check_band(specification, sweep)
    frequency, points, new = locate_frequencies(request, sweep)
    swept = _evaluate(result, request)
    if (undefined := swept.undefined_points()).any():
        raise RigorError(f"the uncertainty is not defined at {bands_text(sweep, undefined)}")
    between = interpolate(result, frequency) if new.any() else None
    own = None if between is None else _evaluate(between, request)
    columns, findings = [], {}
    for parameter, quantities in request.quantities_of(list(elements)).items():
        for quantity in quantities:
            whole = swept.estimates_of(elements[parameter], quantity)
            listed = own.estimates_of(elements[parameter], quantity) if own else whole.at(points)
            limits = [x for x in request.specifications if x[:2] == (parameter, quantity)]
            judged = _limits_and_grades(listed, frequency, limits, request.rule)
            columns.append(Column(parameter, quantity, listed, *judged))
            for x in limits:
                # An interpolated row counts too, or it could be worse than the verdict of all.
                inside, extra = x.covers(sweep), x.covers(frequency) & new
                parts = zip(whole.at(inside), listed.at(extra), strict=True)
                both = Estimates(*map(np.concatenate, parts))
                where = np.concatenate([sweep[inside], frequency[extra]])
                found = conformity.judge_specification(x, request.rule, where, both, sweep[inside])
                partly = conformity.is_partly_unmeasured(x, sweep, np.array(singular), calibrated)
                findings[x] = found._replace(partly_judged=partly)
    ordered = [findings[x] for x in dict.fromkeys(request.specifications)]
    for found in ordered:
        if found.partly_judged:
            warn("band_partly_measured", found.warning())
    band = float(calibrated[0]), float(calibrated[-1])
    return Statement(
        result, request, frequency, new, elements, swept, between, columns, ordered, band
    )


def _evaluate(result: SParameters, request: Request) -> QuantityEvaluation:
    """Evaluate a result with the requested coverage, and no uncertainty below the scope."""
    floors = {}
    if scope := request.scope:
        z, factor = result.s.value.reshape(len(result), -1), request.scope_factor
        for k, names in enumerate(_names_in_scope(scope, result.labels, request.placements)):
            floors[k] = scope.floor_of(names, result.frequency, z[:, k], factor)
    return QuantityEvaluation(result.s, request.probability, request.k, floors)


def _names_in_scope(
    scope: Scope, labels: tuple[str, ...], placements: Sequence[tuple[int, ...]]
) -> list[tuple[str, ...]]:
    """Return the analyser's parameters as which each element was measured, in `ravel`'s order."""
    ports_alike = set(filter(is_reflection, scope.parameters)) == {"S11"}
    if ports_alike and len(labels) == 1 and labels[0].isdigit():
        return [("S11",)]
    ways = [tuple(map(str, ports)) for ports in placements] or [labels]
    return list(zip(*(map(short_name, parameter_names(way)) for way in ways), strict=True))


def _measured_parameters(result: SParameters, unrecorded: Collection[str]) -> dict[str, int]:
    """Return the parameters' places, without the zeros that stand in for what is not measured."""
    flat = result.s.reshape(len(result), -1)
    found = {
        name: k
        for name, k in parameter_places(result.labels).items()
        if name not in unrecorded
        and (flat.value[:, k].any() or acting_groups(flat[:, k]) != {NOT_MEASURED})
    }
    if not found:
        raise RigorError("none of its parameters was measured")
    return found


def _limits_and_grades(
    x: Estimates, frequency: Array, specifications: list[Specification], rule: str
) -> tuple[Array, Array, Array]:
    """Return the lower limit, the upper limit and the grade of each point.

    Where bands overlap, the narrowest limits and the worst verdict count.
    """
    count = len(frequency)
    low, high, grades = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, UNJUDGED)
    for specification in specifications:
        inside, limits = specification.covers(frequency), specification.limits(x.value)
        np.maximum(low, limits[0], out=low, where=inside)
        np.minimum(high, limits[1], out=high, where=inside)
        np.maximum(grades, conformity.grade_points(x, *limits, rule), out=grades, where=inside)
    return low, high, grades
