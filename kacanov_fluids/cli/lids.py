"""Find and measure a boundary's lids: the flat faces from whose whole rim the walls run back.

A passage's end is a lid, but so are a plane of symmetry and the side of a box.
"""

from dataclasses import dataclass

import numpy as np

from ..mesh.domain.boundary_mesh import BoundaryMesh
from ..mesh.meshing.facets import SHARP, components, distances, half_edges, twin_half_edges
from ..runtime.arrays import Array, dots, lengths, sum_by, unit

FLAT = 0.99  # facets whose mean normal is longer count as flat
_IN_LINE = np.cos(np.radians(1))  # adjoining flat faces whose normals differ less are one plane
_SQUARE = np.sin(np.radians(22))  # a wall that leans less is square to a lid, on a coarse mesh too
_TURNED = 0.5  # the share of a wall's normal that comes to point away from a lid, if it arches over
_SAMPLES = 64  # of a lid's facets for its depth, and of its edges for its outline
_SHALLOW = 0.3  # the depth counts that this share of the lid does not reach
_TOUCH = 1e-4  # of the mesh's diameter


@dataclass(frozen=True, eq=False)
class Lid:
    """A lid and the space behind it. In 2D, `width`, `span` and `thickness` are all its length."""

    facets: Array  # a mask over the boundary
    beside: Array  # the numbers of the facets beyond its rim
    centre: Array
    normal: Array
    width: float  # its hydraulic diameter
    span: float  # the longer side of the least rectangle around it
    thickness: float  # the shorter side
    fill: float  # the share of that rectangle that it covers
    depth: float  # how far the fluid reaches behind it
    run: float  # the distance to the nearest re-entrant edge, where a passage branches or widens
    lean: float  # the sine of the greatest angle between one of its walls and its normal
    flare: float  # the mean of those sines; positive if the passage widens behind the lid
    has_curved_wall: bool
    halves_an_arch: bool  # whether a curved wall leaves it squarely, and then turns to face it
    is_outermost: bool  # whether all the fluid lies behind it

    @property
    def is_square(self) -> bool:
        """Whether all its walls leave it at about a right angle."""
        return self.lean < _SQUARE

    def touches(self, other: "Lid") -> bool:
        """Whether the two share an edge."""
        return bool(other.facets[self.beside].any())


class Edges:
    """Each edge of a boundary twice: from the facet `own` to the facet `beyond`, and back.

    `faces` has the number of each facet's smooth face.
    """

    def __init__(self, boundary: BoundaryMesh, faces: Array) -> None:
        self._boundary, normals = boundary, boundary.normals
        twins, (facets, corners, dim) = twin_half_edges(boundary.corners), boundary.x.shape
        self.own, self.beyond = np.hstack([twins, twins[::-1]]) // corners
        nodes = half_edges(np.arange(facets * corners).reshape(facets, corners))[twins.ravel()]
        self._ends = boundary.x.reshape(-1, dim)[nodes]
        self._middles = self._ends.mean(axis=1)
        self._rises = dots(boundary.centres[self.beyond] - self._middles, normals[self.own]) >= 0
        is_sharp = dots(normals[self.own], normals[self.beyond]) < np.cos(SHARP)
        self._re_entrant = self._middles[self._rises & is_sharp]

        self._faces = faces = np.unique(faces, return_inverse=True)[1]
        sums = sum_by(faces, np.c_[boundary.areas, boundary.area_vectors], int(faces.max()) + 1)
        means = sums[:, 1:] / sums[:, :1]
        self._is_flat = (lengths(means) > FLAT)[faces]
        one, other = faces[self.own], faces[self.beyond]
        self.in_line = self._is_flat[self.own] & self._is_flat[self.beyond]
        self.in_line &= dots(unit(means)[one], unit(means)[other]) > _IN_LINE

    def lids(self) -> list[Lid]:
        """All lids. Adjoining faces in one plane make one."""
        planes = components(np.stack([self.own, self.beyond])[:, self.in_line], len(self._faces))
        on_rim, of_edge = ~self.in_line, planes[self.own]
        return [
            self._lid(planes == number, on_rim & (of_edge == number))
            for number in np.setdiff1d(of_edge[on_rim], of_edge[on_rim & self._rises])
            if np.linalg.norm(self._boundary.mean_normal(planes == number)) > FLAT
        ]

    def _lid(self, facets: Array, rim: Array) -> Lid:
        boundary, beside = self._boundary, self.beyond[rim]
        area, centre = boundary.areas[facets].sum(), boundary.centre(facets)
        normal = unit(boundary.mean_normal(facets)[None])[0]
        sides = self._ends[rim, -1] - self._ends[rim, 0]
        if boundary.dim == 2:
            weights, width, (thickness, span), fill = np.ones(len(sides)), area, (area, area), 1
        else:
            weights = lengths(sides)
            thickness, span = _least_rectangle(
                self._ends[rim].reshape(-1, 3), _sample(unit(sides)), normal
            )
            width, fill = 4 * area / weights.sum(), area / (thickness * span)

        sines = boundary.normals @ normal
        walls, firsts, on_wall = np.unique(self._faces[beside], True, True)
        leans = np.abs(
            np.bincount(on_wall, weights * sines[beside]) / np.bincount(on_wall, weights)
        )
        is_curved = ~self._is_flat[beside[firsts]]
        is_square_and_curved = np.isin(self._faces, walls[is_curved & (leans < _SQUARE)])
        return Lid(
            facets,
            beside,
            centre,
            normal,
            width,
            span,
            thickness,
            fill,
            depth=self._depth(facets, normal),
            run=self._run(rim),
            lean=leans.max(),
            flare=np.average(sines[beside], weights=weights),
            has_curved_wall=bool(is_curved.any()),
            halves_an_arch=bool(sines[is_square_and_curved].min(initial=0) < -_TURNED),
            is_outermost=((boundary.x - centre) @ normal).max() < _TOUCH * boundary.diameter,
        )

    def _depth(self, facets: Array, normal: Array) -> float:
        """How far most rays go that enter the fluid squarely through these facets."""
        boundary = self._boundary
        facing = np.flatnonzero(boundary.normals @ normal < -_TOUCH)
        shadows = boundary.x[facing] - (boundary.x[facing] @ normal)[..., None] * normal
        low, high, touch = shadows.min(axis=1), shadows.max(axis=1), _TOUCH * boundary.diameter
        starts, depths = _sample(np.flatnonzero(facets)), []
        for start in boundary.centres[starts]:
            spot = start - (start @ normal) * normal
            near = ((low - touch <= spot) & (spot <= high + touch)).all(axis=1)
            hit = facing[near][distances(spot, shadows[near]) <= touch]
            ahead = (start - boundary.centres[hit]) @ normal
            depths.append(min(ahead[ahead > 0], default=0))
        order, areas = np.argsort(depths), boundary.areas[starts]
        return float(depths[order[np.searchsorted(areas[order].cumsum(), _SHALLOW * areas.sum())]])

    def _run(self, rim: Array) -> float:
        from scipy.spatial import KDTree

        return float(KDTree(self._re_entrant).query(self._middles[rim])[0].min())


def _sample(rows: Array) -> Array:
    return rows[:: 1 + len(rows) // _SAMPLES]


def _least_rectangle(points: Array, directions: Array, normal: Array) -> Array:
    """The sides of the least rectangle around points in a plane, among those along `directions`."""
    axes = np.stack([directions, np.cross(directions, normal)], axis=1)
    sides = np.ptp(axes @ points.T, axis=2)
    return np.sort(sides[sides.prod(axis=1).argmin()])
