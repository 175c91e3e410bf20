"""Mesh the inside of an STL or VTP surface. The surface itself is meshed afresh."""

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, place
from ..formats.contents import Contents, Request, Triangles
from ..formats.surfaces import read_surface
from ..runtime.arrays import Array, dots, lengths, sum_by, unit
from .capping import closed
from .extraction import Nodes
from .facets import SHARP, area_vectors, by_position, components, rims, shared_rims, smooth_faces
from .mending import cleaned, without_flat_triangles
from .rays import self_crossings
from .session import checked, model, start
from .solid import MEND, filled

# A face of fewer triangles and a smaller share of the area is a scan's noise.
_FEW_TRIANGLES, _TINY = 6, 1e-4
_FLAT = 1 - 1e-6  # the length of a flat face's mean normal
_LINE, _TRIANGLE = 1, 2  # Gmsh's numbers for these kinds of element


def read_scan(request: Request) -> Contents:
    """Its faces are the caps and the patches between sharp edges. Named solids are groups."""
    surface, names = read_surface(request)
    surface, warnings = closed(cleaned(surface, request), request)
    surface = without_flat_triangles(surface)
    if len(crossings := self_crossings(surface)):
        raise InputError(
            f"{request.name} crosses itself at {place(crossings[0])}, and in all at"
            f" {len(crossings)} points. Join its parts by a Boolean union, or mend it there."
        )
    # Gmsh's tolerances suit a model of about unit size, around the origin.
    centre, size = surface.x.mean(axis=0), float(np.linalg.norm(np.ptp(surface.x, axis=0)))
    surface = Triangles((surface.x - centre) / size, surface.corners, surface.labels)
    vectors, faces = area_vectors(surface.x[surface.corners]), _faces(surface)
    start()
    with checked(request, "cannot be meshed", MEND):
        triangle_of = _parametrise(surface, faces)
        volume = _add_volumes(surface, triangle_of, request)
    areas, means = np.bincount(faces, lengths(vectors)), sum_by(faces, vectors, faces.max() + 1)
    found = filled(request, size, volume, is_curved=bool((lengths(means) < _FLAT * areas).any()))
    found.x += centre
    for _, *nodes in found.curved_faces.values():
        for each in nodes:
            each.x[:] += centre
    for block in (block for block in found.blocks if block.face):
        label, block.face = (
            surface.labels[triangle_of[block.face]],
            faces[triangle_of[block.face]] + 1,
        )
        if label < len(names):
            block.groups, found.names[2, label + 1] = (label + 1,), names[label]
    found.warnings += warnings
    return found


def _faces(surface: Triangles) -> Array:
    """Each triangle's face, numbered by position. Noise joins the largest face beside it."""
    corners, vectors = surface.corners, area_vectors(surface.x[surface.corners])
    areas, faces = lengths(vectors), smooth_faces(corners, unit(vectors), surface.labels)
    pairs = shared_rims(corners) // 3
    pairs = np.hstack([pairs, pairs[::-1]])
    pairs = pairs[:, surface.labels[pairs[0]] == surface.labels[pairs[1]]]
    while True:
        sizes, (own, beside) = np.bincount(faces, areas), faces[pairs]
        is_noise = (np.bincount(faces) < _FEW_TRIANGLES) & (sizes < _TINY * areas.sum())
        joining = np.flatnonzero(is_noise[own] & (sizes[beside] > sizes[own]))
        if not len(joining):
            return by_position(faces, surface.x[corners].mean(axis=1), areas + 1e-300)
        joining, renamed = joining[np.argsort(sizes[beside[joining]])], np.arange(len(sizes))
        renamed[own[joining]] = beside[joining]
        faces = renamed[faces]


def _parametrise(surface: Triangles, faces: Array) -> dict[int, int]:
    """Have Gmsh cut each face into patches that it can flatten. Returns a triangle of each patch."""
    ends, (one, other) = rims(surface.corners)[0], shared_rims(surface.corners)
    whole, borders = model.addDiscreteEntity(2), model.addDiscreteEntity(1)
    used = np.unique(surface.corners)
    model.mesh.addNodes(2, whole, used + 1, surface.x[used].ravel())
    model.mesh.addElementsByType(whole, _TRIANGLE, [], surface.corners.ravel() + 1)
    sharp = ends[one[faces[one // 3] != faces[other // 3]]]
    model.mesh.addElementsByType(borders, _LINE, [], sharp.ravel() + 1)
    model.mesh.classifySurfaces(np.pi, False, True, SHARP)
    model.mesh.createGeometry()
    nodes, middles = Nodes(), KDTree(surface.x[surface.corners].mean(axis=1))
    first = {p: model.mesh.getElementsByType(_TRIANGLE, p)[1][:3] for _, p in model.getEntities(2)}
    return {p: middles.query(nodes.x[nodes.rows(c)].mean(axis=0))[1] for p, c in first.items()}


def _add_volumes(surface: Triangles, triangle_of: dict[int, int], request: Request) -> float:
    """A volume for each outer shell, less the shells directly inside it. Returns their size."""
    corners = surface.x[surface.corners]
    shells, vectors = (
        components(*shared_rims(surface.corners) // 3, len(corners)),
        area_vectors(corners),
    )
    volumes = np.abs(np.bincount(shells, dots(corners[:, 0], vectors))) / 3
    if not volumes.min() > 1e-12:
        raise InputError(
            f"{request.name} has a sheet that encloses no volume. Keep only the surface that the"
            " fluid wets. For a 2D flow, give a .geo file or a mesh."
        )
    points = corners[np.unique(shells, return_index=True)[1]].mean(axis=1)
    inside = np.array(
        [np.abs(np.bincount(shells, _solid_angles(corners - p))) > 3 * np.pi for p in points]
    )
    np.fill_diagonal(inside, False)
    depths, loops = inside.sum(axis=1), []
    for shell in range(len(points)):
        loops.append(
            model.geo.addSurfaceLoop([p for p, t in triangle_of.items() if shells[t] == shell])
        )
    for outer in np.flatnonzero(depths % 2 == 0):
        obstacles = np.flatnonzero(inside[:, outer] & (depths == depths[outer] + 1))
        model.geo.addVolume([loops[shell] for shell in (outer, *obstacles)])
    model.geo.synchronize()
    return float(volumes @ (-1.0) ** depths)


def _solid_angles(corners: Array) -> Array:
    """Of triangles as seen from the origin, by Van Oosterom and Strackee's formula."""
    a, b, c = (unit(corners[:, k]) for k in range(3))
    return np.asarray(
        2 * np.arctan2(dots(a, np.cross(b, c)), 1 + dots(a, b) + dots(b, c) + dots(c, a))
    )
