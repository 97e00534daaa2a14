"""Port labels: a number, perhaps a mode (d or c), and perhaps a Roman numeral as an index."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The reference impedance of each mode, over that of the single-ended ports.
MODE_FACTORS = {"": 1.0, "d": 2.0, "c": 0.5}
_LABEL = re.compile(r"([0-9]{1,9})(?:s|([dc]))?(?::?([ivx]{1,7}))?", re.IGNORECASE)


class Port(NamedTuple):
    """The parts of a port's label."""

    number: int
    mode: str = ""
    numeral: str = ""

    def __str__(self) -> str:
        return f"{self.number}{self.mode}{self.numeral}"


def port_of(label: str) -> Port | None:
    """Split a label into its parts; return None if it has another form.

    >>> str(port_of("1s")), str(port_of("2C:II")), port_of("input")
    ('1', '2cii', None)
    """
    match = _LABEL.fullmatch(label)
    return match and Port(int(match[1]), (match[2] or "").lower(), (match[3] or "").lower())


def mode_of(label: str) -> str:
    """Return the mode of a label: "d", "c", or "" for a single-ended port."""
    port = port_of(label)
    return port.mode if port else ""


def without_single_mode(text: str) -> str:
    """Drop the "s" of single-ended ports from a label or a parameter's name: 1s is port 1."""
    return re.sub(r"(?<=[0-9])s(?=,|$)", "", text)


def labels_of_modes(modes: Iterable[str]) -> list[str]:
    """Label ports by their modes. The nth differential and the nth common mode are one pair.

    >>> labels_of_modes("DDCCS"), labels_of_modes("SDC")
    (['1d', '2d', '1c', '2c', '3'], ['1', '2d', '2c'])
    """
    numbers: dict[tuple[bool, int], int] = {}
    counts = dict.fromkeys(MODE_FACTORS, 0)
    labels = []
    for mode in (mode.lower().replace("s", "") for mode in modes):
        counts[mode] += 1
        labels.append(f"{numbers.setdefault((not mode, counts[mode]), len(numbers) + 1)}{mode}")
    return labels


def order_by_number(labels: Sequence[str]) -> list[int]:
    """Return the indices of the ports by their numbers, a differential mode before its common one.

    >>> order_by_number(["1d", "2d", "1c", "2c"])
    [0, 2, 1, 3]
    """
    ports = [port_of(label) or Port(k + 1) for k, label in enumerate(labels)]
    return sorted(range(len(ports)), key=lambda k: (ports[k].number, ports[k].mode == "c"))


def has_modes(labels: Sequence[str]) -> bool:
    return any(map(mode_of, labels))
