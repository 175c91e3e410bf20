"""A Matplotlib figure whose panels have a given size in pixels, so that images stay sharp."""

import io
import textwrap
import warnings
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..errors import printable
from .colours import Scale
from .fonts import fonts_for
from .subjects import Array

# All lengths are in pixels.
LETTER, LINE = 9, 22  # the width and the height that text takes
_LEFT, _RIGHT, _BELOW, _ABOVE = 108, 130, 54, 26  # a panel's room for labels and its colour bar
_BAR_GAP, _BAR_WIDTH, _TALLEST_BAR = 14, 16, 360
_TICK_GAP = np.array([65, 35])  # the least, along x and y
_MOST_ACROSS = 3  # panels
_DPI = 110

matplotlib.rcdefaults()  # a user's matplotlibrc would not fit the layout
matplotlib.rcParams.update(
    {
        "font.size": 9.5,
        "text.hinting": "none",
        "axes.formatter.limits": (-5, 5),
        "axes.formatter.use_mathtext": True,
        "axes.formatter.useoffset": False,
        "axes.formatter.min_exponent": 4,
        "grid.alpha": 0.3,
        "lines.markersize": 4,
    }
)


class Page:
    """Panels of one size, in a group for each title: a column if `stacked`, and else even rows."""

    def __init__(
        self,
        titles: list[str],
        converged: bool,
        panels: int,
        size: tuple[int, int],
        stacked: bool = False,
        right: int = _RIGHT,
    ) -> None:
        cell = np.array([_LEFT + size[0] + right, _ABOVE + size[1] + _BELOW])
        rows = panels if stacked else -(-panels // _MOST_ACROSS)
        self._across = -(-panels // rows)
        group = cell * (self._across, rows)
        titles = ["NOT CONVERGED; " * (not converged) + printable(title) for title in titles]
        wrapped = [textwrap.wrap(title, group[0] // (LETTER + 1), max_lines=4) for title in titles]
        group[1] += LINE * max(map(len, wrapped)) + LINE // 4
        self._size, self._whole = np.array(size), group * np.roll((1, len(titles)), stacked)
        self._first = np.array([_LEFT, self._whole[1] - group[1] + _BELOW])
        self._first[1] += (rows - 1) * cell[1]
        self._to_next_group = group * ((1, 0) if stacked else (0, -1))
        self._to_next_panel = cell * (1, -1)
        self.figure = Figure(figsize=tuple(self._whole / _DPI), dpi=_DPI)
        colour = "black" if converged else "firebrick"
        for number, lines in enumerate(wrapped):
            top = np.array([group[0] / 2, self._whole[1] - LINE / 2]) + number * self._to_next_group
            (x, y), text = top / self._whole, "\n".join(lines)
            self.figure.text(x, y, text, ha="center", va="top", size=11, c=colour, parse_math=False)

    def panel(self, group: int, number: int, scale: Scale | None = None) -> Axes:
        """The axes at a place in a group, with a colour bar if there is a scale."""
        place = divmod(number, self._across)[::-1]
        corner = self._first + group * self._to_next_group + place * self._to_next_panel
        if scale:
            (width, height), length = self._size, min(self._size[1], _TALLEST_BAR)
            beside = np.array([width + _BAR_GAP, (height - length) // 2])
            bar = self._axes(corner + beside, np.array([_BAR_WIDTH, length]))
            self.figure.colorbar(scale, bar, label=scale.label, ticks=scale.ticks)
            bar.yaxis.set_offset_position("left")
        axes = self._axes(corner, self._size)
        for axis, room in zip((axes.xaxis, axes.yaxis), self._size // _TICK_GAP, strict=True):
            axis.set_major_locator(MaxNLocator(np.clip(room, 2, 8), steps=[1, 2, 5, 10]))
        return axes

    def save(self, target: Path | io.BytesIO) -> set[str]:
        """Write a PNG file. Returns the letters that show as boxes, since no font has them."""
        texts = [text for text in self.figure.findobj(Text) if not text.get_text().isascii()]
        families, lacking = fonts_for("".join(text.get_text() for text in texts))
        for text in texts:
            text.set_fontfamily(families)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            self.figure.savefig(target, format="png", pil_kwargs={"compress_level": 2})
        return lacking

    def _axes(self, corner: Array, size: Array) -> Axes:
        return self.figure.add_axes((*corner / self._whole, *size / self._whole))


def joined(*notes: str) -> str:
    """A title of those notes that are not empty."""
    return "; ".join(filter(None, notes))


def stretching(names: str | list[str], factors: Array) -> str:
    """A note on each axis that is stretched enough to show in three digits."""
    pairs = zip(names, (float(f"{factor:.3g}") for factor in factors), strict=True)
    return ", ".join(f"{name} stretched {times:,g} times" for name, times in pairs if times > 1)
