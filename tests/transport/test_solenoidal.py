"""The mend that frees a velocity of its divergence."""

import numpy as np
import pytest
from flows import COMM, box

import kacanov_fluids as kf
from kacanov_fluids.problems.problem import model_of
from kacanov_fluids.sampling.nodes import sum_over_ranks, with_values
from kacanov_fluids.transport.solenoidal import Solenoidal

SHAPES = [
    ([6, 3], None, False),
    pytest.param([6, 3], None, True, marks=pytest.mark.slow),
    pytest.param([6, 3], "quadrilateral", False, marks=pytest.mark.slow),
    pytest.param([3, 2, 2], None, False, marks=pytest.mark.slow),
]


@pytest.mark.ranks(2)
@pytest.mark.parametrize(("cells", "cell", "axisymmetric"), SHAPES)
def test_the_mended_flow_has_no_divergence_and_the_mend_has_its_transpose(
    cells, cell, axisymmetric
):
    domain = box(cells, cell=cell, move=lambda x: np.array([x[0], x[1] * (1 - x[0] / 2), *x[2:]]))
    sides = {"left": kf.FlowRate(1), "right": kf.Pressure(0), "default": kf.NoSlip()}
    problem = kf.Stokes(
        domain, kf.rheology.newtonian(1), boundaries=sides, axisymmetric=axisymmetric
    )
    velocity, model = kf.solve(problem, estimate_mesh_error=False).velocity, model_of(problem)
    points, solenoidal = model.spaces.points_for_carrying, Solenoidal(model)
    plain, mend = points.values(velocity), solenoidal.mend(velocity)

    # A function that is 0 on the boundary and that no pressure holds: ∫ u·∇v must vanish.
    test = with_values(model.spaces.temperature, 0)
    space, x = test.function_space, model.spaces.node_coordinates
    on_skin = np.bincount(model.skin.nodes(space).ravel(), minlength=len(x))[:, None]
    test.x.array[:] = np.sin(x @ [91, 57, 33]) * (
        sum_over_ranks(space.dofmap.index_map, on_skin)[:, 0] == 0
    )
    slopes = points.weights[:, None] * points.gradients(test)[:, 0]
    before, after = (abs(COMM.allreduce(np.vdot(u, slopes))) for u in (plain, plain + mend))
    assert after < before / 5

    force = np.cos(points.x[:, : len(cells)] * 7)
    work = np.vdot(points.weights[:, None] * force, plain + mend)
    by_transpose = solenoidal.work(force) @ velocity.x.array
    of_the_mend = COMM.allreduce(np.vdot(points.weights[:, None] * force, mend))
    assert abs(COMM.allreduce(work - by_transpose)) < 1e-2 * abs(of_the_mend)
