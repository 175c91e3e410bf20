"""The discrete equations of one solve: their residual, their energy and their linearisation.

The unknowns are one vector: the free velocities, the pressures, and a multiplier for each flow
rate and for each rigid motion that has to be removed. The constraints read Gᵀx = target.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ..linear.matrices import Sparse, distribute
from ..linear.operator import Operator
from ..linear.system import Saddle
from ..runtime.collective import Array, total
from .conditions import Slip
from .problem import Problem
from .shares import Shares


class Equations:
    """A problem with the data that it has now, and the matrices that its steps share."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.forms, self.comm = problem, problem._forms, problem.mesh.comm
        self.loads, self.subspace = problem._loads(), problem._constraints.subspace
        self._pressures, self.weights = problem._pressures, self.forms.points.weights
        self._shares = [Shares(self.forms.tangent, self.subspace, self.loads.friction)]
        if self._pressures:
            self._shares.append(Shares(self.forms.mass, self._pressures))
        self._operators = [Operator(part.subspace, *part.pattern) for part in self._shares]
        gradient, self._fixed_part, self._outflows = self._constraint_columns()
        mass = self._operators[1] if self._pressures else None
        self.system = Saddle(self._operators[0], gradient, mass, self._null_vector())

    def velocity(self, unknowns: Array, given: bool = True) -> Array:
        """All local values of the velocity; for a correction, without the `given` ones."""
        return self.subspace.expand(unknowns[: self.subspace.size]) + given * self.loads.lift

    def pressure(self, unknowns: Array) -> Array:
        """All local values of the pressure."""
        if self._pressures is None:
            return np.zeros(0)
        return self._pressures.expand(unknowns[self.subspace.size :][: self._pressures.size])

    def multipliers(self, unknowns: Array) -> tuple[float, ...]:
        """The further multipliers, on all ranks."""
        mine = unknowns[self.subspace.size + self.system.pressures :]
        return tuple(self.comm.bcast(mine.tolist(), root=self.comm.size - 1))

    def unknowns(
        self, velocity: Array, pressure: Array | None, multipliers: tuple[float, ...]
    ) -> Array:
        """The reverse of the three above. What is not known is zero."""
        unknowns, n = np.zeros(self.system.size), self.subspace.size
        unknowns[:n] = self.subspace.pick(velocity)
        if self._pressures and pressure is not None:
            unknowns[n : n + self._pressures.size] = self._pressures.pick(pressure)
        if len(multipliers) == len(mine := unknowns[n + self.system.pressures :]):
            mine[:] = multipliers
        return unknowns

    def drag(self, velocity: Array) -> Array:
        """∫ friction u · v, as local shares."""
        return (self.loads.friction @ velocity.reshape(-1, self.subspace.block)).ravel()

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
        """Assemble the system for the tangent C g = μ g + a (b : g) + b (a : g)."""
        self.forms.set_tangent(mu, a, b)
        for operator, shares in zip(self._operators, self._shares, strict=True):
            operator.set(shares.assemble())
        self.system.rescale()

    def centred(self, unknowns: Array) -> Array:
        """In an enclosed flow, shift the pressure to a mean of zero."""
        if self.system.null is None:
            return unknowns
        self.forms.pressure.x.array[:] = self.pressure(unknowns)
        values = self.forms.points.values(self.forms.pressure)[:, 0]
        integral, volume = total(self.comm, [self.weights @ values, self.weights.sum()])
        return unknowns - integral / volume * self.system.null

    def _violation(self, unknowns: Array) -> Array:
        return self.system.pull(unknowns[: self.subspace.size]) + self._fixed_part - self._outflows

    def _constraint_columns(self) -> tuple[Any, Array, Array]:
        """G, what the given velocities add to Gᵀx, and the values that the sum must have."""
        forms, loads, comm, pressures = self.forms, self.loads, self.comm, self._pressures
        extras = list(loads.flow_rates)
        for mixture in loads.free_motions:  # the velocity is to have no part along it
            extras.append((forms.force_work(loads.motions.at(forms.points.x, mixture)), 0.0))
        if pressures is None and not extras:
            return None, np.zeros(0), np.zeros(0)

        columns = [scipy.sparse.csr_array(shares[:, None]) for shares, _ in extras]
        numbers, owned = np.zeros(0, dtype=int), 0
        if pressures:
            columns.insert(0, self._pressure_columns())
            numbers, owned = pressures.numbers, pressures.size
        local = scipy.sparse.hstack(columns, format="csr") if len(columns) > 1 else columns[0]
        mine = slice(None if comm.rank == comm.size - 1 else 0)
        fixed, outflows = local.T @ loads.lift, np.array([value for _, value in extras])[mine]
        fixed_extras = total(comm, fixed[len(numbers) :])[mine]
        fixed = pressures.reduce(fixed[: len(numbers)]) if pressures else np.zeros(0)

        numbers = np.concatenate([numbers, comm.allreduce(owned) + np.arange(len(extras))])
        if self.subspace.confined.any():
            local = self.subspace.projector @ local
        sizes = (self.subspace.size, owned + len(outflows))
        gradient = distribute(comm, local, self.subspace.dofs, numbers, sizes)
        return gradient, np.append(fixed, fixed_extras), np.append(np.zeros(owned), outflows)

    def _pressure_columns(self) -> Sparse:
        """-∫ p div v, plus ∫ p v·n over sliding walls.

        The second term vanishes as the mesh is refined. With it, the discrete mass balance has no
        flow through such a wall at all, even where a node's normal cannot conserve mass.
        """
        forms, columns = self.forms, self.forms.gradient
        for boundary in self.problem._boundaries:
            if isinstance(boundary.condition, Slip):
                surface, dim = boundary.surface, self.subspace.block
                each_component = scipy.sparse.kron(surface.trace(forms.space), np.eye(dim))
                pressure = surface.trace(forms.pressure_space)[
                    np.repeat(np.arange(len(surface)), dim)
                ]
                areas = (surface.weights[:, None] * surface.normals).reshape(-1, 1)
                columns = columns + each_component.T @ pressure.multiply(areas)
        return columns.tocsr()

    def _null_vector(self) -> Array | None:
        """An enclosed flow ignores a constant added to the pressure, inside and at its inlets."""
        if not self.loads.enclosed:
            return None
        null = np.concatenate([np.zeros(self.subspace.size), np.ones(len(self._outflows))])
        if self.comm.rank == self.comm.size - 1:
            null[len(null) - len(self.loads.free_motions) :] = 0
        return null
