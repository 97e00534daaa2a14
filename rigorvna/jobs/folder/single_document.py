"""Putting one document of `write_certificate` in place, and never over an issued certificate."""

import hashlib
import json
import shutil
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from rigorvna.errors import FileError
from rigorvna.formats import atomic
from rigorvna.jobs.folder import journal, outputs
from rigorvna.jobs.folder.issued import Issue, Register, issue_from_stored
from rigorvna.notices import warn


class Place:
    """The file that a document is to have, and what is known of any that is there already.

    A hidden file beside a document says what it is, as a job's journal does.
    """

    def __init__(self, path: Path) -> None:
        if not path.parent.is_dir():
            raise FileError(f"{path}: cannot be written: its folder does not exist")
        if path.is_dir():
            raise FileError(f"{path}: cannot be written: it is a folder")
        self._path, self._record = path, path.with_name(f".{path.name}.json")
        of_job = journal.read(path.parent)
        self._register = Register(path.parent, {name: x.issue for name, x in of_job.items()})
        # An empty file, as a temporary one is, holds nothing to keep.
        self._checksum = outputs.sha256(path) if path.is_file() and path.stat().st_size else ""
        known = [x for x in self._register.in_place.values() if path.name in x.files]
        self._is_draft = any(x.outputs.get(path.name) == self._checksum for x in of_job.values())
        self._is_draft &= not known
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._record.read_bytes())
            own = issue_from_stored(stored)
            if stored["draft"]:
                self._is_draft |= own.files[path.name] == self._checksum
            else:
                known.insert(0, own)
        intact = [x for x in known if x.files.get(path.name) == self._checksum]
        self._issued = next(iter(intact or known), None) if self._checksum else None
        self._is_intact = bool(intact)

    @property
    def issues(self) -> list[Issue]:
        """The clean certificates that this file holds, or has held."""
        kept = [x for x in self._register.kept if self._path.name in x.files]
        return [self._issued, *kept] if self._issued else kept

    def publish(self, data: bytes, issue: Issue, *, draft: bool) -> None:
        """Write the document. Whatever it replaces is kept, unless that is a draft or the same."""
        path, old, kept = self._path, self._issued, None
        if old and self._is_intact and old.content == issue.content and not draft:
            return
        checksum = hashlib.sha256(data).hexdigest()
        record = asdict(replace(issue, files={path.name: checksum})) | {"draft": draft}
        staged: dict[Path, Path] = {}
        try:
            for target, content in ((path, data), (self._record, json.dumps(record).encode())):
                staged[target] = atomic.stage(target, content)[0]
            if self._checksum not in ("", checksum) and not self._is_draft:
                kept = self._register.keep(path.stem, [path.name], old)
            atomic.replace_together(staged)
        except atomic.FileInUseError:
            if kept:
                shutil.rmtree(kept, ignore_errors=True)
            raise
        finally:
            for temporary in staged.values():
                temporary.unlink(missing_ok=True)
        if kept:
            text = f"an earlier certificate would have been lost, and is kept in {kept}"
            warn("earlier_files", text)
