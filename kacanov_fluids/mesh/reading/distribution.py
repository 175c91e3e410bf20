"""Distribute rank 0's mesh over all ranks, with its names and its geometry."""

from functools import partial

from mpi4py import MPI

import numpy as np

from ...runtime.arrays import Array, positions
from ...runtime.collective import ask_root
from ...runtime.warning import warn
from ...sampling.surface import facet_corners
from ..domain.domain import Domain, details, name_boundary, name_region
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

    # This rank's exterior facets and its cells, in the numbering of `raw`.
    nodes = np.asarray(mesh.geometry.input_global_indices)
    facets = np.sort(nodes[facet_corners(mesh, details(domain).exterior)], axis=1)
    cells = np.asarray(mesh.topology.original_cell_index)
    for name, group in raw.boundaries.items():
        is_member = _is_among(comm, facets, group)
        name_boundary(domain, name, details(domain).exterior[is_member], raw.boundary_numbers[name])
    for name, group in raw.regions.items():
        is_member = _is_among(comm, cells[:, None], group[:, None])
        name_region(domain, name, np.flatnonzero(is_member), raw.region_numbers.get(name))
    if raw.faces is not None:
        number_faces(domain, ask_root(comm, facets, partial(_faces_of, faces=raw.faces)))
    if raw.is_exact:  # so the angles between facets are no sign of a curve
        details(domain).faceting = zeros_by_side(mesh)
    if comm.bcast(raw.patches is not None):
        details(domain).true_shape = true_shape(mesh, raw.patches)
    return domain


def _is_among(comm: MPI.Comm, rows: Array, table: Array) -> Array:
    """Whether each of this rank's `rows` is in rank 0's `table`."""
    return ask_root(comm, rows, partial(positions, table=table)) >= 0


def _faces_of(facets: Array, faces: Array) -> Array:
    """Look up the face of each facet in `RawMesh.faces`."""
    return np.asarray(faces[positions(facets, faces[:, :-1]), -1])
