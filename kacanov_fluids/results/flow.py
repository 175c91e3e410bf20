"""`Flow`: an iterate with its fluid, which gives strains and stresses at any points."""

from dataclasses import dataclass

from dolfinx import fem

from ..domain.points import Points
from ..laws.definition import Definition
from ..problems.boundary import Boundary
from ..problems.conditions import Axis, Slip
from ..problems.model import Model
from ..runtime.arrays import Array, dots, lengths


@dataclass(frozen=True)
class Flow:
    """`law` is the model's, with the cut-off that was used."""

    model: Model
    law: Definition
    velocity: fem.Function
    pressure: fem.Function | None
    converged: bool

    def strain(self, points: Points) -> Array:
        """e(u)."""
        return points.evaluator(self.model.forms.kind.strain(self.velocity))()

    def viscous_traction(self, points: Points, normals: Array) -> Array:
        """μ e n, at points of the boundary."""
        strain = self.strain(points)
        stress = self.law.at(points).mu(lengths(strain))[:, None] * strain
        return self.model.forms.kind.traction(stress, normals)

    def wall_shear(self, boundary: Boundary, points: Points, normals: Array) -> Array:
        """The fluid's drag along a boundary: by its condition if that gives it, else from μ e n."""
        if isinstance(boundary.condition, Slip | Axis):
            friction = getattr(boundary.condition, "friction", 0)
            return points.everywhere(friction, (), "The friction") * points.values(self.velocity)
        viscous = self.viscous_traction(points, normals)
        if self.pressure is None:  # on a duct's wall it has no other part
            return -viscous
        return dots(viscous, normals)[:, None] * normals - viscous
