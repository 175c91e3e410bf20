"""Channels, pipes and ducts against their exact solutions, in the rheologist's terms."""

import numpy as np
import pytest
import ufl
from flows import box, check_bound, integral, nodal_error, write
from scipy.integrate import quad
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology


def carreau_rate(stress):
    return brentq(lambda g: g * (0.1 + 4.9 * (1 + 9 * g * g) ** -0.3) - stress, 0, 1e6, xtol=1e-14)


# Each fluid with the shear rate that a shear stress causes.
FLUIDS = {
    "n = 0.5": (rheology.power_law(2, 0.5), lambda stress: (stress / 2) ** 2),
    "n = 0.2": (rheology.power_law(2, 0.2), lambda stress: (stress / 2) ** 5),
    "n = 1": (rheology.power_law(2, 1), lambda stress: stress / 2),
    "yield": (
        rheology.herschel_bulkley(0.9, 2, 0.6),
        lambda stress: (max(stress - 0.9, 0) / 2) ** (1 / 0.6),
    ),
    "Carreau": (rheology.carreau(5, 0.1, 3, 0.4), carreau_rate),
}
WALL_STRESS = 3


def flow_rate(rate, pipe):
    """Rabinowitsch and Mooney's integral for a radius of 1, or that for a half-width of 1."""
    weight = (lambda s: np.pi * s * s) if pipe else (lambda s: 2 * s)
    return quad(lambda s: weight(s) * rate(WALL_STRESS * s), 0, 1, points=[0.3])[0]


def turned(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize("driven_by", ["pressure", "flow rate"])
@pytest.mark.parametrize("shape", ["channel", "tilted", "pipe"])
@pytest.mark.parametrize(
    "fluid",
    [
        pytest.param(
            f, marks=pytest.mark.ranks(*[3] * (f == "yield"), quick="tilted-pressure|pipe-flow")
        )
        for f in FLUIDS
    ],
)
def test_developed_flow(fluid, shape, driven_by):
    (law, rate), pipe, turn = FLUIDS[fluid], shape == "pipe", turned(0.6 * (shape == "tilted"))
    domain = box([3, 40 if pipe else 80], [0.5, 1 if pipe else 2], move=lambda x: turn @ x)
    flow, drop = flow_rate(rate, pipe), 0.5 * WALL_STRESS * (1 + pipe)
    inlet = kf.Pressure(7 + drop) if driven_by == "pressure" else kf.FlowRate(flow)
    conditions = {"left": inlet, "right": kf.Pressure(7), "default": kf.NoSlip()}
    solution = kf.solve(kf.Stokes(domain, law, boundaries=conditions, axisymmetric=pipe))

    left, right, top = (solution.boundaries[name] for name in ("left", "right", "top"))
    assert (-left.flow_rate, right.flow_rate) == pytest.approx((flow, flow), rel=1e-3)
    assert left.mean_pressure - right.mean_pressure == pytest.approx(drop, rel=1e-3)
    assert (top.mean_shear_stress, top.max_shear_stress) == pytest.approx(
        [WALL_STRESS] * 2, rel=1e-3
    )
    assert top.area == pytest.approx(np.pi if pipe else 0.5)
    assert top.force @ turn[:, 0] == pytest.approx(WALL_STRESS * top.area, rel=1e-3)
    assert solution.dissipation == pytest.approx(drop * flow, rel=1e-3)
    assert solution.max_speed == pytest.approx(
        quad(lambda s: rate(WALL_STRESS * s), 0, 1, points=[0.3])[0], rel=1e-3
    )
    probe = solution.probe(turn @ [0.2, 0.81 + (not pipe)])
    assert probe.pressure == pytest.approx(7 + 0.6 * drop, rel=1e-3)
    assert probe.shear_rate == pytest.approx(rate(0.81 * WALL_STRESS), rel=5e-3)
    assert probe.viscosity * probe.shear_rate == pytest.approx(0.81 * WALL_STRESS, rel=2e-3)
    if fluid == "yield":
        assert solution.unyielded_fraction == pytest.approx(0.3 ** (1 + pipe), abs=0.015)
        assert 1e-7 < solution.law.min_shear_rate / rate(WALL_STRESS) < 1e-5


PIPE = """SetFactory("OpenCASCADE"); Mesh.ElementOrder = 2; Mesh.MeshSizeMax = 0.22;
Cylinder(1) = {0, 0, 0, 0.2, 0.4, 0.4, 1};
Physical Surface("wall") = {1}; Physical Surface("out") = {2}; Physical Surface("in") = {3};"""


@pytest.mark.slow(quick="pressure-n|rate-yield")
@pytest.mark.parametrize("fluid", ["n = 0.5", "yield"])
@pytest.mark.parametrize("driven_by", ["pressure", "flow rate"])
def test_tilted_pipe_in_3d(folder, fluid, driven_by):
    (law, rate), drop = FLUIDS[fluid], 2 * 0.6 * WALL_STRESS
    flow = flow_rate(rate, pipe=True)
    inlet = kf.Pressure(drop) if driven_by == "pressure" else kf.FlowRate(flow)
    conditions = {"in": inlet, "out": kf.Pressure(0), "wall": kf.NoSlip()}
    domain = kf.read_mesh(write(folder / "pipe.geo", PIPE))
    answers = kf.solve(kf.Stokes(domain, law, boundaries=conditions)).boundaries
    assert (answers["out"].flow_rate, answers["in"].mean_pressure) == pytest.approx(
        (flow, drop), rel=1e-2
    )
    assert answers["wall"].mean_shear_stress == pytest.approx(WALL_STRESS, rel=1e-2)


@pytest.mark.ranks(2, quick="0.5")
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize(("n", "published"), [(1, 14.227), (0.5, 5.721)])
def test_square_duct(n, published, linear_solver):
    """f Re = 2 τ Dⁿ / (K Uⁿ), with the wall's mean shear stress τ = G D / 4."""
    problem = kf.DuctFlow(box([24, 24], [2, 2]), rheology.power_law(3, n), pressure_gradient=5)
    solution = kf.solve(problem, linear_solver=linear_solver, estimate_mesh_error=False)
    assert 2 * 2.5 * 2**n / (3 * (solution.flow_rate / 4) ** n) == pytest.approx(
        published, rel=2e-4
    )
    walls = solution.boundaries.values()
    assert [wall.force[0] for wall in walls] == pytest.approx([5] * 4, rel=1e-4)
    assert [wall.mean_shear_stress for wall in walls] == pytest.approx([2.5] * 4, rel=1e-2)


def test_duct_with_a_moving_wall_and_friction():
    conditions = {"top": kf.Velocity(3), "bottom": kf.Slip(2), "default": kf.Slip()}
    solution = kf.solve(
        kf.DuctFlow(box([2, 2]), rheology.newtonian(4), pressure_gradient=0, boundaries=conditions)
    )
    assert nodal_error(solution.velocity, lambda x: [2 + x[1]]) < 1e-9


@pytest.mark.ranks(2)
def test_axisymmetric_extension_has_its_hoop_strain():
    """u = (2x, -y) has the shear rate √12, and pulls with 6η more than it presses sideways."""
    conditions = {
        "left": kf.Slip(),
        "bottom": kf.Axis(),
        "top": kf.Traction(),
        "right": kf.Traction([6 * 12**-0.25, 0]),
    }
    solution = kf.solve(
        kf.Stokes(
            box([3, 3]), rheology.power_law(1, 0.5), boundaries=conditions, axisymmetric=True
        ),
        tol=1e-8,
    )
    assert nodal_error(solution.velocity, lambda x: [2 * x[0], -x[1]]) < 1e-7
    assert solution.probe([0.5, 0]).shear_rate == pytest.approx(12**0.5)
    assert solution.boundaries["left"].force == pytest.approx((6 * 12**-0.25 * np.pi, 0))


def mixed(dim, axisymmetric=False):
    """Every kind of condition at once, on a skew box."""
    domain = box(
        [5] * 2 if dim == 2 else [3] * 3, move=lambda x: x + 0.2 * x[1] * np.roll(x, 2, axis=0) ** 2
    )
    conditions = {
        "left": kf.FlowRate(0.3),
        "right": kf.Pressure(lambda x: -x[1]),
        "top": kf.Slip(lambda x: 1 + x[0]),
        "bottom": kf.Axis() if axisymmetric else kf.Velocity([0.2, 0.1, 0][:dim]),
    }
    conditions |= {"back": kf.Traction([0.1, 0, 0.2]), "front": kf.NoSlip()} if dim == 3 else {}
    force = [0.5, 0 if axisymmetric else -2, 1][:dim]
    return kf.Stokes(
        domain,
        rheology.power_law(1, 0.4),
        force=force,
        boundaries=conditions,
        axisymmetric=axisymmetric,
    ), force


@pytest.mark.ranks(3, quick="True-direct|3-False-multigrid")
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize(("dim", "axisymmetric"), [(2, False), (2, True), (3, False)])
def test_flow_rates_and_forces_balance_and_the_bound_holds(dim, axisymmetric, linear_solver):
    problem, force = mixed(dim, axisymmetric)
    answers = kf.solve(problem, linear_solver=linear_solver, tol=1e-8).boundaries
    x = ufl.SpatialCoordinate(problem.mesh)
    volume = integral(2 * np.pi * x[1] if axisymmetric else 1, problem.mesh, degree=1)
    assert answers["left"].flow_rate == pytest.approx(-0.3, abs=1e-8)
    assert sum(b.flow_rate for b in answers.values()) == pytest.approx(0, abs=1e-8)
    assert np.sum([b.force for b in answers.values()], axis=0) == pytest.approx(
        volume * np.array(force), abs=1e-7
    )
    for method in ("accelerated", "kacanov"):
        assert check_bound(problem, method, linear_solver, 6)


@pytest.mark.ranks(2)
def test_given_flows_that_balance_do_so_on_the_mesh_too():
    """No slip takes the corners, and more from the narrow inlet's flow than from the outlet's."""
    domain = box([4, 4], move=lambda x: x * [1 + 0 * x[0], 1 + x[0]])
    conditions = {"left": kf.Velocity([1, 0]), "right": kf.FlowRate(-1), "default": kf.NoSlip()}
    answers = kf.solve(kf.Stokes(domain, rheology.newtonian(1), boundaries=conditions)).boundaries
    assert (answers["left"].flow_rate, answers["right"].flow_rate) == pytest.approx((-1, 1))


@pytest.mark.ranks(3)
def test_torque_and_buoyancy_on_the_walls_of_a_tank():
    answers = kf.solve(
        kf.Stokes(
            box([2, 2, 2]),
            rheology.newtonian(1),
            force=[0, 0, -1],
            boundaries={"front": kf.Traction(), "default": kf.NoSlip()},
        )
    ).boundaries
    assert answers["back"].force == pytest.approx((0, 0, -1), abs=1e-10)
    assert answers["right"].force == pytest.approx((1 / 2, 0, 0), abs=1e-10)
    assert answers["right"].torque == pytest.approx((0, 1 / 6, -1 / 4), abs=1e-10)


@pytest.mark.ranks(3, quick="triangle")
@pytest.mark.parametrize(
    "cell",
    [
        "triangle",
        "quadrilateral",
        "tetrahedron",
        pytest.param("hexahedron", marks=pytest.mark.slow),
    ],
)
def test_boundary_data_may_hold_the_normal(cell):
    """A skewed block floats in a fluid as heavy as itself, and is fed through its left face."""
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    domain = box([2] * dim, cell=cell, move=lambda x: (np.eye(dim) + 0.3 * np.eye(dim, k=1)) @ x)
    n, depth = ufl.FacetNormal(domain.mesh), 2 - ufl.SpatialCoordinate(domain.mesh)[1]
    law, weight, water = rheology.newtonian(1), [0, -5, 0][:dim], kf.Traction(-5 * depth * n)
    afloat = kf.Stokes(domain, law, force=weight, boundaries={"top": kf.NoSlip(), "default": water})
    assert nodal_error(kf.solve(afloat).pressure, lambda x: [5 * (2 - x[1])]) < 1e-9
    fed = kf.Stokes(domain, law, boundaries={"left": kf.Velocity(-2 * n), "default": water})
    left = kf.solve(fed).boundaries["left"]
    assert left.flow_rate == pytest.approx(-2 * left.area)
