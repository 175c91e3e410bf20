"""A spatial index: which of many boxes hold each of many points."""

import numpy as np

from ..runtime.arrays import Array

# A wide tree has few levels, and each level costs a query a few calls of NumPy.
_BRANCHES = 256


class BoxTree:
    """A tree of axis-aligned boxes, whose corners `low` and `high` are (boxes, dimension)."""

    def __init__(self, low: Array, high: Array) -> None:
        self._order = _neighbours_together((low + high) / 2)
        # A box has x if (low, -high) ≤ (x, -x), so one comparison tests all its sides.
        bounds = np.hstack([low, -high])[self._order]
        self._levels: list[Array] = []  # from the root down, each [group, side, member]
        while not self._levels or len(bounds) > 1:
            groups = max(-(-len(bounds) // _BRANCHES), 1)
            filled = np.full((groups * _BRANCHES, bounds.shape[1]), np.inf)
            filled[: len(bounds)] = bounds
            self._levels.insert(0, filled.reshape(groups, _BRANCHES, -1).mT.copy())
            bounds = self._levels[0].min(axis=2)

    def holding(self, x: Array) -> tuple[Array, Array]:
        """All pairs of a row of `x` and a box that holds it, as two arrays sorted by the row."""
        sides = np.concatenate([x, -x], axis=1)[:, :, None]
        rows, groups = np.logical_and.reduce(self._levels[0] <= sides, axis=1).nonzero()
        for level in self._levels[1:]:
            within = level.take(groups, axis=0) <= sides.take(rows, axis=0)
            pairs, members = np.logical_and.reduce(within, axis=1).nonzero()
            rows, groups = rows.take(pairs), groups.take(pairs) * _BRANCHES + members
        return rows, self._order.take(groups)


def _neighbours_together(centres: Array) -> Array:
    """The order of a k-d tree whose cuts fall between whole groups of the `BoxTree`."""
    order, axes = np.arange(len(centres), dtype=np.int32), np.ascontiguousarray(centres.T)
    parts = [order]
    while parts:
        if len(part := parts.pop()) > _BRANCHES:
            half = 2 ** ((len(part) - 1).bit_length() - 1)  # the largest power of two below it
            x = axes.take(part, axis=1)
            longest_axis = (x.max(axis=1) - x.min(axis=1)).argmax()
            part[:] = part[x[longest_axis].argpartition(half)]
            parts += [part[:half], part[half:]]
    return order
