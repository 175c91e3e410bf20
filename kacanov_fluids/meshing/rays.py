"""Where line segments meet a surface: the width of a gap, and a surface that crosses itself."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkStaticCellLocator

from ..formats.contents import Triangles
from ..runtime.arrays import Array, dots, lengths, unit
from .facets import area_vectors, rims

_TILT = 1e-3 * np.sqrt([2, 3, 5])  # keeps rays off the edges of a regular mesh
_TOUCHING = 1e-6  # of a segment or a triangle: nearer to its rim, a crossing is only a touch


def gap_widths(surface: Triangles, chosen: Array) -> Array:
    """From the middle of some triangles of a closed surface, straight across the fluid."""
    corners = surface.x[surface.corners[chosen]]
    reach = np.linalg.norm(np.ptp(surface.x, axis=0))
    starts, rays = corners.mean(axis=1), reach * unit(unit(area_vectors(corners)) + _TILT)
    segment, triangle, share = _hits(surface, np.vstack([starts] * 2), np.vstack([rays, -rays]))
    beyond = triangle != np.tile(chosen, 2)[segment]
    nearest = np.full(2 * len(chosen), np.inf)
    np.minimum.at(nearest, segment[beyond], reach * share[beyond])
    # A ray that starts into the fluid crosses the surface an odd number of times.
    is_inwards = np.bincount(segment[beyond], minlength=len(nearest)) % 2 == 1
    return np.where(is_inwards, nearest, reach).reshape(2, -1).min(axis=0)


def self_crossings(surface: Triangles) -> Array:
    """The points at which an edge passes through a triangle that has neither of its ends."""
    ends, edges = rims(surface.corners)
    ends = ends[np.unique(edges, return_index=True)[1]]
    starts, steps = surface.x[ends[:, 0]], surface.x[ends[:, 1]] - surface.x[ends[:, 0]]
    segment, triangle, share = _hits(surface, starts, steps)
    apart = (surface.corners[triangle][:, :, None] != ends[segment][:, None]).all(axis=(1, 2))
    crossing = apart & (np.minimum(share, 1 - share) > _TOUCHING)
    return np.asarray(starts[segment] + share[:, None] * steps[segment])[crossing]


def _hits(surface: Triangles, starts: Array, steps: Array) -> tuple[Array, Array, Array]:
    """For each hit: the segment, the triangle, and at what share of the segment it is.

    VTK lists the triangles near each segment. Möller and Trumbore's test then decides.
    """
    locator, near, found = _locator(surface), vtkIdList(), list[int]()
    counts = np.zeros(len(starts), dtype=int)
    for k, (start, end) in enumerate(zip(starts.tolist(), (starts + steps).tolist(), strict=True)):
        locator.FindCellsAlongLine(start, end, 0.0, near)
        counts[k] = near.GetNumberOfIds()
        found += map(near.GetId, range(counts[k]))
    segment, triangle = np.repeat(np.arange(len(starts)), counts), np.array(found, dtype=int)
    first, second, third = surface.x[surface.corners[triangle]].swapaxes(0, 1)
    step, offset, a, b = steps[segment], starts[segment] - first, second - first, third - first
    across, normal = np.cross(offset, step), np.cross(a, b)
    volume = -dots(step, normal)
    volume[np.abs(volume) <= _TOUCHING * lengths(step) * lengths(normal)] = np.nan  # parallel
    u, v, share = dots(b, across) / volume, -dots(a, across) / volume, dots(offset, normal) / volume
    hit = (u >= 0) & (v >= 0) & (u + v <= 1) & (share > 0) & (share < 1)
    return segment[hit], triangle[hit], share[hit]


def _locator(surface: Triangles) -> vtkStaticCellLocator:
    points, cells, data = vtkPoints(), vtkCellArray(), vtkPolyData()
    points.SetData(numpy_to_vtk(surface.x, deep=True))
    cells.SetData(3, numpy_to_vtkIdTypeArray(surface.corners.astype(np.int64).ravel(), deep=True))
    data.SetPoints(points)
    data.SetPolys(cells)
    locator = vtkStaticCellLocator()
    locator.SetDataSet(data)
    locator.SetNumberOfCellsPerNode(1)
    locator.BuildLocator()
    return locator
