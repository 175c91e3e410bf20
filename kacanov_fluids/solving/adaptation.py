"""The run with an `accuracy`: solve, estimate, mark and refine, until the error bars are small.

A `reason` here is the message that says why the run stopped short, or None if it did not.
"""

from dataclasses import replace

import numpy as np

from ..accuracy.bars.assessment import Assessment, assess, mesh_error
from ..accuracy.bars.error_bars import ErrorBars
from ..accuracy.bars.figures import Figure
from ..accuracy.refinement.degree import cost_of_a_degree, cost_of_cutting
from ..accuracy.refinement.next_mesh import TooLarge
from ..accuracy.refinement.singularity import drop_endless, stalled_error, velocity_jump
from ..accuracy.refinement.stopping import is_accurate, is_at_rest
from ..coupling.choice import loop_for
from ..errors import InputError
from ..iteration.rows import relative_error
from ..iteration.snapshot import Start
from ..linear.failure import LinearFailure
from ..mesh.domain.domain import details
from ..results.levels import Level
from ..results.outcome import Outcome
from ..runtime.memory import is_out_of_memory
from . import remarks
from .conclusion import concluded, issued
from .job import Job

_ITERATION_SHARE = 0.1  # of a level's error, which its iteration may add
_LOOSEST, _TIGHTEST = 1e-2, 1e-9  # the range of the tolerances that the levels are iterated to
_EXPECTED_FALL = 4  # of the error, from one level to the next
_CLOSE = 3  # a level whose likely error is within this factor of the accuracy may be the last
_NEARLY = 1.1  # so may a large one whose cells fall short by no more than this factor
_HOPELESS = 100  # times the accuracy: a cautious bar that no check brings down to it
_LOST_LEVELS, _RESOLVED = 3, 0.01  # the most meshes that fail, and an error that is not to blame
_LOST_GAIN = 4  # the most by which a finer mesh multiplies the inertia that is borne
_CREEP_LEVELS = 8  # on which a thin layer that shears is looked for


class Adaptation:
    """The loop over the `job`'s meshes, from this `start`. All ranks call `run` together."""

    def __init__(self, job: Job, start: Start | None) -> None:
        assert job.settings.accuracy is not None
        self._job, self._settings, self._accuracy = job, job.settings, job.settings.accuracy
        self._levels = job.meshes.levels  # the finished ones
        self._mesh_error = np.inf  # the dissipation's, as last estimated
        may_do = job.is_cheap_to_check() or bool(job.settings.drifts)
        self._tol = self._tol_for(0.0 if may_do else np.inf, 1, may_be_last=may_do)
        self._singularity: str | None = None  # why the dissipation has no limit, if it has none
        self._kept: tuple[Outcome, str] | None = None  # of the mesh before, and what it lacks
        self._bars: ErrorBars | None = None  # of the present iterate
        self._minor = frozenset[str]()  # kinds whose adjoints can wait until a mesh may be the last
        self._lost_levels = 0
        self._begin(start)

    def run(self) -> tuple[Outcome, str | None]:
        """The outcome and the reason. If memory runs out, they are those of the mesh before."""
        try:
            reason = self._refine_until_accurate()
            self._job.save(self._loop.snapshot())
            outcome = concluded(self._job, self._loop, reason is None, self._bars, lambda _: True)
            if outcome.errors and self._singularity:
                drop_endless(outcome.errors, self._job.model.boundaries)
        except Exception as failure:
            # On several ranks, the others would wait for this one, so the job must abort.
            if not (self._kept and is_out_of_memory(failure)) or self._job.model.comm.size > 1:
                raise
            outcome, reason = self._kept[0], f"{self._kept[1]} {remarks.OUT_OF_MEMORY}"
        self._release()  # the matrices go before the results are written
        return issued(self._job, outcome), reason

    def _refine_until_accurate(self) -> str | None:
        while True:
            reason, verdict = self._iterate()
            if self._loop.is_lost:
                if self._refined_to_get_further():
                    continue
                reason = self._interruption() or reason
            if verdict is None:
                return reason or self._interruption()
            self._singularity = velocity_jump(self._loop.snapshot(), self._accuracy)
            cautious, minor = verdict.worst.relative, verdict.minor  # before any check
            if not reason and self._is_worth_a_check(verdict):
                verdict = self._checked(verdict)
            levels = self._with_this_level()
            if self._settings.level_monitor:
                self._settings.level_monitor(levels, verdict)
            if reason or self._is_finished(verdict):
                return reason
            self._minor |= minor
            if reason := self._interruption() or self._go_on(levels, verdict, cautious):
                return reason

    def _refined_to_get_further(self) -> bool:
        """Go to a finer mesh, if this one may be why only a part of the inertia was borne."""
        is_tiny = not self._loop.may_retreat
        self._lost_levels += not is_tiny
        hope = _LOST_GAIN ** (left := _LOST_LEVELS + 1 - self._lost_levels)
        is_hopeless = not (left and hope * self._loop.snapshot().inertia_share >= 1)
        if (is_hopeless and not is_tiny) or self._interruption():
            return False
        try:
            verdict = assess(bars := self._job.error_bars(self._loop))
        except LinearFailure:
            return False
        level = self._job.level(self._loop, bars)
        del bars
        if (level.mesh_error or 0) < _RESOLVED and not is_tiny:
            return False
        level = replace(level, figures={}, estimates={}, mesh_error=1.0)  # they are another flow's
        return self._refine([*self._levels, level], verdict, _EXPECTED_FALL, is_tiny) is None

    def _begin(self, start: Start | None) -> None:
        job, method, monitor = self._job, self._settings.method, self._settings.monitor
        job.begin_level()
        self._loop = loop_for(job.model, method, job.options, start, monitor, None, self._accuracy)
        # On a tiny mesh, halving all cells costs less than raising the density in stages.
        children = 2**job.model.mesh.topology.dim
        has_room = children * job.meshes.problem.unknowns <= job.budget.most
        self._loop.may_retreat = not (has_room and job.is_cheap_to_check(children))

    def _release(self) -> None:
        self._bars = None
        vars(self).pop("_loop", None)

    def _tol_for(self, likely: float, amplification: float, may_be_last: bool) -> float:
        """The tolerance for a level with this error. That of the last one is at most the user's."""
        tol = _ITERATION_SHARE * max(likely, self._accuracy) / amplification
        # Where a force is far worse off than the flow, this keeps the level's dissipation sound.
        tol = min(tol, max(self._mesh_error, self._settings.tol))
        tol = float(np.clip(tol, _TIGHTEST, _LOOSEST))
        return min(tol, self._settings.tol) if may_be_last else tol

    def _may_be_last(self, verdict: Assessment, fall: float = 1) -> bool:
        """Whether the present mesh may do, if the errors of this verdict `fall` by that factor."""
        if self._job.is_cheap_to_check():
            return verdict.likely <= _CLOSE * fall * self._accuracy
        cost = cost_of_cutting(self._job.model, verdict.worst.relative / fall / self._accuracy)
        return cost <= _NEARLY or self._may_spare_a_mesh(verdict, fall)

    def _may_spare_a_mesh(self, verdict: Assessment, fall: float = 1) -> bool:
        """Whether a check should succeed, and cost less than the cells that would do without it."""
        model, accuracy = self._job.model, fall * self._accuracy
        cells = cost_of_cutting(model, verdict.worst.relative / accuracy)
        return verdict.likely <= accuracy and cost_of_a_degree(model) < cells

    def _iterate(self) -> tuple[str | None, Assessment | None]:
        """Iterate until the iteration's error is small beside the mesh's, which is estimated."""
        loop, job = self._loop, self._job
        while True:
            self._bars, reason = None, loop.until(self._tol, job)
            if not job.is_worth_an_estimate(loop):
                return reason, None
            try:
                verdict = assess(bars := job.error_bars(loop), self._steers)
                if self._minor and self._may_be_last(verdict):
                    self._minor, verdict = frozenset(), assess(bars)
            except LinearFailure as failure:
                return remarks.unknown_error(failure), None
            self._bars, reached = bars, relative_error(loop.history[-1])
            if reason:  # round-off may bar a tolerance that is tighter than the user's
                return (reason if reached > self._settings.tol else None), verdict
            self._mesh_error = mesh_error(bars).total
            may_be_last = self._may_be_last(verdict) or self._bars.creeps
            self._tol = self._tol_for(verdict.likely, verdict.amplification, may_be_last)
            if self._bars.creeps:
                self._tol = self._settings.tol
            if reached <= self._tol * (1 if may_be_last else _EXPECTED_FALL):
                return None, verdict

    def _steers(self, figure: Figure) -> bool:
        return figure.quantity.is_held and figure.kind not in self._minor

    def _is_worth_a_check(self, verdict: Assessment) -> bool:
        """Whether a richer solution is cheap and may tell something, or may spare a dearer mesh."""
        assert self._bars is not None
        if self._singularity or not self._bars.shears:
            return False
        problem = self._job.meshes.problem
        if self._job.is_cheap_to_check():
            is_first = not (self._levels or details(problem.domain).is_coarse)
            is_first &= verdict.worst.relative <= _HOPELESS * self._accuracy
            return is_first or self._may_be_last(verdict)
        return self._may_spare_a_mesh(verdict) and self._job.budget.allows_check(problem)

    def _checked(self, verdict: Assessment) -> Assessment:
        assert self._bars is not None
        self._keep(verdict)
        self._job.check(self._bars, verdict)
        return assess(self._bars)

    def _with_this_level(self) -> list[Level]:
        return [*self._levels, self._job.level(self._loop, self._bars)]

    def _is_finished(self, verdict: Assessment) -> bool:
        bars, levels = self._bars, self._with_this_level()
        assert bars is not None
        if bars.creeps:
            assert bars.answers.plug is not None
            return is_at_rest(levels, bars.answers.plug.loading)
        is_checked = bars.richer is not None
        is_met = is_accurate(levels, verdict.worst.relative, self._accuracy, is_checked)
        if bars.inherited and len(levels) == 1:  # another run has seen the error fall on this mesh
            is_met = verdict.worst.relative <= self._accuracy
        return is_met and not self._singularity

    def _interruption(self) -> str | None:
        """Why no further mesh may be begun, if there is a reason."""
        where = f"after step {len(self._loop.history)}, before the accuracy was reached"
        if self._job.is_signalled():
            return f"Stopped by a signal {where}. Resume from the checkpoint to go on."
        if len(self._loop.history) >= self._job.last_step:
            return f"Reached max_steps {where}. Raise max_steps."
        return None

    def _go_on(self, levels: list[Level], verdict: Assessment, cautious: float) -> str | None:
        """Move to the next mesh, or return the reason why the accuracy is out of reach.

        `cautious` is the worst bar before any check. A mesh too large for a check must meet that.
        """
        accuracy, bars = self._accuracy, self._bars
        assert bars is not None
        stuck = remarks.no_progress(levels)
        if len(levels) > 1:
            self._singularity = self._singularity or stalled_error(levels, bars.now, bool(stuck))
            if self._singularity:
                return f"accuracy = {accuracy:g} cannot be reached. {self._singularity}"
        shortfall, lack = max(min(verdict.likely, 1) / accuracy, 1), self._lack(verdict)
        if bars.creeps:
            obstacle = remarks.NEAR_THE_YIELD if len(levels) >= _CREEP_LEVELS else None
        elif self._job.budget.is_hopeless(levels, shortfall):
            obstacle = self._job.budget.explain(levels, shortfall)
        else:
            obstacle = stuck or remarks.unresolved_geometry(levels, verdict, accuracy)
        del bars
        if not self._job.is_cheap_to_check(cost_of_cutting(self._job.model, shortfall)):
            shortfall = max(min(cautious, 1) / accuracy, shortfall)
        obstacle = obstacle or self._refine(levels, verdict, shortfall)
        return obstacle and f"{lack} {obstacle}"

    def _lack(self, verdict: Assessment) -> str:
        return remarks.not_reached(self._accuracy, self._job.meshes.problem.unknowns, verdict.worst)

    def _keep(self, verdict: Assessment) -> None:
        """Keep this mesh's answers, in case memory runs out on what comes next."""
        job = self._job
        outcome = concluded(job, self._loop, False, self._bars, self._steers)
        self._kept = outcome, self._lack(verdict)
        if job.budget.is_tight(job.meshes.problem.unknowns):  # the system may kill the job unheard
            job.save(self._loop.snapshot())
            if self._settings.keep:
                self._settings.keep(outcome)

    def _refine(
        self, levels: list[Level], verdict: Assessment, shortfall: float, everywhere: bool = False
    ) -> str | None:
        """Refine the mesh and start its iteration, or return why that is not possible."""
        job, now = self._job, self._loop.snapshot()
        self._keep(verdict)
        job.start_clock()
        errors = None if everywhere else verdict.indicator
        try:
            start = job.meshes.refine(levels[-1], now, errors, shortfall, job.budget.most)
        except TooLarge:
            return job.budget.explain(levels, shortfall)
        except InputError as refusal:
            return f"The next mesh was refused: {refusal}"
        start = replace(start, min_shear_rate=self._loop.next_cut_off())
        del now
        self._release()  # the old matrices go before the new ones come
        likely, may_be_last = (
            verdict.likely / _EXPECTED_FALL,
            self._may_be_last(verdict, _EXPECTED_FALL),
        )
        self._tol = self._tol_for(likely, verdict.amplification, may_be_last)
        self._begin(start)
        return None
