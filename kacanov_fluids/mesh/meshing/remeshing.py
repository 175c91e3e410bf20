"""Isotropic remeshing of a surface: split long edges, collapse short ones, swap, and smooth.

This is Botsch and Kobbelt's method (2004). Gmsh would flatten the surface first, which fails on
long vessels. Each pass makes many changes at once, of which no two touch the same point.
"""

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

from ...runtime.arrays import Array, dots, lengths, sum_by, unit
from ..formats.contents import Triangles
from .facets import SHARP, area_vectors, half_edges, twin_half_edges
from .projection import Projection
from .rays import self_crossings

_LONG, _SHORT = 4 / 3, 0.7  # of the wanted size: longer edges are split, and shorter collapsed
_TILT = np.cos(np.radians(35))  # no change may turn a sound triangle's normal further
_SLIVER = 0.05  # area ÷ longest edge², below which a triangle's normal says little
_ROUNDS = 5  # of all four operations
_RETRIES, _GROWTH = 5, 0.3  # each halves the sizes at a crossing, from where they grow so fast
_SETTLED = 0.002  # an operation is repeated until it changes fewer than this share of the points
# Random factors up to these break ties between edges, so that one pass makes many changes.
_SPLIT_JITTER, _COLLAPSE_JITTER = 1.001, 3
_LEAST_VALENCES = 7  # of an edge's two ends together: its collapse then leaves three neighbours
_DELAUNAY_SLACK = 0.01  # in the sum of two cosines, so that a square's diagonal is left alone


class Remeshing:
    """A closed, oriented surface whose labels are its faces. Their borders and corners stay.

    `x` is (points, 3), and `projection` moves points onto the original surface.
    """

    def __init__(self, surface: Triangles) -> None:
        self.x, self._corners, self._faces = surface.x.copy(), surface.corners, surface.labels
        self.projection, self._random = Projection(surface), np.random.default_rng(0)
        self._sizes, self._is_fixed = np.ones(len(self.x)), np.zeros(len(self.x), dtype=bool)
        self._list_edges()
        self._is_fixed = self._corners_of_faces()

    @property
    def surface(self) -> Triangles:
        """The present triangles."""
        return Triangles(self.x, self._corners, self._faces)

    def subdivide(self, size: float) -> None:
        """Split edges down to about this length, which leaves the shape exactly as it is."""
        self._sizes[:] = size
        while self._split(project=False):
            pass

    def follow(self, sizes: Array, may_retry: bool) -> None:
        """Remesh so that the edges at each point have about its length in `sizes`.

        Long edges may cut through a thin lip or ledge. A retry has shorter ones there.
        """
        x, corners, faces, is_fixed = self.x, self._corners.copy(), self._faces, self._is_fixed
        self._sizes = sizes
        self._make_rounds()
        for _ in range(_RETRIES * may_retry):
            if not len(crossings := self_crossings(self.surface)):
                return
            near = KDTree(x).query(crossings)[1]
            apart, nearest = KDTree(x[near]).query(x)
            self._sizes = sizes = np.minimum(sizes, sizes[near][nearest] / 2 + _GROWTH * apart)
            self.x, self._corners, self._faces, self._is_fixed = x, corners, faces, is_fixed
            self._list_edges()
            self._make_rounds()

    def _make_rounds(self) -> None:
        for _ in range(_ROUNDS):
            for change in (self._split, self._collapse, self._swap):
                while change() > _SETTLED * len(self.x):
                    pass
            self._smooth()

    def _corners_of_faces(self) -> Array:
        """For each point, whether three faces meet in it, or a border turns sharply there."""
        ends = self._ends[self._is_border]
        start, end = np.vstack([ends, ends[:, ::-1]]).T
        turns = sum_by(start, unit(self.x[end] - self.x[start]), len(self.x))
        borders = np.bincount(start, minlength=len(self.x))
        return np.asarray((borders > 2) | (lengths(turns) > 2 * np.sin(SHARP / 2)))

    def _list_edges(self) -> None:
        """Drop unused points, and rebuild the arrays that have a row for each edge.

        The edge with the `_ends` (a, b) lies between the two `_wings`, which are the triangles
        (a, b, c) and (b, a, d). Its `_tips` are (c, d), and `_stretch` is length ÷ wanted size.
        """
        used, corners = np.unique(self._corners, return_inverse=True)
        self.x, self._sizes, self._is_fixed = self.x[used], self._sizes[used], self._is_fixed[used]
        self._corners = corners.reshape(-1, 3)
        twins = twin_half_edges(self._corners).T
        self._ends, self._wings = half_edges(self._corners)[twins[:, 0]], twins // 3
        self._tips = self._corners[self._wings, (twins + 2) % 3]
        self._is_border = np.ptp(self._faces[self._wings], axis=1) > 0
        self._stretch = self._stretch_of(self._ends)
        shape = (len(used), len(used))
        links = scipy.sparse.coo_array((np.ones(len(twins)), tuple(self._ends.T)), shape)
        self._neighbours = (links + links.T).tocsr()
        self._valences = np.diff(self._neighbours.indptr)

    def _stretch_of(self, ends: Array) -> Array:
        chords = self.x[ends[:, 1]] - self.x[ends[:, 0]]
        return np.asarray(lengths(chords) / self._sizes[ends].mean(axis=1))

    def _split(self, project: bool = True) -> int:
        """Split long edges at their middles, at most one in each triangle. Returns how many."""
        long = np.flatnonzero(self._stretch > _LONG)
        urgency = self._stretch[long] * self._random.uniform(1, _SPLIT_JITTER, len(long))
        long = long[_winners(self._wings[long], urgency, len(self._corners))]
        (a, b), (c, d), wings = self._ends[long].T, self._tips[long].T, self._wings[long]
        middles, new = (self.x[a] + self.x[b]) / 2, len(self.x) + np.arange(len(long))
        if project:
            middles = self.projection(middles, self._faces[wings])
        self.x = np.vstack([self.x, middles])
        self._sizes = np.append(self._sizes, (self._sizes[a] + self._sizes[b]) / 2)
        self._is_fixed = np.pad(self._is_fixed, (0, len(long)))
        self._corners[wings] = np.transpose([(a, new, c), (b, new, d)], (2, 0, 1))
        added = [np.column_stack([new, b, c]), np.column_stack([new, a, d])]
        self._corners = np.vstack([self._corners, *added])
        self._faces = np.append(self._faces, self._faces[wings.T])
        self._list_edges()
        return len(long)

    def _collapse(self) -> int:
        """Merge one end of short edges into the other. Returns how many."""
        gone, kept = self._proposed_collapses()
        is_safe = ~self._would_pinch(gone, kept) & ~self._would_spoil(gone, kept)
        gone, kept = gone[is_safe], kept[is_safe]
        wins = self._far_apart(gone, kept)
        corners = self._renumbering(gone[wins], kept[wins])[self._corners]
        is_left = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
        self._corners, self._faces = corners[is_left], self._faces[is_left]
        self._list_edges()
        return int(wins.sum())

    def _proposed_collapses(self) -> tuple[Array, Array]:
        """The points that could go, each with the neighbour that it would be merged into.

        A point on a border may only move along the border, and a corner not at all.
        """
        short = np.flatnonzero(self._stretch < _SHORT)
        gone, kept = np.vstack([self._ends[short], self._ends[short, ::-1]]).T
        along_border = np.tile(self._is_border[short], 2)
        leaves_border = np.isin(gone, self._ends[self._is_border]) & ~along_border
        jitter = self._random.uniform(1, _COLLAPSE_JITTER, len(gone))
        order = np.argsort(np.tile(self._stretch[short], 2) * jitter)
        order = order[~(leaves_border | self._is_fixed[gone])[order]]
        order = order[np.unique(gone[order], return_index=True)[1]]  # one choice for each point
        return gone[order], kept[order]

    def _would_pinch(self, gone: Array, kept: Array) -> Array:
        """Whether each collapse would leave no manifold, as a third common neighbour does."""
        common = self._neighbours[gone].multiply(self._neighbours[kept]).sum(axis=1)
        valences = self._valences[gone] + self._valences[kept]
        return np.asarray((common != 2) | (valences < _LEAST_VALENCES))

    def _would_spoil(self, gone: Array, kept: Array) -> Array:
        """Whether each collapse, made alone, would leave a long edge or a bad triangle."""
        target, is_refused = self._renumbering(gone, kept), np.zeros(len(self.x), dtype=bool)
        for k in range(3):
            before = np.roll(self._corners, -k, axis=1)
            # The triangles whose first corner moves, and which do not vanish with the edge.
            before = before[(target[before[:, :1]] != before).all(axis=1)]
            after = np.column_stack([target[before[:, 0]], before[:, 1:]])
            is_long = self._stretch_of(after[:, :2]) > _LONG
            is_refused[before[is_long | _is_spoilt(self.x[before], self.x[after]), 0]] = True
        return is_refused[gone]

    def _far_apart(self, gone: Array, kept: Array) -> Array:
        """A random choice of collapses, of which no two involve neighbouring points."""
        ranks, best = self._random.permutation(len(gone)), np.full(len(self.x), -1)
        np.maximum.at(best, np.column_stack([gone, kept]), ranks[:, None])
        rival = np.maximum.reduceat(best[self._neighbours.indices], self._neighbours.indptr[:-1])
        return np.asarray((rival[gone] <= ranks) & (rival[kept] <= ranks))

    def _renumbering(self, gone: Array, kept: Array) -> Array:
        target = np.arange(len(self.x))
        target[gone] = kept
        return target

    def _swap(self) -> int:
        """Swap edges whose two opposite angles exceed 180°, as Delaunay does. Returns how many."""
        x, ends, tips = self.x, self._ends, self._tips
        start, end = x[ends[:, 0]], x[ends[:, 1]]
        at_c, at_d = (dots(unit(start - x[tip]), unit(end - x[tip])) for tip in tips.T)
        cosines = at_c + at_d
        chosen = np.flatnonzero((cosines < -_DELAUNAY_SLACK) & ~self._is_border)
        if not len(chosen):
            return 0
        (a, b), (c, d), wings = ends[chosen].T, tips[chosen].T, self._wings[chosen]
        after = np.transpose([(a, d, c), (d, b, c)], (2, 0, 1))  # (edges, 2 triangles, 3)
        normal = unit(area_vectors(x[self._corners])[wings].sum(axis=1))
        is_sound = self._neighbours[c, d] == 0  # else the new edge exists already
        for triangles in after.swapaxes(0, 1):
            is_sound &= dots(unit(area_vectors(x[triangles])), normal) > _TILT
        sound = np.flatnonzero(is_sound)
        points = np.column_stack([a, b, c, d])[sound]
        wins = sound[_winners(points, -cosines[chosen[sound]], len(x))]
        self._corners[wings[wins]] = after[wins]
        self._list_edges()
        return len(wins)

    def _smooth(self) -> None:
        """Move each point inside a face along it, halfway to the mean of its neighbours."""
        x, corners, faces = self.x, self._corners, np.zeros(len(self.x), dtype=int)
        faces[corners] = self._faces[:, None]
        normals = unit(sum_by(corners.ravel(), area_vectors(x[corners]).repeat(3, axis=0), len(x)))
        steps = self._neighbours @ x / self._valences[:, None] - x
        steps -= dots(steps, normals)[:, None] * normals
        free, moved = ~np.isin(range(len(x)), self._ends[self._is_border]), x.copy()
        moved[free] = self.projection((x + steps / 2)[free], faces[free, None].repeat(2, axis=1))
        while True:  # take back the moves that spoil a triangle
            has_moved = (moved != x)[corners].any(axis=(1, 2))
            spoilt = corners[has_moved & _is_spoilt(x[corners], moved[corners])]
            if not len(spoilt):
                break
            moved[spoilt] = x[spoilt]
        self.x = moved
        self._list_edges()


def _winners(claims: Array, priority: Array, count: int) -> Array:
    """Which changes have the highest priority on all the items that they claim.

    `claims` is (changes, items per change), and the items are numbered below `count`.
    """
    best, ranks = np.full(count, -1), np.argsort(np.argsort(priority))
    np.maximum.at(best, claims, ranks[:, None])
    return np.asarray((best[claims] == ranks[:, None]).all(axis=1))


def _is_spoilt(before: Array, after: Array) -> Array:
    """Whether each triangle tilts too far, or becomes a far worse sliver: (triangles, 3, 3)."""
    old, new = area_vectors(before), area_vectors(after)
    was, is_now = _quality(before, old), _quality(after, new)
    tilts = dots(unit(old), unit(new)) <= np.where(was > _SLIVER, _TILT, 0)
    return np.asarray(tilts | (is_now < np.minimum(was / 2, _SLIVER)))


def _quality(x: Array, area_vector: Array) -> Array:
    """Each triangle's area over the square of its longest edge."""
    squared_edges = ((x - np.roll(x, 1, axis=1)) ** 2).sum(axis=2)
    return np.asarray(lengths(area_vector) / squared_edges.max(axis=1))
