"""What the commands and the demo share: a solve into a folder."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..problems.problem import Problem, model_of
from ..results.folder import Folder
from ..results.lines import AnyLine
from ..results.outcome import Outcome
from ..results.pictures import Painter
from ..results.saving import save_into
from ..runtime.signals import stop_requests
from ..solving.settings import Settings
from ..solving.solve import DEFAULTS, run
from .answer_tables import show_answers
from .process import NOT_CONVERGED, SOLVED
from .terminal import StepTable, complain, say, show_level


def add_output_flags(parser: argparse.ArgumentParser, default: str) -> None:
    """Add the flags that `solve_into` reads. `default` is the results folder."""
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(default),
        metavar="DIR",
        help="the results folder (default: %(default)s)",
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="go on from the folder's checkpoint, and skip a sweep's finished runs",
    )
    parser.add_argument(
        "--checkpoint-seconds",
        type=float,
        default=DEFAULTS["checkpoint_seconds"],
        metavar="S",
        help="the time between checkpoints (default: %(default)s)",
    )
    parser.add_argument(
        "--no-pictures", action="store_true", help="draw nothing, as a large run should"
    )


def solve_into(
    flags: argparse.Namespace,
    problem: Problem,
    options: Mapping[str, Any],
    probes: Mapping[str, Sequence[float]],
    beside: Callable[[], Mapping[str, Outcome]] = dict,
    lines: Mapping[str, AnyLine] | None = None,
) -> tuple[int, Outcome]:
    """Solve, show the steps, and save the results whatever happens. Returns the exit code too.

    `options` are those of `solve`. `beside` is called after a converged solve, and gives further
    outcomes by name, which are saved and drawn next to this one.
    """
    comm = problem.mesh.comm
    drawing = nullcontext() if flags.no_pictures else Painter(comm)
    with Folder(flags.output, comm) as folder, drawing as painter:
        _announce(problem, folder, flags.resume)
        outcome, failure = run(problem, settings_for(flags, folder, options, probes))
        with stop_requests() as requests:  # a job that is told to stop has no time to draw
            painter = None if comm.allreduce(len(requests)) else painter
        # A table of numbers could not show that it has not converged, so it is left out.
        extras = ({}, {}) if failure else (beside(), lines or {})
        save_into(folder, outcome, painter, probes, *extras)
    return _conclude(outcome, failure, probes, folder), outcome


def settings_for(
    flags: argparse.Namespace,
    folder: Folder,
    options: Mapping[str, Any],
    probes: Mapping[str, Sequence[float]],
) -> Settings:
    """The `options` of `solve`, with the folder's checkpoint and the terminal's monitors."""
    own = {
        "monitor": StepTable(),
        "checkpoint": folder.checkpoint,
        "checkpoint_seconds": flags.checkpoint_seconds,
        "resume": flags.resume,
        "probes": probes,
    }
    return Settings(
        **DEFAULTS | dict(options) | own,
        level_monitor=show_level,
        keep=lambda best: save_into(folder, best, None, probes, {}, {}),
    )


def _announce(problem: Problem, folder: Folder, resume: bool) -> None:
    law, ranks = model_of(problem).law, problem.mesh.comm.size
    say(f"{law}; {problem.unknowns:,} unknowns on {ranks} rank(s)")
    for note in law.notes:
        say(note)
    if resume and not folder.checkpoint.exists():
        say("There is no checkpoint yet: starting from rest.")
    elif not resume and folder.checkpoint.exists():
        say(f"The results in {folder.path} will be replaced.")


def _conclude(
    outcome: Outcome, failure: str | None, probes: Mapping[str, Sequence[float]], folder: Folder
) -> int:
    """Print the outcome and the answers, and return the exit code."""
    if failure:
        if outcome.accuracy and outcome.estimate:
            say("The best answers so far, which fall short of the accuracy:")
            show_answers(outcome, probes)
        complain(f"NOT CONVERGED. {failure} The last iterate is in {folder.path}.")
        return NOT_CONVERGED
    meshes = f" on {len(outcome.levels)} meshes" * (len(outcome.levels) > 1)
    say(f"Converged in {len(outcome.history)} step(s){meshes}.", "bold green")
    show_answers(outcome, probes)
    say(f"The results are in {folder.path}.")
    return SOLVED
