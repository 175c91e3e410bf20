"""Integrals over the part of a surface that lies below a plane, though the plane cuts facets.

In a facet's reference coordinates, the height and the flow through it are polynomials. So the
part's indicator may be replaced by its projection on such polynomials, which the surface's own rule
integrates. The projection needs only the integrals of the Legendre polynomials over the part.
"""

import basix
import numpy as np
import scipy.spatial

from ..runtime.arrays import TINY, Array
from ..runtime.collective import largest
from ..runtime.versions import coordinate_element, has_simplices
from .surface import Surface

_PIECES = 6  # along a facet that is not affine, so that a plane hardly meets a piece's side twice
_FINE = 128  # points along such a facet, among which its top is sought
_ROUND_OFF, _MOST_STEPS = 1e-13, 30  # of the search for a crossing, as a share of its segment


class Slices:
    """Cuts a surface across a direction, for integrals of fields of this `degree`.

    Attributes:
        surface: The same facets, with a rule that is fine enough.
    """

    def __init__(self, surface: Surface, direction: Array, degree: int) -> None:
        mesh, order = surface.mesh, coordinate_element(surface.mesh).degree
        self._facet = basix.cell.subentity_types(mesh.basix_cell())[-2][0]
        self._degree = degree + 2 * order - 1  # with the area's element, and any radius
        self.surface = surface = surface.with_degree(2 * self._degree)
        points, weights = basix.make_quadrature(self._facet, surface.degree)
        self._at_points = self._legendre(points)
        heights = (surface.x @ direction).reshape(-1, len(points))
        self._heights = heights @ (weights[:, None] * self._at_points)  # [facet, polynomial]

        self._is_affine = order == 1 and (has_simplices(mesh) or mesh.topology.dim == 2)
        lattice = self._lattice(_PIECES)
        if lattice.shape[1] == 2:
            self._pieces = lattice[scipy.spatial.Delaunay(lattice).simplices]
        else:
            self._pieces = np.stack([lattice[:-1], lattice[1:]], axis=1)
        self._at_corners = np.tensordot(self._heights, self._legendre(self._pieces), (1, 2))
        self._gauss = basix.make_quadrature(basix.CellType.interval, 2 * self._degree + 1)
        self._wholes = self._tips(self._pieces, None)

    def extent(self) -> tuple[float, float]:
        """The least and the greatest height. All ranks call this together."""
        fine, tops = self._legendre(self._lattice(_FINE)), []
        for sign in (-1, 1):
            corners = sign * self._at_corners
            reach = corners.max(axis=(1, 2)) + np.ptp(corners, axis=(1, 2))
            near = self._heights[reach >= corners.max(initial=-np.inf)]
            tops.append(
                largest(self.surface.comm, np.array([(fine @ (sign * h)).max() for h in near]))
            )
        return -tops[0], tops[1]

    def below(self, level: float) -> Array:
        """The factor on each point's weight that leaves the integral below this height."""
        is_below = self._at_corners < level  # [facet, piece, corner]
        counts = is_below.sum(axis=2)
        # A piece that is cut has one corner alone on its side. That tip is added, or taken away.
        facets, pieces = np.nonzero((counts > 0) & ~is_below.all(axis=2))
        adds = counts[facets, pieces] == 1
        order = np.argsort(is_below[facets, pieces] != adds[:, None], axis=1, kind="stable")
        above = self._heights[facets]
        above[:, 0] -= level / self._at_points[0, 0]  # the first polynomial is a constant
        tips = self._tips(self._pieces[pieces[:, None], order], above)
        moments = (counts > 1) @ self._wholes
        np.add.at(moments, facets, np.where(adds[:, None], tips, -tips))
        return np.ravel(moments @ self._at_points.T)

    def _tips(self, corners: Array, heights: Array | None) -> Array:
        """The polynomials' integrals from each simplex's first corner to where its height is 0.

        They are taken along rays from that corner. Without `heights` they cover the whole simplex.
        """
        (t, weights), dim = self._gauss, corners.shape[2]
        apex, rays = corners[:, :1], corners[:, 1:] - corners[:, :1]
        sizes = np.abs(np.linalg.det(rays))[:, None]
        if dim == 2:  # the rays pass the Gauss points of the chord between the two sides' crossings
            ends = np.maximum(self._crossings(apex, rays, heights), _ROUND_OFF)
            chord = np.hstack([1 - t, t]) * ends[:, None]  # [simplex, ray, side]
            reach = chord.sum(axis=2)
            rays = chord @ rays / reach[..., None]
            sizes = sizes * weights * ends.prod(axis=1)[:, None] / reach**2
        shares = self._crossings(apex, rays, heights)
        points = apex[:, None] + (shares[..., None] * rays)[:, :, None] * t
        radial = weights * t[:, 0] ** (dim - 1)
        return np.asarray(
            np.einsum("sr,p,srpk->sk", sizes * shares**dim, radial, self._legendre(points))
        )

    def _crossings(self, start: Array, rays: Array, heights: Array | None) -> Array:
        """The share of each ray at which the height is 0, by regula falsi; 1 if there is none."""
        low, high = np.zeros(rays.shape[:2]), np.ones(rays.shape[:2])
        if heights is None:
            return high

        def height(share: Array) -> Array:
            return np.vecdot(self._legendre(start + share[..., None] * rays), heights[:, None])

        at_low, at_high, share = height(low), height(high), high
        for _ in range(1 if self._is_affine else _MOST_STEPS):
            part = np.abs(at_low) / np.maximum(np.abs(at_low - at_high), TINY)
            last, share = share, low + np.minimum(part, 1) * (high - low)
            if np.abs(share - last).max(initial=0) < _ROUND_OFF:
                break
            is_short = ((found := height(share)) < 0) == (at_low < 0)
            low, at_low = np.where(is_short, [share, found], [low, at_low])
            high, at_high = np.where(is_short, [high, at_high], [share, found])
        return share

    def _lattice(self, side: int) -> Array:
        side = 1 if self._is_affine else side
        return np.asarray(
            basix.create_lattice(self._facet, side, basix.LatticeType.equispaced, True)
        )

    def _legendre(self, points: Array) -> Array:
        """The orthonormal polynomials, in place of the points' last axis."""
        flat = np.ascontiguousarray(points.reshape(-1, points.shape[-1]))
        table = basix.tabulate_polynomials(
            basix.PolynomialType.legendre, self._facet, self._degree, flat
        )
        return np.asarray(table.T.reshape(*points.shape[:-1], len(table)))
