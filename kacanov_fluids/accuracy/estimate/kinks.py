"""The error at a slight corner of a sliding wall, of which one degree more sees little.

The elements take such a corner for smooth, and let the fluid turn it at full speed. Its velocity
then jumps, in effect, and a fluid of flow index n dissipates too little by a share like h^(1-n).
"""

import numpy as np

from ...iteration.snapshot import Snapshot
from ...runtime.arrays import TINY, Array, lengths
from ...sampling.nodes import sum_by_node

# The range of the angle between a facet's normal and the mean one at a node. A sharper corner holds
# the fluid, and a slighter one is a curved wall's.
_LEAST, _MOST = np.cos(np.radians(0.5)), np.cos(np.radians(20))
LEAST_ORDER = 0.25  # of the convergence with the degree: a Newtonian fluid's at a corner of 20°
_MARGIN = 3  # as the cells next to those at the corner err likewise


def kink_factors(now: Snapshot) -> Array:
    """For each owned cell, its whole error over that which one degree more would remove."""
    spaces, points = now.model.spaces, now.model.spaces.points
    space = spaces.velocities
    walls = [each.surface for each in now.model.boundaries if each.role.slides]
    if not (walls and spaces.kinematics.incompressible):
        return np.ones(len(points.cells))
    normals = np.concatenate([wall.at_nodes(space)[1] for wall in walls])
    nodes = np.concatenate([wall.nodes(space) for wall in walls])
    sums = sum_by_node(space, nodes, np.column_stack([normals, np.ones(len(normals))]))
    cosines = lengths(sums[:, :-1]) / (sums[:, -1] + TINY)
    is_corner = (cosines > _MOST) & (cosines < _LEAST)
    is_kinked = is_corner[space.dofmap.list[points.cells]].any(axis=1)
    index = points.cell_integrals(now.fluid_state.flow_index) / points.cell_integrals(1)
    orders = np.maximum(2 * (1 - index), LEAST_ORDER)
    return np.where(is_kinked, _MARGIN / (1 - (spaces.degree / (spaces.degree + 1)) ** orders), 1)
