"""Which colour stands for which value."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from .subjects import Array

_CONSTANT_MARGIN = 0.1  # a constant field's bar reaches this share of its value to each side
_ROUND_OFF = 1e-9  # of the values: a smaller spread is no spread
_LOGARITHMIC = 10  # from this ratio of the largest value to the smallest


class Scale(ScalarMappable):
    """A colour bar for all but the percentage `outliers` at each end of the `values`.

    With `decades`, values that are far apart get a logarithmic scale of at most so many.
    """

    def __init__(
        self, label: str, colour_map: str, values: Array, outliers: float = 0, decades: float = 0
    ) -> None:
        values = values[np.isfinite(values)]
        low, high = np.percentile(values, [outliers, 100 - outliers]) if values.size else (0, 0)
        self.label, self.ticks, norm = label, None, Normalize(low, high)
        if high - low <= _ROUND_OFF * abs(high):
            margin = _CONSTANT_MARGIN * abs(high) or 1
            self.ticks, norm = [high], Normalize(high - margin, high + margin)
        elif decades and high > _LOGARITHMIC * low >= 0:
            norm = LogNorm(max(low, high / 10**decades), high, clip=True)
        super().__init__(norm, colormaps[colour_map].with_extremes(bad="grey"))
