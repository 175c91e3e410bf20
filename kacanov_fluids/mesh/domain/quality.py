"""Make a mesh from arrays, and refuse one whose cells are flat or turned inside out."""

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx.mesh
import numpy as np

from ...errors import InputError, place
from ...runtime.arrays import TINY, Array, inverses, lengths, sum_by
from ...runtime.collective import together
from ...runtime.versions import cell_nodes, coordinate_element, has_simplices
from ...sampling.nodes import sum_over_ranks
from ...sampling.points import Points, Quadrature
from ...sampling.surface import Surface

_MEND = "Mesh it again: finer where it is curved, or with Mesh.HighOrderOptimize = 2 in Gmsh."
_INSET = 0.02  # the lattice is drawn in from the corners, where a sound cell's Jacobian may vanish
_FLAT = 1e-12  # det J over the product of its columns' lengths: less is round-off
_FOLDED = 1e-4  # of a node's ∫ ∇ψ in its cells: a larger defect is no round-off


def new_mesh(comm: MPI.Comm, shape: str, order: int, cells: Array, x: Array) -> dolfinx.mesh.Mesh:
    """Make a distributed mesh and check its cells. The ranks may hold any parts of the arrays."""
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", shape, order, variant, shape=(x.shape[1],))
    cells, x = np.ascontiguousarray(cells, np.int64), np.ascontiguousarray(x, np.float64)
    mesh = dolfinx.mesh.create_mesh(comm, cells, element, x)
    refuse_flat_cells(mesh)
    _refuse_folds(mesh)
    return mesh


def refuse_flat_cells(mesh: dolfinx.mesh.Mesh, divisions: int = 4) -> None:
    """Refuse a cell whose det J vanishes or changes sign, on a lattice of so many `divisions`."""
    cell = mesh.basix_cell()
    lattice = basix.create_lattice(cell, divisions, basix.LatticeType.equispaced, True)
    points = Points(mesh, ((1 - _INSET) * lattice + _INSET * lattice.mean(axis=0))[None])
    jacobians = points.jacobians()
    volumes = inverses(jacobians)[1] / np.linalg.norm(jacobians, axis=2).prod(axis=2).clip(TINY)
    bad = np.flatnonzero((volumes * np.sign(volumes[:, :1])).min(axis=1) < _FLAT)
    with together(mesh.comm):
        if len(bad):
            where = Points(mesh, points.reference, points.cells[bad[:1]]).place(0)
            raise InputError(f"The mesh has a flat or inverted cell at {where}. {_MEND}")


def _refuse_folds(mesh: dolfinx.mesh.Mesh) -> None:
    """Refuse cells that overlap their neighbours.

    The divergence theorem ∫ ∇ψ = ∮ ψ n holds for each node's basis function ψ, unless a cell at
    that node is folded over another.
    """
    dim, geometry = mesh.topology.dim, mesh.geometry
    degree = dim * coordinate_element(mesh).degree - dim * has_simplices(mesh)
    mesh.topology.create_connectivity(dim - 1, dim)
    inside = Quadrature(mesh, degree)
    surface = Surface(mesh, dolfinx.mesh.exterior_facet_indices(mesh.topology), degree + 1)
    cells, element, nodes = len(inside.cells), inside.geometry_element, len(geometry.x)
    derivatives = np.stack([inside.basis(element, 1 + k)[0] for k in range(dim)], axis=-1)
    weighted = inside.inverse_jacobians * inside.weights.reshape(cells, len(derivatives), 1, 1)
    gradients = np.einsum("pnj,cpji->cni", derivatives, weighted, optimize=True).reshape(-1, dim)
    sizes = np.repeat(lengths(gradients).reshape(cells, element.dim).max(axis=1), element.dim)
    fluxes = (surface.basis(element).transpose(0, 2, 1) @ surface.areas).reshape(-1, dim)
    defects = sum_by(cell_nodes(mesh)[:cells].ravel(), np.column_stack([gradients, sizes]), nodes)
    defects[:, :dim] -= sum_by(cell_nodes(mesh)[surface.cells].ravel(), fluxes, nodes)
    sums = sum_over_ranks(geometry.index_map(), defects)
    bad = np.flatnonzero(lengths(sums[:, :dim]) > _FOLDED * sums[:, dim])
    with together(mesh.comm):
        if len(bad):
            where = place(geometry.x[bad[0], :dim])
            raise InputError(
                f"The mesh has inverted cells, which overlap others, at {where}. {_MEND}"
            )
