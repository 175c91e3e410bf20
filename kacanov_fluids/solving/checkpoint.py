"""Save a run, and go on from it on any number of ranks. `checkpoint_file.py` has the layout."""

import errno
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from dolfinx import fem

from ..errors import InputError
from ..iteration.snapshot import Snapshot, Start
from ..problems.model import Model
from ..results.levels import Level
from ..results.storage import old_drafts, try_writing, write_whole
from ..runtime.arrays import Array
from ..runtime.collective import count, on_root, require_same
from ..sampling.nodes import nodal_values
from .checkpoint_file import Header, SavedRun
from .fingerprint import Fingerprint, cell_keys, checksum, fingerprint


class Checkpoint:
    """The checkpoint file of one problem, which is due every so many `seconds`.

    `coarse` is that option of `read_mesh`, which the first mesh must have again. `keys` has a hash
    of each owned cell of the present mesh. All ranks call its methods together.
    """

    def __init__(self, path: Path, model: Model, seconds: float, coarse: bool) -> None:
        if not (isinstance(seconds, int | float | np.number) and seconds >= 0):
            raise InputError(f"checkpoint_seconds must be 0 or more, not {seconds!r}.")
        require_same(model.comm, path, "The checkpoint's path")
        self._path, self._comm, self._coarse = path, model.comm, coarse
        self._begin_with(model)
        self._levels: list[Level] = []
        self._marked: list[Array] = []  # for each level, the keys of this rank's cut edges
        self._seconds, self._saved_at, self._saved_step = seconds, time.monotonic(), 0
        self._require_writable()

    def _begin_with(self, model: Model) -> None:
        self._spaces, self._templates, self.keys = (
            model.spaces,
            model.templates,
            cell_keys(model.mesh),
        )
        self._first_fingerprint = self._fingerprint = fingerprint(model, self.keys)

    @property
    def _points_per_cell(self) -> int:
        return int(self._spaces.points.reference.shape[1])

    def is_due(self) -> bool:
        """Whether it is time to save, by rank 0's clock."""
        return self._comm.bcast(time.monotonic() - self._saved_at >= self._seconds)

    def move_on(self, level: Level, marked: Array, model: Model, keys: Array) -> None:
        """Record a finished level with the keys of its `marked` edges, and take the finer model."""
        self._levels.append(level)
        self._marked.append(marked.astype("<u8"))
        self._spaces, self._templates, self.keys = model.spaces, model.templates, keys
        self._fingerprint = fingerprint(model, keys)

    def write(self, now: Snapshot) -> None:
        """Replace the file with this iterate, unless that is saved already, or no step is taken."""
        if len(now.history) == self._saved_step:
            return
        rows = self._rows(now)
        line = self._header(now, rows).model_dump_json(exclude_defaults=True).encode() + b"\n"
        first = line if self._comm.rank == 0 else b""
        write_whole(self._comm, self._path, [first, rows, *self._marked])
        self._saved_at, self._saved_step = time.monotonic(), len(now.history)

    def _rows(self, now: Snapshot) -> Array:
        """Each owned cell's key, its values of each field, and its predicted stresses."""
        cells, stress = len(self.keys), now.stress[now.fluid]
        columns = [self.keys.view(np.float64)[:, None]]
        columns += [f.x.array[_cell_dofs(f.function_space)[:cells]] for f in now.fields.values()]
        columns.append(stress.reshape(cells, self._points_per_cell * stress.shape[1]))
        return np.hstack(columns).astype("<f8", copy=False)

    def _header(self, now: Snapshot, rows: Array) -> Header:
        words = np.concatenate([rows.view("<u8").ravel(), *self._marked])
        return Header(
            kind="kacanov_fluids checkpoint",
            format=3 if "temperature" in now.fields else 2 if self._levels else 1,
            problem=self._fingerprint,
            degree=self._spaces.degree,
            points_per_cell=self._points_per_cell,
            checksum=checksum(self._comm, words),
            min_shear_rate=now.materials.cut_off,
            multipliers=now.multipliers,
            history=now.history,
            first_problem=self._first_fingerprint if self._levels else None,
            levels=self._levels,
            marked=[count(self._comm, keys) for keys in self._marked],
            coarse=self._coarse,
            inertia_share=now.inertia_share,
        )

    def saved_run(self) -> SavedRun | None:
        """The file as it is, if there is one."""
        if saved := SavedRun.at(self._path, self._comm):
            header = saved.header
            header.levels = [replace(k, degree=k.degree or header.degree) for k in header.levels]
        return saved

    def take_over(self, saved: SavedRun, model: Model) -> None:
        """Begin with this model, from whose problem the saved run must have started."""
        self._begin_with(model)
        self._require_same(self._first_fingerprint, saved.header.origin)

    def read(self, saved: SavedRun) -> Start:
        """The saved run's iterate, once its last mesh is the present one."""
        header, spaces = saved.header, self._spaces
        self._require_same(self._fingerprint, header.problem)
        templates, size = self._templates, spaces.kinematics.tensor_size
        change = header.degree - spaces.degree  # of each field's degree
        then = [
            spaces.lagrange(t.ufl_element().degree + change, t.ufl_shape)
            for t in templates.values()
        ]
        widths = [_cell_dofs(space).shape[1] for space in then]
        # A refined mesh has no ghost cells.
        keys = self.keys if self._levels else cell_keys(spaces.mesh, ghosts=True)
        rows = saved.values_of(keys, sum(widths) + header.points_per_cell * size, self._marked)
        *nodal, stress = np.split(rows, np.cumsum(widths), axis=1)
        values = map(_interpolated, nodal, then, templates.values())
        # After a change of degree or quadrature, the iterate is a guess and the stress is dropped.
        has_same_rule = not change and header.points_per_cell == self._points_per_cell
        stress = stress[: len(self.keys)].reshape(-1, size)
        return Start(
            fields=dict(zip(templates, values, strict=True)),
            multipliers=header.multipliers,
            stress=stress if has_same_rule else None,
            min_shear_rate=header.min_shear_rate,
            history=header.history,
            inertia_share=header.inertia_share,
        )

    def _require_same(self, mine: Fingerprint, saved: Fingerprint) -> None:
        if differences := mine.differences(saved):
            raise InputError(
                f"The checkpoint {str(self._path)!r} is from another"
                f" {' and another '.join(differences)}."
                " Restore the case that made it, or start afresh without resuming."
                + " Another version of this package or of Gmsh may also mesh a geometry otherwise."
                * (mine.mesh != saved.mesh)
            )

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
        """Refuse a folder in the file's place, and remove the drafts that killed runs have left."""
        if self._path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        for draft in old_drafts(self._path):
            draft.unlink(missing_ok=True)


def _cell_dofs(space: fem.FunctionSpace) -> Array:
    """Each cell's indices into a Function's array: (cells, nodes per cell × components)."""
    nodes, block = space.dofmap.list, space.dofmap.bs
    return np.repeat(nodes * block, block, axis=1) + np.tile(np.arange(block), nodes.shape[1])


def _interpolated(by_cell: Array, space: fem.FunctionSpace, template: fem.Function) -> Array:
    """Values that were saved cell by cell in `space`, as an array for the template's space."""
    saved = fem.Function(space)
    saved.x.array[_cell_dofs(space)] = by_cell
    return nodal_values(saved, template)
