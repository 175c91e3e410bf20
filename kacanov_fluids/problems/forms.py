"""The finite element spaces on a mesh, and the integrals of `Kernels` over its cells.

All problems of one kind on one mesh share these objects.
"""

import weakref
import zlib
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix.ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..linear.elements import Cells, Elements, Space
from ..linear.lanes import Kernel
from ..runtime.arrays import Array, Sparse
from ..runtime.versions import cell_nodes
from ..sampling.nodes import node_count
from ..sampling.points import Quadrature
from .discretisation import Discretisation
from .kernels import kernels_for, revolution

_in_use: "weakref.WeakValueDictionary[Any, Forms]" = weakref.WeakValueDictionary()


class Forms:
    """The spaces, the quadrature rule, and the integrals over this rank's cells.

    Vectors and matrices come back unassembled: they hold the contributions of this rank's cells to
    its nodes and their ghosts. Tensors at the points are in Mandel form.

    Attributes:
        shape: That of the velocity's value: (dim,), or () for a scalar problem.
        space: The velocities.
        pressure_space: The pressures, of one degree less, or None.
        points: The quadrature points in this rank's cells.
        weight: The factor 2πy of an axisymmetric flow's integrals, in UFL; else 1.
        velocity: A Function of `space` for anyone's passing use. `pressure` is another.
        tensor_size: The length of a strain rate or a stress in Mandel form.
    """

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
        self.weight = revolution(kind, mesh.ufl_domain())
        self.velocity = fem.Function(self.space, name="velocity")
        self.pressure = self.pressure_space and fem.Function(self.pressure_space, name="pressure")
        geometry = mesh.ufl_domain().ufl_coordinate_element()
        self._kernels = kernels_for(kind, geometry, self.points.degree)
        self.tensor_size = self._kernels.tensor_size

    def lagrange(self, degree: int, shape: tuple[int, ...] = ()) -> fem.FunctionSpace:
        """Continuous elements on this mesh."""
        return fem.functionspace(self.mesh, ("Lagrange", degree, shape))

    @cached_property
    def linear_space(self) -> fem.FunctionSpace:
        """The velocities of degree 1."""
        return self.lagrange(1, self.shape)

    @cached_property
    def node_coordinates(self) -> Array:
        """The coordinates of the velocity's nodes, (local nodes, 3)."""
        return self.space.tabulate_dof_coordinates()

    @cached_property
    def pressure_coordinates(self) -> Array:
        """The same of the pressure's nodes."""
        assert self.pressure_space is not None
        return self.pressure_space.tabulate_dof_coordinates()

    def at_points(self, values: Array) -> fem.Function:
        """A new Function with these numbers at the quadrature points."""
        cell, (points, weights) = self.mesh.basix_cell(), self.points.rule
        element = basix.ufl.quadrature_element(cell, points=points, weights=weights)
        function = fem.Function(fem.functionspace(self.mesh, element))
        function.x.array[: len(values)] = values  # cell by cell, with the ghost cells last
        return function

    def strain_rate(self, velocity: Array) -> Array:
        """e(u) at the quadrature points, (points, tensor_size), from its local nodal values."""
        return self._strain_rate(velocity)

    def stress_work(self, stress: Array) -> Array:
        """∫ τ : e(v) for each local v, given τ of shape (points, tensor_size)."""
        return self._stress_work(stress).ravel()

    def force_work(self, force: Array) -> Array:
        """∫ f · v for each local v, given f of shape (points, components), or one f for all."""
        return self._force_work(force).ravel()

    @cached_property
    def tangent(self) -> Elements:
        """∫ C e(u) : e(v)."""
        return self._elements(self._kernels.tangent, self.space, self.space)

    @cached_property
    def linear_tangent(self) -> Elements:
        """The same on `linear_space`."""
        return self._elements(self._kernels.linear_tangent, self.linear_space, self.linear_space)

    @cached_property
    def mass(self) -> Elements:
        """∫ p q / μ."""
        return self._elements(self._kernels.mass, self.pressure_space, self.pressure_space)

    def gradient(self) -> Sparse:
        """Assemble the matrix of -∫ p div v."""
        return self._elements(self._kernels.gradient, self.space, self.pressure_space).matrix()

    @cached_property
    def _strain_rate(self) -> Elements:
        return self._elements(self._kernels.strain_rate, self.tensor_size, self.space)

    @cached_property
    def _stress_work(self) -> Elements:
        return self._elements(self._kernels.stress_work, self.space, self.tensor_size)

    @cached_property
    def _force_work(self) -> Elements:
        return self._elements(self._kernels.force_work, self.space, self.space.dofmap.bs)

    def _elements(self, kernel: Kernel, *spaces: fem.FunctionSpace | int) -> Elements:
        """A number in place of a space stands for so many values at each quadrature point."""
        mesh, owned = self.mesh, slice(len(self.points.cells))

        def rows(space: fem.FunctionSpace | int) -> Space:
            if isinstance(space, int):
                return Space(len(self.points), space, len(self.points.rule[1]))
            nodes = space.dofmap.list[owned]
            return Space(node_count(space), space.dofmap.bs, nodes.shape[1], nodes)

        cells = Cells(mesh.comm, cell_nodes(mesh)[owned], mesh.geometry.x)
        return Elements(kernel, cells, *map(rows, spaces))
