"""The whole DCC: its parts in order, and its bytes."""

from io import BytesIO
from xml.etree.ElementTree import Element, indent, tostring

from rigorvna.certificate.content import Certificate
from rigorvna.certificate.dcc import administration, conditions, embedded, tables
from rigorvna.certificate.dcc.elements import node, software_element, text_element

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
    for file in embedded.file_elements(certificate.statement):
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
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _measurement_result(certificate: Certificate) -> Element:
    """Return the element with the method, the equipment, the conditions and all results."""
    statement = certificate.statement
    return node(
        "measurementResult",
        text_element("name", "S-parameters"),
        conditions.methods_element(certificate),
        node("usedSoftware", software_element()),
        conditions.ambient_element(certificate.particulars),
        node(
            "results",
            node(
                "result",
                text_element("name", "S-parameters"),
                node("data", *tables.complex_lists(statement), node(_PLACE_OF_FILES)),
            ),
            node(
                "result",
                text_element("name", "Derived quantities"),
                text_element("description", "NaN stands for a figure that is not stated."),
                node("data", *tables.real_tables(statement)),
            ),
        ),
    )
