"""LRM and LRRM: a known line, reflects that are only estimated, and a match."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rigorvna.calibration.general.solver import LeastSquaresFit, Solver
from rigorvna.calibration.recordings.arguments import Pairs, SwitchTerms
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Method
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.checks.residuals import Residual
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import Instrument
from rigorvna.instrument.measurement import Recording
from rigorvna.instrument.misfit import Probe
from rigorvna.notices import warn
from rigorvna.standards.base import FunctionStandard, Standard
from rigorvna.standards.data import DataStandard
from rigorvna.standards.estimates import Reflect
from rigorvna.standards.exactness import states_magnitude
from rigorvna.standards.models import definition_of, inherited_doubts
from rigorvna.standards.polynomial import Load, trial_reflection
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_uncertain, value_of
from rigorvna.uncertain.unstated_correlation import add_worst_correlation

# These figures are our assumptions.
MATCHED = 0.5  # a match reflects less than this, at the lowest frequency
MOST_STEPS = 20
SETTLED = 1e-6  # the last change of the inductance, over the step that gives the slopes
BLIND_OPEN = 1e-7  # the change of the open's power in that step, below which it shows nothing
WEAK_OPEN = 0.1  # the change of the open's power over that of the match's reflection
_BLIND = (
    "seen from the middle of the thru, the open must have a phase of a few degrees: use another "
    "open or another thru, or lrm"
)


LRM = Method(
    name="lrm",
    needs_switch_terms=True,
    for_redundancy="a further standard",
)
LRRM = Method(
    name="lrrm",
    needs_switch_terms=True,
    for_redundancy="a further standard",
)


@implements(LRM)
def lrm(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: SwitchTerms | None = None,
    isolation: Recording | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate two ports with a known thru or line, a known match on each, and reflects.

    The reference plane is at the ends of the line.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording. The forms are those of `solt`. Each reflect is one
        standard on both ports, and its definition is only an estimate.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        Leave them out only if the raw data is free of them already.
    isolation : recording, optional
        A recording in which nothing connects the ports. By default no leakage is subtracted.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms, their checks, and the solved `standards`.

    References
    ----------
    W. Zhao et al., "A unified approach for reformulations of LRM/LRMM/LRRM calibration algorithms
    based on the T-matrix representation", Applied Sciences, vol. 7, 866, 2017.
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge)
    solver = Solver("lrm", isolation, finds_switch_terms=False)
    return solve_and_check(measured, LRM, solver.solve, _prepare_lrm)


def _prepare_lrm(measured: MeasuredStandards) -> None:
    """Check the standards' roles, and mark the reflects as unknown."""
    _assign_roles(measured, "lrm")


@implements(LRRM)
def lrrm(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: SwitchTerms | None = None,
    isolation: Recording | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate two ports with a known thru or line, an open, a short and one match.

    The method finds the match's `l0`: the one value, for the whole sweep, with which the open comes
    nearest to the magnitude that its model states. State how well that is known, with the open's
    `u_magnitude`. The reference plane is at the ends of the line.

    Parameters
    ----------
    standards : list of (standard, recording)
        Each standard with its raw recording. The forms are those of `solt`. The open and the short
        are each one standard on both ports, and their definitions are only estimates, apart from
        the open's magnitude. The match is on one port or on both.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        Leave them out only if the raw data is free of them already.
    isolation : recording, optional
        A recording in which nothing connects the ports. By default no leakage is subtracted.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms, their checks, and the solved `standards`.

    References
    ----------
    W. Zhao et al., "A unified approach for reformulations of LRM/LRMM/LRRM calibration algorithms
    based on the T-matrix representation", Applied Sciences, vol. 7, 866, 2017.
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge)
    if banded := [c.name for c in measured.connections if c.band]:
        raise CalibrationError(
            f"{banded[0]} has a band, but lrrm fits one inductance to the whole sweep: calibrate "
            "within that band, or use lrm"
        )
    matches, reflects = _assign_roles(measured, "lrrm")
    opens = [x for x in reflects if _reflection_at_lowest_frequency(x, measured).real > 0]
    if len(reflects) != 2 or len(opens) != 1 or len(matches) != 1:
        raise CalibrationError("lrrm needs one open and one short on both ports, and one match")
    solver = Solver("lrrm", isolation, finds_switch_terms=False)
    power = _stated_power(opens[0], measured)
    return solve_and_check(measured, LRRM, _LrrmSolver(solver, matches[0], opens[0], power).solve)


def _stated_power(reflect: Standard, measured: MeasuredStandards) -> Number:
    """Return the share of the power that the open reflects, by its definition.

    A bare estimate, or a table without any uncertainty, says nothing of the loss: it is taken as 0.
    """
    if not states_magnitude(reflect, measured.frequency):
        measured.exact[f"the magnitude of '{reflect.name}'"] = None
        if isinstance(reflect, Reflect | DataStandard | FunctionStandard):
            return 1.0
    measured.carried += inherited_doubts(reflect)
    return _power_of(
        (definition_of(reflect, measured.frequency) + measured.ageing(reflect))[:, 0, 0]
    )


def _power_of(g: Numbers) -> Numbers:
    """Return the square of a reflection's magnitude."""
    return (g * g.conj()).real


def _reflection_at_lowest_frequency(standard: Standard, measured: MeasuredStandards) -> complex:
    """Return the estimate of a one-port standard at the first point of the sweep."""
    if isinstance(standard, Reflect):
        return standard.estimate
    return complex(value_of(definition_of(standard, measured.frequency))[0, 0, 0])


def _assign_roles(
    measured: MeasuredStandards, method: str
) -> tuple[list[Standard], list[Standard]]:
    """Return the matches and the reflects, and mark the reflects as unknown."""
    if len(measured.ports) != 2 or len(measured.two_ports) != 1:
        raise CalibrationError(f"{method} needs two ports, and one thru or line between them")
    measured.definition(measured.two_ports[0].standard)  # which must exist
    one_ports = dict.fromkeys(
        c.standard for port in measured.ports for c in measured.reflects(port)
    )
    matches = [
        x
        for x in one_ports
        if abs(_reflection_at_lowest_frequency(x, measured)) < MATCHED or isinstance(x, Load)
    ]
    reflects = [x for x in one_ports if x not in matches]
    if not matches or not reflects:
        raise CalibrationError(f"{method} needs a {'reflect' if matches else 'match'}")
    for match in matches:
        measured.definition(match)
    for reflect in reflects:
        if len({c.ports for c in measured.connections if c.standard is reflect}) < 2:
            raise CalibrationError(
                f"{method} needs the reflect '{reflect.name}' on both ports, as one standard"
            )
    measured.unknown |= set(reflects)
    measured.note_exact_symmetry(reflects)
    return matches, reflects


@dataclass
class _LrrmSolver:
    """The general solver, with the inductance of the match as one more unknown."""

    solver: Solver
    match: Standard
    open: Standard
    power: Number  # that the open should reflect, on the whole sweep
    inductance: float = 0.0
    slopes: Array | None = None  # of the open's power, by the inductance

    def solve(self, measured: MeasuredStandards) -> MethodOutput:
        """Solve for the error terms, with the inductance that gives the open its stated loss."""
        measured.found[self.match] = "reactance"
        if self.slopes is None:
            self._estimate_inductance(measured)
        assert self.slopes is not None
        gain = self._gain_of_open(measured, self.inductance)
        change = -np.sum(gain * (self.slopes / (self.slopes @ self.slopes)))
        inductance = self.inductance + change
        if isinstance(inductance, Uncertain) and not isinstance(measured.model.misfit, Probe):
            inductance = add_worst_correlation(inductance, jointly=False)
        outcome, match = self._fit_with_inductance(measured, inductance)
        solved = self.solver.output_of(measured, outcome)
        standards = {
            **(solved.findings.standards or {}),
            self.match.name: as_uncertain(measured.at_usable(match)),
        }
        residuals = list(solved.residuals)
        if len(self.slopes) > 1:
            advice = "check the resistance of the match, and the loss of the open"
            # The unstated correlation moves only the inductance, so it excuses nothing here.
            left = (gain + self.slopes * change)[:, None] / 2
            residuals.append(Residual(self.open.name, "lossless open", left, advice, True))
        return solved._replace(
            findings=solved.findings._replace(standards=standards), residuals=residuals
        )

    def _estimate_inductance(self, measured: MeasuredStandards) -> None:
        """Find the value of the inductance by Gauss-Newton steps.

        A step of 0.001 in the match's reflection gives the slopes.
        """
        step = 2e-3 * measured.z0 / (2 * np.pi * measured.frequency[-1])
        for _ in range(MOST_STEPS):
            lower, upper = (
                value_of(self._gain_of_open(measured, self.inductance + x))
                for x in (-step / 100, step / 100)
            )
            self.slopes = (upper - lower) / (step / 50)
            if abs(self.slopes).max() * step < BLIND_OPEN:
                raise CalibrationError(
                    f"'{self.open.name}' has too little phase to show the inductance of the match: "
                    "use lrm"
                )
            change = self.slopes @ (upper + lower) / 2 / (self.slopes @ self.slopes)
            self.inductance -= float(np.clip(change, -200 * step, 200 * step))
            if abs(change) < SETTLED * step:
                if abs(self.slopes).max() * step < 1e-3 * WEAK_OPEN:
                    warn(
                        "ill_conditioned",
                        f"'{self.open.name}' hardly shows the inductance of the match, whose "
                        f"uncertainty may therefore be too small; {_BLIND}",
                    )
                return
        raise CalibrationError(f"the inductance of the match does not converge; {_BLIND}")

    def _fit_with_inductance(
        self, measured: MeasuredStandards, inductance: Number
    ) -> tuple[LeastSquaresFit, Numbers]:
        """Return the fit for a match with this further inductance, and that match's reflection."""
        frequency = measured.frequency
        if isinstance(self.match, Load):
            l0 = value_of(self.match.l0) + inductance
            match = trial_reflection(self.match, [l0], frequency)[:, None, None]
            match = match + measured.ageing(self.match)
        else:  # a table has no model, so the inductance lies in front of it
            g = measured.definition(self.match)
            x = inductance * (2j * np.pi * frequency / measured.z0)[:, None, None] * (1 - g)
            match = (2 * g + x) / (2 + x)
        return self.solver.fit_unknowns(measured, {self.match: match}), match

    def _gain_of_open(self, measured: MeasuredStandards, inductance: Number) -> Numbers:
        """Return the power that the open reflects with this inductance, less the stated one."""
        outcome = self._fit_with_inductance(measured, inductance)[0]
        g = outcome.equations.by_name(outcome.x)[self.open, 0]
        return _power_of(g) - measured.at_usable(self.power)
