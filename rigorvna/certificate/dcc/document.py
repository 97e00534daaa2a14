"""The whole DCC: its parts in order, and its bytes."""

from collections.abc import Iterator
from io import BytesIO
from xml.etree.ElementTree import Element, indent, tostring

from rigorvna.certificate.content import Certificate
from rigorvna.certificate.dcc import administration, conditions, embedded, tables
from rigorvna.certificate.dcc.elements import mark_language, node, software_element, text_element

_ROOT = {
    "xmlns:dcc": "https://ptb.de/dcc",
    "xmlns:si": "https://ptb.de/si",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:schemaLocation": "https://ptb.de/dcc https://ptb.de/dcc/v3.3.0/dcc.xsd",
    "schemaVersion": "3.3.0",
}
# The embedded files can be hundreds of megabytes, so they join the text one at a time, here.
_PLACE_OF_FILES = "embeddedFiles"
_DEPTH_OF_FILES = 6


def encode_dcc(certificate: Certificate) -> bytes:
    """Return the certificate as the XML of a Digital Calibration Certificate."""
    head, _, tail = _encode_without_files(certificate).partition(tostring(node(_PLACE_OF_FILES)))
    document = BytesIO()
    document.write(head.rstrip())
    for file in embedded.file_elements(certificate.words, certificate.statement):
        mark_language(file, certificate.words.code)
        indent(file, level=_DEPTH_OF_FILES)
        document.write(b"\n" + b"  " * _DEPTH_OF_FILES + tostring(file, "utf-8"))
    document.writelines([tail, b"\n"])
    return document.getvalue()


def _encode_without_files(certificate: Certificate) -> bytes:
    """Return the document, with an empty element in the place of the embedded files."""
    root = node(
        "digitalCalibrationCertificate",
        administration.administrative_data(certificate),
        node("measurementResults", _measurement_result(certificate)),
    )
    root.attrib.update(_ROOT)
    mark_language(root, certificate.words.code)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _measurement_result(certificate: Certificate) -> Element:
    """Return the element with the method, the equipment, the conditions and all results."""
    words = certificate.words
    has_parameters = certificate.statement.result is not None
    return node(
        "measurementResult",
        text_element("name", words("dcc.s_parameters" if has_parameters else "dcc.derived")),
        conditions.methods_element(certificate),
        node("usedSoftware", software_element()),
        conditions.equipment_element(words, certificate.equipment),
        conditions.ambient_element(words, certificate.particulars),
        node("results", *_results(certificate)),
    )


def _results(certificate: Certificate) -> Iterator[Element]:
    """Yield the complex parameters, the real quantities, and their change since last time."""
    statement, change, words = certificate.statement, certificate.change, certificate.words
    if statement.result is not None:
        data = node("data", *tables.complex_lists(words, statement), node(_PLACE_OF_FILES))
        yield node("result", text_element("name", words("dcc.s_parameters")), data)
    yield node(
        "result",
        text_element("name", words("dcc.derived")),
        text_element("description", words("dcc.not_a_number")),
        node("data", *tables.real_tables(words, statement.frequency, statement.columns)),
    )
    if change and change.columns:
        changes = tables.real_tables(words, change.frequency, change.columns, of_change=True)
        yield node(
            "result",
            text_element("name", words("dcc.change")),
            text_element(
                "description", change.source, change.explanation, words("dcc.not_a_number")
            ),
            node("data", *changes),
        )
