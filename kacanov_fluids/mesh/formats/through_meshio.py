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

from ...errors import InputError
from .contents import Contents, Request, blocks_of_runs
from .vtk_xml import require_whole_vtk_xml

# By the start of meshio's name for a shape, which for VTK's Lagrange cells has a prefix.
_SHAPE_OF = {
    "vertex": "point",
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
_MEDIT_HEAD = 10_000  # bytes, within which a Medit file names its format, even after comments
_MEDIT_CURVED = re.compile(rb"\b(?:Triangles|Quadrilaterals|Tetrahedra|Hexahedra)[PQ]\d\b")
_VERSION_2 = re.compile(rb'(<VTKFile\s[^>]*?\bversion=")2\.\d"')


def read_vtu(request: Request) -> Contents:
    """Read VTK's XML format. The first cell array of integers gives the groups."""
    require_whole_vtk_xml(request)
    with tempfile.TemporaryDirectory() as folder:
        path = _as_version_1(request.path, Path(folder, "mesh.vtu"))
        return _contents(_all_cells(meshio.vtu.read, path, request), request)


def read_vtk(request: Request) -> Contents:
    """Read VTK's legacy format. The first cell array of integers gives the groups."""
    return _contents(_all_cells(meshio.vtk.read, request.path, request), request)


def read_medit(request: Request) -> Contents:
    """Read a text or binary Medit mesh. The elements' references give the groups."""
    text = request.path.read_bytes() if request.path.suffix == ".mesh" else None
    if text is not None and b"MeshVersionFormatted" not in text[:_MEDIT_HEAD]:
        raise InputError(f"{request.name} is no Medit mesh. If it is MFEM's, save it as VTK there.")
    if text and _MEDIT_CURVED.search(text):  # meshio does not know these
        from .through_gmsh import read_curved_medit

        return read_curved_medit(request)
    try:
        mesh = meshio.medit.read(str(request.path))
    except (meshio.ReadError, ValueError) as error:
        if text and not text.rstrip().endswith(b"End"):
            raise request.damaged("it does not close with End") from error
        raise
    return _contents(mesh, request)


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
    runs = [(_shape(cells.type, request), cells.data) for cells in mesh.cells]
    runs = [(shape, nodes.astype(np.int64)) for shape, nodes in runs]
    arrays = [(name, np.concatenate(parts)) for name, parts in mesh.cell_data.items() if parts]
    return Contents(request.scale * mesh.points.astype(float), blocks_of_runs(runs, arrays))


def _shape(cell_type: str, request: Request) -> str:
    """Basix's name for one of meshio's cell types."""
    name = cell_type.lower().removeprefix("vtk_lagrange_")
    for start, shape in _SHAPE_OF.items():
        if name.startswith(start):
            return shape
    raise _unsupported(f"{cell_type} cells", request)
