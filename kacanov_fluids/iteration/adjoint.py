"""The adjoint of a figure: the flow z that says how much each part of the fluid matters to it.

If the balance is disturbed by a small force f, the figure changes by ∫ f·z. The energy's Hessian is
symmetric, so z solves the equations of a Newton step, with the figure's derivative for their load.
With inertia, their matrix is transposed.
"""

from dataclasses import dataclass

import numpy as np
from dolfinx import fem

from ..linear.krylov import measure
from ..linear.multigrid import Multigrid
from ..problems.equations import Equations
from ..problems.goal import Goal
from ..problems.multipliers import pressure_columns
from ..runtime.arrays import TINY, Array, dots
from ..runtime.collective import total
from .state import State
from .step import adjoint_tangent

_MOST_PASSES, _AIM, _DEEPEST = 2, 0.5, 1e-2  # of further solves: their number, margin and factor
_ALIKE = 0.8  # of a load's square, which the flow must account for to be a good start
_NEARLY = 0.1  # of `rtol`, as the error of that start is only measured by one cycle
_ROUND_OFF = 1e-8  # in the cosines between loads


@dataclass(frozen=True)
class Adjoint:
    """The figure's answer to a force, to a source of mass, and to a change of each constraint.

    Attributes:
        velocity: z at the local nodes.
        unknowns: What the conditions leave free of it, with its pressures and its multipliers.
        level: Its answer to a change of ∫ p, which an enclosed flow holds at 0.
    """

    velocity: Array
    unknowns: Array
    level: float
    pressure: fem.Function | None
    multipliers: tuple[float, ...]


class Adjoints:
    """The `equations`, linearised at `state`, until the next step. All ranks call together."""

    def __init__(self, equations: Equations, state: State) -> None:
        self._equations, self.tangent = equations, adjoint_tangent(equations, state)
        is_velocity = np.arange(equations.system.size) < equations.subspace.size
        self._flow = np.vstack([state.unknowns * [is_velocity, ~is_velocity], ~is_velocity])
        self._flow[-1] *= equations.system.null is None  # an enclosed flow does not feel p = 1
        self._loads = np.array([equations.system.multiply(part) for part in self._flow])

    def solve(self, goal: Goal, rtol: float) -> Array:
        """z at the local nodes, with the relative error `rtol` in the energy norm."""
        return self.whole(goal, rtol).velocity

    def whole(self, goal: Goal, rtol: float) -> Adjoint:
        """The same, with all that goes with it."""
        equations, spaces = self._equations, self._equations.spaces
        right, n = np.zeros(equations.system.size), equations.subspace.size
        given = np.zeros(len(spaces.velocity.x.array)) + goal.velocity
        rates, level = self.rates(given), 0.0
        load, further = self._load(goal, given, rates), total(equations.comm, goal.multiplier_load)
        if len(mine := right[n + equations.system.pressures :]):
            mine[:] = further
        right[:n] = equations.subspace.reduce(load)
        if pressures := equations.model.free_pressures:
            divergence = rates[equations.fluid] @ spaces.kinematics.identity
            sources = goal.pressure_load + self._against_pressures(divergence)
            if equations.loads.enclosed:  # the pressure's mean is held at zero
                volumes = self._against_pressures(1.0)
                net, volume = total(equations.comm, [sources.sum(), volumes.sum()])
                sources -= (level := float(net + np.sum(further)) / volume) * volumes
            right[n : n + pressures.size] = pressures.reduce(sources)
        unknowns = self._solved(right, given, rtol)
        pressure = equations.pressure_field(unknowns, whole=False).get("pressure")
        z = given + equations.velocity(unknowns, given=False)
        return Adjoint(z, unknowns, level, pressure, equations.multipliers(unknowns, whole=False))

    def reaction(self, goal: Goal, adjoint: Adjoint) -> Array:
        """The figure's whole derivative by the given nodal velocities, unassembled."""
        equations, free = self._equations, adjoint.velocity - goal.velocity
        load = self._load(goal, given := adjoint.velocity - free, self.rates(given))
        load -= equations.resistance(self.tangent(self.rates(free)))
        if convection := equations.system.convection:
            load -= convection.times(free)
        if adjoint.pressure:
            load -= pressure_columns(equations.model) @ adjoint.pressure.x.array
        for rate, multiplier in zip(equations.loads.flow_rates, adjoint.multipliers, strict=False):
            load -= multiplier * rate.functional
        return load

    def _load(self, goal: Goal, given: Array, rates: Array) -> Array:
        """The goal's derivative by the velocity. `given` is its own, with these `rates`."""
        equations = self._equations
        stress = self.tangent(rates)  # the walls' rows are not used: R is the cells' force alone
        load = goal.load - equations.spaces.work(equations.loads.samples.resistance(stress))
        if convection := equations.system.convection:
            load = load - convection.times(given - goal.viscous_only)
        return np.asarray(load)

    def _solved(self, right: Array, given: Array, rtol: float) -> Array:
        equations = self._equations
        shares = self._shares_of_flow(right)
        right -= shares @ self._loads
        z = given + equations.velocity(shares @ self._flow, given=False)
        if shares.any() and self._is_negligible(right, z, rtol):
            return np.asarray(shares @ self._flow)
        solved = equations.solver.solve(right, rtol)
        # A force's z starts as a steep layer on the wall, which has far more energy than z.
        for passes_left in range(_MOST_PASSES, -1, -1):
            z = given + equations.velocity(shares @ self._flow + solved.x, given=False)
            allowed = rtol**2 * self.squared_norm(self.rates(z))
            if not (passes_left and solved.error_energy > allowed):
                break
            further = max(_AIM * (allowed / solved.error_energy) ** 0.5, _DEEPEST)
            solved = equations.solver.improve(solved, right, further, noise=solved.error_energy)
        return np.asarray(shares @ self._flow + solved.x)

    def squared_norm(self, rates: Array) -> float:
        """∫ C e : e, for the `rates` e of an adjoint."""
        weights, comm = self._equations.weights, self._equations.comm
        return max(float(total(comm, weights @ dots(self.tangent(rates), rates))), 0)

    def _is_negligible(self, residual: Array, z: Array, rtol: float) -> bool:
        """Whether z leaves so little that a solve would be wasted, as it does for a power law."""
        system, cycle = self._equations.system, self._equations.solver.preconditioner
        if system.convection or not isinstance(cycle, Multigrid):
            return False
        error = measure(system, cycle, residual, 1).norm
        return error**2 <= (_NEARLY * rtol) ** 2 * self.squared_norm(self.rates(z))

    def _shares_of_flow(self, right: Array) -> Array:
        """The multiples of the flow's u and p, and of p = 1, that nearly solve for `right`, or 0.

        The adjoint of a flow rate or a pressure drop is much like the flow. From rest, the error of
        its loose solve would pass for a divergence, which no finer mesh removes.
        """
        rows = np.vstack([self._loads, right]) * self._equations.system.scale
        products = total(self._equations.comm, rows @ rows.T)
        sizes = np.sqrt(products.diagonal() + TINY)
        cosines = products / sizes / sizes[:, None]
        shares = np.linalg.lstsq(cosines[:-1, :-1], cosines[:-1, -1], _ROUND_OFF)[0]
        is_alike = shares @ cosines[:-1, -1] > _ALIKE
        return np.asarray(is_alike * shares * sizes[-1] / sizes[:-1])

    def rates(self, velocity: Array) -> Array:
        """The strain rate of an adjoint, at the points of the `Equations`."""
        return self._equations.strain_rate(velocity, given=False)

    def _against_pressures(self, density: Array | float) -> Array:
        spaces = self._equations.spaces
        return spaces.points.against(spaces.pressures, density)
