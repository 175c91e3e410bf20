"""What `check` and `init` show of a domain: its size, its regions and its boundaries."""

from collections.abc import Mapping
from pathlib import Path

import basix
import numpy as np

from ..drawing.subjects import Boundaries
from ..errors import place, unwritable
from ..mesh.domain.boundary_mesh import BoundaryMesh
from ..mesh.domain.faces import face_numbers
from ..problems.model import Model
from ..problems.problem import Problem, model_of
from ..results.pictures import Painter
from ..results.storage import try_writing, write_whole
from ..runtime.arrays import Array, in_3d
from ..runtime.collective import count, extent, total
from ..runtime.memory import job_memory, solve_memory
from ..runtime.versions import coordinate_element
from ..sampling.mapped import MappedPoints
from .terminal import say, table

_FLAT = 0.99  # a boundary whose mean normal is longer counts as flat
_NORMAL_DECIMALS = 3
_GB = 1e9
# By a facet's number of corners: VTK's cell type, and Basix's corners in VTK's order.
_VTK_FACETS = {2: (3, [0, 1]), 3: (5, [0, 1, 2]), 4: (9, [0, 1, 3, 2])}


class Survey:
    """A problem's boundary, divided into its groups and its other faces.

    On rank 0, `parts` maps each of their names to a mask over the facets of `boundary`. It is
    empty on the other ranks. All ranks call `show` and `save` together.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model, domain = problem, model_of(problem), problem.domain
        self.boundary = BoundaryMesh(domain)
        groups = {name: self.boundary.mask(facets) for name, facets in domain.boundaries.items()}
        self.parts = {name: mask for name, mask in groups.items() if mask.any()}
        faces = self.boundary.gathered(face_numbers(domain))
        for mask in groups.values():  # a selection may have named a part of a face
            faces[mask] = 0
        self.parts |= {f"face-{number}": faces == number for number in np.unique(faces[faces > 0])}

    def is_flat(self, name: str) -> bool:
        """Whether one of the `parts` lies nearly in a plane."""
        return bool(np.linalg.norm(self.boundary.mean_normal(self.parts[name])) > _FLAT)

    def show(self, conditions: Mapping[str, str] | None = None) -> None:
        """Print the tables. `conditions` has the type of each of the problem's boundaries."""
        say(_extent(self._model))
        say(_quality(self._model))
        self._show_regions()
        self._show_boundaries(conditions or {})
        self._show_memory()

    def _show_regions(self) -> None:
        comm, volumes = self._model.comm, self._model.forms.points.cell_integrals(1)
        regions = {name: c for name, c in self._problem.domain.regions.items() if count(comm, c)}
        rows = [
            (name, count(comm, cells), total(comm, volumes[cells].sum()))
            for name, cells in (regions or {"(all)": np.arange(len(volumes))}).items()
        ]
        table(["region", "cells", "volume"], rows)

    def _show_boundaries(self, conditions: Mapping[str, str]) -> None:
        boundary, areas = self.boundary, self.boundary.areas
        if self._model.forms.kind.axisymmetric:
            areas = areas * (2 * np.pi * np.abs(boundary.centres[:, 1]))
        typed = [
            (conditions[each.name], boundary.mask(each.surface.facets))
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
                text = _vtu(subject, self.boundary.corners) if comm.rank == 0 else ""
                write_whole(comm, folder / "boundaries.vtu", [text.encode()])
            painter.finish()

    def _subject(self, title: str) -> Boundaries:
        """The facets, each labelled with its part. Where parts overlap, the smaller one shows."""
        names, masks = list(self.parts), list(self.parts.values())
        labels = np.zeros(len(self.boundary.areas), dtype=int)
        for number in np.argsort([-mask.sum() for mask in masks]):
            labels[masks[number]] = number
        shown, labels = np.unique(labels, return_inverse=True)
        return Boundaries(title, [names[number] for number in shown], self.boundary.x, labels)


def _extent(model: Model) -> str:
    """A line on the mesh's cells and its bounding box."""
    mesh, dim = model.mesh, model.mesh.topology.dim
    low, high = extent(model.comm, mesh.geometry.x[:, :dim])
    kind = "3D" if dim == 3 else "axisymmetric" if model.forms.kind.axisymmetric else "plane"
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


def _vtu(subject: Boundaries, corners: Array) -> str:
    """The text of boundaries.vtu. `corners` has the node numbers of the subject's facets.

    The cell field `boundary` is an index into `names`. These are stored as bytes, so that none can
    be taken for markup.
    """
    facets, per_facet, dim = subject.corners.shape
    kind, order = _VTK_FACETS[per_facet]
    _, first, nodes = np.unique(corners[:, order], return_index=True, return_inverse=True)
    x = in_3d(subject.corners[:, order].reshape(-1, dim)[first])
    names = b"".join(name.replace("\0", "").encode() + b"\0" for name in subject.names)

    def array(kind: str, name: str, values: Array, more: str = "") -> str:
        numbers = " ".join(map(str, values.ravel().tolist()))
        return f'<DataArray type="{kind}" Name="{name}" {more} format="ascii">{numbers}</DataArray>'

    names_array = array(
        "String", "names", np.frombuffer(names, np.int8), f'NumberOfTuples="{len(subject.names)}"'
    )
    return f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0"><UnstructuredGrid>
<FieldData>{names_array}</FieldData>
<Piece NumberOfPoints="{len(x)}" NumberOfCells="{facets}">
<Points>{array("Float64", "x", x, 'NumberOfComponents="3"')}</Points>
<Cells>{array("Int64", "connectivity", nodes)}
{array("Int64", "offsets", per_facet * np.arange(1, facets + 1))}
{array("UInt8", "types", np.full(facets, kind))}</Cells>
<CellData Scalars="boundary">{array("Int32", "boundary", subject.labels)}</CellData>
</Piece></UnstructuredGrid></VTKFile>
"""
