"""Shapes as CAD programs export them."""

from pipes import LENGTH, ROUND, SQUARE, by_gmsh, through_flow

import gmsh
import numpy as np
import pytest
from dolfinx.mesh import exterior_facet_indices
from flows import write

import kacanov_fluids as kf
from kacanov_fluids.mesh.formats.contents import Request, Triangles
from kacanov_fluids.mesh.meshing import cad
from kacanov_fluids.mesh.meshing.scan import _faces
from kacanov_fluids.mesh.reading.suffixes import stated_unit
from kacanov_fluids.runtime.warning import ResultWarning
from kacanov_fluids.sampling.points import Quadrature
from kacanov_fluids.sampling.surface import Surface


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


def si(prefix):
    return f"( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({prefix},.METRE.) )"


def converted(name, factor, base, number):
    return f"""(CONVERSION_BASED_UNIT('{name}',#{number}) LENGTH_UNIT() NAMED_UNIT(#{number + 1}));
    #{number} = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({factor}),#{number + 2});
    #{number + 1} = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.); #{number + 2} = {base}"""


@pytest.mark.parametrize(
    ("assigned", "unused", "metres"),
    [
        (si("$"), converted("INCH", 25.4, si(".MILLI."), 9001), 1),
        (converted("in; US", 2.54, si(".CENTI."), 9001), si("$"), 0.0254),
        (converted("ft", "1.2E1", converted("in", 0.0254, si("$"), 9011), 9001), si("$"), 0.3048),
    ],
    ids=["metre", "inch", "foot"],
)
def test_a_step_file_keeps_its_numbers_in_the_unit_that_it_assigns(
    folder, assigned, unused, metres
):
    text = by_gmsh(folder / "a.step", SQUARE, 0).read_text().replace(si(".MILLI."), assigned)
    path = write(folder / "b.step", text.replace("DATA;", f"DATA;\n#9000 = {unused};"))
    assert stated_unit(path) == metres
    assert volume(kf.read_mesh(path)) == pytest.approx(LENGTH)


def two_boxes(folder, gap):
    """Two cubes with this gap between them, under a bar that touches both."""
    script = f"""SetFactory("OpenCASCADE"); Box(1) = {{0, 0, 0, 1, 1, 1}};
    Box(2) = {{1 + {gap}, 0, 0, 1 - {gap}, 1, 1}}; Box(3) = {{0, 1, 0, 2, 1, 1}};"""
    return by_gmsh(folder / "a.step", script, 0)


@pytest.mark.parametrize(
    ("gap", "words", "skin"),
    [
        (1e-5, r"out of line by 1e-08 at \(0.001.* were joined", 16),
        (-1e-5, "out of line by 1e-08 .* were joined", 16),
        (1e-3, r"gap of only 1e-06 at \(0.0010005, .* taken for a wall", 18),
    ],
)
def test_solids_that_almost_meet_are_joined_or_reported(folder, gap, words, skin):
    with pytest.warns(ResultWarning, match=words):
        mesh = kf.read_mesh(two_boxes(folder, gap), scale=1e-3, regions=[1, 2, 3]).mesh
    area = Surface(mesh, exterior_facet_indices(mesh.topology), 1).weights.sum()
    assert area == pytest.approx(1e-6 * skin, rel=1e-3)


def test_a_flat_face_is_a_plane_flow(folder):
    script = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 3, 2, 1};'
    ends = {"inlet": [0, 0.5], "outlet": [LENGTH, 0.5]}
    domain = kf.read_mesh(by_gmsh(folder / "a.step", script, 0), boundaries=ends)
    assert through_flow(domain).throughput == pytest.approx(1 / 12)


def test_a_flat_face_keeps_its_curves(folder):
    script = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 4, 2}; Disk(2) = {1, 1, 0, 0.5};
    BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
    Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{Surface{:};}"""
    domain = kf.read_mesh(by_gmsh(folder / "a.iges", script, 0), scale=2)
    assert 32 - volume(domain) == pytest.approx(np.pi, rel=1e-3)


@pytest.mark.parametrize("is_silent", [False, True])
def test_a_solid_that_one_method_cannot_mesh_gets_another(monkeypatch, folder, is_silent):
    def fill(*arguments):
        methods.append(gmsh.option.getNumber("Mesh.Algorithm"))
        if len(methods) == 4:
            real(*arguments)
        elif not is_silent:
            gmsh.logger.write("Invalid boundary mesh", "error")

    methods, real = [], cad.fill
    path = by_gmsh(folder / "a.brep", SQUARE, 0)
    monkeypatch.setattr(cad, "fill", fill)
    found = cad.read_brep(Request(path, most_bytes=10**6, most_cells=1e6))
    gmsh.finalize()
    x = found.x[np.concatenate([block.nodes for block in found.blocks if block.dim == 3])]
    assert len(set(methods)) == 3
    assert np.abs(np.linalg.det(x[:, 1:] - x[:, :1])).sum() / 6 == pytest.approx(LENGTH)
