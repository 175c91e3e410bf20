"""A run resumes though its geometry is meshed otherwise now. Never make these files anew."""

from importlib.metadata import version
from pathlib import Path

import pytest
import ufl
from dolfinx import fem
from flows import write

import kacanov_fluids as kf
from kacanov_fluids.runtime.warning import ResultWarning

DATA = Path(__file__).parents[1] / "data/first_edition"
LAW = kf.Carreau(9, 1, 2, 1.3)

pytestmark = [
    pytest.mark.skipif(version("gmsh") != "4.15.2", reason="another Gmsh may make other meshes"),
    pytest.mark.filterwarnings("ignore::kacanov_fluids.runtime.warning.ResultWarning"),
]


def resumed(folder, name, domain, source):
    """Each checkpoint was saved after one step of Kačanov's method."""
    file = folder / "saved"
    if not domain.mesh.comm.bcast(file.exists()):
        write(file, (DATA / f"{name}.bin").read_bytes())
    problem = kf.Diffusion(domain, LAW, source=source, degree=1)
    return kf.solve(problem, checkpoint=file, resume=True, estimate_mesh_error=False)


@pytest.mark.parametrize(
    ("name", "source", "cells"),
    [
        ("duct.vtp", 50, 511),  # with face numbers
        ("faceted.stl", 50, 299),  # with creases
        pytest.param("gap.step", {"solid-1": 50, "default": 20}, 777, marks=pytest.mark.ranks(2)),
    ],
)
def test_a_run_goes_on_with_the_mesh_that_it_began_with(folder, name, source, cells):
    with pytest.warns(ResultWarning, match="an earlier version made"):
        solution = resumed(folder, name, kf.read_mesh(DATA / name), source)
    assert solution.resumed_at_step == 1
    assert solution.problem.mesh.topology.index_map(3).size_global == cells
    unbroken = kf.solve(solution.problem, method="kacanov", estimate_mesh_error=False)
    assert solution.history[0].energy == pytest.approx(unbroken.history[0].energy, rel=1e-8)
    assert solution.energy == pytest.approx(unbroken.energy, rel=1e-8)


def test_the_data_go_along_and_are_still_compared(folder):
    domain = kf.read_mesh(DATA / "duct.vtp")
    with pytest.raises(kf.InputError, match="another load"):
        resumed(folder, "duct.vtp", domain, 50 + ufl.SpatialCoordinate(domain.mesh)[0])
    for at_least in (1, 2):  # the second time, from the file that this version has saved
        solution = resumed(folder, "duct.vtp", domain, fem.Constant(domain.mesh, 50.0))
        assert solution.resumed_at_step >= at_least
