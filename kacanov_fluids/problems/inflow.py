"""Make each boundary with a given velocity pass exactly the flow of its data.

At an inlet's rim the wall's zero wins, which would lose about a tenth of a uniform flow on an
ordinary mesh. The nodes inside the rim's facets make that up. All others keep their given values.
"""

import numpy as np

from ..runtime.arrays import Array, dots, lengths, sum_by, unit
from ..runtime.collective import largest, total
from .boundary import Boundary
from .constraints import Constraints
from .spaces import Spaces

_DATA_DEGREE = 15  # of the rule for the data's flow: near round-off, where the data are smooth
# Interpolation misses more than this share of a facet's flow only where the data jump. That is the
# rim of a jet.
_JUMP = 0.01
_ROUND_OFF = 1e-14  # a missing flow below this share of ∫ |u| needs no mending
_TRIANGLE_EDGES = 3


class GivenFlow:
    """The flow of a given velocity, integrated from its data and not from nodal values.

    `by_facet` is ∫ u·n on each of this rank's facets. Over the whole boundary, `net` is ∫ u·n,
    `gross` is ∫ |u·n|, and `swept` is ∫ |u|.
    """

    def __init__(self, spaces: Spaces, boundary: Boundary, degree: int = _DATA_DEGREE) -> None:
        self.boundary, self._spaces, comm = boundary, spaces, spaces.mesh.comm
        fine = boundary.surface.with_degree(degree)
        given = boundary.velocity_at(fine, spaces.kinematics.shape)
        through, speed = dots(given, fine.normals), lengths(given)
        self.by_facet, self._areas = fine.cell_integrals(through), fine.cell_integrals(1)
        self._fastest = largest(comm, speed)
        sums = [fine.weights @ part for part in (through, np.abs(through), speed)]
        self.net, self.gross, self.swept = total(comm, sums)

    def restore(self, lift: Array, boundaries: list[Boundary], constraints: Constraints) -> bool:
        """Change the Dirichlet values `lift`, (local nodes, dim), so that they pass `net`.

        Each facet at the rim makes up what it misses itself, and by its area a part of what all
        other facets miss. Returns False if no node is free to do so.
        """
        missing, comm = self._missing(lift), self._spaces.mesh.comm
        if total(comm, np.abs(missing).sum()) <= _ROUND_OFF * self.swept:
            return True
        rim, shares, inner, room, directions = self._rim(missing, boundaries, constraints)
        speeds = (missing + shares * total(comm, missing[~rim].sum())) / room
        added = sum_by(inner.ravel(), np.repeat(speeds, inner.shape[1])[:, None], len(lift))
        lift += constraints.pool(added) * directions
        return bool(total(comm, shares.sum()))

    def worth(self, pulls: Array, boundaries: list[Boundary], constraints: Constraints) -> Array:
        """For each facet, the work of assembled nodal `pulls` as a unit of its flow is restored."""
        missing = self._missing(constraints.given_values())
        rim, shares, inner, room, directions = self._rim(missing, boundaries, constraints)
        own = dots(pulls, directions)[inner].sum(axis=1) / room
        return np.where(rim, own, total(self._spaces.mesh.comm, shares @ own))

    def _missing(self, lift: Array) -> Array:
        space, surface = self._spaces.velocities, self.boundary.surface
        fluxes = surface.shape_functions(space).transpose(0, 2, 1) @ surface.areas  # ∫ ψ n
        return np.asarray(
            self.by_facet - np.einsum("fni,fni->f", fluxes, lift[surface.nodes(space)])
        )

    def _rim(
        self, missing: Array, boundaries: list[Boundary], constraints: Constraints
    ) -> tuple[Array, ...]:
        """The facets that restore, and how.

        Returns whether each is one, its share of their area, its inner nodes, and the flow that a
        unit speed of these adds. Last comes the direction in which each local node moves.
        """
        space, surface = self._spaces.velocities, self.boundary.surface
        comm, nodes = surface.comm, surface.nodes(space)
        others = [other for other in boundaries if other is not self.boundary]
        held = constraints.on([b for b in others if b.role.sticks])
        normals = constraints.pool(surface.against(space, surface.normals))
        inner = nodes[:, -self._inner_count() :]
        room = (lengths(normals) * ~held)[inner].sum(axis=1)
        # A rim of far smaller facets could make up a facet's loss only by a jump of its own.
        at_rim = total(comm, self._areas[constraints.on(others)[nodes].any(axis=1)].sum()) or np.inf
        jumps = np.abs(missing) > _JUMP * self._fastest * np.minimum(self._areas, at_rim)
        # The rim is where a wall is met, or else any boundary; a closed surface has none.
        for marked in (held, constraints.on(others), np.ones_like(held)):
            rim = (marked[nodes].any(axis=1) | jumps) & (room > 0)
            if (area := total(comm, self._areas[rim].sum())) > 0:
                break
        shares = rim * self._areas / (area or 1)
        return rim, shares, inner, np.where(rim, room, np.inf), unit(normals) * ~held[:, None]

    def _inner_count(self) -> int:
        """The number of nodes inside a facet, which are its last ones.

        A quadratic triangle has none, so those on its edges serve.
        """
        element, dim = self._spaces.velocities.element.basix_element, self._spaces.mesh.topology.dim
        return element.num_entity_dofs[dim - 1][0] or _TRIANGLE_EDGES
