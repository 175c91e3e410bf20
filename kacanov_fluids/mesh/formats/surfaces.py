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
from ...runtime.text import decode
from .contents import Request, Triangles
from .vtk_xml import require_whole_vtk_xml

# A binary STL file has a title, the number of its triangles, and a record for each. In bytes:
_TITLE, _HEADER, _TRIANGLE = 80, 84, 50
_TAIL = 300  # characters at the end of a text STL file, enough for "endsolid" and a long name


def read_surface(request: Request) -> tuple[Triangles, list[str]]:
    """The surface in scaled coordinates, and the name of each label.

    Only a text STL file with several named solids has names. Otherwise all labels are 0.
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
    labels = np.zeros(len(corners), dtype=np.int64)
    if has_solids := len(set(names)) > 1:
        labels[:] = vtk_to_numpy(surface.GetCellData().GetScalars())
    return Triangles(x, corners.astype(np.int64), labels), names if has_solids else []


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
