"""What the pictures show of a solution, as plain arrays on rank 0."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..drawing.subjects import Answer, Grid, History
from ..runtime.arrays import Array
from ..runtime.collective import gathered
from ..sampling.nodes import node_numbers, owned_count
from .answers import Answers
from .fields import Fields, averaged
from .outcome import Outcome

_PLOTTED = ["n", "energy", "energy_error_bound", "q_A", "q_S", "q_H"]
_PLOTTED += ["relative_error_bound", "coupling_error"]


def history_of(outcome: Outcome) -> History:
    """The steps, and with an accuracy the answer on each mesh."""
    rows, levels = outcome.history, outcome.levels
    columns = {key: np.array([getattr(row, key) for row in rows], float) for key in _PLOTTED}
    earlier = [level.steps for level in levels[:-1]]
    steps = [*earlier, len(rows) - sum(earlier)]
    answer = _answer(outcome)
    return History(outcome.method, columns, steps, answer, outcome.converged)


def _answer(outcome: Outcome) -> Answer | None:
    """The figure that the user is after, on each mesh of a run with an accuracy.

    Only the last mesh has an error bar. The others get it in proportion to their estimates.
    """
    key, levels = outcome.answers.sought(), outcome.levels
    if not (outcome.accuracy and outcome.estimate and outcome.errors):
        return None
    values = [level.figures.get(key) or np.nan for level in levels]
    bar = np.nan if outcome.errors[key] is None else outcome.errors[key]  # it has no limit
    last = levels[-1].absolute_error
    errors = [bar * level.absolute_error / last if last else bar for level in levels]
    return Answer(key.replace("_", " "), [level.unknowns for level in levels], values, errors)


def grid_of(answers: Answers, fields: Fields, more: Iterable[str] = ()) -> Grid:
    """The whole mesh, its usual fields and some `more` on rank 0. Other ranks get an empty grid."""
    space, spaces = fields.space, answers.flow.model.spaces
    mesh, element, owned = space.mesh, space.element.basix_element, owned_count(space)
    dim = mesh.topology.dim
    cells = space.dofmap.list[: mesh.topology.index_map(dim).size_local]

    def all_gathered(arrays: Mapping[str, Array], rows: int) -> dict[str, Array]:
        return {name: gathered(mesh.comm, values[:rows]) for name, values in arrays.items()}

    at_nodes = {name: fields.at_nodes[name] for name in ("velocity", "wall_shear_stress")}
    at_nodes |= {
        k: v[:, 0]
        for k, v in fields.at_nodes.items()
        if k in ("viscosity", "pressure", "temperature", *more)
    }
    if thermal := answers.thermal:  # the overshoot at a jump must not stretch the colours' scale
        extremes = thermal.extreme(-1), thermal.extreme(1)
        at_nodes["temperature"] = at_nodes["temperature"].clip(*extremes)
    if answers.plug:
        # The solver's stress is known only at its own points, so each node takes the nearest's.
        points = spaces.points.rule[0]
        nearest = np.linalg.norm(element.points[:, None] - points, axis=2).argmin(axis=1)
        in_cells = answers.plug.above_yield.reshape(-1, len(points))[:, nearest]
        at_nodes["above_yield"] = averaged(space, cells, in_cells.ravel())[:, 0]
    return Grid(
        x=gathered(mesh.comm, space.tabulate_dof_coordinates()[:owned, :dim]),
        cells=gathered(mesh.comm, node_numbers(space)[cells]),
        lattice=np.rint(element.points * element.degree).astype(int),
        at_nodes=all_gathered(at_nodes, owned),
        in_cells=all_gathered(fields.in_cells, len(cells)),
        axisymmetric=spaces.kinematics.axisymmetric,
        is_vessel=bool(answers.passage.openings),
    )
