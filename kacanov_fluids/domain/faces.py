"""The smooth faces of a domain, and the boundary that a name stands for.

A smooth face is a face of the geometry, or a patch between sharp edges, within one group. Those that
no group names are face-1, face-2, ..., in an order that does not depend on the ranks.
"""

import re

import basix
import numpy as np

from ..errors import InputError, choose, plain
from ..meshing.facets import by_position, smooth_faces
from ..runtime.arrays import Array
from ..runtime.collective import count, largest
from ..sampling.surface import cells_and_sides
from .boundary_mesh import BoundaryMesh
from .domain import Domain

_HOW_TO_PICK = (
    "Pick faces with `at` or `where`, or by these names: `kacanov-fluids check` shows them."
)


def number_faces(domain: Domain, drawn: Array | None = None) -> None:
    """Give each exterior facet its face: N for face-N, and a negative number if it has a group.

    `drawn` has each one's face of the geometry, if that is known.
    """
    boundary_mesh = BoundaryMesh(domain)
    groups = np.zeros(len(boundary_mesh.areas), dtype=np.int64)  # a number for each set of groups
    for facets in domain.boundaries.values():
        groups = np.unique(
            np.append(0, 2 * groups + boundary_mesh.mask(facets)), return_inverse=True
        )[1][1:]
    if drawn is None:
        faces = (
            smooth_faces(boundary_mesh.corners, boundary_mesh.normals, groups)
            if len(groups)
            else groups
        )
        faces = by_position(faces, boundary_mesh.centres, boundary_mesh.areas)
    else:
        faces = boundary_mesh.gathered(drawn) * (groups.max(initial=0) + 1) + groups
    numbers = -1 - faces
    numbers[groups == 0] = 1 + np.unique(faces[groups == 0], return_inverse=True)[1]
    mesh = domain.mesh
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    domain._faces = np.zeros((cells, len(basix.topology(mesh.basix_cell())[-2])), dtype=np.int32)
    domain._faces[cells_and_sides(mesh, domain._exterior)] = boundary_mesh.scattered(numbers)


def face_numbers(domain: Domain) -> Array:
    """Those numbers, for this rank's exterior facets. All ranks ask together."""
    if domain._faces is None:
        number_faces(domain)
    assert domain._faces is not None
    return domain._faces[cells_and_sides(domain.mesh, domain._exterior)]


def facets_of(domain: Domain, name: str) -> Array:
    """This rank's facets of a boundary, by the name that `find_boundary` gives."""
    if name in domain.boundaries:
        return domain.boundaries[name]
    return domain._exterior[face_numbers(domain) == int(name.removeprefix("face-"))]


def find_boundary(domain: Domain, name: str | int) -> str:
    """The boundary that a user means by this name or number."""
    name, comm = str(name), domain.mesh.comm
    if name not in domain.boundaries:
        try:
            name = domain._numbers.get(name) or choose(name, domain.boundaries, "boundary")
        except InputError as error:
            faces = max(int(largest(comm, face_numbers(domain))), 0)
            if (face := re.fullmatch(r"face_([0-9]{1,9})", plain(name))) and 0 < int(
                face[1]
            ) <= faces:
                return f"face-{int(face[1])}"
            raise InputError(_unknown(domain, name, str(error), faces)) from None
    if not count(comm, domain.boundaries[name]):
        raise InputError(
            f"The boundary {name!r} has no facet on the outside of the mesh: it is empty, lies"
            " inside, or belongs to a region that is left out. Mend it, or drop its condition."
        )
    return name


def _unknown(domain: Domain, name: str, nearest: str, faces: int) -> str:
    listing = "'face-1'" + f" to 'face-{faces}'" * (faces > 1)
    if not domain.boundaries:
        return (
            f"The mesh names no boundary, so not {name!r} either. Its faces are {listing}."
            f" {_HOW_TO_PICK} If the tags are in a second file, name it with `facets`."
        )
    kind = "curves" if domain.mesh.topology.dim == 2 else "surfaces"
    unnamed = f" The faces without a group are {listing}. {_HOW_TO_PICK}" * bool(faces)
    return f"{nearest} A group counts only if it holds some {kind}.{unnamed}"
