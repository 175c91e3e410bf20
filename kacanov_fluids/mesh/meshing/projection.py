"""The nearest points on a surface's faces, and on the borders between them."""

import functools

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkStaticCellLocator

from ...runtime.arrays import Array
from ..formats.contents import Triangles
from .facets import half_edges, twin_half_edges


class Projection:
    """Moves points to the nearest place on a closed surface, whose labels are its faces."""

    def __init__(self, surface: Triangles) -> None:
        self._surface, pairs = surface, twin_half_edges(surface.corners)
        sides = np.sort(surface.labels[pairs // 3].T, axis=1)
        is_border = sides[:, 0] != sides[:, 1]
        self._borders = half_edges(surface.corners)[pairs[0, is_border]]
        self._sides = sides[is_border]  # the two faces at each of these edges
        self._locator = functools.cache(self._new_locator)

    def __call__(self, x: Array, faces: Array) -> Array:
        """Project the points `x`, which are (points, 3).

        `faces` is (points, 2). A point with the same face twice goes onto that face, and a point
        with two different faces onto the border between them.
        """
        nearest, found, unused = x.copy(), [0.0] * 3, (reference(0), reference(0), reference(0.0))
        for k, (point, pair) in enumerate(zip(x.tolist(), np.sort(faces).tolist(), strict=True)):
            self._locator(*pair).FindClosestPoint(point, found, *unused)
            nearest[k] = found
        return nearest

    def _new_locator(self, one: int, other: int) -> vtkStaticCellLocator:
        if one == other:
            return locator(self._surface.x, self._surface.corners[self._surface.labels == one])
        return locator(self._surface.x, self._borders[(self._sides == (one, other)).all(axis=1)])


def locator(x: Array, elements: Array) -> vtkStaticCellLocator:
    """VTK's search structure for triangles or segments, given as rows of `x`."""
    used, corners = np.unique(elements.ravel(), return_inverse=True)
    points, cells, data = vtkPoints(), vtkCellArray(), vtkPolyData()
    points.SetData(numpy_to_vtk(x[used], deep=True))
    cells.SetData(elements.shape[1], numpy_to_vtkIdTypeArray(corners.astype(np.int64), deep=True))
    data.SetPoints(points)
    (data.SetPolys if elements.shape[1] == 3 else data.SetLines)(cells)
    found = vtkStaticCellLocator()
    found.SetDataSet(data)
    found.SetNumberOfCellsPerNode(1)
    found.BuildLocator()
    return found
