"""Where line segments meet a surface: the width of a gap, and a surface that crosses itself."""

import numpy as np
from vtkmodules.vtkCommonCore import vtkIdList

from ..formats.contents import Triangles
from ..runtime.arrays import Array, dots, lengths, unit
from .facets import area_vectors, edge_numbers, rim_ends
from .projection import locator

_TILT = 1e-3 * np.sqrt([2, 3, 5])  # keeps rays off the edges of a regular mesh
_FACING = np.cos(np.radians(35))
_TOUCHING = 1e-6  # of a segment or a triangle: nearer to its rim, a crossing is only a touch


def gap_widths(surface: Triangles, chosen: Array) -> Array:
    """From the middle of some triangles of a closed surface, straight across the fluid.

    It is NaN where the wall that is met does not face the triangle, as in a corner.
    """
    normals, count = unit(area_vectors(surface.x[surface.corners])), len(chosen)
    reach = np.linalg.norm(np.ptp(surface.x, axis=0))
    starts = np.tile(surface.x[surface.corners[chosen]].mean(axis=1), (2, 1))
    rays = np.vstack([sign * unit(normals[chosen] + _TILT) for sign in (1, -1)])
    hits = _hits(surface, starts, reach * rays)
    order = np.argsort(hits[2])
    order = order[(hits[1] != chosen[hits[0] % count])[order]]
    ray, triangle, share = (part[order] for part in hits)
    rays_with_hits, first, crossings = np.unique(ray, return_index=True, return_counts=True)
    is_facing = np.abs(dots(rays[rays_with_hits], normals[triangle[first]])) > _FACING
    # A ray that starts into the fluid crosses the surface an odd number of times.
    first, widths = first[is_facing & (crossings % 2 == 1)], np.full(count, np.nan)
    widths[ray[first] % count] = reach * share[first]
    return widths


def self_crossings(surface: Triangles) -> Array:
    """The points at which an edge passes through a triangle that has neither of its ends."""
    edges = edge_numbers(ends := rim_ends(surface.corners))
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
    search, near, found = locator(surface.x, surface.corners), vtkIdList(), list[int]()
    counts = np.zeros(len(starts), dtype=int)
    for k, (start, end) in enumerate(zip(starts.tolist(), (starts + steps).tolist(), strict=True)):
        search.FindCellsAlongLine(start, end, 0.0, near)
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
