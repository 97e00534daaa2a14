"""How a DCC's results were measured: the method, the equipment and the ambient conditions."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from rigorvna.certificate.content import NOT_STATED, Certificate
from rigorvna.certificate.dcc.elements import Child, node, real_quantity, text_element
from rigorvna.certificate.particulars import Ambient, Particulars

ZERO_CELSIUS = 273.15  # K


def methods_element(certificate: Certificate) -> Element:
    """Return the method, with all that the certificate says of it."""
    facts = [f"{name}: {text}" for name, text in certificate.method.items()]
    name = text_element("name", certificate.method["Method"])
    return node("usedMethods", node("usedMethod", name, text_element("description", *facts)))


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
