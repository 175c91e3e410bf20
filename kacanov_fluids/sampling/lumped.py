"""From loads at some points of a surface to the density that bears them."""

import basix
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array
from .nodes import sum_by_node
from .points import Points
from .surface import Surface


class Lumped:
    """A continuous density that is linear on each facet. All ranks make it together.

    The `loads`, [facet, point, component], act at `points` of each of the surface's facets. Each
    corner takes its share of them, over its share of the area. `space` is any Lagrange space.
    """

    def __init__(
        self, surface: Surface, space: fem.FunctionSpace, points: Points, loads: Array
    ) -> None:
        self.surface = surface
        self._linear = basix.create_element(basix.ElementFamily.P, space.mesh.basix_cell(), 1)
        weights = surface.weights.reshape(len(loads), surface.reference.shape[1], 1)
        shares = [points.basis(self._linear).mT @ loads, surface.basis(self._linear).mT @ weights]
        corners = space.dofmap.list[surface.cells, : self._linear.dim]
        rows = np.concatenate(shares, axis=2).reshape(corners.size, loads.shape[2] + 1)
        sums = sum_by_node(space, corners, rows)
        self._at_corners = (sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf))[
            corners
        ]

    def at(self, points: Points) -> Array:
        """Its values at points on each of the same facets: (points, components)."""
        values = points.basis(self._linear) @ self._at_corners
        return np.asarray(values.reshape(len(points), self._at_corners.shape[2]))
