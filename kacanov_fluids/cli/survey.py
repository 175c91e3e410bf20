"""What `check` and `init` show of a domain: its size, its regions and its boundaries."""

from pathlib import Path

import basix
import numpy as np

from ..domain.boundary_mesh import BoundaryMesh
from ..domain.faces import face_numbers
from ..drawing.subjects import Boundaries
from ..errors import InputError, place
from ..problems.model import Model
from ..problems.problem import Problem, model_of
from ..results.pictures import Painter
from ..results.storage import try_writing, write_whole
from ..runtime.arrays import Array
from ..runtime.collective import count, extent, total
from ..runtime.memory import job_memory, solve_memory
from ..runtime.versions import coordinate_element
from ..sampling.mapped import MappedPoints
from .terminal import say, table

FLAT = 0.99  # a boundary whose mean normal is longer counts as flat
_VTK_FACETS = {
    2: (3, [0, 1]),
    3: (5, [0, 1, 2]),
    4: (9, [0, 1, 3, 2]),
}  # type, and order of corners


class Survey:
    """On rank 0, `parts` marks the facets of the `boundary_mesh` that each group and each other face has."""

    def __init__(self, problem: Problem) -> None:
        self._problem, domain = problem, problem.domain
        self.boundary_mesh = boundary_mesh = BoundaryMesh(domain)
        self.parts = {
            name: boundary_mesh.mask(facets) for name, facets in domain.boundaries.items()
        }
        self.parts = {name: mask for name, mask in self.parts.items() if mask.any()}
        faces = boundary_mesh.gathered(face_numbers(domain))
        faces[np.any([np.zeros(len(faces)), *self.parts.values()], axis=0)] = 0
        self.parts |= {f"face-{number}": faces == number for number in np.unique(faces[faces > 0])}

    def show(self, conditions: dict[str, str] | None = None) -> None:
        """Print the tables. `conditions` describe those of the problem's boundaries, by name."""
        problem, model, boundary_mesh = self._problem, model_of(self._problem), self.boundary_mesh
        mesh, comm, is_round = model.mesh, model.comm, model.forms.kind.axisymmetric
        low, high = extent(comm, mesh.geometry.x[:, : boundary_mesh.dim])
        kind = "3D" if boundary_mesh.dim == 3 else "axisymmetric" if is_round else "plane"
        say(
            f"Mesh: {kind}, {mesh.topology.index_map(boundary_mesh.dim).size_global:,}"
            f" {mesh.topology.cell_name()} cells of order {coordinate_element(mesh).degree}, from"
            f" {place(low)} to {place(high)}"
        )
        say(_quality(model))
        volumes = model.forms.points.cell_integrals(1)
        regions = {name: c for name, c in problem.domain.regions.items() if count(comm, c)}
        table(
            ["region", "cells", "volume"],
            [
                (name, count(comm, cells), total(comm, volumes[cells].sum()))
                for name, cells in (regions or {"(all)": np.arange(len(volumes))}).items()
            ],
        )
        masks = {
            b.name: boundary_mesh.mask(b.surface.facets) for b in model.boundaries if conditions
        }
        areas = boundary_mesh.areas * (
            2 * np.pi * np.abs(boundary_mesh.centres[:, 1]) if is_round else 1
        )
        rows = []
        for name, mask in self.parts.items():
            kinds = {text: 0 for key, text in (conditions or {}).items() if masks[key][mask].any()}
            normal, centre = (
                boundary_mesh.mean_normal(mask),
                rounded(boundary_mesh.centre(mask), boundary_mesh.diameter),
            )
            side = place(np.round(normal, 3) + 0.0) if np.linalg.norm(normal) > FLAT else "not flat"
            row = [", ".join(kinds)] * bool(conditions) + [mask.sum(), areas[mask].sum()]
            rows.append([name, *row, place(centre), side])
        columns = ["type"] * bool(conditions) + ["facets", "area", "centre", "outward normal"]
        table(["boundary", *columns], rows)
        needed, there = solve_memory(problem.unknowns, comm), job_memory(comm)
        say(
            f"{problem.unknowns:,} unknowns. A solve on this mesh takes about {needed / 1e9:.2g} GB"
            f" of memory, and there are {there / 1e9:.3g}.",
            "bold yellow" * (needed > there),
        )

    def save(self, folder: Path, title: str, with_vtu: bool) -> None:
        """Write boundaries.png, and perhaps boundaries.vtu. Where parts overlap, the smaller shows."""
        comm, labels = self.boundary_mesh.comm, np.zeros(len(self.boundary_mesh.areas), dtype=int)
        masks = list(self.parts.values())
        for number in np.argsort([-mask.sum() for mask in masks]):
            labels[masks[number]] = number
        shown, labels = np.unique(labels, return_inverse=True)
        subject = Boundaries(
            title, [list(self.parts)[k] for k in shown], self.boundary_mesh.x, labels
        )
        try:
            try_writing(comm, folder / "boundaries.png")
        except OSError as error:
            raise InputError(
                f"The folder {str(folder)!r} cannot be written: {error.strerror or error}. Choose"
                " another, or mend this one."
            ) from error
        with Painter(comm) as painter:
            painter.draw(folder / "boundaries.png", subject)
            if with_vtu:
                text = _vtu(subject, self.boundary_mesh.corners) if comm.rank == 0 else ""
                write_whole(comm, folder / "boundaries.vtu", [text.encode()])
            painter.finish()


def rounded(point: Array, diameter: float) -> Array:
    """To six digits of the mesh's size."""
    return np.asarray(np.round(point, 5 - int(np.floor(np.log10(diameter)))) + 0.0)


def _quality(model: Model) -> str:
    """A cell's aspect ratio is the most by which it stretches a regular cell, over the least."""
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
    """The cell field `boundary` numbers the names. These are stored as bytes, so they stay text."""
    facets, each, dim = subject.corners.shape
    kind, order = _VTK_FACETS[each]
    _, first, nodes = np.unique(corners[:, order], return_index=True, return_inverse=True)
    x = np.pad(subject.corners[:, order].reshape(-1, dim)[first], ((0, 0), (0, 3 - dim)))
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
{array("Int64", "offsets", each * np.arange(1, facets + 1))}
{array("UInt8", "types", np.full(facets, kind))}</Cells>
<CellData Scalars="boundary">{array("Int32", "boundary", subject.labels)}</CellData>
</Piece></UnstructuredGrid></VTKFile>
"""
