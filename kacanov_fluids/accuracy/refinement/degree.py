"""Choose between a higher degree and smaller cells, by a forecast of what each would cost.

At degree k in d dimensions, m children of a cell have m^(-2k/d) of its error. The fewest cells for
a given error all have the same, and so many can be counted. Where the error is spread out, that is
many, and a degree more is cheaper. Where it gathers at a corner, cutting is.
"""

from collections.abc import Sequence
from itertools import pairwise

from ...problems.model import Model
from ...results.levels import Level
from ...runtime.arrays import Array
from ...runtime.collective import total

_HIGHEST = 4  # the cells' shapes are quadratic, so a higher degree would wait for the walls
_FIRST_GAIN = 10  # the factor by which degree 3 cuts an error that is spread out
_SLOWER = {2: 1.2, 3: 1.6}  # the factor by which a degree more raises the time for each unknown
_WASTE = 2  # bisection, level after level, makes so many times the fewest cells
_SMALL = 10_000  # unknowns that are solved sooner than another degree's kernels are compiled


def pays_to_raise(model: Model, levels: Sequence[Level], errors: Array, shortfall: float) -> bool:
    """Whether a degree more is the cheaper way to cut the last level's `errors` by `shortfall`."""
    if (degree := model.spaces.degree) >= _HIGHEST:
        return False
    gain: float = _FIRST_GAIN
    for before, after in pairwise(levels):
        if after.degree > before.degree:  # each degree gains less than the last
            gain = max(after.fall_since(before), 1) ** 0.5
    by_raising = cost_of_a_degree(model) * _growth(model, errors, degree + 1, shortfall / gain)
    return _growth(model, errors, degree, shortfall) > max(by_raising, _SMALL / levels[-1].unknowns)


def cost_of_a_degree(model: Model) -> float:
    """The time of a solve at one degree more, as a multiple of this model's."""
    degree = model.spaces.degree
    return float(_SLOWER[3 if degree > 2 else 2] * (1 + 1 / degree) ** model.mesh.topology.dim)


def cost_of_cutting(model: Model, shortfall: float) -> float:
    """The factor by which the cells multiply as an even error falls by `shortfall`, at best."""
    return float(shortfall ** (model.mesh.topology.dim / (2 * model.spaces.degree)))


def _growth(model: Model, errors: Array, degree: int, shortfall: float) -> float:
    """The factor by which the cells must multiply, at this degree."""
    rate = 2 * degree / model.mesh.topology.dim
    sums = [len(errors), errors.sum(), (errors ** (1 / (1 + rate))).sum()]
    cells, whole, evened = total(model.comm, sums)
    fewest = evened ** (1 + 1 / rate) * (shortfall / whole) ** (1 / rate) if whole else 0
    return float(max(_WASTE * fewest / cells, 1))
