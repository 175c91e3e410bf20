"""A hierarchical estimate: the iterate's residual, tested with velocities of one degree more.

Correcting each node of that richer space by itself would lower the energy by ½ rᵀH⁻¹r, where r is
the node's residual and H its diagonal block of the Hessian. That takes no matrix and no solve.
"""

import numpy as np
from dolfinx import fem

from ...linear.subspace import Subspace
from ...problems.constraints import Constraints
from ...problems.spaces import Spaces
from ...runtime.arrays import Array, dots, inverses, sum_by
from ...runtime.collective import total
from ...sampling.nodes import node_count, sum_over_ranks
from .node_blocks import NodeBlocks
from .sampled_iterate import SampledIterate


def residual_energies(spaces: Spaces, iterate: SampledIterate) -> Array:
    """The energy that richer velocities would gain, (cells,)."""
    space = spaces.lagrange(spaces.degree + 1, spaces.kinematics.shape)
    constraints = Constraints(space, iterate.balance.boundaries)
    subspace, blocks = constraints.subspace, NodeBlocks(spaces, space, iterate)
    residual, (hessian, stiffness) = blocks.residual(), blocks.hessian()
    free = subspace.reduce(residual)
    correction = _block_jacobi(subspace, hessian, free)

    # A node's gain goes to its cells in proportion to their stiffness.
    products = subspace.expand(free) * subspace.expand(correction)
    gains = products.reshape(-1, subspace.block).sum(axis=1)
    nodes = space.dofmap.list[iterate.points.cells]
    local = sum_by(nodes.ravel(), stiffness.reshape(-1, 1), node_count(space))
    whole = sum_over_ranks(space.dofmap.index_map, local)
    energies = ((gains[nodes] / whole[nodes, 0]) * stiffness).sum(axis=1)
    exact, spread = total(subspace.comm, [free @ correction, energies.sum()])
    energies *= exact / (spread or 1) / 2  # periodic nodes were counted on both sides
    return energies + _interpolation_work(space, constraints, iterate, residual)


def _block_jacobi(subspace: Subspace, hessian: Array, residual: Array) -> Array:
    """H⁻¹r at each free node, within the directions that its projector allows.

    `hessian` is unassembled, with a block for each local node, and `residual` has free values.
    """
    blocks, block = subspace.add_up(hessian), subspace.block
    confined = np.flatnonzero(subspace.confined[subspace.free_nodes])
    along = subspace.projectors[subspace.free_nodes[confined]]
    sizes = np.einsum("nii->n", blocks[confined])[:, None, None]
    blocks[confined] = along @ blocks[confined] @ along + sizes * (np.eye(block) - along)
    return np.einsum("nij,nj->ni", inverses(blocks)[0], residual.reshape(-1, block)).ravel()


def _interpolation_work(
    space: fem.FunctionSpace, constraints: Constraints, iterate: SampledIterate, residual: Array
) -> Array:
    """The work of the reactions on the interpolation error of the Dirichlet data, (cells,)."""
    cells, boundaries = len(iterate.points.cells), iterate.balance.boundaries
    work = np.zeros(cells)
    moving = [boundary for boundary in boundaries if boundary.role.moves]
    if not moving:
        return work
    given, reaction = constraints.given_values(), constraints.pool(residual)
    facets = np.zeros((len(given), 1))
    for boundary in moving:
        np.add.at(facets, boundary.surface.nodes(space), 1)
    reaction /= np.maximum(constraints.pool(facets), 1)
    for surface in (boundary.surface for boundary in moving):
        nodes = surface.nodes(space)
        missed = given[nodes.ravel()] - surface.at_nodes(space)[0].values(iterate.velocity)
        by_facet = dots(reaction[nodes.ravel()], missed).reshape(nodes.shape).sum(axis=1)
        work += np.bincount(surface.cells, np.abs(by_facet), cells)
    return work
