"""A domain's whole boundary on rank 0, where its faces are found, picked, listed and drawn."""

from functools import cached_property

import numpy as np

from ...runtime.arrays import Array, diagonal, unit
from ...runtime.collective import gathered
from ...sampling.surface import Surface, facet_corners
from .domain import Domain, details

_DEGREE = 4  # of the quadrature, which gives a curved facet's area to the digits that are shown
_DIGITS = 6  # of the mesh's size, to which a point is shown


class BoundaryMesh:
    """All exterior facets on rank 0, in the order of the ranks. On other ranks there are none.

    Attributes:
        corners: (facets, corners), as global node numbers.
        x: (facets, corners, dimension), the coordinates of those.
        areas: (facets,), without the factor 2πy of an axisymmetric flow.
        centres: (facets, dimension), the centroids.
        area_vectors: (facets, dimension), the integrals of the outward normal.
    """

    def __init__(self, domain: Domain) -> None:
        mesh, self._exterior = domain.mesh, details(domain).exterior
        self.comm, self.dim = mesh.comm, mesh.topology.dim
        surface, nodes = Surface(mesh, self._exterior, _DEGREE), facet_corners(mesh, self._exterior)
        numbers = mesh.geometry.index_map().local_to_global(nodes.ravel().astype(np.int32))
        self.corners = self.gathered(numbers.reshape(nodes.shape))
        self.x = self.gathered(mesh.geometry.x[nodes, : self.dim])
        self.areas = self.gathered(surface.cell_integrals(1))
        self.area_vectors = self.gathered(surface.areas.sum(axis=1))
        moments = np.column_stack([surface.cell_integrals(x) for x in surface.x.T[: self.dim]])
        self.centres = self.gathered(moments) / self.areas[:, None]
        self._counts = self.comm.gather(len(nodes)) or [0]

    @cached_property
    def normals(self) -> Array:
        """The unit outward normal of each facet."""
        return unit(self.area_vectors)

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the box around the mesh."""
        return diagonal(self.x.reshape(-1, self.dim))

    def gathered(self, rows: Array) -> Array:
        """Collect an array with a row for each of this rank's exterior facets on rank 0."""
        return gathered(self.comm, rows)

    def scattered(self, rows: Array) -> Array:
        """Hand each rank the rows of rank 0's array that belong to its own exterior facets."""
        return np.asarray(self.comm.scatter(np.split(rows, np.cumsum(self._counts)[:-1])))

    def mask(self, facets: Array) -> Array:
        """On rank 0, which of all exterior facets are among the `facets` that the ranks pass."""
        return self.gathered(np.isin(self._exterior, facets))

    def centre(self, mask: Array) -> Array:
        """The centroid of the facets in `mask`."""
        return np.asarray(self.areas[mask] @ self.centres[mask] / self.areas[mask].sum())

    def rounded(self, point: Array, digits: int = _DIGITS) -> Array:
        """A point to so many digits of the mesh's size, and so without round-off."""
        decimals = digits - 1 - int(np.floor(np.log10(self.diameter)))
        return np.asarray(np.round(point, decimals) + 0.0)  # the sum turns -0 into 0

    def mean_normal(self, mask: Array) -> Array:
        """The mean outward normal of the facets in `mask`. It has length 1 only on a plane."""
        return np.asarray(self.area_vectors[mask].sum(axis=0) / self.areas[mask].sum())
