"""Arrays that are needed again later, and that may be too large for the memory."""

import weakref
from collections.abc import Iterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile

import numpy as np

from rigorvna.errors import FileError
from rigorvna.uncertain import Array

MOST_IN_MEMORY = 2**26  # bytes; more go into a temporary file that has no name


def _discard(file: "SpooledTemporaryFile[bytes]") -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()


class Spool:
    """All arrays are added before any is read. `where` is the start of an error message."""

    def __init__(self, where: str) -> None:
        self._where, self._layouts = where, list[list[tuple[np.dtype[np.generic], int]]]()
        self._file = SpooledTemporaryFile(MOST_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)

    def add(self, *arrays: Array) -> None:
        """Of one dimension each."""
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
