"""The transport equation c u·∇T - div(k ∇T) + r T = f in the cells, as UFL forms.

Where the flow outruns conduction, Galerkin's method would oscillate. So the residual is tested with
τ c u·∇v too: Brooks and Hughes's streamline upwinding, which the exact solution does not feel.
"""

from dataclasses import dataclass

import ufl
from dolfinx import fem

from ..laws.symbolic import Expr
from ..problems.spaces import Spaces
from ..runtime.arrays import Array
from ..runtime.compiler import compile_form
from ..runtime.versions import has_simplices
from ..sampling.points import Quadrature

_FLOOR = 1e-200  # keeps τ finite where nothing moves and nothing is conducted


@dataclass(frozen=True)
class Terms:
    """The equation's data. All but the `velocity` u are at the quadrature points, or one number.

    Attributes:
        capacity: c, how much the fluid carries for each unit of T.
        conductivity: k.
        source: f.
        decay: r.
        mend: What is added to u, (points, dimension).
    """

    velocity: fem.Function
    capacity: Array | float = 1.0
    conductivity: Array | float = 0.0
    source: Array | float = 0.0
    decay: Array | float = 0.0
    mend: Array | None = None


class Forms:
    """The equation on a Lagrange `space`, for the flow's `spaces`, with data at these `points`.

    Unless it `conducts`, the terms with k are left out.

    Attributes:
        operator: The left-hand side.
        load: The right-hand side.
        carried: ∫ u·∇v, which is the flow out of the boundary ∮ v u·n if div u = 0.
    """

    def __init__(
        self, spaces: Spaces, space: fem.FunctionSpace, points: Quadrature, conducts: bool
    ) -> None:
        mesh, rule = spaces.mesh, points.rule
        self._velocity, self._count = spaces.velocity.copy(), len(points)
        first = spaces.at_points(points.weights, points)
        self._data = [first.copy() for _ in range(4 + mesh.topology.dim)]
        c, k, f, r, *mend = self._data
        u = ufl.as_vector([self._velocity[axis] + each for axis, each in enumerate(mend)])
        T, v = ufl.TrialFunction(space), ufl.TestFunction(space)

        def along(field: Expr) -> Expr:
            return ufl.dot(c * u, ufl.grad(field))

        upwind = _upwinding(spaces, c * u, k, r) * along(v)
        conduction = k * ufl.dot(ufl.grad(T), ufl.grad(v)) - k * _laplacian(spaces, T) * upwind
        operator = (along(T) + r * T) * (v + upwind) + (conduction if conducts else 0)
        custom = {"quadrature_points": rule[0], "quadrature_weights": rule[1]}
        dx = ufl.dx(mesh, metadata={"quadrature_rule": "custom", **custom})
        self.operator, self.load, self.carried = (
            compile_form(integrand * spaces.kinematics.measure(mesh) * dx, mesh.comm)
            for integrand in (operator, f * (v + upwind), ufl.dot(u, ufl.grad(v)))
        )

    def take(self, terms: Terms) -> None:
        """Give the forms these data."""
        self._velocity.x.array[:] = terms.velocity.x.array
        given = terms.capacity, terms.conductivity, terms.source, terms.decay
        mend = [0.0] * (len(self._data) - len(given)) if terms.mend is None else terms.mend.T
        for function, values in zip(self._data, [*given, *mend], strict=True):
            function.x.array[: self._count] = values


def _laplacian(spaces: Spaces, T: Expr) -> Expr:
    """ΔT. About an axis, the measure's weight w adds ∇w·∇T/w."""
    gradient, weight = ufl.grad(T), spaces.kinematics.measure(spaces.mesh)
    return ufl.div(weight * gradient) / weight


def _upwinding(spaces: Spaces, carrier: Expr, conductivity: Expr, decay: Expr) -> Expr:
    """τ, in the form of Shakib, Hughes and Johan (1991), which suits flat cells.

    For degree p and cells of length h in 1D, it tends to h/(2p|cu|) and to h²/(12p²k). The degree
    is the flow's for any space, so that a richer one has the same equation.
    """
    gradients, p = ufl.JacobianInverse(spaces.mesh), spaces.degree
    metric = gradients.T * gradients
    if has_simplices(spaces.mesh):  # the last barycentric coordinate counts like the others
        last = sum(gradients[k, :] for k in range(spaces.mesh.topology.dim))
        metric = (metric + ufl.outer(last, last)) / 2
    convection = (2 * p) ** 2 * ufl.dot(carrier, metric * carrier)
    conduction = (12 * p**2 * conductivity) ** 2 * ufl.inner(metric, metric)
    return 1 / ufl.sqrt(convection + conduction + decay**2 + _FLOOR)
