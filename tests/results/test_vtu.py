"""fields.vtu is one seamless piece, in a form that every ParaView and meshio read."""

from xml.etree import ElementTree

import basix.ufl
import dolfinx.graph
import dolfinx.mesh
import meshio
import numpy as np
import pytest
import pyvista
from dolfinx import fem
from flows import COMM, box
from geometries import dealt_cube

import kacanov_fluids as kf
from kacanov_fluids.results.vtu import write_vtu


@pytest.mark.ranks(3)
@pytest.mark.parametrize(
    ("cell", "n"), [("tetrahedron", 3), ("tetrahedron", 1), ("hexahedron", 2), ("hexahedron", 1)]
)
def test_a_cube_has_no_seams_and_each_value_is_in_its_place(folder, cell, n):
    """With n = 1 some ranks have few cells or none, and so less than base64's three bytes."""
    mesh = dealt_cube(cell, n)
    space = fem.functionspace(mesh, ("Lagrange", 2))
    cells = np.arange(mesh.topology.index_map(3).size_local, dtype=np.int32)
    middles = dolfinx.mesh.compute_midpoints(mesh, 3, cells).reshape(-1, 3)
    in_cells = {"middle": middles, "x < ½": middles[:, 0] < 0.4}
    write_vtu(folder / "a.vtu", space, {"place": space.tabulate_dof_coordinates()}, in_cells, True)

    grid = pyvista.read(folder / "a.vtu")
    assert grid.extract_surface(algorithm=None).area == pytest.approx(6)
    assert grid.n_points == len(np.unique(grid.points.round(9), axis=0)) == (2 * n + 1) ** 3
    assert np.array_equal(grid["place"], grid.points)
    centres = grid.points[grid.cell_connectivity.reshape(COMM.allreduce(len(cells)), -1)].mean(1)
    assert grid["middle"] == pytest.approx(centres)
    assert np.array_equal(grid["x < ½"], centres[:, 0] < 0.4)
    other = meshio.read(folder / "a.vtu")
    assert np.array_equal(other.point_data["place"], grid.points)
    assert np.array_equal(other.cells[0].data.ravel(), grid.cell_connectivity)
    assert np.array_equal(other.cell_data["x < ½"][0], grid["x < ½"])
    assert [part.tag for part in ElementTree.parse(folder / "a.vtu").getroot()] == [
        "UnstructuredGrid"  # and no appended data
    ]


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_vtk_finds_the_nodes_of_a_hexahedron_in_its_own_order(folder, degree):
    even = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", "hexahedron", degree, lagrange_variant=even)
    space = fem.functionspace(box([1] * 3, cell="hexahedron").mesh, element)
    write_vtu(folder / "a.vtu", space, {}, {}, True)
    grid = pyvista.read(folder / "a.vtu")
    cell = grid.GetCell(0)
    expected = np.reshape(cell.GetParametricCoords(), (-1, 3))
    assert grid.points[grid.cell_connectivity] == pytest.approx(expected)


@pytest.mark.ranks(3)
def test_rank_0_gets_the_grid_of_the_fields_file_for_pyvista(folder):
    ends = {"left": kf.Pressure(8), "right": kf.Pressure(0), "default": kf.NoSlip()}
    solution = kf.solve(kf.Stokes(box([3, 3]), kf.rheology.newtonian(1), boundaries=ends))
    grid = solution.to_pyvista()
    solution.save(folder, pictures=False)
    if COMM.rank:
        assert grid is None
        return
    x, y, _ = grid.points.T
    assert grid["velocity"][:, 0] == pytest.approx(4 * y * (1 - y))
    assert grid["pressure"] == pytest.approx(8 * (1 - x), abs=1e-9)
    saved = pyvista.read(folder / "fields.vtu")
    assert set(grid.array_names) == set(saved.array_names)
    assert all(np.array_equal(grid[name], saved[name]) for name in saved.array_names)
    assert np.array_equal(grid.cells, saved.cells)
    assert np.array_equal(grid.celltypes, saved.celltypes)
