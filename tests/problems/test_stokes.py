"""Stokes flow: rates of convergence, published dissipations, and the awkward cases."""

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
import pytest
import ufl
from dolfinx import fem
from flows import box, cavity, integral, nodal_error, power_law, steps, stirred

import kacanov_fluids as kf


def manufactured_errors(law, cell, dim, n, degree):
    """The strain is nowhere zero, so the force is smooth for the power law too."""
    domain = box([n] * dim, cell=cell)
    x = ufl.SpatialCoordinate(mesh := domain.mesh)
    u = [
        2 * x[0] + ufl.sin(2 * x[1]),
        -2 * x[1] + ufl.cos(2 * x[dim - 2 if dim == 2 else 2]),
        ufl.sin(x[0] + x[1]),
    ]
    u, p = ufl.as_vector(u[:dim]), 5 * ufl.cos(ufl.pi * x[0]) * ufl.exp(x[1])
    e = ufl.sym(ufl.grad(u))
    force = ufl.grad(p) - ufl.div(law.mu(ufl.inner(e, e)) * e)
    problem = kf.Stokes(
        domain, law, force=force, boundaries={"default": kf.Velocity(u)}, degree=degree
    )
    solution = kf.solve(problem, tol=1e-8)
    errors = (solution.velocity - u, ufl.grad(solution.velocity - u), solution.pressure - p)
    return np.sqrt([integral(ufl.inner(error, error), mesh, degree=6) for error in errors])


@pytest.mark.parametrize(
    ("law", "cell", "dim", "n", "degree"),
    [
        pytest.param(
            kf.Carreau(5, 1, 2, 1.3), "triangle", 2, 8, 2, marks=pytest.mark.ranks(3, slow=True)
        ),
        pytest.param(power_law(), "triangle", 2, 8, 2, marks=pytest.mark.slow),
        pytest.param(power_law(), "triangle", 2, 10, 3, marks=pytest.mark.ranks(2)),
        (power_law(), "quadrilateral", 2, 6, 2),
        pytest.param(kf.Carreau(5, 1, 2, 1.3), "tetrahedron", 3, 4, 2, marks=pytest.mark.slow),
        (power_law(), "tetrahedron", 3, 4, 2),
        (kf.Carreau(5, 1, 2, 1.3), "hexahedron", 3, 3, 2),
    ],
)
def test_manufactured_solutions_converge_at_the_optimal_rates(law, cell, dim, n, degree):
    coarse, fine = (manufactured_errors(law, cell, dim, m, degree) for m in (n, 2 * n))
    assert (np.log2(coarse / fine) > np.array([degree + 1, degree, degree]) - 0.2).all()


@pytest.mark.parametrize(
    ("dim", "n", "unknowns", "dissipation"),
    [(2, 128, 148_739, 0.587803), (3, 16, 112_724, 0.278406)],
)
def test_stirred_box_and_level_krylov_iterations(dim, n, unknowns, dissipation):
    """Independent solvers in benchmarks/ reach these dissipations."""
    coarse = kf.solve(
        stirred(power_law(), dim, n // 4 if dim == 2 else n // 2), linear_solver="multigrid"
    )
    fine = kf.solve(problem := stirred(power_law(), dim, n))
    assert (problem.unknowns, fine.linear_solver) == (unknowns, "multigrid")
    assert fine.dissipation == pytest.approx(dissipation, rel=1e-4)
    means = [np.mean([row.linear_iterations for row in s.history]) for s in (coarse, fine)]
    assert means[1] < 1.5 * means[0]
    assert len(fine.history) <= 8


@pytest.mark.ranks(3)
@pytest.mark.ranks(2, 8, slow=True)
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize(("make", "dim", "n"), [(stirred, 2, 10), (cavity, 3, 3), (cavity, 2, 2)])
def test_any_ranks_and_either_solver_give_the_iterates_of_one_rank(make, dim, n, linear_solver):
    ours = steps(make(power_law(), dim, n), 4, method="kacanov", linear_solver=linear_solver)
    alone = steps(
        make(power_law(), dim, n, MPI.COMM_SELF), 4, method="kacanov", linear_solver="direct"
    )
    for name in ("energy", "energy_error_bound", "dissipation", "q_A", "q_W"):
        assert [getattr(s, name) for s in ours] == pytest.approx(
            [getattr(s, name) for s in alone], rel=1e-5
        )


@pytest.mark.ranks(3, 8)
@pytest.mark.parametrize(
    ("linear_solver", "estimate"),
    [
        ("direct", True),
        ("multigrid", False),
        pytest.param("multigrid", True, marks=pytest.mark.slow),
    ],
)
def test_fewer_cells_than_ranks(linear_solver, estimate, folder):
    """Plane Couette flow lies in the space, even of two triangles."""
    conditions = {"top": kf.Velocity([1, 0]), "bottom": kf.NoSlip(), "default": kf.Pressure(0)}
    problem = kf.Stokes(box([1, 1]), kf.rheology.power_law(2, 0.5), boundaries=conditions)
    options = {"checkpoint": folder / "saved", "estimate_mesh_error": estimate}
    solution = kf.solve(problem, linear_solver=linear_solver, tol=1e-8, **options)
    assert nodal_error(solution.velocity, lambda x: [x[1], 0]) < 1e-7
    assert solution.boundaries["bottom"].mean_shear_stress == pytest.approx(2)
    assert solution.probe([0.3, 0.6]).shear_rate == pytest.approx(1)
    solution.save(folder, pictures=False)
    resumed = kf.solve(problem, resume=True, **options)
    assert resumed.resumed_at_step == len(solution.history) == len(resumed.history) - 1
    assert resumed.energy == pytest.approx(solution.energy, rel=1e-13)


def test_first_steps_are_the_papers_iteration_assembled_independently():
    law = kf.Carreau(1, 0.01, 2, 1.3)
    problem = cavity(law)
    first, second = steps(problem, 2, method="kacanov")
    mesh, space = problem.mesh, second.velocity.function_space
    old, new, v = (
        ufl.sym(ufl.grad(w)) for w in (first.velocity, second.velocity, ufl.TestFunction(space))
    )
    form = (law.mu(ufl.inner(old, old)) * ufl.inner(new, v) - second.pressure * ufl.tr(v)) * ufl.dx(
        degree=2
    )
    residual = fem.assemble_vector(fem.form(form)).array.reshape(-1, 2)
    inside = (np.abs(space.tabulate_dof_coordinates()[:, :2] - 0.5) < 0.49).all(axis=1)
    assert np.abs(residual[inside]).max() < 1e-10 * np.abs(residual).max()
    t = ufl.inner(new, new)
    assert second.energy == pytest.approx(integral(law.phi(t), mesh, degree=2))
    assert second.dissipation == pytest.approx(integral(law.mu(t) * t, mesh, degree=2))
    assert integral(second.pressure, mesh) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("method", ["accelerated", "kacanov"])
def test_r_2_is_newtonian(method):
    solution = kf.solve(stirred(power_law(2)), method=method)
    assert len(solution.history) == 1
    assert solution.history[0].q_A == 0.75
    assert solution.energy == pytest.approx(kf.solve(stirred(kf.rheology.newtonian(0.5))).energy)
    assert solution.energy == pytest.approx(-solution.dissipation / 2)


@pytest.mark.ranks(2, quick="9810.*bingham")
@pytest.mark.parametrize(
    "law",
    [power_law(), kf.rheology.power_law(1, 1), kf.rheology.bingham(1, 1), kf.Carreau(2, 1, 1, 2)],
    ids=str,
)
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize("gravity", [0, 9810])
def test_fluid_at_rest(law, linear_solver, gravity):
    solution = kf.solve(
        kf.Stokes(box([5, 5]), law, force=[0, -gravity]), linear_solver=linear_solver
    )
    assert solution.max_speed < 1e-9
    assert nodal_error(solution.pressure, lambda x: [gravity * (0.5 - x[1])]) <= 1e-8 * gravity


@pytest.mark.parametrize("viscosity", [1e-21, 1e21])
def test_a_weak_flow_under_a_high_pressure_is_not_taken_for_rest(viscosity):
    def dissipation(eta, gravity):
        law = kf.rheology.carreau(eta, 0, 100 * eta, 0.4)
        problem = kf.Stokes(box([6, 6]), law, force=lambda x: [x[1], -gravity])
        return eta * kf.solve(problem).dissipation

    assert dissipation(viscosity, 1e4) == pytest.approx(dissipation(1, 0), rel=1e-4)


@pytest.mark.ranks(2, quick="power-accelerated|yield-kacanov")
@pytest.mark.parametrize("method", ["accelerated", "kacanov"])
@pytest.mark.parametrize("law", [power_law(), kf.rheology.bingham(1, 1)], ids=["power", "yield"])
def test_rigid_rotation_converges_though_it_dissipates_nothing(method, law):
    turning = kf.Velocity(lambda x: [-x[1], x[0]])
    solution = kf.solve(kf.Stokes(box([4, 4]), law, boundaries={"default": turning}), method=method)
    assert nodal_error(solution.velocity, turning.value) < 1e-10


@pytest.mark.ranks(3, slow=True)
def test_every_way_to_give_a_force_and_to_name_a_boundary():
    mesh = box([4, 4]).mesh
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[1] > 0.99)
    tags = dolfinx.mesh.meshtags(mesh, 1, facets, 7)
    function, x = fem.Function(fem.functionspace(mesh, ("P", 1, (2,)))), ufl.SpatialCoordinate(mesh)
    function.interpolate(lambda x: [x[1], 0 * x[0]])
    ways = [
        (lambda x: [x[1], 0], kf.Domain(mesh, {"lid": lambda x: x[1] > 0.99}), "lid"),
        (function, kf.Domain(mesh, {"lid": 7}, facet_tags=tags), "LID"),
        (ufl.as_vector([x[1], 0]), kf.Domain(mesh, facet_tags=tags), 7),
        (
            lambda x: ufl.as_vector([ufl.sqrt(x[1] ** 2), 0]),
            kf.Domain(mesh, {"lid": 7}, facet_tags=tags),
            7,
        ),
    ]
    energies = [
        kf.solve(
            kf.Stokes(
                d,
                power_law(),
                force=f,
                boundaries={name: kf.Velocity([1, 0]), "default": kf.NoSlip()},
            )
        ).energy
        for f, d, name in ways
    ]
    assert energies == pytest.approx([energies[0]] * 4)


@pytest.mark.ranks(2)
def test_auto_goes_direct_when_multigrid_stalls():
    solution = kf.solve(stirred(power_law(), n=48), petsc_options={"ksp_max_it": 1})
    assert solution.linear_solver == "direct"
    assert solution.dissipation == pytest.approx(0.5878, rel=1e-3)


@pytest.mark.ranks(2)
def test_mumps_is_given_more_room_when_it_asks():
    problem = stirred(power_law(), 3, 4)
    starved = kf.solve(
        problem, linear_solver="direct", petsc_options={"direct_mat_mumps_icntl_14": -90}
    )
    assert starved.energy == pytest.approx(kf.solve(problem, linear_solver="multigrid").energy)


@pytest.mark.ranks(3)
def test_callables_may_hold_constants_and_need_not_take_empty_arrays():
    domain = box([12, 2], [6, 1])
    gravity, profile = fem.Constant(domain.mesh, 2.0), np.vectorize(lambda y: y * (1 - y))
    conditions = {"left": kf.Velocity(lambda x: [profile(x[1]), 0]), "right": kf.Pressure(0)}
    conditions["default"] = kf.NoSlip()
    problem = kf.Stokes(
        domain, power_law(2), force=lambda x: [gravity * x[0], 0], boundaries=conditions
    )
    assert kf.solve(problem).boundaries["right"].flow_rate == pytest.approx(1 / 6)
