"""METAS VNA Tools `.sdatb`: S-parameters with their sensitivity to every input.

This module has the header. The numbers after it are METAS UncLib's.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from rigorvna.errors import FileError
from rigorvna.formats import doubts, limits
from rigorvna.formats.metas import unclib_read, unclib_write
from rigorvna.formats.metas.unclib_bytes import Cursor
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text.encoding import read_bytes
from rigorvna.formats.text.table import VARYING, check_impedances, normalise_labels
from rigorvna.network.doubts import add_doubts
from rigorvna.network.ports import port_of
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import hertz
from rigorvna.notices import warn
from rigorvna.uncertain import Array, inputs
from rigorvna.uncertain.linear import queries
from rigorvna.uncertain.linear.components import Components
from rigorvna.uncertain.record.layout import traced_of

_MARK = b"\x06%SDATA"
_COUNTS = struct.Struct("<3i")  # the version, the points and the ports
_GZIP_MARK = b"\x1f\x8b"
_GZIP_PIECE = 2**20
_GZIP_BEST_RATIO = 1032
_MODES = ("", "d", "c")
_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_LARGEST_INDEX = 39  # beyond it, a numeral could be taken for a mode
_NUMERALS = ["x" * (n // 10) + _ROMAN_UNITS[n % 10] for n in range(_LARGEST_INDEX + 1)]
_CONVERSIONS = {4: 1, 5: 3}  # at each port, by version
_SAMPLED_VALUES = 5  # from which a file's size is estimated; our own choice


def read(path: FilePath) -> SParameters:
    """Read versions 1 to 5, compressed or not. Inputs with equal ids are one input, in any file."""
    return decode(read_bytes(path), path)


def decode(content: bytes, path: FilePath) -> SParameters:
    """Read the bytes of an .sdatb file. `path` is for messages and for the name."""
    cursor = _open_content(content, path)
    version, points, ports = _read_counts(cursor)
    frequency, order = _read_frequencies(cursor, points)
    start = cursor.at
    labels = normalise_labels(
        [_read_port(cursor, version) for _ in range(ports)], cursor.place(start)
    )
    _refuse_conversion(cursor, ports, _CONVERSIONS.get(version, 0))
    start, parts = cursor.at, 2 * ports**2
    values, catalogue, carried = unclib_read.read(
        cursor, 2 * ports + points * parts, flat=version > 1
    )
    z0 = values[: 2 * ports].view(complex)
    check_impedances(z0, cursor.place(start))
    if (of_z0 := catalogue.matrix[: 2 * ports]).nnz:
        warn(
            "reference_impedance",
            f"{path}: the reference impedance is uncertain (its largest contribution is "
            f"{abs(of_z0.data).max():.2g} ohm), but is taken as exact; renormalising these "
            "S-parameters will leave that uncertainty out",
        )
    rows = 2 * ports + (order[:, None] * parts + np.arange(parts)).ravel()
    s, matrix = values[rows].view(complex).reshape(points, ports, ports), catalogue.matrix[rows]
    data = inputs.from_catalogue(s, replace(catalogue, matrix=matrix)) if matrix.nnz else s
    result = SParameters(frequency, data, z0=z0, name=Path(path).stem, labels=labels)
    return add_doubts(result, carried)


def encode_in_pieces(data: SParameters) -> Iterator[bytes]:
    """Encode a version 2 file in pieces, or version 3 if a port has a mode or an index."""
    where = unclib_write.WHERE
    limits.check_points(len(data), where)
    limits.check_ports(data.ports, where)
    if data.z0.ndim > 1:
        raise FileError(f"{where}: {VARYING}")
    ports = [_port_fields(label) for label in data.labels]
    described = any(mode or index for _, mode, index in ports)
    found = Components(queries.as_sweep(traced_of(data.s)).node)
    values = np.concatenate([data.z0, np.ravel(data.s.value)], dtype=complex).view(float)
    header = b"".join(
        [
            _MARK,
            _COUNTS.pack(3 if described else 2, len(data), data.ports),
            data.frequency.astype("<f8").tobytes(),
            *(
                struct.pack("<i2h", *port) if described else struct.pack("<i", port[0])
                for port in ports
            ),
        ]
    )
    return unclib_write.encode_flat_vector(values, found, header, doubts.texts_of(data.doubts))


def encode_if_small(data: SParameters, most: int) -> bytes | None:
    """Return the file, or None if it would have over `most` bytes.

    The size is first estimated from single values, since a whole file can need gigabytes.
    """
    values = data.s.reshape(len(data), -1)
    points, elements = (np.linspace(0, n - 1, _SAMPLED_VALUES, dtype=int) for n in values.shape)
    estimate = 0.0
    for point, element in zip(points.tolist(), elements.tolist(), strict=True):
        found = Components(queries.as_sweep(traced_of(values[point, element])).node)
        sensitivities = sum(piece.nnz for piece in found.pieces())
        estimate += unclib_write.SENSITIVITY_BYTES * sensitivities * values.size / _SAMPLED_VALUES
        if estimate > most:
            return None
    content = b"".join(encode_in_pieces(data))
    return content if len(content) <= most else None


def _port_fields(label: str) -> tuple[int, int, int]:
    """Return the number, the mode and the index with which the format stores a port."""
    port = port_of(label)
    if port is None or str(port) != label or port.numeral not in _NUMERALS:
        raise FileError(
            f"{unclib_write.WHERE}: a port is a number, perhaps with a mode as in 1d, so it cannot "
            f"keep the port {label!r}; number the ports, or write .h5"
        )
    return port.number, _MODES.index(port.mode), _NUMERALS.index(port.numeral)


def _open_content(content: bytes, path: FilePath) -> Cursor:
    """Return a cursor at the start of the content, which is decompressed if it is gzip data."""
    if not content.startswith(_GZIP_MARK):
        return Cursor(content, path)
    stated, most = int.from_bytes(content[-4:], "little"), limits.MAX_DECOMPRESSED_BYTES
    if most < stated <= len(content) * _GZIP_BEST_RATIO:
        raise FileError(
            f"{path}, byte {len(content) - 4}: the gzip data is cut off, or else it holds "
            f"{stated:,} bytes after decompression, where the limit is {most:,}"
        )
    # The stated size may be false. The true one is found by a first pass that keeps nothing.
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        size = 0
        try:
            size = len(head := stream.read(len(_MARK) + _COUNTS.size))
            _read_counts(Cursor(head, path, unpacked=True))
            while piece := stream.read1(_GZIP_PIECE):
                size += len(piece)
                limits.check_decompressed_size(size, f"{path}, decompressed byte {size}")
            stream.seek(0)
            return Cursor(stream.read(size), path, unpacked=True)
        except (OSError, EOFError, zlib.error) as error:
            raise FileError(
                f"{path}, decompressed byte {size}: the gzip data is cut off or damaged: {error}"
            ) from None


def _read_counts(cursor: Cursor) -> tuple[int, int, int]:
    """Read the version, the number of points and the number of ports."""
    if not cursor.data.startswith(_MARK):
        cursor.fail("it does not start with %SDATA, so it is not an .sdatb file")
    cursor.at = start = len(_MARK)
    version, points, ports = _COUNTS.unpack(cursor.take(_COUNTS.size, "the header"))
    if not 1 <= version <= 5:
        cursor.fail(f"version {version} of the format is unknown; 1 to 5 can be read", start)
    limits.check_points(points, cursor.place(start + 4))
    limits.check_ports(ports, cursor.place(start + 8))
    return version, points, ports


def _read_frequencies(cursor: Cursor, points: int) -> tuple[Array, Array]:
    """Read the frequencies, and return them ascending, with the file's point for each."""
    start = cursor.at
    frequency = cursor.doubles(points, "the frequencies") + 0.0  # -0.0 becomes 0.0
    order = np.argsort(frequency, kind="stable")
    frequency = frequency[order]
    if frequency[0] < 0:
        cursor.fail("a frequency is negative", start + 8 * int(order[0]))
    if (again := frequency[1:] == frequency[:-1]).any():
        point = again.argmax() + 1
        cursor.fail(f"{hertz(frequency[point], 12)} is listed twice", start + 8 * int(order[point]))
    return frequency, order


def _read_port(cursor: Cursor, version: int) -> str:
    """Read a port as a label such as "1", "1d", or "1dii" for index 2."""
    start = cursor.at
    number = cursor.integer("the ports")
    mode, index = (cursor.integer("the ports", 2) if version >= 3 else 0 for _ in range(2))
    if not 0 <= mode < len(_MODES):
        cursor.fail(f"port {number} has the unknown mode {mode}", start + 4)
    if not 0 <= index <= _LARGEST_INDEX:
        cursor.fail(f"port {number} has the index {index}, not 0 to {_LARGEST_INDEX}", start + 6)
    return f"{number}{_MODES[mode]}{_NUMERALS[index]}"


def _refuse_conversion(cursor: Cursor, ports: int, sets: int) -> None:
    """Read the ports' frequency conversions, and refuse any that changes the frequency."""
    for _ in range(ports * sets):
        start = cursor.at
        numerator, denominator, offset = cursor.doubles(3, "the frequency conversions")
        if numerator != denominator or not numerator or offset:
            cursor.fail(
                f"a port converts the frequency ({numerator:g}/{denominator:g} f + {offset:g} Hz), "
                "and only S-parameters with all ports at one frequency can be used",
                start,
            )
