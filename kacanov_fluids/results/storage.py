"""Files that appear whole or not at all."""

import contextlib
import errno
import glob
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

from mpi4py import MPI

import numpy as np

from ..runtime.arrays import Array
from ..runtime.collective import on_root, together

DRAFTS = "drafts"  # the folder where results wait until all of them are written
_DIGITS = 16  # random ones, in the name of a draft
_MOST_AT_ONCE = 2**30  # bytes; before MPI 4, a count has 31 bits
_USUAL_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS, errno.ESTALE)


class StorageError(OSError):
    """A file could not be written. Raised on all ranks."""


def write_whole(comm: MPI.Comm, path: Path, parts: Sequence[bytes | Array]) -> None:
    """Write a file under another name, and then rename it.

    All ranks pass as many `parts`. The file has the first part of each rank in turn, then the
    second of each, and so on.
    """
    with explained(path), _draft(comm, path) as draft:
        _write(comm, draft, parts)
        on_root(comm, lambda: draft.replace(path))


def try_writing(comm: MPI.Comm, path: Path) -> None:
    """Make the folder of `path`, and raise an OSError unless all ranks could write that file."""
    if "\0" in str(path):
        raise OSError("its name holds a null character")
    on_root(comm, lambda: path.parent.mkdir(parents=True, exist_ok=True))
    with _draft(comm, path) as draft:
        _write(comm, draft, [b"room"])


def draft_name(path: Path) -> Path:
    """A hidden name beside `path` that was never used, so no node has its old data in a cache."""
    return path.with_name(f".{path.name}.{secrets.token_hex(_DIGITS // 2)}.part")


def old_drafts(path: Path) -> list[Path]:
    """The drafts of `path` that killed runs have left."""
    return list(path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * _DIGITS}.part"))


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn an OSError into a `StorageError` that names this file, without its drafts folder."""
    try:
        yield
    except OSError as error:
        name = re.sub(rf"\.{DRAFTS}\.\w+\.part/", "", str(path))
        raise StorageError(
            f"Could not write {name!r}: {error.strerror or error}. Earlier results are as they"
            " were. Make room on the disk, or choose another folder."
        ) from error


@contextlib.contextmanager
def _draft(comm: MPI.Comm, path: Path) -> Iterator[Path]:
    """A new, empty file, which is gone after the block."""
    draft = comm.bcast(draft_name(path))
    try:
        on_root(comm, draft.touch)
        yield draft
    finally:
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                draft.unlink()


def _write(comm: MPI.Comm, path: Path, parts: Sequence[bytes | Array]) -> None:
    views = [memoryview(part if len(part) else b"").cast("B") for part in parts]
    sizes = np.array(comm.allgather([len(view) for view in views]))  # by rank and part
    if not sizes[1:].any():  # one writer needs none of MPI-IO's locks
        with together(comm):
            if comm.rank == 0:
                with path.open("r+b") as file:
                    file.writelines(views)
                    file.flush()
                    os.fsync(file.fileno())
    else:
        starts = np.cumsum(sizes.sum(axis=0)) - sizes[comm.rank :].sum(axis=0)
        _write_in_parallel(comm, path, views, starts)


def _write_in_parallel(comm: MPI.Comm, path: Path, views: list[memoryview], starts: Array) -> None:
    """Write each of this rank's `views` at its byte in `starts`, through MPI-IO."""
    with together(comm):  # MPI may hang on a file that only some ranks can open
        try:
            path.open("r+b").close()
        except FileNotFoundError:
            raise OSError(
                f"rank {comm.rank}, on {MPI.Get_processor_name()}, does not see the folder, which"
                " must be on a file system that all ranks share"
            ) from None
    with _io_together(comm):
        shared = MPI.File.Open(cast(MPI.Intracomm, comm), os.fspath(path), MPI.MODE_WRONLY)
    try:
        # Not a collective write, in which one rank's full disk could leave the others waiting.
        with _io_together(comm):
            for start, view in zip(starts, views, strict=True):
                _write_at(shared, int(start), view)
        with _io_together(comm):
            shared.Sync()
    finally:
        with _io_together(comm):
            shared.Close()


def _write_at(file: MPI.File, start: int, data: memoryview) -> None:
    status = MPI.Status()
    for at in range(0, len(data), _MOST_AT_ONCE):
        piece = data[at : at + _MOST_AT_ONCE]
        file.Write_at(start + at, [piece, MPI.BYTE], status)
        if status.Get_count(MPI.BYTE) != len(piece):
            raise OSError("only a part of it was stored")


@contextlib.contextmanager
def _io_together(comm: MPI.Comm) -> Iterator[None]:
    """A failure of MPI-IO on any rank becomes an OSError of one line on all."""
    with together(comm):
        try:
            yield
        except MPI.Exception as error:
            causes = [words for words in map(os.strerror, _USUAL_FAULTS) if words in str(error)]
            general = " ".join(MPI.Get_error_string(error.Get_error_class()).split())
            raise OSError(causes[0] if causes else f"MPI-IO failed ({general})") from error
