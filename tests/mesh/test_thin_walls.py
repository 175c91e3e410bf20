"""A group inside the fluid with a wall's condition has two faces. Exact flows check them."""

from pipes import SQUARE_FLOW

import dolfinx.mesh
import numpy as np
import pytest
from dolfinx import fem
from flows import COMM, box, nodal_error, write
from geometries import meshed

import kacanov_fluids as kf

pytestmark = pytest.mark.ranks(3, slow=True)
WATER = kf.rheology.newtonian(1)


def tagged(cells, sizes, cell=None, **tests):
    """A box in which each test tags the facets at all of whose corners it holds, inner ones too."""
    mesh = box(cells, sizes, cell).mesh
    dim = mesh.topology.dim - 1
    found = [dolfinx.mesh.locate_entities(mesh, dim, test) for test in tests.values()]
    facets, first = np.unique(np.concatenate(found), return_index=True)
    values = np.repeat(np.arange(len(found), dtype=np.int32), list(map(len, found)))[first]
    tags = dolfinx.mesh.meshtags(mesh, dim, facets, values)
    return kf.Domain(mesh, {name: tag for tag, name in enumerate(tests)}, facet_tags=tags)


def plate(*ranges):
    """The test for a box, which is flat along one axis."""
    low, high = np.transpose(ranges)[..., None]
    return lambda x: ((low - 1e-9 < x[: len(low)]) & (x[: len(low)] < high + 1e-9)).all(axis=0)


def solved(domain, boundaries, **options):
    problem = kf.Stokes(domain, WATER, boundaries=boundaries, **options)
    return kf.solve(problem, estimate_mesh_error=False)


@pytest.mark.parametrize(
    ("cell", "cells", "extent"),
    [
        ("triangle", [4, 2], [(1, 2), (1, 1)]),  # one facet, whose ends are both free
        ("quadrilateral", [4, 2], [(0, 3), (1, 1)]),
        ("tetrahedron", [4, 2, 3], [(1, 3), (1, 1), (1, 2)]),  # all its nodes lie on the rim
        ("hexahedron", [4, 2, 2], [(1, 2), (1, 1), (0, 1)]),
    ],
)
@pytest.mark.ranks(3)
def test_a_plate_has_two_faces_and_is_open_everywhere(cell, cells, extent):
    domain = tagged(cells, cells, cell, plate=plate(*extent))
    problem = kf.Stokes(domain, WATER, boundaries={"plate": kf.NoSlip(), "default": kf.NoSlip()})
    mesh, facets = problem.mesh, problem.domain.boundaries["plate"]
    dim, area = len(cells), extent[0][1] - extent[0][0]
    assert problem.mesh is not domain.mesh
    assert not COMM.allreduce(len(domain.boundaries["plate"]))
    # Each node between the rims is there twice.
    space, middle = fem.functionspace(mesh, ("Lagrange", 2)), np.mean(extent, axis=1)
    nodes = fem.locate_dofs_topological(space, dim - 1, facets)
    x = space.tabulate_dof_coordinates()[nodes[nodes < space.dofmap.index_map.size_local], :dim]
    x, copies = np.unique(np.vstack(COMM.allgather(x)).round(9), axis=0, return_counts=True)
    is_inside = (np.abs(x - middle) < np.ptp(extent, axis=1) / 2 - 1e-6)[:, ::2].all(axis=1)
    assert set(copies[is_inside]) == {2}
    solution = kf.solve(problem, estimate_mesh_error=False)
    assert solution.boundaries["plate"].area == pytest.approx(2 * area)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_plate_that_slips_along_a_uniform_flow_leaves_it_alone(dim):
    cells, along = [4, 2, 3][:dim], [1, 0, 2][:dim]
    domain = tagged(cells, cells, plate=plate(*[(1, 3), (1, 1), (1, 2)][:dim]))
    solution = solved(domain, {"plate": kf.Slip(), "default": kf.Velocity(along)})
    assert nodal_error(solution.velocity, lambda x: along) < 1e-7


def test_a_fin_that_crosses_another_is_opened_too():
    fins = plate((1, 3), (2, 2)), plate((2, 2), (1, 3))
    domain = tagged([4, 4], [4, 4], "quadrilateral", a=fins[0], b=fins[1])
    solution = solved(domain, dict.fromkeys(("a", "b", "default"), kf.NoSlip()))
    assert solution.problem.mesh.topology.index_map(0).size_global == 25 + 3
    assert [solution.boundaries[fin].area for fin in "ab"] == pytest.approx([4, 4])


SPLITTER = """h = 0.25; Point(1) = {0, 0, 0, h}; Point(2) = {8, 0, 0, h}; Point(3) = {8, 1.5, 0, h};
Point(4) = {0, 1.5, 0, h}; Point(5) = {0, 0.5, 0, h}; Point(6) = {7, 0.5, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Line(6) = {5, 6}; Curve Loop(1) = {1:5}; Plane Surface(1) = {1}; Curve{6} In Surface{1};
Physical Curve("wide") = {4}; Physical Curve("narrow") = {5}; Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3, 6}; Physical Curve("plane") = {6}; Physical Surface("fluid") = {1};
"""


@pytest.mark.parametrize("refine", [0, 1])
def test_the_pressure_jumps_across_a_splitter_and_the_forces_balance(folder, refine):
    domain = kf.read_mesh(write(folder / "a.msh", meshed(SPLITTER)), refine=refine)
    ends = {"wide": kf.FlowRate(1), "narrow": kf.FlowRate(1), "outlet": kf.Pressure(0)}
    solution = solved(domain, ends | {"walls": kf.NoSlip()})
    # Between plates that are h apart, the pressure falls by 12 Q/h³ per length.
    for y, gap in ((0.5 - 1e-6, 0.5), (0.5 + 1e-6, 1)):
        first, second = solution.sample([[1, y], [3, y]]).pressure
        assert first - second == pytest.approx(2 * 12 / gap**3, rel=1e-4)
    forces = [solution.boundaries[name].force for name in (*ends, "walls")]
    assert np.sum(forces, axis=0) == pytest.approx([0, 0], abs=1e-5)
    # With no condition of its own, a group inside is no wall.
    ends["default"] = kf.NoSlip()
    with pytest.warns(UserWarning, match="The fluid passes through"):
        assert kf.Stokes(domain, WATER, boundaries=ends).mesh is domain.mesh
    assert not solved(domain, ends | {"walls": kf.NoSlip()}).warnings  # they cover "plane" too


@pytest.mark.slow
def test_a_curved_wall_follows_its_geometry_under_refinement(folder):
    """A ring with a narrow slit, in a round pipe: the two flows are nearly those of a whole one."""
    script = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2};
    Circle(2) = {0, 0, 0, 1, 0.005, 2 * Pi - 0.005}; Curve{2} In Surface{1};
    Physical Curve("walls") = {1, 2}; Physical Surface(1) = {1};
    Mesh.MeshSizeMax = 0.6; Mesh.MeshSizeExtendFromBoundary = 0; Mesh.ElementOrder = 1;"""
    section = kf.read_mesh(write(folder / "a.geo", script))
    duct = kf.DuctFlow(section, WATER, pressure_gradient=1, boundaries={"walls": kf.NoSlip()})
    solution = kf.solve(duct, accuracy=1e-3)
    pipe, annulus = np.pi / 8, np.pi / 8 * (2**4 - 1 - (2**2 - 1) ** 2 / np.log(2))
    assert len(solution.levels) > 1
    assert solution.flow_rate == pytest.approx(pipe + annulus, rel=1e-3)


@pytest.mark.slow
def test_a_flat_wall_gets_its_round_rim_under_refinement(folder):
    script = """SetFactory("OpenCASCADE"); Box(1) = {-2, -2, -2, 4, 4, 4}; Disk(20) = {0, 0, 0, 1};
    BooleanFragments{Volume{1}; Delete;}{Surface{20}; Delete;}
    Physical Surface("disc") = {20}; Physical Volume(1) = {1}; Mesh.MeshSizeMin = 0.8;"""
    walls = {"disc": kf.NoSlip(), "default": kf.Velocity([0, 0, 1])}
    problem = kf.Stokes(kf.read_mesh(write(folder / "a.geo", script)), WATER, boundaries=walls)
    solution = kf.solve(problem, accuracy=0.3)
    assert solution.boundaries["disc"].area == pytest.approx(2 * np.pi, rel=2e-3)


@pytest.mark.slow
def test_a_disc_has_oberbecks_drag(folder):
    """Broadside on it is 16 η U a. The walls, 4000 radii away, add less than 0.1%."""
    script = """R = 4000; Point(1) = {-R, 0, 0}; Point(2) = {0, 0, 0, 0.3}; Point(3) = {R, 0, 0};
    Point(4) = {R, R, 0}; Point(5) = {-R, R, 0}; Point(6) = {0, 1, 0, 0.1};
    MeshSize{1, 3, 4, 5} = R / 3; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4};
    Line(4) = {4, 5}; Line(5) = {5, 1}; Line(6) = {2, 6}; Curve Loop(1) = {1:5};
    Plane Surface(1) = {1}; Curve{6} In Surface{1}; Physical Curve("disc") = {6};"""
    domain = kf.read_mesh(write(folder / "a.geo", script))
    walls = {"disc": kf.NoSlip(), "default": kf.Velocity([1, 0])}
    solution = kf.solve(
        kf.Stokes(domain, WATER, boundaries=walls, axisymmetric=True), accuracy=3e-3
    )
    assert solution.boundaries["disc"].force[0] == pytest.approx(16, rel=4e-3)


def test_a_splitter_in_3d_makes_two_square_ducts():
    domain = tagged(
        [6, 8, 4],
        [6, 2, 1],
        "hexahedron",
        plate=plate((0, 5), (1, 1), (0, 1)),
        a=plate((0, 0), (0, 1), (0, 1)),
        b=plate((0, 0), (1, 2), (0, 1)),
        outlet=plate((6, 6), (0, 2), (0, 1)),
    )
    ends = {"a": kf.FlowRate(1), "b": kf.FlowRate(3), "outlet": kf.Pressure(0)}
    solution = solved(domain, ends | {"plate": kf.NoSlip(), "default": kf.NoSlip()})
    for y, flow in ((0.5, 1), (1.5, 3)):
        first, second = solution.sample([[0, y, 0.5], [1, y, 0.5]]).pressure
        assert first - second == pytest.approx(flow / SQUARE_FLOW, rel=0.02)


@pytest.mark.ranks(3)
def test_what_cannot_be_a_thin_wall_is_named():
    ends = {"left": plate((0, 0), (0, 2)), "right": plate((4, 4), (0, 2))}
    walls = {"plate": kf.NoSlip(), "default": kf.NoSlip()}
    with pytest.raises(kf.InputError, match="'plate' inside the mesh cut it into 2 pieces"):
        solved(tagged([4, 2], [4, 2], plate=plate((2, 2), (0, 2))), walls)
    domain = tagged([4, 2], [4, 2], plate=plate((0, 2), (1, 1)), **ends)
    with pytest.raises(kf.InputError, match="thin wall meets the periodic boundary 'left'"):
        solved(domain, walls | {"left": kf.Periodic("right")})
    with pytest.raises(kf.InputError, match=r"'plate' has no facet on the outside"):
        solved(domain, walls | {"plate": kf.Pressure(0)})
    with pytest.raises(kf.InputError, match="A thin wall makes a new mesh"):
        solved(domain, walls, force=fem.Constant(domain.mesh, [1.0, 0.0]))
    opened = kf.Stokes(domain, WATER, boundaries=walls).domain
    assert solved(opened, walls, force=fem.Constant(opened.mesh, [1.0, 0.0])).max_speed < 1e-8


@pytest.mark.parametrize(
    ("test", "condition", "words"),
    [
        (lambda x: x[0] > -1, kf.NoSlip(), "most of the mesh's facets"),
        (lambda x: (x[0] % 4 == 0) | (x[1] % 4 == 0), kf.NoSlip(), "by accident"),
        (lambda x: (x[0] == 4) | (x[0] == 2), kf.Pressure(0), "only a wall"),
    ],
)
def test_inner_facets_that_are_no_wall_are_skipped_with_a_warning(test, condition, words):
    domain = tagged([4, 4], [4, 4], group=test)
    with pytest.warns(UserWarning, match=f"'group' holds only on the outside.*{words}"):
        solution = solved(domain, {"group": condition, "default": kf.NoSlip()})
    assert solution.problem.mesh is domain.mesh
    assert words in solution.warnings[0]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("top", "is_baffle"), [(1, True), (2, False)])
@pytest.mark.ranks(3, quick="True-2|False-3")
def test_a_baffle_that_is_left_to_the_default_gets_a_warning(recwarn, dim, top, is_baffle):
    domain = tagged([4, 2, 1][:dim], [4, 2, 1][:dim], plate=plate((2, 2), (0, top)))
    kf.Stokes(domain, WATER, boundaries={"default": kf.NoSlip()})
    assert ["inner facets of 'plate'" in str(w.message) for w in recwarn] == [True] * is_baffle
