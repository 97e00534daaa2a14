"""The statements of a DCC, such as its traceability, its specifications and their verdicts."""

from collections.abc import Iterator
from math import isfinite
from xml.etree.ElementTree import Element

import numpy as np

from rigorvna.certificate import content
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.dcc import tables
from rigorvna.certificate.dcc.elements import Child, leaf, node, real_quantity, text_element
from rigorvna.certificate.dcc.units import foreign_units, unit_of
from rigorvna.network.sweep import hertz
from rigorvna.tables.conformity import Finding


def statement_elements(certificate: Certificate) -> Iterator[Element]:
    """Yield an element for each statement of the certificate."""
    given, statement = certificate.particulars, certificate.statement
    if certificate.draft:
        draft = _statement("DRAFT: not to be issued", *certificate.draft)
        yield node("statement", *draft, leaf("valid", "false"))
    for name, *paragraphs in (
        ("Scope", content.SCOPE, content.COPYING),
        ("Accreditation", given.accreditation),
        ("Replaces", dict(certificate.identity()).get("Replaces", "")),
        ("Place of calibration", given.location),
        *(fact for fact in certificate.procedure() if fact[0] not in certificate.method),
        ("Notes", *certificate.notes()),
    ):
        if any(paragraphs):
            yield node("statement", *_statement(name, *paragraphs))
    for marked, unit in foreign_units(x.quantity for x in statement.columns).items():
        definition = f"The unit {unit}, as the laboratory gave it. It has no known name in D-SI."
        parts = leaf("nonSIDefinition", definition), leaf("nonSIUnit", marked)
        yield node("statement", text_element("name", "Unit"), *parts)
    if verdict := certificate.verdict:
        yield _verdict_element(
            "Conformity with all specifications", certificate.decision_rule(), verdict
        )
    yield from map(_finding_element, statement.findings)


def _statement(name: str, *paragraphs: str) -> tuple[Child, Child]:
    """Return the name and the declaration with which a statement starts."""
    return text_element("name", name), text_element("declaration", *paragraphs)


def _verdict_element(name: str, text: str, verdict: str, data: Child = None) -> Element:
    """Return a statement with a verdict.

    The schema has no word for a qualified verdict, and a program would miss the caveat.
    """
    word = leaf("conformity", tables.CONFORMITY.get(verdict, ""))
    start = _statement(name, f"Verdict: {verdict}.", text)
    return node("statement", *start, word, data, kind="basic_conformity")


def _finding_element(found: Finding) -> Element:
    """Return one specification with its limits, its band, its worst point and its verdict."""
    specification = found.specification
    subject = content.subject_text(specification.parameter, specification.quantity)
    unit = unit_of(specification.quantity)
    limits = (
        ("Lower limit", specification.low, tables.LOWER_LIMIT),
        ("Upper limit", specification.high, tables.UPPER_LIMIT),
    )
    frequencies = {
        "Lowest frequency judged": found.judged[0],
        "Highest frequency judged": found.judged[-1],
        "Frequency of the worst point": found.frequency,
    }
    if band := specification.band:
        frequencies |= {
            "Start of the specified band": band[0],
            "End of the specified band": band[1],
        }
    worst = f"{subject} at the worst point"
    data = node(
        "data",
        *(real_quantity(name, x, unit, kind=kind) for name, x, kind in limits if isfinite(x)),
        *(real_quantity(name, f, r"\hertz") for name, f in frequencies.items() if isfinite(f)),
        tables.stated_quantity(worst, unit, found.stated, np.array([found.frequency])),
    )
    return _verdict_element(
        f"Specification: {subject} {content.limits_text(specification.low, specification.high)}",
        f"Judged at {content.judged_text(found)}. The worst is {hertz(found.frequency, 12)}.",
        found.qualified_verdict,
        data,
    )
