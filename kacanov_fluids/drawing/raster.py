"""Turn triangles into pixels, with NumPy alone. So drawing needs no OpenGL and no display."""

import numpy as np

from .subjects import Array

_BATCH = 100_000  # triangles at a time, which bounds the memory
# A regular mesh has edges through pixels' middles, which round-off could hide from both sides.
_NUDGE = 1e-6 * np.sqrt([2, 3, 0])


class Raster:
    """Which triangle each pixel shows, and where in it the pixel's middle lies.

    `points` are in pixels from the lower left corner. If they have a third coordinate, the
    triangle where it is largest hides the others.
    """

    def __init__(self, points: Array, triangles: Array, size: tuple[int, int]) -> None:
        self.size = width, height = size
        points = points + _NUDGE[: points.shape[1]]
        shown, nearest = np.full(width * height, -1), np.full(width * height, -np.inf)
        for first in range(0, len(triangles), _BATCH):
            corners = points[triangles[first : first + _BATCH]]
            which, columns, rows = _covered(corners, size)
            pixels = rows * width + columns
            if points.shape[1] == 3:
                depth = _interpolated(corners, corners[:, :, 2], which, columns, rows)
                np.maximum.at(nearest, pixels, depth)
                in_front = depth >= nearest[pixels]
                which, pixels = which[in_front], pixels[in_front]
            shown[pixels] = first + which
        self.pixels = np.flatnonzero(shown >= 0)  # those that show anything
        self.triangles = shown[self.pixels]
        self._rows, self._columns = np.divmod(self.pixels, width)
        is_seen = np.bincount(self.triangles, minlength=len(triangles)) > 0
        self._which = (np.cumsum(is_seen) - 1)[self.triangles]
        self._seen = triangles[is_seen]
        self._corners = points[self._seen]

    def values(self, at_points: Array) -> Array:
        """Interpolate a field, given at `points` and linear in each triangle, to the `pixels`."""
        at_corners = at_points[self._seen]
        return _interpolated(self._corners, at_corners, self._which, self._columns, self._rows)

    def blank(self) -> Array:
        """A white image of the raster's size: (rows, columns, 4) bytes."""
        return np.full((*self.size[::-1], 4), 255, dtype=np.uint8)

    def image(self, at_pixels: Array, background: float = 0) -> Array:
        """An image with these values at `pixels`: (rows, columns, ...), from the lowest row up."""
        width, height = self.size
        image = np.full((width * height, *at_pixels.shape[1:]), background, at_pixels.dtype)
        image[self.pixels] = at_pixels
        return image.reshape(height, width, *at_pixels.shape[1:])


def borders(labels: Array) -> Array:
    """The pixels of an image whose label differs from the one to the right, or above."""
    differs = np.zeros(labels.shape, dtype=bool)
    differs[:, :-1] = labels[:, :-1] != labels[:, 1:]
    differs[:-1] |= labels[:-1] != labels[1:]
    return differs


def _covered(corners: Array, size: tuple[int, int]) -> tuple[Array, Array, Array]:
    """The triangle, column and row of each pixel whose middle a triangle covers."""
    by_height = np.argsort(corners[:, :, 1], axis=1)
    x, y = (np.take_along_axis(corners[:, :, k], by_height, axis=1).T for k in (0, 1))
    which, rows = _middles_between(y[0], y[2], size[1])
    x, y, level = x[:, which], y[:, which], rows + 0.5
    # A row meets the longest edge, and one of the two others.
    lower = (level >= y[1]).astype(int)[None]
    x0, y0, x1, y1 = (np.take_along_axis(z, lower + k, axis=0)[0] for k in (0, 1) for z in (x, y))
    short = x0 + (level - y0) * (x1 - x0) / np.where(y1 > y0, y1 - y0, 1)
    long = x[0] + (level - y[0]) * (x[2] - x[0]) / (y[2] - y[0])
    spans, columns = _middles_between(np.minimum(short, long), np.maximum(short, long), size[0])
    return which[spans], columns, rows[spans]


def _middles_between(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    """Each pair of an interval and a pixel whose middle is in it."""
    first, end = (np.ceil(z - 0.5).clip(0, count).astype(int) for z in (low, high))
    lengths = end - first
    intervals = np.repeat(np.arange(len(low)), lengths)
    return intervals, np.arange(len(intervals)) + (end - np.cumsum(lengths))[intervals]


def _interpolated(
    corners: Array, values: Array, which: Array, columns: Array, rows: Array
) -> Array:
    """Evaluate the plane through each triangle's three values."""
    (x1, x2), (y1, y2), (v1, v2) = (
        (z[:, 1:] - z[:, :1]).T for z in (corners[:, :, 0], corners[:, :, 1], values)
    )
    area = x1 * y2 - x2 * y1
    area[area == 0] = np.inf
    by_x, by_y = (v1 * y2 - v2 * y1) / area, (v2 * x1 - v1 * x2) / area
    at_origin = values[:, 0] + by_x * (0.5 - corners[:, 0, 0]) + by_y * (0.5 - corners[:, 0, 1])
    return np.asarray(at_origin[which] + by_x[which] * columns + by_y[which] * rows)
