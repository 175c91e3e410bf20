"""The adjoint of a figure: the flow z that says how much each part of the fluid matters to it.

If the balance is disturbed by a small force f, the figure changes by ∫ f·z. The energy's Hessian is
symmetric, so z solves the equations of a Newton step, with the figure's derivative for their load.
"""

import numpy as np

from ..problems.equations import Equations
from ..problems.goal import Goal
from ..runtime.arrays import Array
from ..runtime.collective import total
from .state import State
from .step import newton_tangent


class Adjoints:
    """The `equations`, linearised at `state`, until the next step. All ranks call together."""

    def __init__(self, equations: Equations, state: State) -> None:
        self._equations, self.tangent = equations, newton_tangent(equations, state)

    def solve(self, goal: Goal, rtol: float) -> Array:
        """z at the local nodes, with the relative error `rtol` in the energy norm."""
        equations, spaces = self._equations, self._equations.spaces
        right, n = np.zeros(equations.system.size), equations.subspace.size
        given = np.zeros(len(spaces.velocity.x.array)) + goal.velocity
        rates = self.rates(given)
        stress = self.tangent(rates)  # the walls' rows are not used: R is the cells' force alone
        load = goal.load - spaces.work(equations.loads.samples.resistance(stress))
        right[:n] = equations.subspace.reduce(load)
        if pressures := equations.model.free_pressures:
            divergence = rates[equations.fluid] @ spaces.kinematics.identity
            sources = goal.pressure_load + self._against_pressures(divergence)
            if equations.loads.enclosed:  # the pressure's mean is held at zero
                volumes = self._against_pressures(1.0)
                sources -= (
                    np.divide(*total(equations.comm, [sources.sum(), volumes.sum()])) * volumes
                )
            right[n : n + pressures.size] = pressures.reduce(sources)
        return given + equations.velocity(equations.solver.solve(right, rtol).x, given=False)

    def rates(self, velocity: Array) -> Array:
        """The strain rate of an adjoint, at the points of the `Equations`."""
        return self._equations.strain_rate(velocity, given=False)

    def _against_pressures(self, density: Array | float) -> Array:
        spaces = self._equations.spaces
        return spaces.points.against(spaces.pressures, density)
