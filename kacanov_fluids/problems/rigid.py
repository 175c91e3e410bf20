"""The rigid motions of a mesh, which cost no viscous energy."""

import numpy as np

from ..errors import place
from ..runtime.arrays import Array, Sparse
from ..runtime.collective import extent, total
from .spaces import Spaces

RCOND = 1e-9  # in a small matrix of the motions, singular values below this share are round-off
_NO_SPIN = 1e-3  # a unit motion that rotates less is described as a translation
_ROTATING = 0.3  # a unit motion counts as a rotation if its rotations' coefficients are longer
_PIVOT_DIGITS, _DIRECTION_DIGITS = 4, 3  # in a message


class RigidMotions:
    """A basis: the translations, then the rotations about the mesh's centre, each of a size near 1.

    A motion is given by its `count` coefficients in this basis.

    Attributes:
        centre: That of the box around the mesh, (dim,). With swirl it is moved onto the axis.
        radius: Half the diagonal of that box.
        block: The number of the velocity's components, and so of the translations.
        possible: The motions that the kind of problem allows, (motions, count).
    """

    def __init__(self, spaces: Spaces) -> None:
        self._comm, self._dim = spaces.mesh.comm, spaces.mesh.topology.dim
        low, high = extent(self._comm, spaces.mesh.geometry.x[:, : self._dim])
        self.centre, self.radius = (low + high) / 2, np.linalg.norm(high - low) / 2
        self._swirls = spaces.kinematics.swirls
        if self._swirls:
            self.centre[1] = 0
        self.block = block = spaces.kinematics.block
        self._spins = [np.zeros((block, self._dim))] * block + spaces.kinematics.spins()
        self.count = len(self._spins)
        self.possible = np.eye(self.count)[spaces.kinematics.possible_motions()]

    def at(self, x: Array, motion: Array) -> Array:
        """The motion's velocity at the points x: (points, components)."""
        spin = np.tensordot(motion, self._spins, 1)
        return motion[: self.block] + (x[:, : self._dim] - self.centre) / self.radius @ spin.T

    def gram(self, x: Array, measure: Array | Sparse) -> Array:
        """The Gram matrix of the possible motions at the points x, summed over the ranks.

        `measure` is a matrix that couples the points, or one for the components at each point,
        (points or 1, components, components).
        """
        fields = [self.at(x, motion) for motion in self.possible]
        images = [
            measure @ f if measure.ndim == 2 else np.einsum("nij,nj->ni", measure, f)
            for f in fields
        ]
        return total(self._comm, [[np.vdot(field, image) for field in fields] for image in images])

    def crosses_facets(self, motion: Array) -> bool:
        """Whether a motion of unit length is a rotation, which facets follow only roughly."""
        return not self._swirls and bool(np.linalg.norm(motion[self.block :]) > _ROTATING)

    def describe(self, motion: Array) -> str:
        """A motion of unit length, in words."""
        if self.block == 1:
            return "slide along the duct"
        shift, spin = motion[: self.block], np.tensordot(motion, self._spins, 1)
        if np.abs(spin).max() < _NO_SPIN:
            return f"translate along {_direction(shift)}"
        if self._swirls:
            return "spin about the axis"
        pivot = self.centre - self.radius * np.linalg.lstsq(spin, shift, rcond=RCOND)[0]
        pivot = place(np.round(pivot / self.radius, _PIVOT_DIGITS) * self.radius + 0.0)
        if self._dim == 2:
            return f"rotate about {pivot}"
        axis = _direction(np.array([spin[2, 1], spin[0, 2], spin[1, 0]]))
        return f"rotate about the axis {axis} through {pivot}"


def _direction(vector: Array) -> str:
    return place(np.round(vector / np.linalg.norm(vector), _DIRECTION_DIGITS) + 0.0)  # never -0
