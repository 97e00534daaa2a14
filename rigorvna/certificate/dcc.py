"""The certificate as a Digital Calibration Certificate: PTB's schema 3.3.0, with D-SI 2.2.1."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from rigorvna import __version__
from rigorvna.certificate import content, scope_notes, trial_notes
from rigorvna.certificate.content import NOT_STATED, Certificate
from rigorvna.certificate.particulars import Ambient, Party
from rigorvna.errors import FileError
from rigorvna.formats import files
from rigorvna.network.sweep import hertz
from rigorvna.tables.conformity import VERDICTS
from rigorvna.tables.quantities import QUANTITIES
from rigorvna.tables.statement import Column, Statement
from rigorvna.tables.tested import REPLACED
from rigorvna.uncertain import Array, coverage

Child: TypeAlias = Element | None
# The schema demands both, so a draft that lacks them gets what nobody can take for real.
NO_DATE, NO_COUNTRY = "0001-01-01", "ZZ"
# Common XML parsers refuse a text of over 10 MB, and base64 adds a third.
LARGEST_SDATB, MOST_SDATB_VALUES = 7_000_000, 10_000
_UNITS = {"": r"\one", "°": r"\degree", "dB": r"\decibel"}
_CONFORMITY = dict(
    zip(VERDICTS, ("pass", "conditionalPass", "conditionalFail", "fail"), strict=True)
)
_ROOT = {
    "xmlns:dcc": "https://ptb.de/dcc",
    "xmlns:si": "https://ptb.de/si",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:schemaLocation": "https://ptb.de/dcc https://ptb.de/dcc/v3.3.0/dcc.xsd",
    "schemaVersion": "3.3.0",
}


def encode_dcc(certificate: Certificate) -> bytes:
    """Return the certificate as the XML of a Digital Calibration Certificate."""
    results = _node("measurementResults", _measurement_result(certificate))
    root = _node("digitalCalibrationCertificate", _administrative_data(certificate), results)
    root.attrib.update(_ROOT)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _node(tag: str, *children: Child) -> Element:
    """Return an XML element with those children that are not None. Its default prefix is dcc."""
    element = Element(tag if ":" in tag else f"dcc:{tag}")
    element.extend(child for child in children if child is not None)
    return element


def _leaf(tag: str, text: str) -> Child:
    """Return an element that holds a text, or None for an empty one, which the schema forbids."""
    element = _node(tag)
    element.text = text
    return element if text else None


def _text_element(tag: str, *texts: str) -> Child:
    """Return an element with an English paragraph for each text, or None if all are empty."""
    paragraphs = [x for text in texts if (x := _leaf("content", text)) is not None]
    for paragraph in paragraphs:
        paragraph.set("lang", "en")
    return _node(tag, *paragraphs) if paragraphs else None


def _number_list(tag: str, values: Array | float) -> Child:
    """Return a D-SI element that lists numbers. D-SI has no infinity, so that becomes NaN."""
    finite = np.where(np.isfinite(values), values, np.nan).ravel().tolist()
    return _leaf(f"si:{tag}", " ".join(map(repr, finite)).replace("nan", "NaN"))


def _software_element() -> Element:
    return _node("software", _text_element("name", "RigorVNA"), _leaf("release", f"v{__version__}"))


def _administrative_data(certificate: Certificate) -> Element:
    """Return the element with the number, the dates, the parties and the statements."""
    given = certificate.particulars
    calibrated = str(given.calibrated or NO_DATE)
    signatory = _node("person", _text_element("name", given.signatory or NOT_STATED))
    return _node(
        "administrativeData",
        _node("dccSoftware", _software_element()),
        _node(
            "coreData",
            _leaf("countryCodeISO3166_1", given.laboratory.country or NO_COUNTRY),
            _leaf("usedLangCodeISO639_1", "en"),
            _leaf("mandatoryLangCodeISO639_1", "en"),
            _leaf("uniqueIdentifier", certificate.number),
            _leaf("beginPerformanceDate", calibrated),
            _leaf("endPerformanceDate", calibrated),
            _leaf("performanceLocation", "other" if given.location else "laboratory"),
            _leaf("issueDate", str(given.issued)),
        ),
        _node("items", _item_element(certificate)),
        _node("calibrationLaboratory", _contact_element("contact", given.laboratory)),
        _node("respPersons", _node("respPerson", signatory, _leaf("mainSigner", "true"))),
        _contact_element("customer", given.customer),
        _node("statements", *_statements(certificate)),
    )


def _item_element(certificate: Certificate) -> Element:
    """Return the element that identifies the calibrated device."""
    item = certificate.item
    marks = (
        ("manufacturer", item.serial, "Serial number"),
        ("calibrationLaboratory", certificate.name, "Name in the laboratory's records"),
    )
    identifications = [
        _node(
            "identification",
            _leaf("issuer", who),
            _leaf("value", text),
            _text_element("name", what),
        )
        for who, text, what in marks
        if text
    ]
    return _node(
        "item",
        _text_element("name", certificate.name),
        _text_element(
            "description", item.description, item.condition and f"Condition: {item.condition}"
        ),
        _node("manufacturer", _text_element("name", item.manufacturer))
        if item.manufacturer
        else None,
        _leaf("model", item.model),
        _node("identifications", *identifications),
    )


def _contact_element(tag: str, party: Party) -> Element:
    """Return the name and the address of the laboratory or the customer as an element."""
    further = party.address or ("" if party.city or party.country else NOT_STATED)
    place = _leaf("city", party.city), _leaf("countryCode", party.country)
    location = _node("location", *place, _text_element("further", further))
    return _node(tag, _text_element("name", party.name or NOT_STATED), location)


def _statements(certificate: Certificate) -> Iterator[Element]:
    """Yield an element for each statement, such as the traceability and the verdicts."""

    def statement_element(name: str, *texts: str, last: Child = None) -> Element:
        return _node(
            "statement", _text_element("name", name), _text_element("declaration", *texts), last
        )

    def verdict_element(name: str, text: str, verdict: str) -> Element:
        """Return a statement with a verdict.

        The schema has no word for a qualified verdict, and a program would miss the caveat.
        """
        word = _leaf("conformity", _CONFORMITY.get(verdict, ""))
        return statement_element(name, f"Verdict: {verdict}.", text, last=word)

    given, statement = certificate.particulars, certificate.statement
    if certificate.draft:
        yield statement_element(
            "DRAFT: not to be issued", *certificate.draft, last=_leaf("valid", "false")
        )
    yield statement_element("Scope", content.SCOPE)
    yield statement_element("Traceability", given.traceability or NOT_STATED)
    yield statement_element("Uncertainty", certificate.coverage(), *certificate.notes())
    for name, text in (
        ("Replaces", dict(certificate.identity()).get("Replaces")),
        ("Monte Carlo", trial_notes.summary_text(statement)),
        ("Scope and CMC", scope_notes.summary_text(statement)),
        ("Accepted doubts", "\n".join(certificate.accepted_doubts())),
        ("Place of calibration", given.location),
        ("Remarks", given.remarks),
    ):
        if text:
            yield statement_element(name, text)
    if verdict := certificate.verdict:
        yield verdict_element(
            "Conformity with all specifications", certificate.decision_rule(), verdict
        )
    for found in statement.findings:
        subject = content.subject_text(*found.specification[:2])
        yield verdict_element(
            f"Specification: {subject} {content.limits_text(*found.specification[2:4])}",
            f"Judged at {content.judged_text(found)}. The worst is {hertz(found.frequency, 12)}.",
            found.qualified_verdict,
        )


def _measurement_result(certificate: Certificate) -> Element:
    """Return the element with the method, the ambient conditions and all results."""
    given, statement = certificate.particulars, certificate.statement
    facts = [f"{name}: {text}" for name, text in certificate.method.items()]
    method = (
        _text_element("name", certificate.method["Method"]),
        _text_element("description", *facts),
    )
    conditions = [_ambient_condition("Temperature", given.temperature, r"\kelvin", 273.15, 1)]
    if given.humidity:
        conditions.append(_ambient_condition("Relative humidity", given.humidity, r"\one", 0, 100))
    complex_values = _node("list", _frequency_list(statement), *_complex_lists(statement))
    real_values = _node(
        "list",
        _frequency_list(statement),
        *(_derived_quantity(x, statement) for x in statement.columns),
    )
    unbounded = "NaN stands for a figure that is infinite or not defined."
    return _node(
        "measurementResult",
        _text_element("name", "S-parameters"),
        _node("usedMethods", _node("usedMethod", *method)),
        _node("usedSoftware", _software_element()),
        _node("influenceConditions", *conditions),
        _node(
            "results",
            _node(
                "result",
                _text_element("name", "S-parameters"),
                _node("data", complex_values, *_embedded_files(statement)),
            ),
            _node(
                "result",
                _text_element("name", "Derived quantities"),
                _text_element("description", unbounded),
                _node("data", real_values),
            ),
        ),
    )


def _ambient_condition(
    name: str, given: Ambient | None, unit: str, zero: float, per: int
) -> Element:
    """Return an ambient condition with its limits, each in SI as `(value + zero) / per`."""

    def real(title: str, value: float) -> Element:
        number = _number_list("value", round((value + zero) / per, 9))
        figure = _node("si:real", number, _leaf("si:unit", unit))
        return _node("quantity", _text_element("name", title), figure)

    data: Sequence[Child] = [_text_element("text", NOT_STATED)]
    if given:
        ends = (("Lower limit", -given.limit), ("Upper limit", given.limit)) if given.limit else ()
        data = [real(title, given.value + step) for title, step in ((name, 0.0), *ends)]
    return _node("influenceCondition", _text_element("name", name), _node("data", *data))


def _real_list(
    name: str, values: Array, unit: str, uncertainty: Child = None, remark: str = ""
) -> Element:
    """Return a named list of real values, with its unit and any uncertainty."""
    parts = _number_list("valueXMLList", values), _leaf("si:unitXMLList", unit), uncertainty
    return _node(
        "quantity",
        _text_element("name", name),
        _text_element("description", remark),
        _node("si:realListXMLList", *parts),
    )


def _frequency_list(statement: Statement) -> Element:
    return _real_list("Frequency", statement.frequency, r"\hertz")


def _complex_lists(statement: Statement) -> Iterator[Element]:
    """Yield each S-parameter with the covariance of its parts and its ellipse's factor."""
    s, probability = statement.listed.s, statement.request.probability
    z, evaluation = s.value.reshape(len(s), -1), statement.at_listed
    for name, element in statement.elements.items():
        rr, ii, ri, dof = evaluation.covariance_of(element)
        remark = scope_notes.marks_text(statement.frequency, evaluation.scope_of(element))
        columns = [
            _node("si:columnXMLList", *map(_covariance_list, pair)) for pair in ((rr, ri), (ri, ii))
        ]
        region = _node(
            "si:ellipsoidalRegionMUXMLList",
            _node("si:covarianceMatrixXMLList", *columns),
            _coverage_factors(coverage.ellipse_factor(dof, probability)),
            _number_list("coverageProbabilityXMLList", probability),
            _distribution(dof),
        )
        values = _node(
            "si:complexListXMLList",
            _number_list("valueRealXMLList", z[:, element].real),
            _number_list("valueImagXMLList", z[:, element].imag),
            _leaf("si:unitXMLList", r"\one"),
            _node("si:measurementUncertaintyBivariateXMLList", region),
        )
        yield _node(
            "quantity", _text_element("name", name), _text_element("description", remark), values
        )


def _covariance_list(values: Array) -> Element:
    """Return one element of the covariance matrix, at all listed frequencies."""
    parts = _number_list("valueXMLList", values), _leaf("si:unitXMLList", r"\one")
    return _node("si:covarianceXMLList", *parts)


def _coverage_factors(k: Array) -> Child:
    """Return the list of coverage factors. One that would need an exponent becomes NaN."""
    return _number_list("coverageFactorXMLList", np.where(k < 1e15, k, np.nan))


def _distribution(dof: Array) -> Child:
    """Return the element that names the distribution for these degrees of freedom."""
    return _leaf("si:distributionXMLList", "Student-t" if np.isfinite(dof).any() else "normal")


def _derived_quantity(column: Column, statement: Statement) -> Element:
    """Return one column of the table, with its standard uncertainty and coverage interval."""
    x, frequency = column.listed, statement.frequency
    probability = content.probability_of(x.k, x.dof)
    if statement.trials:
        probability = np.where(x.tested == REPLACED, statement.trials.probability, probability)
    remarks = (
        scope_notes.marks_text(frequency, x.scope),
        trial_notes.marks_text(frequency, x.tested),
    )
    interval = _node(
        "si:coverageIntervalMUXMLList",
        _number_list("valueStandardMUXMLList", x.U / x.k),
        _number_list("intervalMinXMLList", x.low),
        _number_list("intervalMaxXMLList", x.high),
        _number_list("coverageProbabilityXMLList", probability.round(6)),
    )
    return _real_list(
        content.subject_text(column.parameter, column.quantity),
        x.value,
        _UNITS[QUANTITIES[column.quantity].unit],
        _node("si:measurementUncertaintyUnivariateXMLList", interval),
        " ".join(filter(None, remarks)),
    )


def _embedded_files(statement: Statement) -> Iterator[Element]:
    """Yield the whole sweep as embedded files, with the correlations that the lists lack."""

    def file(name: str, kind: str, text: str) -> Element:
        data = files.encode(statement.result, Path(name))
        if name.endswith("b") and len(data) > LARGEST_SDATB:
            raise FileError(f"{name} is too large")
        if statement.request.scope:
            text += " The uncertainty is the evaluated one, which may be below the CMC."
        parts = _leaf("fileName", name), _leaf("mimeType", kind)
        encoded = _leaf("dataBase64", b64encode(data).decode())
        return _node("byteData", _text_element("description", text), *parts, encoded)

    everything = "All measured frequencies, with"
    yield file("result.sdatcv", "text/plain", f"{everything} the covariance of all parameters.")
    if statement.result.s.size <= MOST_SDATB_VALUES:
        with suppress(FileError):
            text = f"{everything} every input, and so with the covariance between frequencies."
            yield file("result.sdatb", "application/octet-stream", text)
