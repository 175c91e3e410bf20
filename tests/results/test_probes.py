"""`probe` and `sample` give exact flows back, wherever the points lie in the cells."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from flows import COMM, box, power_law, stirred, write

import kacanov_fluids as kf
from kacanov_fluids.results import probes
from kacanov_fluids.runtime.versions import cell_nodes
from kacanov_fluids.sampling.locating import Locator

pytestmark = pytest.mark.ranks(3)
CELLS = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


def scattered(dim, count=40):
    """Points of the unit box: inside cells, and on the vertices, edges and facets of 4 a side."""
    random = np.random.default_rng(1)
    return np.vstack([random.random((count, dim)), random.integers(0, 9, (count, dim)) / 8])


def warped(x):
    """Keeps the unit box, but leaves no cell a parallelogram."""
    return x + 0.6 * x * (1 - x) * (np.roll(x, 1, axis=0) - 0.3)


def poiseuille(domain, law=None):
    dim = domain.mesh.topology.dim
    walls = {"default": kf.Velocity(lambda x: [x[1] * (1 - x[1]), 0, 0][:dim])}
    return kf.solve(
        kf.Stokes(domain, law or kf.rheology.newtonian(3), boundaries=walls),
        estimate_mesh_error=False,
    )


@pytest.mark.ranks(3, quick="warped")
@pytest.mark.parametrize("move", [np.array, warped], ids=["even", "warped"])
@pytest.mark.parametrize("cell", CELLS)
def test_flow_between_plates(cell, move, monkeypatch):
    monkeypatch.setattr(probes, "_BATCH", 33)
    x = scattered(dim := CELLS[cell])
    solution = poiseuille(box([4] * dim, cell=cell, move=move))
    found, y = solution.sample(x := move(x.T).T), x[:, 1]
    assert found.velocity == pytest.approx(np.outer(y * (1 - y), np.eye(dim)[0]), abs=1e-9)
    assert found.pressure == pytest.approx(6 * (0.5 - x[:, 0]), abs=1e-7)
    assert found.shear_rate == pytest.approx(np.abs(1 - 2 * y), abs=1e-8)
    assert found.viscosity == pytest.approx(3)
    one = solution.probe(x[-1])
    assert (*one.velocity, one.pressure) == pytest.approx((*found.velocity[-1], found.pressure[-1]))


@pytest.mark.ranks(3, quick="Sphere")
@pytest.mark.parametrize(
    "shape",
    [
        "Disk(1) = {0, 0, 0, 1};",
        "Disk(1) = {0, 0, 0, 1}; Mesh.RecombineAll = 1;",
        "Sphere(1) = {0, 0, 0, 1};",
    ],
)
def test_a_heavy_fluid_turns_rigidly_in_curved_cells(shape, folder):
    text = f'SetFactory("OpenCASCADE"); {shape} Mesh.MeshSizeMax = 0.6; Mesh.ElementOrder = 2;\n'
    domain = kf.read_mesh(write(folder / "round.geo", text))
    dim = domain.mesh.topology.dim

    def turning(x):
        return [-x[1], x[0], 0 * x[0]][:dim]

    walls, weight = {"default": kf.Velocity(turning)}, [0, -5, 0][:dim]
    problem = kf.Stokes(domain, kf.rheology.newtonian(1), force=weight, boundaries=walls)
    solution = kf.solve(problem, estimate_mesh_error=False)
    directions = np.random.default_rng(2).normal(size=(60, dim))
    on_wall = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    found = solution.sample(x := np.vstack([on_wall, 0.97 * on_wall, 0.4 * on_wall]))
    assert found.velocity == pytest.approx(np.transpose(turning(x.T)), abs=1e-7)
    assert np.ptp(found.pressure + 5 * x[:, 1]) < 1e-5
    assert found.shear_rate.max() < 1e-5
    with pytest.raises(kf.InputError, match="outside the mesh"):
        solution.probe(1.1 * on_wall[0])


def test_a_cell_that_is_alone_of_its_size_is_found_once():
    """A tree with a single leaf may crash DOLFINx's search for a point outside it."""
    mesh = box([6, 1], cell="quadrilateral", move=lambda x: np.array([64 ** x[0], x[1]])).mesh
    index = Locator(mesh)._index
    assert all(tree.num_bboxes > 1 for tree, _ in index._trees)
    assert COMM.allreduce(len(index.near(np.array([[60, 0.5], [99, 0.5]]))[1])) == 1


@pytest.mark.parametrize("given_as", ["callable", "ufl", "function"])
def test_a_viscosity_that_varies(given_as):
    domain, x = box([4, 4]), scattered(2)
    field = 1 + ufl.SpatialCoordinate(domain.mesh)[0] ** 2
    if given_as == "function":
        field = fem.Function(fem.functionspace(domain.mesh, ("P", 3)))
        field.interpolate(lambda x: 1 + x[0] ** 2)
    law = kf.rheology.newtonian((lambda x: 1 + x[0] ** 2) if given_as == "callable" else field)
    solution = poiseuille(domain, law)
    for part in (x[:1], x[1:]):  # the first leaves some ranks without a point
        assert solution.sample(part).viscosity == pytest.approx(1 + part[:, 0] ** 2)


@pytest.mark.ranks(3, quick="paste")
@pytest.mark.parametrize(
    "law",
    [
        kf.SmoothedPowerLaw(1.3, 0.1, 10, 1e-3),
        kf.rheology.herschel_bulkley(0.1, 1, 0.5),
        kf.rheology.carreau_yasuda(5, 0.1, 30, 0.4, 1.5),
        kf.Law(lambda x, t: 1 + (1 - ufl.exp(-ufl.sqrt(t + 1e-4))) / ufl.sqrt(t + 1e-4)),
    ],
    ids=["smoothed", "paste", "melt", "own"],
)
def test_the_viscosity_is_the_laws_at_the_shear_rate(law):
    solution = kf.solve(stirred(law, n=4), estimate_mesh_error=False)
    found = solution.sample(scattered(2)[:40])  # inside cells, where no mean is taken
    assert np.ptp(found.viscosity) > 0.01
    assert found.viscosity == pytest.approx(solution.law.mu(found.shear_rate**2 / 2) / 2, rel=1e-12)


def test_the_strain_is_the_mean_over_the_cells_that_meet():
    solution = kf.solve(stirred(power_law(), n=4), estimate_mesh_error=False)
    left, on, right = solution.sample([[0.25 + d, 0.6] for d in (-1e-7, 0, 1e-7)]).shear_rate
    assert abs(left / right - 1) > 0.01
    assert on == pytest.approx((left + right) / 2, rel=1e-5)


def test_a_duct_has_no_pressure_and_its_mesh_may_move():
    domain = box([4, 4])
    problem = kf.DuctFlow(domain, kf.rheology.newtonian(1), pressure_gradient=1)
    solution, x = kf.solve(problem, estimate_mesh_error=False), scattered(2)
    before = solution.sample(x)
    assert (before.pressure, before.velocity.shape) == (None, (len(x), 1))
    assert solution.sample([]).velocity.shape == (0, 1)
    domain.mesh.geometry.x[:, :2] += 7
    assert solution.sample(x + 7).velocity == pytest.approx(before.velocity)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0.5, 0.5], [1.5, 0.5]], r"at \(1.5, 0.5\) lies outside the mesh, 0.5 from"),
        ([[0.5, 0.5], [0.5]], r"needs 2 finite coordinates, not \[0.5\]"),
        ([[0.5, np.nan]], "needs 2 finite coordinates"),
        (np.zeros((2, 5)), r"shape \(points, 2\)"),
        ("middle", r"shape \(points, 2\)"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(kf.InputError, match=message):
        poiseuille(box([2, 2])).sample(points)


def test_a_refused_probe_is_called_by_its_name():
    mesh = box([2, 2]).mesh
    assert COMM.allreduce(len(probes.locate(mesh, [0.5, 0.5]).cells)) == 6
    for bad in ([2, 2], [1, 1, 1]):
        with pytest.raises(kf.InputError, match=r"^second "):
            probes.locate(mesh, [0, 0], bad, names=["first", "second"])


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_a_point_is_found_in_its_one_cell_at_any_scale_and_grading(scale):
    mesh = box([12, 12], cell="quadrilateral", move=lambda x: scale * x**4).mesh
    x = scale * np.random.default_rng(3).random((50, 2)) ** 4
    found = probes.locate(mesh, *x)
    assert sorted(np.concatenate(COMM.allgather(found.rows))) == list(range(len(x)))
    corners = mesh.geometry.x[cell_nodes(mesh)[found.cells], :2]
    assert ((corners.min(axis=1) < x[found.rows]) & (x[found.rows] < corners.max(axis=1))).all()
