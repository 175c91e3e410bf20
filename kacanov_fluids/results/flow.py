"""`Flow`: an iterate with its fluid, which gives strain rates and stresses at any points."""

import numpy as np

from ..iteration.snapshot import Snapshot
from ..problems.boundary import Boundary
from ..problems.walls import GRAZING
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import largest, mean, total
from ..sampling.peaks import peaks
from ..sampling.points import Points, frozen

_STRAIGHT = 0.999  # a wall whose mean velocity is this share of its mean speed does not turn


class Flow:
    """A snapshot's fields and its fluid, without its arrays at the quadrature points.

    `law` has the cut-off that was used. It and the `walls` keep their data's present values. The
    Function `pressure` is the sum of `excess_pressure` and the `hydrostatic` one at its nodes.

    `back_pressure` is the level of the excess that resistances cause. It does no net work, but may
    be so high that its work on the solver's error would swamp the pressure drop.
    """

    def __init__(self, now: Snapshot) -> None:
        self.model, self.hydrostatic = now.model, now.loads.hydrostatic
        self.velocity, self.pressure = now.fields["velocity"], now.fields.get("pressure")
        self.temperature = now.fields.get("temperature")
        self.loads, self.excess_multipliers = now.loads, now.excess_multipliers
        self.excess_pressure = now.excess_fields.get("pressure")
        self.law = now.materials.fluid.frozen(frozen, now.model.spaces.points)
        self.walls, self.cut_off = now.materials.with_frozen_walls().walls, now.materials.cut_off
        self.back_pressure, points = 0.0, now.model.spaces.points
        if now.loads.resisted:
            excess = points.values(self.excess_pressure)[:, 0]
            self.back_pressure = float(mean(points.comm, points.weights, excess))

    def max_speed(self) -> float:
        """The largest speed."""
        return largest(self.model.comm, self.top_speeds())

    def top_speeds(self) -> Array:
        """The largest speed in each owned cell. Near the peak, it is sought between nodes too."""
        return peaks(self.velocity, lengths, self.model.spaces.points.cells)

    def scalar_integral(self) -> float | None:
        """The integral of a scalar problem's unknown, or None for a flow with a pressure."""
        if self.pressure is not None:
            return None
        points = self.model.spaces.points
        return float(total(points.comm, points.weights @ points.values(self.velocity)[:, 0]))

    def strain_rate(self, points: Points) -> Array:
        """The strain rate e(u) at the points: (points, tensor components)."""
        return self.model.kinematics.strain_rate_at(points, self.velocity)

    def pressure_at(self, points: Points) -> Array:
        """The pressure at the points. Unlike `pressure`, it is exact at rest in curved cells."""
        return points.values(self.excess_pressure)[:, 0] + self.hydrostatic.at(points.x)

    def viscous_traction(self, points: Points, normals: Array) -> Array:
        """The viscous traction μ e n at points of the boundary: (points, components)."""
        strain_rate = self.strain_rate(points)
        stress = self.law.at(points).mu(lengths(strain_rate))[:, None] * strain_rate
        return self.model.kinematics.traction(stress, normals)

    def is_wall(self, boundary: Boundary) -> Array:
        """Whether each facet is a wall. A given velocity makes a moving wall or an opening."""
        surface, role = boundary.surface, boundary.role
        if self.pressure is None or role.rotates or not role.moves:
            return np.full(len(surface.facets), role.sticks or role.slides)
        velocity = surface.values(self.velocity)
        through = surface.cell_integrals(dots(velocity, surface.normals))
        return np.abs(through) <= GRAZING * surface.cell_integrals(lengths(velocity))

    def turns(self, boundary: Boundary) -> bool:
        """Whether this is a wall that moves, and not all in one direction."""
        surface, wall = boundary.surface, self.walls.get(boundary.name)
        if not (wall or boundary.role.moves):
            return False
        if boundary.role.rotates or self.model.kinematics.swirls:
            return True
        velocity = wall.own_velocity(surface) if wall else surface.values(self.velocity)
        weights = surface.weights * self.is_wall(boundary).repeat(surface.reference.shape[1])
        swept, *net = total(surface.comm, [weights @ lengths(velocity), *weights @ velocity])
        return bool(np.linalg.norm(net) < _STRAIGHT * swept)
