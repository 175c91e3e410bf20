"""The discrete equations of one solve: their residual, their energy and their linearisation.

The *unknowns* are one vector: this rank's free velocities, its pressures, and the further
multipliers of the `Balance`. Its pressures are the excess over the hydrostatic one.

The fluid and its walls with friction are one material here. Arrays at *the points* have a row for
each of the fluid's quadrature points, and then for each of the walls'. Strain rates and stresses
are (points, tensor_size), in Mandel form. At a wall's point the strain rate stands for the sliding
velocity u - w, padded with zeros, and the stress for the wall's shear stress.
"""

import functools
from collections.abc import Callable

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
    """A model with the data that it has now, and the matrices and the solver of its steps.

    Attributes:
        weights: The quadrature weights, (points,).
        fluid: The slice of the points that are in the fluid.
        system: The saddle-point system of the last `linearise`, which `solver` solves.
        constant_energy: The work of the hydrostatic pressure on the given flows, as a part of E.
    """

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.forms, self.comm = model, model.forms, model.comm
        self.loads = loads = model.loads()
        self.subspace, self._pressures = model.constraints.subspace, model.pressures
        self.friction_points = loads.friction_points
        self.weights = np.append(self.forms.points.weights, self.friction_points.weights)
        self.fluid = slice(len(self.forms.points))

        stiffness = Operator(self.subspace, self.forms.tangent, self.friction_points.trace)
        mass = Operator(self._pressures, self.forms.mass) if self._pressures else None
        self._balance = balance = Balance(model, loads)
        dim = model.mesh.topology.dim
        self.system = SaddlePointSystem(dim, balance.divergence, balance.null, stiffness, mass)
        coarse = functools.partial(coarse_level, model, loads, self.system)
        self.solver = LinearSolver(self.system, coarse, options)

        self.constant_energy = -loads.hydrostatic_power()
        # The hydrostatic parts of the nodal pressures, and of the further multipliers.
        nodes = self.forms.pressure_coordinates if self._pressures else np.zeros((0, 3))
        self._hydrostatic = loads.hydrostatic.at(nodes)
        self._levels = [rate.level for rate in loads.flow_rates] + [0.0] * len(loads.free_motions)

    def strain_rate(self, velocity: Array, given: bool = True) -> Array:
        """e(u) at the points, from the local nodal values of u.

        For a correction `given` is False, which leaves out the walls' own velocity.
        """
        strain_rate, walls = self.forms.strain_rate(velocity), self.friction_points
        if not len(walls.weights):
            return strain_rate
        block = self.subspace.block
        slip = walls.trace @ velocity.reshape(-1, block) - given * walls.velocity
        return np.vstack([strain_rate, np.pad(slip, ((0, 0), (0, strain_rate.shape[1] - block)))])

    def residual(self, unknowns: Array, stress: Array, load: bool = True) -> Array:
        """The right-hand side of a step: ℓ(v) - ∫ τ : e(v) + ∫ p div v, and then ∫ q div u.

        τ is the `stress` at the points. Without `load`, ℓ is left out.
        """
        walls, n = self.friction_points, self.subspace.size
        wall_forces = walls.weights[:, None] * stress[self.fluid.stop :, : self.subspace.block]
        work = load * self.loads.load - self.forms.stress_work(stress[self.fluid])
        work -= (walls.trace.T @ wall_forces).ravel()
        momentum = self.subspace.reduce(work) - self.system.gradient_times(unknowns[n:])
        return np.concatenate([momentum, -self._violation(unknowns)])

    def linear_energy(self, unknowns: Array, velocity: Array) -> float:
        """This rank's part of -ℓ(u) - ∫ p div u, with the loads' and the pressure's excess."""
        work = -velocity @ self.loads.load
        return float(work + unknowns[self.subspace.size :] @ self._violation(unknowns))

    def linearise(self, mu: Array, a: Array | float = 0, b: Array | float = 0) -> Tangent:
        """Assemble the tangent C g = μ g + a (b : g) + b (a : g), and prepare `solver` for it.

        `mu` is (points,). `a` and `b` are (points, tensor_size), or 0 for Picard's tangent.
        """
        layout = len(self.forms.points.cells), len(self.forms.points.rule[1])
        tangent = Tangent(layout, self.forms.tensor_size, mu, a, b)
        walls = self.friction_points.weights[:, None, None] * tangent.on_walls(self.subspace.block)
        self.system.assemble(tangent.coefficients(), walls, tangent.fluidity())
        self.solver.update()
        return tangent

    def _violation(self, unknowns: Array) -> Array:
        """By how much the velocity misses each of the `Balance`'s constraints."""
        return self.system.divergence_of(unknowns[: self.subspace.size]) + self._balance.offset

    def velocity(self, unknowns: Array, given: bool = True) -> Array:
        """The local nodal values of u. For a correction `given` is False: no Dirichlet values."""
        return self.subspace.expand(unknowns[: self.subspace.size]) + given * self.loads.lift

    def pressure(self, unknowns: Array, whole: bool = True) -> fem.Function | None:
        """The pressure as a new Function. If not `whole`, its excess over the hydrostatic one."""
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
        """The inverse of `velocity`, `pressure` and `multipliers`. What is not known is zero."""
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
        pressure: fem.Function | None,
    ) -> Callable[[], WeakForm]:
        """A function that makes an iterate's UFL forms when first called. It holds no matrix."""
        # The fluid's law and the loads are sampled already. The walls' data are read on that call.
        materials = materials.with_frozen_walls()
        data = self.model, self.loads, materials, viscosity, self.multipliers(unknowns, whole=False)
        return functools.cache(lambda: WeakForm(velocity, pressure, Coefficients(*data)))

    def centred(self, unknowns: Array) -> Array:
        """The unknowns, with an enclosed flow's pressure shifted to a mean of zero."""
        if self.system.null is None:
            return unknowns
        values = self.forms.points.values(self.pressure(unknowns))[:, 0]
        return unknowns - mean(self.comm, self.forms.points.weights, values) * self.system.null
