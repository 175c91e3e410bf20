"""The layout of a checkpoint file, and how its parts are read on any number of ranks.

The file is one line of JSON, then a row of little-endian 8-byte words for each cell: a key made
from the cell's coordinates, and its velocities, pressures and predicted stresses. Nothing in it
depends on how the mesh was partitioned, and no rank reads or writes more than its part.

That is format 1. A run that has refined its mesh has format 2: after the rows come, level by level,
the keys of the edges that were cut, from which its meshes are made again. A run with heat has
format 3: it is like 2, and each row has the cell's temperatures after its pressures.
"""

from pathlib import Path
from typing import Annotated, Literal, Self

from mpi4py import MPI

import numpy as np
import pydantic

from ..errors import InputError
from ..iteration.rows import Row
from ..results.levels import Level
from ..runtime.arrays import Array
from ..runtime.collective import ask, count, exchange, on_root, together
from .fingerprint import Fingerprint, checksum

FORMAT = 3
_WORD = 8  # bytes
_LONGEST_HEADER = 2**26  # bytes; so much is read at most, even of a file that has no line end


class _Version(pydantic.BaseModel):
    kind: Literal["kacanov_fluids checkpoint"]
    format: pydantic.PositiveInt


class Header(_Version):
    """The first line of the file. The bounds on its numbers only keep out a corrupt one."""

    model_config = pydantic.ConfigDict(ser_json_inf_nan="strings")

    problem: Fingerprint
    degree: Annotated[int, pydantic.Field(ge=1, le=8)]
    points_per_cell: Annotated[int, pydantic.Field(ge=1, le=10**5)]
    checksum: int
    min_shear_rate: Annotated[float, pydantic.Field(ge=1e-50, le=1e50)] | None
    multipliers: tuple[pydantic.FiniteFloat, ...]
    history: Annotated[list[Row], pydantic.Field(min_length=1)]
    # Format 2: the problem on the user's own mesh, the finished levels, and how many keys of
    # cut edges each has.
    first_problem: Fingerprint | None = None
    levels: list[Level] = []
    marked: list[pydantic.NonNegativeInt] = []
    coarse: bool = False  # whether the first mesh was read with this option
    inertia_share: Annotated[float, pydantic.Field(ge=0, le=1)] = 1.0

    @property
    def origin(self) -> Fingerprint:
        """That of the problem on the mesh with which the run began."""
        return self.first_problem or self.problem

    @pydantic.model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        if any(row.n != n for n, row in enumerate(self.history, 1)):
            raise ValueError("the history has a gap")
        if len(self.levels) != len(self.marked):
            raise ValueError("a level has no marks")
        return self


class SavedRun:
    """An existing checkpoint file with its `header`. All ranks call its methods together."""

    def __init__(self, path: Path, comm: MPI.Comm, first_line: bytes) -> None:
        self._path, self._comm, self._rows_at = path, comm, len(first_line)
        self.header = parse_header(first_line, path)
        self._size = on_root(comm, path.stat).st_size

    @classmethod
    def at(cls, path: Path, comm: MPI.Comm) -> Self | None:
        """The file at this path, or None if there is none."""

        def first_line() -> bytes | None:
            if not path.exists():
                return None
            with path.open("rb") as file:
                return file.readline(_LONGEST_HEADER)

        line = on_root(comm, first_line)
        return None if line is None else cls(path, comm, line)

    def next_cuts(self, level: int, edge_keys: Array, done: Array) -> tuple[Array, bool]:
        """Which of the edges with these keys were cut on this level, after those that are `done`.

        Returns also whether they were its last.
        """
        marked, keys = self.header.marked, edge_keys.ravel()
        if (start := self._size - _WORD * sum(marked[level:])) < self._rows_at:
            raise _damaged(self._path, "it is cut off")
        saved = self._table(start, marked[level], 1)[:, 0]
        is_cut = ask(self._comm, self._keepers(keys), keys, lambda asked: np.isin(asked, saved))
        found, left = count(self._comm, keys[is_cut]), marked[level] - count(self._comm, done)
        if not min(left, 1) <= found <= left:
            raise _damaged(self._path, "it marks edges that its mesh does not have")
        return is_cut.reshape(edge_keys.shape), found == left

    def values_of(self, cell_keys: Array, columns: int, cut_edges: list[Array]) -> Array:
        """The saved values of the cells with these keys: (cells, columns).

        `cut_edges` has this rank's keys of each level's cut edges, which the checksum covers too.
        """
        comm, header, width = self._comm, self.header, 1 + columns
        words = width * header.problem.cells + sum(header.marked)
        if self._size != self._rows_at + _WORD * words:
            raise _damaged(self._path, "it is cut off or too long")
        rows = self._table(self._rows_at, header.problem.cells, width)
        if checksum(comm, np.concatenate([rows.ravel(), *cut_edges])) != header.checksum:
            raise _damaged(self._path, "its checksum is wrong")
        rows = rows[np.argsort(rows[:, 0])]

        def rows_with(keys: Array) -> Array:
            return np.asarray(rows[np.searchsorted(rows[:, 0], keys)])

        return ask(comm, self._keepers(cell_keys), cell_keys, rows_with)[:, 1:].view("<f8")

    def _table(self, start: int, rows: int, width: int) -> Array:
        """Of the table at byte `start`, the rows whose keys this rank keeps: (rows, width).

        Each rank reads an even share, and sends each row to its keeper.
        """
        comm = self._comm
        first, end = (rows * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        with together(comm):
            at = start + _WORD * width * first
            words = np.fromfile(self._path, "<u8", (end - first) * width, offset=at)
        table = words.reshape(-1, width)
        return exchange(comm, self._keepers(table[:, 0]), table)[0]

    def _keepers(self, keys: Array) -> Array:
        """The rank that answers for each key."""
        return (keys % self._comm.size).astype(int)


def parse_header(line: bytes, path: Path) -> Header:
    """Check the first line of a checkpoint."""
    try:
        if (version := _Version.model_validate_json(line).format) > FORMAT:
            raise InputError(
                f"The checkpoint {str(path)!r} has format {version}, but this version reads up to"
                f" format {FORMAT}. Upgrade kacanov_fluids."
            )
        return Header.model_validate_json(line)
    except pydantic.ValidationError as error:
        raise _damaged(path, "its first line is not a checkpoint's") from error


def _damaged(path: Path, why: str) -> InputError:
    return InputError(
        f"The checkpoint {str(path)!r} is damaged: {why}. Copy it again, or start afresh without"
        " resuming."
    )
