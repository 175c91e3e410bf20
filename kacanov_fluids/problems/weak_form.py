"""The whole problem in UFL, in the notation of Heid and Süli's paper.

The numbers are those of its preprint, which has no slip all round and works with divergence-free
velocities. Here the pressure is kept, and walls may slide. The weak form (4) of the equations (1)
then reads: find u and p such that, for all v and q,

    a(u; u, v) + b(p, v) = ℓ(v) + ∮ μ_w w·v,      b(q, u) = 0,

    a(z; u, v) = ∫ μ(|e(z)|²) e(u) : e(v) + ∮ μ_w(|z - w|²) u·v,      b(p, v) = -∫ p div v.

a is the operator A[z] of (9). A sliding wall has the velocity w and the friction μ_w. Equivalently,
u minimises the energy (6) among the divergence-free velocities,

    E(u) = ∫ φ(|e(u)|²) + ∮ φ_w(|u - w|²) - ℓ(u),      φ(t) = ½∫₀ᵗ μ.

Kačanov's step (8) solves the same equations with a(uⁿ; uⁿ⁺¹, v), which is linear in uⁿ⁺¹.

The terms of these forms are those of balance.py.
"""

from typing import TYPE_CHECKING

import ufl
from dolfinx import fem
from ufl import inner

from ..laws.symbolic import Expr, derivative
from ..laws.viscosity import SLOWEST

if TYPE_CHECKING:
    from .coefficients import Coefficients


class WeakForm:
    """The problem in UFL, as `solution.forms` and `step.forms` give it.

    All is in terms of that solution's or step's own `velocity` and `pressure`, with the cut-off and
    the quadrature rule that were used. All ranks must ask for the forms together. They come in
    blocks, the velocity's before the pressure's; a scalar problem has one block.

    Body forces, inertia, tractions, given pressures and friction are in the forms. The normal
    stress that was found for a flow rate or a resistance stands in them as a load. So does the drag
    on fluid that enters with inertia, and in the `energy` the inertial force. These are
    constraints, and so are in none:

    - no slip and given velocities, the Dirichlet conditions;
    - no flow through a sliding wall or the axis;
    - no tangential velocity at a `Pressure` or a `FlowRate`;
    - periodicity, and a given flow rate;
    - the zero mean of an enclosed flow's pressure, or of a free rigid motion.

    Attributes:
        velocity: The Function u.
        pressure: The Function p, or None for a scalar problem.
        strain_rate: e(u). It is 3 × 3 if the flow is axisymmetric, and a vector for a scalar
            problem.
        mu: The viscosity μ(|e(u)|²).
        stress: The viscous stress μ e(u).
        q_A: 1 - ξ′/(4μ), whose maximum over the fluid is the paper's factor q_A.
        dx: The measure with the solver's quadrature rule, without the factor 2πy of an axisymmetric
            flow.
    """

    def __init__(
        self, velocity: fem.Function, pressure: fem.Function | None, data: "Coefficients"
    ) -> None:
        self.velocity, self.pressure, self.dx, self._data = velocity, pressure, data.dx, data
        self.strain_rate = e = data.strain_rate(velocity)
        t = _squared(e)
        self.mu = data.fluid.mu(t)
        self.stress = self.mu * e
        self.q_A = 1 - (1 + 2 * t * derivative(self.mu, t) / self.mu) / 4  # (33)

    @property
    def energy(self) -> ufl.Form:
        """The functional E(u) - ∫ p div u, which assembles to the reported `energy`.

        Its last term is zero after an exact solve. Where φ has no closed form, it holds φ's tangent
        at the velocity of the moment when you ask for it.
        """
        u, p, data = self.velocity, self.pressure, self._data
        energy = -data.load(u)  # (6)
        for integral, law, rate in data.resistances(u):
            energy += integral(law.phi(_squared(rate), u))
        return energy if p is None else energy + self._b(p, u) + data.flow_rate_work

    @property
    def residual(self) -> list[ufl.Form]:
        """The momentum and continuity forms, which at the solution vanish on admissible v and q."""
        u, p = self.velocity, self.pressure
        v = ufl.TestFunction(u.function_space)
        momentum = self._frozen(u, v)  # E′(u) v, by (12)
        if p is None:
            return [momentum]
        return [momentum + self._b(p, v), self._b(ufl.TestFunction(p.function_space), u)]

    @property
    def kacanov(self) -> tuple[list[list[ufl.Form]], list[ufl.Form]]:
        """`(a, L)` of Kačanov's next step, in blocks for `dolfinx.fem.petsc.LinearProblem`.

        They are the same equations, with μ frozen at `velocity`. That also carries any inertia, as
        in Oseen's equations.
        """
        data, space = self._data, self.velocity.function_space
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        a, load = ufl.system(self._frozen(u, v))
        if self.pressure is None:
            return [[a]], [load]
        space = self.pressure.function_space
        p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
        # DOLFINx can fix a pressure only if the zero block is there.
        zero = fem.Constant(space.mesh, 0.0)
        blocks = [[a, self._b(p, v)], [self._b(q, u), data.inside(zero * p * q)]]
        return blocks, [load, data.inside(zero * q)]

    def _frozen(self, u: Expr, v: Expr) -> ufl.Form:
        """A[z](u) - ℓ of (9) and (11), tested with v, where each μ is that of z = `velocity`."""
        data, form = self._data, -self._data.load(v, self.velocity, u)
        terms = data.resistances(self.velocity), data.resistances(u), data.resistances(v, False)
        for (integral, law, now), (*_, rate), (*_, tested) in zip(*terms, strict=True):
            form += integral(law.mu(_squared(now)) * inner(rate, tested))
        return form

    def _b(self, p: Expr, v: Expr) -> ufl.Form:
        return -self._data.pressure_power(p, v)


def _squared(rate: Expr) -> Expr:
    """t = |rate|², kept from 0, where a law's formula may have no value."""
    return ufl.variable(ufl.max_value(inner(rate, rate), SLOWEST**2))
