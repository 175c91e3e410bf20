"""The size of the cells, from the shape: a few across each gap and each opening."""

import numpy as np

from ...errors import InputError
from ...runtime.arrays import TINY, Array, dots, lengths, sum_by, unit
from ..formats.contents import Request, Triangles
from .facets import area_vectors, half_edges, twin_half_edges

# The least number of cells along the bounding box's diagonal, across a gap, and around a circle.
CELLS_ALONG, CELLS_ACROSS, CELLS_AROUND = 8, 3, 10
COARSE_AROUND = (8, 12, 20, 32, 50)  # for a coarse mesh, in turn, until its cells follow the walls
_SMALLEST_BEND = 1 / 4  # of the size that the gaps ask for: tighter bends are a scan's noise
_SMOOTHINGS = 6  # the curvature is averaged over so many rings of neighbours
_NO_BEND = 1e-100  # the floor under a curvature, which keeps a flat wall's radius finite
GROWTH = 0.6  # the steepest gradient of the size
_CELLS_IN_A_CUBE = {2: 2.3, 3: 4.6}  # by dimension, as Gmsh fills one whose side is the size
FIRST_CELLS = 20_000  # beyond this estimate, wide and thin gaps get flatter cells and not more
_COARSENING = 1.1  # the factor by which the smallest size is raised until the estimate is met
_NARROWEST = 1e-3  # the narrowest gaps, up to this share of the area, get no smaller cells
_MOST_RAYS = 3000  # gaps are measured at so many triangles, which bounds the time
_ADVICE_MARGIN = 1.1  # on the least size that fits, so that it still fits when rounded
COMPACT = 60  # perimeter² / area of an opening; a circle has 13, and a slot of 1 by 13 has 60
_WRAPPED = 0.1  # a face with less `flatness` goes all the way round something
_FLAT = 0.999  # the least `flatness` of an opening


def require_room(request: Request, volume: float, dim: int) -> None:
    """Refuse a `size` whose cells would not fit in memory. `volume` is in scaled coordinates."""
    assert request.size is not None
    with np.errstate(all="ignore"):
        cells = _CELLS_IN_A_CUBE[dim] * volume / np.float64(request.size) ** dim
    if cells > request.most_cells:
        least = _ADVICE_MARGIN * (_CELLS_IN_A_CUBE[dim] * volume / request.most_cells) ** (1 / dim)
        raise InputError(
            f"size = {request.size:g} would cut {request.name} into about {cells:.1e} cells, which"
            f" do not fit in memory. It is in scaled coordinates. Make it {least:.2g} or more, or"
            " leave it out and set accuracy."
        )


def sizes_on(
    surface: Triangles, largest: float, bends: Array | None = None, is_free: Array | bool = False
) -> Array:
    """The cell size at each point of a closed surface, whose labels are its faces.

    `bends` has the size that the curvature asks for at each point, unless Gmsh sees to that.
    A triangle that `is_free` asks for no size across the fluid.
    """
    wanted = np.where(is_free, np.inf, np.minimum(_across_gaps(surface), _across_faces(surface)))
    sizes = np.full(len(surface.x), largest)
    np.minimum.at(sizes, surface.corners, wanted[:, None])
    if bends is not None:
        sizes = np.clip(bends, _SMALLEST_BEND * sizes, sizes)
    return _graded(surface, sizes)


def _graded(surface: Triangles, sizes: Array) -> Array:
    """At each point, the least of size + growth × distance over all points.

    That is the shortest path from an extra vertex, whose link to each point is as long as its size.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    extra = len(surface.x)
    ends = np.unique(np.sort(half_edges(surface.corners), axis=1), axis=0)
    steps = GROWTH * lengths(surface.x[ends[:, 0]] - surface.x[ends[:, 1]])
    links = np.vstack([ends, np.column_stack([np.full(extra, extra), np.arange(extra)])])
    graph = csr_array((np.append(steps, sizes), tuple(links.T)), (extra + 1,) * 2)
    return np.asarray(dijkstra(graph, directed=False, indices=extra)[:extra])


def across_bends(surface: Triangles) -> Array:
    """The size at each point of an oriented surface that puts `CELLS_AROUND` around a bend.

    It follows the mean curvature, in which noise cancels: the sum of length × dihedral angle over
    nearby edges, per area. Edges between faces do not count.
    """
    twins, x, count = twin_half_edges(surface.corners), surface.x, len(surface.x)
    twins = twins[:, surface.labels[twins[0] // 3] == surface.labels[twins[1] // 3]]
    ends, vectors = half_edges(surface.corners)[twins[0]], area_vectors(x[surface.corners])
    turns = dots(np.cross(*unit(vectors)[twins // 3]), x[ends[:, 1]] - x[ends[:, 0]])
    bending = sum_by(ends.ravel(), turns.repeat(2) / 2, count)
    areas = sum_by(surface.corners.ravel(), lengths(vectors).repeat(3) / 3, count)
    points, neighbours = ends.ravel(), ends[:, ::-1].ravel()
    for _ in range(_SMOOTHINGS):
        bending += sum_by(points, bending[neighbours], count)
        areas += sum_by(points, areas[neighbours], count)
    return np.asarray(2 * np.pi / CELLS_AROUND * areas / np.maximum(np.abs(bending), _NO_BEND))


def flatness(surface: Triangles) -> Array:
    """The length of each face's mean normal, in the order of the labels. A plane has 1."""
    labels, faces = np.unique(surface.labels, return_inverse=True)
    vectors = area_vectors(surface.x[surface.corners])
    areas = sum_by(faces, lengths(vectors), len(labels))
    return np.asarray(lengths(sum_by(faces, vectors, len(labels))) / np.maximum(areas, TINY))


def _across_gaps(surface: Triangles) -> Array:
    """The size at each triangle that puts a few cells across the fluid in front of it."""
    areas = lengths(area_vectors(surface.x[surface.corners]))
    if (widths := _widths(surface)) is None:
        return np.full(len(areas), np.inf)
    sizes = widths / CELLS_ACROSS
    floor, volumes = sizes.min(), areas * widths / 2  # each triangle stands for half of its gap
    while _CELLS_IN_A_CUBE[3] * volumes @ np.maximum(sizes, floor) ** -3 > FIRST_CELLS:
        floor *= _COARSENING
    # Where two walls meet at a sharp angle, the gap closes. A few small cells gain nothing there.
    order = np.argsort(sizes)
    narrow = sizes[order][np.searchsorted(np.cumsum(areas[order]), _NARROWEST * areas.sum())]
    return np.asarray(np.maximum(sizes, max(floor, narrow)))


def _widths(surface: Triangles) -> Array | None:
    """The gap at each triangle, from the nearest one where it was measured; None if none was."""
    from scipy.spatial import KDTree

    from .rays import gap_widths

    chosen = np.random.default_rng(0).permutation(len(surface.corners))[:_MOST_RAYS]
    widths = gap_widths(surface, chosen)
    if not (is_known := widths > 0).any():
        return None
    middles = surface.x[surface.corners].mean(axis=1)
    nearest = KDTree(middles[chosen[is_known]]).query(middles)[1]
    return np.asarray(widths[is_known][nearest])


def _across_faces(surface: Triangles) -> Array:
    """The size at each triangle that puts a few cells across its face, where that needs them.

    A flat and compact face may be an opening, and its width is its hydraulic diameter. A face that
    closes on itself, as a small ball's does, is as wide as the root of its area. Others get
    infinity.
    """
    labels, faces = np.unique(surface.labels, return_inverse=True)
    ends, twins = half_edges(surface.corners), twin_half_edges(surface.corners)
    borders = twins[:, faces[twins[0] // 3] != faces[twins[1] // 3]].ravel()
    sides = lengths(surface.x[ends[borders, 0]] - surface.x[ends[borders, 1]])
    perimeters = sum_by(faces[borders // 3], sides, len(labels))
    areas = sum_by(faces, lengths(area_vectors(surface.x[surface.corners])), len(labels))
    flat = flatness(surface)
    is_opening = (flat > _FLAT) & (perimeters**2 < COMPACT * areas)
    diameters = 4 * areas / np.maximum(perimeters, TINY)
    widths = np.select([is_opening, flat < _WRAPPED], [diameters, np.sqrt(areas)], np.inf)
    return np.asarray(widths[faces] / CELLS_ACROSS)
