"""A problem's data as they are now: the load, the given velocities, friction and flow rates."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..domain.nodes import node_count
from ..errors import InputError
from ..laws.places import Data
from ..runtime.arrays import Array
from ..runtime.collective import largest, mean, together, total
from .boundary import Boundary
from .conditions import FlowRate, NoSlip, Pressure, Slip, Traction, Velocity
from .constraints import Constraints
from .enclosure import even_out, is_enclosed, judge_balance
from .forms import Forms
from .hydrostatic import Hydrostatic
from .inflow import GivenFlow
from .periodic import pairs, translation
from .rigid import Holds, RigidMotions, free_motions, sliding_speed


@dataclass(frozen=True)
class Source:
    """The load in the volume, ∫ force · v + ∫ flux · ∇v, with what the user calls the force."""

    name: str
    force: Data
    flux: Data = None


@dataclass(frozen=True)
class GivenRate:
    """The constraint ∫ u·n = `outflow` on the boundary `name`, whose multiplier is a pressure.

    `functional` holds the local shares of ∫ v·n, and `level` is p₀ at the boundary's centre.
    """

    name: str
    functional: Array
    outflow: float
    level: float


class Loads:
    """The data at the quadrature points, and their integrals against the velocities.

    `force`, `flux`, and by boundary `tractions` and `frictions`, have a row for each point. The
    force and the tractions are what is left beyond the `hydrostatic` pressure p₀. The vectors
    `body` and `load`, and the matrix `friction`, are local shares. `lift` is a function: the given
    velocities at their nodes, and zero elsewhere.
    """

    def __init__(
        self, forms: Forms, boundaries: list[Boundary], constraints: Constraints, source: Source
    ) -> None:
        self._forms, self._comm, self._boundaries = forms, forms.mesh.comm, boundaries
        self.warnings: list[str] = []
        self._sample(source)
        self._integrate()
        self.enclosed = forms.kind.incompressible and is_enclosed(forms, boundaries, constraints)
        self.lift = self._given_velocities(constraints).ravel()

        self.motions = RigidMotions(forms)
        periods = [translation(*pair) for pair in pairs(boundaries)]
        holds = Holds(self.friction, [rate.functional for rate in self.flow_rates], periods)
        body = self.motions, forms.node_coordinates, constraints.subspace, holds, self.load
        self.free_motions, self.sliding_speed = free_motions(*body), sliding_speed(*body)

    def hydrostatic_power(self) -> float:
        """∮ p₀ u·n where the flow is given. The energy is that of the excess loads, less this."""
        power, lift = 0.0, self.lift.reshape(-1, self._forms.space.dofmap.bs)
        for boundary in self._boundaries if self._forms.kind.incompressible else ():
            if isinstance(boundary.condition, Velocity | NoSlip):
                surface = boundary.surface
                pushing = self.hydrostatic.at(surface.x)[:, None] * surface.normals
                power += np.vdot(surface.against(self._forms.space, pushing), lift)
        return total(self._comm, power) + sum(rate.level * rate.outflow for rate in self.flow_rates)

    def _sample(self, source: Source) -> None:
        forms, points = self._forms, self._forms.points
        given = np.zeros(forms.shape) if source.force is None else source.force
        force = points.everywhere(given, forms.shape, source.name)
        self.flux = None
        if source.flux is not None:
            self.flux = points.everywhere(source.flux, (forms.strain_size,), "The flux")
        loaded = [b for b in self._boundaries if isinstance(b.condition, Pressure | Traction)]
        tractions = {boundary.name: self._traction(boundary) for boundary in loaded}
        self.hydrostatic = p0 = Hydrostatic.balancing(forms, self._boundaries, force, tractions)
        self.force = p0.excess_force(force)
        self.tractions = {
            b.name: p0.excess_traction(tractions[b.name], b.surface.x, b.surface.normals)
            for b in loaded
        }
        self.frictions: dict[str, Array] = {}
        self.flow_rates: list[GivenRate] = []
        for boundary in self._boundaries:
            match boundary.condition:
                case Slip(friction):
                    self.frictions[boundary.name] = self._friction(boundary, friction)
                case FlowRate(inflow):
                    self._add_flow_rate(boundary, inflow)

    def _integrate(self) -> None:
        forms, space, nodes = self._forms, self._forms.space, node_count(self._forms.space)
        self.body = np.zeros(nodes * space.dofmap.bs)
        if largest(self._comm, np.abs(self.force)) > 0:
            self.body += forms.force_work(self.force)
        if self.flux is not None:
            self.body += forms.stress_work(self.flux)
        self.load, self.friction = self.body.copy(), scipy.sparse.csr_array((nodes, nodes))
        for name, surface in ((boundary.name, boundary.surface) for boundary in self._boundaries):
            if name in self.tractions:
                self.load += surface.against(space, self.tractions[name]).ravel()
            if name in self.frictions:
                trace, weights = surface.trace(space), surface.weights[:, None]
                self.friction += trace.T @ trace.multiply(self.frictions[name] * weights)

    def _traction(self, boundary: Boundary) -> Array:
        assert isinstance(boundary.condition, Pressure | Traction)
        surface, value, shape = boundary.surface, boundary.condition.value, self._forms.shape
        if isinstance(boundary.condition, Pressure):
            name = f"The pressure on {boundary.name!r}"
            return -surface.everywhere(value, (), name) * surface.normals
        value = np.zeros(shape) if np.isscalar(value) and value == 0 else value
        return surface.everywhere(value, shape, f"The traction on {boundary.name!r}")

    def _friction(self, boundary: Boundary, given: Data) -> Array:
        name = f"The friction on {boundary.name!r}"
        friction = boundary.surface.everywhere(given, (), name)
        with together(self._comm):
            if (friction < 0).any():
                where = boundary.surface.place(int(friction.argmin()))
                raise InputError(f"{name} is negative at {where}. Keep it ≥ 0.")
        return friction

    def _add_flow_rate(self, boundary: Boundary, given: Data) -> None:
        surface, points, comm = boundary.surface, self._forms.points, self._comm
        name = f"The flow rate on {boundary.name!r}"
        inflow = surface.sample(given, (), name)
        if largest(comm, np.array(inflow.ndim)):
            raise InputError(f"{name} must be one number, not a field.")
        # In a developed flow, the pressure varies over the section as the body force demands.
        per_cell = points.reference.shape[1]
        near = (surface.cells[:, None] * per_cell + np.arange(per_cell)).ravel()
        force = mean(comm, points.weights[near], self.force[near])
        centre = mean(comm, surface.weights, surface.x)
        pressure = (surface.x - centre)[:, : len(force)] @ force
        self.tractions[boundary.name] = -pressure[:, None] * surface.normals
        functional = surface.against(self._forms.space, surface.normals).ravel()
        level = float(self.hydrostatic.at(centre[None])[0])
        self.flow_rates.append(GivenRate(boundary.name, functional, -float(inflow), level))

    def _given_velocities(self, constraints: Constraints) -> Array:
        forms, boundaries, lift = self._forms, self._boundaries, constraints.given_values()
        if not forms.kind.incompressible:
            return lift
        given = [GivenFlow(forms, b) for b in boundaries if isinstance(b.condition, Velocity)]
        for flow in given:
            if (
                not flow.restore(lift, boundaries, constraints)
                and abs(flow.net) > 1e-9 * flow.swept
            ):
                self.warnings.append(
                    f"All nodes of {flow.boundary.name!r} lie on other boundaries, so it does not"
                    " pass the flow of its given velocity. Refine the mesh there."
                )
        if self.enclosed:
            outflows = [rate.outflow for rate in self.flow_rates]
            self.warnings += filter(None, [judge_balance(given, outflows)])
            even_out(forms, boundaries, constraints, outflows, lift)
        return lift
