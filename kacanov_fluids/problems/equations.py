"""The discrete equations of one solve: their residual, their energy and their linearisation.

The unknowns are one vector: the free velocities, the pressures, and the further multipliers of
the `Balance`. Its pressures are the excess over the hydrostatic one.

The fluid and the walls that it rubs on are one material here. Arrays at "the points" have a row for
each of the fluid's quadrature points, and then for each of the walls'. There the "strain rate" is the
sliding velocity, padded with zeros, and the "stress" is the drag.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from dolfinx import fem

from ..laws.viscosity import Viscosity
from ..linear.operator import Operator
from ..linear.options import Options
from ..linear.solver import LinearSolver
from ..linear.system import SaddlePointSystem
from ..runtime.arrays import Array
from ..runtime.collective import mean
from ..sampling.nodes import with_values
from .balance import Balance
from .coarse_level import coarse_level
from .coefficients import Coefficients
from .materials import Materials
from .model import Model
from .tangent import Tangent
from .weak_form import WeakForm


class Equations:
    """A model with the data that it has now, and the matrices and the solver of its steps."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.forms, self.comm = model, model.forms, model.comm
        self.loads, self.subspace = model.loads(), model.constraints.subspace
        loads, self.friction_points, self._pressures = (
            self.loads,
            self.loads.friction_points,
            model.pressures,
        )
        self.weights = np.append(self.forms.points.weights, self.friction_points.weights)
        self.fluid = slice(len(self.forms.points))  # its rows among the points
        stiffness = Operator(self.subspace, self.forms.tangent, self.friction_points.trace)
        mass = Operator(self._pressures, self.forms.mass) if self._pressures else None
        self._balance = balance = Balance(model, loads)
        dim = model.mesh.topology.dim
        self.system = system = SaddlePointSystem(
            dim, balance.divergence, balance.null, stiffness, mass
        )
        self.solver = LinearSolver(system, lambda: coarse_level(model, loads, system), options)
        self.constant_energy = -loads.hydrostatic_power()
        nodes = self.forms.pressure_coordinates if self._pressures else np.zeros((0, 3))
        self._hydrostatic = loads.hydrostatic.at(nodes)
        self._levels = [rate.level for rate in loads.flow_rates] + [0.0] * len(loads.free_motions)

    def strain_rate(self, velocity: Array, given: bool = True) -> Array:
        """e(u) at the points. That of a correction leaves out the walls' `given` motion."""
        strain_rate, block = self.forms.strain_rate(velocity), self.subspace.block
        if not len(self.friction_points.weights):
            return strain_rate
        slip = (
            self.friction_points.trace @ velocity.reshape(-1, block)
            - given * self.friction_points.velocity
        )
        return np.vstack([strain_rate, np.pad(slip, ((0, 0), (0, strain_rate.shape[1] - block)))])

    def residual(self, unknowns: Array, stress: Array, load: bool = True) -> Array:
        """What a correction must make up for: the forces out of balance, then the divergence."""
        drag = (
            self.friction_points.weights[:, None] * stress[self.fluid.stop :, : self.subspace.block]
        )
        work = load * self.loads.load - self.forms.stress_work(stress[self.fluid])
        work -= (self.friction_points.trace.T @ drag).ravel()
        forces, n = self.subspace.reduce(work), self.subspace.size
        return np.concatenate(
            [forces - self.system.gradient_times(unknowns[n:]), -self._violation(unknowns)]
        )

    def linear_energy(self, unknowns: Array, velocity: Array) -> float:
        """This rank's share of all of E(u) - ∫ p div u but ∫ φ and the `constant_energy`."""
        work = -velocity @ self.loads.load
        return float(work + unknowns[self.subspace.size :] @ self._violation(unknowns))

    def linearise(self, mu: Array, a: Array | float = 0, b: Array | float = 0) -> Tangent:
        """Make `solver` ready for the tangent C g = μ g + a (b : g) + b (a : g), and return it."""
        layout = len(self.forms.points.cells), len(self.forms.points.rule[1])
        tangent = Tangent(layout, self.forms.tensor_size, mu, a, b)
        walls = self.friction_points.weights[:, None, None] * tangent.on_walls(self.subspace.block)
        self.system.assemble(tangent.coefficients(), walls, tangent.fluidity())
        self.solver.update()
        return tangent

    def _violation(self, unknowns: Array) -> Array:
        return self.system.divergence_of(unknowns[: self.subspace.size]) + self._balance.offset

    def velocity(self, unknowns: Array, given: bool = True) -> Array:
        """All local values of the velocity; for a correction, without the `given` ones."""
        return self.subspace.expand(unknowns[: self.subspace.size]) + given * self.loads.lift

    def pressure(self, unknowns: Array, whole: bool = True) -> fem.Function | None:
        """The pressure as a Function of its own; if not `whole`, only its excess."""
        if self._pressures is None:
            return None
        excess = self._pressures.expand(unknowns[self.subspace.size :][: self._pressures.size])
        return with_values(self.forms.pressure, excess + whole * self._hydrostatic)

    def multipliers(self, unknowns: Array, whole: bool = True) -> tuple[float, ...]:
        """The further multipliers, on all ranks. Those of flow rates are pressures too."""
        mine = unknowns[self.subspace.size + self.system.pressures :]
        excess = self.comm.bcast(mine, root=self.comm.size - 1)
        return tuple((excess + whole * np.array(self._levels)).tolist())

    def driving_pressures(self, unknowns: Array) -> dict[str, float]:
        """The excess pressure that drives each given flow rate, by its boundary's name."""
        names = [rate.name for rate in self.loads.flow_rates]
        return dict(zip(names, self.multipliers(unknowns, whole=False), strict=False))

    def unknowns(
        self, velocity: Array, pressure: Array | None, multipliers: tuple[float, ...], whole: bool
    ) -> Array:
        """The reverse of `velocity`, `pressure` and `multipliers`. What is not known is zero."""
        unknowns, n = np.zeros(self.system.size), self.subspace.size
        unknowns[:n] = self.subspace.pick(velocity)
        if self._pressures and pressure is not None:
            excess = self._pressures.pick(pressure - whole * self._hydrostatic)
            unknowns[n : n + self._pressures.size] = excess
        if len(multipliers) == len(mine := unknowns[n + self.system.pressures :]) > 0:
            mine[:] = multipliers - whole * np.array(self._levels)
        return unknowns

    def weak_form(
        self,
        materials: Materials,
        viscosity: Viscosity,
        unknowns: Array,
        velocity: fem.Function,
        pressure: Any,
    ) -> Callable[[], WeakForm]:
        """What makes the UFL forms of an iterate when they are asked for. It holds no matrix."""
        data = self.model, self.loads, materials, viscosity, self.multipliers(unknowns, whole=False)
        return functools.cache(lambda: WeakForm(velocity, pressure, Coefficients(*data)))

    def centred(self, unknowns: Array) -> Array:
        """In an enclosed flow, shift the pressure to a mean of zero."""
        if self.system.null is None:
            return unknowns
        values = self.forms.points.values(self.pressure(unknowns))[:, 0]
        return unknowns - mean(self.comm, self.forms.points.weights, values) * self.system.null
