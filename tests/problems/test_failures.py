"""Bad input from Python, and solves that fail."""

import numpy as np
import pytest
import ufl
from flows import COMM, box, power_law, python, stirred

import kacanov_fluids as kf


def closed(**conditions):
    return {"boundaries": conditions | {"default": kf.NoSlip()}}


@pytest.mark.ranks(3)
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"force": [0, np.nan]}, "force is NaN"),
        (
            {"force": lambda x: [np.sqrt(0.95 - x[0] * x[1] * 1.2), 0]},
            r"force is NaN or infinite at x = \(0\.9",
        ),
        ({"force": [1, 2, 3]}, "needs 2 components"),
        ({"force": lambda x: x[0]}, "needs 2 components"),
        ({"force": "down"}, "force must be"),
        ({"force": lambda x: 1 / 0}, "ZeroDivisionError"),
        ({"degree": 1}, "degree must be"),
        ({"quadrature_degree": 1}, "quadrature_degree must be"),
        (closed(lefft=kf.NoSlip()), "Did you mean 'left'"),
        (closed(left="no-slip"), "kf.NoSlip"),
        (closed(left=kf.Velocity([1, 0])), "net inflow of 1,"),
        (closed(left=kf.Velocity(None)), "value on 'left' is None"),
        (closed(left=kf.FlowRate(1)), "no way out"),
        (closed(left=kf.Slip(lambda x: x[1] - 0.1)), "friction on 'left' is negative"),
        (closed(left=kf.Slip(lambda x: (x[1] - 1e-15) ** 0.5)), "friction on 'left' is NaN"),
        (closed(bottom=kf.Axis()), "not axisymmetric"),
        ({"axisymmetric": True} | closed(top=kf.Axis()), "must lie on y = 0"),
        ({"axisymmetric": True} | closed(bottom=kf.NoSlip()), "lies on the axis"),
        (
            {"boundaries": {"left": kf.NoSlip(), "top": kf.NoSlip()}},
            "No condition is given for 'right', 'bottom'",
        ),
    ],
)
def test_bad_problems_are_refused_on_every_rank(options, words):
    with pytest.raises(kf.InputError, match=words):
        kf.Stokes(box([6, 6]), power_law(), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"tol": np.nan},
        {"max_steps": 0},
        {"method": "newton"},
        {"linear_solver": "lu"},
        {"initial": 3},
        {"resume": True},
        {"monitor": True},
        {"petsc_options": ["-ksp_max_it", 5]},
    ],
    ids=str,
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(kf.InputError, match=next(iter(options))):
        kf.solve(stirred(power_law(), n=2), **options)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("options", "words", "rows"),
    [
        ({"max_steps": 2}, "max_steps", [2]),
        ({"tol": 1e-30}, "Round-off stalled", range(10, 60)),
        (
            {"linear_solver": "multigrid", "petsc_options": {"ksp_max_it": 1}},
            "linear solve of step 1",
            [0],
        ),
    ],
)
def test_failure_carries_the_last_iterate(options, words, rows):
    with pytest.raises(kf.NotConverged, match=words) as caught:
        kf.solve(stirred(power_law()), **options)
    solution = caught.value.solution
    assert not solution.converged
    assert len(solution.history) in rows
    assert np.isfinite(solution.velocity.x.array).all()


def test_petsc_options_that_would_do_nothing_are_not_taken_silently():
    problem = stirred(power_law(), n=2)
    with pytest.warns(UserWarning, match="ksp_type, ksp_rtoll will have no effect"):
        kf.solve(problem, petsc_options={"-ksp_type": "cg", "ksp_rtoll": 1, "ksp_rtol": "1e-3"})
    with pytest.raises(kf.InputError, match="ksp_rtol must be a number between 0 and 1"):
        kf.solve(problem, petsc_options={"ksp_rtol": "tight"})


def test_a_problem_cannot_be_given_a_law_that_it_would_ignore():
    with pytest.raises(AttributeError):
        stirred(power_law(), n=2).law = power_law(1.5)


def test_a_normal_has_no_meaning_inside():
    domain = box([2, 2])
    with pytest.raises(kf.InputError, match="in a boundary's data"):
        kf.Stokes(domain, power_law(), force=ufl.FacetNormal(domain.mesh))


def test_a_reference_of_another_problem_is_refused():
    domain = box([4, 4])
    ten, twenty = (kf.Diffusion(domain, power_law(), source=source) for source in (10, 20))
    with pytest.raises(kf.InputError, match="reference is from another load"):
        kf.iterate(ten, reference=kf.solve(twenty))


@pytest.mark.ranks(2)
def test_arguments_that_differ_between_the_ranks_are_refused(folder):
    if COMM.size == 1:
        pytest.skip("one rank cannot disagree")
    solution, amplitude = kf.solve(problem := stirred(power_law(), n=4)), [3, None][COMM.rank]
    for call in (
        lambda: solution.probe([0.2 + COMM.rank / 2, 0.3]),
        lambda: solution.save(folder / str(COMM.rank)),
        lambda: kf.solve(problem, checkpoint=folder / str(COMM.rank)),
        lambda: stirred(power_law(1.3 + COMM.rank / 2)),
        lambda: kf.Diffusion(problem.mesh, power_law(), source=amplitude),
    ):
        with pytest.raises(kf.InputError, match="differs between the ranks"):
            call()
    with pytest.raises(kf.InputError, match="source fails"):
        kf.Diffusion(problem.mesh, power_law(), source=lambda x: amplitude * x[0])


@pytest.mark.parametrize("start", [[], ["-m", "mpi4py"]], ids=["plain", "mpi4py"])
def test_an_error_in_a_script_on_one_rank_ends_the_job(start):
    script = "import kacanov_fluids as kf; mesh = kf.l_shape(2).mesh; 1 / mesh.comm.rank\n"
    script += "kf.solve(kf.Diffusion(mesh, kf.Carreau(2, 1, 1, 1.5), source=1))"
    done = python(*start, "-c", script, ranks=2, timeout=60)
    assert (done.returncode, "ZeroDivisionError" in done.stderr) == (1, True)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(("cells", "warns"), [([1, 1], True), ([1, 1, 1], True), ([2, 2], False)])
def test_a_mesh_too_coarse_to_determine_the_pressure_gets_a_warning(recwarn, cells, warns):
    """One square has two free velocities, and four pressures of which one is a constant."""
    force = [lambda x: [x[1], 0], lambda x: [x[1], 0, 0]][len(cells) - 2]
    problem = kf.Stokes(box(cells), kf.rheology.newtonian(1), force=force)
    solution = kf.solve(problem, estimate_mesh_error=False)
    assert any("determine the pressure" in text for text in solution.warnings) == warns
    assert len(recwarn) == warns
