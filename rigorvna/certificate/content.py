"""One certificate, and the words in which all of its documents say the same."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import floor, inf
from typing import TypeAlias

import numpy as np

from rigorvna import __version__
from rigorvna.certificate import scope_notes, trial_notes
from rigorvna.certificate.change import Change
from rigorvna.certificate.drafts import Standing
from rigorvna.certificate.equipment import Equipment
from rigorvna.certificate.items import Item
from rigorvna.certificate.particulars import Particulars
from rigorvna.certificate.text import writable
from rigorvna.network.sweep import hertz, span_text
from rigorvna.notices import Notice
from rigorvna.notices.codes import DOUBTS
from rigorvna.tables.conformity import Finding
from rigorvna.tables.quantities import QUANTITIES, quantity_of
from rigorvna.tables.rounding import MINUS
from rigorvna.tables.statement import Statement, parameter_places
from rigorvna.uncertain import Array

Facts: TypeAlias = list[tuple[str, str]]
TITLE = "Calibration certificate"
NOT_STATED = "not stated"
SCOPE = "The results relate only to the item named here, as it was at the time of calibration."
COPYING = "This certificate may be reproduced only in full, unless the laboratory agrees otherwise."
_GUARD = "The guard band reaches from the value to the end of its coverage interval."
_RULES = {
    "simple": "Simple acceptance (ILAC-G8:09/2019, 4.2.1), without a guard band. Pass: the value "
    "is within the limits. Fail: it is not. The uncertainty is not taken into account, so for a "
    "value on a limit the risk of a wrong decision is 50 %.",
    "guard-band": f"Binary, with a guard band (ILAC-G8:09/2019, 4.2.2). {_GUARD} Pass: the whole "
    "interval is within the limits. Fail: it is not.",
    "non-binary": f"Non-binary, with a guard band (ILAC-G8:09/2019, 4.2.3). {_GUARD} Pass: the "
    "whole interval is within the limits. Conditional pass: the value is within them, but not all "
    "of the interval. Conditional fail: the value is outside them, but not all of the interval. "
    "Fail: the whole interval is outside them.",
}


@dataclass(frozen=True)
class Certificate:
    """All that the certificate of one DUT says, whatever its format."""

    name: str  # of the DUT
    item: Item
    particulars: Particulars
    method: Mapping[str, str]  # what was measured with what
    standing: Standing
    statement: Statement
    change: Change | None = None  # since the item's previous calibration
    equipment: tuple[Equipment, ...] = ()  # as `method` names it, for a program to read

    @property
    def draft(self) -> list[str]:
        """Return the reasons why it is a draft: none if it is fit to be issued."""
        return list(dict.fromkeys(writable(f"{x.text} [{x.code}]") for x in self.standing.open))

    @property
    def number(self) -> str:
        return self.item.number or NOT_STATED

    @property
    def title(self) -> str:
        return f"{TITLE} (DRAFT)" if self.draft else TITLE

    @property
    def device(self) -> str:
        """Name the device in one line, for the margin of every page."""
        serial = f"serial {self.item.serial}" if self.item.serial else ""
        parts = dict.fromkeys(filter(None, (self.name, self.item.model, serial)))
        return ", ".join(shorten(part, 60) for part in parts)

    @property
    def verdict(self) -> str:
        return self.statement.qualified_verdict

    def identity(self) -> Facts:
        """Return the headings and texts on the customer, the item, the date and the place."""
        item, given = self.item, self.particulars
        facts = [
            ("Replaces", f"Certificate {item.replaces}" if item.replaces else ""),
            ("Accreditation", given.accreditation),
            ("Customer", "\n".join(given.customer.lines) or NOT_STATED),
            ("Item", self.name),
            ("Description", item.description),
            ("Manufacturer", item.manufacturer),
            ("Model", item.model),
            ("Serial number", item.serial or NOT_STATED),
            ("Connectors", item.connectors),
            ("Port 1", item.port_1),
            ("Condition", item.condition),
            ("Date of calibration", str(given.calibrated or NOT_STATED)),
            ("Place of calibration", given.location or "At the laboratory"),
            ("Operator", given.operator),
            ("Temperature", given.temperature.text("°C") if given.temperature else NOT_STATED),
            ("Relative humidity", given.humidity.text("%") if given.humidity else ""),
        ]
        return [fact for fact in facts if fact[1]]

    def procedure(self) -> Facts:
        """Return the headings and texts on the method, traceability and uncertainty."""
        facts = [
            ("Procedure", self.particulars.procedure),
            *self.method.items(),
            ("Measured at", span_text(self.statement.sweep)),
            ("Traceability", self.particulars.traceability or NOT_STATED),
            ("Uncertainty", self.coverage()),
            ("Monte Carlo", trial_notes.summary_text(self.statement)),
            ("Scope and CMC", scope_notes.summary_text(self.statement)),
            ("Previous calibration", self.change.source if self.change else ""),
            ("Accepted doubts", "\n".join(self.accepted_doubts())),
            ("Remarks", self.particulars.remarks),
        ]
        return [fact for fact in facts if fact[1]]

    def accepted_doubts(self) -> list[str]:
        """Return a line for each code that is accepted, with the laboratory's reason."""
        subjects: dict[tuple[str, str], dict[str, None]] = {}
        for doubt, reason in self.standing.accepted:
            subjects.setdefault((doubt.code, reason), {}).update(dict.fromkeys(doubt.subjects))
        return [
            DOUBTS[code].meaning
            + (f" This concerns: {writable(', '.join(names))}." if names else "")
            + f" The laboratory's reason: {reason}"
            for (code, reason), names in subjects.items()
        ]

    def coverage(self) -> str:
        """Say in words how the expanded uncertainty is formed, and what it covers."""
        request = self.statement.request
        if request.k is None:
            factor = (
                f"the coverage factor k for a coverage probability of "
                f"{100 * request.probability:.10g} %, from Student's t-distribution with the "
                "effective degrees of freedom"
            )
        else:
            fewest = min(column.listed.dof.min() for column in self.statement.columns)
            ends = probability_of(request.k, np.array([fewest, inf]))
            span = " to ".join(dict.fromkeys(f"{min(floor(1e3 * p), 999) / 10:g} %" for p in ends))
            factor = f"the coverage factor k = {request.k:g}, for a coverage probability of {span}"
        return (
            f"The expanded uncertainty U is the standard uncertainty times {factor}. It holds for "
            "each value alone. The standard uncertainty was evaluated by the GUM (JCGM 100 and "
            f"102), with RigorVNA {__version__}. It does not include later changes of the item."
            + scope_notes.floor_text(request)
        )

    def decision_rule(self) -> str:
        """Say in words by which rule the specifications are judged."""
        return (
            f"{_RULES[self.statement.request.rule]} Unrounded figures are judged, at every "
            "measured frequency of each band. The verdict is the worst of them, and applies only "
            "to the specifications listed."
        )

    def notes(self) -> Iterator[str]:
        """Yield the notes on values that are not measured, interpolated or not certified."""
        statement = self.statement
        labels = () if statement.result is None else statement.result.labels
        if absent := [x for x in parameter_places(labels) if x not in statement.elements]:
            yield (
                f"Not measured: {shorten(', '.join(absent), 200)}. Any figures that a data file "
                "holds in their place are not results."
            )
        if statement.interpolated.any():
            between = ", ".join(hertz(f, 12) for f in statement.frequency[statement.interpolated])
            yield (
                f"The values at {shorten(between, 200)} are interpolated between measured "
                "frequencies. Their uncertainty does not include the error of the interpolation."
            )
        for parameter, text in scope_notes.outside_by_parameter(statement):
            yield f"Outside the laboratory's scope: {parameter} {text}."
        yield from dict.fromkeys(map(_not_certified_note, self.standing.elsewhere))


def _not_certified_note(doubt: Notice) -> str:
    """Return the note on doubtful values that lie outside the certificate's statement.

    A plot or a data file may show values that the certificate neither states nor judges.
    """
    bands = ", ".join(f"{hertz(low, 4)} to {hertz(high, 4)}" for low, high in doubt.bands)
    what = ", ".join([*doubt.parameters, *doubt.quantities]) or "the values"
    where = f" at {shorten(bands, 200)}" if bands else ""
    return (
        f"Not certified, wherever a plot or a data file shows it: {shorten(what, 200)}{where}. "
        + DOUBTS[doubt.code].meaning
    )


def probability_of(k: float | Array, dof: Array) -> Array:
    """Return the coverage probability of a factor k, under Student's t-distribution."""
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(np.minimum(dof, 1e12), k) - 1)


def shorten(text: str, most: int) -> str:
    """Put a text on one line, and cut it to at most so many characters."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def subject_text(parameter: str, quantity: str) -> str:
    """Return the heading of one quantity of one parameter, or that of a named quantity."""
    if quantity not in QUANTITIES:
        return quantity_of(quantity).with_unit(parameter)
    return f"{parameter}, {QUANTITIES[quantity].heading}"


def limit_text(limit: float) -> str:
    """Write a limit with a typographic minus sign."""
    return f"{limit:.12g}".replace("-", MINUS, limit < 0)


def limits_text(low: float, high: float) -> str:
    """Write a lower and an upper limit as a range or an inequality, or "" for neither."""
    if (low, high) == (-inf, inf):
        return ""
    if low == -inf:
        return f"≤ {limit_text(high)}"
    return f"≥ {limit_text(low)}" if high == inf else f"{limit_text(low)} to {limit_text(high)}"


def judged_text(found: Finding) -> str:
    """Say which frequencies were judged, and which band was specified if that is wider."""
    text, band = span_text(found.judged), found.specification.band
    if band and not np.allclose(band, found.judged[[0, -1]], rtol=1e-6, atol=0):
        text += f" (specified from {hertz(band[0])} to {hertz(band[1])})"
    if found.outside_scope:
        text += f"; {found.outside_scope} outside the scope"
    return text
