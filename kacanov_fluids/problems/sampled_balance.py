"""The momentum balance with a problem's data, at the points of a quadrature rule."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..laws.places import Data, is_number
from ..runtime.arrays import Array
from ..runtime.collective import largest, mean
from ..sampling.points import Points, Quadrature
from . import balance
from .boundary import Boundary
from .hydrostatic import Hydrostatic
from .inertia import Inertia
from .integrand import Integrand
from .pointwise import Conjugates, Given, summed
from .spaces import Spaces
from .walls import Wall

HEAT_NEEDS = ("density", "heat_capacity", "conductivity")


@dataclass(frozen=True)
class Source:
    """The data in the volume: the `force` and the `flux` of the balance's loads.

    `name` is what messages call the force. The `measured` range of shear rates only serves to judge
    the result, and so does the `density`, unless the fluid has `inertia`, or heat.
    """

    name: str
    force: Data
    flux: Data = None
    density: Data = None
    heat_capacity: Data = None
    measured: Any = None
    inertia: bool = False
    conductivity: Data = None
    viscous_heating: bool = True

    @property
    def has_heat(self) -> bool:
        """Whether the temperature is solved for."""
        return self.conductivity is not None

    def conducts(self, points: Points) -> Array:
        """The conductivity, (points,)."""
        return points.not_negative(self.conductivity, "The conductivity")

    def density_at(self, points: Points) -> Array:
        """The density, (points,)."""
        return points.not_negative(self.density, "The density")

    def heat_per_degree(self, points: Points) -> Array:
        """ρ c, the heat capacity per volume, (points,)."""
        return self.density_at(points) * points.not_negative(self.heat_capacity, "heat_capacity")


class SampledBalance:
    """The balance at the `points` in the cells, and at those of the `boundaries`.

    Its loads lack what the hydrostatic pressure balances. That is found from them, unless it is
    given.

    Attributes:
        hydrostatic: That pressure.
        force: The body force, (points, components).
        data: All data of the terms in the cells, by name. A force of 0 is left out.
        tractions: By the name of each loaded boundary, (its points, components). That of a given
            flow rate lacks its uniform part, which is an unknown.
    """

    def __init__(
        self,
        spaces: Spaces,
        points: Quadrature,
        boundaries: list[Boundary],
        source: Source,
        hydrostatic: Hydrostatic | None = None,
    ) -> None:
        self.points, self.boundaries, self._kinematics = points, boundaries, spaces.kinematics
        shape, size = spaces.kinematics.shape, spaces.kinematics.tensor_size
        given = np.zeros(shape) if source.force is None else source.force
        force = points.everywhere(given, shape, source.name)
        self.data: dict[str, Array] = {}
        if source.flux is not None:
            self.data["flux"] = points.everywhere(source.flux, (size,), "The flux")
        loaded = [boundary for boundary in boundaries if boundary.role.is_loaded]
        tractions = {
            boundary.name: given_traction(boundary, boundary.surface, shape) for boundary in loaded
        }
        p0 = hydrostatic or Hydrostatic.balancing(spaces, boundaries, force, tractions)
        self.hydrostatic, self.force = p0, p0.excess_force(force)
        if largest(points.comm, np.abs(self.force)) > 0:
            self.data["force"] = self.force
        self.tractions = {
            b.name: p0.excess_traction(tractions[b.name], b.surface.x, b.surface.normals)
            for b in loaded
        }
        for boundary in boundaries:
            if boundary.role.is_metered:
                self.tractions[boundary.name] = self._developed_traction(boundary)
        self._inside = Integrand(spaces.kinematics, **self.data)

    def with_inertia(self, inertia: Inertia) -> Self:
        """The balance with these inertial forces as further loads. It must have none yet."""
        new, kinematics = copy.copy(self), self._kinematics
        acceleration = kinematics.acceleration_at(self.points, inertia.velocity)
        new.data = self.data | {"density": inertia.density(self.points)}
        new.data["acceleration"], new.tractions = acceleration, dict(self.tractions)
        for boundary in (each for each in self.boundaries if each.role.is_open):
            drag = inertia.drag(boundary.surface)
            new.tractions[boundary.name] = self.tractions[boundary.name] + drag
        return new

    def rates(self, motion: Given, given: bool = True) -> list[Array]:
        """The rate of each resistance in the cells. For a correction, `given` is False."""
        return [self._inside.rate(term, motion, given) for term in balance.RESISTANCES]

    def resistance(self, stress: Array) -> Conjugates:
        """The force and the stress of all resistances in the cells.

        `stress` has the rows of each in turn. Any further rows are ignored.
        """
        count = len(self.points)
        return summed(
            [
                self._inside.conjugates(term, stress[k * count : (k + 1) * count])
                for k, term in enumerate(balance.RESISTANCES)
            ]
        )

    def loads(self, pressure: Array | None = None) -> Conjugates:
        """The force and the stress of all loads in the cells, and of a `pressure`, (points,)."""
        data = self.data if pressure is None else self.data | {"p": pressure}
        inside = Integrand(self._kinematics, **data)
        terms = filter(inside.has_data_for, [*balance.LOADS, balance.pressure])
        return summed([inside.conjugates(term) for term in terms])

    def load_on(self, boundary: Boundary, driving: float = 0) -> Array:
        """The load on a boundary, as a stress vector: (its points, components).

        `driving` is the excess pressure that was found for a given flow rate or a resistance.
        """
        surface = boundary.surface
        if (traction := self.tractions.get(boundary.name)) is None:
            return np.zeros((len(surface), self._kinematics.block))
        traction = traction - driving * surface.normals if driving else traction
        integrand = Integrand(self._kinematics, traction=traction)
        return integrand.conjugates(balance.given_traction)["u"]

    def given_stress(
        self, boundary: Boundary, velocity: Array, driving: float, wall: Wall | None
    ) -> Array:
        """The part of the stress vector that a condition gives: its load, less a wall's friction.

        `velocity` is the fluid's at the boundary's points.
        """
        load = self.load_on(boundary, driving)
        return load - wall.stress(boundary.surface, velocity) if wall else load

    def _developed_traction(self, boundary: Boundary) -> Array:
        """The traction -p n of a developed flow, whose p has zero mean and balances the force."""
        surface, points = boundary.surface, self.points
        per_cell = points.reference.shape[1]
        near = (surface.cells[:, None] * per_cell + np.arange(per_cell)).ravel()
        force = mean(points.comm, points.weights[near], self.force[near])
        offsets = surface.x - mean(points.comm, surface.weights, surface.x)
        return -(offsets[:, : len(force)] @ force)[:, None] * surface.normals


def given_traction(boundary: Boundary, points: Points, shape: tuple[int, ...]) -> Array:
    """The stress vector that a loaded boundary's condition gives, at points on it."""
    role = boundary.role
    if role.pressure is not None:
        name = f"The pressure on {boundary.name!r}"
        return np.asarray(-points.everywhere(role.pressure, (), name) * points.normals)
    value = np.zeros(shape) if is_number(role.traction, 0) else role.traction
    return points.everywhere(value, shape, f"The traction on {boundary.name!r}")
