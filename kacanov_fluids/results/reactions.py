"""The stress that the fluid exerts on a boundary, from the residual of the discrete equations.

The stress μ e - p of the discrete flow converges slowly on a boundary. The residual of the momentum
equation at the boundary's nodes converges as fast as the energy. So the stress serves only as a
first estimate, and is corrected by what it misses of the residual.
"""

import numpy as np

from ..iteration.snapshot import Snapshot
from ..problems.boundary import Boundary
from ..problems.role import Held
from ..problems.sampled_balance import given_traction
from ..runtime.arrays import Array, dots, inverses, sum_by
from ..sampling.lumped import Lumped
from ..sampling.nodes import node_count, sum_over_ranks
from ..sampling.points import Points
from .flow import Flow

# A boundary takes this much of the residual in a direction where its condition gives the stress.
# That settles who takes it where no boundary is free to, or two are nearly parallel.
_WHOLLY_GIVEN, _PARTLY_GIVEN = 1e-12, 1e-4


class Reaction:
    """The fluid's action on one boundary, without that of the hydrostatic pressure.

    `forces` holds ∫ stress ψ for the function ψ of each node of each facet: [facet, node, axis].
    It is an estimate, and the facet's `shares` of what all estimates leave of a node's residual.
    Those are matrices.
    """

    def __init__(
        self, flow: Flow, boundary: Boundary, estimated: Array, shares: Array, left: Array
    ) -> None:
        missed = np.vecdot(shares, left[:, :, None])
        self._flow, self.boundary, self.shares = flow, boundary, shares
        self.forces, surface, space = (
            estimated + missed,
            boundary.surface,
            flow.model.spaces.velocities,
        )
        self._correction = Lumped(surface, space, surface.at_nodes(space)[0], missed)

    def shear_stress(self, points: Points, normals: Array) -> Array:
        """The tangential stress that the fluid exerts: (points, components).

        `points` lie on each of the boundary's facets, and `normals` are the outward ones there.
        """
        return estimated_shear(
            self._flow, self.boundary, points, normals, self._correction.at(points)
        )


def estimated_shear(
    flow: Flow, boundary: Boundary, points: Points, normals: Array, correction: Array | float = 0
) -> Array:
    """The same from the flow at the points, with a `correction` unless the condition gives it."""
    if boundary.role.holds is Held.NORMAL:
        wall, velocity = flow.walls.get(boundary.name), points.values(flow.velocity)
        return wall.stress(points, velocity) if wall else 0 * velocity
    if boundary.role.traction is not None:
        stress = -given_traction(boundary, points, flow.model.kinematics.shape)
    else:
        stress = correction - flow.viscous_traction(points, normals)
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
        found.append(Reaction(flow, boundary, estimate, claim @ inverse, sums[at, :block]))
    return found


def _estimate(flow: Flow, now: Snapshot, boundary: Boundary) -> tuple[Array, Array]:
    """The nodal forces of the estimated stress, and each node's claim on the rest, as a matrix."""
    surface, space = boundary.surface, flow.model.spaces.velocities
    block = space.dofmap.bs
    velocity = surface.values(flow.velocity)
    found, wall = now.driving_pressures.get(boundary.name, 0), flow.walls.get(boundary.name)
    given = now.loads.samples.given_stress(boundary, velocity, found, wall)
    traction, unknown = estimated_stress(flow, boundary, given)

    functions = surface.shape_functions(space).transpose(0, 2, 1)  # [facet, node, point]
    facets, nodes, points = functions.shape
    forces = -functions @ (surface.weights[:, None] * traction).reshape(facets, points, block)
    weighted = (surface.plain_weights[:, None, None] * unknown).reshape(facets, points, block**2)
    return forces, (functions**2 @ weighted).reshape(facets, nodes, block, block)


def estimated_stress(flow: Flow, boundary: Boundary, given: Array) -> tuple[Array, Array]:
    """The stress vector at the boundary's points, and the projector on what is not `given`."""
    surface, role = boundary.surface, boundary.role
    normals, block = surface.normals, flow.model.kinematics.block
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
    return given + np.einsum("pij,pj->pi", unknown, traction - given), unknown
