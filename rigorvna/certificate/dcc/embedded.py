"""The files in a DCC, which hold the whole sweep and the correlations that its lists lack."""

from base64 import b64encode
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from rigorvna.certificate.dcc.elements import leaf, node, text_element
from rigorvna.errors import FileError
from rigorvna.formats import dcc, files, limits
from rigorvna.formats.metas import sdatb, sdatcv
from rigorvna.formats.text.table import Table
from rigorvna.network.sparameters import SParameters, parameter_names
from rigorvna.tables.statement import Statement
from rigorvna.uncertain.inputs import make_semi_definite
from rigorvna.uncertain.internal import spread_of
from rigorvna.words import Words

# libxml2 refuses a text of over 10 MB, and base64 adds a third.
LARGEST_PART = 7_000_000  # bytes
# These two are our own choices. The second keeps a DCC near 1 GB, so that it can still be read.
MOST_SDATB_VALUES = 10_000
MOST_COVARIANCE_ENTRIES = 2**25


def file_elements(words: Words, statement: Statement) -> Iterator[Element]:
    """Yield an element for each embedded file, or for each part of one that is too large."""
    if statement.result is None:
        return
    below_cmc = words("dcc.below_cmc") if statement.request.scope else ""
    for name, text, pieces in _files_of(words, statement.result):
        kind = "application/octet-stream" if name == dcc.SDATB else "text/plain"
        count = len(parts := _cut_into_parts(pieces))
        for number in range(1, count + 1):
            place = words("dcc.part", number=number, total=count, file=name) if count > 1 else ""
            yield node(
                "byteData",
                text_element("description", text, place, below_cmc),
                leaf("fileName", dcc.part_name(name, number, count)),
                leaf("mimeType", kind),
                leaf("dataBase64", b64encode(parts.popleft()).decode()),
            )


def _files_of(words: Words, result: SParameters) -> Iterator[tuple[str, str, Iterable[bytes]]]:
    """Yield the name, the description and the content of each file."""
    entries = len(result) * (2 * result.ports**2) ** 2
    if entries > MOST_COVARIANCE_ENTRIES or result.ports > limits.MAX_COVARIANCE_PORTS:
        yield from _files_by_parameter(words, result)
        return
    content = files.encode_in_pieces(result, Path(dcc.SDATCV))
    yield dcc.SDATCV, words("dcc.sdatcv"), [content] if isinstance(content, bytes) else content
    if result.s.size <= MOST_SDATB_VALUES:
        with suppress(FileError):  # not every result can be an .sdatb
            if data := sdatb.encode_if_small(result, LARGEST_PART):
                yield dcc.SDATB, words("dcc.sdatb"), [data]


def _files_by_parameter(
    words: Words, result: SParameters
) -> Iterator[tuple[str, str, Iterable[bytes]]]:
    """Yield a file of all values, and one for each parameter with the covariance of its parts."""
    s, z0 = np.ascontiguousarray(result.s.value), result.z0.astype(complex)
    values = Table(result.frequency, s, z0, ports=result.labels, doubts=result.doubts)
    yield dcc.VALUES, words("dcc.values"), sdatcv.encode_in_pieces(values)
    spread = spread_of(result.s)
    blocks = np.stack([spread.rr, spread.ri, spread.ri, spread.ii], -1).reshape(*s.shape, 2, 2)
    places = np.ndindex(result.ports, result.ports)
    for name, (row, column) in zip(parameter_names(result.labels), places, strict=True):
        one = Table(result.frequency, s[:, row, column, None, None], z0[[column]])
        one = replace(one, covariance=make_semi_definite(blocks[:, row, column]))
        text = words("dcc.parameter", parameter=name)
        yield dcc.parameter_file(row, column), text, sdatcv.encode_in_pieces(one)


def _cut_into_parts(pieces: Iterable[bytes]) -> deque[bytes]:
    """Regroup a file's bytes into parts of which none is over `LARGEST_PART`."""
    parts, rest = deque[bytes](), bytearray()
    for piece in pieces:
        rest += piece
        while len(rest) > LARGEST_PART:
            parts.append(bytes(rest[:LARGEST_PART]))
            del rest[:LARGEST_PART]
    parts.append(bytes(rest))
    return parts
