"""The geometry of a boundary's facets: which of them make up one smooth face, and how far they are."""

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array, dots, lengths, sum_by

SHARP = np.radians(40)  # facets that meet at this angle or more have an edge between them
# Faces are numbered along this direction: mainly x, then y, then z. No two centres tie on it.
_READING_ORDER = np.array([1, 2**0.5 * 1e-3, 3**0.5 * 1e-6])
_RIMS = {2: [[0], [1]], 3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 3], [3, 2], [2, 0]]}
_TRIANGLES = {2: [[0, 1, 1]], 3: [[0, 1, 2]], 4: [[0, 1, 3], [0, 3, 2]]}


def rim_ends(corners: Array) -> Array:
    """The ends of each facet's edges in turn: (facets × edges, 2), or in 2D the one node."""
    rims = _RIMS[corners.shape[1]]
    return corners[:, rims].reshape(-1, len(rims[0]))


def edge_numbers(ends: Array) -> Array:
    """The same number for all rows of `rim_ends` that are one edge."""
    return np.asarray(np.unique(_keys(ends), return_inverse=True)[1])


def _keys(ends: Array) -> Array:
    first, last = ends[:, 0].astype(np.int64), ends[:, -1]
    return np.asarray(np.minimum(first, last) * (ends.max(initial=0) + 1) + np.maximum(first, last))


def shared_rims(corners: Array) -> Array:
    """The pairs of rows of `rim_ends` that are one edge, which just these two facets have: (2, pairs)."""
    keys = _keys(rim_ends(corners))
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    firsts = firsts[:-1][np.diff(firsts) == 2]
    return np.stack([order[firsts], order[firsts + 1]])


def components(links: Array, count: int) -> Array:
    """For each of so many things, its connected component under the links, which are (2, links)."""
    from scipy.sparse.csgraph import connected_components

    graph = scipy.sparse.coo_array((np.ones(links.shape[1], bool), tuple(links)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def smooth_faces(corners: Array, normals: Array, labels: Array) -> Array:
    """Each facet's face. Faces end at sharp edges, and where the facets' `labels` differ."""
    one, other = shared_rims(corners) // corners.shape[1]
    joined = (dots(normals[one], normals[other]) > np.cos(SHARP)) & (labels[one] == labels[other])
    return components(np.stack([one[joined], other[joined]]), len(corners))


def by_position(parts: Array, centres: Array, weights: Array) -> Array:
    """The same parts, numbered from 0 by where they lie, and so whatever order they came in."""
    parts = np.unique(parts, return_inverse=True)[1]
    along = centres @ _READING_ORDER[: centres.shape[1]]
    sums = sum_by(
        parts, np.column_stack([weights * along, weights]), int(parts.max(initial=-1)) + 1
    )
    return np.asarray(np.argsort(np.argsort(sums[:, 0] / sums[:, 1]))[parts])


def area_vectors(corners: Array) -> Array:
    """Each triangle's normal times its area. `corners` is (triangles, 3, 3)."""
    return np.asarray(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2)


def distances(point: Array, corners: Array) -> Array:
    """From a point to each straight facet. `corners` is (facets, 2 to 4, dimension)."""
    corners = np.pad(corners - point, ((0, 0), (0, 0), (0, 3 - len(point))))
    triangles = corners[:, _TRIANGLES[corners.shape[1]]].reshape(-1, 3, 3)
    normals = area_vectors(triangles)
    nearest, is_above = np.full(len(triangles), np.inf), lengths(normals) > 0
    for start, end in zip(
        triangles.swapaxes(0, 1), np.roll(triangles, -1, 1).swapaxes(0, 1), strict=True
    ):
        edge = end - start
        share = np.clip(-dots(start, edge) / np.maximum(dots(edge, edge), 1e-300), 0, 1)
        nearest = np.minimum(nearest, lengths(start + share[:, None] * edge))
        is_above &= dots(np.cross(start, end), normals) >= 0
    heights = np.abs(dots(triangles[:, 0], normals)) / np.maximum(lengths(normals), 1e-300)
    return np.where(is_above, heights, nearest).reshape(len(corners), -1).min(axis=1)
