"""Bend a mesh of simplices so that its sides lie on the geometry, and no cell turns inside out."""

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from ...runtime.arrays import Array, inverses, lengths
from ...runtime.compiler import compile_form
from ...sampling.nodes import sum_by_node, sum_over_ranks
from ..meshing.lagrange import DEGREE, basis_at, shape_element
from .true_shape import TrueShape

_LEAST_VOLUME = 0.2  # a cell may be squeezed to this share of its volume, at any of its points
_DIVISIONS = 6  # of the lattice on which that is checked: finer than the shape's nodes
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
        cell, dim = self._mesh.basix_cell(), self._mesh.topology.dim
        lattice = basix.create_lattice(cell, _DIVISIONS, basix.LatticeType.equispaced, True)
        derivatives = self._element.tabulate(1, lattice)[1:, :, :, 0]
        crushed = np.zeros(len(self._own), dtype=bool)
        for chunk in np.array_split(np.arange(len(crushed)), 1 + len(crushed) // _CHUNK):
            own = self._own[chunk] - self._own[chunk, :1]
            before, after = (
                inverses(np.tensordot(x, derivatives, (1, 2)).transpose(0, 3, 1, 2))[1]
                for x in (own, own + self._shifts[chunk, :, :dim])
            )
            crushed[chunk] = (after / before).min(axis=1) < _LEAST_VOLUME
        return crushed

    def shape(self) -> TrueShape:
        """The bent cells. Those that it would crush are bent less, which adds to the doubt."""
        while self._mesh.comm.allreduce(int((crushed := self.squeezed()).any())):
            nodes = self._nodes[crushed]
            is_in_crushed_cell = self._summed(nodes, np.ones((nodes.size, 1))) > 0
            self._shifts *= np.where(is_in_crushed_cell, 0.5, 1)
        missed = (self._wanted - self._shifts) * self._fixed[..., None]
        distances = lengths(missed.reshape(-1, missed.shape[2])).reshape(self._fixed.shape)
        by_side = distances[:, self._side_nodes].mean(axis=2)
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
