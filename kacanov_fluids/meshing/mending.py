"""Mend the small defects of a scanned or exported surface, and refuse the large ones."""

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, place
from ..formats.contents import Request, Triangles
from ..runtime.arrays import lengths
from .facets import area_vectors, components, edge_numbers, rim_ends, shared_rims

_SAME = 2e-6  # of the coordinates' size: the digits that an STL file keeps
_DUST = 1e-4  # of the area: a loose scrap of surface that is smaller is dropped
_MOST_PASSES = 20


def tolerance(surface: Triangles) -> float:
    """Points that are nearer to each other than this are one."""
    return _SAME * float(np.linalg.norm(np.ptp(surface.x, axis=0)))


def cleaned(surface: Triangles, request: Request) -> Triangles:
    """With each point and triangle once, no loose scraps, and neighbours that turn the same way."""
    pairs = KDTree(surface.x).query_pairs(tolerance(surface), output_type="ndarray")
    _, first, same = np.unique(
        components(pairs.T, len(surface.x)), return_index=True, return_inverse=True
    )
    surface = Triangles(surface.x[first], same[surface.corners], surface.labels)
    ordered = np.sort(surface.corners, axis=1)
    once = np.unique(ordered, axis=0, return_index=True)[1]
    surface = surface.only(np.sort(once[np.diff(ordered[once], axis=1).all(axis=1)]))
    areas = lengths(area_vectors(surface.x[surface.corners]))
    if not areas.sum() > 0:
        raise request.damaged("its triangles have no area")
    # Sheets that hang on a crowded edge are apart here, so a stray fin is a scrap too.
    sheets = components(shared_rims(surface.corners) // 3, len(areas))
    is_scrap = (np.bincount(sheets, areas) < _DUST * areas.sum()) | (np.bincount(sheets) == 1)
    surface = surface.only(~is_scrap[sheets] | is_scrap.all())
    edges = edge_numbers(ends := rim_ends(surface.corners))
    if (crowded := np.bincount(edges)[edges] > 2).any():
        raise InputError(
            f"In {request.name}, more than two triangles meet in an edge at"
            f" {place(surface.x[ends[crowded.argmax()]].mean(axis=0))}. Keep only the surface that"
            " the fluid wets, without inner walls."
        )
    return oriented(surface)


def oriented(surface: Triangles) -> Triangles:
    """Neighbours then run through their common edge in opposite directions."""
    ends, (one, other), count = (
        rim_ends(surface.corners),
        shared_rims(surface.corners),
        len(surface.corners),
    )
    # Each triangle stands twice, as it is and turned over. Links join those that agree.
    disagree = count * (ends[one, 0] == ends[other, 0])
    links = [[one // 3, other // 3 + disagree], [one // 3 + count, other // 3 + count - disagree]]
    states = components(np.hstack(links), 2 * count)
    turned = states[count:] < states[:count]
    corners = np.where(turned[:, None], surface.corners[:, ::-1], surface.corners)
    return Triangles(surface.x, corners, surface.labels)


def without_flat_triangles(surface: Triangles) -> Triangles:
    """Swap the long edge of each triangle whose corners are in line. That closes a crack too."""
    corners, labels, x = surface.corners.copy(), surface.labels.copy(), surface.x
    for _ in range(_MOST_PASSES):
        ends, pairs = rim_ends(corners), shared_rims(corners)
        sides = lengths(x[ends[:, 1]] - x[ends[:, 0]]).reshape(-1, 3)
        is_flat = 2 * lengths(area_vectors(x[corners])) < tolerance(surface) * sides.max(axis=1)
        beyond, touched = np.full(len(ends), -1), np.zeros(len(x), dtype=bool)
        beyond[pairs] = pairs[::-1]
        for flat in np.flatnonzero(is_flat):
            rim = 3 * flat + sides[flat].argmax()
            (a, b), neighbour = ends[rim], beyond[rim] // 3
            tip, far = corners[flat, (rim + 2) % 3], corners[neighbour, (beyond[rim] + 2) % 3]
            if beyond[rim] >= 0 and not touched[[a, b, tip, far]].any():
                corners[flat], corners[neighbour] = (a, far, tip), (far, b, tip)
                labels[flat], touched[[a, b, tip, far]] = labels[neighbour], True
        if not touched.any():
            break
    return Triangles(x, corners, labels)
