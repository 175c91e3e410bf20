"""Steady inertia, against exact flows and the laws that any flow obeys."""

import json

import numpy as np
import pytest
from dolfinx import fem, la
from flows import box, nodal_error, write

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli.commands import main

WATER, BLOOD, WALL = rheology.newtonian(1), rheology.carreau(10, 1, 10, 0.4), kf.NoSlip()
RATE = 20 - np.sqrt(400 + 4 * np.pi**2)  # of Kovasznay's wake, at Re 40


def kovasznay(x):
    wake = np.exp(RATE * x[0])
    return [
        1 - wake * np.cos(2 * np.pi * x[1]),
        RATE / (2 * np.pi) * wake * np.sin(2 * np.pi * x[1]),
    ]


def wake(cells):
    given = {"default": kf.Velocity(kovasznay)}
    return kf.Stokes(box([cells] * 2), WATER, boundaries=given, density=40, inertia=True)


def stenosis(density, length=12, law=BLOOD, **boundaries):
    def narrowed(x):
        return np.array([x[0], x[1] * (1 - np.exp(-2 * (x[0] - 2) ** 2) / 2)])

    domain = box([4 * length, 4], [length, 0.5], move=narrowed)
    ends = {"left": kf.FlowRate(np.pi / 4), "right": kf.Pressure(0), "default": WALL} | boundaries
    return kf.Stokes(domain, law, boundaries=ends, axisymmetric=True, density=density, inertia=True)


def quickly(problem, **options):
    return kf.solve(problem, estimate_mesh_error=False, **options)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("solver", ["direct", "multigrid", "petsc"])
def test_kovasznays_wake_is_met_at_the_elements_order(solver):
    solutions = [quickly(wake(cells), linear_solver=solver, tol=1e-7) for cells in (8, 16)]
    coarse, fine = (nodal_error(each.velocity, kovasznay) for each in solutions)
    assert fine < 1e-3 and fine < coarse / 7
    assert solutions[1].linear_solver == solver and 0 <= solutions[1].coupling_error <= 1e-7


@pytest.mark.parametrize("inlet", [kf.FlowRate(1), kf.Pressure(48)])
def test_developed_flow_passes_the_openings_undisturbed(inlet):
    ends = {"left": inlet, "right": kf.Pressure(0), "default": WALL}
    channel = kf.Stokes(box([8, 4], [4, 1]), WATER, boundaries=ends, density=800, inertia=True)
    solution = quickly(channel)
    assert nodal_error(solution.velocity, lambda x: [6 * x[1] * (1 - x[1]), 0]) < 1e-7
    assert solution.pressure_drop == pytest.approx(48) and not solution.warnings


@pytest.mark.ranks(2)
def test_the_forces_balance_the_momentum_that_leaves_and_the_bars_hold():
    ends = {"left": kf.Velocity(lambda x: [2 - 8 * x[1] ** 2, 0 * x[1]])}
    solution = kf.solve(stenosis(40, 5, WATER, **ends))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    radii = (nodes + 1) / 4
    ends = [solution.sample(np.column_stack([0 * radii + x, radii])).velocity for x in (0, 5)]
    momentum = 40 * np.pi / 2 * (weights * radii) @ (ends[1][:, 0] ** 2 - ends[0][:, 0] ** 2)
    force = sum(each.force[0] for each in solution.boundaries.values())
    assert momentum > 0.3 and force == pytest.approx(-momentum, rel=0.02)
    finer = kf.solve(solution.problem, accuracy=0.002)
    for key in ("pressure_drop", "dissipation"):
        assert abs(getattr(solution, key) - getattr(finer, key)) < solution.errors[key]


def test_a_flow_rate_and_its_pressure_drop_give_one_flow():
    law = rheology.power_law(1, 0.7)  # whose creeping profile is the same at any flow rate
    metered = quickly(stenosis(100, law=law), tol=1e-8)
    pressed = quickly(stenosis(100, law=law, left=kf.Pressure(metered.pressure_drop)), tol=1e-8)
    assert pressed.throughput == pytest.approx(np.pi / 4, rel=1e-5)
    assert pressed.pressure_drop == pytest.approx(metered.pressure_drop, rel=1e-5)


def test_the_forms_have_the_inertial_term():
    solution = quickly(wake(6), tol=1e-9)
    residual = fem.assemble_vector(fem.form(solution.forms.residual[0]))
    residual.scatter_reverse(la.InsertMode.add)
    x = solution.velocity.function_space.tabulate_dof_coordinates()[:, :2]
    inside = (np.abs(x - 0.5) < 0.499).all(axis=1)
    assert np.abs(residual.array.reshape(-1, 2)[inside]).max() < 1e-7
    energy = fem.assemble_scalar(fem.form(solution.forms.energy))
    assert energy == pytest.approx(solution.energy, rel=1e-6)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("steps", [2, 7])
def test_a_run_resumes_before_and_after_the_inertia_acts(folder, steps):
    whole, file = quickly(stenosis(200)), folder / "run.checkpoint"
    with pytest.raises(kf.NotConverged, match="max_steps"):
        quickly(stenosis(200), checkpoint=file, max_steps=steps)
    with pytest.raises(kf.InputError, match="inertia"):
        quickly(stenosis(100), checkpoint=file, resume=True)
    resumed = quickly(stenosis(200), checkpoint=file, resume=True)
    assert resumed.resumed_at_step == steps
    assert resumed.pressure_drop == pytest.approx(whole.pressure_drop, rel=3e-5)


@pytest.mark.ranks(2)
def test_a_3d_flow_is_the_same_by_iteration_as_by_factors():
    def bent(x):
        return np.array([x[0], x[1] + 0.6 * np.tanh(2 * x[0] - 4), x[2]])

    ends = {"left": kf.FlowRate(1), "right": kf.Pressure(0, resistance=5), "back": kf.Slip()}
    domain, ends = box([10, 3, 3], [4, 1, 1], move=bent), ends | {"default": WALL}
    problem = kf.Stokes(domain, BLOOD, boundaries=ends, density=120, inertia=True)
    iterated, factorised = (quickly(problem, linear_solver=k) for k in ("multigrid", "direct"))
    assert iterated.pressure_drop == pytest.approx(factorised.pressure_drop, rel=3e-5)
    assert iterated.inertia_ratio > 1


def test_fluid_that_comes_back_in_is_warned_of():
    with pytest.warns(UserWarning, match="comes back in at the outlet 'right'"):
        quickly(stenosis(300, 4, WATER))


@pytest.mark.parametrize("accuracy", [None, pytest.param(0.02, marks=pytest.mark.slow)])
def test_where_no_steady_flow_is_found_the_run_says_how_far_it_got(accuracy):
    lid = {"top": kf.Velocity(lambda x: [4 * x[0] * (1 - x[0]), 0 * x[0]]), "default": WALL}
    cavity = kf.Stokes(box([8, 8]), WATER, boundaries=lid, density=1e7, inertia=True)
    with pytest.raises(kf.NotConverged, match=r"No steady flow .* Reynolds number of") as failure:
        kf.solve(cavity, accuracy=accuracy)
    assert not failure.value.solution.converged and failure.value.solution.coupling_error == np.inf


@pytest.mark.slow
@pytest.mark.ranks(2)
def test_a_mesh_that_does_not_bear_the_inertia_is_halved_and_the_run_resumes(folder):
    lid = {"top": kf.Velocity(lambda x: [(4 * x[0] * (1 - x[0])) ** 2, 0 * x[0]]), "default": WALL}
    cavity = kf.Stokes(box([2, 2]), WATER, boundaries=lid, density=2000, inertia=True)
    options = {"accuracy": 0.02, "checkpoint": folder / "run.checkpoint"}
    with pytest.raises(kf.NotConverged, match="max_steps"):
        kf.solve(cavity, max_steps=9, **options)
    solution = kf.solve(cavity, resume=True, **options)
    solution.save(folder)
    fine = kf.Stokes(box([32, 32]), WATER, boundaries=lid, density=2000, inertia=True, degree=3)
    assert solution.dissipation == pytest.approx(quickly(fine).dissipation, rel=0.02)
    assert [level.unknowns for level in solution.levels[:2]] == [59, 187]
    assert len(solution.history) < 60 and (folder / "convergence.png").exists()


def test_a_case_needs_a_density_and_is_told_of_the_key(folder, capsys):
    geo = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.2;'
    write(folder / "box.geo", geo)
    case = """mesh.file = "box.geo"
    boundary.lid = { type = "velocity", value = ["4*x*(1 - x)", 0], where = "y > 0.999" }
    boundary.default.type = "no-slip"
    fluid = { law = "newtonian", viscosity = 1%s }
    physics.inertia = %s
    """
    run = ["run", str(folder / "case.toml"), "--output", str(folder / "out"), "--no-pictures"]
    for keys, status, said in [
        (("", "true"), 2, "needs the fluid's density"),
        ((", density = 100", "false"), 0, "[physics] inertia = true"),
        ((", density = 100", "true"), 0, "coupling"),
    ]:
        write(folder / "case.toml", case % keys)
        assert main(run) == status
        assert said in "".join(capsys.readouterr())
    assert json.loads((folder / "out/summary.json").read_text())["coupling_error"] <= 1e-5
    assert "coupling_error" in (folder / "out/history.csv").read_text()
