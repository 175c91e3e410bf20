"""How a 3D grid is seen in its panel: from above and aside, lit, and stretched where it is thin."""

from itertools import product

import numpy as np
from PIL import Image

from .page import Panel
from .patches import Patches, neighbours, outer_faces
from .raster import Raster
from .subjects import Array, Grid
from .ticks import LETTER, NOTED_STRETCH, plain

FINENESS = 2  # surfaces are drawn so much finer and then averaged, which smooths their edges
# The signs of right, up and forward: as usual, from below and behind, from behind, and upside down.
HALF_TURNS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
_THINNEST = 10  # a side of the box is stretched to at least the longest over this
_LONG, _FLAT = 1.5, 3  # from these ratios of its sides, a box is laid down on its long or flat side
_AZIMUTH, _ELEVATION = np.radians([28, 27])
_WIDTH, _HEIGHT, _AREA = 820, 520, 470**2  # the most pixels of a panel
_STACKED = 1.6  # panels that are wider than this ratio stand above each other
_LIGHT = np.array([-0.25, 0.45, 0.86])  # from behind the viewer's left shoulder
_AMBIENT = 0.62  # the brightness of a face that gets no light; more shade would falsify colours
_LABEL_GAP = 9  # pixels


class Camera:
    """A view of the points `x`, after one of the `HALF_TURNS`.

    `size` is the panel's in pixels, `zoom` times the usual. `note` tells of any stretching.
    """

    def __init__(self, x: Array, zoom: float, turn: tuple[int, int, int] = HALF_TURNS[0]) -> None:
        self._low, self._extent = x.min(axis=0), np.ptp(x, axis=0)
        stretch = np.maximum(self._extent.max() / (_THINNEST * self._extent), 1)
        self.note = ", ".join(
            f"{name} stretched {plain(times, 3)} times"
            for name, times in zip("xyz", stretch, strict=True)
            if times > NOTED_STRETCH
        )
        self._upright = np.diag(turn) @ _upright(self._extent)
        (ca, ce), (sa, se) = np.cos([_AZIMUTH, _ELEVATION]), np.sin([_AZIMUTH, _ELEVATION])
        camera = np.array([[ca, 0, -sa], [-sa * se, ce, -ca * se], [sa * ce, se, ca * ce]])
        self._view = (camera @ self._upright * stretch).T
        box = (np.array(list(product((0, 1), repeat=3))) * self._extent) @ self._view
        width, height, _ = np.ptp(box, axis=0)
        pixels = zoom * min(_WIDTH / width, _HEIGHT / height, (_AREA / (width * height)) ** 0.5)
        self._view, self._origin = pixels * self._view, pixels * box.min(axis=0)
        self.size = round(pixels * width), round(pixels * height)
        self.stacked = bool(width > _STACKED * height)

    def project(self, x: Array) -> Array:
        """Points in pixels to the right, up, and towards the viewer: (points, 3)."""
        return np.asarray((x - self._low) @ self._view - self._origin)

    def lit(self, x: Array, triangles: Array, from_behind: bool = False) -> tuple[Raster, Array]:
        """Rasterise triangles, and return the brightness of each of the raster's pixels too.

        The nearest triangles are shown, or the furthest if they are seen `from_behind`.
        """
        points = self.project(x)
        first, second = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
        normals = np.cross(first, second)
        lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
        lit = (normals @ _LIGHT * np.sign(normals[:, 2]) / lengths).clip(0, 1)
        size = FINENESS * self.size[0], FINENESS * self.size[1]
        raster = Raster(points * [FINENESS, FINENESS, -1 if from_behind else 1], triangles, size)
        return raster, (_AMBIENT + (1 - _AMBIENT) * lit).astype(np.float32)[raster.triangles]

    def frame(self, panel: Panel) -> None:
        """Draw three edges of the box as axes."""
        # The lower front edge, the left one, and the lower one that runs back on the right.
        for edge, outwards in (
            ([[0, 0, 1], [1, 0, 1]], (-0.3, -1)),
            ([[0, 0, 1], [0, 1, 1]], (-1, 0)),
            ([[1, 0, 1], [1, 0, 0]], (0.8, -0.8)),
        ):
            ends = self._low + ((np.array(edge) - 0.5) @ self._upright + 0.5) * self._extent
            k, line = int(np.argmax(np.ptp(ends, axis=0))), self.project(ends)[:, :2]
            panel.lines([line], "0.45", 0.7)
            start, end = (_coordinate(value, self._extent[k]) for value in ends[:, k])
            label, side = f"{'xyz'[k]}: {start} to {end}", "bottom" if outwards[1] == 0 else "top"
            place = line.mean(axis=0) + _LABEL_GAP * np.array(outwards)
            run, rise = along = (line[1] - line[0]) / np.linalg.norm(line[1] - line[0])
            if (beyond := place[0] + run * LETTER * len(label) / 2 - self.size[0]) > 0:
                place -= beyond / run * along  # back along its edge, clear of the colour bar
            style = {"rotation": np.degrees(np.arctan2(rise, run)), "rotation_mode": "anchor"}
            panel.text(place[0], place[1], label, ha="center", va=side, **style)


class Space(Camera):
    """The view of a grid."""

    def __init__(self, grid: Grid, zoom: float = 1) -> None:
        super().__init__(grid.x, zoom)
        self.grid, self.beyond = grid, neighbours(grid)
        self.surface = outer_faces(grid, self.beyond)

    def cut_open(self) -> Patches:
        """The surface of the half of the cells that lies further from the viewer."""
        middles = (self.grid.x @ self._upright[2])[self.grid.corners].mean(axis=1)
        halfway = (self._low + self._extent / 2) @ self._upright[2]
        return outer_faces(self.grid, self.beyond, middles <= max(halfway, middles.min()))

    def raster(self, patches: Patches, from_behind: bool = False) -> tuple[Raster, Array]:
        """Rasterise some faces of the grid, as `lit` does."""
        return self.lit(patches.values(self.grid.x), patches.triangles, from_behind)


def shaded(colours: Array, brightness: Array) -> Array:
    """Opaque colours, darkened."""
    darkened = (colours * brightness[:, None]).astype(np.uint8)
    darkened[:, 3] = 255
    return darkened


def averaged(image: Array) -> Array:
    """An image that was drawn `FINENESS` times too fine, at its panel's size."""
    return np.asarray(Image.fromarray(image).reduce(FINENESS))


def _upright(extent: Array) -> Array:
    """The directions that point right, up and forward, as the rows of a rotation."""
    right = int(np.argmax(extent * [_LONG, 1, 1]))
    up, other = (k for k in (1, 2, 0) if k != right)
    if _FLAT * extent[other] < extent[up]:
        up = other
    axes = np.eye(3)[[right, up]]
    return np.vstack([axes, np.cross(*axes)])


def _coordinate(value: float, extent: float) -> str:
    """Format a coordinate to three digits of the box's extent."""
    return plain(round(value, 2 - int(np.floor(np.log10(extent)))))
