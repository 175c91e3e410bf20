"""The integrals of a step in UFL, for one kind of problem on one kind of cell.

Data and laws enter only as values at the quadrature points, and the mesh only as its nodes. So no
change of theirs compiles anything.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from ufl import dot, dx, inner

from ..laws.symbolic import Expr
from ..linear.lanes import Kernel
from .discretisation import Discretisation


class Kernels:
    """The cell integrals, each compiled when it is first used.

    `geometry` is the cells' coordinate element, and `degree` that of the quadrature rule. Strain
    rates and stresses are in Mandel form, as vectors of the length `tensor_size`.
    """

    def __init__(self, kind: Discretisation, geometry: Any, degree: int) -> None:
        self._kind, self._mesh, self._cell = kind, ufl.Mesh(geometry), geometry.cell_type
        self._rule = basix.make_quadrature(self._cell, degree)
        self._shape = geometry.reference_value_shape if kind.incompressible else ()
        self._velocities = self._lagrange(kind.degree, self._shape)
        self._weight = revolution(kind, self._mesh)
        self.tensor_size = kind.in_mandel_form(ufl.TestFunction(self._velocities)).ufl_shape[0]

    @cached_property
    def strain_rate(self) -> Kernel:
        """e(u) at the quadrature points."""
        return Kernel((self._kind.in_mandel_form(ufl.Coefficient(self._velocities)), self._rule[0]))

    @cached_property
    def stress_work(self) -> Kernel:
        """∫ τ : e(v)."""
        stress, v = self._at_points(self.tensor_size), ufl.TestFunction(self._velocities)
        return Kernel(dot(stress, self._kind.in_mandel_form(v)) * self._weight * dx)

    @cached_property
    def force_work(self) -> Kernel:
        """∫ f · v."""
        force, v = self._at_points(*self._shape), ufl.TestFunction(self._velocities)
        return Kernel(inner(force, v) * self._weight * dx)

    @cached_property
    def gradient(self) -> Kernel:
        """b(p, v) = -∫ p div v."""
        p = ufl.TrialFunction(self._lagrange(self._kind.degree - 1))
        return Kernel(pressure_work(self._kind, p, ufl.TestFunction(self._velocities)))

    @cached_property
    def mass(self) -> Kernel:
        """∫ p q / μ, which is spectrally like the Schur complement. Its coefficient is 1/μ."""
        pressures = self._lagrange(self._kind.degree - 1)
        p, q = ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
        return Kernel(self._at_points() * p * q * self._weight * dx)

    @cached_property
    def tangent(self) -> Kernel:
        """∫ C e(u) : e(v). Its coefficients are μ, a and b of C g = μ g + a (b : g) + b (a : g)."""
        return self._tangent_on(self._velocities)

    @cached_property
    def linear_tangent(self) -> Kernel:
        """The same for velocities of degree 1."""
        return self._tangent_on(self._lagrange(1, self._shape))

    def _tangent_on(self, space: ufl.FunctionSpace) -> Kernel:
        packed, size = self._at_points(1 + 2 * self.tensor_size), self.tensor_size
        a, b = (ufl.as_vector([packed[first + k] for k in range(size)]) for first in (1, 1 + size))

        def product(u: Expr, v: Expr) -> Expr:
            g, h = self._kind.in_mandel_form(u), self._kind.in_mandel_form(v)
            return packed[0] * dot(g, h) + dot(a, h) * dot(b, g) + dot(b, h) * dot(a, g)

        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        if not self._shape:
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


def revolution(kind: Discretisation, mesh: ufl.Mesh) -> Expr:
    """The factor 2πy in the integrals of an axisymmetric flow, and else 1."""
    return 2 * np.pi * ufl.SpatialCoordinate(mesh)[1] if kind.axisymmetric else 1


def pressure_work(kind: Discretisation, p: Expr, v: Expr) -> ufl.Form:
    """-∫ p div v, integrated exactly, so that a constant pressure acts on the boundary only."""
    mesh = ufl.domain.extract_unique_domain(v)
    geometry = mesh.ufl_coordinate_element()
    (dim,), order = geometry.reference_value_shape, geometry.degree
    # The degrees of p and of ∇v, of the Jacobian's cofactors, and of the factor y. On a tensor
    # product cell a derivative lowers the degree in one direction only.
    degree = 2 * kind.degree - 2 + (dim - 1) * (order - 1) + kind.axisymmetric * order
    degree += dim * (geometry.cell_type.name in ("quadrilateral", "hexahedron"))
    return -p * ufl.tr(kind.strain_rate(v)) * revolution(kind, mesh) * dx(degree=degree)


def _only(vector: Expr, components: Sequence[int]) -> Expr:
    """The vector with all other components set to zero."""
    return ufl.as_vector([vector[k] if k in components else 0 for k in range(len(vector))])
