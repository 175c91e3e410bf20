"""The velocity of a wall that turns, and the check that it stays in its place."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..laws.places import Data
from ..runtime.arrays import Array, dots, in_3d, lengths
from ..runtime.collective import largest, together, total
from ..sampling.points import Points
from ..sampling.surface import Surface

_CROSSING = 0.2  # of the top speed: the most that a facet of a coarse polygon moves across itself
# A wall is off its centre if it moves across itself to one side: by this share of all its crossing,
# and by this share of its speed.
_ONE_SIDED, _NOTICEABLE = 0.5, 1e-3


@dataclass(frozen=True, eq=False)
class Rotation:
    """The rigid motion ω × (x - centre). A `centre` of None is the origin."""

    angular_velocity: Data
    centre: Data

    def at(self, points: Points, components: int, wall: str) -> Array:
        """The velocity, (points, components). On a 2D mesh, three components mean swirl."""
        dim = points.mesh.topology.dim
        name, swirls = f"The angular velocity on {wall!r}", components > dim
        omega = points.everywhere(self.angular_velocity, (3,) if dim == 3 else (), name)
        if dim == 2:
            omega = omega * np.eye(3)[0 if swirls else 2]
        given = np.zeros(dim) if self.centre is None else self.centre
        centre = points.everywhere(given, (dim,), f"The centre of {wall!r}")
        if swirls and largest(points.comm, np.abs(centre[:, 1])) > 0:
            raise InputError(
                f"The centre of {wall!r} is off the axis y = 0, about which an axisymmetric wall"
                " turns. Leave it out."
            )
        return np.cross(omega, points.x - in_3d(centre))[:, :components]

    def require_round(self, surface: Surface, wall: str) -> None:
        """Refuse a wall that is no surface of revolution about the axis, as far as facets show."""
        comm, velocity = surface.comm, self.at(surface, surface.normals.shape[1], wall)
        speeds, areas = lengths(velocity), surface.cell_integrals(1)
        through = surface.cell_integrals(dots(velocity, surface.normals))
        normals = surface.areas.sum(axis=1) / areas[:, None]
        sums = [surface.weights @ speeds, np.abs(through).sum(), *through @ normals]
        swept, gross, *sideways = total(comm, sums)
        is_off_centre = np.linalg.norm(sideways) > max(_ONE_SIDED * gross, _NOTICEABLE * swept)
        crossing = np.abs(through) / areas
        worst = largest(comm, crossing)
        if is_off_centre or worst > _CROSSING * largest(comm, speeds):
            with together(comm):
                if (crossing == worst).any():
                    where = surface.place(int(crossing.argmax()) * surface.reference.shape[1])
                    raise InputError(
                        f"The rotating wall {wall!r} is no surface of revolution about its axis:"
                        f" near {where} it would move across itself. Check its centre, in scaled"
                        " coordinates, and in 3D the direction of its angular velocity. For one"
                        " instant of a paddle's turn, give its `velocity` as a formula."
                    )
