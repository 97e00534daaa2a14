"""The statements of a DCC, such as its traceability, its specifications and their verdicts."""

from collections.abc import Iterable, Iterator
from math import isfinite
from xml.etree.ElementTree import Element

import numpy as np

from rigorvna.certificate import content, terms
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.dcc import tables
from rigorvna.certificate.dcc.elements import Child, leaf, node, real_quantity, text_element
from rigorvna.certificate.dcc.units import foreign_units, unit_of
from rigorvna.tables.conformity import Finding
from rigorvna.words import Words


def statement_elements(certificate: Certificate) -> Iterator[Element]:
    """Yield an element for each statement of the certificate."""
    given, statement, words = certificate.particulars, certificate.statement, certificate.words
    if certificate.draft:
        draft = _statement(words("page.not_to_be_issued"), *certificate.draft)
        yield node("statement", *draft, leaf("valid", "false"))
    for name, *paragraphs in (
        (words("dcc.validity"), *certificate.conditions()),
        (words("labels.accreditation"), given.accreditation),
        (words("labels.replaces"), certificate.replaces),
        (words("labels.place"), given.location),
        *certificate.procedure(with_method=False),
        (words("dcc.notes"), *certificate.notes()),
    ):
        if any(paragraphs):
            yield node("statement", *_statement(name, *paragraphs))
    for marked, unit in foreign_units(x.quantity for x in statement.columns).items():
        definition = words("dcc.foreign_unit", unit=unit)
        parts = leaf("nonSIDefinition", definition), leaf("nonSIUnit", marked)
        yield node("statement", text_element("name", words("dcc.unit")), *parts)
    if verdict := certificate.verdict:
        said = words("dcc.verdict", verdict=verdict), certificate.decision_rule()
        yield _verdict_element(words("dcc.all_specifications"), said, statement.qualified_verdict)
    yield from (_finding_element(words, found) for found in statement.findings)


def _statement(name: str, *paragraphs: str) -> tuple[Child, Child]:
    """Return the name and the declaration with which a statement starts."""
    return text_element("name", name), text_element("declaration", *paragraphs)


def _verdict_element(name: str, said: Iterable[str], verdict: str, data: Child = None) -> Element:
    """Return a statement that says a verdict, and marks it for a program by the English `verdict`.

    The schema has no word for a qualified verdict, and a program would miss the caveat.
    """
    word = leaf("conformity", tables.CONFORMITY.get(verdict, ""))
    start = _statement(name, *said)
    return node("statement", *start, word, data, kind="basic_conformity")


def _finding_element(words: Words, found: Finding) -> Element:
    """Return one specification with its limits, its band, its worst point and its verdict."""
    specification = found.specification
    subject = terms.subject_text(words, specification.parameter, specification.quantity)
    unit = unit_of(specification.quantity)
    limits = (
        ("columns.lower_limit", specification.low, tables.LOWER_LIMIT),
        ("columns.upper_limit", specification.high, tables.UPPER_LIMIT),
    )
    frequencies = {
        "dcc.lowest": found.judged[0],
        "dcc.highest": found.judged[-1],
        "dcc.worst": found.frequency,
    }
    if band := specification.band:
        frequencies |= {
            "dcc.band_start": band[0],
            "dcc.band_end": band[1],
        }
    worst = words("dcc.at_worst", subject=subject)
    data = node(
        "data",
        *(real_quantity(words(key), x, unit, kind=kind) for key, x, kind in limits if isfinite(x)),
        *(real_quantity(words(key), f, r"\hertz") for key, f in frequencies.items() if isfinite(f)),
        tables.stated_quantity(words, worst, unit, found.stated, np.array([found.frequency])),
    )
    ends = content.limits_text(words, specification.low, specification.high)
    span, frequency = content.judged_text(words, found), words.hertz(found.frequency, 12)
    said = (
        words("dcc.verdict", verdict=content.finding_verdict(words, found)),
        words("dcc.judged", span=span, frequency=frequency),
    )
    name = words("dcc.specification", subject=subject, limits=ends)
    return _verdict_element(name, said, found.qualified_verdict, data)
