"""A pipe whose wall is just above the yield stress: the fluid shears in a layer within one cell."""

import numpy as np
import pytest
from flows import box
from scipy.integrate import quad
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology

PASTE = rheology.papanastasiou(yield_stress=200, consistency=20, n=0.4, m=1000)
pytestmark = pytest.mark.filterwarnings("ignore:The mesh's error")


def pipe(law, inlet):
    """Of radius 1 and length 4, so the wall's stress is an eighth of the pressure drop."""
    sides = {"left": inlet, "right": kf.Pressure(0), "default": kf.NoSlip()}
    return kf.Stokes(box([10, 3], [4, 1]), law, boundaries=sides, axisymmetric=True)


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


def test_finer_meshes_that_stay_rigid_keep_the_cut_off():
    with pytest.raises(kf.NotConverged, match="was not reached") as caught:
        kf.solve(pipe(rheology.bingham(100, 1), kf.Pressure(808)), accuracy=0.01)
    first, *_, last = caught.value.solution.levels
    assert last.dissipation == pytest.approx(first.dissipation, rel=0.1)
