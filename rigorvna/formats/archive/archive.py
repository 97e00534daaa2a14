"""The archive: a calibration and results, with every dependency. docs/archive.md has the layout."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from rigorvna import __version__
from rigorvna.calibration.result import Calibration, solution_of, with_solution
from rigorvna.errors import FileError, RigorError, nearest
from rigorvna.formats import paths
from rigorvna.formats.archive import contents, hdf5
from rigorvna.formats.archive.earlier_doubts import earlier_doubts
from rigorvna.formats.archive.provenance import of_calibration, recorded_date, recorded_kit
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.doubts import doubts_of
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.sparameters import SParameters
from rigorvna.network.tiers import nodes_in, with_own_doubts, with_tier
from rigorvna.notices import Notice
from rigorvna.uncertain import Array, Uncertain, digest, is_exact
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.record.graph import Node, ancestors
from rigorvna.uncertain.record.marks import TierMark
from rigorvna.uncertain.record.stored import Tape, Writer
from rigorvna.uncertain.serialise import Reader

if TYPE_CHECKING:
    import skrf

Storable: TypeAlias = "SParameters | skrf.Network | AbsoluteWaves | Uncertain"

FORMAT = "RigorVNA archive"
VERSION = 3
FIRST_WITH_DOUBTS = 3


class Entry(NamedTuple):
    """One result, ready to be stored. `plain` holds its values for other programs to read."""

    tape: Tape
    plain: dict[str, Array]


def common_tape(
    calibration: Calibration | None, shared: Iterable[Node] = ()
) -> tuple[Tape, dict[Node, int]]:
    """Record what the results share, and return the number by which they refer to each node."""
    writer = Writer()
    return writer.tape(
        calibration and contents.calibration_to_data(calibration), shared
    ), writer.numbers


def make_entry(result: Storable, common: dict[Node, int]) -> Entry:
    """Prepare a result for storing. It refers to the `common` nodes by their numbers."""
    data = contents.result_to_data(result)
    plain: dict[str, Any] = {
        key: data[key] for key in ("frequency", "s", "array", "a", "b") if key in data
    }
    values = {key: np.asarray(getattr(x, "value", x)) for key, x in plain.items()}
    return Entry(Writer(common).tape(data), values)


def _checksum(tape: Tape) -> str:
    state = hashlib.sha256(tape.record)
    state.update(tape.pool)
    return state.hexdigest()


class ArchiveWriter:
    """Adds results to an archive that is being written, and keeps its index."""

    def __init__(self, output: hdf5.Output, common: Tape) -> None:
        self._output = output
        self.index: dict[str, Any] = {"common": self._put("common", common), "results": []}
        self.provenance: dict[str, Any] = {"software": f"RigorVNA {__version__}"}

    def _put(self, group: str, tape: Tape) -> str:
        """Store a tape in a group, and return its checksum."""
        self._output.put(f"{group}/record", tape.record)
        self._output.put(f"{group}/pool", tape.pool)
        return _checksum(tape)

    def add(self, name: str, item: Entry) -> None:
        """Store one result under its name."""
        group = f"results/{len(self.index['results'])}"  # a name could be taken for a path
        self.index["results"].append([name, self._put(group, item.tape)])
        for key, values in item.plain.items():
            self._output.put(f"{group}/{key}", values)


@contextmanager
def open_for_writing(path: Path, common: Tape) -> Iterator[ArchiveWriter]:
    """Yield the writer of a new archive, and add the index when the block ends."""
    with hdf5.open_for_writing(path, {"format": np.bytes_(FORMAT), "version": VERSION}) as output:
        writer = ArchiveWriter(output, common)
        yield writer
        index = json.dumps(writer.index | {"provenance": writer.provenance}).encode()
        output.put("index", index)
        output.put("index_sha256", hashlib.sha256(index).digest())


def write_archive(
    path: str | PathLike[str],
    results: Mapping[str, Storable] | None = None,
    *,
    calibration: Calibration | None = None,
) -> None:
    """Store results by name, and a calibration. What they share is stored once.

    The archive keeps every input, so what is read back has the same budget and correlations.

    Parameters
    ----------
    path : str or path
        The file to write. Its name must end in `.h5`. An existing file is replaced.
    results : mapping, optional
        The results by name: S-parameters, absolute waves, or any uncertain arrays. By default
        there are none.
    calibration : Calibration, optional
        A calibration to store, with which later recordings can be corrected.

    Examples
    --------
    >>> import rigorvna as rv
    >>> from tempfile import TemporaryDirectory
    >>> load = rv.SParameters([1e9], rv.quantity([0.1j], 0.01))
    >>> with TemporaryDirectory() as folder:
    ...     rv.write_archive(f"{folder}/results.h5", {"load": load})
    ...     list(rv.read_archive(f"{folder}/results.h5"))
    ['load']
    """
    if Path(path).suffix.casefold() != ".h5":
        raise FileError(f"{path}: the name of an archive ends in .h5")
    results = {} if results is None else results
    if not isinstance(results, Mapping) or not isinstance(calibration, Calibration | None):
        raise RigorError("expected a mapping from names to results, and calibration=...")
    uses: Counter[Node] = Counter()
    for result in results.values():
        arrays = contents.uncertain_arrays(contents.result_to_data(result))
        uses.update(ancestors(node_of(x) for x in arrays))
    tape, numbers = common_tape(calibration, [node for node, count in uses.items() if count > 1])
    with open_for_writing(Path(path), tape) as writer:
        for name, result in results.items():
            writer.add(str(name), make_entry(result, numbers))


class _UnknownResultError(FileError, KeyError):
    __str__ = FileError.__str__


class Archive(Mapping[str, Any]):
    """The results of an archive by name. Each is read when it is asked for.

    `read_archive` returns this read-only mapping. A result is usually `SParameters`, and else
    `AbsoluteWaves` or an `Uncertain` array.

    Attributes
    ----------
    calibration : Calibration or None
        The calibration that the archive holds, if any.
    provenance : dict
        How the archive was made.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._shown = path
        with hdf5.open_for_reading(path) as file:
            if _attribute(file, "format", "S") != FORMAT.encode():
                raise FileError(f"{path}: this HDF5 file is not a RigorVNA archive")
            version = _attribute(file, "version", "i")
            if version is None or not 1 <= version <= VERSION:
                raise FileError(
                    f"{path}: the archive has format version {version}, and RigorVNA {__version__} "
                    f"reads up to version {VERSION}: install a newer RigorVNA"
                )
            text = hdf5.get_bytes(file, "index", path)
            if hashlib.sha256(text).digest() != hdf5.get_bytes(file, "index_sha256", path):
                raise FileError(f"{path}: the archive is damaged: its index fails its checksum")
            self._version = int(version)
            index = json.loads(text)
            self._checksum = index["common"]
            self._results = {str(name): (n, sum) for n, (name, sum) in enumerate(index["results"])}
            self._provenance = dict(index["provenance"])

    @property
    def provenance(self) -> dict[str, Any]:
        """How the archive was made, as a dictionary.

        It names the "software". From a job, it also has the job's text ("job"), the SHA-256 of its
        "files", its "kit", the "date" of its DUTs, the calibration's "warnings", and the
        provenance of a stored "calibration".
        """
        return dict(self._provenance)

    @cached_property
    def calibration(self) -> Calibration | None:
        """The calibration that the archive holds, if any."""
        if self._stored_calibration is None or self._version >= FIRST_WITH_DOUBTS:
            return self._stored_calibration
        return with_solution(self._stored_calibration, doubts=self._earlier_doubts)

    @cached_property
    def _stored_calibration(self) -> Calibration | None:
        with self._explain_invalid_data():
            if not (data := self._common.content):
                return None
            calibration = contents.calibration_from_data(data)
            if "kits" in data:
                return calibration
            origin = of_calibration(self._provenance)
            kit = recorded_kit(origin)
            return with_solution(
                calibration, kits=(kit,) if kit else (), date=recorded_date(origin)
            )

    def _earlier_tier(self) -> TierMark:
        """Return the tier of the results of a release that did not record it with them."""
        if self.calibration:
            return solution_of(self.calibration).tier()
        return TierMark(digest(self._checksum, str(self._results)))

    @cached_property
    def _earlier_doubts(self) -> tuple[Notice, ...]:
        """The doubts of an archive of version 1 or 2, rebuilt from what it recorded."""
        calibration = self._stored_calibration
        return earlier_doubts(self._provenance, solution_of(calibration) if calibration else None)

    @cached_property
    def _day(self) -> dt.date | None:
        """The day on which a job measured its DUTs. A stored calibration may be of any age."""
        day = recorded_date(self._provenance)
        own = "job" in self._provenance and "calibration" not in self._provenance
        if not day and own and self._version < FIRST_WITH_DOUBTS:
            return self._earlier_tier().date
        return day

    @cached_property
    def _common(self) -> Reader:
        """The reader of the calibration and of all else that the results share."""
        return Reader(self._tape("common", self._checksum))

    def _tape(self, group: str, checksum: str) -> Tape:
        """Read the tape of a group, and verify its checksum."""
        with hdf5.open_for_reading(self._path) as file:
            tape = Tape(*(hdf5.get_bytes(file, f"{group}/{x}", self._path) for x in Tape._fields))
        if _checksum(tape) != checksum:
            raise FileError(
                f"{self._shown}: '{group}' is damaged, or was changed since it was opened"
            )
        return tape

    @contextmanager
    def _explain_invalid_data(self) -> Iterator[None]:
        """Turn an error from malformed content in the block into a `FileError`."""
        try:
            yield
        except FileError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise FileError(f"{self._shown}: the archive is not valid: {error}") from None

    def __getitem__(self, name: str) -> SParameters | Any:
        """Read a result: usually S-parameters, else absolute waves or an uncertain array."""
        if name not in self._results:
            hint = nearest(str(name), self._results)
            raise _UnknownResultError(f"{self._shown}: there is no result '{name}'{hint}")
        number, checksum = self._results[name]
        with self._explain_invalid_data():
            tape = self._tape(f"results/{number}", checksum)
            stored = Reader(tape, self._common).content
            result = contents.result_from_data(stored, name)
        if isinstance(result, SParameters) and self._day:
            result = with_origin(result, origin_of(result)._replace(day=self._day))
        is_raw = stored.get("sweeps") or all(map(is_exact, contents.uncertain_arrays(stored)))
        if "job" not in self._provenance and (is_raw or self._version >= FIRST_WITH_DOUBTS):
            return result
        if self._version < FIRST_WITH_DOUBTS:
            return with_tier(result, self._earlier_tier(), self._earlier_doubts)
        for node in nodes_in(result):  # a job may add doubts after it has corrected a DUT
            node.tier = with_own_doubts(node.tier or self._earlier_tier(), doubts_of(result))
        return result

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"Archive {self._shown}: {len(self)} result(s){nearest('', self._results)}"


def _attribute(file: Any, name: str, kind: str) -> Any:
    """Return a scalar attribute if it is of this numpy kind, or else None."""
    if name not in file.attrs:
        return None
    description = file.attrs.get_id(name)
    return file.attrs[name] if description.dtype.kind == kind and not description.shape else None


def read_archive(path: str | PathLike[str]) -> Archive:
    """Open an archive that `write_archive` or a job wrote.

    Parameters
    ----------
    path : str or path
        The `.h5` file. It must stay in place, since each result is read when it is asked for.

    Returns
    -------
    Archive
        A mapping of the results by name, with the attributes `calibration` and `provenance`.
    """
    return Archive(paths.find_one(path))


def only_result(archive: Archive, name: str | None, path: Path) -> SParameters:
    """Return the S-parameters of that name, or with no name the archive's only result."""
    if name is None and len(archive) != 1:
        known = nearest("", archive)
        raise FileError(f"{path}: it holds {len(archive)} results, so name the result{known}")
    result = archive[next(iter(archive)) if name is None else name]
    if not isinstance(result, SParameters):
        raise FileError(f"{path}: this result is not S-parameters")
    return result
