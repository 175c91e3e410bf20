"""Detect that the dissipation diverges under refinement, and say where.

At a jump J of the given velocity, the shear rate grows like J/r. A fluid whose viscosity stays
above m_μ then dissipates about m_μ J² more, per length of the rim, each time the cells are halved.
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from ...errors import place
from ...iteration.snapshot import Snapshot
from ...problems.boundary import Boundary
from ...results.levels import Figures, Level
from ...runtime.arrays import Array, dots, in_3d, lengths
from ...runtime.collective import largest, total
from ...sampling.points import Points
from ...sampling.surface import Surface

_HALVINGS = 20  # from a cell down to a molecule
_STALL_LEVELS, _STALL_FALL = 4, 0.75  # over so many levels, a stalled error keeps this share
_SHRUNK = 4  # the least factor by which the cells at a jump shrink over those levels
_BESIDE = 3  # cell sizes, within which a cell counts as at a boundary
_TINY = 1e-4  # of the mesh's radius: a cell in which no user means a flow to have a layer
_PATIENCE = 8  # the growth in unknowns to spend on a stalled error, which may be a thin layer's
_MEND = (
    "Let the velocity fall to the wall's smoothly, give an inlet a flow rate in its place, or let"
    " the wall slip."
)


def velocity_jump(now: Snapshot, accuracy: float) -> str | None:
    """The message, if a given velocity jumps so much that this accuracy has no meaning."""
    model, comm = now.model, now.model.comm
    growth, worst = 0.0, (0.0, "")
    for boundary in model.boundaries:
        if boundary.role.moves:
            points, squares = _squared_jumps(now, boundary)
            growth += squares.max(axis=1) @ _rim_lengths(boundary.surface)
            if squares.size and (most := squares.max()) > worst[0]:
                where = points.place(int(squares.argmax()))
                worst = (most, f"{boundary.name!r} jumps by {most**0.5:.3g} at {where}")
    if not (growth := total(comm, growth)):
        return None
    plateau = total(comm, now.materials.fluid.stiffness_range(model.spaces.points)[0], MPI.MIN)
    if _HALVINGS * plateau * growth <= accuracy * now.history[-1].dissipation:
        return None
    return (
        f"The velocity on {max(comm.allgather(worst))[1]}, and this fluid is Newtonian at high"
        f" shear rates, so the dissipation there has no limit. {_MEND}"
    )


def _squared_jumps(now: Snapshot, boundary: Boundary) -> tuple[Points, Array]:
    """A boundary's nodes, and J² at them: (facets, nodes per facet).

    J is the given velocity less the one imposed, which differs where a neighbour's condition wins.
    """
    spaces, surface = now.model.spaces, boundary.surface
    nodes, (points, _) = surface.nodes(spaces.velocities), surface.at_nodes(spaces.velocities)
    imposed = now.loads.lift.reshape(-1, spaces.velocities.dofmap.bs)[nodes.ravel()]
    given = boundary.velocity_at(points, spaces.kinematics.shape)
    jumps = given - imposed
    # Only a facet's corners keep their values, as the others make up the flow.
    is_corner = np.arange(nodes.shape[1]) < spaces.mesh.topology.dim
    return points, dots(jumps, jumps).reshape(nodes.shape) * is_corner


def _rim_lengths(surface: Surface) -> Array:
    """Each facet's measure over its diameter: about the length of rim that it has."""
    weights = surface.plain_weights.reshape(len(surface.facets), surface.reference.shape[1])
    diameters = weights.sum(axis=1) ** (1 / (surface.mesh.topology.dim - 1))
    return np.asarray(surface.cell_integrals(1) / diameters)


def stalled_error(levels: Sequence[Level], now: Snapshot, is_stuck: bool) -> str | None:
    """The message, if ever smaller cells in one place do not cut the error.

    A run that `is_stuck` ends anyway, so it is enough that the dissipation rose as they shrank.
    """
    last, boundaries = levels[-1], now.model.boundaries
    radius = now.loads.motions.radius
    # Away from a given velocity the cause is a thin layer or a slow corner, and has a limit.
    moving = [np.zeros((0, 3)), *(each.surface.x for each in boundaries if each.role.moves)]
    distances = lengths(np.concatenate(moving) - in_3d(np.array(last.spot)))
    if (
        len(levels) <= _STALL_LEVELS
        or -largest(now.model.comm, -distances) > _BESIDE * last.spot_size
    ):
        return None
    rises = np.diff([each.dissipation for each in levels[-_STALL_LEVELS - 1 :]])
    has_shrunk = levels[-_STALL_LEVELS - 1].spot_size > _SHRUNK * last.spot_size
    if rises.min() <= 0 or not ((is_stuck and has_shrunk) or _has_stalled(levels, rises, radius)):
        return None
    grid = 10.0 ** np.ceil(np.log10(2 * last.spot_size))
    where = place(np.round(np.array(last.spot) / grid) * grid + 0.0)
    return (
        f"The error does not fall as the cells near {where}"
        f" shrink, to a size of {last.spot_size:.1g} by now, so the dissipation seems to have no"
        f" limit. A given velocity that jumps there would do that. {_MEND}"
    )


def _has_stalled(levels: Sequence[Level], rises: Array, radius: float) -> bool:
    """Whether neither the error nor the dissipation's `rises` fall, and no layer may be why."""
    last = levels[-1]
    as_large = [last.absolute_error > _STALL_FALL * level.absolute_error for level in levels]
    if not as_large[-_STALL_LEVELS - 1] or rises[-2:].sum() <= _STALL_FALL * rises[:2].sum():
        return False
    first = levels[as_large.index(True)]
    return last.spot_size <= _TINY * radius or last.unknowns >= _PATIENCE * first.unknowns


def drop_endless(errors: Figures, boundaries: list[Boundary]) -> None:
    """Set to None the errors of all figures that have no limit if the dissipation has none."""
    errors.update(dissipation=None, pressure_drop=None)
    for boundary in boundaries:
        if boundary.role.sticks:
            bars = errors["boundaries"][boundary.name]
            bars.update({key: None for key in bars if key not in ("area", "flow_rate")})
