"""From the residuals of a calibration to its verdicts, and to the misfit that explains them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.checks import culprits, excess, repeatability
from rigorvna.checks.excess import Block
from rigorvna.checks.residuals import (
    Evidence,
    Residual,
    Sample,
    gather_evidence,
    misfit_responses,
    real_parts,
)
from rigorvna.checks.significance import (
    FALSE_ALARMS,
    Judgement,
    evidence_of_means,
    evidence_of_steps,
    judge_with_steps,
    screen_of_steps,
)
from rigorvna.checks.verdicts import EXPLAINED, NOT_APPLIED, CheckResult, Verdict, make_check_result
from rigorvna.checks.windows import CHANCE, TINY, Windows, spike_shares, unexplained_share
from rigorvna.instrument.misfit import COMPONENTS
from rigorvna.instrument.smooth import LEAST_DOF, MOST_ROUGH
from rigorvna.network.sweep import covering_bands_text
from rigorvna.uncertain import Array, Numbers

COUNTED_ANYWAY = "the budget has a misfit all the same, since poorer figures would explain it too"


class Excess(NamedTuple):
    """The size of a misfit, as in the fields of `Misfit`, at the points that were checked."""

    u: Array
    rough: Array
    dof: Array


class Mistake(NamedTuple):
    """A usual mistake that would explain the residuals."""

    text: str
    fails: Collection[str] = ()  # the checks that it fails, even if repeatability could do as much
    of_switch: bool = False  # whether it lies in the switch terms


@dataclass
class Case:
    """One residual on its way to a verdict. `probed` is the same, of a model with a `Probe`."""

    residual: Residual
    alpha: float
    probed: Callable[[], Numbers]

    @cached_property
    def found(self) -> Evidence:
        """The residual's values and covariance, at a sample of its points."""
        size = np.linalg.norm(real_parts(self.residual.values), axis=1)
        return gather_evidence(self.residual.values, Sample.of(size))

    @cached_property
    def judgement(self) -> Judgement:
        """Whether, and where, the stated figures explain the residual."""
        return judge_with_steps(self.residual.values, self.found, self.alpha)

    @cached_property
    def _responses(self) -> tuple[Array, culprits.Responses]:
        """The points of the sample and of both ends of each step, and the responses there."""
        pairs = self.found.sample.pairs().points
        points = np.unique(np.concatenate([self.found.sample.points, pairs, pairs + 1]))
        return points, misfit_responses(self.probed(), points)

    def responses_at(self, points: Array) -> culprits.Responses:
        """Return the residual's derivatives by each misfit, at these points."""
        known, found = self._responses
        rows = np.searchsorted(known, points).clip(0, len(known) - 1)
        return {key: jacobian[rows] for key, jacobian in found.items()}

    def _unit_covariances(self, points: Array) -> Array:
        """Return the covariance that a variance of 1 in each component causes at these points."""
        unit = np.zeros((len(COMPONENTS), len(points), *self.found.white.shape[1:]))
        for (k, _), jacobian in self.responses_at(points).items():
            unit[k] += jacobian @ jacobian.swapaxes(1, 2)
        return unit

    @cached_property
    def levels(self) -> Block:
        """The residual itself, as a block from which to estimate variances."""
        return Block(self.found, self._unit_covariances(self.found.sample.points))

    @cached_property
    def found_in_means(self) -> Evidence | None:
        """The residual's means in bands, if they can show more than its points."""
        return evidence_of_means(self.residual.values, self.found)

    @cached_property
    def steps(self) -> Block | None:
        """The residual's changes from point to point as a block, if there are enough."""
        if (found := evidence_of_steps(self.residual.values, self.found)) is None:
            return None
        return Block(
            found,
            self._unit_covariances(found.sample.points)
            + self._unit_covariances(found.sample.points + 1),
        )

    @cached_property
    def means(self) -> Block | None:
        """The residual's means in bands as a block, if they can show more than its points."""
        if (found := self.found_in_means) is None:
            return None
        band = np.arange(len(found.values)) * len(self.found.values) // len(found.values)
        sums = np.add.reduceat(self.levels.unit, band, axis=1)
        return Block(found, sums / np.diff(band, append=len(self.found.values))[:, None, None])


def judge_residuals(
    residuals: Sequence[Residual],
    frequency: Array,
    stated: Array,
    *,
    probed: Callable[[], Sequence[Residual]],
    mistake: Callable[[], Mistake | None],
    enlarge: bool,
) -> tuple[list[CheckResult], Excess | None]:
    """Return a verdict for each residual, and any excess that is to be added as a misfit.

    `stated` has the variances of cables and connectors; `mistake` looks for a known one.
    """
    cases = [
        Case(x, FALSE_ALARMS / len(residuals), lambda k=k: probed()[k].values)  # type: ignore[misc]
        for k, x in enumerate(residuals)
    ]
    named = None if all(case.judgement.passed for case in cases) else mistake()
    faults = [_diagnose_fault(case, frequency, stated.sum(axis=0), named) for case in cases]
    counted = [
        c for c, row in zip(cases, faults, strict=True) if not row or row.verdict == "failed"
    ]
    needed = enlarge or not all(case.judgement.passed for case in counted)
    added = _largest_excess(counted, frequency, stated) if needed else None
    rows = [
        row or _passed_or_enlarged_row(case, added, frequency, enlarge)
        for case, row in zip(cases, faults, strict=True)
    ]
    return rows, added if enlarge else None


def _largest_excess(cases: Sequence[Case], frequency: Array, stated: Array) -> Excess | None:
    """Return each component's largest misfit, of those that each kind of check shows.

    In one estimate, connectors that repeat well would speak for cables that do not.
    """
    kinds: dict[str, list[Case]] = {}
    for case in cases:
        kinds.setdefault(case.residual.check, []).append(case)
    found = [x for own in kinds.values() if (x := _estimate_excess(own, frequency, stated))]
    if len(found) < 2:
        return found[0] if found else None
    u, rough, dof = (np.array(each) for each in zip(*found, strict=True))
    weights = np.sum(u**2, axis=2) + np.finfo(float).tiny
    rough, dof = (np.average(x, axis=0, weights=weights) for x in (rough, dof))
    return Excess(u.max(axis=0), rough.round(2), dof.round())


def _check_result_of(case: Case, verdict: Verdict, band: Array, message: str) -> CheckResult:
    """Return a case's verdict as a row of the checks."""
    x = case.residual
    return make_check_result(x.subject, x.check, verdict, band, case.judgement.score, message)


def _diagnose_fault(
    case: Case, frequency: Array, stated: Array, named: Mistake | None
) -> CheckResult | None:
    """Return the verdict and its likely cause, if poorer repeatability is not the explanation."""
    if case.judgement.passed:
        return None
    x, marked = case.residual, case.judgement.marked
    own = case.responses_at(case.found.sample.points)
    poorest = repeatability.poorest_variances(frequency, stated, of_lines=x.of_lines)
    beyond = case.levels.judge_with_variances(poorest)
    suspects, gross = culprits.likeliest_culprits(case.levels, own, marked, poorest)
    if not suspects:  # the points that exceed the limit may be too few to show an error's pattern
        everywhere = np.ones(len(marked), bool)
        suspects, gross = culprits.likeliest_culprits(case.levels, own, everywhere, poorest)
    apart = None if x.rough else culprits.find_outlying_standard(case.levels, own, marked)
    if not (named and x.check in named.fails) and not apart:
        if beyond.passed and (x.of_lines or not gross):
            return None
        if x.rough:
            message = "it is far from its definition, which is exact and so taken as an estimate"
            return _check_result_of(case, "not checked", frequency, message)
    if named:  # which spoils the results also where the residual does not show it
        cause, marked = named.text, np.ones(len(marked), bool)
    elif apart:
        cause = f"'{apart}' stands far apart from the other standards; measure it again, and "
        cause += "check its definition"
    else:
        names = " or ".join(f"'{name}'" for name in suspects)
        culprit = f"the likeliest culprit is {names}; " if names else ""
        cause = f"no repeatability explains it; {culprit}{x.advice}"
    bands = covering_bands_text(frequency, marked)
    message = f"the standards contradict each other at {bands}: {cause}"
    return _check_result_of(case, "failed", frequency[marked], message)


def _estimate_excess(cases: Sequence[Case], frequency: Array, stated: Array) -> Excess | None:
    """Estimate the misfit from the residuals, from their steps and from their means over bands."""
    windows = Windows(frequency, cases[0].found.sample)

    def variances_of(
        found: Sequence[Evidence | None], block: Callable[[Case], Block | None], chance: float
    ) -> Array:
        # The derivatives for a block are costly, and a right residual seldom needs them.
        present = [x for x in found if x]
        if not (present and unexplained_share(present, windows, chance).any()):
            return np.zeros(stated.shape[1:])
        blocks = [x for x in map(block, cases) if x]
        return excess.excess_variances(blocks, windows, stated, chance)

    variances = variances_of([x.found for x in cases], lambda x: x.levels, CHANCE)
    # Stated white errors may hide a smooth misfit, and stated smooth ones a white misfit.
    smooth = variances_of([x.found_in_means for x in cases], lambda x: x.means, FALSE_ALARMS)
    screens = [screen_of_steps(x.residual.values, x.found) for x in cases]
    white = variances_of(screens, lambda x: x.steps, FALSE_ALARMS)
    variances = np.max([variances, smooth, MOST_ROUGH * white], axis=0)
    has_spikes = any(spike_shares(x.found, x.found.covariance).any() for x in cases)
    if not (variances.any() or has_spikes):
        return None
    rough = np.minimum(white / (variances + TINY), MOST_ROUGH)
    rough = np.sum(rough * (variances > 0), axis=1) / np.maximum(np.sum(variances > 0, axis=1), 1)
    levels = [case.levels for case in cases]
    others = [x.steps for x in cases if white.any()] + [x.means for x in cases if smooth.any()]
    variances = excess.with_spikes(levels, variances)
    variances = excess.without_negligible([*levels, *filter(None, others)], variances)
    dof = np.floor(excess.degrees_of_freedom(levels, windows, variances))
    found = Excess(np.sqrt(variances), rough.round(2), np.maximum(dof, LEAST_DOF))
    return found if variances.any() else None


def _passed_or_enlarged_row(
    case: Case, added: Excess | None, frequency: Array, enlarge: bool
) -> CheckResult:
    """Return the verdict of a case without a fault: passed, or enlarged by the `added` misfit."""
    if added is None or (case.judgement.passed and not enlarge):
        return _check_result_of(case, "passed", frequency, EXPLAINED)
    if case.judgement.passed:
        return _check_result_of(case, "passed", frequency, f"{EXPLAINED}; {COUNTED_ANYWAY}")
    marked = case.judgement.marked
    shares = np.einsum("kpii,kp->k", case.levels.unit, added.u[:, case.found.sample.points] ** 2)
    sizes = [
        f"{np.degrees(u.max()):.2g} degrees in {name}"
        if "phase" in name
        else f"{u.max():.2g} in {name}"
        for name, u, share in zip(COMPONENTS, added.u, shares, strict=True)
        if share >= 0.1 * shares.sum()
    ]
    message = (
        f"the residual exceeds the stated figures at {covering_bands_text(frequency, marked)}; a "
        f"misfit of each connection explains it, with u up to {' and '.join(sizes)}"
    )
    message += "" if enlarge else NOT_APPLIED
    return _check_result_of(case, "enlarged", frequency[marked], message)
