"""The listed results of a DCC: the complex parameters, and the table of real quantities."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from rigorvna.certificate import content, listing, scope_notes, terms, trial_notes
from rigorvna.certificate.dcc.elements import (
    Child,
    exact_column,
    leaf,
    node,
    number_list,
    real_list,
    text_element,
)
from rigorvna.certificate.dcc.units import unit_of
from rigorvna.tables.conformity import UNJUDGED, VERDICTS
from rigorvna.tables.quantities import Estimates
from rigorvna.tables.statement import Column, Statement
from rigorvna.uncertain import Array, coverage
from rigorvna.words import Words

# libxml2 refuses a text of over 10 MB. A number takes up to 25 bytes, and a remark 20 for each row.
MOST_ROWS = 200_000
MOST_K = 1e15  # D-SI allows no exponent in a coverage factor
CONFORMITY = dict(
    zip(VERDICTS, ("pass", "conditionalPass", "conditionalFail", "fail"), strict=True)
)
MEASURED = "basic_measuredValue"
LOWER_LIMIT, UPPER_LIMIT = "basic_toleranceLimitLower", "basic_toleranceLimitUpper"


def complex_lists(words: Words, statement: Statement) -> Iterator[Element]:
    """Yield the S-parameters at the listed frequencies, with the covariance of their parts.

    The list is not marked as a table, since PTB's reader fails on a table with complex values.
    """
    for rows in _runs_of_rows(statement.frequency):
        frequency = exact_column(words("dcc.frequency"), statement.frequency[rows], r"\hertz")
        parameters = (_complex_column(words, statement, name, rows) for name in statement.elements)
        yield node("list", frequency, *parameters)


def real_tables(
    words: Words, frequency: Array, columns: Sequence[Column], *, of_change: bool = False
) -> Iterator[Element]:
    """Yield a table of real quantities or of their change, marked for PTB's reader to find it."""
    names, kind = [terms.subject_text(words, x.parameter, x.quantity) for x in columns], MEASURED
    if of_change:
        names, kind = [words("dcc.change_of", subject=x) for x in names], "rigorvna_change"
    for rows in _runs_of_rows(frequency):
        index = exact_column(
            words("dcc.frequency"), frequency[rows], r"\hertz", kind="basic_tableIndex0"
        )
        quantities = (
            _real_column(words, name, kind, column, frequency, rows)
            for name, column in zip(names, columns, strict=True)
        )
        yield node("list", index, *quantities, kind="basic_1IndexTable")


def _runs_of_rows(frequency: Array) -> list[Array]:
    """Return the indices of the listed frequencies, in as few runs as libxml2 can read."""
    rows = np.arange(len(frequency))
    return np.split(rows, rows[MOST_ROWS::MOST_ROWS])


def _complex_column(words: Words, statement: Statement, name: str, rows: Array) -> Element:
    """Return one S-parameter with the covariance of its parts and its ellipse's factor."""
    element, evaluation = statement.elements[name], statement.at_listed
    s, probability = statement.listed.s, statement.request.probability
    z = s.value.reshape(len(s), -1)[rows, element]
    rr, ii, ri, dof = (x[rows] for x in evaluation.covariance_of(element))
    matrix = (
        node("si:columnXMLList", *map(_covariance_list, pair)) for pair in ((rr, ri), (ri, ii))
    )
    k = coverage.ellipse_factor(dof, probability)
    region = node(
        "si:ellipsoidalRegionMUXMLList",
        node("si:covarianceMatrixXMLList", *matrix),
        *_coverage_lists(k, np.full(len(k), probability)),
        leaf("si:distributionXMLList", "Student-t" if np.isfinite(dof).any() else "normal"),
    )
    values = node(
        "si:complexListXMLList",
        number_list("valueRealXMLList", z.real),
        number_list("valueImagXMLList", z.imag),
        leaf("si:unitXMLList", r"\one"),
        node("si:measurementUncertaintyBivariateXMLList", region),
    )
    remark = scope_notes.marks_text(
        words, statement.frequency[rows], evaluation.scope_of(element)[rows]
    )
    return node("quantity", text_element("name", name), text_element("description", remark), values)


def _covariance_list(values: Array) -> Element:
    """Return one element of the covariance matrix, at all listed frequencies."""
    parts = number_list("valueXMLList", values), leaf("si:unitXMLList", r"\one")
    return node("si:covarianceXMLList", *parts)


def _coverage_lists(k: Array, probability: Array) -> tuple[Child, Child]:
    """Return the coverage factors and probabilities, or one of each if neither varies.

    PTB's reader applies the first factor to all values if either list has only one entry.
    """
    k = np.where(k < MOST_K, k, np.nan)
    if (k == k[0]).all() and (probability == probability[0]).all():
        k, probability = k[:1], probability[:1]
    return (
        number_list("coverageFactorXMLList", k),
        number_list("coverageProbabilityXMLList", probability),
    )


def _real_column(
    words: Words, name: str, kind: str, column: Column, frequency: Array, rows: Array
) -> Element:
    """Return one column of the table, with its limits and verdicts if it has any."""
    unit, frequency = unit_of(column.quantity), frequency[rows]
    limits = column.limit_low[rows], column.limit_high[rows]
    judged = _limits_element(words, name, unit, frequency, limits, column.grades[rows])
    return stated_quantity(words, name, unit, column.stated.at(rows), frequency, judged, kind=kind)


def stated_quantity(
    words: Words,
    name: str,
    unit: str,
    x: Estimates,
    frequency: Array,
    judged: Child = None,
    *,
    kind: str = "",
) -> Element:
    """Return a quantity as the PDF states it: value and U, and the interval where they mislead.

    PTB's reader takes only an expanded uncertainty. Where value ± U is not the coverage interval,
    no probability is claimed for it.
    """
    lopsided = listing.is_lopsided(x)
    probability = np.where(lopsided, np.nan, content.probability_of(x.k, x.dof).round(6))
    is_normal = not (lopsided.any() or np.isfinite(x.dof).any())
    uncertainty = node(
        "si:expandedMUXMLList",
        number_list("valueExpandedMUXMLList", x.U),
        *_coverage_lists(x.k, probability),
        leaf("si:distributionXMLList", "normal" if is_normal else ""),
    )
    interval = _interval_element(words, name, unit, x.low, x.high) if lopsided.any() else None
    remarks = (
        "" if interval is None else words("dcc.not_linear"),
        scope_notes.marks_text(words, frequency, x.scope),
        trial_notes.marks_text(words, frequency, x.tested),
    )
    metadata = node("measurementMetaData", interval, judged)
    return node(
        "quantity",
        text_element("name", name),
        text_element("description", *remarks),
        real_list(x.value, unit, node("si:measurementUncertaintyUnivariateXMLList", uncertainty)),
        metadata if len(metadata) else None,
        kind=kind,
    )


def _interval_element(words: Words, name: str, unit: str, low: Array, high: Array) -> Element:
    """Return the ends of a quantity's coverage intervals."""
    return node(
        "metaData",
        text_element("name", words("dcc.interval")),
        text_element("description", words("dcc.open_end")),
        node(
            "data",
            exact_column(words("dcc.lower_end", subject=name), low, unit, kind="rigorvna_low"),
            exact_column(words("dcc.upper_end", subject=name), high, unit, kind="rigorvna_high"),
        ),
        kind="rigorvna_coverageInterval",
    )


def _limits_element(
    words: Words, name: str, unit: str, frequency: Array, limits: tuple[Array, Array], grades: Array
) -> Child:
    """Return a quantity's limits and verdicts at the listed frequencies, or None without any.

    The schema has no word for a point that is not judged. With one, the verdicts are in words.
    """
    if (grades == UNJUDGED).all():
        return None
    titles = words("dcc.lower_limit", subject=name), words("dcc.upper_limit", subject=name)
    columns = (
        exact_column(title, ends, unit, kind=kind)
        for title, ends, kind in zip(titles, limits, (LOWER_LIMIT, UPPER_LIMIT), strict=True)
        if np.isfinite(ends).any()
    )
    verdicts = text_element("declaration", *_verdict_sentences(words, frequency, grades))
    if (grades != UNJUDGED).all():
        marks = np.array(list(CONFORMITY.values()))[grades]
        verdicts = leaf("conformityXMLList", " ".join(marks.tolist()))
    return node(
        "metaData",
        text_element("name", words("labels.conformity")),
        text_element("description", words("dcc.limits")),
        verdicts,
        node("data", *columns),
        kind="basic_conformity",
    )


def _verdict_sentences(words: Words, frequency: Array, grades: Array) -> Iterator[str]:
    """Yield a sentence for each verdict, with the frequencies that have it."""
    for grade, verdict in enumerate(terms.verdict_words(words)[: len(VERDICTS)]):
        if (chosen := grades == grade).any():
            frequencies = scope_notes.ranges_text(words, frequency, chosen, len(frequency))
            yield words("dcc.verdict_at", bands=frequencies, verdict=verdict)
