"""What is known of how a recording was made, beyond its numbers."""

from collections.abc import Sequence
from copy import copy
from datetime import date
from typing import NamedTuple, TypeVar

_Recording = TypeVar("_Recording")
CORRECTED_HERE = "it is a result of RigorVNA"  # of what a calibration has given, and nothing else


class Origin(NamedTuple):
    """What is known of how a recording was made."""

    sweeps: tuple[str, ...] = ()  # the ids of repeated sweeps, if it is their mean
    switch_free: bool = False  # whether it holds raw ratios that were made from both waves
    corrected: str = ""  # the words of its file that say that it is corrected already
    recorded: float | None = None  # POSIX time, from the header of its file
    terminals: tuple[tuple[int, ...], ...] = ()  # the single-ended ports behind each mixed-mode one
    wander: float = 0.0  # the score of the slow change between its sweeps; chance explains up to 1
    from_file: bool = False  # whether it was read, and so is no identical twin from a simulation
    band: tuple[float, float] | None = None  # in Hz, if it was cut to one
    held: tuple[int, ...] = ()  # the points that were recorded, if the others are mere copies
    # The analyser's ports that its file names, in the file's order. Its own rows are sorted.
    ports: tuple[int, ...] = ()
    trace: str = ""  # what its file says that it holds, if that is not a matrix of S-parameters
    # The row and the column of each trace in which a sweep is of another device, and that sweep.
    foreign: tuple[tuple[int, int, str], ...] = ()
    # Of a result: the analyser's port at each of its ports, for each way round that it was on.
    placements: tuple[tuple[int, ...], ...] = ()
    uncorrected: str = ""  # the words of its file that say that a trace is raw
    day: date | None = None  # on which a result was measured, if its job or archive says so


_UNKNOWN = Origin()


def origin_of(recording: object) -> Origin:
    """Return the origin that a recording carries, or an empty one."""
    return getattr(recording, "_origin", _UNKNOWN)


def with_origin(recording: _Recording, origin: Origin) -> _Recording:
    """Return a copy of the recording that carries this origin."""
    other = copy(recording)
    object.__setattr__(other, "_origin", origin)
    return other


def ports_in_words(ports: Sequence[int]) -> str:
    """Name ports in a message.

    >>> ports_in_words([2]), ports_in_words([3, 4])
    ('port 2', 'ports 3, 4')
    """
    return f"{'ports' if len(ports) > 1 else 'port'} {', '.join(map(str, ports))}"
