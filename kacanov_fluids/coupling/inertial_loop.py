"""The Kačanov loop for a fluid with inertia, whose forces it renews at each step."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import percent
from ..iteration.bound import Prediction
from ..iteration.giving_up import Supervisor, reason_to_give_up
from ..iteration.inexact import LinearTolerance
from ..iteration.loop import Loop
from ..iteration.state import State
from ..linear.failure import LinearFailure
from ..problems.inertia import Inertia
from ..results.validity import reynolds_number
from ..runtime.arrays import TINY, dots
from ..runtime.collective import total
from ..sampling.nodes import with_values
from .continuation import Continuation

# The relative error bound of the flow without inertia, as a mere start and as the inflow's profile.
_AS_A_START, _AS_A_PROFILE = 0.1, 1e-5
_SLOWEST = 0.9  # of the ratios of two changes that are believed


class InertialLoop(Loop):
    """It finds the creeping flow first, unless it has a start and no use for that flow."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._openings = [b for b in self._equations.model.boundaries if b.role.is_open]
        self._creeping = with_values(self._equations.spaces.velocity, self._state.velocity)
        self._held = self._state.unknowns, self._prediction  # where a failed attempt goes back to
        self._stages = Continuation(0.0)
        self._share_of_the_start = self._start.inertia_share if self._start else 0.0
        if self._share_of_the_start and self._prediction and not self._needs_profiles():
            self._stages, self._share_of_the_start = Continuation(self._share_of_the_start), 0.0
            self._carry(self._state)

    @property
    def is_lost(self) -> bool:
        return self._stages.is_lost

    def _step(self) -> tuple[State, Prediction]:
        if self._has_finished_a_stage():
            self._begin_next_stage()
        self._coupling_error, stages = np.inf, self._stages
        if not stages.share:
            return super()._step()
        try:
            state, prediction = super()._step()
            change = self._change_to(state)
        except LinearFailure:
            change = np.inf
        if not stages.accepts(change):
            stages.go_back(self.may_retreat)
            state, prediction = self._restored(*self._held)
            self._attempt_began = len(self.history)
        elif stages.share == 1:
            *_, before, _ = 2 * change, *stages.changes
            ratio = min(change / (before + TINY), _SLOWEST)
            self._coupling_error = change * ratio / (1 - ratio)
        self._carry(state)
        return state, prediction

    def _has_finished_a_stage(self) -> bool:
        stages, own = self._stages, self.history[self._attempt_began :]
        if not own or stages.share == 1 or (stages.share and not stages.has_settled):
            return False
        if stages.share or not self._needs_profiles():
            return own[-1].relative_error_bound <= _AS_A_START
        return own[-1].relative_error_bound <= _AS_A_PROFILE

    def _begin_next_stage(self) -> None:
        """After the creeping flow, that is the start's own stage, if there was one."""
        if not self._stages.share:
            self._creeping = with_values(self._creeping, self._state.velocity)
        start, self._held = self._held, (self._state.unknowns, self._prediction)
        if self._share_of_the_start:
            self._stages, self._share_of_the_start = Continuation(self._share_of_the_start), 0.0
            self._state, self._prediction = self._restored(*start)
        else:
            self._stages.go_on()
        self._attempt_began = len(self.history)
        self._carry(self._state)

    def _restored(self, unknowns: Any, prediction: Prediction | None) -> tuple[State, Prediction]:
        state = State.of(self._equations, self._viscosity, unknowns)
        return state, prediction or Prediction(state.stress)

    def _needs_profiles(self) -> bool:
        """Whether fluid may enter by an opening. The flow through a lone one is given."""
        if len(self._openings) != 1:
            return bool(self._openings)
        surface = self._openings[0].surface
        velocity = surface.values(with_values(self._creeping, self._state.velocity))
        return bool(total(surface.comm, surface.weights @ dots(velocity, surface.normals)) < 0)

    def _carry(self, state: State) -> None:
        """Make the inertial forces of this iterate the next step's."""
        equations, stages = self._equations, self._stages
        velocity, density = (
            with_values(self._creeping, state.velocity),
            equations.model.source.density,
        )
        data = equations.spaces, self._openings, velocity, self._creeping, density
        equations.carry(Inertia(*data, stages.share, stages.is_exact))

    def _change_to(self, state: State) -> float:
        """The step's energy norm, over the lesser of the two iterates'. Round-off is no change."""
        moved, weights = state.strain_rate - self._state.strain_rate, self._equations.weights
        squares = np.array([dots(moved, moved), state.rate**2, self._state.rate**2])
        step, *sizes = total(self._equations.comm, squares @ (weights * state.mu))
        noise = self._prediction.noise if self._prediction else 0.0
        return 0.0 if step <= noise else float((step / (min(sizes) + TINY)) ** 0.5)

    def _tolerance(self) -> LinearTolerance:
        """The next step's change of the inertial force outweighs the duality gap."""
        usual = super()._tolerance()
        return replace(usual, share=np.inf) if self._stages.share else usual

    def _reason_to_give_up(self, supervisor: Supervisor) -> str | None:
        if not self.is_lost:
            if 0 < self._stages.share < 1:  # `Continuation` judges whether such a stage gains
                return reason_to_give_up(self.history[-1:], self._tol, supervisor)
            return super()._reason_to_give_up(supervisor)
        share = self._stages.share
        return (
            f"No steady flow was found beyond {percent(share)} of the density, at a Reynolds number"
            f" of {share * reynolds_number(self.snapshot()):.3g}, and the results are those of that"
            " flow. The real one is probably unsteady: check the units. If the mesh is too coarse"
            " for its layers, a finer one or an accuracy may get further."
        )
