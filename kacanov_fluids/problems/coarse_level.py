"""The multigrid's coarse level: the same equations on linear elements."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from dolfinx import fem

from ..linear.matrices import distribute
from ..linear.multigrid import CoarseLevel
from ..linear.operator import Operator
from ..linear.subspace import Subspace
from ..linear.system import SaddlePointSystem
from ..runtime.arrays import Array, Sparse, sum_by
from ..sampling.nodes import node_count, owned_count
from .loads import Loads
from .model import Model
from .periodic import originals

# A domain is slender if diameter × surface / volume / dimension is above this. A square has 2.8,
# and a cube 3.5.
_SLENDER = 4.5
_ROUND_OFF = 1e-12  # a shape function's value below this is a zero


def coarse_level(model: Model, loads: Loads, system: SaddlePointSystem) -> CoarseLevel:
    """The operator on linear elements, the prolongation from them, and the rigid motions.

    Assembling on linear elements gives the Galerkin operator PᵀAP, at a fraction of its cost.
    """
    spaces, fine, singular = model.spaces, model.constraints.subspace, bool(loads.free_motions)

    def rigid_modes(subspace: Subspace, nodes: Array | slice) -> list[Array]:
        x = spaces.node_coordinates[nodes]
        return [subspace.pick(loads.motions.at(x, m)) for m in np.eye(loads.motions.count)]

    if spaces.degree == 1:  # its own coarse level
        modes = rigid_modes(fine, slice(None))
        return CoarseLevel(system.stiffness, None, modes, lambda: modes, singular)

    linear = spaces.linear_velocities
    vertices = np.empty(node_count(linear), dtype=np.int64)  # the fine node at each linear one
    vertices[linear.dofmap.list] = spaces.velocities.dofmap.list[:, : linear.dofmap.list.shape[1]]
    repeats = originals(linear, model.boundaries)
    coarse = Subspace(model.comm, owned_count(linear), repeats, fine.projectors[vertices])

    prolongation = _prolongation(_embedding(linear, spaces.velocities), coarse, fine)
    trace = loads.friction_points.trace_of(linear)
    operator, modes = Operator(coarse, spaces.linear_tangent, trace), rigid_modes(coarse, vertices)
    slender = _slender(model, loads)
    fine_modes = functools.partial(rigid_modes, fine, slice(None))
    return CoarseLevel(operator, prolongation, modes, fine_modes, singular, slender)


def _prolongation(embedding: Sparse, coarse: Subspace, fine: Subspace) -> Any:
    """The PETSc matrix P from the coarse free values to the fine ones."""
    local = scipy.sparse.kron(embedding, scipy.sparse.eye_array(fine.block), format="csr")
    if fine.confined.any():
        local = fine.projector @ local @ coarse.projector
    mine = (fine.free_nodes[:, None] * fine.block + np.arange(fine.block)).ravel()
    sizes = (fine.size, coarse.size)
    return distribute(fine.comm, local[mine], fine.dofs[mine], coarse.dofs, sizes)


def _embedding(linear: fem.FunctionSpace, space: fem.FunctionSpace) -> Sparse:
    """The matrix that interpolates a linear function at the fine nodes: (fine nodes, vertices)."""
    table = linear.element.basix_element.tabulate(0, space.element.basix_element.points)[0, :, :, 0]
    slot = np.empty(node_count(space), dtype=np.int64)  # where each node stands in one of its cells
    slot[space.dofmap.list.ravel()] = np.arange(space.dofmap.list.size)
    cell, place = np.divmod(slot, len(table))
    weights = np.where(np.abs(table) > _ROUND_OFF, table, 0)[place].ravel()
    rows = weights, linear.dofmap.list[cell].ravel(), np.arange(len(slot) + 1) * table.shape[1]
    embedding = scipy.sparse.csr_array(rows, shape=(len(slot), node_count(linear)))
    embedding.eliminate_zeros()
    return embedding


def _slender(model: Model, loads: Loads) -> tuple[list[Array], Array] | None:
    """For a slender domain: the unit forces, and the volume that each free node stands for."""
    spaces, subspace = model.spaces, model.constraints.subspace
    volume, area = model.measures()
    slender = 2 * loads.motions.radius * area > _SLENDER * model.kinematics.dim * volume
    if not slender or spaces.pressures is None or loads.free_motions:
        return None
    forces = [subspace.reduce(spaces.force_work(axis)) for axis in np.eye(subspace.block)]
    nodes = spaces.velocities.dofmap.list[spaces.points.cells]
    shares = spaces.points.cell_integrals(1).repeat(nodes.shape[1])
    volumes = sum_by(nodes.ravel(), shares, node_count(spaces.velocities))
    return forces, subspace.add_up(volumes)
