"""Small versions of the benchmark's hard cases: multigrid must not stall, nor the bound fail."""

import numpy as np
import pytest
from flows import COMM, box
from hard_cases import CASES

import kacanov_fluids as kf
from kacanov_fluids.linear import coarse_solver

# The most Krylov iterations of a whole solve. The sinking balls, whose viscosities are 1e8 apart
# inside cells, are for the direct solver.
CAPS = {
    "plain_duct": 45,
    "sheet": 65,
    "long_duct": 75,
    "paste": 220,
    "bingham_cavity": 150,
    "graded_hexahedra": 55,
    "tall_cells": 150,
}
ON_SEVERAL_RANKS = 1.5


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.ranks(*[2] * (n in ("sheet", "long_duct")))) for n in CASES],
)
def test_iterations_stay_few_and_the_bound_holds(name):
    problem = CASES[name](0.3 if name == "tall_cells" else 0.4)
    options = {
        "estimate_mesh_error": False,
        "linear_solver": "multigrid" if name in CAPS else "auto",
    }
    solution = kf.solve(problem, **options)
    cap = CAPS.get(name, np.inf) * (ON_SEVERAL_RANKS if COMM.size > 1 else 1)
    assert sum(row.linear_iterations for row in solution.history) <= cap
    law = solution.law  # with the same cut-off, so that the energies can be compared
    tight = kf.solve(
        _with_law(problem, law),
        tol=1e-8,
        linear_solver="direct",
        initial=solution,
        estimate_mesh_error=False,
    )
    noise = 1e-13 * (abs(tight.energy) + tight.dissipation)
    for row in solution.history:
        assert row.energy_error_bound >= row.energy - tight.energy - noise, row.n


def _with_law(problem, law):
    model = problem._model
    return kf.Stokes(problem.domain, law, force=model.source.force, boundaries=model.conditions)


def test_auto_factorises_where_multigrid_is_hopeless():
    solution = kf.solve(CASES["sinking_balls"](0.5), estimate_mesh_error=False)
    assert solution.linear_solver == "direct"
    assert max(row.linear_iterations for row in solution.history) < 150


def test_the_lubrication_term_needs_no_particular_units(monkeypatch):
    """Its matrix has units. Here it goes to GAMG, as a large one would."""
    monkeypatch.setitem(coarse_solver._SMALL, 1, 0)
    ends = {"left": kf.Pressure(1), "right": kf.Pressure(0), "default": kf.NoSlip()}
    iterations = []
    for unit in (1, 2.0**-20):
        slit = box([40, 40, 2], [40 * unit, 40 * unit, unit])
        problem = kf.Stokes(slit, kf.rheology.newtonian(1), boundaries=ends)
        solution = kf.solve(problem, linear_solver="multigrid", estimate_mesh_error=False)
        iterations.append(sum(row.linear_iterations for row in solution.history))
    assert iterations[1] == pytest.approx(iterations[0], abs=2)
