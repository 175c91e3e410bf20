"""`Answers`: the figures of one iterate, and what the fields and the pictures need of it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..iteration.snapshot import Snapshot
from ..runtime.arrays import lengths
from ..runtime.collective import largest
from .boundaries import groups
from .flow import Flow
from .passage import Passage, given_figures
from .plug import Plug
from .probes import Place, Sampler
from .quantities import OF_A_BOUNDARY, OF_A_PROBE, OF_THE_FLOW, Quantity
from .reactions import reactions
from .thermal import Thermal


class Answers:
    """Evaluates all quantities, on all ranks together. It keeps little of the snapshot.

    Attributes:
        reactions: The fluid's action on each boundary.
        passage: What flows through, and the pressure drop that this takes.
        plug: Where the fluid has not yielded, or None if it has no yield stress.
        reach: The largest distance from the origin, which is the longest lever of a torque.
        thermal: What the temperatures tell, if there are any.
        of_the_flow: The figures of the whole flow, by name.
        of_boundaries: For each boundary, its figures by name.
    """

    flow: Flow
    dissipation: float
    passage: Passage
    plug: Plug | None
    reach: float
    thermal: Thermal | None
    of_the_flow: dict[str, Any]

    def __init__(self, now: Snapshot) -> None:
        self.flow = flow = Flow(now)
        self.reactions, last = reactions(flow, now), now.history[-1:]
        self.dissipation = last[0].dissipation if last else np.nan
        self.passage = Passage.of(flow, self.reactions, last[0].relative_error_bound if last else 1)
        self.plug = Plug.of(now)
        self.reach = largest(now.model.comm, lengths(now.model.mesh.geometry.x))
        self.thermal = Thermal(now.model, now.temperatures) if now.temperatures else None
        self.of_the_flow = _values(OF_THE_FLOW, self)
        self.groups = groups(flow, self.reactions, self.thermal)
        self.of_boundaries = {
            name: _values(OF_A_BOUNDARY, each) for name, each in self.groups.items()
        }

    @cached_property
    def sampler(self) -> Sampler:
        """Evaluates the flow at any points."""
        return Sampler(self.flow)

    def places(self, probes: Mapping[str, Sequence[float]]) -> dict[str, Place]:
        """The flow at each of these points, by name."""
        found = self.sampler.places(list(probes.values())) if probes else []
        return dict(zip(probes, found, strict=True))

    def figures(self, probes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
        """All figures that depend on the mesh, in the summary's shape."""
        places = self.places(probes).items()
        at_probes = {name: _values(OF_A_PROBE, place) for name, place in places}
        return self.of_the_flow | {"boundaries": self.of_boundaries, "probes": at_probes}

    def given(self) -> set[tuple[str, ...]]:
        """The figures that the conditions fix on any mesh, by their paths in the summary."""
        flow_rates = {name: each["flow_rate"] for name, each in self.of_boundaries.items()}
        of_heat = self.thermal.given() if self.thermal else set()
        return given_figures(self.flow, flow_rates) | of_heat

    def sought(self) -> str:
        """The key of the figure that the user is after: the first that the conditions leave open.

        A given profile of the inflow fixes neither of the first two.
        """
        open_keys = (key for key in ("pressure_drop", "throughput") if (key,) not in self.given())
        return next((key for key in open_keys if self.of_the_flow[key]), "dissipation")


def _values[Source](quantities: list[Quantity[Source]], source: Source) -> dict[str, Any]:
    return {each.name: each.value(source) for each in quantities if each.is_reported(source)}
