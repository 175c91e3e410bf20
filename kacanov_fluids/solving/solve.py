"""`solve`: on the mesh as it is, or on finer and finer ones until the answers are accurate."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from ..coupling.choice import loop_for
from ..errors import NotConverged
from ..iteration.loop import Monitor
from ..problems.problem import Problem, model_of
from ..results.outcome import Outcome
from ..results.probes import check_probes
from ..results.solution import Solution
from .adaptation import Adaptation
from .conclusion import on_this_mesh
from .initial import Initial
from .iterate import Method, Solver
from .job import Job
from .settings import Settings


def solve(
    problem: Problem,
    *,
    method: Method = "accelerated",
    tol: float = 1e-5,
    max_steps: int = 500,
    linear_solver: Solver = "auto",
    initial: Initial | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    monitor: Monitor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_seconds: float = 300.0,
    resume: bool = False,
    accuracy: float | None = None,
    max_unknowns: int | None = None,
    estimate_mesh_error: bool = True,
    sensitivities: Sequence[str] = (),
    probes: Mapping[str, Sequence[float]] | None = None,
    residence_time: bool = False,
    damage: Mapping[str, float] | None = None,
) -> Solution:
    """Solve a problem, on its own mesh or on finer ones until the answers are accurate.

    All ranks call it together, with the same arguments. The problem's data are read at the start.

    Args:
        problem: A `Stokes`, `DuctFlow` or `Diffusion` problem.
        method: `"accelerated"`, or `"kacanov"` for the paper's iteration from u⁰ = 0.
        tol: The iteration stops once √(energy_error_bound / dissipation) is at most this.
        max_steps: The most steps to take, on all meshes together. A resumed run takes up to so
            many more.
        linear_solver: `"auto"`, `"direct"`, `"multigrid"` or `"petsc"`. With `"petsc"`, each step
            goes to a PETSc `KSP` with the fields `u` and `p`, whose default is FGMRES with a Schur
            fieldsplit and GAMG. `p` also holds a multiplier for each flow rate.
        initial: The iterate to start from, in place of rest: a `Solution`, a `Step` or a
            `Function` on the same mesh, or a `Solution` that was refined from it.
        petsc_options: `ksp_rtol` and `ksp_max_it` set the Krylov solves' tolerance and limit. Keys
            that start with `direct_`, `coarse_` or `lubrication_` go to PETSc's preconditioners
            within our linear solvers, as in `{"direct_mat_mumps_icntl_14": 200}`, and those with
            `transport_` to the solver of the temperature and the age. In the
            environment's `PETSC_OPTIONS`, these take the further prefix `kacanov_`. Any other key
            has no effect, and gives a warning. With `linear_solver="petsc"`, every key here and in
            `PETSC_OPTIONS` reaches the `KSP`, with no prefix, and an unused one gives a warning.
        monitor: Called with each `Step`, on all ranks.
        checkpoint: A file in which the iterate is saved, every `checkpoint_seconds` and at the
            end. With it, SIGTERM or SIGUSR1 stops the solve after its present step.
        checkpoint_seconds: The time between two checkpoints.
        resume: Go on from `checkpoint`, on any number of ranks, if that file exists. A checkpoint
            of another mesh, fluid, load or boundary condition is refused.
        accuracy: A relative error, such as 0.01. The mesh is refined until the estimated errors
            of `dissipation`, `throughput` and `pressure_drop` are that small, and those of each
            boundary's `flow_rate`, `force` and `torque` as shares of the largest of their kind.
            So are those of strips, and with heat of `mean_temperature` and `heat_flow`.
            The solution and its `problem` are then on the last mesh.
        max_unknowns: The most unknowns that refinement may reach. By default, what fits in memory.
        estimate_mesh_error: `False` saves the estimate's time, and leaves `mesh_error` and all of
            `errors` as `None`. It cannot be combined with `accuracy`.
        sensitivities: Figures by their paths in `summary.json`, such as `"pressure_drop"` or
            `"boundaries.wall.force.0"`. The solution then has their derivatives by the problem's
            numbers and by the place of its walls, for one adjoint a figure.
        probes: Points by name, for figures such as `"probes.NAME.pressure"`, and their `errors`.
        residence_time: Whether each outlet gets its `residence_time`, and the fields the age.
        damage: A `factor`, a `stress_exponent` α and a `time_exponent` β, by name. Each outlet then
            gets its `damage`: the mean by the flow of factor × (∫ τ^(α/β) dt)^β along the path.

    Returns:
        The converged solution.

    Raises:
        InputError: If an option or a datum cannot be used.
        NotConverged: If `tol` or `accuracy` is not reached. Its `solution` is the last iterate.
        OSError: If the checkpoint cannot be saved during the solve.
    """
    settings = Settings(
        method=method,
        tol=tol,
        max_steps=max_steps,
        linear_solver=linear_solver,
        petsc_options=petsc_options,
        monitor=monitor,
        checkpoint=checkpoint,
        checkpoint_seconds=checkpoint_seconds,
        resume=resume,
        accuracy=accuracy,
        max_unknowns=max_unknowns,
        estimate_mesh_error=estimate_mesh_error,
        sensitivities=sensitivities,
        probes=probes or {},
        residence_time=residence_time,
        damage=damage,
    )
    check_probes(model_of(problem).mesh, settings.probes)
    outcome, reason = run(problem, settings, initial)
    if reason:
        raise NotConverged(reason, Solution(outcome))
    return Solution(outcome)


def run(
    problem: Problem, settings: Settings, initial: Initial | None = None
) -> tuple[Outcome, str | None]:
    """Iterate to the tolerance, on finer and finer meshes if an accuracy is asked for.

    Returns also why it stopped short, if it did. The `job` looks after all that is not the method:
    checkpoints, signals and warnings.
    """
    with Job(problem, settings) as job:
        start = job.start(initial)
        if settings.accuracy:
            return Adaptation(job, start).run()
        loop = loop_for(job.model, settings.method, job.options, start, settings.monitor)
        reason = loop.until(settings.tol, job)
        return on_this_mesh(job, loop, reason), reason


DEFAULTS = {key: value for key, value in (solve.__kwdefaults__ or {}).items() if key != "initial"}
