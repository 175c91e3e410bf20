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

from ..errors import InputError
from ..runtime.text import decode
from .contents import Request, Triangles
from .vtk_xml import require_whole_vtk_xml

_HEADER, _TRIANGLE = 84, 50  # bytes in a binary STL file


def read_surface(request: Request) -> tuple[Triangles, list[str]]:
    """In scaled coordinates. If a text STL has several solids, their names come by label."""
    names: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        source = request.path
        if source.suffix.lower() == ".vtp":
            require_whole_vtk_xml(request)
            reader: Any = vtkXMLPolyDataReader()
        else:
            reader, source = vtkSTLReader(), Path(folder, "surface.stl")
            names = _copy_stl(request, source)
            reader.ScalarTagsOn()
        reader.SetFileName(str(source))
        triangulated = vtkTriangleFilter()
        triangulated.SetInputConnection(reader.GetOutputPort())
        triangulated.PassLinesOff()
        triangulated.PassVertsOff()
        triangulated.Update()
    surface = triangulated.GetOutput()
    if not surface.GetNumberOfPolys():
        raise request.damaged("no triangle could be read from it")
    x = request.scale * vtk_to_numpy(surface.GetPoints().GetData()).astype(float)
    corners = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    if not np.isfinite(x).all() or not 0 <= corners.min() <= corners.max() < len(x):
        raise request.damaged("some of its corners are no finite points")
    labels = np.zeros(len(corners), dtype=np.int64)
    if names := names * (len(set(names)) > 1):
        labels[:] = vtk_to_numpy(surface.GetCellData().GetScalars())
    return Triangles(x, corners.astype(np.int64), labels), names


def _copy_stl(request: Request, copy: Path) -> list[str]:
    """Write the file as VTK can read it, and return the names of its solids.

    VTK would read a part of a cut-off file in silence.
    """
    raw = request.path.read_bytes()
    announced = _HEADER + _TRIANGLE * int.from_bytes(raw[_HEADER - 4 : _HEADER], "little")
    if 0 <= len(raw) - announced < _TRIANGLE:  # binary, even if its title starts with "solid"
        copy.write_bytes(bytes(_HEADER - 4) + raw[_HEADER - 4 : announced])
        return []
    text = decode(raw).strip()
    if not re.match(r"(?i)solid\b.*\n\s*(facet|endsolid|color)", text):
        raise request.damaged(f"a binary STL file of its triangles would have {announced:,} bytes")
    if "endsolid" not in text[-300:].lower():
        raise request.damaged("it does not end with endsolid")
    if re.search(r"(?im)^\s*vertex[^\n]*,", text):
        raise InputError(f"{request.name} has decimal commas. Save it as a binary STL file.")
    copy.write_text(text + "\n", encoding="utf-8")
    return [name.strip().strip('"') for name in re.findall(r"(?im)^[ \t]*solid\b(.*)", text)]
