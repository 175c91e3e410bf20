"""Walls that turn, and swirl, against exact flows."""

import json

import meshio
import numpy as np
import pytest
import ufl
from dolfinx import fem
from flows import COMM, ROOT, box, check_bound, nodal_error, write

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli.commands import main

WATER, FREE, SLOW = rheology.newtonian(1), kf.Traction(), pytest.mark.slow
RING = """SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.4; Mesh.ElementOrder = 2;
Circle(1) = {3, 1, 0, 1}; Circle(2) = {3, 1, 0, 2}; Curve Loop(1) = {2}; Curve Loop(2) = {1};
Plane Surface(1) = {1, 2}; Physical Curve("inner") = {1}; Physical Curve("outer") = {2};
Physical Surface("fluid") = {1};"""
CASE = """mesh.file = "ring.geo"
fluid = { law = "power-law", consistency = 1, n = 0.5 }
boundary.inner = { type = "rotating", angular_velocity = 2, centre = [3, 1] }
boundary.outer.type = "no-slip"
"""
PLATES = """mesh = { file = "plates.geo", axisymmetric = true }
fluid = { law = "newtonian", viscosity = 1 }
force.body = [0, -1]
boundary.rotor = { type = "velocity", value = [0, 0, "2*y"] }
boundary.rim = { type = "traction", value = [0, 0] }
boundary.default.type = "no-slip"
probes.middle = [0.5, 10]
lines.across = { from = [0, 10], to = [1, 10], points = 3 }
"""


def swirling(law=WATER, domain=None, force=None, density=None, **boundaries):
    domain, boundaries = domain or box([3, 3]), {"default": kf.NoSlip()} | boundaries
    options = {"force": force, "density": density, "axisymmetric": True}
    return kf.Stokes(domain, law, boundaries=boundaries, **options)


@SLOW
def test_a_case_has_couettes_torque_and_its_checkpoint_knows_the_rotation(folder, capsys):
    write(folder / "ring.geo", RING)
    run = ["run", str(folder / "case.toml"), "--output", str(folder / "out"), "--no-pictures"]
    write(folder / "case.toml", CASE)
    assert main(run) == 0
    assert "torque" in capsys.readouterr().out
    inner = json.loads((folder / "out/summary.json").read_text())["boundaries"]["inner"]
    stress = (2 * 2 / (0.5 * (1 - 2 ** (-2 / 0.5)))) ** 0.5
    assert inner["torque"] == pytest.approx([-2 * np.pi * stress], rel=5e-3)
    assert main([*run, "--resume"]) == 0
    for old, new, cause in [
        ("velocity = 2", "velocity = 3", "Rotating on 'inner'"),
        ("[3, 1]", "[3.02, 1]", "no surface of revolution"),
        ("[3, 1]", "[3, 1, 0]", "centre of 'inner' has shape (3), but needs 2"),
        ("velocity = 2", "velocity = [0, 0, 2]", "needs one number"),
    ]:
        write(folder / "case.toml", CASE.replace(old, new))
        assert main([*run, "--resume"]) == 2
        assert cause in " ".join(capsys.readouterr().err.split())


@SLOW
@pytest.mark.ranks(2)
def test_swirl_reaches_the_files_of_a_case_and_resumes(folder):
    write(folder / "plates.geo", (ROOT / "demos/lessons/plates.geo").read_text())
    run = ["run", str(write(folder / "case.toml", PLATES)), "--output", str(out := folder / "out")]
    assert main([*run, "--no-pictures"]) == main([*run, "--no-pictures", "--resume"]) == 0
    COMM.barrier()
    summary = json.loads((out / "summary.json").read_text())
    assert summary["resumed_at_step"]
    assert summary["boundaries"]["stator"]["torque"] == pytest.approx([np.pi * 25**4])
    assert summary["probes"]["middle"]["velocity"] == pytest.approx([0, 0, 10], abs=1e-8)
    line = np.genfromtxt(out / "across.csv", delimiter=",", names=True)
    assert line["velocity_z"] == pytest.approx([0, 10, 20], abs=1e-8)
    fields = meshio.read(out / "fields.vtu")
    x, y, _ = fields.points.T
    assert fields.point_data["velocity"][:, 2] == pytest.approx(2 * x * y, abs=1e-4)


@SLOW
@pytest.mark.ranks(2)
def test_a_plate_turns_about_its_own_normal_in_3d():
    def plates(angular_velocity):
        def between(x):
            return [-(x[1] - 0.3) * x[2], (x[0] - 0.4) * x[2], 0]

        turning = kf.Rotating(angular_velocity, centre=[0.4, 0.3, 7])
        walls = {"front": turning, "default": kf.Velocity(between)}
        return kf.Stokes(box([2, 2, 2]), WATER, boundaries=walls), between

    problem, exact = plates([0, 0, 1])
    assert nodal_error(kf.solve(problem, estimate_mesh_error=False).velocity, exact) < 1e-9
    with pytest.raises(kf.InputError, match="no surface of revolution"):
        plates([0.5, 0, 1])
    with pytest.raises(kf.InputError, match="needs 3 components"):
        plates(1)


@pytest.mark.ranks(2, slow=True)
def test_what_cannot_turn_is_refused():
    with pytest.raises(kf.InputError, match="no surface of revolution"):
        kf.Stokes(box([4, 4]), WATER, boundaries={"default": kf.Rotating(1, centre=[0.5, 0.5])})
    with pytest.raises(kf.InputError, match="off the axis"):
        swirling(top=kf.Rotating(1, centre=[0, 1]))
    with pytest.raises(kf.InputError, match="no meaning on a duct"):
        kf.DuctFlow(box([2, 2]), WATER, pressure_gradient=1, boundaries={"default": kf.Rotating(1)})
    with pytest.raises(kf.InputError, match="needs 2 components"):
        swirling(force=[0, 0, 1])
    with pytest.raises(kf.InputError, match="free to spin about the axis"):
        swirling(force=[0, 0, 1], default=kf.Slip(velocity=[0, 0, 0]))


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("n", "linear_solver"), [(0.5, "direct"), pytest.param(1, "multigrid", marks=SLOW)]
)
def test_parallel_plates(n, linear_solver):
    gap = box([2, 8], [0.1, 1])
    problem = swirling(rheology.power_law(1, n), gap, right=kf.Rotating(1), top=FREE)
    solution = kf.solve(problem, linear_solver=linear_solver)
    torque = 2 * np.pi * 10**n / (n + 3)
    assert solution.boundaries["left"].torque == pytest.approx([torque], rel=1e-4)
    assert solution.boundaries["right"].torque == pytest.approx([-torque], rel=1e-4)
    assert solution.dissipation == pytest.approx(torque, rel=1e-4)
    assert solution.boundaries["left"].max_shear_stress == pytest.approx(10**n, rel=1e-2)
    assert solution.probe([0.05, 0.6]).velocity == pytest.approx([0, 0, 0.3], abs=1e-4)
    assert solution.probe([0.05, 0]).velocity[2] == pytest.approx(0, abs=1e-14)


@pytest.mark.ranks(2)
def test_a_pipe_that_turns_passes_poiseuilles_flow_under_its_weight():
    def exact(x):
        return [1 - x[1] ** 2, 0, 3 * x[1]]

    def stress(sign):  # the pressure is 5 - 2 x + y
        return kf.Traction(lambda x: [-sign * (5 - 2 * x[0] + x[1]), -sign * 2 * x[1]])

    ends = {"left": kf.Velocity(exact), "right": stress(1)}
    solution = kf.solve(swirling(force=[2, 1], top=kf.Rotating(3), **ends))
    assert nodal_error(solution.velocity, exact) < 1e-9
    assert solution.probe([0.5, 0.5]).pressure == pytest.approx(4.5)
    assert solution.boundaries["top"].force == pytest.approx([4 * np.pi, 0, 0])
    assert solution.boundaries["top"].torque == pytest.approx([0], abs=1e-9)
    assert solution.mesh_error < 1e-7


@pytest.mark.ranks(2, slow=True)
def test_a_sliding_wall_drags_the_fluid_round():
    """Between the radii 1 and 2, w = A (y - 1/y), with the stress 2 A/y²."""
    annulus = box([1, 8], move=lambda x: np.array([x[0], 1 + x[1]]))
    wall = kf.Slip(3, velocity=lambda x: [0, 0, x[1]])
    solution = kf.solve(swirling(domain=annulus, top=wall, left=kf.Slip(), right=kf.Slip()))
    a = 3 * 2 / (0.5 + 3 * 1.5)
    assert solution.boundaries["bottom"].torque == pytest.approx([4 * np.pi * a], rel=1e-4)
    assert solution.boundaries["top"].mean_shear_stress == pytest.approx(a / 2, rel=1e-4)


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("linear_solver", ["direct", pytest.param("multigrid", marks=SLOW)])
def test_a_free_spin_is_removed(linear_solver):
    """The force twists the two halves against each other."""

    def force(x):
        return [0, 0, np.pi**2 * x[1] * np.cos(np.pi * x[0])]

    problem = swirling(domain=box([8, 3]), force=force, default=kf.Slip(velocity=[0, 0, 0]))
    velocity = kf.solve(problem, linear_solver=linear_solver).velocity
    assert nodal_error(velocity, lambda x: [0, 0, x[1] * np.cos(np.pi * x[0])]) < 5e-3


def test_the_inertia_ratio_counts_the_centripetal_force():
    """With w = x y, it is ∫ w³/y over ∫ y²."""
    solution = kf.solve(swirling(right=kf.Rotating(1), top=FREE, density=0.01))
    assert solution.inertia_ratio == pytest.approx(0.01 / 4, rel=1e-3)


def mixer():
    ends = {"left": kf.FlowRate(0.5), "right": kf.Pressure(0)}
    wall = kf.Slip(4, velocity=[0, 0, 2])
    return swirling(rheology.carreau(5, 0.1, 3, 0.4), force=[1, -2], top=wall, **ends)


@pytest.mark.parametrize("method", [pytest.param("kacanov", marks=SLOW), "accelerated"])
def test_the_bound_holds_with_swirl(method):
    assert len(check_bound(mixer(), method, "direct")) > 2


@SLOW
def test_the_forms_have_the_energy_and_the_strain_rate_of_swirl():
    solution = kf.solve(mixer(), tol=1e-9)
    forms, y = solution.forms, ufl.SpatialCoordinate(solution.problem.mesh)[1]
    power = ufl.inner(forms.stress, forms.strain_rate) * 2 * np.pi * y * forms.dx
    found = [COMM.allreduce(fem.assemble_scalar(fem.form(f))) for f in (forms.energy, power)]
    assert found == pytest.approx([solution.energy, solution.dissipation], rel=1e-8)
