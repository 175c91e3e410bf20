"""How a 3D grid is seen in its panel: from above and aside, and stretched where it is thin."""

from itertools import product

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes

from .datasets import dataset_of, surface_of
from .page import LETTER, stretching
from .subjects import Array, Grid

# The signs of right, up and forward: as usual, from below and behind, from behind, and upside down.
HALF_TURNS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
_THINNEST = 10  # a side of the box is stretched to at least the longest over this
_LONG, _FLAT = 1.5, 3  # from these ratios of its sides, a box is laid down on its long or flat side
_AZIMUTH, _ELEVATION = np.radians([28, 27])
_WIDTH, _HEIGHT, _AREA = 820, 520, 470**2  # the most pixels of a panel
_STACKED = 1.6  # panels that are wider than this ratio stand above each other
_SECTIONS, _INSET = 7, 0.003  # a section that lay in an end face would have holes
_LABEL_GAP = 9  # pixels
# The box's lower front edge, its left one and the one that runs back, each with its label's side.
_EDGES = (
    ([[0, 0, 1], [1, 0, 1]], (-0.3, -1)),
    ([[0, 0, 1], [0, 1, 1]], (-1, 0)),
    ([[1, 0, 1], [1, 0, 0]], (0.8, -0.8)),
)


class Space:
    """A view of the points `x`, after one of the `HALF_TURNS`.

    `size` is its panel's in pixels, `zoom` times the usual.
    """

    def __init__(self, x: Array, zoom: float = 1, turn: tuple[int, ...] = HALF_TURNS[0]) -> None:
        self._low, self._extent = x.min(axis=0), np.ptp(x, axis=0)
        stretch = np.maximum(self._extent.max() / (_THINNEST * self._extent), 1)
        self.note, self._upright = (
            stretching("xyz", stretch),
            np.diag(turn) @ _upright(self._extent),
        )
        (ca, ce), (sa, se) = np.cos([_AZIMUTH, _ELEVATION]), np.sin([_AZIMUTH, _ELEVATION])
        camera = np.array([[ca, 0, -sa], [-sa * se, ce, -ca * se], [sa * ce, se, ca * ce]])
        view = (camera @ self._upright * stretch).T
        box = (np.array(list(product((0, 1), repeat=3))) * self._extent) @ view
        width, height, _ = np.ptp(box, axis=0)
        pixels = zoom * min(_WIDTH / width, _HEIGHT / height, (_AREA / (width * height)) ** 0.5)
        self._to_pixels, self._origin = pixels * view, pixels * box.min(axis=0)
        self.size = round(pixels * width), round(pixels * height)
        self.stacked = bool(width > _STACKED * height)

    def project(self, x: Array) -> Array:
        """Points in pixels to the right, up, and towards the viewer: (points, 3)."""
        return np.asarray((x - self._low) @ self._to_pixels - self._origin)

    def dataset(self, grid: Grid) -> pv.UnstructuredGrid:
        """The grid's cells and fields, in pixels."""
        return dataset_of(grid, self.project(grid.x), self._to_pixels)

    def cut_open(self, grid: Grid) -> pv.PolyData:
        """The surface of the half of the cells that lies further from the viewer."""
        middles = (grid.x @ self._upright[2])[grid.cells].mean(axis=1)
        halfway = max((self._low + self._extent / 2) @ self._upright[2], middles.min())
        return surface_of(self.dataset(grid).extract_cells(middles <= halfway))

    def sections(self, grid: Grid, dataset: pv.UnstructuredGrid) -> pv.PolyData:
        """Planes across the grid's `dataset`, evenly spaced from its left end to its right one."""
        along = grid.x @ self._upright[0]
        shares = (along - along.min()) / np.ptp(along)
        return dataset.contour(np.linspace(_INSET, 1 - _INSET, _SECTIONS), shares)

    def show(self, axes: Axes, image: Array) -> None:
        """Fill the axes with an image whose first row is the lowest, and name the box's edges."""
        axes.imshow(image, origin="lower", extent=(0, self.size[0], 0, self.size[1]))
        axes.set(autoscale_on=False)
        axes.set_axis_off()
        for edge, outwards in _EDGES:
            ends = self._low + ((np.array(edge) - 0.5) @ self._upright + 0.5) * self._extent
            k, line = int(np.argmax(np.ptp(ends, axis=0))), self.project(ends)[:, :2]
            axes.plot(*line.T, c="0.45", lw=0.7, clip_on=False)
            start, end = ends[:, k].round(2 - int(np.floor(np.log10(self._extent[k])))) + 0.0
            label = f"{'xyz'[k]}: {start:,.10g} to {end:,.10g}".replace("-", "−")
            place = line.mean(axis=0) + _LABEL_GAP * np.array(outwards)
            run, rise = along = (line[1] - line[0]) / np.linalg.norm(line[1] - line[0])
            if (beyond := place[0] + run * LETTER * len(label) / 2 - self.size[0]) > 0:
                place -= beyond / run * along  # back along its edge, clear of the colour bar
            side, angle = "top" if outwards[1] else "bottom", np.degrees(np.arctan2(rise, run))
            x, y = place
            axes.text(x, y, label, ha="center", va=side, rotation=angle, rotation_mode="anchor")


def _upright(extent: Array) -> Array:
    """The directions that point right, up and forward, as the rows of a rotation."""
    right = int(np.argmax(extent * [_LONG, 1, 1]))
    up, other = (k for k in (1, 2, 0) if k != right)
    if _FLAT * extent[other] < extent[up]:
        up = other
    axes = np.eye(3)[[right, up]]
    return np.vstack([axes, np.cross(*axes)])
