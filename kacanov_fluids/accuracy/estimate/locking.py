"""The error from locking: the shear that a rigid cell hides.

Under a yield stress, a cell whose quadrature points all lie in the plug is rigid as a whole, even
if the plug ends inside it. The residual cannot tell, as the viscosity there is huge. But the stress
of the cells around it, extrapolated into it, says how much of it should shear. So does the stress
that a wall must bear, as the fluid may yield in a layer there that is thinner than any cell.
"""

import basix
import numpy as np

from ...iteration.snapshot import Snapshot
from ...laws.viscosity import TINY
from ...results.flow import Flow
from ...results.reactions import reactions
from ...runtime.arrays import Array, lengths, sum_by
from ...runtime.versions import cell_nodes
from ...sampling.nodes import sum_over_ranks
from ...sampling.surface import facet_corners

_LOCKED = 10  # a cell counts if a corner should shear so many times as fast as all of its points
_NEARLY = 0.8  # the share of its unlocking stress from which a cell may be locked unseen
_PLASTIC = 0.15  # a cell can lock only if the flow index falls below this at some shear rate
_SLOWER = 0.1 ** np.arange(10)  # those that are tried, as shares of the one that it should have
_RCOND = 1e-9  # a rule with too few points to show some gradient leaves that one zero


def hidden_dissipation(now: Snapshot) -> Array:
    """For each cell, about ∫ |τ||e| over the strip in it that should shear, and does not."""
    state, points, mesh = now.fluid_state, now.model.spaces.points, now.model.spaces.mesh
    cells, per_cell = len(points.cells), points.reference.shape[1]
    fastest = per_cell * np.arange(cells) + state.rate.reshape(cells, per_cell).argmax(axis=1)
    corners = cell_nodes(mesh)[:cells, : len(basix.geometry(mesh.basix_cell()))]
    stresses, gradients = _recovered_stress(now, corners)
    rate = _LOCKED * state.rate[fastest]
    unlocking_stress = now.viscosity.mu(rate, fastest) * rate
    is_near = stresses[corners] > _NEARLY * unlocking_stress[:, None]
    if mesh.comm.allreduce(int(is_near.any())):
        stresses = np.maximum(stresses, _wall_stress(now))
    cell, corner = np.nonzero(stresses[corners] > unlocking_stress[:, None])

    law, node = now.viscosity.at_points(fastest[cell]), corners[cell, corner]
    stress = stresses[node]
    rate = np.nan_to_num(law.rate_at(stress, guess=rate[cell]), posinf=0)
    # A fluid that merely thins locks no cell, however steep the stress is in a flat one.
    on_the_way = np.maximum(rate * _SLOWER[:, None], state.rate[fastest[cell]])
    is_plastic = np.min([law.mu_and_flow_index(each)[1] for each in on_the_way], axis=0) < _PLASTIC
    # Away from the corner the stress falls. The strip ends where the shear has all but ceased.
    x = mesh.geometry.x[:, : mesh.topology.dim]
    falls = np.einsum("cvi,ci->cv", x[node, None] - x[corners[cell]], gradients[node]).max(axis=1)
    excess = stress - law.mu(rate / _LOCKED) * rate / _LOCKED
    width = excess / np.maximum(falls, excess + TINY)  # as a share of the cell's
    power = np.bincount(cell, is_plastic * stress * rate * width, cells) / corners.shape[1]
    return np.asarray(power * points.cell_integrals(1))


def _wall_stress(now: Snapshot) -> Array:
    """|τ| at the mesh's nodes on walls that do not slip, by their reactions; 0 at all others."""
    mesh = now.model.mesh
    local = np.zeros((len(mesh.geometry.x), 2))  # the area around each node, and the force on it
    for reaction in reactions(Flow(now), now):
        if reaction.boundary.role.sticks:
            wall = reaction.boundary.surface
            shear = lengths(reaction.shear_stress(wall, wall.normals))
            rows = np.column_stack([wall.cell_integrals(1), wall.cell_integrals(shear)])
            np.add.at(local, facet_corners(mesh, wall.facets), rows[:, None])
    areas, forces = sum_over_ranks(mesh.geometry.index_map(), local).T
    return np.asarray(forces / np.maximum(areas, TINY) / now.model.kinematics.rate_of_unit_shear)


def _recovered_stress(now: Snapshot, corners: Array) -> tuple[Array, Array]:
    """|τ|, (nodes,), and its gradient, (nodes, dim), at the mesh's nodes.

    In each cell the predicted |τ| is fitted by a linear function. A node takes the mean of its
    cells' fits, weighted by their least strain rate, since the flow does not determine the stress
    in a plug. `corners` has the nodes of each cell's vertices.
    """
    points, mesh = now.model.spaces.points, now.model.spaces.mesh
    shape = (len(corners), points.reference.shape[1])
    sizes = np.linalg.norm(now.stress[now.fluid], axis=1).reshape(shape)
    middle = points.reference[0].mean(axis=0)
    reference_gradients = sizes @ np.linalg.pinv(points.reference[0] - middle, rcond=_RCOND).T
    to_corners = basix.geometry(mesh.basix_cell()) - middle
    at_corners = sizes.mean(axis=1)[:, None] + reference_gradients @ to_corners.T
    gradients = np.einsum("ck,cki->ci", reference_gradients, points.inverse_jacobians.mean(axis=1))
    rows = np.ones((*corners.shape, 2 + gradients.shape[1]))  # the weight, |τ| and its gradient
    rows[..., 1], rows[..., 2:] = at_corners, gradients[:, None]
    rows *= now.fluid_state.rate.reshape(shape).min(axis=1)[:, None, None]
    rows = rows.reshape(corners.size, rows.shape[2])
    local = sum_by(corners.ravel(), rows, len(mesh.geometry.x))
    sums = sum_over_ranks(mesh.geometry.index_map(), local)
    means = sums[:, 1:] / np.maximum(sums[:, :1], TINY)
    return means[:, 0], means[:, 1:]
