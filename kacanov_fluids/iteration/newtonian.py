"""The start from rest: the Newtonian flow whose viscosity suits the law.

With a constant μ the flow is u_g + u_f/μ, where u_g follows the given velocities and flow rates
and u_f the load. So at most two linear solves give the flow for every μ, and its scale.
An opening's resistance does not scale with μ, so there the trial μ must be near the right one.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..laws.viscosity import Viscosity
from ..linear.solver import LinearSolution
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import mean, total
from .bound import Prediction, duality_gap
from .cut_off import default_cut_off
from .energy import dissipation
from .inexact import LinearTolerance
from .line_search import rising_root
from .state import State

_SWAMPED = 1e-2  # a flow is solved further while its error has more than this share of its energy
_DEEPER, _MOST_PASSES = 1e-3, 5  # each pass gains this factor, so the last reaches round-off
_NEAR, _MOST_TRIALS = (
    2,
    6,
)  # the factor to which a trial viscosity is sought, in so many more solves
_PEAK_STRESS = 2  # times the rms stress; larger ones, as at corners, must not set the flow's scale
_WIDEST = 200  # the limit of |ln(μ / trial μ)|: enough for any units, and safe from overflow


@dataclass(frozen=True)
class _NewtonianFlow:
    """u_g if it `is_given`, else u_f: the solution `solved` for the right-hand side `right`."""

    right: Array
    is_given: bool
    solved: LinearSolution
    velocity: Array  # at the local nodes
    strain_rate: Array  # (points, tensor_size)


class NewtonianFlows:
    """u_g and u_f for a trial viscosity, each solved as exactly as `tolerance` says."""

    def __init__(self, equations: Equations, tolerance: LinearTolerance) -> None:
        self._equations, self._tolerance = equations, tolerance
        self._solve(self._trial_viscosity())
        for _ in range(_MOST_TRIALS if equations.loads.resisted else 0):
            if abs(np.log(factor := self._misfit())) < np.log(_NEAR):
                break
            self._solve(factor * self._mu)

    def _misfit(self) -> float:
        """The power that the laws would dissipate in the trial flow, over the trial viscosity's."""
        equations, rate = (
            self._equations,
            lengths(self._given.strain_rate + self._loaded.strain_rate),
        )
        laws = equations.model.materials.uncut().at(
            equations.spaces.points, equations.friction_points
        )
        weights = equations.weights * rate**2
        powers = total(equations.comm, [weights @ mu for mu in (laws.mu(rate), self._mu)])
        return float(powers[0] / powers[1]) if all(powers > 0) else 1.0

    def _solve(self, mu: Array) -> None:
        """Find both flows for this trial viscosity."""
        equations, tolerance, self._mu = self._equations, self._tolerance, mu
        equations.linearise(mu)
        lift_stress = mu[:, None] * equations.strain_rate(equations.loads.lift)
        given = equations.residual(np.zeros(equations.system.size), lift_stress, load=False)
        load = np.zeros(equations.system.size)
        load[: equations.subspace.size] = equations.subspace.reduce(equations.loads.load)
        self._given = self._flow(given, True, equations.solver.solve(given, tolerance.rtol))
        self._loaded = self._flow(load, False, equations.solver.solve(load, tolerance.rtol))

    def cut_off(self) -> float:
        """The default min_shear_rate: a small share of the mean shear rate that the data cause.

        A load fixes the stress, from which the law gives the rate. Given velocities fix the rate.
        """
        equations, points = self._equations, self._equations.spaces.points
        self._given, self._loaded = map(self._clear_of_its_error, (self._given, self._loaded))

        def average(values: Array) -> float:
            return float(mean(equations.comm, points.weights, values))

        stress = (self._mu * lengths(self._loaded.strain_rate))[equations.fluid] / 2**0.5
        stress = np.minimum(stress, _PEAK_STRESS * average(stress**2) ** 0.5)
        rates = np.empty(len(points))
        with np.errstate(over="ignore", invalid="ignore"):
            for _, law, own, rows in equations.model.materials.fluid.split(points):
                rates[rows] = law.shear_rate_at(own, stress[rows])
            rate = np.nan_to_num(average(rates), nan=np.inf)
        rate += average(2**0.5 * lengths(self._given.strain_rate[equations.fluid]))
        return default_cut_off(equations, rate, self._given.velocity)

    def first_state(self, viscosity: Viscosity, tol: float) -> tuple[State, Prediction]:
        """The first iterate. The flows are solved further only if the law is nearly Newtonian."""
        state, prediction = self._matched(viscosity)
        enough = tol**2 * dissipation(self._equations, state)
        rtol = replace(self._tolerance, enough=enough).further(prediction)
        if not rtol or self._equations.solver.name == "direct":
            return state, prediction
        self._given = self._improved(self._given, rtol)
        self._loaded = self._improved(self._loaded, rtol)
        return self._matched(viscosity)

    def _matched(self, viscosity: Viscosity) -> tuple[State, Prediction]:
        """The flow that dissipates as much with its constant viscosity as with the law's.

        Without given velocities this is an exact line search along u_f.
        """
        equations, given, loaded = self._equations, self._given, self._loaded

        def excess(log_factor: float) -> float:
            """ln(Newtonian power / the law's), with the trial viscosity times this factor."""
            share = np.exp(-log_factor)
            strain_rate = given.strain_rate + share * loaded.strain_rate
            squares = dots(strain_rate, strain_rate)
            both = viscosity.mu(np.sqrt(squares)), self._mu
            beyond = equations.resisted_power(given.solved.x + share * loaded.solved.x)
            powers = total(
                equations.comm, [equations.weights @ (mu * squares) + beyond for mu in both]
            )
            return float(log_factor - np.log(powers[0] / powers[1])) if all(powers > 0) else 0.0

        factor = np.exp(rising_root(excess, -_WIDEST, _WIDEST))
        unknowns = equations.scaled(factor * given.solved.x + loaded.solved.x, 1 / factor)
        # The stress below balances resistances that are too high by that factor.
        resisted = total(equations.comm, equations.resisted_power(unknowns)) * (factor - 1) ** 2
        state = State.of(equations, viscosity, equations.centred(unknowns))
        errors = given.solved.error_energy * factor, loaded.solved.error_energy / factor
        stress = self._mu[:, None] * (factor * given.strain_rate + loaded.strain_rate)
        prediction = Prediction(
            stress=stress,
            gap=duality_gap(equations, viscosity, state, stress) + resisted / 2,
            imbalance=float(np.sqrt(errors).sum() ** 2),
            linear_iterations=given.solved.iterations + loaded.solved.iterations,
        )
        return state, prediction

    def _clear_of_its_error(self, flow: _NewtonianFlow) -> _NewtonianFlow:
        """Solve on until the flow stands out from the solver's error.

        That takes more digits where the pressure balances nearly all of the load.
        """
        equations = self._equations
        for _ in range(_MOST_PASSES):
            squares = dots(flow.strain_rate, flow.strain_rate)
            power = total(equations.comm, (self._mu * equations.weights) @ squares)
            if flow.solved.error_energy <= _SWAMPED * power:
                break
            flow = self._improved(flow, _DEEPER)
        return flow

    def _improved(self, flow: _NewtonianFlow, rtol: float) -> _NewtonianFlow:
        """The same flow, with its error reduced by the factor `rtol`."""
        if not flow.solved.error_energy:
            return flow
        noise = flow.solved.error_energy / rtol  # if round-off allows no more, so be it
        solved = self._equations.solver.improve(flow.solved, flow.right, rtol, noise)
        return self._flow(flow.right, flow.is_given, solved)

    def _flow(self, right: Array, is_given: bool, solved: LinearSolution) -> _NewtonianFlow:
        velocity = self._equations.velocity(solved.x, is_given)
        strain_rate = self._equations.strain_rate(velocity, is_given)
        return _NewtonianFlow(right, is_given, solved, velocity, strain_rate)

    def _trial_viscosity(self) -> Array:
        """μ at the points: a constant in the fluid, and every other resistance's at a unit rate.

        Without friction any constant serves. With it, the constant makes the slip length μ/friction
        equal to volume/area, so that shear and sliding both show in the flow.
        """
        equations, friction_points = self._equations, self._equations.friction_points
        volume, area = equations.model.measures()
        friction = total(equations.comm, friction_points.weights @ friction_points.coefficient)
        mu = np.full(equations.fluid.stop, friction * volume / area**2 or 1.0)
        others = equations.model.materials.with_cut_off(None).inside()[1:]
        at_unit_rate = [law.at(equations.spaces.points).mu(np.ones(len(mu))) for law in others]
        return np.concatenate([mu, *at_unit_rate, friction_points.coefficient])
