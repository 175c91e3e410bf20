"""The results folder: held by one run at a time, and updated only once all files are written."""

import errno
import fcntl
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Self

from mpi4py import MPI

from ..errors import InputError
from ..runtime.collective import on_root, require_same
from .pictures import PICTURES
from .storage import DRAFTS, explained


class Folder:
    """A context in which this run alone writes to `path`."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.path, self._comm, self._drafts = path, comm, path / DRAFTS
        self.checkpoint = path / "checkpoint.bin"
        self._lock: IO[bytes] | None = None

    def __enter__(self) -> Self:
        require_same(self._comm, self.path, "The output folder")
        on_root(self._comm, self._claim)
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

    def _claim(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self.path, buffering=0) as trial:
                trial.write(b"room")
            lock = (self.path / ".lock").open("ab")
        except (OSError, ValueError) as error:
            raise InputError(
                f"The output folder {str(self.path)!r} cannot be written:"
                f" {getattr(error, 'strerror', error)}. Choose another, or mend this one."
            ) from error
        try:  # the system lifts this lock when the process ends, however it ends
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                lock.close()
                raise InputError(
                    f"Another run is writing to {str(self.path)!r}. Wait for it, or choose"
                    " another output folder."
                ) from None
            print(
                f"{str(self.path)!r} cannot be locked: keep other runs out of it.", file=sys.stderr
            )
        self._lock = lock
        shutil.rmtree(self._drafts, ignore_errors=True)  # those of a run that was killed

    def _publish(self) -> None:
        """The summary goes first and comes last, so it never stands beside another run's files."""
        for name in ("summary.json", *PICTURES):
            (self.path / name).unlink(missing_ok=True)
        for draft in sorted(self._drafts.iterdir(), key=lambda path: path.name == "summary.json"):
            draft.replace(self.path / draft.name)
