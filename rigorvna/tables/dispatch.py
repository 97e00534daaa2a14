"""`write` for the results that are tables."""

from collections.abc import Callable

from rigorvna.comparison.degrees import Equivalence
from rigorvna.comparison.verification import Verification
from rigorvna.formats import atomic, paths
from rigorvna.formats.paths import FilePath
from rigorvna.residual.budget import ResidualBudget
from rigorvna.residual.side_by_side import SideBySide
from rigorvna.tables import budgets
from rigorvna.tables.comparisons import encode_comparison, encode_verification
from rigorvna.tables.residuals import encode_budget, encode_budget_page, encode_side_by_side
from rigorvna.uncertain.budget import Budget

_ENCODERS: dict[type, dict[str, Callable[..., bytes]]] = {
    Budget: {".csv": budgets.encode_budget, ".html": budgets.encode_budget_page},
    Verification: {".csv": encode_verification},
    Equivalence: {".csv": encode_comparison},
    SideBySide: {".csv": encode_side_by_side},
    ResidualBudget: {".csv": encode_budget, ".html": encode_budget_page},
}


def write(result: object, path: FilePath) -> None:
    """Write a result as a table, in the format that the extension names."""
    encoders = next(found for kind, found in _ENCODERS.items() if isinstance(result, kind))
    atomic.write_bytes(path, encoders[paths.require_suffix(path, *encoders)](result))
