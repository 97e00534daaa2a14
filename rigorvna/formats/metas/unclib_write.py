"""Writing METAS UncLib's flat vector of numbers, version 2."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.metas.unclib_bytes import LONGEST_VARINT, counted, doubles_in, varint
from rigorvna.formats.metas.unclib_distributions import standardised
from rigorvna.formats.metas.unclib_labels import description
from rigorvna.formats.metas.unclib_originals import unpacked
from rigorvna.uncertain import Array
from rigorvna.uncertain.record.catalogue import ID, Catalogue

WHERE = "cannot write the data as .sdatb"
ROWS_AT_ONCE = 4096


def flat_vector(values: Array, catalogue: Catalogue, header: bytes = b"") -> Iterator[bytes]:
    """The rows of the catalogue belong to the last values; any before them are exact.

    It is checked at once, and its pieces are made when they are asked for.
    """
    limits.check_inputs(len(catalogue.ids), WHERE)
    start = [header, b"\x02", varint(len(values)), values.astype("<f8").tobytes()]
    start.append(varint(len(catalogue.ids)))
    exact = bytes(len(values) - catalogue.matrix.shape[0])
    originals, scales = _originals(catalogue)
    size = sum(map(len, chain(start, _inputs(catalogue, originals), [exact])))
    for matrix in _blocks(catalogue.matrix, scales):
        if not np.isfinite(matrix.data).all():
            raise FileError(f"{WHERE}: the uncertainty is not defined at every point")
        size += int(_widths(_integers(matrix)).sum(dtype=np.int64)) + 8 * matrix.nnz
    limits.check_file_size(size, WHERE)
    rows = map(_dependencies, _blocks(catalogue.matrix, scales))
    return chain(start, _inputs(catalogue, originals), [exact], rows)


def _inputs(catalogue: Catalogue, originals: dict[int, bytes]) -> Iterator[bytes]:
    start = b"\x02" + varint(ID.itemsize)
    ends = [counted(description(k)) + standardised(k.distribution, k.dof) for k in catalogue.kinds]
    # A run of inputs of one kind differs only in the ids.
    apart = np.diff(catalogue.kind, prepend=-1) != 0
    apart[::ROWS_AT_ONCE] = apart[list(originals)] = True
    apart[[n + 1 for n in originals if n + 1 < len(apart)]] = True
    for first, stop in pairwise([*np.flatnonzero(apart).tolist(), len(apart)]):
        if first in originals:
            yield originals[first]
        else:
            ids, end = catalogue.ids[first:stop].tobytes(), ends[catalogue.kind[first]]
            own = np.frombuffer(ids, f"V{ID.itemsize}").tolist()
            yield start + (end + start).join(own) + end


def _blocks(matrix: Any, scales: Array) -> Iterator[Any]:
    for start in range(0, matrix.shape[0], ROWS_AT_ONCE):
        block = matrix[start : start + ROWS_AT_ONCE].sorted_indices()
        with np.errstate(all="ignore"):
            block.data = block.data / scales[block.indices]
        yield block


def _originals(catalogue: Catalogue) -> tuple[dict[int, bytes], Array]:
    """The bytes of the inputs that were read from such a file, and each input's scale."""
    records: dict[int, bytes] = {}
    scales = np.ones(len(catalogue.ids))
    order = np.argsort(catalogue.kind, kind="stable")
    used, firsts = np.unique(catalogue.kind[order], return_index=True)
    for kind, own in zip(used.tolist(), np.split(order, firsts[1:]), strict=False):
        if originals := unpacked(catalogue.kinds[kind]):
            _, here, there = np.intersect1d(catalogue.ids[own], originals.ids, return_indices=True)
            scales[own[here]] = originals.scales[there]
            for n, original in zip(own[here].tolist(), there.tolist(), strict=True):
                records[n] = originals.records[original]
    return records, scales


def _integers(matrix: Any) -> Array:
    """For each row its count, then each step to the next input."""
    counts, firsts = np.diff(matrix.indptr), matrix.indptr[:-1]
    steps = np.diff(matrix.indices, prepend=0)
    steps[firsts[counts > 0]] = matrix.indices[firsts[counts > 0]]
    return np.insert(steps, firsts, counts)


def _widths(numbers: Array) -> Array:
    widths = np.ones(len(numbers), np.int8)
    for n in range(1, LONGEST_VARINT):
        widths += numbers >= 128**n
    return widths


def _dependencies(matrix: Any) -> bytes:
    """The integers, and behind each step the sensitivity to that input."""
    numbers = _integers(matrix)
    widths = _widths(numbers)
    is_step = np.insert(np.ones(matrix.nnz, bool), matrix.indptr[:-1], False)
    sizes = widths + np.int8(8) * is_step
    starts = np.cumsum(sizes, dtype=np.int64) - sizes
    result = np.empty(int(starts[-1]) + int(sizes[-1]), np.uint8)
    doubles_in(result)[(starts + widths)[is_step]] = matrix.data
    while len(numbers):
        more = numbers > 127
        result[starts] = numbers & 127 | more * np.uint8(128)
        numbers, starts = numbers[more] >> 7, starts[more] + 1
    return result.tobytes()
