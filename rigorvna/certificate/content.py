"""One certificate, and the words in which all of its documents say the same."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import floor, inf
from typing import TypeAlias

import numpy as np

from rigorvna import __version__
from rigorvna.certificate import scope_notes, terms, trial_notes
from rigorvna.certificate.change import Change
from rigorvna.certificate.drafts import Standing
from rigorvna.certificate.equipment import Equipment
from rigorvna.certificate.items import Item
from rigorvna.certificate.particulars import Particulars
from rigorvna.certificate.text import writable
from rigorvna.notices import Notice
from rigorvna.tables.conformity import Finding
from rigorvna.tables.rounding import MINUS
from rigorvna.tables.statement import Statement, parameter_places
from rigorvna.uncertain import Array
from rigorvna.words import Words

Facts: TypeAlias = list[tuple[str, str]]


@dataclass(frozen=True)
class Certificate:
    """All that the certificate of one DUT says, whatever its format."""

    name: str  # of the DUT
    item: Item
    particulars: Particulars
    words: Words
    method: Mapping[str, str]  # what was measured with what, by the keys of the labels
    standing: Standing
    statement: Statement
    change: Change | None = None  # since the item's previous calibration
    equipment: tuple[Equipment, ...] = ()  # as `method` names it, for a program to read

    @property
    def draft(self) -> list[str]:
        """Return the reasons why it is a draft: none if it is fit to be issued."""
        return self.draft_in(self.words)

    def draft_in(self, words: Words) -> list[str]:
        return list(dict.fromkeys(terms.draft_reason(words, x) for x in self.standing.open))

    @property
    def number(self) -> str:
        return self.item.number or self.words.not_stated

    @property
    def title(self) -> str:
        title = self.words("page.title")
        return f"{title} ({self.words('page.draft')})" if self.standing.open else title

    @property
    def device(self) -> str:
        """Name the device in one line, for the margin of every page."""
        serial = self.words("forms.serial", serial=self.item.serial) if self.item.serial else ""
        parts = dict.fromkeys(filter(None, (self.name, self.item.model, serial)))
        return self.words.names(shorten(part, 60) for part in parts)

    @property
    def verdict(self) -> str:
        partly = any(found.partly_judged for found in self.statement.findings)
        return terms.verdict_text(self.words, self.statement.verdict, partly_judged=partly)

    @property
    def replaces(self) -> str:
        """Name the certificate that this one replaces, if any."""
        number = self.item.replaces
        return self.words("facts.certificate", number=number) if number else ""

    def with_labels(self, texts: Mapping[str, str]) -> Facts:
        """Return the texts that are not empty, each with the label that its key names."""
        return [(self.words(key), text) for key, text in texts.items() if text]

    def handling(self) -> Facts:
        """Return the headings and texts on the item's connectors and its condition."""
        item, words = self.item, self.words
        facts = [
            (words("labels.connectors"), item.connectors_text(words)),
            (words("forms.port", port=1), item.port_1),
            (words("labels.condition"), item.condition),
        ]
        return [fact for fact in facts if fact[1]]

    def identity(self) -> Facts:
        """Return the headings and texts on the customer, the item, the date and the place."""
        item, given, words = self.item, self.particulars, self.words
        unstated, temperature = words.not_stated, given.temperature
        what = {
            "labels.replaces": self.replaces,
            "labels.accreditation": given.accreditation,
            "labels.customer": "\n".join(given.customer.lines) or unstated,
            "labels.item": self.name,
            "labels.description": item.description,
            "labels.manufacturer": item.manufacturer,
            "labels.model": item.model,
            "labels.serial": item.serial or unstated,
        }
        when = {
            "labels.date": words.date(given.calibrated) if given.calibrated else unstated,
            "labels.place": given.location or words("facts.at_laboratory"),
            "labels.operator": given.operator,
            "labels.temperature": temperature.text(words, "°C") if temperature else unstated,
            "labels.humidity": given.humidity.text(words, "%") if given.humidity else "",
        }
        return [*self.with_labels(what), *self.handling(), *self.with_labels(when)]

    def procedure(self, *, with_method: bool = True) -> Facts:
        """Return the headings and texts on the method, traceability and uncertainty."""
        words, given = self.words, self.particulars
        texts = {
            "labels.procedure": given.procedure,
            **(self.method if with_method else {}),
            "labels.measured_at": words.span(self.statement.sweep),
            "labels.traceability": given.traceability or words.not_stated,
            "labels.uncertainty": self.coverage(),
            "labels.monte_carlo": trial_notes.summary_text(words, self.statement),
            "labels.scope": scope_notes.summary_text(words, self.statement),
            "labels.previous": self.change.source if self.change else "",
            "labels.accepted": "\n".join(self.accepted_doubts()),
            "labels.remarks": given.remarks,
        }
        return self.with_labels(texts)

    def accepted_doubts(self) -> list[str]:
        """Return a line for each code that is accepted, with the laboratory's reason."""
        words, lines = self.words, []
        subjects: dict[tuple[str, str], dict[str, None]] = {}
        for doubt, reason in self.standing.accepted:
            own = terms.doubt_subjects(words, doubt)
            subjects.setdefault((doubt.code, reason), {}).update(dict.fromkeys(own))
        for (code, reason), names in subjects.items():
            about = words("notes.concerns", subjects=writable(words.names(names))) if names else ""
            why = words("notes.reason", reason=reason)
            lines.append(words.sentences([terms.doubt_meaning(words, code), about, why]))
        return lines

    def coverage(self) -> str:
        """Say in words how the expanded uncertainty is formed, and what it covers."""
        request, words = self.statement.request, self.words
        if request.k is None:
            percent = words.figure(f"{100 * request.probability:.10g} %")
            factor = words("uncertainty.by_probability", probability=percent)
        else:
            fewest = min(column.listed.dof.min() for column in self.statement.columns)
            ends = probability_of(request.k, np.array([fewest, inf]))
            low, high = (words.figure(f"{min(floor(1e3 * p), 999) / 10:g} %") for p in ends)
            k, percent = words.figure(f"{request.k:g}"), words.range_or_one(low, high)
            factor = words("uncertainty.by_factor", k=k, probability=percent)
        expanded = words("uncertainty.expanded", factor=factor, version=__version__)
        return words.sentences([expanded, scope_notes.floor_text(words, request)])

    def decision_rule(self) -> str:
        """Say in words by which rule the specifications are judged."""
        words = self.words
        guard_band = words("conformity.guard_band")
        rule = words(f"rules.{self.statement.request.rule}", guard_band=guard_band)
        return words.sentences([rule, words("conformity.all_points")])

    def conditions(self) -> list[str]:
        """Return the sentences on what the results relate to, and on copying them."""
        return [self.words("page.item_only"), self.words("page.copying")]

    def notes(self) -> Iterator[str]:
        """Yield the notes on values that are not measured, interpolated or not certified."""
        statement, words = self.statement, self.words
        labels = () if statement.result is None else statement.result.labels
        if absent := [x for x in parameter_places(labels) if x not in statement.elements]:
            yield words("notes.not_measured", parameters=shorten(words.names(absent), 200))
        if (between := statement.frequency[statement.interpolated]).size:
            listed = words.figures(words.hertz(f, 12) for f in between)
            yield words("notes.interpolated", frequencies=shorten(listed, 200))
        yield from scope_notes.outside_notes(words, statement)
        yield from dict.fromkeys(_not_certified_note(words, x) for x in self.standing.elsewhere)


def _not_certified_note(words: Words, doubt: Notice) -> str:
    """Return the note on doubtful values that lie outside the certificate's statement.

    A plot or a data file may show values that the certificate neither states nor judges.
    """
    what = shorten(words.names(terms.doubt_parameters(words, doubt)), 200) or words("notes.values")
    if doubt.bands:
        bands = words.figures(words.range(*(words.hertz(f, 4) for f in x)) for x in doubt.bands)
        what = words("notes.at", what=what, bands=shorten(bands, 200))
    note = words("notes.not_certified", what=what)
    return words.sentences([note, terms.doubt_meaning(words, doubt.code)])


def probability_of(k: float | Array, dof: Array) -> Array:
    """Return the coverage probability of a factor k, under Student's t-distribution."""
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(np.minimum(dof, 1e12), k) - 1)


def shorten(text: str, most: int) -> str:
    """Put a text on one line, and cut it to at most so many characters."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def limits_text(words: Words, low: float, high: float) -> str:
    """Write a lower and an upper limit as a range or an inequality, or "" for neither."""
    if (low, high) == (-inf, inf):
        return ""
    lower, upper = (words.figure(f"{x:.12g}").replace("-", MINUS, x < 0) for x in (low, high))
    if low == -inf:
        return f"≤ {upper}"
    return f"≥ {lower}" if high == inf else words.range(lower, upper)


def judged_text(words: Words, found: Finding) -> str:
    """Say which frequencies were judged, and which band was specified if that is wider."""
    text, band = words.span(found.judged), found.specification.band
    if band and not np.allclose(band, found.judged[[0, -1]], rtol=1e-6, atol=0):
        low, high = map(words.hertz, band)
        text = words("conformity.specified", span=text, low=low, high=high)
    if found.outside_scope:
        text = words("conformity.outside", span=text, count=found.outside_scope)
    return text


def finding_verdict(words: Words, found: Finding) -> str:
    return terms.verdict_text(words, found.verdict, partly_judged=found.partly_judged)
