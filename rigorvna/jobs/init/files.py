"""The recordings in a folder, and what their numbers say of each other."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rigorvna.errors import FileError, RigorError
from rigorvna.formats import detection, files, paths
from rigorvna.jobs.folder import journal
from rigorvna.jobs.folder.outputs import identity
from rigorvna.jobs.init.names import Name, is_filler_word, parse_file_name, split_letter
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters
from rigorvna.notices import silenced
from rigorvna.uncertain import Array, is_exact

MOST_FILES = 20_000  # a folder with more was probably named by mistake
# The limits by which sweeps are told apart are all our assumption.
SIMILAR = 0.05  # the rms difference of two connections of a standard, over a full reflection
REPEATED = 0.4  # the part of that which repeated sweeps may show
NOISE_RMS, NOISE_PEAK, NOISE_MEAN = 3, 10, 5  # multiples of the noise that chance may reach
DRIFT_RMS, DRIFT_PEAK = 0.002, 0.003  # relative to the trace
DRIFT_GAIN, DRIFT_PHASE = 0.0005, 0.002  # relative, and in radians
_DEFINITIONS = {"definitions", "ideals", "ideal", "expected"}


@dataclass(frozen=True, eq=False)
class Recording:
    """One raw file, with what its name says."""

    path: Path
    relative: Path  # to the folder that was searched
    name: Name
    data: SParameters
    stem: str  # from which a DUT takes its name
    incident: Path | None = None  # the a waves, if the file holds b waves; `data` are their ratios
    question: tuple[str, str] | None = None  # a key that the user must fill in, and what to give
    assumed: tuple[int, ...] = ()  # the analyser's ports, if only the other files name them

    @property
    def named_ports(self) -> tuple[int, ...]:
        """Return the analyser's ports that its header names, in ascending order."""
        return tuple(sorted(origin_of(self.data).ports))

    @property
    def ports(self) -> tuple[int, ...]:
        """Return the analyser's port for each of its rows."""
        return self.named_ports or self.assumed or tuple(range(1, self.data.ports + 1))

    @property
    def letter(self) -> str:
        """Return the lone letter in its name, such as the a of open_A, or ""."""
        return split_letter(self.stem)[1]

    @property
    def s(self) -> Array:
        return self.data.s.value

    def level(self, receiver: int, source: int) -> float:
        """Return the mean magnitude of one trace. The ports are counted from 0."""
        return float(abs(self.s[:, receiver, source]).mean())


def find_recordings(
    folder: Path, of_kit: Collection[Path]
) -> tuple[list[Recording], dict[Path, str]]:
    """Return the raw recordings in a folder, and for each similar file why it is none."""
    if not folder.is_dir():
        raise FileError(f"{folder}: no such folder")
    found, others, definitions = [], {}, set(map(identity, of_kit))
    for path in sorted(_candidate_files(folder), key=paths.natural_order):
        relative = path.relative_to(folder)
        if identity(path) in definitions:
            others[path] = "a definition of the kit"
        elif _DEFINITIONS & {part.casefold() for part in relative.parent.parts}:
            others[path] = "it lies in a folder of definitions"
        elif not str(path).isprintable() or "\\" in path.name:
            others[path] = "a job file cannot hold its name: rename it"
        else:
            try:
                with silenced():
                    data = files.read_file(path)
            except RigorError as error:
                others[path] = f"it cannot be read{str(error).removeprefix(str(path))}"
                continue
            if is_exact(data.s):
                name = _with_stated_port(_parse_path(relative), data)
                found.append(Recording(path, relative, name, data, path.stem))
            else:
                others[path] = "it has an uncertainty, so it may be the `certificate` of a DUT"
    return found, others


def _candidate_files(folder: Path) -> Iterator[Path]:
    """Yield the files that may hold S-parameters, except hidden ones and those of a run."""
    count = 0
    for parent, folders, names in os.walk(folder):
        of_a_run = [name for name in folders if Path(parent, name, journal.NAME).exists()]
        folders[:] = [name for name in folders if name[0] != "." and name not in of_a_run]
        if (count := count + len(names)) > MOST_FILES:
            raise FileError(f"{folder}: it holds over {MOST_FILES:,} files; name a smaller folder")
        for path in (Path(parent, name) for name in names if name[0] != "."):
            kind = detection.format_by_extension(path)
            if kind not in (None, "archive") or path.suffix.casefold() in (".txt", ".dat", ".prn"):
                yield path


def _parse_path(relative: Path) -> Name:
    """Parse the name of a recording together with those of its folders.

    The folders add what the file's own name leaves open, as in port1/open/003.s1p.
    """
    name = parse_file_name(relative.stem)
    for folder in map(parse_file_name, reversed(relative.parent.parts)):
        if all(map(is_filler_word, name.words)):
            name = folder._replace(words=folder.words + name.words, ports=name.ports)
        elif folder.words == ("dut",):
            name = name._replace(words=("dut", *name.words))
        name = name._replace(ports=name.ports or folder.ports)
    return name


def _with_stated_port(name: Name, data: SParameters) -> Name:
    """Give a one-port the port that its file states. Port 1 says nothing: it is the default."""
    label = data.labels[0] if data.ports == 1 else ""
    stated = label.isdecimal() and int(label) > 1 and not name.ports
    return name._replace(ports=(int(label),)) if stated else name


def without_letter(recording: Recording) -> Recording:
    """Return a recording as if its name lacked its lone letter. A number after it is a sweep's."""
    before, _, after = split_letter(recording.stem)
    # Without a word in its place, line_A_01 would become the kit's line 1.
    name = _parse_path(recording.relative.with_stem(f"{before}sweep{after}"))
    name = name._replace(ports=recording.name.ports)
    return replace(recording, name=name, stem=before[:-1] + after)


def traces(recording: Recording, ports: Sequence[int]) -> Array:
    """Return a column for each trace between these ports, or for all if none are given."""
    s = recording.s
    if ports and set(ports) < set(recording.ports):
        index = [recording.ports.index(port) for port in ports]
        s = s[:, index][:, :, index]
    return s.reshape(len(s), -1)


def _rms(x: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(abs(x) ** 2, axis=0)))


def are_similar(sweeps: Sequence[Array], scale: float) -> bool:
    """Say whether sweeps are as alike as two connections of one standard.

    `scale` is the raw size of a full reflection.
    """
    first = sweeps[0]
    return all(x.shape == first.shape and _rms(x - first).max() <= SIMILAR * scale for x in sweeps)


def are_repeats(sweeps: Sequence[Array], scale: float, *, one_device: bool = False) -> bool:
    """Say whether sweeps differ by no more than noise (rough) or a trace of drift (smooth).

    In doubt they are not: the mean of different devices would be a plausible wrong result. If they
    are known to be of `one_device`, only their difference on the whole is judged.
    """
    if not are_similar(sweeps, REPEATED * scale):
        return False
    return not any(_differ_beyond_noise(sweeps[0], x, one_device) for x in sweeps[1:])


def group_repeats(
    recordings: Sequence[Recording], ports: Sequence[int], scale: float
) -> list[list[Recording]]:
    """Sort recordings into groups, each of which differs by no more than noise on these ports."""

    def is_repeat(x: Recording, first: Recording) -> bool:
        named = x.name.words != first.name.words
        named &= x.name.without_repeat == first.name.without_repeat
        return are_repeats([traces(first, ports), traces(x, ports)], scale, one_device=named)

    groups: list[list[Recording]] = []
    for x in recordings:
        if group := next((g for g in groups if is_repeat(x, g[0])), None):
            group.append(x)
        else:
            groups.append([x])
    return groups


def _roughness(x: Array) -> Array:
    """Estimate the noise at each point from the second differences along the sweep."""
    return abs(np.diff(x, 2, axis=0)) / np.sqrt(6) if len(x) > 4 else np.zeros((1, 1))


def _differ_beyond_noise(first: Array, other: Array, one_device: bool) -> bool:
    """Say whether two sweeps differ: on the whole, at the worst point, or by a common factor."""
    apart, size = other - first, _rms(first)
    rough = _roughness(apart)
    # Behind a long cable, a true difference turns so fast that it is rough too, but its size is
    # not. The size of complex noise scatters by 1 / 2.2 of its rms.
    noise = np.minimum(_rms(rough), 2.2 * _rms(_roughness(abs(apart))))
    on_the_whole = bool((_rms(apart) > NOISE_RMS * noise + DRIFT_RMS * size).any())
    if on_the_whole or one_device:
        return on_the_whole
    usual = np.minimum(noise, 1.2 * np.median(rough, axis=0))  # a narrow feature cannot raise it
    # Noise averages out of a common factor, and an analyser drifts less in gain than in phase.
    # Against their mean, since the noise of either sweep is correlated with their difference.
    along = (apart * (first + other).conj() / 2).mean(axis=0)
    chance = NOISE_MEAN * noise * size / np.sqrt(len(first))
    return bool(
        (abs(apart) > NOISE_PEAK * usual + DRIFT_PEAK * np.maximum(abs(first), size)).any()
        or (abs(along.real) > chance + DRIFT_GAIN * size**2).any()
        or (abs(along.imag) > chance + DRIFT_PHASE * size**2).any()
    )
