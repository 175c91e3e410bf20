"""The fluid's law and the walls', under one cut-off."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..laws.definition import Definition
from ..laws.piecewise import piecewise
from ..laws.viscosity import Viscosity
from ..sampling.points import Quadrature, frozen
from .walls import FrictionPoints, Wall


@dataclass(frozen=True)
class Materials:
    """The laws of the `fluid` and of the sliding `walls`, which are by name.

    `cut_off` is the min_shear_rate that the flow has set for those laws that left it open.
    """

    fluid: Definition
    walls: Mapping[str, Wall]
    cut_off: float | None = None

    @property
    def needs_cut_off(self) -> bool:
        """Whether some law leaves min_shear_rate for the flow to set."""
        return self.fluid.needs_cut_off or any(w.law.needs_cut_off for w in self.walls.values())

    def with_cut_off(self, min_shear_rate: float | None) -> "Materials":
        """With this min_shear_rate in the laws that have left it open. For None, 1 stands in."""
        cut_off = (min_shear_rate or 1.0) if self.needs_cut_off else None
        return replace(self._changed(lambda law: law.with_cut_off(cut_off)), cut_off=cut_off)

    def uncut(self) -> "Materials":
        """The laws as the user means them: each cut-off is so low that it has no effect."""
        return self._changed(lambda law: law.uncut())

    def with_frozen_walls(self) -> "Materials":
        """With walls that no later change of a Constant or a Function reaches."""
        return replace(self, walls={name: wall.frozen(frozen) for name, wall in self.walls.items()})

    def at(self, points: Quadrature, friction_points: FrictionPoints) -> Viscosity:
        """One law for the fluid's points, and after them the walls'."""
        fluid, count = self.fluid.at(points), len(friction_points.weights)
        walls = friction_points.viscosity(self.walls)  # collective, so even a rank with none calls
        rows = np.arange(len(points)), len(points) + np.arange(count)
        return piecewise([fluid, walls], rows) if count else fluid

    def _changed(self, change: Callable[[Definition], Definition]) -> "Materials":
        walls = {name: replace(wall, law=change(wall.law)) for name, wall in self.walls.items()}
        return replace(self, fluid=change(self.fluid), walls=walls)
