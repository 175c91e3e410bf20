"""A problem's data as they are now: the load, the given velocities, friction and flow rates."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..domain.nodes import node_count
from ..errors import InputError
from ..laws.places import Data
from ..runtime.arrays import Array
from ..runtime.collective import largest, together
from .boundary import Boundary
from .conditions import FlowRate, Pressure, Slip, Traction
from .constraints import Constraints
from .enclosure import even_out_inflow, is_enclosed
from .forms import Forms
from .periodic import pairs, translation
from .rigid import Holds, RigidMotions, free_motions, sliding_speed


@dataclass(frozen=True)
class Source:
    """The load in the volume, ∫ force · v + ∫ flux · ∇v, with what the user calls the force."""

    name: str
    force: Data
    flux: Data = None


class Loads:
    """Vectors and matrices are local shares, except `lift`, which is a function."""

    def __init__(
        self, forms: Forms, boundaries: list[Boundary], constraints: Constraints, source: Source
    ) -> None:
        self._forms, self._comm = forms, forms.mesh.comm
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
        self.enclosed = forms.kind.incompressible and is_enclosed(forms, boundaries, constraints)
        if self.enclosed:
            even_out_inflow(forms, boundaries, constraints, [q for _, q in self.flow_rates], lift)
        self.lift = lift.ravel()

        self.motions = RigidMotions(forms)
        periods = [translation(*pair) for pair in pairs(boundaries)]
        holds = Holds(self.friction, [shares for shares, _ in self.flow_rates], periods)
        body = self.motions, forms.node_coordinates, constraints.subspace, holds, self.load
        self.free_motions, self.sliding_speed = free_motions(*body), sliding_speed(*body)

    def _add(self, boundary: Boundary) -> None:
        surface, space, on = boundary.surface, self._forms.space, f"on {boundary.name!r}"
        match boundary.condition:
            case Traction():
                self.load += surface.against(
                    space, given_traction(boundary, self._forms.shape)
                ).ravel()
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


def given_traction(boundary: Boundary, shape: tuple[int, ...]) -> Array:
    """The given stress vector at the boundary's points. The number 0 stands for a zero vector."""
    assert isinstance(boundary.condition, Traction)
    value = boundary.condition.value
    value = np.zeros(shape) if np.isscalar(value) and value == 0 else value
    return boundary.surface.everywhere(value, shape, f"The traction on {boundary.name!r}")
