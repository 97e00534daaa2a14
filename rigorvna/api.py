"""The public API. Everything else in the package is private, and may change."""

from rigorvna.uncertain.array import Uncertain
from rigorvna.uncertain.errors import *
from rigorvna.uncertain.inputs import quantity, type_a

__all__ = ["Uncertain", "quantity", "type_a", "RigorError", "UnsupportedError", "RigorWarning"]
