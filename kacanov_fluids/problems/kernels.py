"""The integrals of a step in UFL, for one kind of problem on one kind of cell.

Data and laws enter only as values at the quadrature points, and the mesh only as its nodes. So no
change of theirs compiles anything.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import basix
import basix.ufl
import ufl
from ufl import dot, dx, inner

from ..laws.symbolic import Expr
from ..linear.lanes import Kernel
from . import balance
from .balance import Term
from .kinematics import Kinematics
from .pointwise import applied


class Kernels:
    """The cell integrals, each compiled when it is first used.

    The velocity has this `degree`. `geometry` is the cells' coordinate element, and `rule` the
    degree of the quadrature. Strain rates and stresses are in Mandel form.
    """

    def __init__(
        self,
        kinematics: Kinematics,
        resistances: tuple[Term, ...],
        degree: int,
        geometry: Any,
        rule: int,
    ) -> None:
        self._kinematics, self._resistances, self._degree = kinematics, resistances, degree
        self._mesh, self._cell = ufl.Mesh(geometry), geometry.cell_type
        self._rule = basix.make_quadrature(self._cell, rule)
        self._velocities = self._lagrange(degree, kinematics.shape)
        self._weight = kinematics.measure(self._mesh)

    @cached_property
    def strain_rate(self) -> Kernel:
        """e(u) at the quadrature points."""
        e = self._kinematics.motion(ufl.Coefficient(self._velocities))["e"]
        return Kernel((e, self._rule[0]))

    @cached_property
    def stress_work(self) -> Kernel:
        """∫ τ : e(v)."""
        e = self._kinematics.motion(ufl.TestFunction(self._velocities))["e"]
        return Kernel(dot(self._at_points(len(e)), e) * self._weight * dx)

    @cached_property
    def force_work(self) -> Kernel:
        """∫ f · v."""
        v = ufl.TestFunction(self._velocities)
        return Kernel(inner(self._at_points(*v.ufl_shape), v) * self._weight * dx)

    @cached_property
    def gradient(self) -> Kernel:
        """b(p, v) = -∫ p div v."""
        p = ufl.TrialFunction(self._lagrange(self._degree - 1))
        v = ufl.TestFunction(self._velocities)
        return Kernel(-pressure_power(self._kinematics, self._degree, p, v))

    @cached_property
    def mass(self) -> Kernel:
        """∫ p q / μ, which is spectrally like the Schur complement. Its coefficient is 1/μ."""
        pressures = self._lagrange(self._degree - 1)
        p, q = ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
        return Kernel(self._at_points() * p * q * self._weight * dx)

    @cached_property
    def tangent(self) -> Kernel:
        """Σ ∫ C rate(u) · rate(v) over the resistances, which for the viscosity is C e(u) : e(v).

        Its coefficients are each one's μ, a and b of C g = μ g + a (b : g) + b (a : g).
        """
        return self._tangent_on(self._velocities)

    @cached_property
    def linear_tangent(self) -> Kernel:
        """The same for velocities of degree 1."""
        return self._tangent_on(self._lagrange(1, self._kinematics.shape))

    @cached_property
    def convection(self) -> Kernel:
        """Minus the derivative of the inertial force at the velocity w: ρ (w·∇)u + ρ′ (u·∇)w.

        Its coefficients are w, and then ρ and ρ′ at each point.
        """
        w, densities = ufl.Coefficient(self._velocities), self._at_points(2)
        u, v = ufl.TrialFunction(self._velocities), ufl.TestFunction(self._velocities)
        parts = self._kinematics.acceleration(w, u), self._kinematics.acceleration(u, w)
        power = sum(map(balance.inertia, densities, parts, (v, v)))
        return Kernel(-power * self._weight * dx)

    def _tangent_on(self, space: ufl.FunctionSpace) -> Kernel:
        size = self._kinematics.tensor_size
        packed = self._at_points(len(self._resistances) * (1 + 2 * size))

        def product(u: Expr, v: Expr) -> Expr:
            terms = []
            for k, resistance in enumerate(self._resistances):
                g, h = (applied(resistance, self._kinematics.motion(each)) for each in (u, v))
                mu, *rest = (packed[k * (1 + 2 * size) + i] for i in range(1 + 2 * size))
                a, b = (ufl.as_vector(rest[first:][: len(g)]) for first in (0, size))
                terms.append(mu * dot(g, h) + dot(a, h) * dot(b, g) + dot(b, h) * dot(a, g))
            return sum(terms)

        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        if not u.ufl_shape:
            return Kernel(product(u, v) * self._weight * dx)
        # By symmetry, each component of v need only meet those of u up to its own.
        halves = [product(_only(u, range(i + 1)), _only(v, [i])) for i in range(len(u))]
        return Kernel(sum(halves) * self._weight * dx)

    def _lagrange(self, degree: int, shape: tuple[int, ...] = ()) -> ufl.FunctionSpace:
        element = basix.ufl.element("Lagrange", self._cell, degree, shape=shape or None)
        return ufl.FunctionSpace(self._mesh, element)

    def _at_points(self, *shape: int) -> ufl.Coefficient:
        points, weights = self._rule
        element = basix.ufl.quadrature_element(self._cell, shape, points=points, weights=weights)
        return ufl.Coefficient(ufl.FunctionSpace(self._mesh, element))


kernels_for = cache(Kernels)


def pressure_power(kinematics: Kinematics, degree: int, p: Expr, v: Expr) -> ufl.Form:
    """∫ p div v, integrated exactly, so that a constant pressure acts on the boundary only."""
    mesh = ufl.domain.extract_unique_domain(v)
    geometry = mesh.ufl_coordinate_element()
    dim, order = kinematics.dim, geometry.degree
    # The degrees of p and of ∇v, of the Jacobian's cofactors, and of the measure's weight. On a
    # tensor product cell a derivative lowers the degree in one direction only.
    rule = 2 * degree - 2 + (dim - 1) * (order - 1) + bool(kinematics.weight) * order
    rule += dim * (geometry.cell_type.name in ("quadrilateral", "hexahedron"))
    given = kinematics.motion(v) | {"p": p, "identity": ufl.as_vector(kinematics.identity)}
    return applied(balance.pressure, given) * kinematics.measure(mesh) * dx(degree=rule)


def _only(vector: Expr, components: Sequence[int]) -> Expr:
    """The vector with all other components set to zero."""
    return ufl.as_vector([vector[k] if k in components else 0 for k in range(len(vector))])
