"""`Flow`: an iterate with its fluid, which gives strain rates and stresses at any points."""

from ..iteration.loop import Loop
from ..runtime.arrays import Array, lengths
from ..sampling.nodes import with_values
from ..sampling.points import Points, frozen


class Flow:
    """A snapshot of an iterate and its fluid.

    `law` has the cut-off that was used. It and the `walls` keep their data's present values. The
    Function `pressure` is the sum of `excess_pressure` and the `hydrostatic` one at its nodes.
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
        """The strain rate e(u) at the points: (points, tensor components)."""
        return self.model.forms.kind.strain_rate_at(points, self.velocity)

    def pressure_at(self, points: Points) -> Array:
        """The pressure at the points. Unlike `pressure`, it is exact at rest in curved cells."""
        return points.values(self.excess_pressure)[:, 0] + self.hydrostatic.at(points.x)

    def viscous_traction(self, points: Points, normals: Array) -> Array:
        """The viscous traction μ e n at points of the boundary: (points, components)."""
        strain_rate = self.strain_rate(points)
        stress = self.law.at(points).mu(lengths(strain_rate))[:, None] * strain_rate
        return self.model.forms.kind.traction(stress, normals)
