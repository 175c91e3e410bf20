"""The fluid's law and the walls', under one cut-off."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from ..laws.definition import Definition
from ..laws.piecewise import Piecewise, in_turn
from ..laws.viscosity import Viscosity
from ..sampling.points import Quadrature, frozen
from .balance import RESISTANCES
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

    def inside(self) -> list[Definition]:
        """The law of each resistance in the cells. The first is the fluid's."""
        return [law(self.fluid) for law in RESISTANCES.values()]

    def at(self, points: Quadrature, friction_points: FrictionPoints) -> Viscosity:
        """One law for all points of the `Equations`: those `inside`, and after them the walls'."""
        laws, counts = [law.at(points) for law in self.inside()], [len(points)] * len(RESISTANCES)
        walls = friction_points.viscosity(self.walls)  # collective, so even a rank with none calls
        if count := len(friction_points.weights):
            laws, counts = [*laws, walls], [*counts, count]
        return in_turn(laws, counts) if laws[1:] else laws[0]

    def _changed(self, change: Callable[[Definition], Definition]) -> "Materials":
        walls = {name: replace(wall, law=change(wall.law)) for name, wall in self.walls.items()}
        return replace(self, fluid=change(self.fluid), walls=walls)


def laws_inside(viscosity: Viscosity, friction_points: FrictionPoints) -> list[Viscosity]:
    """The laws of the resistances in the cells, out of what `Materials.at` has made."""
    if len(RESISTANCES) == 1 and not len(friction_points.weights):
        return [viscosity]
    assert isinstance(viscosity, Piecewise)
    return list(viscosity.parts[: len(RESISTANCES)])
