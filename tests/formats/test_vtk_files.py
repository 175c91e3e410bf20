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
