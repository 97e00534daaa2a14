"""The building blocks of a DCC: texts, numbers and quantities as XML elements."""

from typing import TypeAlias
from xml.etree.ElementTree import Element

import numpy as np

from rigorvna import __version__
from rigorvna.uncertain import Array

Child: TypeAlias = Element | None


def node(tag: str, *children: Child, kind: str = "") -> Element:
    """Return an element with those children that are not None. Its default prefix is dcc.

    `kind` is its refType, by which a program knows what it holds.
    """
    element = Element(tag if ":" in tag else f"dcc:{tag}", {"refType": kind} if kind else {})
    element.extend(child for child in children if child is not None)
    return element


def leaf(tag: str, text: str) -> Child:
    """Return an element that holds a text, or None for an empty one, which the schema forbids."""
    element = node(tag)
    element.text = text
    return element if text else None


def text_element(tag: str, *paragraphs: str) -> Child:
    """Return an element with a line for each paragraph, or None if all are empty.

    PTB's Schematron allows only one `content` for each language.
    """
    if (content := leaf("content", "\n".join(filter(None, paragraphs)))) is None:
        return None
    return node(tag, content)


def mark_language(element: Element, code: str) -> None:
    """Give all texts within an element their language."""
    for content in element.iter("dcc:content"):
        content.set("lang", code)


def number_list(tag: str, values: Array | float) -> Child:
    """Return a D-SI element that lists numbers. D-SI has no infinity, so that becomes NaN."""
    import orjson

    numbers = np.ascontiguousarray(values, float).ravel()
    text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode()
    return leaf(f"si:{tag}", text.replace(",", " ").replace("null", "NaN"))


def real_quantity(name: str, value: float, unit: str, *, kind: str = "") -> Element:
    """Return one exact number with its name and its D-SI unit."""
    figure = node("si:real", number_list("value", value), leaf("si:unit", unit))
    return node("quantity", text_element("name", name), figure, kind=kind)


def real_list(values: Array, unit: str, uncertainty: Child = None) -> Element:
    """Return a list of real values with their D-SI unit and any uncertainty."""
    parts = number_list("valueXMLList", values), leaf("si:unitXMLList", unit), uncertainty
    return node("si:realListXMLList", *parts)


def exact_column(name: str, values: Array, unit: str, *, kind: str = "") -> Element:
    """Return a named list of values that have no uncertainty, such as frequencies or limits."""
    return node("quantity", text_element("name", name), real_list(values, unit), kind=kind)


def identification(issuer: str, value: str, name: str) -> Child:
    """Return a mark such as a serial number, or None if it is empty."""
    parts = leaf("issuer", issuer), leaf("value", value), text_element("name", name)
    return node("identification", *parts) if value else None


def certificate_reference(tag: str, name: str, number: str, sha256: str = "") -> Child:
    """Return the reference to another certificate, or None without its number.

    The schema demands a checksum. For one that is no DCC, PTB's examples write "analogue".
    """
    procedure, value = ("SHA256", sha256) if sha256 else ("analogue", "analogue")
    parts = leaf("referralID", number), leaf("procedure", procedure), leaf("value", value)
    return node(tag, text_element("referral", name), *parts) if number else None


def software_element() -> Element:
    """Return the name and the release of this program."""
    return node("software", text_element("name", "RigorVNA"), leaf("release", f"v{__version__}"))
