"""Names in boxes that cover neither each other nor the places that they point to."""

import unicodedata

import numpy as np
from matplotlib.axes import Axes

from .page import LETTER, LINE
from .plane import in_pixels
from .subjects import Array

_LONGEST = 30  # characters in a box
# All lengths are in pixels.
_PADDING = np.array([5, 1])  # between a text and the edge of its box
_CLEARANCE = np.full(2, 5.0)  # around an anchor
_OVERHANG = np.array([30, 10])  # by which a box may stick out of its panel
# A box is tried at these distances from its anchor, and at these turns from the panel's middle.
_DISTANCES = np.arange(24, 400, 12)
_TURNS = np.exp(1j * np.pi / 6 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6]))


def add_labels(axes: Axes, anchors: dict[int, Array], names: list[str], colours: Array) -> None:
    """Write `names[k]` in a box of `colours[k]`, with a line to the point `anchors[k]`."""
    pixels, taken = in_pixels(axes), [(anchor, _CLEARANCE) for anchor in anchors.values()]
    for number, anchor in anchors.items():
        if len(name := names[number]) > _LONGEST:
            name = name[: _LONGEST - 1] + "…"
        width = sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in name)
        half = np.array([LETTER * width, LINE]) / 2 + _PADDING
        x, y = place = _free_place(anchor, half, taken, np.array(axes.bbox.size))
        taken.append((place, half))
        pointer = np.transpose([anchor, place])
        axes.plot(*pointer, "kD-", lw=0.7, ms=2, markevery=[0], transform=pixels, clip_on=False)
        box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colours[number], "lw": 1.6}
        label = axes.text(x, y, name, ha="center", va="center", bbox=box, transform=pixels)
        label.set_parse_math(False)


def _free_place(anchor: Array, half: Array, taken: list[tuple[Array, Array]], size: Array) -> Array:
    """The middle of the nearest free box with the half sides `half`, in a panel of this `size`.

    `taken` has the middle and the half sides of each box to avoid. If no place is free, the
    nearest one is used.
    """
    inwards = np.exp(1j * np.angle((size / 2 - anchor) @ [1, 1j]))
    offsets = np.outer(_DISTANCES, inwards * _TURNS).ravel()
    places = anchor + np.column_stack([offsets.real, offsets.imag])
    middles, halves = map(np.array, zip(*taken, strict=True))
    overlaps = (np.abs(places[:, None] - middles) < half + halves).all(axis=2).any(axis=1)
    sticks_out = (np.abs(places - size / 2) > size / 2 - half + _OVERHANG).any(axis=1)
    return np.asarray(places[(overlaps | sticks_out).argmin()])
