"""A problem's data as they are now: the load, the given velocities, friction and flow rates."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..domain.nodes import node_count
from ..errors import InputError
from ..laws.law import Data
from ..runtime.collective import Array, dots, largest, lengths, together, total
from .boundary import Boundary
from .conditions import FlowRate, Pressure, Slip, Traction, Velocity
from .constraints import Constraints
from .forms import Forms
from .periodic import pairs, translation
from .rigid import Holds, RigidMotions, free_motions


@dataclass(frozen=True)
class Source:
    """The load in the volume, ∫ force · v + ∫ flux · ∇v, with what the user calls the force."""

    name: str
    force: Data
    flux: Data


class Loads:
    """Vectors and matrices are local shares, except `lift`, which is a function."""

    def __init__(
        self, forms: Forms, boundaries: list[Boundary], constraints: Constraints, source: Source
    ) -> None:
        self._forms, self._boundaries, self._comm = forms, boundaries, forms.mesh.comm
        space, points, nodes = forms.space, forms.points, node_count(forms.space)
        self.body = np.zeros(nodes * space.dofmap.bs)
        if source.force is not None:
            self.body += forms.force_work(points.everywhere(source.force, forms.shape, source.name))
        if source.flux is not None:
            flux = points.everywhere(source.flux, (forms.strain_size,), "The flux")
            self.body += forms.stress_work(flux)

        self.load = self.body.copy()
        self.friction = scipy.sparse.csr_array((nodes, nodes))
        self.flow_rates: list[tuple[Array, float]] = []  # the functional ∫ v·n, and its value
        for boundary in boundaries:
            self._add(boundary)

        lift = np.zeros((nodes, space.dofmap.bs))
        lift[constraints.moving] = constraints.given_values()
        self.enclosed = forms.kind.incompressible and self._close(constraints, lift)
        self.lift = lift.ravel()

        self.motions = RigidMotions(forms)
        periods = [translation(*pair) for pair in pairs(boundaries)]
        holds = Holds(self.friction, [shares for shares, _ in self.flow_rates], periods)
        self.free_motions = free_motions(
            self.motions, forms.node_coordinates, constraints.subspace, holds, self.load
        )

    def _add(self, boundary: Boundary) -> None:
        surface, space, on = boundary.surface, self._forms.space, f"on {boundary.name!r}"
        match boundary.condition:
            case Traction():
                self.load += surface.against(space, traction(boundary, self._forms.shape)).ravel()
            case Pressure(value):
                pressure = surface.everywhere(value, (), f"The pressure {on}")
                self.load -= surface.against(space, pressure * surface.normals).ravel()
            case FlowRate(value):
                inflow = surface.sample(value, (), f"The flow rate {on}")
                if largest(self._comm, np.array(inflow.ndim)):
                    raise InputError(f"The flow rate {on} must be one number, not a field.")
                outflow = surface.against(space, surface.normals).ravel()
                self.flow_rates.append((outflow, -float(inflow)))
            case Slip(value):
                friction = surface.everywhere(value, (), f"The friction {on}")
                with together(self._comm):
                    if (friction < 0).any():
                        where = surface.place(int(friction.argmin()))
                        raise InputError(f"The friction {on} is negative at {where}. Keep it ≥ 0.")
                trace = surface.trace(space)
                self.friction += trace.T @ trace.multiply(friction * surface.weights[:, None])

    def _close(self, constraints: Constraints, lift: Array) -> bool:
        """Whether fluid can pass only where its flow is given. If so, make that flow balance."""
        outflow = np.zeros_like(lift)
        for boundary in self._boundaries:
            if isinstance(boundary.condition, Pressure | Traction | Velocity):
                outflow += boundary.surface.against(self._forms.space, boundary.surface.normals)
        scale = largest(self._comm, np.abs(outflow))
        if largest(self._comm, np.abs(constraints.subspace.reduce(outflow))) > 1e-9 * max(scale, 0):
            return False
        self._refuse_net_inflow()
        # Interpolation leaves a small imbalance. Take it from the normal velocities, in proportion.
        moving, normals = constraints.moving, constraints.pool(outflow)
        sizes = dots(normals, normals)
        shares = np.abs(dots(lift[moving], normals)) / np.where(
            sizes > 1e-12 * scale**2, sizes, np.inf
        )
        change = shares[:, None] * normals
        excess, room = total(self._comm, [np.vdot(outflow, lift), np.vdot(outflow[moving], change)])
        excess += sum(value for _, value in self.flow_rates)
        if 0 < abs(excess) <= room:
            lift[moving] -= excess / room * change
        return True

    def _refuse_net_inflow(self) -> None:
        net = sum(value for _, value in self.flow_rates)
        allowed = 1e-6 * sum(abs(value) for _, value in self.flow_rates)
        for boundary in self._boundaries:
            if isinstance(boundary.condition, Velocity):
                surface = boundary.surface
                given = surface.everywhere(
                    boundary.condition.value, self._forms.shape, "A velocity"
                )
                through = dots(given, surface.normals)
                net += total(self._comm, surface.weights @ through)
                slack = 1e-3 * np.abs(through) + 1e-6 * lengths(given)
                allowed += total(self._comm, surface.weights @ slack)
        if abs(net) > allowed:
            raise InputError(
                f"The given velocities and flow rates make a net {'out' if net > 0 else 'in'}flow"
                f" of {abs(net):.6g}, but the domain is closed: an incompressible fluid has no way"
                f" {'in' if net > 0 else 'out'}. Balance them, or open a boundary with a pressure"
                " or a traction."
            )


def traction(boundary: Boundary, shape: tuple[int, ...]) -> Array:
    """The given stress vector at the boundary's points. The number 0 stands for a zero vector."""
    assert isinstance(boundary.condition, Traction)
    value = boundary.condition.value
    value = np.zeros(shape) if np.isscalar(value) and value == 0 else value
    return boundary.surface.everywhere(value, shape, f"The traction on {boundary.name!r}")
