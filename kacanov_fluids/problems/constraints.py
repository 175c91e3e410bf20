"""The essential boundary conditions, as a projector for each node and the Dirichlet values.

What the facets say about a node is sent to the rank that owns it, so the outcome does not depend on
how the mesh is partitioned.
"""

import numpy as np
from dolfinx import fem

from ..linear.subspace import Subspace
from ..runtime.arrays import Array, lengths, sum_by, unit
from ..runtime.collective import look_up, to_owners
from ..sampling.nodes import owned_count
from .boundary import Boundary
from .normals import normal_frames
from .periodic import originals
from .role import Held

# A node of an opening is held if a wall leaves it less than this of the opening's unit normal.
_LEAST_OPENING = 0.3
# ∫ ψ n over a facet has no direction to speak of if it is below this share of ∫ ψ² |n|₁.
_LEAST_FLUX = 0.2


class Constraints:
    """The velocities that the conditions allow are `given_values()` plus those of `subspace`."""

    def __init__(self, space: fem.FunctionSpace, boundaries: list[Boundary]) -> None:
        self._space, self._boundaries, self._comm = space, boundaries, space.mesh.comm
        self._owned, self._originals = owned_count(space), originals(space, boundaries)
        block = space.dofmap.bs
        projectors = np.tile(np.eye(block), (self._owned, 1, 1))
        if block > 1:
            self._confine(projectors)
        no_slip = self._touched_by([b for b in boundaries if b.role.rests])
        given = self._touched_by([b for b in boundaries if b.role.moves])
        projectors[no_slip | given] = 0
        local = look_up(self._comm, projectors, self._originals)
        self.subspace = Subspace(self._comm, self._owned, self._originals, local)
        self._given = np.flatnonzero(look_up(self._comm, given, self._originals))
        self._moving = look_up(self._comm, given & ~no_slip, self._originals)

    def given_values(self, boundaries: list[Boundary] | None = None) -> Array:
        """The Dirichlet values, (local nodes, components): the mean where two meet, else 0.

        `boundaries` may be the same ones with other data.
        """
        space = self._space
        sums = np.zeros((len(self._originals), space.dofmap.bs + 1))
        for boundary in boundaries or self._boundaries:
            if boundary.role.moves:
                points, _ = boundary.surface.at_nodes(space)
                values = boundary.velocity_at(points, space.value_shape)
                counted = np.column_stack([values, np.ones(len(values))])
                np.add.at(sums, boundary.surface.nodes(space).ravel(), counted)
        sums = self.pool(sums) * self._moving[:, None]
        return sums[:, :-1] / np.maximum(sums[:, -1:], 1)

    def pool(self, rows: Array) -> Array:
        """Assemble `rows`, (local nodes, columns), at the nodes with a given velocity.

        Each such node gets the sum over all ranks and all its periodic copies. The others get 0.
        """
        node, arrived = self._send(self._given, rows[self._given])
        sums = sum_by(node, arrived, self._owned)
        pooled = np.zeros(rows.shape)
        pooled[self._given] = look_up(self._comm, sums, self._originals[self._given])
        return pooled

    def on(self, boundaries: list[Boundary]) -> Array:
        """For each local node with a given velocity, whether it is on one of these boundaries."""
        marks = np.zeros((len(self._originals), 1))
        for boundary in boundaries:
            marks[boundary.surface.nodes(self._space)] = 1
        return self.pool(marks)[:, 0] > 0

    def _send(self, nodes: Array, *columns: Array) -> list[Array]:
        """Send a row for each of these local nodes to the owner of its original."""
        return to_owners(self._comm, self._owned, self._originals[nodes], *columns)

    def _touched_by(self, boundaries: list[Boundary]) -> Array:
        """For each owned node, whether it is on one of these boundaries."""
        touched = np.zeros(self._owned, dtype=bool)
        for boundary in boundaries:
            touched[self._send(boundary.surface.nodes(self._space).ravel())[0]] = True
        return touched

    def _confine(self, projectors: Array) -> None:
        """Restrict the owned nodes' projectors, (nodes, dim, dim), at walls and openings."""
        nodes, frames = self._frames(Held.NORMAL)
        projectors[nodes] -= frames.transpose(0, 2, 1) @ frames
        on_axis = self._touched_by([b for b in self._boundaries if b.role.is_axis])
        projectors[on_axis, self._space.mesh.topology.dim :] = 0  # no swirl either
        # Through an opening the fluid moves along the normal, or as near to it as a wall allows.
        nodes, frames = self._frames(Held.TANGENTIAL)
        along = np.einsum("nij,nj->ni", projectors[nodes], frames[:, 0])
        possible = (lengths(along) > _LEAST_OPENING) & ~frames[:, 1].any(axis=1)
        along = unit(along) * possible[:, None]
        projectors[nodes] = along[:, :, None] * along[:, None, :]

    def _frames(self, held: Held) -> tuple[Array, Array]:
        """The owned nodes on the boundaries that hold just this, and their `normal_frames`.

        Each boundary finds its own first, so that a flat one keeps its exact normal at an edge.
        """
        dim = self._space.dofmap.bs
        found = [(np.zeros(0, dtype=int), np.zeros((0, dim)), np.zeros((0, dim)))]
        for boundary in self._boundaries:
            if boundary.role.holds is held:
                node, normal, flux = self._send(*self._facet_normals(boundary))
                nodes, node = np.unique(node, return_inverse=True)
                frames = normal_frames(node, normal, flux, len(nodes))
                fluxes = np.zeros_like(frames)
                fluxes[:, 0] = frames[:, 0] * lengths(sum_by(node, flux, len(nodes)))[:, None]
                used = frames.any(axis=2)
                found.append((nodes[np.nonzero(used)[0]], frames[used], fluxes[used]))
        node, normal, flux = map(np.concatenate, zip(*found, strict=True))
        nodes, node = np.unique(node, return_inverse=True)
        return nodes, normal_frames(node, normal, flux, len(nodes))

    def _facet_normals(self, boundary: Boundary) -> tuple[Array, Array, Array]:
        """For each node of each facet: its number, the normal there, and ∫ ψ n over the facet."""
        surface, dim = boundary.surface, self._space.dofmap.bs
        functions, areas = surface.shape_functions(self._space), surface.areas
        flux = (functions.transpose(0, 2, 1) @ areas).reshape(-1, dim)
        scale = ((functions**2).transpose(0, 2, 1) @ np.abs(areas)).sum(axis=2).ravel()
        normal = surface.at_nodes(self._space)[1]
        flux[(flux * normal).sum(axis=1) < _LEAST_FLUX * scale] = 0
        return surface.nodes(self._space).ravel(), normal, flux
