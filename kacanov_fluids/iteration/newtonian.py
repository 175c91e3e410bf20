"""The start from rest: the Newtonian flow whose viscosity suits the law.

With a constant μ the flow is u_g + u_f/μ, where u_g follows the given velocities and flow rates
and u_f the load. So at most two linear solves give the flow for every μ, and its scale.
"""

from dataclasses import dataclass

import numpy as np

from ..laws.viscosity import Viscosity
from ..linear.solver import Solved
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import mean, total
from .bound import Prediction, duality_gap
from .cut_off import default_cut_off
from .line_search import rising_root
from .state import State
from .step import LOOSE

FINE = 1e-6  # the accuracy of flows that set the cut-off, or are nearly the answer
_SWAMPED = 1e-4  # a flow is solved again while its error has more than this share of its energy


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
        self._given = self._flow(equations.solver.solve(residual, rtol), given=True)
        rest[: equations.subspace.size] = equations.subspace.reduce(equations.loads.load)
        self._loaded = self._load_driven(rest)

    def cut_off(self) -> float:
        """The default min_shear_rate: a small share of the shear rate that the data cause."""
        equations, forms, law = self._equations, self._equations.forms, self._equations.model.law

        def average(values: Array) -> float:
            return float(mean(equations.comm, equations.weights, values))

        stress = self._mu * lengths(self._loaded.strain) / 2**0.5
        stress = np.minimum(stress, 2 * average(stress**2) ** 0.5)  # corners do not set the scale
        assert law.shear_rate is not None
        parameters = law.sample(forms.points)
        with np.errstate(over="ignore", invalid="ignore"):
            rate = np.nan_to_num(average(law.shear_rate(stress, parameters)), nan=np.inf)
        rate += average(2**0.5 * lengths(self._given.strain))
        return default_cut_off(equations, rate, self._given.velocity)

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

    def _load_driven(self, load: Array) -> _Flow:
        """u_f. Where the pressure takes up nearly all of the load, it needs more digits."""
        equations = self._equations
        flow = self._flow(equations.solver.solve(load, self._rtol), given=False)
        for _ in range(2 if self._rtol <= FINE else 0):  # that reaches round-off
            inside = self._mu * equations.weights @ dots(flow.strain, flow.strain)
            power = total(equations.comm, inside + flow.velocity @ equations.drag(flow.velocity))
            if (error := flow.solved.error_energy) <= _SWAMPED * power:
                break
            solved = equations.solver.improve(flow.solved, load, self._rtol, noise=error / _SWAMPED)
            flow = self._flow(solved, given=False)
        return flow

    def _flow(self, solved: Solved, given: bool) -> _Flow:
        velocity = self._equations.velocity(solved.x, given)
        return _Flow(solved, velocity, self._equations.forms.strain(velocity))

    def _trial_viscosity(self) -> float:
        """Any number serves, except that with friction both should matter, in any units."""
        volume, area = self._equations.model.measures()
        friction = total(self._equations.comm, self._equations.loads.friction.sum())
        return float(friction * volume / area**2) or 1.0
