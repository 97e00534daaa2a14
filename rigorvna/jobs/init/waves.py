"""Pairs of files that hold the a and the b waves of one sweep.

`x_A` and `x_B` may as well be two ports or two devices, so the numbers decide.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.formats import files
from rigorvna.jobs.init.entries import Plan
from rigorvna.jobs.init.files import Recording, are_similar, traces, without_letter
from rigorvna.jobs.init.matching import match_standard
from rigorvna.jobs.init.names import split_letter
from rigorvna.notices import silenced
from rigorvna.standards.base import Kit
from rigorvna.uncertain import Array

# Both limits are our assumptions.
SAME_SOURCE = 0.2  # the relative change of the driving a wave from one device to another
CONTRAST = 3  # how much more than the a waves the b waves show of a device


class Pair(NamedTuple):
    """Two recordings whose names differ only in the letters A and B."""

    a: Recording
    b: Recording


def join_waves(plan: Plan, recordings: Sequence[Recording], kit: Kit) -> list[Recording]:
    """Return the recordings, with the ratios of each pair of waves in place of its two files."""
    pairs = find_pairs(recordings)
    joined: dict[Recording, Recording] = {}
    left_out: set[Recording] = set()
    for count in {pair.a.data.ports for pair in pairs}:
        waves = _pairs_of_waves([pair for pair in pairs if pair.a.data.ports == count], kit)
        for a, b in waves:
            left_out |= {a, b}
            try:
                with silenced():
                    data = files.read_file(b.path, incident=a.path)
            except RigorError as error:
                plan.pass_over([a, b], f"waves that give no ratios: {error}")
            else:
                joined[b] = replace(without_letter(b), data=data, incident=a.path)
        paired = {x for pair in pairs for x in pair}
        for x in recordings if waves else ():
            if x.data.ports == count and x not in paired and x.letter in ("a", "b"):
                plan.pass_over([x], "it seems to hold waves, but its pair is incomplete")
                left_out.add(x)
    return [joined.get(x, x) for x in recordings if x in joined or x not in left_out]


def ask_about_waves(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings, with a question on each pair that may still hold waves."""
    # Letters that were taken for ports raise no question, unless other files hold waves.
    with_waves = {x.data.ports for x in recordings if x.incident}
    unclear = {
        x
        for pair in find_pairs(recordings)
        if pair.a.data.ports > 1 and _may_be_waves(pair) and not pair.a.incident
        if pair.a.name.ports == pair.b.name.ports or pair.a.data.ports in with_waves
        for x in pair
    }
    question = (
        "if the files with A and B are the a and b waves of one sweep, give those with B as `raw` "
        "and those with A as `incident` of one table; if they are S-parameters, delete `incident`"
    )
    return [replace(x, question=("incident", question)) if x in unclear else x for x in recordings]


def find_pairs(recordings: Sequence[Recording]) -> list[Pair]:
    """Return the recordings of one shape whose names differ only in the letters A and B."""
    lettered = {
        (x.letter, x.path.parent, x.path.suffix, split_letter(x.stem)[::2], x.s.shape): x
        for x in recordings
    }
    return [
        Pair(a, b)
        for key, a in lettered.items()
        if key[0] == "a" and (b := lettered.get(("b", *key[1:])))
    ]


def _pairs_of_waves(pairs: list[Pair], kit: Kit) -> list[Pair]:
    """Return those pairs that hold waves. All have the same number of ports."""
    standards = [x for x in pairs if match_standard(without_letter(x.b).name, kit)]
    if standards and _has_steady_source(standards) and all(_is_driven(x.a) for x in standards):
        sure = standards
    else:
        sure = [x for x in pairs if x.a.name.role in ("thru", "line") and _only_b_transmits(x)]
    if not sure:
        return []
    source = np.median([_levels(x.a).diagonal() for x in sure], axis=0)
    return [
        x
        for x in pairs
        if x in sure
        or (_is_driven(x.a) and sure is standards)
        or (_is_driven(x.a) and np.allclose(_levels(x.a).diagonal(), source, SAME_SOURCE, 0))
    ]


def _levels(recording: Recording) -> Array:
    return np.asarray(abs(recording.s).mean(axis=0))


def _is_driven(recording: Recording) -> bool:
    """Say whether the port that drives has the largest numbers, as it has in a waves."""
    levels = _levels(recording)
    return bool((levels.diagonal() == levels.max(axis=0)).all() and levels.any())


def _may_be_waves(pair: Pair) -> bool:
    scale = float(_levels(pair.a).max())
    return _is_driven(pair.a) and not are_similar([traces(x, ()) for x in pair], scale)


def _has_steady_source(pairs: list[Pair]) -> bool:
    """Say whether the devices change the size of the files with B, but hardly of those with A."""

    def spread(recordings: list[Recording]) -> float:
        levels = np.array([_levels(x).diagonal() for x in recordings])
        return float((np.ptp(levels, axis=0) / np.where(levels.any(0), levels.max(0), 1)).max())

    of_a, of_b = spread([x.a for x in pairs]), spread([x.b for x in pairs])
    return of_b > CONTRAST * max(of_a, SAME_SOURCE / 2)


def _only_b_transmits(pair: Pair) -> bool:
    """Say whether the file with A lacks the transmission that the one with B shows."""
    a, b = map(_levels, pair)
    through_a, through_b = a.sum() - a.trace(), b.sum() - b.trace()
    return _is_driven(pair.a) and bool(through_b * a.trace() > CONTRAST * through_a * b.trace())
