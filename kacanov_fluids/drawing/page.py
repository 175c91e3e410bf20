"""A page of panels, laid out in pixels.

Matplotlib's layout, axes and colour bars would take several times as long as the drawing. So only
graphs get its `Axes`, and a `Panel` is made of plain lines, texts and images.
"""

import io
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D
from PIL import Image

from ..errors import printable
from .colours import Scale
from .subjects import Array
from .ticks import LETTER, LINE, even_ticks, log_ticks, plain

_DPI = 110
_LEFT, _RIGHT, _BELOW, _ABOVE = 118, 165, 52, 14  # a panel's room for labels and its colour bar
_BAR_GAP, _BAR_WIDTH, _TALLEST_BAR = 14, 16, 360
_THIN = 0.8  # the width of borders and ticks, in points
_SPARE = 0.01  # of a pixel, so that Matplotlib does not round the page's size down
_TICK = 5  # its length in pixels
_COMPRESSION = 2  # of zlib's 9: higher levels are much slower, and save little

# A user's matplotlibrc would not fit the layout, and a name may hold a $.
matplotlib.rcdefaults()
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9.5, "text.hinting": "none"})


class Panel:
    """A rectangle on a page. Places in it are in pixels from its lower left corner."""

    def __init__(self, figure: Figure, corner: Array, size: tuple[int, int]) -> None:
        self._figure, self._corner, self.size = figure, corner, size
        self._shift = Affine2D().translate(*corner)

    def image(self, pixels: Array) -> None:
        """An image of the panel's size, whose first row is the lowest, behind all else."""
        left, bottom = self._corner
        self._figure.figimage(pixels, left, bottom, origin="lower", zorder=-1)

    def lines(
        self, lines: Array | list[Array], colour: Any, width: float, snap: bool = False
    ) -> None:
        """Draw lines, each (points, 2). `snap` moves them to whole pixels, where they are sharp."""
        if len(lines):
            gap = np.full((1, 2), np.nan)
            x, y = np.concatenate([part for line in lines for part in (line, gap)]).T
            style: dict[str, Any] = {
                "lw": width,
                "color": colour,
                "snap": snap,
                "solid_capstyle": "butt",
            }
            self._figure.add_artist(Line2D(x, y, transform=self._shift, **style))

    def polygons(self, polygons: list[Array], colour: str) -> None:
        """Fill polygons, each (corners, 2)."""
        filled = PolyCollection(polygons, facecolors=colour, linewidths=0, transform=self._shift)
        self._figure.add_artist(filled).set_zorder(Line2D.zorder)

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        """Write a text. `style` has the keywords of Matplotlib's `Text`."""
        self._figure.text(x, y, text, transform=self._shift, **style)

    def border(self, colour: str) -> None:
        """A line around the panel."""
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * self.size
        self.lines([corners], colour, _THIN, snap=True)

    def axis(self, side: str, shares: Array, labels: list[str], name: str) -> None:
        """Ticks at these shares of the "bottom", "left" or "right" side, and the axis's name."""
        width, height = self.size
        if side == "bottom":
            marks = [np.array([[x, 0], [x, -_TICK]]) for x in shares * width]
            self.lines(marks, "black", _THIN, snap=True)
            for x, label in zip(shares * width, labels, strict=True):
                self.text(x, -LINE, label, ha="center")
            self.text(width / 2, 3 - 2 * LINE, name, ha="center")
            return
        edge, out, align = (0, -1, "right") if side == "left" else (width, 1, "left")
        marks = [np.array([[edge, y], [edge + out * _TICK, y]]) for y in shares * height]
        self.lines(marks, "black", _THIN, snap=True)
        for y, label in zip(shares * height, labels, strict=True):
            self.text(edge + 2 * out * _TICK, y, label, ha=align, va="center_baseline")
        letters = max((len(label) - label.count(",") / 2 for label in labels), default=0)
        beyond = 4 * _TICK + LETTER * letters
        self.text(edge + out * beyond, height / 2, name, rotation=90, ha=align, va="center")

    def colour_bar(self, scale: Scale) -> None:
        """Draw the scale's colour bar to the right of the panel."""
        height = min(self.size[1], _TALLEST_BAR)
        offset = np.array([self.size[0] + _BAR_GAP, (self.size[1] - height) // 2])
        bar = Panel(self._figure, self._corner + offset, (_BAR_WIDTH, height))
        bar.image(scale.colours_of_shades(np.linspace(0, 1, height)[:, None].repeat(_BAR_WIDTH, 1)))
        bar.border("black")
        if scale.is_constant:
            ticks, labels = np.array([middle := (scale.low + scale.high) / 2]), [plain(middle, 6)]
        else:
            choose = log_ticks if scale.logarithmic else even_ticks
            ticks, labels = choose(scale.low, scale.high, height, upright=True)
        bar.axis("right", scale.shades(ticks), labels, scale.label)


class Page:
    """Panels of one size, in a group for each title: a column if `stacked`, and else a row."""

    def __init__(
        self,
        titles: list[str],
        converged: bool,
        panels: int,
        size: tuple[int, int],
        stacked: bool,
        right: int = _RIGHT,
    ) -> None:
        cell = np.array([_LEFT + size[0] + right, _ABOVE + size[1] + _BELOW])
        group = cell * ((1, panels) if stacked else (panels, 1))
        titles = ["NOT CONVERGED; " * (not converged) + printable(title) for title in titles]
        wrapped = [textwrap.wrap(title, group[0] // (LETTER + 1), max_lines=4) for title in titles]
        heading = LINE * max(map(len, wrapped)) + LINE // 2
        group[1] += heading
        self._whole = group * ((len(titles), 1) if stacked else (1, len(titles)))
        self._size = size
        self._first = np.array([_LEFT, self._whole[1] - heading - cell[1] + _BELOW])
        self._to_next_group = group * ((1, 0) if stacked else (0, -1))
        self._to_next_panel = cell * ((0, -1) if stacked else (1, 0))
        self._figure = Figure(figsize=tuple((self._whole + _SPARE) / _DPI), dpi=_DPI)
        style = {
            "ha": "center",
            "va": "top",
            "size": 11,
            "c": "black" if converged else "firebrick",
        }
        for number, lines in enumerate(wrapped):
            top = size[1] + _ABOVE + heading - LINE / 2
            self.panel(number, 0).text(group[0] / 2 - _LEFT, top, "\n".join(lines), **style)

    def panel(self, group: int, number: int, scale: Scale | None = None) -> Panel:
        """A place for an image, with a colour bar if there is a scale."""
        panel = Panel(self._figure, self._corner(group, number), self._size)
        if scale:
            panel.colour_bar(scale)
        return panel

    def graph(self, group: int, number: int) -> Axes:
        """A place for curves."""
        (left, bottom), (width, height) = self._corner(group, number), self._size
        across, up = self._whole
        return self._figure.add_axes((left / across, bottom / up, width / across, height / up))

    def save(self, target: Path | io.BytesIO) -> None:
        """Write a PNG file."""
        canvas = FigureCanvasAgg(self._figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image.save(target, "png", compress_level=_COMPRESSION, dpi=(_DPI, _DPI))

    def _corner(self, group: int, number: int) -> Array:
        return np.asarray(self._first + group * self._to_next_group + number * self._to_next_panel)


def warm_up() -> None:
    """Load the fonts and the rest that Matplotlib leaves to its first drawing."""
    page = Page(["0"], True, 1, (10, 10), stacked=True)
    page.panel(0, 0, Scale("0", "viridis", 0, 1))
    page.save(io.BytesIO())
