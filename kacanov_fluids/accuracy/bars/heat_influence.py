"""What the temperature's errors do to a smooth figure.

The heat balance is solved once more, for the same flow and with one degree more. The change e is
about the temperature's error. A figure's error is its adjoint's residual on e, and since that
residual vanishes on the elements in use, only the part of e that they lack counts. That is local.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...coupling.heated_loop import HeatedLoop
from ...iteration.snapshot import Snapshot
from ...problems.goal import Goal
from ...runtime.arrays import TINY, Array, dots, lengths
from ...runtime.collective import total
from ...sampling.nodes import interpolation, with_values
from ...transport.heat_balance import HeatBalance
from ..estimate.cell_errors import CellErrors
from ..estimate.net_size import net_size
from .figures import Figure
from .influence import RTOL, Influence, Influences

_RTOL = 1e-4  # of these solves' residuals, which say less of an error than the flow's norm does
# One degree more sees only a part of a thin layer's error, and errors that cancel may cease to.
_UNRESOLVED = 0.1  # a relative error at which half of it is spread over the whole layer
_OF_THE_NET, _OF_THE_GROSS = 1.5, 0.1


class HeatInfluences(Influences):
    """Solves for the adjoints of flow and heat in turn. All ranks call its methods together."""

    def __init__(self, now: Snapshot, loop: HeatedLoop, errors: CellErrors) -> None:
        super().__init__(now, loop.adjoints(), errors)
        model, self._balance, self._feedback = now.model, loop.balance, loop.feedback
        self._field, own = now.fields["temperature"], loop.balance.transport
        space = model.spaces.lagrange(model.spaces.degree + 1)
        richer = HeatBalance(model, loop.balance.conditions, space, loop.balance.options)
        richer.assemble(loop.balance.last)
        self._richer, self._embedding = richer.transport, interpolation(space, own.space)
        embedded = self._embedding @ self._field.x.array
        change = richer.solve(embedded, _RTOL) - embedded
        self._richer.release()
        coarse = interpolation(own.space, space) @ change
        self._lacking = change - self._embedding @ (coarse * ~own.is_held)
        self._nodes = space.dofmap.list[model.spaces.points.cells]
        self.warming = embedded[self._nodes], loop.feedback * np.abs(change)[self._nodes]
        # The stress's derivative by the temperature, on the finer rule.
        law, points = now.materials.fluid, loop.balance.points
        self._softening: Array | None = None
        if law.follows_temperature:
            rate = lengths(e := model.spaces.for_carrying(now.fluid_state.strain_rate))
            self._softening = (law.softening(points, rate) * law.at(points).mu(rate))[:, None] * e

    def on(self, figures: Sequence[Figure]) -> Influence:
        """Each adjoint gets the other field's answer once. The feedback stands for the rest."""
        goal = self._goal(figures)
        if figures[0].quantity.is_thermal:
            z, residual = self._thermal_adjoint(goal, 0.0)
            flows = Goal(goal.load) + self._through_the_flow(z)
            rates = self._adjoints.rates(self._adjoints.solve(flows, RTOL))
            compression: Array | float = 0.0  # it would weigh a divergence, which is mended
        else:
            rates = self._adjoints.rates(self._adjoints.solve(goal, RTOL))
            z, residual = self._thermal_adjoint(goal, self._through_the_law(rates))
            compression = self._compression(rates)
        of_the_flow = self._of_the_adjoint(rates, figures[0].kind, compression)
        heat = self._spread(
            self._by_cell(residual * self._lacking), z, max(f.size for f in figures)
        )
        elements = self._feedback * (of_the_flow.elements + heat)
        far, thermal = total(self._now.model.comm, [elements.sum(), self._feedback * heat.sum()])
        scaled = {k: self._feedback * vars(of_the_flow)[k] for k in ("weights", "walls", "norm")}
        return replace(
            of_the_flow, elements=elements, far=far, thermal=thermal / (far + TINY), **scaled
        )

    def _thermal_adjoint(self, goal: Goal, density: Array | float) -> tuple[Array, Array]:
        """z, and its residual in the richer space, for a further load with this `density`."""
        own, richer, model = self._balance.transport, self._richer, self._now.model
        load = self._balance.points.against(richer.space, density)
        load += richer.trace.T @ (goal.skin_load + np.zeros(len(model.skin)))
        held = 1.0 * self._balance.conditions.held
        sums, counts = (own.pooled(own.on_nodes(each * held)) for each in (goal.skin_values, 1))
        z = own.adjoint(self._embedding.T @ load, sums / np.maximum(counts, 1), _RTOL)
        return z, load - richer.matrix.T @ (self._embedding @ z)

    def _through_the_law(self, rates: Array) -> Array | float:
        """A warmer fluid has other stresses, which work on the flow's adjoint."""
        if self._softening is None:
            return 0.0
        return -dots(self._softening, self._now.model.spaces.for_carrying(rates[self._now.fluid]))

    def _through_the_flow(self, z: Array) -> Goal:
        """Another flow carries the heat elsewhere, and makes more of it."""
        model, state, finer = self._now.model, self._now.fluid_state, self._balance.points
        adjoint = with_values(self._field, z)
        carried = model.source.heat_per_degree(finer)[:, None] * finer.gradients(self._field)[:, 0]
        heating = model.source.viscous_heating * (1 + state.flow_index[:, None]) * state.stress
        load = model.spaces.work({"e": model.spaces.points.values(adjoint) * heating})
        return Goal(load - self._balance.solenoidal.work(finer.values(adjoint) * carried))

    def _by_cell(self, errors: Array) -> Array:
        """The size of unassembled nodal errors, shared out among the owned cells."""
        richer, nodes = self._richer, self._nodes
        counts = richer.pooled(np.bincount(nodes.ravel(), minlength=len(errors)).astype(float))
        signed = (richer.pooled(errors) / np.maximum(counts, 1))[nodes].sum(axis=1)
        return _OF_THE_NET * net_size(richer.model.comm, signed) + _OF_THE_GROSS * np.abs(signed)

    def _spread(self, errors: Array, z: Array, size: float) -> Array:
        """The same sum. If it is large, a part goes to all cells in which both T and z change.

        One coarse cell thickens a layer for good, and hides the next. Cutting only the cells that
        show an error would take a mesh for each.
        """
        own, comm = self._balance.transport, self._now.model.comm
        nodes = own.space.dofmap.list[: len(errors)]
        couplings = own.pooled(np.abs(own.matrix.diagonal()))[nodes].mean(axis=1)
        changes = couplings * np.ptp(self._field.x.array[nodes], axis=1) * np.ptp(z[nodes], axis=1)
        whole, all_changes = total(comm, [errors.sum(), changes.sum()])
        share = whole / (whole + _UNRESOLVED * size + TINY) * (all_changes > 0)
        return np.asarray((1 - share) * errors + share * whole * changes / (all_changes + TINY))
