"""A pipe whose wall is just above the yield stress: the fluid shears in a layer within one cell."""

import json

import numpy as np
import pytest
from flows import box, write
from scipy.integrate import quad
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli.commands import main

PASTE = rheology.papanastasiou(yield_stress=200, consistency=20, n=0.4, m=1000)
CONE = """
Point(1) = {0, 0, 0};  Point(2) = {10, 0, 0};  Point(3) = {10, 0.1, 0};  Point(4) = {0, 1, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {4, 1};
Curve Loop(1) = {1:4};  Plane Surface(1) = {1};  Physical Surface("paste") = {1};
Physical Curve("outlet") = {2};  Physical Curve("wall") = {3};  Physical Curve("inlet") = {4};
"""
CASE = """
mesh = { file = "cone.geo", axisymmetric = true }
fluid = { law = "bingham", yield_stress = 100, viscosity = 1 }
solver = { accuracy = 0.01 }
[boundary]
inlet = { type = "pressure", value = 4000 }
outlet = { type = "pressure", value = 0 }
default = { type = "no-slip" }
"""
pytestmark = pytest.mark.filterwarnings("ignore:The mesh's error")


def pipe(law, inlet, cells=(10, 3)):
    """Of radius 1 and length 4, so the wall's stress is an eighth of the pressure drop."""
    sides = {"left": inlet, "right": kf.Pressure(0), "default": kf.NoSlip()}
    return kf.Stokes(box(list(cells), [4, 1]), law, boundaries=sides, axisymmetric=True)


def flow_of_paste(wall_stress):
    def rate(stress):
        return brentq(lambda g: 20 * g**0.4 - 200 * np.expm1(-1000 * g) - stress, 0, 1e3)

    moment = quad(lambda stress: stress**2 * rate(stress), 0, wall_stress, points=[199, 201])[0]
    return np.pi * moment / wall_stress**3


@pytest.mark.ranks(3)
def test_the_estimate_sees_a_layer_that_only_the_walls_stress_shows():
    solution = kf.solve(pipe(PASTE, kf.Pressure(1640)))
    assert 0.1 < 1 - solution.throughput / flow_of_paste(1640 / 8) < solution.mesh_error


def test_an_estimate_that_the_next_mesh_refutes_is_not_trusted():
    solution = kf.solve(pipe(PASTE, kf.Pressure(1620)), accuracy=0.01)
    assert abs(solution.throughput - flow_of_paste(1620 / 8)) < solution.errors.throughput


def test_a_layer_that_the_first_mesh_locks_is_found():
    """The wall's stress is 10% above the yield stress. The flow is Buckingham and Reiner's."""
    solution = kf.solve(pipe(rheology.bingham(100, 1), kf.Pressure(880), [4, 3]), accuracy=0.1)
    exact = np.pi * 110 / 4 * (1 - 4 / 3 / 1.1 + 1.1**-4 / 3)
    assert solution.levels[0].throughput < 1e-3 * exact
    assert abs(solution.throughput - exact) < solution.errors.throughput < 0.1 * exact


def test_a_load_just_above_the_yield_stress_is_not_taken_for_rest():
    paste = pipe(rheology.bingham(100, 1), kf.Pressure(808))
    with pytest.raises(kf.NotConverged, match="was not reached") as caught:
        kf.solve(paste, accuracy=0.01, max_unknowns=1500)
    best, exact = caught.value.solution, np.pi * 101 / 4 * (1 - 4 / 3 / 1.01 + 1.01**-4 / 3)
    assert len(best.levels) > 3
    assert abs(best.throughput - exact) < best.errors.throughput < 10 * exact
    assert best.levels[-1].dissipation == pytest.approx(best.levels[1].dissipation, rel=0.1)


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("accuracy", [None, 0.01])
def test_a_load_below_the_yield_stress_is_a_plain_answer(accuracy):
    with pytest.warns(UserWarning, match="The load does not move this fluid"):
        solution = kf.solve(pipe(rheology.bingham(100, 1), kf.Pressure(600)), accuracy=accuracy)
    assert (solution.converged, solution.mesh_error, len(solution.warnings)) == (True, 0, 1)
    assert solution.throughput <= solution.errors.throughput < 1e-6 * np.pi * 75 / 4  # Poiseuille's


def test_a_neck_at_the_yield_stress_does_not_hide_that_the_cone_holds(folder, capsys):
    """It takes about 2 τ_y ln(10)/0.09 = 5100 to move. The creep loads the neck to its limit."""
    write(folder / "cone.geo", CONE)
    assert (
        main(
            [
                "run",
                str(write(folder / "case.toml", CASE)),
                "--output",
                str(folder),
                "--no-pictures",
            ]
        )
        == 0
    )
    printed, saved = capsys.readouterr().out, json.loads((folder / "summary.json").read_text())
    assert "The load does not move this fluid." in printed
    assert "±" not in printed
    assert saved["throughput"] <= saved["errors"]["throughput"] < 0.1  # 0.5 with no yield stress
    assert len(saved["levels"]) < 6
    assert saved["errors"]["boundaries"]["wall"]["max_shear_stress"] is None
