"""Sew up patches that were tessellated apart, so that their common rim has different points."""

import numpy as np
from scipy.spatial import KDTree

from ...runtime.arrays import Array, dots, lengths, unit
from ..formats.contents import Triangles
from .facets import area_vectors, components, free_half_edges, half_edges

_BULGE = 0.15  # of its length: how far a curve may lie from a chord, as from a hexagon's side
_SAME = 0.02  # of the shortest edge at either: two points so near each other are one
_DOUBLED_BACK = np.cos(np.radians(45))  # between two free edges at the point where a seam begins
_ALIKE = 0.5  # the cosine between two patches that end side by side, as an open slit's walls do
_AHEAD = 0.3  # the cosine at which a gap lies ahead of a patch, as a missing triangle does
_OFF_THE_END = 1e-3  # of an edge: a point beside it lies at least so far from both ends


def sewn(surface: Triangles, tolerance: float) -> tuple[Triangles, Array]:
    """The surface with its seams closed, and the points at which they gaped: (points, 3).

    A seam is a rim all of whose points lie at points or beside edges of the opposite patch. Each
    is merged with that point, or put into that edge. Cracks within `tolerance` are left alone.
    """
    rims = _Rims(surface)
    if not len(np.setdiff1d(rims.ends, rims.forks())):
        return surface, surface.x[:0]
    point, edge, share, gaps = rims.matches()
    rim_of = components(rims.ends.T, len(surface.x))
    loose = np.setdiff1d(rims.ends, np.concatenate([point, rims.forks()]))
    is_closing = ~np.isin(rim_of[point], rim_of[loose])
    is_closing &= ~np.isin(rim_of[rims.ends[edge, 0]], rim_of[loose])
    if not (is_wide := is_closing & (lengths(gaps) > tolerance)).any():
        return surface, surface.x[:0]
    point, edge, share, gaps = (each[is_closing] for each in (point, edge, share, gaps))

    # Either the point goes to the edge or the edge to the point, whichever tilts its patch less.
    x, is_merged = surface.x.copy(), np.isin(share, (0, 1))
    own, other = (np.abs(dots(gaps, rims.normals[k])) for k in (rims.edge_at[point], edge))
    moves = (own < other) & ~is_merged
    x[point[moves]] += gaps[moves]
    x_gaping = x[point[is_wide[is_closing]]]
    split = _split(surface, rims.free[edge[~is_merged]], point[~is_merged], share[~is_merged])
    twins = np.stack([point, rims.ends[edge, share.astype(int)]])[:, is_merged]
    clusters = components(twins, len(x))
    first = np.unique(clusters, return_index=True)[1]
    return Triangles(x, first[clusters][split.corners], split.labels), x_gaping


class _Rims:
    """The half-edges that are `free` of a twin, with their `ends` and their triangles' `normals`.

    `edge_at` has one of them for each of their points.
    """

    def __init__(self, surface: Triangles) -> None:
        self.free, self._x = free_half_edges(surface.corners), surface.x
        self.ends = half_edges(surface.corners)[self.free]
        self.normals = unit(area_vectors(self._x[surface.corners[self.free // 3]]))
        self._chords = self._x[self.ends[:, 1]] - self._x[self.ends[:, 0]]
        self._outwards = unit(np.cross(self._chords, self.normals))
        self.edge_at = np.zeros(len(self._x), dtype=int)
        self.edge_at[self.ends] = np.arange(len(self.ends))[:, None]

    def forks(self) -> Array:
        """The points that both sides of a seam have already."""
        start, end = np.vstack([self.ends, self.ends[:, ::-1]]).T
        order = np.argsort(start)
        start, ways = start[order], unit(self._x[end] - self._x[start])[order]
        doubles_back = (start[1:] == start[:-1]) & (dots(ways[1:], ways[:-1]) > _DOUBLED_BACK)
        return np.union1d(start[1:][doubles_back], np.flatnonzero(np.bincount(start) > 2))

    def matches(self) -> tuple[Array, Array, Array, Array]:
        """The points that have a place on an opposite edge.

        Returns each point, its edge, the share of the edge up to that place, which is 0 or 1 for
        an end, and the way from the point to the place.
        """
        x, sizes, points = self._x, lengths(self._chords), np.setdiff1d(self.ends, self.forks())
        near = KDTree(x[points]).query_ball_point(x[self.ends].mean(axis=1), (0.5 + _BULGE) * sizes)
        edge = np.repeat(np.arange(len(near)), list(map(len, near)))
        point = points[np.concatenate(near).astype(int)]
        offsets = x[self.ends[edge, 0]] - x[point]
        share = -dots(offsets, self._chords[edge]) / sizes[edge] ** 2
        shortest = np.full(len(x), np.inf)
        np.minimum.at(shortest, self.ends, sizes[:, None])
        end = self.ends[edge, (share > 0.5).astype(int)]
        is_same = lengths(x[end] - x[point]) < _SAME * np.minimum(shortest[end], shortest[point])
        share = np.where(is_same, share > 0.5, share)
        gaps = offsets + share[:, None] * self._chords[edge]
        own, other = self._outwards[self.edge_at[point]], self._outwards[edge]
        is_hole = np.minimum(dots(unit(gaps), own), -dots(unit(gaps), other)) > _AHEAD
        is_beside = (np.abs(share - 0.5) < 0.5 - _OFF_THE_END) & ~is_hole
        is_beside &= (lengths(gaps) < _BULGE * sizes[edge]) & (dots(own, other) < _ALIKE)
        is_opposite = (point[:, None] != self.ends[edge]).all(axis=1)
        fit = np.flatnonzero((is_same | is_beside) & is_opposite)
        fit = fit[np.lexsort([lengths(gaps)[fit], ~is_same[fit]])]
        best = fit[np.unique(point[fit], return_index=True)[1]]
        return point[best], edge[best], share[best], gaps[best]


def _split(surface: Triangles, half_edge: Array, point: Array, share: Array) -> Triangles:
    """Put each point into its half-edge, at that share of the way along it."""
    corners, labels = surface.corners.tolist(), surface.labels.tolist()
    holder: dict[int, int] = {}  # the triangle that has a half-edge's start, if that has changed
    for k in np.argsort(-share):  # from the far end, so that the next point is in the near part
        first, second = half_edge[k] % 3, (half_edge[k] + 1) % 3
        triangle = holder.get(half_edge[k], half_edge[k] // 3)
        far_part = corners[triangle].copy()
        far_part[first] = corners[triangle][second] = int(point[k])
        following = half_edge[k] - first + second
        if holder.get(following, following // 3) == triangle:
            holder[following] = len(corners)
        corners.append(far_part)
        labels.append(labels[triangle])
    return Triangles(surface.x, np.array(corners), np.array(labels))
