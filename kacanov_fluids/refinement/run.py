"""One run of `solve`, from its first mesh to its last."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError, NotConverged, percent, place
from ..estimate.mesh_error import MeshError, estimate
from ..iteration.loop import Loop, Start
from ..iteration.stopping import check_stopping
from ..linear.options import Options
from ..problems.problem import Problem, model_of
from ..results.boundaries import given_figures
from ..results.checkpoint import Checkpoint
from ..results.levels import Level
from ..results.solution import Solution
from ..results.summary import answers
from ..results.validity import Validity, validity
from ..runtime.arrays import lengths
from ..runtime.collective import largest
from ..runtime.signals import stop_requests
from ..runtime.warning import warn
from ..sampling.nodes import with_values
from ..solving import Initial, Iteration, checked_method, start_from
from .error_bars import ErrorBars, drop_endless, error_bars, probe_errors
from .marking import worst_spot
from .meshes import Meshes
from .next_mesh import TooLarge
from .settings import Settings
from .singularity import stalled_error, velocity_jump
from .stopping import Budget, checked_accuracy, is_settling

_NOTICEABLE = 0.02  # a larger error gets a warning, if no accuracy was asked for
_ITERATION_SHARE = 0.1  # of a level's mesh error, which its iteration may add
_FIRST_TOL = 1e-2  # on a mesh whose error is not yet known
_EXPECTED_FALL = 4  # of the error, from one level to the next
_AMPLE = 10  # so many times as accurate as was asked, one mesh alone is trusted
_AMPLE_TWICE = 4  # the same for a later mesh, even if its error has not fallen
_PLASTIC = 0.99  # a larger q_A means that the stress hardly rises somewhere, as at a yield stress
_CREEP_LEVELS = 3  # a coarse mesh may lock a paste that does flow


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
        self._levels = self._meshes.levels
        self._endless: str | None = None  # why the dissipation has no limit, if it has none
        self._clock = time.perf_counter()

    def solution(self, initial: Initial | None = None) -> Solution:
        """The converged solution, or else `NotConverged` with the best one."""
        with stop_requests(heeded=self._file is not None) as requests:
            start = self._meshes.resume() if self._settings.resume else None
            self._resumed_at = len(start.history) if start else None
            if start is None and initial is not None:
                start = start_from(model_of(self._meshes.problem), initial)
            self._requests = requests
            self._last_step = (self._resumed_at or 0) + self._settings.max_steps
            self._iteration = self._iteration_from(start)
            solution, reason = self._refining() if self._accuracy else self._on_this_mesh()
        if reason:
            raise NotConverged(reason, solution)
        return solution

    def _iteration_from(self, start: Start | None) -> Iteration:
        loop = Loop(
            model_of(self._meshes.problem), self._method, self._options, start, None, self._accuracy
        )
        settings = self._settings
        return Iteration(
            self._meshes.problem,
            loop,
            settings.monitor,
            self._file,
            self._requests,
            self._last_step,
        )

    def _on_this_mesh(self) -> tuple[Solution, str | None]:
        reason, error, notes = self._iteration.until(self._settings.tol), None, []
        if self._settings.estimate_mesh_error and self._iteration.is_worth_an_estimate():
            try:
                error = estimate(self._iteration.loop, self._meshes.problem.domain)
            except (InputError, RuntimeError, ValueError) as failure:
                notes.append(
                    "The mesh's error is unknown, as the data cannot be evaluated at a finer rule's"
                    f" points: {failure!s:.300} Mend them, or pass estimate_mesh_error=False."
                )
        if error and error.total > _NOTICEABLE:
            notes.append(
                f"The mesh's error is estimated at {percent(error.total)}, so the answers may be"
                " that far off. Set accuracy, such as accuracy = 0.01, to have the mesh refined."
            )
        return self._finished(error, None, reason, notes), reason

    def _refining(self) -> tuple[Solution, str | None]:
        """Solve, estimate, mark and refine."""
        accuracy, first = self._accuracy, None
        assert accuracy is not None
        tol = min(self._settings.tol, accuracy * _ITERATION_SHARE**2)
        while True:
            reason, error = self._roughly(tol)
            if error is None:
                return self._finished(None, None, reason), reason
            self._endless = velocity_jump(self._iteration.loop, accuracy)
            level, bars = self._judged(error)
            is_rough = self._iteration.loop.history[-1].relative_error_bound > tol
            if not reason and is_rough and self._is_accurate(level, bars):
                reason, error = self._polished(tol, error)
                level, bars = self._judged(error)
            if self._settings.level_monitor:
                self._settings.level_monitor([*self._levels, level])
            if reason or self._is_accurate(level, bars):
                break
            if not self._levels:
                loop = self._iteration.loop
                first = with_values(loop.equations.forms.velocity, loop.state.velocity)
                del loop
            if reason := self._iteration.interruption() or self._go_on(level, error, bars):
                break
        if self._endless:
            drop_endless(bars.errors, model_of(self._meshes.problem).boundaries)
        solution = self._finished(error, bars, reason)
        solution._on_first_mesh = first
        return solution, reason

    def _is_accurate(self, level: Level, bars: ErrorBars) -> bool:
        """One mesh alone is trusted only if it is far better than was asked."""
        assert self._accuracy is not None
        ample = _AMPLE_TWICE if self._levels else _AMPLE
        trusted = is_settling([*self._levels, level]) or bars.worst <= self._accuracy / ample
        return trusted and bars.worst <= self._accuracy and not self._endless

    def _polished(self, tol: float, error: MeshError) -> tuple[str | None, MeshError]:
        """Iterate on the last mesh to `tol`. Only then does a plug take its final shape."""
        loop, reason = self._iteration.loop, self._iteration.until(tol)
        if not reason and loop.history[-1].q_A > _PLASTIC:
            error = estimate(loop, self._meshes.problem.domain)
        return reason, error

    def _go_on(self, level: Level, error: MeshError, bars: ErrorBars) -> str | None:
        """Move to the next mesh, or say why the accuracy is out of reach."""
        assert self._accuracy is not None
        levels, shortfall = [*self._levels, level], max(bars.worst / self._accuracy, 1)
        obstacle = self._obstacle(levels, error, shortfall) or self._refine(level, error, shortfall)
        if obstacle and obstacle == self._endless:
            return f"accuracy = {self._accuracy:g} cannot be reached. {obstacle}"
        return obstacle and (
            f"accuracy = {self._accuracy:g} was not reached: with {level.unknowns:,} unknowns, the"
            f" estimated error of {bars.worst_name} is {percent(bars.worst)}. {obstacle}"
        )

    def _roughly(self, tightest: float) -> tuple[str | None, MeshError | None]:
        """Iterate only until the iteration's error is small beside the mesh's."""
        iteration = self._iteration
        expected = self._levels[-1].mesh_error if self._levels else None
        tol = _FIRST_TOL if expected is None else _ITERATION_SHARE * expected / _EXPECTED_FALL
        while True:
            reason = iteration.until(tol := float(np.clip(tol, tightest, _FIRST_TOL)))
            if not iteration.is_worth_an_estimate():
                return reason, None
            error = estimate(iteration.loop, self._meshes.problem.domain)
            if reason or tol <= tightest or self._iteration_error(error) <= error.total / 2:
                return reason, error
            tol = min(_ITERATION_SHARE * error.total * (error.index / 2) ** 0.5, tol / 2)

    def _iteration_error(self, error: MeshError) -> float:
        """The dissipation's relative error that the bound allows, by Cauchy and Schwarz."""
        return float(
            self._iteration.loop.history[-1].relative_error_bound * (2 / error.index) ** 0.5
        )

    def _judged(self, error: MeshError) -> tuple[Level, ErrorBars]:
        loop, probes = self._iteration.loop, self._settings.probes
        solution = Solution(self._meshes.problem, loop, converged=False)
        spot = worst_spot(self._meshes.problem.mesh, error.cells)
        level = replace(
            self._level(error), figures=answers(solution, probes), spot=spot.x, spot_size=spot.size
        )
        local = {name: probe_errors(loop, error, point) for name, point in probes.items()}
        reach = largest(self._comm, lengths(self._meshes.problem.mesh.geometry.x))
        given = given_figures(model_of(self._meshes.problem), solution.boundaries)
        levels = [*self._levels, level]
        return level, error_bars(levels, self._iteration_error(error), reach, given, local)

    def _level(self, error: MeshError | None) -> Level:
        history = self._iteration.loop.history
        return Level(
            unknowns=self._meshes.problem.unknowns,
            dissipation=history[-1].dissipation if history else np.nan,
            mesh_error=error.total if error else None,
            steps=len(history) - sum(level.steps for level in self._levels),
            seconds=self._comm.bcast(time.perf_counter() - self._clock),
        )

    def _obstacle(self, levels: list[Level], error: MeshError, shortfall: float) -> str | None:
        """Why more refinement is of no use, if it is not."""
        if len(levels) > 1:
            radius = self._iteration.loop.equations.loads.motions.radius
            self._endless = self._endless or stalled_error(levels, radius)
            if self._endless:
                return self._endless
        loop = self._iteration.loop
        if len(levels) >= _CREEP_LEVELS and loop.materials.cut_off and loop.cut_off_warning():
            return "The only motion is the creep that min_shear_rate allows. Leave out accuracy."
        if self._budget.is_hopeless(levels, shortfall):
            return self._budget.explain(levels, shortfall)
        if len(levels) > 1 and error.irreducible > max(error.total / 2, self._accuracy or 0):
            return (
                f"The geometry near {place(levels[-1].spot)} has details that its first mesh is too"
                " coarse to follow. Give a smaller size, or in a .geo file smaller cells there, as"
                " by Mesh.MeshSizeFromCurvature = 20."
            )
        return None

    def _refine(self, level: Level, error: MeshError, shortfall: float) -> str | None:
        """Go on to the next level, or say why not."""
        self._clock, most = time.perf_counter(), self._budget.most
        try:
            start = self._meshes.refine(level, self._iteration.loop, error.cells, shortfall, most)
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
        loop, warnings = self._iteration.loop, self._iteration.loop.warnings()
        if self._file:
            self._file.write(loop)
        notes = [*filter(None, [loop.cut_off_warning()]), *notes]
        if error and error.faceting > (self._accuracy or _NOTICEABLE):
            notes = [
                *notes,
                "If the mesh's facets stand for a curved wall, the answers may be off by another"
                f" {percent(error.faceting)}, which no refinement of them mends. Give the"
                " geometry itself, or a mesh of curved cells.",
            ]
        judged = validity(loop) if reason is None else Validity()
        for note in (*notes, *judged.warnings()):
            warn(self._comm, note, warnings)
        levels = [*self._levels, self._level(error)]
        solution = Solution(self._meshes.problem, loop, reason is None, self._resumed_at)
        solution._record(warnings, levels, error, bars.errors if bars else None, judged)
        return solution
