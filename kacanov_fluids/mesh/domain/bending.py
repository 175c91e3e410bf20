"""Bend a mesh of simplices so that its sides lie on the geometry, and no cell turns inside out."""

from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from ...runtime.arrays import Array, inverses
from ...runtime.compiler import compile_form
from ...sampling.nodes import node_count, sum_by_node, sum_over_ranks
from ..meshing.lagrange import DEGREE, basis_at, shape_element
from .true_shape import TrueShape

_LEAST_VOLUME = 0.2  # a cell may be squeezed to this share of its volume, at any of its points
_ALL_BUT_INVERTED = 0.02  # the same for a child, which is on a shape that has passed that test
_FINER = 2  # the lattice on which that is checked has so many more divisions than the nodes
_CHUNK = 2000  # cells at a time, which bounds the memory
_RTOL = 1e-12  # of Laplace's equation, so that the shape does not depend on the number of ranks


class Bending:
    """The displacement that takes the boundary onto the geometry, extended smoothly inwards.

    Its arrays are (owned cells, nodes of degree 4, ...). `_wanted` is the displacement at the nodes
    that are `_fixed` on the geometry, and `_shifts` the one that is applied, at all nodes.
    """

    def __init__(self, mesh: Mesh, shape: TrueShape) -> None:
        assert shape.on_geometry is not None
        self._mesh, self._doubt, dim = mesh, shape.doubt, mesh.topology.dim
        self._element, self._own = shape_element(mesh.basix_cell()), TrueShape.of(mesh).nodes
        variant = basix.LagrangeVariant.equispaced
        space = fem.functionspace(mesh, basix.ufl.element("P", mesh.basix_cell(), DEGREE, variant))
        self._space, self._nodes = space, space.dofmap.list[: len(self._own)]
        self._side_nodes = np.array(self._element.entity_closure_dofs[dim - 1])
        cells, sides = np.nonzero(shape.on_geometry)
        on_side = cells[:, None], self._side_nodes[sides]
        wanted = (shape.nodes - self._own)[on_side].reshape(-1, dim)
        sums = self._summed(self._nodes[on_side], np.column_stack([wanted, np.ones(len(wanted))]))
        self._fixed = sums[..., -1] > 0
        self._wanted = sums[..., :-1] / np.maximum(sums[..., -1:], 1)
        self._shifts = np.where(self._fixed[..., None], self._wanted, self._harmonic())

    def squeezed(self) -> Array:
        """For each owned cell, whether the bending crushes it."""
        return _least_volumes(self._element, self._own, self._shifts) < _LEAST_VOLUME

    def shape(self) -> TrueShape:
        """The bent cells. Those that it would crush are bent less, which adds to the doubt."""
        cells = self._element, self._own, self._shifts
        self._shifts *= _bearable(self._space, self._nodes, *cells, _LEAST_VOLUME)[self._nodes]
        missed = (self._wanted - self._shifts) * self._fixed[..., None]
        missed, x = missed[:, self._side_nodes], self._own[:, self._side_nodes]
        # A shift along a side does not move the wall. The corners come first.
        along = np.linalg.qr((x[:, :, 1 : x.shape[3]] - x[:, :, :1]).mT)[0]
        by_side = np.linalg.norm(missed - missed @ along @ along.mT, axis=3).mean(axis=2)
        return TrueShape(self._own + self._shifts, self._doubt + by_side)

    def _summed(self, nodes: Array, rows: Array) -> Array:
        """Sum `rows` by their `nodes` over all ranks: (owned cells, nodes per cell, columns)."""
        return sum_by_node(self._space, nodes, rows)[self._nodes]

    def _harmonic(self) -> Array:
        """The quadratic field of least gradient that has the wanted shifts on the geometry."""
        mesh, quadratic = self._mesh, shape_element(self._mesh.basix_cell(), 2)
        space = fem.functionspace(mesh, ("Lagrange", 2))
        same = basis_at(self._element, quadratic.points).argmax(axis=1)
        nodes, is_fixed = space.dofmap.list[: len(self._own)], self._fixed[:, same]
        known = np.column_stack([self._wanted[:, same][is_fixed], np.ones(is_fixed.sum())])
        known = sum_by_node(space, nodes[is_fixed], known)
        shifts = _laplace(space, known[:, -1] > 0, known[:, :-1] / np.maximum(known[:, -1:], 1))
        return np.asarray(basis_at(quadratic, self._element.points) @ shifts[nodes])


def as_near_as_sound(
    space: fem.FunctionSpace, nodes: Array, element: Any, sound: Array, wanted: Array
) -> Array:
    """The `wanted` places of a space's nodes, drawn back to `sound` ones where a cell would invert.

    The cells have these `nodes`, (cells, nodes of the `element`). A cell of low order can invert
    though the true shape that it interpolates does not.
    """
    shifts = wanted - sound
    shares = _bearable(space, nodes, element, sound[nodes], shifts[nodes], _ALL_BUT_INVERTED)
    return np.asarray(wanted - (1 - shares) * shifts)


def _bearable(
    space: fem.FunctionSpace, nodes: Array, element: Any, x: Array, shifts: Array, least: float
) -> Array:
    """The share of each node's shift that leaves all cells the `least` share of their volume.

    `x` and `shifts` are (cells, nodes per cell, axes), and the result is (local nodes, 1).
    """
    shares, suspects = np.ones((node_count(space), 1)), np.arange(len(nodes))
    while True:
        eased = shifts[suspects] * shares[nodes[suspects]]
        crushed = nodes[suspects[_least_volumes(element, x[suspects], eased) < least]]
        if not space.mesh.comm.allreduce(len(crushed)):
            return shares
        is_halved = sum_by_node(space, crushed, np.ones((crushed.size, 1))) > 0
        shares[is_halved] /= 2
        suspects = np.flatnonzero(is_halved[nodes].any(axis=(1, 2)))


def _least_volumes(element: Any, x: Array, shifts: Array) -> Array:
    """For each cell, the least share of its volume that the `shifts` leave at any point."""
    divisions = element.degree + _FINER
    lattice = basix.create_lattice(element.cell_type, divisions, basix.LatticeType.equispaced, True)
    derivatives, least = element.tabulate(1, lattice)[1:, :, :, 0], np.ones(len(x))
    for chunk in np.array_split(np.arange(len(x)), 1 + len(x) // _CHUNK):
        own = x[chunk] - x[chunk, :1]
        before, after = (
            inverses(np.tensordot(each, derivatives, (1, 2)).transpose(0, 3, 1, 2))[1]
            for each in (own, own + shifts[chunk])
        )
        least[chunk] = (after / before).min(axis=1)
    return least


def _laplace(space: fem.FunctionSpace, fixed: Array, values: Array) -> Array:
    """Extend each column of `values` from the `fixed` nodes, by Laplace's equation."""
    u, v, comm = ufl.TrialFunction(space), ufl.TestFunction(space), space.mesh.comm
    form = compile_form(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx(degree=2), comm)
    from dolfinx.fem import petsc  # slow to load, and few runs come here

    matrix = petsc.assemble_matrix(form)
    matrix.assemble()
    owned, extension = space.dofmap.index_map.size_local, np.zeros_like(values)
    held, x = matrix.copy(), matrix.createVecRight()
    held.zeroRowsColumns(np.flatnonzero(fixed[:owned]).astype(PETSc.IntType) + x.owner_range[0])
    solver = PETSc.KSP().create(comm)
    solver.setOperators(held)
    solver.setType("cg")
    solver.pc.setType("sor")
    solver.setTolerances(rtol=_RTOL, atol=0)
    for axis, given in enumerate(values[:owned].T):
        x.array[:] = given
        right = matrix * x
        right.array[fixed[:owned]] = 0
        solver.solve(right, x)
        extension[:owned, axis] = given - x.array
    return sum_over_ranks(space.dofmap.index_map, extension)
