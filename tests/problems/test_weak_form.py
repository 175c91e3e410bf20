"""`solution.forms` is the definition, and the solver's fast path must agree with it."""

import contextlib
import gc
import io
import runpy

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, la
from flows import COMM, ROOT, box, steps, write

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.problems.problem import model_of

QUICKLY = {"cffi_extra_compile_args": ["-O0", "-g0"], "timeout": 300}
HALF_RING = """SetFactory("OpenCASCADE"); Mesh.ElementOrder = 2; Mesh.MeshSizeMax = 0.6;
Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2};
side() = Extrude{{0, 0, 1}, {0, 0, 0}, 2}{Curve{1};};
Physical Curve("left") = {1}; Physical Curve("right") = {side(0)}; Physical Curve("top") = {2};
Physical Curve("bottom") = {3}; Physical Surface("fluid") = {side(1)};"""


@pytest.fixture(autouse=True)
def collected_together():
    """Freeing a `LinearProblem` is collective, and would hang if one rank did it later alone."""
    yield
    gc.collect()


def every_condition(domain, law, **options):
    conditions = {
        "left": kf.FlowRate(0.3),
        "right": kf.Pressure(lambda x: 5 - np.sin(x[1])),
        "top": kf.Slip(lambda x: 1 + np.cos(x[0]) ** 2),
        "default": kf.NoSlip(),
    }
    dim = domain.mesh.topology.dim

    def force(x):
        return [np.exp(x[1]), -2, 1][:dim]

    return kf.Stokes(domain, law, force=force, boundaries=conditions, **options)


def duct(_):
    walls = {"top": kf.Traction(0.5), "left": kf.Slip(2), "default": kf.Velocity(0.3)}
    law = rheology.bingham(0.2, 1)
    return kf.DuctFlow(box([3, 3]), law, pressure_gradient=3, boundaries=walls)


PROBLEMS = {
    "curved": lambda folder: every_condition(
        kf.read_mesh(write(folder / "ring.geo", HALF_RING)), rheology.power_law(1, 0.5)
    ),
    "axisymmetric, no closed φ": lambda _: every_condition(
        box([3, 3]), rheology.cross(lambda x: 3 + np.tanh(x[0]), 0.1, 2, 0.6), axisymmetric=True
    ),
    "3D": lambda _: every_condition(box([2, 2, 2]), kf.Carreau(3, 1, 2, 1.4)),
    "duct": duct,
    "own law": lambda _: kf.Diffusion(
        box([3, 3], cell="quadrilateral"),
        kf.Law(lambda x, t: (1 + x[0]) / (1 + t) ** 0.3),
        source=9,
        flux=lambda x: [np.sin(x[0]), 0],
    ),
}


def number(form):
    return COMM.allreduce(fem.assemble_scalar(fem.form(form, jit_options=QUICKLY)))


def shares(form):
    return fem.assemble_vector(fem.form(form, jit_options=QUICKLY))


def largest_entry(vector):
    vector.scatter_reverse(la.InsertMode.add)
    owned = vector.array[: vector.index_map.size_local * vector.block_size]
    return COMM.allreduce(np.abs(owned).max(initial=0), MPI.MAX)


def on_admissible(problem, form):
    free = model_of(problem).constraints.subspace.reduce(shares(form).array)
    return COMM.allreduce(np.abs(free).max(initial=0), MPI.MAX)


@pytest.mark.slow(quick="curved|3D|axisymmetric|duct")
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.ranks(*[3] * (n == "curved"))) for n in PROBLEMS]
)
def test_the_solver_agrees_with_the_forms_to_round_off(folder, name):
    solution = kf.solve(problem := PROBLEMS[name](folder), tol=1e-11)
    forms, u = solution.forms, solution.velocity
    assert number(forms.energy) == pytest.approx(solution.energy, rel=1e-12)
    assert on_admissible(problem, forms.residual[0]) < 1e-10
    assert all(largest_entry(shares(block)) < 1e-12 for block in forms.residual[1:])
    u.x.array[:] *= 1.5  # away from the solution, E′ is the residual too
    difference = ufl.derivative(forms.energy, u) - forms.residual[0]
    assert largest_entry(shares(difference)) < 1e-12
    assert on_admissible(problem, forms.residual[0]) > 1e-3


@pytest.mark.ranks(2)
def test_a_step_has_the_forms_of_the_next_one():
    conditions = {"top": kf.Slip(2), "left": kf.Traction([1, 3]), "default": kf.NoSlip()}
    problem = kf.Stokes(box([4, 4]), rheology.power_law(1, 0.4), boundaries=conditions)
    _, step, after = steps(problem, 3, method="kacanov")
    forms, (a, load) = step.forms, step.forms.kacanov
    left = ufl.action(a[0][0], after.velocity) + ufl.action(a[0][1], after.pressure)
    assert on_admissible(problem, left - load[0]) < 1e-12
    assert number(ufl.inner(forms.stress, forms.strain_rate) * forms.dx) == pytest.approx(
        step.dissipation, rel=1e-12
    )
    assert step.q_A == pytest.approx(0.9)
    assert number(forms.q_A * forms.dx) == pytest.approx(0.9)


@pytest.mark.ranks(3, slow=True)
def test_the_demo_with_linear_problem_has_the_energies_of_kacanovs_method():
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        problem = runpy.run_path(str(ROOT / "demos/kacanov_in_ufl.py"))["problem"]
    theirs = [float(line.split()[1]) for line in COMM.bcast(printed.getvalue()).splitlines()]
    ours = [step.energy for step in steps(problem, 11, method="kacanov")[1:]]
    assert theirs == pytest.approx(ours, rel=1e-10)
