"""Writing METAS UncLib's flat vector of numbers, version 2."""

import hashlib
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.metas.unclib_bytes import LONGEST_VARINT, doubles_in, varint, with_length
from rigorvna.formats.metas.unclib_distributions import encode_unit_distribution
from rigorvna.formats.metas.unclib_labels import description
from rigorvna.formats.metas.unclib_originals import encode_input, unpack_originals
from rigorvna.uncertain import Array
from rigorvna.uncertain.linear.components import Components
from rigorvna.uncertain.record.catalogue import ID, Kind

WHERE = "cannot write the data as .sdatb"
ROWS_AT_ONCE = 1024
SENSITIVITY_BYTES = 9  # at least: a double, and the step to its input
MOST_IN_MEMORY = 2**26  # bytes; more go into a temporary file that has no name


class Spool:
    """Arrays that wait in memory, or in a temporary file if they are large.

    All arrays are added before any is read. `where` is the start of an error message.
    """

    def __init__(self, where: str) -> None:
        self._where, self._layouts = where, list[list[tuple[np.dtype[np.generic], int]]]()
        self._file = SpooledTemporaryFile(MOST_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)

    def add(self, *arrays: Array) -> None:
        """Append a group of arrays, of one dimension each."""
        self._layouts.append([(x.dtype, x.nbytes) for x in arrays])
        try:
            for array in arrays:
                self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        except OSError as error:
            raise FileError(
                f"{self._where}: it needs room in the folder for temporary files, which TMPDIR "
                f"names: {error.strerror or error}"
            ) from error

    def __iter__(self) -> Iterator[list[Array]]:
        self._file.seek(0)
        for layout in self._layouts:
            yield [np.frombuffer(self._file.read(size), dtype) for dtype, size in layout]


class _Rows(NamedTuple):
    """Rows of sensitivities, as a CSR matrix holds them."""

    data: Array
    indices: Array
    indptr: Array


def encode_flat_vector(
    values: Array, found: Components, header: bytes = b"", remarks: Sequence[str] = ()
) -> Iterator[bytes]:
    """Encode values and their sensitivities as a flat vector, in pieces.

    The rows of sensitivities belong to the last values; any before them are exact.

    It is checked at once, and its pieces are made when they are asked for. The inputs come first
    in the file, but only the rows say which of them act, so the rows wait in a spool. The
    format has no comments, so `remarks` are the descriptions of inputs on which nothing depends.
    """
    spool, height, least = Spool(WHERE), 0, 0
    for piece in found.pieces():
        height, least = height + piece.shape[0], least + SENSITIVITY_BYTES * piece.nnz
        limits.check_file_size(least, f"{WHERE}, which would have at least")
        for first in range(0, piece.shape[0], ROWS_AT_ONCE):
            block = piece[first : first + ROWS_AT_ONCE].sorted_indices()
            spool.add(block.data.astype(float, copy=False), block.indices, block.indptr)
    limits.check_inputs(found.count, WHERE)
    start = [header, b"\x02", varint(len(values)), values.astype("<f8").tobytes()]
    start.append(varint(found.count + len(remarks)))
    unused = [
        encode_input(
            hashlib.sha256(text).digest()[: ID.itemsize],
            text,
            encode_unit_distribution("normal", np.inf),
        )
        for text in map(str.encode, remarks)
    ]
    exact = b"".join(unused) + bytes(len(values) - height)
    originals, scales = _originals(found.kinds, *next(found.variables()))
    size = sum(map(len, chain(start, _encode_inputs(found, originals), [exact])))
    for rows in _sensitivity_blocks(spool, found.numbers, scales):
        if not np.isfinite(rows.data).all():
            raise FileError(f"{WHERE}: the uncertainty is not defined at every point")
        size += int(_varint_widths(_counts_and_steps(rows)).sum(dtype=np.int64)) + rows.data.nbytes
    limits.check_file_size(size, WHERE)
    dependencies = map(_encode_dependencies, _sensitivity_blocks(spool, found.numbers, scales))
    return chain(start, _encode_inputs(found, originals), [exact], dependencies)


def _encode_inputs(found: Components, originals: dict[int, bytes]) -> Iterator[bytes]:
    """Yield the list of inputs in pieces, with the `originals` as they came."""
    start = b"\x02" + varint(ID.itemsize)
    ends = [
        with_length(description(k)) + encode_unit_distribution(k.distribution, k.dof)
        for k in found.kinds
    ]
    for ids, kind in found.variables():
        # A run of inputs of one kind differs only in the ids.
        apart = np.diff(kind, prepend=-1) != 0
        apart[::ROWS_AT_ONCE] = apart[list(originals)] = True
        apart[[n + 1 for n in originals if n + 1 < len(apart)]] = True
        for first, stop in pairwise([*np.flatnonzero(apart).tolist(), len(apart)]):
            if first in originals:
                yield originals[first]
            else:
                own = np.frombuffer(ids[first:stop].tobytes(), f"V{ID.itemsize}").tolist()
                yield start + (ends[kind[first]] + start).join(own) + ends[kind[first]]
        originals = {}  # only listed inputs have any, and they come first


def _sensitivity_blocks(spool: Spool, numbers: Array, scales: Array) -> Iterator[_Rows]:
    """Yield the spooled rows, with each contribution divided by its input's scale.

    `scales` are those of the first inputs, and all others have 1.
    """
    scales = np.append(scales, 1.0)
    for data, columns, indptr in spool:
        indices = numbers[columns]
        with np.errstate(all="ignore"):
            scaled = data / scales.take(indices, mode="clip")
        yield _Rows(scaled, indices, indptr)


def _originals(kinds: Sequence[Kind], ids: Array, kind: Array) -> tuple[dict[int, bytes], Array]:
    """Return the bytes of the inputs that were read from such a file, and each input's scale."""
    records: dict[int, bytes] = {}
    scales = np.ones(len(ids))
    order = np.argsort(kind, kind="stable")
    used, firsts = np.unique(kind[order], return_index=True)
    for number, own in zip(used.tolist(), np.split(order, firsts[1:]), strict=False):
        if originals := unpack_originals(kinds[number]):
            _, here, there = np.intersect1d(ids[own], originals.ids, return_indices=True)
            scales[own[here]] = originals.scales[there]
            for n, original in zip(own[here].tolist(), there.tolist(), strict=True):
                records[n] = originals.records[original]
    return records, scales


def _counts_and_steps(matrix: _Rows) -> Array:
    """List for each row its count of sensitivities, then each step to the next input."""
    counts, firsts = np.diff(matrix.indptr), matrix.indptr[:-1]
    steps = np.diff(matrix.indices, prepend=0)
    steps[firsts[counts > 0]] = matrix.indices[firsts[counts > 0]]
    return np.insert(steps, firsts, counts)


def _varint_widths(numbers: Array) -> Array:
    """Return the number of bytes that each integer takes as a varint."""
    widths = np.ones(len(numbers), np.int8)
    for n in range(1, LONGEST_VARINT):
        widths += numbers >= 128**n
    return widths


def _encode_dependencies(matrix: _Rows) -> bytes:
    """Encode the counts and the steps, and behind each step the sensitivity to that input."""
    numbers = _counts_and_steps(matrix)
    widths = _varint_widths(numbers)
    is_step = np.insert(np.ones(len(matrix.data), bool), matrix.indptr[:-1], False)
    sizes = widths + np.int8(8) * is_step
    starts = np.cumsum(sizes, dtype=np.int64) - sizes
    result = np.empty(int(starts[-1]) + int(sizes[-1]), np.uint8)
    doubles_in(result)[(starts + widths)[is_step]] = matrix.data
    while len(numbers):
        more = numbers > 127
        result[starts] = numbers & 127 | more * np.uint8(128)
        numbers, starts = numbers[more] >> 7, starts[more] + 1
    return result.tobytes()


def _discard(file: "SpooledTemporaryFile[bytes]") -> None:
    """Close a spool's file, and ignore any failure."""
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()
