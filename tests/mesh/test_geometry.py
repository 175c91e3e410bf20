"""CAD solids and scanned surfaces, meshed by the package."""

import re
from pipes import ENDS, LENGTH, ROUND, SQUARE, by_gmsh, on_root, save_surface, through_flow, tube

import numpy as np
import pytest
from flows import write

import kacanov_fluids as kf
from kacanov_fluids.mesh.domain.faces import face_numbers
from kacanov_fluids.mesh.reading.suffixes import stated_unit
from kacanov_fluids.runtime.warning import ResultWarning
from kacanov_fluids.sampling.points import Quadrature

POISEUILLE = np.pi * 0.5**4 / 8


def surface(folder, x, triangles, name="a.stl", **options):
    return on_root(lambda: save_surface(folder / name, x, triangles, **options))


def volume(domain):
    return domain.mesh.comm.allreduce(Quadrature(domain.mesh, 4).weights.sum())


def faces(domain):
    return max(domain.mesh.comm.allgather(face_numbers(domain).max(initial=0)))


@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize("name", ["a.step", "a.vtp"])
def test_a_round_pipe_reaches_poiseuilles_flow_on_its_true_wall(folder, name):
    is_cad = name == "a.step"
    path = (
        on_root(lambda: by_gmsh(folder / name, ROUND, 0))
        if is_cad
        else surface(folder, *tube(200), name)
    )
    domain = kf.read_mesh(path, order=1 if is_cad else None, boundaries=ENDS)
    solution = through_flow(domain, accuracy=0.02)
    assert abs(solution.throughput - POISEUILLE) < solution.errors["throughput"] < 0.02 * POISEUILLE
    assert faces(domain) == 3


def test_the_default_size_puts_a_few_cells_across_a_narrow_passage(folder):
    script = f"{SQUARE} Box(2) = {{2, 0, 0, 0.5, 0.1, 0.1}};"
    script += "BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}"
    mesh = kf.read_mesh(by_gmsh(folder / "a.step", script, 0)).mesh
    points = Quadrature(mesh, 1)
    sizes = (8.5 * points.weights) ** (1 / 3)  # the edge of a regular cell of that volume
    assert 0.1 / 6 < np.median(sizes[points.x[:, 0] > 2.1]) < 0.1 / 2
    assert np.median(sizes[points.x[:, 0] < 1]) > 0.2


@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize("suffix", ["step", "geo"])
def test_a_size_is_kept_to_or_refused_before_meshing(folder, suffix):
    path = (
        write(folder / "a.geo", SQUARE)
        if suffix == "geo"
        else on_root(lambda: by_gmsh(folder / "a.step", SQUARE, 0))
    )
    cells = kf.read_mesh(path, scale=1e-3, size=2e-4).mesh.topology.index_map(3).size_global
    assert cells == pytest.approx(4.6 * LENGTH / 0.2**3, rel=0.5)
    with pytest.raises(kf.InputError, match="do not fit in memory"):
        kf.read_mesh(path, size=2e-4)


def test_an_iges_file_states_its_unit(folder):
    assert stated_unit(by_gmsh(folder / "a.iges", SQUARE, 0)) == 1e-3


def test_solids_that_touch_are_regions_of_one_mesh(folder):
    path = by_gmsh(folder / "a.brep", SQUARE + "Box(2) = {2, -0.5, -0.5, 1, 1, 1};", 0)
    assert volume(kf.read_mesh(path, regions=["solid-2"])) == pytest.approx(1)


@pytest.mark.ranks(3, quick="Circle")
@pytest.mark.parametrize(
    "shape",
    ["Circle(1) = {0, 0, 0, 1};", "Box(1) = {0, 0, 0, 1, 1, 1}; Delete{Volume{1}; Surface{1};}"],
)
def test_a_cad_file_without_a_solid_is_refused(folder, shape):
    with pytest.raises(kf.InputError, match="holds no solid"):
        kf.read_mesh(
            on_root(lambda: by_gmsh(folder / "a.step", f'SetFactory("OpenCASCADE"); {shape}', 0))
        )


def test_a_scans_defects_are_mended_and_its_slivers_are_gone(folder):
    x, triangles = tube(120, 3)
    triangles[::7] = triangles[::7, ::-1]
    a, b, c = triangles[300]
    crack = [[a, len(x), c], [len(x), b, c]]  # a node in the middle of the neighbour's edge
    x = np.vstack([x, (x[a] + x[b]) / 2, [[9, 9, 9], [9.001, 9, 9], [9, 9.001, 9]]])
    extras = [*crack, triangles[5], [0, 0, 1], len(x) - np.array([1, 2, 3])]
    path = surface(
        folder, x, np.vstack([np.delete(triangles, [300, 180], axis=0), extras]), binary=False
    )
    with pytest.warns(ResultWarning, match="1 small hole"):
        domain = kf.read_mesh(path)
    assert (volume(domain), faces(domain)) == (pytest.approx(np.pi / 4 * LENGTH, rel=5e-3), 3)
    assert np.median(np.linalg.cond(Quadrature(domain.mesh, 1).jacobians()[:, 0])) < 4


def test_an_obstacle_inside_is_left_out_and_named_solids_are_boundaries(folder):
    script = (
        SQUARE
        + "Sphere(2) = {1, 0, 0, 0.25}; Mesh.MeshSizeMax = 0.07; Mesh.StlOneSolidPerSurface = 2;"
    )
    script += 'Physical Surface("duct") = {1:6}; Physical Surface("ball") = {7};'
    domain = kf.read_mesh(by_gmsh(folder / "a.stl", script, 2))
    assert LENGTH - volume(domain) == pytest.approx(4 / 3 * np.pi * 0.25**3, rel=0.05)
    assert list(domain.boundaries) == ["duct", "ball"]


def test_the_ends_of_an_annulus_are_capped_as_rings(folder):
    (outer, triangles), (inner, _) = tube(), tube(radius=0.25)
    domain = kf.read_mesh(
        surface(folder, np.vstack([outer, inner]), np.vstack([triangles, triangles + len(outer)]))
    )
    assert (volume(domain), faces(domain)) == (pytest.approx(np.pi * 3 / 16 * LENGTH, rel=0.01), 4)


@pytest.mark.ranks(3, slow=True)
def test_a_hole_that_is_not_flat_and_a_crossing_are_refused_with_their_place(folder):
    x, triangles = tube()
    wavy, dented = x.copy(), x.copy()
    wavy[:48, 0] = -0.3 * x[:48, 1] ** 2 * 4
    with pytest.raises(kf.InputError, match=r"around \(-0\.15.* is not flat"):
        kf.read_mesh(surface(folder, wavy, triangles))
    dented[4 * 48, 1] = -0.8
    with pytest.raises(kf.InputError, match="crosses itself") as refusal:
        kf.read_mesh(surface(folder, dented, triangles))
    place = re.search(r"at \((.*?)\)", str(refusal.value))[1]
    assert np.array(place.split(", "), float) == pytest.approx([1, -0.5, 0], abs=0.1)
