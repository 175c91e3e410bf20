"""Mesh a surface afresh: split long edges, collapse short ones, swap edges, and move points.

This is Botsch and Kobbelt's method (2004). Gmsh would flatten the surface first, which fails on
long vessels. Each pass makes many changes at once, of which no two touch the same point.
"""

import numpy as np
import scipy.sparse

from ..formats.contents import Triangles
from ..runtime.arrays import Array, dots, lengths, sum_by, unit
from .facets import SHARP, area_vectors, rim_ends, shared_rims
from .projection import Projection

_LONG, _SHORT = 4 / 3, 0.7  # of the size
_TILT = np.cos(np.radians(35))  # no change may turn a sound triangle's normal further
_SLIVER = (
    0.05  # a triangle's area over its longest edge squared, below which its normal says little
)
_ROUNDS, _SETTLED = 5, 0.002  # a kind of change ends when it reaches under this share of the points


class Remeshing:
    """A closed, oriented surface whose labels are its faces. Their borders and corners stay."""

    def __init__(self, surface: Triangles) -> None:
        self.x, self._corners, self._faces = surface.x.copy(), surface.corners, surface.labels
        self.projection, self._random = Projection(surface), np.random.default_rng(0)
        self._sizes, self._is_fixed = np.ones(len(self.x)), np.zeros(len(self.x), dtype=bool)
        self._list_edges()
        ends = self._ends[self._is_border]
        ends = np.vstack([ends, ends[:, ::-1]])
        turns = sum_by(ends[:, 0], unit(self.x[ends[:, 1]] - self.x[ends[:, 0]]), len(self.x))
        meeting = np.bincount(ends[:, 0], minlength=len(self.x))
        self._is_fixed = (meeting > 2) | (lengths(turns) > 2 * np.sin(SHARP / 2))

    @property
    def surface(self) -> Triangles:
        return Triangles(self.x, self._corners, self._faces)

    def subdivide(self, size: float) -> None:
        """Only split edges, which leaves the shape exactly as it is."""
        self._sizes[:] = size
        while self._split(project=False):
            pass

    def follow(self, sizes: Array) -> None:
        """Give the edges about these lengths: one for each point."""
        self._sizes = sizes
        for _ in range(_ROUNDS):
            for change in (self._split, self._collapse, self._swap):
                while change() > _SETTLED * len(self.x):
                    pass
            self._move()

    def _list_edges(self) -> None:
        """Drop unused points. Edge (a, b) has the triangles (a, b, c) and (b, a, d), with `_tips` c, d."""
        used, corners = np.unique(self._corners, return_inverse=True)
        self.x, self._sizes, self._is_fixed = self.x[used], self._sizes[used], self._is_fixed[used]
        self._corners, pairs = corners.reshape(-1, 3), shared_rims(corners.reshape(-1, 3)).T
        self._ends, self._wings = rim_ends(self._corners)[pairs[:, 0]], pairs // 3
        self._tips = self._corners[self._wings, (pairs + 2) % 3]
        self._is_border = np.ptp(self._faces[self._wings], axis=1) > 0
        chords = self.x[self._ends[:, 1]] - self.x[self._ends[:, 0]]
        self._stretch = lengths(chords) / self._sizes[self._ends].mean(axis=1)
        links = scipy.sparse.coo_array(
            (np.ones(len(chords)), tuple(self._ends.T)), (len(used),) * 2
        )
        self._neighbours = (links + links.T).tocsr()

    def _winners(self, claims: Array, priority: Array, count: int) -> Array:
        """Which rows of `claims` have the highest priority at all that they claim."""
        best, ranks = np.full(count, -1), np.argsort(np.argsort(priority))
        np.maximum.at(best, claims, ranks[:, None])
        return np.asarray((best[claims] == ranks[:, None]).all(axis=1))

    def _split(self, project: bool = True) -> int:
        long = np.flatnonzero(self._stretch > _LONG)
        urgency = self._stretch[long] * self._random.uniform(1, 1.001, len(long))
        long = long[self._winners(self._wings[long], urgency, len(self._corners))]
        (a, b), (c, d), wings = self._ends[long].T, self._tips[long].T, self._wings[long]
        middles, new = (self.x[a] + self.x[b]) / 2, len(self.x) + np.arange(len(long))
        self.x = np.vstack(
            [self.x, self.projection(middles, self._faces[wings]) if project else middles]
        )
        self._sizes = np.append(self._sizes, (self._sizes[a] + self._sizes[b]) / 2)
        self._is_fixed = np.pad(self._is_fixed, (0, len(long)))
        self._corners[wings] = np.transpose([(a, new, c), (b, new, d)], (2, 0, 1))
        self._corners = np.vstack(
            [self._corners, np.transpose([new, b, c]), np.transpose([new, a, d])]
        )
        self._faces = np.append(self._faces, self._faces[wings.T])
        self._list_edges()
        return len(long)

    def _collapse(self) -> int:
        """Merge points into a neighbour. A point on a border may only go along it."""
        short, count = np.flatnonzero(self._stretch < _SHORT), len(self.x)
        gone, kept = np.vstack([self._ends[short], self._ends[short, ::-1]]).T
        is_held = np.isin(gone, self._ends[self._is_border]) & ~np.tile(self._is_border[short], 2)
        order = np.argsort(np.tile(self._stretch[short], 2) * self._random.uniform(1, 3, len(gone)))
        order = order[~(is_held | self._is_fixed[gone])[order]]
        order = order[np.unique(gone[order], return_index=True)[1]]  # one choice for each point
        gone, kept, target = gone[order], kept[order], np.arange(count)
        target[gone] = kept
        # With a third common neighbour, the surface would be pinched.
        common = self._neighbours[gone].multiply(self._neighbours[kept]).sum(axis=1)
        is_refused = np.zeros(count, dtype=bool)
        is_refused[gone] = (common != 2) | (
            np.diff(self._neighbours.indptr)[[gone, kept]].sum(axis=0) < 7
        )
        for k in range(3):
            corners = np.roll(self._corners, -k, axis=1)
            corners = corners[(target[corners[:, :1]] != corners).all(axis=1)]
            after = np.column_stack([target[corners[:, 0]], corners[:, 1:]])
            reach = lengths(self.x[after[:, 0]] - self.x[after[:, 1]]) / self._sizes[
                after[:, :2]
            ].mean(axis=1)
            is_refused[
                corners[(reach > _LONG) | self._spoils(self.x[corners], self.x[after]), 0]
            ] = True
        gone, kept = gone[~is_refused[gone]], kept[~is_refused[gone]]
        ranks, best = self._random.permutation(len(gone)), np.full(count, -1)
        np.maximum.at(best, np.column_stack([gone, kept]), ranks[:, None])
        near = np.maximum.reduceat(best[self._neighbours.indices], self._neighbours.indptr[:-1])
        wins, target = (near[gone] <= ranks) & (near[kept] <= ranks), np.arange(count)
        target[gone[wins]] = kept[wins]
        corners = target[self._corners]
        is_left = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
        self._corners, self._faces = corners[is_left], self._faces[is_left]
        self._list_edges()
        return int(wins.sum())

    def _swap(self) -> int:
        """Towards Delaunay's triangles, in which the angles opposite an edge make at most 180°."""
        x, ends, tips = self.x, self._ends, self._tips
        cosines = sum(
            dots(unit(x[ends[:, 0]] - x[tip]), unit(x[ends[:, 1]] - x[tip])) for tip in tips.T
        )
        chosen = np.flatnonzero((cosines < -0.01) & ~self._is_border)
        (a, b), (c, d), wings = ends[chosen].T, tips[chosen].T, self._wings[chosen]
        after = np.transpose([(a, d, c), (d, b, c)], (2, 0, 1))
        normal = unit(area_vectors(x[self._corners])[wings].sum(axis=1))
        is_sound = np.all(
            [dots(unit(area_vectors(x[after[:, k]])), normal) > _TILT for k in (0, 1)], axis=0
        )
        if len(chosen):
            is_sound &= self._neighbours[c, d] == 0
        wins = np.flatnonzero(is_sound)
        wins = wins[
            self._winners(
                np.column_stack([a, b, c, d])[wins], -np.asarray(cosines)[chosen[wins]], len(x)
            )
        ]
        self._corners[wings[wins]] = after[wins]
        self._list_edges()
        return len(wins)

    def _move(self) -> None:
        """Each point inside a face goes along it, towards the middle of its neighbours."""
        x, corners, faces = self.x, self._corners, np.zeros(len(self.x), dtype=int)
        faces[corners] = self._faces[:, None]
        normals = unit(sum_by(corners.ravel(), area_vectors(x[corners]).repeat(3, axis=0), len(x)))
        steps = self._neighbours @ x / np.diff(self._neighbours.indptr)[:, None] - x
        steps -= dots(steps, normals)[:, None] * normals
        free, moved = ~np.isin(range(len(x)), self._ends[self._is_border]), x.copy()
        moved[free] = self.projection((x + steps / 2)[free], faces[free, None].repeat(2, axis=1))
        while (
            spoilt := self._spoils(x[corners], moved[corners])
            & (moved != x)[corners].any(axis=(1, 2))
        ).any():
            moved[corners[spoilt]] = x[corners[spoilt]]
        self.x = moved
        self._list_edges()

    @staticmethod
    def _spoils(before: Array, after: Array) -> Array:
        """Whether each triangle tilts too far, or becomes a worse sliver. Both are (triangles, 3, 3)."""
        old, new = area_vectors(before), area_vectors(after)
        was, is_now = (
            lengths(vectors) / ((x - np.roll(x, 1, axis=1)) ** 2).sum(axis=2).max(axis=1)
            for vectors, x in ((old, before), (new, after))
        )
        least = np.where(was > _SLIVER, _TILT, 0)
        return np.asarray(
            (dots(unit(old), unit(new)) <= least) | (is_now < np.minimum(was / 2, _SLIVER))
        )
