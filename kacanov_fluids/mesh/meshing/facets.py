"""Boundary facets as plain arrays: their neighbours, their smooth faces, and distances to them.

`corners` is (facets, corners per facet): segments, triangles, or quadrilaterals in Basix's order.
A *half-edge* is one facet's own copy of an edge. With n corners per facet, half-edge h belongs to
facet h // n, and runs from corner h % n to the next one around. In 2D it is a segment's end node.
"""

import numpy as np

from ...runtime.arrays import TINY, Array, dots, in_3d, lengths, sum_by

SHARP = np.radians(40)  # facets whose normals differ by this angle or more have an edge between
# Faces are numbered along this direction: mainly x, then y, then z. No two centres tie on it.
_READING_ORDER = np.array([1, 2**0.5 * 1e-3, 3**0.5 * 1e-6])
# By a facet's number of corners: its half-edges, and the triangles that cover it.
_HALF_EDGES = {2: [[0], [1]], 3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 3], [3, 2], [2, 0]]}
TRIANGLES_OF = {2: [[0, 1, 1]], 3: [[0, 1, 2]], 4: [[0, 1, 3], [0, 3, 2]]}


def half_edges(corners: Array) -> Array:
    """The start and end node of each half-edge: (half-edges, 2), or in 2D (half-edges, 1)."""
    local = _HALF_EDGES[corners.shape[1]]
    return corners[:, local].reshape(-1, len(local[0]))


def edge_numbers(ends: Array) -> Array:
    """For each row of `half_edges`, the number of its edge."""
    return np.asarray(np.unique(_edge_keys(ends), return_inverse=True)[1])


def free_half_edges(corners: Array) -> Array:
    """The half-edges of the edges that only one facet has."""
    edges = edge_numbers(half_edges(corners))
    return np.flatnonzero(np.bincount(edges)[edges] == 1)


def _edge_keys(ends: Array) -> Array:
    """One integer for each pair of nodes, whichever way round they are."""
    first, last = ends[:, 0].astype(np.int64), ends[:, -1]
    return np.asarray(np.minimum(first, last) * (ends.max(initial=0) + 1) + np.maximum(first, last))


def twin_half_edges(corners: Array) -> Array:
    """The two half-edges of each edge that exactly two facets share: (2, edges)."""
    keys = _edge_keys(half_edges(corners))
    order = np.argsort(keys, kind="stable")
    run_starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    firsts = run_starts[:-1][np.diff(run_starts) == 2]
    return np.stack([order[firsts], order[firsts + 1]])


def neighbour_pairs(corners: Array) -> Array:
    """The two facets at each such edge: (2, edges)."""
    return np.asarray(twin_half_edges(corners) // corners.shape[1])


def components(links: Array, count: int) -> Array:
    """The connected component of each of a graph's `count` vertices. `links` is (2, links)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(links.shape[1], bool), tuple(links)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def smooth_faces(corners: Array, normals: Array, labels: Array) -> Array:
    """The face of each facet. Faces end at sharp edges, and where the facets' `labels` differ."""
    one, other = neighbour_pairs(corners)
    joined = (dots(normals[one], normals[other]) > np.cos(SHARP)) & (labels[one] == labels[other])
    return components(np.stack([one[joined], other[joined]]), len(corners))


def by_position(parts: Array, centres: Array, weights: Array) -> Array:
    """Renumber parts from 0 by where their centroids lie, which no order of the items affects.

    Each item has its part in `parts`, its position in `centres`, and its measure in `weights`.
    """
    parts = np.unique(parts, return_inverse=True)[1]
    along, count = centres @ _READING_ORDER[: centres.shape[1]], int(parts.max(initial=-1)) + 1
    moments, measures = sum_by(parts, np.column_stack([weights * along, weights]), count).T
    return np.asarray(np.argsort(np.argsort(moments / measures))[parts])


def area_vectors(x: Array) -> Array:
    """Each triangle's normal times its area. `x` is (triangles, 3 corners, 3)."""
    return np.asarray(np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / 2)


def distances(point: Array, x: Array) -> Array:
    """The distance from a point to each straight facet. `x` is (facets, corners, dimension)."""
    per_facet = len(TRIANGLES_OF[x.shape[1]])
    triangles = in_3d(x - point)[:, TRIANGLES_OF[x.shape[1]]].reshape(-1, 3, 3)
    normals = area_vectors(triangles)
    to_edges = np.full(len(triangles), np.inf)
    projects_inside = lengths(normals) > 0
    for first, second in _HALF_EDGES[3]:
        start, end = triangles[:, first], triangles[:, second]
        edge = end - start
        share = np.clip(-dots(start, edge) / np.maximum(dots(edge, edge), TINY), 0, 1)
        to_edges = np.minimum(to_edges, lengths(start + share[:, None] * edge))
        projects_inside &= dots(np.cross(start, end), normals) >= 0
    to_plane = np.abs(dots(triangles[:, 0], normals)) / np.maximum(lengths(normals), TINY)
    return np.where(projects_inside, to_plane, to_edges).reshape(-1, per_facet).min(axis=1)
