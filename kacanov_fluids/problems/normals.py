"""The normal directions at the nodes of a wall: one where it is smooth, more at edges and corners.

A node's first direction is that of ∫ ψ n ds, with ψ its shape function. A velocity that is
perpendicular to it at every node carries no mass through the wall.
"""

import numpy as np

from ..runtime.arrays import Array, dots, lengths, sum_by, unit

# A normal that departs by more than this from the mean at its node marks an edge. Two faces thus
# count as one smooth wall if they meet at less than 40°.
_KINK = np.sin(np.radians(20))
_ALIGNED = 0.5  # the cosine of 60°: if ∫ ψ n departs further from the mean normal, it is noise
_CANCELLED = 1e-6  # a sum of unit normals that is shorter is round-off


def normal_frames(node: Array, normal: Array, flux: Array, nodes: int) -> Array:
    """Orthonormal directions that span the normals at each node: [node, direction, component].

    Row i of the arguments is a facet's unit `normal` at `node[i]`, and its `flux` ∫ ψ n ds.
    Directions that are not needed are zero.
    """
    dim = normal.shape[1]
    frames = np.zeros((nodes, dim, dim))
    mean, conserving = unit(sum_by(node, normal, nodes)), unit(sum_by(node, flux, nodes))
    # The integral vanishes, or nearly so, for the vertex functions of quadratic triangles.
    frames[:, 0] = np.where(dots(mean, conserving)[:, None] > _ALIGNED, conserving, mean)
    # At the rim of a thin wall the normals of its two faces cancel, so either one serves.
    on_rim = lengths(sum_by(node, normal, nodes))[node] < _CANCELLED
    axes = sum_by(node[on_rim], normal[on_rim, :, None] * normal[on_rim, None, :], nodes)
    frames[node[on_rim], 0] = np.linalg.eigh(axes[node[on_rim]])[1][:, :, -1]
    rest = normal
    for k in range(1, dim):
        known = frames[node, k - 1]
        rest = rest - dots(rest, known)[:, None] * known
        spread = sum_by(node, rest[:, :, None] * rest[:, None, :], nodes)
        kinked = np.unique(node[lengths(rest) > _KINK])
        frames[kinked, k] = np.linalg.eigh(spread[kinked])[1][:, :, -1]
    return frames
