"""The course of each root through all parts of a sweep, from which its sign is chosen."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from rigorvna.errors import UndecidedSignError
from rigorvna.uncertain import Array


@dataclass
class Courses:
    """What the parts have found of each root, up to its sign. A sweep in one part has nothing."""

    gathering: bool = False  # whether some parts are still to come
    pieces: dict[Hashable, dict[float, tuple[Array, ...]]] = field(default_factory=dict)

    def note(self, key: Hashable, frequency: Array, *own: Array) -> None:
        """Keep the arrays that a part has for a root, while the courses are being gathered."""
        if self.gathering:
            self.pieces.setdefault(key, {})[frequency[0]] = frequency, *own

    def last_below(self, key: Hashable, frequency: float) -> list[Array]:
        """Return the last value of each array in the part below a frequency, or nothing."""
        below = [x for x in self.pieces.get(key, {}).values() if x[0][-1] < frequency]
        return [x[-1] for x in below[-1][1:]] if below else []

    def choose_signs(
        self, key: Hashable, choose: Callable[..., Array], frequency: Array, *own: Array
    ) -> Array:
        """Return +1 or -1 at a part's points, as `choose` finds from the arrays of all parts.

        `choose` takes the frequencies and the arrays. While gathering, all signs are +1.
        """
        if self.gathering:
            self.note(key, frequency, *own)
            return np.ones(len(frequency))
        pieces = self.pieces.get(key, {}).values()
        below = [x for x in pieces if x[0][-1] < frequency[0]]
        above = [x for x in pieces if x[0][0] > frequency[-1]]
        joined = [np.concatenate(x) for x in zip(*below, (frequency, *own), *above, strict=True)]
        while True:
            try:
                return choose(*joined)[np.isin(joined[0], frequency)]
            except UndecidedSignError as refusal:
                if not refusal.erratic or np.isin(frequency, refusal.erratic).any():
                    raise
                kept = ~np.isin(joined[0], refusal.erratic)  # another part leaves them out
                joined = [x[kept] for x in joined]
