"""`linear_solver="petsc"` obeys the user's options, and the bound does not trust them."""

import pytest
from flows import COMM, box, cavity, check_bound, power_law, python, stirred
from petsc4py import PETSc

import kacanov_fluids as kf


def nozzle():
    domain = box([10, 5], [3e-3, 1e-3], move=lambda x: x * [1 + 0 * x[0], 1 - 200 * x[0]])
    ends = {"left": kf.FlowRate(1e-9), "right": kf.Pressure(1e5), "default": kf.NoSlip()}
    return kf.Stokes(domain, kf.rheology.power_law(1e4, 0.4), boundaries=ends, axisymmetric=True)


def free_to_slide():
    walls = {"left": kf.Periodic("right"), "default": kf.Slip()}
    force = lambda x: [x[1] - 0.5, 0]  # noqa: E731
    return kf.Stokes(box([8, 8]), power_law(1.5), force=force, boundaries=walls)


PROBLEMS = {
    "enclosed": lambda: stirred(power_law(), n=12),
    "3D": lambda: cavity(power_law(), 3, 4),
    "flow rate": nozzle,
    "singular": free_to_slide,
    "scalar": lambda: kf.Diffusion(kf.l_shape(12), power_law(), source=3),
}


@pytest.mark.ranks(2, quick="enclosed|flow rate")
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_default_reaches_the_direct_solvers_answer(name):
    solution = kf.solve(
        problem := PROBLEMS[name](), linear_solver="petsc", estimate_mesh_error=name != "3D"
    )
    direct = kf.solve(problem, estimate_mesh_error=False)
    assert solution.linear_solver == "petsc"
    assert solution.dissipation == pytest.approx(direct.dissipation, rel=1e-4)
    assert check_bound(problem, "accelerated", "petsc", 4)


@pytest.mark.ranks(2, quick="own split")
@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({}, "Schur preconditioner"),
        ({"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}, "MUMPS"),
        ({"ksp_type": "gmres", "pc_fieldsplit_type": "multiplicative"}, "MULTIPLICATIVE"),
        ({"fieldsplit_u_pc_type": "hypre"}, "BoomerAMG"),
    ],
    ids=["default", "lu", "own split", "hypre"],
)
def test_options_reach_the_ksp(folder, options, seen):
    if seen == "BoomerAMG" and not PETSc.Sys.hasExternalPackage("hypre"):
        pytest.skip("this PETSc has no hypre")
    problem, view = stirred(power_law(1.6)), folder / "view"
    options = options | {"ksp_view": f"ascii:{view}"}
    solution = kf.solve(problem, linear_solver="petsc", petsc_options=options)
    assert solution.energy == pytest.approx(kf.solve(problem).energy, rel=1e-8)
    assert "petsc_options" not in str(solution.warnings)
    assert COMM.rank or seen in view.read_text()
    assert not PETSc.Options().hasName("pc_type")


def test_the_environments_options_reach_it_too():
    script = "import kacanov_fluids as kf; law = kf.Carreau(2, 1, 1, 1.5)\n"
    script += "kf.solve(kf.Diffusion(kf.l_shape(2), law, source=1), linear_solver='petsc')"
    done = python("-c", script, env={"PETSC_OPTIONS": "-ksp_view -ksp_type cg -pc_type jacobi"})
    assert ("type: cg" in done.stdout, "type: jacobi" in done.stdout) == (True, True), done.stderr


def test_a_solver_that_only_claims_success_gives_no_answer():
    useless = {"ksp_type": "preonly", "fieldsplit_u_pc_type": "jacobi"}
    with pytest.raises(kf.NotConverged):
        kf.solve(stirred(power_law()), linear_solver="petsc", petsc_options=useless, max_steps=9)


def test_a_key_that_petsc_has_not_used_gets_a_warning():
    with pytest.warns(UserWarning, match="has not used ksp_rtoll"):
        kf.solve(stirred(power_law(), n=3), linear_solver="petsc", petsc_options={"ksp_rtoll": 1})


@pytest.mark.ranks(2)
def test_a_solver_that_petsc_does_not_know_is_bad_input():
    with pytest.raises(kf.InputError, match="multigird"):
        kf.solve(
            stirred(power_law()), linear_solver="petsc", petsc_options={"pc_type": "multigird"}
        )
