"""Find the rigid motions that the boundary conditions leave free, or hold by friction alone."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import scipy.linalg

from ..errors import InputError, place
from ..linear.subspace import Subspace
from ..runtime.arrays import Array, Sparse, lengths, unit
from ..runtime.collective import extent, largest, total
from .forms import Forms
from .walls import FrictionPoints

# A polygon stands for a circle only roughly, so a rotation counts as free if it crosses the wall
# at less than this angle, in the quadratic mean.
_ROUND = 0.02
_EXACT = 1e-12  # the same squared, for all else


class RigidMotions:
    """The translations, then the rotations about the middle of the mesh; all of a size near one."""

    def __init__(self, forms: Forms) -> None:
        self._comm, self._dim = forms.mesh.comm, forms.mesh.topology.dim
        low, high = extent(self._comm, forms.mesh.geometry.x[:, : self._dim])
        self.centre, self.radius = (low + high) / 2, np.linalg.norm(high - low) / 2
        self.block = block = forms.space.dofmap.bs
        self._spins = [np.zeros((block, self._dim))] * block
        for i, j in combinations(range(block), 2):
            self._spins.append(spin := np.zeros((block, block)))
            spin[j, i], spin[i, j] = 1, -1
        self.count = len(self._spins)
        # A body of revolution can only slide along its axis.
        self.possible = np.eye(self.count)[: 1 if forms.kind.axisymmetric else None]

    def at(self, x: Array, mixture: Array) -> Array:
        """A combination of the motions at these points: [point, component]."""
        spin = np.tensordot(mixture, self._spins, 1)
        return mixture[: self.block] + (x[:, : self._dim] - self.centre) / self.radius @ spin.T

    def gram(self, x: Array, measure: Array | Sparse) -> Array:
        """The possible motions' products, under a matrix for all points or one for each."""
        fields = [self.at(x, mixture) for mixture in self.possible]
        images = [
            measure @ f if measure.ndim == 2 else np.einsum("nij,nj->ni", measure, f)
            for f in fields
        ]
        return total(self._comm, [[np.vdot(field, image) for field in fields] for image in images])

    def describe(self, mixture: Array) -> str:
        """The motion in words."""
        if self.block == 1:
            return "slide along the duct"
        shift, spin = mixture[: self.block], np.tensordot(mixture, self._spins, 1)
        if np.abs(spin).max() < 1e-3:
            return f"translate along {_direction(shift)}"
        pivot = self.centre - self.radius * np.linalg.lstsq(spin, shift, rcond=1e-9)[0]
        pivot = place(np.round(pivot / self.radius, 4) * self.radius + 0.0)
        if self._dim == 2:
            return f"rotate about {pivot}"
        axis = _direction(np.array([spin[2, 1], spin[0, 2], spin[1, 0]]))
        return f"rotate about the axis {axis} through {pivot}"


@dataclass(frozen=True)
class Restraints:
    """What resists a rigid motion, besides the nodes' projectors."""

    friction: Sparse
    flow_rates: list[Array]  # each the local shares of a functional
    periods: list[Array]


def free_motions(
    motions: RigidMotions, x: Array, subspace: Subspace, holds: Restraints, load: Array
) -> list[Array]:
    """The mixtures that nothing resists. One on which the load works is refused."""
    free = _unresisted(motions, x, subspace, holds)
    _refuse_driven(motions, x, subspace, load, free)
    return [mixture for mixture, _ in free]


def sliding_speed(
    motions: RigidMotions, x: Array, subspace: Subspace, holds: Restraints, load: Array
) -> float:
    """About how fast the load would move a rigid fluid against friction; 0 if more holds it."""
    return float(np.linalg.norm(_sliding(motions, x, subspace, holds, load)))


def require_bearable(
    motions: RigidMotions,
    x: Array,
    subspace: Subspace,
    holds: Restraints,
    load: Array,
    friction_points: FrictionPoints,
) -> None:
    """Refuse a load that overcomes walls whose stress has a limit, if nothing else holds the fluid."""
    mixture = _sliding(motions, x, subspace, holds, load)
    motion = motions.at(x, mixture)
    speeds = lengths(friction_points.trace @ motion)
    moving = speeds > 1e-9 * largest(subspace.comm, speeds)
    most = (friction_points.weights * speeds)[moving] @ friction_points.capacity[moving]
    work, most = total(subspace.comm, [load @ motion.ravel(), most])
    if work >= most:
        raise InputError(
            f"The load drives the fluid to {motions.describe(unit(mixture[None])[0])} with"
            f" {work / most:.3g} times the force that the walls can bear at their max_stress and"
            " threshold, so there is no steady flow. Raise these, or hold it by a wall with no slip."
        )


def _sliding(
    motions: RigidMotions, x: Array, subspace: Subspace, holds: Restraints, load: Array
) -> Array:
    """The mixture with which a rigid fluid would slide."""
    sliding = _unresisted(motions, x, subspace, replace(holds, friction=0 * holds.friction))
    if not sliding:
        return np.zeros(motions.count)
    mixtures = np.array([mixture for mixture, _ in sliding]) @ motions.possible.T
    works = total(subspace.comm, [load @ motions.at(x, each).ravel() for each in motions.possible])
    drags = mixtures @ motions.gram(x, holds.friction) @ mixtures.T
    return np.asarray(
        np.linalg.lstsq(drags, mixtures @ works, rcond=1e-9)[0] @ mixtures @ motions.possible
    )


def _unresisted(
    motions: RigidMotions, x: Array, subspace: Subspace, holds: Restraints
) -> list[tuple[Array, float]]:
    """Mixtures, each with the angle at which it crosses the walls."""
    loose = _not_held(motions, x, subspace, holds)
    if not loose.size:
        return []
    # Of those, the ones that slide along all walls.
    walls, identity = x[subspace.confined], np.eye(subspace.block)
    normals = identity - subspace.projectors[subspace.confined]
    crossing = loose.T @ motions.gram(walls, normals) @ loose
    moving = loose.T @ motions.gram(walls, identity[None]) @ loose
    moving += 1e-9 * (np.trace(moving) or 1) * np.eye(len(moving))
    misses, directions = scipy.linalg.eigh(crossing, moving)
    free = []
    for miss, mixture in zip(misses, unit((loose @ directions).T @ motions.possible), strict=True):
        if miss < (_ROUND**2 if np.linalg.norm(mixture[subspace.block :]) > 0.3 else _EXACT):
            free.append((mixture, np.sqrt(abs(miss))))
    return free


def _not_held(motions: RigidMotions, x: Array, subspace: Subspace, holds: Restraints) -> Array:
    """A column for each mixture of the possible motions that neither fixed nodes nor holds feel."""
    comm, possible = subspace.comm, motions.possible
    firm = [motions.gram(x[subspace.numbers < 0], np.eye(subspace.block)[None])]
    if np.linalg.eigvalsh(firm[0])[0] > _EXACT * np.trace(firm[0]):
        return np.zeros(0)
    firm.append(motions.gram(x, holds.friction))
    for shares in holds.flow_rates:
        fluxes = total(comm, [shares @ motions.at(x, mixture).ravel() for mixture in possible])
        if np.abs(fluxes).max() > 1e-9 * total(comm, np.abs(shares).sum()):
            firm.append(np.outer(fluxes, fluxes))
    for period in holds.periods:
        ends = np.array([motions.at(np.outer([0, 1], period), mixture) for mixture in possible])
        jumps = ends[:, 1] - ends[:, 0]
        firm.append(jumps @ jumps.T)
    sizes, directions = np.linalg.eigh(sum(part / (np.trace(part) or 1) for part in firm))
    return directions[:, sizes < _EXACT]


def _refuse_driven(
    motions: RigidMotions,
    x: Array,
    subspace: Subspace,
    load: Array,
    free: list[tuple[Array, float]],
) -> None:
    comm, load, works, allowed = subspace.comm, subspace.reduce(load), [], []
    for mixture, miss in free:
        motion = subspace.pick(motions.at(x, mixture))
        size = np.abs(load).sum() * np.abs(motion).max(initial=0)
        work, parts, size = total(comm, [load @ motion, np.abs(load) @ np.abs(motion), size])
        works.append(work)
        allowed.append(1e-3 * parts + (miss + 1e-9) * size)
    if (np.abs(works) > allowed).any():
        driven = np.array(works) @ np.array([mixture for mixture, _ in free])
        raise InputError(
            "The boundary conditions leave the fluid free to"
            f" {motions.describe(driven / np.linalg.norm(driven))} as a rigid body, and the load"
            " drives it, so there is no steady flow. Hold it by a wall with no slip or friction."
        )


def _direction(vector: Array) -> str:
    return place(np.round(vector / np.linalg.norm(vector), 3) + 0.0)
