"""Many solves in one process."""

import gc
import json

import numpy as np
import pytest
import pyvista
import ufl
from dolfinx import fem
from flows import COMM, box, power_law, stirred

import kacanov_fluids as kf


@pytest.mark.ranks(2)
@pytest.mark.skipif(COMM.size == 1, reason="it is slow, and several ranks use more communicators")
@pytest.mark.slow
def test_300_solves_exhaust_neither_communicators_nor_compile(monkeypatch):
    """MPICH has 2048 communicators. Half of the solves have a new mesh, and the others are kept."""
    domain, kept = box([2, 2]), []
    kf.solve(stirred(power_law(), n=2), linear_solver="multigrid")
    monkeypatch.setattr("kacanov_fluids.runtime.compiler._publish", None)
    for k in range(150):
        law, solver = kf.Carreau(2, 1, 1 + k, 1.5), ("direct", "multigrid")[k % 2]
        kept.append(
            kf.solve(
                kf.Stokes(domain, law, force=lambda x: [x[1], 0]), linear_solver=solver, tol=0.1
            )
        )
        kf.solve(stirred(law, n=2), linear_solver=solver, tol=0.1)
    assert (np.diff([solution.energy for solution in kept[::2]]) < 0).all()
    gc.collect()
    alive = [type(thing).__name__ for thing in gc.get_objects()]
    assert "Equations" not in alive
    assert alive.count("Spaces") < 10


def test_a_sweep_starts_from_the_last_solution_and_follows_constants():
    domain = box([8, 8])
    r, strength = fem.Constant(domain.mesh, 1.25), fem.Constant(domain.mesh, 1.0)
    x = ufl.SpatialCoordinate(domain.mesh)
    problem = kf.Stokes(domain, power_law(r), force=strength * ufl.as_vector([20 * x[1], 0]))
    last = kf.solve(problem)
    r.value, strength.value = 1.251, 1.001
    cold = kf.solve(kf.Stokes(domain, power_law(1.251), force=lambda x: [20.02 * x[1], 0]))
    warm = kf.solve(problem, initial=last)
    assert warm.energy == pytest.approx(cold.energy, rel=1e-9)
    assert len(warm.history) < len(cold.history)


@pytest.mark.ranks(2, quick="expression")
@pytest.mark.parametrize("given_as", ["Constant", "expression", "own law"])
def test_a_solution_keeps_the_data_that_it_was_solved_with(folder, given_as):
    """Couette flow over a wall with friction: the shear stress is 1/(1/η + 1/friction) = 1.2."""
    domain = box([2, 2])
    eta, friction = fem.Constant(domain.mesh, 2.0), fem.Constant(domain.mesh, 3.0)
    field = fem.Function(fem.functionspace(domain.mesh, ("DG", 0)))
    field.x.array[:] = 1
    law = {
        "Constant": lambda: kf.rheology.newtonian(eta),
        "expression": lambda: kf.rheology.newtonian(eta * field),
        "own law": lambda: kf.Law(lambda x, t: 2 * eta * field / (1 + 1e-30 * t**0.25)),
    }[given_as]()
    walls = {"top": kf.Velocity([1, 0]), "bottom": kf.Slip(friction), "left": kf.Periodic("right")}
    solution = kf.solve(kf.Stokes(domain, law, boundaries=walls))
    eta.value, friction.value, field.x.array[:] = 50, 70, 9
    assert solution.probe([0.3, 0.4]).viscosity == pytest.approx(2)
    solution.save(folder, pictures=False)
    fields = pyvista.read(folder / "fields.vtu")
    assert fields["viscosity"] == pytest.approx(2)
    assert np.abs(fields["wall_shear_stress"][fields.points[:, 1] % 1 == 0, 0]) == pytest.approx(
        1.2
    )
    if given_as == "Constant":
        assert json.loads((folder / "summary.json").read_text())["fluid"]["viscosity"] == 2
