"""A term that joins the momentum balance reaches everything that derives from it."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from flows import COMM, box, check_bound, nodal_error

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.laws.friction import friction_law
from kacanov_fluids.problems import balance

DRAG = 9.0


@pytest.fixture
def with_drag(monkeypatch):
    """The force -c u, as in a porous medium."""

    def drag(u):
        return u

    law = friction_law("drag", DRAG, 1, 0, None, 1)
    monkeypatch.setitem(balance.RESISTANCES, drag, lambda _: law)


def half_channel(law, cells, wall=None):
    ends = {"left": kf.Pressure(1), "right": kf.Pressure(0), "bottom": kf.Slip()}
    return kf.Stokes(box(cells), law, boundaries=ends | {"top": wall or kf.NoSlip()})


@pytest.mark.ranks(2)
@pytest.mark.usefixtures("with_drag")
def test_a_drag_gives_brinkmans_flow_with_its_forces_its_error_and_its_forms():
    solution = kf.solve(half_channel(rheology.newtonian(1), [6, 6]), tol=1e-9)
    k = DRAG**0.5
    flow = (1 - np.tanh(k) / k) / DRAG

    def exact(x):
        return [(1 - np.cosh(k * x[1]) / np.cosh(k)) / DRAG, 0]

    assert nodal_error(solution.velocity, exact) < 1e-3 * flow
    assert solution.boundaries["top"].force[0] == pytest.approx(np.tanh(k) / k, rel=1e-3)
    assert abs(solution.throughput / flow - 1) < solution.mesh_error < 2e-3
    energy = COMM.allreduce(fem.assemble_scalar(fem.form(solution.forms.energy)))
    assert energy == pytest.approx(solution.energy, rel=1e-12)
    assert energy == pytest.approx(-flow / 2, rel=1e-3)


@pytest.mark.usefixtures("with_drag")
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
def test_the_bound_holds_with_a_drag_beside_friction_and_thinning(linear_solver):
    problem = half_channel(rheology.power_law(0.3, 0.5, 1e-6), [6, 6], kf.Slip(3))
    assert np.median(check_bound(problem, "accelerated", linear_solver)) < 6


def test_a_load_joins_the_balance_in_one_place(monkeypatch):
    """A push of 1 along the channel doubles what the pressure drives."""
    monkeypatch.setattr(balance, "LOADS", [*balance.LOADS, lambda u: u[0]])
    solution = kf.solve(half_channel(rheology.newtonian(1), [2, 2]))
    assert solution.throughput == pytest.approx(2 / 3)
    assert solution.boundaries["top"].force[0] == pytest.approx(2)
    assert solution.mesh_error < 1e-12


def test_a_load_that_is_not_linear_is_refused(monkeypatch):
    monkeypatch.setattr(balance, "LOADS", [lambda u: -ufl.inner(u, u)])
    with pytest.raises(TypeError, match="affine in the velocity"):
        half_channel(rheology.newtonian(1), [2, 2])
