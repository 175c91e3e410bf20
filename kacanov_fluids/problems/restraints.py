"""Find the rigid motions that the boundary conditions leave free, or hold by friction alone."""

import numpy as np
import scipy.linalg

from ..errors import InputError
from ..linear.subspace import Subspace
from ..runtime.arrays import Array, Sparse, lengths, unit
from ..runtime.collective import largest, total
from .rigid import RCOND, RigidMotions
from .walls import FrictionPoints

# A polygon stands for a circle only roughly, so a rotation counts as free if it crosses the wall
# at less than this angle, in the quadratic mean.
_ROUND = 0.02
_EXACT = 1e-12  # the same squared, for all else
_ROUND_OFF = 1e-9  # relative, of a speed, a flux or a work
_CANCELLED = 1e-3  # a load is in balance if its work cancels to this share, as quadrature allows


class Restraints:
    """All that resists a rigid motion: the nodes' constraints, friction, flow rates and periods.

    `x` has the coordinates of the local nodes. Each of the `flow_rates` is ∫ v·n over a boundary,
    and a `load` is ℓ(v); both are unassembled. A motion is given by its coefficients in `motions`.
    """

    def __init__(
        self,
        motions: RigidMotions,
        x: Array,
        subspace: Subspace,
        walls: FrictionPoints,
        flow_rates: list[Array],
        periods: list[Array],
    ) -> None:
        self._motions, self._x, self._subspace, self._comm = motions, x, subspace, subspace.comm
        self._walls, self._flow_rates, self._periods = walls, flow_rates, periods
        self._friction = walls.matrix(walls.coefficient)

    def free_motions(self, load: Array) -> list[Array]:
        """A basis of the motions that nothing resists. A load that drives one is refused."""
        free = self._unresisted(self._friction)
        self._refuse_driven(load, free)
        return [motion for motion, _ in free]

    def sliding_speed(self, load: Array) -> float:
        """About how fast the load would slide a rigid fluid; 0 unless friction alone holds it.

        A load that overcomes walls whose stress has a limit is refused.
        """
        motion = self._sliding(load)
        speed = float(np.linalg.norm(motion))
        if speed and self._comm.allreduce(int(np.isfinite(self._walls.capacity).sum())):
            self._refuse_unbearable(load, motion)
        return speed

    def _sliding(self, load: Array) -> Array:
        """The rigid motion at which linear friction balances the load."""
        motions = self._motions
        frictionless = self._unresisted(0 * self._friction)
        if not frictionless:
            return np.zeros(motions.count)
        basis = np.array([motion for motion, _ in frictionless]) @ motions.possible.T
        resistance = basis @ motions.gram(self._x, self._friction) @ basis.T
        speeds = np.linalg.lstsq(resistance, basis @ self._on_motions(load), rcond=RCOND)[0]
        return np.asarray(speeds @ basis @ motions.possible)

    def _on_motions(self, functional: Array) -> Array:
        """The values of an unassembled functional on the possible motions."""
        fields = (self._motions.at(self._x, motion) for motion in self._motions.possible)
        return np.asarray(total(self._comm, [functional @ field.ravel() for field in fields]))

    def _unresisted(self, friction: Sparse) -> list[tuple[Array, float]]:
        """The motions that are free under this friction, each with its angle across the walls."""
        motions, subspace = self._motions, self._subspace
        loose = self._not_held(friction)
        if not loose.size:
            return []
        # Of those, the ones that slide along all walls: the small eigenvalues of ∑ |v·n|² / ∑ |v|².
        walls, identity = self._x[subspace.confined], np.eye(subspace.block)
        normals = identity - subspace.projectors[subspace.confined]
        crossing = loose.T @ motions.gram(walls, normals) @ loose
        moving = loose.T @ motions.gram(walls, identity[None]) @ loose
        moving += RCOND * (np.trace(moving) or 1) * np.eye(len(moving))
        squared_angles, directions = scipy.linalg.eigh(crossing, moving)
        candidates = unit((loose @ directions).T @ motions.possible)
        free = []
        for squared_angle, motion in zip(squared_angles, candidates, strict=True):
            if squared_angle < (_ROUND**2 if motions.crosses_facets(motion) else _EXACT):
                free.append((motion, np.sqrt(abs(squared_angle))))
        return free

    def _not_held(self, friction: Sparse) -> Array:
        """A basis, in columns, of the possible motions that only the walls' normals might resist.

        It spans the common null space of a Gram matrix for each other restraint.
        """
        motions, subspace = self._motions, self._subspace
        dirichlet = motions.gram(self._x[subspace.numbers < 0], np.eye(subspace.block)[None])
        if np.linalg.eigvalsh(dirichlet)[0] > _EXACT * np.trace(dirichlet):
            return np.zeros(0)
        grams = [dirichlet, motions.gram(self._x, friction)]
        for functional in self._flow_rates:
            fluxes = self._on_motions(functional)
            if np.abs(fluxes).max() > _ROUND_OFF * total(self._comm, np.abs(functional).sum()):
                grams.append(np.outer(fluxes, fluxes))
        for period in self._periods:
            ends = np.array([motions.at(np.outer([0, 1], period), m) for m in motions.possible])
            jumps = ends[:, 1] - ends[:, 0]
            grams.append(jumps @ jumps.T)
        sizes, directions = np.linalg.eigh(sum(gram / (np.trace(gram) or 1) for gram in grams))
        return directions[:, sizes < _EXACT]

    def _refuse_driven(self, load: Array, free: list[tuple[Array, float]]) -> None:
        """Refuse a load that does more work on a free motion than the mesh's errors explain."""
        load, works, allowed = self._subspace.reduce(load), [], []
        for motion, angle in free:
            v = self._subspace.pick(self._motions.at(self._x, motion))
            size = np.abs(load).sum() * np.abs(v).max(initial=0)
            work, gross, size = total(self._comm, [load @ v, np.abs(load) @ np.abs(v), size])
            works.append(work)
            allowed.append(_CANCELLED * gross + (angle + _ROUND_OFF) * size)
        if (np.abs(works) > allowed).any():
            driven = np.array(works) @ np.array([motion for motion, _ in free])
            words = self._motions.describe(driven / np.linalg.norm(driven))
            raise InputError(
                f"The boundary conditions leave the fluid free to {words} as a rigid body, and the"
                " load drives it, so there is no steady flow. Hold it by a wall with no slip or"
                " friction."
            )

    def _refuse_unbearable(self, load: Array, motion: Array) -> None:
        """Refuse a load that does more work on this motion than the walls can ever dissipate."""
        walls, velocity = self._walls, self._motions.at(self._x, motion)
        speeds = lengths(walls.trace @ velocity)
        moving = speeds > _ROUND_OFF * largest(self._comm, speeds)
        most = (walls.weights * speeds)[moving] @ walls.capacity[moving]
        work, most = total(self._comm, [load @ velocity.ravel(), most])
        if work >= most:
            words = self._motions.describe(unit(motion[None])[0])
            raise InputError(
                f"The load drives the fluid to {words} with {work / most:.3g} times the force that"
                " the walls can bear at their max_stress and threshold, so there is no steady flow."
                " Raise these, or hold it by a wall with no slip."
            )
