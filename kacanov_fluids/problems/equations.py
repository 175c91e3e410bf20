"""The discrete equations of one solve: their residual, their energy and their linearisation.

The unknowns are one vector: the free velocities, the pressures, and the further multipliers of
the `Balance`.
"""

import numpy as np
from dolfinx import fem

from ..domain.nodes import with_values
from ..linear.operator import Operator
from ..linear.options import Options
from ..linear.solver import LinearSolver
from ..linear.system import Saddle
from ..runtime.arrays import Array
from ..runtime.collective import total
from .balance import Balance
from .coarse import coarse_level
from .model import Model
from .shares import Shares


class Equations:
    """A model with the data that it has now, and the matrices and the solver of its steps."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.forms, self.comm = model, model.forms, model.comm
        self.loads, self.subspace = model.loads(), model.constraints.subspace
        self._pressures, self.weights = model.pressures, self.forms.points.weights
        self._shares = [Shares(self.forms.tangent, self.subspace, self.loads.friction)]
        if self._pressures:
            self._shares.append(Shares(self.forms.mass, self._pressures))
        self._operators = [Operator(part.subspace, *part.pattern) for part in self._shares]
        self._balance = balance = Balance(model, self.loads)
        self.system = system = Saddle(balance.gradient, balance.null, *self._operators)
        loads, dim = self.loads, model.mesh.topology.dim
        self.solver = LinearSolver(system, dim, lambda: coarse_level(model, loads, system), options)

    def residual(self, unknowns: Array, velocity: Array, stress: Array, load: bool = True) -> Array:
        """What a correction must make up for: the forces out of balance, then the divergence."""
        work = load * self.loads.load - self.forms.stress_work(stress) - self.drag(velocity)
        forces, n = self.subspace.reduce(work), self.subspace.size
        return np.concatenate([forces - self.system.push(unknowns[n:]), -self._violation(unknowns)])

    def linear_energy(self, unknowns: Array, velocity: Array) -> float:
        """This rank's share of all of E(u) - ∫ p div u but ∫ φ."""
        work = velocity @ (self.drag(velocity) / 2 - self.loads.load)
        return float(work + unknowns[self.subspace.size :] @ self._violation(unknowns))

    def linearise(self, mu: Array, a: Array | float = 0, b: Array | float = 0) -> None:
        """Make `solver` ready for the tangent C g = μ g + a (b : g) + b (a : g)."""
        self.forms.set_tangent(mu, a, b)
        for operator, shares in zip(self._operators, self._shares, strict=True):
            operator.set(shares.assemble())
        self.solver.update()

    def drag(self, velocity: Array) -> Array:
        """∫ friction u · v, as local shares."""
        return (self.loads.friction @ velocity.reshape(-1, self.subspace.block)).ravel()

    def _violation(self, unknowns: Array) -> Array:
        return self.system.pull(unknowns[: self.subspace.size]) + self._balance.offset

    def velocity(self, unknowns: Array, given: bool = True) -> Array:
        """All local values of the velocity; for a correction, without the `given` ones."""
        return self.subspace.expand(unknowns[: self.subspace.size]) + given * self.loads.lift

    def pressure(self, unknowns: Array) -> fem.Function | None:
        """The pressure, as a Function of its own."""
        if self._pressures is None:
            return None
        values = self._pressures.expand(unknowns[self.subspace.size :][: self._pressures.size])
        return with_values(self.forms.pressure, values)

    def multipliers(self, unknowns: Array) -> tuple[float, ...]:
        """The further multipliers, on all ranks."""
        mine = unknowns[self.subspace.size + self.system.pressures :]
        return tuple(self.comm.bcast(mine.tolist(), root=self.comm.size - 1))

    def unknowns(
        self, velocity: Array, pressure: Array | None, multipliers: tuple[float, ...]
    ) -> Array:
        """The reverse of `velocity`, `pressure` and `multipliers`. What is not known is zero."""
        unknowns, n = np.zeros(self.system.size), self.subspace.size
        unknowns[:n] = self.subspace.pick(velocity)
        if self._pressures and pressure is not None:
            unknowns[n : n + self._pressures.size] = self._pressures.pick(pressure)
        if len(multipliers) == len(mine := unknowns[n + self.system.pressures :]):
            mine[:] = multipliers
        return unknowns

    def centred(self, unknowns: Array) -> Array:
        """In an enclosed flow, shift the pressure to a mean of zero."""
        if self.system.null is None:
            return unknowns
        values = self.forms.points.values(self.pressure(unknowns))[:, 0]
        integral, volume = total(self.comm, [self.weights @ values, self.weights.sum()])
        return unknowns - integral / volume * self.system.null
