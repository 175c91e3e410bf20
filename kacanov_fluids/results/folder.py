"""The results folder: held by one run at a time, and updated only once all files are written."""

import errno
import fcntl
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Self

from mpi4py import MPI

from ..errors import InputError, unwritable
from ..runtime.collective import on_root, require_same
from ..runtime.warning import warn
from .lines import is_file_name
from .pictures import PICTURES
from .storage import DRAFTS, draft_name, explained, old_drafts, try_writing

CHECKPOINT = "checkpoint.bin"


class Folder:
    """A context in which this run alone writes to `path`. `warnings` keeps those about it."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.path, self._comm, self._drafts = path, comm, comm.bcast(draft_name(path / DRAFTS))
        self.warnings: list[str] = []
        self.checkpoint = path / CHECKPOINT
        self._lock: IO[bytes] | None = None

    def __enter__(self) -> Self:
        require_same(self._comm, self.path, "The output folder")
        try:
            try_writing(self._comm, self.checkpoint)
            locked = on_root(self._comm, self._claim)
        except OSError as error:
            raise unwritable("output folder", self.path, error) from error
        if not locked:
            message = (
                f"{str(self.path)!r} cannot be locked, as its file system has no flock. Keep other"
                " runs out of it."
            )
            warn(self._comm, message, self.warnings)
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            shutil.rmtree(self._drafts, ignore_errors=True)
            self._lock.close()

    @contextmanager
    def drafts(self) -> Iterator[Path]:
        """A place to write results, which replace the folder's when the block ends well."""
        with explained(self.path):
            on_root(self._comm, lambda: self._drafts.mkdir(exist_ok=True))
        yield self._drafts
        with explained(self.path):
            on_root(self._comm, self._publish)

    def _claim(self) -> bool:
        """Take the folder, and tell whether it could be locked."""
        lock, locked = (self.path / ".lock").open("ab"), True
        try:  # the system lifts this lock when the process ends, however it ends
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                lock.close()
                raise InputError(
                    f"Another run is writing to {str(self.path)!r}. Wait for it, or choose"
                    " another output folder."
                ) from None
            locked = False
        self._lock = lock
        for drafts in old_drafts(self.path / DRAFTS):
            shutil.rmtree(drafts, ignore_errors=True)
        return locked

    def _publish(self) -> None:
        """Move the drafts into the folder.

        The old summary is removed first and the new one is moved last, so that a summary never
        stands beside another run's files.
        """
        profiles = [name + suffix for name in self._earlier_tables() for suffix in (".csv", ".png")]
        for name in ("summary.json", *PICTURES, *profiles):
            (self.path / name).unlink(missing_ok=True)
        for draft in sorted(self._drafts.iterdir(), key=lambda path: path.name == "summary.json"):
            draft.replace(self.path / draft.name)

    def _earlier_tables(self) -> list[str]:
        """The names of the lines and the strips that the folder's last run wrote files for."""
        try:
            summary = json.loads((self.path / "summary.json").read_bytes())
            strips = [name for name, its in summary["boundaries"].items() if "imbalance" in its]
            return list(filter(is_file_name, [*summary["lines"], *strips]))
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return []
