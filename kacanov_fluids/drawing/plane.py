"""How a 2D grid lies in its panel: mirrored about its axis, turned if tilted, stretched if thin."""

import numpy as np

from .page import Panel
from .patches import outline, whole_cells
from .raster import Raster
from .subjects import Array, Grid
from .ticks import NOTED_STRETCH, even_ticks, plain

_WIDEST, _TALLEST = 6, 4  # a thinner domain is stretched to these ratios of its sides
_STACKED = 1.8  # panels that are wider than this ratio stand above each other
_TURNED = 3  # a domain is turned if that makes its box so many times smaller
_ON_AXIS = 1e-9  # of the largest radius: an edge that is nearer to the axis lies on it
_WIDTH, _HEIGHT, _AREA = 900, 640, 420**2  # the most pixels of a panel


class Window:
    """A panel around the points `rim`. `size` is in pixels, `zoom` times the usual.

    `note` tells of any stretching.
    """

    def __init__(self, rim: Array, zoom: float) -> None:
        self._turn, self._labels = np.eye(2), ["x", "y"]
        along = np.linalg.eigh(np.cov(rim.T))[1][:, 1]
        turn = np.sign(along[0] or 1) * np.array([along, [-along[1], along[0]]]).T
        if _TURNED * np.ptp(rim @ turn, axis=0).prod() < np.ptp(rim, axis=0).prod():
            self._turn, self._labels = turn, ["along", "across"]
        self._low, self._extent = (rim @ self._turn).min(axis=0), np.ptp(rim @ self._turn, axis=0)
        ratio = self._extent[0] / self._extent[1]
        shown = float(np.clip(ratio, 1 / _TALLEST, _WIDEST))
        stretch, thin = max(ratio / shown, shown / ratio), self._labels[int(ratio > 1)]
        self.note = f"{thin} stretched {plain(stretch, 3)} times" * bool(stretch > NOTED_STRETCH)
        self.stacked = shown > _STACKED
        height = zoom * min(_WIDTH / shown, _HEIGHT, (_AREA / shown) ** 0.5)
        self.size = round(height * shown), round(height)

    def project(self, x: Array) -> Array:
        """Points in pixels."""
        return np.asarray((x @ self._turn - self._low) * self.size / self._extent)

    def axes(self, panel: Panel) -> None:
        """Draw the border and the ticks."""
        panel.border("0.75")
        for k, side in enumerate(("bottom", "left")):
            low, extent = self._low[k], self._extent[k]
            ticks, labels = even_ticks(low, low + extent, self.size[k], upright=k == 1)
            panel.axis(side, (ticks - low) / extent, labels, self._labels[k])


class Plane(Window):
    """The window on a 2D grid. With `mirrored`, an axisymmetric one shows both halves."""

    def __init__(self, grid: Grid, zoom: float = 1, mirrored: bool = True) -> None:
        self.grid, self.patches, self._outline = grid, whole_cells(grid), outline(grid)
        self.is_mirrored = mirrored and grid.axisymmetric
        if self.is_mirrored:
            is_wall = np.abs(self._outline[:, :, 1]).max(axis=1) > _ON_AXIS * grid.x[:, 1].max()
            self._outline = np.vstack([self._outline[is_wall], self._outline[is_wall] * [1, -1]])
        super().__init__(self._outline.reshape(-1, 2), zoom)

    def raster(self, fineness: int = 1) -> Raster:
        """Rasterise the patches and any mirror images, `fineness` times finer than the panel."""
        points, triangles = self.vectors(self.grid.x), self.patches.triangles
        if self.is_mirrored:
            triangles = np.vstack([triangles, triangles + len(points) // 2])
        points -= self._low * self.size / self._extent
        size = fineness * self.size[0], fineness * self.size[1]
        return Raster(fineness * points, triangles, size)

    def values(self, at_nodes: Array) -> Array:
        """A scalar field at the raster's points."""
        return np.tile(self.patches.values(at_nodes), 1 + self.is_mirrored)

    def vectors(self, at_nodes: Array) -> Array:
        """A vector field at the raster's points, in pixels."""
        vectors = self.patches.values(at_nodes[:, :2])
        if self.is_mirrored:
            vectors = np.vstack([vectors, vectors * [1, -1]])
        return np.asarray(vectors @ self._turn * self.size / self._extent)

    def frame(self, panel: Panel) -> None:
        """Draw the outline and the axes."""
        self.axes(panel)
        panel.lines(self.project(self._outline), "0.15", 0.8)
