"""What the commands and the demo share: a solve into a folder, and the way a process ends."""

import argparse
import contextlib
import io
import signal
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

from ..errors import InputError, NotConverged
from ..problems.problem import Problem
from ..results.folder import Folder
from ..results.solution import Solution
from ..results.storage import StorageError
from ..runtime.signals import stop_requests
from ..solving import solve
from .schema import Solver
from .terminal import StepTable, say, show_answers, table

SOLVED, FAILED, BAD_INPUT, NOT_CONVERGED = 0, 1, 2, 3


def add_output_flags(parser: argparse.ArgumentParser, default: str) -> None:
    """The flags that `solve_into` reads."""
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(default),
        metavar="DIR",
        help="the results folder (default: %(default)s)",
    )
    parser.add_argument("--resume", action="store_true", help="go on from the folder's checkpoint")
    parser.add_argument(
        "--checkpoint-seconds",
        type=float,
        default=300.0,
        metavar="S",
        help="the time between checkpoints (default: %(default)s)",
    )
    parser.add_argument(
        "--no-pictures", action="store_true", help="draw nothing, as a large run should"
    )


def solve_into(
    flags: argparse.Namespace,
    problem: Problem,
    solver: Solver,
    probes: Mapping[str, Sequence[float]],
    beside: Callable[[], Mapping[str, Solution]] = dict,
) -> int:
    """Solve, show the steps, save the results whatever the outcome, and return the exit code."""
    comm = problem.mesh.comm
    with Folder(flags.output, comm) as folder:
        say(f"{problem.law._describe()}; {problem.unknowns:,} unknowns on {comm.size} rank(s)")
        if folder.checkpoint.exists() != flags.resume:
            say(
                "There is no checkpoint yet: starting from rest."
                if flags.resume
                else f"The results in {folder.path} will be replaced."
            )
        try:
            failure, solution = (
                "",
                solve(
                    problem,
                    method=solver.method,
                    tol=solver.tol,
                    max_steps=solver.max_steps,
                    linear_solver=solver.linear_solver,
                    monitor=StepTable(),
                    checkpoint=folder.checkpoint,
                    checkpoint_seconds=flags.checkpoint_seconds,
                    resume=flags.resume,
                ),
            )
        except NotConverged as error:
            assert error.solution is not None
            failure, solution = str(error), error.solution
        with stop_requests() as requests:  # a job that is told to stop has no time to draw
            pictures = not flags.no_pictures and not comm.allreduce(len(requests))
        folder.save(solution, pictures=pictures, probes=probes, beside={} if failure else beside())
    if failure:
        say(
            f"NOT CONVERGED. {failure} The last iterate is in {folder.path}.",
            "bold red",
            error=True,
        )
        return NOT_CONVERGED
    say(f"Converged in {len(solution.history)} step(s).", "bold green")
    show_answers(solution)
    table(
        ["probe", "velocity", "pressure", "shear rate", "viscosity"],
        [(name, *vars(solution.probe(point)).values()) for name, point in probes.items()],
    )
    say(f"The results are in {folder.path}.")
    return SOLVED


def execute(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> int:
    """Parse the command line and call its `command`. Rank 0 alone speaks, and no rank hangs."""
    comm = MPI.COMM_WORLD
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc would report it as a crash
    with contextlib.ExitStack() as silence:
        if comm.rank:
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        flags = parser.parse_args(arguments)
    try:
        return int(flags.command(flags))
    except InputError as error:
        say(f"Error: {error}", "bold red", error=True)
        return BAD_INPUT
    except StorageError as error:
        say(f"Error: {error}", "bold red", error=True)
        return FAILED
    except BaseException:
        if comm.size == 1:
            raise
        traceback.print_exc()  # this rank may be alone with it, while the others wait
        sys.stderr.flush()
        comm.Abort(FAILED)
