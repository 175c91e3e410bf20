"""Dies and slots from a solid or a surface: the coarse start, and what refinement makes of it."""

from pipes import by_gmsh

import numpy as np
import pytest
from cases import run, summary
from flows import COMM, box, write

import kacanov_fluids as kf
from kacanov_fluids.cli.case import CaseFile

SOLID = 'SetFactory("OpenCASCADE");\n'
SLOT = SOLID + "Box(1) = {0, 0, -0.5, 20, 30, 1}; Mesh.MeshSizeMax = 10;"
CASE = """mesh.file = "{file}"
fluid = {{ law = "power-law", consistency = 1, n = 0.4 }}
boundary.inlet = {{ at = [0, 15, 0], type = "pressure", value = 40 }}
boundary.outlet = {{ at = [20, 15, 0], type = "pressure", value = 0 }}
boundary.sides = {{ where = "y <= 0 or y >= 30", type = "slip" }}
boundary.default.type = "no-slip"
"""
SLOT_FLOW = 30 / 2 / (2 + 1 / 0.4)  # between plates 1 apart, at a wall stress of 1


def saved(path, script):
    if COMM.rank == 0:
        by_gmsh(path, script, 2 * (path.suffix == ".stl"))
    COMM.barrier()
    return path


def slot(folder, more="solver.accuracy = 0.02", file="slot.step"):
    if not COMM.bcast((folder / file).exists()):
        saved(folder / file, SLOT)
    return write(folder / "case.toml", CASE.format(file=file) + more)


def unknowns(case):
    return CaseFile(case, COMM).checked()[1].unknowns


@pytest.mark.ranks(2)
@pytest.mark.parametrize("file", ["slot.step", pytest.param("slot.stl", marks=pytest.mark.slow)])
def test_a_slot_is_solved_in_flat_cells(folder, file):
    assert run(slot(folder, file=file)) == 0
    found = summary(folder)
    assert abs(found["throughput"] - SLOT_FLOW) < found["errors"]["throughput"] < 0.02 * SLOT_FLOW
    assert [level["degree"] for level in found["levels"]] == [2, 3]
    assert found["unknowns"] < 30_000  # cubes of half the gap would take 430,000


@pytest.mark.ranks(2)
def test_two_cells_lie_between_walls_and_one_beside_a_plane_of_symmetry(folder):
    faces = {"floor": [10, 15, -0.5], "roof": [10, 15, 0.5]}
    domain = kf.read_mesh(saved(folder / "a.step", SLOT), coarse=True, boundaries=faces)

    def tallest_cell(floor):
        sides = {"floor": floor, "roof": kf.NoSlip(), "default": kf.Pressure(0)}
        geometry = kf.Stokes(domain, kf.rheology.newtonian(1), boundaries=sides).mesh.geometry
        return max(COMM.allgather(np.ptp(geometry.x[geometry.dofmaps[0], 2], axis=1).max()))

    floors = kf.NoSlip(), kf.Slip(friction=10), kf.Slip()
    assert list(map(tallest_cell, floors)) == pytest.approx([0.5, 0.5, 1])


@pytest.mark.slow
def test_a_thin_annular_gap_gets_as_many_cells_around_as_follow_its_walls(folder):
    script = """Cylinder(1) = {0, 0, 0, 6, 0, 0, 10}; Cylinder(2) = {0, 0, 0, 6, 0, 0, 9.6};
    BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"""
    ends = {"inlet": [0, 9.8, 0], "outlet": [6, 9.8, 0]}
    domain = kf.read_mesh(saved(folder / "a.step", SOLID + script), coarse=True, boundaries=ends)
    assert domain.mesh.topology.index_map(3).size_global < 2000
    sides = {"inlet": kf.Pressure(6), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
    solution = kf.solve(kf.Stokes(domain, kf.rheology.newtonian(1), boundaries=sides))
    exact = np.pi / 8 * (10**4 - 9.6**4 - (10**2 - 9.6**2) ** 2 / np.log(10 / 9.6))
    assert solution.throughput == pytest.approx(exact, rel=0.01)


BLOCK = SOLID + "Box(1) = {0, 0, -5, 20, 30, 10};"


@pytest.mark.slow
def test_a_test_that_cuts_a_face_gets_the_ordinary_mesh(folder):
    saved(folder / "slot.step", BLOCK)
    patch = 'boundary.patch = { where = "z >= 5 and x <= 13", type = "slip" }\n'
    accurate = "solver.accuracy = 0.01\n"
    with pytest.warns(UserWarning, match="cuts through facets"):
        plain, cut = (unknowns(slot(folder, patch + more)) for more in ("", accurate))
    assert unknowns(slot(folder, accurate)) < plain == cut


@pytest.mark.ranks(2, slow=True)
@pytest.mark.slow
def test_a_run_resumes_on_the_first_mesh_that_it_began_with(folder):
    """A run without `accuracy` has the ordinary mesh, as all checkpoints of earlier versions do."""
    saved(folder / "slot.step", BLOCK)
    firsts = []
    for more in ("", "solver.accuracy = 0.3\n"):
        assert run(slot(folder, more + "solver.max_steps = 1")) == 3
        firsts.append(summary(folder)["unknowns"])
        assert run(slot(folder, "solver.accuracy = 0.3"), "--resume") == 0
        resumed = summary(folder)
        assert (resumed["resumed_at_step"], resumed["levels"][0]["unknowns"]) == (1, firsts[-1])
    assert firsts[1] < firsts[0]


def channel(cells=(12, 8), **options):
    """Half of a plane channel, with a wall stress of 1 and the flow rate `CHANNEL_FLOW`."""
    sides = {"left": kf.Pressure(1), "right": kf.Pressure(0), "top": kf.NoSlip()}
    law = kf.rheology.power_law(1, 0.4)
    return kf.Stokes(box(list(cells)), law, boundaries=sides | {"default": kf.Slip()}, **options)


CHANNEL_FLOW = 1 / (2 + 1 / 0.4)


@pytest.mark.parametrize(
    "given", [{"degree": 2}, pytest.param({"quadrature_degree": 2}, marks=pytest.mark.slow)]
)
def test_the_users_degree_is_kept(given):
    with pytest.raises(kf.NotConverged) as stop:
        kf.solve(channel(**given), accuracy=1e-9, max_unknowns=3000)
    assert [level.degree for level in stop.value.solution.levels][:2] == [2, 2]


@pytest.mark.ranks(2)
def test_a_stopped_run_resumes_across_a_change_of_degree(folder):
    def stopped(steps):
        with pytest.raises(kf.NotConverged, match="max_steps") as stop:
            kf.solve(channel(), accuracy=1e-7, max_steps=steps, resume=True, checkpoint=file)
        return stop.value.solution

    file = folder / "saved"
    degrees = [stopped(2).levels[-1].degree]
    while degrees[-1] == 2 and len(degrees) < 10:
        degrees.append(stopped(2).levels[-1].degree)
    assert (degrees[0], degrees[-1]) == (2, 3)
    resumed = kf.solve(channel(), accuracy=1e-3, resume=True, checkpoint=file)
    assert resumed.resumed_at_step == 2 * len(degrees)
    assert [level.degree for level in resumed.levels][:2] == [2, 3]
    assert resumed.throughput == pytest.approx(CHANNEL_FLOW, abs=resumed.errors.throughput)


@pytest.mark.ranks(2, slow=True)
def test_cells_stay_long_along_a_walls_layer_and_are_made_again_from_a_checkpoint(folder):
    options = {"accuracy": 0.02, "checkpoint": folder / "saved"}
    solution = kf.solve(channel((1, 1, 1), degree=2), **options)
    geometry = solution.problem.mesh.geometry
    along, across, _ = np.ptp(geometry.x[geometry.dofmaps[0]], axis=1).T
    assert np.median(np.concatenate(COMM.allgather(along / across))) > 1
    assert solution.throughput == pytest.approx(CHANNEL_FLOW, abs=solution.errors.throughput)
    again = kf.solve(channel((1, 1, 1), degree=2), resume=True, **options)
    assert again.levels[len(solution.levels) - 1].unknowns == solution.problem.unknowns


@pytest.mark.ranks(2, slow=True)
def test_the_adjoints_of_a_multigrid_solve_give_the_bars_of_exact_ones():
    """Their solver's error must not pass for the mesh's. This mesh is too large for a check."""
    exact, loose = (
        kf.solve(channel((320, 4)), linear_solver=solver).errors
        for solver in ("direct", "multigrid")
    )
    assert loose.throughput == pytest.approx(exact.throughput, rel=0.5)


@pytest.mark.ranks(2)
def test_linear_pressures_carry_the_flow_along_a_channel_of_short_cells():
    """At degree 3, the iterations must not grow with the channel's length."""

    def iterations(length):
        sides = {"left": kf.FlowRate(1), "right": kf.Pressure(0), "default": kf.NoSlip()}
        domain, law = box((2 * length, 2), (length, 1)), kf.rheology.newtonian(1)
        problem = kf.Stokes(domain, law, boundaries=sides, degree=3)
        solution = kf.solve(problem, linear_solver="multigrid", estimate_mesh_error=False)
        assert solution.pressure_drop == pytest.approx(12 * length, rel=1e-4)
        return solution.history[0].linear_iterations

    assert iterations(80) < 1.5 * iterations(10)
