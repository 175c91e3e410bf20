"""The run with an `accuracy`: solve, estimate, mark and refine, until the error bars are small.

A `reason` here is the message that says why the run stopped short, or None if it did not.
"""

import numpy as np

from ..accuracy.estimate.mesh_error import estimate
from ..accuracy.refinement import remarks
from ..accuracy.refinement.assessment import assess, iteration_error
from ..accuracy.refinement.error_bars import ErrorBars, drop_endless
from ..accuracy.refinement.next_mesh import TooLarge
from ..accuracy.refinement.singularity import stalled_error, velocity_jump
from ..accuracy.refinement.stopping import is_accurate
from ..errors import InputError
from ..iteration.loop import Loop
from ..iteration.snapshot import Start
from ..results.levels import Level, MeshError
from ..results.outcome import Outcome
from ..runtime.memory import is_out_of_memory
from .job import Job

_ITERATION_SHARE = 0.1  # of a level's mesh error, which its iteration may add
_FIRST_TOL = 1e-2  # on a mesh whose error is not yet known
_EXPECTED_FALL = 4  # of the error, from one level to the next
_PLASTIC = 0.99  # a larger q_A means that the stress hardly rises somewhere, as at a yield stress
_CREEP_LEVELS = 3  # before a paste is declared at rest, as a coarse mesh may lock one that flows


class Adaptation:
    """The loop over the `job`'s meshes, from this `start`. All ranks call `run` together."""

    def __init__(self, job: Job, start: Start | None) -> None:
        assert job.settings.accuracy is not None
        self._job, self._settings, self._accuracy = job, job.settings, job.settings.accuracy
        self._levels = job.meshes.levels  # the finished ones
        # The tolerance on the last mesh: the user's, or less if the accuracy needs that.
        self._tol = min(job.settings.tol, self._accuracy * _ITERATION_SHARE**2)
        self._singularity: str | None = None  # why the dissipation has no limit, if it has none
        self._kept: tuple[Outcome, Level, ErrorBars] | None = None  # of the mesh before
        self._begin(start)

    def run(self) -> tuple[Outcome, str | None]:
        """The outcome and the reason. If memory runs out, they are those of the mesh before."""
        try:
            outcome, reason = self._refine_until_accurate()
        except Exception as failure:
            # On several ranks, the others would wait for this one, so the job must abort.
            if not (self._kept and is_out_of_memory(failure)) or self._job.model.comm.size > 1:
                raise
            outcome, level, bars = self._kept
            reason = remarks.not_reached(self._accuracy, level, bars, remarks.OUT_OF_MEMORY)
        vars(self).pop("_loop", None)  # its matrices go before the results are written
        return self._job.issued(outcome), reason

    def _refine_until_accurate(self) -> tuple[Outcome, str | None]:
        while True:
            reason, error = self._iterate_roughly()
            if error is None:
                return self._finished(None, None, reason)
            self._singularity = velocity_jump(self._loop.snapshot(), self._accuracy)
            level, bars = self._assessed(error)
            is_rough = self._loop.history[-1].relative_error_bound > self._tol
            if not reason and is_rough and self._is_accurate(level, bars):
                reason, error = self._iterate_fully(error)
                level, bars = self._assessed(error)
            if self._settings.level_monitor:
                self._settings.level_monitor([*self._levels, level])
            if reason or self._is_accurate(level, bars):
                return self._finished(error, bars, reason)
            if reason := self._interruption() or self._go_on(level, error, bars):
                return self._finished(error, bars, reason)

    def _begin(self, start: Start | None) -> None:
        job, method, monitor = self._job, self._settings.method, self._settings.monitor
        self._loop = Loop(job.model, method, job.options, start, monitor, None, self._accuracy)

    def _estimate(self) -> MeshError:
        return estimate(self._loop.snapshot(), self._job.meshes.problem.domain)

    def _iterate_roughly(self) -> tuple[str | None, MeshError | None]:
        """Iterate until the iteration's error is small beside the mesh's, which is estimated."""
        loop, expected = self._loop, self._levels[-1].mesh_error if self._levels else None
        tol = _FIRST_TOL if expected is None else _ITERATION_SHARE * expected / _EXPECTED_FALL
        while True:
            reason = loop.until(tol := float(np.clip(tol, self._tol, _FIRST_TOL)), self._job)
            if not self._job.is_worth_an_estimate(loop):
                return reason, None
            error = self._estimate()
            is_small = iteration_error(loop.history[-1], error) <= error.total / 2
            if reason or tol <= self._tol or is_small:
                return reason, error
            tol = min(_ITERATION_SHARE * error.total * (error.index / 2) ** 0.5, tol / 2)

    def _iterate_fully(self, error: MeshError) -> tuple[str | None, MeshError]:
        """Iterate on the last mesh. A plug takes its final shape only now, and is judged again."""
        reason = self._loop.until(self._tol, self._job)
        is_plastic = self._loop.history[-1].q_A > _PLASTIC
        return reason, self._estimate() if is_plastic and not reason else error

    def _assessed(self, error: MeshError) -> tuple[Level, ErrorBars]:
        now = self._loop.snapshot()
        levels = [*self._levels, self._job.level(now, error)]
        return assess(now, error, levels, self._settings.probes)

    def _is_accurate(self, level: Level, bars: ErrorBars) -> bool:
        levels = [*self._levels, level]
        return not self._singularity and is_accurate(levels, bars.worst, self._accuracy)

    def _interruption(self) -> str | None:
        """Why no further mesh may be begun, if there is a reason."""
        where = f"after step {len(self._loop.history)}, before the accuracy was reached"
        if self._job.is_signalled():
            return f"Stopped by a signal {where}. Resume from the checkpoint to go on."
        if len(self._loop.history) >= self._job.last_step:
            return f"Reached max_steps {where}. Raise max_steps."
        return None

    def _go_on(self, level: Level, error: MeshError, bars: ErrorBars) -> str | None:
        """Move to the next mesh, or return the reason why the accuracy is out of reach."""
        accuracy, levels = self._accuracy, [*self._levels, level]
        if len(levels) > 1:
            self._singularity = self._singularity or stalled_error(levels, self._loop.snapshot())
            if self._singularity:
                return f"accuracy = {accuracy:g} cannot be reached. {self._singularity}"
        shortfall = max(bars.worst / accuracy, 1)
        obstacle = (
            self._obstacle(levels, shortfall)
            or remarks.unresolved_geometry(levels, error, accuracy)
            or self._refine(level, error, bars, shortfall)
        )
        return obstacle and remarks.not_reached(accuracy, level, bars, obstacle)

    def _obstacle(self, levels: list[Level], shortfall: float) -> str | None:
        """The message, if the fluid is at rest or the memory is far too small."""
        has_default = self._job.model.materials.needs_cut_off
        if len(levels) >= _CREEP_LEVELS and has_default and self._loop.cut_off_warning():
            return remarks.ONLY_CREEP
        if self._job.budget.is_hopeless(levels, shortfall):
            return self._job.budget.explain(levels, shortfall)
        return None

    def _refine(
        self, level: Level, error: MeshError, bars: ErrorBars, shortfall: float
    ) -> str | None:
        """Refine the mesh and start its iteration, or return why that is not possible."""
        job, now = self._job, self._loop.snapshot()
        self._kept = job.outcome(self._loop, False, error, bars.errors), level, bars
        if job.budget.is_tight(level.unknowns):  # the system may kill the job without a word
            job.save(now)
            if self._settings.keep:
                self._settings.keep(self._kept[0])
        job.start_clock()
        try:
            start = job.meshes.refine(level, now, error.cells, shortfall, job.budget.most)
        except TooLarge:
            return job.budget.explain([*self._levels, level], shortfall)
        except InputError as refusal:
            return f"The next mesh was refused: {refusal}"
        del self._loop, now  # the old matrices go before the new ones come
        self._begin(start)
        return None

    def _finished(
        self, error: MeshError | None, bars: ErrorBars | None, reason: str | None
    ) -> tuple[Outcome, str | None]:
        self._job.save(self._loop.snapshot())
        if bars and self._singularity:
            drop_endless(bars.errors, self._job.model.boundaries)
        errors = bars.errors if bars else None
        return self._job.outcome(self._loop, reason is None, error, errors), reason
