"""Raw recordings of absolute waves."""

from __future__ import annotations

import re
from os import PathLike
from pathlib import Path

import numpy as np

from rigorvna.errors import FileError
from rigorvna.formats import limits, paths
from rigorvna.formats.text import cells, rows
from rigorvna.formats.text.encoding import place
from rigorvna.formats.text.table import distinct_rows
from rigorvna.formats.text.wanted import only_band, wanted_rows
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.sweep import Band
from rigorvna.uncertain import Array

_FIRST_WAVE = re.compile(r"\ba1_re\b", re.IGNORECASE)


def holds_waves(text: str) -> bool:
    """Say whether a text names the column a1_re."""
    return bool(_FIRST_WAVE.search(text))


def parse_states(text: str, path: Path) -> list[AbsoluteWaves]:
    """Parse a table of absolute waves into one set of waves for each port that drives.

    The columns are frequency_hz, perhaps source, then a1_re, a1_im, b1_re, b1_im, a2_re ...

    With `source`, the file holds one state for each port that drives.
    """
    table, lines, keys = _parse_table(text, path)
    source = table[:, 1] if "source" in keys else np.zeros(len(table))
    return [
        _state(table[source == port], lines[source == port], len(keys), path)
        for port in np.unique(source)
    ]


def _parse_table(text: str, path: Path) -> tuple[Array, Array, list[str]]:
    """Return the rows with their columns in order, their lines, and the columns before a1_re."""
    header = next((line for line in cells.lines(text) if _FIRST_WAVE.search(line.text)), None)
    if header is None:
        raise FileError(f"{path}: no header row names the columns frequency_hz, a1_re, a1_im, ...")
    names = [word.lower() for word in cells.words(header.text.replace('"', ""))]
    keys = ["frequency_hz", "source"] if "source" in names else ["frequency_hz"]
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
    return table, numbers.lines, keys


def _state(table: Array, lines: Array, start: int, path: Path) -> AbsoluteWaves:
    """Make sorted waves from the rows of one drive state. They begin in column `start`."""
    if (negative := table[:, 0] < 0).any():
        raise FileError(f"{place(path, lines[negative][0])}: the frequency is negative")
    inside = wanted_rows(table[:, 0], path)
    table, lines = table[inside], lines[inside]
    if (bad := ~np.isfinite(table).all(axis=1)).any():
        raise FileError(f"{place(path, lines[bad][0])}: a value is not finite")
    table = table[distinct_rows(table[:, 0], [table[:, start:]], path, lines)]
    waves = np.ascontiguousarray(table[:, start:]).view(complex)
    return AbsoluteWaves(table[:, 0], waves[:, ::2], waves[:, 1::2], name=path.stem)


def read_one_state(path: Path, band: Band | None = None) -> AbsoluteWaves:
    """Read a file of absolute waves, and refuse one with several drive states."""
    with only_band(band):
        first, *others = parse_states(cells.read_csv(path), path)
    if others:
        raise FileError(f"{path}: it holds {len(others) + 1} drive states, where one is expected")
    return first


def read_frequencies(path: Path) -> Array:
    """Read the frequencies of a file of absolute waves, whatever its values are."""
    with only_band((0.0, np.inf)):
        table, _, _ = _parse_table(cells.read_csv(path), path)
    return np.unique(table[:, 0])


def read_waves(path: str | PathLike[str]) -> AbsoluteWaves:
    """Read a raw recording of absolute waves from a CSV file.

    Parameters
    ----------
    path : str or path
        A file with the columns `frequency_hz`, `a1_re`, `a1_im`, `b1_re`, `b1_im`, and the same
        for each further port. It must hold one drive state.

    Returns
    -------
    AbsoluteWaves
        The waves a and b at each port, as recorded and without uncertainty.
    """
    return read_one_state(paths.find_one(path))
