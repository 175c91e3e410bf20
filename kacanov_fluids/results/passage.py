"""What passes through the fluid's domain: the throughput, and the pressure drop that it takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..problems.boundary import Boundary
from ..problems.kinematics import AlongDuct
from ..runtime.arrays import dots, lengths
from ..runtime.collective import largest, total
from .flow import Flow
from .reactions import Reaction

_ROUND_OFF = 1e-13  # of the largest speed: what a resting wall's velocity is between its nodes
# A boundary's net flow counts as none below the iteration's relative error, within these limits.
_LEAST_NOISE, _MOST_NOISE = 1e-9, 1e-3


@dataclass(frozen=True)
class Passage:
    """All that flows in by the `inlets`, and the power put in at the `openings` over that."""

    throughput: float | None
    pressure_drop: float | None
    openings: list[Reaction] = field(default_factory=list)
    inlets: list[Boundary] = field(default_factory=list)

    @classmethod
    def of(cls, flow: Flow, reactions: list[Reaction], iteration_error: float) -> Self:
        """An opening is a boundary whose net flow stands out from round-off and from that error."""
        if (along := flow.scalar_integral()) is not None:
            return cls(abs(along) if isinstance(flow.model.kinematics, AlongDuct) else None, None)
        space = flow.model.spaces.velocities
        nodal = flow.velocity.x.array.reshape(-1, space.dofmap.bs)
        noise = np.clip(iteration_error, _LEAST_NOISE, _MOST_NOISE)
        round_off = _ROUND_OFF * largest(flow.model.comm, np.abs(nodal))
        inflow = outflow = power = 0.0
        openings, inlets = [], []
        for reaction in (each for each in reactions if not each.boundary.role.slides):
            surface = reaction.boundary.surface
            velocity, weights = surface.values(flow.velocity), surface.weights
            through = weights * dots(velocity, surface.normals)
            work = np.vdot(reaction.forces, nodal[surface.nodes(space)])
            work += through @ (flow.hydrostatic.tilt_at(surface.x) - flow.back_pressure)
            if (inertia := flow.loads.inertia) and reaction.boundary.role.is_open:
                work += weights @ dots(inertia.drag(surface), velocity)  # that is no given stress
            sums = [through.sum(), weights @ lengths(velocity), weights.sum(), work]
            net, swept, area, work = total(surface.comm, sums).tolist()
            # The facets of a curved wall that moves along itself let a little through.
            least = _MOST_NOISE if reaction.boundary.role.moves else noise
            if abs(net) > least * swept + round_off * area:
                inflow, outflow = inflow + max(-net, 0), outflow + max(net, 0)
                inlets += [reaction.boundary] * (net < 0)
                if not reaction.boundary.role.is_periodic:  # else its partner takes the power back
                    openings.append(reaction)
                    power -= work
        if not (inflow and outflow):
            return cls(0.0, None)
        return cls(inflow, power / inflow, openings, inlets)


def given_figures(flow: Flow, flow_rates: Mapping[str, float]) -> set[tuple[str, ...]]:
    """The paths of the figures that the conditions fix, given each boundary's flow."""
    model, boundaries = flow.model, flow.model.boundaries
    given: set[tuple[str, ...]] = {
        ("boundaries", b.name, "flow_rate") for b in boundaries if b.role.fixes_its_flow
    }
    if not model.kinematics.incompressible:  # a duct's flow passes no boundary of its section
        return given
    others = [b for b in boundaries if not b.role.fixes_its_flow]
    inlets = [b for b in others if flow_rates[b.name] < 0]
    if len(others) == 1:  # it passes what the rest do not
        given.add(("boundaries", others[0].name, "flow_rate"))
    if len(others) == 1 or not inlets:
        given.add(("throughput",))
    has_rates = any(b.role.is_metered or b.role.is_resisted for b in boundaries)
    if all(np.isscalar(b.role.pressure) for b in others) and not has_rates:
        # However the flow divides, it may all fall from one pressure to one other.
        levels = {(b.role.pressure, flow_rates[b.name] < 0) for b in others}
        falls_alike = sorted(enters for _, enters in levels) == [False, True]
        if len(others) == 2 or (falls_alike and not flow.hydrostatic.gradient.any()):
            given.add(("pressure_drop",))
    return given
