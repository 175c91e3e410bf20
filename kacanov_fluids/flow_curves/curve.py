"""A measured flow curve, with the record of where it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..runtime.arrays import Array

FEWEST_POINTS = 3  # any two lie on a power law, so they show neither a shape nor their scatter
SMALLEST, LARGEST = 1e-30, 1e30  # far beyond any fluid's values, and safe to square


@dataclass(frozen=True)
class Curve:
    """Shear rates in 1/s and viscosities in Pa s, each of shape (points,).

    `notes` say what was taken from a file, and `warnings` what was dropped or assumed. `test` is
    what the lines above its table call the measurement. The `temperature` is in the `degrees` "C",
    "F" or "K", if the file names them. The shear rates are a capillary's uncorrected ones if it
    `is_apparent`. Several sweeps in one have each point's temperature in `kelvin`.
    """

    shear_rate: Array
    viscosity: Array
    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    test: str = ""
    temperature: float | None = None
    is_apparent: bool = False
    degrees: str = ""
    kelvin: Array | None = None

    def __str__(self) -> str:
        low, high = self.measured
        return f"{len(self.shear_rate)} points from {low:.4g} to {high:.4g} 1/s"

    @property
    def measured(self) -> tuple[float, float]:
        """The least and the greatest shear rate."""
        return float(self.shear_rate.min()), float(self.shear_rate.max())


def curve_of(shear_rate: ArrayLike, viscosity: ArrayLike) -> Curve:
    """The curve of a user's two lists, which must hold positive numbers."""
    columns = []
    for name, given in (("shear_rate", shear_rate), ("viscosity", viscosity)):
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.array(np.nan)
        if values.ndim != 1:
            raise InputError(f"{name} must be a list of numbers, not {given!r:.60}.")
        if len(bad := np.flatnonzero(~((values > SMALLEST) & (values < LARGEST)))):
            raise InputError(
                f"{name} must be positive and finite, from {SMALLEST:g} to {LARGEST:g}, but its"
                f" entry {bad[0] + 1} is {values[bad[0]]:g}. Leave that point out."
            )
        columns.append(values)
    if len(columns[0]) != len(columns[1]):
        raise InputError(
            f"There are {len(columns[0])} shear rates but {len(columns[1])} viscosities. Give one"
            " of each for every point."
        )
    return Curve(columns[0], columns[1])
