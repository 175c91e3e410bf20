"""An iterate in the balance, at the points of any quadrature rule."""

import numpy as np
from dolfinx import fem

from ...iteration.snapshot import Snapshot
from ...laws.viscosity import Viscosity
from ...problems.boundary import Boundary
from ...problems.pointwise import Conjugates, summed
from ...problems.sampled_balance import SampledBalance
from ...runtime.arrays import Array, dots, lengths


class Resisted:
    """One resistance at the points: its `vector` of rates, their norm `rate`, and its law there."""

    def __init__(self, vector: Array, law: Viscosity) -> None:
        self.vector, self.law, self.rate = vector, law, lengths(vector)
        self.mu, self.flow_index = law.mu_and_flow_index(self.rate)


class SampledIterate:
    """The snapshot's iterate at the points of this `balance`.

    Attributes:
        resistances: Those in the cells. The first is the `fluid`'s viscosity.
        tractions: For each boundary, the part of the stress vector that its condition gives, (its
            points, components).
    """

    def __init__(self, now: Snapshot, balance: SampledBalance) -> None:
        self.balance, self.points, self.velocity = balance, balance.points, now.fields["velocity"]
        self.pressure, self._walls = now.excess_fields.get("pressure"), now.materials.walls
        self._strain_rate = now.model.kinematics.strain_rate_at(self.points, self.velocity)
        rates = balance.rates({"u": self._values, "e": self._strain_rate})
        laws = [law.at(self.points) for law in now.materials.inside()]
        self.resistances = list(map(Resisted, rates, laws))
        self.fluid, self.tractions = self.resistances[0], []
        for boundary in balance.boundaries:
            velocity, wall = boundary.surface.values(self.velocity), self._walls.get(boundary.name)
            driving = now.driving_pressures.get(boundary.name, 0)
            self.tractions.append(balance.given_stress(boundary, velocity, driving, wall))

    def _values(self) -> Array:
        return self.points.values(self.velocity)

    def unbalanced(self) -> Conjugates:
        """The force and the stress of the loads and the pressure, less the resistances'."""
        size = self._strain_rate.shape[1]
        stress = np.zeros((len(self.resistances), len(self.points), size))
        for rows, each in zip(stress, self.resistances, strict=True):
            np.multiply(-each.mu[:, None], each.vector, out=rows[:, : each.vector.shape[1]])
        pressure = self.points.values(self.pressure)[:, 0] if self.pressure else None
        resistance = self.balance.resistance(stress.reshape(-1, size))
        return summed([self.balance.loads(pressure), resistance])

    def energies(self) -> Array:
        """E(u) by this quadrature rule, (cells,). A facet's part goes to its cell."""
        density = sum(each.law.phi(each.rate) for each in self.resistances)
        for name, load in self.balance.loads().items():
            motion = self._values() if name == "u" else self._strain_rate
            density = density - np.vecdot(load, motion)
        energies = self.points.cell_integrals(density)
        for boundary, traction in zip(self.balance.boundaries, self.tractions, strict=True):
            surface = boundary.surface
            if friction := self.friction(boundary):
                density = friction.law.phi(friction.rate)
            else:
                density = -dots(traction, surface.values(self.velocity))
            energies += np.bincount(surface.cells, surface.cell_integrals(density), len(energies))
        return energies

    def friction(self, boundary: Boundary) -> Resisted | None:
        """The friction at the points of a sliding wall, or None for another boundary."""
        if (wall := self._walls.get(boundary.name)) is None:
            return None
        surface = boundary.surface
        return Resisted(wall.slip(surface, surface.values(self.velocity)), wall.law.at(surface))

    def boundary_loads(self, space: fem.FunctionSpace) -> Array:
        """∮ traction · v for the functions v of a space, unassembled: (local nodes, components)."""
        pairs = zip(self.balance.boundaries, self.tractions, strict=True)
        return np.asarray(sum(b.surface.against(space, traction) for b, traction in pairs))
