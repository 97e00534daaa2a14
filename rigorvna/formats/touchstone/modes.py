"""Differential and common modes: [Mixed-Mode Order], and the comments that stand in for it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text.encoding import excerpt
from rigorvna.formats.text.table import Table
from rigorvna.network.ports import MODE_FACTORS, Port, has_modes, port_of

_ENTRY = re.compile(r"[\s;,]*(?:s?(\d{1,3})|([dc]) ?(\d{1,3})[\s;,]+(\d{1,3}))(?!\d)", re.I)
_ASSIGNMENT = re.compile(r"(\d{1,3})[\s;,]*->(.*)")


class Mode(NamedTuple):
    """One port of the data: "", "d" or "c", and the single-ended ports behind it."""

    kind: str
    terminals: tuple[int, ...]

    def __str__(self) -> str:
        return (self.kind or "s").upper() + ",".join(map(str, self.terminals))


def parse(text: str, where: object) -> list[Mode]:
    """Parse a list of ports such as "D1,2 C1,2 S3"."""
    text, modes, start = text.replace('"', " ").strip(" \t;,"), [], 0
    while start < len(text):
        if not (entry := _ENTRY.match(text, start)):
            raise FileError(
                f"{where}: expected ports like S3, D1,2 and C1,2, not {excerpt(text[start:])}"
            )
        terminals = tuple(int(n) for n in (entry[1], entry[3], entry[4]) if n)
        modes.append(Mode((entry[2] or "").lower(), terminals))
        start = entry.end()
    return modes


def labels(modes: Sequence[Mode]) -> tuple[str, ...]:
    """Label the modes, as in "1d".

    Pairs and single ports count in the order of their lowest terminals.
    """
    lowest = sorted({min(mode.terminals) for mode in modes})
    return tuple(f"{lowest.index(min(mode.terminals)) + 1}{mode.kind}" for mode in modes)


def _terminals(modes: Sequence[Mode]) -> list[int]:
    """List the terminals of all pairs and single ports, in order."""
    return sorted(n for group in {tuple(sorted(mode.terminals)) for mode in modes} for n in group)


def _is_complete(modes: Sequence[Mode]) -> bool:
    """Say whether the modes cover the terminals 1 to N, with both modes of each pair."""
    return _terminals(modes) == list(range(1, len(modes) + 1)) and _is_consistent(modes)


def _is_consistent(modes: Sequence[Mode]) -> bool:
    """Say whether no terminal belongs to two ports, and no mode is listed twice."""
    terminals = _terminals(modes)
    return len(set(terminals)) == len(terminals) and len(set(labels(modes))) == len(modes)


def mode_impedances(
    modes: Sequence[Mode], reference: NDArray[np.complex128], where: object
) -> NDArray[np.complex128]:
    """Compute the impedances of the modes from those of the single-ended ports."""
    if len(modes) != len(reference) or not _is_complete(modes):
        raise FileError(
            f"{where}: each of the {len(reference)} ports must be listed once as S, or else in one "
            "pair that is listed as D and as C"
        )
    first, last = (reference[[mode.terminals[end] - 1 for mode in modes]] for end in (0, -1))
    if (first != last).any():
        raise FileError(f"{where}: the two ports of a pair differ in their reference impedance")
    return np.asarray(first * [MODE_FACTORS[mode.kind] for mode in modes], complex)


def _assignments(comments: Sequence[str]) -> list[tuple[int, str]]:
    """List the file's ports with what a Rohde & Schwarz analyser has assigned to each."""
    if not any(re.match(r'(?i)port[\s;,"]+assignments', line) for line in comments):
        return []
    return sorted((int(x[1]), x[2]) for line in comments if (x := _ASSIGNMENT.match(line)))


def assigned_ports(comments: Sequence[str]) -> tuple[int, ...]:
    """Read the analyser's ports in the assignments of single-ended ports, if there are any."""
    found = (re.search(r"\d{1,3}", text) for _, text in _assignments(comments))
    return tuple(int(number[0]) for number in found if number)


def read_port_assignments(comments: Sequence[str], ports: int, path: FilePath) -> list[Mode]:
    """Read the modes in the port assignments, if any port is balanced."""
    where, found = f"{path}, port assignments", _assignments(comments)
    if not any(re.search(r"(?i)\b[dc] ?\d", text) for _, text in found):
        return []
    modes = [mode for _, text in found for mode in parse(text, where)]
    in_order = [number for number, _ in found] == list(range(1, ports + 1))
    if not (in_order and len(modes) == ports and _is_consistent(modes)):
        raise FileError(f"{where}: they do not give one mode for each of the {ports} port(s)")
    return modes


def own_labels(comments: Sequence[str], ports: int) -> tuple[str, ...]:
    """Read the labels that RigorVNA noted, unless another program has rewritten the file since."""
    ours = any(re.match(r"RigorVNA \S+: values only", line) for line in comments[:1])
    if ours and not any(line.startswith("Created with") for line in comments):
        for line in comments:
            words = line.removeprefix("Ports:").split()
            valid = all(map(port_of, words)) and len(set(words)) == len(words) == ports
            if line.startswith("Ports:") and valid and has_modes(words):
                return tuple(words)
    return ()


def _assume_terminals(ports: Sequence[Port]) -> list[Mode]:
    """Give the ports terminals in the order of their numbers, where the true ones are not known."""
    owners = [(port.number, port.numeral, bool(port.mode)) for port in ports]
    terminals, first = {}, 1
    for owner in sorted(set(owners)):
        terminals[owner] = tuple(range(first, first := first + 1 + owner[2]))
    return [Mode(port.mode, terminals[owner]) for port, owner in zip(ports, owners, strict=True)]


def mixed_mode_order(table: Table) -> tuple[list[Mode], NDArray[np.float64]] | None:
    """Return the modes and single-ended resistances, if [Mixed-Mode Order] suits the ports."""
    ports = [port for label in table.ports if (port := port_of(label))]
    modes = [Mode(p.mode, own) for p, own in zip(ports, table.origin.terminals, strict=False)]
    modes = modes if len(modes) == len(ports) else _assume_terminals(ports)
    if len(modes) != len(table.ports) or not _is_complete(modes):
        return None
    reference = np.zeros(len(modes))
    single = table.z0.real / [MODE_FACTORS[mode.kind] for mode in modes]
    for mode, resistance in zip(modes, single, strict=True):
        reference[np.array(mode.terminals) - 1] = resistance
    fits = (reference[[mode.terminals[0] - 1 for mode in modes]] == single).all()
    return (modes, reference) if fits else None
