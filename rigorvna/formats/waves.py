"""Tables of absolute waves: raw recordings in, and results out."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rigorvna.formats import cells, limits, paths, rows
from rigorvna.formats.results import long_table
from rigorvna.formats.table import distinct_rows
from rigorvna.formats.text import place, read_text
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.uncertain.errors import FileError
from rigorvna.uncertain.graph import Array

_FIRST_WAVE = re.compile(r"\ba1_re\b", re.IGNORECASE)


def holds_waves(path: Path) -> bool:
    return bool(_FIRST_WAVE.search(cells.without_comment_lines(read_text(path))))


def read_states(path: Path) -> list[AbsoluteWaves]:
    """The columns are frequency_hz, perhaps source, then a1_re, a1_im, b1_re, b1_im, a2_re ...

    With `source`, the file holds one state for each port that drives.
    """
    text = cells.without_comment_lines(read_text(path))
    header = next((line for line in cells.lines(text) if _FIRST_WAVE.search(line.text)), None)
    if header is None:
        raise FileError(f"{path}: no header row names the columns frequency_hz, a1_re, a1_im, ...")
    names = [word.lower() for word in cells.words(header.text.replace('"', ""))]
    keys = ["frequency_hz", *["source"] * ("source" in names)]
    ports = (len(names) - len(keys)) // 4
    limits.check_ports(max(ports, 1), path)
    waves = [
        f"{w}{p + 1}_{part}" for p in range(max(ports, 1)) for w in "ab" for part in ("re", "im")
    ]
    if sorted(names) != sorted(keys + waves):
        raise FileError(
            f"{place(path, header.number)}: expected the columns {', '.join(keys + waves)}"
        )
    numbers = rows.parse(text[header.end :], path, header.number + 1)
    limits.check_points(len(numbers.counts), path)
    if (short := numbers.counts != len(names)).any():
        line, count = numbers.lines[short][0], numbers.counts[short][0]
        raise FileError(f"{place(path, line)}: {count} numbers, where the header has {len(names)}")
    table = numbers.values.reshape(-1, len(names))[:, [names.index(n) for n in keys + waves]]
    source = table[:, 1] if "source" in keys else np.zeros(len(table))
    return [
        _state(table[source == port], numbers.lines[source == port], len(keys), path)
        for port in np.unique(source)
    ]


def _state(table: Array, lines: Array, start: int, path: Path) -> AbsoluteWaves:
    if (negative := table[:, 0] < 0).any():
        raise FileError(f"{place(path, lines[negative][0])}: the frequency is negative")
    table = table[distinct_rows(table[:, 0], [table[:, start:]], path, lines)]
    waves = np.ascontiguousarray(table[:, start:]).view(complex)
    return AbsoluteWaves(table[:, 0], waves[:, ::2], waves[:, 1::2], name=path.stem)


def read_one_state(path: Path) -> AbsoluteWaves:
    first, *others = read_states(path)
    if others:
        raise FileError(f"{path}: it holds {len(others) + 1} drive states, where one is expected")
    return first


def read_waves(path: str | PathLike[str]) -> AbsoluteWaves:
    """Read raw waves from a CSV file with the columns frequency_hz, a1_re, a1_im, b1_re ..."""
    return read_one_state(paths.find_one(path))


def _table(axis: str, values: Array, ports: Sequence[int], columns: dict[str, Any]) -> bytes:
    header, numbers = [axis, "port"], []
    for name, x in columns.items():
        value, u = x.value, x.u
        if x.dtype.kind == "c":
            header += [f"{name}_re", f"{name}_im", f"u_{name}_re", f"u_{name}_im"]
            numbers += [value.real, value.imag, u.real, u.imag]
        else:
            header += [name, f"u_{name}"]
            numbers += [value, u]
    return long_table(header, values, [[str(port)] for port in ports], np.stack(numbers, -1))


def encode_waves(waves: AbsoluteWaves, ports: Sequence[int]) -> bytes:
    powers = {f"{name}_w": x for name, x in waves.powers()._asdict().items()}
    return _table("frequency_hz", waves.frequency, ports, {"a": waves.a, "b": waves.b} | powers)


def encode_waveforms(waves: AbsoluteWaves, ports: Sequence[int]) -> bytes:
    time, voltage, current = waves.waveforms()
    return _table("time_s", time, ports, {"voltage_v": voltage, "current_a": current})
