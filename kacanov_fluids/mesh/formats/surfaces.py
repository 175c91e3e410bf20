"""STL and VTP files: triangles that bound a fluid. VTK reads them."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkIOGeometry import vtkSTLReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.text import decode
from .contents import Contents, Request, Triangles, tagged_blocks, tags_among
from .vtk_xml import require_whole_vtk_xml

# A binary STL file has a title, the number of its triangles, and a record for each. In bytes:
_TITLE, _HEADER, _TRIANGLE = 80, 84, 50
_TAIL = 300  # characters at the end of a text STL file, enough for "endsolid" and a long name
_FACE_IDS = ("ModelFaceID", "CellEntityIds")  # the cell arrays of SimVascular and of VMTK


def read_surface(request: Request) -> tuple[Triangles, dict[int, str]]:
    """The surface in scaled coordinates, and the name of each label.

    The labels are the numbers of an STL file's several named solids, from 1, or of a VTP file's
    faces. Otherwise they are all 0, and have no name.
    """
    if request.path.suffix.lower() == ".vtp":
        require_whole_vtk_xml(request)
        surface, names = _triangulated(vtkXMLPolyDataReader(), request.path), list[str]()
    else:
        with tempfile.TemporaryDirectory() as folder:
            names = _copy_stl(request, copy := Path(folder, "surface.stl"))
            reader = vtkSTLReader()
            reader.ScalarTagsOn()  # each triangle gets the number of its solid
            surface = _triangulated(reader, copy)
    if not surface.GetNumberOfPolys():
        raise request.damaged("no triangle could be read from it")
    x = request.scale * vtk_to_numpy(surface.GetPoints().GetData()).astype(float)
    corners = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    if not np.isfinite(x).all() or not 0 <= corners.min() <= corners.max() < len(x):
        raise request.damaged("some of its corners are no finite points")
    labels, name_of = np.zeros(len(corners), dtype=np.int64), dict[int, str]()
    if len(set(names)) > 1:
        labels[:] = 1 + vtk_to_numpy(surface.GetCellData().GetScalars())
        name_of = dict(enumerate(names, 1))
    elif not request.first_edition and (ids := _face_ids(surface)) is not None:
        labels, name_of = ids, {face: str(face) for face in np.unique(ids).tolist()}
    return Triangles(x, corners.astype(np.int64), labels), name_of


def read_tags(request: Request) -> Contents:
    """The surface's own triangles in their groups, to name the boundary of a mesh."""
    surface, names = read_surface(request)
    blocks = tagged_blocks("triangle", surface.corners, surface.labels if names else None, False)
    return Contents(surface.x, blocks, {(2, label): name for label, name in names.items()})


def _face_ids(surface: Any) -> Array | None:
    """The number of each triangle's face, if the vtkPolyData tells several apart."""
    found = ((name, surface.GetCellData().GetArray(name)) for name in _FACE_IDS)
    arrays = [(name, vtk_to_numpy(array)) for name, array in found if array is not None]
    ids = tags_among(arrays, surface.GetNumberOfPolys())
    return ids if ids is not None and ids.min() < ids.max() else None


def _triangulated(reader: Any, path: Path) -> Any:
    """The polygons that a VTK reader finds in a file, as vtkPolyData of triangles."""
    reader.SetFileName(str(path))
    triangles = vtkTriangleFilter()
    triangles.SetInputConnection(reader.GetOutputPort())
    triangles.PassLinesOff()
    triangles.PassVertsOff()
    triangles.Update()
    return triangles.GetOutput()


def _copy_stl(request: Request, copy: Path) -> list[str]:
    """Write the file as VTK can read it, and return the names of its solids.

    VTK would read a part of a cut-off file in silence.
    """
    raw = request.path.read_bytes()
    announced = _HEADER + _TRIANGLE * int.from_bytes(raw[_TITLE:_HEADER], "little")
    if 0 <= len(raw) - announced < _TRIANGLE:  # binary, even if its title starts with "solid"
        copy.write_bytes(bytes(_TITLE) + raw[_TITLE:announced])
        return []
    text = decode(raw).strip()
    if not re.match(r"(?i)solid\b.*\n\s*(facet|endsolid|color)", text):
        raise request.damaged(f"a binary STL file of its triangles would have {announced:,} bytes")
    if "endsolid" not in text[-_TAIL:].lower():
        raise request.damaged("it does not end with endsolid")
    if re.search(r"(?im)^\s*vertex[^\n]*,", text):
        raise InputError(f"{request.name} has decimal commas. Save it as a binary STL file.")
    copy.write_text(text + "\n", encoding="utf-8")
    return [name.strip().strip('"') for name in re.findall(r"(?im)^[ \t]*solid\b(.*)", text)]
