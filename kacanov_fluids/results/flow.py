"""`Flow`: an iterate with its fluid, which gives strain rates and stresses at any points."""

from ..iteration.loop import Loop
from ..runtime.arrays import Array, lengths
from ..sampling.nodes import with_values
from ..sampling.points import Points, frozen


class Flow:
    """`law` has the cut-off that was used. It and the `walls` keep the values of this moment.

    `pressure` is the sum of the `excess_pressure` and the `hydrostatic` one at its nodes.
    """

    def __init__(self, loop: Loop, converged: bool) -> None:
        equations, unknowns, self.converged = loop.equations, loop.state.unknowns, converged
        self.model = model = equations.model
        self.law = loop.law.frozen(frozen, model.forms.points)
        self.velocity = with_values(model.forms.velocity, loop.state.velocity)
        self.pressure = equations.pressure(unknowns)
        self.excess_pressure = equations.pressure(unknowns, whole=False)
        self.hydrostatic = equations.loads.hydrostatic
        self.walls = {name: wall.frozen(frozen) for name, wall in loop.materials.walls.items()}
        self.cut_off = loop.materials.cut_off

    def strain_rate(self, points: Points) -> Array:
        """e(u)."""
        return self.model.forms.kind.strain_rate_at(points, self.velocity)

    def pressure_at(self, points: Points) -> Array:
        """p. Unlike the Function `pressure`, it is exact for a fluid at rest in curved cells."""
        return points.values(self.excess_pressure)[:, 0] + self.hydrostatic.at(points.x)

    def viscous_traction(self, points: Points, normals: Array) -> Array:
        """μ e n, at points of the boundary."""
        strain_rate = self.strain_rate(points)
        stress = self.law.at(points).mu(lengths(strain_rate))[:, None] * strain_rate
        return self.model.forms.kind.traction(stress, normals)
