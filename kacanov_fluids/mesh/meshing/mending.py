"""Mend the small defects of a scanned or exported surface, and refuse the large ones."""

import numpy as np
from scipy.spatial import KDTree

from ...errors import InputError, place
from ...runtime.arrays import diagonal, lengths
from ..formats.contents import Request, Triangles
from .facets import (
    area_vectors,
    components,
    edge_numbers,
    half_edges,
    neighbour_pairs,
    twin_half_edges,
)
from .seams import sewn

_SAME = 2e-6  # of the surface's diagonal: about the digits that an STL file keeps
_DUST = 1e-4  # of the area: a loose scrap of surface that is smaller is dropped
_MOST_PASSES = 20  # of edge swaps; two flat triangles side by side could swap for ever


def tolerance(surface: Triangles) -> float:
    """The distance within which two points count as one."""
    return _SAME * diagonal(surface.x)


def cleaned(surface: Triangles, request: Request) -> tuple[Triangles, list[str]]:
    """The surface as an oriented manifold, which may still have holes, and the warnings."""
    surface = _without_scraps(_without_duplicates(surface), request)
    gaping = surface.x[:0]
    if not request.first_edition:
        surface, gaping = sewn(surface, tolerance(surface))
    edges = edge_numbers(ends := half_edges(surface.corners))
    if (crowded := np.bincount(edges)[edges] > 2).any():
        raise InputError(
            f"In {request.name}, more than two triangles meet in an edge at"
            f" {place(surface.x[ends[crowded.argmax()]].mean(axis=0))}. Keep only the surface that"
            " the fluid wets, without inner walls."
        )
    return oriented(surface), [
        f"Patches of {request.name} have different points on their common rim, as at"
        f" {place(point)}, and were sewn together. If that is an opening, widen it."
        for point in gaping[:1]
    ]


def _without_duplicates(surface: Triangles) -> Triangles:
    """Merge coincident points, and drop repeated triangles and those with a repeated corner."""
    pairs = KDTree(surface.x).query_pairs(tolerance(surface), output_type="ndarray")
    clusters = components(pairs.T, len(surface.x))
    _, first, merged = np.unique(clusters, return_index=True, return_inverse=True)
    surface = Triangles(surface.x[first], merged[surface.corners], surface.labels)
    ordered = np.sort(surface.corners, axis=1)
    once = np.unique(ordered, axis=0, return_index=True)[1]
    has_three_corners = np.diff(ordered[once], axis=1).all(axis=1)
    return surface.only(np.sort(once[has_three_corners]))


def _without_scraps(surface: Triangles, request: Request) -> Triangles:
    """Drop lone triangles and tiny loose sheets, unless there is nothing else."""
    areas = lengths(area_vectors(surface.x[surface.corners]))
    if not areas.sum() > 0:
        raise request.damaged("its triangles have no area")
    # Sheets are not joined at an edge of three triangles, so a stray fin is a scrap too.
    sheets = components(neighbour_pairs(surface.corners), len(areas))
    is_scrap = (np.bincount(sheets, areas) < _DUST * areas.sum()) | (np.bincount(sheets) == 1)
    return surface.only(~is_scrap[sheets] | is_scrap.all())


def oriented(surface: Triangles) -> Triangles:
    """Flip triangles so that neighbours run through their common edge in opposite directions."""
    ends, count = half_edges(surface.corners), len(surface.corners)
    one, other = twin_half_edges(surface.corners)
    # In this graph, vertex t is triangle t as it is, and vertex t + count is the same one flipped.
    # Links join the states that agree, so each sheet has two components, of which one is taken.
    flip = count * (ends[one, 0] == ends[other, 0])
    links = [[one // 3, other // 3 + flip], [one // 3 + count, other // 3 + count - flip]]
    states = components(np.hstack(links), 2 * count)
    is_flipped = states[count:] < states[:count]
    corners = np.where(is_flipped[:, None], surface.corners[:, ::-1], surface.corners)
    return Triangles(surface.x, corners, surface.labels)


def without_flat_triangles(surface: Triangles) -> Triangles:
    """Swap the long edge of each triangle whose corners are in line. That closes a crack too."""
    corners, labels, x = surface.corners.copy(), surface.labels.copy(), surface.x
    for _ in range(_MOST_PASSES):
        ends, pairs = half_edges(corners), twin_half_edges(corners)
        sides = lengths(x[ends[:, 1]] - x[ends[:, 0]]).reshape(-1, 3)
        is_flat = 2 * lengths(area_vectors(x[corners])) < tolerance(surface) * sides.max(axis=1)
        twins, touched = np.full(len(ends), -1), np.zeros(len(x), dtype=bool)
        twins[pairs] = pairs[::-1]
        for flat in np.flatnonzero(is_flat):
            longest = 3 * flat + sides[flat].argmax()
            twin = twins[longest]
            (a, b), neighbour = ends[longest], twin // 3
            tip, far = corners[flat, (longest + 2) % 3], corners[neighbour, (twin + 2) % 3]
            if twin >= 0 and not touched[[a, b, tip, far]].any():
                corners[flat], corners[neighbour] = (a, far, tip), (far, b, tip)
                labels[flat], touched[[a, b, tip, far]] = labels[neighbour], True
        if not touched.any():
            break
    return Triangles(x, corners, labels)
