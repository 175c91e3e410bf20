"""The start from rest: the Newtonian flow whose viscosity suits the law.

With a constant μ the flow is u_g + u_f/μ, where u_g follows the given velocities and flow rates
and u_f the load. So at most two linear solves give the flow for every μ, and its scale.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..laws.viscosity import Viscosity
from ..linear.solver import Solved
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import mean, total
from .bound import Prediction, duality_gap
from .cut_off import default_cut_off
from .forcing import Forcing
from .line_search import rising_root
from .state import State

_SWAMPED = 1e-2  # a flow is solved further while its error has more than this share of its energy
_DEEPER, _MOST_PASSES = 1e-3, 5  # each pass gains this factor, so the last reaches round-off


@dataclass(frozen=True)
class _Flow:
    right: Array
    is_given: bool
    solved: Solved
    velocity: Array
    strain: Array


class NewtonianFlows:
    """u_g and u_f, each solved as `forcing` says."""

    def __init__(self, equations: Equations, forcing: Forcing) -> None:
        self._equations, self._forcing = equations, forcing
        self._mu = mu = self._trial_viscosity()
        equations.linearise(np.full(len(equations.weights), mu))
        rest, lift = np.zeros(equations.system.size), equations.loads.lift
        residual = equations.residual(rest, lift, mu * equations.forms.strain(lift), load=False)
        rest[: equations.subspace.size] = equations.subspace.reduce(equations.loads.load)
        self._given, self._loaded = (
            self._flow(right, is_given, equations.solver.solve(right, forcing.rtol))
            for right, is_given in ((residual, True), (rest, False))
        )

    def cut_off(self) -> float:
        """The default min_shear_rate: a small share of the shear rate that the data cause."""
        equations, forms, law = self._equations, self._equations.forms, self._equations.model.law

        self._given, self._loaded = map(self._clear_of_its_error, (self._given, self._loaded))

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

    def first_state(self, viscosity: Viscosity, tol: float) -> tuple[State, Prediction]:
        """The start. It is solved further only if the law is so nearly Newtonian that that pays."""
        equations, (state, prediction) = self._equations, self._matched(viscosity)
        dissipation = total(equations.comm, equations.weights @ (state.mu * state.rate**2))
        further = replace(self._forcing, enough=tol**2 * dissipation).further(prediction)
        if not further or equations.solver.name == "direct":
            return state, prediction
        self._given, self._loaded = (
            self._improved(f, further) for f in (self._given, self._loaded)
        )
        return self._matched(viscosity)

    def _matched(self, viscosity: Viscosity) -> tuple[State, Prediction]:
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
        return state, prediction

    def _clear_of_its_error(self, flow: _Flow) -> _Flow:
        """Where the pressure takes up nearly all of the load, the flow needs more digits."""
        equations = self._equations
        for _ in range(_MOST_PASSES):
            inside = self._mu * equations.weights @ dots(flow.strain, flow.strain)
            power = total(equations.comm, inside + flow.velocity @ equations.drag(flow.velocity))
            if flow.solved.error_energy <= _SWAMPED * power:
                break
            flow = self._improved(flow, _DEEPER)
        return flow

    def _improved(self, flow: _Flow, rtol: float) -> _Flow:
        if not flow.solved.error_energy:
            return flow
        noise = flow.solved.error_energy / rtol  # if round-off allows no more, so be it
        solved = self._equations.solver.improve(flow.solved, flow.right, rtol, noise)
        return self._flow(flow.right, flow.is_given, solved)

    def _flow(self, right: Array, is_given: bool, solved: Solved) -> _Flow:
        velocity = self._equations.velocity(solved.x, is_given)
        return _Flow(right, is_given, solved, velocity, self._equations.forms.strain(velocity))

    def _trial_viscosity(self) -> float:
        """Any number serves, except that with friction both should matter, in any units."""
        volume, area = self._equations.model.measures()
        friction = total(self._equations.comm, self._equations.loads.friction.sum())
        return float(friction * volume / area**2) or 1.0
