"""All that goes on around the method in one run: checkpoints, signals, records and warnings.

A `reason` here is the message that says why the run stopped short, or None if it did not.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from mpi4py import MPI

import numpy as np

from ..accuracy.estimate.mesh_error import estimate
from ..accuracy.refinement import remarks
from ..accuracy.refinement.stopping import Budget
from ..errors import InputError
from ..iteration.loop import Loop
from ..iteration.snapshot import Snapshot, Start
from ..linear.options import Options
from ..mesh.domain.domain import details
from ..problems.model import Model
from ..problems.problem import Problem, model_of
from ..results.levels import Figures, Level, MeshError
from ..results.outcome import Outcome
from ..results.validity import Validity, validity
from ..runtime.signals import stop_requests
from ..runtime.warning import warn
from .checkpoint import Checkpoint
from .initial import Initial, start_from
from .meshes import Meshes
from .settings import Settings

_NEAR = 0.1  # the relative error bound up to which an iterate can show the mesh's error


class Job:
    """A context in which signals are heeded, and the `Supervisor` of the run's loops.

    All ranks call its methods together.

    Attributes:
        meshes: The problem on the present mesh, and the levels that are finished.
        last_step: The number of the last step that may be taken.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        model, self.settings = model_of(problem), settings
        self.options = Options(settings.linear_solver, settings.petsc_options)
        self.budget, self._comm = Budget(model, settings.max_unknowns), model.comm
        self._file = None
        if settings.checkpoint is not None:
            path, coarse = Path(settings.checkpoint), details(problem.domain).is_coarse
            self._file = Checkpoint(path, model, settings.checkpoint_seconds, coarse)
        self.meshes, self.last_step = Meshes(problem, self._file), settings.max_steps
        self._resumed_at: int | None = None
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
            self._resumed_at = len(start.history)
            self.last_step += self._resumed_at
            return start
        return None if initial is None else start_from(self.model, initial)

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
        return bool(own) and own[-1].relative_error_bound <= _NEAR and not self.is_signalled()

    def level(self, now: Snapshot, error: MeshError | None) -> Level:
        """The record of the present mesh, without its answers."""
        return Level(
            unknowns=self.meshes.problem.unknowns,
            dissipation=now.history[-1].dissipation if now.history else np.nan,
            mesh_error=error.total if error else None,
            steps=len(now.history) - sum(level.steps for level in self.meshes.levels),
            seconds=self._comm.bcast(time.perf_counter() - self._clock),
        )

    def save(self, now: Snapshot) -> None:
        """Write the checkpoint, if there is one."""
        if self._file:
            self._file.write(now)

    def on_this_mesh(self, loop: Loop, reason: str | None) -> Outcome:
        """The outcome of a run without `accuracy`, with the estimate of its mesh's error."""
        now, error, notes = loop.snapshot(), None, []
        self.save(now)
        if self.settings.estimate_mesh_error and self.is_worth_an_estimate(loop):
            try:
                error = estimate(now, self.meshes.problem.domain)
            except (InputError, RuntimeError, ValueError, MemoryError) as failure:
                notes.append(remarks.unknown_error(failure))
        notes += remarks.coarse_mesh(error)
        return self.issued(self.outcome(loop, reason is None, error, None, notes))

    def outcome(
        self,
        loop: Loop,
        converged: bool,
        error: MeshError | None,
        bars: Figures | None,
        notes: Sequence[str] = (),
    ) -> Outcome:
        """The loop's iterate with the run's record. Its warnings have the `notes` among them."""
        now = loop.snapshot()
        judged = validity(now) if converged else Validity()
        warnings = [*loop.warnings(), *filter(None, [loop.cut_off_warning()]), *notes]
        warnings += [*remarks.faceted_wall(error, self.settings.accuracy), *judged.warnings()]
        return Outcome.of(
            self.meshes.problem,
            now,
            converged=converged,
            resumed_at_step=self._resumed_at,
            warnings=warnings,
            levels=[*self.meshes.levels, self.level(now, error)],
            estimate=error,
            errors=bars,
            validity=judged,
            on_first_mesh=self.meshes.on_first_mesh,
        )

    def issued(self, outcome: Outcome) -> Outcome:
        """The run's last outcome, once its user has had those warnings that are still due."""
        known = [*self.model.warnings, *self.model.issued]
        for message in outcome.warnings:
            warn(self._comm, message, known)
        return outcome
