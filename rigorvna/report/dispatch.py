"""`write` for the results that have a page in the style of the report."""

from collections.abc import Callable

from rigorvna.capability.result import Capability
from rigorvna.formats import atomic, paths
from rigorvna.formats.paths import FilePath
from rigorvna.report.capability import encode_capability, encode_page

_ENCODERS: dict[str, Callable[[Capability], bytes]] = {
    ".csv": encode_capability,
    ".html": encode_page,
}


def write(result: Capability, path: FilePath) -> None:
    """Write a capability in the format that the extension names."""
    atomic.write_bytes(path, _ENCODERS[paths.require_suffix(path, *_ENCODERS)](result))
