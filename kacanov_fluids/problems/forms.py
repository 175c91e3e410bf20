"""The spaces and the weak forms.

Data and laws enter only as values at the quadrature points, so no change of theirs compiles
anything, and all problems of one kind on one mesh share these objects.
"""

import weakref
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl import dot, inner

from ..domain.mapped import MappedPoints
from ..domain.nodes import node_count
from ..domain.points import Quadrature
from ..laws.symbolic import Expr
from ..linear.elements import Elements
from ..runtime.arrays import Array, Sparse
from ..runtime.compiler import compile_form, compile_kernel
from ..runtime.versions import cell_nodes, coordinate_element, has_simplices

_in_use: "weakref.WeakValueDictionary[Any, Forms]" = weakref.WeakValueDictionary()


@dataclass(frozen=True)
class Discretisation:
    """What the forms depend on.

    `strain_rate` is e(u) in UFL. A scalar problem's is `slope` times the gradient.
    """

    name: str
    strain_rate: Callable[[Expr], Expr]
    degree: int
    incompressible: bool
    axisymmetric: bool = False
    quadrature_degree: int | None = None
    slope: float = 1.0

    def strain(self, u: Expr) -> Expr:
        """e(u) as a vector of the same length: its diagonal, then √2 times the rest (Mandel)."""
        e = self.strain_rate(u)
        if len(e.ufl_shape) == 1:
            return e
        shears = [2**0.5 * e[i, j] for i, j in combinations(range(len(u)), 2)]
        return ufl.as_vector([e[i, i] for i in range(e.ufl_shape[0])] + shears)

    def normal_strains(self, dim: int) -> int:
        """How many entries of that vector are on the diagonal."""
        return dim + self.axisymmetric

    def strain_matrix(self, dim: int) -> Array:
        """B with e[m] = Σ B[m, i, j] ∂u_i/∂x_j, which is all of `strain` but the hoop term."""
        if not self.incompressible:
            return self.slope * np.eye(dim)[:, None, :]
        pairs, first = list(combinations(range(dim), 2)), self.normal_strains(dim)
        matrix = np.zeros((first + len(pairs), dim, dim))
        matrix[range(dim), range(dim), range(dim)] = 1
        for m, (i, j) in enumerate(pairs, first):
            matrix[m, i, j] = matrix[m, j, i] = 2**-0.5
        return matrix

    def strain_at(self, points: MappedPoints, velocity: fem.Function) -> Array:
        """`strain` at any points, in NumPy, so that new points compile nothing."""
        matrix = self.strain_matrix(points.mesh.topology.dim)
        strain = np.tensordot(points.gradients(velocity), matrix, ((1, 2), (1, 2)))
        if self.axisymmetric:
            y, top = points.x[:, 1], points.mesh.geometry.x[:, 1].max(initial=0)
            strain[:, 2] = strain[:, 1]  # its limit on the axis
            np.divide(points.values(velocity)[:, 1], y, out=strain[:, 2], where=y > 1e-12 * top)
        return strain

    def traction(self, stress: Array, normals: Array) -> Array:
        """Stresses, stored like `strain`, applied to normals."""
        rows = np.tensordot(stress, self.strain_matrix(normals.shape[1]), 1)
        return np.einsum("pij,pj->pi", rows, normals)


class Forms:
    """Integrals over this rank's cells. Vectors and matrices come back as local shares."""

    @classmethod
    def shared(cls, mesh: Mesh, kind: Discretisation) -> "Forms":
        """The forms that another problem on this mesh has made, or else new ones."""
        key = (id(mesh), mesh.comm.allreduce(zlib.crc32(mesh.geometry.x)), kind)
        forms = _in_use.get(key)
        if not mesh.comm.allreduce(forms is not None, MPI.LAND) or forms is None:
            forms = _in_use[key] = cls(mesh, kind)
        return forms

    def __init__(self, mesh: Mesh, kind: Discretisation) -> None:
        self.mesh, self.kind = mesh, kind
        self.shape = (mesh.topology.dim,) if kind.incompressible else ()
        self.space = self.lagrange(kind.degree, self.shape)
        self.pressure_space = self.lagrange(kind.degree - 1) if kind.incompressible else None
        # The least degree that integrates a Newtonian fluid's energy well.
        simple = mesh.ufl_domain().is_piecewise_linear_simplex_domain() and not kind.axisymmetric
        degree = kind.quadrature_degree or 2 * (kind.degree - simple)
        self.points = Quadrature(mesh, degree, kind.axisymmetric)
        self.weight = 2 * np.pi * self.points.position[1] if kind.axisymmetric else 1
        self.velocity = fem.Function(self.space, name="velocity")
        self.pressure = self.pressure_space and fem.Function(self.pressure_space, name="pressure")
        self.strain_size = kind.strain(self.velocity).ufl_shape[0]

    def lagrange(self, degree: int, shape: tuple[int, ...] = ()) -> fem.FunctionSpace:
        """Continuous elements on this mesh."""
        return fem.functionspace(self.mesh, ("Lagrange", degree, shape))

    @cached_property
    def linear_space(self) -> fem.FunctionSpace:
        """The velocities of degree 1."""
        return self.lagrange(1, self.shape)

    @cached_property
    def node_coordinates(self) -> Array:
        """Where the velocity's nodes are."""
        return self.space.tabulate_dof_coordinates()

    @cached_property
    def pressure_coordinates(self) -> Array:
        """Where the pressure's nodes are."""
        assert self.pressure_space is not None
        return self.pressure_space.tabulate_dof_coordinates()

    def at_points(self, values: Array) -> fem.Function:
        """A new Function with these numbers at the quadrature points."""
        self._fill(function := self._at_points(()), values[:, None])
        return function

    def strain(self, velocity: Array) -> Array:
        """e(u) at the quadrature points."""
        self.velocity.x.array[:] = velocity
        return self.points.evaluate(self._strain)

    def stress_work(self, stress: Array) -> Array:
        """∫ τ : e(v)."""
        self._fill(self._stress, stress)
        return fem.assemble_vector(self._stress_work).array.copy()

    def force_work(self, force: Array) -> Array:
        """∫ f · v."""
        self._fill(self._force, force)
        return fem.assemble_vector(self._force_work).array.copy()

    @cached_property
    def tangent(self) -> Elements:
        """∫ C e(u) : e(v). Its coefficients are μ, a and b of C g = μ g + a (b : g) + b (a : g)."""
        return self._tangent_on(self.space)

    @cached_property
    def linear_tangent(self) -> Elements:
        """The same on `linear_space`."""
        return self._tangent_on(self.linear_space)

    @cached_property
    def mass(self) -> Elements:
        """∫ p q / μ, which behaves like the Schur complement. Its coefficient is 1/μ."""
        p, q = ufl.TrialFunction(self.pressure_space), ufl.TestFunction(self.pressure_space)
        return self._elements(self._coefficient(()) * p * q * self.weight * ufl.dx)

    def pressure_work(self, p: Expr, v: Expr) -> ufl.Form:
        """-∫ p div v, integrated exactly, so that a constant pressure acts on the boundary only."""
        mesh, kind = self.mesh, self.kind
        dim, curved = mesh.topology.dim, coordinate_element(mesh).degree
        degree = 2 * kind.degree - 2 + (dim - 1) * (curved - 1) + kind.axisymmetric * curved
        degree += 0 if has_simplices(mesh) else dim
        return -p * ufl.tr(kind.strain_rate(v)) * self.weight * ufl.dx(degree=degree)

    @cached_property
    def gradient(self) -> Sparse:
        """The matrix of `pressure_work`."""
        assert self.pressure_space is not None
        work = self.pressure_work(
            ufl.TrialFunction(self.pressure_space), ufl.TestFunction(self.space)
        )
        return self._elements(work).matrix(node_count(self.space), node_count(self.pressure_space))

    def _tangent_on(self, space: fem.FunctionSpace) -> Elements:
        packed, size = self._coefficient((1 + 2 * self.strain_size,)), self.strain_size
        a, b = (ufl.as_vector([packed[first + k] for k in range(size)]) for first in (1, 1 + size))

        def product(u: Expr, v: Expr) -> Expr:
            g, h = self.kind.strain(u), self.kind.strain(v)
            return packed[0] * dot(g, h) + dot(a, h) * dot(b, g) + dot(b, h) * dot(a, g)

        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        if not self.shape:
            return self._elements(product(u, v) * self.weight * ufl.dx)
        # By symmetry, each component of v need only meet those of u up to its own.
        halves = [product(_only(u, range(i + 1)), _only(v, [i])) for i in range(len(u))]
        return self._elements(sum(halves) * self.weight * ufl.dx)

    def _elements(self, form: ufl.Form) -> Elements:
        test, trial = (argument.ufl_function_space().dofmap for argument in form.arguments())
        owned, mesh = slice(len(self.points.cells)), self.mesh
        kernel = compile_kernel(form, mesh.comm)
        nodes = cell_nodes(mesh)[owned], test.list[owned], trial.list[owned]
        return Elements(mesh.comm, *kernel, mesh.geometry.x, *nodes, (test.bs, trial.bs))

    @cached_property
    def _stress(self) -> fem.Function:
        return self._at_points((self.strain_size,))

    @cached_property
    def _force(self) -> fem.Function:
        return self._at_points(self.shape)

    @cached_property
    def _strain(self) -> fem.Expression:
        return self.points.compile(self.kind.strain(self.velocity))

    @cached_property
    def _stress_work(self) -> fem.Form:
        return self._integral(dot(self._stress, self.kind.strain(ufl.TestFunction(self.space))))

    @cached_property
    def _force_work(self) -> fem.Form:
        return self._integral(inner(self._force, ufl.TestFunction(self.space)))

    def _integral(self, integrand: Expr) -> fem.Form:
        return compile_form(integrand * self.weight * ufl.dx, self.mesh.comm)

    def _at_points(self, shape: tuple[int, ...]) -> fem.Function:
        return fem.Function(fem.functionspace(self.mesh, self._quadrature_element(shape)))

    def _coefficient(self, shape: tuple[int, ...]) -> ufl.Coefficient:
        """For `Elements`, which take the values from an array."""
        element = self._quadrature_element(shape)
        return ufl.Coefficient(ufl.FunctionSpace(self.mesh.ufl_domain(), element))

    def _quadrature_element(self, shape: tuple[int, ...]) -> Any:
        points, weights = self.points.rule
        cell = self.mesh.basix_cell()
        return basix.ufl.quadrature_element(cell, shape, points=points, weights=weights)

    def _fill(self, function: fem.Function, values: Array | float) -> None:
        # DOLFINx numbers quadrature values cell by cell, with the ghost cells last.
        width = function.function_space.dofmap.bs
        function.x.array.reshape(-1, width)[: len(self.points)] = values


def _only(vector: Expr, components: Sequence[int]) -> Expr:
    return ufl.as_vector([vector[k] if k in components else 0 for k in range(len(vector))])
