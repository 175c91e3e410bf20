"""Mesh the inside of an STL or VTP surface. The surface itself is meshed afresh."""

import basix
import numpy as np

from ..errors import InputError, place
from ..formats.contents import Contents, FaceNodes, Request, Triangles
from ..formats.surfaces import read_surface
from ..runtime.arrays import Array, dots, lengths, sum_by, unit
from .capping import closed
from .extraction import TRIANGLE, Nodes, contents, elements
from .facets import area_vectors, by_position, components, shared_rims, smooth_faces
from .mending import cleaned, without_flat_triangles
from .projection import Projection
from .rays import self_crossings
from .remeshing import Remeshing
from .session import checked, model, start
from .sizes import ALONG, across_bends, require_room, sizes_on
from .solid import MEND, fill, straighten_distorted_cells

# A face of fewer triangles and a smaller share of the area is a scan's noise.
_FEW_TRIANGLES, _TINY = 6, 1e-4
_SQUARE = np.cos(np.radians(70))  # of the angle between normals that are about perpendicular
_FLAT = 1 - 1e-6  # the length of a flat face's mean normal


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
    centre, span = surface.x.mean(axis=0), float(np.linalg.norm(np.ptp(surface.x, axis=0)))
    faces = _faces(surface)
    solids = dict(zip(faces.tolist(), surface.labels.tolist(), strict=True))
    found = _meshed(Triangles((surface.x - centre) / span, surface.corners, faces), request, span)
    found.x += centre
    for _, *nodes in found.curved_faces.values():
        for each in nodes:
            each.x[:] += centre
    for block in (block for block in found.blocks if block.face):
        if (solid := solids[block.face]) < len(names):
            block.groups, found.names[2, solid + 1] = (solid + 1,), names[solid]
    found.warnings += warnings
    return found


def _meshed(surface: Triangles, request: Request, span: float) -> Contents:
    """`surface` is labelled by face, and its coordinates are in units of `span`."""
    bodies, volume = _bodies(surface, request)
    if request.size:
        require_room(request, volume * span**3, 3)
    largest, remeshing = request.size / span if request.size else 1 / ALONG, Remeshing(surface)
    remeshing.subdivide(1 / ALONG / 2)  # so that the sizes are known all over large triangles
    x, sizes = remeshing.x, sizes_on(remeshing.surface, largest, across_bends(remeshing.surface))
    remeshing.follow(sizes)
    fresh, vectors = remeshing.surface, area_vectors(surface.x[surface.corners])
    means = lengths(sum_by(surface.labels, vectors, surface.labels.max() + 1))
    is_curved = bool((means < _FLAT * np.bincount(surface.labels, lengths(vectors))).any())
    start()
    with checked(request, "cannot be meshed", MEND):
        _add_to_gmsh(fresh, bodies)
        fill(x, sizes, largest)
        if (order := request.order or 1 + is_curved) > 1:
            model.mesh.setOrder(order)
            _bend_facets(remeshing.projection, order)
            straighten_distorted_cells()
    found = contents(span, is_drawn=True)
    if is_curved:
        numbers, faces = _facets()
        points = (_true_points(numbers, faces, remeshing.projection, order) for order in (4, 3))
        fitted, checks = (FaceNodes(each.reference, span * each.x) for each in points)
        found.curved_faces = {3: (Nodes().rows(numbers[:, :3]), fitted, checks)}
    return found


def _faces(surface: Triangles) -> Array:
    """Each triangle's face, numbered from 1 by position. Noise joins the largest face beside it."""
    corners, vectors = surface.corners, area_vectors(surface.x[surface.corners])
    areas, faces = lengths(vectors), smooth_faces(corners, unit(vectors), surface.labels)
    pairs = shared_rims(corners) // 3
    pairs = np.hstack([pairs, pairs[::-1]])
    pairs = pairs[:, surface.labels[pairs[0]] == surface.labels[pairs[1]]]
    is_oblique = np.abs(dots(*unit(vectors)[pairs])) > _SQUARE
    while True:
        sizes, (own, beside) = np.bincount(faces, areas), faces[pairs]
        is_noise = (np.bincount(faces) < _FEW_TRIANGLES) & (sizes < _TINY * areas.sum())
        # The end of a long, thin channel is as small, but square to all the faces around it.
        is_noise &= np.isin(np.arange(len(sizes)), own[is_oblique & (own != beside)])
        joining = np.flatnonzero(is_noise[own] & (sizes[beside] > sizes[own]))
        if not len(joining):
            return 1 + by_position(faces, surface.x[corners].mean(axis=1), areas + 1e-300)
        joining, renamed = joining[np.argsort(sizes[beside[joining]])], np.arange(len(sizes))
        renamed[own[joining]] = beside[joining]
        faces = renamed[faces]


def _bodies(surface: Triangles, request: Request) -> tuple[list[list[Array]], float]:
    """For each body of fluid, the faces of its outer shell and of each obstacle; and their volume."""
    corners = surface.x[surface.corners]
    shells = components(shared_rims(surface.corners) // 3, len(corners))
    volumes = np.abs(np.bincount(shells, dots(corners[:, 0], area_vectors(corners)))) / 3
    if not volumes.min() > 1e-12:
        raise InputError(
            f"{request.name} has a sheet that encloses no volume. Keep only the surface that the"
            " fluid wets. For a 2D flow, give a .geo file or a mesh."
        )
    points = corners[np.unique(shells, return_index=True)[1]].mean(axis=1)
    # A shell fills a solid angle of 4π around a point inside it, and of 0 around one outside.
    angles = np.array([np.bincount(shells, _solid_angles(corners - point)) for point in points])
    is_in = (np.abs(angles) > 2 * np.pi) & ~np.eye(len(points), dtype=bool)
    depths, bodies = is_in.sum(axis=1), []
    for outer in np.flatnonzero(depths % 2 == 0):
        obstacles = np.flatnonzero(is_in[:, outer] & (depths == depths[outer] + 1))
        bodies.append([np.unique(surface.labels[shells == shell]) for shell in (outer, *obstacles)])
    return bodies, float(volumes @ (-1.0) ** depths)


def _solid_angles(corners: Array) -> Array:
    """Of triangles as seen from the origin, by Van Oosterom and Strackee's formula."""
    a, b, c = (unit(corners[:, k]) for k in range(3))
    return np.asarray(
        2 * np.arctan2(dots(a, np.cross(b, c)), 1 + dots(a, b) + dots(b, c) + dots(c, a))
    )


def _add_to_gmsh(surface: Triangles, bodies: list[list[Array]]) -> None:
    faces = [model.addDiscreteEntity(2, face) for face in np.unique(surface.labels).tolist()]
    model.mesh.addNodes(2, faces[0], 1 + np.arange(len(surface.x)), surface.x.ravel())
    for face in faces:
        own = surface.corners[surface.labels == face]
        model.mesh.addElementsByType(face, TRIANGLE, [], own.ravel() + 1)
    for shells in bodies:
        model.geo.addVolume([model.geo.addSurfaceLoop(shell.tolist()) for shell in shells])
    model.geo.synchronize()


def _facets() -> tuple[Array, Array]:
    """Gmsh's numbers of each facet's nodes, in Basix's order, and each facet's face."""
    nodes = Nodes()
    parts = {face: next(elements(nodes, 2, face))[2] for _, face in model.getEntities(2)}
    faces = np.repeat(list(parts), [len(part) for part in parts.values()])
    return nodes.numbers[np.concatenate(list(parts.values()))], faces


def _bend_facets(projection: Projection, order: int) -> None:
    numbers, faces = _facets()
    x = _true_points(numbers, faces, projection, order).x.reshape(-1, 3)
    for number, first in zip(*np.unique(numbers, return_index=True), strict=True):
        model.mesh.setNode(number, x[first], [])


def _true_points(numbers: Array, faces: Array, projection: Projection, order: int) -> FaceNodes:
    """The facets' nodes of this order, moved onto the surface. Those on a border stay on it."""
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.equispaced
    element = basix.create_element(family, basix.CellType.triangle, order, variant)
    nodes, reference = Nodes(), element.points
    x = (
        np.column_stack([1 - reference.sum(axis=1), reference])
        @ nodes.x[nodes.rows(numbers[:, :3])]
    )
    pairs, beyond = (
        shared_rims(numbers[:, :3].astype(np.int64)),
        np.zeros(3 * len(faces), dtype=int),
    )
    beyond[pairs] = faces[pairs[::-1] // 3]
    sides = np.tile(faces[:, None, None], (1, len(reference), 2))
    for edge, own in enumerate(element.entity_dofs[1]):  # Basix's k-th is opposite the k-th corner
        sides[:, own, 1] = beyond.reshape(-1, 3)[:, [(edge + 1) % 3]]
    x[:, 3:] = projection(x[:, 3:].reshape(-1, 3), sides[:, 3:].reshape(-1, 2)).reshape(
        len(x), -1, 3
    )
    return FaceNodes(reference, x)
