"""Find the flat facets of a coarse tessellation, whose creases the cells must not cut across.

A CAD program may export a pipe with a dozen flat sides. Its wall is one smooth face, but a curved
cell that straddles a crease is wavy, and stays so however often it is divided.
"""

import numpy as np

from ...runtime.arrays import TINY, Array, dots, lengths, sum_by, unit
from ..formats.contents import Triangles
from .facets import area_vectors, components, half_edges, twin_half_edges

_COPLANAR = 2e-3  # radians between triangles, which allows for an STL file's few digits
# A crease matters if its angle, times the share of a cell that the flats beside it span, is above
# this. It does in a pipe of up to about 32 sides.
_MARKED = 0.05
_WIDESPREAD = 0.25  # of a face's area: with less beside such creases, they are a scan's noise
_NARROWEST = 0.05  # of a cell: a narrower flat would make slivers, so cells may straddle it


def between_creases(surface: Triangles, sizes: Array) -> Array:
    """Labels, from 1, that divide the surface's faces into flats, where creases matter.

    `sizes` are those of the cells at the points. A face without such creases keeps its label.
    """
    x, faces, twins = surface.x, surface.labels, twin_half_edges(surface.corners)
    vectors, ends, pairs = area_vectors(x[surface.corners]), half_edges(surface.corners), twins // 3
    areas, ends = lengths(vectors), ends[twins[0]]
    angles = np.arccos(dots(*unit(vectors)[pairs]).clip(-1, 1))
    is_inner = np.equal(*faces[pairs])
    flats = components(pairs[:, is_inner & (angles < _COPLANAR)], len(faces))
    sides, count = flats[pairs], flats.max() + 1
    borders = lengths(x[ends[:, 1]] - x[ends[:, 0]]) * np.not_equal(*sides)
    perimeters = sum_by(sides.ravel(), np.tile(borders, 2), count)
    widths = 2 * sum_by(flats, areas, count) / np.maximum(perimeters, TINY)
    spans = np.minimum(widths[sides].min(axis=0) / sizes[ends].mean(axis=1), 1)
    is_marked = np.isin(flats, sides[:, is_inner & (angles * spans > _MARKED)])
    is_coarse = np.bincount(faces, areas * is_marked) > _WIDESPREAD * np.bincount(faces, areas)
    is_kept = widths[flats] > _NARROWEST * sizes[surface.corners].mean(axis=1)
    labels = np.where(is_kept & is_coarse[faces], faces.max() + 1 + flats, faces)
    return np.asarray(1 + np.unique(labels, return_inverse=True)[1])
