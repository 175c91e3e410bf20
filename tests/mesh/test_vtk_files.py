"""VTK files that meshio alone would refuse, or read only in part."""

import numpy as np
import pytest
import pyvista
from dolfinx import fem
from flows import box

import kacanov_fluids as kf
from kacanov_fluids.results.vtu import write_vtu
from kacanov_fluids.sampling.points import Quadrature


def test_our_own_fields_file_is_a_mesh(folder):
    space = fem.functionspace(box([2, 2, 2], [2, 1, 1], "hexahedron").mesh, ("Lagrange", 2))
    write_vtu(folder / "fields.vtu", space, {}, {}, converged=True)
    mesh = kf.read_mesh(folder / "fields.vtu").mesh
    assert Quadrature(mesh, 2).weights.sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("kind", "nodes", "words"),
    [(pyvista.CellType.VOXEL, 8, "type 11"), (pyvista.CellType.QUADRATIC_WEDGE, 15, "wedge15")],
)
def test_cells_that_cannot_be_read_are_named_and_never_left_out(folder, kind, nodes, words):
    x = np.random.default_rng(0).random((nodes, 3))
    cells = [4, *range(4), nodes, *range(nodes)]
    pyvista.UnstructuredGrid(cells, [pyvista.CellType.TETRA, kind], x).save(folder / "a.vtu")
    with pytest.raises(kf.InputError, match=f"{words}.*Tetrahedralize"):
        kf.read_mesh(folder / "a.vtu")
