"""A paste below its yield stress slides along a wall as a plug, at the speed stress ÷ friction."""

import pytest
from flows import box

import kacanov_fluids as kf

pytestmark = pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
WALL_STRESS = 20


def paste(n, speed, min_shear_rate=None, axisymmetric=False):
    drop = 2 * WALL_STRESS * (1 + axisymmetric)
    conditions = {
        "left": kf.Pressure(drop),
        "right": kf.Pressure(0),
        "bottom": kf.Axis() if axisymmetric else kf.Slip(),
        "top": kf.Slip(WALL_STRESS / speed),
    }
    law = kf.rheology.herschel_bulkley(100, 20, n, min_shear_rate)
    domain = box([24, 12], [0.02, 0.01])
    return kf.Stokes(domain, law, boundaries=conditions, axisymmetric=axisymmetric)


@pytest.mark.ranks(2, quick="0.1-False")
@pytest.mark.parametrize(("n", "speed", "pipe"), [(1, 1, False), (0.3, 0.1, False), (0.3, 1, True)])
def test_it_converges_from_rest(n, speed, pipe, linear_solver):
    solution = kf.solve(paste(n, speed, axisymmetric=pipe), linear_solver=linear_solver)
    assert solution.max_speed == pytest.approx(speed, rel=1e-5)
    assert solution.unyielded_fraction == pytest.approx(1)


@pytest.mark.parametrize("min_shear_rate", [1e-12, 5e-13, 1e-13, 1e-14])
def test_friction_that_is_lost_in_round_off_gives_no_wrong_answer(min_shear_rate, linear_solver):
    problem = paste(0.3, 0.01, min_shear_rate)
    options = {"max_steps": 6, "petsc_options": {"ksp_max_it": 100}}
    try:
        solution = kf.solve(problem, linear_solver=linear_solver, **options)
    except kf.NotConverged as failure:
        solution = failure.solution
    assert not solution.converged or solution.max_speed == pytest.approx(0.01, rel=1e-3)
