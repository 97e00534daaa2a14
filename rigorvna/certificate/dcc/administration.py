"""The administrative data of a DCC: its number, its dates, the item and the parties."""

from xml.etree.ElementTree import Element

from rigorvna.certificate.content import Certificate
from rigorvna.certificate.dcc.elements import (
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
from rigorvna.words import Words

# The schema demands both, so a draft that lacks them gets what nobody can take for real.
NO_DATE, NO_COUNTRY = "0001-01-01", "ZZ"


def administrative_data(certificate: Certificate) -> Element:
    """Return the element with the number, the dates, the parties and the statements."""
    given, words = certificate.particulars, certificate.words
    calibrated = str(given.calibrated or NO_DATE)
    person = node("person", text_element("name", given.signatory or words.not_stated))
    signatory = node("respPerson", person, leaf("mainSigner", "true"))
    return node(
        "administrativeData",
        node("dccSoftware", software_element()),
        node(
            "coreData",
            leaf("countryCodeISO3166_1", given.laboratory.country or NO_COUNTRY),
            leaf("usedLangCodeISO639_1", words.code),
            leaf("mandatoryLangCodeISO639_1", words.code),
            leaf("uniqueIdentifier", certificate.number),
            leaf("beginPerformanceDate", calibrated),
            leaf("endPerformanceDate", calibrated),
            leaf("performanceLocation", "other" if given.location else "laboratory"),
            leaf("issueDate", str(given.issued)),
            _replaced_element(certificate.item.replaces),
            _previous_element(words, certificate.change.previous if certificate.change else None),
        ),
        node("items", _item_element(certificate)),
        node("calibrationLaboratory", _contact_element(words, "contact", given.laboratory)),
        node("respPersons", signatory, _operator_element(words, given.operator)),
        _contact_element(words, "customer", given.customer),
        node("statements", *statement_elements(certificate)),
    )


def _operator_element(words: Words, name: str) -> Child:
    """Return the person who made the measurement, if one is named."""
    person = node("person", text_element("name", name))
    return node("respPerson", person, leaf("role", words("labels.operator"))) if name else None


def _replaced_element(number: str) -> Child:
    """Return the element that names the certificate which this one replaces, if any."""
    parts = leaf("typeOfChange", "substituted"), leaf("replacedUniqueIdentifier", number)
    return node("reportAmendedSubstituted", *parts) if number else None


def _previous_element(words: Words, previous: Previous | None) -> Child:
    """Return the reference to the certificate of the previous calibration, if that is known."""
    if previous is None:
        return None
    name, number = words("dcc.previous"), writable(previous.number)
    return certificate_reference("previousReport", name, number, previous.checksum)


def _item_element(certificate: Certificate) -> Element:
    """Return the element that identifies the calibrated device."""
    item, words = certificate.item, certificate.words
    facts = [words.labelled(*fact) for fact in certificate.handling()]
    identifications = (
        identification("manufacturer", item.serial, words("labels.serial")),
        identification("calibrationLaboratory", certificate.name, words("dcc.own_name")),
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


def _contact_element(words: Words, tag: str, party: Party) -> Element:
    """Return the name and the address of the laboratory or the customer as an element."""
    further = party.address or ("" if party.city or party.country else words.not_stated)
    place = leaf("city", party.city), leaf("countryCode", party.country)
    location = node("location", *place, text_element("further", further))
    return node(tag, text_element("name", party.name or words.not_stated), location)
