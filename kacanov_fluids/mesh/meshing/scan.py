"""Mesh the inside of an STL or VTP surface. The surface itself is meshed afresh."""

from dataclasses import replace

import basix
import numpy as np

from ...errors import InputError, place
from ...runtime.arrays import TINY, Array, diagonal, dots, lengths, unit
from ..formats.contents import Contents, FaceNodes, Request, Triangles
from ..formats.surfaces import read_surface
from .capping import closed
from .creases import between_creases
from .extraction import TRIANGLE, Nodes, contents, elements
from .facets import (
    area_vectors,
    by_position,
    components,
    neighbour_pairs,
    smooth_faces,
    twin_half_edges,
)
from .lagrange import CHECK_DEGREE, DEGREE, barycentric, shape_element
from .mending import cleaned, without_flat_triangles
from .projection import Projection
from .rays import self_crossings
from .remeshing import Remeshing
from .session import MEND_GEOMETRY, checked, model, start
from .sizes import CELLS_ALONG, across_bends, flatness, require_room, sizes_on
from .solid import fill, follows_walls, require_filled, straighten_distorted_cells

# A face of fewer triangles and a smaller share of the area is a scan's noise.
_FEW_TRIANGLES, _SMALL_FACE = 6, 1e-4
_SQUARE = np.cos(np.radians(70))  # of the angle between normals that are about perpendicular
_FLAT = 1 - 1e-6  # the least `flatness` of a face that straight cells can follow
_NO_VOLUME = 1e-12  # of the cube of the diagonal: a shell that holds less is a folded sheet


def read_scan(request: Request) -> Contents:
    """Mend, cap and mesh a surface.

    Its faces are the caps and the patches between sharp edges. Its named solids become groups.
    """
    surface, names = read_surface(request)
    surface, of_seams = cleaned(surface, request)
    surface, of_holes = closed(surface, request)
    surface = without_flat_triangles(surface)
    if len(crossings := self_crossings(surface)):
        raise InputError(
            f"{request.name} crosses itself at {place(crossings[0])}, and in all at"
            f" {len(crossings)} points. Join its parts by a Boolean union, or mend it there."
        )
    # Gmsh's tolerances suit a model of about unit size, around the origin.
    centre, span = surface.x.mean(axis=0), diagonal(surface.x)
    has_ids = bool(names) and request.path.suffix.lower() == ".vtp"
    faces, pieces = _faces_and_pieces(surface, list(names) * has_ids)
    found = _meshed(Triangles((surface.x - centre) / span, surface.corners, pieces), request, span)
    _translate(found, centre)
    for block in (block for block in found.blocks if block.face):
        first = (pieces == block.face).argmax()
        block.face = int(faces[first])
        if (label := int(surface.labels[first])) in names:  # a cap is in no group
            block.groups, found.names[2, label] = (label,), names[label]
    found.has_face_ids = has_ids
    found.warnings += of_seams + of_holes
    return found


def _translate(found: Contents, shift: Array) -> None:
    found.x += shift
    for _, fitted, checks in found.curved_faces.values():
        fitted.x[:] += shift
        checks.x[:] += shift


def _faces_and_pieces(surface: Triangles, ids: list[int]) -> tuple[Array, Array]:
    """Each triangle's face, in which the labels `ids` are one, and its piece of one label there."""
    if not ids:
        return (_faces(surface),) * 2
    labels = surface.labels
    faces = _faces(replace(surface, labels=np.where(np.isin(labels, ids), ids[0], labels)))
    both = np.unique(np.c_[faces, labels], axis=0, return_inverse=True)[1].ravel()
    return faces, _faces(replace(surface, labels=both))


def _meshed(surface: Triangles, request: Request, span: float) -> Contents:
    """Remesh and fill a closed surface, which is labelled by face and given in units of `span`."""
    largest = request.size / span if request.size else 1 / CELLS_ALONG
    bodies, volume = _bodies(surface, request)
    if request.size:
        require_room(request, volume * span**3, 3)
    remeshing = Remeshing(surface)
    remeshing.subdivide(1 / CELLS_ALONG / 2)  # so that the sizes are known all over large triangles
    fine, bends = remeshing.surface, across_bends(remeshing.surface)
    sizes = sizes_on(fine, 1 / CELLS_ALONG, bends)
    patches = fine if request.first_edition else replace(fine, labels=between_creases(fine, sizes))
    if (patches.labels != fine.labels).any():
        remeshing, surface = Remeshing(patches), patches
        bodies = _bodies(patches, request)[0]
    # Curved faces keep their sizes, as they may have details to lose. So a vessel gains nothing.
    areas = lengths(area_vectors(fine.x[fine.corners]))
    is_flat = np.isin(fine.labels, np.unique(fine.labels)[flatness(fine) >= _FLAT])
    is_coarse = request.coarse and bool(areas @ is_flat > areas.sum() / 2)
    if request.size or is_coarse:
        sizes = sizes_on(fine, largest, bends, is_flat & is_coarse)
    remeshing.follow(sizes, may_retry=not request.first_edition)
    is_curved = bool((flatness(surface) < _FLAT).any())
    start()
    with checked(request, "cannot be meshed", MEND_GEOMETRY):
        _add_to_gmsh(remeshing.surface, bodies)
        fill(fine.x, sizes, largest)
        require_filled()
        if (order := request.order or (2 if is_curved else 1)) > 1:
            model.mesh.setOrder(order)
            _bend_facets(remeshing.projection, order)
            if not follows_walls(straighten_distorted_cells()) and is_coarse:
                raise InputError(f"{request.name} has no coarse mesh.")
    found = replace(contents(span, has_geometry=True), is_coarse=is_coarse)
    face_of = dict(zip(patches.labels.tolist(), fine.labels.tolist(), strict=True))
    for block in found.blocks:
        block.face = face_of.get(block.face, 0)
    if is_curved:
        found.curved_faces = {3: _curved_triangles(remeshing.projection, span)}
    return found


def _curved_triangles(projection: Projection, span: float) -> tuple[Array, FaceNodes, FaceNodes]:
    """The entry of `Contents.curved_faces` for the model's facets."""
    numbers, faces = _facets()
    points = (_true_points(numbers, faces, projection, order) for order in (DEGREE, CHECK_DEGREE))
    fitted, checks = (FaceNodes(each.reference, span * each.x) for each in points)
    return Nodes().rows(numbers[:, :3]), fitted, checks


def _faces(surface: Triangles) -> Array:
    """Each triangle's face, numbered from 1 by position. Noise joins the largest face beside it."""
    corners, vectors = surface.corners, area_vectors(surface.x[surface.corners])
    areas, faces = lengths(vectors), smooth_faces(corners, unit(vectors), surface.labels)
    pairs = neighbour_pairs(corners)
    pairs = np.hstack([pairs, pairs[::-1]])
    pairs = pairs[:, surface.labels[pairs[0]] == surface.labels[pairs[1]]]
    is_oblique = np.abs(dots(*unit(vectors)[pairs])) > _SQUARE
    while True:
        sizes, (own, beside) = np.bincount(faces, areas), faces[pairs]
        is_noise = (np.bincount(faces) < _FEW_TRIANGLES) & (sizes < _SMALL_FACE * areas.sum())
        # The end of a long, thin channel is as small, but square to all the faces around it.
        is_noise &= np.isin(np.arange(len(sizes)), own[is_oblique & (own != beside)])
        joining = np.flatnonzero(is_noise[own] & (sizes[beside] > sizes[own]))
        if not len(joining):
            return 1 + by_position(faces, surface.x[corners].mean(axis=1), areas + TINY)
        joining, renamed = joining[np.argsort(sizes[beside[joining]])], np.arange(len(sizes))
        renamed[own[joining]] = beside[joining]
        faces = renamed[faces]


def _bodies(surface: Triangles, request: Request) -> tuple[list[list[Array]], float]:
    """The bodies of fluid that the surface's closed shells bound, and their total volume.

    A body is a list of shells: the outer one, and then its obstacles. A shell is an array of faces.
    """
    corners = surface.x[surface.corners]
    shells = components(neighbour_pairs(surface.corners), len(corners))
    volumes = np.abs(np.bincount(shells, dots(corners[:, 0], area_vectors(corners)))) / 3
    if not volumes.min() > _NO_VOLUME:
        raise InputError(
            f"{request.name} has a sheet that encloses no volume. Keep only the surface that the"
            " fluid wets. For a 2D flow, give a .geo file or a mesh."
        )
    is_in = _nesting(corners, shells)
    depths, bodies = is_in.sum(axis=1), []
    for outer in np.flatnonzero(depths % 2 == 0):
        obstacles = np.flatnonzero(is_in[:, outer] & (depths == depths[outer] + 1))
        bodies.append([np.unique(surface.labels[shells == shell]) for shell in (outer, *obstacles)])
    return bodies, float(volumes @ (-1.0) ** depths)


def _nesting(corners: Array, shells: Array) -> Array:
    """Entry (i, j) tells whether shell i lies inside shell j. `corners` is (triangles, 3, 3)."""
    points = corners[np.unique(shells, return_index=True)[1]].mean(axis=1)
    # A shell fills a solid angle of 4π around a point inside it, and of 0 around one outside.
    angles = np.array([np.bincount(shells, _solid_angles(corners - point)) for point in points])
    return np.asarray((np.abs(angles) > 2 * np.pi) & ~np.eye(len(points), dtype=bool))


def _solid_angles(corners: Array) -> Array:
    """The signed solid angle of each triangle from the origin (Van Oosterom and Strackee)."""
    a, b, c = (unit(corners[:, k]) for k in range(3))
    return np.asarray(
        2 * np.arctan2(dots(a, np.cross(b, c)), 1 + dots(a, b) + dots(b, c) + dots(c, a))
    )


def _add_to_gmsh(surface: Triangles, bodies: list[list[Array]]) -> None:
    """Make each face a discrete surface of the model, and each body a volume."""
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
    """Move the facets' higher-order nodes in Gmsh's mesh onto the original surface."""
    numbers, faces = _facets()
    x = _true_points(numbers, faces, projection, order).x.reshape(-1, 3)
    for number, first in zip(*np.unique(numbers, return_index=True), strict=True):
        model.mesh.setNode(number, x[first], [])


def _true_points(numbers: Array, faces: Array, projection: Projection, order: int) -> FaceNodes:
    """The facets' Lagrange nodes of this order, projected onto the original surface.

    `numbers` and `faces` are those of `_facets`. A node on a border between faces stays on it.
    """
    element, nodes, corners = shape_element(basix.CellType.triangle, order), Nodes(), numbers[:, :3]
    x = barycentric(element.points) @ nodes.x[nodes.rows(corners)]  # (facets, nodes, 3)
    twins = twin_half_edges(corners.astype(np.int64))
    face_beyond = np.zeros(corners.size, dtype=int)
    face_beyond[twins] = faces[twins[::-1] // 3]
    targets = np.tile(faces[:, None, None], (1, element.dim, 2))
    for edge, on_edge in enumerate(element.entity_dofs[1]):
        half_edge = (edge + 1) % 3  # Basix's edge k is opposite corner k
        targets[:, on_edge, 1] = face_beyond.reshape(-1, 3)[:, [half_edge]]
    projected = projection(x[:, 3:].reshape(-1, 3), targets[:, 3:].reshape(-1, 2))
    x[:, 3:] = projected.reshape(len(x), -1, 3)
    return FaceNodes(element.points, x)
