"""The answers for each boundary: area, flow rate, pressure, force and wall shear stress."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..problems.boundary import Boundary
from ..problems.conditions import Axis, FlowRate, NoSlip, Periodic, Pressure, Slip
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import largest, total
from .flow import Flow
from .reactions import Reaction


@dataclass(frozen=True)
class BoundaryAnswers:
    """For the whole body of revolution if the flow is axisymmetric; per unit depth if it is plane.

    `flow_rate` is positive outwards. `force`, and `torque` about the origin, are what the fluid
    exerts on the boundary. The torque has one component in 2D.
    """

    area: float
    flow_rate: float
    mean_pressure: float
    force: tuple[float, ...]
    torque: tuple[float, ...]
    mean_shear_stress: float
    max_shear_stress: float


def boundary_answers(flow: Flow, reaction: Reaction) -> BoundaryAnswers:
    """The answers for the boundary of this reaction."""
    boundary, comm = reaction.boundary, flow.model.comm
    surface, is_axis = boundary.surface, isinstance(boundary.condition, Axis)
    weights = surface.plain_weights if is_axis else surface.weights
    measure = total(comm, weights.sum())
    shear = lengths(reaction.shear_stress(surface, surface.normals))
    pressure = weights @ flow.pressure_at(surface) if flow.pressure else 0
    outflow = 0.0
    # The discrete mass balance has no flow through a sliding wall, by its construction.
    if flow.pressure and not isinstance(boundary.condition, Slip):
        outflow = float(surface.weights @ dots(surface.values(flow.velocity), surface.normals))
    force, torque = _resultants(flow, reaction)
    return BoundaryAnswers(
        area=0.0 if is_axis else measure,
        flow_rate=total(comm, outflow),
        mean_pressure=total(comm, pressure) / measure,
        force=force,
        torque=torque,
        mean_shear_stress=total(comm, weights @ shear) / measure,
        max_shear_stress=largest(comm, shear),
    )


def through_flow(flow: Flow, reactions: list[Reaction], noise: float) -> tuple[float, float | None]:
    """The throughput, and the pressure drop: the power put in at the openings over the throughput.

    An opening is a boundary whose net flow is more than the share `noise` of its ∫ |u|.
    """
    # The level of the pressure does no work, as all that flows in flows out.
    tilt, space = replace(flow.hydrostatic, level=0.0), flow.model.forms.space
    nodal = flow.velocity.x.array.reshape(-1, space.dofmap.bs)
    inflow = outflow = power = 0.0
    for reaction in (each for each in reactions if not isinstance(each.boundary.condition, Slip)):
        surface = reaction.boundary.surface
        velocity = surface.values(flow.velocity)
        through = surface.weights * dots(velocity, surface.normals)
        work = np.vdot(reaction.forces, nodal[surface.nodes(space)]) + through @ tilt.at(surface.x)
        sums = [through.sum(), surface.weights @ lengths(velocity), work]
        net, swept, work = total(surface.comm, sums).tolist()
        if isinstance(reaction.boundary.condition, Periodic):  # its partner takes the power back
            work = 0.0
        if abs(net) > noise * swept:
            inflow, outflow, power = inflow + max(-net, 0), outflow + max(net, 0), power - work
    return (inflow, power / inflow) if inflow and outflow else (0.0, None)


def _resultants(flow: Flow, reaction: Reaction) -> tuple[tuple[float, ...], tuple[float, ...]]:
    forms, surface = flow.model.forms, reaction.boundary.surface
    x: Array = forms.node_coordinates[surface.nodes(forms.space).ravel()]
    force = reaction.forces.reshape(len(x), forms.space.dofmap.bs)
    if flow.pressure:
        pushing = (surface.weights * flow.hydrostatic.at(surface.x))[:, None] * surface.normals
        x, force = np.vstack([x, surface.x]), np.vstack([force, pushing])
    moments = x.T @ force
    torque = [moments[i, j] - moments[j, i] for i, j in combinations(range(force.shape[1]), 2)]
    resultant = force.sum(axis=0)
    if len(torque) == 3:
        torque = [torque[2], -torque[1], torque[0]]
    if forms.kind.axisymmetric:  # around the axis, all but the axial force cancels
        resultant[1], torque = 0, [0]
    comm = forms.mesh.comm
    return tuple(total(comm, resultant).tolist()), tuple(total(comm, torque).tolist())


def given_figures(
    boundaries: list[Boundary], answers: Mapping[str, BoundaryAnswers]
) -> set[str | tuple[str, str]]:
    """The answers that the conditions fix, on any mesh: by key, or by boundary and key."""
    fixed = NoSlip | Slip | Axis | FlowRate
    given: set[str | tuple[str, str]] = {
        (b.name, "flow_rate") for b in boundaries if isinstance(b.condition, fixed)
    }
    others = [b for b in boundaries if not isinstance(b.condition, fixed)]
    inlets = [b for b in others if answers[b.name].flow_rate < 0]
    if len(others) == 1:  # it passes what the rest do not
        given.add((others[0].name, "flow_rate"))
    if len(others) == 1 or not inlets:
        given.add("throughput")
    has_rates = any(isinstance(b.condition, FlowRate) for b in boundaries)
    uniform = [isinstance(b.condition, Pressure) and np.isscalar(b.condition.value) for b in others]
    if uniform == [True, True] and not has_rates:
        given.add("pressure_drop")
    return given
