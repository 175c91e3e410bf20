"""What passes through the fluid's domain: the throughput, and the pressure drop that it takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..problems.kinematics import AlongDuct
from ..problems.model import Model
from ..runtime.arrays import dots, lengths
from ..runtime.collective import largest, total
from .flow import Flow
from .reactions import Reaction

_ROUND_OFF = 1e-13  # of the largest speed: what a resting wall's velocity is between its nodes
# A boundary's net flow counts as none below the iteration's relative error, within these limits.
_LEAST_NOISE, _MOST_NOISE = 1e-9, 1e-3


@dataclass(frozen=True)
class Passage:
    """All that flows in, and the power put in at the openings divided by that."""

    throughput: float | None
    pressure_drop: float | None

    @classmethod
    def of(cls, flow: Flow, reactions: list[Reaction], iteration_error: float) -> Self:
        """An opening is a boundary whose net flow stands out from round-off and from that error."""
        if (along := flow.scalar_integral()) is not None:
            return cls(abs(along) if isinstance(flow.model.kinematics, AlongDuct) else None, None)
        # The level of the pressure does no work, as all that flows in flows out.
        tilt, space = replace(flow.hydrostatic, level=0.0), flow.model.spaces.velocities
        nodal = flow.velocity.x.array.reshape(-1, space.dofmap.bs)
        noise = np.clip(iteration_error, _LEAST_NOISE, _MOST_NOISE)
        round_off = _ROUND_OFF * largest(flow.model.comm, np.abs(nodal))
        inflow = outflow = power = 0.0
        for reaction in (each for each in reactions if not each.boundary.role.slides):
            surface = reaction.boundary.surface
            velocity, weights = surface.values(flow.velocity), surface.weights
            through = weights * dots(velocity, surface.normals)
            work = np.vdot(reaction.forces, nodal[surface.nodes(space)])
            work += through @ tilt.at(surface.x)
            sums = [through.sum(), weights @ lengths(velocity), weights.sum(), work]
            net, swept, area, work = total(surface.comm, sums).tolist()
            if reaction.boundary.role.is_periodic:  # its partner takes the power back
                work = 0.0
            if abs(net) > noise * swept + round_off * area:
                inflow, outflow, power = inflow + max(-net, 0), outflow + max(net, 0), power - work
        return cls(inflow, power / inflow) if inflow and outflow else cls(0.0, None)


def given_figures(model: Model, flow_rates: Mapping[str, float]) -> set[str | tuple[str, str]]:
    """The figures that the conditions fix, given which way the fluid passes each boundary."""
    boundaries = model.boundaries
    given: set[str | tuple[str, str]] = {
        (b.name, "flow_rate") for b in boundaries if b.role.fixes_its_flow
    }
    if not model.kinematics.incompressible:  # a duct's flow passes no boundary of its section
        return given
    others = [b for b in boundaries if not b.role.fixes_its_flow]
    inlets = [b for b in others if flow_rates[b.name] < 0]
    if len(others) == 1:  # it passes what the rest do not
        given.add((others[0].name, "flow_rate"))
    if len(others) == 1 or not inlets:
        given.add("throughput")
    has_rates = any(b.role.is_metered for b in boundaries)
    if [np.isscalar(b.role.pressure) for b in others] == [True, True] and not has_rates:
        given.add("pressure_drop")
    return given
