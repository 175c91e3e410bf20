"""The start from rest: the Newtonian flow whose viscosity suits the law.

With a constant μ the flow is u_g + u_f/μ, where u_g follows the given velocities and flow rates
and u_f the load. So at most two linear solves give the flow for every μ, and its scale.
"""

from dataclasses import dataclass

import numpy as np

from ..domain.nodes import with_values
from ..laws.viscosity import Viscosity
from ..linear.solver import Solved
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from .bound import Prediction, duality_gap
from .line_search import rising_root
from .state import State
from .step import LOOSE

# The default min_shear_rate, as a share of the flow's own shear rate.
_CUT_OFF = 1e-5
FINE = 1e-6  # the accuracy of flows that set the cut-off, or are nearly the answer


@dataclass(frozen=True)
class _Flow:
    solved: Solved
    velocity: Array
    strain: Array


class NewtonianFlows:
    """u_g and u_f, each solved to the accuracy `rtol`."""

    def __init__(self, equations: Equations, rtol: float) -> None:
        self._equations, self._rtol = equations, rtol
        self._mu = mu = self._trial_viscosity()
        equations.linearise(np.full(len(equations.weights), mu))
        rest, lift = np.zeros(equations.system.size), equations.loads.lift
        residual = equations.residual(rest, lift, mu * equations.forms.strain(lift), load=False)
        self._given = self._flow(residual, given=True)
        rest[: equations.subspace.size] = equations.subspace.reduce(equations.loads.load)
        self._loaded = self._flow(rest, given=False)

    def cut_off(self) -> float:
        """The default min_shear_rate: a small share of the shear rate that the data cause."""
        equations, forms, law = self._equations, self._equations.forms, self._equations.model.law

        def mean(values: Array) -> float:
            sums = total(equations.comm, [equations.weights @ values, equations.weights.sum()])
            return float(sums[0] / sums[1])

        stress = self._mu * lengths(self._loaded.strain) / 2**0.5
        stress = np.minimum(stress, 2 * mean(stress**2) ** 0.5)  # corners do not set the scale
        assert law.shear_rate is not None
        parameters = law.sample(forms.points)
        with np.errstate(over="ignore"):
            rate = mean(law.shear_rate(stress, parameters))
        rate += mean(2**0.5 * lengths(self._given.strain))
        # A plug hardly shears. Far below its speed over its size, round-off would drown the rates.
        given = forms.points.values(with_values(forms.velocity, self._given.velocity))
        speed = mean(lengths(given)) + equations.loads.sliding_speed
        rate = max(rate, speed / equations.loads.motions.radius / 10)
        return float(np.clip(_CUT_OFF * (rate or 1), 1e-50, 1e50))

    def first_state(self, viscosity: Viscosity) -> tuple[State, Prediction]:
        """The flow that dissipates as much with its constant viscosity as with the law's.

        Without given velocities this is an exact line search along u_f.
        """
        equations, given, loaded = self._equations, self._given, self._loaded

        def excess(log_factor: float) -> float:
            share = np.exp(-log_factor)
            strain = given.strain + share * loaded.strain
            velocity = given.velocity + share * loaded.velocity
            squares, drag = dots(strain, strain), velocity @ equations.drag(velocity)
            both = viscosity.mu(np.sqrt(squares)), self._mu
            powers = total(
                equations.comm, [equations.weights @ (mu * squares) + drag for mu in both]
            )
            return float(log_factor - np.log(powers[0] / powers[1])) if all(powers > 0) else 0.0

        factor, n = np.exp(rising_root(excess, -200, 200)), equations.subspace.size
        unknowns = factor * given.solved.x + loaded.solved.x
        unknowns[:n] /= factor
        state = State.of(equations, viscosity, equations.centred(unknowns))
        errors = given.solved.error_energy * factor, loaded.solved.error_energy / factor
        stress = self._mu * (factor * given.strain + loaded.strain)
        prediction = Prediction(
            stress=stress,
            gap=duality_gap(equations, viscosity, state, stress, factor * state.velocity),
            imbalance=float(np.sqrt(errors).sum() ** 2),
            linear_iterations=given.solved.iterations + loaded.solved.iterations,
        )
        if self._rtol > FINE and LOOSE.further(prediction) and equations.solver.name != "direct":
            return NewtonianFlows(equations, FINE).first_state(viscosity)
        return state, prediction

    def _flow(self, right: Array, given: bool) -> _Flow:
        solved = self._equations.solver.solve(right, self._rtol)
        velocity = self._equations.velocity(solved.x, given)
        return _Flow(solved, velocity, self._equations.forms.strain(velocity))

    def _trial_viscosity(self) -> float:
        """Any number serves, except that with friction both should matter, in any units."""
        volume, area = self._equations.model.measures()
        friction = total(self._equations.comm, self._equations.loads.friction.sum())
        return float(friction * volume / area**2) or 1.0
