"""A figure plus the balance, tested with the figure's adjoint.

That sum equals the figure, and is stationary in the flow and in the adjoint. So its derivative by a
datum or by the mesh, with all nodal values held, is the figure's whole derivative.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from dolfinx import fem

from ..iteration.adjoint import Adjoints
from ..iteration.snapshot import Snapshot
from ..problems import balance
from ..problems.boundary import Boundary
from ..problems.goal import Goal
from ..problems.inertia import SCALE_POWERS
from ..problems.integrand import Integrand
from ..problems.pointwise import summed
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import count, largest, total
from ..sampling.nodes import with_values
from ..sampling.points import Quadrature
from ..sampling.surface import Surface
from .figures import Figure
from .setting import Setting
from .terms import STEP, Term

_RTOL = 3e-3  # of an adjoint, in the energy norm


class Lagrangian:
    """That of one figure, for which it solves the adjoint. All ranks call its methods together.

    A figure that depends on neither the data nor the mesh may be given by its goal, as `more`.

    Attributes:
        velocity: The adjoint's. Its part `free` is one that the conditions allow.
        inside: The term of the cells. All others are `on_boundaries`.
        length: The volume over the area of the boundary.
    """

    def __init__(
        self,
        now: Snapshot,
        adjoints: Adjoints,
        setting: Setting,
        figure: Figure,
        more: Goal | None = None,
    ) -> None:
        self.now, self.setting, self._adjoints, self._figure = now, setting, adjoints, figure
        spaces, self.length = now.model.spaces, float(np.divide(*now.model.measures()))
        self._goal = self._goal_of(figure) + (more or Goal())
        self._adjoint = adjoint = adjoints.whole(self._goal, _RTOL)
        self.velocity = with_values(spaces.velocity, adjoint.velocity)
        self.free = with_values(spaces.velocity, adjoint.velocity - figure.velocity)
        loaded = (b for b in now.model.boundaries if b.role.slides or b.role.is_open)
        self.on_boundaries = figure.terms + [
            Term(b.surface, partial(self._on, b), setting, b.name) for b in loaded
        ]
        self.on_boundaries += self._through_scales(self.on_boundaries)
        self.inside = Term(spaces.points, self._inside, setting, Term.INSIDE)

    def within(self, chosen: Array) -> Term:
        """The term `inside`, in some of the cells."""
        if not count(self.now.model.comm, chosen[~chosen]):
            return self.inside
        points = self.now.model.spaces.points.among(chosen)
        return Term(points, self._inside, self.setting, Term.INSIDE)

    @cached_property
    def reaction(self) -> Array:
        """The derivative by the velocity's nodal values, unassembled. Free ones sum to 0."""
        return self._adjoints.reaction(self._goal, self._adjoint)

    def by_creeping_flow(self, creeping: fem.Function) -> Array:
        """The derivative by the flow whose profiles the inlets have, unassembled."""
        step = STEP * largest(self.now.model.comm, np.abs(creeping.x.array))
        terms = (term for term in self.on_boundaries if self.setting.scales.get(term.reads or ""))
        return sum((term.by_field(creeping, step).ravel() for term in terms), 0 * creeping.x.array)

    def _through_scales(self, terms: list[Term]) -> list[Term]:
        """What these terms gain as the inlets' scales follow the flow. Each is linear in them."""
        setting, comm, found = self.setting, self.now.model.comm, []

        def gain(name: str, factors: Array, points: Surface, now: Setting) -> Array:
            assert now.inertia is not None
            parts, boundary = now.inertia.fluxes(points) * points.weights, now.boundaries[name]
            if boundary.role.is_metered:
                parts[0] = _shares(boundary) * _outflow(boundary, points, now)
            return np.asarray(factors @ parts)

        for name, scale in ((name, scale) for name, scale in setting.scales.items() if scale):
            assert setting.inertia is not None
            doubled = replace(setting, scales=setting.scales | {name: 2 * scale})
            work = sum((t.under(doubled) - t.parts).sum() for t in terms if t.reads == name)
            inlet = setting.boundaries[name].surface
            flows = total(comm, setting.inertia.fluxes(inlet) @ inlet.weights)
            factors = total(comm, work) * SCALE_POWERS / flows
            found.append(Term(inlet, partial(gain, name, factors), setting, name))
        return found

    def _goal_of(self, figure: Figure) -> Goal:
        """The figure's derivative by the flow."""
        now, setting, flow, comm = self.now, self.setting, self.setting.flow, self.now.model.comm
        fluid, pressure = now.fluid_state, flow.excess_pressure
        assert pressure is not None
        goal = Goal(velocity=figure.velocity)
        if figure.power:
            stress = (figure.power * (1 + fluid.flow_index))[:, None] * fluid.stress
            goal += Goal(now.model.spaces.work({"e": stress}))
        speed = STEP * largest(comm, np.abs(now.state.velocity))
        # All terms are linear in the pressures, so their step may be large.
        stress = largest(comm, np.append(np.abs(pressure.x.array), fluid.mu * fluid.rate))
        raised = [setting.driving | {name: p + stress} for name, p in setting.driving.items()]
        for term in figure.terms + self._through_scales(figure.terms):
            slopes = np.zeros(len(now.multipliers))
            for k, driving in enumerate(raised if term.reads else []):
                slopes[k] = (term.under(replace(setting, driving=driving)) - term.parts).sum()
            goal += Goal(
                term.by_field(flow.velocity, speed, self.length if term.reads else None).ravel(),
                term.by_field(pressure, stress).ravel(),
                multiplier_load=slopes / stress,
            )
        return goal

    def _inside(self, points: Quadrature, setting: Setting) -> Array:
        flow, now, adjoint = setting.flow, self.now, self._adjoint
        kinematics, sampled = now.model.kinematics, setting.balance(points)
        sampled = sampled.with_inertia(inertia) if (inertia := setting.inertia) else sampled
        u, z = (
            {"u": points.values(each), "e": kinematics.strain_rate_at(points, each)}
            for each in (flow.velocity, self.velocity)
        )
        laws = replace(now.materials, fluid=flow.law).inside()
        stresses = []
        for law, rate in zip(laws, sampled.rates(u), strict=True):
            rate = np.pad(rate, ((0, 0), (0, kinematics.tensor_size - rate.shape[1])))
            stresses.append(law.at(points).mu(lengths(rate))[:, None] * rate)
        loads = sampled.loads(points.values(flow.excess_pressure)[:, 0])
        conjugates = summed([loads, sampled.resistance(-np.vstack(stresses))])
        density = sum(np.vecdot(conjugate, z[key]) for key, conjugate in conjugates.items())
        density += points.values(adjoint.pressure)[:, 0] * (u["e"] @ kinematics.identity)
        if self._figure.power:
            density += self._figure.power * dots(stresses[0], u["e"])
        if adjoint.level:
            density -= adjoint.level * flow.pressure_at(points)
        further = adjoint.multipliers[len(now.loads.flow_rates) :]
        for multiplier, motion in zip(further, now.loads.free_motions, strict=True):
            density -= multiplier * dots(now.loads.motions.at(points.x, motion), u["u"])
        return np.asarray(points.weights * density)

    def _on(self, original: Boundary, points: Surface, setting: Setting) -> Array:
        flow, boundary = setting.flow, setting.on(original.name, points)
        u, z, role = points.values(flow.velocity), points.values(self.free), boundary.role
        density = dots(setting.given_stress(boundary), z)
        density += dots(setting.drag(boundary), points.values(self.velocity))
        for p, v in ((flow.excess_pressure, z), (self._adjoint.pressure, u)) * role.slides:
            wall = Integrand(flow.model.kinematics, p=points.values(p)[:, 0], n=points.normals)
            density += dots(wall.conjugates(balance.pressure_on_wall)["u"], v)
        multipliers = dict(zip(setting.driving, self._adjoint.multipliers, strict=False))
        if boundary.name not in multipliers:
            return np.asarray(points.weights * density)
        excess = points.weights * dots(u, points.normals)
        excess -= _shares(original) * _outflow(boundary, points, setting)
        return np.asarray(points.weights * density - multipliers[boundary.name] * excess)


def _shares(boundary: Boundary) -> Array:
    """Its points' shares of its area. They spread a number of the whole over a term's points."""
    weights = boundary.surface.weights
    return np.asarray(weights / total(boundary.surface.comm, weights.sum()))


def _outflow(boundary: Boundary, points: Surface, setting: Setting) -> Array:
    """The flow that a given flow rate or a resistance asks for."""
    if boundary.role.is_metered:
        return -points.sample(boundary.role.flow_rate, (), "The flow rate")
    return setting.driving[boundary.name] / points.sample(boundary.role.resistance, (), "R")
