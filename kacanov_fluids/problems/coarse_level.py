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
from ..runtime.arrays import Array, Sparse, lengths, sum_by
from ..runtime.collective import largest
from ..sampling.nodes import node_count, owned_count
from .loads import Loads
from .model import Model
from .periodic import originals

# A domain is slender if diameter × surface / volume / dimension is above this. A square has 2.8,
# and a cube 3.5.
_SLENDER = 4.5
# In cells that are longer than so many times volume / surface, even a pressure that varies within
# one drives a lubricating flow. In shorter ones the linear pressures will do, which are far fewer.
_LONG = 6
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
    slender = _slender(model, loads, system.extras)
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


def _slender(model: Model, loads: Loads, extras: int) -> tuple[list[Array], Array, Any] | None:
    """For a slender domain: the unit forces, each free node's volume, and the smooth pressures."""
    spaces, subspace = model.spaces, model.constraints.subspace
    volume, area = model.measures()
    slender = 2 * loads.motions.radius * area > _SLENDER * model.kinematics.dim * volume
    if not slender or spaces.pressures is None or loads.free_motions:
        return None
    forces = [subspace.reduce(spaces.force_work(axis)) for axis in np.eye(subspace.block)]
    nodes = spaces.velocities.dofmap.list[spaces.points.cells]
    shares = spaces.points.cell_integrals(1).repeat(nodes.shape[1])
    volumes = sum_by(nodes.ravel(), shares, node_count(spaces.velocities))
    longest = largest(model.comm, lengths(np.ptp(spaces.node_coordinates[nodes], axis=1)))
    is_smooth = spaces.degree > 2 and longest * area < _LONG * volume
    return forces, subspace.add_up(volumes), _linear_pressures(model, extras) if is_smooth else None


def _linear_pressures(model: Model, extras: int) -> Any:
    """The PETSc matrix from the linear pressures and the further multipliers to all multipliers."""
    comm, linear, fine = model.comm, model.spaces.lagrange(1), model.free_pressures
    assert fine is not None
    repeats, free = originals(linear, model.boundaries), np.ones((node_count(linear), 1, 1))
    coarse = Subspace(comm, owned_count(linear), repeats, free)
    mine = np.arange(extras if comm.rank == comm.size - 1 else 0)
    embedding = _embedding(linear, model.spaces.pressures)[fine.free_nodes]
    local = scipy.sparse.block_diag([embedding, scipy.sparse.eye_array(len(mine))], format="csr")
    rows = np.append(fine.numbers[fine.free_nodes], comm.allreduce(fine.size) + mine)
    columns = np.append(coarse.numbers, comm.allreduce(coarse.size) + mine)
    return distribute(comm, local, rows, columns, (fine.size + len(mine), coarse.size + len(mine)))
