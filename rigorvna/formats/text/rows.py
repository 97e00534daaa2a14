"""Read a block of numbers, keeping the line that each came from."""

import re
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells
from rigorvna.formats.text.encoding import excerpt, place
from rigorvna.formats.text.wanted import wanted_band
from rigorvna.notices import warn

_PLAIN_BYTES = b"0123456789+-.eE \t\n"
# Pieces of this size stay in the processor's cache, and bound the Python floats alive at once.
_PIECE = 2**17
# Our assumptions on a last number that is cut off: how far it outgrows those above it, and how many
# numbers of one length show a fixed format, with an exponent and without.
_SUSPECT_GROWTH = 1000
_ENOUGH_WITH_EXPONENT, _ENOUGH_WITHOUT = 4, 40


class Numbers(NamedTuple):
    """All the numbers of a block, how many stand on each line that has any, and those lines."""

    values: NDArray[np.float64]
    counts: NDArray[np.int64]
    lines: NDArray[np.int64]

    def rows(self, width: int, path: FilePath) -> NDArray[np.float64]:
        """Return the numbers as a table, where each line must hold `width` of them."""
        if (wrong := np.flatnonzero(self.counts != width)).size:
            count = self.counts[wrong[0]]
            cause = "the row is incomplete" if count < width else "the row is too long"
            raise FileError(
                f"{place(path, self.lines[wrong[0]])}: {cause}: {count} numbers instead of {width}"
            )
        return self.values.reshape(-1, width)


def parse(block: str, path: FilePath, first_line: int, *, one_column: bool = False) -> Numbers:
    """Parse the finite numbers in a block without comments, which starts on line `first_line`."""
    separator = "," if "," in block and not one_column else ""
    numbers = _parse_quickly(block, separator, first_line)
    if numbers is None:
        ending = "\n" if block[-1:].isspace() or block[-1:] in '";,' else ""
        block, separator = cells.normalise_block(block, path, first_line, one_column=one_column)
        block += ending
        numbers = _parse_quickly(block, separator, first_line)
    if numbers is None:
        numbers = _parse_carefully(block, separator, path, first_line)
    if numbers.lines.size and block[-1] in "0123456789.":  # there is no last line end
        _check_last_number(block, path, int(numbers.lines[-1]))
        _warn_of_a_lost_exponent(numbers, path)
    return numbers


def _parse_carefully(block: str, separator: str, path: FilePath, first_line: int) -> Numbers:
    """Parse a block cell by cell, to name the one at fault."""
    values, counts, lines = array("d"), array("q"), array("q")
    for line, text in enumerate(block.split("\n"), first_line):
        if text.strip():
            row = text.split(separator or None)
            values.extend(_parse_cell(cell.strip(), path, line) for cell in row)
            counts.append(len(row))
            lines.append(line)
    return Numbers(np.array(values), np.array(counts), np.array(lines))


def _parse_cell(cell: str, path: FilePath, line: int) -> float:
    """Parse a cell. While a band is read, one that is not finite is refused later, if inside it."""
    try:
        return cells.number(cell, path, line)
    except FileError:
        if wanted_band() and cells.is_number(cell):
            return np.nan
        raise


def _parse_quickly(block: str, separator: str, first_line: int) -> Numbers | None:
    """Parse a block as `_parse_carefully` would, or return None if anything at all is unusual."""
    if not block.isascii():
        return None
    values, counts, start = [], [], 0
    while True:
        end = block.find("\n", start + _PIECE) + 1 or len(block)
        piece = _parse_piece(block[start:end].encode(), separator.encode())
        if piece is None:
            return None
        values.append(piece[0])
        counts.append(piece[1])
        if (start := end) == len(block):
            break
    per_line = np.concatenate(counts)
    used = np.flatnonzero(per_line)
    return Numbers(np.concatenate(values), per_line[used], used + first_line)


def _parse_piece(
    data: bytes, separator: bytes
) -> tuple[NDArray[np.float64], NDArray[np.int64]] | None:
    """Return the numbers in some whole lines and the count on each line, or None if unusual."""
    import orjson

    if data.translate(None, _PLAIN_BYTES + separator):
        return None
    if not data.endswith(b"\n"):
        data += b"\n"
    spaced = data.replace(separator, b" ") if separator else data
    # A comma after each number turns the text into a JSON array, which parses fastest.
    json = bytearray(b" " + spaced)
    characters = np.frombuffer(json, np.uint8)
    blank = characters <= ord(" ")
    ends = np.flatnonzero(blank[1:] > blank[:-1]) + 1
    totals = np.searchsorted(ends, np.flatnonzero(characters == ord("\n")), "right")
    counts = totals.copy()
    counts[1:] -= totals[:-1]
    if separator and not _one_separator_between_cells(data, separator, ends, totals):
        return None
    if not ends.size:
        return np.empty(0), counts
    if b"+" in data:  # JSON has no plus sign before a number
        signs = np.flatnonzero(characters == ord("+"))
        characters[signs[blank[signs - 1] & (characters[signs + 1] >= ord("0"))]] = ord(" ")
    characters[ends] = ord(",")
    characters[0], characters[ends[-1]] = b"[]"
    try:
        return np.fromiter(orjson.loads(json), np.float64, ends.size), counts
    except orjson.JSONDecodeError:
        pass
    try:  # nor has it .5, 5. or 05
        values = np.fromiter(map(float, spaced.split()), np.float64, ends.size)
    except ValueError:
        return None
    return (values, counts) if np.isfinite(values).all() else None


def _one_separator_between_cells(
    data: bytes, separator: bytes, ends: NDArray[np.int64], totals: NDArray[np.int64]
) -> bool:
    """Say whether exactly one separator follows each number, except the last of a line."""
    positions = np.flatnonzero(np.frombuffer(data, np.uint8) == ord(separator)) + 1
    inner = np.ones(ends.size + 1, dtype=bool)
    inner[0] = inner[totals] = False
    return np.array_equal(np.searchsorted(ends, positions, "right"), np.flatnonzero(inner))


def _warn_of_a_lost_exponent(numbers: Numbers, path: FilePath) -> None:
    """Warn if the last number is so much larger than those above it that it seems cut off."""
    ends = np.cumsum(numbers.counts)[numbers.counts == numbers.counts[-1]] - 1
    *others, last = abs(numbers.values[ends[-50:]])
    if others and 0 < _SUSPECT_GROWTH * max(others) < last:
        warn(
            "file_cut_off",
            f"{place(path, numbers.lines[-1])}: the last number is far larger than those above "
            "it, and has no line end: is the file cut off?",
        )


def _check_last_number(block: str, path: FilePath, line: int) -> None:
    """Refuse a file that stops inside its last number, where a fixed format gives that away.

    1.25e-05 cut to 1.25 is still a number, and the row is still complete.
    """
    tail = block[-8192:].split("\n")[len(block) > 8192 :]
    # The frequency often has a format of its own.
    found = [cell for row in tail for cell in re.findall(r"[^\s;,]+", row)[1:]]
    if not found:
        return
    *others, last = (re.sub("[0-9]", "0", cell.lstrip("+-0123456789")) for cell in found)
    shapes = {shape.replace("-", "+").lower() for shape in others}
    if len(shapes) != 1:
        return
    shape, last = shapes.pop(), last.replace("-", "+").lower()
    # Among a few numbers of free format, equal lengths could be chance.
    enough = len(others) >= (_ENOUGH_WITH_EXPONENT if "e" in shape else _ENOUGH_WITHOUT)
    if enough and last != shape and shape.startswith(last):
        raise FileError(
            f"{place(path, line)}: the file seems cut off inside its last number, "
            f"{excerpt(found[-1])}; if that number is complete, add a line end after it"
        )
