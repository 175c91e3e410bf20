"""A domain's exterior facets as plain arrays, in which its faces are found, picked and listed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from mpi4py import MPI

import numpy as np

from ...runtime.arrays import Array, diagonal, unit
from ...runtime.collective import extent, gathered
from ...sampling.surface import Surface, facet_corners
from .domain import Domain, details

_DEGREE = 4  # of the quadrature, which gives a curved facet's area to the digits that are shown
_DIGITS = 6  # of the mesh's size, to which a point is shown


@dataclass(frozen=True)
class BoundaryMesh:
    """This rank's exterior facets."""

    comm: MPI.Comm
    box: Array  # the lowest and the highest corner of the whole mesh
    corners: Array  # (facets, corners), as global node numbers
    x: Array  # (facets, corners, dimension), the coordinates of those
    areas: Array  # without the factor 2πy of an axisymmetric flow
    centres: Array  # the centroids
    area_vectors: Array  # the integrals of the outward normal

    @classmethod
    def of(cls, domain: Domain) -> Self:
        """The boundary of a domain. All ranks make it together."""
        mesh, dim = domain.mesh, domain.mesh.topology.dim
        surface = Surface(mesh, details(domain).exterior, _DEGREE)
        nodes = facet_corners(mesh, details(domain).exterior)
        numbers = mesh.geometry.index_map().local_to_global(nodes.ravel().astype(np.int32))
        x, areas = mesh.geometry.x[nodes, :dim], surface.cell_integrals(1)
        moments = np.column_stack([surface.cell_integrals(along) for along in surface.x.T[:dim]])
        return cls(
            mesh.comm,
            box=np.array(extent(mesh.comm, x.reshape(-1, dim))),
            corners=numbers.reshape(nodes.shape),
            x=x,
            areas=areas,
            centres=moments / areas[:, None],
            area_vectors=surface.areas.sum(axis=1),
        )

    def on_root(self) -> Self:
        """All ranks' facets on rank 0, in the order of the ranks, to be listed or drawn there."""
        rows = (self.corners, self.x, self.areas, self.centres, self.area_vectors)
        return type(self)(self.comm, self.box, *(gathered(self.comm, each) for each in rows))

    @property
    def dim(self) -> int:
        """The dimension of the domain."""
        return int(self.x.shape[2])

    @property
    def diameter(self) -> float:
        """The diagonal of the box around the mesh."""
        return diagonal(self.box)

    @cached_property
    def normals(self) -> Array:
        """The unit outward normal of each facet."""
        return unit(self.area_vectors)

    def centre(self, mask: Array) -> Array:
        """The centroid of the facets in `mask`."""
        return np.asarray(self.areas[mask] @ self.centres[mask] / self.areas[mask].sum())

    def mean_normal(self, mask: Array) -> Array:
        """The mean outward normal of the facets in `mask`. It has length 1 only on a plane."""
        return np.asarray(self.area_vectors[mask].sum(axis=0) / self.areas[mask].sum())

    def rounded(self, point: Array, digits: int = _DIGITS) -> Array:
        """A point to so many digits of the mesh's size, and so without round-off."""
        decimals = digits - 1 - int(np.floor(np.log10(self.diameter)))
        return np.asarray(np.round(point, decimals) + 0.0)  # the sum turns -0 into 0


def group_masks(domain: Domain) -> dict[str, Array]:
    """For each named boundary, which of this rank's exterior facets it has."""
    exterior = details(domain).exterior
    return {name: np.isin(exterior, facets) for name, facets in domain.boundaries.items()}
