"""The answers for each boundary: area, flow rate, pressure, force and wall shear stress."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..problems.conditions import Axis, FlowRate, NoSlip, Periodic, Pressure, Slip
from ..problems.model import Model
from ..runtime.arrays import Array, dots, in_3d, lengths
from ..runtime.collective import largest, total
from .flow import Flow
from .reactions import Reaction

# By the number of the velocity's components: no torque, that about z, or all three.
_TORQUE_AXES = {1: slice(0), 2: slice(2, 3), 3: slice(3)}
_ROUND_OFF = 1e-13  # of the largest speed: what a resting wall's velocity is between its nodes


@dataclass(frozen=True)
class BoundaryAnswers:
    """The answers for one boundary, as in `solution.boundaries[name]`.

    They are for the whole body of revolution if the flow is axisymmetric, and per unit depth if it
    is plane. The force, the torque and the shear stress come from the residual of the discrete
    equations.

    Attributes:
        area: The boundary's area, which is 0 for the axis.
        flow_rate: The volume per time that passes it, positive outwards.
        mean_pressure: The mean of the pressure over its area.
        force: The force that the fluid exerts on it, with a component for each of the velocity's.
        torque: The fluid's torque on it about the origin. It has three components in 3D, one in
            2D, and none for a scalar problem.
        mean_shear_stress: The mean over its area of the magnitude of the tangential stress. On a
            sliding wall that stress is the friction's, and on an opening the mean is over the
            section.
        max_shear_stress: The largest such magnitude. At a sharp corner it grows without limit as
            the mesh is refined.
    """

    area: float
    flow_rate: float
    mean_pressure: float
    force: tuple[float, ...]
    torque: tuple[float, ...]
    mean_shear_stress: float
    max_shear_stress: float


def boundary_answers(flow: Flow, reactions: list[Reaction]) -> dict[str, BoundaryAnswers]:
    """The answers for each named boundary. They are sums over facets, as names may overlap."""
    comm, answers = flow.model.comm, {}
    figures = [_by_facet(flow, reaction) for reaction in reactions]
    facets = np.concatenate([reaction.boundary.surface.facets for reaction in reactions])
    for name, own in flow.model.groups.items():
        rows = {
            key: np.concatenate([f[key] for f in figures])[np.isin(facets, own)]
            for key in figures[0]
        }
        sums = {key: total(comm, values.sum(axis=0)) for key, values in rows.items()}
        answers[name] = BoundaryAnswers(
            area=sums["area"],
            flow_rate=sums["outflow"],
            mean_pressure=sums["pressure"] / sums["measure"],
            force=tuple(sums["force"].tolist()),
            torque=tuple(sums["torque"].tolist()),
            mean_shear_stress=sums["shear"] / sums["measure"],
            max_shear_stress=largest(comm, rows["peak"]),
        )
    return answers


def _by_facet(flow: Flow, reaction: Reaction) -> dict[str, Array]:
    """Integrals over each facet, and the `peak` of its shear stress. The axis has no area."""
    surface, condition = reaction.boundary.surface, reaction.boundary.condition
    shape = len(surface.facets), surface.reference.shape[1]
    is_axis = isinstance(condition, Axis)  # its means are over its length
    weights = (surface.plain_weights if is_axis else surface.weights).reshape(shape)
    shear = lengths(reaction.shear_stress(surface, surface.normals)).reshape(shape)
    pressure = flow.pressure_at(surface).reshape(shape) if flow.pressure else 0
    through: Array | float = 0.0
    # The discrete mass balance has no flow through a sliding wall, by its construction.
    if flow.pressure and not isinstance(condition, Slip):
        through = dots(surface.values(flow.velocity), surface.normals)
    force, torque = _resultants(flow, reaction)
    return {
        "measure": weights.sum(axis=1),
        "area": weights.sum(axis=1) * (not is_axis),
        "outflow": surface.cell_integrals(through),
        "pressure": (weights * pressure).sum(axis=1),
        "shear": (weights * shear).sum(axis=1),
        "peak": shear.max(axis=1),
        "force": force,
        "torque": torque,
    }


def through_flow(flow: Flow, reactions: list[Reaction], noise: float) -> tuple[float, float | None]:
    """The throughput, and the pressure drop: the power put in at the openings over the throughput.

    An opening is a boundary whose net flow is more than round-off, and more than the share `noise`
    of its ∫ |u|.
    """
    # The level of the pressure does no work, as all that flows in flows out.
    tilt, space = replace(flow.hydrostatic, level=0.0), flow.model.forms.space
    nodal = flow.velocity.x.array.reshape(-1, space.dofmap.bs)
    round_off = _ROUND_OFF * largest(flow.model.comm, np.abs(nodal))
    inflow = outflow = power = 0.0
    for reaction in (each for each in reactions if not isinstance(each.boundary.condition, Slip)):
        surface = reaction.boundary.surface
        velocity = surface.values(flow.velocity)
        through = surface.weights * dots(velocity, surface.normals)
        work = np.vdot(reaction.forces, nodal[surface.nodes(space)]) + through @ tilt.at(surface.x)
        sums = [through.sum(), surface.weights @ lengths(velocity), surface.weights.sum(), work]
        net, swept, area, work = total(surface.comm, sums).tolist()
        if isinstance(reaction.boundary.condition, Periodic):  # its partner takes the power back
            work = 0.0
        if abs(net) > noise * swept + round_off * area:
            inflow, outflow, power = inflow + max(-net, 0), outflow + max(net, 0), power - work
    return (inflow, power / inflow) if inflow and outflow else (0.0, None)


def _resultants(flow: Flow, reaction: Reaction) -> tuple[Array, Array]:
    """The force and the torque on each facet."""
    forms, surface = flow.model.forms, reaction.boundary.surface
    x, forces = forms.node_coordinates[surface.nodes(forms.space)], reaction.forces
    if flow.pressure:
        points = surface.x.reshape(*surface.areas.shape[:2], 3)
        pushing = flow.hydrostatic.at(surface.x).reshape(*points.shape[:2], 1) * surface.areas
        x, forces = np.hstack([x, points]), np.hstack([forces, pushing])
    force, block = forces.sum(axis=1), forces.shape[2]
    torque = np.cross(x, in_3d(forces)).sum(axis=1)
    torque = torque[:, _TORQUE_AXES[block]]
    if forms.kind.axisymmetric:  # around the axis, all but the axial force cancels
        force[:, 1] = torque[:] = 0
    return force, torque


def given_figures(
    model: Model, answers: Mapping[str, BoundaryAnswers]
) -> set[str | tuple[str, str]]:
    """The answers that the conditions fix, on any mesh: by key, or by boundary and key."""
    boundaries, fixed = model.boundaries, NoSlip | Slip | Axis | FlowRate
    given: set[str | tuple[str, str]] = {
        (b.name, "flow_rate") for b in boundaries if isinstance(b.condition, fixed)
    }
    if not model.forms.kind.incompressible:  # a duct's flow passes no boundary of its section
        return given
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
