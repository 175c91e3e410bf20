"""The smooth faces of a domain, and the boundary that a name stands for.

A smooth face is a face of the geometry, or a patch between sharp edges, within one group. Those
that no group names are face-1, face-2, ..., in an order that does not depend on the ranks.
"""

import re

import numpy as np

from ...errors import InputError, choose, plain
from ...runtime.arrays import Array
from ...runtime.collective import count, largest
from ...sampling.surface import cells_and_sides
from ..meshing.facets import by_position, smooth_faces
from .boundary_mesh import BoundaryMesh
from .domain import Domain, details
from .true_shape import zeros_by_side

_HOW_TO_PICK = (
    "Pick faces with `at` or `where`, or by these names: `kacanov-fluids check` shows them."
)


def number_faces(domain: Domain, geometry_faces: Array | None = None) -> None:
    """Store the face number of each exterior facet: N for face-N, and negative within a group.

    `geometry_faces` has the geometry's own face for each of this rank's exterior facets. Without
    it, faces are found from the angles between the facets.
    """
    boundary = BoundaryMesh(domain)
    groups = _group_combinations(domain, boundary)
    if geometry_faces is not None:
        faces = boundary.gathered(geometry_faces) * (groups.max(initial=0) + 1) + groups
    elif len(groups):
        faces = smooth_faces(boundary.corners, boundary.normals, groups)
        faces = by_position(faces, boundary.centres, boundary.areas)
    else:  # only rank 0 has facets here
        faces = groups
    numbers, is_unnamed = -1 - faces, groups == 0
    numbers[is_unnamed] = 1 + np.unique(faces[is_unnamed], return_inverse=True)[1]
    known = details(domain)
    known.faces = zeros_by_side(domain.mesh, np.int32)
    known.faces[cells_and_sides(domain.mesh, known.exterior)] = boundary.scattered(numbers)


def _group_combinations(domain: Domain, boundary: BoundaryMesh) -> Array:
    """A number for each facet, which is equal for facets in the same groups, and 0 for none."""
    numbers = np.zeros(len(boundary.areas), dtype=np.int64)
    for facets in domain.boundaries.values():
        # Add a binary digit for this group, and renumber. The extra entry keeps 0 for "none".
        extended = np.append(0, 2 * numbers + boundary.mask(facets))
        numbers = np.unique(extended, return_inverse=True)[1][1:]
    return numbers


def face_numbers(domain: Domain) -> Array:
    """The face number of each of this rank's exterior facets. All ranks ask together."""
    if (known := details(domain)).faces is None:
        number_faces(domain)
    assert known.faces is not None
    return known.faces[cells_and_sides(domain.mesh, known.exterior)]


def facets_of(domain: Domain, name: str) -> Array:
    """This rank's facets of a boundary, by the name that `find_boundary` gives."""
    if name in domain.boundaries:
        return domain.boundaries[name]
    return details(domain).exterior[face_numbers(domain) == int(name.removeprefix("face-"))]


def find_boundary(domain: Domain, name: str | int) -> str:
    """The exact name of the group or face that a user means by this name or number."""
    name, comm = str(name), domain.mesh.comm
    if name not in domain.boundaries:
        try:
            of_tag = details(domain).boundary_of_tag.get(name)
            name = of_tag or choose(name, domain.boundaries, "boundary")
        except InputError as error:
            faces = max(int(largest(comm, face_numbers(domain))), 0)
            match = re.fullmatch(r"face_([0-9]{1,9})", plain(name))
            if match and 0 < (number := int(match[1])) <= faces:
                return f"face-{number}"
            raise InputError(_unknown(domain, name, str(error), faces)) from None
    if not count(comm, domain.boundaries[name]):
        raise InputError(
            f"The boundary {name!r} has no facet on the outside of the mesh: it is empty, lies"
            " inside, or belongs to a region that is left out. Mend it, or drop its condition."
        )
    return name


def _unknown(domain: Domain, name: str, nearest: str, faces: int) -> str:
    """The message for an unknown name. `nearest` is that of `choose`, and `faces` a count."""
    listing = "'face-1'" + f" to 'face-{faces}'" * (faces > 1)
    if not domain.boundaries:
        return (
            f"The mesh names no boundary, so not {name!r} either. Its faces are {listing}."
            f" {_HOW_TO_PICK} If the tags are in a second file, name it with `facets`."
        )
    kind = "curves" if domain.mesh.topology.dim == 2 else "surfaces"
    unnamed = f" The faces without a group are {listing}. {_HOW_TO_PICK}" * bool(faces)
    return f"{nearest} A group counts only if it holds some {kind}.{unnamed}"
