"""The plug: where the stress is below the yield stress.

Elements cannot turn rigid inside a cell, so near the plug's edge the discrete stress hovers at the
yield stress, in ever changing directions. Its smooth fit does not, and shows the edge far better.
"""

from typing import Self

import numpy as np

from ..iteration.snapshot import Snapshot
from ..runtime.arrays import TINY, Array, lengths
from ..runtime.collective import mean, total
from ..sampling.points import Quadrature
from ..sampling.smoothing import projected


class Plug:
    """The smoothed stress beside the yield stress, at the quadrature points.

    Attributes:
        above_yield: The one less the other.
        misfit: How far the solver's own stress is from the smoothed one.
        loading: The stress over the yield stress, each as a mean that the shear rate weights.
    """

    def __init__(self, points: Quadrature, stress: Array, rate: Array, limit: Array) -> None:
        shear = points.weights * rate
        borne, bearable = total(points.comm, [shear @ lengths(stress), shear @ limit])
        self.loading = float(borne / bearable) if bearable else np.inf
        smooth = projected(points, stress)
        self._points, self._yields = points, limit > 0
        self.above_yield, self.misfit = lengths(smooth) - limit, lengths(stress - smooth)
        # Each point stands for a part of its cell, across which the stress varies by about this.
        by_cell = smooth.reshape(len(points.cells), len(points.rule[1]), smooth.shape[1])
        self._variation = lengths(np.ptp(by_cell, axis=1)).repeat(by_cell.shape[1])

    @classmethod
    def of(cls, now: Snapshot) -> Self | None:
        """The snapshot's plug, or None if no region's fluid has a yield stress."""
        points, limit = now.model.spaces.points, None
        for _, law, own, rows in now.materials.fluid.split(points):
            if "yield_stress" in law.parameters:
                limit = np.zeros(len(points)) if limit is None else limit
                a, b = law.factors(own)
                limit[rows] = a / b * own.sample(law.parameters["yield_stress"], (), "yield_stress")
        state = now.fluid_state
        return None if limit is None else cls(points, state.stress / 2**0.5, state.rate, limit)

    def fraction(self, more_stress: Array | float = 0) -> float:
        """Its share of the volume, or what that would be if the stress were higher by so much."""
        excess = (self.above_yield + more_stress) / np.maximum(self._variation, TINY)
        below = np.clip(0.5 - excess, 0, 1) * self._yields
        return float(mean(self._points.comm, self._points.weights, below))
