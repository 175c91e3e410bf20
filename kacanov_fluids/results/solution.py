"""`Solution`: the last iterate, and what a user asks of it."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ..iteration.loop import Loop
from ..runtime.collective import largest, lengths, total
from .boundaries import boundary_answers
from .probes import Probe, probe


class Solution:
    """Attributes are the same on all ranks, and free to read. Methods need all ranks together.

    `law` is the problem's, with the min_shear_rate that was used. `flow_rate` is ∫ u of a scalar,
    as in a duct, and `unyielded_fraction` the share below a yield stress; else they are None.
    """

    def __init__(self, loop: Loop, converged: bool, resumed_at_step: int | None = None) -> None:
        equations, state = loop.equations, loop.state
        forms, comm, weights = equations.forms, equations.comm, equations.weights
        self.problem, self.law = equations.problem, loop.law
        self.converged, self.resumed_at_step = converged, resumed_at_step
        self.method, self.linear_solver = loop.method, loop.linear_solver
        self.velocity, self.pressure = loop.functions()
        self.history = list(loop.history)
        last = self.history[-1] if self.history else None
        self.energy = last.energy if last else np.nan
        self.energy_error_bound = last.energy_error_bound if last else np.inf
        self.dissipation = last.dissipation if last else np.nan
        self.max_speed = largest(comm, lengths(state.velocity.reshape(-1, forms.space.dofmap.bs)))
        self.boundaries = boundary_answers(loop, self.velocity, self.pressure)

        self.flow_rate: float | None = None
        if self.pressure is None:
            self.flow_rate = total(comm, weights @ forms.points.values(self.velocity)[:, 0])
        self.unyielded_fraction: float | None = None
        if "yield_stress" in self.law.parameters:
            limit = forms.points.sample(self.law.yield_stress, (), "yield_stress")
            unyielded = state.mu * state.rate / 2**0.5 < limit
            part, volume = total(comm, [weights @ unyielded, weights.sum()])
            self.unyielded_fraction = float(part / volume)

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "NOT converged"
        return f"<Solution, {outcome} after {len(self.history)} steps, energy {self.energy:.9g}>"

    def probe(self, point: Sequence[float]) -> Probe:
        """The velocity, pressure, shear rate γ̇ and viscosity η at a point."""
        return probe(self.problem._forms, self.law, self.velocity, self.pressure, point)

    def save(self, folder: str | PathLike[str], *, pictures: bool = True) -> None:
        """Write summary.json, history.csv, fields.vtu and the pictures, as the command does."""
        from .folder import Folder  # which needs this class

        with Folder(Path(folder), self.problem.mesh.comm) as output:
            output.save(self, pictures=pictures)
