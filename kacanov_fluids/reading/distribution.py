"""Share out rank 0's mesh, with its names and its geometry."""

from mpi4py import MPI

import basix
import numpy as np

from ..domain.domain import Domain
from ..domain.faces import number_faces
from ..domain.quality import new_mesh
from ..runtime.arrays import Array, positions
from ..runtime.collective import ask
from ..runtime.warning import warn
from ..sampling.surface import facet_corners
from .cells import RawMesh
from .patches import true_shape


def distributed(raw: RawMesh | None, comm: MPI.Comm) -> Domain:
    """`raw` is None on the other ranks."""
    mine = comm.bcast(raw and raw.outline())
    mine = raw or mine
    domain = Domain(mesh := new_mesh(comm, mine.shape, mine.order, mine.cells, mine.x))
    for message in mine.warnings:
        warn(comm, message, domain._warnings)

    def rows_in(table: Array, rows: Array) -> Array:
        """Where each of this rank's rows stands in rank 0's table, or -1."""
        return ask(comm, np.zeros(len(rows), int), rows, lambda asked: positions(asked, table))

    facets, cells = domain._exterior, np.asarray(mesh.topology.original_cell_index)
    numbers = np.asarray(mesh.geometry.input_global_indices)
    corners = np.sort(numbers[facet_corners(mesh, facets)], axis=1)
    for name, group in mine.boundaries.items():
        domain._name_boundary(name, facets[rows_in(group, corners) >= 0], mine.numbers[name])
    for name, group in mine.regions.items():
        own = np.flatnonzero(rows_in(group[:, None], cells[:, None]) >= 0)
        domain._name_region(name, own, mine.region_numbers.get(name))
    if mine.faces is not None:
        faces = mine.faces
        number_faces(
            domain,
            ask(
                comm,
                np.zeros(len(corners), int),
                corners,
                lambda asked: faces[positions(asked, faces[:, :-1]), -1],
            ),
        )
    if mine.is_exact:  # so the angles between facets are no sign of a curve
        domain._faceting = np.zeros((len(cells), len(basix.topology(mesh.basix_cell())[-2])))
    if comm.bcast(mine.patches is not None):
        domain._true_shape = true_shape(mesh, mine.patches)
    return domain
