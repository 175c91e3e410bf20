"""VTK's unstructured grids and Medit's meshes. No other module knows meshio."""

import contextlib
import io
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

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
_HEAD = 4096  # bytes, within which a .vtu file's first tag ends
_VERSION_2 = re.compile(rb'(<VTKFile\s[^>]*?\bversion=")2\.\d"')


def read_vtu(request: Request) -> Contents:
    """The groups are the first array of whole numbers on the cells."""
    require_whole_vtk_xml(request)
    with tempfile.TemporaryDirectory() as folder:
        path = _as_version_1(request.path, Path(folder, "mesh.vtu"))
        return _contents(_all_cells(meshio.vtu.read, path, request), request)


def read_vtk(request: Request) -> Contents:
    """The same in VTK's legacy format."""
    return _contents(_all_cells(meshio.vtk.read, request.path, request), request)


def read_medit(request: Request) -> Contents:
    """The groups are the elements' references."""
    if request.path.suffix == ".mesh":
        with request.path.open("rb") as file:
            if b"MeshVersionFormatted" not in file.read(10_000):
                raise InputError(
                    f"{request.name} is no Medit mesh. If it is MFEM's, save it as VTK there."
                )
    return _contents(meshio.medit.read(str(request.path)), request)


def _as_version_1(path: Path, copy: Path) -> Path:
    """The .vtu file, or a `copy` that claims version 1.0 if it has version 2, which meshio refuses.

    Version 2 only changed the node order of Lagrange hexahedra, to the one that DOLFINx expects.
    """
    with path.open("rb") as source:
        head, is_version_2 = _VERSION_2.subn(rb'\g<1>1.0"', source.read(_HEAD), count=1)
        if not is_version_2:
            return path
        with copy.open("wb") as target:
            target.write(head)
            shutil.copyfileobj(source, target)
    return copy


def _all_cells(read: Callable[[Path], meshio.Mesh], path: Path, request: Request) -> meshio.Mesh:
    """Read a VTK file. meshio would leave out cells of a type that it lacks, and only print so."""
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        try:
            mesh = read(path)
        except KeyError as error:
            if error.args[0] in ("wedge15", "pyramid13"):  # it names these, but cannot hold them
                raise _unsupported(f"{error.args[0]} cells", request) from None
            raise
    if skipped := re.search(r"cannot\s+handle\s+\(type\s+(\d+)", printed.getvalue()):
        raise _unsupported(f"cells of VTK's type {skipped[1]}", request)
    return mesh


def _unsupported(cells: str, request: Request) -> InputError:
    return InputError(
        f"{request.name} has {cells}. In ParaView, apply Tetrahedralize and save it again."
    )


def _contents(mesh: meshio.Mesh, request: Request) -> Contents:
    ends = np.cumsum([0, *map(len, mesh.cells)])
    arrays = [(name, np.concatenate(parts)) for name, parts in mesh.cell_data.items()]
    tags, blocks = tags_among(arrays, ends[-1]), []
    for cells, first, end in zip(mesh.cells, ends, ends[1:], strict=False):
        if shape := _SHAPE_OF.get(cells.type.lower().removeprefix("vtk_lagrange_")[:4]):
            own = None if tags is None else tags[first:end]
            blocks += tagged_blocks(shape, cells.data.astype(np.int64), own, in_vtk_order=True)
        elif cells.type != "vertex":
            raise _unsupported(f"{cells.type} cells", request)
    return Contents(request.scale * mesh.points.astype(float), blocks)
