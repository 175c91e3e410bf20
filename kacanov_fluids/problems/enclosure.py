"""Enclosed flows, in which fluid passes the boundary only where its flow is given.

The pressure is then fixed only up to a constant, and the given flows must add up to zero.
"""

from collections.abc import Collection

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array, dots
from ..runtime.collective import largest, total
from .boundary import Boundary
from .constraints import Constraints
from .inflow import GivenFlow
from .spaces import Spaces

_IMBALANCE = 1e-3  # the share by which given velocities may miss the balance, as on a faceted inlet
_NOISE = 1e-6  # a smaller share is put down to the digits of the data
_ROUND_OFF = 1e-9  # a node's ∫ ψ n below this share of the largest is zero
_NO_DIRECTION = 1e-12  # below this share, squared, it is too small to carry a correction


def is_enclosed(
    spaces: Spaces, boundaries: list[Boundary], constraints: Constraints, but_for: Collection[str]
) -> bool:
    """Whether no free velocity carries fluid out, `but_for` through the named boundaries."""
    comm = spaces.mesh.comm
    outflow = _outflow(spaces, [b for b in boundaries if b.name not in but_for])
    free = constraints.subspace.reduce(outflow)
    return largest(comm, np.abs(free)) <= _ROUND_OFF * largest(comm, np.abs(outflow))


def judge_balance(given: list[GivenFlow], outflows: list[float]) -> str | None:
    """Refuse given velocities and flow rates `outflows` that are far from adding up to nothing.

    If they are near to it, return the warning that `even_out` will change them.
    """
    net = sum(outflows) + sum(flow.net for flow in given)
    gross = sum(flow.gross for flow in given)
    noise = _NOISE * (sum(map(abs, outflows)) + sum(flow.swept for flow in given))
    fault = (
        f"The given velocities and flow rates make a net {'out' if net > 0 else 'in'}flow"
        f" of {abs(net):.6g}, but the domain is closed"
    )
    mend = "Balance them, or open a boundary with a pressure or a traction."
    if abs(net) > noise + _IMBALANCE * gross:
        way = "in" if net > 0 else "out"
        raise InputError(f"{fault}: an incompressible fluid has no way {way}. {mend}")
    if abs(net) <= noise:
        return None
    return (
        f"{fault}. The given normal velocities were corrected by {abs(net) / gross:.2g} of their"
        f" size to make up for it. {mend}"
    )


def even_out(
    spaces: Spaces,
    boundaries: list[Boundary],
    constraints: Constraints,
    outflows: list[float],
    lift: Array,
) -> None:
    """Make the net flow zero, by changing all normal parts of `lift` by the same share.

    `lift` has the Dirichlet values, (local nodes, dim), and changes in place.
    """
    comm, outflow = spaces.mesh.comm, _outflow(spaces, boundaries)
    normals = constraints.pool(outflow)
    sizes = dots(normals, normals)
    sizes[sizes <= _NO_DIRECTION * largest(comm, np.abs(outflow)) ** 2] = np.inf
    change = (np.abs(dots(lift, normals)) / sizes)[:, None] * normals
    excess, room = total(comm, [np.vdot(outflow, lift), np.vdot(outflow, change)])
    excess += sum(outflows)
    if 0 < abs(excess) <= room:
        lift -= excess / room * change


def _outflow(spaces: Spaces, boundaries: list[Boundary]) -> Array:
    """∮ v·n over all that fluid may pass, but for given flow rates: unassembled, (nodes, dim)."""
    outflow = np.zeros_like(spaces.velocity.x.array).reshape(-1, *spaces.kinematics.shape)
    for boundary in boundaries:
        if boundary.role.is_loaded or boundary.role.moves:
            outflow += boundary.surface.against(spaces.velocities, boundary.surface.normals)
    return outflow
