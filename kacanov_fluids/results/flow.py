"""`Flow`: an iterate with its fluid, which gives strains and stresses at any points."""

from dolfinx import fem

from ..domain.points import Points, frozen
from ..laws.definition import Definition
from ..problems.boundary import Boundary
from ..problems.conditions import Axis, Slip
from ..problems.model import Model
from ..runtime.arrays import Array, dots, lengths


class Flow:
    """`law` has the cut-off that was used. It and the friction keep the values of this moment."""

    def __init__(
        self,
        model: Model,
        law: Definition,
        velocity: fem.Function,
        pressure: fem.Function | None,
        converged: bool,
    ) -> None:
        self.model, self.law = model, law.frozen(frozen, model.forms.points)
        self.velocity, self.pressure, self.converged = velocity, pressure, converged
        self._friction = {
            b.name: frozen(getattr(b.condition, "friction", 0)) for b in model.boundaries
        }
        self._strains: dict[bytes, fem.Expression] = {}

    def strain(self, points: Points) -> Array:
        """e(u)."""
        key = points.reference.tobytes()  # all boundaries have the same
        if key not in self._strains:
            self._strains[key] = points.compile(self.model.forms.kind.strain(self.velocity))
        return points.evaluate(self._strains[key])

    def viscous_traction(self, points: Points, normals: Array) -> Array:
        """μ e n, at points of the boundary."""
        strain = self.strain(points)
        stress = self.law.at(points).mu(lengths(strain))[:, None] * strain
        return self.model.forms.kind.traction(stress, normals)

    def wall_shear(self, boundary: Boundary, points: Points, normals: Array) -> Array:
        """The fluid's drag along a boundary: by its condition if that gives it, else from μ e n."""
        if isinstance(boundary.condition, Slip | Axis):
            friction = points.everywhere(self._friction[boundary.name], (), "The friction")
            return friction * points.values(self.velocity)
        viscous = self.viscous_traction(points, normals)
        if self.pressure is None:  # on a duct's wall it has no other part
            return -viscous
        return dots(viscous, normals)[:, None] * normals - viscous
