"""The smooth faces of a domain, and the boundary that a name stands for.

A smooth face is a face of the geometry, or a patch between sharp edges, within one group. Those
that no group names are face-1, face-2, ..., in an order that does not depend on the ranks.
"""

import re

from mpi4py import MPI

import numpy as np

from ...errors import InputError, choose, plain
from ...runtime.arrays import Array, sum_by
from ...runtime.collective import count, gathered, largest, offset, on_root, total
from ...sampling.surface import cells_and_sides
from ..meshing.facets import (
    by_position,
    components,
    edge_numbers,
    half_edges,
    smooth_faces,
    twin_half_edges,
)
from .boundary_mesh import BoundaryMesh
from .domain import Domain, details, dividing_groups
from .true_shape import zeros_by_side

_HOW_TO_PICK = (
    "Pick faces with `at` or `where`, or by these names: `kacanov-fluids check` shows them."
)


def number_faces(domain: Domain, geometry_faces: Array | None = None) -> None:
    """Store the face number of each exterior facet: N for face-N, and negative within a group.

    `geometry_faces` has the geometry's own face for each of this rank's exterior facets. Without
    it, faces are found from the angles between the facets.
    """
    comm, groups = domain.mesh.comm, _group_combinations(domain)
    if geometry_faces is None:
        faces = _smooth_faces(BoundaryMesh.of(domain), groups)
    else:
        faces = geometry_faces * (int(largest(comm, groups)) + 1) + groups
    numbers, is_unnamed = -1 - faces, groups == 0
    numbers[is_unnamed] = 1 + _renumbered(comm, faces[is_unnamed])
    known = details(domain)
    known.faces = zeros_by_side(domain.mesh, np.int32)
    known.faces[cells_and_sides(domain.mesh, known.exterior)] = numbers


def _renumbered(comm: MPI.Comm, values: Array) -> Array:
    """Each value's place, from 0, among the distinct values of all ranks."""
    return np.searchsorted(np.unique(np.concatenate(comm.allgather(np.unique(values)))), values)


def _group_combinations(domain: Domain) -> Array:
    """A number for each facet, which is equal for facets in the same groups, and 0 for none."""
    numbers = np.zeros(len(details(domain).exterior), dtype=np.int64)
    for facets in dividing_groups(domain).values():
        mask = np.isin(details(domain).exterior, facets)
        # Add a binary digit for this group, and renumber. The extra entry keeps 0 for "none".
        numbers = _renumbered(domain.mesh.comm, np.append(0, 2 * numbers + mask))[1:]
    return numbers


def _smooth_faces(boundary: BoundaryMesh, groups: Array) -> Array:
    """The face of each facet, from 0 by position.

    Each rank finds the patches among its own facets. Rank 0 joins them, and sees only their seams.
    """
    comm, corners, areas = boundary.comm, boundary.corners, boundary.areas
    patches = smooth_faces(corners, boundary.normals, groups)
    own = int(patches.max(initial=-1)) + 1
    sums = gathered(comm, sum_by(patches, np.c_[areas, areas[:, None] * boundary.centres], own))
    patches = patches + offset(comm, own)
    open_edges = np.setdiff1d(np.arange(corners.size), twin_half_edges(corners))
    at = open_edges // corners.shape[1]
    ends, normals, labels, beside = (
        gathered(comm, rows)
        for rows in (half_edges(corners)[open_edges], boundary.normals[at], groups[at], patches[at])
    )

    def join() -> Array:
        # As segments that run from their edge to nowhere, the half-edges join as facets do.
        segments = np.column_stack([edge_numbers(ends), len(ends) + np.arange(len(ends))])
        seams = len(sums) + smooth_faces(segments, normals, labels)
        faces = components(np.stack([beside, seams]), len(sums) + len(ends))[: len(sums)]
        return by_position(faces, sums[:, 1:] / sums[:, :1], sums[:, 0])

    return on_root(comm, join)[patches]


def summed_by_face(comm: MPI.Comm, faces: Array, rows: Array) -> Array:
    """For each facet, the sum of the `rows` of all ranks' facets that are on the same face."""
    faces = _renumbered(comm, faces)
    sums = sum_by(faces, rows, int(largest(comm, np.append(faces, 0))) + 1)
    return np.asarray(total(comm, sums)[faces])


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
