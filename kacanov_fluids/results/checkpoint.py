"""Save a run, and go on from it on any number of ranks. `checkpoint_file.py` has the layout."""

import errno
import os
import time
from pathlib import Path

import numpy as np
from dolfinx import fem

from ..errors import InputError
from ..iteration.loop import Loop, Start
from ..problems.model import Model
from ..runtime.arrays import Array
from ..runtime.collective import count, on_root, require_same
from ..sampling.nodes import nodal_values
from .checkpoint_file import Header, SavedRun, parse_header
from .fingerprint import Fingerprint, cell_keys, checksum, fingerprint
from .levels import Level
from .storage import old_drafts, try_writing, write_whole

__all__ = ["Checkpoint", "parse_header"]


class Checkpoint:
    """The checkpoint file of one problem, which is due every so many `seconds`.

    `keys` has a hash of each owned cell of the present mesh. All ranks call its methods together.
    """

    def __init__(self, path: Path, model: Model, seconds: float) -> None:
        if not (isinstance(seconds, int | float | np.number) and seconds >= 0):
            raise InputError(f"checkpoint_seconds must be 0 or more, not {seconds!r}.")
        require_same(model.comm, path, "The checkpoint's path")
        self._path, self._forms, self._comm = path, model.forms, model.comm
        self.keys, self._fingerprint = cell_keys(model.mesh), fingerprint(model)
        self._first_fingerprint = self._fingerprint
        self._levels: list[Level] = []
        self._marked: list[Array] = []  # for each level, the keys of this rank's cut edges
        self._seconds, self._saved_at, self._saved_step = seconds, time.monotonic(), 0
        self._require_writable()

    @property
    def _points_per_cell(self) -> int:
        return int(self._forms.points.reference.shape[1])

    def is_due(self) -> bool:
        """Whether it is time to save, by rank 0's clock."""
        return self._comm.bcast(time.monotonic() - self._saved_at >= self._seconds)

    def move_on(self, level: Level, marked: Array, model: Model, keys: Array) -> None:
        """Record a finished level with the keys of its `marked` edges, and take the finer model."""
        self._levels.append(level)
        self._marked.append(marked.astype("<u8"))
        self._forms, self.keys, self._fingerprint = model.forms, keys, fingerprint(model, keys)

    def write(self, loop: Loop) -> None:
        """Replace the file with the loop's present state, unless that is saved already."""
        if loop.prediction is None or len(loop.history) == self._saved_step:
            return
        rows = self._rows(loop, loop.prediction.stress[loop.equations.fluid])
        line = self._header(loop, rows).model_dump_json(exclude_defaults=True).encode() + b"\n"
        first = line if self._comm.rank == 0 else b""
        write_whole(self._comm, self._path, [first, rows, *self._marked])
        self._saved_at, self._saved_step = time.monotonic(), len(loop.history)

    def _rows(self, loop: Loop, stress: Array) -> Array:
        """Each owned cell's key, velocities, pressures and predicted stresses."""
        forms, cells = self._forms, len(self.keys)
        columns = [self.keys.view(np.float64)[:, None]]
        columns.append(loop.state.velocity[_cell_dofs(forms.space)[:cells]])
        if pressure := loop.equations.pressure(loop.state.unknowns):
            columns.append(pressure.x.array[_cell_dofs(forms.pressure_space)[:cells]])
        columns.append(stress.reshape(cells, self._points_per_cell * forms.tensor_size))
        return np.hstack(columns).astype("<f8", copy=False)

    def _header(self, loop: Loop, rows: Array) -> Header:
        words = np.concatenate([rows.view("<u8").ravel(), *self._marked])
        return Header(
            kind="kacanov_fluids checkpoint",
            format=2 if self._levels else 1,
            problem=self._fingerprint,
            degree=self._forms.kind.degree,
            points_per_cell=self._points_per_cell,
            checksum=checksum(self._comm, words),
            min_shear_rate=loop.materials.cut_off,
            multipliers=loop.equations.multipliers(loop.state.unknowns),
            history=loop.history,
            first_problem=self._first_fingerprint if self._levels else None,
            levels=self._levels,
            marked=[count(self._comm, keys) for keys in self._marked],
        )

    def earlier_levels(self) -> list[Level]:
        """The levels that the saved run had finished. It must have started from this problem."""
        if (saved := SavedRun.at(self._path, self._comm)) is None:
            return []
        header = saved.header
        self._require_same(self._first_fingerprint, header.first_problem or header.problem)
        return header.levels

    def marked_on(self, level: int, edge_keys: Array) -> Array:
        """Which of the edges with these keys the saved run cut on this level."""
        saved = SavedRun.at(self._path, self._comm)
        assert saved is not None
        return saved.was_cut(level, edge_keys)

    def read(self) -> Start | None:
        """The saved run's iterate on its last mesh, or None if there is no file."""
        if (saved := SavedRun.at(self._path, self._comm)) is None:
            return None
        header, forms = saved.header, self._forms
        self._require_same(self._fingerprint, header.problem)
        # The velocity has the saved degree, and the pressure one less.
        templates = [forms.velocity] + ([forms.pressure] if forms.pressure_space else [])
        spaces = [forms.lagrange(header.degree - k, t.ufl_shape) for k, t in enumerate(templates)]
        widths = [_cell_dofs(space).shape[1] for space in spaces]
        columns = sum(widths) + header.points_per_cell * forms.tensor_size
        # A refined mesh has no ghost cells.
        keys = self.keys if self._levels else cell_keys(forms.mesh, ghosts=True)
        rows = saved.values_of(keys, columns, self._marked)
        *nodal, stress = np.split(rows, np.cumsum(widths), axis=1)
        values = [_interpolated(*each) for each in zip(nodal, spaces, templates, strict=True)]
        # After a change of degree or quadrature, the iterate is a guess and the stress is dropped.
        rule = (forms.kind.degree, self._points_per_cell)
        has_same_rule = (header.degree, header.points_per_cell) == rule
        stress = stress[: len(self.keys)].reshape(-1, forms.tensor_size)
        return Start(
            velocity=values[0],
            pressure=values[1] if forms.pressure_space else None,
            multipliers=header.multipliers,
            stress=stress if has_same_rule else None,
            min_shear_rate=header.min_shear_rate,
            history=header.history,
        )

    def _require_same(self, mine: Fingerprint, saved: Fingerprint) -> None:
        if differences := mine.differences(saved):
            raise InputError(
                f"The checkpoint {str(self._path)!r} is from another"
                f" {' and another '.join(differences)}."
                " Restore the case that made it, or start afresh without resuming."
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
