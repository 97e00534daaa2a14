"""The administrative data of a DCC: its number, its dates, the item and the parties."""

from xml.etree.ElementTree import Element

from rigorvna.certificate.content import NOT_STATED, Certificate
from rigorvna.certificate.dcc.elements import (
    LANGUAGE,
    Child,
    certificate_reference,
    identification,
    leaf,
    node,
    software_element,
    text_element,
)
from rigorvna.certificate.dcc.statements import statement_elements
from rigorvna.certificate.particulars import Party
from rigorvna.certificate.previous import Previous
from rigorvna.certificate.text import writable

# The schema demands both, so a draft that lacks them gets what nobody can take for real.
NO_DATE, NO_COUNTRY = "0001-01-01", "ZZ"


def administrative_data(certificate: Certificate) -> Element:
    """Return the element with the number, the dates, the parties and the statements."""
    given = certificate.particulars
    calibrated = str(given.calibrated or NO_DATE)
    person = node("person", text_element("name", given.signatory or NOT_STATED))
    signatory = node("respPerson", person, leaf("mainSigner", "true"))
    return node(
        "administrativeData",
        node("dccSoftware", software_element()),
        node(
            "coreData",
            leaf("countryCodeISO3166_1", given.laboratory.country or NO_COUNTRY),
            leaf("usedLangCodeISO639_1", LANGUAGE),
            leaf("mandatoryLangCodeISO639_1", LANGUAGE),
            leaf("uniqueIdentifier", certificate.number),
            leaf("beginPerformanceDate", calibrated),
            leaf("endPerformanceDate", calibrated),
            leaf("performanceLocation", "other" if given.location else "laboratory"),
            leaf("issueDate", str(given.issued)),
            _replaced_element(certificate.item.replaces),
            _previous_element(certificate.change.previous if certificate.change else None),
        ),
        node("items", _item_element(certificate)),
        node("calibrationLaboratory", _contact_element("contact", given.laboratory)),
        node("respPersons", signatory, _operator_element(given.operator)),
        _contact_element("customer", given.customer),
        node("statements", *statement_elements(certificate)),
    )


def _operator_element(name: str) -> Child:
    """Return the person who made the measurement, if one is named."""
    person = node("person", text_element("name", name))
    return node("respPerson", person, leaf("role", "Operator")) if name else None


def _replaced_element(number: str) -> Child:
    """Return the element that names the certificate which this one replaces, if any."""
    parts = leaf("typeOfChange", "substituted"), leaf("replacedUniqueIdentifier", number)
    return node("reportAmendedSubstituted", *parts) if number else None


def _previous_element(previous: Previous | None) -> Child:
    """Return the reference to the certificate of the previous calibration, if that is known."""
    if previous is None:
        return None
    name, number = "Certificate of the previous calibration", writable(previous.number)
    return certificate_reference("previousReport", name, number, previous.checksum)


def _item_element(certificate: Certificate) -> Element:
    """Return the element that identifies the calibrated device."""
    item = certificate.item
    headed = {"Connectors": item.connectors, "Port 1": item.port_1, "Condition": item.condition}
    facts = [f"{heading}: {text}" for heading, text in headed.items() if text]
    identifications = (
        identification("manufacturer", item.serial, "Serial number"),
        identification(
            "calibrationLaboratory", certificate.name, "Name in the laboratory's records"
        ),
    )
    return node(
        "item",
        text_element("name", certificate.name),
        text_element("description", item.description, *facts),
        node("manufacturer", text_element("name", item.manufacturer))
        if item.manufacturer
        else None,
        leaf("model", item.model),
        node("identifications", *identifications),
    )


def _contact_element(tag: str, party: Party) -> Element:
    """Return the name and the address of the laboratory or the customer as an element."""
    further = party.address or ("" if party.city or party.country else NOT_STATED)
    place = leaf("city", party.city), leaf("countryCode", party.country)
    location = node("location", *place, text_element("further", further))
    return node(tag, text_element("name", party.name or NOT_STATED), location)
