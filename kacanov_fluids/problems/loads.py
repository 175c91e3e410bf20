"""A problem's data as they are now: the load, the given velocities, friction and flow rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array
from ..runtime.collective import largest, mean, total
from ..sampling.nodes import node_count
from .boundary import Boundary
from .conditions import FlowRate, NoSlip, Velocity
from .constraints import Constraints
from .enclosure import even_out, is_enclosed, judge_balance
from .forms import Forms
from .inflow import GivenFlow
from .periodic import pairs, translation
from .rigid import Restraints, RigidMotions, free_motions, require_bearable, sliding_speed
from .sampled_data import SampledData, Source
from .walls import FrictionPoints, Wall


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
    """The `samples` of the data, and their integrals against the velocities.

    The vectors `body` and `load` are local shares, and leave out what the hydrostatic pressure p₀
    balances. `lift` is a function: the given velocities at their nodes,
    and zero elsewhere.
    """

    def __init__(
        self,
        forms: Forms,
        boundaries: list[Boundary],
        constraints: Constraints,
        source: Source,
        walls: Mapping[str, Wall],
    ) -> None:
        self._forms, self._comm, self._boundaries = forms, forms.mesh.comm, boundaries
        self.warnings: list[str] = []
        self.samples = SampledData(forms, forms.points, boundaries, source)
        self.hydrostatic = self.samples.hydrostatic
        self.flow_rates = [self._rate(b) for b in boundaries if isinstance(b.condition, FlowRate)]
        self._integrate()
        self.enclosed = forms.kind.incompressible and is_enclosed(forms, boundaries, constraints)
        self.lift = self._given_velocities(constraints).ravel()

        self.motions = RigidMotions(forms)
        periods = [translation(*pair) for pair in pairs(boundaries)]
        self.friction_points = friction_points = FrictionPoints(walls, forms.space)
        holds = Restraints(
            friction_points.matrix(friction_points.coefficient),
            [rate.functional for rate in self.flow_rates],
            periods,
        )
        body = self.motions, forms.node_coordinates, constraints.subspace, holds, self.load
        self.free_motions, self.sliding_speed = free_motions(*body), sliding_speed(*body)
        if (
            self.sliding_speed
            and largest(self._comm, np.isfinite(friction_points.capacity) * 1.0) > 0
        ):
            require_bearable(*body, friction_points)

    def hydrostatic_power(self) -> float:
        """∮ p₀ u·n where the flow is given. The energy is that of the excess loads, less this."""
        power, lift = 0.0, self.lift.reshape(-1, self._forms.space.dofmap.bs)
        for boundary in self._boundaries if self._forms.kind.incompressible else ():
            if isinstance(boundary.condition, Velocity | NoSlip):
                surface = boundary.surface
                pushing = self.hydrostatic.at(surface.x)[:, None] * surface.normals
                power += np.vdot(surface.against(self._forms.space, pushing), lift)
        return total(self._comm, power) + sum(rate.level * rate.outflow for rate in self.flow_rates)

    def _integrate(self) -> None:
        forms, space, nodes = self._forms, self._forms.space, node_count(self._forms.space)
        samples = self.samples
        self.body = np.zeros(nodes * space.dofmap.bs)
        if largest(self._comm, np.abs(samples.force)) > 0:
            self.body += forms.force_work(samples.force)
        if samples.flux is not None:
            self.body += forms.stress_work(samples.flux)
        self.load = self.body.copy()
        for name, surface in ((boundary.name, boundary.surface) for boundary in self._boundaries):
            if name in samples.tractions:
                self.load += surface.against(space, samples.tractions[name]).ravel()

    def _rate(self, boundary: Boundary) -> GivenRate:
        assert isinstance(boundary.condition, FlowRate)
        surface, name = boundary.surface, f"The flow rate on {boundary.name!r}"
        inflow = surface.sample(boundary.condition.value, (), name)
        if largest(self._comm, np.array(inflow.ndim)):
            raise InputError(f"{name} must be one number, not a field.")
        functional = surface.against(self._forms.space, surface.normals).ravel()
        level = mean(self._comm, surface.weights, self.hydrostatic.at(surface.x))
        return GivenRate(boundary.name, functional, -float(inflow), float(level))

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
