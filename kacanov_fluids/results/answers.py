"""`Answers`: the figures of one iterate, and what the fields and the pictures need of it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..iteration.snapshot import Snapshot
from ..runtime.arrays import Array
from ..runtime.collective import total
from .boundaries import groups
from .flow import Flow
from .passage import Passage, given_figures
from .probes import Sampler, as_probes
from .quantities import OF_A_BOUNDARY, OF_A_PROBE, OF_THE_FLOW
from .reactions import reactions


class Answers:
    """Evaluates all quantities, on all ranks together. It keeps little of the snapshot.

    Attributes:
        reactions: The fluid's action on each boundary.
        passage: What flows through, and the pressure drop that this takes.
        above_yield: The stress less the yield stress at the quadrature points, or None.
        of_the_flow: The figures of the whole flow, by name.
        of_boundaries: For each boundary, its figures by name.
    """

    flow: Flow
    dissipation: float
    passage: Passage

    def __init__(self, now: Snapshot) -> None:
        self.flow = flow = Flow(now)
        self.reactions, last = reactions(flow, now), now.history[-1:]
        self.dissipation = last[0].dissipation if last else np.nan
        self.passage = Passage.of(flow, self.reactions, last[0].relative_error_bound if last else 1)
        self.above_yield = _above_yield(now)
        self.of_the_flow = {quantity.name: quantity.value(self) for quantity in OF_THE_FLOW}
        self.of_boundaries = {
            name: {quantity.name: quantity.value(group) for quantity in OF_A_BOUNDARY}
            for name, group in groups(flow, self.reactions).items()
        }

    @cached_property
    def sampler(self) -> Sampler:
        """Evaluates the flow at any points."""
        return Sampler(self.flow)

    def figures(self, probes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
        """All figures that depend on the mesh, in the summary's shape."""
        found = as_probes(self.sampler.sample(list(probes.values()))) if probes else []
        at_probes = [{q.name: q.value(probe) for q in OF_A_PROBE} for probe in found]
        return self.of_the_flow | {
            "boundaries": self.of_boundaries,
            "probes": dict(zip(probes, at_probes, strict=True)),
        }

    def given(self) -> set[str | tuple[str, str]]:
        """The figures that the conditions fix on any mesh: by key, or by boundary and key."""
        flow_rates = {name: each["flow_rate"] for name, each in self.of_boundaries.items()}
        return given_figures(self.flow.model, flow_rates)

    def unyielded_fraction(self) -> float | None:
        """The share of the volume below the yield stress, or None without one."""
        if self.above_yield is None:
            return None
        points = self.flow.model.spaces.points
        sums = [points.weights @ (self.above_yield < 0), points.weights.sum()]
        return float(np.divide(*total(points.comm, sums)))


def _above_yield(now: Snapshot) -> Array | None:
    """The stress less the yield stress, or None if no region's fluid has one."""
    points, state, limit = now.model.spaces.points, now.fluid_state, None
    for _, law, own, rows in now.materials.fluid.split(points):
        if "yield_stress" in law.parameters:
            limit = np.zeros(len(points)) if limit is None else limit
            limit[rows] = own.sample(law.parameters["yield_stress"], (), "yield_stress")
    return None if limit is None else state.mu * state.rate / 2**0.5 - limit
