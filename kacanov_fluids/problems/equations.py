"""The discrete equations of one solve: their residual, their energy and their linearisation.

The *unknowns* are one vector: this rank's free velocities, its pressures, and the further
`Multipliers`. Its pressures are the excess over the hydrostatic one.

All resistances of the balance are one material here. Arrays at *the points* have a row for each of
the fluid's quadrature points, the same again for any further resistance in the cells, and then a
row for each point of the walls with friction. Strain rates and stresses are (points, tensor_size).
At a wall's point, the strain rate stands for the sliding velocity, padded with zeros, and the
stress for the wall's shear stress.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np
from dolfinx import fem

from ..laws.viscosity import Viscosity
from ..linear.operator import Operator
from ..linear.options import Options
from ..linear.solver import LinearSolver, StepSolver
from ..linear.system import SaddlePointSystem
from ..linear.unsymmetric import UnsymmetricSolver
from ..runtime.arrays import Array
from ..runtime.collective import mean
from ..sampling.nodes import with_values
from .balance import RESISTANCES, friction
from .coarse_level import coarse_level
from .coefficients import Coefficients
from .inertia import Inertia
from .materials import Materials
from .model import Model
from .multipliers import Multipliers
from .tangent import Tangent
from .weak_form import WeakForm


class Equations:
    """A model with the data that it has now, and the matrices and the solver of its steps.

    Attributes:
        weights: The quadrature weights, (points,).
        fluid: The slice of the points that have the fluid's viscosity. `walls` is another.
        system: The saddle-point system of the last `linearise`, which `solver` solves.
        constant_energy: The work of the hydrostatic pressure on the given flows, as a part of E.
        warnings: What the user must know of the data, and of the mesh's constraints.
    """

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.spaces, self.comm = model, model.spaces, model.comm
        self.loads = loads = model.loads()
        self.subspace, self._pressures = model.constraints.subspace, model.free_pressures
        self.friction_points = loads.friction_points
        inside = np.tile(self.spaces.points.weights, len(RESISTANCES))
        self.weights = np.append(inside, self.friction_points.weights)
        self.fluid, self.walls = slice(len(self.spaces.points)), slice(len(inside), None)

        stiffness = Operator(self.subspace, self.spaces.tangent, self.friction_points.trace)
        mass = Operator(self._pressures, self.spaces.mass) if self._pressures else None
        self._multipliers = constraints = Multipliers(model, loads)
        dim = model.mesh.topology.dim
        self.system = SaddlePointSystem(
            dim, constraints.divergence, constraints.compliance, constraints.null, stiffness, mass
        )
        self._options, self._plain_loads = options, loads

        self.warnings = loads.warnings + constraints.warnings
        self.constant_energy = -loads.hydrostatic_power()
        # The hydrostatic parts of the nodal pressures, and of the further multipliers.
        nodes = self.spaces.pressure_coordinates if self._pressures else np.zeros((0, 3))
        self._hydrostatic = loads.hydrostatic.at(nodes)
        self._levels = [rate.level for rate in loads.flow_rates] + [0.0] * len(loads.free_motions)

    @functools.cached_property
    def solver(self) -> StepSolver:
        """That of the `system`. It is made when it is first needed."""
        coarse = functools.partial(coarse_level, self.model, self._plain_loads, self.system)
        kind = UnsymmetricSolver if self.loads.inertia else LinearSolver
        return kind(self.system, coarse, self._options)

    def carry(self, inertia: Inertia) -> None:
        """Take these inertial forces as loads, and from now on their derivative in each step."""
        if self.loads.inertia is None:
            vars(self).pop("solver", None)
        self.system.convection, self.loads = None, self._plain_loads  # the old ones go first
        self.loads = self._plain_loads.with_inertia(inertia)

    def strain_rate(self, velocity: Array, given: bool = True) -> Array:
        """e(u) at the points, from the local nodal values of u.

        For a correction `given` is False, which leaves out the walls' own velocity.
        """
        rates = self.loads.samples.rates(self.spaces.motion(velocity), given)
        if len((walls := self.friction_points).weights):
            at_walls = walls.trace @ velocity.reshape(-1, self.subspace.block)
            rates.append(walls.integrand.rate(friction, {"u": at_walls}, given))
        return np.vstack(list(map(self._padded, rates))) if rates[1:] else rates[0]

    def residual(self, unknowns: Array, stress: Array, load: bool = True) -> Array:
        """The right-hand side of a step: ℓ(v) - ∫ τ : e(v) + ∫ p div v, and then ∫ q div u.

        τ is the `stress` at the points. Without `load`, ℓ is left out.
        """
        work = load * self.loads.load - self.resistance(stress)
        pressure_force = self.system.gradient_times(unknowns[self.subspace.size :])
        momentum = self.subspace.reduce(work) - pressure_force
        return np.concatenate([momentum, -self._violation(unknowns)])

    def resistance(self, stress: Array) -> Array:
        """∫ τ : e(v) for each local v, with the walls' friction, unassembled."""
        on_walls = self.friction_points.trace.T @ self._wall_forces(stress[self.walls])
        return np.asarray(
            self.spaces.work(self.loads.samples.resistance(stress)) + on_walls.ravel()
        )

    def linear_energy(self, unknowns: Array, velocity: Array) -> float:
        """This rank's part of Σ ½ R Q² - ℓ(u) - ∫ p div u, with the excess loads and pressure."""
        work = self.resisted_power(unknowns) / 2 - velocity @ self.loads.load
        return float(work + unknowns[self.subspace.size :] @ self._violation(unknowns))

    def resisted_power(self, unknowns: Array) -> float:
        """This rank's part of Σ R Q² over the openings, from their multipliers R Q."""
        multipliers = unknowns[self.subspace.size :]
        return float(multipliers @ (self.system.compliance * multipliers))

    def scaled(self, unknowns: Array, factor: float) -> Array:
        """The unknowns with the flow times a factor. A resistance's R Q goes with the flow."""
        multipliers = np.where(self.system.compliance > 0, factor, 1.0)
        return unknowns * np.append(np.full(self.subspace.size, factor), multipliers)

    def linearise(
        self, mu: Array, a: Array | float = 0, b: Array | float = 0, transposed: bool = False
    ) -> Tangent:
        """Assemble the tangent C g = μ g + a (b : g) + b (a : g), and prepare `solver` for it.

        `mu` is (points,). `a` and `b` are (points, tensor_size), or 0 for Picard's tangent. With
        inertia the matrix is unsymmetric, and an adjoint needs it `transposed`.
        """
        points, walls = self.spaces.points, self.friction_points
        layout = len(RESISTANCES), len(points.cells), len(points.rule[1])
        tangent = Tangent(layout, self.model.kinematics.tensor_size, mu, a, b)
        columns = []  # of the friction's matrix at each of the walls' points
        for axis in np.eye(self.subspace.block):
            motion = {"u": np.tile(axis, (len(walls.weights), 1))}
            slip = self._padded(walls.integrand.rate(friction, motion, given=False))
            columns.append(self._wall_forces(tangent(slip, self.walls)))
        self.system.assemble(tangent.coefficients(), np.stack(columns, 2), tangent.fluidity())
        if inertia := self.loads.inertia:
            self.system.convection = None  # the old one goes before the new one comes
            self.system.convection = inertia.adjoint() if transposed else inertia.derivative()
        self.solver.update()
        return tangent

    def _padded(self, rate: Array) -> Array:
        return np.pad(rate, ((0, 0), (0, self.model.kinematics.tensor_size - rate.shape[1])))

    def _wall_forces(self, stress: Array) -> Array:
        """The force of this stress at each of the walls' points, times the point's weight."""
        walls = self.friction_points
        return walls.weights[:, None] * walls.integrand.conjugates(friction, stress)["u"]

    def _violation(self, unknowns: Array) -> Array:
        """By how much the velocity misses each constraint of the `Multipliers`."""
        return self.system.constraints_of(unknowns) + self._multipliers.offset

    def velocity(self, unknowns: Array, given: bool = True) -> Array:
        """The local nodal values of u. For a correction `given` is False: no Dirichlet values."""
        return self.subspace.expand(unknowns[: self.subspace.size]) + given * self.loads.lift

    def fields(self, unknowns: Array, velocity: Array) -> dict[str, fem.Function]:
        """New Functions by name: the velocity with these local values, and any pressure."""
        moving = {"velocity": with_values(self.spaces.velocity, velocity)}
        return moving | self.pressure_field(unknowns)

    def pressure_field(self, unknowns: Array, whole: bool = True) -> dict[str, fem.Function]:
        """The pressure by name, if there is one. If not `whole`, it lacks the hydrostatic part."""
        if self._pressures is None:
            return {}
        excess = self._pressures.expand(unknowns[self.subspace.size :][: self._pressures.size])
        return {"pressure": with_values(self.spaces.pressure, excess + whole * self._hydrostatic)}

    def multipliers(self, unknowns: Array, whole: bool = True) -> tuple[float, ...]:
        """The further multipliers, on all ranks. Those of flow rates are pressures too."""
        mine = unknowns[self.subspace.size + self.system.pressures :]
        excess = self.comm.bcast(mine, root=self.comm.size - 1)
        return tuple((excess + whole * np.array(self._levels)).tolist())

    def unknowns(
        self, fields: Mapping[str, Array], multipliers: tuple[float, ...], whole: bool
    ) -> Array:
        """The inverse of `fields` and `multipliers`. What is not known is zero."""
        unknowns, n = np.zeros(self.system.size), self.subspace.size
        unknowns[:n] = self.subspace.pick(fields["velocity"])
        if self._pressures and "pressure" in fields:
            excess = self._pressures.pick(fields["pressure"] - whole * self._hydrostatic)
            unknowns[n : n + self._pressures.size] = excess
        if len(multipliers) == len(mine := unknowns[n + self.system.pressures :]) > 0:
            mine[:] = multipliers - whole * np.array(self._levels)
        return unknowns

    def weak_form(
        self,
        materials: Materials,
        viscosity: Viscosity,
        fields: Mapping[str, fem.Function],
        excess_multipliers: tuple[float, ...],
    ) -> Callable[[], WeakForm]:
        """A function that makes an iterate's UFL forms when first called. It holds no matrix."""
        # The fluid's law and the loads are sampled already. The walls' data are read on that call.
        materials = materials.with_frozen_walls()
        data = self.model, self.loads, materials, viscosity, excess_multipliers
        velocity, pressure = fields["velocity"], fields.get("pressure")
        return functools.cache(lambda: WeakForm(velocity, pressure, Coefficients(*data)))

    def centred(self, unknowns: Array) -> Array:
        """The unknowns, with an enclosed flow's pressure shifted to a mean of zero."""
        if self.system.null is None:
            return unknowns
        values = self.spaces.points.values(self.pressure_field(unknowns)["pressure"])[:, 0]
        return unknowns - mean(self.comm, self.spaces.points.weights, values) * self.system.null
