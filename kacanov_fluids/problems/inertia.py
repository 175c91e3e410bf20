"""The inertial forces of one velocity, and their derivative, which makes a step unsymmetric."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from dolfinx import fem

from ..laws.places import Data
from ..linear.convection import Convection
from ..runtime.arrays import Array, Sparse, dots, lengths
from ..runtime.collective import largest, total
from ..sampling.points import Points
from ..sampling.surface import Surface
from . import balance
from .boundary import Boundary
from .integrand import Integrand
from .spaces import Spaces

_NO_FLOW = (
    1e-4  # of the top speed: a creeping flow that is slower through an opening has no profile
)


@dataclass(frozen=True, eq=False)
class Inertia:
    """The data of the balance's terms `inertia` and `oncoming_flow`. All ranks call together.

    Attributes:
        openings: The boundaries that fluid may enter by with a profile of its own.
        velocity: The iterate w at which they are held fixed.
        creeping: The flow without inertia, whose profiles the fluid enters with.
        given_density: The user's, of which only a `share` acts on the way to the whole.
        is_exact: Whether the derivative is Newton's. Picard's leaves out that of the carrier w.
    """

    spaces: Spaces
    openings: list[Boundary]
    velocity: fem.Function
    creeping: fem.Function
    given_density: Data
    share: float = 1.0
    is_exact: bool = True

    def density(self, points: Points) -> Array:
        """The density that acts, (points,)."""
        return self.share * points.not_negative(self.given_density, "The density")

    def drag(self, opening: Surface) -> Array:
        """The stress vector of `oncoming_flow` at an opening's points."""
        w = opening.values(self.velocity)
        data = {"density": self.density(opening), "excess": w - self._oncoming(opening)[0]}
        data["inflow"] = np.maximum(-dots(w, opening.normals), 0)
        return Integrand(self.spaces.kinematics, **data).conjugates(balance.oncoming_flow)["u"]

    def adjoint(self) -> Convection:
        """The transpose of Newton's `derivative`."""
        return replace(self, is_exact=True).derivative().transposed()

    def derivative(self) -> Convection:
        """Minus that of all these forces by the velocity."""
        points, space = self.spaces.points, self.spaces.velocities
        nodes, block = space.dofmap.list[points.cells], space.dofmap.bs
        nodal = self.velocity.x.array.reshape(-1, block)[nodes].reshape(-1, nodes.shape[1] * block)
        densities = np.outer(self.density(points), [1, self.is_exact])
        by_cell = np.hstack([nodal, densities.reshape(-1, 2 * len(points.rule[1]))])
        found = Convection(points.comm, [self.spaces.convection.matrix(by_cell)], [])
        for boundary in self.openings:
            opening, (oncoming, profile) = boundary.surface, self._oncoming(boundary.surface)
            w, n = opening.values(self.velocity), opening.normals
            inflow = -dots(w, n)
            half = self.density(opening) / 2 * (inflow > 0)
            blocks = inflow[:, None, None] * np.eye(block)
            blocks -= self.is_exact * (w - oncoming)[..., None] * n[:, None]
            found.matrices.append(_on_surface(opening, space, half[:, None, None] * blocks))
            if profile is not None and not boundary.role.is_metered:  # it grows with the flow
                push = opening.against(space, -(half * inflow)[:, None] * profile)
                found.products.append((push.ravel(), opening.against(space, n).ravel()))
        return found

    def _oncoming(self, opening: Surface) -> tuple[Array | float, Array | None]:
        """The velocity beyond an opening, and its derivative by the flow out.

        Beyond an inlet that is the creeping flow's profile, scaled to the present flow. Beyond an
        outlet the fluid is at rest.
        """
        creeping = opening.values(self.creeping)
        through, now = (dots(u, opening.normals) for u in (creeping, opening.values(self.velocity)))
        densities = [now, through, np.abs(through), np.ones(len(now))]
        outflow, net, gross, area = total(opening.comm, densities @ opening.weights)
        top = largest(opening.comm, lengths(self.creeping.x.array.reshape(-1, creeping.shape[1])))
        if outflow >= 0 or gross <= _NO_FLOW * top * area:
            return 0.0, None
        profile = net / gross * (creeping / gross)
        return outflow * profile, profile


def _on_surface(surface: Surface, space: fem.FunctionSpace, blocks: Array) -> Sparse:
    """The block matrix of ∮ v · B u, for a matrix B at each point."""
    block, places = space.dofmap.bs, np.arange(len(surface) + 1)
    weighted = surface.weights[:, None, None] * blocks, places[:-1], places
    at_points = scipy.sparse.bsr_array(weighted, (block * len(surface),) * 2)
    trace = scipy.sparse.kron(surface.trace(space), np.eye(block), format="csr")
    return (trace.T @ at_points.tocsr() @ trace).tobsr((block, block))
