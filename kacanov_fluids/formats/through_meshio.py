"""VTK's unstructured grids and Medit's meshes. No other module knows meshio."""

import meshio
import numpy as np

from ..errors import InputError
from .contents import Contents, Request, tagged_blocks, tags_among
from .vtk_xml import require_whole_vtk_xml

# By the start of meshio's name for a shape, which for VTK's Lagrange cells has a prefix.
_SHAPE_OF = {
    "line": "interval",
    "curv": "interval",
    "tria": "triangle",
    "quad": "quadrilateral",
    "tetr": "tetrahedron",
    "hexa": "hexahedron",
    "wedg": "prism",
    "pyra": "pyramid",
}


def read_vtu(request: Request) -> Contents:
    """The groups are the first array of whole numbers on the cells."""
    require_whole_vtk_xml(request)
    return _contents(meshio.vtu.read(request.path), request)


def read_vtk(request: Request) -> Contents:
    """The same in VTK's legacy format."""
    return _contents(meshio.vtk.read(request.path), request)


def read_medit(request: Request) -> Contents:
    """The groups are the elements' references."""
    if request.path.suffix == ".mesh":
        with request.path.open("rb") as file:
            if b"MeshVersionFormatted" not in file.read(10_000):
                raise InputError(
                    f"{request.name} is no Medit mesh. If it is MFEM's, save it as VTK there."
                )
    return _contents(meshio.medit.read(str(request.path)), request)


def _contents(mesh: meshio.Mesh, request: Request) -> Contents:
    ends = np.cumsum([0, *map(len, mesh.cells)])
    arrays = [(name, np.concatenate(parts)) for name, parts in mesh.cell_data.items()]
    tags, blocks = tags_among(arrays, ends[-1]), []
    for cells, first, end in zip(mesh.cells, ends, ends[1:], strict=False):
        if shape := _SHAPE_OF.get(cells.type.lower().removeprefix("vtk_lagrange_")[:4]):
            own = None if tags is None else tags[first:end]
            blocks += tagged_blocks(shape, cells.data.astype(np.int64), own, in_vtk_order=True)
        elif cells.type != "vertex":
            raise InputError(
                f"{request.name} has {cells.type} cells. In ParaView, apply Tetrahedralize and save"
                " it again."
            )
    return Contents(request.scale * mesh.points.astype(float), blocks)
