"""How a DCC's results were measured: the method, the equipment and the ambient conditions."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from rigorvna.certificate.content import NOT_STATED, Certificate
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

ZERO_CELSIUS = 273.15  # K
_KINDS = {ANALYSER: "rigorvna_analyser", KIT: "basic_normalUsed"}


def methods_element(certificate: Certificate) -> Element:
    """Return the method, with all that is said of it, and the laboratory's procedure."""
    facts = [f"{name}: {text}" for name, text in certificate.method.items()]
    name = text_element("name", certificate.method.get("Method") or NOT_STATED)
    methods = [node("usedMethod", name, text_element("description", *facts))]
    if procedure := certificate.particulars.procedure:
        reference = leaf("reference", procedure)
        methods.append(node("usedMethod", text_element("name", "Procedure"), reference))
    return node("usedMethods", *methods)


def equipment_element(equipment: Sequence[Equipment]) -> Child:
    """Return the analyser and the kit, or None if neither is named."""
    return node("measuringEquipments", *map(_piece_element, equipment)) if equipment else None


def _piece_element(piece: Equipment) -> Element:
    """Return one piece of equipment with its serial number and its own certificate."""
    serial = identification("manufacturer", piece.serial, "Serial number")
    dates = (
        f"Calibrated on {piece.calibrated}." if piece.calibrated else "",
        f"Valid until {piece.valid_until}." if piece.valid_until else "",
    )
    return node(
        "measuringEquipment",
        text_element("name", piece.name or NOT_STATED),
        text_element("description", piece.role, piece.description, *dates),
        certificate_reference("certificate", "Calibration certificate", piece.certificate),
        None if serial is None else node("identifications", serial),
        kind=_KINDS[piece.role],
    )


def ambient_element(given: Particulars) -> Element:
    """Return the temperature and any humidity."""
    temperature = _condition_data("Temperature", given.temperature, r"\kelvin", ZERO_CELSIUS, 1)
    conditions = [node("influenceCondition", *temperature, kind="basic_temperature")]
    if given.humidity:
        humidity = _condition_data("Relative humidity", given.humidity, r"\one", 0, 100)
        conditions.append(node("influenceCondition", *humidity, kind="basic_humidityRelative"))
    return node("influenceConditions", *conditions)


def _condition_data(
    name: str, given: Ambient | None, unit: str, zero: float, per: int
) -> tuple[Child, Child]:
    """Return a condition's name, and its value and limits in SI as `(value + zero) / per`."""
    data: Sequence[Child] = [text_element("text", NOT_STATED)]
    if given:
        ends = (("Lower limit", -given.limit), ("Upper limit", given.limit)) if given.limit else ()
        data = [
            real_quantity(title, round((given.value + step + zero) / per, 9), unit)
            for title, step in ((name, 0.0), *ends)
        ]
    return text_element("name", name), node("data", *data)
