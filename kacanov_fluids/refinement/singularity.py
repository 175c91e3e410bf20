"""See that the dissipation has no limit, and say where.

At a jump J of the given velocity, the shear rate grows like J/r. A fluid whose viscosity stays
above m_μ then dissipates about m_μ J² more, per length of the rim, each time the cells are halved.
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from ..errors import place
from ..iteration.loop import Loop
from ..problems.conditions import Velocity
from ..results.levels import Level
from ..runtime.arrays import dots
from ..runtime.collective import total

_HALVINGS = 20  # from a cell down to a molecule
_STALL_LEVELS, _STALL_FALL = 4, 0.75  # over so many levels, a stalled error keeps this share
_TINY = 1e-4  # of the mesh's radius: a cell in which no user means a flow to have a layer
_PATIENCE = 8  # the growth in unknowns to spend on a stalled error, which may be a thin layer's
_MEND = (
    "Let the velocity fall to the wall's smoothly, give an inlet a flow rate in its place, or let"
    " the wall slip."
)


def velocity_jump(loop: Loop, accuracy: float) -> str | None:
    """The message, if a given velocity meets another so that this accuracy has no meaning."""
    equations = loop.equations
    forms, comm, dim = equations.forms, equations.comm, equations.forms.mesh.topology.dim
    lift = equations.loads.lift.reshape(-1, forms.space.dofmap.bs)
    growth, worst = 0.0, (0.0, "")
    for boundary in equations.model.boundaries:
        if isinstance(boundary.condition, Velocity):
            surface, nodes = boundary.surface, boundary.surface.nodes(forms.space)
            points, _ = surface.at_nodes(forms.space)
            jumps = points.everywhere(boundary.condition.value, forms.shape, "A velocity")
            jumps = jumps - lift[nodes.ravel()]
            # Only a facet's corners keep their values, as the others make up the flow.
            squares = dots(jumps, jumps).reshape(nodes.shape) * (np.arange(nodes.shape[1]) < dim)
            areas = surface.plain_weights.reshape(len(nodes), surface.reference.shape[1]).sum(
                axis=1
            )
            growth += squares.max(axis=1) @ (surface.cell_integrals(1) / areas ** (1 / (dim - 1)))
            if squares.size and squares.max() > worst[0]:
                worst = (
                    squares.max(),
                    f"{boundary.name!r} jumps by {squares.max() ** 0.5:.3g} at "
                    + (points.place(int(squares.argmax()))),
                )
    if not (growth := total(comm, growth)):
        return None
    plateau = total(comm, loop.law.stiffness_range(forms.points)[0], MPI.MIN)
    if _HALVINGS * plateau * growth <= accuracy * loop.history[-1].dissipation:
        return None
    return (
        f"The velocity on {max(comm.allgather(worst))[1]}, and this fluid is Newtonian at high"
        f" shear rates, so the dissipation there has no limit. {_MEND}"
    )


def stalled_error(levels: Sequence[Level], radius: float) -> str | None:
    """The message, if ever smaller cells in one place do not cut the error."""
    last = levels[-1]
    if len(levels) <= _STALL_LEVELS:
        return None
    first = levels[-_STALL_LEVELS - 1]
    if last.absolute_error <= _STALL_FALL * first.absolute_error:
        return None
    first = next(
        level for level in levels if last.absolute_error > _STALL_FALL * level.absolute_error
    )
    if last.spot_size > _TINY * radius and last.unknowns < _PATIENCE * first.unknowns:
        return None
    grid = 10.0 ** np.ceil(np.log10(2 * last.spot_size))
    where = place(np.round(np.array(last.spot) / grid) * grid + 0.0)
    return (
        f"The error does not fall as the cells near {where}"
        f" shrink, to a size of {last.spot_size:.1g} by now, so the dissipation seems to have no"
        f" limit. A given velocity that jumps there would do that. {_MEND}"
    )
