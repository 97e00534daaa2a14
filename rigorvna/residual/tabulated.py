"""What the results of budgets and comparisons have in common."""

from typing import Any

import numpy as np

from rigorvna.uncertain.tabular import Tabular


class TabulatedResult(Tabular):
    """A frozen dataclass whose arrays are read-only, and which prints as a table."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value.values() if isinstance(value, dict) else [value]:
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
