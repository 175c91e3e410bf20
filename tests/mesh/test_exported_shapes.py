"""Shapes as CAD programs export them."""

from pipes import LENGTH, ROUND, by_gmsh

import numpy as np
import pytest

import kacanov_fluids as kf
from kacanov_fluids.mesh.formats.contents import Triangles
from kacanov_fluids.mesh.meshing.scan import _faces
from kacanov_fluids.sampling.points import Quadrature


def volume(domain):
    return Quadrature(domain.mesh, 4).weights.sum()


def test_the_loose_curved_faces_of_an_iges_file_are_sewn_into_a_solid(folder):
    domain = kf.read_mesh(by_gmsh(folder / "a.iges", ROUND, 0))
    assert volume(domain) == pytest.approx(np.pi / 4 * LENGTH, rel=1e-3)


def test_a_cone_is_meshed_up_to_its_tip(folder):
    script = 'SetFactory("OpenCASCADE"); Cone(1) = {0, 0, 0, 2, 0, 0, 0.5, 0};'
    domain = kf.read_mesh(by_gmsh(folder / "a.step", script, 0))
    assert volume(domain) == pytest.approx(np.pi / 6, rel=1e-3)


def test_the_ends_of_a_microchannel_of_twelve_triangles_are_faces():
    x = np.array(list(np.ndindex(2, 2, 2))) * [100, 1, 0.01]
    sides = np.array(
        [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    )
    corners = sides[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    assert len(set(_faces(Triangles(x, corners, np.zeros(12, dtype=int))))) == 6


def box_without(obstacle):
    return f"""SetFactory("OpenCASCADE"); Box(1) = {{-3, -1.5, -1.5, 6, 3, 3}}; {obstacle}
        BooleanDifference{{Volume{{1}}; Delete;}}{{Volume{{2}}; Delete;}}"""


def test_an_obstacle_that_sewing_would_lose_is_refused(folder):
    path = by_gmsh(folder / "a.iges", box_without("Sphere(2) = {0, 0, 0, 0.5};"), 0)
    with pytest.raises(kf.InputError, match="as an obstacle's do"):
        kf.read_mesh(path)


@pytest.mark.timeout(60)
@pytest.mark.parametrize(
    ("obstacle", "its_volume"),
    [("Sphere(2) = {0, 0, 0, 0.1};", np.pi / 750), ("Box(2) = {0, 0, 0, 0.1, 0.1, 0.1};", 1e-3)],
)
def test_a_small_obstacle_costs_cells_only_around_it(folder, obstacle, its_volume):
    domain = kf.read_mesh(by_gmsh(folder / "a.step", box_without(obstacle), 0))
    assert 54 - volume(domain) == pytest.approx(its_volume, rel=0.02)
    assert domain.mesh.topology.index_map(3).size_global < 10_000
