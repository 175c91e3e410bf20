"""Nonlinear friction, fluids by region, and the checks of the model, against exact flows."""

import json

import numpy as np
import pytest
import scipy.optimize
import ufl
from cases import run, summary
from dolfinx import fem
from flows import COMM, box, check_bound, write
from geometries import VESSEL

import kacanov_fluids as kf
from kacanov_fluids import rheology

pytestmark = pytest.mark.ranks(3, slow=True)

# Each wall, and its speed under the shear stress 1.
WALLS = {
    "power": (kf.Slip(3, exponent=0.4), (1 / 3) ** 2.5),
    "threshold": (kf.Slip(2, threshold=0.6), 0.2),
    "stuck": (kf.Slip(2, threshold=1.5, exponent=0.5), 0),
    "coulomb": (kf.Slip(3, exponent=1 / 3, max_stress=1.1), (1 / 27) / (1 - 1.1**-3)),
    "linear coulomb": (kf.Slip(3, max_stress=2), 2 / 3),
    "moving": (kf.Slip(lambda x: 3 + 0 * x[0], exponent=0.5, velocity=[-0.3, 0]), 1 / 9 - 0.3),
}


def channel(wall, law=None, cells=(2, 6), **options):
    """Half of one, with the wall y = 1 under the shear stress 1."""
    sides = {"top": wall, "bottom": kf.Slip(), "left": kf.Periodic("right")}
    law = law or rheology.power_law(1, 0.5)
    return kf.Stokes(box(cells), law, force=[1, 0], boundaries=sides, **options)


def layers(lower, upper, forces=(1, 1), cells=(2, 8), **options):
    """The same without slip, with one fluid below y = 1/2 and one above."""
    domain = box(cells)
    named = kf.Domain(
        domain.mesh,
        {
            "top": lambda x: x[1] > 0.999,
            "bottom": lambda x: x[1] < 1e-3,
            "left": lambda x: x[0] < 1e-3,
            "right": lambda x: x[0] > 0.999,
        },
        regions={"core": lambda x: x[1] < 0.501, "all": lambda x: x[1] < 2},
    )
    sides = {"top": kf.NoSlip(), "bottom": kf.Slip(), "left": kf.Periodic("right")}
    force = {"core": [forces[0], 0], "default": [forces[1], 0]}
    return kf.Stokes(
        named, {"core": lower, "default": upper}, force=force, boundaries=sides, **options
    )


@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize("name", WALLS)
def test_a_wall_slides_at_its_laws_speed(name, linear_solver):
    wall, speed = WALLS[name]
    solution = kf.solve(channel(wall), linear_solver=linear_solver)
    assert len(solution.history) <= 15
    assert solution.probe([0.3, 1]).velocity[0] == pytest.approx(speed, rel=2e-3, abs=2e-5)
    assert solution.boundaries["right"].flow_rate == pytest.approx(speed + 1 / 4, abs=2e-4)
    assert solution.boundaries["top"].mean_shear_stress == pytest.approx(1, rel=1e-3)
    assert solution.dissipation == pytest.approx(1 / 4, rel=solution.mesh_error)
    assert solution.warnings == []


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.ranks(3, quick="1e-09")
def test_a_sliding_pipe_is_blind_to_the_unit_of_time(unit):
    sides = {"left": kf.Pressure(2), "right": kf.Pressure(0), "bottom": kf.Axis()}
    sides["top"] = kf.Slip(2 * unit**-0.5, exponent=0.5, threshold=0.4)
    problem = kf.Stokes(
        box([2, 3]), rheology.newtonian(1 / unit), boundaries=sides, axisymmetric=True
    )
    solution = kf.solve(problem)
    assert solution.throughput / unit == pytest.approx(np.pi * (0.3**2 + 1 / 4), rel=1e-4)
    assert len(solution.history) <= 15


def test_a_wall_that_partly_sticks_is_refined_to_its_error_bar():
    """A duct's section, where the stress falls below the threshold towards the corners."""
    wall = {"default": kf.Slip(1, threshold=0.22, exponent=0.5)}

    def solved(cells, **options):
        return kf.solve(
            kf.DuctFlow(
                box([cells] * 2), rheology.newtonian(1), pressure_gradient=1, boundaries=wall
            ),
            **options,
        )

    rough, fine = solved(3, accuracy=0.01), solved(40)
    assert abs(rough.throughput - fine.throughput) <= rough.errors["throughput"]
    assert abs(fine.probe([0.01, 0]).velocity[0]) < 1e-5 < 1e-3 < fine.probe([0.5, 0]).velocity[0]


@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.ranks(3)
def test_two_layers_with_their_own_fluids_and_forces(linear_solver):
    """The stress is y in the core, and 3y - 1 above it."""
    problem = layers(rheology.power_law(1, 0.5), rheology.bingham(0.25, 2), forces=(1, 3))
    solution = kf.solve(problem, linear_solver=linear_solver)
    assert len(solution.history) <= 15
    assert solution.probe([0.5, 0]).velocity[0] == pytest.approx(1 / 24 + 1 / 4, rel=1e-3)
    assert solution.dissipation == pytest.approx(1 / 64 + 0.359375, rel=solution.mesh_error)
    assert solution.probe([0.5, 0.8]).viscosity == pytest.approx(1.4 / 0.575, rel=1e-3)
    assert set(solution.law) == {"core", "default"}


PROBLEMS = {
    name: lambda wall=wall: channel(wall, cells=(2, 3)) for name, (wall, _) in WALLS.items()
}
PROBLEMS["regions"] = lambda: layers(rheology.power_law(1, 0.4), rheology.cross(9, 0.1, 5, 0.8))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_holds_and_the_ufl_forms_agree(name):
    for method in ("accelerated", "kacanov"):
        assert check_bound(PROBLEMS[name](), method, "direct", count=6)
    if name in ("coulomb", "moving", "regions"):
        solution = kf.solve(PROBLEMS[name](), tol=1e-8)
        energy = COMM.allreduce(fem.assemble_scalar(fem.form(solution.forms.energy)))
        work = sum(
            ufl.action(f, u)
            for f, u in zip(
                solution.forms.residual, (solution.velocity, solution.pressure), strict=True
            )
        )
        assert energy == pytest.approx(solution.energy, rel=1e-9)
        assert (
            abs(COMM.allreduce(fem.assemble_scalar(fem.form(work)))) < 1e-6 * solution.dissipation
        )


def test_a_solutions_forms_keep_the_wall_that_it_had():
    domain = box([2, 6])
    friction, speed = fem.Constant(domain.mesh, 3.0), fem.Constant(domain.mesh, 0.5)
    wall = kf.Slip(friction, velocity=[speed, 0])
    sides = {"top": wall, "bottom": kf.Slip(), "left": kf.Periodic("right")}
    solution = kf.solve(kf.Stokes(domain, rheology.newtonian(1), force=[1, 0], boundaries=sides))
    friction.value, speed.value = 77, -4
    energy = COMM.allreduce(fem.assemble_scalar(fem.form(solution.forms.energy)))
    assert energy == pytest.approx(-1 / 6 - 1 / 6 - 0.5)  # the fluid's, the wall's, and the drift's


def test_a_users_cut_off_is_blamed_beside_a_wall_that_has_the_default():
    with pytest.warns(UserWarning, match="min_shear_rate = 2 shapes this answer.*Lower it"):
        kf.solve(channel(WALLS["power"][0], rheology.power_law(1, 0.5, 2)))


def test_regions_are_carried_to_finer_meshes():
    solution = kf.solve(
        layers(rheology.power_law(1, 0.25), rheology.newtonian(0.5), cells=(1, 2)), accuracy=1e-3
    )
    assert len(solution.levels) > 1
    assert solution.dissipation == pytest.approx(
        0.5**6 / 6 + 7 / 12, abs=solution.errors["dissipation"]
    )


@pytest.mark.ranks(3)
def test_a_checkpoint_resumes_and_notices_a_change(folder):
    def solve(problem):
        return kf.solve(
            problem, checkpoint=folder / "a.bin", resume=True, estimate_mesh_error=False
        )

    first = solve(channel(kf.Slip(3, exponent=0.4)))
    assert solve(channel(kf.Slip(3, exponent=0.4))).energy == pytest.approx(first.energy)
    for change in ({"exponent": 0.5}, {"threshold": 0.1}, {"max_stress": 5}, {"velocity": [1, 0]}):
        with pytest.raises(kf.InputError, match=f"see {next(iter(change))} of Slip"):
            solve(channel(kf.Slip(3, **{"exponent": 0.4} | change)))
    folder, thin = folder / "regions", rheology.newtonian(1)
    solve(layers(thin, thin))
    for problem, words in (
        (layers(rheology.newtonian(2), thin), "see core newtonian"),
        (layers(thin, thin, (1, 2)), "load"),
    ):
        with pytest.raises(kf.InputError, match=words):
            solve(problem)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: channel(kf.Slip(1, exponent=3)), r"exponent must lie in \(0, 1\].*1/3"),
        (lambda: channel(kf.Slip(1, exponent=lambda x: 2 * x[0])), "exponent must lie in"),
        (
            lambda: channel(kf.Slip(1, max_stress=0.5, threshold=0.3)),
            r"along \(1, 0\) with 1.25 times",
        ),
        (lambda: channel(kf.Slip(max_stress=2)), "no friction for it to limit"),
        (lambda: channel(kf.Slip(1, velocity=[0, 1])), "crosses the wall"),
        (lambda: channel(kf.NoSlip(), {"skin": rheology.newtonian(1)}), "Unknown region 'skin'"),
        (lambda: channel(kf.NoSlip(), density=-1), "density is negative"),
        (lambda: channel(kf.NoSlip(), measured=[5, 1]), "least and the greatest"),
        (
            lambda: layers(thin := rheology.newtonian(1), thin, density={"core": 1, "all": 2}),
            "twice",
        ),
        (
            lambda: layers(rheology.newtonian(lambda x: x[1] - 0.2), rheology.newtonian(1)),
            "region 'core'",
        ),
    ],
)
@pytest.mark.ranks(3)
def test_bad_input_is_refused(make, words):
    with pytest.raises(kf.InputError, match=words):
        make()


def test_the_reynolds_number_of_a_pipe_and_the_share_outside_the_data():
    sides = {"left": kf.FlowRate(np.pi), "right": kf.Pressure(0), "default": kf.NoSlip()}
    options = {"boundaries": sides, "axisymmetric": True, "density": 3000, "measured": (0.1, 2)}
    with pytest.warns(UserWarning) as caught:
        solution = kf.solve(kf.Stokes(box([2, 8]), rheology.newtonian(2), **options))
    assert solution.reynolds_number == pytest.approx(3000 * 1 * 2 / 2)
    assert solution.inertia_ratio < 1e-6
    assert solution.outside_measured_range == pytest.approx(15 / 16, abs=1e-3)  # where γ̇ = 4r > 2
    assert [str(each.message)[:12] for each in caught] == ["Inertia is l", "94% of the d"]


def test_the_inertia_ratio_of_a_stagnation_flow():
    """With u = (x, -y), |u| |(u·∇)u| = x² + y², and the dissipation is 4η."""
    given = {"default": kf.Velocity(lambda x: [x[0], -x[1]])}
    solution = kf.solve(
        kf.Stokes(box([3, 3]), rheology.newtonian(5), boundaries=given, density=0.3)
    )
    assert solution.inertia_ratio == pytest.approx(0.3 * (2 / 3) / 20)
    assert (solution.warnings, solution.outside_measured_range) == ([], None)


@pytest.mark.ranks(3)
def test_a_case_file_with_a_region_and_a_sliding_wall(folder):
    write(folder / "a.geo", VESSEL + 'Physical Curve("lid") = {7}; Physical Curve("floor") = {1};')
    text = """mesh = { file = "a.geo", regions = ["fluid", "solid"] }
    fluid = { law = "newtonian", viscosity = 1.0, density = 1e-3, measured = [0, 100] }
    region.solid.fluid = { law = "newtonian", viscosity = 0.25, measured = [5, 9] }
    region.solid.body = [0, -1e-30]
    boundary.lid = { type = "slip", friction = "2*ny", exponent = 0.5, velocity = [2, 0] }
    boundary.floor.type = "no-slip"
    boundary.default = { type = "pressure", value = 0 }
    """
    assert run(write(folder / "case.toml", text)) == 0
    stress = scipy.optimize.brentq(lambda t: t * (1 + 0.5 / 0.25) + (t / 2) ** 2 - 2, 0, 9)
    found = summary(folder)
    assert found["boundaries"]["floor"]["mean_shear_stress"] == pytest.approx(stress, rel=1e-4)
    assert found["outside_measured_range"] == pytest.approx(2 / 3)
    assert (
        json.dumps(found["fluid"]["regions"]["solid"]) == '{"law": "newtonian", "viscosity": 0.25}'
    )


@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize("cells", [(6, 6), (12, 7), (3, 3, 3)])
def test_a_wall_with_only_a_threshold_bears_just_that(cells, linear_solver):
    """The flow is fast enough for all walls to slide, so they balance the pressure drop."""
    sides = {"left": kf.FlowRate(3), "right": kf.Pressure(0), "default": kf.Slip(threshold=1)}
    problem = kf.Stokes(box(cells), rheology.power_law(1, 0.4), boundaries=sides)
    solution = kf.solve(problem, linear_solver=linear_solver)
    assert len(solution.history) <= 15
    assert solution.pressure_drop == pytest.approx(2 * (len(cells) - 1), rel=1e-4)
