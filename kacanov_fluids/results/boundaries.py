"""The answers for each boundary: area, flow rate, pressure, force and wall shear stress."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..domain.nodes import add_shares
from ..problems.boundary import Boundary
from ..problems.conditions import Axis, Slip, Traction
from ..problems.forms import Forms
from ..problems.loads import given_traction
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import largest, total
from .flow import Flow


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


def boundary_answers(flow: Flow, body: Array, stress: Array) -> dict[str, BoundaryAnswers]:
    """The answers by name, given the shares of the `body` load and a `stress` that balances it."""
    forms = flow.model.forms
    residual = body - forms.stress_work(stress)
    if flow.pressure:
        residual -= forms.gradient @ flow.pressure.x.array
    forces = zip(flow.model.boundaries, _nodal_forces(flow, residual), strict=True)
    return {boundary.name: _answers(flow, boundary, force) for boundary, force in forces}


def _answers(flow: Flow, boundary: Boundary, nodal_force: Array) -> BoundaryAnswers:
    surface, comm, is_axis = boundary.surface, flow.model.comm, isinstance(boundary.condition, Axis)
    weights = surface.plain_weights if is_axis else surface.weights
    measure = total(comm, weights.sum())
    shear = lengths(flow.wall_shear(boundary, surface, surface.normals))
    pressure = weights @ surface.values(flow.pressure)[:, 0] if flow.pressure else 0
    outflow = 0.0
    # The discrete mass balance has no flow through a sliding wall, by its construction.
    if flow.pressure and not isinstance(boundary.condition, Slip):
        outflow = surface.weights @ dots(surface.values(flow.velocity), surface.normals)
    force, torque = _resultants(flow.model.forms, nodal_force)
    return BoundaryAnswers(
        area=0.0 if is_axis else measure,
        flow_rate=total(comm, outflow),
        mean_pressure=total(comm, pressure) / measure,
        force=force,
        torque=torque,
        mean_shear_stress=total(comm, weights @ shear) / measure,
        max_shear_stress=largest(comm, shear),
    )


def _nodal_forces(flow: Flow, residual: Array) -> list[Array]:
    """Each boundary's shares of the residual, which converges faster than the stress does.

    Where boundaries meet, each takes its own estimate and a part of what the estimates miss.
    """
    forms, estimates, claims = flow.model.forms, [], []
    for boundary in flow.model.boundaries:
        surface = boundary.surface
        estimates.append(-surface.against(forms.space, _traction(flow, boundary)))
        squares = surface.trace(forms.space).power(2).T @ surface.plain_weights
        is_known = isinstance(boundary.condition, Traction | Axis)
        claims.append((1e-12 if is_known else 1) * squares[:, None])
    missed = residual.reshape(estimates[0].shape) - sum(estimates)
    sums = add_shares(forms.space.dofmap.index_map, np.hstack([missed, sum(claims)]))
    missed = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf)
    return [estimate + claim * missed for estimate, claim in zip(estimates, claims, strict=True)]


def _traction(flow: Flow, boundary: Boundary) -> Array:
    surface = boundary.surface
    if isinstance(boundary.condition, Traction):
        return given_traction(boundary, flow.model.forms.shape)
    viscous = flow.viscous_traction(surface, surface.normals)
    return viscous - surface.values(flow.pressure) * surface.normals if flow.pressure else viscous


def _resultants(forms: Forms, force: Array) -> tuple[tuple[float, ...], tuple[float, ...]]:
    comm, x = forms.mesh.comm, forms.node_coordinates
    moments = x.T @ force
    torque = [moments[i, j] - moments[j, i] for i, j in combinations(range(force.shape[1]), 2)]
    resultant = force.sum(axis=0)
    if len(torque) == 3:
        torque = [torque[2], -torque[1], torque[0]]
    if forms.kind.axisymmetric:  # around the axis, all but the axial force cancels
        resultant[1], torque = 0, [0]
    return tuple(total(comm, resultant).tolist()), tuple(total(comm, torque).tolist())
