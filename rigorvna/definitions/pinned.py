"""The checksum by which a kit pins the file of a standard."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError
from rigorvna.formats import paths

KEY = "sha256"


def checksum_of(path: Path) -> str:
    """Return the SHA-256 of a file, as sha256sum prints it."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {error.strerror}") from None


def check_pinned_files(standards: Iterable[Section]) -> None:
    """Refuse a standard whose file is missing, or is not the one that its checksum pins."""
    checksum = cache(checksum_of)  # one archive serves many standards
    for section in (x for x in standards if KEY in x and "file" in x):
        pinned, name = section.text(KEY).strip().lower(), section.text("file")
        if not re.fullmatch("[0-9a-f]{64}", pinned):
            section.fail(KEY, "expected the 64 hexadecimal digits of a SHA-256")
        try:
            path = paths.find_one(name, section.path.parent)
            if checksum(path) == pinned:
                continue
            cause = f"{path} has changed since the kit was made: it has another checksum"
            other = f'. If you stand by the new file, write {KEY} = "{checksum(path)}"'
        except FileError as error:
            path, cause, other = section.path.parent / name, f"{error}", ""
        if kept := _find_kept_copy(path, pinned):
            new = Path(name.replace("\\", "/")).with_name(kept.name).as_posix()
            section.fail("file", f'{cause}. The pinned file is now {kept}: write file = "{new}"')
        section.fail(
            "file",
            f"{cause}. Put back the file from which the kit was made, or make a new kit with "
            f"rigorvna kit-from{other}",
        )


def _find_kept_copy(path: Path, pinned: str) -> Path | None:
    """Return the pinned file if a later run has kept it under a name like results.1.h5."""
    name = re.compile(rf"{re.escape(path.stem)}\.[0-9]+{re.escape(path.suffix)}", re.IGNORECASE)
    with suppress(OSError, ValueError, FileError):
        kept = sorted(x for x in path.parent.iterdir() if name.fullmatch(x.name) and x.is_file())
        return next((x for x in kept if checksum_of(x) == pinned), None)
    return None
