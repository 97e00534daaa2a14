"""`write` for the results that have a page in the style of the report."""

from collections.abc import Callable

from rigorvna.capability.result import Capability
from rigorvna.formats import atomic, paths
from rigorvna.formats.paths import FilePath
from rigorvna.report.capability import encode_capability, encode_page
from rigorvna.report.history import encode_history, encode_history_page
from rigorvna.stability.result import History

_ENCODERS: dict[type, dict[str, Callable[..., bytes]]] = {
    Capability: {".csv": encode_capability, ".html": encode_page},
    History: {".csv": encode_history, ".html": encode_history_page},
}


def write(result: Capability | History, path: FilePath) -> None:
    """Write a result in the format that the extension names."""
    encoders = _ENCODERS[type(result)]
    atomic.write_bytes(path, encoders[paths.require_suffix(path, *encoders)](result))
