"""The spaces and the weak forms.

Data and laws enter only as values at the quadrature points, so no change of theirs compiles
anything, and all problems of one kind on one mesh share these objects.
"""

import weakref
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl import dot, inner

from ..domain.mapped import MappedPoints
from ..domain.nodes import node_count
from ..domain.points import Quadrature
from ..laws.symbolic import Expr
from ..runtime.arrays import Array, Sparse
from ..runtime.compiler import compile_form
from ..runtime.versions import coordinate_element, has_simplices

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
        self._mu, self._force = self._at_points(()), self._at_points(self.shape)
        self._stress = self._at_points((self.strain_size,))
        self._tensors = self._stress.copy(), self._stress.copy()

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
        self._fill(function := self._mu.copy(), values[:, None])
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

    def set_tangent(self, mu: Array, a: Array | float, b: Array | float) -> None:
        """Let C g = μ g + a (b : g) + b (a : g) for the matrices below."""
        for function, values in zip((self._mu, *self._tensors), (mu[:, None], a, b), strict=True):
            self._fill(function, values)

    @cached_property
    def tangent(self) -> fem.Form:
        """∫ C e(u) : e(v)."""
        return self._tangent_on(self.space)

    @cached_property
    def linear_tangent(self) -> fem.Form:
        """The same on `linear_space`."""
        return self._tangent_on(self.linear_space)

    @cached_property
    def mass(self) -> fem.Form:
        """∫ p q / μ, which behaves like the Schur complement."""
        p, q = ufl.TrialFunction(self.pressure_space), ufl.TestFunction(self.pressure_space)
        return self._integral(p * q / self._mu)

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
        dim = self.mesh.topology.dim
        # DOLFINx's matrices need square blocks, so p is the first component of a vector.
        padded = self.lagrange(self.kind.degree - 1, self.shape)
        work = self.pressure_work(ufl.TrialFunction(padded)[0], ufl.TestFunction(self.space))
        form = compile_form(work, self.mesh.comm)
        matrix = fem.assemble_matrix(form)
        # Columns beyond the ghosts hold only zeros, and may go anywhere.
        node = np.zeros(matrix.indices.max(initial=node_count(padded)) + 1, dtype=np.int32)
        node[padded.dofmap.list] = self.pressure_space.dofmap.list
        blocks = (matrix.data.reshape(-1, dim, dim)[:, :, :1], node[matrix.indices], matrix.indptr)
        shape = (node_count(self.space) * dim, node_count(padded))
        return scipy.sparse.bsr_array(blocks, shape, blocksize=(dim, 1)).tocsr()

    def _tangent_on(self, space: fem.FunctionSpace) -> fem.Form:
        g, h = self.kind.strain(ufl.TrialFunction(space)), self.kind.strain(ufl.TestFunction(space))
        a, b = self._tensors
        return self._integral(self._mu * dot(g, h) + dot(a, h) * dot(b, g) + dot(b, h) * dot(a, g))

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
        points, weights = self.points.rule
        element = basix.ufl.quadrature_element(
            self.mesh.basix_cell(), shape, points=points, weights=weights
        )
        return fem.Function(fem.functionspace(self.mesh, element))

    def _fill(self, function: fem.Function, values: Array | float) -> None:
        # DOLFINx numbers quadrature values cell by cell, with the ghost cells last.
        width = function.function_space.dofmap.bs
        function.x.array.reshape(-1, width)[: len(self.points)] = values
