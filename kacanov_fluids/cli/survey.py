"""What `check` and `init` show of a domain: its size, its regions and its boundaries."""

from collections.abc import Mapping
from pathlib import Path

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices

from ..drawing.subjects import Boundaries
from ..errors import place, unwritable
from ..mesh.domain.boundary_mesh import BoundaryMesh
from ..mesh.domain.domain import details
from ..mesh.domain.faces import face_numbers
from ..mesh.domain.thin_walls import looks_like_a_baffle
from ..problems.model import Model
from ..problems.problem import Problem, model_of
from ..results.pictures import Painter
from ..results.storage import try_writing
from ..results.vtu import write_grid
from ..runtime.arrays import Array, in_3d
from ..runtime.collective import count, extent, gathered, total
from ..runtime.memory import job_memory, solve_memory
from ..runtime.versions import coordinate_element
from ..sampling.mapped import MappedPoints
from .lids import FLAT
from .terminal import say, table

_NORMAL_DECIMALS = 3
_GB = 1e9
# By a facet's number of corners: VTK's cell type, and Basix's corners in VTK's order.
_VTK_FACETS = {2: (3, [0, 1]), 3: (5, [0, 1, 2]), 4: (9, [0, 1, 3, 2])}


class Survey:
    """A problem's boundary, divided into its groups and its other faces.

    On rank 0, `parts` maps each of their names to a mask over the facets of `boundary`.
    `labels` has the place in `parts` of each facet's smallest part, and `faces` its smooth face
    within that. These are empty on the other ranks. `baffles` has the groups inside the fluid that
    look like thin walls. All ranks call `show` and `save` together.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model, domain = problem, model_of(problem), problem.domain
        self.boundary = BoundaryMesh.of(domain).on_root()
        groups = {name: self._mask(facets) for name, facets in domain.boundaries.items()}
        self.parts = {name: mask for name, mask in groups.items() if mask.any()}
        self.baffles = [name for name in details(domain).inner if looks_like_a_baffle(domain, name)]
        faces = gathered(self.boundary.comm, face_numbers(domain))
        bare = np.where(np.any(list(groups.values()), axis=0), 0, faces)
        self._bare = {f"face-{number}": bare == number for number in np.unique(bare[bare > 0])}
        self.parts |= self._bare
        self.labels, masks = np.zeros(len(bare), dtype=int), list(self.parts.values())
        for label in np.argsort([-mask.sum() for mask in masks], kind="stable"):
            self.labels[masks[label]] = label
        self.faces = faces.astype(int) * len(masks) + self.labels

    def _mask(self, facets: Array) -> Array:
        """On rank 0, which of all exterior facets are among the `facets` that the ranks pass."""
        exterior = exterior_facet_indices(self._problem.mesh.topology)
        return gathered(self.boundary.comm, np.isin(exterior, facets))

    def is_bare(self, name: str) -> bool:
        """Whether one of the `parts` is a face that no group names."""
        return name in self._bare

    def is_flat(self, name: str) -> bool:
        """Whether one of the `parts` lies nearly in a plane."""
        return bool(np.linalg.norm(self.boundary.mean_normal(self.parts[name])) > FLAT)

    def show(self, conditions: Mapping[str, str] | None = None) -> None:
        """Print the tables. `conditions` has the type of each of the problem's boundaries."""
        say(_extent(self._model))
        say(_quality(self._model))
        self._show_regions()
        self._show_boundaries(conditions or {})
        self._show_inner_groups()
        self._show_memory()

    def _show_regions(self) -> None:
        comm, volumes = self._model.comm, self._model.spaces.points.cell_integrals(1)
        regions = {name: c for name, c in self._problem.domain.regions.items() if count(comm, c)}
        rows = [
            (name, count(comm, cells), total(comm, volumes[cells].sum()))
            for name, cells in (regions or {"(all)": np.arange(len(volumes))}).items()
        ]
        table(["region", "cells", "volume"], rows)

    def _show_boundaries(self, conditions: Mapping[str, str]) -> None:
        boundary, areas = self.boundary, self.boundary.areas
        if self._model.spaces.kinematics.axisymmetric:
            areas = areas * (2 * np.pi * np.abs(boundary.centres[:, 1]))
        typed = [
            (conditions[each.name], self._mask(each.surface.facets))
            for each in self._model.boundaries
            if conditions
        ]
        rows = []
        for name, mask in self.parts.items():
            row: list[object] = [name]
            if conditions:
                row.append(", ".join(dict.fromkeys(kind for kind, on in typed if on[mask].any())))
            centre = place(boundary.rounded(boundary.centre(mask)))
            rows.append([*row, mask.sum(), areas[mask].sum(), centre, self._normal_of(name)])
        first_columns = ["boundary", "type"] if conditions else ["boundary"]
        table([*first_columns, "facets", "area", "centre", "outward normal"], rows)

    def _normal_of(self, name: str) -> str:
        normal = np.round(self.boundary.mean_normal(self.parts[name]), _NORMAL_DECIMALS)
        return place(normal + 0.0) if self.is_flat(name) else "not flat"

    def _show_inner_groups(self) -> None:
        comm, topology = self._model.comm, self._problem.mesh.topology
        owned = topology.index_map(topology.dim - 1).size_local
        rows = [
            (name, count(comm, facets[facets < owned]), "yes" if name in self.baffles else "no")
            for name, facets in details(self._problem.domain).inner.items()
        ]
        if rows:
            table(["inside the fluid", "facets", "looks like a baffle"], rows)
            say("The fluid passes through these, unless a wall's condition names them.")

    def _show_memory(self) -> None:
        unknowns, comm = self._problem.unknowns, self._model.comm
        needed, available = solve_memory(unknowns, comm), job_memory(comm)
        say(
            f"{unknowns:,} unknowns. A solve on this mesh takes about {needed / _GB:.2g} GB"
            f" of memory, and there are {available / _GB:.3g}.",
            "bold yellow" if needed > available else "",
        )

    def save(self, folder: Path, title: str, with_vtu: bool) -> None:
        """Write boundaries.png into the folder, and boundaries.vtu if that is asked for."""
        comm, subject = self._model.comm, self._subject(title)
        try:
            try_writing(comm, folder / "boundaries.png")
        except OSError as error:
            raise unwritable("folder", folder, error) from error
        with Painter(comm) as painter:
            painter.draw(folder / "boundaries.png", subject)
            if with_vtu:
                self._write_vtu(folder / "boundaries.vtu", subject)
            painter.finish()

    def _write_vtu(self, path: Path, subject: Boundaries) -> None:
        """The cell field `boundary` has each facet's label, and the field data each name's."""
        boundary = self.boundary
        cell_type, order = _VTK_FACETS[boundary.corners.shape[1]]
        _, first, nodes = np.unique(boundary.corners, return_index=True, return_inverse=True)
        x = in_3d(boundary.x.reshape(-1, boundary.dim)[first])
        cells = nodes.reshape(boundary.corners.shape)[:, order]
        labels = {name: label for label, name in enumerate(subject.names)}
        in_cells = {"boundary": subject.labels.astype(np.int32)}
        write_grid(boundary.comm, path, x, cells, cell_type, {}, in_cells, labels)

    def _subject(self, title: str) -> Boundaries:
        names, (shown, labels) = list(self.parts), np.unique(self.labels, return_inverse=True)
        return Boundaries(title, [names[number] for number in shown], self.boundary.x, labels)


def _extent(model: Model) -> str:
    """A line on the mesh's cells and its bounding box."""
    mesh, dim = model.mesh, model.mesh.topology.dim
    low, high = extent(model.comm, mesh.geometry.x[:, :dim])
    kind = "3D" if dim == 3 else "axisymmetric" if model.spaces.kinematics.axisymmetric else "plane"
    return (
        f"Mesh: {kind}, {mesh.topology.index_map(dim).size_global:,} {mesh.topology.cell_name()}"
        f" cells of order {coordinate_element(mesh).degree}, from {place(low)} to {place(high)}"
    )


def _quality(model: Model) -> str:
    """A line on the cells' aspect ratios: the condition numbers of the maps from a regular cell."""
    cell, dim = model.mesh.basix_cell(), model.mesh.topology.dim
    middles = MappedPoints(model.mesh, basix.geometry(cell).mean(axis=0)[None, None])
    is_simplex = len(basix.geometry(cell)) == dim + 1
    regular = np.linalg.cholesky(np.eye(dim) + is_simplex).T  # the edges from one corner
    ratios = np.linalg.cond(middles.jacobians()[:, 0] @ np.linalg.inv(regular))
    mine = (ratios.max(), middles.place(ratios.argmax())) if len(ratios) else (0, "")
    worst, where = max(model.comm.allgather(mine))
    logarithms, cells = total(model.comm, [np.log(ratios).sum(), len(ratios)])
    return (
        f"The cells' aspect ratio is typically {np.exp(logarithms / cells):.2g}, and at worst"
        f" {worst:.3g}, at {where}. A regular cell has 1."
    )
