"""Files that appear whole or not at all."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from mpi4py import MPI

from ..runtime.arrays import Array
from ..runtime.collective import offset, on_root, together

DRAFTS = ".drafts"  # where results wait until all of them are written


class StorageError(OSError):
    """A file could not be written. Raised on all ranks."""


def write_whole(comm: MPI.Comm, path: Path, parts: Sequence[bytes | Array]) -> None:
    """Write each rank's `parts`, rank after rank, under another name; then rename the file."""
    views = [memoryview(part).cast("B") for part in parts if len(part)]
    start, draft = offset(comm, sum(map(len, views))), path.with_name(f".{path.name}.part")
    try:
        with explained(path):
            on_root(comm, lambda: draft.write_bytes(b""))
            with together(comm), draft.open("r+b") as file:
                file.seek(start)
                file.writelines(views)
                file.flush()
                os.fsync(file.fileno())
            on_root(comm, lambda: draft.replace(path))
    finally:
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Say which file could not be written, and what became of the earlier one."""
    try:
        yield
    except OSError as error:
        name = str(path).replace(DRAFTS + "/", "")
        raise StorageError(
            f"Could not write {name!r}: {error.strerror or error}. Earlier results are as they"
            " were. Make room on the disk, or choose another folder."
        ) from error
