"""A domain's whole boundary on rank 0, where its faces are found, picked, listed and drawn."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..runtime.arrays import Array, unit
from ..sampling.surface import Surface, facet_corners

if TYPE_CHECKING:
    from .domain import Domain


class BoundaryMesh:
    """Arrays with a row for each exterior facet, rank after rank. The other ranks have no rows.

    `corners` are global node numbers, and `x` their places: (facets, corners, dimension). `vectors`
    are the outward normals times the `areas`, which have no factor 2πy.
    """

    def __init__(self, domain: "Domain") -> None:
        mesh, self._exterior = domain.mesh, domain._exterior
        self.comm, self.dim = mesh.comm, mesh.topology.dim
        surface, nodes = Surface(mesh, self._exterior, 4), facet_corners(mesh, self._exterior)
        numbers = mesh.geometry.index_map().local_to_global(nodes.ravel().astype(np.int32))
        self.corners = self.gathered(numbers.reshape(nodes.shape))
        self.x = self.gathered(mesh.geometry.x[nodes, : self.dim])
        self.areas = self.gathered(surface.cell_integrals(1))
        self.vectors = self.gathered(surface.areas.sum(axis=1))
        moments = np.column_stack([surface.cell_integrals(x) for x in surface.x.T[: self.dim]])
        self.centres = self.gathered(moments) / self.areas[:, None]
        self._counts = self.comm.gather(len(nodes)) or [0]

    @cached_property
    def normals(self) -> Array:
        return unit(self.vectors)

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the box around the mesh."""
        return float(np.linalg.norm(np.ptp(self.x, axis=(0, 1))))

    def gathered(self, rows: Array) -> Array:
        """All ranks' rows, each of which has one for each of its exterior facets."""
        return np.concatenate(self.comm.gather(rows) or [rows[:0]])

    def scattered(self, rows: Array) -> Array:
        """The reverse."""
        return np.asarray(self.comm.scatter(np.split(rows, np.cumsum(self._counts)[:-1])))

    def mask(self, facets: Array) -> Array:
        """For each row, whether it is one of the ranks' `facets`."""
        return self.gathered(np.isin(self._exterior, facets))

    def centre(self, mask: Array) -> Array:
        """The centroid of some facets."""
        return np.asarray(self.areas[mask] @ self.centres[mask] / self.areas[mask].sum())

    def mean_normal(self, mask: Array) -> Array:
        """Its length is 1 only if these facets lie in a plane."""
        return np.asarray(self.vectors[mask].sum(axis=0) / self.areas[mask].sum())
