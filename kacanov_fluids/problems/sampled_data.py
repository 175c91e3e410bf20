"""A problem's data, sampled at the points of a quadrature rule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..laws.places import Data, is_number
from ..runtime.arrays import Array
from ..runtime.collective import mean
from ..sampling.points import Quadrature
from .boundary import Boundary
from .conditions import FlowRate, Pressure, Traction
from .forms import Forms
from .hydrostatic import Hydrostatic
from .signs import not_negative
from .walls import Wall


@dataclass(frozen=True)
class Source:
    """The data in the volume. Their load is ∫ force · v + ∫ flux · ∇v.

    `name` is what messages call the force. The `density` and the `measured` range of shear rates
    only serve to judge the result.
    """

    name: str
    force: Data
    flux: Data = None
    density: Data = None
    measured: Any = None

    def density_at(self, points: Quadrature) -> Array:
        """The density, (points,)."""
        return not_negative(points, self.density, "The density")


class SampledData:
    """The loads at the quadrature points, less what the hydrostatic pressure balances.

    Attributes:
        hydrostatic: That pressure. It is found from the loads, unless it is given.
        force: The body force, (points, components).
        flux: The flux of a `Diffusion` problem, (points, tensor_size), or None.
        tractions: By the name of each loaded boundary, (its points, components). That of a given
            flow rate lacks its uniform part, which is an unknown.
    """

    def __init__(
        self,
        forms: Forms,
        points: Quadrature,
        boundaries: list[Boundary],
        source: Source,
        hydrostatic: Hydrostatic | None = None,
    ) -> None:
        self.points, self.boundaries, shape = points, boundaries, forms.shape
        given = np.zeros(shape) if source.force is None else source.force
        force = points.everywhere(given, shape, source.name)
        self.flux = None
        if source.flux is not None:
            self.flux = points.everywhere(source.flux, (forms.tensor_size,), "The flux")
        loaded = [b for b in boundaries if isinstance(b.condition, Pressure | Traction)]
        tractions = {boundary.name: _traction(boundary, shape) for boundary in loaded}
        p0 = hydrostatic or Hydrostatic.balancing(forms, boundaries, force, tractions)
        self.hydrostatic, self.force = p0, p0.excess_force(force)
        self.tractions = {
            b.name: p0.excess_traction(tractions[b.name], b.surface.x, b.surface.normals)
            for b in loaded
        }
        for boundary in boundaries:
            if isinstance(boundary.condition, FlowRate):
                self.tractions[boundary.name] = self._developed_traction(boundary)

    def boundary_traction(
        self, boundary: Boundary, velocity: Array, driving: float, wall: Wall | None
    ) -> Array:
        """The part of the stress vector that a boundary's condition gives, (points, components).

        `velocity` is the fluid's at these points, which matters on a sliding `wall`. `driving` is
        the excess pressure that was found for a given flow rate, and else 0.
        """
        if wall:
            return -wall.stress(boundary.surface, velocity)
        traction = self.tractions.get(boundary.name, np.zeros_like(velocity))
        return traction - driving * boundary.surface.normals if driving else traction

    def _developed_traction(self, boundary: Boundary) -> Array:
        """The traction -p n of a developed flow, whose p has zero mean and balances the force."""
        surface, points = boundary.surface, self.points
        per_cell = points.reference.shape[1]
        near = (surface.cells[:, None] * per_cell + np.arange(per_cell)).ravel()
        force = mean(points.comm, points.weights[near], self.force[near])
        offsets = surface.x - mean(points.comm, surface.weights, surface.x)
        return -(offsets[:, : len(force)] @ force)[:, None] * surface.normals


def _traction(boundary: Boundary, shape: tuple[int, ...]) -> Array:
    assert isinstance(boundary.condition, Pressure | Traction)
    surface, value = boundary.surface, boundary.condition.value
    if isinstance(boundary.condition, Pressure):
        name = f"The pressure on {boundary.name!r}"
        return -surface.everywhere(value, (), name) * surface.normals
    value = np.zeros(shape) if is_number(value, 0) else value
    return surface.everywhere(value, shape, f"The traction on {boundary.name!r}")
