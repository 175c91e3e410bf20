"""The meshes of one run, from the user's to the finest, and the degree on each."""

from contextlib import suppress

import numpy as np
from dolfinx import fem

from ..accuracy.refinement.degree import pays_to_raise
from ..accuracy.refinement.marking import refined
from ..accuracy.refinement.next_mesh import Refinement, TooLarge
from ..accuracy.refinement.transfer import carried_problem, carried_start
from ..iteration.snapshot import Snapshot, Start
from ..problems.problem import Problem, model_of
from ..results.levels import Level
from ..runtime.arrays import Array
from .checkpoint import Checkpoint
from .earlier_mesh import on_saved_mesh

_HOPE = 2.5  # a level aims to cut the error by at most so many times what the last one has
_RETREAT = 0.9  # of the cells that a mesh may have, if it turned out to have too many unknowns


class Meshes:
    """The sequence of meshes: `problem` is on the present one, and `levels` are the finished.

    The checkpoint `file`, if there is one, is told of each refinement. Unless the run `may_raise`
    the degree, all levels have the problem's own.
    """

    def __init__(self, problem: Problem, file: Checkpoint | None, may_raise: bool) -> None:
        self.problem, self._file, self._may_raise = problem, file, may_raise
        self.levels: list[Level] = []
        self.on_first_mesh: fem.Function | None = None  # the velocity, once that mesh is left

    def resume(self) -> Start | None:
        """Rebuild the saved run's meshes from the edges that it cut, and return its iterate."""
        assert self._file is not None
        if (saved := self._file.saved_run()) is None:
            return None
        self.problem = on_saved_mesh(self.problem, saved.header.origin)
        self._file.take_over(saved, model_of(self.problem))
        degree = saved.header.degree if self._may_raise else model_of(self.problem).spaces.degree
        for number, level in enumerate(saved.header.levels):
            refinement, is_done = self._prepared(), False
            while not is_done:
                marked, is_done = saved.next_cuts(number, refinement.edge_keys, refinement.cut_keys)
                refinement = refinement.cut(marked)
            self._move_on(level, refinement, degree, np.inf)
        return self._file.read(saved)

    def refine(
        self,
        level: Level,
        now: Snapshot,
        errors: Array | None,
        shortfall: float,
        most_unknowns: int,
    ) -> Start:
        """Refine the mesh of this finished level or raise its degree, and return the new iterate.

        The cells' `errors` are `shortfall` times too large, and no more is cut than that takes.
        Without them, all cells are halved. Raises `TooLarge` if no useful refinement stays within
        `most_unknowns`.
        """
        refinement = self._next(level, now, errors, shortfall, most_unknowns)
        if len(self.levels) == 1:
            self.on_first_mesh = now.fields["velocity"]
        return carried_start(now, refinement, model_of(self.problem))

    def _next(
        self,
        level: Level,
        now: Snapshot,
        errors: Array | None,
        shortfall: float,
        most_unknowns: int,
    ) -> Refinement:
        prepared, degree = self._prepared(), now.model.spaces.degree
        if errors is None:
            halved = prepared.cut(np.ones(prepared.edge_keys.shape, bool))
            return self._move_on(level, halved, degree, most_unknowns)
        if self._may_raise and pays_to_raise(now.model, [*self.levels, level], errors, shortfall):
            with suppress(TooLarge):
                return self._move_on(level, prepared.uncut(), degree + 1, most_unknowns)
        if self.levels:  # an error that has fallen slowly will go on so, whatever else is cut
            fall = level.fall_since(self.levels[-1])
            shortfall = min(shortfall, _HOPE * max(fall, 1))
        growth = most_unknowns / level.unknowns
        while True:  # the unknowns may grow a little faster than the cells
            finer = refined(prepared, now, errors, shortfall, growth)
            with suppress(TooLarge):
                return self._move_on(level, finer, degree, most_unknowns)
            growth *= _RETREAT

    def _prepared(self) -> Refinement:
        keys = self._file.keys if self._file else None
        return Refinement(self.problem.domain, model_of(self.problem).boundaries, keys)

    def _move_on(
        self, level: Level, refinement: Refinement, degree: int, most_unknowns: float
    ) -> Refinement:
        """Make the problem on the new mesh, at this degree, the present one."""
        if (problem := carried_problem(self.problem, refinement, degree)).unknowns > most_unknowns:
            raise TooLarge
        if self._file:
            self._file.move_on(level, refinement.cut_keys, model_of(problem), refinement.keys)
        self.problem = problem
        self.levels.append(level)
        return refinement
