"""How large each part's problems are."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    box: tuple[int, int]  # the stirred box's cells a side, in 2D and 3D
    hard_cases: tuple[str, ...]  # none means all
    hard_factor: float
    many_ranks: int
    cells_to_read: int  # in a usual file
    true_errors: tuple[float, ...]  # for which the contraction's unknowns are counted
    accuracies: tuple[float, ...]  # tried in turn, until the last mesh has those errors
    uniform_refinements: int
    race_errors: tuple[float, ...]  # to which OpenFOAM and we are timed
    stenosis_error: float  # likewise
    bend: int  # the bent duct's cells across
    example: str  # which is timed beside the release, before the dies
    dies: tuple[str, ...]


FULL = Sizes(
    box=(256, 16),
    hard_cases=(),
    hard_factor=1.0,
    many_ranks=8,
    cells_to_read=30_000,
    true_errors=(0.01, 0.0025),
    accuracies=(0.01, 0.005, 0.0025),
    uniform_refinements=2,
    race_errors=(0.01, 0.001),
    stenosis_error=0.005,
    bend=13,
    example="die",
    dies=("tutorial", "coat-hanger", "steps"),
)
QUICK = Sizes(
    box=(16, 4),
    hard_cases=("sheet",),
    hard_factor=0.25,
    many_ranks=2,
    cells_to_read=200,
    true_errors=(0.1,),
    accuracies=(0.3,),
    uniform_refinements=0,
    race_errors=(0.1,),
    stenosis_error=0.05,
    bend=4,
    example="nozzle",
    dies=(),
)
