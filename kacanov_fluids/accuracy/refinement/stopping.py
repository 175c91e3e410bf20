"""When refinement ends: the accuracy is reached, or the unknowns would be too many."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...problems.model import Model
from ...problems.problem import Problem, model_of
from ...results.levels import Level
from ...runtime.memory import job_memory

_FINEST = 1e-12  # a smaller accuracy is lost in round-off
_BYTES_PER_UNKNOWN = 6000  # of quadratic tetrahedra, with the estimate and the last mesh's solution
_TIGHT = 0.1  # of the unknowns that fit in memory: the next mesh or two may not
_HOPELESS = 10  # how far past the memory a forecast must be, as it is rough
_SETTLING = 0.9  # an error that fell less on the last level may have no limit
# An error that has not just fallen is trusted only if it is so many times smaller than was asked:
# on the first mesh, on a later one, and on one that a richer solution has checked.
_AMPLE_AT_FIRST, _AMPLE_LATER, _AMPLE_IF_CHECKED = 10, 4, 2
_FADED = 5  # the fall of a hidden flow's estimate that shows it to be none
_SPARE = 0.85  # a fluid whose mean stress is a smaller share of its yield stress has some to spare
_RICHEST = 5  # the highest degree of a check, as higher ones take long to compile
_RATE_LEVELS = 3  # the rate of convergence is measured over so many meshes
_HOPEFUL_RATE = 1.5  # times the optimal rate: the fastest convergence that a forecast allows for


def checked_accuracy(given: Any) -> float:
    """A share between 0 and 1, from a number or from text such as "1%"."""
    share = _number(given.strip().removesuffix("%") if isinstance(given, str) else given)
    in_percent = isinstance(given, str) and "%" in given
    share /= 100 if in_percent else 1
    if _FINEST <= share < 1:
        return share
    mend = "Write 0.01 for 1%, or leave it out to solve on the mesh as it is."
    if 1 <= share < 100 and not in_percent:
        mend = f'Write {share / 100:g} or "{share:g}%" if you mean per cent.'
    raise InputError(
        f"accuracy is a relative error from {_FINEST:g} to below 1, not {given!r:.60}. {mend}"
    )


def checked_max_unknowns(given: Any) -> int:
    """A whole number, which may be written as 2e6."""
    if not ((number := _number(given)) >= 1 and number.is_integer()):
        raise InputError(f"max_unknowns must be a whole number such as 2000000, not {given!r:.60}.")
    return int(number)


def _number(given: Any) -> float:
    try:
        return np.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return np.nan


class Budget:
    """The limit `most` on the unknowns: `max_unknowns`, or what fits in memory if that is less.

    A `shortfall` is the factor by which the error is still too large.
    """

    def __init__(self, model: Model, max_unknowns: int | None, first_degree: int) -> None:
        dim, degree = model.mesh.topology.dim, model.spaces.degree
        # A row of the matrix grows with the nodes of a cell.
        per_unknown = _BYTES_PER_UNKNOWN * max((degree + 1) / 3, 1) ** dim
        in_memory = int(job_memory(model.comm) / per_unknown)
        self.most = self._in_memory = in_memory
        if max_unknowns is not None:
            self.most = min(in_memory, checked_max_unknowns(max_unknowns))
        # A raised degree's rate does not last, as walls and corners hold it back.
        self._is_the_users, self._best_rate = self.most < in_memory, 2 * first_degree / dim

    def is_tight(self, unknowns: int) -> bool:
        """Whether memory may run out on a mesh that follows one with so many unknowns."""
        return unknowns > _TIGHT * self._in_memory

    def allows_check(self, problem: Problem) -> bool:
        """Whether the problem at one degree more is within the limit."""
        model = model_of(problem)
        heavier = (1 + 1 / (model.spaces.degree + 1)) ** model.mesh.topology.dim
        return richer_unknowns(problem) <= min(self.most, self._in_memory / heavier)

    def is_hopeless(self, levels: Sequence[Level], shortfall: float) -> bool:
        """Whether the accuracy needs far more memory. A user's own limit is always used up."""
        if self._is_the_users or len(levels) < _RATE_LEVELS:
            return False
        rate = np.clip(_rate(levels), self._best_rate, _HOPEFUL_RATE * self._best_rate)
        return bool(levels[-1].unknowns * shortfall ** (1 / rate) > _HOPELESS * self.most)

    def explain(self, levels: Sequence[Level], shortfall: float) -> str:
        """Why the run ends, if its error is `shortfall` times too large."""
        rate = np.clip(_rate(levels), self._best_rate / 2, self._best_rate)
        needed = (
            f"That would take about {levels[-1].unknowns * shortfall ** (1 / rate):.1e} unknowns"
        )
        if self._is_the_users:
            return f"{needed}, and max_unknowns is {self.most:,}. Raise it, or ask for less."
        return (
            f"{needed}, and about {self.most:.1e} fit in memory. Ask for less, use more nodes, or"
            " set max_unknowns to refine that far."
        )


def richer_unknowns(problem: Problem) -> float:
    """About how many the problem has at one degree more, or infinity if that degree is too high."""
    model = model_of(problem)
    degree, dim = model.spaces.degree, model.mesh.topology.dim
    return problem.unknowns * (1 + 1 / degree) ** dim if degree < _RICHEST else np.inf


def is_accurate(levels: Sequence[Level], worst: float, accuracy: float, is_checked: bool) -> bool:
    """Whether the last level's `worst` relative error meets the accuracy, and can be trusted."""
    if len(levels) == 1:
        return worst <= accuracy / (_AMPLE_IF_CHECKED if is_checked else _AMPLE_AT_FIRST)
    before, last = levels[-2:]
    change = abs(last.dissipation - before.dissipation)
    if change > max(2 * before.absolute_error, last.dissipation * accuracy / _AMPLE_AT_FIRST):
        return False  # the estimate was too low on the mesh before, so it may be on this one
    has_fallen = _SETTLING * last.fall_since(before) > 1
    return worst <= accuracy / (
        1 if has_fallen else _AMPLE_IF_CHECKED if is_checked else _AMPLE_LATER
    )


def hides_no_flow(level: Level) -> bool:
    """Whether all that the mesh may have missed of a creep is no more than that creep."""
    return level.absolute_error <= level.dissipation


def is_at_rest(levels: Sequence[Level], loading: float) -> bool:
    """Whether a fluid that only creeps on these meshes would not flow on finer ones either.

    Locking may hide a thin layer that shears, and the estimate of a true one stays as the cells
    shrink. It fades in a neck that is at its yield stress while the fluid behind holds, as long as
    that fluid has strength to spare. `loading` is the creep's mean stress over the yield stress.
    """
    if len(levels) < _RATE_LEVELS:
        return False
    first, *_, before, last = (level.absolute_error for level in levels)
    has_faded = last < min(first / _FADED, _SETTLING * before)
    return hides_no_flow(levels[-1]) or (has_faded and loading < _SPARE)


def _rate(levels: Sequence[Level]) -> float:
    """The recent rate of convergence: the error falls like unknowns^(-rate)."""
    first, last = levels[max(len(levels) - _RATE_LEVELS, 0)], levels[-1]
    if last.unknowns <= first.unknowns or not (first.absolute_error and last.absolute_error):
        return 1.0
    fall = first.absolute_error / last.absolute_error
    return float(np.log(fall) / np.log(last.unknowns / first.unknowns))
