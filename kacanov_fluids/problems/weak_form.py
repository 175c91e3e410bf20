"""The whole problem in UFL, in the notation of Heid and Süli's paper.

Find the velocity u and the pressure p such that, for all v and q,

    ∫ μ(|e(u)|²) e(u) : e(v) + ∮ μ_w (u - w)·v + b(p, v) = ℓ(v),      b(q, u) = 0,

where b(p, v) = -∫ p div v. A sliding wall has the velocity w, and the friction μ_w(|u - w|²).
Equivalently, u minimises E(u) = ∫ φ(|e(u)|²) + ∮ φ_w(|u - w|²) - ℓ(u) among the
divergence-free velocities. The solver takes its strain rates from here, and the tests
hold its energy, residual and steps to these forms.
"""

from typing import TYPE_CHECKING

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner

from ..laws.symbolic import Expr, derivative
from ..laws.viscosity import SLOWEST

if TYPE_CHECKING:
    from .coefficients import Coefficients


def symmetric_gradient(u: Expr) -> Expr:
    """The strain rate e(u) of a plane or 3D flow."""
    return ufl.sym(ufl.grad(u))


def axisymmetric_strain_rate(u: Expr) -> Expr:
    """e(u) in (x, y, angle), with the hoop strain rate u_y/y, which on the axis is ∂u_y/∂y."""
    e, mesh = symmetric_gradient(u), ufl.domain.extract_unique_domain(u)
    y = ufl.SpatialCoordinate(mesh)[1]
    off_axis = ufl.max_value(y * y, 1e-18 * abs(ufl.JacobianDeterminant(mesh)))  # y², but never 0
    hoop = u[1] * y / off_axis + e[1, 1] * (1 - y * y / off_axis)
    return ufl.as_matrix([[e[0, 0], e[0, 1], 0], [e[1, 0], e[1, 1], 0], [0, 0, hoop]])


def duct_strain_rate(w: Expr) -> Expr:
    """A vector as long as e(u), for the flow u = (0, 0, w) along a duct."""
    return ufl.grad(w) / np.sqrt(2)


class WeakForm:
    """`solution.forms` and `step.forms`: UFL in terms of their `velocity` and `pressure`.

    `strain_rate`, `mu`, `stress` and `q_A` are expressions. `residual` and `kacanov` come in
    blocks, the velocity's before the pressure's; a scalar problem has one. `dx` has the solver's
    quadrature rule, without the factor 2πy of an axisymmetric flow.
    """

    def __init__(
        self, velocity: fem.Function, pressure: fem.Function | None, data: "Coefficients"
    ) -> None:
        self.velocity, self.pressure, self.dx, self._data = velocity, pressure, data.dx, data
        self.strain_rate = e = data.strain_rate(velocity)
        self._t = t = ufl.variable(ufl.max_value(inner(e, e), SLOWEST**2))
        self.mu = data.mu(t)
        self.stress = self.mu * e
        self.q_A = 1 - (1 + 2 * t * derivative(self.mu, t) / self.mu) / 4

    @property
    def energy(self) -> ufl.Form:
        """E(u) + b(p, u), whose last term is zero after an exact solve."""
        u, p, data = self.velocity, self.pressure, self._data
        energy = data.inside(data.phi(self._t, u)) + data.friction_energy(u) - data.load(u)
        return energy if p is None else energy + self._b(p, u) + data.flow_rate_work

    @property
    def residual(self) -> list[ufl.Form]:
        """The momentum and continuity equations, which vanish on the admissible v and q."""
        u, p = self.velocity, self.pressure
        v = ufl.TestFunction(u.function_space)
        momentum = self._a(u, v) - self._load(v)
        if p is None:
            return [momentum]
        return [momentum + self._b(p, v), self._b(ufl.TestFunction(p.function_space), u)]

    @property
    def kacanov(self) -> tuple[list[list[ufl.Form]], list[ufl.Form]]:
        """(a, L) of Kačanov's next step: the same equations, with μ frozen at `velocity`."""
        data, space = self._data, self.velocity.function_space
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        if self.pressure is None:
            return [[self._a(u, v)]], [self._load(v)]
        space = self.pressure.function_space
        p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
        # DOLFINx can fix a pressure only if the zero block is there.
        zero = fem.Constant(space.mesh, 0.0)
        a = [[self._a(u, v), self._b(p, v)], [self._b(q, u), data.inside(zero * p * q)]]
        return a, [self._load(v), data.inside(zero * q)]

    def _a(self, u: Expr, v: Expr) -> ufl.Form:
        e, data = self._data.strain_rate, self._data
        return data.inside(self.mu * inner(e(u), e(v))) + data.friction(self.velocity, u, v)

    def _load(self, v: Expr) -> ufl.Form:
        return self._data.load(v) + self._data.friction(self.velocity, self._data.wall_velocity, v)

    def _b(self, p: Expr, v: Expr) -> ufl.Form:
        return self._data.pressure_work(p, v)
