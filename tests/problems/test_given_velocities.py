"""A boundary with a given velocity passes the flow of its data, and keeps them off its rim."""

import numpy as np
import pytest
import pyvista
from flows import box

import kacanov_fluids as kf

NEWTONIAN = kf.rheology.newtonian(1)
pytestmark = pytest.mark.ranks(3)


def fed(domain, profile, right=None, **options):
    dim = domain.mesh.topology.dim
    inlet = kf.Velocity(lambda x: [profile(x), 0, 0][:dim])
    conditions = {"left": inlet, "right": right or kf.Pressure(0), "default": kf.NoSlip()}
    return kf.solve(
        kf.Stokes(domain, NEWTONIAN, boundaries=conditions, **options), estimate_mesh_error=False
    )


@pytest.mark.ranks(3, quick="options2|tetrahedron")
@pytest.mark.parametrize(
    ("cell", "options", "area"),
    [
        ("triangle", {}, 1),
        ("triangle", {"degree": 3}, 1),
        ("triangle", {"axisymmetric": True}, np.pi),
        ("quadrilateral", {}, 1),
        ("tetrahedron", {}, 1),
        ("hexahedron", {}, 1),
    ],
)
def test_a_uniform_inlet_passes_speed_times_area(cell, options, area):
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    solution = fed(box([2, 4, 4][:dim], cell=cell), lambda x: 1 + 0 * x[0], **options)
    flows = [solution.boundaries[name].flow_rate for name in ("left", "right", "top")]
    assert flows == pytest.approx([-area, area, 0], abs=1e-10)
    assert solution.probe([0, 0.4, 0.6][:dim]).velocity[0] == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("profile", "flow", "digits"),
    [(lambda x: np.sin(np.pi * x[1]), 2 / np.pi, 1e-12), (lambda x: 1.0 * (x[1] > 0.2), 0.8, 1e-9)],
    ids=["sine", "jet"],
)
def test_data_that_the_elements_do_not_hold_pass_their_flow_too(profile, flow, digits):
    solution = fed(box([2, 5]), profile)
    assert solution.boundaries["right"].flow_rate == pytest.approx(flow, rel=digits)
    assert solution.probe([0, 0.5]).velocity[0] == pytest.approx(1, rel=1e-12)


def parabola(flow):
    return kf.Velocity(lambda x: [6 * flow * x[1] * (1 - x[1]), 0])


def test_data_that_balance_in_a_closed_channel_are_kept():
    solution = fed(box([8, 4], [4, 1]), lambda x: 1 + 0 * x[0], parabola(1))
    speeds = [solution.probe([x, 0.5]).velocity[0] for x in (0, 4)]
    assert [*speeds, solution.boundaries["right"].flow_rate] == pytest.approx([1, 1.5, 1])
    assert not solution.warnings


def test_a_small_imbalance_is_corrected_and_reported():
    with pytest.warns(UserWarning, match=r"net outflow of 0.001.*corrected by 0.0005") as issued:
        solution = fed(box([8, 4], [4, 1]), lambda x: 1 + 0 * x[0], parabola(1.001))
    assert solution.warnings == [str(warning.message) for warning in issued]
    flows = [solution.boundaries[name].flow_rate for name in ("left", "right")]
    assert flows == pytest.approx([-1.0005, 1.0005], rel=1e-6)


def test_a_lid_beside_walls_with_a_given_zero_leaks_nothing():
    walls = {"top": kf.Velocity([1, 0]), "default": kf.Velocity([0, 0])}
    answers = kf.solve(kf.Stokes(box([4, 4]), NEWTONIAN, boundaries=walls)).boundaries
    assert [wall.flow_rate for wall in answers.values()] == pytest.approx([0] * 4, abs=1e-14)


def test_wall_shear_stress_is_shown_on_walls_that_move_but_not_on_inlets(folder):
    """u = 6y(1 - y) + y has the shear stress 7 on the bottom, and 5 on the moving top."""
    conditions = {
        "left": kf.Velocity(lambda x: [6 * x[1] * (1 - x[1]) + x[1], 0]),
        "right": kf.Pressure(0),
        "top": kf.Velocity([1, 0]),
        "bottom": kf.NoSlip(),
    }
    kf.solve(kf.Stokes(box([4, 4]), NEWTONIAN, boundaries=conditions)).save(folder, pictures=False)
    fields = pyvista.read(folder / "fields.vtu")
    y = fields.points[:, 1].round(9)
    exact = np.outer(7 * (y == 0) + 5 * (y == 1), [1, 0, 0])
    assert fields["wall_shear_stress"] == pytest.approx(exact, abs=1e-9)
