"""VTK files that meshio alone would refuse, or read only in part."""

from pipes import on_root, square_mesh

import numpy as np
import pytest
import pyvista
from dolfinx import fem
from flows import box

import kacanov_fluids as kf
from kacanov_fluids.results.vtu import write_vtu
from kacanov_fluids.sampling.points import Quadrature
from kacanov_fluids.sampling.surface import Surface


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


@pytest.mark.parametrize("as_facets", [False, True])
def test_a_surfaces_face_ids_are_its_groups(folder, as_facets):
    x, tetrahedra, *_ = square_mesh((2, 1, 1))
    grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: tetrahedra}, x)
    grid.cell_data.update({"GlobalElementID": np.arange(12), "ModelRegionID": np.ones(12, int)})
    grid.save(folder / "a.vtu")
    surface = pyvista.Box((0, 2, -0.5, 0.5, -0.5, 0.5), level=1)
    surface = grid.extract_surface(algorithm=None) if as_facets else surface
    along = surface.cell_centers().points[:, 0]
    surface["ModelFaceID"] = np.select([along < 1e-6, along < 1, along < 2 - 1e-6], [7, 0, 2], 1)
    surface.save(folder / "a.vtp")
    files = {"path": folder / "a.vtu", "facets": folder / "a.vtp"}
    domain = kf.read_mesh(**files) if as_facets else kf.read_mesh(files["facets"])
    areas = {
        name: Surface(domain.mesh, f, 1).weights.sum() for name, f in domain.boundaries.items()
    }
    assert areas == pytest.approx({"7": 1, "0": 4, "2": 4, "1": 1})
    assert list(domain.regions) == ["1"] * as_facets


@pytest.mark.ranks(2, slow=True)
def test_face_ids_change_nothing_for_a_case_that_does_not_name_them(folder):
    surface = pyvista.Box((0, 2, 0, 1, 0, 1), level=1)
    on_root(lambda: surface.save(folder / "plain.vtp"))
    surface["CellEntityIds"] = 1 + (surface.cell_centers().points[:, 0] > 1)
    on_root(lambda: surface.save(folder / "ids.vtp"))
    ends = {"face-1": kf.Pressure(1), "face-6": kf.Pressure(0)}
    walls = {"top": kf.Slip(), "default": kf.Slip(friction=1)}
    plain, with_ids = (
        kf.solve(
            kf.Stokes(
                kf.read_mesh(folder / name, boundaries={"top": [0.5, 0.5, 1]}, size=1),
                kf.rheology.newtonian(1),
                boundaries=ends | walls,
            ),
            estimate_mesh_error=False,
        ).boundaries
        for name in ("plain.vtp", "ids.vtp")
    )
    for found in (plain, with_ids):
        areas = {name: answers.area for name, answers in found.items()}
        assert areas == pytest.approx({"face-1": 1, "face-6": 1, "top": 2, "default": 6})
    assert with_ids["face-6"].flow_rate == pytest.approx(plain["face-6"].flow_rate, rel=0.01)
