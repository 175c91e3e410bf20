"""The answers for each boundary: area, flow rate, pressure, force and wall shear stress."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from dolfinx import fem

from ..domain.nodes import add_shares
from ..domain.points import Points
from ..iteration.loop import Loop
from ..laws.law import Law
from ..problems.boundary import Boundary
from ..problems.conditions import Axis, Slip, Traction
from ..problems.forms import Forms
from ..problems.loads import traction
from ..runtime.collective import Array, dots, largest, lengths, total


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


def boundary_answers(
    loop: Loop, velocity: fem.Function, pressure: fem.Function | None
) -> dict[str, BoundaryAnswers]:
    """The answers by the boundary's name."""
    forms, boundaries = loop.equations.forms, loop.equations.problem._boundaries
    answers, estimates = {}, []
    pressures, shears = [], []
    for boundary in boundaries:
        surface = boundary.surface
        pressures.append(surface.values(pressure) if pressure else np.zeros((len(surface), 1)))
        viscous = viscous_traction(forms, loop.law, velocity, surface, surface.normals)
        shears.append(lengths(wall_shear(boundary, velocity, surface, viscous, surface.normals)))
        pull = viscous - pressures[-1] * surface.normals if pressure else viscous
        if isinstance(boundary.condition, Traction):
            pull = traction(boundary, forms.shape)
        estimates.append(-surface.against(forms.space, pull))

    forces = _nodal_forces(loop, boundaries, estimates)
    for boundary, force, p, shear in zip(boundaries, forces, pressures, shears, strict=True):
        surface, comm = boundary.surface, forms.mesh.comm
        weights = surface.plain_weights if isinstance(boundary.condition, Axis) else surface.weights
        measure, p_sum, shear_sum = total(comm, [weights.sum(), weights @ p[:, 0], weights @ shear])
        outflow = 0.0
        # The discrete mass balance has no flow through a sliding wall, by its construction.
        if pressure and not isinstance(boundary.condition, Slip):
            outflow = surface.weights @ dots(surface.values(velocity), surface.normals)
        resultant, torque = _resultants(forms, force)
        answers[boundary.name] = BoundaryAnswers(
            area=0.0 if isinstance(boundary.condition, Axis) else float(measure),
            flow_rate=total(comm, outflow),
            mean_pressure=float(p_sum / measure),
            force=resultant,
            torque=torque,
            mean_shear_stress=float(shear_sum / measure),
            max_shear_stress=largest(comm, shear),
        )
    return answers


def strain_at(forms: Forms, velocity: fem.Function, points: Points) -> Array:
    """e(u) at any points."""
    return points.evaluator(forms.kind.strain(velocity))()


def viscous_traction(
    forms: Forms, law: Law, velocity: fem.Function, points: Points, normals: Array
) -> Array:
    """μ e n at points of the boundary."""
    strain = strain_at(forms, velocity, points)
    stress = law._at(points).mu(lengths(strain))[:, None] * strain
    return forms.kind.traction(stress, normals)


def wall_shear(
    boundary: Boundary, velocity: fem.Function, points: Points, viscous: Array, normals: Array
) -> Array:
    """The fluid's drag along a boundary: by its condition if that gives it, else from μ e n."""
    if isinstance(boundary.condition, Slip | Axis):
        friction = getattr(boundary.condition, "friction", 0)
        return points.everywhere(friction, (), "The friction") * points.values(velocity)
    if viscous.shape[1] == 1:  # on a duct's wall it has no other part
        return -viscous
    return dots(viscous, normals)[:, None] * normals - viscous


def _nodal_forces(loop: Loop, boundaries: list[Boundary], estimates: list[Array]) -> list[Array]:
    """Each boundary's shares of the residual, which converges faster than the stress does.

    Where boundaries meet, each takes its own estimate and a part of what the estimates miss.
    """
    equations, state, forms = loop.equations, loop.state, loop.equations.forms
    stress = loop.prediction.stress if loop.prediction else state.mu[:, None] * state.strain
    residual = equations.loads.body - forms.stress_work(stress)
    if forms.pressure_space is not None:
        residual -= forms.gradient @ equations.pressure(state.unknowns)
    claims = []
    for boundary in boundaries:
        surface = boundary.surface
        known = 1e-12 if isinstance(boundary.condition, Traction | Axis) else 1
        claims.append(
            known * (surface.trace(forms.space).power(2).T @ surface.plain_weights)[:, None]
        )
    missed = residual.reshape(estimates[0].shape) - sum(estimates)
    sums = add_shares(forms.space.dofmap.index_map, np.hstack([missed, sum(claims)]))
    missed = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf)
    return [estimate + claim * missed for estimate, claim in zip(estimates, claims, strict=True)]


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
