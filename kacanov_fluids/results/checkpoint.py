"""Save a run, and go on from it on any number of ranks.

The file is one line of JSON, then a row of little-endian 8-byte values for each cell: a key made
from the cell's coordinates, and its velocities, pressures and predicted stresses. Nothing in it
depends on how the mesh was shared out, and no rank reads or writes more than its part.

That is format 1. A run that has refined its mesh has format 2: after the rows come, level by level,
the keys of the edges that were cut, from which its meshes are made again.
"""

import errno
import os
import time
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from dolfinx import fem

from ..errors import InputError
from ..iteration.loop import Loop, Start
from ..iteration.report import Row
from ..problems.model import Model
from ..runtime.arrays import Array
from ..runtime.collective import ask, count, exchange, on_root, require_same, together
from ..sampling.nodes import nodal_values
from .fingerprint import Fingerprint, cell_keys, checksum, fingerprint
from .levels import Level
from .storage import old_drafts, try_writing, write_whole

FORMAT = 2
_LONGEST_HEADER = 2**26


class _Version(pydantic.BaseModel):
    kind: Literal["kacanov_fluids checkpoint"]
    format: pydantic.PositiveInt


class Header(_Version):
    """The first line of the file."""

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

    @pydantic.model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        if any(row.n != n for n, row in enumerate(self.history, 1)):
            raise ValueError("the history has a gap")
        if len(self.levels) != len(self.marked):
            raise ValueError("a level has no marks")
        return self


class Checkpoint:
    """The checkpoint file of one problem, which is due every so many `seconds`."""

    def __init__(self, path: Path, model: Model, seconds: float) -> None:
        if not (isinstance(seconds, int | float | np.number) and seconds >= 0):
            raise InputError(f"checkpoint_seconds must be 0 or more, not {seconds!r}.")
        require_same(model.comm, path, "The checkpoint's path")
        self._path, self._forms, self._comm = path, model.forms, model.comm
        self.keys, self._fingerprint = cell_keys(model.mesh), fingerprint(model)
        self._first_fingerprint = self._fingerprint
        self._levels: list[Level] = []
        self._marked: list[Array] = []  # for each level, the keys of this rank's cut edges
        self._points = model.forms.points.reference.shape[1]
        self._seconds, self._saved_at, self._saved_step = seconds, time.monotonic(), 0
        self._require_writable()

    def is_due(self) -> bool:
        """By rank 0's clock."""
        return self._comm.bcast(time.monotonic() - self._saved_at >= self._seconds)

    def move_on(self, level: Level, marked: Array, model: Model, keys: Array) -> None:
        """Follow the run from a finished level, with the cut edges' keys, to a finer model."""
        self._levels.append(level)
        self._marked.append(marked.astype("<u8"))
        self._forms, self.keys, self._fingerprint = model.forms, keys, fingerprint(model, keys)
        self._points = model.forms.points.reference.shape[1]

    def write(self, loop: Loop) -> None:
        """Replace the file with the loop's present state."""
        if loop.prediction is None or len(loop.history) == self._saved_step:
            return
        forms, cells, equations = self._forms, len(self.keys), loop.equations
        columns = [self.keys.view(np.float64)[:, None]]
        columns.append(loop.state.velocity[_cell_dofs(forms.space)[:cells]])
        if pressure := equations.pressure(loop.state.unknowns):
            columns.append(pressure.x.array[_cell_dofs(forms.pressure_space)[:cells]])
        stress = loop.prediction.stress[equations.fluid]
        columns.append(stress.reshape(cells, self._points * forms.tensor_size))
        rows = np.hstack(columns).astype("<f8", copy=False)
        header = Header(
            kind="kacanov_fluids checkpoint",
            format=2 if self._levels else 1,
            problem=self._fingerprint,
            degree=forms.kind.degree,
            points_per_cell=self._points,
            checksum=checksum(
                self._comm, np.concatenate([rows.view("<u8").ravel(), *self._marked])
            ),
            min_shear_rate=loop.materials.cut_off,
            multipliers=equations.multipliers(loop.state.unknowns),
            history=loop.history,
            first_problem=self._first_fingerprint if self._levels else None,
            levels=self._levels,
            marked=[count(self._comm, keys) for keys in self._marked],
        )
        line = header.model_dump_json(exclude_defaults=True).encode() + b"\n"
        write_whole(self._comm, self._path, [line * (self._comm.rank == 0), rows, *self._marked])
        self._saved_at, self._saved_step = time.monotonic(), len(loop.history)

    def earlier_levels(self) -> list[Level]:
        """The levels that the saved run had finished. It must have started from this problem."""
        if (saved := self._header()) is None:
            return []
        header = saved[0]
        self._require_same(self._first_fingerprint, header.first_problem or header.problem)
        return header.levels

    def marked_on(self, level: int, edge_keys: Array) -> Array:
        """Which of the edges with these keys the saved run cut on this level."""
        saved = self._header()
        assert saved is not None
        header, size = saved[0], on_root(self._comm, self._path.stat).st_size
        if (start := size - 8 * sum(header.marked[level:])) < saved[1]:
            raise _damaged(self._path, "it is cut off")
        keys = self._words(start, header.marked[level], 1)[:, 0]
        mine = edge_keys.ravel()
        keepers = (mine % self._comm.size).astype(int)
        marked = ask(self._comm, keepers, mine, lambda asked: np.isin(asked, keys))
        if count(self._comm, mine[marked]) != header.marked[level]:
            raise _damaged(self._path, "it marks edges that its mesh does not have")
        return marked.reshape(edge_keys.shape)

    def read(self) -> Start | None:
        """Where the saved run stood on its last mesh, or None if there is no file."""
        if (saved := self._header()) is None:
            return None
        (header, start), forms = saved, self._forms
        self._require_same(self._fingerprint, header.problem)
        templates = [forms.velocity] + ([forms.pressure] if forms.pressure_space else [])
        spaces = [forms.lagrange(header.degree - k, t.ufl_shape) for k, t in enumerate(templates)]
        widths = [_cell_dofs(space).shape[1] for space in spaces]
        width = 1 + sum(widths) + header.points_per_cell * forms.tensor_size
        *nodal, stress = np.split(self._my_rows(header, start, width), np.cumsum(widths), axis=1)
        # A change of degree or quadrature keeps the iterate as a guess.
        values = [_as_function(*each) for each in zip(nodal, spaces, templates, strict=True)]
        same = (header.degree, header.points_per_cell) == (forms.kind.degree, self._points)
        stress = stress[: len(self.keys)].reshape(-1, forms.tensor_size)
        return Start(
            velocity=values[0],
            pressure=values[1] if forms.pressure_space else None,
            multipliers=header.multipliers,
            stress=stress if same else None,
            min_shear_rate=header.min_shear_rate,
            history=header.history,
        )

    def _header(self) -> tuple[Header, int] | None:
        """With its length in bytes."""
        line = on_root(self._comm, self._first_line)
        return None if line is None else (parse_header(line, self._path), len(line))

    def _require_same(self, mine: Fingerprint, saved: Fingerprint) -> None:
        if differences := mine.differences(saved):
            raise InputError(
                f"The checkpoint {str(self._path)!r} is from another"
                f" {' and another '.join(differences)}."
                " Restore the case that made it, or start afresh without resuming."
            )

    def _my_rows(self, header: Header, start: int, width: int) -> Array:
        """Pass each row to the ranks that have its cell."""
        comm, cells = self._comm, header.problem.cells
        if on_root(comm, self._path.stat).st_size != start + 8 * (
            width * cells + sum(header.marked)
        ):
            raise _damaged(self._path, "it is cut off or too long")
        rows = self._words(start, cells, width)
        if checksum(comm, np.concatenate([rows.ravel(), *self._marked])) != header.checksum:
            raise _damaged(self._path, "its checksum is wrong")
        rows = rows[np.argsort(rows[:, 0])]
        # A refined mesh has no ghost cells.
        keys = self.keys if self._levels else cell_keys(self._forms.mesh, ghosts=True)
        keepers = (keys % comm.size).astype(int)
        found = ask(comm, keepers, keys, lambda asked: rows[np.searchsorted(rows[:, 0], asked)])
        return found[:, 1:].view("<f8")

    def _words(self, start: int, rows: int, width: int) -> Array:
        """Read an even share of some rows, and send each to the rank that keeps its key."""
        comm = self._comm
        first, end = (rows * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        with together(comm):
            at = start + 8 * width * first
            words = np.fromfile(self._path, "<u8", (end - first) * width, offset=at)
        table = words.reshape(-1, width)
        return exchange(comm, (table[:, 0] % comm.size).astype(int), table)[0]

    def _first_line(self) -> bytes | None:
        if not self._path.exists():
            return None
        with self._path.open("rb") as file:
            return file.readline(_LONGEST_HEADER)

    def _require_writable(self) -> None:
        try:
            on_root(self._comm, self._make_way)
            try_writing(self._comm, self._path)
        except OSError as error:
            raise InputError(
                f"The checkpoint {str(self._path)!r} cannot be written: {error.strerror or error}."
                " Name a file in a folder that can."
            ) from error

    def _make_way(self) -> None:
        if self._path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        for draft in old_drafts(self._path):
            draft.unlink(missing_ok=True)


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


def _cell_dofs(space: fem.FunctionSpace) -> Array:
    nodes, block = space.dofmap.list, space.dofmap.bs
    return np.repeat(nodes * block, block, axis=1) + np.tile(np.arange(block), nodes.shape[1])


def _as_function(by_cell: Array, space: fem.FunctionSpace, template: fem.Function) -> Array:
    saved = fem.Function(space)
    saved.x.array[_cell_dofs(space)] = by_cell
    return nodal_values(saved, template)
