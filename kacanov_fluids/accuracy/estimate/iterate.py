"""An iterate at the points of a quadrature rule, with its data there."""

import numpy as np
from dolfinx import fem

from ...iteration.loop import Loop
from ...laws.viscosity import Viscosity
from ...problems.boundary import Boundary
from ...problems.sampled_data import SampledData
from ...runtime.arrays import Array, dots, lengths


class SampledIterate:
    """The loop's iterate at `samples.points`, where the fluid has this `viscosity`.

    Attributes:
        strain_rate: e(u) in Mandel form, (points, tensor_size).
        rate: |e|, (points,). `mu` and `flow_index` have the same shape.
        tractions: For each boundary, the part of the stress vector that its condition gives, (its
            points, components).
    """

    def __init__(self, loop: Loop, samples: SampledData, viscosity: Viscosity) -> None:
        forms, points = loop.equations.forms, samples.points
        self.samples, self.points, self._viscosity = samples, points, viscosity
        self.velocity = forms.velocity
        self.velocity.x.array[:] = loop.state.velocity
        self.strain_rate = forms.kind.strain_rate_at(points, self.velocity)
        self.rate = lengths(self.strain_rate)
        self.mu, self.flow_index = viscosity.mu_and_flow_index(self.rate)
        self._walls = loop.materials.walls
        driving = loop.equations.driving_pressures(loop.state.unknowns)
        self.tractions = []
        for boundary in samples.boundaries:
            velocity = boundary.surface.values(self.velocity)
            pressure, wall = driving.get(boundary.name, 0), self._walls.get(boundary.name)
            self.tractions.append(samples.boundary_traction(boundary, velocity, pressure, wall))

    def energies(self) -> Array:
        """E(u) by this quadrature rule, (cells,). A facet's part goes to its cell."""
        samples, points = self.samples, self.points
        density = self._viscosity.phi(self.rate)
        if samples.force.any():
            density = density - dots(samples.force, points.values(self.velocity))
        if samples.flux is not None:
            density = density - dots(samples.flux, self.strain_rate)
        energies = points.cell_integrals(density)
        for boundary, traction in zip(samples.boundaries, self.tractions, strict=True):
            surface = boundary.surface
            if sliding := self.sliding(boundary):
                law, speed = sliding
                density = law.phi(speed)
            else:
                density = -dots(traction, surface.values(self.velocity))
            energies += np.bincount(surface.cells, surface.cell_integrals(density), len(energies))
        return energies

    def sliding(self, boundary: Boundary) -> tuple[Viscosity, Array] | None:
        """For a sliding wall: its law at its points, and the fluid's speed along it."""
        if (wall := self._walls.get(boundary.name)) is None:
            return None
        slip = boundary.surface.values(self.velocity) - wall.own_velocity(boundary.surface)
        return wall.law.at(boundary.surface), lengths(slip)

    def boundary_loads(self, space: fem.FunctionSpace) -> Array:
        """∮ traction · v for the functions v of a space, unassembled: (local nodes, components)."""
        pairs = zip(self.samples.boundaries, self.tractions, strict=True)
        return np.asarray(sum(b.surface.against(space, traction) for b, traction in pairs))
