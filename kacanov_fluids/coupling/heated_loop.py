"""The Kačanov loop for a fluid with heat, whose viscosity it renews between steps.

A *sweep* solves the heat balance for the present flow. Its temperature would change the viscosity,
and the size of that change says how far flow and heat still are from agreeing.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..iteration.bound import Prediction
from ..iteration.energy import dissipation
from ..iteration.giving_up import Supervisor, has_stalled
from ..iteration.loop import Loop
from ..iteration.snapshot import Snapshot, Start
from ..iteration.state import State
from ..linear.options import Options
from ..problems.heat import ThermalConditions
from ..problems.materials import Materials
from ..problems.model import Model
from ..runtime.arrays import TINY, Array
from ..runtime.collective import mean, total
from ..sampling.nodes import with_values
from ..transport.heat_balance import HeatBalance, Temperatures
from .inertial_loop import InertialLoop
from .mixing import Mixing

_WORTH_A_SWEEP = 0.3  # the flow's relative error from which one pays, as a share of the last change
_ROUGH, _FINE = 1e-3, 1e-11  # the tolerances of a sweep's solve, and of the last one's
_LEAST_INDEX = 0.1  # of the mean flow index, by which a change of ln μ becomes one of the flow
_DRIFT = 1e-3  # a relative change of the dissipation that is no noise
_RUNAWAY, _RISES = 100, 3  # a growth of the dissipation, and so many sweeps that changed ever more


class HeatedLoop(Loop):
    """It begins at a uniform temperature, unless its start has one.

    Attributes:
        balance: The heat balance, with the matrix of the last sweep.
    """

    def __init__(
        self, model: Model, method: str, options: Options, start: Start | None = None, *more: Any
    ) -> None:
        conditions, template = ThermalConditions(model), model.templates["temperature"]
        self.balance = HeatBalance(model, conditions, template.function_space, options)
        given = start.fields.get("temperature") if start else None
        # The law's temperature, and the one that the last sweep has found.
        self._assumed = with_values(template, conditions.first_guess if given is None else given)
        self._found: Temperatures | None = None
        self._mixing, self._powers = Mixing(model.comm), list[float]()
        self._heat_error, self._is_due = np.inf, False
        super().__init__(model, method, options, start, *more)

    @property
    def feedback(self) -> float:
        """About the factor by which flow and heat together amplify an error in either."""
        return self._mixing.gain

    def _open_materials(self) -> Materials:
        materials, hottest = super()._open_materials(), self.balance.conditions.hottest
        return replace(materials, fluid=materials.fluid.at_temperature(self._assumed, hottest))

    def _step(self) -> tuple[State, Prediction]:
        if self._is_due:
            self._take_next_temperature()
        self._coupling_error = None
        state, prediction = super()._step()
        power, others = dissipation(self._equations, state), self._coupling_error or 0.0
        error = max(prediction.relative_bound(power), others)
        if self._may_sweep() and self._is_worth_a_sweep(error):
            self._sweep(state, is_settled=error <= self._tol)
            self._powers.append(power)
        self._coupling_error = max(others, self._heat_error)
        return state, prediction

    def _may_sweep(self) -> bool:
        return True

    def _is_worth_a_sweep(self, error: float) -> bool:
        """Whether the flow is known well enough. One that heat does not change needs one sweep."""
        if error <= self._tol:
            return True
        if not self._materials.fluid.follows_temperature:
            return not self._tol
        return error <= _WORTH_A_SWEEP * min([1.0, *self._mixing.sizes[-1:]])

    def _sweep(self, state: State, is_settled: bool) -> None:
        """Solve for this flow's temperature. If the run may end here, do that to round-off."""
        equations, balance = self._equations, self.balance
        velocity = with_values(equations.spaces.velocity, state.velocity)
        law, powers = self._materials.fluid, state.mu * state.rate**2
        walls = equations.friction_points
        balance.assemble(balance.heating(velocity, law, state.strain_rate, powers, walls))
        found = balance.solve((self._found.field if self._found else self._assumed).x.array, _ROUGH)
        self._mixing.note(self._assumed.x.array, found, self._softening_at(found, state))
        self._heat_error = self._mixing.gain * self._mixing.sizes[-1]
        if is_final := is_settled and self._heat_error <= self._tol:
            found = balance.solve(found, _FINE)
        self._found = balance.temperatures(found, is_final or len(self._mixing.sizes) > _RISES)
        self._is_due = self._mixing.sizes[-1] > 0

    def _take_next_temperature(self) -> None:
        values = self._mixing.next(lambda guess: self._softening_at(guess, self._state))
        self._assumed, self._is_due = with_values(self._assumed, values), False
        self._set_law(self._materials.cut_off)
        self._cut_off_check.follow(self._open_materials())
        self._state = State.of(self._equations, self._viscosity, self._state.unknowns)

    def _softening_at(self, temperature: Array, state: State) -> Array:
        """A vector whose norm is about the flow's relative change at this temperature.

        It is the change of ln μ at each point, over the flow index. Half of its weight goes with
        the dissipation, and half with the volume, as a fluid that is stiff now may yet melt.
        """
        law, points = self._materials.fluid, self._equations.spaces.points
        if not law.follows_temperature:
            return np.zeros(0)
        field, fluid = with_values(self._assumed, temperature), state.at(self._equations.fluid)
        mu = law.at_temperature(field, self.balance.conditions.hottest).at(points).mu(fluid.rate)
        powers = points.weights * (fluid.mu * fluid.rate**2 + TINY)
        shares = sum(w / total(points.comm, w.sum()) for w in (powers, points.weights)) / 2
        index = max(mean(points.comm, powers, fluid.flow_index), _LEAST_INDEX)
        return np.asarray(np.sqrt(shares) * np.log(mu / fluid.mu) / index)

    def _reason_to_give_up(self, supervisor: Supervisor) -> str | None:
        sizes, powers = (each[-_RISES - 1 :] for each in (self._mixing.sizes, self._powers))
        is_rising = len(sizes) > _RISES and bool((np.diff([sizes, powers]) > 0).all())
        if len(powers) > _RISES and _drifts(powers) and self._is_due:
            self._attempt_began = len(self.history) - 1  # which is no stall
        is_unsettled = self._tol < self._heat_error < np.inf
        if is_rising or (is_unsettled and has_stalled(self.history[self._attempt_began :])):
            # A coarser mesh may have hidden the hot layer that runs away.
            swept = [row.dissipation for row in self.history if row.coupling_error != np.inf]
            if powers[-1] > _RUNAWAY * min(swept, default=np.inf):
                return (
                    "Thermal runaway: shear heats the fluid, which thins and shears faster, and no"
                    f" steady state ends that. The dissipation has grown {_RUNAWAY}-fold. Give the"
                    " flow rate or the wall's speed in place of the pressure or the force, or else"
                    " lower the load or cool the walls."
                )
        return super()._reason_to_give_up(supervisor)

    def snapshot(self) -> Snapshot:
        now, found = super().snapshot(), self._found
        field = {"temperature": found.field if found else self._assumed}
        fields, excess = ({**each, **field} for each in (now.fields, now.excess_fields))
        return replace(now, fields=fields, excess_fields=excess, temperatures=found)


def _drifts(powers: list[float]) -> bool:
    """Whether the dissipation keeps moving one way."""
    changes = np.diff(np.log(np.add(powers, TINY)))
    return bool(changes.min() > _DRIFT or changes.max() < -_DRIFT)


class HeatedInertialLoop(HeatedLoop, InertialLoop):
    """Sweeps begin once the whole density acts, and Newton's steps have taken over."""

    def _may_sweep(self) -> bool:
        return self._stages.share == 1 and bool(self._stages.changes) and self._stages.is_exact

    def _take_next_temperature(self) -> None:
        super()._take_next_temperature()
        del self._stages.changes[:-1]  # the flow now has another goal, and is not stuck
