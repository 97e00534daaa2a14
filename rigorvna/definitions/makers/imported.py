"""A maker's kit in our terms, and the kit file that says the same."""

import json
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeAlias

# Numbers are in SI units, with the maker's digits.
MakersFigure: TypeAlias = Decimal | bool | str | tuple[Decimal, Decimal]

# The unit in which each key is written, and its power of ten.
_UNITS = {"offset_delay": ("ps", -12), "offset_loss": ("Gohm/s", 9), "length": ("mm", -3)}
_UNITS["band"] = "GHz", 9
_UNITS |= {"min_frequency": ("GHz", 9), "offset_z0": ("ohm", 0), "resistance": ("ohm", 0)}
for _power, _per in enumerate(["", "/GHz", "/GHz^2", "/GHz^3"]):
    _UNITS[f"c{_power}"] = f"fF{_per}", -15 - 9 * _power
    _UNITS[f"l{_power}"] = f"pH{_per}", -12 - 9 * _power
_REFLECT = "phase_deviation_deg and u_magnitude"
_TO_ENTER = {
    "open": _REFLECT,
    "short": _REFLECT,
    "load": "return_loss_db",
    "thru": "the u of its offset_delay, offset_loss and offset_z0",
    "sliding_load": "u",
    "line": "the u of its length, and its impedance",
    "reflect": "asymmetry",
}


@dataclass
class ImportedKit:
    """A maker's kit, with the figures of each standard under our keys, and what was lost."""

    name: str
    serial: str = ""
    description: str = ""
    z0: Decimal = Decimal(50)
    standards: dict[str, dict[str, MakersFigure]] = field(default_factory=dict)
    lost: list[str] = field(default_factory=list)

    def add(self, name: str, kind: str, figures: dict[str, MakersFigure]) -> str:
        """Add a standard, and return the name that it got.

        A name that is taken gets a number. Figures of zero are the defaults anyway.
        """
        own, count = (name := printable_line(name) or kind), len(self.standards)
        while own in self.standards:
            own = f"{name} {(count := count + 1)}"
        stated = {key: x for key, x in figures.items() if x or key == "resistance"}
        if "offset_delay" not in stated:
            stated = {key: x for key, x in stated.items() if not key.startswith("offset_")}
        self.standards[own] = {"type": kind, **stated}
        return own

    def missing_uncertainties(self) -> dict[str, str]:
        """Name the uncertainty that each standard lacks. A flush thru is exact."""
        return {
            name: _TO_ENTER[str(figures["type"])]
            for name, figures in self.standards.items()
            if figures["type"] != "thru" or figures.keys() - {"type", "band"}
        }

    def text(self, source: str) -> str:
        """Write the kit file that says the same. `source` is the name of the maker's file."""
        lines = [f"# Converted from {printable_line(source)}, which states no uncertainty."]
        lines += [f"# Not kept: {printable_line(loss)}" for loss in self.lost]
        facts = {"name": self.name, "serial": self.serial, "description": self.description}
        lines += [f"{key} = {_literal(key, x)}" for key, x in facts.items() if x]
        lines.append(f"z0 = {_literal('z0', self.z0)}")
        to_enter = self.missing_uncertainties()
        for name, figures in self.standards.items():
            key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _literal("", name)
            lines += ["", f"[standards.{key}]"]
            lines += [f"{key} = {_literal(key, x)}" for key, x in figures.items()]
            lines += [f"# Still to be entered: {to_enter[name]}"] if name in to_enter else []
        return "\n".join([*lines, ""])


def printable_line(text: str) -> str:
    """Put a text on one line, without what could be taken for an escape."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).replace("\\", "/").split())


def _literal(key: str, x: MakersFigure) -> str:
    """Write a figure as TOML, in the usual unit of its key."""
    if isinstance(x, tuple):
        return f"[{', '.join(_literal(key, end) for end in x)}]"
    if not isinstance(x, Decimal):
        return json.dumps(printable_line(x) if isinstance(x, str) else x, ensure_ascii=False)
    unit, power = _UNITS.get(key, ("", 0))
    number = repr(float(x.scaleb(-power))).removesuffix(".0")
    return f'"{number} {unit}"' if unit else number
