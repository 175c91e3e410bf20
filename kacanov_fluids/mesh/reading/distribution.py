"""Distribute rank 0's mesh over all ranks, with its names and its geometry."""

from functools import partial

from mpi4py import MPI

import numpy as np

from ...runtime.arrays import Array, positions
from ...runtime.collective import ask_root
from ...runtime.warning import warn
from ...sampling.surface import facet_corners
from ..domain.domain import Domain, details, facets_by_side, name_boundary, name_region
from ..domain.faces import number_faces
from ..domain.quality import new_mesh
from ..domain.true_shape import zeros_by_side
from .face_patches import true_shape
from .raw_mesh import RawMesh


def distributed(whole: RawMesh | None, comm: MPI.Comm) -> Domain:
    """The domain of the mesh that is `whole` on rank 0. The other ranks pass None."""
    outline = comm.bcast(whole.outline() if whole else None)
    raw: RawMesh = whole or outline
    domain = Domain(mesh := new_mesh(comm, raw.shape, raw.order, raw.cells, raw.x))
    for message in raw.warnings:
        warn(comm, message, details(domain).warnings)

    # This rank's facets and cells, in the numbering of `raw`.
    nodes, exterior = np.asarray(mesh.geometry.input_global_indices), details(domain).exterior
    cells = np.asarray(mesh.topology.original_cell_index)

    def corners_of(facets: Array) -> Array:
        return np.sort(nodes[facet_corners(mesh, facets)], axis=1)

    # A facet can be in a group only if all its corners are, which spares most inner ones.
    grouped = np.concatenate([nodes[:0], *(group.ravel() for group in raw.boundaries.values())])
    is_grouped = ask_root(comm, nodes, lambda asked: np.isin(asked, grouped))
    every = np.unique(facets_by_side(mesh))
    facets = every[is_grouped[facet_corners(mesh, every)].all(axis=1)]
    corners = corners_of(facets)
    for name, group in raw.boundaries.items():
        is_member = _is_among(comm, corners, group)
        name_boundary(domain, name, facets[is_member], raw.boundary_numbers[name])
    for name, group in raw.regions.items():
        is_member = _is_among(comm, cells[:, None], group[:, None])
        name_region(domain, name, np.flatnonzero(is_member), raw.region_numbers.get(name))
    details(domain).face_ids = list(raw.boundaries) * raw.has_face_ids
    if raw.faces is not None:
        faces = ask_root(comm, corners_of(exterior), partial(_faces_of, faces=raw.faces))
        number_faces(domain, faces)
    details(domain).is_coarse = raw.is_coarse
    if raw.is_exact:  # so the angles between facets are no sign of a curve
        details(domain).is_exact, details(domain).faceting = True, zeros_by_side(mesh)
    if comm.bcast(raw.patches is not None):
        details(domain).true_shape = true_shape(mesh, raw.patches)
    return domain


def _is_among(comm: MPI.Comm, rows: Array, table: Array) -> Array:
    """Whether each of this rank's `rows` is in rank 0's `table`."""
    return ask_root(comm, rows, partial(positions, table=table)) >= 0


def _faces_of(facets: Array, faces: Array) -> Array:
    """Look up the face of each facet in `RawMesh.faces`."""
    return np.asarray(faces[positions(facets, faces[:, :-1]), -1])
