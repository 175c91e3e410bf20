"""Arrays from an HDF5 file, compressed or not."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.text import require_file
from .contents import Request

_ANY_SIZE = 2**60  # bytes: only the datasets that are read count towards a limit
# An HDF5 file starts with a superblock: a signature, a version, and further on the file's length.
_SIGNATURE, _VERSION_AT, _SUPERBLOCK = b"\x89HDF", 8, 64
_LENGTH_AT, _LENGTH_AT_SINCE_VERSION_2 = {0: 40, 1: 44}, 28


class Hdf5:
    """An open `file`. All that is read from it counts towards the request's limit."""

    def __init__(self, path: Path, request: Request) -> None:
        import h5py

        require_whole(path)
        self.file: Any = h5py.File(path, "r", locking=False)
        self._name, self._request, self._bytes = path.name, request, 0

    def array(self, name: str) -> Array:
        """The dataset of this name."""
        if name not in self.file:
            raise InputError(
                f"{self._name!r} has no dataset {name!r:.80}. Was it overwritten? Save the mesh"
                " again."
            )
        self._bytes += self.file[name].nbytes
        self._request.require_small(self._bytes)
        return np.asarray(self.file[name])


def require_whole(path: Path) -> None:
    """Refuse a file that is shorter than its superblock says. HDF5 would print pages about it."""
    require_file(path, "mesh's data file", _ANY_SIZE)
    with path.open("rb") as file:
        start = file.read(_SUPERBLOCK).ljust(_SUPERBLOCK, b"\xff")
    at = _LENGTH_AT.get(start[_VERSION_AT], _LENGTH_AT_SINCE_VERSION_2)
    length = int.from_bytes(start[at : at + 8], "little")
    if not start.startswith(_SIGNATURE) or length > path.stat().st_size:
        raise InputError(f"{path.name!r} is cut off, or is no HDF5 file. Copy or save it again.")
