"""The size of the cells, from the shape: a few across each gap and each opening."""

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..formats.contents import Request, Triangles
from ..runtime.arrays import Array, dots, lengths, sum_by, unit
from .facets import area_vectors, rim_ends, shared_rims

# Cells along the diagonal of the bounding box, across a gap, and around a full circle, at least.
ALONG, _ACROSS, AROUND = 8, 3, 10
_SMALLEST_BEND = 1 / 4  # of the size that the gaps ask for: tighter bends are a scan's noise
_SMOOTHINGS = 6
_GROWTH = 0.6  # of the size, for each length along the surface
_CELLS_IN_A_CUBE = {2: 2.3, 3: 4.6}  # as Gmsh fills one whose side is the size
_FIRST_CELLS = 20_000  # beyond it, wide and thin gaps get flatter cells rather than more
_NARROWEST = (
    1e-3  # of the area: gaps that are narrower than all but this share get no smaller cells
)
_MOST_RAYS = 3000
COMPACT = 60  # perimeter² / area of an opening; a circle has 13, and a slot of 1 by 13 has 60
_FLAT = 0.999  # the length of a flat face's mean normal


def require_room(request: Request, volume: float, dim: int) -> None:
    """Refuse a `size` whose cells would not fit in memory. `volume` is in scaled coordinates."""
    assert request.size is not None
    with np.errstate(all="ignore"):
        cells = _CELLS_IN_A_CUBE[dim] * volume / np.float64(request.size) ** dim
    if cells > request.most_cells:
        least = (_CELLS_IN_A_CUBE[dim] * volume / request.most_cells) ** (1 / dim)
        raise InputError(
            f"size = {request.size:g} would cut {request.name} into about {cells:.1e} cells, which"
            f" do not fit in memory. It is in scaled coordinates. Make it {1.1 * least:.2g} or more,"
            " or leave it out and set accuracy."
        )


def sizes_on(surface: Triangles, largest: float, bends: Array | None = None) -> Array:
    """A size for each point of a closed surface, whose labels are its faces.

    `bends` are the sizes that its curvature asks for, unless Gmsh sees to that.
    """
    from scipy.sparse.csgraph import dijkstra

    vectors = area_vectors(surface.x[surface.corners])
    wanted = np.minimum(_across_gaps(surface, lengths(vectors)), _across_openings(surface, vectors))
    points = len(surface.x)
    sizes = np.full(points, largest)
    np.minimum.at(sizes, surface.corners, wanted[:, None])
    if bends is not None:
        sizes = np.clip(bends, _SMALLEST_BEND * sizes, sizes)
    # The graded size at a point is the least of size + growth × distance, over all other points.
    ends = np.unique(np.sort(rim_ends(surface.corners), axis=1), axis=0)
    steps = _GROWTH * lengths(surface.x[ends[:, 0]] - surface.x[ends[:, 1]])
    links = np.vstack([ends, np.column_stack([np.full(points, points), np.arange(points)])])
    graph = scipy.sparse.csr_array((np.append(steps, sizes), tuple(links.T)), (points + 1,) * 2)
    return np.asarray(dijkstra(graph, directed=False, indices=points)[:points])


def across_bends(surface: Triangles) -> Array:
    """For each point of an oriented surface, from the mean curvature, in which noise cancels."""
    pairs, x, count = shared_rims(surface.corners), surface.x, len(surface.x)
    pairs = pairs[:, surface.labels[pairs[0] // 3] == surface.labels[pairs[1] // 3]]
    ends, vectors = rim_ends(surface.corners)[pairs[0]], area_vectors(x[surface.corners])
    turns = dots(np.cross(*unit(vectors)[pairs // 3]), x[ends[:, 1]] - x[ends[:, 0]])  # × length
    sums = np.column_stack(
        [
            sum_by(ends.ravel(), turns.repeat(2) / 2, count),
            sum_by(surface.corners.ravel(), lengths(vectors).repeat(3) / 3, count),
        ]
    )
    for _ in range(_SMOOTHINGS):
        sums += sum_by(ends.ravel(), sums[ends[:, ::-1].ravel()], count)
    return np.asarray(2 * np.pi / AROUND * sums[:, 1] / np.maximum(np.abs(sums[:, 0]), 1e-100))


def _across_gaps(surface: Triangles, areas: Array) -> Array:
    """For each triangle. On a fine surface, only some get a ray, and the rest the nearest's."""
    from scipy.spatial import KDTree

    from .rays import gap_widths

    chosen = np.random.default_rng(0).permutation(len(areas))[:_MOST_RAYS]
    middles = surface.x[surface.corners].mean(axis=1)
    widths = gap_widths(surface, chosen)
    if not (is_known := widths > 0).any():
        return np.full(len(areas), np.inf)
    widths = widths[is_known][KDTree(middles[chosen[is_known]]).query(middles)[1]]
    sizes, floor = widths / _ACROSS, widths.min() / _ACROSS
    # Each triangle stands for half of the gap behind it.
    while (
        _CELLS_IN_A_CUBE[3] * (areas * widths / 2) @ np.maximum(sizes, floor) ** -3 > _FIRST_CELLS
    ):
        floor *= 1.1
    # Where two walls meet at a sharp angle, the gap closes. A few small cells gain nothing there.
    order = np.argsort(sizes)
    narrow = sizes[order][np.searchsorted(np.cumsum(areas[order]), _NARROWEST * areas.sum())]
    return np.asarray(np.maximum(sizes, max(floor, narrow)))


def _across_openings(surface: Triangles, vectors: Array) -> Array:
    """For each triangle of a flat and compact face, from its hydraulic diameter; else infinite."""
    faces = np.unique(surface.labels, return_inverse=True)[1]
    ends, pairs, count = (
        rim_ends(surface.corners),
        shared_rims(surface.corners),
        int(faces.max()) + 1,
    )
    borders = pairs[:, faces[pairs[0] // 3] != faces[pairs[1] // 3]].ravel()
    sides = lengths(surface.x[ends[borders, 0]] - surface.x[ends[borders, 1]])
    perimeters, areas = (
        sum_by(faces[borders // 3], sides, count),
        sum_by(faces, lengths(vectors), count),
    )
    is_flat = lengths(sum_by(faces, vectors, count)) > _FLAT * areas
    is_opening = is_flat & (perimeters**2 < COMPACT * areas)
    return np.where(is_opening, 4 * areas / np.maximum(perimeters, 1e-300) / _ACROSS, np.inf)[faces]
