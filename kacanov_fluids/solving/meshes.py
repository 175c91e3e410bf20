"""The meshes of one run, from the user's to the finest."""

import numpy as np
from dolfinx import fem

from ..accuracy.refinement.marking import marked_edges
from ..accuracy.refinement.next_mesh import Refinement, TooLarge
from ..accuracy.refinement.transfer import carried_problem, carried_start, quadratic_velocity
from ..iteration.snapshot import Snapshot, Start
from ..problems.problem import Problem, model_of
from ..results.levels import Level
from ..runtime.arrays import Array
from .checkpoint import Checkpoint

_LEAST_MARKED, _MOST_MARKED = 0.5, 0.8  # shares of the error; less would hardly repay a solve
_MOST_TO_FINISH = 0.95  # more than usual is marked if that should spare a whole level
_GAIN = 0.7  # about so much of the marked error goes, even at a re-entrant edge
_AIM = 0.85  # of the accuracy, as a level that just misses it costs a whole further one
# If the mesh would be too large, the marked share shrinks by this factor, down to this value.
_RETREAT, _LAST_RESORT = 0.8, 0.15


class Meshes:
    """The sequence of meshes: `problem` is on the present one, and `levels` are the finished.

    The checkpoint `file`, if there is one, is told of each refinement.
    """

    def __init__(self, problem: Problem, file: Checkpoint | None) -> None:
        self.problem, self._file = problem, file
        self.levels: list[Level] = []
        self.on_first_mesh: fem.Function | None = None  # the velocity, once that mesh is left

    def resume(self) -> Start | None:
        """Rebuild the saved run's meshes from the edges that it cut, and return its iterate."""
        assert self._file is not None
        for number, level in enumerate(self._file.earlier_levels()):
            refinement = self._prepared()
            marked = self._file.marked_on(number, refinement.edge_keys(self._file.keys))
            self._move_on(level, refinement, marked, np.inf)
        return self._file.read()

    def refine(
        self, level: Level, now: Snapshot, errors: Array, shortfall: float, most_unknowns: int
    ) -> Start:
        """Refine the mesh of this finished level, and return the iterate on the new one.

        The cells' `errors` are `shortfall` times too large, and no more is cut than that takes.
        Raises `TooLarge` if no useful refinement stays within `most_unknowns`.
        """
        share, prepared = _share_to_mark(shortfall), self._prepared()
        errors, velocity = prepared.of_ancestors(errors), quadratic_velocity(now, prepared)
        while share > _LAST_RESORT:
            try:
                marked = marked_edges(prepared.edges, errors, velocity, share)
                refinement = self._move_on(level, prepared, marked, most_unknowns)
            except TooLarge:
                share *= _RETREAT
            else:
                if len(self.levels) == 1:
                    self.on_first_mesh = now.fields["velocity"]
                return carried_start(now, refinement, model_of(self.problem))
        raise TooLarge

    def _prepared(self) -> Refinement:
        return Refinement(self.problem.domain, model_of(self.problem).boundaries)

    def _move_on(
        self, level: Level, prepared: Refinement, marked: Array, most_unknowns: float
    ) -> Refinement:
        """Cut the `marked` edges, and make the problem on the new mesh the present one."""
        refinement = prepared.cut(marked, most_unknowns / self.problem.unknowns)
        degree = model_of(self.problem).spaces.degree
        if (problem := carried_problem(self.problem, refinement, degree)).unknowns > most_unknowns:
            raise TooLarge
        if file := self._file:
            cut = prepared.edge_keys(file.keys)[marked]
            file.move_on(level, cut, model_of(problem), refinement.keys(file.keys))
        self.problem = problem
        self.levels.append(level)
        return refinement


def _share_to_mark(shortfall: float) -> float:
    """The share of the error to mark, if the error is `shortfall` times too large."""
    needed = (1 - _AIM / shortfall) / _GAIN
    return max(needed, _LEAST_MARKED) if needed <= _MOST_TO_FINISH else _MOST_MARKED
