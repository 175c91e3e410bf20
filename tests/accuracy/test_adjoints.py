"""Each figure's adjoint predicts what a small further force does to it."""

import numpy as np
import pytest
from flows import COMM, box

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.accuracy.bars.figures import listed
from kacanov_fluids.coupling.choice import loop_for
from kacanov_fluids.iteration.rows import relative_error
from kacanov_fluids.linear.options import Options
from kacanov_fluids.problems.problem import model_of
from kacanov_fluids.results.answers import Answers

PROBES = {"inside": [0.41, 0.63]}
STEP = 1e-4


def push(x):
    """It vanishes near the boundary, so it acts on no figure but by way of the flow."""
    bump = np.maximum(1 - ((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2) / 0.2**2, 0) ** 2
    return np.array([bump, 0.5 * bump])


def solved(sides, axisymmetric, density, size):
    # The adjoint leaves out what a force does to the profile that the fluid enters with.
    upstream = 2 if density and "left" in sides else 0
    keeps_its_profile = upstream and isinstance(sides["left"], kf.Pressure)  # if it is Newtonian
    problem = kf.Stokes(
        box(
            [6 + 12 * upstream, 6 + 3 * upstream],
            [1 + upstream, 1],
            move=lambda x: (x.T - [upstream, 0]).T,
        ),
        rheology.carreau(2, 0.1, 3, 1 if keeps_its_profile else 0.5),
        force=lambda x: size * push(x),
        boundaries=sides,
        axisymmetric=axisymmetric,
        density=density,
        inertia=bool(density),
    )
    loop = loop_for(model_of(problem), "accelerated", Options("direct", None))
    while relative_error(loop.advance()) > 1e-11:
        pass
    return loop, listed(Answers(loop.snapshot()), PROBES)


@pytest.mark.ranks(2, quick="slipping|swirl|resistance")
@pytest.mark.parametrize(
    ("sides", "axisymmetric"),
    [
        ({"left": kf.FlowRate(0.4), "right": kf.Pressure(1), "top": kf.Velocity([1, 0])}, False),
        ({"left": kf.Pressure(5), "right": kf.Pressure(0), "top": kf.Slip(friction=3)}, True),
        ({"top": kf.Velocity(lambda x: [x[0] * (1 - x[0]), 0])}, False),
        ({"left": kf.Pressure(5), "right": kf.Pressure(0), "top": kf.Rotating(1)}, True),
        ({"left": kf.Pressure(5), "right": kf.Pressure(0, resistance=4)}, False),
    ],
    ids=["dragged", "slipping pipe", "enclosed", "swirl", "resistance"],
)
@pytest.mark.parametrize("density", [None, pytest.param(60, marks=pytest.mark.slow)])
def test_adjoints_match_differences(sides, axisymmetric, density):
    sides = sides | {"default": kf.NoSlip()}
    (loop, figures), (_, less), (_, more) = (
        solved(sides, axisymmetric, density, s) for s in (0, -STEP, STEP)
    )
    now, adjoints = loop.snapshot(), loop.adjoints()
    spaces, kinds = now.model.spaces, set()
    load = spaces.force_work(spaces.points.everywhere(push, spaces.kinematics.shape, "The push"))
    for figure, low, high in zip(figures, less, more, strict=True):
        is_on_axis = axisymmetric and figure.path[:2] == ("boundaries", "bottom")
        # The mean shear stress's derivative is only near enough to weigh errors by.
        if figure.quantity.derivative and "shear" not in figure.kind and not is_on_axis:
            weights = np.arange(1.0, 1 + figure.value.size)
            z = adjoints.solve(figure.quantity.derivative(now, figure.source, weights), 1e-9)
            if figure.kind == "dissipation":  # its goal leaves out the force's own work
                z += now.state.velocity
            difference = np.sum(weights * (high.value - low.value)) / (2 * STEP)
            shares_nodes = figure.quantity.name in ("force", "torque", "pressure_drop")
            # A pressure of about 0.05 builds up before the push, and a node has a tenth of a side.
            tolerance = {"rel": 0.1, "abs": 5e-3} if shares_nodes else {"rel": 2e-3, "abs": 2e-6}
            assert COMM.allreduce(load @ z) == pytest.approx(difference, **tolerance), figure.path
            kinds |= {figure.kind} if abs(difference) > 1e-4 else set()
    assert kinds >= {
        "boundaries.force",
        "boundaries.mean_pressure",
        "probes.velocity",
        "probes.pressure",
    }
