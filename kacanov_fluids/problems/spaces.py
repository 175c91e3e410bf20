"""The finite element spaces on a mesh, and the integrals of `Kernels` over its cells.

All problems of one kind on one mesh share these objects.
"""

import weakref
import zlib
from functools import cached_property
from numbers import Integral
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..errors import InputError
from ..linear.elements import Cells, Elements, Space
from ..linear.lanes import Kernel
from ..runtime.arrays import Array, Sparse
from ..runtime.versions import cell_nodes, has_simplices
from ..sampling.nodes import node_count
from ..sampling.points import Quadrature
from .balance import RESISTANCES
from .kernels import kernels_for
from .kinematics import Kinematics
from .pointwise import Conjugates, Given

MOST_DEGREE = 8  # of the velocity; higher ones would take very long to compile
MOST_QUADRATURE_DEGREE = 30  # the highest of Basix's compact rules on triangles

_in_use: "weakref.WeakValueDictionary[Any, Spaces]" = weakref.WeakValueDictionary()


class Spaces:
    """The spaces, the quadrature rule, and the integrals over this rank's cells.

    Vectors and matrices come back unassembled: they hold the contributions of this rank's cells to
    its nodes and their ghosts. Tensors at the points are in Mandel form.

    Attributes:
        velocities: Their space, of this `degree`.
        pressures: Their space, of one degree less, or None.
        points: The quadrature points in this rank's cells.
        quadrature_degree: The user's, if any.
        velocity: A Function for anyone's passing use. `pressure` is another, or None.
    """

    @classmethod
    def shared(
        cls, mesh: Mesh, kinematics: Kinematics, degree: int, quadrature_degree: int | None
    ) -> "Spaces":
        """The spaces that another problem on this mesh has made, or else new ones."""
        _check_degrees(kinematics, degree, quadrature_degree)
        kinematics.check(mesh)
        shape = mesh.comm.allreduce(zlib.crc32(mesh.geometry.x))
        key = (id(mesh), shape, kinematics, degree, quadrature_degree)
        spaces = _in_use.get(key)
        if not mesh.comm.allreduce(spaces is not None, MPI.LAND) or spaces is None:
            spaces = _in_use[key] = cls(mesh, kinematics, degree, quadrature_degree)
        return spaces

    def __init__(
        self, mesh: Mesh, kinematics: Kinematics, degree: int, quadrature_degree: int | None
    ) -> None:
        self.mesh, self.kinematics = mesh, kinematics
        self.degree, self.quadrature_degree = degree, quadrature_degree
        self.velocities = self.lagrange(degree, kinematics.shape)
        self.pressures = self.lagrange(degree - 1) if kinematics.incompressible else None
        # The least degree that integrates a Newtonian fluid's energy well. From degree 3 on, that
        # of straight cells has points enough for curved ones.
        is_straight = mesh.ufl_domain().is_piecewise_linear_simplex_domain()
        simple = (is_straight or (degree > 2 and has_simplices(mesh))) and not kinematics.weight
        rule = quadrature_degree or 2 * (degree - simple)
        self.points = Quadrature(mesh, rule, kinematics.weight)
        self.velocity = fem.Function(self.velocities, name="velocity")
        self.pressure = self.pressures and fem.Function(self.pressures, name="pressure")
        geometry, rule = mesh.ufl_domain().ufl_coordinate_element(), self.points.degree
        self._kernels = kernels_for(kinematics, tuple(RESISTANCES), degree, geometry, rule)

    @cached_property
    def points_for_carrying(self) -> Quadrature:
        """Those of a rule that is high enough for a term like (u·∇T) v."""
        if self.points.degree >= 2 * self.degree:
            return self.points
        return Quadrature(self.mesh, 2 * self.degree, self.kinematics.weight)

    def for_carrying(self, rates: Array) -> Array:
        """Strain rates at those points, from their rows at the usual ones.

        They are fitted with polynomials of the pressure's degree, as they are in a straight
        simplex.
        """
        if (finer := self.points_for_carrying) is self.points:
            return rates
        assert self.pressures is not None
        usual, there = (
            p.basis(self.pressures.element.basix_element)[0] for p in (self.points, finer)
        )
        by_cell = rates.reshape(-1, len(usual), rates.shape[1])
        return np.asarray(there @ np.linalg.pinv(usual) @ by_cell).reshape(-1, rates.shape[1])

    @cached_property
    def temperature(self) -> fem.Function:
        """A scalar Function of the velocity's degree."""
        return fem.Function(self.lagrange(self.degree), name="temperature")

    def lagrange(self, degree: int, shape: tuple[int, ...] = ()) -> fem.FunctionSpace:
        """Continuous elements on this mesh."""
        return fem.functionspace(self.mesh, ("Lagrange", degree, shape))

    @cached_property
    def linear_velocities(self) -> fem.FunctionSpace:
        """The velocities of degree 1."""
        return self.lagrange(1, self.kinematics.shape)

    @cached_property
    def node_coordinates(self) -> Array:
        """The coordinates of the velocity's nodes, (local nodes, 3)."""
        return self.velocities.tabulate_dof_coordinates()

    @cached_property
    def pressure_coordinates(self) -> Array:
        """The same of the pressure's nodes."""
        assert self.pressures is not None
        return self.pressures.tabulate_dof_coordinates()

    def at_points(self, values: Array, own: Quadrature | None = None) -> fem.Function:
        """A new Function with these numbers at the quadrature points, or at one's `own`."""
        cell, (points, weights) = self.mesh.basix_cell(), (self.points if own is None else own).rule
        element = basix.ufl.quadrature_element(cell, points=points, weights=weights)
        function = fem.Function(fem.functionspace(self.mesh, element))
        function.x.array[: len(values)] = values  # cell by cell, with the ghost cells last
        return function

    def motion(self, velocity: Array) -> Given:
        """The velocity "u" and its strain rate "e" at the points, from its local nodal values."""

        def values() -> Array:
            self.velocity.x.array[:] = velocity
            return self.points.values(self.velocity)

        return {"u": values, "e": self._strain_rate(velocity)}

    def work(self, conjugates: Conjugates) -> Array:
        """∫ f · v + τ : e(v) for each local v, given a force f and a stress τ at the points."""
        work = np.zeros(len(self.velocity.x.array))
        if "u" in conjugates:
            work += self.force_work(conjugates["u"])
        if "e" in conjugates:
            work += self._stress_work(conjugates["e"]).ravel()
        return work

    def force_work(self, force: Array) -> Array:
        """∫ f · v for each local v, given f of shape (points, components), or one f for all."""
        return self._force_work(force).ravel()

    @cached_property
    def tangent(self) -> Elements:
        """∫ C e(u) : e(v)."""
        space = self.velocities
        return self._elements(self._kernels.tangent, space, space, symmetric=True)

    @cached_property
    def linear_tangent(self) -> Elements:
        """The same on `linear_velocities`."""
        space = self.linear_velocities
        return self._elements(self._kernels.linear_tangent, space, space, symmetric=True)

    @cached_property
    def convection(self) -> Elements:
        """∫ (ρ (w·∇)u + ρ′ (u·∇)w) · v."""
        return self._elements(self._kernels.convection, self.velocities, self.velocities)

    @cached_property
    def mass(self) -> Elements:
        """∫ p q / μ."""
        return self._elements(self._kernels.mass, self.pressures, self.pressures)

    def gradient(self) -> Sparse:
        """Assemble the matrix of -∫ p div v."""
        return self._elements(self._kernels.gradient, self.velocities, self.pressures).matrix()

    @cached_property
    def _strain_rate(self) -> Elements:
        return self._elements(
            self._kernels.strain_rate, self.kinematics.tensor_size, self.velocities
        )

    @cached_property
    def _stress_work(self) -> Elements:
        return self._elements(
            self._kernels.stress_work, self.velocities, self.kinematics.tensor_size
        )

    @cached_property
    def _force_work(self) -> Elements:
        return self._elements(self._kernels.force_work, self.velocities, self.velocities.dofmap.bs)

    def _elements(
        self,
        kernel: Kernel,
        tests: fem.FunctionSpace | int,
        trials: fem.FunctionSpace | int,
        symmetric: bool = False,
    ) -> Elements:
        """A number in place of a space stands for so many values at each quadrature point."""
        mesh, owned = self.mesh, slice(len(self.points.cells))

        def rows(space: fem.FunctionSpace | int) -> Space:
            if isinstance(space, int):
                return Space(len(self.points), space, len(self.points.rule[1]))
            nodes = space.dofmap.list[owned]
            return Space(node_count(space), space.dofmap.bs, nodes.shape[1], nodes)

        cells = Cells(mesh.comm, cell_nodes(mesh)[owned], mesh.geometry.x)
        return Elements(kernel, cells, rows(tests), rows(trials), symmetric)


def _check_degrees(kinematics: Kinematics, degree: int, rule: int | None) -> None:
    least, most = 2 if kinematics.incompressible else 1, MOST_DEGREE
    if not isinstance(degree, Integral) or not least <= degree <= most:
        raise InputError(f"degree must be a whole number from {least} to {most}, not {degree!r}.")
    least, most = max(2 * degree - 2, 1), MOST_QUADRATURE_DEGREE
    if rule is not None and (not isinstance(rule, Integral) or not least <= rule <= most):
        raise InputError(
            f"quadrature_degree must be a whole number from {least} to {most}, not {rule!r}: with"
            " fewer points, some velocities would cost no energy."
        )
