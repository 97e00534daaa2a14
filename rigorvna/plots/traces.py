"""One complex quantity over a sweep, with the coverage limits that plots and tables show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.derived import Kind
from rigorvna.network.sparameters import SParameters, order_by_source_port, parameter_names
from rigorvna.network.sweep import find_gaps
from rigorvna.notices import silenced
from rigorvna.plots.drawing import escape_label
from rigorvna.tables.quantities import Estimates, QuantityEvaluation
from rigorvna.tables.stating import stated_estimates
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.coverage import Spread

DBM = 30  # 1 W


class Coverage(NamedTuple):
    """A probability, unless the coverage factor `k` is given."""

    probability: float = 0.95
    k: float | None = None

    def __str__(self) -> str:
        return f"{100 * self.probability:.10g} %" if self.k is None else f"k = {self.k:g}"


class Limits(NamedTuple):
    """A quantity's value and coverage interval at each point, and where it is not linear."""

    value: Array
    low: Array
    high: Array
    flagged: Array


@dataclass(frozen=True, eq=False)
class Trace:
    """One complex quantity over a sweep, ready to be drawn.

    `owner` is the name of the result; `wave` says that `z` is in root watts, not a ratio.

    `evaluated` has a statement's evaluation and the trace's element in it. Without that, the trace
    is evaluated in the same way for its `coverage`.
    """

    name: str
    frequency: Array
    z: Uncertain
    gaps: Array
    coverage: Coverage
    owner: str = ""
    reflection: bool = False
    wave: bool = False
    evaluated: tuple[QuantityEvaluation, int] | None = None
    _estimates: dict[str, Estimates] = field(default_factory=dict, init=False)

    @property
    def title(self) -> str:
        return (
            f"{escape_label(self.owner)} {escape_label(self.name)}"
            if self.owner
            else escape_label(self.name)
        )

    @cached_property
    def _evaluation(self) -> tuple[QuantityEvaluation, int]:
        if self.evaluated:
            return self.evaluated
        with silenced():
            return QuantityEvaluation(self.z + 0j, *self.coverage, {}), 0

    def estimates(self, quantity: str) -> Estimates:
        """Return a quantity of the tables at each point. The level of a wave is in dBm."""
        if quantity not in self._estimates:
            evaluation, element = self._evaluation
            x = evaluation.estimates_of(element, quantity)
            if self.wave and quantity == "db":
                x = x._replace(value=x.value + DBM, low=x.low + DBM, high=x.high + DBM)
            self._estimates[quantity] = x
        return self._estimates[quantity]

    def stated(self, quantity: str) -> Estimates:
        """Return the estimates with NaN for each figure that no document states."""
        return stated_estimates(self.estimates(quantity), quantity)

    def limits(self, kind: Kind) -> Limits:
        """Return the value and the coverage interval of the magnitude, the level or the phase."""
        x = self.estimates(kind)
        no_phase = (self.z.value == 0) & (kind == "phase_deg")
        return Limits(np.where(no_phase, np.nan, x.value), x.low, x.high, x.flagged)

    def spread(self, points: Array) -> Spread:
        """Return the covariance of the two parts at these points, raised to any CMC."""
        evaluation, element = self._evaluation
        rr, ii, ri, dof = evaluation.covariance_of(element)
        of_parts = (evaluation.estimates_of(element, part).dof for part in ("real", "imag"))
        return Spread(*(x[points] for x in (rr, ii, ri, *of_parts, dof)))


def trace_names(data: SParameters | AbsoluteWaves, ports: Sequence[int] = ()) -> list[str]:
    """Return the names of the parameters or waves, in the order of tables.

    `ports` numbers the ports of waves.
    """
    if isinstance(data, AbsoluteWaves):
        return [f"{wave}{port}" for port in ports or range(1, data.ports + 1) for wave in "ab"]
    names = parameter_names(data.labels)
    return [names[k] for k in order_by_source_port(data.ports)]


def trace_of(
    data: SParameters | AbsoluteWaves, name: str, coverage: Coverage, ports: Sequence[int] = ()
) -> Trace:
    """Return the trace of one parameter or wave. `name` is one of `trace_names`."""
    place = trace_names(data, ports).index(name)
    if isinstance(data, AbsoluteWaves):
        z, reflection, wave = (data.a, data.b)[place % 2][:, place // 2], False, True
    else:
        source, receiver = divmod(place, data.ports)
        z, reflection, wave = data.s[:, receiver, source], receiver == source, False
    gaps = find_gaps(data.frequency)
    return Trace(name, data.frequency, z, gaps, coverage, data.name, reflection, wave)
