"""The derivatives of the smooth figures by the flow. All ranks call these together.

Each takes the snapshot, the source of its figure's value, and weights for the figure's components.
Where two boundaries meet, each takes the whole force on a node, which is right as cells shrink.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..iteration.snapshot import Snapshot
from ..problems.goal import Goal
from ..problems.kinematics import Kinematics
from ..runtime.arrays import Array, sum_by, unit
from ..sampling.nodes import node_count, sum_by_node
from .boundaries import Group, Part
from .probes import Place

if TYPE_CHECKING:
    from .answers import Answers


def dissipation(now: Snapshot, _: "Answers", weights: Array) -> Goal:
    """D′ = ∫ (τ + C e(u)) : e(δu), in which the second term is the work of δR on -u.

    A force that disturbs the flow is part of R, so the adjoint leaves out that force's own work.
    """
    stress = now.state.stress
    stress[now.fluid.stop :] *= -now.state.flow_index[now.fluid.stop :, None]  # D has no others
    load = now.model.spaces.work(now.loads.samples.resistance(stress))
    return (
        Goal(load, velocity=-now.state.velocity, viscous_only=-now.state.velocity) * weights.item()
    )


def scalar_integral(now: Snapshot, _: "Answers", weights: Array) -> Goal:
    """That of a scalar problem's flow rate."""
    return Goal(now.model.spaces.force_work(weights))


def throughput(now: Snapshot, answers: "Answers", weights: Array) -> Goal:
    """What enters by the inlets, or the magnitude of a duct's flow rate."""
    if (along := answers.of_the_flow["flow_rate"]) is not None:
        return scalar_integral(now, answers, np.sign(along) * weights)
    space, surfaces = now.model.spaces.velocities, (b.surface for b in answers.passage.inlets)
    return Goal(-sum(s.against(space, s.normals).ravel() for s in surfaces)) * weights.item()


def pressure_drop(now: Snapshot, answers: "Answers", weights: Array) -> Goal:
    """The quotient rule, on the power that the openings put in and on the throughput."""
    space, passage = now.model.spaces.velocities, answers.passage
    assert passage.throughput and passage.pressure_drop is not None
    forces, marks = 0.0, np.zeros((node_count(space), 1))
    for reaction in passage.openings:
        surface, nodes = reaction.boundary.surface, reaction.boundary.surface.nodes(space)
        pressure = answers.flow.hydrostatic.tilt_at(surface.x) - answers.flow.back_pressure
        tilt = pressure[:, None] * surface.normals
        by_node = reaction.forces.reshape(nodes.size, space.dofmap.bs)
        forces += sum_by(nodes.ravel(), by_node, len(marks)) + surface.against(space, tilt)
        marks += sum_by_node(space, nodes, np.ones((nodes.size, 1)))
    moving = now.state.velocity * np.repeat(marks > 0, space.dofmap.bs)
    power = Goal(-np.ravel(forces), velocity=-moving)
    change = power + throughput(now, answers, np.array(-passage.pressure_drop))
    return change * (weights.item() / passage.throughput)


def flow_rate(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The flow out of a boundary."""
    space = now.model.spaces.velocities
    if not now.model.kinematics.incompressible:
        return Goal()
    outward = group.load(space, lambda part: part.surface.normals * (not part.role.slides))
    return Goal(outward) * weights.item()


def strip_flow_rates(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The weighted sum of the flows out of the strips."""
    assert group.strips is not None
    return Goal(group.strips.load(weights))


def imbalance(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The chain rule, through the strips' flows."""
    assert group.strips is not None
    return strip_flow_rates(now, group, weights.item() * group.strips.imbalance_slopes())


def mean_pressure(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The pressure's mean over a boundary. The axis has no area to load."""
    pressures, area = now.model.spaces.pressures, group.integral(lambda _: 1)
    if pressures is None or not area:
        return Goal()
    ones = group.load(pressures, lambda part: np.ones((len(part.surface), 1)))
    return Goal(pressure_load=ones) * (weights.item() / area)


def force(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The force along `weights`."""
    return _resultant(now, group, weights, 0)


def torque(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The torque about `weights`."""
    return _resultant(now, group, weights, 1)


def _resultant(now: Snapshot, group: Group, weights: Array, which: int) -> Goal:
    space, kinematics = now.model.spaces.velocities, now.model.kinematics

    def motion(part: Part) -> Array:
        return rigid_motion(kinematics, part.surface.at_nodes(space)[0].x, weights, which)

    return Goal(velocity=group.at_nodes(space, motion))


def rigid_motion(kinematics: Kinematics, x: Array, axis: Array, which: int) -> Array:
    """At each point, the force (0) or the torque (1) along an `axis` that a unit force gives."""
    units = (np.tile(unit, (len(x), 1, 1)) for unit in np.eye(kinematics.block))
    return np.column_stack([kinematics.resultants(x[:, None], f)[which] @ axis for f in units])


def mean_shear_stress(now: Snapshot, group: Group, weights: Array) -> Goal:
    """The force along the local direction of the shear, over the area."""
    space, area = now.model.spaces.velocities, group.integral(lambda _: 1)

    def direction(part: Part) -> Array:
        return unit(part.reaction.shear_stress(*part.surface.at_nodes(space)))

    return Goal(velocity=group.at_nodes(space, direction)) * (weights.item() / (area or np.inf))


def velocity_at(now: Snapshot, place: Place, weights: Array) -> Goal:
    """The velocity at a point, along `weights`."""
    return Goal(np.outer(place.shares(now.model.spaces.velocities), weights).ravel())


def pressure_at(now: Snapshot, place: Place, weights: Array) -> Goal:
    """The pressure at a point."""
    return Goal(pressure_load=place.shares(now.model.spaces.pressures)) * weights.item()
