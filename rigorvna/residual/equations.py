"""The rows of a budget: equations 2 and 5 to 8 of EURAMET cg-12 (2007), and Jaeger's equation 21.

Everything here is a magnitude. Port j drives and port i receives.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rigorvna.errors import FigureError, RigorError, nearest
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    parameter_names,
)
from rigorvna.network.sweep import bands_text
from rigorvna.notices import Notice, issue, warn
from rigorvna.residual.budget import OTHER, ResidualBudget, Row
from rigorvna.residual.stated import DIVISORS, RANDOM, StatedFigures, figure_on_sweep
from rigorvna.uncertain import Array

SMALLEST = 1e-15  # stands in for a magnitude of zero, which has no level in dB

NAMES = {
    "airline_reflection": "Airline reflection",
    "air_gap_reflection": "Air gap reflection",
    "system_repeatability": "System repeatability",
    "noise": "Noise",
    "cable_flexure": "Cable flexure",
    "ambient": "Ambient conditions",
    "connector_repeatability": "Connector repeatability",
}
# The distribution of each random row of reflection, and the power of the magnitude in it.
RANDOM_ROWS = {
    "cg-12": {
        "system_repeatability": ("normal", 1),
        "cable_flexure": ("normal", 1),
        "ambient": ("rectangular", 1),
        "connector_repeatability": ("normal", 0),
    },
    "jaeger": {
        "ambient": ("normal", 0),
        "system_repeatability": ("normal", 0),
        "cable_flexure": ("normal", 1),  # not in his annexes, so as in cg-12
        "connector_repeatability": ("normal", 0),
    },
}
AIRLINE_ROWS = {
    "cg-12": {"airline_reflection": "rectangular", "air_gap_reflection": "rectangular"},
    "jaeger": {"airline_reflection": "normal", "air_gap_reflection": "rectangular"},
}


def decibels(magnitude: Any) -> Any:
    """Convert a magnitude to dB. Zero gives a very low, but finite, level."""
    return 20 * np.log10(np.maximum(magnitude, SMALLEST))


def crosstalk_db(isolation_db: Any, attenuation_db: Any) -> Any:
    """Return the error in dB that cross-talk causes at an attenuation (cg-12, equation 8).

    >>> print(round(crosstalk_db(90, 70), 4))
    0.8279
    """
    return decibels(1 + 10 ** (-(isolation_db - attenuation_db) / 20))


def _make_row(
    name: str, estimate: Any, size: Any, distribution: str, term: str, **more: Any
) -> Row:
    """Make a row of the budget, with the divisor of its distribution."""
    return Row(name, estimate, size, distribution, DIVISORS[distribution], term, **more)


def _unmeasured_parameters(result: SParameters) -> Array:
    """Mark the parameters that a partial calibration gives as 0 because it cannot measure them."""
    zero: Array = ~np.asarray(result.s.value.any(axis=0))
    return zero & (zero.any() and any(x.group == NOT_MEASURED for x in result.s.inputs()))


@dataclass
class BudgetEvaluation:
    """The budgets of one device. It notes what was left out or assumed, to warn of each once."""

    figures: StatedFigures
    result: SParameters
    ports: Sequence[int | None]
    absent: dict[str, None] = field(default_factory=dict)
    borrowed: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.s: Array = abs(self.result.s.value)
        self.method = self.figures.method
        self.unmeasured = _unmeasured_parameters(self.result)
        # In the rows of the others, such a transmission is reciprocal and a reflection is full.
        self.s = np.where(self.unmeasured, np.maximum(self.s.mT, np.eye(self.result.ports)), self.s)

    def budget(self, i: int, j: int) -> ResidualBudget:
        """Evaluate the budget of S_ij, with i and j counted from 0."""
        rows = self._reflection_rows(i) if i == j else self._transmission_rows(i, j)
        return ResidualBudget(
            name=self.result.name,
            parameter=parameter_names(self.result.labels)[i * self.result.ports + j],
            method=self.method,
            unit="linear" if i == j else "dB",
            frequency=self.result.frequency,
            magnitude=self.s[:, i, i] if i == j else decibels(self.s[:, i, j]),
            rows=(*rows, *self._users_rows(i, j)),
            doubts=self._doubts(),
        )

    def warn_of_omissions(self) -> None:
        """Warn of what the budgets left out or assumed, and of doubtful bands."""
        if self.unmeasured.any():
            warn(
                "residual_budget",
                "for what is not measured, the residual budget assumes a reciprocal device and a "
                "full reflection",
            )
        if self.absent:
            warn(
                "residual_budget",
                f"the residual budget has no figure for {', '.join(self.absent)}, and leaves "
                "those rows out; state 0 for what is negligible",
            )
        if self.borrowed:
            warn(
                "residual_budget",
                f"the residual budget of transmission takes the figures for "
                f"{', '.join(self.borrowed)} as dB, although cg-12 (2007) evaluates them apart "
                "from those of reflection; state "
                + ", ".join(f"{key}_db" for key in self.borrowed),
            )
        issue(*self._doubts())

    def _doubts(self) -> tuple[Notice, ...]:
        """Return a doubt for each doubtful band of the figures in which the device has points."""
        frequency = self.result.frequency
        return tuple(
            Notice(
                "figures_too_small",
                f"the residual figures are doubtful at {bands_text(frequency, inside)}: {reason}",
                bands=((low, high),),
            )
            for low, high, reason in self.figures.doubts
            if (inside := (frequency >= low) & (frequency <= high)).any()
        )

    def _required_figure(self, key: str, index: int) -> Array:
        """Return a figure at each frequency for one port of the device, or raise if absent."""
        if key not in self.figures:
            raise FigureError(
                key, f"the residual budget of a {self.result.ports}-port needs this figure"
            )
        return figure_on_sweep(
            self.figures.figures[key], key, self.result.frequency, self.ports[index]
        )

    def _optional_figure(self, key: str, index: int, *, expected: bool = True) -> Iterator[Array]:
        """Yield a figure if it is stated. Note the absence of one that is `expected`."""
        if key in self.figures:
            yield self._required_figure(key, index)
        elif expected:
            self.absent[key] = None

    def _rows_with_airline(self, key: str, index: int, distribution: str, scale: Any) -> list[Row]:
        """Return the rows that combine a measured ripple with the airline's own reflections.

        Their standard uncertainties add as a root sum of squares. The last row is the effective
        term.
        """
        term, estimate = key.replace("_", " "), self._required_figure(key, index)
        steps = [
            _make_row(f"{NAMES[flaw]} in {term}", x, x * scale, shape, term, counted=False)
            for flaw, shape in AIRLINE_ROWS[self.method].items()
            for x in self._optional_figure(flaw, index, expected=False)
        ]
        name = f"Effective {term}"
        if not steps or (key, self.method) == ("source_match", "cg-12"):
            return [_make_row(name, estimate, estimate * scale, distribution, term)]
        ripple = _make_row(f"Measured {term}", estimate, estimate * scale, distribution, term)
        steps.insert(0, ripple._replace(counted=False))
        size = ripple.divisor * np.sqrt(sum(step.u**2 for step in steps))
        return [*steps, _make_row(name, None, size, distribution, term)]

    def _ripple_distribution(self) -> str:
        """Return the distribution that the method assumes for directivity and source match."""
        return "u-shaped" if self.method == "cg-12" else "normal"

    def _reflection_rows(self, j: int) -> Iterator[Row]:
        """Yield the rows of a reflection's budget (cg-12, equations 2 and 5).

        U = D + T G + M G² + R + |S21 S12| GL
        """
        gamma = self.s[:, j, j]
        directivity = self._rows_with_airline("directivity", j, self._ripple_distribution(), 1)
        match = self._rows_with_airline("source_match", j, self._ripple_distribution(), gamma**2)
        if self.method == "cg-12":  # section 8.1: a correlation of +1 is assumed
            yield from (row._replace(counted=False) for row in directivity + match)
            both = directivity[-1].uncertainty + match[-1].uncertainty
            yield _make_row("Sum of correlated quantities", None, both, "u-shaped", "correlation")
        else:
            yield from directivity + match
        for x in self._optional_figure("tracking", j):
            yield _make_row("Tracking", x, x * gamma, "rectangular", "tracking")
        for row in self._linearity_rows(j, gamma, "rectangular"):
            yield row._replace(uncertainty=gamma * (10 ** (row.uncertainty / 20) - 1))
        for key, (distribution, power) in RANDOM_ROWS[self.method].items():
            expected = (key, self.method) != ("cable_flexure", "jaeger")
            for x in self._optional_figure(key, j, expected=expected):
                yield _make_row(NAMES[key], x, x * gamma**power, distribution, OTHER)
        for k in self._other_ports(j):
            x = self._required_figure("load_match", k)
            name = f"Effective load match{self._port_suffix(k)}"
            yield _make_row(
                name, x, x * self.s[:, j, k] * self.s[:, k, j], "u-shaped", "load match"
            )

    def _linearity_rows(self, index: int, magnitude: Array, distribution: str) -> Iterator[Row]:
        """Yield the rows of linearity, in dB.

        They are in proportion to the level as in cg-12, or fixed as in Jaeger's annexes.
        """
        fixed = "linearity_db" in self.figures
        for x in self._optional_figure("linearity_db_per_db", index, expected=not fixed):
            size = x * abs(decibels(magnitude))
            yield _make_row("Linearity", x, size, distribution, OTHER, estimate_unit="dB/dB")
        name = "Linearity, fixed" if "linearity_db_per_db" in self.figures else "Linearity"
        for x in self._optional_figure("linearity_db", index, expected=False):
            yield _make_row(name, x, x, "rectangular", OTHER, estimate_unit="dB")

    def _transmission_rows(self, i: int, j: int) -> Iterator[Row]:
        """Yield the rows of a transmission's budget, in dB (cg-12, equation 6).

        U = L + M_TM + I + R
        """
        magnitude = self.s[:, i, j]
        yield from self._linearity_rows(i, magnitude, "normal")
        yield _make_row("Mismatch", None, self._mismatch_db(i, j), "u-shaped", "mismatch")
        for x in self._optional_figure("crosstalk_db", i):
            size = crosstalk_db(x, -decibels(magnitude))
            yield _make_row("Cross-talk", x, size, "rectangular", "cross-talk", estimate_unit="dB")
        for key in (RANDOM[0], "noise", *RANDOM[1:]):
            source = f"{key}_db"
            if source not in self.figures and key in self.figures:
                source, self.borrowed[key] = key, None
            distribution = "rectangular" if key == "ambient" else "normal"
            for x in self._optional_figure(source, i):
                yield _make_row(NAMES[key], x, x, distribution, OTHER, estimate_unit="dB")

    def _mismatch_db(self, i: int, j: int) -> Array:
        """Return the limit of a transmission's mismatch error, in dB (cg-12, equation 7).

        The echo from each further port is added to first order.
        """
        s, load = self.s, self._required_figure("load_match", i)
        match = self._rows_with_airline("source_match", j, self._ripple_distribution(), 1)[
            -1
        ].uncertainty
        terms = match * s[:, j, j] + load * s[:, i, i]
        terms += match * load * (s[:, j, j] * s[:, i, i] + s[:, i, j] * s[:, j, i])
        for k in self._other_ports(i, j):
            echo = self._required_figure("load_match", k) * s[:, i, k] * s[:, k, j]
            terms += echo / np.maximum(s[:, i, j], SMALLEST)
        mismatch: Array = decibels((1 + terms) / (1 - match * load))
        return mismatch

    def _users_rows(self, i: int, j: int) -> Iterator[Row]:
        """Yield the rows that the user added and that apply to S_ij."""
        for row in self.figures.rows:
            if row.transmission == (i != j):
                x = figure_on_sweep(row.estimate, row.name, self.result.frequency, self.ports[i])
                size, unit = x * self.s[:, i, j] ** row.power, "dB" if row.transmission else ""
                yield Row(row.name, x, size, row.distribution, row.divisor, OTHER, True, unit)

    def _other_ports(self, *indices: int) -> list[int]:
        """Return the indices of the device's ports, without these."""
        return [k for k in range(self.result.ports) if k not in indices]

    def _port_suffix(self, index: int) -> str:
        """Return " of port N" for a row's name, if the device has more than two ports."""
        return f" of port {self.result.labels[index]}" if self.result.ports > 2 else ""


def validate_ports(result: SParameters, ports: Sequence[int]) -> tuple[int, ...]:
    """Check that `ports` names one distinct analyser port for each port of the result."""
    valid = isinstance(ports, list | tuple) and all(isinstance(p, int | np.integer) for p in ports)
    if not valid or len(set(ports)) != len(ports) or len(ports) != result.ports:
        raise RigorError(f"ports must list the {result.ports} port(s) that the device was on")
    return tuple(map(int, ports))


def known_ports(result: SParameters) -> tuple[int, ...] | None:
    """Return the analyser's port at each port of a result, as it was first connected."""
    return next((x for x in origin_of(result).placements if len(x) == result.ports), None)


def default_ports(result: SParameters) -> Sequence[int | None]:
    """Return the ports on which a result was corrected, if it knows them.

    Otherwise they are 1, 2 and so on; or None for a one-port, which may have been on any port.
    """
    if known := known_ports(result):
        return known
    return [None] if result.ports == 1 else range(1, result.ports + 1)


def evaluate_budget(
    figures: StatedFigures, result: SParametersLike, parameter: str, ports: Sequence[int] | None
) -> ResidualBudget:
    """Evaluate the budget of one named parameter, and warn of what it leaves out."""
    result = as_sparameters(result)
    names = parameter_names(result.labels)
    if (name := "S" + str(parameter).lstrip("sS")) not in names:
        raise RigorError(f"a {result.ports}-port has no '{parameter}'{nearest('', names)}")
    i, j = divmod(names.index(name), result.ports)
    where = default_ports(result) if ports is None else validate_ports(result, ports)
    evaluation = BudgetEvaluation(figures, result, where)
    if i != j and (zero := evaluation.s[:, i, j] == 0).any():
        raise RigorError(f"{name} is zero at {bands_text(result.frequency, zero)}, and has no dB")
    budget = evaluation.budget(i, j)
    evaluation.warn_of_omissions()
    return budget
