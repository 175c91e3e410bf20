"""Where line segments meet a surface: the width of a gap, and a surface that crosses itself."""

import numpy as np
from vtkmodules.vtkCommonCore import vtkIdList
from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

from ...runtime.arrays import Array, diagonal, dots, lengths, unit
from ..formats.contents import Triangles
from .facets import area_vectors, edge_numbers, half_edges
from .projection import locator

_TILT = 1e-3 * np.sqrt([2, 3, 5])  # keeps rays off the edges of a regular mesh
_FACING = np.cos(np.radians(35))  # a wall that is met more obliquely makes a corner, not a gap
_CHUNK = 5000  # segments at a time, which bounds the memory
_TOUCHING = 1e-6  # a segment only touches a triangle within this share of its end, or this angle


def gap_widths(surface: Triangles, chosen: Array) -> Array:
    """The width of the fluid along the normal of each `chosen` triangle of a closed surface.

    It is NaN where the opposite wall does not face the triangle, as in a corner.
    """
    normals, count = unit(area_vectors(surface.x[surface.corners])), len(chosen)
    reach = diagonal(surface.x)
    # The fluid may be on either side, so each triangle sends a ray both ways.
    starts = np.tile(surface.x[surface.corners[chosen]].mean(axis=1), (2, 1))
    directions = np.vstack([sign * unit(normals[chosen] + _TILT) for sign in (1, -1)])
    ray, triangle, share = _hits(surface, starts, reach * directions)
    by_distance = np.argsort(share)
    is_other_triangle = triangle != chosen[ray % count]
    kept = by_distance[is_other_triangle[by_distance]]
    ray, triangle, share = ray[kept], triangle[kept], share[kept]
    rays, nearest, crossings = np.unique(ray, return_index=True, return_counts=True)
    is_facing = np.abs(dots(directions[rays], normals[triangle[nearest]])) > _FACING
    is_inwards = crossings % 2 == 1  # only a ray into the fluid leaves it once more than it enters
    nearest, widths = nearest[is_facing & is_inwards], np.full(count, np.nan)
    widths[ray[nearest] % count] = reach * share[nearest]
    return widths


def self_crossings(surface: Triangles) -> Array:
    """The points at which an edge passes through a triangle that has neither of its ends."""
    edges = edge_numbers(ends := half_edges(surface.corners))
    ends = ends[np.unique(edges, return_index=True)[1]]
    starts, steps = surface.x[ends[:, 0]], surface.x[ends[:, 1]] - surface.x[ends[:, 0]]
    segment, triangle, share = _hits(surface, starts, steps)
    apart = (surface.corners[triangle][:, :, None] != ends[segment][:, None]).all(axis=(1, 2))
    crossing = apart & (np.minimum(share, 1 - share) > _TOUCHING)
    return np.asarray(starts[segment] + share[:, None] * steps[segment])[crossing]


def _hits(surface: Triangles, starts: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Intersect the segments from `starts` to `starts + steps` with the surface.

    Returns three arrays with an entry for each hit: the segment, the triangle, and the share of the
    segment's length up to the hit.
    """
    search, found = locator(surface.x, surface.corners), []
    for chunk in np.array_split(np.arange(len(starts)), 1 + len(starts) // _CHUNK):
        near, triangle = _candidates(search, starts[chunk], starts[chunk] + steps[chunk])
        found.append(_meeting(surface, starts, steps, chunk[near], triangle))
    segment, triangle, share = map(np.concatenate, zip(*found, strict=True))
    return segment, triangle, share


def _meeting(
    surface: Triangles, starts: Array, steps: Array, segment: Array, triangle: Array
) -> tuple[Array, Array, Array]:
    """The `_hits` among pairs of a segment and a triangle, by Möller and Trumbore's test."""
    first, second, third = surface.x[surface.corners[triangle]].swapaxes(0, 1)
    step, offset, a, b = steps[segment], starts[segment] - first, second - first, third - first
    across, normal = np.cross(offset, step), np.cross(a, b)
    volume = -dots(step, normal)
    volume[np.abs(volume) <= _TOUCHING * lengths(step) * lengths(normal)] = np.nan  # parallel
    u, v, share = dots(b, across) / volume, -dots(a, across) / volume, dots(offset, normal) / volume
    hit = (u >= 0) & (v >= 0) & (u + v <= 1) & (share > 0) & (share < 1)
    return segment[hit], triangle[hit], share[hit]


def _candidates(search: vtkStaticCellLocator, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The pairs of a segment and a triangle that are near enough to meet, as two arrays."""
    near, found = vtkIdList(), list[int]()
    counts = np.zeros(len(starts), dtype=int)
    for k, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        search.FindCellsAlongLine(start, end, 0.0, near)
        counts[k] = near.GetNumberOfIds()
        found += map(near.GetId, range(counts[k]))
    return np.repeat(np.arange(len(starts)), counts), np.array(found, dtype=int)
