"""A result at the frequencies and in the quantities that are asked for, and judged."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rigorvna.errors import FigureError, RigorError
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
from rigorvna.tables.named import NamedQuantity, named_estimates
from rigorvna.tables.quantities import USUAL, Estimates, QuantityEvaluation
from rigorvna.tables.request import (
    Request,
    check_band,
    check_parameters,
    is_reflection,
    locate_frequencies,
    short_name,
)
from rigorvna.tables.scope import Scope
from rigorvna.tables.stating import default_quantities, stated_estimates
from rigorvna.tables.tested import TrialIntervals
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import acting_groups


class Column(NamedTuple):
    """One quantity of one parameter, or one named quantity, at the listed frequencies."""

    parameter: str  # or the user's name
    quantity: str  # `quantity_of` gives its title and its unit
    listed: Estimates
    limit_low: Array  # infinite where there is none
    limit_high: Array
    grades: Array  # places in VERDICTS, or UNJUDGED

    @property
    def stated(self) -> Estimates:
        """The listed estimates, with NaN for each figure that no document states."""
        return stated_estimates(self.listed, self.quantity, self.grades != UNJUDGED)


@dataclass(frozen=True, eq=False)
class Statement:
    """What every table and certificate of one result is made from."""

    result: SParameters | None  # None if there are only named quantities
    request: Request
    frequency: Array  # the listed ones
    interpolated: Array
    elements: dict[str, int]  # the measured parameters, and the place of each in `ravel`
    swept: QuantityEvaluation | None
    between: SParameters | None  # the result at the listed frequencies, if any is interpolated
    columns: list[Column]
    findings: list[Finding]
    intended_band: tuple[float, float]  # that of the calibration, where a result has less
    named: Mapping[str, NamedQuantity]  # by name; their columns come last
    unsuited: list[Column]  # default quantities that do not describe the result, and are left out
    trials: TrialIntervals | None = None  # of Monte Carlo, if that has tested the intervals

    @property
    def sweep(self) -> Array:
        """All frequencies of the result or of the named quantities, listed or not."""
        return _sweep_of(self.result, list(self.named.values()))

    def whole_sweep(self, parameter: str, quantity: str) -> Estimates:
        """Return a quantity at every frequency of the sweep."""
        if parameter in self.named:
            return named_estimates(self.named[parameter], self.request)
        assert self.swept is not None
        return self.swept.estimates_of(self.elements[parameter], quantity)

    def with_unsuited(self) -> "Statement":
        """Return the statement with all default quantities first, on which a program may rely."""
        order = {name: n for n, name in enumerate(self.parameters)}
        unusual = {x.parameter for x in self.unsuited}

        def place(x: Column) -> tuple[int, int]:
            leads = x.parameter in unusual and x.quantity in USUAL
            return order[x.parameter], USUAL.index(x.quantity) if leads else len(USUAL)

        columns = sorted([*self.columns, *self.unsuited], key=place)
        return replace(self, columns=columns, unsuited=[])

    @cached_property
    def listed(self) -> SParameters:
        """The result at the listed frequencies."""
        assert self.result is not None
        if self.between is not None:
            return self.between
        if len(self.frequency) == len(self.result):
            return self.result
        points = np.searchsorted(self.result.frequency, self.frequency)
        return copy_sparameters_with(self.result, frequency=self.frequency, s=self.result.s[points])

    @cached_property
    def at_listed(self) -> QuantityEvaluation:
        """The evaluation at the listed frequencies, also of what no column states."""
        if self.swept and self.listed is self.result:
            return self.swept
        return _evaluate(self.listed, self.request)

    @property
    def parameters(self) -> list[str]:
        """The parameters that have columns, and then the names of the named quantities."""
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
    result: SParameters | None,
    request: Request,
    unrecorded: Collection[str] = (),
    singular: Sequence[float] = (),
    calibrated: Array | None = None,
    named: Sequence[NamedQuantity] = (),
) -> Statement:
    """Evaluate a result at the requested frequencies, and judge it against its specifications.

    `unrecorded` names the parameters for which the raw file held only a filler.

    `singular` has the swept frequencies at which the calibration gives no result, and
    `calibrated` those at which it does. By default they are the result's own.

    `named` quantities stand beside the result, on its sweep, or in its place.
    """
    sweep, by_name = _sweep_of(result, named), {x.name: x for x in named}
    elements = {} if result is None else measured_parameters(result, unrecorded)
    calibrated = sweep if calibrated is None else calibrated
    specified = [x.parameter for x in request.specifications]
    present = {} if result is None else parameter_places(result.labels)
    if unmeasured := sorted(set(specified) & (present.keys() - elements)):
        raise RigorError(f"{unmeasured[0]} has a specification, but was not measured")
    check_parameters("parameter", specified, [*elements, *by_name])
    for specification in request.specifications:
        check_band(specification, sweep)
    frequency, _, new = locate_frequencies(request, sweep)
    if named and new.any():
        raise FigureError("interpolate", "a named quantity is listed only at its own frequencies")
    swept = None if result is None else _evaluate(result, request)
    if swept and (undefined := swept.undefined_points()).any():
        raise RigorError(f"the uncertainty is not defined at {bands_text(sweep, undefined)}")
    between = interpolate(result, frequency) if result is not None and new.any() else None
    own = None if between is None else _evaluate(between, request)
    band = float(calibrated[0]), float(calibrated[-1])
    blank = Statement(
        result, request, frequency, new, elements, swept, between, [], [], band, by_name, []
    )
    findings: dict[Specification, Finding] = {}
    judge_column = partial(_judge_column, blank, own, findings)
    columns, unsuited = [], []
    for parameter, quantities in request.quantities_of(list(elements)).items():
        made = {quantity: judge_column(parameter, quantity) for quantity in quantities}
        if made and not request.quantities_given:
            magnitude = made["magnitude"].listed
            suited = default_quantities(magnitude, reflection=is_reflection(parameter))
            limited = [x.quantity for x in request.specifications if x.parameter == parameter]
            quantities = list(dict.fromkeys([*suited, *limited]))
            unsuited += [made[x] for x in USUAL if x not in quantities]
        columns += [made.get(x) or judge_column(parameter, x) for x in quantities]
    columns += [judge_column(x.name, x.quantity) for x in named]
    ordered = []
    for x in dict.fromkeys(request.specifications):
        partly = conformity.is_partly_unmeasured(x, sweep, np.array(singular), calibrated)
        ordered.append(findings[x]._replace(partly_judged=partly))
        if partly:
            warn("band_partly_measured", findings[x].warning())
    return replace(blank, columns=columns, findings=ordered, unsuited=unsuited)


def with_trials(statement: Statement, trials: TrialIntervals) -> Statement:
    """Return a statement whose refuted intervals are those of the trials, judged afresh."""
    assert statement.swept is not None
    swept, own = statement.swept.with_trials(trials, statement.sweep), None
    if statement.between is not None:
        own = statement.at_listed.with_trials(trials, statement.frequency)
    tested = replace(statement, swept=swept, trials=trials)
    findings: dict[Specification, Finding] = {}
    columns, unsuited = (
        [_judge_column(tested, own, findings, x.parameter, x.quantity) for x in each]
        for each in (statement.columns, statement.unsuited)
    )
    ordered = [
        findings[x.specification]._replace(partly_judged=x.partly_judged)
        for x in statement.findings
    ]
    return replace(tested, columns=columns, findings=ordered, unsuited=unsuited)


def _judge_column(
    statement: Statement,
    own: QuantityEvaluation | None,
    findings: dict[Specification, Finding],
    parameter: str,
    quantity: str,
) -> Column:
    """Return one column, and add to `findings` those of its specifications.

    `own` is the evaluation at the listed frequencies, if any of them is interpolated.
    """
    request, sweep, frequency = statement.request, statement.sweep, statement.frequency
    whole = statement.whole_sweep(parameter, quantity)
    if own:
        listed = own.estimates_of(statement.elements[parameter], quantity)
    else:
        listed = whole.at(np.searchsorted(sweep, frequency))
    limits = [x for x in request.specifications if x[:2] == (parameter, quantity)]
    for x in limits:
        # An interpolated row counts too, or it could be worse than the verdict of all.
        inside, extra = x.covers(sweep), x.covers(frequency) & statement.interpolated
        parts = zip(whole.at(inside), listed.at(extra), strict=True)
        both = Estimates(*map(np.concatenate, parts))
        where = np.concatenate([sweep[inside], frequency[extra]])
        findings[x] = conformity.judge_specification(x, request.rule, where, both, sweep[inside])
    judged = _limits_and_grades(listed, frequency, limits, request.rule)
    return Column(parameter, quantity, listed, *judged)


def _sweep_of(result: SParameters | None, named: Sequence[NamedQuantity]) -> Array:
    """Return the frequencies that a result and the named quantities share."""
    return named[0].frequency if result is None else result.frequency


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


def measured_parameters(result: SParameters, unrecorded: Collection[str]) -> dict[str, int]:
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
