"""A page of panels, laid out in pixels: Matplotlib's own layout takes longer than the drawing."""

import io
import textwrap
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from .colours import Scale
from .subjects import Array

_DPI = 110
_LEFT, _RIGHT, _BELOW, _ABOVE = 118, 150, 52, 14  # a panel's room for its labels and its colour bar
_LETTER, _LINE = 9, 22  # the width and height that text takes
_BAR_GAP, _BAR_WIDTH, _TALLEST_BAR = 14, 16, 360
_PLAIN = (1e-5, 1e9)  # beyond these, a number has too many zeros to count
_GROUPED = 10_000  # from here on, commas group the digits
_COMPRESSION = 2  # of zlib's 9: higher levels are much slower, and save little

# A user's matplotlibrc would not fit the layout, and a name may hold a $.
matplotlib.rcdefaults()
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9.5, "text.hinting": "none"})


class Page:
    """Panels of one size, in a group for each title.

    A group is a column if `stacked`, and else a row.
    """

    def __init__(
        self,
        titles: list[str],
        converged: bool,
        panels: int,
        size: tuple[int, int],
        stacked: bool,
        right: int = _RIGHT,
    ) -> None:
        self._size, self._stacked = size, stacked
        self._cell = np.array([_LEFT + size[0] + right, _ABOVE + size[1] + _BELOW])
        self._group = self._cell * ((1, panels) if stacked else (panels, 1))
        titles = ["NOT CONVERGED; " * (not converged) + _printable(title) for title in titles]
        lines = [textwrap.wrap(title, self._group[0] // _LETTER, max_lines=4) for title in titles]
        self._heading = _LINE * max(map(len, lines)) + _LINE // 2
        self._group[1] += self._heading
        self._whole = self._group * ((len(titles), 1) if stacked else (1, len(titles)))
        self.figure = Figure(figsize=tuple((self._whole + 0.01) / _DPI), dpi=_DPI)
        for group, title in enumerate(lines):
            x, y = (self._corner(group) + np.array([self._group[0] / 2, _LINE / 2])) / self._whole
            colour = "black" if converged else "firebrick"
            self.figure.text(x, 1 - y, "\n".join(title), ha="center", va="top", size=11, c=colour)

    def panel(self, group: int, number: int, scale: Scale | None = None) -> Axes:
        """New axes, with a colour bar if there is a scale."""
        left, top = self._corner(group) + self._cell * (
            (0, number) if self._stacked else (number, 0)
        )
        left, top, (width, height) = left + _LEFT, top + self._heading + _ABOVE, self._size
        if scale:
            tall = min(height, _TALLEST_BAR)
            bar = self._axes(left + width + _BAR_GAP, top + (height - tall) // 2, _BAR_WIDTH, tall)
            _fill_bar(bar, scale, tall)
        return self._axes(left, top, width, height)

    def save(self, target: Path | io.BytesIO) -> None:
        """Write a PNG file."""
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image.save(target, "png", compress_level=_COMPRESSION, dpi=(_DPI, _DPI))

    def _corner(self, group: int) -> Array:
        return np.asarray(self._group * ((group, 0) if self._stacked else (0, group)))

    def _axes(self, left: int, top: int, width: int, height: int) -> Axes:
        across, down = self._whole
        box = (left / across, 1 - (top + height) / down, width / across, height / down)
        return self.figure.add_axes(box)


def show_image(axes: Axes, image: Array) -> None:
    """Put an image of the axes' own size behind them, pixel for pixel. Its first row is lowest."""
    left, bottom = np.rint(axes.bbox.p0).astype(int)
    axes.figure.figimage(image, left, bottom, origin="lower", zorder=-1)
    axes.patch.set_visible(False)


def plain(value: float, digits: int = 10) -> str:
    """A number as one would write it: 0.0005 or 2,000,000."""
    if value and not _PLAIN[0] <= abs(value) < _PLAIN[1]:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{float(mantissa):.{digits}g}e{int(exponent)}".replace("-", "−")
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    if abs(value) >= _GROUPED:
        whole, point, fraction = text.partition(".")
        text = f"{int(whole):,}{point}{fraction}"
    return text.replace("-", "−")


def even_ticks(low: float, high: float, pixels: int, upright: bool) -> tuple[Array, list[str]]:
    """As many round numbers between the limits as have room, and their labels."""
    for bins in range(int(np.clip(pixels // (2 * _LINE), 2, 8)), 0, -1):
        ticks = np.array(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
        step, slack = ticks[1] - ticks[0], 1e-9 * (high - low)
        ticks = step * np.rint(ticks[(ticks >= low - slack) & (ticks <= high + slack)] / step)
        labels = [plain(tick) for tick in ticks]
        room = _LINE if upright else _LETTER * (max(map(len, labels), default=0) + 1)
        if step / (high - low) * pixels >= room:
            return ticks, labels
    return ticks[:1], labels[:1]


def log_ticks(axis: Axis, decades: float, pixels: int, powers: bool = False) -> None:
    """Label a logarithmic axis with plain numbers, or with `powers` as 1e-06."""
    room = max(pixels // (2 * _LINE), 3)  # for so many labels
    if 3 * decades > room + 1:
        axis.set_major_locator(LogLocator(numticks=room + 2))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=room + 2))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:.3g}" if powers else plain(v, 4)))


def warm_up() -> None:
    """Load the fonts and the rest that Matplotlib leaves to its first drawing."""
    page = Page(["0"], True, 1, (10, 10), stacked=True)
    show_image(page.panel(0, 0), np.zeros((10, 10, 4), dtype=np.uint8))
    page.save(io.BytesIO())


def _fill_bar(bar: Axes, scale: Scale, height: int) -> None:
    shades = np.linspace(0, 1, height)[:, None].repeat(_BAR_WIDTH, axis=1)
    show_image(bar, scale.colours_of_shades(shades))
    bar.set_xticks([])
    bar.yaxis.tick_right()
    bar.yaxis.set_label_position("right")
    bar.set_ylabel(scale.label)
    if scale.logarithmic:
        bar.set_yscale("log")
        log_ticks(bar.yaxis, np.log10(scale.high / scale.low), height)
    else:
        ticks, labels = even_ticks(scale.low, scale.high, height, upright=True)
        if scale.is_constant:
            ticks = np.array([(scale.low + scale.high) / 2])
            labels = [plain(ticks[0], 6)]
        bar.set_yticks(ticks, labels)
    bar.set_ylim(scale.low, scale.high)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
