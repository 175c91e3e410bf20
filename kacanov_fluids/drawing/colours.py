"""Which colour stands for which value."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps

from .subjects import Array

_SHADES = 256  # as many as Matplotlib's colour maps have
_CONSTANT_MARGIN = 10  # a constant field's bar reaches its value over this to each side
_ROUND_OFF = 1e-9  # of the values: a smaller spread is no spread
_LOGARITHMIC = 5  # from this ratio of the largest value to the smallest


@dataclass(frozen=True)
class Scale:
    """A colour bar from `low` to `high`. Values beyond them get the colours of the ends."""

    label: str
    colour_map: str
    low: float
    high: float
    logarithmic: bool = False
    is_constant: bool = False

    def colours(self, values: Array) -> Array:
        """Red, green, blue and opacity of each value, as bytes."""
        return self.colours_of_shades(self.shades(values))

    def shades(self, values: Array) -> Array:
        """Each value's place on the colour bar, from 0 to 1."""
        low, high = self.low, self.high
        if self.logarithmic:
            values, low, high = np.log(np.maximum(values, low)), np.log(low), np.log(high)
        return np.asarray((values - low) / (high - low))

    def colours_of_shades(self, shades: Array) -> Array:
        """The colours at these places on the bar, from 0 to 1."""
        table = colormaps[self.colour_map](np.linspace(0, 1, _SHADES), bytes=True)
        rows = np.nan_to_num(np.clip(shades, 0, 1) * (_SHADES - 1)).astype(np.uint8)
        return np.asarray(table.take(rows, axis=0))


def scale_for(
    label: str, colour_map: str, values: Array, outliers: float = 0, decades: float = 0
) -> Scale:
    """A scale for all but the percentage `outliers` at each end.

    With `decades`, values that are far apart get a logarithmic scale of at most so many.
    """
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [outliers, 100 - outliers]) if values.size else (0, 0)
    if high - low <= _ROUND_OFF * abs(high):
        margin = abs(high) / _CONSTANT_MARGIN or 1
        return Scale(label, colour_map, high - margin, high + margin, is_constant=True)
    if decades and high > _LOGARITHMIC * low >= 0:
        return Scale(label, colour_map, max(low, high / 10**decades), high, logarithmic=True)
    return Scale(label, colour_map, low, high)
