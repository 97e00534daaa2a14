"""Corrected S-parameters with a rigorous GUM uncertainty, from raw VNA recordings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rigorvna.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that `rigorvna --help` need not wait for numpy."""
    if name == "__all__" or not name.startswith("_"):
        api = import_module("rigorvna.api")
        globals().update({key: getattr(api, key) for key in api.__all__}, __all__=api.__all__)
    if name not in globals():
        raise AttributeError(f"module 'rigorvna' has no attribute '{name}'")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__getattr__("__all__"), "__version__"])
