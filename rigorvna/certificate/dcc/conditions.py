"""How a DCC's results were measured: the method, the equipment and the ambient conditions."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from rigorvna.certificate.content import Certificate
from rigorvna.certificate.dcc.elements import (
    Child,
    certificate_reference,
    identification,
    leaf,
    node,
    real_quantity,
    text_element,
)
from rigorvna.certificate.equipment import ANALYSER, KIT, Equipment
from rigorvna.certificate.particulars import Ambient, Particulars
from rigorvna.words import Words

ZERO_CELSIUS = 273.15  # K
_KINDS = {ANALYSER: "rigorvna_analyser", KIT: "basic_normalUsed"}


def methods_element(certificate: Certificate) -> Element:
    """Return the method, with all that is said of it, and the laboratory's procedure."""
    words = certificate.words
    facts = [words.labelled(*fact) for fact in certificate.with_labels(certificate.method)]
    name = text_element("name", certificate.method.get("labels.method") or words.not_stated)
    methods = [node("usedMethod", name, text_element("description", *facts))]
    if procedure := certificate.particulars.procedure:
        name = text_element("name", words("labels.procedure"))
        methods.append(node("usedMethod", name, leaf("reference", procedure)))
    return node("usedMethods", *methods)


def equipment_element(words: Words, equipment: Sequence[Equipment]) -> Child:
    """Return the analyser and the kit, or None if neither is named."""
    pieces = [_piece_element(words, piece) for piece in equipment]
    return node("measuringEquipments", *pieces) if pieces else None


def _piece_element(words: Words, piece: Equipment) -> Element:
    """Return one piece of equipment with its serial number and its own certificate."""
    serial = identification("manufacturer", piece.serial, words("labels.serial"))
    dates = (
        words("dcc.calibrated", date=words.date(piece.calibrated)) if piece.calibrated else "",
        words("dcc.valid", date=words.date(piece.valid_until)) if piece.valid_until else "",
    )
    return node(
        "measuringEquipment",
        text_element("name", piece.name or words.not_stated),
        text_element("description", words(piece.role), piece.description, *dates),
        certificate_reference("certificate", words("page.title"), piece.certificate),
        None if serial is None else node("identifications", serial),
        kind=_KINDS[piece.role],
    )


def ambient_element(words: Words, given: Particulars) -> Element:
    """Return the temperature and any humidity."""
    temperature = _condition_data(
        words, "labels.temperature", given.temperature, r"\kelvin", ZERO_CELSIUS, 1
    )
    conditions = [node("influenceCondition", *temperature, kind="basic_temperature")]
    if given.humidity:
        humidity = _condition_data(words, "labels.humidity", given.humidity, r"\one", 0, 100)
        conditions.append(node("influenceCondition", *humidity, kind="basic_humidityRelative"))
    return node("influenceConditions", *conditions)


def _condition_data(
    words: Words, key: str, given: Ambient | None, unit: str, zero: float, per: int
) -> tuple[Child, Child]:
    """Return a condition's name, and its value and limits in SI as `(value + zero) / per`."""
    data: Sequence[Child] = [text_element("text", words.not_stated)]
    if given:
        half = given.limit
        ends = {"columns.lower_limit": -half, "columns.upper_limit": half} if half else {}
        data = [
            real_quantity(words(title), round((given.value + step + zero) / per, 9), unit)
            for title, step in ({key: 0.0} | ends).items()
        ]
    return text_element("name", words(key)), node("data", *data)
