"""The stress that the fluid exerts on a boundary, from the residual of the discrete equations.

The stress μ e - p of the discrete flow converges slowly on a boundary. The residual of the momentum
equation at the boundary's nodes converges as fast as the energy. So the stress serves only as a
first estimate, and is corrected by what it misses of the residual.
"""

import basix
import numpy as np

from ..iteration.snapshot import Snapshot
from ..problems.boundary import Boundary
from ..problems.role import Held
from ..problems.sampled_balance import given_traction
from ..runtime.arrays import Array, dots, inverses, sum_by
from ..sampling.nodes import node_count, sum_by_node, sum_over_ranks
from ..sampling.points import Points
from .flow import Flow

# A boundary takes this much of the residual in a direction where its condition gives the stress.
# That settles who takes it where no boundary is free to, or two are nearly parallel.
_WHOLLY_GIVEN, _PARTLY_GIVEN = 1e-12, 1e-4


class Reaction:
    """The fluid's action on one boundary, without that of the hydrostatic pressure.

    `forces` holds ∫ stress ψ for the function ψ of each node of each facet: [facet, node, axis].
    """

    def __init__(self, flow: Flow, boundary: Boundary, estimated: Array, missed: Array) -> None:
        self._flow, self.boundary, self.forces = flow, boundary, estimated + missed
        surface, space = boundary.surface, flow.model.spaces.velocities
        self._linear = basix.create_element(basix.ElementFamily.P, space.mesh.basix_cell(), 1)
        # The missed forces, smoothed into a stress that is linear on each facet.
        nodes, _ = surface.at_nodes(space)
        forces = nodes.basis(self._linear).transpose(0, 2, 1) @ missed
        weights = surface.weights.reshape(len(missed), surface.reference.shape[1], 1)
        areas = surface.basis(self._linear).transpose(0, 2, 1) @ weights
        corners = space.dofmap.list[surface.cells, : self._linear.dim]
        rows = np.concatenate([forces, areas], axis=2).reshape(corners.size, missed.shape[2] + 1)
        sums = sum_by_node(space, corners, rows)
        at_nodes = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf)
        self._correction = at_nodes[corners]

    def shear_stress(self, points: Points, normals: Array) -> Array:
        """The tangential stress that the fluid exerts: (points, components).

        `points` lie on each of the boundary's facets, and `normals` are the outward ones there.
        """
        flow = self._flow
        if self.boundary.role.holds is Held.NORMAL:
            wall, velocity = flow.walls.get(self.boundary.name), points.values(flow.velocity)
            return wall.stress(points, velocity) if wall else 0 * velocity
        if self.boundary.role.traction is not None:
            stress = -given_traction(self.boundary, points, flow.model.kinematics.shape)
        else:
            stress = -flow.viscous_traction(points, normals)
            stress += (points.basis(self._linear) @ self._correction).reshape(stress.shape)
        if flow.pressure is None:  # on a duct's wall it has no other part
            return stress
        return stress - dots(stress, normals)[:, None] * normals


def reactions(flow: Flow, now: Snapshot) -> list[Reaction]:
    """One for each boundary, from the snapshot's stress, which balances the load.

    Where boundaries meet, they share what the estimates miss, in the directions that their
    conditions leave unknown.
    """
    spaces, boundaries = flow.model.spaces, flow.model.boundaries
    space, block = spaces.velocities, spaces.kinematics.block
    count = node_count(space)
    residual = now.loads.body - spaces.work(now.loads.samples.resistance(now.stress))
    if flow.excess_pressure:
        residual -= spaces.gradient() @ flow.excess_pressure.x.array

    nodes = [boundary.surface.nodes(space) for boundary in boundaries]
    estimates, claims = zip(*(_estimate(flow, now, b) for b in boundaries), strict=True)
    every = np.concatenate(nodes).ravel()
    left = residual.reshape(-1, block)
    left -= sum_by(every, np.concatenate(estimates).reshape(-1, block), count)
    claimed = sum_by(every, np.concatenate(claims).reshape(-1, block * block), count)
    sums = sum_over_ranks(space.dofmap.index_map, np.hstack([left, claimed]))
    found = []
    for boundary, at, estimate, claim in zip(boundaries, nodes, estimates, claims, strict=True):
        inverse = inverses(sums[at, block:].reshape(claim.shape))[0]
        share = np.einsum("fnij,fnj->fni", inverse, sums[at, :block])
        found.append(Reaction(flow, boundary, estimate, np.einsum("fnij,fnj->fni", claim, share)))
    return found


def _estimate(flow: Flow, now: Snapshot, boundary: Boundary) -> tuple[Array, Array]:
    """The nodal forces of the estimated stress, and each node's claim on the rest, as a matrix."""
    surface, role, space = boundary.surface, boundary.role, flow.model.spaces.velocities
    normals, block = surface.normals, space.dofmap.bs
    identity = np.broadcast_to(np.eye(block), (len(surface), block, block))
    traction = flow.viscous_traction(surface, normals)
    across = np.zeros_like(identity)
    if flow.excess_pressure:
        traction -= surface.values(flow.excess_pressure) * normals
        across = normals[:, :, None] * normals[:, None, :]

    if role.is_axis or (role.holds is Held.NOTHING and not role.is_periodic):
        unknown = _WHOLLY_GIVEN * identity
    elif role.holds is Held.TANGENTIAL:
        unknown = identity - (1 - _PARTLY_GIVEN) * across
    elif role.holds is Held.NORMAL:
        unknown = across + _PARTLY_GIVEN * (identity - across)
    else:
        unknown = identity
    velocity = surface.values(flow.velocity)
    found, wall = now.driving_pressures.get(boundary.name, 0), flow.walls.get(boundary.name)
    given = now.loads.samples.given_stress(boundary, velocity, found, wall)
    traction = given + np.einsum("pij,pj->pi", unknown, traction - given)

    functions = surface.shape_functions(space).transpose(0, 2, 1)  # [facet, node, point]
    facets, nodes, points = functions.shape
    forces = -functions @ (surface.weights[:, None] * traction).reshape(facets, points, block)
    weighted = (surface.plain_weights[:, None, None] * unknown).reshape(facets, points, block**2)
    return forces, (functions**2 @ weighted).reshape(facets, nodes, block, block)
