"""What goes on around the method in one run: checkpoints, signals and each mesh's record."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from mpi4py import MPI

from ..accuracy.bars.assessment import Assessment, mesh_error
from ..accuracy.bars.error_bars import ErrorBars
from ..accuracy.bars.richer import Richer
from ..accuracy.refinement.marking import Spot, worst_spot
from ..accuracy.refinement.stopping import Budget, richer_unknowns
from ..iteration.loop import Loop
from ..iteration.rows import relative_error
from ..iteration.snapshot import Snapshot, Start
from ..linear.options import Options
from ..mesh.domain.domain import details
from ..problems.model import Model
from ..problems.problem import Problem, may_raise_degree, model_of
from ..results.answers import Answers
from ..results.exposure import Exposure
from ..results.levels import Level
from ..results.solution import Solution, outcome_of
from ..runtime.signals import stop_requests
from ..sensitivity.figures import checked_names
from .checkpoint import Checkpoint
from .initial import Initial, start_from
from .meshes import Meshes
from .settings import Settings
from .warm_start import scaled_start

_NEAR = 0.1  # the relative error bound up to which an iterate can show the mesh's error
_CHEAP = 25_000  # unknowns at one degree more
_CHEAP_SHARE, _COSTLY_SHARE = 0.01, 0.1  # of the likely error, which a check's iteration may add
_TIGHTEST = 1e-9  # of the tolerances of a check


class Job:
    """A context in which signals are heeded, and the `Supervisor` of the run's loops.

    All ranks call its methods together.

    Attributes:
        meshes: The problem on the present mesh, and the levels that are finished.
        last_step: The number of the last step that may be taken.
        sought: The figures whose sensitivities are asked for.
        exposure: What is asked of residence time and damage, if anything.
        resumed_at: The number of steps that the checkpoint had, if one was read.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        model, self.settings = model_of(problem), settings
        self.sought = checked_names(settings.sensitivities, model, settings.probes)
        self.exposure = Exposure.asked(settings.residence_time, settings.damage, model)
        self.options = Options(settings.linear_solver, settings.petsc_options)
        self._comm, self._first_degree = model.comm, model.spaces.degree
        self.budget = Budget(model, settings.max_unknowns, self._first_degree)
        self._file = None
        if settings.checkpoint is not None:
            path, coarse = Path(settings.checkpoint), details(problem.domain).is_coarse
            self._file = Checkpoint(path, model, settings.checkpoint_seconds, coarse)
        may_raise = bool(settings.accuracy) and may_raise_degree(problem)
        self.meshes, self.last_step = Meshes(problem, self._file, may_raise), settings.max_steps
        self.resumed_at: int | None = None
        self._contexts = ExitStack()
        self.start_clock()

    def __enter__(self) -> Self:
        self._requests = self._contexts.enter_context(stop_requests(heeded=self._file is not None))
        return self

    def __exit__(self, *_: object) -> None:
        self._contexts.close()

    @property
    def model(self) -> Model:
        """That of the problem on the present mesh."""
        return model_of(self.meshes.problem)

    def start(self, initial: Initial | None) -> Start | None:
        """The checkpoint's iterate if there is one to resume, or else the user's `initial`."""
        if self.settings.resume and (start := self.meshes.resume()):
            self.resumed_at = len(start.history)
            self.last_step += self.resumed_at
            return start
        if isinstance(initial, Solution) and self.settings.method == "accelerated":
            return scaled_start(self.model, outcome_of(initial)) or start_from(self.model, initial)
        return None if initial is None else start_from(self.model, initial)

    def begin_level(self) -> None:
        """Take the present problem's budget, which goes with its degree."""
        self.budget = Budget(self.model, self.settings.max_unknowns, self._first_degree)

    def start_clock(self) -> None:
        """Count the time from now on as the next level's."""
        self._clock = time.perf_counter()

    def between_steps(self, snapshot: Callable[[], Snapshot]) -> None:
        """Write the checkpoint, if that is due."""
        if self._file and self._file.is_due():
            self._file.write(snapshot())

    def is_signalled(self) -> bool:
        """Whether any rank has been told to stop."""
        return bool(self._comm.allreduce(bool(self._requests), MPI.LOR))

    def is_worth_an_estimate(self, loop: Loop) -> bool:
        """Whether the iterate is near the mesh's outcome. A job that must stop has no time."""
        own = loop.own_steps
        return bool(own) and relative_error(own[-1]) <= _NEAR and not self.is_signalled()

    def error_bars(self, loop: Loop) -> ErrorBars:
        """Those of the loop's present iterate, by the cautious rule."""
        domain, settings = self.meshes.problem.domain, self.settings
        return ErrorBars(loop, domain, self.meshes.levels, settings.probes, settings.drifts)

    def is_cheap_to_check(self, growth: float = 1) -> bool:
        """Whether a solve at one degree more takes only about a second, after this `growth`."""
        return growth * richer_unknowns(self.meshes.problem) <= _CHEAP

    def check(self, bars: ErrorBars, verdict: Assessment) -> None:
        """Sharpen the bars by a solve at one degree more."""
        share = _CHEAP_SHARE if self.is_cheap_to_check() else _COSTLY_SHARE
        tol = max(share * min(verdict.likely, 1) / verdict.amplification, _TIGHTEST)
        problem, probes = self.meshes.problem, self.settings.probes
        bars.richer = Richer.solved(problem, bars.now, self.options, tol, probes, self.is_signalled)

    def level(self, loop: Loop, bars: ErrorBars | None, answers: Answers | None = None) -> Level:
        """The record of the present mesh. Without `bars`, it needs the `answers`."""
        answers, error = bars.answers if bars else answers, bars and mesh_error(bars)
        assert answers is not None
        spot = worst_spot(self.model.mesh, error.cells) if error else Spot((), 0.0)
        return Level(
            unknowns=self.meshes.problem.unknowns,
            dissipation=answers.dissipation,
            mesh_error=error.total if error else None,
            steps=len(loop.history) - sum(level.steps for level in self.meshes.levels),
            seconds=self._comm.bcast(time.perf_counter() - self._clock),
            figures=answers.figures(self.settings.probes),
            spot=spot.x,
            spot_size=spot.size,
            degree=self.model.spaces.degree,
            estimates=bars.estimates() if bars else {},
        )

    def save(self, now: Snapshot) -> None:
        """Write the checkpoint, if there is one."""
        if self._file:
            self._file.write(now)
