"""One run of `solve`, from its first mesh to its last.

A `reason` here is the message that says why the run stopped short, or None if it did not.
"""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from dolfinx import fem

from ...errors import InputError, NotConverged
from ...iteration.loop import Loop, Start
from ...iteration.stopping import check_stopping
from ...linear.options import Options
from ...problems.problem import Problem, model_of
from ...results.checkpoint import Checkpoint
from ...results.levels import Level, MeshError
from ...results.solution import Solution
from ...results.validity import Validity, validity
from ...runtime.signals import stop_requests
from ...runtime.warning import warn
from ...sampling.nodes import with_values
from ...solving.iterate import Initial, Iteration, checked_method, start_from
from ..estimate.mesh_error import estimate
from . import remarks
from .error_bars import ErrorBars, drop_endless
from .level_solve import assess, final_tol, iterate_fully, iterate_roughly
from .meshes import Meshes
from .next_mesh import TooLarge
from .settings import Settings
from .singularity import stalled_error, velocity_jump
from .stopping import Budget, checked_accuracy, is_accurate

_CREEP_LEVELS = 3  # before a paste is declared at rest, as a coarse mesh may lock one that flows


class Run:
    """Checks the settings at once. `solution` then does the work, on all ranks together."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        model = model_of(problem)
        self._settings, self._comm = settings, model.comm
        self._options = Options(settings.linear_solver, settings.petsc_options)
        self._method = checked_method(settings.method, settings.monitor)
        check_stopping(settings.tol, settings.max_steps)
        self._accuracy = None if settings.accuracy is None else checked_accuracy(settings.accuracy)
        if self._accuracy and not settings.estimate_mesh_error:
            raise InputError("accuracy needs the estimate. Leave out estimate_mesh_error=False.")
        self._budget = Budget(model, settings.max_unknowns)
        if settings.resume and settings.checkpoint is None:
            raise InputError("resume needs the file to resume from: pass checkpoint too.")
        self._file = None
        if settings.checkpoint is not None:
            self._file = Checkpoint(Path(settings.checkpoint), model, settings.checkpoint_seconds)
        self._meshes = Meshes(problem, self._file)
        self._levels = self._meshes.levels  # the finished ones
        self._singularity: str | None = None  # why the dissipation has no limit, if it has none
        self._clock = time.perf_counter()

    def solution(self, initial: Initial | None = None) -> Solution:
        """Return the converged solution, or raise `NotConverged` with the best one."""
        with stop_requests(heeded=self._file is not None) as requests:
            start = self._meshes.resume() if self._settings.resume else None
            self._resumed_at = len(start.history) if start else None
            if start is None and initial is not None:
                start = start_from(model_of(self._problem), initial)
            self._requests = requests
            self._last_step = (self._resumed_at or 0) + self._settings.max_steps
            self._iteration = self._iteration_from(start)
            accuracy = self._accuracy
            solution, reason = self._adaptively(accuracy) if accuracy else self._on_this_mesh()
        if reason:
            raise NotConverged(reason, solution)
        return solution

    @property
    def _problem(self) -> Problem:
        """The problem on the present mesh."""
        return self._meshes.problem

    @property
    def _loop(self) -> Loop:
        return self._iteration.loop

    def _iteration_from(self, start: Start | None) -> Iteration:
        problem, monitor = self._problem, self._settings.monitor
        loop = Loop(model_of(problem), self._method, self._options, start, None, self._accuracy)
        return Iteration(problem, loop, monitor, self._file, self._requests, self._last_step)

    def _on_this_mesh(self) -> tuple[Solution, str | None]:
        """Solve without refinement. Returns the solution and the reason."""
        reason, error, notes = self._iteration.until(self._settings.tol), None, []
        if self._settings.estimate_mesh_error and self._iteration.is_worth_an_estimate():
            try:
                error = estimate(self._loop, self._problem.domain)
            except (InputError, RuntimeError, ValueError) as failure:
                notes.append(remarks.unknown_error(failure))
        return self._finished(error, None, reason, notes + remarks.coarse_mesh(error)), reason

    def _adaptively(self, accuracy: float) -> tuple[Solution, str | None]:
        """The loop of solve, estimate, mark and refine. Returns the solution and the reason."""
        tol, on_first_mesh = final_tol(self._settings.tol, accuracy), None
        while True:
            reason, error = iterate_roughly(self._iteration, self._problem, self._levels, tol)
            if error is None:
                return self._finished(None, None, reason), reason
            self._singularity = velocity_jump(self._loop, accuracy)
            level, bars = self._assessed(error)
            is_rough = self._loop.history[-1].relative_error_bound > tol
            if not reason and is_rough and self._is_accurate(level, bars, accuracy):
                reason, error = iterate_fully(self._iteration, self._problem, tol, error)
                level, bars = self._assessed(error)
            if self._settings.level_monitor:
                self._settings.level_monitor([*self._levels, level])
            if reason or self._is_accurate(level, bars, accuracy):
                break
            if not self._levels:
                on_first_mesh = self._velocity()
            if reason := self._iteration.interruption() or self._go_on(
                level, error, bars, accuracy
            ):
                break
        if self._singularity:
            drop_endless(bars.errors, model_of(self._problem).boundaries)
        solution = self._finished(error, bars, reason)
        solution._on_first_mesh = on_first_mesh
        return solution, reason

    def _velocity(self) -> fem.Function:
        return with_values(self._loop.equations.forms.velocity, self._loop.state.velocity)

    def _is_accurate(self, level: Level, bars: ErrorBars, accuracy: float) -> bool:
        return not self._singularity and is_accurate([*self._levels, level], bars.worst, accuracy)

    def _assessed(self, error: MeshError) -> tuple[Level, ErrorBars]:
        levels = [*self._levels, self._level(error)]
        return assess(self._problem, self._loop, error, levels, self._settings.probes)

    def _level(self, error: MeshError | None) -> Level:
        """The record of the present mesh, without its answers."""
        history = self._loop.history
        return Level(
            unknowns=self._problem.unknowns,
            dissipation=history[-1].dissipation if history else np.nan,
            mesh_error=error.total if error else None,
            steps=len(history) - sum(level.steps for level in self._levels),
            seconds=self._comm.bcast(time.perf_counter() - self._clock),
        )

    def _go_on(
        self, level: Level, error: MeshError, bars: ErrorBars, accuracy: float
    ) -> str | None:
        """Move to the next mesh, or return the reason why the accuracy is out of reach."""
        levels, shortfall = [*self._levels, level], max(bars.worst / accuracy, 1)
        if len(levels) > 1:
            self._singularity = self._singularity or stalled_error(levels, self._loop)
            if self._singularity:
                return f"accuracy = {accuracy:g} cannot be reached. {self._singularity}"
        obstacle = (
            self._obstacle(levels, shortfall)
            or remarks.unresolved_geometry(levels, error, accuracy)
            or self._refine(level, error, shortfall)
        )
        return obstacle and remarks.not_reached(accuracy, level, bars, obstacle)

    def _obstacle(self, levels: list[Level], shortfall: float) -> str | None:
        """The message, if the fluid is at rest or the memory is far too small."""
        loop = self._loop
        if len(levels) >= _CREEP_LEVELS and loop.materials.cut_off and loop.cut_off_warning():
            return remarks.ONLY_CREEP
        if self._budget.is_hopeless(levels, shortfall):
            return self._budget.explain(levels, shortfall)
        return None

    def _refine(self, level: Level, error: MeshError, shortfall: float) -> str | None:
        """Refine the mesh and start its iteration, or return why that is not possible."""
        self._clock, most = time.perf_counter(), self._budget.most
        try:
            start = self._meshes.refine(level, self._loop, error.cells, shortfall, most)
        except TooLarge:
            return self._budget.explain([*self._levels, level], shortfall)
        except InputError as refusal:
            return f"The next mesh was refused: {refusal}"
        del self._iteration  # the old matrices go before the new ones come
        self._iteration = self._iteration_from(start)
        return None

    def _finished(
        self,
        error: MeshError | None,
        bars: ErrorBars | None,
        reason: str | None,
        notes: Sequence[str] = (),
    ) -> Solution:
        """Save the checkpoint, issue the warnings, `notes` among them, and make the solution."""
        loop, warnings = self._loop, self._loop.warnings()
        if self._file:
            self._file.write(loop)
        notes = [*filter(None, [loop.cut_off_warning()]), *notes]
        notes += remarks.faceted_wall(error, self._accuracy)
        judged = validity(loop) if reason is None else Validity()
        for note in (*notes, *judged.warnings()):
            warn(self._comm, note, warnings)
        levels = [*self._levels, self._level(error)]
        solution = Solution(self._problem, loop, reason is None, self._resumed_at)
        solution._record(warnings, levels, error, bars.errors if bars else None, judged)
        return solution
