"""How a 2D grid lies in its panel: turned if it is tilted, and stretched if it is thin."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D

from .datasets import dataset_of, surface_of
from .page import stretching
from .subjects import Array, Grid

_WIDEST, _TALLEST = 6, 4  # a thinner domain is stretched to these ratios of its sides
_STACKED = 1.8  # panels that are wider than this ratio stand above each other
_TURNED = 3  # a domain is turned if that makes its box so many times smaller
_WIDTH, _HEIGHT, _AREA = 900, 640, 420**2  # the most pixels of a panel
_ON_AXIS = 1e-3  # pixels


class Plane:
    """A view of the points `x`. `size` is its panel's in pixels, `zoom` times the usual."""

    def __init__(self, x: Array, zoom: float = 1) -> None:
        self._turn, self._names = np.eye(2), ["x", "y"]
        along = np.linalg.eigh(np.cov(x.T))[1][:, 1]
        turn = np.sign(along[0] or 1) * np.array([along, [-along[1], along[0]]]).T
        if _TURNED * np.ptp(x @ turn, axis=0).prod() < np.ptp(x, axis=0).prod():
            self._turn, self._names = turn, ["along", "across"]
        self._low, self._extent = (x @ self._turn).min(axis=0), np.ptp(x @ self._turn, axis=0)
        ratio = self._extent[0] / self._extent[1]
        shown = float(np.clip(ratio, 1 / _TALLEST, _WIDEST))
        self.note = stretching(self._names, np.array([shown / ratio, ratio / shown]))
        self.stacked = shown > _STACKED
        height = zoom * min(_WIDTH / shown, _HEIGHT, (_AREA / shown) ** 0.5)
        self.size = round(height * shown), round(height)

    def project(self, x: Array) -> Array:
        """Points in pixels from the panel's lower left corner."""
        return np.asarray((x @ self._turn - self._low) * self.size / self._extent)

    def surface(self, grid: Grid) -> pv.PolyData:
        """The grid's cells and fields, in pixels."""
        to_pixels = self._turn * self.size / self._extent
        return surface_of(dataset_of(grid, self.project(grid.x), to_pixels))

    def sampled(self, surface: pv.PolyData, fineness: int = 1) -> pv.ImageData:
        """The fields at the middles of pixels that are `fineness` times finer than the panel's."""
        (width, height), side = fineness * np.array(self.size), 1 / fineness
        pixels = pv.ImageData(
            dimensions=(width, height, 1), spacing=(side, side, 1), origin=(side / 2, side / 2, 0)
        )
        return pixels.sample(surface, mark_blank=False)

    def show(self, axes: Axes, image: Array | None = None) -> None:
        """Name the axes, and fill them with an image whose first row is the lowest."""
        (left, bottom), (right, top) = self._low, self._low + self._extent
        if image is not None:
            axes.imshow(image, aspect="auto", origin="lower", extent=(left, right, bottom, top))
        axes.set(xlim=(left, right), ylim=(bottom, top))
        axes.set(xlabel=self._names[0], ylabel=self._names[1])
        axes.spines[:].set(color="0.75", zorder=1)


def in_pixels(axes: Axes) -> Affine2D:
    """The transform for what is measured in pixels from the lower left corner of the axes."""
    return Affine2D().translate(*axes.bbox.p0)


def add_lines(axes: Axes, lines: Array | list[Array], colour: object, width: float) -> None:
    """Draw lines, each (points, 2) in pixels. They are one path, so that no seams show."""
    gap = np.full((1, 2), np.nan)
    x, y = np.concatenate([gap, *(part for line in lines for part in (line, gap))]).T
    style: dict[str, Any] = {"solid_capstyle": "butt", "snap": False, "clip_on": False}
    axes.plot(x, y, color=colour, linewidth=width, transform=in_pixels(axes), **style)


def outline(surface: pv.PolyData, is_mirrored: bool = False) -> Array:
    """The surface's rim as (edges, 2 ends, 2), without the axis that it may be mirrored about."""
    rim = surface.extract_feature_edges(feature_edges=False, manifold_edges=False)
    edges = np.asarray(rim.points[rim.lines.reshape(-1, 3)[:, 1:], :2])
    on_axis = (np.abs(edges[:, :, 1] - surface.center[1]) < _ON_AXIS).all(axis=1)
    return edges[~(is_mirrored & on_axis)]


def mirrored(grid: Grid) -> Grid:
    """An axisymmetric grid together with its mirror image."""
    fields = {name: np.concatenate([values, values]) for name, values in grid.at_nodes.items()}
    fields["velocity"][len(grid.x) :, 1:2] *= -1
    cells = np.vstack([grid.cells, grid.cells + len(grid.x)])
    return replace(grid, x=np.vstack([grid.x, grid.x * [1, -1]]), cells=cells, at_nodes=fields)
