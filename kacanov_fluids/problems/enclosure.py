"""A flow is enclosed if fluid can pass the boundary only where its flow is given."""

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import largest, total
from .boundary import Boundary
from .conditions import Pressure, Traction, Velocity
from .constraints import Constraints
from .forms import Forms


def is_enclosed(forms: Forms, boundaries: list[Boundary], constraints: Constraints) -> bool:
    """Whether no free velocity carries fluid out."""
    comm, outflow = forms.mesh.comm, _outflow(forms, boundaries)
    free = constraints.subspace.reduce(outflow)
    return largest(comm, np.abs(free)) <= 1e-9 * largest(comm, np.abs(outflow))


def even_out_inflow(
    forms: Forms,
    boundaries: list[Boundary],
    constraints: Constraints,
    outflows: list[float],
    lift: Array,
) -> None:
    """Refuse given velocities `lift` and flow rates `outflows` that do not add up to nothing.

    Interpolation leaves a small imbalance. Take it from the normal velocities, in proportion.
    """
    _refuse_net_inflow(forms, boundaries, outflows)
    comm, outflow = forms.mesh.comm, _outflow(forms, boundaries)
    moving, normals = constraints.moving, constraints.pool(outflow)
    sizes = dots(normals, normals)
    sizes[sizes <= 1e-12 * largest(comm, np.abs(outflow)) ** 2] = np.inf
    change = (np.abs(dots(lift[moving], normals)) / sizes)[:, None] * normals
    excess, room = total(comm, [np.vdot(outflow, lift), np.vdot(outflow[moving], change)])
    excess += sum(outflows)
    if 0 < abs(excess) <= room:
        lift[moving] -= excess / room * change


def _outflow(forms: Forms, boundaries: list[Boundary]) -> Array:
    """The shares of ∫ v·n over all that fluid may pass, but at a given flow rate."""
    outflow = np.zeros_like(forms.velocity.x.array).reshape(-1, *forms.shape)
    for boundary in boundaries:
        if isinstance(boundary.condition, Pressure | Traction | Velocity):
            outflow += boundary.surface.against(forms.space, boundary.surface.normals)
    return outflow


def _refuse_net_inflow(forms: Forms, boundaries: list[Boundary], outflows: list[float]) -> None:
    net, allowed = sum(outflows), 1e-6 * sum(map(abs, outflows))
    for boundary in boundaries:
        if isinstance(boundary.condition, Velocity):
            surface = boundary.surface
            given = surface.everywhere(boundary.condition.value, forms.shape, "A velocity")
            through = dots(given, surface.normals)
            slack = 1e-3 * np.abs(through) + 1e-6 * lengths(given)
            net += total(surface.comm, surface.weights @ through)
            allowed += total(surface.comm, surface.weights @ slack)
    if abs(net) > allowed:
        raise InputError(
            f"The given velocities and flow rates make a net {'out' if net > 0 else 'in'}flow"
            f" of {abs(net):.6g}, but the domain is closed: an incompressible fluid has no way"
            f" {'in' if net > 0 else 'out'}. Balance them, or open a boundary with a pressure"
            " or a traction."
        )
