"""The normals of the facets at each node, along which a force on that node is split."""

import numpy as np
from dolfinx import fem

from ..linear.subspace import Subspace
from ..problems.boundary import Boundary
from ..problems.periodic import originals
from ..runtime.arrays import Array, dots, sum_by
from ..sampling.nodes import node_count, owned_count
from ..sampling.surface import Surface

# Two facets that meet at less than 20° move as one smooth wall. At a sharper edge, one face moves
# and the other grows along itself.
_SMOOTH = np.sin(np.radians(10)) ** 2
_FOLDED = 0.2  # the mean of unit normals is shorter than this at the edge of a thin wall


class Normals:
    """Those of some `surfaces`, at a space's nodes. All ranks call the methods together.

    A node is one with its copies on the periodic `boundaries`.

    Attributes:
        distinct: Those of this rank's own nodes that are no copies.
        rest: For each local node, the matrix that gives what `split` leaves of a force.
        on_surface: Whether it is on a facet.
        is_folded: Whether the surface turns back on itself there.
    """

    def __init__(
        self, space: fem.FunctionSpace, surfaces: list[Surface], boundaries: list[Boundary]
    ) -> None:
        mesh, dim, count = space.mesh, space.mesh.topology.dim, node_count(space)
        ones = np.ones((count, 1, 1))
        self._copies = Subspace(mesh.comm, owned_count(space), originals(space, boundaries), ones)
        self.distinct = self._copies.free_nodes
        self._nodes = np.concatenate([surface.nodes(space) for surface in surfaces])
        self._ends = np.cumsum([len(surface.cells) for surface in surfaces])[:-1]
        normals = np.concatenate([surface.at_nodes(space)[1][:, :dim] for surface in surfaces])
        areas = np.concatenate([surface.cell_integrals(1) for surface in surfaces])
        self._areas = areas.repeat(self._nodes.shape[1])[:, None] * normals

        def at_nodes(rows: Array) -> Array:
            return self.assembled(sum_by(self._nodes.ravel(), rows, count))

        def moments(vectors: Array) -> Array:
            products = (vectors[:, :, None] * normals[:, None]).reshape(-1, dim**2)
            return at_nodes(products).reshape(count, dim, dim)[on_surface]

        sums = at_nodes(np.column_stack([normals, np.ones(len(normals))]))
        self.on_surface = on_surface = sums[:, -1] > 0
        self.is_folded = np.linalg.norm(sums[:, :-1], axis=1) < _FOLDED * sums[:, -1]
        (spreads, axes), weighted = np.linalg.eigh(moments(normals)), moments(self._areas)
        axes *= (spreads > _SMOOTH * spreads.sum(axis=1, keepdims=True))[:, None]
        inverse = axes @ np.linalg.pinv(axes.mT @ weighted @ axes, hermitian=True) @ axes.mT
        self._inverse, self.rest = np.zeros((count, dim, dim)), np.tile(np.eye(dim), (count, 1, 1))
        self._inverse[on_surface] = inverse
        self.rest[on_surface] -= weighted @ inverse

    def assembled(self, rows: Array) -> Array:
        """Each local node's row, summed over the ranks and the copies."""
        return np.column_stack([self._copies.expand(self._copies.reduce(c)) for c in rows.T])

    def split(self, forces: Array) -> list[Array]:
        """The parts of unassembled `forces` along the normals: [facet, node] for each surface.

        Facets that are alike share by their areas.
        """
        per_area = np.vecdot(self._inverse, self.assembled(forces)[:, None])
        parts = dots(self._areas, per_area[self._nodes.ravel()])
        return np.split(parts.reshape(self._nodes.shape), self._ends)
